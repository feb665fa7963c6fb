//! The studies of `cargo xtask reproduce`.

mod accelerators;
pub mod large;
pub mod learning;
mod paper;
mod theory;

use crate::output::Output;
use anyhow::Result;
use clap::ValueEnum;
use std::path::Path;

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
    /// Learned slow modes on families of 10,000 unknowns or more.
    Large,
}

/// Runs one study or all of them, and writes the results into `folder`.
pub fn reproduce(only: Option<Study>, seed: u64, folder: &Path) -> Result<()> {
    let mut output = Output::new(folder)?;
    for study in Study::value_variants().iter().filter(|&&s| only.is_none_or(|only| only == s)) {
        match study {
            Study::Paper => paper::run(seed, &mut output),
            Study::Theory => theory::run(seed, &mut output),
            Study::Accelerators => accelerators::run(seed, &mut output),
            Study::Learning => learning::run(seed, &mut output),
            Study::Large => large::run(seed, &mut output),
        }?;
        output.save_page()?;
    }
    output.finish();
    Ok(())
}
