//! Solving a smaller problem in place of the given one.
//!
//! Each cold instance is reduced by itself, so its answer depends on no other. The instances of a family
//! mostly leave the same matrices, whose set-up is then kept. The answer is restored and checked on the
//! data as given, and if it does not pass, the given problem is solved after all.

mod program;
mod rules;
mod undo;

use crate::verdict::{check, check_certificate};
use crate::{Instance, Matrix, Problem, Result, Solution, Status};
use km_core::linalg::{Reserved, max_norm};
use km_problem::internal::{memory, residuals::Pair, vectors::INFINITE};
use km_solve::{Certificate, Method, Solve, Start};
use program::{Line, Program};
use rules::Rules;
use undo::{Answer, Undo};

/// A reduced problem is used if it has at most this share of the size.
const WORTH_IT: f64 = 0.9;
/// In the estimate of work, what reducing costs for each entry and row.
const REDUCING: usize = 300;
/// An entry of a certificate below this share of the largest is what rounding left of a zero.
const NOISE: f64 = 1e-14;

/// Makes the method for a reduced problem.
type SetUp = fn(&Problem) -> Box<dyn Method>;

#[derive(Debug, Clone)]
pub struct Presolve {
    program: Program,
    undo: Undo,
    hashes: Reserved<(u64, u32)>,
    /// The index of each variable in the reduced problem, and the multipliers of their bounds.
    indices: Reserved<usize>,
    z: Reserved,
    /// The reduced `A` by columns, and the reduced `q`, `l` and `u`.
    starts: Reserved<usize>,
    rows: Reserved<usize>,
    values: Reserved,
    vectors: [Reserved; 3],
    reduced: Option<Reduced>,
}

/// The last reduced matrices, and all that solves for them.
#[derive(Debug, Clone)]
struct Reduced {
    problem: Problem,
    method: Box<dyn Method>,
    pair: Pair,
    solution: Solution,
}

fn kept(lines: &[Line]) -> impl Iterator<Item = usize> + Clone {
    (0..lines.len()).filter(|&at| !lines[at].is_removed)
}

/// The variables whose bounds are rows of the reduced problem. Those follow the other rows.
fn bounded(columns: &[Line]) -> impl Iterator<Item = usize> + Clone {
    kept(columns).filter(|&j| columns[j].bounds.iter().any(|bound| bound.is_finite()))
}

impl Presolve {
    /// Roughly, its bytes beside the reduced problem's solver.
    fn memory(problem: &Problem) -> usize {
        90 * problem.a().nnz() + 220 * (problem.variables() + problem.constraints())
    }

    /// The same with that solver.
    pub fn own_memory(&self, problem: &Problem) -> usize {
        Self::memory(problem) + self.reduced.as_ref().map_or(0, |it| it.method.memory(&it.problem))
    }

    pub fn new(problem: &Problem) -> Result<Self> {
        memory::check("the solver", Self::memory(problem))?;
        let (n, m, entries) = (problem.variables(), problem.constraints(), problem.a().nnz());
        Ok(Self {
            program: Program::new(problem),
            undo: Undo::new(n + m, entries),
            hashes: Reserved::new(m),
            indices: Reserved::new(n),
            z: Reserved::new(n),
            starts: Reserved::new(n + 2),
            rows: Reserved::new(entries + n),
            values: Reserved::new(entries + n),
            vectors: [n, n + m, n + m].map(Reserved::new),
            reduced: None,
        })
    }

    /// Ends the solve if the instance can be reduced, and the reduced one's verdict holds for it.
    pub fn run(&mut self, solve: &mut Solve<'_>, set_up: SetUp) -> Result<()> {
        let (Self { program, undo, hashes, .. }, problem) = (&mut *self, solve.problem);
        program.load(problem, solve.instance);
        undo.clear();
        solve.work += REDUCING * (problem.a().nnz() + problem.constraints());
        let size = program.size();
        let is_reduced = Rules { p: problem.p(), program, undo, hashes }.apply().is_some();
        if !is_reduced || program.size() as f64 > WORTH_IT * size as f64 {
            return Ok(());
        }
        self.write_reduced();
        let Some(status) = self.solve_reduced(solve, set_up)? else { return Ok(()) };
        self.conclude(solve, status);
        Ok(())
    }

    fn write_reduced(&mut self) {
        let Self { program, indices, starts, rows, values, vectors: [q, l, u], .. } = self;
        indices.sized(program.columns.len()).fill(usize::MAX);
        kept(&program.columns).enumerate().for_each(|(index, j)| indices[j] = index);
        let bounds = kept(&program.rows).map(|i| program.rows[i].bounds);
        let bounds = bounds.chain(bounded(&program.columns).map(|j| program.columns[j].bounds));
        [&mut *q, l, u].into_iter().for_each(|vector| vector.clear());
        q.extend(kept(&program.columns).map(|j| program.costs[j]));
        l.extend(bounds.clone().map(|bounds| bounds[0]));
        u.extend(bounds.map(|bounds| bounds[1]));

        // Each column's start is first its count, two places on, and then its cursor, one place on.
        starts.sized(q.len() + 2).fill(0);
        kept(&program.columns)
            .for_each(|j| starts[indices[j] + 2] = program.columns[j].count as usize);
        bounded(&program.columns).for_each(|j| starts[indices[j] + 2] += 1);
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let (rows, values) = (rows.sized(starts[q.len() + 1]), values.sized(starts[q.len() + 1]));
        let mut push = |row: usize, (column, value): (usize, f64)| {
            let cursor = &mut starts[indices[column] + 1];
            (rows[*cursor], values[*cursor], *cursor) = (row, value, *cursor + 1);
        };
        kept(&program.rows)
            .enumerate()
            .for_each(|(row, i)| program.row(i).for_each(|entry| push(row, entry)));
        (kept(&program.rows).count()..)
            .zip(bounded(&program.columns))
            .for_each(|(row, j)| push(row, (j, 1.0)));
        starts.pop();
    }

    /// `None` if the reductions have overflowed.
    fn solve_reduced(&mut self, solve: &mut Solve<'_>, set_up: SetUp) -> Result<Option<Status>> {
        let Self { indices, starts, rows, values, vectors: [q, l, u], reduced, .. } = self;
        let is_sound = |bound: &f64| bound.abs() < INFINITE || bound.is_infinite();
        if !((max_norm(q) + max_norm(values)).is_finite() && l.iter().chain(&**u).all(is_sound)) {
            return Ok(None);
        } else if q.is_empty() {
            return Ok(Some(Status::Solved));
        }
        let p = solve.problem.p().entries().map(|(i, j, value)| (indices[i], indices[j], value));
        let p = p.filter(|&(i, j, value)| i.max(j) != usize::MAX && value != 0.0);
        let places = starts
            .windows(2)
            .enumerate()
            .flat_map(|(j, ends)| (ends[0]..ends[1]).map(move |at| (j, at)));
        let is_same = |Reduced { problem, .. }: &Reduced| {
            (problem.variables(), problem.constraints()) == (q.len(), l.len())
                && problem.p().entries().eq(p.clone())
                && problem.a().entries().eq(places.map(|(j, at)| (rows[at], j, values[at])))
        };
        let Reduced { problem, method, pair, solution } = match reduced.take().filter(is_same) {
            Some(same) => reduced.insert(same),
            None => {
                let p = Matrix::from_triplets(q.len(), q.len(), &Vec::from_iter(p))?;
                let problem =
                    Problem::new(p, Matrix::from_csc(l.len(), q.len(), starts, rows, values)?)?;
                let (pair, mut solution) = (Pair::new(&problem), Solution::default());
                (solution.x, solution.y) = (pair.x.clone(), pair.y.clone());
                reduced.insert(Reduced { method: set_up(&problem), problem, pair, solution })
            }
        };
        let instance = Instance::new(q, l, u);
        solve
            .solve_within(problem, instance, solve.settings.eps, (pair, solution), |inner| {
                method.run(inner, Start::Cold)
            })
            .map(Some)
    }

    /// Restores the reduced problem's pair or certificate, and checks it.
    fn conclude(&mut self, solve: &mut Solve<'_>, status: Status) {
        let (Self { program, undo, z, reduced, .. }, pair) = (self, &mut *solve.pair);
        let answer = Answer { z: z.sized(pair.x.len()), x: &mut pair.x, y: &mut pair.y };
        [&mut *answer.x, &mut *answer.y, &mut *answer.z]
            .into_iter()
            .for_each(|part| part.fill(0.0));
        if let Some(Reduced { solution: Solution { x, y, .. }, .. }) = reduced {
            kept(&program.columns).zip(x).for_each(|(j, x)| answer.x[j] = *x);
            kept(&program.rows).zip(&*y).for_each(|(i, y)| answer.y[i] = *y);
            let of_bounds = y.iter().skip(kept(&program.rows).count());
            bounded(&program.columns).zip(of_bounds).for_each(|(j, y)| answer.z[j] = *y);
        }
        let certificate = match status {
            Status::PrimalInfeasible => Some(Certificate::Infeasible),
            Status::DualInfeasible => Some(Certificate::Unbounded),
            _ => None,
        };
        undo.restore(solve.problem.p(), answer, [f64::from(certificate.is_none()); 2]);
        let Instance { l, u, .. } = solve.instance;
        // Rounding may leave a multiplier that leans on no bound.
        for ((y, l), u) in pair.y.iter_mut().zip(l).zip(u) {
            *y = if (if *y > 0.0 { u } else { l }).is_finite() { *y } else { 0.0 };
        }
        if let Some(certificate) = certificate {
            for part in [&mut pair.x, &mut pair.y] {
                let noise = NOISE * max_norm(part);
                part.iter_mut().filter(|entry| entry.abs() <= noise).for_each(|entry| *entry = 0.0);
            }
            let size = solve.scale.primal;
            check_certificate(solve, certificate, |_| [size; 2]);
        } else {
            pair.multiply(solve.problem);
            check(solve);
            if status == Status::Solved {
                solve.finish();
            }
        }
        let _ = solve.check_limits();
    }
}
