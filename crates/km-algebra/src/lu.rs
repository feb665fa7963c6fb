//! Sparse LU of `[P, Aᵀ; A, 0]` on an active set, by Gilbert and Peierls's method.
//!
//! Where `P` is singular, LDLᵀ in a fixed order needs a regularisation that costs half of the
//! digits. Pivoting needs none, and leaves out the rows that are not active. faer's LU allocates.

use km_core::linalg::{Reserved, mul_add};
use km_problem::Matrix;
use std::ops::Range;

/// A pivot is at least this share of the largest entry in its column.
const THRESHOLD: f64 = 0.1;
/// A column with no larger entry left depends on those before it, and gets this for its pivot.
const DEPENDENT: f64 = 1e-10;
const NONE: u32 = u32::MAX;

/// Sparse columns, one after the other. A node is a variable, or `n` plus a row.
#[derive(Debug, Clone)]
struct Entries {
    nodes: Reserved<u32>,
    values: Reserved,
}

impl Entries {
    fn new(capacity: usize) -> Self {
        Self { nodes: Reserved::new(capacity), values: Reserved::new(capacity) }
    }

    fn len(&self) -> u32 {
        self.nodes.len() as u32
    }

    fn clear(&mut self) {
        self.nodes.clear();
        self.values.clear();
    }

    fn push(&mut self, node: u32, value: f64) {
        self.nodes.push(node);
        self.values.push(value);
    }

    /// `x −= factor` times the column in `range`.
    #[inline(always)]
    fn subtract<const FUSED: bool>(&self, range: Range<u32>, factor: f64, x: &mut [f64]) {
        let range = range.start as usize..range.end as usize;
        for (&node, &value) in self.nodes[range.clone()].iter().zip(&self.values[range]) {
            x[node as usize] = mul_add::<FUSED>(-factor, value, x[node as usize]);
        }
    }
}

/// The elimination of one unknown by one equation, and where its columns of `U` and `L` are.
#[derive(Debug, Clone, Copy, Default)]
struct Step {
    unknown: u32,
    equation: u32,
    inverse_pivot: f64,
    start: u32,
    middle: u32,
    end: u32,
}

#[derive(Debug, Clone)]
pub struct Lu {
    steps: Reserved<Step>,
    entries: Entries,
    capacity: usize,
}

/// The whole matrix, and what a factorisation and a solve work in.
#[derive(Debug, Clone)]
pub struct Workspace {
    starts: Reserved<u32>,
    matrix: Entries,
    /// For each equation: how many unknowns it has left, its step, and the last visit to it.
    counts: Reserved<u32>,
    step_of: Reserved<u32>,
    visits: Reserved<u32>,
    is_done: Reserved<bool>,
    queue: Reserved<u32>,
    stack: Reserved<(u32, u32)>,
    reached: Reserved<u32>,
    /// Zero between uses.
    dense: Reserved,
}

impl Workspace {
    pub fn new(p: &Matrix, a: &Matrix) -> Self {
        let (dim, entries) = (a.cols() + a.rows(), p.nnz() + 2 * a.nnz());
        let [starts, counts, step_of, visits, queue, reached] = [dim + 1; 6].map(Reserved::new);
        let (is_done, stack, dense) = (Reserved::new(dim), Reserved::new(dim), Reserved::new(dim));
        let matrix = Entries::new(entries);
        Self { starts, matrix, counts, step_of, visits, is_done, queue, stack, reached, dense }
    }

    /// Writes the matrix, with each column of `p` times its factor.
    pub fn assemble(&mut self, p: &Matrix, p_factor: &[f64], a: &Matrix, row_lengths: &[u32]) {
        let n = p.cols();
        self.matrix.clear();
        self.starts.clear();
        self.starts.push(0);
        for j in 0..n {
            let ((in_p, of_p), (in_a, of_a)) = (p.column(j), a.column(j));
            in_p.iter().zip(of_p).for_each(|(&i, value)| self.matrix.push(i, p_factor[j] * value));
            in_a.iter().zip(of_a).for_each(|(&i, &value)| self.matrix.push(n as u32 + i, value));
            self.starts.push(self.matrix.len());
        }
        // Each row's start is first its cursor, one place on.
        let mut end = self.matrix.len();
        self.starts.extend(row_lengths.iter().map(|length| {
            let start = end;
            end += length;
            start
        }));
        let (nodes, values) =
            (self.matrix.nodes.sized(end as usize), self.matrix.values.sized(end as usize));
        a.entries().for_each(|(i, j, value)| {
            let next = &mut self.starts[n + i + 1];
            (nodes[*next as usize], values[*next as usize]) = (j as u32, value);
            *next += 1;
        });
        self.dense.sized(n + a.rows());
    }

    fn column(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    /// Lists the equations that a column reaches through `L`, each after all that it leads to.
    fn reach(&mut self, lu: &Lu, unknown: usize, visit: u32, is_active: &impl Fn(usize) -> bool) {
        let below =
            |step: u32| lu.steps.get(step as usize).map_or(0..0, |step| step.middle..step.end);
        self.reached.clear();
        for at in self.column(unknown) {
            let first = self.matrix.nodes[at];
            if !is_active(first as usize) {
                continue;
            }
            self.dense[first as usize] = self.matrix.values[at];
            if std::mem::replace(&mut self.visits[first as usize], visit) != visit {
                self.stack.push((first, below(self.step_of[first as usize]).start));
            }
            while let Some((node, next)) = self.stack.pop() {
                let mut rest = next..below(self.step_of[node as usize]).end;
                match rest.find(|&at| self.visits[lu.entries.nodes[at as usize] as usize] != visit)
                {
                    Some(at) => {
                        let child = lu.entries.nodes[at as usize];
                        self.visits[child as usize] = visit;
                        self.stack.extend([
                            (node, at + 1),
                            (child, below(self.step_of[child as usize]).start),
                        ]);
                    }
                    None => self.reached.push(node),
                }
            }
        }
    }

    /// Among the equations that are large enough, the unknown's own, or else the sparsest.
    fn choose_equation(&self, unknown: u32) -> Option<u32> {
        let open =
            || self.reached.iter().copied().filter(|&node| self.step_of[node as usize] == NONE);
        let size = |node: u32| self.dense[node as usize].abs();
        let largest = open().map(size).fold(0.0, f64::max);
        let cost = |node: u32| {
            if node == unknown {
                0.0
            } else {
                f64::from(self.counts[node as usize] + 1) / size(node)
            }
        };
        let large = open().filter(|&node| size(node) >= (THRESHOLD * largest).max(DEPENDENT));
        large.min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
    }
}

impl Lu {
    /// With room for this many entries.
    pub fn new(dim: usize, capacity: usize) -> Self {
        Self { steps: Reserved::new(dim), entries: Entries::new(capacity), capacity }
    }

    /// Frees the room that its factors do not use, and returns their size in numbers.
    pub fn release(&mut self) -> usize {
        self.steps.shrink_to_fit();
        self.entries.nodes.shrink_to_fit();
        self.entries.values.shrink_to_fit();
        3 * self.entries.nodes.len() / 2 + 4 * self.steps.len()
    }

    /// Roughly, the multiply–adds of a solve.
    pub fn work(&self) -> usize {
        8 * self.entries.nodes.len() + 50 * self.steps.len()
    }

    /// Factorises the matrix of the active nodes, eliminating them in `order` where no better one
    /// is plain. Returns `false` if the factors do not fit.
    pub fn factorize(
        &mut self,
        is_active: impl Fn(usize) -> bool,
        order: &[u32],
        work: &mut Workspace,
    ) -> bool {
        let dim = work.dense.len();
        self.steps.clear();
        self.entries.clear();
        work.step_of.sized(dim).fill(NONE);
        work.visits.sized(dim).fill(NONE);
        work.counts.sized(dim);
        work.is_done.sized(dim);
        for node in 0..dim {
            let neighbours = work.matrix.nodes[work.column(node)].iter();
            work.counts[node] =
                neighbours.filter(|&&other| is_active(other as usize)).count() as u32;
            work.is_done[node] = !is_active(node);
        }
        // A node with one neighbour left pairs with it and causes no fill. Bounds are such nodes.
        work.queue.clear();
        work.queue.extend(
            (0..dim as u32)
                .filter(|&node| !work.is_done[node as usize] && work.counts[node as usize] == 1),
        );
        let (mut visit, mut fits) = (0, true);
        let mut eliminate = |work: &mut Workspace, unknown: u32, equation: Option<u32>| {
            visit += 1;
            fits = fits && self.eliminate(work, unknown, equation, visit, &is_active);
        };
        while let Some(node) = work.queue.pop() {
            let left = work
                .column(node as usize)
                .find(|&at| !work.is_done[work.matrix.nodes[at] as usize]);
            if let Some(at) = left.filter(|&at| {
                !work.is_done[node as usize] && work.matrix.values[at].abs() > DEPENDENT
            }) {
                let other = work.matrix.nodes[at];
                eliminate(work, node, Some(other));
                if other != node {
                    eliminate(work, other, Some(node));
                }
            }
        }
        for &node in order {
            if !work.is_done[node as usize] {
                eliminate(work, node, None);
            }
        }
        // The unknowns that depend on others take the equations that are left.
        let mut equation = 0;
        for node in 0..dim {
            if !work.is_done[node] {
                equation = (equation..dim)
                    .find(|&at| is_active(at) && work.step_of[at] == NONE)
                    .unwrap_or(node);
                eliminate(work, node as u32, Some(equation as u32));
            }
        }
        fits
    }

    /// Takes one step, unless no `equation` is given and none can be chosen. Returns whether it fits.
    fn eliminate(
        &mut self,
        work: &mut Workspace,
        unknown: u32,
        equation: Option<u32>,
        visit: u32,
        is_active: &impl Fn(usize) -> bool,
    ) -> bool {
        work.reach(self, unknown as usize, visit, is_active);
        for &node in work.reached.iter().rev() {
            if let Some(step) = self.steps.get(work.step_of[node as usize] as usize) {
                self.entries.subtract::<false>(
                    step.middle..step.end,
                    work.dense[node as usize],
                    &mut work.dense,
                );
            }
        }
        let fits = self.entries.nodes.len() + work.reached.len() <= self.capacity;
        if let Some(equation) = equation.or_else(|| work.choose_equation(unknown)).filter(|_| fits)
        {
            let pivot = std::mem::take(&mut work.dense[equation as usize]);
            let inverse_pivot = if pivot.abs() > DEPENDENT { pivot } else { DEPENDENT }.recip();
            let start = self.entries.len();
            let [middle, end] = [(false, 1.0), (true, inverse_pivot)].map(|(is_open, factor)| {
                let part = work
                    .reached
                    .iter()
                    .filter(|&&node| (work.step_of[node as usize] == NONE) == is_open);
                let part = part
                    .map(|&node| (node, work.dense[node as usize]))
                    .filter(|entry| entry.1 != 0.0);
                part.for_each(|(node, value)| self.entries.push(node, factor * value));
                self.entries.len()
            });
            (work.step_of[equation as usize], work.is_done[unknown as usize]) =
                (self.steps.len() as u32, true);
            self.steps.push(Step { unknown, equation, inverse_pivot, start, middle, end });
            for at in work.column(unknown as usize) {
                let node = work.matrix.nodes[at];
                work.counts[node as usize] -= 1;
                if work.counts[node as usize] == 1 && !work.is_done[node as usize] {
                    work.queue.push(node);
                }
            }
        }
        work.reached.iter().for_each(|&node| work.dense[node as usize] = 0.0);
        fits
    }

    /// Overwrites `z` with the solution. The entry of an `inactive` node is not a right-hand side
    /// but the given value of its unknown, and stays.
    pub fn solve(
        &self,
        inactive: impl Iterator<Item = usize>,
        z: &mut [f64],
        work: &mut Workspace,
    ) {
        for node in inactive {
            if z[node] != 0.0 {
                work.matrix.subtract::<false>(work.starts[node]..work.starts[node + 1], z[node], z);
            }
        }
        solve(self, z, &mut work.dense);
    }
}

km_core::vectorized! {
    fn solve(lu: &Lu, z: &mut [f64], dense: &mut [f64]) {
        for step in lu.steps.iter() {
            let known = z[step.equation as usize];
            dense[step.equation as usize] = known;
            if known != 0.0 {
                lu.entries.subtract::<FUSED>(step.middle..step.end, known, z);
            }
        }
        for step in lu.steps.iter().rev() {
            let solved = std::mem::take(&mut dense[step.equation as usize]) * step.inverse_pivot;
            z[step.unknown as usize] = solved;
            if solved != 0.0 {
                lu.entries.subtract::<FUSED>(step.start..step.middle, solved, dense);
            }
        }
    }
}
