//! What a QP makes of the points of the operator's own runs.

use super::operator::{Clamp, Operator, write_answer};
use super::{Polish, Ray};
use crate::verdict;
use km_core::linalg::Reserved;
use km_solve::{Certificate, Due, Monitor, Solve};

pub struct QpMonitor<'a> {
    pub polish: &'a mut Polish,
    pub ray: &'a mut Ray,
    /// Room for the pair that a run ended with.
    pub reached: &'a mut Reserved,
    /// The dual residual of the point last checked.
    pub dual: f64,
}

impl Monitor<Clamp> for QpMonitor<'_> {
    fn check(&mut self, operator: &mut Operator, solve: &mut Solve<'_>, due: Due) {
        // Feasibility is necessary for an answer, and cheap to know.
        let violation = |row: usize, ax: f64| operator.problem.clamp(row, ax) - ax;
        if due != Due::No || relative_miss(operator, violation) <= solve.settings.eps {
            write_answer(operator, solve, false);
            self.dual = verdict::check(solve).dual;
            solve.finish();
        }
    }

    fn seek_certificate(&mut self, operator: &mut Operator, solve: &mut Solve<'_>, drift: &[f64]) {
        for certificate in Certificate::BOTH {
            if !solve.is_over() && self.ray.load(&operator.problem, certificate, drift) > 1.0 {
                self.ray.project(&operator.problem, &mut operator.kkt, certificate, solve);
            }
        }
    }

    fn end_run(&mut self, operator: &mut Operator, solve: &mut Solve<'_>) -> f64 {
        // Unlike the primal residual, this counts a row that has a multiplier and is short of its bound.
        let primal = relative_miss(operator, |row, _| operator.miss[row]);
        if solve.settings.newton && !solve.is_over() {
            operator.pair.clone_into(self.reached);
            self.polish.improve(operator, solve);
            operator.pair.copy_from_slice(self.reached);
        }
        primal / self.dual
    }
}

/// The largest `miss` of a row, given its `Ax`, as a share of the largest `Ax` and in the units given.
fn relative_miss(operator: &Operator, miss: impl Fn(usize, f64) -> f64) -> f64 {
    let (n, mut worst, mut size) = (operator.problem.q.len(), 0.0f64, 0.0f64);
    let rows = operator.product[n..].iter().zip(&operator.problem.residual_units[n..]);
    for (row, (&ax, unit)) in rows.enumerate() {
        (worst, size) = (worst.max(miss(row, ax).abs() * unit), size.max(ax.abs() * unit));
    }
    worst / (1.0 + size)
}
