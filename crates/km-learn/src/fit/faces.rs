//! The points at which a solver keeps the factors of its Newton system.

use super::{Context, Fit, KEY_LENGTH, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::linalg::{self, distance};
use km_perturb::learned::{ActiveSet, ActiveSets, Lookup, Model};

/// The most examples that are clustered, and the passes of Lloyd's method over them.
const MOST_EXAMPLES: usize = 4000;
const PASSES: usize = 10;

/// The mean starts of at most this many clusters of the examples' components.
pub struct KeptFactors(pub usize);

impl Fit for KeptFactors {
    fn name(&self, fitted: &Model) -> String {
        format!("{} kept factors", fitted.active_sets().map_or(0, |sets| sets.sets.len()))
    }

    fn fit(
        &self,
        base: &Model,
        Context { examples, .. }: &mut Context<'_>,
    ) -> Result<Option<Model>> {
        let length = examples.components[0].len().min(KEY_LENGTH);
        let key = |index: usize| &examples.components[index][..length];
        let mut clusters = Vec::from_iter(spread(examples.len(), self.0).map(|index| vec![index]));
        for _ in 0..PASSES {
            let centres = means(&clusters, key);
            clusters.iter_mut().for_each(Vec::clear);
            for index in spread(examples.len(), MOST_EXAMPLES) {
                let distances =
                    centres.iter().map(|centre| distance(centre, key(index))).enumerate();
                let nearest = distances.min_by(|a, b| a.1.total_cmp(&b.1));
                clusters[nearest.map_or(0, |nearest| nearest.0)].push(index);
            }
            clusters.retain(|members| !members.is_empty());
        }
        let centres = means(&clusters, key);
        let lookup =
            Lookup::new(Mat::from_fn(centres.len(), length, |i, k| centres[i][k]).as_ref())?;
        let points = means(&clusters, |index| &examples.starts[index]).into_iter();
        let sets = points
            .map(|point| ActiveSet { changes: vec![false; point.len()], switches: point })
            .collect();
        let lookup = Some((lookup, Vec::from_iter(0..centres.len())));
        Ok(Some(base.clone().with_active_sets(ActiveSets { sets, lookup })?))
    }
}

fn means<'a>(clusters: &[Vec<usize>], value: impl Fn(usize) -> &'a [f64]) -> Vec<Vec<f64>> {
    let mean = |members: &Vec<usize>| {
        let mut mean = vec![0.0; value(members[0]).len()];
        members
            .iter()
            .for_each(|&index| linalg::axpy(1.0 / members.len() as f64, value(index), &mut mean));
        mean
    };
    clusters.iter().map(mean).collect()
}
