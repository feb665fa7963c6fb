//! A model, as the QP solver uses it.

use super::{Start, point_units, signature};
use crate::{Problem, Result, Solution};
use km_core::{check, linalg};
use km_perturb::learned::{Model, Predictor, StartKind};
use km_problem::instance::INFINITE;

/// The range of a learned row weight. Any positive weight is valid, but extremes lose digits.
const WEIGHTS: (f64, f64) = (1e-4, 1e4);

/// What a model says about an instance that it recognises, beside its start.
#[derive(Debug, Clone, Copy)]
pub struct Prediction {
    /// Which of its active sets to begin with.
    pub active_set: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct QpModel {
    pub predictor: Predictor,
    /// Whether the values of `P`, and those of `A`, are among its features.
    pub changes: [bool; 2],
    /// What 1 stands for in a predicted `[x; y]`. Empty if the model predicts switches.
    units: Vec<f64>,
    point: Vec<f64>,
    features: linalg::Reserved,
}

impl QpModel {
    /// Checks that it was trained for `problem`. Also returns its weight for each row, if it has any.
    pub fn new(problem: &Problem, model: Model) -> Result<(Self, Vec<f64>)> {
        let (n, m) = (problem.variables(), problem.constraints());
        let is_point = model.signature().dim != m;
        let kind = if is_point { StartKind::Point } else { StartKind::Switches };
        signature::check(problem, &model, kind)?;
        let changes = signature::changes(&model);
        let weights =
            Vec::from_iter(model.constants().iter().map(|w| w.clamp(WEIGHTS.0, WEIGHTS.1)));
        if !weights.is_empty() {
            // A metric is for one `P` and `A`.
            let m = if changes == [false; 2] { m } else { 0 };
            check::dimension("the model's metric", m, weights.len())?;
        }
        let units = match is_point {
            false => Vec::new(),
            true if changes == [false; 2] => point_units::of(problem),
            true => vec![1.0; n + m],
        };
        let entries: usize = changing_values(problem, changes).map(<[f64]>::len).sum();
        let (predictor, features) =
            (Predictor::new(model), linalg::Reserved::new(n + 2 * m + entries));
        Ok((Self { predictor, changes, point: units.clone(), units, features }, weights))
    }

    /// For `data = [q; l; u]`, unless it is unlike the training instances.
    pub fn predict(
        &mut self,
        data: &[f64],
        problem: &Problem,
        work: &mut usize,
    ) -> Option<(Start<'_>, Prediction)> {
        let n = problem.variables();
        if self.predictor.reads_features() {
            // In multiply–adds of the solver's kernels, fitted from 16 to 5,000 variables.
            *work += 3 * self.predictor.work() + 12 * data.len() + 4500;
            write_features(data, self.features.sized(data.len()));
            changing_values(problem, self.changes)
                .for_each(|values| self.features.extend_from_slice(values));
        }
        self.predictor.recognizes(&self.features).then_some(())?;
        let prediction = Prediction { active_set: self.predictor.active_set() };
        let start = match self.predictor.start() {
            None => Start::Cold,
            Some(switches) if self.units.is_empty() => Start::Switches(switches),
            Some(point) => {
                self.point.copy_from_slice(point);
                linalg::multiply(&self.units, &mut self.point);
                Start::Point(&self.point[..n], &self.point[n..])
            }
        };
        Some((start, prediction))
    }

    /// The point that it should have predicted, unless it predicts switches.
    pub fn ideal_point(&self, Solution { x, y, .. }: &Solution) -> Option<Vec<f64>> {
        let point = x.iter().chain(y).zip(&self.units).map(|(value, unit)| value / unit);
        (!self.units.is_empty()).then(|| point.collect())
    }
}

/// The values of the matrices that change.
pub fn changing_values(problem: &Problem, changes: [bool; 2]) -> impl Iterator<Item = &[f64]> {
    [problem.p(), problem.a()]
        .into_iter()
        .zip(changes)
        .filter(|pair| pair.1)
        .map(|pair| pair.0.values())
}

km_core::vectorized! {
    /// What a model sees: the data, with zero for an absent bound.
    pub fn write_features(parameters: &[f64], features: &mut [f64]) {
        for (feature, &value) in features.iter_mut().zip(parameters) {
            *feature = if value.abs() < INFINITE { value } else { 0.0 };
        }
    }
}
