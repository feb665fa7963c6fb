//! The weights of an LSTM under training, and the two ways to step it.

use super::fused::{FusedStep, Sizes};
use super::tensors::values;
use candle_core::{DType, Device, Result, Tensor, Var};
use candle_nn::rnn::LSTMState;
use candle_nn::{LSTM, LSTMConfig, Linear, Module, RNN, VarBuilder};
use km_core::Rng;
use km_core::faer::MatRef;
use km_perturb::learned::{Layer, Lstm};

/// A small head starts training near the plain iteration.
const HEAD_SCALE: f64 = 0.1;

pub struct TrainableLstm {
    sizes: Sizes,
    /// The weight and bias of each layer and then of the head, laid out as in [`Lstm`].
    layers: Vec<(Var, Var)>,
}

impl TrainableLstm {
    pub fn new([inputs, width, depth, outputs]: [usize; 4], rng: &mut Rng) -> Result<Self> {
        let sizes = Sizes { inputs, width, depth, outputs };
        // candle cannot be seeded on the CPU, so the weights come from our own generator.
        let layer = |index: usize| {
            let (rows, cols) = sizes.layer(index);
            let limit = if index == depth { HEAD_SCALE } else { 1.0 } / (width as f64).sqrt();
            let weight = rng.uniforms(rows * cols, -limit, limit);
            let bias = Var::from_vec(rng.uniforms(rows, -limit, limit), rows, &Device::Cpu)?;
            Ok((Var::from_vec(weight, (rows, cols), &Device::Cpu)?, bias))
        };
        Ok(Self { sizes, layers: (0..=depth).map(layer).collect::<Result<_>>()? })
    }

    pub fn variables(&self) -> Vec<Var> {
        self.layers.iter().flat_map(|(weight, bias)| [weight.clone(), bias.clone()]).collect()
    }

    /// The network for inference, with its output multiplied by `sign`.
    pub fn export(&self, sign: f64) -> crate::Result<Lstm> {
        let layer = |index: usize, sign: f64| -> crate::Result<Layer> {
            let ((weight, bias), (rows, cols)) = (&self.layers[index], self.sizes.layer(index));
            let [weight, bias] = [weight, bias].map(|part| values(&part.affine(sign, 0.0)?));
            Ok(Layer::new(MatRef::from_row_major_slice(&weight?, rows, cols), &bias?)?)
        };
        let layers = (0..self.sizes.depth).map(|index| layer(index, 1.0));
        Ok(Lstm::new(layers.collect::<crate::Result<_>>()?, layer(self.sizes.depth, sign)?)?)
    }

    /// A sequence from the zero state, in one fused operation a step or in candle-nn's own.
    pub fn sequence(&self, batch: usize, fused: bool) -> Result<Sequence> {
        if fused {
            let parts = self.variables().into_iter().map(|variable| variable.flatten_all());
            let weights = Tensor::cat(&parts.collect::<Result<Vec<_>>>()?, 0)?;
            let state = Tensor::zeros(batch * self.sizes.state(), DType::F64, &Device::Cpu)?;
            return Ok(Sequence::Fused { sizes: self.sizes, weights, state });
        }
        let (width, mut layers) = (self.sizes.width, Vec::new());
        for (weight, bias) in &self.layers[..self.sizes.depth] {
            let inputs = weight.dim(1)? - width;
            let tensors = [
                ("weight_ih_l0".into(), weight.narrow(1, 0, inputs)?.contiguous()?),
                ("weight_hh_l0".into(), weight.narrow(1, inputs, width)?.contiguous()?),
                ("bias_ih_l0".into(), bias.as_tensor().clone()),
            ];
            let source = VarBuilder::from_tensors(tensors.into(), DType::F64, &Device::Cpu);
            let config = LSTMConfig { b_hh_init: None, ..Default::default() };
            let layer = LSTM::new(inputs, width, config, source)?;
            layers.push((layer.zero_state(batch)?, layer));
        }
        let (weight, bias) = &self.layers[self.sizes.depth];
        let head = Linear::new(weight.as_tensor().clone(), Some(bias.as_tensor().clone()));
        Ok(Sequence::Stock { layers, head })
    }
}

pub enum Sequence {
    Fused { sizes: Sizes, weights: Tensor, state: Tensor },
    Stock { layers: Vec<(LSTMState, LSTM)>, head: Linear },
}

impl Sequence {
    /// The head's output for the next input, one row for each member of the batch.
    pub fn step(&mut self, input: &Tensor) -> Result<Tensor> {
        match self {
            Self::Fused { sizes, weights, state } => {
                let batch = input.dim(0)?;
                *state = input.contiguous()?.apply_op3(state, weights, FusedStep::new(*sizes))?;
                state.narrow(0, 0, batch * sizes.outputs)?.reshape((batch, sizes.outputs))
            }
            Self::Stock { layers, head } => {
                let mut signal = input.clone();
                for (state, layer) in layers {
                    *state = layer.step(&signal, state)?;
                    signal = state.h().clone();
                }
                head.forward(&signal)
            }
        }
    }
}
