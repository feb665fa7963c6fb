//! From an instance's features to the few numbers that the rest of a model sees.

use crate::learned::Layer;
use km_core::{Result, check, linalg};
use km_store::model_file::{self as file, ModelFile};

/// The leading components of the features, and how far out they are trusted.
#[derive(Debug, Clone)]
pub struct Encoder {
    pub(crate) projection: Layer,
    radius: f64,
}

impl Encoder {
    /// An instance whose components are longer than `radius` is unlike the training set, and is
    /// solved without the model.
    pub fn new(projection: Layer, radius: f64) -> Result<Self> {
        Ok(Self { projection, radius: check::nonnegative("the trusted radius", radius)? })
    }

    /// Writes the components, and returns whether they are within the trusted radius.
    pub fn encode(&self, features: &[f64], components: &mut Vec<f64>) -> bool {
        components.resize(self.projection.outputs(), 0.0);
        self.projection.apply(features, components);
        features.len() == self.projection.inputs() && linalg::norm(components) <= self.radius
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        file.set("encoder.radius", self.radius);
        self.projection.write(file, "encoder");
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Option<Self>> {
        let Some(radius) = file.get_optional("encoder.radius")? else { return Ok(None) };
        Ok(Some(Self::new(Layer::read(file, "encoder")?, radius)?))
    }
}
