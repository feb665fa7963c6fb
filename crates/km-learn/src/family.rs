//! Training for any family of operators.

use crate::control::Control;
use crate::fit::{self, Fit, LARGEST_DENSE};
use crate::trainer::train_with;
use crate::{Progress, Result, Settings, Training};
use km_core::{Constant, Family, Operator, Plain, Solver, check};
use km_perturb::learned::{FamilySolver, Model, ModelError};
use km_perturb::learned::{Runner, Signature, Trace, Trial, Workload};
use std::ops::ControlFlow;
use std::time::Instant;

/// Learns a model for a family of operators, as [`train`](crate::train) does for QPs. Solve with it
/// through [`FamilySolver`].
///
/// Each instance is a vector of parameters, and is solved with `solving`. The family is also given
/// blends of the instances, and may refuse any of those with an error. It needs no derivatives.
///
/// ```
/// use km_core::{Family, FnOperator, Operator, Rng};
/// use km_perturb::learned::FamilySolver;
/// use std::ops::ControlFlow;
///
/// /// Kepler's equation `x = M + e sin x`, for the parameters `M` and `e`.
/// struct Kepler;
///
/// impl Family for Kepler {
///     type Operator = Box<dyn Operator + Send>;
///
///     fn operator(&self, orbit: &[f64], _: &[f64]) -> km_core::Result<Self::Operator> {
///         let (m, e) = (orbit[0], orbit[1]);
///         Ok(Box::new(FnOperator::new(1, move |x, out| out[0] = m + e * x[0].sin())))
///     }
/// }
///
/// let (mut rng, solving) = (Rng::new(0), km_core::Settings::default());
/// let orbits: Vec<_> = (0..200).map(|_| rng.uniforms(2, 0.1, 0.8)).collect();
/// let settings = km_learn::Settings::default().with_effort(0.02);
/// let go_on = |_| ControlFlow::Continue(());
/// let training = km_learn::train_family(&Kepler, &orbits, solving, &settings, go_on)?;
///
/// let x = FamilySolver::new(&Kepler, training.model, solving)?.solve(&[0.3, 0.6])?.x[0];
/// assert!((x - 0.6 * x.sin() - 0.3).abs() < 1e-7);
/// # Ok::<(), km_learn::Error>(())
/// ```
pub fn train_family(
    family: &impl Family,
    instances: &[Vec<f64>],
    solving: km_core::Settings,
    settings: &Settings,
    mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Training> {
    let dim = check_instances(family, instances, solving)?;
    let evaluation_cost = match settings.evaluation_cost {
        Some(cost) => check::positive("the evaluation cost", cost)?,
        None if dim <= LARGEST_DENSE => 2.0 * (dim as f64).powi(2),
        None => 100.0 * dim as f64,
    };
    let workload = FamilyWorkload { family, instances, settings: solving, dim, evaluation_cost };
    let analysis = fit::Analysis::new(family, solving);
    let slow_modes = analysis.candidates(dim);
    let dense: [&dyn Fit; 2] =
        [&fit::SharedJacobian(family), &fit::CorrectedAnderson(family, solving)];
    let directions = &match dim <= LARGEST_DENSE {
        true => dense.to_vec(),
        false => slow_modes.iter().map(|candidate| candidate as &dyn Fit).collect(),
    };
    train_with(&workload, directions, settings, Control::new(settings, &mut progress))
}

/// Says which instance an error is about.
pub(crate) fn named(index: usize) -> impl Fn(km_core::Error) -> crate::Error {
    move |cause| crate::Error::Instance { index, cause }
}

/// The dimension that all the instances share.
fn check_instances(
    family: &impl Family,
    instances: &[Vec<f64>],
    solving: km_core::Settings,
) -> Result<usize> {
    check::count("the number of instances", instances.len(), 1, usize::MAX)?;
    let (first, mut solver) = (&instances[0], Solver::new(0));
    let origin = vec![0.0; family.default_operator(first).map_err(named(0))?.dim()];
    let features = family.features(first).len();
    for (index, parameters) in instances.iter().enumerate() {
        let build = || {
            check::dimension("the list of parameters", first.len(), parameters.len())?;
            check::vector("the list of features", features, &family.features(parameters))?;
            let operator = family.default_operator(parameters)?;
            check::dimension("the operator", origin.len(), operator.dim()).map(|()| operator)
        };
        // Starting a run has the loop check the settings.
        solver.start(&mut build().map_err(named(index))?, Plain, &origin, solving)?;
    }
    Ok(origin.len())
}

struct FamilyWorkload<'a, F> {
    family: &'a F,
    instances: &'a [Vec<f64>],
    settings: km_core::Settings,
    dim: usize,
    evaluation_cost: f64,
}

impl<F: Family> Workload for FamilyWorkload<'_, F> {
    fn instances(&self) -> usize {
        self.instances.len()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        self.instances.get(index).cloned().unwrap_or_default()
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        self.family.features(parameters)
    }

    fn signature(&self) -> Signature {
        Signature::of_family(self.dim)
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
        let solver = FamilySolver::new(self.family, model.clone(), self.settings)?;
        Ok(Box::new(FamilyRunner { solver, evaluation_cost: self.evaluation_cost }))
    }

    fn constants(&self) -> Option<Vec<Constant>> {
        Some(self.family.constants())
    }
}

struct FamilyRunner<'a, F> {
    solver: FamilySolver<'a, F>,
    evaluation_cost: f64,
}

impl<F: Family> Runner for FamilyRunner<'_, F> {
    fn run(&mut self, parameters: &[f64], mut trace: Option<&mut Trace>) -> Trial {
        let began = Instant::now();
        let solution = self.solver.solve_observed(parameters, |step| {
            if let Some(trace) = &mut trace {
                trace.residuals.push(step.residual_norm);
            }
            ControlFlow::Continue(())
        });
        let Ok(solution) = solution else { return Trial::default() };
        let (seconds, outcome) = (began.elapsed().as_secs_f64(), solution.outcome);
        if let Some(trace) = trace {
            trace.ideal_start = solution.fixed_point;
        }
        let work = self.solver.work() + outcome.evaluations as f64 * self.evaluation_cost;
        Trial::new(outcome.converged(), outcome.evaluations, work, seconds)
    }
}
