//! A set of small integers, for following the few entries of a sparse vector in their order.

#[derive(Debug, Clone)]
pub struct Marks(Vec<u64>);

impl Marks {
    /// Empty, for integers below `len`.
    pub fn new(len: usize) -> Self {
        Self(vec![0; len.div_ceil(64)])
    }

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    /// Inserts the index of each entry that is not zero. The first has index `first`.
    pub fn insert_nonzero(&mut self, first: usize, values: &[f64]) {
        let (head, rest) = values.split_at(values.len().min(first.next_multiple_of(64) - first));
        (first..).zip(head).filter(|entry| *entry.1 != 0.0).for_each(|entry| self.insert(entry.0));
        insert_nonzero(rest, &mut self.0[first.div_ceil(64)..]);
    }

    /// The least member that is `index` or more.
    #[inline(always)]
    pub fn next_from(&self, index: usize) -> Option<usize> {
        let (mut at, mut word) = (index / 64, self.0.get(index / 64)? & u64::MAX << (index % 64));
        while word == 0 {
            at += 1;
            word = *self.0.get(at)?;
        }
        Some(64 * at + word.trailing_zeros() as usize)
    }

    /// Removes the greatest member below `end`, and returns it. There is none from `end` on.
    #[inline(always)]
    pub fn pop_below(&mut self, end: usize) -> Option<usize> {
        let at = self.0[..end.div_ceil(64)].iter().rposition(|&word| word != 0)?;
        let bit = self.0[at].ilog2();
        self.0[at] ^= 1 << bit;
        Some(64 * at + bit as usize)
    }

    /// Visits the members in rising order, and leaves none.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(usize)) {
        for (at, word) in self.0.iter_mut().enumerate() {
            let mut word = std::mem::take(word);
            while word != 0 {
                visit(64 * at + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

km_core::vectorized! {
    fn insert_nonzero(values: &[f64], words: &mut [u64]) {
        for (chunk, word) in values.chunks(64).zip(words) {
            let bits = chunk.iter().enumerate().map(|(bit, value)| u64::from(*value != 0.0) << bit);
            *word |= bits.fold(0, |all, bit| all | bit);
        }
    }
}
