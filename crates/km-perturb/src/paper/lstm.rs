//! A stack of LSTM layers with a linear head.

use crate::learned::Layer;
use crate::learned::activation::lstm_update;
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};

/// LSTM layers of one width, and a linear head on the last.
///
/// A layer maps its input followed by its own hidden state to the input, forget, candidate and
/// output gates, in that order.
#[derive(Debug, Clone)]
pub struct Lstm {
    layers: Vec<Layer>,
    head: Layer,
}

impl Lstm {
    /// Checks that the layers fit each other and the head.
    pub fn new(layers: Vec<Layer>, head: Layer) -> Result<Self> {
        let width = head.inputs();
        check::count("the number of LSTM layers", layers.len(), 1, usize::MAX)?;
        check::count("the inputs of the first layer", layers[0].inputs(), width + 1, usize::MAX)?;
        for (index, layer) in layers.iter().enumerate() {
            check::dimension("the output of an LSTM layer", 4 * width, layer.outputs())?;
            if index > 0 {
                check::dimension("the input of an LSTM layer", 2 * width, layer.inputs())?;
            }
        }
        Ok(Self { layers, head })
    }

    pub(crate) fn inputs(&self) -> usize {
        self.layers[0].inputs() - self.head.inputs()
    }

    pub(crate) fn outputs(&self) -> usize {
        self.head.outputs()
    }

    /// A state is the input, then each layer's hidden state, then each layer's cell. So a layer's
    /// input and hidden state lie side by side, and need no copying.
    pub(crate) fn state_len(&self) -> usize {
        self.inputs() + 2 * self.layers.len() * self.head.inputs()
    }

    pub(crate) fn gates_len(&self) -> usize {
        4 * self.head.inputs()
    }

    /// Advances `state`, whose leading entries the caller has set to the input.
    pub(crate) fn step(&self, state: &mut [f64], gates: &mut [f64], out: &mut [f64]) {
        let width = self.head.inputs();
        let (signals, cells) = state.split_at_mut(self.inputs() + self.layers.len() * width);
        let mut start = 0;
        for (layer, cell) in self.layers.iter().zip(cells.chunks_exact_mut(width)) {
            let end = start + layer.inputs();
            layer.apply(&signals[start..end], gates);
            start = end - width;
            lstm_update(gates, cell, &mut signals[start..end]);
        }
        self.head.apply(&signals[start..], out);
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        file.set("lstm.layers", self.layers.len());
        for (index, layer) in self.layers.iter().enumerate() {
            layer.write(file, &format!("lstm.{index}"));
        }
        self.head.write(file, "lstm.head");
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Self> {
        let layer = |index: usize| Layer::read(file, &format!("lstm.{index}"));
        let layers = (0..file.get("lstm.layers")?).map(layer).collect::<file::Result<_>>()?;
        Ok(Self::new(layers, Layer::read(file, "lstm.head")?)?)
    }
}
