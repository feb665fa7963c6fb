//! Mehrotra's predictor and corrector, and Gondzio's centrality correctors.

use super::sides::{Direction, Sides};
use super::{Embedding, Interior};
use crate::setup::scaled::ScaledQp;
use km_core::linalg::max_norm;
use km_solve::kkt::{ABSENT, Errors, Kkt, KktSystem};

/// The share of the way to the boundary that a step goes.
const TO_BOUNDARY: f64 = 0.995;
/// A solve may add this share of the residuals, or of the barrier, to them.
const INEXACT: f64 = 0.1;
/// One that is this many times worse needs more regularisation.
const UNSOLVED: f64 = 1e4;
/// The most that the balance of the regularisation moves in one step, and in all.
const BALANCE_STEP: f64 = 100.0;
const BALANCE_RANGE: f64 = 1e12;
/// The second-order term counts in full if the predictor's step is at least this long.
const RELIABLE: f64 = 0.25;
/// A centrality corrector is tried on a step shorter than this. It moves the products into this
/// range around their target.
const LONG: f64 = 0.9;
const CENTRED: (f64, f64) = (0.1, 10.0);
/// With `x` in the dual residual, only equal primal and dual steps are sure to lower it. After this
/// many short ones they are separate all the same, which lets huge multipliers be reached.
const SHORT_STEPS: usize = 3;

/// In the estimate of work, what a direction costs for each entry, beside its solve.
const VECTOR_WORK: usize = 60;

/// What a direction should achieve besides its targets for the products.
#[derive(Clone, Copy)]
struct Aim {
    /// The share of the residuals to remove, and the target for `τκ`.
    share: f64,
    kappa: f64,
    /// Those of the linear solve, or `None` for no refinement.
    tolerances: Option<[f64; 2]>,
}

impl Interior {
    /// Finds the direction, and returns the lengths of the primal and the dual step along it.
    pub(super) fn find_direction(&mut self, problem: &ScaledQp, kkt: &mut Kkt) -> Option<[f64; 2]> {
        let is_homogeneous = self.embedding == Embedding::Homogeneous;
        let pairs = self.target.len() + usize::from(is_homogeneous);
        let barrier = (self.complementarity + self.kappa) / pairs.max(1) as f64;
        self.weigh_rows(problem, kkt);
        kkt.sigma = if self.embedding == Embedding::Proximal { barrier } else { 0.0 };
        kkt.factorize(problem, self.regularization()).then_some(())?;
        let tolerances = Some(self.tolerances(problem, barrier));
        let mut aim = Aim { share: 1.0, kappa: -self.kappa, tolerances };
        if is_homogeneous {
            self.aim_at_zero(2.0);
            self.solve(problem, kkt, aim);
            std::mem::swap(&mut self.trial, &mut self.per_tau);
        }

        self.aim_at_zero(1.0);
        let is_refined = is_homogeneous || pairs == 0;
        self.solve(problem, kkt, Aim { tolerances: tolerances.filter(|_| is_refined), ..aim });
        let lengths = self.take_trial(problem, aim);
        if pairs > 0 {
            let centre = self.aim_at_centre(lengths, barrier, &mut aim);
            let errors = self.solve(problem, kkt, aim);
            self.rebalance(errors.unrefined);
            (errors.left < UNSOLVED).then_some(())?;
            aim.tolerances = tolerances.filter(|_| max_norm(&errors.unrefined) > INEXACT);
            let lengths = self.take_trial(problem, aim);
            self.correct_centrality(problem, kkt, lengths, centre, aim);
        }
        let lengths = self.step_lengths(problem, &self.direction, TO_BOUNDARY);
        (max_norm(&self.direction.point) + lengths[0] + lengths[1]).is_finite().then_some(lengths)
    }

    /// Sets `θ`: for an inequality, the inverse of the sum of `dual / slack` over its sides.
    fn weigh_rows(&self, problem: &ScaledQp, kkt: &mut Kkt) {
        let weights = self.sides.dual.iter().zip(&*self.sides.inverse_slack);
        kkt.theta.fill(0.0);
        self.sides.rows().zip(weights).for_each(|((row, _), (z, s))| kkt.theta[row] += z * s);
        for ((theta, l), u) in kkt.theta.iter_mut().zip(&problem.lower).zip(&problem.upper) {
            *theta = if l == u { 0.0 } else { 1.0 / (*theta + 1.0 / ABSENT) };
        }
    }

    /// An error in a solve is added to the residuals, and times the point to the gap.
    fn tolerances(&self, problem: &ScaledQp, barrier: f64) -> [f64; 2] {
        let (x, y) = self.point.split_at(problem.q.len());
        let sizes = [x, y].map(|part| 1.0 + max_norm(part));
        let allowed = |k: usize| INEXACT * self.residuals[k].max(barrier / sizes[k]);
        [0, 1].map(|k| allowed(k).max(1e-14 * sizes[1 - k]))
    }

    /// The equations that are solved worse get less of the regularisation.
    fn rebalance(&mut self, [columns, rows]: [f64; 2]) {
        let shift = (rows.max(1.0) / columns.max(1.0)).clamp(BALANCE_STEP.recip(), BALANCE_STEP);
        if shift.is_finite() {
            self.balance = (self.balance * shift).clamp(BALANCE_RANGE.recip(), BALANCE_RANGE);
        }
    }

    fn aim_at_zero(&mut self, times: f64) {
        let pairs = self.sides.slack.iter().zip(&*self.sides.dual);
        self.target.iter_mut().zip(pairs).for_each(|(target, (s, z))| *target = -times * s * z);
    }

    /// Adds Mehrotra's centring and second-order terms to the targets, and returns the centre.
    fn aim_at_centre(&mut self, lengths: [f64; 2], barrier: f64, aim: &mut Aim) -> f64 {
        let is_homogeneous = self.embedding == Embedding::Homogeneous;
        let left = if is_homogeneous {
            1.0 - lengths[0]
        } else {
            self.sides.products(&self.direction, lengths, &mut self.products);
            self.products.iter().sum::<f64>() / self.complementarity
        };
        let centring = left.clamp(2e-3, 1.0).powi(3);
        let (centre, trust) =
            (centring * barrier, (lengths[0].min(lengths[1]) / RELIABLE).min(1.0));
        let Direction { slack, dual, tau, kappa, .. } = &self.direction;
        for (target, (slack, dual)) in self.target.iter_mut().zip(slack.iter().zip(dual.iter())) {
            *target += centre - trust * slack * dual;
        }
        if is_homogeneous {
            (aim.share, aim.kappa) = (1.0 - centring, aim.kappa + centre - trust * tau * kappa);
        }
        centre
    }

    /// Tries for longer steps, as often as the price of a factorisation makes worthwhile.
    fn correct_centrality(
        &mut self,
        problem: &ScaledQp,
        kkt: &mut Kkt,
        mut lengths: [f64; 2],
        centre: f64,
        aim: Aim,
    ) {
        let solves = kkt.factor_work() / kkt.solve_work();
        for _ in 0..(solves / 2).max(2).ilog2().min(3) {
            if lengths[0].min(lengths[1]) > LONG {
                return;
            }
            let wanted = lengths.map(|length| (1.5 * length + 0.1).min(1.0));
            self.sides.products(&self.direction, wanted, &mut self.products);
            let (low, high) = (CENTRED.0 * centre, CENTRED.1 * centre);
            for (target, &product) in self.target.iter_mut().zip(&*self.products) {
                *target += (product.max(low).min(high) - product).max(-high);
            }
            self.solve(problem, kkt, aim);
            let longer = self.take_trial(problem, aim);
            if longer[0] + longer[1] < 1.01 * (lengths[0] + lengths[1]) {
                return std::mem::swap(&mut self.trial, &mut self.direction);
            }
            lengths = longer;
        }
    }

    /// Writes into `trial` the direction that meets the targets, with `τ` held.
    fn solve(
        &mut self,
        problem: &ScaledQp,
        kkt: &mut Kkt,
        Aim { share, tolerances, .. }: Aim,
    ) -> Errors {
        let Self { sides, product, right, target, trial, .. } = self;
        let (n, len) = (problem.q.len(), target.len());
        for ((right, gradient), q) in right.iter_mut().zip(product.iter()).zip(&problem.q) {
            *right = -share * (gradient + q);
        }
        let (rows, bounds) = (&mut right[n..], problem.lower.iter().zip(&problem.upper));
        for ((right, ax), (l, u)) in rows.iter_mut().zip(&product[n..]).zip(bounds) {
            *right = if l == u { share * (l - ax) } else { 0.0 };
        }
        let Sides { row, sign, dual, residual, inverse_slack, .. } = &*sides;
        let (row, theta) = (&row[..len], &kkt.theta[..rows.len()]);
        let [target, sign, dual, residual, inverse] =
            [&*target, sign, dual, residual, inverse_slack].map(|v| &v[..len]);
        for k in 0..len {
            let unmoved = (target[k] - share * dual[k] * residual[k]) * inverse[k];
            rows[row[k] as usize] += sign[k] * unmoved * theta[row[k] as usize];
        }
        kkt.work += VECTOR_WORK * (right.len() + len);
        let errors = kkt.solve(problem, right, tolerances, trial.point.sized(right.len()));
        // Taken from the multiplier's step and not from `AΔx`, whose error a small `θ` magnifies.
        let moved = &mut right[n..];
        for ((moved, theta), step) in moved.iter_mut().zip(&kkt.theta).zip(&trial.point[n..]) {
            *moved += theta * step;
        }
        let (slack_step, dual_step) =
            (&mut trial.slack.sized(len)[..len], &mut trial.dual.sized(len)[..len]);
        for k in 0..len {
            slack_step[k] = sign[k] * moved[row[k] as usize] + share * residual[k];
            dual_step[k] = (target[k] - dual[k] * slack_step[k]) * inverse[k];
        }
        (trial.tau, trial.kappa) = (0.0, 0.0);
        errors
    }

    /// Completes the trial and swaps it with the direction. Returns the longest steps along it.
    fn take_trial(&mut self, problem: &ScaledQp, aim: Aim) -> [f64; 2] {
        if self.embedding == Embedding::Homogeneous {
            self.release_tau(problem, aim.share, aim.kappa);
        }
        std::mem::swap(&mut self.trial, &mut self.direction);
        self.step_lengths(problem, &self.direction, 1.0)
    }

    /// The primal and the dual step, which go this `share` of the way to the boundary.
    fn step_lengths(&self, problem: &ScaledQp, direction: &Direction, share: f64) -> [f64; 2] {
        let mut falls = self.sides.largest_falls(direction);
        let both = falls[0].max(falls[1]);
        if self.embedding == Embedding::Homogeneous {
            falls = [both.max(-direction.tau).max(-direction.kappa / self.kappa); 2];
        } else if !problem.is_linear() && self.short_steps < SHORT_STEPS {
            falls = [both; 2];
        }
        falls.map(|fall| (share / fall.abs()).min(1.0))
    }
}
