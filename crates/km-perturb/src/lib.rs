//! Accelerators for the loop of [`km_core`], classical and learned.
//!
//! The iteration converges under any summable perturbation. The paper builds one as a summable
//! [`Envelope`] times a bounded direction: [`Clipped`] does that for any direction, and
//! [`PaperNetwork`](learned::PaperNetwork) for an LSTM. The others rely on the loop's budget, which
//! keeps any [`Perturbation`](km_core::Perturbation) summable. The default is [`accelerator`],
//! and an [`Accelerator`] also learns from each solve for the next.
//!
//! ```
//! use km_core::{FnOperator, Plain, Settings, solve};
//!
//! // A rotation by 0.05 around (1, 2).
//! let (sin, cos) = 0.05f64.sin_cos();
//! let mut rotation = FnOperator::new(2, |x, out| {
//!     out[0] = 1.0 + cos * (x[0] - 1.0) - sin * (x[1] - 2.0);
//!     out[1] = 2.0 + sin * (x[0] - 1.0) + cos * (x[1] - 2.0);
//! });
//! let plain = solve(&mut rotation, Plain, &[0.0; 2], Settings::default())?;
//! let fast = solve(&mut rotation, km_perturb::accelerator(), &[0.0; 2], Settings::default())?;
//! assert!(plain.outcome.evaluations > 10_000 && fast.outcome.evaluations < 10);
//! # Ok::<(), km_core::Error>(())
//! ```
//!
//! The [`learned`] directions run here as plain `f64` code. `km-learn` trains them.

mod paper;
pub use paper::envelope::{Clipped, Envelope, Geometric, Polynomial};

mod classical;
pub use classical::momentum::{FastKm, Halpern, Inertia};
pub use classical::{anderson::Anderson, broyden::Broyden, newton::Newton, warm_start::WarmStart};

mod wrappers;
pub use wrappers::{fallback::Fallback, safeguard::Safeguard};

mod online;
pub use online::Accelerator;

pub mod learned;

/// The differences that the default accelerators remember.
const MEMORY: usize = 40;

/// The default for a single solve: Anderson acceleration of full steps, behind the safeguard. It
/// forgets each run. For one problem after another, keep an [`Accelerator`].
pub fn accelerator() -> Safeguard<Anderson> {
    Safeguard::new(Anderson::with_memory(MEMORY).with_full_steps())
}

/// Makes `buffer` `len` zeros, allocating only if it has never been that long.
fn zeroed(buffer: &mut Vec<f64>, len: usize) {
    buffer.clear();
    buffer.resize(len, 0.0);
}

/// Whether `buffer`, which `start` sizes, and `v` both fit the run that `step` is from.
#[inline]
fn fits(step: &km_core::Step<'_>, buffer: &[f64], v: &[f64]) -> bool {
    buffer.len() == step.x.len() && v.len() == step.x.len()
}

/// Compiles and runs the code in the manual. The file is a link, which a package holds as a copy.
#[cfg(doctest)]
#[doc = include_str!("../tests/manual.md")]
struct Manual;
