//! The points at which a solver keeps the factors of its Newton system.

use super::k_means::{k_means, mean};
use super::{Context, Fit, KEY_LENGTH};
use crate::Result;
use km_perturb::learned::Model;

/// The mean starts of at most this many clusters of the examples' components.
pub struct KeptFactors(pub usize);

impl Fit for KeptFactors {
    fn name(&self, fitted: &Model) -> String {
        format!("{} kept factors", fitted.linearization_points().count())
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let (keys, clusters) = k_means(&context.examples.components, KEY_LENGTH, self.0)?;
        let points = clusters.iter().map(|members| mean(members, &context.examples.starts));
        Ok(Some(base.clone().with_linearization_points(keys, points.collect())?))
    }
}
