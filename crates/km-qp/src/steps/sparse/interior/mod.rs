//! A primal–dual interior-point method. With a slack `s` and a multiplier `z` for each finite side of
//! an inequality, and `y` their signed sum, it takes Newton steps on
//!
//! ```text
//! Px + q + Aᵀy = 0,     ±(Ax − bound) = s,     s z = μ
//! ```
//!
//! and lowers `μ` at each. That is Newton's method on a smoothed clamp: on degenerate and LP-like
//! problems the clamp's own pieces are too many and too small to find the right one.

mod direction;
mod homogeneous;
mod sides;
mod start;

use crate::setup::scaled::ScaledQp;
use km_core::linalg::{self, Reserved, dot, max_norm};
use km_perturb::learned::RowState;
use km_solve::kkt::{Kkt, Regularization};
use sides::{Direction, Sides};

/// The range of the regularisation. It grows when a system cannot be solved.
const LEAST_REGULARIZATION: f64 = 1e-9;
const MOST_REGULARIZATION: f64 = 1e-5;
const GROWTH: f64 = 30.0;
/// A step below this share of its direction is short.
const SHORT: f64 = 0.2;

/// The system whose central path is followed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Embedding {
    /// The optimality conditions themselves. It takes the fewest solves when there is a solution.
    Plain,
    /// With `τ` and `κ`, so that there is a path whether or not there is a solution.
    Homogeneous,
    /// Plain, with a proximal term that fades with the barrier. Where `x` is not unique, it then
    /// stays small, and does not move to the middle of far bounds, where rounding swamps the cost.
    Proximal,
}

#[derive(Debug, Clone)]
pub struct Interior {
    embedding: Embedding,
    pub sides: Sides,
    /// `[x; y]`, `[Px + Aᵀy; Ax]` and `Px`.
    pub point: Reserved,
    pub product: Reserved,
    px: Reserved,
    /// Zero unless the embedding is homogeneous.
    kappa: f64,
    /// The last step, one that may replace it, and how a change of `τ` moves the rest.
    pub direction: Direction,
    trial: Direction,
    per_tau: Direction,
    /// What the step should add to each `slack · dual`.
    target: Reserved,
    products: Reserved,
    right: Reserved,
    /// The largest residuals of the columns and of the rows, and the sum of `slack · dual`.
    pub residuals: [f64; 2],
    complementarity: f64,
    pub steps: usize,
    short_steps: usize,
    /// The geometric mean of the variables' and the rows' regularisation, and their ratio.
    regularization: f64,
    balance: f64,
}

impl Interior {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            embedding: Embedding::Plain,
            sides: Sides::new(m),
            point: Reserved::new(n + m),
            product: Reserved::new(n + m),
            px: Reserved::new(n),
            kappa: 0.0,
            direction: Direction::new(n, m),
            trial: Direction::new(n, m),
            per_tau: Direction::new(n, m),
            target: Reserved::new(2 * m),
            products: Reserved::new(2 * m),
            right: Reserved::new(n + m),
            residuals: [0.0; 2],
            complementarity: 0.0,
            steps: 0,
            short_steps: 0,
            regularization: 0.0,
            balance: 1.0,
        }
    }

    pub fn regularization(&self) -> Regularization {
        let root = self.balance.sqrt();
        Regularization::new(self.regularization * root, self.regularization / root)
    }

    /// The complementarity as a share of the objective.
    pub fn relative_gap(&self, problem: &ScaledQp) -> f64 {
        let x = &self.point[..problem.q.len()];
        self.complementarity / (1.0 + dot(&self.px, x).max(dot(&problem.q, x).abs()))
    }

    /// Takes one step, or returns `false` if rounding leaves none to take.
    pub fn advance(&mut self, problem: &ScaledQp, kkt: &mut Kkt) -> bool {
        while self.regularization <= MOST_REGULARIZATION {
            let lengths = self.find_direction(problem, kkt);
            kkt.sigma = 0.0;
            if let Some(lengths) = lengths {
                return self.step(problem, lengths);
            }
            self.regularization *= GROWTH;
        }
        false
    }

    /// Moves along the direction, and divides by `τ`, which so stays 1.
    fn step(&mut self, problem: &ScaledQp, [primal, dual]: [f64; 2]) -> bool {
        let Self { sides, point, direction, .. } = self;
        let (n, tau) = (problem.q.len(), 1.0 + primal * direction.tau);
        let (x, y) = point.split_at_mut(n);
        for (now, step, length) in [
            (x, &direction.point[..n], primal),
            (y, &direction.point[n..], dual),
            (&mut sides.slack, &direction.slack, primal),
            (&mut sides.dual, &direction.dual, dual),
        ] {
            linalg::axpy(length, step, now);
            if tau != 1.0 {
                linalg::scale(tau.recip(), now);
            }
        }
        self.kappa = (self.kappa + primal * direction.kappa) / tau;
        self.steps += 1;
        self.short_steps += usize::from(primal < SHORT);
        self.measure(problem)
    }

    /// Brings all that follows from the point up to date. Returns whether it is finite.
    fn measure(&mut self, problem: &ScaledQp) -> bool {
        let Self { sides, point, product, px, right, .. } = self;
        let (n, bounds) = (problem.q.len(), || problem.lower.iter().zip(&problem.upper));
        let y = &mut point[n..];
        y.iter_mut().zip(bounds()).for_each(|(y, (l, u))| *y = if l == u { *y } else { 0.0 });
        sides.rows().zip(&*sides.dual).for_each(|((row, sign), dual)| y[row] -= sign * dual);
        problem.multiply_rows(point, product);
        if !problem.is_linear() {
            px.fill(0.0);
            problem.add_curvature(point, px);
            linalg::axpy(1.0, px, &mut product[..n]);
        }
        sides.measure(&product[n..]);
        let (columns, rows) = right.split_at_mut(n);
        linalg::add_scaled(&product[..n], 1.0, &problem.q, columns);
        for ((miss, ax), (l, u)) in rows.iter_mut().zip(&product[n..]).zip(bounds()) {
            *miss = if l == u { ax - l } else { 0.0 };
        }
        self.residuals = [max_norm(columns), max_norm(rows).max(max_norm(&sides.residual))];
        self.complementarity = dot(&sides.slack, &sides.dual);
        (max_norm(point) + self.complementarity + self.kappa).is_finite()
    }

    /// The sum of the residuals and the gap.
    pub fn error(&self, problem: &ScaledQp) -> f64 {
        self.residuals[0] + self.residuals[1] + self.relative_gap(problem)
    }

    /// Writes the state in which each row seems to end, and returns a hash of that guess.
    /// A side is active if the last step cut its slack by a larger share than its multiplier,
    /// which is Tapia's indicator and holds in any units.
    pub fn guess_active_rows(&self, problem: &ScaledQp, states: &mut [RowState]) -> u64 {
        for (row, state) in states.iter_mut().enumerate() {
            *state = if problem.is_equality(row) { RowState::Equality } else { RowState::Free };
        }
        let (sides, step, mut hash) = (&self.sides, &self.direction, 0u64);
        for (k, (row, sign)) in sides.rows().enumerate() {
            if step.slack[k] * sides.inverse_slack[k] < step.dual[k] * sides.inverse_dual[k] {
                states[row] = problem.held(row, -sign);
                hash = (hash ^ k as u64).wrapping_mul(0x0100_0000_01b3).wrapping_add(1);
            }
        }
        hash
    }
}
