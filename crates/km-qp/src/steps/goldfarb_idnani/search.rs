//! The steps from one working set to the optimal one.

use super::working_set::{ActiveRow, Blocked, WorkingSet};
use crate::setup::condensed::{Condensed, Rows};
use crate::{Instance, Problem};
use km_problem::internal::residuals::Pair;

/// A step takes in at most this many of the violated rows, the worst first.
const ENTRIES: usize = 64;
/// In the estimate of work, what it costs to rank a violated row.
const RANKING: usize = 100;
/// A row is passed over once earlier entries have cut its violation to this share.
const STILL_VIOLATED: f64 = 0.3;
/// A row is violated when it misses its bound by this share of its tolerance. An exact answer may miss
/// by twice that.
const SLACK: f64 = 0.005;

/// All is in scaled rows.
#[derive(Debug, Clone)]
pub struct Search {
    pub condensed: Condensed,
    pub given: Rows,
    pub set: WorkingSet,
    /// `clamp(Ax) − Ax` at the working set's point.
    pub residual: Vec<f64>,
    /// Violated rows as `(violation, row)` in one integer, which sorts quickly.
    violated: Vec<u64>,
    violations: usize,
    /// A row that cannot be satisfied, and the sign of its violation.
    pub blocked: Option<(usize, f64)>,
}

impl Search {
    pub fn new(problem: &Problem) -> Self {
        let m = problem.constraints();
        let zeros = vec![0.0; m];
        Self {
            condensed: Condensed::new(problem),
            given: Rows { lower: zeros.clone(), upper: zeros.clone(), free: zeros.clone() },
            set: WorkingSet::new(problem.variables().min(m), m),
            residual: zeros,
            violated: vec![0; m + 1],
            violations: 0,
            blocked: None,
        }
    }

    pub fn load(&mut self, problem: &Problem, instance: Instance<'_>, centre: &[f64]) {
        self.condensed.load(problem, instance, centre, &mut self.given);
        self.set.clear();
        self.blocked = None;
    }

    /// Moves the centre of the proximal term, and keeps the rows whose multipliers allow it.
    pub fn recentre(&mut self, problem: &Problem, instance: Instance<'_>, centre: &[f64]) {
        self.condensed.load(problem, instance, centre, &mut self.given);
        let Rows { lower, upper, free } = &self.given;
        self.set
            .move_offsets(|row, side| free[row] - if side < 0.0 { lower[row] } else { upper[row] });
    }

    /// The row at its upper or its lower bound.
    pub fn held(&self, row: usize, at_upper: bool) -> ActiveRow {
        let (lower, upper) = (self.given.lower[row], self.given.upper[row]);
        let (bound, side) = if at_upper { (upper, 1.0) } else { (lower, -1.0) };
        let side = if lower == upper { 0.0 } else { side };
        ActiveRow { row, offset: self.given.free[row] - bound, side }
    }

    /// Lists the rows outside the set that its point violates, and returns their number.
    pub fn find_violations(&mut self, eps: f64) -> usize {
        let (set, residual) = (&mut self.set, &mut self.residual);
        set.work += set.rows().len() * residual.len();
        self.condensed.gram().combine(set.rows(), set.multipliers(), residual);
        subtract_and_clamp(&self.given, residual);
        let sizes = self.condensed.row_sizes();
        self.violations = list_violations(residual, sizes, SLACK * eps, &mut self.violated);
        // Off the set the residual is the violation. On it, it is rounding.
        let mut kept = 0;
        for index in 0..self.violations {
            self.violated[kept] = self.violated[index];
            kept += usize::from(!self.set.holds(self.violated[index] as u32 as usize));
        }
        self.violations = kept;
        kept
    }

    /// Writes the working set's answer in the problem's own units, with its products.
    pub fn answer(&mut self, problem: &Problem, pair: &mut Pair) {
        self.condensed.answer(problem, self.set.rows(), self.set.multipliers(), pair);
    }

    /// Corrects the multipliers by what the held rows of `pair` really miss their bounds by.
    pub fn refine(&mut self, pair: &Pair) {
        let (scale, free) = (self.condensed.row_scale(), &self.given.free);
        self.set.refine(|row, offset| scale[row] * pair.ax[row] - (free[row] - offset));
    }

    /// Takes in the rows that were listed, and returns whether the set has a new point.
    pub fn enter_violated_rows(&mut self, problem: &Problem) -> bool {
        self.set.work += RANKING * self.violations;
        let mut violated = &mut self.violated[..self.violations];
        if violated.len() > ENTRIES {
            violated = violated.select_nth_unstable_by(ENTRIES, |a, b| b.cmp(a)).0;
        }
        violated.sort_unstable_by(|a, b| b.cmp(a));
        let mut entered = false;
        for index in 0..violated.len() {
            let row = self.violated[index] as u32 as usize;
            let held = self.held(row, self.residual[row] < 0.0);
            self.condensed.require(problem, row);
            let excess = self.set.excess(self.condensed.gram(), held);
            if -excess / self.residual[row] > STILL_VIOLATED {
                entered = true;
                if let Err(Blocked) = self.set.enter(self.condensed.gram(), held, excess) {
                    self.blocked = Some((row, excess.signum()));
                    return false;
                }
            }
        }
        entered
    }
}

km_core::vectorized! {
    /// Turns `Hy` into `clamp(Ax) − Ax`, where `Ax = free − Hy`.
    fn subtract_and_clamp(given: &Rows, out: &mut [f64]) {
        for (((out, free), &l), &u) in out.iter_mut().zip(&given.free).zip(&given.lower).zip(&given.upper) {
            let ax = free - *out;
            let raised = if ax < l { l } else { ax };
            *out = (if raised > u { u } else { raised }) - ax;
        }
    }

    fn list_violations(residual: &[f64], scale: &[f64], slack: f64, list: &mut [u64]) -> usize {
        let mut count = 0;
        for (block, (residual, scale)) in residual.chunks(64).zip(scale.chunks(64)).enumerate() {
            let flags = residual.iter().zip(scale).map(|(r, scale)| u64::from(r.abs() > slack * scale));
            let mut mask = flags.enumerate().fold(0, |mask, (bit, flag)| mask | flag << bit);
            while mask != 0 {
                let bit = mask.trailing_zeros() as usize;
                let size = u64::from((residual[bit].abs() as f32).to_bits());
                list[count] = size << 32 | (64 * block + bit) as u64;
                (count, mask) = (count + 1, mask & (mask - 1));
            }
        }
        count
    }
}
