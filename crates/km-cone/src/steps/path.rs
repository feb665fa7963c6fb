//! Following the central path: when to check its point, when to seek a certificate, and when to leave.

use super::{LAST_PATIENCE, MOST_POINTS, Steps};
use crate::Result;
use crate::kkt::{Kkt, System};
use crate::operator;
use crate::verdict::certificate::{BLUNT, BLUNTEST};
use km_core::linalg::max_norm;
use km_solve::{Certificate, Solve};

/// The error at which the path hands over to Newton steps.
const HANDOVER: f64 = 1e-4;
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
/// From there on, a path is resumed only for an instance that raises its error by this factor at most.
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
        let eliminates = self.kkt.as_ref().is_some_and(Kkt::eliminates);
        let enough = if eliminates { 0.0 } else { HANDOVER.max(solve.settings.eps) };
        if self.follow_central_path(solve, enough) {
            self.run_newton_from_path(solve, 1);
            self.follow_central_path(solve, 0.0);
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
            if !goes_on || now[0] <= PROMISING && enough == 0.0 || idle > 0 {
                crate::verdict::check(point, &operator.problem, solve);
            }
            for ((kind, defect), due) in Certificate::BOTH.into_iter().zip(defects).zip(&mut due) {
                if defect <= *due {
                    *due = NEXT_SEARCH * defect;
                    ray.seek(kind, point, BLUNT, operator, Some(kkt), solve);
                }
            }
            let system = &mut System { cones: &mut operator.constraint.cones, kkt };
            if solve.is_over() || idle > STALL || !interior.advance(&operator.problem, system) {
                unfinished.is_on_path = solve.is_cut_short() && idle <= 1;
                break;
            }
            solve.solution.newton_steps += 1;
        }
        false
    }
}
