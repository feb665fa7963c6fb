//! `cargo xtask bench`: the solvers beside their peers, as Markdown tables and one plot.
//!
//! `timing` times any contender and `judge` checks its answers. `peers` reaches the other solvers, in
//! Python, and `tuning` finds their settings. `manual` publishes the results.

mod attempts;
mod families;
mod hard;
mod judge;
mod manual;
mod misfits;
mod peers;
mod problems;
mod python;
mod scaling;
mod streams;
mod threads;
mod timing;
mod tuning;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use peers::Peers;
use problems::Kind;
use std::io::Write;
use std::path::PathBuf;

/// Times the solvers beside their peers.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Arguments {
    /// A folder of problems, searched with its subfolders. A file with several instances is a
    /// family, and any other is a hard problem. Without it, the project's generators are used.
    folder: Option<PathBuf>,
    /// The parts to run, separated by commas. All of them if none is named.
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    only: Vec<Part>,
    /// Use only the problems with these names, separated by commas.
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    problem: Vec<String>,
    /// Leave out the other solvers, which take most of the time and need Python.
    #[arg(long)]
    no_peers: bool,
    /// A Python that has `km-solver[bench]`. Without it, that is installed under `target`.
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Put the tables that were measured, and the plot, into the manual.
    #[arg(long, conflicts_with_all = ["no_peers", "problem"])]
    write: bool,
    /// Print the memory that the `--problem` with this horizon needs, and nothing else.
    #[arg(long, hide = true)]
    memory_at_horizon: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The accelerator on streams of iterations, beside classical methods.
    Streams,
    /// Small families: cold, warm and with a model.
    Families,
    /// The same, and their models on instances unlike those of training.
    Learned,
    /// Large sparse families.
    Large,
    /// LPs in sequence beside HiGHS, and a closed loop with deadlines.
    Resolves,
    /// Families whose matrices change.
    Changing,
    /// Families of cone programs. If the folder has none, CVXPY writes ours.
    Cones,
    /// The problems of SDPLIB in the folder, beside CSDP.
    Semidefinite,
    /// Both passes of a layer in PyTorch, beside Moreau and diffcp.
    Layers,
    /// Single hard problems, within ten seconds each.
    Hard,
    /// Sparse MPC and a landing, over longer horizons.
    Scaling,
    /// A batch on two threads against one.
    Threads,
    /// The Python package: the cost of a call.
    Python,
    /// Verdicts on 20,000 planted cone programs.
    Verdicts,
}

fn main() -> std::process::ExitCode {
    km_experiments::exit_code(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { folder, only, problem, no_peers, python, write, .. } = arguments;
    if let Some(horizon) = arguments.memory_at_horizon {
        return scaling::print_memory(problem.first().map_or("", String::as_str), horizon);
    }
    let problems = problems::gather(folder.as_deref(), problem)?;
    let of = |kind| Vec::from_iter(problems.iter().filter(|problem| problem.kind() == kind));
    let wants = |part: &Part| only.is_empty() || only.contains(part);
    let (peers, mut page) = (&mut Peers::new(!no_peers, python.clone()), String::new());
    for part in Part::value_variants().iter().filter(|part| wants(part)) {
        let tables = match part {
            Part::Streams if *no_peers || !problem.is_empty() => continue,
            Part::Streams => streams::run(python.as_deref(), *write),
            Part::Families if wants(&Part::Learned) => continue,
            Part::Families => families::run(Kind::Small, &of(Kind::Small), peers, false),
            Part::Learned => families::run(Kind::Small, &of(Kind::Small), peers, true),
            Part::Large => families::run(Kind::Large, &of(Kind::Large), peers, false),
            Part::Resolves if *no_peers || !problem.is_empty() => continue,
            Part::Resolves => python::resolves(python.as_deref(), folder.as_deref()),
            Part::Changing => families::run(Kind::Changing, &of(Kind::Changing), peers, false),
            Part::Cones
                if folder.is_some()
                    && of(Kind::Cones).is_empty()
                    && !no_peers
                    && problem.is_empty() =>
            {
                let own = problems::gather(Some(&python::cone_families(python.as_deref())?), &[])?;
                families::run(Kind::Cones, &Vec::from_iter(&own), peers, false)
            }
            Part::Cones => families::run(Kind::Cones, &of(Kind::Cones), peers, false),
            Part::Semidefinite if *no_peers || !problem.is_empty() => continue,
            Part::Semidefinite => python::semidefinite(python.as_deref(), folder.as_deref()),
            Part::Hard => hard::run(&of(Kind::Single), peers),
            Part::Scaling => scaling::run(peers),
            Part::Threads => threads::run(&of(Kind::Small)),
            Part::Layers if !problem.is_empty() => continue,
            Part::Python | Part::Verdicts | Part::Layers if *no_peers => continue,
            Part::Layers => python::layers(python.as_deref()),
            Part::Python => python::run(python.as_deref()),
            Part::Verdicts => python::verdicts(python.as_deref()),
        }?;
        for table in tables.iter().filter(|table| !table.rows.is_empty()) {
            write!(std::io::stdout(), "{}", table.section())?;
            page += &table.section();
        }
        if *write {
            manual::update(&tables)?;
        }
    }
    manual::save_plot(&page, &km_experiments::pages::checkout().join("target/bench/speed.svg"))
}
