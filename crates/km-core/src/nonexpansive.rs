//! A sampled test of the one assumption that the loop cannot enforce.

use crate::{Operator, Result, Rng, check, linalg};
use std::fmt;

/// Two points that an operator moves apart. Its `Display` is a warning for the user.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Expansion {
    /// One point.
    pub x: Vec<f64>,
    /// The other.
    pub y: Vec<f64>,
    /// `|T(x) − T(y)| / |x − y|`: above 1, or NaN if the operator returned NaN.
    pub ratio: f64,
}

impl fmt::Display for Expansion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the operator is not nonexpansive: it multiplies the distance between two sampled \
             points by {:.6}, so convergence is not guaranteed",
            self.ratio
        )
    }
}

/// Looks for a pair of points within about `radius` of `centre` that `operator` moves apart.
///
/// The points are in its domain. Finding none is evidence and not proof. It costs a few hundred evaluations.
///
/// ```
/// use km_core::{FnOperator, find_expansion};
///
/// // A gradient step on 2x², with a step size that is too long.
/// let mut step = FnOperator::new(1, |x, out| out[0] = x[0] - 0.6 * 4.0 * x[0]);
/// let warning = find_expansion(&mut step, &[0.0], 1.0, 0)?.expect("it is expansive");
/// assert!((warning.ratio - 1.4).abs() < 1e-9);
/// eprintln!("{warning}");
/// # Ok::<(), km_core::Error>(())
/// ```
pub fn find_expansion<O: Operator + ?Sized>(
    operator: &mut O,
    centre: &[f64],
    radius: f64,
    seed: u64,
) -> Result<Option<Expansion>> {
    const POINTS: usize = 16;
    // A random pair misses a single stretched direction in high dimension. Power steps find it.
    const POWER_STEPS: usize = 16;
    const ROUNDING: f64 = 1e-12;

    check::vector("the centre", operator.dim(), centre)?;
    check::positive("the radius", radius)?;
    let (mut rng, dim) = (Rng::new(seed), centre.len());
    let (mut tx, mut y) = (vec![0.0; dim], vec![0.0; dim]);
    for point in 0..POINTS {
        let mut x = centre.to_vec();
        linalg::axpy(radius / (dim as f64).sqrt(), &rng.normals(dim), &mut x);
        operator.confine(&mut x);
        operator.apply(&x, &mut tx);
        let noise = ROUNDING * (operator.norm(&x) + operator.norm(&tx) + radius);
        let distance = radius * 0.1f64.powi((point % 4) as i32);
        let mut gap = rng.normals(dim);
        for _ in 0..POWER_STEPS {
            let length = operator.norm(&gap);
            if length <= noise {
                break;
            }
            linalg::add_scaled(&x, distance / length, &gap, &mut y);
            operator.confine(&mut y);
            linalg::add_scaled(&y, -1.0, &x, &mut gap);
            let apart = operator.norm(&gap);
            operator.apply(&y, &mut gap);
            linalg::axpy(-1.0, &tx, &mut gap);
            let moved = operator.norm(&gap);
            if !moved.is_finite() || moved > apart + noise {
                return Ok(Some(Expansion { x, y, ratio: moved / apart }));
            }
        }
    }
    Ok(None)
}
