//! The learned part that acts at every step.

use crate::learned::{Corrections, Jacobian};
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};

/// A learned direction. Plain Anderson acceleration stands behind it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Direction {
    /// Anderson acceleration of a corrected step.
    Corrections(Corrections),
    /// Damped Newton steps.
    Jacobian(Jacobian),
}

impl Direction {
    pub(crate) fn check(&self, components: usize, dim: usize) -> Result<()> {
        let found = match self {
            Self::Corrections(corrections) => {
                check::count("the length of a key", corrections.lookup.0.inputs(), 1, components)?;
                corrections.dim()
            }
            Self::Jacobian(jacobian) => jacobian.dim(),
        };
        check::dimension("the learned direction", dim, found)
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        match self {
            Self::Corrections(corrections) => {
                file.set("direction", "corrections");
                corrections.write(file);
            }
            Self::Jacobian(jacobian) => {
                file.set("direction", "jacobian");
                jacobian.write(file);
            }
        }
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Option<Self>> {
        let Some(kind) = file.get_optional::<String>("direction")? else { return Ok(None) };
        Ok(Some(match kind.as_str() {
            "corrections" => Self::Corrections(Corrections::read(file)?),
            "jacobian" => Self::Jacobian(Jacobian::read(file)?),
            other => return Err(file::damaged("direction", format!("is `{other}`"))),
        }))
    }
}
