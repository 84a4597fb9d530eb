//! Hints to the allocator and the system.
#![allow(unsafe_code)]

const HUGE_PAGE: usize = 2 << 20;
const LARGEST_PLAIN_PAGE: usize = if cfg!(target_arch = "x86_64") {
    4 << 10
} else {
    64 << 10
};

/// glibc keeps freed blocks of per-row state for reuse, but cannot build one large array from them.
/// Without this, both would count toward the peak.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call has no preconditions, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The most memory that a fresh array of `length` zeros takes once so many of them have been
/// written. The system gives a page only when it is written to.
pub fn resident_bytes<T>(length: usize, written: usize) -> usize {
    let policy = std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
    let page = match policy {
        Ok(policy) if policy.contains("[always]") => HUGE_PAGE,
        _ => LARGEST_PLAIN_PAGE,
    };
    length
        .saturating_mul(size_of::<T>())
        .min(written.saturating_mul(page))
}

/// Zeros on huge pages, where the system has them. A large array that is read at random then
/// misses the TLB far less often, and takes 512 times fewer faults to fill.
pub fn huge_zeros<T: bytemuck::Zeroable>(length: usize) -> Vec<T> {
    let mut values = bytemuck::zeroed_vec(length);
    prefer_huge_pages(&mut values);
    values
}

/// Asks for huge pages for the parts of some memory that have not been touched yet.
fn prefer_huge_pages<T>(_values: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        let start = _values.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let bytes = size_of_val(_values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if bytes > 0 {
            // SAFETY: the range lies within `_values`, and the advice changes no content.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
}
