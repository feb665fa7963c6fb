//! Sparse semidefinite blocks, solved as the many small ones that they split into.
//!
//! The pattern is that of `A` and `b` together, so each instance decides. Whatever the split program
//! finds is checked on the given data, and all else is left to the whole one.

mod cliques;
mod completion;
mod program;

use crate::steps::{self, Steps};
use crate::verdict::accuracy;
use crate::{Cones, Result, Settings, Solution, Status};
use km_algebra::convexity::Convexity;
use km_perturb::learned::Model;
use km_problem::internal::{cones::ConeInstance, residuals::Pair, update::Changing};
use km_problem::{Instance, Problem};
use km_solve::{Learning, Method, Plan, Solve, Start, WarmStart};
use program::Program;

/// The errors of several cliques add up in one entry, so they are solved to these shares of `eps` in turn.
const SHARES: [f64; 4] = [0.5, 0.1, 1e-2, 1e-3];

#[derive(Debug, Clone)]
pub struct Split {
    problem: Problem,
    cones: Cones,
    convexity: Convexity,
    /// The rows that only `b` can put in use, and those that it did in the last instance.
    empty: Vec<u32>,
    filled: Option<Vec<u32>>,
    parts: Option<Parts>,
    /// It takes far more memory, so it is set up when it is first needed.
    whole: Option<Steps>,
}

#[derive(Debug, Clone)]
struct Parts {
    program: Program,
    steps: Steps,
    last: Option<WarmStart>,
}

/// The method for a program with a curved cone.
pub fn set_up(problem: &Problem, cones: &Cones) -> Result<Box<dyn Method>> {
    let empty = program::empty_rows(problem.a(), cones);
    if empty.is_empty() {
        return Ok(Box::new(Steps::new(problem, cones)?));
    }
    let (problem, cones, mut convexity) = (problem.clone(), cones.clone(), Convexity::default());
    steps::check_convexity(&mut convexity, &problem)?;
    Ok(Box::new(Split { problem, cones, convexity, empty, filled: None, parts: None, whole: None }))
}

impl Split {
    fn whole(&mut self) -> Result<&mut Steps> {
        match &mut self.whole {
            Some(steps) => Ok(steps),
            absent => Ok(absent.insert(Steps::new(&self.problem, &self.cones)?)),
        }
    }

    /// Splits the program anew, unless `b` has the pattern that it last had.
    fn take_pattern(&mut self, b: &[f64]) -> Result<()> {
        let filled =
            Vec::from_iter(self.empty.iter().copied().filter(|&row| b[row as usize] != 0.0));
        if self.filled.as_ref() != Some(&filled) {
            (self.filled, self.parts) = (None, None);
            if let Some(program) = Program::new(&self.problem, &self.cones, b)? {
                let steps = Steps::new(&program.problem, &program.cones)?;
                self.parts = Some(Parts { program, steps, last: None });
            }
            self.filled = Some(filled);
        }
        Ok(())
    }
}

impl Parts {
    fn run(&mut self, solve: &mut Solve<'_>, cones: &Cones, mut is_warm: bool) -> Result<()> {
        let (Self { program, steps, last }, given) = (self, ConeInstance::from(solve.instance));
        let [q, b] = program.vectors(given.q, given.b);
        let (instance, mut pair) =
            (ConeInstance { q: &q, b: &b, ..given }.into(), Pair::new(&program.problem));
        pair.s.resize(b.len(), 0.0);
        for share in SHARES {
            let mut solution = Solution::default();
            (solution.x, solution.y, solution.s) = (pair.x.clone(), pair.y.clone(), pair.s.clone());
            let start = last.as_ref().filter(|_| is_warm).map_or(Start::Cold, Start::Last);
            let (room, eps) = ((&mut pair, &mut solution), share * solve.settings.eps);
            let status = solve.solve_within(&program.problem, instance, eps, room, |inner| {
                steps.run(inner, start)
            })?;
            let Solution { x, y, s, accuracy, .. } = solution;
            *last = accuracy.worst().is_finite().then_some(WarmStart { x, y, s });
            if last.as_ref().is_some_and(|answer| program.restore(answer, solve.pair)) {
                check(solve, cones);
            }
            if solve.check_limits().is_break() || status != Status::Solved {
                break;
            }
            steps.go_on();
            is_warm = true;
        }
        Ok(())
    }
}

/// Ends the solve if its pair passes.
fn check(solve: &mut Solve<'_>, cones: &Cones) {
    let (given, floor, eps) =
        (ConeInstance::from(solve.instance), solve.floor(), solve.settings.eps);
    let (residuals, strict) =
        accuracy::measure_given(solve.problem, cones, given, solve.pair, floor, eps);
    solve.keep_if_best(&residuals, strict);
    solve.finish();
}

impl Method for Split {
    fn run(&mut self, solve: &mut Solve<'_>, start: Start<'_>) -> Result<()> {
        // A model knows the whole program only.
        if solve.settings.newton && !matches!(start, Start::Predicted(_)) {
            self.take_pattern(ConeInstance::from(solve.instance).b)?;
            if let Some(parts) = &mut self.parts {
                parts.run(solve, &self.cones, matches!(start, Start::Last(_)))?;
                return if solve.is_over() {
                    Ok(())
                } else {
                    self.whole()?.run(solve, Start::Cold)
                };
            }
        }
        self.whole()?.run(solve, start)
    }

    fn solve_linearized(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        answer: &Solution,
        z: &mut [f64],
    ) -> Result<bool> {
        self.whole()?.solve_linearized(problem, instance, answer, z)
    }

    /// A semidefinite cone allocates in any case.
    fn prepare(&mut self, _: &Problem, _: bool) -> Result<()> {
        Ok(())
    }

    fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()> {
        if has_new_p {
            steps::check_convexity(&mut self.convexity, problem)?;
        }
        self.problem = problem.clone();
        if let Some(Parts { program, steps, .. }) = &mut self.parts {
            program.update(problem)?;
            steps.update(&program.problem, false)?;
        }
        self.whole.iter_mut().try_for_each(|steps| steps.update(problem, false))
    }

    fn memory(&self, problem: &Problem) -> usize {
        let held = self.whole.iter().chain(self.parts.as_ref().map(|parts| &parts.steps));
        held.map(|steps| steps.memory(problem)).sum::<usize>() + 150 * problem.constraints()
    }

    fn boxed_clone(&self) -> Box<dyn Method> {
        Box::new(self.clone())
    }
}

impl Learning for Split {
    fn use_model(&mut self, problem: &Problem, model: &Model, changing: Changing) -> Result<()> {
        self.whole()?.use_model(problem, model, changing)
    }

    fn plan(&self, instance: Instance<'_>, _: Settings) -> Plan {
        steps::plan(instance)
    }

    fn ideal_start(
        &mut self,
        problem: &Problem,
        last: Instance<'_>,
        answer: &Solution,
    ) -> Vec<f64> {
        self.whole().map(|steps| steps.ideal_start(problem, last, answer)).unwrap_or_default()
    }

    fn suggest_constants(
        &self,
        plan: Plan,
        answers: &mut dyn Iterator<Item = Solution>,
    ) -> Vec<Vec<f64>> {
        let whole = Steps::new(&self.problem, &self.cones);
        whole.map(|steps| steps.suggest_constants(plan, answers)).unwrap_or_default()
    }
}
