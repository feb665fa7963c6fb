//! One step of the whole LSTM stack as a single candle operation.
//!
//! In stock operations a step is about forty small tensors, and their bookkeeping costs several
//! times the arithmetic. The tests hold this to the stock version, value and gradient.

use super::operators::contiguous;
use super::tensors::values;
use candle_core::{CpuStorage, CustomOp3, Layout, Result, Shape, Tensor};
use km_core::faer::linalg::matmul::matmul;
use km_core::faer::{Accum, MatMut, MatRef, Par};
use km_core::linalg;
use km_perturb::learned::activation::{lstm_update, tanh};
use std::sync::OnceLock;

#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub inputs: usize,
    pub width: usize,
    pub depth: usize,
    pub outputs: usize,
}

impl Sizes {
    /// The shape of a layer's weight. Layer `depth` is the head.
    pub fn layer(&self, index: usize) -> (usize, usize) {
        match index {
            _ if index == self.depth => (self.outputs, self.width),
            0 => (4 * self.width, self.inputs + self.width),
            _ => (4 * self.width, 2 * self.width),
        }
    }

    /// A state is the batch's outputs, then each layer's hidden states and cells.
    pub fn state(&self) -> usize {
        self.outputs + 2 * self.depth * self.width
    }

    /// Where a layer's weight and bias lie in the flat list of weights.
    fn weights(&self, index: usize) -> std::ops::Range<usize> {
        let len = |index| self.layer(index).0 * (self.layer(index).1 + 1);
        let start = (0..index).map(len).sum();
        start..start + len(index)
    }

    fn hidden(&self, index: usize, batch: usize) -> std::ops::Range<usize> {
        let start = batch * (self.outputs + 2 * index * self.width);
        start..start + batch * self.width
    }

    fn cell(&self, index: usize, batch: usize) -> std::ops::Range<usize> {
        let start = self.hidden(index, batch).end;
        start..start + batch * self.width
    }
}

pub struct FusedStep {
    sizes: Sizes,
    /// Each layer's input rows and gate activations, kept for the backward pass.
    saved: OnceLock<Vec<(Vec<f64>, Vec<f64>)>>,
}

impl FusedStep {
    pub fn new(sizes: Sizes) -> Self {
        Self { sizes, saved: OnceLock::new() }
    }
}

/// Rows of a batch as the columns of a matrix.
fn columns(rows: &[f64], len: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(rows, len, rows.len() / len)
}

fn product(out: &mut [f64], left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let out = MatMut::from_column_major_slice_mut(out, left.nrows(), right.ncols());
    matmul(out, Accum::Add, left, right, 1.0, Par::Seq);
}

fn affine((rows, cols): (usize, usize), weights: &[f64], input: &[f64]) -> Vec<f64> {
    let (weight, bias) = weights.split_at(rows * cols);
    let mut out = bias.repeat(input.len() / cols);
    product(&mut out, columns(weight, cols).transpose(), columns(input, cols));
    out
}

/// Adds the gradient of the weights to `at_weights`, and returns that of the input.
fn affine_backward(
    (rows, cols): (usize, usize),
    [weights, input, at_output]: [&[f64]; 3],
    at_weights: &mut [f64],
) -> Vec<f64> {
    let (at_weight, at_bias) = at_weights.split_at_mut(rows * cols);
    product(at_weight, columns(input, cols), columns(at_output, rows).transpose());
    at_output.chunks_exact(rows).for_each(|row| linalg::axpy(1.0, row, at_bias));
    let mut at_input = vec![0.0; input.len()];
    product(&mut at_input, columns(&weights[..rows * cols], cols), columns(at_output, rows));
    at_input
}

km_core::vectorized! {
    /// Turns `gates` from activations into the gradient of the pre-activations, and `at_cell`
    /// from the gradient of the new cell into that of the old.
    fn cell_backward(known: [&[f64]; 3], gates: &mut [f64], at_cell: &mut [f64]) {
        let width = at_cell.len();
        let [old_cell, cell, at_hidden] = known.map(|row| &row[..width]);
        let (input, rest) = gates.split_at_mut(width);
        let (forget, rest) = rest.split_at_mut(width);
        let (candidate, output) = rest.split_at_mut(width);
        let output = &mut output[..width];
        for k in 0..width {
            let (i, f, g, o) = (input[k], forget[k], candidate[k], output[k]);
            let squashed = tanh::<FUSED>(cell[k]);
            let total = at_cell[k] + at_hidden[k] * o * (1.0 - squashed * squashed);
            input[k] = total * g * i * (1.0 - i);
            forget[k] = total * old_cell[k] * f * (1.0 - f);
            candidate[k] = total * i * (1.0 - g * g);
            output[k] = at_hidden[k] * squashed * o * (1.0 - o);
            at_cell[k] = total * f;
        }
    }
}

impl CustomOp3 for FusedStep {
    fn name(&self) -> &'static str {
        "fused LSTM step"
    }

    fn cpu_fwd(
        &self,
        input: &CpuStorage,
        input_layout: &Layout,
        state: &CpuStorage,
        state_layout: &Layout,
        weights: &CpuStorage,
        weights_layout: &Layout,
    ) -> Result<(CpuStorage, Shape)> {
        let (input, weights) =
            (contiguous(input, input_layout)?, contiguous(weights, weights_layout)?);
        let (sizes, mut state) = (self.sizes, contiguous(state, state_layout)?.to_vec());
        let (batch, width, mut saved) = (input.len() / sizes.inputs, sizes.width, Vec::new());
        for layer in 0..sizes.depth {
            let below = if layer == 0 { input } else { &state[sizes.hidden(layer - 1, batch)] };
            let own = state[sizes.hidden(layer, batch)].chunks_exact(width);
            let mut joined = Vec::with_capacity(batch * sizes.layer(layer).1);
            for (below, own) in below.chunks_exact(below.len() / batch).zip(own) {
                joined.extend_from_slice(below);
                joined.extend_from_slice(own);
            }
            let mut gates = affine(sizes.layer(layer), &weights[sizes.weights(layer)], &joined);
            let (hidden, cell) =
                state[sizes.hidden(layer, batch).start..].split_at_mut(batch * width);
            let rows = cell.chunks_exact_mut(width).zip(hidden.chunks_exact_mut(width));
            for (gates, (cell, hidden)) in gates.chunks_exact_mut(4 * width).zip(rows) {
                lstm_update(gates, cell, hidden);
            }
            saved.push((joined, gates));
        }
        let top = &state[sizes.hidden(sizes.depth - 1, batch)];
        let output = affine(sizes.layer(sizes.depth), &weights[sizes.weights(sizes.depth)], top);
        state[..output.len()].copy_from_slice(&output);
        self.saved.get_or_init(|| saved);
        Ok((CpuStorage::F64(state), state_layout.shape().clone()))
    }

    fn bwd(
        &self,
        input: &Tensor,
        old_state: &Tensor,
        weights: &Tensor,
        state: &Tensor,
        at_state: &Tensor,
    ) -> Result<(Option<Tensor>, Option<Tensor>, Option<Tensor>)> {
        let Some(saved) = self.saved.get() else { candle_core::bail!("no forward pass was run") };
        let (sizes, batch, width) = (self.sizes, input.dim(0)?, self.sizes.width);
        let (old, new, flat) = (values(old_state)?, values(state)?, values(weights)?);
        let (mut at_state, mut at_weights) = (values(at_state)?, vec![0.0; flat.len()]);

        let (head, at_output) =
            (sizes.weights(sizes.depth), &mut at_state[..batch * sizes.outputs]);
        let known = [&flat[head.clone()], &new[sizes.hidden(sizes.depth - 1, batch)], at_output];
        let mut from_above =
            affine_backward(sizes.layer(sizes.depth), known, &mut at_weights[head]);
        at_output.fill(0.0);
        for (layer, (joined, gates)) in saved.iter().enumerate().rev() {
            let (hidden, cell) = (sizes.hidden(layer, batch), sizes.cell(layer, batch));
            linalg::axpy(1.0, &at_state[hidden.clone()], &mut from_above);
            let mut at_gates = gates.clone();
            for (row, gates) in at_gates.chunks_exact_mut(4 * width).enumerate() {
                let at = cell.start + row * width;
                let known = [&old[at..], &new[at..], &from_above[row * width..]];
                cell_backward(known, gates, &mut at_state[at..at + width]);
            }
            let (shape, place) = (sizes.layer(layer), sizes.weights(layer));
            let known = [&flat[place.clone()], joined, &at_gates];
            let at_joined = affine_backward(shape, known, &mut at_weights[place]);
            from_above.clear();
            let rows = at_joined.chunks_exact(shape.1).map(|row| row.split_at(shape.1 - width));
            for ((below, own), at_hidden) in rows.zip(at_state[hidden].chunks_exact_mut(width)) {
                from_above.extend_from_slice(below);
                at_hidden.copy_from_slice(own);
            }
        }
        let like = |data, of: &Tensor| Tensor::from_vec(data, of.shape(), of.device()).map(Some);
        Ok((like(from_above, input)?, like(at_state, state)?, like(at_weights, weights)?))
    }
}
