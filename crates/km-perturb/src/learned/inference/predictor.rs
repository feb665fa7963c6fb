//! A model with the buffers that its inference needs.

use crate::learned::{Layer, Model};

/// Predicts starts without allocating.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub(crate) model: Model,
    pub(crate) components: Vec<f64>,
    pub(crate) scratch: Vec<f64>,
    start: Vec<f64>,
}

impl Predictor {
    /// Sizes the buffers for `model`.
    pub fn new(model: Model) -> Self {
        let components = model.encoder.as_ref().map_or(0, |encoder| encoder.projection.outputs());
        let width = components.max(model.start.as_ref().map_or(0, |start| start.width()));
        let keys = model.active_sets().and_then(|sets| sets.keys()).map_or(0, Layer::outputs);
        let (scratch, start) = (vec![0.0; width.max(keys)], vec![0.0; width.max(keys)]);
        Self { model, components: vec![0.0; components], scratch, start }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Takes the next instance, and returns whether the model should be used on it.
    pub fn recognizes(&mut self, features: &[f64]) -> bool {
        let encoder = self.model.encoder.as_ref();
        encoder.is_none_or(|encoder| encoder.encode(features, &mut self.components))
    }

    /// Which of the model's active sets suits the instance last recognised, if it has any.
    pub fn active_set(&mut self) -> Option<usize> {
        Some(self.model.active_sets()?.choose(&self.components, &mut self.scratch))
    }

    /// The start for the instance last recognised, if the model has one and it is finite.
    pub fn start(&mut self) -> Option<&[f64]> {
        self.model.start.as_ref()?.predict(&self.components, &mut self.scratch, &mut self.start);
        km_core::linalg::max_norm(&self.start).is_finite().then_some(&self.start)
    }

    /// The multiply–adds of one prediction.
    pub fn work(&self) -> usize {
        let encoding = self.model.encoder.as_ref().map_or(0, |encoder| encoder.projection.work());
        let keys = self.model.active_sets().and_then(|sets| sets.keys());
        encoding
            + keys.map_or(0, |keys| keys.work() + 4 * keys.outputs())
            + self.model.start.as_ref().map_or(0, |start| start.work())
    }
}
