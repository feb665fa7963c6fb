//! The paper's figures and further studies. `cargo xtask reproduce` builds and runs it.

mod classical;
mod families;
mod newton;
mod output;
mod record;
mod studies;

use clap::Parser;
use output::Output;
use std::path::PathBuf;
use std::process::ExitCode;
use studies::Study;

/// The paper's figures and further studies.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Train, measure and draw the figures.
    Reproduce {
        /// The study to run. All of them if none is named.
        study: Option<Study>,
        /// Seeds the instances and the training.
        #[arg(long, value_name = "N", default_value_t = 0)]
        seed: u64,
        /// Where the figures, tables and index.html go.
        #[arg(long, value_name = "DIR", default_value = "target/reproduce")]
        out: PathBuf,
        /// Put the tables and figures into the manual too.
        #[arg(long)]
        write: bool,
    },
}

fn main() -> ExitCode {
    let Task::Reproduce { study, seed, out, write } = Task::parse();
    let output = Output::new(&out, write);
    km_experiments::exit_code(output.and_then(|output| studies::reproduce(study, seed, output)))
}
