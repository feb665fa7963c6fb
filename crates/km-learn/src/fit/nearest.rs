//! The table of solved instances for a nearest-neighbour start.

use super::{Examples, encoder, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::linalg;
use km_perturb::learned::{Lookup, Model, Start, Workload};
use std::sync::Arc;

/// The search is linear in both of these, and has to cost less than the iterations it saves.
pub const KEY_LENGTH: usize = 12;
const MOST_KEYS: usize = 1024;
/// The most numbers in the table: 40 MB.
const MOST_ENTRIES: usize = 5_000_000;
/// A key this near to an earlier one adds nothing. The first component has deviation 1.
const SAME: f64 = 0.02;

/// `base` with a table of the examples, and an encoder of at most `components` for it.
pub fn nearest(
    workload: &dyn Workload,
    base: &Model,
    examples: &Examples,
    components: usize,
) -> Result<Model> {
    let Some(encoder) = encoder(workload, &examples.instances, components)? else {
        return Ok(base.clone());
    };
    let encode = |parameters: &Vec<f64>| {
        let mut key = Vec::new();
        encoder.encode(&workload.features(parameters), &mut key);
        key.truncate(KEY_LENGTH);
        key
    };
    let keys: Vec<_> = examples.instances.iter().map(encode).collect();
    let (dim, length, key) = (examples.starts[0].len(), keys[0].len(), |index: usize| &keys[index]);
    let mut kept: Vec<usize> = Vec::new();
    for index in spread(examples.len(), MOST_KEYS.min(MOST_ENTRIES / dim.max(1))) {
        if kept.iter().all(|&other| linalg::distance(key(index), key(other)) > SAME) {
            kept.push(index);
        }
    }
    let keys = Mat::from_fn(kept.len(), length, |i, k| key(kept[i])[k]);
    let starts = Mat::from_fn(dim, kept.len(), |k, i| examples.starts[kept[i]][k]);
    let start = Start::Nearest(Lookup::new(keys.as_ref())?, Arc::new(starts));
    Ok(base.clone().with_encoder(encoder).with_start(start)?)
}
