//! One file for each part of a model that can be learned.

mod active_sets;
mod blocks;
mod constants;
mod correction;
mod encoder;
mod examples;
mod independence;
mod jacobian;
mod k_means;
mod kept_factors;
mod nearest;
mod network;
mod perceptron;
mod reduced;
mod sketch;
mod slow_modes;

pub use active_sets::{ActiveSetsFit, Clusters};
pub use constants::{Constants, WithMemory};
pub use correction::CorrectedAnderson;
pub use encoder::{KEY_LENGTH, MOST_COMPONENTS, Principal, encode};
pub use examples::Examples;
pub use independence::look_independent;
pub use jacobian::SharedJacobian;
pub use kept_factors::KeptFactors;
pub use nearest::NearestStart;
pub use network::NetworkStart;
pub use slow_modes::Analysis;

use crate::Result;
use crate::control::Control;
use km_core::Rng;
use km_perturb::learned::{Model, Workload};

/// Beyond this dimension dense matrices stop paying, and a start or a direction is learned in a basis.
pub const LARGEST_DENSE: usize = 512;

/// A candidate for the model that is kept.
pub trait Fit {
    /// What the summary calls the part that it adds.
    fn name(&self, fitted: &Model) -> String;

    /// `base` with that part, or `None` if there is nothing to learn.
    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>>;
}

/// What a candidate is fitted with.
pub struct Context<'a> {
    pub workload: &'a dyn Workload,
    pub examples: Examples,
    pub rng: Rng,
    pub control: Control<'a>,
    /// The loss of the start network, step by step.
    pub losses: Vec<f64>,
}

/// The model to run on training instances. A lookup holds their solutions, which would hide the rest.
fn for_training(model: &Model) -> Model {
    if model.has_nearest_start() { model.clone().without_start() } else { model.clone() }
}

/// At most `most` indices below `len`, evenly spread.
pub fn spread(len: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let count = len.min(most.max(1));
    (0..count).map(move |k| k * len / count)
}
