//! Units in which the answer of an equilibrated problem is about 1.

use km_algebra::equilibration::{exp2, log2};

/// A unit is at most this many binary digits below the largest number that it is chosen for.
const RANGE: f32 = 16.0;

/// `log₂` of the typical size of some numbers: their geometric mean, unless that is far below the
/// largest. Zeros and infinities do not count.
#[derive(Debug, Clone, Copy, Default)]
pub struct Typical {
    sum: f32,
    count: f32,
    largest: f64,
}

impl Typical {
    #[inline]
    pub fn add(&mut self, value: f64) {
        if value.is_normal() {
            (self.sum, self.count) = (self.sum + log2(value), self.count + 1.0);
            self.largest = if value.abs() > self.largest { value.abs() } else { self.largest };
        }
    }

    /// At most `range` binary digits below the largest.
    fn get(self, range: f32) -> Option<f32> {
        (self.count > 0.0).then(|| (self.sum / self.count).max(log2(self.largest) - range))
    }
}

/// What an instance says about the size of one block's answer.
#[derive(Debug, Clone, Copy, Default)]
pub struct Block {
    pub costs: Typical,
    /// The bounds that keep `Ax` from zero, and the others, which may stand for no bound at all.
    pub forcing: Typical,
    pub limiting: Typical,
    pub primal_unit: f64,
    pub dual_unit: f64,
}

impl Block {
    pub fn choose_units(&mut self, curvature: f32) {
        let costs = self.costs.get(RANGE);
        let unconstrained = costs.map(|cost| cost - curvature).filter(|size| size.is_finite());
        // `P` may hold only some of the variables, so its estimate counts half.
        let allowed = [self.limiting.get(f32::INFINITY), unconstrained]
            .into_iter()
            .flatten()
            .reduce(|bounds, cost| bounds.min(0.5 * (bounds + cost)));
        let primal = self.forcing.get(RANGE).or(allowed).unwrap_or(0.0);
        let dual = costs.unwrap_or(f32::NEG_INFINITY).max(curvature + primal);
        self.primal_unit = exp2(primal);
        self.dual_unit = if dual.is_finite() { exp2(dual) } else { self.primal_unit.recip() };
    }
}
