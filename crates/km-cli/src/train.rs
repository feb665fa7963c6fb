//! `km train`.

use crate::arguments::{self, Input};
use crate::{destination, signals, summary, terminal};
use anyhow::{Context, Result};
use km_learn::{Progress, Training};
use km_perturb::learned::{Workload, write_atomically};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  km train landing.npz --output landing.km
  km train landing.npz --output landing.km --time-limit 30 --report landing.html
  km solve unseen.npz --model landing.km

Ctrl-C stops the training and saves the best model so far.";

/// Learn a model that solves instances like those in a file faster.
///
/// The instances are split in order into training, validation and test parts. No solutions are
/// needed. A model changes how fast an instance is solved, and never how accurately.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// The model file to write.
    #[arg(long, short, value_name = "M")]
    output: PathBuf,
    /// Seeds every random choice.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Stop after this many seconds, and save the best model so far.
    #[arg(long, value_name = "S", value_parser = arguments::seconds, allow_hyphen_values = true)]
    time_limit: Option<Duration>,
    /// Write a self-contained page with the curves and the certificate.
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<u8> {
    let Arguments { input, output, report, .. } = arguments;
    signals::watch()?;
    destination::check(output, [&input.file])?;
    report.iter().try_for_each(|path| destination::check(path, [&input.file, output]))?;
    let dataset = input.load()?;
    let workload = km_cone::either::workload(
        &dataset.problem,
        dataset.cones.as_ref(),
        &dataset.instances,
        input.settings(),
    )
    .map_err(|error| input.blame(&dataset, error))?;

    let source = terminal::printable(input.file.display());
    let training = train(&*workload, arguments).with_context(|| source.clone())?;
    training.model.save(output)?;
    terminal::print(|out| {
        let size = summary::size(&dataset);
        writeln!(out, "{source}: {size}\n\n{training}\nWrote {}.", output.display())
    })?;
    if let Some(path) = report {
        let page =
            training.report(&input.file.file_name().unwrap_or_default().to_string_lossy())?;
        write_atomically(path, page.as_bytes()).with_context(|| path.display().to_string())?;
        terminal::print(|out| writeln!(out, "Wrote {}.", path.display()))?;
    }
    Ok(0)
}

fn train(workload: &dyn Workload, arguments: &Arguments) -> Result<Training> {
    let mut settings = km_learn::Settings::default().with_seed(arguments.seed);
    settings.time_limit = arguments.time_limit;
    let is_interrupted = signals::defer_interrupt();

    const STEPS: usize = 100;
    let bar = terminal::progress_bar(STEPS, "{elapsed:>4} {bar:30} {wide_msg}")?;
    let mut current = "";
    let show = |Progress { stage, fraction, .. }| {
        bar.set_position((fraction * STEPS as f64) as u64);
        if std::mem::replace(&mut current, stage) != stage {
            bar.set_message(stage);
            // A log has no bar, so it gets a line for each stage.
            if bar.is_hidden() {
                terminal::note(stage);
            }
        }
        if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    Ok(km_learn::train(workload, &settings, show)?)
}
