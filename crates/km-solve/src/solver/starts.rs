//! The starts that a solver has for an instance, and what it learns from each solve.

use super::choice::{Choice, Kind};
use crate::learning::{Inference, recall::Recall};
use crate::{Method, Solve, Start, WarmStart};
use km_problem::{Result, Solution, Status};

/// The usual start is replaced after a solve that took more than one part in this many of a cold one.
const DEAR: usize = 2;
/// The share of a solve's work that may go into remembering answers, and that share while more would help.
const REMEMBERING: f64 = 0.03;
const REMEMBERING_IN_NEED: f64 = 0.4;

/// What the warm start is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    None,
    /// The caller's, which the next solve takes.
    Given,
    /// The same, where that is the solver's own last answer.
    GivenBack,
    /// The last answer, which is one of the starts to choose from.
    Answer,
    /// How far an unfinished solve came. The next goes on from there.
    Progress,
}

#[derive(Debug, Clone)]
pub struct Starts {
    pub warm: WarmStart,
    pub source: Source,
    pub inference: Option<Inference>,
    pub choice: Choice,
    pub recall: Recall,
}

impl Starts {
    /// Runs the method on an instance with these vectors, until the solve is over.
    pub fn run(
        &mut self,
        method: &mut dyn Method,
        solve: &mut Solve<'_>,
        vectors: &[f64],
    ) -> Result<()> {
        let source = std::mem::replace(&mut self.source, Source::None);
        let is_chosen =
            solve.settings.warm_start && matches!(source, Source::None | Source::Answer);
        let (trial, best) = match source {
            _ if is_chosen => self.choice.choose(|kind| match kind {
                Kind::Predicted => self.inference.is_some(),
                Kind::Last => source == Source::Answer,
                Kind::Usual | Kind::Nearest => !self.recall.is_empty(),
                Kind::Cold => true,
            }),
            Source::None => (None, Kind::Predicted),
            _ => (None, Kind::Last),
        };
        solve.cold_work = self.choice.cold_work();
        // Without them a trial of the last answer fails on a degenerate LP, and cold stays the best.
        solve.must_leave_factors =
            is_chosen && best == Kind::Cold && self.choice.is_due_soon(Kind::Last);
        let (mut last, mut wasted) = (best, 0);
        for (kind, budget) in trial.into_iter().chain([(best, usize::MAX)]) {
            if !solve.is_over() {
                solve.trial = Some(budget).filter(|_| kind != best && kind != Kind::Cold);
                let start = self.start(kind, source, solve, vectors);
                method.run(solve, start)?;
                (last, wasted) = (kind, if solve.is_over() { wasted } else { solve.work });
            }
        }
        solve.trial = None;
        if solve.forgives_bounds() {
            method.run(solve, Start::Cold)?;
        }
        if solve.settings.warm_start {
            if let Some((kind, _)) = trial.filter(|trial| trial.0 != last) {
                self.choice.give_up(kind, wasted);
            }
            if is_chosen {
                self.choice.record(last, solve.work - wasted, !solve.is_cut_short());
            }
            self.remember(trial.map_or(best, |trial| trial.0), method, solve, vectors);
            self.source = self.keep(source, solve);
        }
        Ok(())
    }

    fn start(
        &mut self,
        kind: Kind,
        source: Source,
        solve: &mut Solve<'_>,
        vectors: &[f64],
    ) -> Start<'_> {
        match (kind, &mut self.inference) {
            (Kind::Predicted, Some(inference)) => inference.predict(vectors, solve),
            (Kind::Last, _) if source == Source::Given => Start::Warm(&self.warm),
            (Kind::Last, _) => Start::Last(&self.warm),
            (Kind::Usual, _) => self.recall.usual.map_or(Start::Cold, Start::Remembered),
            (Kind::Nearest, _) => {
                self.recall.choose(vectors).map_or(Start::Cold, Start::Remembered)
            }
            _ => Start::Cold,
        }
    }

    fn remember(
        &mut self,
        kind: Kind,
        method: &mut dyn Method,
        solve: &Solve<'_>,
        vectors: &[f64],
    ) {
        if kind == Kind::Usual && solve.cold_work.is_some_and(|cold| DEAR * solve.work > cold) {
            self.recall.usual = None;
            self.choice.forget(kind);
        }
        let is_needed = kind == Kind::Nearest || self.recall.usual.is_none();
        let share = if is_needed { REMEMBERING_IN_NEED } else { REMEMBERING };
        let is_solved = solve.verdict == Some(Status::Solved);
        self.recall.note(vectors, is_solved.then(|| method.remember(solve, share)).flatten());
    }

    /// Takes the solve's pair for the warm start. A certificate is none, and the answer before it stays.
    fn keep(&mut self, before: Source, solve: &Solve<'_>) -> Source {
        let Solution { x, y, s, accuracy, .. } = &*solve.solution;
        let is_start = accuracy.worst().is_finite() && solve.status() != Status::Stalled;
        if is_start {
            self.warm.set(x, y, s);
        }
        match () {
            () if !is_start && before == Source::None => Source::None,
            () if solve.is_cut_short() => Source::Progress,
            () => Source::Answer,
        }
    }
}
