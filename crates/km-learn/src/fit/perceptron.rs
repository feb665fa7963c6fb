//! A multilayer perceptron with its own backward pass.
//!
//! The network is so small that a tensor library's bookkeeping would cost several times the
//! arithmetic. Here a step is three matrix products a layer, in buffers that are made once.

use crate::adam::Adam;
use km_core::faer::linalg::matmul::matmul;
use km_core::faer::{Accum, MatMut, MatRef, Par};
use km_core::{Rng, linalg};
use km_perturb::learned::activation::sigmoid;

/// Adam's decay rates for the mean and the mean square of the gradient.
const DECAYS: [f64; 2] = [0.9, 0.99];

/// Layers with `x · sigmoid(x)` between them. Batches are stored one member after another.
pub struct Perceptron {
    pub layers: Vec<Dense>,
}

pub struct Dense {
    inputs: usize,
    outputs: usize,
    /// The weight, column by column, and then the bias.
    parameters: Vec<f64>,
    gradient: Vec<f64>,
    adam: Adam,
    /// The batch's outputs. The backward pass replaces them by their gradients.
    signal: Vec<f64>,
    /// The activation's slope at each output.
    slopes: Vec<f64>,
}

impl Dense {
    fn new(inputs: usize, outputs: usize, batch: usize, rng: &mut Rng) -> Self {
        let mut parameters = rng.normals(inputs * outputs);
        linalg::scale((inputs as f64).powf(-0.5), &mut parameters);
        parameters.resize((inputs + 1) * outputs, 0.0);
        let (gradient, signal) = (vec![0.0; parameters.len()], vec![0.0; batch * outputs]);
        let adam = Adam::new(parameters.len(), DECAYS, 0.0);
        Self { inputs, outputs, parameters, gradient, adam, slopes: signal.clone(), signal }
    }

    pub fn weight(&self) -> MatRef<'_, f64> {
        columns(&self.parameters[..self.inputs * self.outputs], self.outputs)
    }

    pub fn bias(&self) -> &[f64] {
        &self.parameters[self.inputs * self.outputs..]
    }
}

fn columns(entries: &[f64], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(entries, rows, entries.len() / rows)
}

fn product(out: &mut [f64], mode: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let out = MatMut::from_column_major_slice_mut(out, left.nrows(), right.ncols());
    matmul(out, mode, left, right, 1.0, Par::Seq);
}

impl Perceptron {
    /// `widths` runs from the input to the output.
    pub fn new(widths: &[usize], batch: usize, rng: &mut Rng) -> Self {
        let layers = widths.windows(2).map(|pair| Dense::new(pair[0], pair[1], batch, rng));
        Self { layers: layers.collect() }
    }

    /// The outputs for a batch. Overwrite them with the loss's slopes, and then call
    /// [`backward`](Self::backward).
    pub fn forward(&mut self, input: &[f64]) -> &mut [f64] {
        let (last, mut below) = (self.layers.len() - 1, input);
        for (index, layer) in self.layers.iter_mut().enumerate() {
            let (weight, bias) = layer.parameters.split_at(layer.inputs * layer.outputs);
            layer.signal.chunks_exact_mut(layer.outputs).for_each(|row| row.copy_from_slice(bias));
            let (weight, input) = (columns(weight, layer.outputs), columns(below, layer.inputs));
            product(&mut layer.signal, Accum::Add, weight, input);
            if index < last {
                activate(&mut layer.signal, &mut layer.slopes);
            }
            below = &layer.signal;
        }
        &mut self.layers[last].signal
    }

    pub fn backward(&mut self, input: &[f64]) {
        for index in (0..self.layers.len()).rev() {
            let (lower, [layer, ..]) = self.layers.split_at_mut(index) else { return };
            let below = lower.last().map_or(input, |lower| &lower.signal);
            let at_output = columns(&layer.signal, layer.outputs);
            let (at_weight, at_bias) = layer.gradient.split_at_mut(layer.inputs * layer.outputs);
            product(at_weight, Accum::Replace, at_output, columns(below, layer.inputs).transpose());
            at_bias.fill(0.0);
            for row in layer.signal.chunks_exact(layer.outputs) {
                linalg::axpy(1.0, row, at_bias);
            }
            if let Some(lower) = lower.last_mut() {
                product(&mut lower.signal, Accum::Replace, layer.weight().transpose(), at_output);
                linalg::multiply(&lower.slopes, &mut lower.signal);
            }
        }
    }

    /// One step of Adam along the gradient of the last backward pass.
    pub fn descend(&mut self, rate: f64) {
        for Dense { parameters, gradient, adam, .. } in &mut self.layers {
            adam.descend(rate, gradient, parameters);
        }
    }
}

km_core::vectorized! {
    fn activate(signal: &mut [f64], slopes: &mut [f64]) {
        for (x, slope) in signal.iter_mut().zip(slopes) {
            let gate = sigmoid::<FUSED>(*x);
            *x *= gate;
            *slope = gate + *x * (1.0 - gate);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut rng = Rng::new(0);
        let mut network = Perceptron::new(&[3, 5, 4, 2], 6, &mut rng);
        let (input, weights) = (rng.normals(3 * 6), rng.normals(2 * 6));
        network.forward(&input).copy_from_slice(&weights);
        network.backward(&input);
        for layer in 0..3 {
            for (k, exact) in network.layers[layer].gradient.clone().into_iter().enumerate() {
                let [up, down, _] = [1e-6, -2e-6, 1e-6].map(|shift| {
                    network.layers[layer].parameters[k] += shift;
                    linalg::dot(network.forward(&input), &weights)
                });
                assert!(((up - down) / 2e-6 - exact).abs() < 1e-7, "layer {layer}, entry {k}");
            }
        }
    }
}
