//! The jump to the fixed point of the operator's linearisation.

use km_core::{Linearizable, Perturbation, Step};

/// Proposes the operator's own [`newton_point`](Linearizable::newton_point).
///
/// It is exact for a piecewise affine operator once the piece is right, and may cycle before
/// that. Use it as `Safeguard::new(Fallback::new(Newton::default(), Anderson::default()))`.
#[derive(Debug, Clone, Copy)]
pub struct Newton {
    patience: usize,
}

impl Newton {
    /// A safeguard lets it take `patience` steps in a row that do not lower the residual, as
    /// Newton's method often must while it looks for the right piece.
    pub fn new(patience: usize) -> Self {
        Self { patience }
    }
}

/// Enough to cross a few pieces, and few enough that a cycle is soon undone.
const DEFAULT_PATIENCE: usize = 3;

impl Default for Newton {
    fn default() -> Self {
        Self::new(DEFAULT_PATIENCE)
    }
}

impl<O: Linearizable + ?Sized> Perturbation<O> for Newton {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        let found = operator.newton_point(step.x, step.residual, v);
        if found {
            step.aim_at(v);
        } else {
            v.fill(0.0);
        }
        found
    }

    fn patience(&self) -> usize {
        self.patience
    }
}
