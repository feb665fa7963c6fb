//! Closed convex sets, each given by its projection.

mod affine;
mod ball;
mod bounds;
mod exponential_cone;
mod half_space;
mod product;
mod psd_cone;
mod second_order_cone;
mod simplex;

pub use affine::AffineSubspace;
pub use ball::Ball;
pub use bounds::Bounds;
pub use exponential_cone::ExponentialCone;
#[doc(hidden)]
pub use exponential_cone::Projected;
pub use half_space::{HalfSpace, Hyperplane};
pub use product::Product;
pub use psd_cone::PsdCone;
pub use second_order_cone::SecondOrderCone;
pub use simplex::{L1Ball, Simplex};

use crate::{Result, check};

/// A nonempty closed convex set.
///
/// ```
/// use km_core::sets::Set;
///
/// /// The vectors whose entries are all equal.
/// struct Consensus(usize);
///
/// impl Set for Consensus {
///     fn dim(&self) -> usize {
///         self.0
///     }
///
///     fn project(&mut self, x: &[f64], out: &mut [f64]) {
///         out.fill(x.iter().sum::<f64>() / x.len() as f64);
///     }
/// }
///
/// assert_eq!(Consensus(2).projection(&[1.0, 3.0])?, [2.0, 2.0]);
/// # Ok::<(), km_core::Error>(())
/// ```
pub trait Set {
    /// The dimension of the space that it lies in.
    fn dim(&self) -> usize;

    /// Writes the point of the set nearest to `x` over whatever `out` holds.
    fn project(&mut self, x: &[f64], out: &mut [f64]);

    /// The projection in a new vector, with `x` checked.
    fn projection(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        check::vector("the point", self.dim(), x)?;
        let mut out = vec![0.0; x.len()];
        self.project(x, &mut out);
        Ok(out)
    }
}

/// A set that can be trained through.
pub trait DifferentiableSet: Set {
    /// Writes `Jᵀ cotangent`, where `J` is the Jacobian of the projection at `x`.
    fn project_vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]);
}
