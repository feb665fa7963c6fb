//! What training returns, and its plain summary.

use crate::Certificate;
use km_perturb::learned::{Model, Signature, Trial};
use km_report::Table;
use km_report::figures::{duration, percentile};
use std::fmt;

/// A trained model with the evidence for it. `Display` gives the summary.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Training {
    /// The best candidate. If nothing beat the unlearned solver, a model that changes nothing.
    pub model: Model,
    /// Every candidate that was validated, the unlearned solver first.
    pub candidates: Vec<Candidate>,
    /// The numbers of training, validation and test instances, in file order.
    pub split: [usize; 3],
    /// The unlearned solver on the test instances.
    pub before: Performance,
    /// The model on the test instances.
    pub after: Performance,
    /// The promise that the test instances support, if all were run.
    pub certificate: Option<Certificate>,
    /// What was unusual, and what was done about it.
    pub notes: Vec<String>,
    /// The loss of the start network, step by step.
    pub(crate) losses: Vec<f64>,
}

/// One model that training tried, on the validation instances.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// What it has learned.
    pub name: String,
    /// Its mean number of evaluations.
    pub evaluations: f64,
    /// Its estimated work, inference included, as a share of the unlearned solver's.
    pub work: f64,
    /// Whether it is the model that was kept.
    pub chosen: bool,
}

/// A solver's record on the test instances.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Performance {
    /// One trial for each instance.
    pub trials: Vec<Trial>,
    /// The residuals of each instance, evaluation by evaluation.
    pub(crate) residuals: Vec<Vec<f64>>,
}

impl Performance {
    fn row(&self, name: &str) -> Vec<String> {
        let trials = || self.trials.iter();
        let iterations =
            |percent| percentile(trials().map(|trial| trial.evaluations as f64), percent);
        let time = |percent| duration(percentile(trials().map(|trial| trial.seconds), percent));
        let solved = trials().filter(|trial| trial.solved).count();
        let mut row = vec![name.into(), format!("{solved}/{}", self.trials.len())];
        row.push(duration(self.mean_seconds()));
        row.extend([99, 100].map(time));
        row.extend([50, 99, 100].map(|percent| iterations(percent).to_string()));
        row
    }

    fn mean_seconds(&self) -> f64 {
        self.trials.iter().map(|trial| trial.seconds).sum::<f64>() / self.trials.len() as f64
    }
}

impl Training {
    /// Before anything has been learned.
    pub(crate) fn unlearned(signature: Signature, split: [usize; 3]) -> Self {
        let (candidates, before, after, certificate, notes, losses) = Default::default();
        let model = Model::unlearned(signature);
        Self { model, candidates, split, before, after, certificate, notes, losses }
    }

    /// What the model gains on the clock, if one was kept and tested.
    pub(crate) fn gain(&self) -> Option<String> {
        let is_kept = self.candidates.iter().skip(1).any(|candidate| candidate.chosen);
        let count = self.before.trials.len().min(self.after.trials.len());
        let seconds = [&self.before, &self.after]
            .map(|run| run.trials[..count].iter().map(|trial| trial.seconds));
        let ratio = seconds[0].clone().sum::<f64>() / seconds[1].clone().sum::<f64>();
        let [before, after] = seconds.map(|seconds| percentile(seconds, 99));
        let digits = usize::from(ratio < 10.0);
        (is_kept && ratio.is_finite()).then(|| {
            format!(
                "{ratio:.digits$} times as fast on {count} unseen instances. 99% take at most {}, against {} with no model.",
                duration(after),
                duration(before)
            )
        })
    }

    pub(crate) fn verdict(&self) -> String {
        let [training, validation, test] = self.split;
        let outcome = match self.candidates.iter().skip(1).find(|candidate| candidate.chosen) {
            Some(candidate) => format!("Kept: {}.", candidate.name),
            None => "Nothing beat the unlearned solver, so the model changes nothing.".into(),
        };
        format!("{training} training, {validation} validation and {test} test instances. {outcome}")
    }

    pub(crate) fn candidate_table(&self) -> Table {
        let header = ["on the validation part", "work", "mean iterations"];
        let row = |Candidate { name, evaluations, work, chosen }: &Candidate| {
            let name = if *chosen { format!("{name} (kept)") } else { name.clone() };
            if work.is_nan() {
                return vec![name, "not run".into(), "not run".into()];
            }
            let work = format!("{:.*}%", usize::from(*work < 0.1), 100.0 * work);
            vec![name, work, format!("{evaluations:.2}")]
        };
        Table::new(header, self.candidates.iter().map(row))
    }

    pub(crate) fn test_table(&self) -> Table {
        let header = "on the test part,solved,mean time,99%,worst,median iterations,99%,worst";
        Table::new(header.split(','), [self.before.row("before"), self.after.row("after")])
    }
}

impl fmt::Display for Training {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.gain().iter().try_for_each(|gain| writeln!(f, "{gain}"))?;
        writeln!(f, "{}", self.verdict())?;
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}"))?;
        if !self.after.trials.is_empty() {
            write!(f, "\n{}", self.test_table())?;
        }
        if !self.candidates.is_empty() {
            write!(f, "\n{}", self.candidate_table())?;
        }
        self.certificate.iter().try_for_each(|certificate| writeln!(f, "\n{certificate}"))
    }
}
