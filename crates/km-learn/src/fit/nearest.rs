//! The table of solved instances for a nearest-neighbour start.

use super::{Context, Fit, KEY_LENGTH, Principal, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::linalg;
use km_perturb::learned::{Lookup, Model, Start};
use std::sync::Arc;

/// The search is linear in this.
const MOST_KEYS: usize = 1024;
/// The most numbers in the table: 40 MB.
const MOST_ENTRIES: usize = 5_000_000;
/// A key this near to an earlier one adds nothing. The first component has deviation 1.
const SAME: f64 = 0.02;

/// The start of the nearest example.
pub struct NearestStart<'a>(pub &'a Principal);

impl Fit for NearestStart<'_> {
    fn name(&self, _: &Model) -> String {
        "nearest start".into()
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let ((encoder, keys), examples) = (self.0.encoder(KEY_LENGTH, context)?, &context.examples);
        let (dim, length, key) =
            (examples.starts[0].len(), keys[0].len(), |index: usize| &keys[index]);
        let mut kept: Vec<usize> = Vec::new();
        for index in spread(examples.len(), MOST_KEYS.min(MOST_ENTRIES / dim.max(1))) {
            if kept.iter().all(|&other| linalg::distance(key(index), key(other)) > SAME) {
                kept.push(index);
            }
        }
        let keys = Mat::from_fn(kept.len(), length, |i, k| key(kept[i])[k]);
        let starts = Mat::from_fn(dim, kept.len(), |k, i| examples.starts[kept[i]][k]);
        let start = Start::Nearest(Lookup::new(keys.as_ref())?, Arc::new(starts));
        Ok(Some(base.clone().with_encoder(encoder).with_start(start)?))
    }
}
