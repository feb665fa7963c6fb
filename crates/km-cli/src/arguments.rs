//! What the commands share: the problem file and the accuracy.

use crate::terminal;
use km_qp::{Dataset, Settings};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Debug, clap::Args)]
pub struct Input {
    /// The problems: .npz, .json, .mat, .qps, .mps, .lp or SDPA's .dat-s.
    pub file: PathBuf,
    /// The largest relative primal residual, dual residual and duality gap that counts as solved.
    #[arg(long, value_name = "E", default_value = "1e-6", value_parser = accuracy, allow_hyphen_values = true)]
    eps: f64,
}

impl Input {
    /// Reads the file, and shows its warnings.
    pub fn load(&self) -> km_qp::Result<Dataset> {
        let dataset = Dataset::load_any(&self.file)?;
        for warning in &dataset.warnings {
            terminal::note(format_args!("warning: {}: {warning}", self.file.display()));
        }
        Ok(dataset)
    }

    pub fn settings(&self) -> Settings {
        Settings::default().with_eps(self.eps)
    }

    /// Names the file in an error that setting up the solver found.
    pub fn blame(&self, dataset: &Dataset, error: km_qp::Error) -> anyhow::Error {
        let negated =
            dataset.maximize && matches!(error.innermost(), km_qp::Error::NotConvex { .. });
        let hint = if negated { ": the cost is maximised, so P is negated, and" } else { ":" };
        anyhow::anyhow!("{}{hint} {error}", self.file.display())
    }
}

fn accuracy(text: &str) -> Result<f64, &'static str> {
    let eps = text.parse().ok().filter(|&eps| 0.0 < eps && eps < 1.0);
    eps.ok_or("a number between 0 and 1 is needed, such as 1e-6")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds >= 0.0);
    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    seconds.map(duration).ok_or("a number of seconds from 0 up is needed, such as 0.5")
}
