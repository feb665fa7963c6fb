//! Models: what one predicts for an instance, and what training asks of a method.

pub mod recall;
pub mod signature;
pub mod workload;

use crate::{Solve, Start};
use km_core::linalg::Reserved;
use km_perturb::learned::{Abilities, Model, Predictor, StartKind};
use km_problem::internal::{update::Changing, vectors::INFINITE};
use km_problem::{Instance, Matrix, Problem, Result, Settings, Solution};

/// The side of a method that uses a model, and says what one should learn.
pub trait Learning {
    /// Takes the constants and the typical starts of a model whose signature fits.
    fn use_model(&mut self, problem: &Problem, model: &Model, changing: Changing) -> Result<()>;

    /// What a model should learn for instances like the last that was run.
    fn plan(&self, instance: Instance<'_>, settings: Settings) -> Plan;

    /// The start that a model should have predicted for the last instance.
    fn ideal_start(&mut self, problem: &Problem, last: Instance<'_>, answer: &Solution)
    -> Vec<f64>;

    /// Lists of constants that suit these answers. Each is solved only when it is asked for.
    fn suggest_constants(
        &self,
        plan: Plan,
        answers: &mut dyn Iterator<Item = Solution>,
    ) -> Vec<Vec<f64>>;
}

/// What a start means to a method, and what else it can do with a model.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Plan {
    pub kind: StartKind,
    pub abilities: Abilities,
}

/// What a model says about an instance that it recognises.
#[derive(Debug, Clone, Copy)]
pub struct Prediction<'a> {
    pub start: Option<&'a [f64]>,
    /// Which of the model's active sets, or of its linearisation points, has the factors to begin with.
    pub factors: Option<usize>,
}

/// A model, with room for the features of an instance.
#[derive(Debug, Clone)]
pub struct Inference {
    predictor: Predictor,
    /// The matrices whose values follow the vectors among the features.
    pub changing: Changing,
    features: Reserved,
}

impl Inference {
    pub fn new(model: Model, changing: Changing, problem: &Problem, vectors: usize) -> Self {
        let entries: usize = changing.of(problem).map(Matrix::nnz).sum();
        let (predictor, features) = (Predictor::new(model), Reserved::new(vectors + entries));
        Self { predictor, changing, features }
    }

    pub fn model(&self) -> &Model {
        self.predictor.model()
    }

    /// The start is cold if the instance with these `vectors` is unlike those of training.
    pub fn predict(&mut self, vectors: &[f64], solve: &mut Solve<'_>) -> Start<'_> {
        if self.model().features().is_some() {
            // In multiply–adds of the solver's kernels, fitted from 16 to 5,000 variables.
            solve.work += 3 * self.predictor.work() + 12 * vectors.len() + 4500;
            write_features(vectors, self.features.sized(vectors.len()));
            for matrix in self.changing.of(solve.problem) {
                self.features.extend_from_slice(matrix.values());
            }
        }
        if !self.predictor.recognizes(&self.features) {
            return Start::Cold;
        }
        let factors = self.predictor.active_set();
        Start::Predicted(Prediction { factors, start: self.predictor.start() })
    }
}

km_core::vectorized! {
    /// What a model sees: the data, with zero for an absent bound.
    fn write_features(parameters: &[f64], features: &mut [f64]) {
        for (feature, &value) in features.iter_mut().zip(parameters) {
            *feature = if value.abs() < INFINITE { value } else { 0.0 };
        }
    }
}
