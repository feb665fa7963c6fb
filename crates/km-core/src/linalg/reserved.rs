//! Memory that is set aside, and touched only when it is used.

use std::ops::{Deref, DerefMut};

/// A vector whose clones have its capacity too, so that neither allocates while it is filled.
#[derive(Debug, Default)]
pub struct Reserved<T = f64>(Vec<T>);

impl<T: Clone + Default> Reserved<T> {
    /// Empty, with room for `capacity` entries.
    pub fn new(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    /// Makes it `len` long. New entries are zero.
    pub fn sized(&mut self, len: usize) -> &mut [T] {
        self.0.resize(len, T::default());
        &mut self.0
    }
}

impl<T: Clone> Clone for Reserved<T> {
    fn clone(&self) -> Self {
        let mut copy = Vec::with_capacity(self.0.capacity());
        copy.extend_from_slice(&self.0);
        Self(copy)
    }
}

impl<T> Deref for Reserved<T> {
    type Target = Vec<T>;

    #[inline]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for Reserved<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}
