//! Runs of the operator itself, with Anderson acceleration and a metric that adapts between them.

use super::{NEAR, Steps};
use crate::Result;
use crate::certificate::{BLUNT, Kind};
use crate::operator::ConeOperator;
use km_core::linalg::{self, max_norm, norm};
use km_core::{Perturbation, Plain};
use km_qp::shared::Job;
use std::ops::ControlFlow;

/// The length of the first run, and how often it doubles before the metric is final.
const FIRST_RUN: usize = 25;
const ADAPTATIONS: u32 = 8;
/// A run may spend this many first residuals for each of its evaluations, so that a leap in the wrong
/// direction can be walked back.
const BUDGET: f64 = 10.0;
const CHECK_INTERVAL: usize = 10;
/// The defect at which the drift of the iterates is tried as a certificate.
const DRIFT_DEFECT: f64 = 1e-2;

impl Steps {
    /// Runs from the operator's pair until the job is over, or has had about this many evaluations.
    pub(super) fn iterate(&mut self, job: &mut Job<'_>, evaluations: usize) -> Result<()> {
        let (mut rho, mut left) = (1.0, evaluations);
        for round in 0..=ADAPTATIONS {
            if job.is_over() || left == 0 {
                break;
            }
            let length =
                left.min(if round < ADAPTATIONS { FIRST_RUN << round } else { usize::MAX });
            self.operator.set_uniform_metric(rho);
            self.run_first_order(job, length)?;
            left -= length;
            // A larger weight trades the dual residual for the primal one.
            let (point, n) = (&self.operator.projected, job.instance.q.len());
            let (columns, rows) = point.residual.split_at(n);
            let primal = norm(rows) / norm(&point.product[n..]).max(norm(&point.s));
            let dual = norm(columns)
                / norm(&point.product[..n])
                    .max(norm(&self.operator.problem.q))
                    .max(norm(&point.px));
            if primal / dual >= 0.0 {
                rho = (rho * (primal / dual).sqrt().clamp(0.1, 10.0)).clamp(1e-6, 1e6);
            }
        }
        Ok(())
    }

    fn run_first_order(&mut self, job: &mut Job<'_>, length: usize) -> Result<()> {
        let Self { operator, kkt, solver, anderson, start, s, reached: drift, ray, .. } = self;
        operator.embed(start);
        if !max_norm(start).is_finite() {
            start.fill(0.0);
        }
        let direction: &mut dyn Perturbation<ConeOperator> =
            if job.settings.anderson { anderson } else { &mut Plain };
        let budget = BUDGET * length.min(FIRST_RUN << ADAPTATIONS) as f64;
        let (settings, work) = (Job::run_settings(length, budget), operator.evaluation_work());
        solver.start(operator, direction, start, settings)?.observe(|step, operator| {
            job.work += work + 150 * step.x.len();
            let (flow, evaluations) = (job.count(step), step.index + 1);
            let is_last = flow.is_break() || evaluations == length || step.residual_norm == 0.0;
            if is_last || evaluations % CHECK_INTERVAL == 0 {
                let error = operator.complete().error();
                if is_last || error <= NEAR * job.settings.eps {
                    operator.projected.check(&operator.problem, job, s);
                }
            }
            // With no fixed point, the change over many steps tends to a certificate.
            if evaluations == 1 + length.min(FIRST_RUN << ADAPTATIONS) / 2 {
                drift.pair.copy_from_slice(&operator.resolved.pair);
            } else if job.is_over() {
                return ControlFlow::Break(());
            } else if is_last
                || evaluations > FIRST_RUN << ADAPTATIONS && evaluations.is_power_of_two()
            {
                linalg::scale(-1.0, &mut drift.pair);
                linalg::axpy(1.0, &operator.resolved.pair, &mut drift.pair);
                drift.enter_cones(&operator.problem, &mut operator.cones);
                for kind in
                    Kind::BOTH.into_iter().filter(|&kind| drift.defect(kind) <= DRIFT_DEFECT)
                {
                    ray.seek((kind, drift, BLUNT), operator, kkt.as_mut(), job, s);
                }
                drift.pair.copy_from_slice(&operator.resolved.pair);
            }
            if job.is_over() { ControlFlow::Break(()) } else { flow }
        });
        Ok(())
    }
}
