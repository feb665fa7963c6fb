//! Sparse LDLᵀ of a quasi-definite matrix, analysed once and refactorised without allocating.

mod columns;
mod panels;

use columns::Columns;
use km_core::faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use km_core::faer::sparse::SymbolicSparseColMat;
use km_core::faer::sparse::linalg::{amd, cholesky};
use km_core::linalg::{Reserved, max_norm, mul_add};
use km_problem::internal::{limits, memory};
use km_problem::{Error, Result};
use panels::Panels;
use std::mem::MaybeUninit;
use std::sync::Arc;

/// The most entries in a factor: 4 GB.
const MOST_ENTRIES: u64 = 500_000_000;
/// Dense panels are faster once a factorisation takes this many multiply–adds for each entry.
const PANELS_FROM: usize = 100;

/// A solve with short columns waits for one entry after the other, so this many cost little more.
pub const LANES: usize = 8;
pub type Lanes<T = f64> = [T; LANES];

/// `y += ax`.
#[inline(always)]
pub fn add_lanes<const FUSED: bool>(a: f64, x: &Lanes, y: &mut Lanes) {
    *y = std::array::from_fn(|k| mul_add::<FUSED>(a, x[k], y[k]));
}

type Pattern = SymbolicSparseColMat<u32>;

/// All that depends on the pattern alone. Indices are in the order of elimination.
#[derive(Debug)]
pub struct Analysis {
    /// Where each of the matrix's own indices is eliminated.
    pub position: Vec<u32>,
    /// Where the diagonal entries and then the given ones are among [`Ldlt::values`].
    pub slots: Vec<u32>,
    /// The entries of `L`, and the multiply–adds that compute them.
    pub entries: usize,
    pub operations: usize,
    lower: Pattern,
    signs: Vec<i8>,
    method: Method,
}

#[derive(Debug)]
enum Method {
    Columns(Columns),
    Panels(Panels),
}

impl Analysis {
    /// Roughly, what a factorisation costs, in multiply–adds of a dense product.
    pub fn factor_work(&self) -> usize {
        (8 * self.operations).min(2 * self.operations + 100 * self.entries)
    }

    /// The same for one pass through the factors.
    pub fn solve_work(&self) -> usize {
        12 * self.entries + 40 * self.signs.len()
    }

    /// `edges` are the places of the entries above the diagonal, in the order of their
    /// rows within each column. The first `positive`
    /// pivots are positive and the others negative.
    fn new(dim: usize, positive: usize, edges: &[(u32, u32)]) -> Result<Self> {
        let too_large = "the number of entries in the factorisation";
        limits::check(too_large, (edges.len() + dim) as u64, MOST_ENTRIES)?;
        memory::check("the factorisation", 50 * edges.len() + 150 * dim)?;
        let (mut order, mut position) = (vec![0; dim], vec![0; dim]);
        let (given, _) = compress(dim, edges, |i, j| (i, j));
        let size = amd::order_scratch::<u32>(dim, edges.len() + dim);
        let mut scratch = MemBuffer::new(size.or(StackReq::new::<u32>(dim).array(4)));
        let stack = MemStack::new(&mut scratch);
        amd::order(&mut order, &mut position, given.as_ref(), Default::default(), stack)
            .map_err(out_of_memory)?;
        let upper = |i: u32, j: u32| {
            let (i, j) = (position[i as usize], position[j as usize]);
            (i.min(j), i.max(j))
        };
        let (triangle, _) = compress(dim, edges, upper);
        let (mut parents, mut counts) = (vec![0; dim], vec![0; dim]);
        let tree = cholesky::simplicial::prefactorize_symbolic_cholesky::<u32>(
            &mut parents,
            &mut counts,
            triangle.as_ref(),
            stack,
        );
        let lengths = || counts.iter().map(|&count| count as usize - 1);
        let entries = lengths().sum();
        limits::check(too_large, entries as u64, MOST_ENTRIES)?;
        let operations = lengths().map(|length| length * (length + 1) / 2).sum();
        let has_panels = operations > PANELS_FROM * entries;
        // The pattern of the factor, and one copy of its values.
        let bytes = entries * if has_panels { 12 } else { 32 } + 24 * edges.len() + 150 * dim;
        memory::check("the factorisation", bytes)?;
        let method = if has_panels {
            Method::Panels(Panels::new(&triangle, tree, &counts, stack).map_err(out_of_memory)?)
        } else {
            Method::Columns(Columns::new(&triangle, &parents, &counts))
        };
        drop((given, triangle));
        let (lower, slots) = compress(dim, edges, |i, j| (upper(i, j).1, upper(i, j).0));
        let signs = order.iter().map(|&at| if (at as usize) < positive { 1 } else { -1 }).collect();
        Ok(Self { position, slots, entries, operations, lower, signs, method })
    }
}

fn out_of_memory<E>(_: E) -> Error {
    Error::Io(std::io::ErrorKind::OutOfMemory.into())
}

/// The pattern with each edge at its `place` and with the diagonal last in each column, and the
/// slots of the diagonal and the edges in it.
fn compress(
    dim: usize,
    edges: &[(u32, u32)],
    place: impl Fn(u32, u32) -> (u32, u32),
) -> (Pattern, Vec<u32>) {
    let mut starts = vec![0; dim + 1];
    edges.iter().for_each(|&(i, j)| starts[place(i, j).1 as usize + 1] += 1);
    (0..dim).for_each(|j| starts[j + 1] += starts[j] + 1);
    let (mut next, mut rows) = (starts.clone(), vec![0; dim + edges.len()]);
    let mut slots = Vec::with_capacity(rows.len());
    slots.extend(starts[1..].iter().map(|end| end - 1));
    slots.iter().zip(0..).for_each(|(&slot, j)| rows[slot as usize] = j);
    slots.extend(edges.iter().map(|&(i, j)| {
        let (row, column) = place(i, j);
        let slot = next[column as usize];
        (rows[slot as usize], next[column as usize]) = (row, slot + 1);
        slot
    }));
    (Pattern::new_unsorted_checked(dim, dim, starts, None, rows), slots)
}

/// `L` and `D`.
#[derive(Debug, Clone, Default)]
pub struct Factors {
    entries: Reserved,
    pivots: Reserved,
}

/// A matrix, and room to factorise it and to solve. Clones share the analysis.
#[derive(Debug, Clone)]
pub struct Ldlt {
    pub analysis: Arc<Analysis>,
    pub values: Vec<f64>,
    work: Vec<f64>,
    scratch: Vec<MaybeUninit<u8>>,
}

impl Ldlt {
    /// For the arguments, see [`Analysis::new`].
    pub fn new(dim: usize, positive: usize, edges: &[(u32, u32)]) -> Result<Self> {
        let analysis = Arc::new(Analysis::new(dim, positive, edges)?);
        let (scratch, work) = match &analysis.method {
            Method::Columns(_) => (0, 2 * dim),
            Method::Panels(panels) => (panels.sizes().1, 0),
        };
        let (values, scratch) =
            (vec![0.0; analysis.slots.len()], vec![MaybeUninit::uninit(); scratch]);
        Ok(Self { analysis, values, work: vec![0.0; work], scratch })
    }

    /// Room for its factors.
    pub fn factors(&self) -> Factors {
        let stored = match &self.analysis.method {
            Method::Columns(_) => self.analysis.entries,
            Method::Panels(panels) => panels.sizes().0,
        };
        Factors { entries: Reserved::new(stored), pivots: Reserved::new(self.analysis.signs.len()) }
    }

    /// Factorises `values`. `least` is what a positive and a negative pivot would be at least but
    /// for rounding. One that is far below that is raised, so the factors are of a nearby matrix.
    /// Returns how many were, or `None` if a pivot is not finite.
    pub fn factorize(&mut self, least: [f64; 2], factors: &mut Factors) -> Option<usize> {
        let Self { analysis, values, work, scratch } = self;
        let raised = match &analysis.method {
            Method::Columns(columns) => columns.factorize(analysis, values, least, factors, work),
            Method::Panels(panels) => {
                panels.factorize(analysis, values, least, factors, MemStack::new(scratch))?
            }
        };
        max_norm(&factors.pivots).is_finite().then_some(raised)
    }

    /// Solves for several right-hand sides, or returns `false` if its columns are too long to gain.
    pub fn solve_lanes(&self, factors: &Factors, right: &mut [Lanes]) -> bool {
        let Method::Columns(columns) = &self.analysis.method else { return false };
        columns.solve_lanes(factors, right);
        true
    }

    /// Overwrites the right-hand side, which is in the order of elimination, with the solution.
    pub fn solve(&mut self, factors: &Factors, right: &mut [f64]) {
        match &self.analysis.method {
            Method::Columns(columns) => columns.solve(factors, right, &mut self.work),
            Method::Panels(panels) => {
                panels.solve(factors, right, MemStack::new(&mut self.scratch))
            }
        }
    }
}
