//! A hand-written semismooth Newton method as a baseline, for the families that have one.

use crate::families::{Problem, SETTINGS};
use crate::record::Record;
use anyhow::Result;
use km_core::{Operator, Perturbation, Step, linalg, solve};
use km_perturb::{Anderson, Fallback, Safeguard};

/// The values that tuning tries, beside the family's step sizes.
const DAMPINGS: [f64; 5] = [0.3, 1.0, 3.0, 10.0, 30.0];
const PATIENCES: [usize; 3] = [1, 3, 10];
/// While the damping is above this, a step does not pay. After a rejected one it grows by the second.
const MOST_DAMPING: f64 = 0.3;
const GROWTH: f64 = 10.0;

#[derive(Clone, Copy)]
pub struct Newton<'a, P> {
    problem: &'a P,
    step_size: f64,
    /// Levenberg and Marquardt's, at the first residual, with which it falls.
    damping: f64,
    growth: f64,
    patience: usize,
}

impl<P: Problem, O: ?Sized> Perturbation<O> for Newton<'_, P> {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        let damping = self.damping * self.growth * step.residual_norm / step.first_residual_norm;
        let change = (damping <= MOST_DAMPING)
            .then(|| self.problem.newton_step(step, self.step_size, damping));
        let Some(change) = change.flatten() else { return false };
        linalg::add_scaled(step.x, 1.0, &change, v);
        step.aim_at(v);
        true
    }

    fn start(&mut self, _: &O) -> km_core::Result<()> {
        self.growth = 1.0;
        Ok(())
    }

    fn rejected(&mut self) {
        self.growth *= GROWTH;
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
                let newton = Self { problem, step_size, damping, growth: 1.0, patience };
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
    fn it_solves_a_lasso_in_half_the_steps_of_anderson() -> Result<()> {
        let problem = &Lasso::structured()?;
        let newton = Newton { problem, step_size: 1.7, damping: 3.0, growth: 1.0, patience: 3 };
        let record = newton.measure(&problem.sample(8, 0.0, &mut km_core::Rng::new(0)))?;
        assert!(
            record.unsolved == 0 && record.error < 1e-6 && record.evaluations < 40.0,
            "{record:?}"
        );
        Ok(())
    }
}
