//! The program's allocator: the system's, but a refusal ends the run with one line rather than an
//! abort.
//!
//! The budget should come first. This is for what it cannot foresee, such as a limit that leaves no
//! room to start.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

/// Install it with `#[global_allocator]`.
pub struct Allocator;

fn granted(memory: *mut u8) -> *mut u8 {
    const MESSAGE: &str = "error: the system refused more memory; give a smaller --memory \
                           or fewer --threads, or raise the limit (ulimit -v)\n";
    if memory.is_null() {
        // SAFETY: the message is valid for its length. Neither call allocates, and the second does
        // not return.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    memory
}

// SAFETY: each method passes its arguments to the system's allocator, and returns only what that
// gave.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.realloc(memory, layout, bytes) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// glibc reserves 64 MiB of addresses for each thread, which under `ulimit -v` would leave none for
/// the rows.
pub(super) fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if crate::budget::free_address_space().is_some() {
        // SAFETY: the call only sets a parameter, and no other thread has started yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}
