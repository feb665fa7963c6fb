//! When to try again what has lately failed.

/// A failure doubles the pause, up to this many turns, and a success halves it.
const LONGEST: usize = 64;

#[derive(Debug, Clone, Copy, Default)]
pub struct Pause {
    length: usize,
    left: usize,
}

impl Pause {
    /// Counts one turn, and says whether to try in it.
    pub fn is_over(&mut self) -> bool {
        let left = self.left;
        self.left = left.saturating_sub(1);
        left == 0
    }

    /// A lone failure is forgiven.
    pub fn record(&mut self, has_succeeded: bool) {
        self.left = if has_succeeded { 0 } else { self.length };
        self.length =
            if has_succeeded { self.length / 2 } else { (2 * self.length + 1).min(LONGEST) };
    }
}
