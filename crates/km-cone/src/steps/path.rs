//! Following the central path: when to check its point, when to seek a certificate, and when to leave.

use super::{LAST_PATIENCE, MOST_POINTS, Steps};
use crate::Result;
use crate::kkt::{Kkt, System};
use crate::operator;
use crate::verdict::certificate::{BLUNT, BLUNTEST};
use km_core::linalg::max_norm;
use km_solve::{Certificate, Solve, Stage, WarmStart};

/// The error at which the path hands over to Newton steps.
const HANDOVER: f64 = 1e-4;
/// While the path makes progress, it goes on until the cost is within this multiple of `eps` too.
const COST_TOLERANCE: f64 = 3.0;
/// It is left after this many steps that improve nothing.
const STALL: usize = 10;
/// A certificate is sought at this defect, and after a failure when that has fallen by this factor.
const FIRST_SEARCH: f64 = 1e-4;
const NEXT_SEARCH: f64 = 0.1;
/// A larger point has lost too many digits to take units from.
const TRUSTED: f64 = 1e9;
/// Where the path ends, this defect is worth a search, and this error is worth Newton steps.
const LAST_SEARCH: f64 = 1.0;
const PROMISING: f64 = 1e-2;
/// At this one, the path itself is worth another try.
const NEARLY_SOLVED: f64 = 1e-3;
/// From a promising error on, a path is resumed only for an instance that raises its error by this factor at most.
const MOST_GROWTH: f64 = 10.0;

impl Steps {
    /// Newton steps from near the end of the path are quicker than the path, and leave twice the digits
    /// in `x`. But the system of a large semidefinite cone costs them several times as much to form.
    pub(super) fn run_path(&mut self, solve: &mut Solve<'_>) -> Result<()> {
        let (problem, cones) = (&self.operator.problem, &mut self.operator.constraint.cones);
        let kkt = match &mut self.kkt {
            Some(kkt) => kkt,
            absent => absent.insert(Kkt::new(problem, cones)?),
        };
        self.interior.start(problem, &mut System { cones, kkt });
        solve.solution.newton_steps += 1;
        self.finish_path(solve);
        Ok(())
    }

    /// Follows a path from near the answer to a like instance.
    pub(super) fn run_warm_path(
        &mut self,
        solve: &mut Solve<'_>,
        WarmStart { x, y, s }: &WarmStart,
    ) {
        solve.drop_answer();
        self.choose_units(solve.scale.primal, true);
        let (problem, point) = (&self.operator.problem, &mut self.interior.point);
        let (own_x, own_y) = point.pair.split_at_mut(x.len());
        [(&mut *own_x, x), (own_y, y), (&mut point.s, s)]
            .into_iter()
            .for_each(|(own, given)| own.copy_from_slice(given));
        let (own_x, own_y) = point.pair.split_at_mut(x.len());
        problem.scale(own_x, own_y, &mut point.s);
        problem
            .free_rows
            .iter()
            .for_each(|&row| (own_y[row], point.s[row]) = (0.0, problem.b[row]));
        if self.interior.start_near(problem, &self.operator.constraint.cones) {
            self.finish_path(solve);
        }
    }

    /// Goes on with the path that the last solve left, in its units. Returns `false` if the instance has
    /// moved too far for a point so near the boundary.
    pub(super) fn resume_path(&mut self, solve: &mut Solve<'_>) -> bool {
        let (problem, point) = (&mut self.operator.problem, &mut self.interior.point);
        let before = point.error();
        problem.load();
        point.multiply(problem);
        point.measure(problem);
        let is_near = before > PROMISING || point.error() <= MOST_GROWTH * before;
        if is_near {
            self.finish_path(solve);
        }
        is_near
    }

    fn finish_path(&mut self, solve: &mut Solve<'_>) {
        self.has_followed_path = true;
        let eliminates = self.kkt.as_ref().is_some_and(Kkt::eliminates);
        let is_warm = solve.settings.warm_start;
        let is_paused = eliminates || is_warm && !self.handover_pause.is_over();
        let enough = if is_paused { 0.0 } else { HANDOVER.max(solve.settings.eps) };
        if self.follow_central_path(solve, enough) {
            self.run_newton_from_path(solve, 1);
            if is_warm {
                self.handover_pause.record(solve.is_over());
            }
            self.follow_central_path(solve, 0.0);
        }
        if !solve.is_over() && self.interior.point.error() <= NEARLY_SOLVED {
            self.insist(solve);
        }
        let Self { operator, kkt, interior, ray, .. } = self;
        for kind in Certificate::BOTH {
            if !solve.is_over() && interior.point.defect(kind) <= LAST_SEARCH {
                ray.seek(kind, &interior.point, BLUNTEST, operator, kkt.as_mut(), solve);
            }
        }
        if !solve.is_over() && interior.point.error() <= PROMISING {
            self.run_newton_from_path(solve, LAST_PATIENCE);
        }
    }

    /// If a program has no interior, its path runs off as it nears the optimum, and the system loses its
    /// digits. So the path goes on with the most accurate system that there is, whatever the errors.
    fn insist(&mut self, solve: &mut Solve<'_>) {
        let (problem, cones) = (&self.operator.problem, &mut self.operator.constraint.cones);
        let unreduced = self.kkt.as_ref().and_then(|kkt| kkt.unreduced(problem, cones));
        let own = unreduced.and_then(|kkt| {
            kkt.invert(cones);
            self.kkt.replace(kkt)
        });
        self.interior.insists = true;
        self.follow_central_path(solve, 0.0);
        // The Schur complement may have spoiled the point before its errors showed.
        let (problem, cones) = (&self.operator.problem, &mut self.operator.constraint.cones);
        if let Some(kkt) = self.kkt.as_mut().filter(|_| own.is_some() && !solve.is_over()) {
            self.interior.start(problem, &mut System { cones, kkt });
            self.follow_central_path(solve, 0.0);
        }
        self.interior.insists = false;
        if let Some(kkt) = own {
            kkt.invert(&mut self.operator.constraint.cones);
            solve.work += self.kkt.replace(kkt).map_or(0, |kkt| kkt.work);
        }
    }

    fn run_newton_from_path(&mut self, solve: &mut Solve<'_>, patience: usize) {
        operator::load_point(&mut self.operator, &self.interior.point);
        self.run_newton(solve, None, patience);
    }

    /// Goes on until the path ends, or its error is within `enough`. Returns whether it was.
    fn follow_central_path(&mut self, solve: &mut Solve<'_>, enough: f64) -> bool {
        let Self { operator, kkt: Some(kkt), interior, ray, reached, unfinished, .. } = self else {
            return false;
        };
        if solve.is_over() {
            return false;
        }
        // The least error and the least defects of a certificate, and the steps since any fell.
        let (mut least, mut idle, mut due) = ([f64::INFINITY; 3], 0, [FIRST_SEARCH; 2]);
        (interior.is_scaled, solve.stage) = (false, Stage::CentralPath);
        for _ in 0..MOST_POINTS {
            let point = &interior.point;
            let defects = Certificate::BOTH.map(|kind| point.defect(kind));
            let now = [point.error(), defects[0], defects[1]];
            idle = if (0..3).any(|k| now[k] < 0.9 * least[k]) { 0 } else { idle + 1 };
            least = [0, 1, 2].map(|k| least[k].min(now[k]));
            if max_norm(&point.pair) <= TRUSTED {
                reached.copy_from(point);
            }
            solve.record_with(|| {
                operator.pair.copy_from_slice(&point.pair);
                operator::set_uniform_metric(operator);
                operator::multiply_variables(operator);
                operator.project();
                operator.residual_norm()
            });
            let goes_on = solve.count_iteration().is_continue();
            if goes_on && now[0] < enough {
                return true;
            }
            let is_sharp = point.cost_error() <= COST_TOLERANCE * solve.settings.eps;
            if !goes_on || now[0] <= PROMISING && enough == 0.0 && is_sharp || idle > 0 {
                crate::verdict::check(point, &operator.problem, solve);
            }
            crate::verdict::log_point(point, &operator.problem, solve);
            for ((kind, defect), due) in Certificate::BOTH.into_iter().zip(defects).zip(&mut due) {
                if defect <= *due {
                    *due = NEXT_SEARCH * defect;
                    let kkt = Some(&mut *kkt).filter(|kkt| kkt.suits_newton());
                    ray.seek(kind, point, BLUNT, operator, kkt, solve);
                    interior.is_scaled = false;
                }
            }
            let system = &mut System { cones: &mut operator.constraint.cones, kkt };
            if solve.is_over() || idle > STALL || !interior.advance(&operator.problem, system) {
                if !solve.is_over() {
                    crate::verdict::check(&interior.point, &operator.problem, solve);
                }
                unfinished.is_on_path = solve.is_cut_short() && idle <= 1;
                break;
            }
            solve.solution.newton_steps += 1;
        }
        false
    }
}
