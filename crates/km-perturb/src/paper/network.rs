//! The paper's network: a geometric envelope times the `tanh` of an LSTM.

use crate::learned::activation::tanh_all;
use crate::learned::{Lstm, ModelError};
use crate::{Envelope, Geometric, zeroed};
use km_core::{Operator, Perturbation, Result, Step, check, linalg};
use km_store::model_file::{self as file, ModelFile};
use std::path::Path;

const KIND: &str = "paper-lstm";

/// `vᵗ = φρᵗ tanh(δᵗ)`, where `δ` is an LSTM over the iterates.
#[derive(Debug, Clone)]
pub struct PaperNetwork {
    network: Lstm,
    envelope: Geometric,
    state: Vec<f64>,
    gates: Vec<f64>,
}

impl PaperNetwork {
    /// The network must have as many outputs as inputs.
    #[doc(hidden)]
    pub fn new(network: Lstm, envelope: Geometric) -> Result<Self> {
        check::dimension("the network's output", network.inputs(), network.outputs())?;
        let (state, gates) = (vec![0.0; network.state_len()], vec![0.0; network.gates_len()]);
        Ok(Self { network, envelope, state, gates })
    }

    /// `√n φ / (1 − ρ)`, which `Σ|v|` cannot exceed. A budget this large never binds.
    pub fn l1_bound(&self) -> f64 {
        (self.network.outputs() as f64).sqrt() * self.envelope.l1_norm()
    }

    /// Writes the model file, replacing `path` only once it is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ModelError> {
        let mut file = ModelFile::new(KIND);
        file.set("envelope.scale", self.envelope.scale);
        file.set("envelope.rate", self.envelope.rate);
        self.network.write(&mut file);
        file::save(path.as_ref(), &file.to_bytes())
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        file::load(path.as_ref(), |bytes| {
            let file = ModelFile::from_bytes(bytes, KIND)?;
            let envelope = Geometric::new(file.get("envelope.scale")?, file.get("envelope.rate")?)?;
            let network = Self::new(Lstm::read(&file)?, envelope)?;
            file.verify().map(|()| network)
        })
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for PaperNetwork {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        if self.state.is_empty() || [step.x.len(), v.len()] != [self.network.inputs(); 2] {
            return false;
        }
        let magnitude = self.envelope.at(step.index);
        // Once the envelope is below the rounding of the step, the network cannot change anything.
        if magnitude < f64::EPSILON * step.residual_norm {
            return false;
        }
        self.state[..v.len()].copy_from_slice(step.x);
        self.network.step(&mut self.state, &mut self.gates, v);
        tanh_all(v);
        linalg::scale(magnitude, v);
        true
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        zeroed(&mut self.state, self.network.state_len());
        check::dimension("the operator given to the network", self.network.inputs(), operator.dim())
    }
}
