//! The log of a solve, as a table of its points between a head and a foot.

use km_problem::internal::residuals::{Floor, Residuals};
use km_problem::{Cones, Problem, Settings, Solution};
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

/// Each iteration up to here gets a row, and after that one in every tenth part of the count.
const EVERY_ROW: usize = 50;

/// Takes each line, on the thread that solves.
#[derive(Clone)]
pub struct Log(Arc<dyn Fn(&str) + Send + Sync + RefUnwindSafe>);

/// The kind of step that led to a point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stage {
    ActiveSet,
    CentralPath,
    Newton,
    Splitting,
    /// The answer of a smaller problem, in the terms of the given one.
    Restored,
}

impl Log {
    pub fn new(write: impl Fn(&str) + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Arc::new(write))
    }

    pub(crate) fn head(&self, problem: &Problem, cones: Option<&Cones>, settings: &Settings) {
        self.0(&format!("km {}: {}", env!("CARGO_PKG_VERSION"), size(problem)));
        cones.into_iter().for_each(|cones| self.0(&format!("cones: {}", list(cones))));
        let Settings { eps, max_iter, time_limit, warm_start, .. } = settings;
        let limit = time_limit.map_or("none".into(), |limit| format!("{} s", limit.as_secs_f64()));
        self.0(&format!(
            "settings: eps {eps:e}, max_iter {max_iter}, time_limit {limit}, warm_start {warm_start}"
        ));
        self.0(" iter       objective  primal res  dual res       gap  time (s)  method");
    }

    pub(crate) fn reduced(&self, problem: &Problem) {
        self.0(&format!("transformed to {}", size(problem)));
    }

    /// The next iteration that gets a row, after this one.
    pub(crate) fn next_row(iteration: usize) -> usize {
        iteration + if iteration < EVERY_ROW { 1 } else { iteration / 10 }
    }

    pub(crate) fn row(&self, iteration: usize, point: &Residuals, time: Duration, stage: Stage) {
        let (accuracy, seconds) = (point.relative(Floor::ONE), time.as_secs_f64());
        let [primal, dual, gap, seconds] = [accuracy.primal, accuracy.dual, accuracy.gap, seconds]
            .map(|value| scientific(value, 2));
        let method = match stage {
            Stage::ActiveSet => "active set",
            Stage::CentralPath => "interior point",
            Stage::Newton => "Newton",
            Stage::Splitting => "Douglas-Rachford",
            Stage::Restored => "transformed back",
        };
        let objective = scientific(point.objective, 7);
        self.0(&format!(
            "{iteration:5} {objective:>15} {primal:>11} {dual:>9} {gap:>9} {seconds:>9}  {method}"
        ));
    }

    pub(crate) fn foot(
        &self,
        Solution { status, objective, iterations, solve_seconds, .. }: &Solution,
    ) {
        let (objective, seconds) = (scientific(*objective, 7), scientific(*solve_seconds, 2));
        self.0(&format!(
            "status: {}, objective {objective}, {iterations} iterations, {seconds} s",
            status.as_str()
        ));
    }
}

fn size(problem: &Problem) -> String {
    let (n, m) = (problem.variables(), problem.constraints());
    format!(
        "{n} variables, {m} constraints, {} entries in P and {} in A",
        problem.p().nnz(),
        problem.a().nnz()
    )
}

fn list(cones: &Cones) -> String {
    let largest = cones.semidefinite.iter().max().unwrap_or(&0);
    let counts = [
        (cones.zero, "zero".into()),
        (cones.nonnegative, "nonnegative".into()),
        (cones.second_order.len(), "second-order".into()),
        (cones.semidefinite.len(), format!("semidefinite up to order {largest}")),
        (cones.exponential, "exponential".into()),
        (cones.power.len(), String::from("power")),
    ];
    let kinds = counts.iter().filter(|(count, _)| *count > 0);
    Vec::from_iter(kinds.map(|(count, name)| format!("{count} {name}"))).join(", ")
}

/// With a signed exponent of two digits, so that the columns line up.
fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    let parts =
        text.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)));
    parts.map_or(text.clone(), |(digits, power)| format!("{digits}e{power:+03}"))
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Log")
    }
}
