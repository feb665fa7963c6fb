//! The Jacobian that a family shares, by finite differences at its solutions.

use super::{Context, Fit, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::{Family, Operator, linalg};
use km_perturb::learned::{Direction, Jacobian, Model};

/// Enough for nearly every output to be seen both clamped and moving.
const INSTANCES: usize = 256;
/// Relative to the solution: long beside rounding, and too short to cross a kink but rarely.
const PROBE: f64 = 1e-7;

/// Each row is its mean over the instances where it does not vanish. `None` if no row ever does.
pub struct SharedJacobian<'a, F>(pub &'a F);

impl<F: Family> Fit for SharedJacobian<'_, F> {
    fn name(&self, _: &Model) -> String {
        "Jacobian".into()
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let (family, Context { examples, control, .. }) = (self.0, context);
        let (dim, constants) = (base.signature().dim, base.constants_for(family)?);
        let (mut mean, mut counts) = (Mat::<f64>::zeros(dim, dim), vec![0.0; dim]);
        let mut clamps = vec![Jacobian::NEVER; dim];
        control.begin("probing the Jacobian");
        for index in spread(examples.len(), INSTANCES) {
            if !control.report(index, examples.len()) {
                return Ok(None);
            }
            let mut operator = family.operator(&examples.instances[index], &constants)?;
            let Some((image, slopes)) = probe(&mut operator, &examples.starts[index]) else {
                continue;
            };
            for (i, row) in slopes.row_iter().enumerate() {
                if row.norm_max() > 0.0 {
                    counts[i] += 1.0;
                    (0..dim).for_each(|j| mean[(i, j)] += (row[j] - mean[(i, j)]) / counts[i]);
                } else if clamps[i] == Jacobian::NEVER {
                    clamps[i] = [image[i]; 2];
                } else {
                    clamps[i] = [clamps[i][0].min(image[i]), clamps[i][1].max(image[i])];
                }
            }
        }
        if clamps.iter().all(|&clamps| clamps == Jacobian::NEVER) {
            return Ok(None);
        }
        Ok(Some(base.clone().with_direction(Direction::Jacobian(Jacobian::new(mean, &clamps)?))?))
    }
}

/// `T(x)` and the Jacobian there, if they are finite.
fn probe(operator: &mut impl Operator, x: &[f64]) -> Option<(Vec<f64>, Mat<f64>)> {
    let (image, length) = (operator.evaluate(x).ok()?, PROBE * linalg::max_norm(x));
    let (mut slopes, mut moved) = (Mat::zeros(x.len(), x.len()), x.to_vec());
    for j in 0..x.len() {
        let column = slopes.col_as_slice_mut(j);
        moved[j] += length;
        operator.apply(&moved, column);
        moved[j] = x[j];
        column.iter_mut().zip(&image).for_each(|(entry, image)| *entry = (*entry - image) / length);
    }
    slopes.is_all_finite().then_some((image, slopes))
}
