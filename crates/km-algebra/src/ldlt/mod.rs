//! Sparse LDLᵀ of a quasi-definite matrix, analysed once and refactorised without allocating.

mod columns;
pub mod ordering;
mod panels;
mod thin;

use columns::Columns;
use km_core::faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use km_core::faer::sparse::SymbolicSparseColMat;
use km_core::faer::sparse::linalg::cholesky::simplicial::prefactorize_symbolic_cholesky as count_columns;
use km_core::linalg::{Reserved, max_norm, mul_add};
use km_problem::internal::{limits, memory};
use km_problem::{Error, Result};
use panels::Panels;
use std::mem::MaybeUninit;
use std::sync::Arc;
use thin::Thin;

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

/// A pivot below this share of the terms that it is the sum of is rounding.
const ROUNDING: f64 = 1e-15;

/// The pivot, or if it is far below the `least` of its sign or below its rounding, that much.
#[inline(always)]
fn raise(pivot: f64, terms: f64, sign: i8, least: [f64; 2], raised: &mut usize) -> f64 {
    let (least, sign) = (least[usize::from(sign < 0)] + ROUNDING * terms, f64::from(sign));
    if sign * pivot < 0.5 * least {
        std::hint::cold_path();
        *raised += 1;
        return sign * pivot.abs().max(least);
    }
    pivot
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
    signs: Vec<i8>,
    thin: Thin,
    /// The lower triangle of the trunk's matrix, and how it is factorised.
    lower: Pattern,
    method: Method,
}

#[derive(Debug)]
enum Method {
    Columns(Columns),
    Panels(Panels),
}

/// The trunk's matrix, and for [`raise`] what is known of its pivots.
#[derive(Clone, Copy)]
struct Trunk<'a> {
    lower: &'a Pattern,
    values: &'a [f64],
    signs: &'a [i8],
    terms: &'a [f64],
    least: [f64; 2],
}

impl Analysis {
    /// The numbers that hold `L`.
    fn stored(&self) -> usize {
        match &self.method {
            Method::Columns(_) => self.entries,
            Method::Panels(panels) => self.thin.entries() + panels.sizes().0,
        }
    }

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
        memory::check("the factorisation", 70 * edges.len() + 150 * dim)?;
        let mut position = ordering::positions(dim, edges)?;
        let mut scratch = MemBuffer::new(StackReq::new::<u32>(dim).array(4));
        let stack = MemStack::new(&mut scratch);
        let upper = |position: &[u32], i: u32, j: u32| {
            let (i, j) = (position[i as usize], position[j as usize]);
            (i.min(j), i.max(j))
        };
        let (triangle, _) = compress(dim, edges, |i, j| upper(&position, i, j));
        let (mut parents, mut counts) = (vec![0; dim], vec![0; dim]);
        count_columns(&mut parents, &mut counts, triangle.as_ref(), stack);
        let lengths = || counts.iter().map(|&count| count as usize - 1);
        let entries = lengths().sum();
        limits::check(too_large, entries as u64, MOST_ENTRIES)?;
        let operations: usize = lengths().map(|length| length * (length + 1) / 2).sum();
        let has_panels = operations > PANELS_FROM * entries;
        // The pattern of the factor, and one copy of its values.
        let bytes = entries * if has_panels { 12 } else { 32 } + 24 * edges.len() + 150 * dim;
        memory::check("the factorisation", bytes + 24 * operations.min(28 * dim))?;
        drop(triangle);

        let heights = thin::sort_by_height(&parents, &counts, &mut position);
        let (lower, mut slots) =
            compress(dim, edges, |i, j| (upper(&position, i, j).1, upper(&position, i, j).0));
        let (thin, lower, moved) = Thin::new(&lower, &heights);
        slots.iter_mut().for_each(|slot| *slot = moved[*slot as usize]);
        let (triangle, len) = (transpose(&lower), lower.ncols());
        let (parents, counts) = (&mut parents[..len], &mut counts[..len]);
        let tree = count_columns(parents, counts, triangle.as_ref(), stack);
        let method = if has_panels {
            Method::Panels(Panels::new(&triangle, tree, counts, stack).map_err(out_of_memory)?)
        } else {
            Method::Columns(Columns::new(&triangle, parents, counts))
        };
        let mut signs = vec![-1; dim];
        position[..positive].iter().for_each(|&at| signs[at as usize] = 1);
        Ok(Self { position, slots, entries, operations, signs, thin, lower, method })
    }
}

fn transpose(pattern: &Pattern) -> Pattern {
    let (dim, given) = (pattern.ncols(), pattern.row_idx());
    // Each column's start is first its count, two places on, and then its cursor, one place on.
    let (mut starts, mut rows) = (vec![0; dim + 2], vec![0; given.len()]);
    given.iter().for_each(|&i| starts[i as usize + 2] += 1);
    (2..dim + 2).for_each(|j| starts[j] += starts[j - 1]);
    for (j, ends) in (0..).zip(pattern.col_ptr().windows(2)) {
        for &i in &given[ends[0] as usize..ends[1] as usize] {
            rows[starts[i as usize + 1] as usize] = j;
            starts[i as usize + 1] += 1;
        }
    }
    starts.pop();
    Pattern::new_unsorted_checked(dim, dim, starts, None, rows)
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

/// `L` and `D`. The thin columns come first, and their pivots are stored as inverses.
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
    /// Those values as the thin columns change them, and the size of the terms of each pivot.
    reduced: Reserved,
    terms: Reserved,
    work: Vec<f64>,
    scratch: Vec<MaybeUninit<u8>>,
}

impl Ldlt {
    /// For the arguments, see [`Analysis::new`].
    pub fn new(dim: usize, positive: usize, edges: &[(u32, u32)]) -> Result<Self> {
        let analysis = Arc::new(Analysis::new(dim, positive, edges)?);
        let Analysis { thin, lower, method, .. } = &*analysis;
        let (scratch, work) = match method {
            Method::Columns(_) => (0, Columns::work(lower.ncols())),
            Method::Panels(panels) => (panels.sizes().1, 0),
        };
        let len = thin.entries() + lower.row_idx().len() + thin.columns();
        let (reduced, terms, scratch) =
            (Reserved::new(len), Reserved::new(dim), vec![MaybeUninit::uninit(); scratch]);
        Ok(Self {
            analysis,
            values: vec![0.0; len],
            reduced,
            terms,
            work: vec![0.0; work],
            scratch,
        })
    }

    /// The same from places on or above the diagonal, in any order and with repeats. It also returns
    /// the slot of each.
    pub fn on_places(
        dim: usize,
        positive: usize,
        places: &[(u32, u32)],
    ) -> Result<(Self, Vec<u32>)> {
        limits::check(
            "the number of entries in the factorisation",
            places.len() as u64,
            MOST_ENTRIES,
        )?;
        let (by_rows, mut slots) = compress(dim, places, |i, j| (j, i));
        // For each column, the last edge in it. Rows come in their order, so only that can be a repeat.
        let (mut edges, mut last) = (Vec::with_capacity(places.len()), vec![u32::MAX; dim]);
        let mut numbers = Vec::with_capacity(slots.len());
        for i in 0..dim as u32 {
            numbers.extend(by_rows.row_idx_of_col_raw(i as usize).iter().map(|&j| {
                let last = &mut last[j as usize];
                if i != j && edges.get(*last as usize) != Some(&(i, j)) {
                    *last = edges.len() as u32;
                    edges.push((i, j));
                }
                *last
            }));
        }
        drop(by_rows);
        let ldlt = Self::new(dim, positive, &edges)?;
        let Analysis { position, slots: own, .. } = &*ldlt.analysis;
        slots.drain(..dim);
        for (slot, &(i, j)) in slots.iter_mut().zip(places) {
            let at =
                if i == j { position[i as usize] } else { dim as u32 + numbers[*slot as usize] };
            *slot = own[at as usize];
        }
        Ok((ldlt, slots))
    }

    /// Room for its factors.
    pub fn factors(&self) -> Factors {
        Factors {
            entries: Reserved::new(self.analysis.stored()),
            pivots: Reserved::new(self.analysis.signs.len()),
        }
    }

    /// Factorises `values`. `least` is what a positive and a negative pivot would be at least but
    /// for rounding. One that is far below that is raised, so the factors are of a nearby matrix.
    /// Returns how many were, or `None` if a pivot is not finite.
    pub fn factorize(&mut self, least: [f64; 2], factors: &mut Factors) -> Option<usize> {
        let Self { analysis, values, reduced, terms, work, scratch } = self;
        let Analysis { slots, signs, thin, lower, method, .. } = &**analysis;
        let (entries, pivots) =
            (factors.entries.sized(analysis.stored()), factors.pivots.sized(signs.len()));
        values.clone_into(reduced);
        for ((pivot, terms), &slot) in pivots.iter_mut().zip(terms.sized(signs.len())).zip(slots) {
            (*pivot, *terms) = (values[slot as usize], values[slot as usize].abs());
        }
        let mut raised = thin.factorize(signs, least, reduced, [entries, pivots, terms]);
        let first = thin.columns();
        let is_finite = pivots[..first].iter().all(|inverse| *inverse != 0.0);
        pivots
            .iter()
            .zip(slots)
            .skip(first)
            .for_each(|(pivot, &slot)| reduced[slot as usize] = *pivot);
        let values = &reduced[thin.entries()..][..lower.row_idx().len()];
        let trunk = Trunk { lower, values, signs: &signs[first..], terms: &terms[first..], least };
        let entries = &mut entries[thin.entries()..];
        raised += match method {
            Method::Columns(columns) => {
                columns.factorize(trunk, entries, &mut pivots[first..], work)
            }
            Method::Panels(panels) => panels.factorize(trunk, entries, MemStack::new(scratch))?,
        };
        let is_finite = is_finite && max_norm(pivots).is_finite();
        if !is_finite {
            // NaN times zero has reached places that no column clears.
            work.fill(0.0);
        }
        is_finite.then_some(raised)
    }

    /// Solves for several right-hand sides, or returns `false` if its columns are too long to gain.
    pub fn solve_lanes(&self, Factors { entries, pivots }: &Factors, right: &mut [Lanes]) -> bool {
        let Analysis { thin, method: Method::Columns(columns), .. } = &*self.analysis else {
            return false;
        };
        thin.solve_lanes_forwards(entries, pivots, right);
        columns.solve_lanes(
            &entries[thin.entries()..],
            &pivots[thin.columns()..],
            &mut right[thin.columns()..],
        );
        thin.solve_lanes_backwards(entries, right);
        true
    }

    /// Overwrites the right-hand side, which is in the order of elimination, with the solution.
    pub fn solve(&mut self, Factors { entries, pivots }: &Factors, right: &mut [f64]) {
        let Analysis { thin, method, .. } = &*self.analysis;
        thin.solve_forwards(entries, pivots, right);
        let (own, rest) = (&entries[thin.entries()..], &mut right[thin.columns()..]);
        match method {
            Method::Columns(columns) => {
                columns.solve(own, &pivots[thin.columns()..], rest, &mut self.work)
            }
            Method::Panels(panels) => panels.solve(own, rest, MemStack::new(&mut self.scratch)),
        }
        thin.solve_backwards(entries, right);
    }
}
