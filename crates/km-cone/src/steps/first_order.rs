//! What a cone program makes of the points of the operator's own runs.

use super::{Ray, WORTH_A_CHECK};
use crate::kkt::Kkt;
use crate::operator::{self, Operator, Projection};
use crate::point::Point;
use crate::verdict::{self, certificate::BLUNT};
use km_core::linalg::norm;
use km_solve::{Certificate, Due, Monitor, Solve};

/// The defect at which the drift of the iterates is tried as a certificate.
const DRIFT_DEFECT: f64 = 1e-2;

pub struct ConeMonitor<'a> {
    pub ray: &'a mut Ray,
    pub kkt: Option<&'a mut Kkt>,
    /// Room for the drift.
    pub point: &'a mut Point,
}

impl Monitor<Projection> for ConeMonitor<'_> {
    fn check(&mut self, operator: &mut Operator, solve: &mut Solve<'_>, due: Due) {
        if due == Due::No {
            return;
        }
        if operator::complete(operator) <= WORTH_A_CHECK * solve.settings.eps || due == Due::Last {
            verdict::check(&operator.constraint.projected, &operator.problem, solve);
        }
        verdict::log_point(&operator.constraint.projected, &operator.problem, solve);
    }

    fn seek_certificate(&mut self, operator: &mut Operator, solve: &mut Solve<'_>, drift: &[f64]) {
        let Self { ray, kkt, point } = self;
        point.pair.copy_from_slice(drift);
        point.enter_cones(&operator.problem, &mut operator.constraint.cones);
        for certificate in Certificate::BOTH {
            if point.defect(certificate) <= DRIFT_DEFECT {
                ray.seek(certificate, point, BLUNT, operator, kkt.as_deref_mut(), solve);
            }
        }
    }

    fn end_run(&mut self, operator: &mut Operator, _: &mut Solve<'_>) -> f64 {
        let (point, q) = (&operator.constraint.projected, &operator.problem.q);
        let ((columns, rows), (aty, ax)) =
            (point.residual.split_at(q.len()), point.product.split_at(q.len()));
        let primal = norm(rows) / norm(ax).max(norm(&point.s));
        primal / (norm(columns) / norm(aty).max(norm(q)).max(norm(&point.px)))
    }
}
