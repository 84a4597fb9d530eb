//! Returning freed memory to the system.
#![allow(unsafe_code)]

/// glibc keeps freed blocks of per-row state for reuse, but cannot build one large array from them.
/// Without this, both would count toward the peak.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call has no preconditions, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
