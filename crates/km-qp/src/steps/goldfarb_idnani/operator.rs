//! Douglas–Rachford on the rows of a QP whose variables are eliminated, and its Newton point.

use super::working_set::{ActiveRow, Blocked, WorkingSet};
use crate::setup::condensed::{Condensed, Rows};
use crate::steps::newton_point::NewtonPoint;
use crate::{Instance, Problem};
use km_core::linalg;
use km_core::{Linearizable, Operator};
use km_problem::accuracy::Pair;

/// A Newton point takes in at most this many of the violated rows, the worst first.
const ENTRIES: usize = 64;
/// In the estimate of work, what it costs to rank a violated row.
const RANKING: usize = 100;
/// A row is passed over once earlier entries have cut its violation to this share.
const STALE: f64 = 0.3;
/// A row is violated when it misses its bound by this share of its tolerance. An exact answer may miss
/// by twice that.
const SLACK: f64 = 0.005;

/// In scaled rows, with `s = Ax − y`:
///
/// ```text
/// x = argmin ½xᵀPx + qᵀx + ½|Ax − s|²;   T(s) = s + clamp(2Ax − s) − Ax
/// ```
#[derive(Debug, Clone)]
pub struct RowOperator {
    pub condensed: Condensed,
    pub given: Rows,
    /// Scaled `Ax` at the last point evaluated.
    pub rows: Vec<f64>,
    pub set: WorkingSet,
    /// Violated rows as `(violation, row)` in one integer, which sorts quickly.
    violated: Vec<u64>,
    violations: usize,
    proposed: NewtonPoint,
    /// Whether the last point evaluated was the working set's.
    pub on_set: bool,
    /// A row that cannot be satisfied, and the sign of its violation.
    pub blocked: Option<(usize, f64)>,
    pub newton_steps: usize,
}

impl RowOperator {
    pub fn new(problem: &Problem) -> Self {
        let m = problem.constraints();
        let zeros = vec![0.0; m];
        Self {
            condensed: Condensed::new(problem),
            given: Rows { lower: zeros.clone(), upper: zeros.clone(), free: zeros.clone() },
            rows: zeros,
            set: WorkingSet::new(problem.variables().min(m), m),
            violated: vec![0; m + 1],
            violations: 0,
            proposed: NewtonPoint::new(m),
            on_set: false,
            blocked: None,
            newton_steps: 0,
        }
    }

    pub fn load(&mut self, problem: &Problem, instance: Instance<'_>) {
        self.condensed.load(problem, instance, &mut self.given);
        self.set.clear();
        (self.blocked, self.newton_steps) = (None, 0);
    }

    /// The row at its upper or its lower bound.
    pub fn held(&self, row: usize, at_upper: bool) -> ActiveRow {
        let (lower, upper) = (self.given.lower[row], self.given.upper[row]);
        let (bound, side) = if at_upper { (upper, 1.0) } else { (lower, -1.0) };
        let side = if lower == upper { 0.0 } else { side };
        ActiveRow { row, offset: self.given.free[row] - bound, side }
    }

    /// The point of the working set, where the next evaluation is expected.
    pub fn propose_point(&mut self, from: &[f64], residual: &[f64]) -> &[f64] {
        let (set, point) = (&mut self.set, &mut self.proposed.point);
        set.work += set.rows().len() * point.len();
        self.condensed.gram().combine(set.rows(), set.multipliers(), point);
        linalg::add_scaled(&self.given.free, -1.0, point, &mut self.rows);
        point.copy_from_slice(&self.rows);
        set.rows().iter().zip(set.multipliers()).for_each(|(&row, y)| point[row] -= y);
        self.proposed.expect_from(from, residual);
        &self.proposed.point
    }

    /// Lists the rows outside the set that the last point violates, and returns their number.
    pub fn find_violations(&mut self, residual: &[f64], eps: f64) -> usize {
        let scale = self.condensed.row_sizes();
        self.violations = list_violations(residual, scale, SLACK * eps, &mut self.violated);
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
}

/// The operator with the matrices that it stands for.
pub struct WithMatrices<'a>(pub &'a mut RowOperator, pub &'a Problem);

impl Operator for WithMatrices<'_> {
    fn dim(&self) -> usize {
        self.0.rows.len()
    }

    fn apply(&mut self, s: &[f64], out: &mut [f64]) {
        let Self(this, problem) = self;
        this.on_set = this.proposed.arrived_at(s);
        if !this.on_set {
            this.condensed.resolve(problem, s, &mut this.rows);
        }
        reflect_and_clamp(s, &this.rows, &this.given.lower, &this.given.upper, out);
    }

    fn averagedness(&self) -> f64 {
        0.5
    }
}

impl Linearizable for WithMatrices<'_> {
    fn newton_point(&mut self, s: &[f64], residual: &[f64], out: &mut [f64]) -> bool {
        let Self(this, problem) = self;
        this.set.work += RANKING * this.violations;
        let mut violated = &mut this.violated[..this.violations];
        if violated.len() > ENTRIES {
            violated = violated.select_nth_unstable_by(ENTRIES, |a, b| b.cmp(a)).0;
        }
        violated.sort_unstable_by(|a, b| b.cmp(a));
        let mut entered = false;
        for index in 0..violated.len() {
            let row = this.violated[index] as u32 as usize;
            let held = this.held(row, residual[row] < 0.0);
            this.condensed.require(problem, row);
            let excess = this.set.excess(this.condensed.gram(), held);
            if -excess / residual[row] > STALE {
                entered = true;
                if let Err(Blocked) = this.set.enter(this.condensed.gram(), held, excess) {
                    this.blocked = Some((row, excess.signum()));
                    return false;
                }
            }
        }
        if entered {
            this.newton_steps += 1;
            out.copy_from_slice(this.propose_point(s, residual));
        }
        entered
    }
}

km_core::vectorized! {
    fn reflect_and_clamp(s: &[f64], rows: &[f64], lower: &[f64], upper: &[f64], out: &mut [f64]) {
        for ((((out, s), ax), &l), &u) in out.iter_mut().zip(s).zip(rows).zip(lower).zip(upper) {
            let reflected = 2.0 * ax - s;
            let raised = if reflected < l { l } else { reflected };
            *out = s + (if raised > u { u } else { raised } - ax);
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
