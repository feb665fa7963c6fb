//! Making an exact certificate of a point that runs off along one.
//!
//! Such a point shows the ray to a few digits, beside a part that belongs to no ray. That part is taken
//! away, which leaves a point on a face of the cones. It is then moved along the face until `Aᵀy = 0`, or
//! until `Px = 0` and `Ax + s = 0`.
//!
//! On most faces some entries are zero and the others free, and one projection does that. On a curved
//! face it takes several, which are Gauss and Newton's method.

use crate::cones::Damping;
use crate::kkt::{Kkt, System};
use crate::operator::Operator;
use crate::point::Point;
use crate::scaled::ScaledCone;
use crate::verdict::certificate::{self, SHARP};
use km_core::linalg::{self, max_norm};
use km_solve::kkt::{ABSENT, KktSystem, Regularization};
use km_solve::{Certificate, Solve};
use std::ops::Range;

/// If a ray misses by `η`, the part that belongs to none is about as small as one of these powers.
/// A curved face is dear, and is tried for every other one.
const POWERS: [f64; 4] = [0.7, 0.5, 0.3, 0.1];
/// A move along a curved face is easier than one across it by the square of this.
const DAMPING: f64 = 1e-7;
const REGULARIZATION: f64 = 1e-12;
/// The most moves, and the solves of each. The later ones remove what the regularisation left.
const MOST_MOVES: usize = 20;
const PASSES: usize = 3;
/// The moves end when one leaves more than this share of the miss.
const PROGRESS: f64 = 0.8;
/// The ratios of two moves that count as a half.
const HALVING: Range<f64> = 0.48..0.52;
/// A move of length `d` leaves a curved face by `d²`, and this power is safely above that.
const NEXT_POWER: f64 = 1.6;
/// An entry below this share of the largest is rounding.
const ROUNDING: f64 = 1e-13;

/// Scratch for the search.
#[derive(Debug, Clone)]
pub struct Ray {
    kind: Certificate,
    /// `[x; y]` and `s`, of which that kind's parts are in use.
    pair: Vec<f64>,
    s: Vec<f64>,
    correction: Vec<f64>,
    /// The last move.
    step: Vec<f64>,
}

impl Ray {
    pub fn new(n: usize, m: usize) -> Self {
        let [pair, correction, step] = [(); 3].map(|()| vec![0.0; n + m]);
        Self { kind: Certificate::Infeasible, pair, s: vec![0.0; m], correction, step }
    }

    /// Ends the solve if `point` leads to a certificate, which if it cannot be made sharp may have this
    /// `cancellation`. Curved faces need the system of the Newton steps.
    pub fn seek(
        &mut self,
        kind: Certificate,
        point: &Point,
        cancellation: f64,
        operator: &mut Operator,
        mut kkt: Option<&mut Kkt>,
        solve: &mut Solve<'_>,
    ) {
        self.kind = kind;
        let thresholds = POWERS.map(|power| point.ray_miss(kind).powf(power));
        for least in thresholds {
            self.try_flat_face(point, least, SHARP, operator, solve);
        }
        for least in thresholds.into_iter().step_by(2) {
            if let Some(kkt) = kkt.as_mut().filter(|_| !solve.is_over()) {
                self.load(point, &operator.problem);
                self.try_curved_face(least, operator, kkt, solve);
                self.submit(cancellation, operator, solve);
            }
        }
        // A ray whose eigenvalues fall off with no gap shows no face at all.
        self.try_flat_face(point, ROUNDING, cancellation, operator, solve);
        self.load(point, &operator.problem);
        self.submit(cancellation, operator, solve);
    }

    /// The independent block in which the point's part of this kind proves most.
    pub fn most_proving_block(
        &mut self,
        kind: Certificate,
        point: &Point,
        problem: &ScaledCone,
    ) -> usize {
        let data = if kind == Certificate::Infeasible { &problem.b } else { &problem.q };
        // There are no more blocks than entries.
        let costs = &mut self.correction;
        costs.fill(0.0);
        for (at, data) in entries(kind, problem).zip(data) {
            costs[problem.block(at)] += data * point.pair[at];
        }
        (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0)
    }

    /// Takes that part in that block, scaled to a largest entry of 1. Blocks differ in the units of their
    /// costs, so a sum over several could change its sign on the way back.
    fn load(&mut self, point: &Point, problem: &ScaledCone) {
        let (n, best) = (problem.q.len(), self.most_proving_block(self.kind, point, problem));
        let is_kept = |at: usize| problem.block(at) == best;
        let part = |at: usize, entry: f64| if is_kept(at) { entry } else { 0.0 };
        self.pair.fill(0.0);
        entries(self.kind, problem).for_each(|at| self.pair[at] = part(at, point.pair[at]));
        (0..self.s.len()).for_each(|i| self.s[i] = part(n + i, point.s[i]));
        let inverse = max_norm(&self.pair).recip();
        linalg::scale(inverse, &mut self.pair);
        linalg::scale(if self.kind == Certificate::Unbounded { inverse } else { 0.0 }, &mut self.s);
    }

    /// The entries of `y` or `s` below `least` become zero and stay so, with all that they leave no room
    /// for. Any other multiplier moves in proportion to its size.
    fn try_flat_face(
        &mut self,
        point: &Point,
        least: f64,
        cancellation: f64,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
    ) {
        if solve.check_limits().is_break() {
            return;
        }
        self.load(point, &operator.problem);
        let (n, is_dual) = (operator.problem.q.len(), self.kind == Certificate::Infeasible);
        let in_cones = if is_dual { &mut self.pair[n..] } else { &mut self.s };
        in_cones.iter_mut().filter(|entry| entry.abs() <= least).for_each(|entry| *entry = 0.0);
        operator.constraint.cones.lift(in_cones, is_dual);
        for (theta, &entry) in operator.kkt.theta.iter_mut().zip(&*in_cones) {
            *theta = match entry {
                entry if is_dual => entry.abs().recip().min(ABSENT),
                0.0 => 1.0,
                _ => ABSENT,
            };
        }
        self.project(&operator.problem, &mut operator.kkt);
        self.submit(cancellation, operator, solve);
    }

    fn try_curved_face(
        &mut self,
        mut least: f64,
        operator: &mut Operator,
        kkt: &mut Kkt,
        solve: &mut Solve<'_>,
    ) {
        let [mut last_miss, mut last_length] = [f64::INFINITY; 2];
        for _ in 0..MOST_MOVES {
            if solve.check_limits().is_break() {
                return;
            }
            self.enter_curved_face(least, operator, &mut solve.pair.s);
            let (problem, cones) = (&operator.problem, &mut operator.constraint.cones);
            let miss = self.project(problem, &mut System { cones, kkt });
            // Where the equations only touch the face, the root is double. Newton's steps then halve, and
            // twice one of them is as good as all the rest.
            let length = max_norm(&self.step);
            if HALVING.contains(&(length / last_length)) {
                linalg::axpy(1.0, &self.step, &mut self.pair);
            }
            if self.kind == Certificate::Unbounded {
                problem.a.apply(&self.pair, &mut self.s);
                linalg::scale(-1.0, &mut self.s);
            }
            self.submit(SHARP, operator, solve);
            if !(miss < PROGRESS * last_miss && length.is_finite()) {
                break;
            }
            least = least.min(length.powf(NEXT_POWER)).max(f64::EPSILON);
            (last_miss, last_length) = (miss, length);
        }
    }

    /// Goes to the face on which every eigenvalue below `least` is zero, and linearises the cones there.
    /// `z` is room for a vector like `s`.
    fn enter_curved_face(&mut self, least: f64, operator: &mut Operator, z: &mut [f64]) {
        let (cones, n) = (&mut operator.constraint.cones, operator.problem.q.len());
        let (y, unused) = (&mut self.pair[n..], &mut self.correction[n..]);
        cones.each(|rows, cone| _ = cone.centre(&mut z[rows]));
        if self.kind == Certificate::Infeasible {
            z.iter_mut().zip(&*y).for_each(|(z, y)| *z = least * *z - y);
            cones.project(z, unused, y);
        } else {
            z.iter_mut().zip(&self.s).for_each(|(z, s)| *z = s - least * *z);
            cones.project(z, &mut self.s, unused);
        }
        // With this weight, `Θ` is 1 where `y` is free and where `s` is held.
        let rho = unused;
        rho.fill(DAMPING);
        cones.each_mut(|rows, cone| cone.linearize(&z[rows.clone()], &rho[rows], Damping(DAMPING)));
    }

    /// Projects onto the equations in the metric of the system's `Θ`, and returns what they missed by.
    fn project(&mut self, problem: &ScaledCone, system: &mut impl KktSystem) -> f64 {
        let (n, own, mut miss) = (problem.q.len(), entries(self.kind, problem), 0f64);
        let drops_p = self.kind == Certificate::Infeasible;
        let regularization = Regularization { variables: REGULARIZATION, rows: 0.0, drops_p };
        let is_finite = system.factorize(problem, regularization);
        self.step.fill(0.0);
        for _ in 0..if is_finite { PASSES } else { 0 } {
            problem.multiply(&self.pair, &mut self.correction);
            linalg::axpy(1.0, &self.s, &mut self.correction[n..]);
            miss = miss.max(max_norm(&self.correction));
            system.solve_unrefined(&mut self.correction);
            for moved in [&mut self.pair, &mut self.step] {
                linalg::axpy(-1.0, &self.correction[own.clone()], &mut moved[own.clone()]);
            }
        }
        miss
    }

    /// Checks it to this `cancellation`, without the entries that are rounding.
    fn submit(&self, cancellation: f64, operator: &Operator, solve: &mut Solve<'_>) {
        let out = solve.pair.x.iter_mut().chain(&mut solve.pair.y).chain(&mut solve.pair.s);
        for (out, &entry) in out.zip(self.pair.iter().chain(&self.s)) {
            *out = if entry.abs() > ROUNDING { entry } else { 0.0 };
        }
        operator.problem.unscale(solve.pair);
        certificate::check(
            self.kind,
            cancellation,
            &operator.problem,
            &operator.constraint.cones,
            solve,
        );
    }
}

/// Where a ray of this kind is in `[x; y]`.
fn entries(kind: Certificate, problem: &ScaledCone) -> Range<usize> {
    let n = problem.q.len();
    if kind == Certificate::Infeasible { n..problem.units.len() } else { 0..n }
}
