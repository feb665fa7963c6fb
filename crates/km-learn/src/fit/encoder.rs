//! The principal components of the features.

use super::{Context, spread};
use crate::{Error, Result};
use km_core::faer::{Mat, MatRef};
use km_core::linalg;
use km_perturb::learned::{Encoder, Layer, Workload};

pub const MOST_COMPONENTS: usize = 48;
/// A lookup reads this many. Its search has to cost less than the iterations that it saves.
pub const KEY_LENGTH: usize = 12;
/// Variation this far below the largest is taken for rounding, as from a file in `f32`.
const NEGLIGIBLE: f64 = 1e-6;
/// The decomposition looks at no more instances, and no more numbers, than these.
const MOST_INSTANCES: usize = 2000;
const MOST_ENTRIES: usize = 10_000_000;
/// A model is trusted this many times as far from the mean as the furthest training instance.
const TRUST: f64 = 1.5;

/// Features with mean 0 and, where they vary, deviation 1.
pub(super) struct Standardized {
    pub rows: Mat<f64>,
    /// For each column of `rows`: the feature's index, mean and deviation.
    columns: Vec<(usize, f64, f64)>,
    features: usize,
}

pub(super) fn standardize<'a>(
    features: impl Fn(&[f64]) -> Vec<f64>,
    sample: impl Iterator<Item = &'a Vec<f64>>,
) -> Standardized {
    let rows: Vec<_> = sample.map(|parameters| features(parameters)).collect();
    let (count, features) = (rows.len() as f64, rows.iter().map(Vec::len).min().unwrap_or(0));
    let moments = |k: usize| {
        let mean = rows.iter().map(|row| row[k]).sum::<f64>() / count;
        (k, mean, (rows.iter().map(|row| (row[k] - mean).powi(2)).sum::<f64>() / count).sqrt())
    };
    let mut columns: Vec<_> = (0..features).map(moments).filter(|c| c.2.is_finite()).collect();
    let widest = columns.iter().map(|column| column.2).fold(0.0, f64::max);
    columns.retain(|&(_, mean, deviation)| deviation > 1e-12 * mean.abs().max(widest));
    let entry = |i: usize, j: usize| (rows[i][columns[j].0] - columns[j].1) / columns[j].2;
    Standardized { rows: Mat::from_fn(rows.len(), columns.len(), entry), columns, features }
}

pub(super) fn sample_size(instances: &[Vec<f64>]) -> usize {
    (MOST_ENTRIES / instances.first().map_or(0, Vec::len).max(1)).clamp(16, MOST_INSTANCES)
}

/// The singular value decomposition of the standardised features.
pub struct Principal {
    sample: Standardized,
    /// The leading right singular vectors, and what gives the first component the deviation 1.
    loadings: Mat<f64>,
    unit: f64,
}

impl Principal {
    /// `None` if no feature varies.
    pub fn of(workload: &dyn Workload, instances: &[Vec<f64>]) -> Result<Option<Self>> {
        let sample = spread(instances.len(), sample_size(instances)).map(|index| &instances[index]);
        let sample = standardize(|p| workload.features(p), sample);
        if sample.columns.is_empty() {
            return Ok(None);
        }
        let svd = sample.rows.thin_svd().map_err(|cause| Error::Backend(format!("{cause:?}")))?;
        let values = svd.S().column_vector();
        let count =
            values.iter().take(MOST_COMPONENTS).filter(|&&s| s > NEGLIGIBLE * values[0]).count();
        let unit = (sample.rows.nrows() as f64).sqrt() / values[0];
        Ok(Some(Self { sample, loadings: svd.V().subcols(0, count).to_owned(), unit }))
    }

    /// An encoder of at most `most` components, and the components of each example.
    pub fn encoder(&self, most: usize, context: &Context<'_>) -> Result<(Encoder, Vec<Vec<f64>>)> {
        let (Standardized { rows, columns, features }, count) =
            (&self.sample, self.loadings.ncols().min(most));
        let loadings = fewest_loadings(rows.as_ref(), self.loadings.subcols(0, count));
        let (mut weight, mut bias) = (Mat::zeros(count, *features), vec![0.0; count]);
        for (&(feature, mean, deviation), loadings) in columns.iter().zip(loadings.row_iter()) {
            for k in 0..count {
                weight[(k, feature)] = self.unit * loadings[k] / deviation;
                bias[k] -= weight[(k, feature)] * mean;
            }
        }
        let projection = Layer::new(weight.as_ref(), &bias)?;
        let components = encode(
            context.workload,
            &Encoder::new(projection.clone(), 0.0)?,
            &context.examples.instances,
        );
        let radius = TRUST * components.iter().map(|c| linalg::norm(c)).fold(0.0, f64::max);
        Ok((Encoder::new(projection, radius)?, components))
    }
}

/// The components of each instance.
pub fn encode(workload: &dyn Workload, encoder: &Encoder, instances: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let encode = |parameters: &Vec<f64>| {
        let mut components = Vec::new();
        encoder.encode(&workload.features(parameters), &mut components);
        components
    };
    instances.iter().map(encode).collect()
}

/// Loadings that give the same components from as few of the leading features as will do.
///
/// In model predictive control hundreds of features follow from a dozen states, and reading them
/// all would cost as much as the network.
fn fewest_loadings(rows: MatRef<'_, f64>, loadings: MatRef<'_, f64>) -> Mat<f64> {
    // Weaker directions would magnify rounding, and a fit to few instances proves nothing.
    const WEAKEST: f64 = 1e-3;
    const INSTANCES_PER_FEATURE: usize = 4;
    const MISFIT: f64 = 1e-4;
    let components = rows * loadings;
    let fit = |length: usize| {
        let leading = rows.subcols(0, length);
        let svd = leading.thin_svd().ok()?;
        let values = svd.S().column_vector();
        let rank = values.iter().filter(|&&value| value > WEAKEST * values[0]).count();
        let inverse = Mat::from_fn(length, rank, |i, k| svd.V()[(i, k)] / values[k]);
        let fitted = inverse * (svd.U().subcols(0, rank).transpose() * &components);
        let misses = leading * &fitted - &components;
        let fits = |k: usize| misses.col(k).norm_l2() <= MISFIT * components.col(k).norm_l2();
        (0..components.ncols()).all(fits).then_some(fitted)
    };
    let longest = (rows.ncols() / 2).min(rows.nrows() / INSTANCES_PER_FEATURE);
    let mut lengths = (4..).map(|power| 1 << power).take_while(|&length| length <= longest);
    lengths.find_map(fit).unwrap_or_else(|| loadings.to_owned())
}
