//! `km example`.

use crate::{destination, signals, summary, terminal};
use anyhow::Result;
use clap::ValueEnum;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  km example masses --output masses.npz
  km example masses --seed 1 --output unseen.npz     new instances with the same P and A
  km example lasso --count 2 --output lasso.json     a file to read by eye";

/// Write a family of problems to try.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The family.
    name: Name,
    /// The file to write: .npz or .json.
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// The number of instances.
    #[arg(long, value_name = "N", default_value_t = 1500)]
    count: usize,
    /// Seeds the instances. P and A are the same for every seed.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Name {
    /// Model predictive control of six masses and springs, from random states.
    Masses,
    /// Long-only portfolios of 60 assets under changing forecasts.
    Portfolio,
    /// The dual of a lasso with 80 features, for changing observations.
    Lasso,
    /// Power flow on a grid of 1,024 buses under changing load.
    Dispatch,
    /// A rocket's landing from random states: a second-order cone program.
    Landing,
}

pub fn run(&Arguments { name, ref output, count, seed }: &Arguments) -> Result<u8> {
    signals::watch()?;
    destination::check(output, None)?;
    let name = name.to_possible_value().unwrap_or_default();
    let dataset = km_cone::either::example(name.get_name(), count, seed)?;
    dataset.save(output)?;
    terminal::print(|out| {
        writeln!(out, "Wrote {}: {}.", output.display(), summary::size(&dataset))
    })?;
    Ok(0)
}
