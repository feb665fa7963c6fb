//! The studies of `cargo xtask reproduce`.

mod accelerators;
mod learning;
mod paper;
mod theory;

use crate::output::Output;
use anyhow::Result;
use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Study {
    /// The paper's experiment and figures.
    Paper,
    /// The paper's theorems, drawn over real runs.
    Theory,
    /// Every classical accelerator, tuned.
    Accelerators,
    /// Learned accelerators against the best classical ones.
    Learning,
}

/// Runs one study, or all of them.
pub fn reproduce(only: Option<Study>, seed: u64, mut output: Output) -> Result<()> {
    for study in Study::value_variants().iter().filter(|&&study| only.is_none_or(|it| it == study))
    {
        match study {
            Study::Paper => paper::run(seed, &mut output),
            Study::Theory => theory::run(seed, &mut output),
            Study::Accelerators => accelerators::run(seed, &mut output),
            Study::Learning => learning::run(seed, &mut output),
        }?;
        output.save_page()?;
    }
    output.finish();
    Ok(())
}
