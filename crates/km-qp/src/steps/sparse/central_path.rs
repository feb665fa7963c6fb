//! Following the central path: when to check its point, when to guess the active rows, when to seek a
//! certificate, and when to leave.

use super::SparsePath;
use super::interior::Embedding;
use super::operator::{check_newton_point, log_point};
use crate::Instance;
use km_core::linalg::max_norm;
use km_solve::{Certificate, Solve, Stage};

/// The path is left after this many points, or after this many steps that improve nothing.
const MOST_POINTS: usize = 300;
const STALL: usize = 20;
/// A point is checked once its gap is within this multiple of `eps`.
const WORTH_A_CHECK: f64 = 100.0;
/// An active set is guessed once the point's error is this small, and after a wrong guess when
/// the error has fallen by this factor.
const FIRST_GUESS: f64 = 1e-3;
const NEXT_GUESS: f64 = 0.1;
/// A path for an earlier instance is left at this error, since pivots must follow anyway.
const STALE_GUESS: f64 = 1e-2;
/// After a point has passed, the path goes on for this many steps to find its active set.
const EXTRA_STEPS: usize = 2;
/// A wrong guess is corrected, once, if it is wrong in at most this many rows.
const FEW_ROWS: usize = 10;
/// From an accurate point, the way to an LP's vertex may take the work of this many paths.
const LAST_CROSSOVER: usize = 20;
/// A residual that keeps this share in a step is stuck, and a ray may be the reason.
const STUCK: f64 = 0.7;
/// A direction is projected once it rules out solutions this many times as large as the present
/// point, and after each failure only when that has grown by the second factor.
const EVIDENCE: f64 = 100.0;
const MORE_EVIDENCE: f64 = 30.0;

struct Progress {
    /// The least sum of the residuals and the gap, and the step that reached it.
    best: (f64, usize),
    residuals: [f64; 2],
    needed_evidence: [f64; 2],
    /// The hashes of the last guess of the active rows and of the last that was tried.
    guess: Option<u64>,
    tried: Option<u64>,
    guess_from: f64,
    /// The polished points since the last one on the path.
    polishes: usize,
    /// The points on the path that have passed, or come after one that has.
    accurate_points: usize,
    /// The most work that a crossover has had, in paths.
    crossover: usize,
}

impl SparsePath {
    pub(super) fn follow_central_path(&mut self, solve: &mut Solve<'_>, embedding: Embedding) {
        if !self.interior.start(&self.operator.problem, &mut self.operator.kkt, embedding) {
            return;
        }
        self.go_along(solve, embedding, None);
    }

    /// Goes on with a path whose instance had this hash. The operator still holds that instance. If it is
    /// not the present one, the path only leads to an active set to pivot from.
    pub(super) fn resume_central_path(
        &mut self,
        solve: &mut Solve<'_>,
        embedding: Embedding,
        hash: u64,
    ) {
        let Self { operator, interior, .. } = self;
        if interior.advance(&operator.problem, &mut operator.kkt) {
            let is_stale = self.is_outdated || hash != hash_of(solve.instance);
            self.go_along(solve, embedding, is_stale.then_some(hash));
        }
    }

    fn go_along(&mut self, solve: &mut Solve<'_>, embedding: Embedding, stale: Option<u64>) {
        self.take_interior_point();
        let mut progress = Progress::new();
        for _ in 0..MOST_POINTS {
            if !super::record_point(&mut self.operator, solve) {
                return;
            }
            let SparsePath { operator, interior, .. } = self;
            let is_near =
                interior.error(&operator.problem) <= STALE_GUESS || interior.steps >= STALL;
            if stale.is_some() && is_near {
                return progress.cross_over(self, solve, LAST_CROSSOVER);
            }
            solve.stage = if progress.polishes > 0 { Stage::ActiveSet } else { Stage::CentralPath };
            progress.check(self, solve);
            log_point(&self.operator, solve);
            if solve.count_iteration().is_break() {
                let hash = || stale.unwrap_or_else(|| hash_of(solve.instance));
                self.open_path = solve.is_cut_short().then(|| (embedding, hash()));
                return;
            }
            if !progress.advance(self, solve) {
                return;
            }
        }
    }

    fn take_interior_point(&mut self) {
        self.operator.pair.copy_from_slice(&self.interior.point);
        self.operator.product.copy_from_slice(&self.interior.product);
    }
}

impl Progress {
    fn new() -> Self {
        Self {
            best: (f64::INFINITY, 0),
            residuals: [f64::INFINITY; 2],
            needed_evidence: [0.0; 2],
            guess: None,
            tried: None,
            guess_from: FIRST_GUESS,
            polishes: 0,
            accurate_points: 0,
            crossover: 0,
        }
    }

    /// Checks the operator's point, if it may pass.
    fn check(&mut self, SparsePath { operator, interior, .. }: &SparsePath, solve: &mut Solve<'_>) {
        let is_exact = self.polishes > 0 || interior.sides.slack.is_empty();
        let is_near =
            interior.relative_gap(&operator.problem) <= WORTH_A_CHECK * solve.settings.eps;
        let passes = (is_exact || is_near) && check_newton_point(operator, solve);
        if passes && is_exact {
            solve.finish();
        } else if self.polishes == 0 && (passes || self.accurate_points > 0) {
            self.accurate_points += 1;
        }
    }

    /// Puts the next point into the operator, or returns `false` if the path is to be left.
    fn advance(&mut self, path: &mut SparsePath, solve: &mut Solve<'_>) -> bool {
        let SparsePath { operator, interior, polish, .. } = path;
        let regularization = interior.regularization();
        let error = interior.error(&operator.problem);
        if error < 0.9 * self.best.0 {
            self.best = (error, interior.steps);
        }
        let is_last = interior.steps >= self.best.1 + STALL || self.accurate_points > EXTRA_STEPS;
        let wants_polish = if self.polishes > 0 {
            self.polishes == 1 && (1..=FEW_ROWS).contains(&polish.corrections)
        } else if error <= self.guess_from || self.accurate_points > 0 {
            let states = &mut operator.constraint.states;
            let guess = Some(interior.guess_active_rows(&operator.problem, states));
            let is_stable = std::mem::replace(&mut self.guess, guess) == guess;
            let is_due = guess != self.tried && (is_stable || is_last || self.accurate_points == 1);
            if is_due {
                (self.tried, self.guess_from) = (guess, NEXT_GUESS * error);
            }
            is_due
        } else {
            false
        };
        // An LP's guess is often degenerate, and its answer should be a vertex. With no cost, a point
        // inside is better: bisection states strict inequalities as weak ones.
        if wants_polish && operator.problem.is_linear() && max_norm(&operator.problem.q) > 0.0 {
            self.cross_over(
                path,
                solve,
                if is_last || self.accurate_points > 0 { LAST_CROSSOVER } else { 1 },
            );
        } else if wants_polish && polish.solve(operator, regularization) {
            self.polishes += 1;
            return true;
        }
        self.polishes = 0;
        self.seek_ray(path, solve, is_last);
        let SparsePath { operator, interior, .. } = path;
        if !is_last && !solve.is_over() && interior.advance(&operator.problem, &mut operator.kkt) {
            path.take_interior_point();
            return true;
        }
        if self.accurate_points > 0 {
            self.cross_over(
                path,
                solve,
                if path.operator.problem.is_linear() { LAST_CROSSOVER } else { 1 },
            );
            solve.finish();
        }
        false
    }

    /// Pivots from the path's point for the work of this many paths, unless as many have failed before.
    fn cross_over(&mut self, path: &mut SparsePath, solve: &mut Solve<'_>, paths: usize) {
        if paths > self.crossover && !solve.is_over() {
            self.crossover = paths;
            path.take_interior_point();
            path.interior
                .guess_active_rows(&path.operator.problem, &mut path.operator.constraint.states);
            path.cross_over(solve, paths);
        }
    }

    /// Tries the point and its last step as certificates.
    fn seek_ray(&mut self, path: &mut SparsePath, solve: &mut Solve<'_>, is_last: bool) {
        let SparsePath { operator, interior, ray, .. } = path;
        let before = std::mem::replace(&mut self.residuals, interior.residuals);
        let (x, y) = interior.point.split_at(operator.problem.q.len());
        for (k, (kind, other)) in
            [(Certificate::Unbounded, y), (Certificate::Infeasible, x)].into_iter().enumerate()
        {
            let is_stuck =
                interior.residuals[k] > (STUCK * before[k]).max(1e-3 * solve.settings.eps);
            if self.accurate_points > 0 || !(is_last || is_stuck) {
                continue;
            }
            let size = other.iter().map(|entry| entry.abs()).sum::<f64>().max(1.0);
            for candidate in [&interior.point, &interior.direction.point] {
                let evidence = ray.load(&operator.problem, kind, candidate);
                let needed =
                    if is_last { 1.0 } else { self.needed_evidence[k].max(EVIDENCE * size) };
                if !solve.is_certified() && evidence > needed {
                    self.needed_evidence[k] = MORE_EVIDENCE * evidence;
                    ray.project(&operator.problem, &mut operator.kkt, kind, solve);
                }
            }
        }
    }
}

fn hash_of(Instance { q, l, u, .. }: Instance<'_>) -> u64 {
    let mix = |hash: u64, value: &f64| {
        (hash.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x0100_0000_01b3)
    };
    [q, l, u].into_iter().flatten().fold(0, mix)
}
