//! Large tables that are read at random.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::Result;
use crate::rows::fresh_pages;

/// Values that start on a page. The pages are huge where the system allows, which spares most
/// faults and most misses in the translation of addresses.
#[derive(Debug)]
pub struct Aligned<T>(MmapMut, PhantomData<T>);

impl<T> Aligned<T> {
    /// So many zeros.
    pub fn zeros(count: usize) -> Result<Self> {
        Ok(Self(
            fresh_pages(count.saturating_mul(size_of::<T>()))?,
            PhantomData,
        ))
    }
}

impl<T: Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
