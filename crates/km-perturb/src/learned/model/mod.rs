//! Everything that was learned about one family of problems.

pub mod active_sets;
pub mod correction;
pub mod direction;
pub mod encoder;
pub mod jacobian;
pub mod start;

use crate::learned::{ActiveSet, ActiveSets, Direction, Encoder, Lookup, ModelError, Start};
use crate::online::Frozen;
use crate::{Accelerator, Anderson};
use km_core::{Constant, Error, Family, Result, Settings, check};
use km_store::model_file::{self as file, ModelFile};
use std::path::Path;
use std::sync::Arc;

const KIND: &str = "accelerator";
const FROZEN: &str = "online";

/// What a model was made for. A solver refuses a model whose signature is not its own.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// Names the problem, such as by a hash of its matrices.
    pub problem: String,
    /// The length of a start.
    pub dim: usize,
    /// For matrices whose values change, the row and the column of each entry in turn.
    #[doc(hidden)]
    pub pattern: Arc<[usize]>,
}

impl Signature {
    /// For starts of length `dim` on the named problem.
    pub fn new(problem: impl Into<String>, dim: usize) -> Self {
        Self { problem: problem.into(), dim, pattern: Arc::default() }
    }
}

/// A learned accelerator: constants, active sets, a start and a direction for one family of problems.
///
/// Each part is optional, and with none it is the unlearned solver. It changes how fast an instance
/// is solved, and never how accurately. Clones share their weights.
#[derive(Debug, Clone)]
pub struct Model {
    signature: Signature,
    /// Kept as logarithms, so that every finite number in a file is a valid constant.
    log_constants: Vec<f64>,
    relaxation: Option<f64>,
    pub(crate) memory: usize,
    active_sets: Option<Arc<ActiveSets>>,
    pub(crate) encoder: Option<Encoder>,
    pub(crate) start: Option<Start>,
    pub(crate) direction: Option<Direction>,
    /// What an [`Accelerator`] learned. It takes the place of the start and the direction.
    pub(crate) frozen: Option<Arc<Frozen>>,
}

/// How the other crates of this workspace build a model and look inside it.
#[doc(hidden)]
impl Model {
    /// A model that has learned nothing.
    pub fn unlearned(signature: Signature) -> Self {
        Self {
            signature,
            log_constants: Vec::new(),
            relaxation: None,
            memory: Anderson::DEFAULT_MEMORY,
            active_sets: None,
            encoder: None,
            start: None,
            direction: None,
            frozen: None,
        }
    }

    /// Sets the operator's constants, which are positive. With none it keeps its defaults.
    pub fn with_constants(self, constants: &[f64]) -> Result<Self> {
        let logarithm = |&value: &f64| check::positive("a constant", value).map(f64::ln);
        Ok(Self { log_constants: constants.iter().map(logarithm).collect::<Result<_>>()?, ..self })
    }

    /// Sets the relaxation, as the share `αλ` in `(0, 1)` of its range.
    pub fn with_relaxation(self, share: f64) -> Result<Self> {
        let share = check::between("the share of the relaxation's range", share, 0.0, 1.0)?;
        Ok(Self { relaxation: Some(share), ..self })
    }

    /// Sets Anderson's memory.
    pub fn with_memory(self, memory: usize) -> Result<Self> {
        Anderson::new(memory).map(|_| Self { memory, ..self })
    }

    /// Sets the family's typical active sets. To choose among several, the model must have an encoder.
    pub fn with_active_sets(self, sets: ActiveSets) -> Result<Self> {
        sets.check(self.components().unwrap_or(0), self.signature.dim)?;
        Ok(Self { active_sets: Some(Arc::new(sets)), ..self })
    }

    /// The family's typical active sets, if they were learned.
    pub fn active_sets(&self) -> Option<&Arc<ActiveSets>> {
        self.active_sets.as_ref()
    }

    /// Sets the starts at which a solver keeps the factors of its Newton system, one for each key.
    /// They are stored as active sets are, and [chosen](super::Predictor::active_set) in the same way.
    pub fn with_linearization_points(self, keys: Lookup, points: Vec<Vec<f64>>) -> Result<Self> {
        let lookup = Some((keys, Vec::from_iter(0..points.len())));
        let set =
            |point: Vec<f64>| ActiveSet { changes: vec![false; point.len()], switches: point };
        self.with_active_sets(ActiveSets { sets: points.into_iter().map(set).collect(), lookup })
    }

    /// Those starts.
    pub fn linearization_points(&self) -> impl Iterator<Item = &[f64]> {
        self.active_sets.iter().flat_map(|all| &all.sets).map(|set| &set.switches[..])
    }

    /// Sets the encoder, and drops all that relied on the last one.
    pub fn with_encoder(self, encoder: Encoder) -> Self {
        let active_sets = self.active_sets.filter(|sets| sets.lookup.is_none());
        Self { encoder: Some(encoder), active_sets, start: None, direction: None, ..self }
    }

    /// Sets the start. The model must have an encoder.
    pub fn with_start(self, start: Start) -> Result<Self> {
        start.check(self.components()?, self.signature.dim)?;
        Ok(Self { start: Some(start), ..self })
    }

    /// The number of features that it reads, if it reads any.
    pub fn features(&self) -> Option<usize> {
        match &self.frozen {
            Some(frozen) => frozen.parameters(),
            None => self.encoder.as_ref().map(|encoder| encoder.projection.inputs()),
        }
    }

    /// Whether all that reads the encoder is a table of starts.
    pub fn is_lookup(&self) -> bool {
        self.has_nearest_start() && self.direction.is_none()
    }

    /// Whether its start is looked up in a table.
    pub fn has_nearest_start(&self) -> bool {
        matches!(self.start, Some(Start::Nearest(..)))
    }

    /// Drops the start.
    pub fn without_start(self) -> Self {
        Self { start: None, ..self }
    }

    /// Sets the direction. The model must have an encoder.
    pub fn with_direction(self, direction: Direction) -> Result<Self> {
        direction.check(self.components()?, self.signature.dim)?;
        Ok(Self { direction: Some(direction), ..self })
    }

    /// Sets what `accelerator` has learned, with the features as its parameters.
    pub fn with_accelerator(self, accelerator: &Accelerator) -> Result<Self> {
        self.with_frozen(Frozen::new(accelerator))
    }

    fn with_frozen(self, frozen: Frozen) -> Result<Self> {
        check::dimension("the accelerator", self.signature.dim, frozen.dim())?;
        Ok(Self { frozen: Some(Arc::new(frozen)), ..self })
    }

    /// The slow modes that it has from an accelerator.
    pub fn modes(&self) -> usize {
        self.frozen.as_ref().map_or(0, |frozen| frozen.modes())
    }

    fn components(&self) -> Result<usize> {
        let missing = || Error::Unsuitable { what: "the model", fault: "has no encoder".into() };
        self.encoder.as_ref().map(|encoder| encoder.projection.outputs()).ok_or_else(missing)
    }

    /// The learned constants held to the ranges of `family`, or its defaults.
    pub fn constants_for(&self, family: &impl Family) -> Result<Vec<f64>> {
        let (ranges, learned) = (family.constants(), self.constants());
        if learned.is_empty() {
            return Ok(ranges.iter().map(Constant::default_value).collect());
        }
        check::dimension("the list of constants", ranges.len(), learned.len())?;
        Ok(ranges.iter().zip(learned).map(|(range, value)| range.clamp(value)).collect())
    }

    /// `settings` with the learned relaxation, for an operator of this averagedness.
    pub fn settings_for(&self, settings: Settings, averagedness: f64) -> Settings {
        self.relaxation.map_or(settings, |share| settings.with_relaxation(share / averagedness))
    }
}

impl Model {
    /// What it was made for.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The learned constants of the operator, or none.
    pub fn constants(&self) -> Vec<f64> {
        self.log_constants.iter().map(|logarithm| logarithm.exp()).collect()
    }

    /// Fails unless it was made for `signature`.
    pub fn check_signature(&self, signature: &Signature) -> Result<(), ModelError> {
        if self.signature == *signature {
            return Ok(());
        }
        let describe = |s: &Signature| format!("{} with starts of length {}", s.problem, s.dim);
        let (made, given) = (describe(&self.signature), describe(signature));
        Err(ModelError::Mismatch(format!("it was trained on {made}, and this is {given}")))
    }

    /// The model file's contents. The same model always gives the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = ModelFile::new(KIND);
        file.set("problem", &self.signature.problem);
        file.set("dim", self.signature.dim);
        if !self.signature.pattern.is_empty() {
            file.set("pattern", "entries");
            file.put_vector(
                "pattern",
                &Vec::from_iter(self.signature.pattern.iter().map(|&k| k as f64)),
            );
        }
        file.set("memory", self.memory);
        file.put_vector("log_constants", &self.log_constants);
        self.relaxation.inspect(|share| file.set("relaxation", share));
        self.active_sets.as_ref().inspect(|sets| sets.write(&mut file));
        self.encoder.as_ref().inspect(|encoder| encoder.write(&mut file));
        self.start.as_ref().inspect(|start| start.write(&mut file));
        self.direction.as_ref().inspect(|direction| direction.write(&mut file));
        if let Some(frozen) = &self.frozen {
            // Under this key, a release that cannot run it refuses the file.
            file.set("direction", FROZEN);
            frozen.write(&mut file);
        }
        file.to_bytes()
    }

    /// Reads a model file's contents.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        let file = ModelFile::from_bytes(bytes, KIND)?;
        let mut signature = Signature::new(file.get::<String>("problem")?, file.get("dim")?);
        if file.get_optional::<String>("pattern")?.is_some() {
            signature.pattern = file.vector("pattern")?.iter().map(|&k| k as usize).collect();
        }
        let mut model = Self::unlearned(signature).with_memory(file.get("memory")?)?;
        model.log_constants = file.vector("log_constants")?;
        model.encoder = Encoder::read(&file)?;
        if let Some(share) = file.get_optional("relaxation")? {
            model = model.with_relaxation(share)?;
        }
        if let Some(sets) = ActiveSets::read(&file)? {
            model = model.with_active_sets(sets)?;
        }
        if let Some(start) = Start::read(&file)? {
            model = model.with_start(start)?;
        }
        if file.get_optional::<String>("direction")?.as_deref() == Some(FROZEN) {
            model = model.with_frozen(Frozen::read(&file)?)?;
        } else if let Some(direction) = Direction::read(&file)? {
            model = model.with_direction(direction)?;
        }
        file.verify().map(|()| model)
    }

    /// Writes the model file, replacing `path` only once it is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ModelError> {
        file::save(path.as_ref(), &self.to_bytes())
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        file::load(path.as_ref(), Self::from_bytes)
    }
}
