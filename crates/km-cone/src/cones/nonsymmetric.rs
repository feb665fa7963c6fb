//! Cones of three rows that are not their own duals, with the scaling and the corrector of Dahl and
//! Andersen (2022). The barrier `f` is on the dual cone.

use super::{Barrier, Cone, Damping, Form, Geometry, Mix, Move, Scaling, dot};
use km_core::sets::{ExponentialCone, Projected};
use std::array::from_fn;

pub type Triple = [f64; 3];

/// Nearer than this to the path, rounding swamps the second secant equation.
const CENTRAL: f64 = 1e-7;
/// A step that leaves a cone is cut by this factor, down to the second.
const BACKTRACK: f64 = 0.9;
const SHORTEST: f64 = 1e-6;

/// What tells one such cone from another.
pub trait Surface: Geometry {
    type Dual: Derivatives;

    /// The solution of `y = −∇f(y)`.
    fn centre(&self) -> Triple;

    /// `None` if rounding has put `y` on the boundary.
    fn dual(&self, y: Triple) -> Option<Self::Dual>;

    /// The `y` with `−∇f(y) = s`.
    fn multiplier(&self, s: Triple) -> Triple;

    fn are_inside(&self, s: Triple, y: Triple) -> bool;

    /// Projects `z`. The search starts at the [`ratio`](Projected::ratio) of a point nearby.
    fn decompose(&self, z: Triple, guess: f64) -> Projected;
}

/// Those of the barrier at one `y`.
pub trait Derivatives: Copy + Default + std::fmt::Debug {
    /// `−∇f(y)`, the slack that is central for `μ = 1`.
    fn slack(&self) -> Triple;

    /// `∇²f(y)⁻¹a`.
    fn solve(&self, a: &[f64]) -> Triple;

    /// `−½∇³f(y)[a, b]`.
    fn third(&self, a: &[f64], b: &[f64]) -> Triple;
}

#[derive(Debug, Clone, Copy)]
pub struct Nonsymmetric<S: Surface> {
    surface: S,
    /// `Θ = Σ weight · axis axisᵀ`.
    axes: [Triple; 3],
    weights: Triple,
    dual: S::Dual,
    projected: Projected,
}

impl<S: Surface> Nonsymmetric<S> {
    pub fn new(surface: S) -> Self {
        let (axes, weights, dual, projected) = Default::default();
        Self { surface, axes, weights, dual, projected }
    }

    /// So that no projection depends on the one before.
    pub fn forget(&mut self) {
        self.projected.ratio = 0.0;
    }
}

impl<S: Surface> Cone for Nonsymmetric<S> {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        self.projected = self.surface.decompose([z[0], z[1], z[2]], self.projected.ratio);
        s.copy_from_slice(&self.projected.point);
        y.copy_from_slice(&self.projected.rest.map(|entry| 0.0 - entry));
    }

    fn linearize(&mut self, _: &[f64], rho: &[f64], damping: Damping) {
        self.axes = self.projected.axes;
        self.weights = self.projected.slopes.map(|slope| damping.theta(slope, rho[0]));
    }
}

impl<S: Surface> Scaling for Nonsymmetric<S> {
    fn dim(&self) -> usize {
        3
    }

    fn form(&self) -> Form {
        Form::Dense
    }

    fn entries(&self, shift: f64, out: &mut [f64]) {
        let entry = |(i, j): (usize, usize)| {
            let terms = (0..3).map(|k| self.weights[k] * self.axes[k][i] * self.axes[k][j]);
            terms.fold(if i == j { shift } else { 0.0 }, |sum, term| sum + term)
        };
        out.copy_from_slice(&[(0, 0), (1, 0), (2, 0), (1, 1), (2, 1), (2, 2)].map(entry));
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let (x, [a, b, c]) = ([x[0], x[1], x[2]], &self.axes);
        let along: Triple = from_fn(|k| self.weights[k] * dot(&self.axes[k], &x));
        out.copy_from_slice(&from_fn::<_, 3, _>(|i| {
            along[0] * a[i] + along[1] * b[i] + along[2] * c[i]
        }));
    }

    fn work(&self) -> usize {
        2000
    }
}

impl<S: Surface> Barrier for Nonsymmetric<S> {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.copy_from_slice(&self.surface.centre());
        3
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        let (s, y) = ([s[0], s[1], s[2]], [y[0], y[1], y[2]]);
        let Some(dual) = self.surface.dual(y) else { return false };
        self.dual = dual;
        let (mu, central_s, central_y) =
            (dot(&s, &y) / 3.0, self.dual.slack(), self.surface.multiplier(s));
        let mut ds: Triple = from_fn(|i| s[i] - mu * central_s[i]);
        let mut dy: Triple = from_fn(|i| y[i] - mu * central_y[i]);
        if dot(&ds, &dy) < CENTRAL * mu {
            // Any pair that the Hessian relates will do, if it is orthogonal to the point.
            ds = [y[2], 0.0, -y[0]];
            dy = self.dual.solve(&ds).map(|entry| entry / mu);
        }
        // `Θy = s` and `Θ dy = ds`. On the axis that is left, `Θ⁻¹` is that of `μ∇²f`.
        let normal = ExponentialCone::cross(y, dy);
        self.axes = [s, ds, normal];
        self.weights =
            [3.0 * mu, dot(&ds, &dy), dot(&normal, &self.dual.solve(&normal)) / mu].map(f64::recip);
        self.weights.iter().all(|weight| *weight > 0.0 && weight.is_finite())
    }

    fn aim(&self, Move { s, ds, dy, .. }: Move<'_>, mu: f64, out: &mut [f64]) {
        let (central, correction) = (self.dual.slack(), self.dual.third(dy, &self.dual.solve(ds)));
        out.copy_from_slice(&from_fn::<_, 3, _>(|i| s[i] - mu * central[i] + correction[i]));
    }

    fn step_length(&self, Move { s, y, ds, dy }: Move<'_>, mut most: f64) -> f64 {
        while !self
            .surface
            .are_inside(from_fn(|i| s[i] + most * ds[i]), from_fn(|i| y[i] + most * dy[i]))
            && most > 0.0
        {
            most = if most > SHORTEST { BACKTRACK * most } else { 0.0 };
        }
        most
    }
}

impl<S: Surface> Geometry for Nonsymmetric<S> {
    fn lift(&self, v: &mut [f64], is_dual: bool) -> f64 {
        self.surface.lift(v, is_dual)
    }

    fn balance(&self, sizes: &mut [f64], rotated: [f64; 2]) -> (Mix, f64) {
        self.surface.balance(sizes, rotated)
    }
}
