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
    /// Learned slow modes on families of 10,000 unknowns or more. It is long, and runs only by name.
    Large,
}

/// Runs one study or all the short ones, and writes the results into `folder`.
pub fn reproduce(only: Option<Study>, seed: u64, folder: &Path) -> Result<()> {
    let mut output = Output::new(folder)?;
    let is_chosen = |&&study: &&Study| only.map_or(study != Study::Large, |only| only == study);
    for study in Study::value_variants().iter().filter(is_chosen) {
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
