//! The steps from one working set to the optimal one. This file has their state, and the point they move.

mod guess;
mod phase;
mod push;
mod refactorize;
mod step;

use super::super::operator::Operator;
use super::bases::Bases;
use super::ratio_test::RatioTest;
use super::working_set::{Direction, Kind, Tolerances, WorkingSet};
use km_core::linalg::{Reserved, max_norm};
use km_perturb::learned::RowState;
use km_solve::{Certificate, Solve};

/// A multiplier below this share of the cost's gradient counts as zero.
const ZERO_MULTIPLIER: f64 = 1e-9;
/// A row may miss by this share of the largest variable, for rounding.
const ROUNDING: f64 = 1e-14;
/// The first round's perturbation in tolerances, and what each later round keeps of it.
const PERTURBATION: f64 = 500.0;
const FADING: f64 = 0.3;

/// Why a search ends without an answer.
pub enum Stop {
    /// It has run out of work, time or room. The working set is sound, and the next search can go on.
    GaveUp,
    /// It has lost its factors or its accuracy.
    Lost,
    /// The operator's point is a direction that seems to be this certificate.
    Ray(Certificate),
}

/// What a search works in.
#[derive(Debug, Clone)]
pub struct Workspace {
    pub tolerances: Tolerances,
    /// For each place, Devex's estimate of the squared length of its column.
    weights: Reserved,
    violated: Reserved<(f64, usize)>,
    /// The columns of the row that drives a step, and of the one that stops it.
    directions: [Direction; 2],
    ratio_test: RatioTest,
    response: Reserved<[f64; 2]>,
    /// The state, the input and the weight of each node, while the places change.
    inputs: Reserved<(RowState, f64, f64)>,
}

impl Workspace {
    pub fn new(n: usize, m: usize) -> Self {
        let tolerances =
            Tolerances { rows: Reserved::new(m), factor: 1.0, rounding: 0.0, multiplier: 0.0 };
        Self {
            tolerances,
            weights: Reserved::new(n + m),
            violated: Reserved::new(n + m),
            directions: [n + m; 2].map(Direction::new),
            ratio_test: RatioTest::new(n + m),
            response: Reserved::new(n + m),
            inputs: Reserved::new(n + m),
        }
    }
}

/// What a search may spend, and on what its answer may depend.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    /// In multiply–adds.
    pub budget: usize,
    pub is_warm: bool,
    /// Whether no later instance can use the columns.
    pub is_changing: bool,
}

/// What a search has done so far.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// The columns of the present basis that it asked for and that did not come with the basis.
    columns: usize,
    /// The multiply–adds of columns that are kept for later instances.
    pub invested: usize,
    pub pivots: usize,
    /// In the present phase: the steps that had no curvature, and those of no length.
    flat_steps: usize,
    degenerate_steps: usize,
    /// Whether a row is violated by so little that it was left so.
    pub has_tolerated: bool,
    rounds: i32,
}

pub struct Search<'a, 's> {
    pub set: &'a mut WorkingSet,
    pub bases: &'a mut Bases,
    pub operator: &'a mut Operator,
    pub solve: &'a mut Solve<'s>,
    pub work: &'a mut Workspace,
    pub terms: Terms,
    pub counts: Counts,
    /// Between two solves it follows the places before this one.
    pub end: usize,
}

impl Search<'_, '_> {
    /// Solves for the first point of an instance, and takes the tolerances from it.
    pub fn begin(&mut self, is_crossover: bool) {
        let Operator { problem, constraint, pair, .. } = &*self.operator;
        self.set.take_instance(problem);
        // Curved steps wander about one basis, so new factors would spare later instances little.
        self.set.overhead *= usize::from(problem.is_linear());
        for place in (self.set.held..self.set.len()).filter(|_| is_crossover) {
            let node = self.set.node(place);
            let was_active = constraint.states[node - problem.q.len()] != RowState::Free;
            self.set.inputs[place] = if was_active { pair[node] } else { 0.0 };
        }
        self.set.solve(self.bases, self.operator);
        let (Operator { problem, pair, .. }, tolerances) =
            (&*self.operator, &mut self.work.tolerances);
        let (x, y) = pair.split_at(problem.q.len());
        let gradient =
            max_norm(&problem.q).max(if problem.is_linear() { 0.0 } else { max_norm(y) });
        tolerances.multiplier = (ZERO_MULTIPLIER * gradient).max(f64::MIN_POSITIVE);
        (tolerances.factor, tolerances.rounding) = (1.0, ROUNDING * max_norm(x));
        self.set.set_limits(problem, tolerances);
    }

    /// Asks a hundred times as much of the outputs, for an answer that did not pass.
    pub fn tighten(&mut self) {
        let tolerances = &mut self.work.tolerances;
        (tolerances.factor, tolerances.multiplier) =
            (0.01 * tolerances.factor, 0.01 * tolerances.multiplier);
        tolerances.rounding =
            0.01 * tolerances.rounding.min(ROUNDING * max_norm(&self.operator.pair));
        self.set.set_limits(&self.operator.problem, tolerances);
    }

    /// Whether the rows that are wrong now are few enough to be put right within the budget.
    pub fn is_promising(&mut self) -> bool {
        let (basis, mut count, mut new) = (self.bases.basis(), 0usize, 0);
        for kind in [Kind::Values, Kind::Multipliers].into_iter().filter(|_| !basis.is_pivoted) {
            self.set.violations(kind, self.set.len(), |place, _| {
                (count, new) = (count + 1, new + usize::from(self.is_new(place)));
            });
        }
        let columns = 2 * new * basis.solve_work(self.operator);
        count.saturating_pow(3).saturating_add(columns) <= self.terms.budget
    }

    /// Gives the rows with a slot their exact inputs.
    fn settle(&mut self) {
        let problem = &self.operator.problem;
        let change =
            |set: &WorkingSet, place: usize| set.exact_input(problem, place) - set.inputs[place];
        self.set.move_slots(self.bases, change, &mut self.work.directions[0]);
    }

    /// Solves for the working set's point, with every input exact.
    pub fn solve_exactly(&mut self) {
        self.settle();
        self.set.settle_without_slots(&self.operator.problem);
        self.set.solve(self.bases, self.operator);
    }

    /// Makes the inputs of the slots exact, and changes nothing else.
    pub fn refine_slots(&mut self) {
        self.settle();
        self.set.apply_moves(self.bases, self.operator);
    }

    /// Brings the outputs before `end` up to date, unless a solve would cost less. Returns whether they are.
    fn refresh_if_cheap(&mut self, end: usize) -> bool {
        let solve_work = self.bases.basis().solve_work(self.operator);
        let is_cheap = self.set.fresh >= end || 2 * end * self.set.slots() <= solve_work;
        if is_cheap {
            self.set.refresh(self.bases, end);
        }
        is_cheap && end > 0
    }
}
