//! `km solve`.

use crate::arguments::{self, Input};
use crate::summary::Summary;
use crate::{destination, signals, terminal};
use anyhow::{Context, Result};
use clap::builder::RangedU64ValueParser;
use km_cone::either::Solver;
use km_perturb::learned::Model;
use km_qp::{Dataset, Instances, ResultFile, Settings, Solution};
use km_solve::Log;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Batches grow until one takes this long: often enough for a bar, and seldom enough to be free.
const BATCH_TIME: Duration = Duration::from_millis(100);

/// More threads than this are a slip of the keyboard.
const MOST_THREADS: u64 = 1024;

const EXAMPLES: &str = "\
Examples:
  km solve plan.qps                                   print a summary
  km solve masses.npz --output answers.npz            save x, y and the statuses
  km solve masses.npz --model masses.km --json        one JSON object for each instance
  km solve closed_loop.npz --warm-start --eps 1e-4

Exit code: 0 if every instance is solved, 1 if some are not, 2 for bad input.";

/// Solve every instance in a file.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// A model from `km train`, made for the same P and A, or for their pattern if they change.
    #[arg(long, value_name = "M")]
    model: Option<PathBuf>,
    /// The most iterations for one instance.
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_iter)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_iter: usize,
    /// The most seconds for one instance.
    #[arg(long, value_name = "S", value_parser = arguments::seconds, allow_hyphen_values = true)]
    time_limit: Option<Duration>,
    /// The number of threads, which does not change the answers [default: one for each core].
    #[arg(long, value_name = "N")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=MOST_THREADS))]
    threads: Option<usize>,
    /// Let each instance gain from those before it, as in a controller. This uses one thread.
    #[arg(long)]
    warm_start: bool,
    /// Print one JSON object for each instance in place of the summary.
    #[arg(long)]
    json: bool,
    /// Save the solutions: .npz, .csv or .json.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Use the names of an MPS or LP file in the summary and the header of a .csv.
    #[arg(long)]
    names: bool,
    /// Print a log of each solve, on standard error if --json is given. This uses one thread.
    #[arg(long, short)]
    verbose: bool,
}

pub fn run(arguments: &Arguments) -> Result<u8> {
    let Arguments { input, model, output, .. } = arguments;
    let results = output.as_ref().map(ResultFile::new).transpose()?;
    let results = results.map(|file| file.with_names(arguments.names));
    if let Some(path) = output {
        signals::watch()?;
        destination::check(path, model.iter().chain([&input.file]))?;
    }
    let dataset = input.load()?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0));
    threads.build_global().context("cannot start the threads")?;

    let bar = terminal::progress_bar(dataset.instances.len(), "{elapsed:>4} {bar:30} {pos}/{len}")?;
    let began = Instant::now();
    let mut solver = set_up(arguments, &dataset)?;
    if arguments.verbose {
        bar.set_draw_target(indicatif::ProgressDrawTarget::hidden());
        solver.set_log(Some(match arguments.json {
            true => Log::new(|line| terminal::note(line)),
            false => Log::new(|line| drop(terminal::print(|out| writeln!(out, "{line}")))),
        }));
    }
    let mut summary = Summary::new(&dataset, began.elapsed(), arguments.names);
    let mut writer =
        results.as_ref().map(|file| file.begin(&dataset, dataset.instances.len())).transpose()?;
    let blame = |error| input.blame(&dataset, error);
    solve_in_batches(&mut solver, &dataset.instances, blame, |first, solutions| {
        solutions.iter().for_each(|solution| summary.add(solution));
        bar.inc(solutions.len() as u64);
        let listening =
            !arguments.json || bar.suspend(|| print_json(&dataset, first, &solutions))?;
        if let Some(writer) = &mut writer {
            solutions.iter().try_for_each(|solution| writer.push(solution))?;
        }
        Ok(listening || results.is_some())
    })?;
    drop(bar);

    writer.map(|writer| writer.finish()).transpose()?;
    if !arguments.json {
        terminal::print(|out| {
            write!(out, "{}: {summary}", terminal::printable(input.file.display()))?;
            output.iter().try_for_each(|path| writeln!(out, "\nWrote {}.", path.display()))
        })?;
    }
    Ok(u8::from(!summary.all_solved()))
}

fn set_up(arguments: &Arguments, dataset: &Dataset) -> Result<Solver> {
    let Arguments { input, max_iter, warm_start, .. } = arguments;
    let mut settings = input.settings().with_max_iter(*max_iter).with_warm_start(*warm_start);
    settings.time_limit = arguments.time_limit;
    let new = || {
        Solver::new(&dataset.problem, dataset.cones.as_ref(), settings)
            .map_err(|error| input.blame(dataset, error))
    };
    let Some(path) = &arguments.model else { return new() };
    let model = Model::load(path)?;
    new()?.with_model(model).with_context(|| path.display().to_string())
}

/// Hands `take` each batch with the index of its first instance, while it returns `true`.
fn solve_in_batches(
    solver: &mut Solver,
    instances: &Instances,
    blame: impl Fn(km_qp::Error) -> anyhow::Error,
    mut take: impl FnMut(usize, Vec<Solution>) -> Result<bool>,
) -> Result<()> {
    let (mut first, mut size) = (0, rayon::current_num_threads());
    while first < instances.len() {
        let began = Instant::now();
        if !take(first, solver.solve_batch(&instances.slice(first..first + size)).map_err(&blame)?)?
        {
            break;
        }
        first += size;
        if began.elapsed() < BATCH_TIME {
            size *= 2;
        }
    }
    Ok(())
}

fn print_json(dataset: &Dataset, first: usize, solutions: &[Solution]) -> Result<bool> {
    terminal::print(|out| {
        (first..).zip(solutions).try_for_each(|(instance, solution)| {
            dataset.write_json(instance, solution, &mut *out)?;
            writeln!(out)
        })
    })
}
