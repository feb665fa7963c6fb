//! Saving and loading an accelerator: its settings and all that it has learned, and no run.

use super::{Accelerator, Tally, merit::Merit};
use crate::Anderson;
use km_core::{Budget, Norm, Settings};
use km_store::ModelError;
use km_store::model_file::{self as file, ModelFile};
use std::path::Path;
use std::time::Duration;

const KIND: &str = "online-accelerator";
/// What one of ten million unknowns may hold. A larger file is something else.
const MAX_BYTES: u64 = 1 << 34;

const NORMS: [(&str, Norm); 3] =
    [("operator", Norm::Operator), ("max", Norm::Max), ("max-complex", Norm::MaxComplex)];

impl Accelerator {
    /// Writes the file whole, or leaves what was there. Loaded, it goes on with the same bits.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ModelError> {
        file::save(path.as_ref(), &self.to_bytes())
    }

    /// Reads what [`save`](Self::save) wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        file::load_up_to(MAX_BYTES, path.as_ref(), Self::from_bytes)
    }

    /// The contents of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = ModelFile::new(KIND);
        write_settings(&self.settings, &mut file);
        file.put_text("note", &self.note);
        self.write_learned(&mut file);
        file.to_bytes()
    }

    /// Reads the contents of a file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        let file = ModelFile::from_bytes(bytes, KIND)?;
        let (settings, note) = (read_settings(&file)?, file.text("note")?);
        let accelerator = Self { settings, note, ..Self::read_learned(&file)? };
        file.verify().map(|()| accelerator)
    }

    pub(super) fn write_learned(&self, file: &mut ModelFile) {
        file.set("pairs", self.memory);
        self.tally.write(file);
        file.put_vector("x0", self.x0.as_deref().unwrap_or_default());
        self.direction.direction().inverse.write(file);
        self.direction.direction().merit.write(file);
        self.solutions.write(file);
    }

    pub(super) fn read_learned(file: &ModelFile) -> file::Result<Self> {
        let (memory, x0) = (file.get("pairs")?, file.vector("x0")?);
        Anderson::new(memory)?;
        let mut accelerator = Self::blank(Settings::default(), memory, x0.len());
        accelerator.tally = Tally::read(file)?;
        let learner = accelerator.direction.direction_mut();
        learner.inverse.read(file)?;
        learner.merit = Merit::read(file)?;
        accelerator.solutions.read(file, x0.len())?;
        if accelerator.tally.solves < accelerator.solutions.len() {
            return Err(file::damaged("solves", "is less than the number of solutions"));
        }
        accelerator.x0 = Some(x0).filter(|x0| !x0.is_empty() || accelerator.tally.solves > 0);
        Ok(accelerator)
    }
}

fn write_settings(settings: &Settings, file: &mut ModelFile) {
    file.set("tolerance", settings.tolerance);
    file.set("relative_tolerance", settings.relative_tolerance);
    file.set("max_evaluations", settings.max_evaluations);
    for (name, _) in NORMS.iter().filter(|(_, norm)| *norm == settings.norm) {
        file.set("norm", name);
    }
    if let Some(relaxation) = settings.relaxation {
        file.set("relaxation", relaxation);
    }
    if let Some(limit) = settings.time_limit {
        file.set("time_limit", limit.as_secs_f64());
    }
    match settings.budget {
        Budget::Absolute(amount) => file.set("absolute_budget", amount),
        Budget::Relative(multiple) => file.set("relative_budget", multiple),
        _ => {}
    }
}

fn read_settings(file: &ModelFile) -> file::Result<Settings> {
    let name = file.get::<String>("norm")?;
    let norm = NORMS.iter().find(|(known, _)| *known == name);
    let mut settings = Settings::default()
        .with_tolerance(file.get("tolerance")?)
        .with_relative_tolerance(file.get("relative_tolerance")?)
        .with_max_evaluations(file.get("max_evaluations")?)
        .with_norm(norm.ok_or_else(|| file::damaged("norm", format!("is `{name}`")))?.1);
    settings.relaxation = file.get_optional("relaxation")?;
    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    settings.time_limit = file.get_optional("time_limit")?.map(duration);
    let absolute = file.get_optional("absolute_budget")?.map(Budget::Absolute);
    let relative = file.get_optional("relative_budget")?.map(Budget::Relative);
    Ok(settings.with_budget(absolute.or(relative).unwrap_or(Budget::Automatic)))
}
