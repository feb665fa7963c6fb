//! Starts in fewer coordinates, so that a network has few outputs to learn.

use super::sketch::Sketch;
use crate::Result;
use km_core::faer::{ColRef, Mat};
use km_perturb::learned::Layer;

/// As many as the network is wide, since its last layer spans no more.
const MODES: usize = 64;

pub struct Reduced {
    coordinates: Coordinates,
    /// The starts in those coordinates.
    pub targets: Vec<Vec<f64>>,
}

enum Coordinates {
    /// The switches that ever change, and a start that has the value of the others.
    Switches(Vec<usize>, Vec<f64>),
    /// Orthonormal columns.
    Modes(Mat<f64>),
}

impl Reduced {
    pub fn to_live_switches(starts: &[Vec<f64>]) -> Self {
        let (first, position) = (starts[0].clone(), |value: f64| (value < -1.0, value > 1.0));
        let is_live = |&k: &usize| starts.iter().any(|s| position(s[k]) != position(first[k]));
        let mut indices: Vec<usize> = (0..first.len()).filter(is_live).collect();
        if indices.is_empty() {
            // A network needs an output.
            indices.push(0);
        }
        let targets =
            starts.iter().map(|start| indices.iter().map(|&k| start[k]).collect()).collect();
        Self { coordinates: Coordinates::Switches(indices, first), targets }
    }

    /// In the leading singular vectors of the starts, unless all of those are zero.
    pub fn to_leading_modes(starts: &[Vec<f64>]) -> Result<Option<Self>> {
        let mut sketch = Sketch::new(starts[0].len(), MODES);
        starts.iter().try_for_each(|start| sketch.push(start))?;
        let basis = sketch.basis(0.0)?;
        let project = |start: &Vec<f64>| {
            (basis.transpose() * ColRef::from_slice(start)).iter().copied().collect()
        };
        let targets = starts.iter().map(project).collect();
        Ok((basis.ncols() > 0).then_some(Self { coordinates: Coordinates::Modes(basis), targets }))
    }

    /// From a layer that gives these coordinates, one that gives the whole start.
    pub fn widen(&self, layer: &Layer) -> Result<Layer> {
        let (weight, bias) = match &self.coordinates {
            Coordinates::Modes(basis) => {
                let bias = basis * ColRef::from_slice(layer.bias());
                (basis * layer.weight(), bias.iter().copied().collect())
            }
            // A product skips the rows that stay zero.
            Coordinates::Switches(indices, first) => {
                let (mut weight, mut bias) =
                    (Mat::zeros(first.len(), layer.weight().ncols()), first.clone());
                for (from, &to) in indices.iter().enumerate() {
                    weight.row_mut(to).copy_from(layer.weight().row(from));
                    bias[to] = layer.bias()[from];
                }
                (weight, bias)
            }
        };
        Ok(Layer::new(weight.as_ref(), &bias)?)
    }
}
