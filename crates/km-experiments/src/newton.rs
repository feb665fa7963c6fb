//! A hand-written semismooth Newton method as a baseline, for the families that have one.

use crate::families::{Problem, SETTINGS};
use crate::record::Record;
use anyhow::Result;
use km_core::{Operator, Perturbation, Step, linalg, solve};
use km_perturb::{Anderson, Fallback, Safeguard};

/// The values that tuning tries, beside the family's step sizes.
const DAMPINGS: [f64; 5] = [0.003, 0.03, 0.1, 0.3, 1.0];
const PATIENCES: [usize; 2] = [3, 10];

#[derive(Clone, Copy)]
pub struct Newton<'a, P> {
    problem: &'a P,
    step_size: f64,
    /// Levenberg and Marquardt's, as a multiple of the residual.
    damping: f64,
    patience: usize,
}

impl<P: Problem, O: ?Sized> Perturbation<O> for Newton<'_, P> {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        let Some(change) =
            self.problem.newton_step(step, self.step_size, self.damping * step.residual_norm)
        else {
            return false;
        };
        linalg::add_scaled(step.x, 1.0, &change, v);
        step.aim_at(v);
        true
    }

    fn patience(&self) -> usize {
        self.patience
    }
}

impl<'a, P: Problem> Newton<'a, P> {
    /// The setting that takes the least time, if the family has a Newton step.
    pub fn tuned(problem: &'a P, instances: &[Vec<f64>]) -> Result<Option<Self>> {
        let mut tried = Vec::new();
        for &step_size in problem.steps().1.iter().filter(|_| P::HAS_NEWTON_STEP) {
            for (damping, patience) in DAMPINGS
                .into_iter()
                .flat_map(|damping| PATIENCES.map(|patience| (damping, patience)))
            {
                let newton = Self { problem, step_size, damping, patience };
                tried.push((newton.measure(instances)?.seconds, newton));
            }
        }
        Ok(tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1))
    }

    pub fn measure(&self, instances: &[Vec<f64>]) -> Result<Record> {
        let mut direction = Safeguard::new(Fallback::new(Self { ..*self }, Anderson::default()));
        Record::measure(self.problem, instances, |parameters, observe| {
            let mut operator = self.problem.operator(parameters, &[self.step_size])?;
            let origin = vec![0.0; operator.dim()];
            let solution = solve(&mut operator, &mut direction, &origin, *SETTINGS)?;
            observe(solution.outcome.residual);
            Ok(solution.into())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::families::Lasso;

    #[test]
    fn it_solves_a_lasso_in_a_few_steps() -> Result<()> {
        let problem = &Lasso::structured()?;
        let newton = Newton { problem, step_size: 1.7, damping: 0.1, patience: 10 };
        let record = newton.measure(&problem.sample(8, 0.0, &mut km_core::Rng::new(0)))?;
        assert!(
            record.unsolved == 0 && record.error < 1e-6 && record.evaluations < 25.0,
            "{record:?}"
        );
        Ok(())
    }
}
