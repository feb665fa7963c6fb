//! The paper's figures, further studies and benchmarks. `cargo xtask` builds and runs it.

mod bench;
mod classical;
mod families;
mod newton;
mod output;
mod record;
mod studies;

use clap::Parser;
use std::path::PathBuf;
use std::process::ExitCode;
use studies::Study;

/// The paper's figures, further studies and benchmarks.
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
        /// Print one row of the large study's table of sizes, and nothing else.
        #[arg(long, hide = true)]
        scaling_at_side: Option<usize>,
    },
    /// Time the solvers beside their peers.
    Bench(bench::Arguments),
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Reproduce { scaling_at_side: Some(side), .. } => {
            studies::large::scaling::print_row(side)
        }
        Task::Reproduce { study, seed, out, .. } => studies::reproduce(study, seed, &out),
        Task::Bench(arguments) => bench::run(&arguments),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
