//! Clusters of instances, by Lloyd's method on their leading components.

use super::spread;
use crate::Result;
use km_core::faer::Mat;
use km_core::linalg;
use km_perturb::learned::Lookup;

/// The most instances that are clustered, and the passes over them.
const MOST_INSTANCES: usize = 4000;
const PASSES: usize = 10;

/// At most `count` clusters in the first `length` components: their centres, and the members of each.
pub fn k_means(
    components: &[Vec<f64>],
    length: usize,
    count: usize,
) -> Result<(Lookup, Vec<Vec<usize>>)> {
    let (length, mut scores) = (components[0].len().min(length), Vec::new());
    let centres = |clusters: &[Vec<usize>]| {
        let means = Vec::from_iter(clusters.iter().map(|members| mean(members, components)));
        Lookup::new(Mat::from_fn(means.len(), length, |i, k| means[i][k]).as_ref())
    };
    let mut clusters = Vec::from_iter(spread(components.len(), count).map(|index| vec![index]));
    for _ in 0..PASSES {
        let lookup = centres(&clusters)?;
        clusters.iter_mut().for_each(Vec::clear);
        for index in spread(components.len(), MOST_INSTANCES) {
            clusters[lookup.nearest(&components[index], &mut scores)].push(index);
        }
        clusters.retain(|members| !members.is_empty());
    }
    Ok((centres(&clusters)?, clusters))
}

/// Of the `vectors` of these members.
pub fn mean(members: &[usize], vectors: &[Vec<f64>]) -> Vec<f64> {
    let (mut mean, share) = (vec![0.0; vectors[0].len()], 1.0 / members.len() as f64);
    members.iter().for_each(|&index| linalg::axpy(share, &vectors[index], &mut mean));
    mean
}
