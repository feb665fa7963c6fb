//! A vector that starts on a cache line.

use std::ops::{Deref, DerefMut, Range};

/// Bytes in a cache line, and in the widest vector register.
const LINE: usize = 64;
const SLACK: usize = LINE / size_of::<f64>() - 1;

/// Numbers for which no vector load or store straddles two cache lines, as that costs double.
#[derive(Debug, Default)]
pub struct Aligned {
    storage: Vec<f64>,
    used: Range<usize>,
}

impl Aligned {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let mut zeros = Self::default();
        zeros.reset(len);
        zeros
    }

    /// Makes it `len` zeros, allocating only if it has never been that long.
    pub fn reset(&mut self, len: usize) {
        self.storage.clear();
        self.storage.resize(len + SLACK, 0.0);
        let first = self.storage.as_ptr().align_offset(LINE).min(SLACK);
        self.used = first..first + len;
    }

    /// Makes it `len` long, for a caller who will overwrite it.
    pub fn resize(&mut self, len: usize) {
        if len != self.len() {
            self.reset(len);
        }
    }
}

impl Clone for Aligned {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.storage[self.used.clone()]
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.used.clone()]
    }
}
