//! The cones, one to a file.
//!
//! Every step, whether on the projection or on the central path, replaces `s ∈ K`, `y ∈ K*` and
//! `sᵀy = 0` by one linear relation `Δs + ΘΔy = −t`. A cone holds the `Θ` that it last formed.

mod exponential;
#[cfg(test)]
mod laws;
mod mix;
mod nonnegative;
mod nonsymmetric;
mod power;
mod second_order;
mod semidefinite;
mod zero;

pub use mix::Mix;
pub use semidefinite::{Semidefinite, Square, packed};

use exponential::Exponential;
use km_algebra::equilibration::{exp2, log2};
use km_problem::Cones;
use nonnegative::Nonnegative;
use nonsymmetric::Nonsymmetric;
use power::Power;
use second_order::SecondOrder;
use std::ops::Range;
use zero::Zero;

/// A closed convex cone `K`.
pub trait Cone: Scaling + Barrier + Geometry {
    /// Moreau's decomposition `z = s − y`, with `s ∈ K`, `y ∈ K*` and `sᵀy = 0`.
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]);

    /// Sets `Θ = J(I − J)⁻¹/ρ`, for the derivative `J` of the projection at `z`, which is the point
    /// last projected. `rho` has an entry for each row, and those of one cone agree.
    fn linearize(&mut self, z: &[f64], rho: &[f64], damping: Damping);
}

/// The positive semidefinite matrix `Θ`.
pub trait Scaling {
    fn dim(&self) -> usize;

    fn form(&self) -> Form;

    /// Writes `Θ + shift · I` in that form.
    fn entries(&self, shift: f64, out: &mut [f64]);

    /// `out = Θx`.
    fn multiply(&self, x: &[f64], out: &mut [f64]);

    /// Roughly, the multiply–adds of a projection.
    fn work(&self) -> usize;

    /// The same for its part in a step on the central path.
    fn path_work(&self) -> usize {
        5 * self.work()
    }
}

/// A cone that links no rows, so that its `Θ` is diagonal.
trait Separable {
    fn theta(&self) -> &[f64];
}

impl<C: Separable> Scaling for C {
    fn dim(&self) -> usize {
        self.theta().len()
    }

    fn form(&self) -> Form {
        Form::Diagonal
    }

    fn entries(&self, shift: f64, out: &mut [f64]) {
        out.iter_mut().zip(self.theta()).for_each(|(out, theta)| *out = theta + shift);
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(x).zip(self.theta()).for_each(|((out, x), theta)| *out = theta * x);
    }

    fn work(&self) -> usize {
        5 * self.dim()
    }
}

/// What the central path asks of a cone.
pub trait Barrier {
    /// Writes the point at which `s = y` is central with `μ = 1`, and returns the barrier's degree.
    fn centre(&self, out: &mut [f64]) -> usize;

    /// Sets a `Θ` with `Θy = s`. Returns `false` if rounding has put either on the boundary.
    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool;

    /// Writes the `t` that aims from the point last scaled at the centre `μ`, with the second-order
    /// term of this predicted step.
    fn aim(&self, at: Move<'_>, mu: f64, out: &mut [f64]);

    /// The longest step, up to `most`, from the point last scaled that stays in the cones.
    fn step_length(&self, at: Move<'_>, most: f64) -> f64;
}

/// What a cone looks like in any units.
pub trait Geometry {
    /// Puts `v` exactly into the cone, or into its dual. No entry changes by more than the share of itself
    /// that it must, and what a zero leaves no room for becomes zero.
    ///
    /// Returns the relative change of an entry that would undo what the small entries gain from being in
    /// the cone. That is 1 unless they rest on a difference of large ones.
    fn lift(&self, v: &mut [f64], is_dual: bool) -> f64;

    /// Replaces the sizes of its rows by units, which with the returned mix map it onto itself and make
    /// those sizes alike. It also returns how far apart they were. A unit of zero is no choice.
    /// `rotated` has the sizes of the head plus and minus the component along the axis.
    /// By default each row may have a unit of its own.
    fn balance(&self, sizes: &mut [f64], _rotated: [f64; 2]) -> (Mix, f64) {
        sizes.iter_mut().for_each(|size| *size = unit(*size));
        (Mix::None, 1.0)
    }
}

/// A point and a step from it.
#[derive(Clone, Copy)]
pub struct Move<'a> {
    pub s: &'a [f64],
    pub y: &'a [f64],
    pub ds: &'a [f64],
    pub dy: &'a [f64],
}

impl Move<'_> {
    pub fn part(self, rows: Range<usize>) -> Self {
        let [s, y, ds, dy] = [self.s, self.y, self.ds, self.dy].map(|all| &all[rows.clone()]);
        Self { s, y, ds, dy }
    }
}

/// How near to 0 and 1 an eigenvalue of `J` may be. At ½, a Newton step is a step of the operator.
#[derive(Debug, Clone, Copy)]
pub struct Damping(pub f64);

impl Damping {
    /// The eigenvalue of `Θ` for this one of `J`.
    fn theta(self, slope: f64, rho: f64) -> f64 {
        (slope + self.0 * (1.0 - slope)) / ((1.0 - slope + self.0 * slope) * rho)
    }
}

/// How a cone writes its `Θ`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    Diagonal,
    /// The lower triangle, by columns.
    Dense,
    /// `θI + (uuᵀ − vvᵀ)/θ`, as `θ` for each row, `u`, `θ`, `v` and `θ` again.
    LowRank,
}

impl Form {
    pub fn entries(self, dim: usize) -> usize {
        match self {
            Self::Diagonal => dim,
            Self::Dense => dim * (dim + 1) / 2,
            Self::LowRank => 3 * dim + 2,
        }
    }
}

/// All the cones of a program.
#[derive(Debug, Clone)]
pub struct Product {
    zero: Zero,
    nonnegative: Nonnegative,
    second_order: Vec<SecondOrder>,
    pub semidefinite: Vec<Semidefinite>,
    exponential: Vec<Nonsymmetric<Exponential>>,
    power: Vec<Nonsymmetric<Power>>,
}

/// Calls `$visit` with the rows of each cone, and the cone.
macro_rules! each {
    ($product:expr, $visit:ident) => {{
        let (
            Product { zero, nonnegative, second_order, semidefinite, exponential, power },
            mut end,
        ) = ($product, 0);
        let mut rows = |dim: usize| {
            end += dim;
            end - dim..end
        };
        $visit(rows(zero.dim()), zero);
        $visit(rows(nonnegative.dim()), nonnegative);
        for cone in second_order {
            $visit(rows(cone.dim()), cone)
        }
        for cone in semidefinite {
            $visit(rows(cone.dim()), cone)
        }
        for cone in exponential {
            $visit(rows(cone.dim()), cone)
        }
        for cone in power {
            $visit(rows(cone.dim()), cone)
        }
    }};
}

impl Product {
    pub fn new(cones: &Cones) -> Self {
        Self {
            zero: Zero::new(cones.zero),
            nonnegative: Nonnegative::new(cones.nonnegative),
            second_order: cones.second_order.iter().map(|&dim| SecondOrder::new(dim)).collect(),
            semidefinite: cones.semidefinite.iter().copied().map(Semidefinite::new).collect(),
            exponential: vec![Nonsymmetric::new(Exponential); cones.exponential],
            power: cones.power.iter().map(|&a| Nonsymmetric::new(Power::new(a))).collect(),
        }
    }

    /// The place of the first semidefinite cone among those visited.
    pub fn first_semidefinite(&self) -> usize {
        2 + self.second_order.len()
    }

    /// So that no solve depends on the one before.
    pub fn forget(&mut self) {
        self.exponential.iter_mut().for_each(Nonsymmetric::forget);
        self.power.iter_mut().for_each(Nonsymmetric::forget);
    }

    #[inline(always)]
    pub fn each(&self, mut visit: impl FnMut(Range<usize>, &dyn Cone)) {
        each!(self, visit);
    }

    #[inline(always)]
    pub fn each_mut(&mut self, mut visit: impl FnMut(Range<usize>, &mut dyn Cone)) {
        each!(self, visit);
    }

    /// See [`Geometry::lift`].
    pub fn lift(&self, v: &mut [f64], is_dual: bool) -> f64 {
        let mut least = 1f64;
        self.each(|rows, cone| least = least.min(cone.lift(&mut v[rows], is_dual)));
        least
    }

    pub fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        self.each_mut(|rows, cone| {
            cone.project(&z[rows.clone()], &mut s[rows.clone()], &mut y[rows])
        });
    }
}

/// The power of two nearest to a size, or zero for zero.
fn unit(size: f64) -> f64 {
    if size > 0.0 { exp2(log2(size)) } else { 0.0 }
}

/// For the few entries of a cone, where choosing a kernel would cost more than the sum.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    match a.len() {
        0..16 => a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b),
        _ => km_core::linalg::dot(a, b),
    }
}

/// The max norm, likewise.
#[inline(always)]
pub fn largest(values: &[f64]) -> f64 {
    match values.len() {
        0..16 => {
            f64::from_bits(values.iter().fold(0, |most, value| most.max(value.abs().to_bits())))
        }
        _ => km_core::linalg::max_norm(values),
    }
}
