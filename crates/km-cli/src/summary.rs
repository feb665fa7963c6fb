//! What `km solve` tells a person.

use crate::tally::Tally;
use km_qp::{Dataset, Solution, Status};
use km_report::figures::duration;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// A list is cut after this many items.
const LISTED: usize = 5;

/// `1500 instances, 45 variables, 135 constraints`.
pub fn size(Dataset { problem, instances, .. }: &Dataset) -> String {
    let counts = [
        (instances.len(), "instance"),
        (problem.variables(), "variable"),
        (problem.constraints(), "constraint"),
    ];
    counts
        .map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }))
        .join(", ")
}

pub struct Summary<'a> {
    dataset: &'a Dataset,
    set_up: Duration,
    has_names: bool,
    /// For each status by its name, the number of instances and the first few.
    statuses: BTreeMap<&'static str, (Status, usize, Vec<usize>)>,
    iterations: Tally,
    seconds: Tally,
    solved: usize,
    /// The least and the largest, of the solved instances alone.
    objectives: [f64; 2],
    worst_residuals: [f64; 3],
    /// The start of `x`, if the file has one instance and it is solved.
    only_x: Option<String>,
}

impl<'a> Summary<'a> {
    pub fn new(dataset: &'a Dataset, set_up: Duration, has_names: bool) -> Self {
        Self {
            dataset,
            set_up,
            statuses: BTreeMap::new(),
            has_names,
            iterations: Tally::default(),
            seconds: Tally::default(),
            solved: 0,
            objectives: [f64::INFINITY, f64::NEG_INFINITY],
            worst_residuals: [0.0; 3],
            only_x: None,
        }
    }

    /// Takes the solution of the next instance.
    pub fn add(&mut self, solution: &Solution) {
        let Solution { status, accuracy, .. } = *solution;
        let (_, count, first) =
            self.statuses.entry(status.as_str()).or_insert((status, 0, Vec::new()));
        first.extend((*count <= LISTED).then_some(self.iterations.count()));
        *count += 1;
        self.iterations.add(solution.iterations as f64);
        self.seconds.add(solution.solve_seconds);
        if status == Status::Solved {
            let ([low, high], objective) = (self.objectives, self.dataset.objective(solution));
            (self.solved, self.objectives) =
                (self.solved + 1, [low.min(objective), high.max(objective)]);
            let residuals = [accuracy.primal, accuracy.dual, accuracy.gap];
            self.worst_residuals = [0, 1, 2].map(|k| self.worst_residuals[k].max(residuals[k]));
            if self.dataset.instances.len() == 1 {
                let name = |j: usize| self.dataset.names.columns.get(j).filter(|_| self.has_names);
                let label = |j| name(j).map_or(String::new(), |name| format!("{name} = "));
                let entries = solution.x.iter().enumerate().map(|(j, &x)| label(j) + &number(x, 6));
                self.only_x = Some(first_few(entries));
            }
        }
    }

    pub fn all_solved(&self) -> bool {
        self.solved == self.iterations.count()
    }

    fn write_statuses(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        row(f, "solved", format_args!("{} of {}", self.solved, self.iterations.count()))?;
        for (name, (status, count, instances)) in &self.statuses {
            let meaning = match status {
                Status::Solved => continue,
                Status::PrimalInfeasible => "no x meets the constraints",
                Status::DualInfeasible => "the cost is unbounded",
                Status::IterationLimit => "raise --max-iter or --eps",
                Status::Stalled => {
                    "no progress; the optimum may not be attained, or --eps too small"
                }
                _ => "raise --time-limit or --eps",
            };
            let listed = first_few(instances.iter().map(usize::to_string));
            row(f, name, format_args!("{count} (instance {listed}): {meaning}"))?;
        }
        Ok(())
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", size(self.dataset))?;
        self.write_statuses(f)?;
        let [low, high] = self.objectives;
        match self.solved {
            0 => {}
            1 => row(f, "objective", number(low, 10))?,
            _ => row(f, "objective", format!("from {} to {}", number(low, 7), number(high, 7)))?,
        }
        self.only_x.iter().try_for_each(|x| row(f, "x", x))?;
        if self.solved > 0 {
            let [primal, dual, gap] = self.worst_residuals;
            let residuals = format!("primal {primal:.1e}, dual {dual:.1e}, gap {gap:.1e}");
            row(f, "worst residuals", residuals)?;
        }
        let rounded = |count: f64| ((10.0 * count).round() / 10.0).to_string();
        row(f, "iterations", spread(&self.iterations, rounded))?;
        row(f, "time", spread(&self.seconds, duration))?;
        row(f, "set-up", duration(self.set_up.as_secs_f64()))
    }
}

fn row(f: &mut fmt::Formatter<'_>, label: &str, text: impl fmt::Display) -> fmt::Result {
    writeln!(f, "{label:19}{text}")
}

fn first_few(mut items: impl Iterator<Item = String>) -> String {
    let mut listed: Vec<_> = items.by_ref().take(LISTED).collect();
    listed.extend(items.next().map(|_| "…".into()));
    listed.join(", ")
}

/// Rounded to this many digits, with an exponent only if it is very large or small.
fn number(value: f64, digits: usize) -> String {
    // Adding zero turns −0 into 0.
    let rounded = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value) + 0.0;
    format!("{rounded:?}").trim_end_matches(".0").into()
}

fn spread(values: &Tally, show: impl Fn(f64) -> String) -> String {
    let mean = show(values.mean());
    if values.count() == 1 {
        return mean;
    }
    let [median, tail, worst] = [50, 99, 100].map(|percent| show(values.percentile(percent)));
    format!("mean {mean}, median {median}, 99% {tail}, worst {worst}")
}
