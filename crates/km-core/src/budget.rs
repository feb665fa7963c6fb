//! The finite allowance that makes every perturbation summable.

use crate::{Operator, Result, check, linalg};

/// The most that `Σ|v|` may reach in one run. It is fixed when the run starts.
///
/// A large budget lets a good direction take long steps. It also lets a bad one that is not
/// behind a safeguard delay convergence for longer.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// This amount.
    Absolute(f64),
    /// This multiple of the first residual.
    Relative(f64),
    /// The multiple that the perturbation asks for: see
    /// [`default_budget`](crate::Perturbation::default_budget).
    Automatic,
}

/// In first residuals. A run can walk this far back from whatever a bad direction does with it.
pub(crate) const DEFAULT_BUDGET: f64 = 1e4;

impl Budget {
    pub(crate) fn check(self) -> Result<()> {
        let (Self::Absolute(amount) | Self::Relative(amount)) = self else { return Ok(()) };
        check::nonnegative("the budget", amount).map(drop)
    }

    pub(crate) fn or_relative(self, multiple: f64) -> Self {
        if self == Self::Automatic { Self::Relative(multiple.max(0.0)) } else { self }
    }

    pub(crate) fn open(self, first_residual: f64) -> Account {
        // Below this the squares of the iterates cannot overflow.
        const LARGEST: f64 = 1e150;
        let total = match self {
            Self::Absolute(amount) => amount,
            Self::Relative(multiple) => multiple * first_residual,
            Self::Automatic => DEFAULT_BUDGET * first_residual,
        };
        Account { total: if total.is_nan() { 0.0 } else { total.min(LARGEST) }, spent: 0.0 }
    }
}

/// A budget as it is being spent.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Account {
    pub total: f64,
    pub spent: f64,
}

impl Account {
    pub fn left(&self) -> f64 {
        self.total - self.spent
    }

    /// Whether there was a budget, and too little is left for a step of this `residual` and its undoing.
    pub fn is_spent(&self, residual: f64) -> bool {
        self.spent > 0.0 && self.left() < (0.01 * self.total).max(2.0 * residual)
    }

    /// Shrinks `v` to what is left, or zeroes it if it is not finite. Returns the norm it pays.
    pub fn admit<O: Operator + ?Sized>(&mut self, v: &mut [f64], operator: &mut O) -> f64 {
        let (norm, left) = (operator.norm(v), self.left());
        if !norm.is_finite() {
            v.fill(0.0);
            0.0
        } else if norm >= left {
            linalg::scale(if left > 0.0 { left / norm } else { 0.0 }, v);
            self.spent = self.total;
            left
        } else {
            // Rounded upward: a step below the last digit of the sum would otherwise cost nothing.
            let sum = self.spent + norm;
            let rounded_down = sum - self.spent.max(norm) < self.spent.min(norm);
            self.spent = if rounded_down { sum.next_up() } else { sum }.min(self.total);
            norm
        }
    }
}
