//! The test that `P` is positive semidefinite.

use crate::ldlt::{Factors, Ldlt};
use km_problem::{Error, Matrix, Result};

/// The share of its diagonal by which `P` may fall short. It admits data stored in `f32`.
const TOLERANCE: f64 = 1e-6;
/// Cancellation leaves this share of the largest entry even where the diagonal is zero.
const NOISE: f64 = 1e-11;

/// For the matrices of one pattern, which is analysed when the first of them needs it.
#[derive(Debug, Clone, Default)]
pub struct Convexity(Option<(Ldlt, Factors)>);

/// Whether the dominance of its diagonal shows `P` to be positive semidefinite.
pub fn is_dominant(p: &Matrix) -> bool {
    (0..p.cols()).all(|j| p.dominance(j) >= 0.0)
}

impl Convexity {
    /// Fails unless `P` is positive semidefinite up to rounding.
    pub fn check(&mut self, p: &Matrix) -> Result<()> {
        let (n, largest) = (p.cols(), p.largest());
        let above = || p.entries().filter(|(i, j, _)| i < j);
        let (ldlt, factors) = match &mut self.0 {
            Some(known) => known,
            unknown => {
                let ldlt = Ldlt::new(
                    n,
                    n,
                    &Vec::from_iter(above().map(|(i, j, _)| (i as u32, j as u32))),
                )?;
                let factors = ldlt.factors();
                unknown.insert((ldlt, factors))
            }
        };
        let analysis = ldlt.analysis.clone();
        for (&slot, (_, _, value)) in analysis.slots[n..].iter().zip(above()) {
            ldlt.values[slot as usize] = value / largest;
        }
        let diagonal = |j: usize| p.get(j, j) / largest;
        let mut is_definite = |shift: &dyn Fn(usize) -> f64| {
            for (j, &at) in analysis.position.iter().enumerate() {
                ldlt.values[analysis.slots[at as usize] as usize] = diagonal(j) + shift(j);
            }
            ldlt.factorize([1e-3 * TOLERANCE * TOLERANCE; 2], factors) == Some(0)
        };
        let allowed = |j: usize| (TOLERANCE * diagonal(j)).max(NOISE);
        if largest == 0.0 || is_definite(&allowed) {
            return Ok(());
        }
        // Its size tells a wrong sign from rounding.
        let least = (0..n).map(allowed).fold(1.0, f64::min);
        let mut shifts =
            (0..).map(|power| 0.5 * 0.1f64.powi(power)).take_while(|&shift| shift > least);
        let too_small = shifts.find(|&shift| !is_definite(&|_| shift)).unwrap_or(least);
        Err(Error::not_convex(-too_small * largest))
    }
}
