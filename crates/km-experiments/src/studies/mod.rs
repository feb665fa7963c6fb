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
            // Each seed takes a minute, so it has three only if it is asked for by name.
            Study::Learning => learning::run(seed, if only.is_some() { 3 } else { 1 }, &mut output),
        }?;
        output.save_page()?;
    }
    output.finish();
    Ok(())
}
