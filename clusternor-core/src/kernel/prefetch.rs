//! A hint to the cache. This is the crate's only `unsafe`.
#![allow(unsafe_code)]

/// Starts loading values that will be read soon. Pruning scatters reads, which defeats the hardware's own guess.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    const LINE: usize = 64;
    let Some(last) = values.last() else { return };
    values.iter().step_by((LINE / size_of::<T>()).max(1)).for_each(prefetch_line);
    prefetch_line(last);
}

#[inline(always)]
fn prefetch_line<T>(_value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither faults nor changes memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::from_ref(_value).cast());
    }
}
