//! Finding the ray that proves a problem infeasible or unbounded.
//!
//! With no solution, `x` or `y` runs off along a ray, but shows it to a few digits only. An exact ray
//! has `Aᵀy = 0`, or `Px = 0` and `A_W x = 0` on the rows `W` that it would take to a bound. So it is
//! a null vector of the Newton system for the right rows, and is found by projection.

use crate::setup::scaled::ScaledQp;
use crate::verdict::check_certificate;
use km_core::linalg::{self, Reserved, dot, max_norm};
use km_problem::internal::residuals::support_term;
use km_solve::kkt::{ABSENT, Kkt, KktSystem, Regularization};
use km_solve::{Certificate, Solve};

/// The most times that the rows are corrected, at one factorisation each.
const CORRECTIONS: usize = 12;
/// Those of the two projections. The half of the system that is not the ray's is made definite, or
/// rounding swamps it. The multipliers' weights are as small as their entries.
const OF_VARIABLES: Regularization = Regularization::new(1e-12, 0.0);
const OF_MULTIPLIERS: Regularization =
    Regularization { variables: 1e-20, rows: 0.0, drops_p: true };
/// A multiplier below this share of the largest takes no part.
const NEGLIGIBLE: f64 = 1e-12;
/// An entry that a projection cuts to this share belongs to no ray.
const VANISHED: f64 = 1e-3;
/// A ray is tried with the entries below each of these shares of its largest set to zero.
const NOISE: [f64; 3] = [1e-14, 1e-11, 1e-7];

/// Scratch for the search.
#[derive(Debug, Clone)]
pub struct Ray {
    direction: Reserved,
    product: Reserved,
    correction: Reserved,
}

impl Ray {
    pub fn new(dim: usize) -> Self {
        Self {
            direction: Reserved::new(dim),
            product: Reserved::new(dim),
            correction: Reserved::new(dim),
        }
    }

    /// Takes one kind's part of `candidate = [x; y]` for the direction, with a largest
    /// entry of 1. Returns what it would prove, as a multiple of what it misses a ray by.
    pub fn load(&mut self, problem: &ScaledQp, kind: Certificate, candidate: &[f64]) -> f64 {
        let n = problem.q.len();
        candidate.clone_into(&mut self.direction);
        let (x, y) = self.direction.split_at_mut(n);
        let bounds = || problem.lower.iter().zip(&problem.upper);
        let proved = if kind == Certificate::Infeasible {
            x.fill(0.0);
            let terms = y.iter_mut().zip(bounds()).map(|(y, (&l, &u))| {
                *y = if support_term(*y, l, u).is_finite() { *y } else { 0.0 };
                -support_term(*y, l, u)
            });
            terms.sum()
        } else {
            y.fill(0.0);
            -dot(&problem.q, x)
        };
        let size = max_norm(&self.direction);
        if !(proved > 0.0 && size.is_normal()) {
            return 0.0;
        }
        linalg::scale(size.recip(), &mut self.direction);
        problem.multiply(&self.direction, self.product.sized(problem.units.len()));
        for (ax, (&l, &u)) in self.product[n..].iter_mut().zip(bounds()) {
            *ax = if support_term(*ax, l, u).is_finite() { *ax } else { 0.0 };
        }
        proved / size / max_norm(&self.product)
    }

    /// Projects the direction and corrects its rows, until it is a certificate or stops changing.
    pub fn project(
        &mut self,
        problem: &ScaledQp,
        kkt: &mut Kkt,
        kind: Certificate,
        solve: &mut Solve<'_>,
    ) {
        kkt.theta.fill(ABSENT);
        self.correction.sized(self.direction.len());
        for round in 0..CORRECTIONS {
            let changed = match kind {
                Certificate::Infeasible => self.project_multipliers(problem, kkt),
                Certificate::Unbounded => self.project_variables(problem, kkt, round == 0),
            };
            self.submit(problem, kind, solve);
            if !changed
                || solve.is_certified()
                || !(VANISHED * VANISHED..f64::INFINITY).contains(&max_norm(&self.direction))
            {
                break;
            }
        }
    }

    /// Projects onto `Aᵀy = 0`, moving each entry in proportion to its size, and drops those that
    /// do not survive. Returns whether there were any.
    fn project_multipliers(&mut self, problem: &ScaledQp, kkt: &mut Kkt) -> bool {
        let n = problem.q.len();
        let least = NEGLIGIBLE * max_norm(&self.direction);
        for (theta, y) in kkt.theta.iter_mut().zip(&mut self.direction[n..]) {
            (*theta, *y) = if y.abs() > least { (y.abs().recip(), *y) } else { (ABSENT, 0.0) };
        }
        if !kkt.factorize(problem, OF_MULTIPLIERS) {
            return false;
        }
        let mut changed = false;
        for _ in 0..2 {
            problem.multiply_rows(&self.direction, &mut self.product);
            kkt.solve(
                problem,
                &self.product,
                Some([OF_MULTIPLIERS.variables, 1.0]),
                &mut self.correction,
            );
            for (row, (y, change)) in
                self.direction[n..].iter_mut().zip(&self.correction[n..]).enumerate()
            {
                let next = *y - change;
                let keeps_side = problem.is_equality(row) || next * *y > 0.0;
                let survives = *y != 0.0 && next.abs() > VANISHED * y.abs() && keeps_side;
                changed |= *y != 0.0 && !survives;
                *y = if survives { next } else { 0.0 };
            }
            if changed {
                break;
            }
        }
        changed
    }

    /// Holds the rows that move towards a bound, and projects onto them and `Px = 0`. Returns
    /// whether there was a new one.
    fn project_variables(&mut self, problem: &ScaledQp, kkt: &mut Kkt, is_first: bool) -> bool {
        let (n, mut changed) = (problem.q.len(), is_first);
        problem.multiply_rows(&self.direction, &mut self.product);
        for (row, (theta, &ax)) in kkt.theta.iter_mut().zip(&self.product[n..]).enumerate() {
            if problem.is_equality(row)
                || ax != 0.0 && support_term(ax, problem.lower[row], problem.upper[row]).is_finite()
            {
                changed |= std::mem::replace(theta, 1.0) == ABSENT;
            }
        }
        if !changed || !kkt.factorize(problem, OF_VARIABLES) {
            return false;
        }
        // The later passes remove what rounding left of the first.
        for _ in 0..3 {
            problem.multiply(&self.direction, &mut self.correction);
            let rows = self.correction[n..].iter_mut().zip(&kkt.theta);
            rows.filter(|(_, theta)| **theta == ABSENT).for_each(|(ax, _)| *ax = 0.0);
            kkt.solve_unrefined(&mut self.correction);
            linalg::axpy(-1.0, &self.correction[..n], &mut self.direction[..n]);
        }
        true
    }

    /// Checks the direction as it is, without the entries that may be noise.
    pub fn submit(&self, problem: &ScaledQp, kind: Certificate, solve: &mut Solve<'_>) {
        for noise in NOISE.map(|share| share * max_norm(&self.direction)) {
            for (out, &entry) in
                solve.pair.x.iter_mut().chain(&mut solve.pair.y).zip(&*self.direction)
            {
                *out = if entry.abs() > noise { entry } else { 0.0 };
            }
            problem.unscale(&mut solve.pair.x, &mut solve.pair.y);
            check_certificate(solve, kind, |at| [problem.units[at], problem.residual_units[at]]);
        }
    }
}
