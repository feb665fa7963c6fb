//! Mehrotra's interior-point method on the homogeneous embedding. It follows, as `μ` falls to zero,
//!
//! ```text
//! Px + Aᵀy + qτ = 0,     Ax + s = bτ,     κ + xᵀPx/τ + qᵀx + bᵀy = 0,     s ∘ y = μe,  τκ = μ
//! ```
//!
//! The point is divided by `τ` after each step, so `τ` stays 1, and the point runs off along a
//! certificate if there is no solution.

use crate::cones::{Move, Product, Semidefinite};
use crate::kkt::{Aim, System};
use crate::point::Point;
use crate::scaled::ScaledCone;
use km_core::linalg::{self, dot, max_norm};
use km_solve::kkt::{Errors, KktSystem, Regularization};

/// The usual regularisation, to which a larger one wears off. Too much spoils a solve as too little does,
/// so these multiples of the last are tried in turn, within the range.
const REGULARIZATION: f64 = 1e-8;
const MULTIPLES: [f64; 5] = [1.0, 0.03, 30.0, 1e-3, 1e3];
const RANGE: [f64; 2] = [1e-13, 1e-5];
/// A solve may add this share of the residuals, or of the barrier, to them. One that is `UNSOLVED`
/// times worse needs another regularisation.
const INEXACT: f64 = 0.03;
const UNSOLVED: f64 = 10.0;
/// Unrefined errors below this share of what is allowed do not shift the regularisation.
const FAIR: f64 = 0.1;
/// The second-order term of a shorter predicted step is scaled down.
const RELIABLE: f64 = 0.25;
/// The most and the least that a step keeps from the boundary.
const MARGINS: [f64; 2] = [0.1, 0.01];
/// A step that leaves the cones, by rounding or by a poor estimate, is cut to these shares in turn.
const RETREATS: [f64; 4] = [1.0, 0.9, 0.5, 0.0];
const LARGEST_START: f64 = 1e4;
/// An answer is no start if it is larger than this, and its parts count as at least this large.
const TRUSTED_START: f64 = 1e6;
const LEAST_SIZE: f64 = 1e-3;
/// The least share of that size by which it is moved into the cones.
const LEAST_MOVE: f64 = 1e-4;
/// In the estimate of work, what a step costs for each variable and row.
const VECTOR_WORK: usize = 200;

#[derive(Debug, Clone)]
struct Direction {
    pair: Vec<f64>,
    s: Vec<f64>,
    tau: f64,
    kappa: f64,
}

#[derive(Debug, Clone)]
pub struct Interior {
    pub point: Point,
    kappa: f64,
    degree: usize,
    direction: Direction,
    /// Raising `τ` by 1 moves the other unknowns by this direction plus the point itself.
    per_tau: Direction,
    target: Vec<f64>,
    right: Vec<f64>,
    /// The geometric mean of the variables' and the rows' regularisation.
    regularization: f64,
    /// The variables get this many times that mean, and the rows as much less. It moves towards the
    /// equations that the last solve met better.
    shift: f64,
    /// The length of the last step.
    length: f64,
    /// Whether the cones are scaled at the point. Whoever else uses them must clear it.
    pub is_scaled: bool,
    /// Whether it takes a direction however inexact that is.
    pub insists: bool,
}

impl Interior {
    pub fn new(n: usize, m: usize) -> Self {
        let direction = Direction { pair: vec![0.0; n + m], s: vec![0.0; m], tau: 0.0, kappa: 0.0 };
        let (point, per_tau, target, right) =
            (Point::new(n, m), direction.clone(), vec![0.0; m], vec![0.0; n + m]);
        Self {
            point,
            kappa: 0.0,
            degree: 0,
            direction,
            per_tau,
            target,
            right,
            regularization: 0.0,
            shift: 0.0,
            length: 0.0,
            is_scaled: false,
            insists: false,
        }
    }

    /// Goes to the centre of the cones, at the sizes of the least-squares slacks and multipliers. A path
    /// that starts too small spends a step on each factor of three.
    pub fn start(&mut self, problem: &ScaledCone, system: &mut System<'_>) {
        let (point, direction, right, n) =
            (&mut self.point, &mut self.direction, &mut self.right, problem.q.len());
        (self.degree, self.shift) = (0, 1.0);
        system.cones.each_mut(|rows, cone| {
            self.degree += cone.centre(&mut point.s[rows.clone()]);
            cone.scale(&point.s[rows.clone()], &point.s[rows]);
        });
        let is_finite =
            system.factorize(problem, Regularization::new(REGULARIZATION, REGULARIZATION));
        let sizes = [0, 1].map(|k| {
            right.fill(0.0);
            if k == 0 {
                right[n..].copy_from_slice(&problem.b)
            } else {
                right[..n].copy_from_slice(&problem.q)
            }
            system.solve(problem, right, None, &mut direction.pair);
            let rows =
                direction.pair[n..].iter().zip(&point.s).filter(|(_, centre)| **centre != 0.0);
            let size =
                (rows.map(|(entry, _)| entry * entry).sum::<f64>() / self.degree as f64).sqrt();
            if is_finite && size.is_finite() { (2.0 * size).clamp(1.0, LARGEST_START) } else { 1.0 }
        });
        let (x, y) = point.pair.split_at_mut(n);
        x.fill(0.0);
        y.copy_from_slice(&point.s);
        // The eigenvalues of a matrix may be as many times its entries as it has rows.
        let orders = system.cones.semidefinite.iter().map(Semidefinite::order);
        let excess: usize = orders.map(|order| order * (order - 1)).sum();
        let sizes = [sizes[0] * (1.0 + excess as f64 / self.degree as f64), sizes[1]];
        linalg::scale(sizes[0], &mut point.s);
        linalg::scale(sizes[1], y);
        point.multiply(problem);
        point.measure(problem);
        (self.kappa, self.regularization) = (sizes[0] * sizes[1], REGULARIZATION);
    }

    /// Goes into the cones from its point, which is the answer to a like instance, by as much as the
    /// instance has moved (Skajaa, Andersen and Ye, 2013). Returns whether that is a start.
    pub fn start_near(&mut self, problem: &ScaledCone, cones: &Product) -> bool {
        let (Self { point, target: centre, .. }, n) = (&mut *self, problem.q.len());
        point.multiply(problem);
        point.measure(problem);
        let (mut degree, error) = (0, point.error());
        cones.each(|rows, cone| degree += cone.centre(&mut centre[rows]));
        let share = error.clamp(LEAST_MOVE, 1.0);
        for part in [&mut point.s[..], &mut point.pair[n..]] {
            let size = dot(part, centre) / degree as f64;
            linalg::axpy(share * size.max(LEAST_SIZE), centre, part);
        }
        point.multiply(problem);
        point.measure(problem);
        self.kappa = dot(&point.s, &point.pair[n..]) / degree as f64;
        (self.degree, self.shift, self.regularization) = (degree, 1.0, REGULARIZATION);
        self.point.error().is_finite() && max_norm(&self.point.pair) <= TRUSTED_START
    }

    /// Takes one step, or returns `false` if rounding leaves none to take.
    pub fn advance(&mut self, problem: &ScaledCone, system: &mut System<'_>) -> bool {
        let is_inside = self.is_scaled || self.scale(system);
        system.kkt.work += VECTOR_WORK * self.right.len() + problem.product_work();
        let last = self.regularization;
        for multiple in MULTIPLES.into_iter().filter(|_| is_inside) {
            self.regularization = (multiple * last).clamp(RANGE[0], RANGE[1]);
            if self.find_direction(problem, system).is_some() {
                self.regularization =
                    self.regularization.min(REGULARIZATION.max(0.5 * self.regularization));
                return self.step(problem, system);
            }
        }
        false
    }

    /// Returns whether the point is inside the cones.
    fn scale(&mut self, system: &mut System<'_>) -> bool {
        let (s, y) = (&self.point.s, &self.point.pair[self.point.px.len()..]);
        self.is_scaled = true;
        system.cones.each_mut(|rows, cone| {
            self.is_scaled &= cone.scale(&s[rows.clone()], &y[rows]);
            system.kkt.work += cone.path_work();
        });
        self.is_scaled
    }

    fn find_direction(&mut self, problem: &ScaledCone, system: &mut System<'_>) -> Option<()> {
        let (x, y) = self.point.pair.split_at(problem.q.len());
        let (columns, rows) = self.point.residual.split_at(x.len());
        let mu = (dot(&self.point.s, y) + self.kappa) / (self.degree + 1) as f64;
        // An error in a solve is added to the residuals, and times the point to the gap.
        let sizes = [x, y].map(|part| 1.0 + max_norm(part));
        let allowed = |k: usize| {
            INEXACT
                * max_norm([columns, rows][k])
                    .max(mu / sizes[k])
                    .min(max_norm(&self.point.residual) * 1e3)
        };
        let tolerances = Some([0, 1].map(|k| allowed(k).max(1e-14 * sizes[1 - k])));
        // Along a certificate one side grows without end, and an even regularisation would hold it back.
        let balance = self.shift * (sizes[1] / sizes[0]).sqrt();
        let (variables, rows) = (self.regularization * balance, self.regularization / balance);
        system.factorize(problem, Regularization::new(variables, rows)).then_some(())?;

        system.take_residual(&self.point);
        system.aim_at_zero(&self.point, 2.0, &mut self.target);
        let errors = self.solve(problem, system, 1.0, tolerances);
        std::mem::swap(&mut self.direction, &mut self.per_tau);
        let tolerances = tolerances.filter(|_| max_norm(&errors.unrefined) > 0.3);

        system.aim_at_zero(&self.point, 1.0, &mut self.target);
        self.solve(problem, system, 1.0, tolerances);
        let length = self.release_tau(problem, system, 1.0, self.kappa, 1.0);

        let centring = (1.0 - length).powi(3).max(1e-6);
        let trust = (length / RELIABLE).min(1.0);
        linalg::scale(trust, &mut self.direction.s);
        let (at, target) = (moving(&self.point, &self.direction), &mut self.target);
        system
            .cones
            .each(|rows, cone| cone.aim(at.part(rows.clone()), centring * mu, &mut target[rows]));
        let kappa = self.kappa + trust * self.direction.tau * self.direction.kappa - centring * mu;
        let errors = self.solve(problem, system, 1.0 - centring, tolerances);
        let share = 1.0 - (MARGINS[0] * (1.0 - length)).max(MARGINS[1]);
        self.length =
            share * self.release_tau(problem, system, 1.0 - centring, kappa, share.recip());
        let [columns, rows] = errors.unrefined.map(|error| error.max(FAIR));
        if errors.left < UNSOLVED {
            self.shift *= (rows / columns).sqrt().clamp(0.1, 10.0);
        }
        ((errors.left < UNSOLVED || self.insists)
            && (max_norm(&self.direction.pair) + self.length).is_finite())
        .then_some(())
    }

    /// Writes the direction that removes this `share` of the residuals and meets the targets, with `τ` held.
    fn solve(
        &mut self,
        problem: &ScaledCone,
        system: &mut System<'_>,
        share: f64,
        tolerances: Option<[f64; 2]>,
    ) -> Errors {
        let Self { point, direction: Direction { pair, s, .. }, target, right, .. } = self;
        system.solve_step(problem, Aim { point, share, target, tolerances }, right, [pair, s])
    }

    /// Adds the change of `τ` that removes this `share` of `κ + gap`, where `Δκ + κΔτ = −target`.
    /// Returns the longest step along the result, up to `most`.
    fn release_tau(
        &mut self,
        problem: &ScaledCone,
        System { cones, .. }: &System<'_>,
        share: f64,
        target: f64,
        most: f64,
    ) -> f64 {
        let Self { point, kappa, direction, per_tau, .. } = self;
        let [held, slope] = [&*direction, per_tau].map(|Direction { pair, .. }| {
            2.0 * dot(&point.px, pair)
                + dot(&problem.q, pair)
                + dot(&problem.b, &pair[problem.q.len()..])
        });
        let gap: f64 = point.costs.iter().sum();
        let tau = -(share * (*kappa + gap) - target + held) / (slope + gap - *kappa);
        for (step, moved, now) in [
            (&mut direction.pair, &per_tau.pair, &point.pair),
            (&mut direction.s, &per_tau.s, &point.s),
        ] {
            step.iter_mut()
                .zip(moved)
                .zip(now)
                .for_each(|((step, moved), now)| *step += tau * (moved + now));
        }
        (direction.tau, direction.kappa) = (tau, -target - *kappa * tau);
        let mut length = most.recip().max(-tau).max(-direction.kappa / *kappa).recip();
        let at = moving(point, direction);
        cones.each(|rows, cone| length = cone.step_length(at.part(rows), length));
        length
    }

    fn step(&mut self, problem: &ScaledCone, system: &mut System<'_>) -> bool {
        // That direction is no longer needed, so it keeps the point that the step leaves.
        std::mem::swap(&mut self.point.pair, &mut self.per_tau.pair);
        std::mem::swap(&mut self.point.s, &mut self.per_tau.s);
        let (kappa, longest) = (self.kappa, self.length);
        for share in RETREATS {
            let (Self { point, direction, per_tau: before, .. }, length) =
                (&mut *self, share * longest);
            let inverse = (1.0 + length * direction.tau).recip();
            for (now, before, step) in [
                (&mut point.pair, &before.pair, &direction.pair),
                (&mut point.s, &before.s, &direction.s),
            ] {
                let all = now.iter_mut().zip(before).zip(step);
                all.for_each(|((now, before), step)| *now = inverse * (before + length * step));
            }
            (self.kappa, self.length) = (inverse * (kappa + length * direction.kappa), length);
            if self.scale(system) {
                break;
            }
        }
        self.point.multiply(problem);
        self.point.measure(problem);
        self.point.error().is_finite() && self.length > 0.0
    }
}

fn moving<'a>(point: &'a Point, direction: &'a Direction) -> Move<'a> {
    let n = point.px.len();
    Move { s: &point.s, y: &point.pair[n..], ds: &direction.s, dy: &direction.pair[n..] }
}
