//! Runs of the operator itself, with Anderson acceleration and a metric that adapts between them.

use super::operator::SparseOperator;
use super::ray::Kind;
use super::{FIRST_RHO, SparsePath};
use crate::verdict::Job;
use crate::{Accuracy, Result};
use km_core::linalg::max_norm;
use km_core::{Perturbation, Plain};

/// The length of the first first-order run, and how often it doubles before the metric is final.
const FIRST_RUN: usize = 25;
const ADAPTATIONS: u32 = 7;
/// A first-order run may spend this many first residuals for each of its evaluations, so that a
/// leap in the wrong direction can be walked back.
const ANDERSON_BUDGET: f64 = 10.0;
/// How often a first-order point is checked when it does not look feasible.
const CHECK_INTERVAL: usize = 10;

impl SparsePath {
    /// Runs from the operator's pair until the job is over.
    pub(super) fn iterate_to_the_end(&mut self, job: &mut Job<'_>, weights: &[f64]) -> Result<()> {
        let mut rho = FIRST_RHO;
        for round in 0..=ADAPTATIONS {
            if job.is_over() {
                break;
            }
            let length = if round < ADAPTATIONS { FIRST_RUN << round } else { usize::MAX };
            self.operator.set_metric(rho, weights);
            let accuracy = self.iterate(job, length)?;
            // A larger weight trades the dual residual for the primal one.
            let balance = self.operator.slackness() / accuracy.dual;
            if balance >= 0.0 {
                rho = (rho * balance.sqrt().clamp(0.1, 10.0)).clamp(1e-6, 1e6);
            }
            if job.settings.newton && !job.is_over() {
                self.operator.resolved.clone_into(&mut self.reached);
                self.polish_start(job);
                self.operator.resolved.copy_from_slice(&self.reached);
            }
        }
        Ok(())
    }

    /// One first-order run from the operator's pair. Returns its last accuracy.
    fn iterate(&mut self, job: &mut Job<'_>, length: usize) -> Result<Accuracy> {
        let operator = &mut self.operator;
        operator.problem.multiply(&operator.resolved, &mut operator.product);
        operator.embed(&mut self.start);
        if !max_norm(&self.start).is_finite() {
            self.start.fill(0.0);
        }
        let direction: &mut dyn Perturbation<SparseOperator> =
            if job.settings.anderson { &mut self.anderson } else { &mut Plain };
        let (mut accuracy, ray) = (Accuracy::UNKNOWN, &mut self.ray);
        let budget = ANDERSON_BUDGET * length.min(FIRST_RUN << ADAPTATIONS) as f64;
        let settings = Job::run_settings(length, budget);
        let run = self.solver.start(operator, direction, &self.start, settings)?;
        run.observe(|step, operator| {
            let evaluations = step.index + 1;
            let is_due = evaluations == length || step.index % CHECK_INTERVAL == 0;
            let is_near = step.residual_norm == 0.0 || operator.nearly_feasible(job.settings.eps);
            if is_due || is_near {
                operator.answer(job);
                accuracy = job.check();
                if job.has_answer {
                    job.finish();
                }
            }
            let is_late = evaluations > FIRST_RUN << ADAPTATIONS && evaluations.is_power_of_two();
            if evaluations == length || is_late {
                for kind in [Kind::Infeasible, Kind::Unbounded] {
                    let drift = |out: &mut [f64]| operator.drift(step.residual, out);
                    if !job.is_over() && ray.load(&operator.problem, kind, drift) > 1.0 {
                        ray.project(&operator.problem, &mut operator.kkt, kind, job);
                    }
                }
            }
            job.count(step)
        });
        Ok(accuracy)
    }
}
