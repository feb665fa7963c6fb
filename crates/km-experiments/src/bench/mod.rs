//! `cargo xtask bench`: the QP solver beside its peers, as Markdown tables.
//!
//! `timing` times and checks any solver, `solvers` adapts each one to it, and every other file is one
//! part of the benchmark or a small tool for them.

mod families;
mod hard;
mod kernel;
mod learned;
mod memory;
mod problems;
mod python;
mod scaling;
mod solvers;
mod table;
mod threads;
mod timing;

pub use memory::peak as peak_memory;

use anyhow::Result;
use clap::ValueEnum;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A folder of problems, searched with its subfolders. A file with several instances is a
    /// family, and any other is a hard problem. Without it, the project's generators are used.
    folder: Option<PathBuf>,
    /// The parts to run, separated by commas. All of them if none is named.
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    only: Vec<Part>,
    /// Use only the problems with these names, separated by commas.
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    problem: Vec<String>,
    /// Leave out the other solvers, which take most of the time and need cmake and Python.
    #[arg(long)]
    no_peers: bool,
    /// A Python that has `km-solver[bench]`. Without it, that is installed under `target`.
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Print the memory that the sparse MPC problem of this horizon needs, and nothing else.
    #[arg(long, hide = true)]
    memory_at_horizon: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Families of instances, from cold and warm starts.
    Families,
    /// Trained models, on instances that they never saw.
    Learned,
    /// Large sparse families, with a model and without, beside HiGHS, PIQP, Clarabel and OSQP.
    Large,
    /// Families whose matrices change, beside DAQP, PIQP and OSQP.
    Changing,
    /// Single hard problems, within ten seconds each.
    Hard,
    /// Sparse MPC from 1,000 to 100,000 variables.
    Scaling,
    /// A batch on two threads against one.
    Threads,
    /// The matrix–vector product against the machine's limits.
    Kernel,
    /// Memory over a million solves.
    Memory,
    /// The Python package beside DAQP and PIQP.
    Python,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if let Some(horizon) = arguments.memory_at_horizon {
        return scaling::print_memory(horizon);
    }
    let (families, singles) = problems::gather(arguments.folder.as_deref(), &arguments.problem)?;
    let (families, changing): (Vec<_>, Vec<_>) =
        families.into_iter().partition(|family| family.data.instances.changes() == [false; 2]);
    let peers = if arguments.no_peers { &[] } else { solvers::PEERS };
    for part in Part::value_variants() {
        if !arguments.only.is_empty() && !arguments.only.contains(part) {
            continue;
        }
        match part {
            Part::Families => families::run(&families, peers),
            Part::Learned => learned::run(&families, peers),
            Part::Hard => hard::run(&singles, peers),
            Part::Scaling => scaling::run(peers),
            Part::Threads => threads::run(&families),
            Part::Kernel => kernel::run(),
            Part::Memory => memory::run(&families),
            Part::Python | Part::Large | Part::Changing if arguments.no_peers => Ok(()),
            Part::Changing => python::run_changing(&changing, arguments.python.as_deref()),
            Part::Large => python::run_large(&families, arguments.python.as_deref()),
            Part::Python => python::run(&families, arguments.python.as_deref()),
        }?;
    }
    Ok(())
}
