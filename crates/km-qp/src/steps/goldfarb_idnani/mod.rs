//! The dense path: Goldfarb and Idnani's dual active-set method.
//!
//! With `H = AP⁻¹Aᵀ` and `free = −AP⁻¹q`, the rows `W` that are held at their bounds `b` have
//!
//! ```text
//! H_WW y_W = free_W − b_W,     Ax = free − H y
//! ```
//!
//! A step takes in violated rows and drops those whose multipliers would change sign, which raises the
//! dual objective. It only updates a factor of `H_WW`. If rounding stops the method, the sparse path
//! takes over.
//!
//! In a tiny problem, a singular `P` is made definite by a small proximal term, whose centre then follows the answer.

mod ideal_start;
mod search;
mod working_set;

use crate::start::Guess;
use crate::verdict::{check_certificate, check_exact};
use crate::{Problem, Solution};
use km_core::linalg::{max_norm, norm};
use km_solve::{Certificate, Solve};
use search::Search;

/// Up to this many variables, dense copies of the matrices make no product faster.
const TINY: usize = 6;
/// The most steps, which leaves the sparse path most of the default limit.
const MOST_STEPS: usize = 1000;
/// In the estimate of work, what a step costs beside its changes to the factor.
const STEP: usize = 3000;
const STEP_PER_ROW: usize = 40;
/// The most centres of the proximal term.
const MOST_CENTRES: usize = 6;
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
    search: Search,
    /// Whether the last `P` was safely positive definite, with the proximal term if need be. Otherwise it cannot run.
    pub is_definite: bool,
}

impl GoldfarbIdnani {
    /// Matrices that are expected to stay come with `weights`, which is a learned metric or empty.
    pub fn new(problem: &Problem, weights: Option<&[f64]>) -> Self {
        let mut search = Search::new(problem);
        let is_definite = search.condensed.update(problem, true);
        if let Some(weights) = weights.filter(|_| is_definite && problem.variables() > TINY) {
            search.condensed.prepare_products(problem, weights);
        }
        Self { search, is_definite }
    }

    /// Takes other values of the matrices.
    pub fn update(&mut self, problem: &Problem, has_new_p: bool) {
        if has_new_p || self.is_definite {
            self.is_definite = self.search.condensed.update(problem, has_new_p);
            self.search.set.forget();
        }
    }

    pub fn is_proximal(&self) -> bool {
        self.search.condensed.is_proximal()
    }

    /// The start that a model should predict for the instance last run.
    pub fn switches(&self, problem: &Problem, solution: &Solution) -> Vec<f64> {
        ideal_start::of(&self.search, problem, solution)
    }

    /// Runs until a verdict, or until its steps make no progress.
    pub fn run(&mut self, solve: &mut Solve<'_>, start: Guess<'_>, has_equalities: bool) {
        self.search.load(
            solve.problem,
            solve.instance,
            if let Guess::Warm(x, _) = start { x } else { &[] },
        );
        solve.solution.newton_steps += self.hold_first_rows(solve.problem, start, has_equalities);
        let search = &mut self.search;
        for _ in 0..MOST_CENTRES {
            let is_optimal = take_steps(search, solve);
            conclude(search, solve);
            if solve.is_over() || !is_optimal || !search.condensed.is_proximal() {
                break;
            }
            search.recentre(solve.problem, solve.instance, &solve.pair.x);
            solve.work += search.condensed.take_work();
        }
        solve.work += std::mem::take(&mut search.set.work) + search.condensed.take_work();
    }

    /// Begins with the equalities, and the rows that `start` takes to be active. Returns how many
    /// systems that solved.
    fn hold_first_rows(
        &mut self,
        problem: &Problem,
        start: Guess<'_>,
        has_equalities: bool,
    ) -> usize {
        let search = &mut self.search;
        let hold = |search: &mut Search, row: usize, upper: bool| {
            let held = search.held(row, upper);
            if held.offset.is_finite() && search.set.has_room_for(row) {
                search.condensed.require(problem, row);
                search.set.guess(held);
            }
        };
        if has_equalities {
            for row in 0..problem.constraints() {
                if search.given.lower[row] == search.given.upper[row] {
                    hold(search, row, true);
                }
            }
        }
        let (signals, threshold) = match start {
            Guess::Warm(_, y) => (y, NEGLIGIBLE * max_norm(y)),
            Guess::Switches(switches) => (switches, 1.0),
            _ => (&[][..], 0.0),
        };
        let mut guessed = 0.0;
        for (row, signal) in signals.iter().enumerate().filter(|(_, s)| s.abs() > threshold) {
            hold(search, row, *signal > 0.0);
            guessed += 1.0;
        }
        let has_rows = !search.set.rows().is_empty();
        if has_rows {
            search.set.solve_guess(search.condensed.gram());
        }
        let upheld = search.set.inequalities() as f64;
        if matches!(start, Guess::Switches(_)) && upheld < LEAST_CORRECT * guessed {
            search.set.clear();
            return usize::from(has_rows)
                + self.hold_first_rows(problem, Guess::Cold, has_equalities);
        }
        usize::from(has_rows)
    }
}

/// Returns whether they ended with no row violated.
fn take_steps(search: &mut Search, solve: &mut Solve<'_>) -> bool {
    let m = solve.problem.constraints();
    // Far more than the rows that can enter and leave before rounding makes them cycle.
    for _ in 0..(50 + 4 * m).min(MOST_STEPS) {
        let violations = search.find_violations(solve.primal_tolerance());
        solve.record_with(|| norm(&search.residual));
        solve.work += STEP + STEP_PER_ROW * m;
        let goes_on = solve.count_iteration().is_continue() && violations > 0;
        if !(goes_on && search.enter_violated_rows(solve.problem)) {
            return violations == 0;
        }
        solve.solution.newton_steps += 1;
    }
    false
}

/// Checks what the working set has reached.
fn conclude(search: &mut Search, solve: &mut Solve<'_>) {
    if let Some((row, sign)) = search.blocked {
        let (scale, set) = (search.condensed.row_scale(), &search.set);
        let noise = RAY_NOISE * max_norm(set.ray());
        solve.pair.y.fill(0.0);
        solve.pair.y[row] = sign * scale[row];
        set.rows().iter().zip(set.ray()).for_each(|(&i, rate)| {
            solve.pair.y[i] = if rate.abs() > noise { -sign * rate * scale[i] } else { 0.0 }
        });
        let size = solve.scale.primal;
        check_certificate(solve, Certificate::Infeasible, |_| [size; 2]);
        if solve.is_certified() {
            return;
        }
    }
    let is_proximal = search.condensed.is_proximal();
    for refinement in 0..=REFINEMENTS {
        search.answer(solve.problem, solve.pair);
        // With no answer, the centre runs off until rounding would decide.
        let rounding = || solve.pair.cost_rounding(solve.problem, solve.instance.q, solve.floor());
        let is_sound = !is_proximal || rounding() <= solve.settings.eps;
        if is_sound && check_exact(solve, is_proximal) || is_proximal && refinement == 1 {
            return;
        }
        search.refine(solve.pair);
    }
}
