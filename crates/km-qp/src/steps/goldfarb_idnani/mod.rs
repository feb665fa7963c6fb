//! The dense path: Goldfarb and Idnani's dual active-set method, with its steps passed through the
//! loop.
//!
//! With the variables eliminated, a step only updates a factor whose side is the number of active
//! rows. The loop adds the budget, and a residual that ranks all the violated rows in one pass. If
//! rounding stops the method, the sparse path takes over.

mod ideal_start;
mod operator;
mod working_set;

use crate::start::Start;
use crate::verdict::Job;
use crate::{Problem, Result, Solution};
use km_core::linalg::max_norm;
use km_perturb::{Newton, Safeguard};
use operator::{RowOperator, WithMatrices};
use std::ops::ControlFlow;

/// The longest run, which leaves the sparse path most of the default limit.
const MOST_EVALUATIONS: usize = 1000;
/// An answer that rounding keeps from passing is refined this often before the path gives up.
const REFINEMENTS: usize = 2;
/// A model's guess is dropped unless this share of its rows hold. What is left of a wild guess is
/// a worse start than none.
const LEAST_CORRECT: f64 = 0.5;
/// In a warm start, a multiplier below this share of the largest is taken for zero.
const NEGLIGIBLE: f64 = 1e-9;
/// The same in a certificate.
const RAY_NOISE: f64 = 1e-11;

#[derive(Debug, Clone)]
pub struct GoldfarbIdnani {
    operator: RowOperator,
    solver: km_core::Solver,
    newton: Safeguard<Newton>,
    start: Vec<f64>,
    /// Whether the last `P` was safely positive definite. Otherwise it cannot run.
    pub is_definite: bool,
}

impl GoldfarbIdnani {
    /// For matrices that are expected to stay. `weights` is a learned metric, or empty.
    pub fn new(problem: &Problem, weights: &[f64]) -> Result<Self> {
        let (mut operator, m) = (RowOperator::new(problem), problem.constraints());
        // Each Newton point raises the dual objective, so the residual need not fall.
        let mut newton = Safeguard::new(Newton::new(usize::MAX));
        km_core::Perturbation::start(&mut newton, &WithMatrices(&mut operator, problem))?;
        let is_definite = operator.condensed.update(problem, true);
        if is_definite {
            operator.condensed.invest(problem, weights);
        }
        Ok(Self {
            operator,
            solver: km_core::Solver::new(m),
            newton,
            start: vec![0.0; m],
            is_definite,
        })
    }

    /// Takes other values of the matrices.
    pub fn update(&mut self, problem: &Problem, has_new_p: bool) {
        if has_new_p || self.is_definite {
            self.is_definite = self.operator.condensed.update(problem, has_new_p);
            self.operator.set.forget();
        }
    }

    /// The start that a model should predict for the instance last run.
    pub fn switches(&self, problem: &Problem, solution: &Solution) -> Vec<f64> {
        ideal_start::of(&self.operator, problem, solution)
    }

    /// Runs until a verdict, or until Newton steps make no progress.
    pub fn run(&mut self, job: &mut Job<'_>, start: Start<'_>, has_equalities: bool) -> Result<()> {
        self.operator.load(job.problem, job.instance);
        self.hold_first_rows(job.problem, start, has_equalities);
        self.start.copy_from_slice(self.operator.propose_point(&[], &[]));
        if !max_norm(&self.start).is_finite() {
            return Ok(());
        }
        // Far more than the rows that can enter and leave before rounding makes them cycle.
        let settings = Job::run_settings((50 + 4 * self.start.len()).min(MOST_EVALUATIONS), 1.0);
        let eps = job.settings.eps * job.scale.primal;
        let mut operator = WithMatrices(&mut self.operator, job.problem);
        let run = self.solver.start(&mut operator, &mut self.newton, &self.start, settings)?;
        let outcome = run.observe(|step, WithMatrices(operator, _)| {
            let stuck = !operator.on_set || operator.find_violations(step.residual, eps) == 0;
            if stuck {
                conclude(operator, job);
            }
            job.count(step)?;
            if stuck { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        if job.solution.accuracy.worst().is_infinite() && !job.is_certified() {
            conclude(&mut self.operator, job);
        }
        job.work += std::mem::take(&mut self.operator.set.work)
            + self.operator.condensed.take_work()
            + outcome.evaluations * (3000 + 40 * self.start.len());
        job.solution.newton_steps += self.operator.newton_steps;
        Ok(())
    }

    /// Begins with the equalities, and the rows that `start` takes to be active.
    fn hold_first_rows(&mut self, problem: &Problem, start: Start<'_>, has_equalities: bool) {
        let operator = &mut self.operator;
        let hold = |operator: &mut RowOperator, row: usize, upper: bool| {
            let held = operator.held(row, upper);
            if held.offset.is_finite() && operator.set.has_room_for(row) {
                operator.condensed.require(problem, row);
                operator.set.guess(held);
            }
        };
        if has_equalities {
            for row in 0..self.start.len() {
                if operator.given.lower[row] == operator.given.upper[row] {
                    hold(operator, row, true);
                }
            }
        }
        let (signals, threshold) = match start {
            Start::Warm(_, y) => (y, NEGLIGIBLE * max_norm(y)),
            Start::Switches(switches) => (switches, 1.0),
            _ => (&[][..], 0.0),
        };
        let mut guessed = 0.0;
        for (row, signal) in signals.iter().enumerate().filter(|(_, s)| s.abs() > threshold) {
            hold(operator, row, *signal > 0.0);
            guessed += 1.0;
        }
        if !operator.set.rows().is_empty() {
            operator.set.solve_guess(operator.condensed.gram());
            operator.newton_steps += 1;
        }
        let upheld = operator.set.inequalities() as f64;
        if matches!(start, Start::Switches(_)) && upheld < LEAST_CORRECT * guessed {
            operator.set.clear();
            self.hold_first_rows(problem, Start::Cold, has_equalities);
        }
    }
}

/// Checks what the working set has reached.
fn conclude(operator: &mut RowOperator, job: &mut Job<'_>) {
    if let Some((row, sign)) = operator.blocked {
        let (scale, set) = (operator.condensed.row_scale(), &operator.set);
        let noise = RAY_NOISE * max_norm(set.ray());
        job.pair.y.fill(0.0);
        job.pair.y[row] = sign * scale[row];
        set.rows().iter().zip(set.ray()).for_each(|(&i, rate)| {
            job.pair.y[i] = if rate.abs() > noise { -sign * rate * scale[i] } else { 0.0 }
        });
        let size = job.scale.primal;
        job.check_infeasible(|_| [size; 2]);
        if job.is_certified() {
            return;
        }
    }
    for _ in 0..=REFINEMENTS {
        operator.answer(job.problem, job.pair);
        if job.check_exact(false) {
            return;
        }
        operator.refine(job.pair);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_firmly_nonexpansive, random_qp};

    #[test]
    fn the_operator_is_firmly_nonexpansive_in_any_metric() {
        for seed in 0..20 {
            let (problem, instances, weights) = random_qp(seed, true);
            let mut path = GoldfarbIdnani::new(&problem, &weights).unwrap();
            if seed % 2 == 0 {
                path.update(&problem, true);
            }
            path.operator.load(&problem, instances.get(0).unwrap());
            assert_firmly_nonexpansive(&mut WithMatrices(&mut path.operator, &problem), seed);
        }
    }
}
