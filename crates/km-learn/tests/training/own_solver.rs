//! A solver from outside the workspace, which uses documented items alone.

use km_core::{FnOperator, Plain, Rng};
use km_perturb::learned::{
    Model, ModelError, Predictor, Runner, Signature, Trace, Trial, Workload,
};
use std::ops::ControlFlow;

/// `x = 0.99 x + θ`, by plain iteration.
struct Slow(Vec<f64>);

impl Workload for Slow {
    fn instances(&self) -> usize {
        self.0.len()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        vec![self.0[index]]
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        parameters.to_vec()
    }

    fn signature(&self) -> Signature {
        Signature::new("a slow contraction", 1)
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
        model.check_signature(&self.signature())?;
        Ok(Box::new(Started(Predictor::new(model.clone()))))
    }
}

struct Started(Predictor);

impl Runner for Started {
    fn run(&mut self, parameters: &[f64], trace: Option<&mut Trace>) -> Trial {
        let is_known = self.0.recognizes(parameters);
        let start = self.0.start().filter(|_| is_known).unwrap_or(&[0.0]);
        let mut operator = FnOperator::new(1, |x, out| out[0] = 0.99 * x[0] + parameters[0]);
        let solution = km_core::solve(&mut operator, Plain, start, Default::default()).unwrap();
        if let Some(trace) = trace {
            trace.ideal_start = solution.fixed_point;
        }
        let evaluations = solution.outcome.evaluations;
        Trial::new(solution.outcome.converged(), evaluations, evaluations as f64, 0.0)
    }
}

#[test]
fn a_workload_of_ones_own_gets_a_start_near_its_fixed_point() {
    let workload = Slow(Rng::new(0).uniforms(200, 1.0, 2.0));
    let settings = km_learn::Settings::default().with_effort(0.01);
    let training = km_learn::train(&workload, &settings, |_| ControlFlow::Continue(())).unwrap();
    let mut predictor = Predictor::new(training.model);
    assert!(predictor.recognizes(&[1.5]));
    assert!((predictor.start().unwrap()[0] - 150.0).abs() < 3.0);
}
