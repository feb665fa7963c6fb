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
            Self::Corrections(corrections) => corrections.write(file),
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
            "slow-modes" => {
                let basis = file.matrix("corrections.basis")?;
                let blocks = file.vector("corrections.blocks")?;
                let blocks = Vec::from_iter(blocks.iter().map(|&block| block as usize));
                Self::Corrections(Corrections::read(file)?.in_basis(basis.as_ref(), &blocks)?)
            }
            "jacobian" => Self::Jacobian(Jacobian::read(file)?),
            other => return Err(file::damaged("direction", format!("is `{other}`"))),
        }))
    }
}
