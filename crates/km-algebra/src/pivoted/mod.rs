//! Sparse LDLᵀ of `[P, Aᵀ; A, 0]` on an active set, with 1×1 and 2×2 pivots that are chosen by their values.
//!
//! Where `P` is singular, LDLᵀ in a fixed order needs a regularisation that costs half of the digits.
//! Pivoting needs none, and it finds the rank. For an LP every pivot pairs a row with a variable, and
//! `L` holds both triangles of the simplex method's LU.
//!
//! A *node* is a variable, or `n` plus a row. Those that are not factorised form the *border*: the rows
//! that are not active, and whatever depends on the others. With `K` on the factorised nodes,
//!
//! ```text
//! [K  Bᵀ] [z]   [f]
//! [B  C ] [u] = [g]
//! ```
//!
//! takes `f` and `u` as its inputs, and gives `−z` and `g` as its outputs. That map is symmetric.

mod elimination;
mod nucleus;

pub use elimination::Elimination;

use crate::ldlt::Lanes;
use crate::marks::Marks;
use km_core::linalg::{Reserved, mul_add};
use km_problem::Matrix;
use std::ops::Range;

/// An entry of a solution below this is what rounding left of a zero, if the inputs are about 1.
const NEGLIGIBLE: f64 = 1e-14;

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    node: u32,
    /// The step that eliminates the node. The nodes of the border come first, each as a step of its own.
    step: u32,
    value: f64,
}

/// The whole matrix, with both triangles.
#[derive(Debug, Clone)]
pub struct Symmetric {
    starts: Reserved<u32>,
    entries: Reserved<Entry>,
    diagonal: Reserved,
}

impl Symmetric {
    /// With room for these matrices.
    pub fn new(p: &Matrix, a: &Matrix) -> Self {
        let (dim, entries) = (a.cols() + a.rows(), Reserved::new(p.nnz() + 2 * a.nnz()));
        Self { starts: Reserved::new(dim + 2), entries, diagonal: Reserved::new(dim) }
    }

    /// Takes the values, with each column of `p` times its factor.
    pub fn assemble(&mut self, p: &Matrix, p_factor: &[f64], a: &Matrix) {
        let (n, dim) = (a.cols(), a.cols() + a.rows());
        let each = |visit: &mut dyn FnMut(usize, usize, f64)| {
            let in_p = p.entries().filter(|&(i, j, value)| i != j && value != 0.0);
            in_p.for_each(|(i, j, value)| visit(i, j, p_factor[j] * value));
            a.entries().filter(|entry| entry.2 != 0.0).for_each(|(i, j, value)| {
                visit(n + i, j, value);
                visit(j, n + i, value);
            });
        };
        // Each column's start is first its count, two places on, and then its cursor, one place on.
        let starts = self.starts.sized(dim + 2);
        starts.fill(0);
        each(&mut |_, j, _| starts[j + 2] += 1);
        (2..dim + 2).for_each(|j| starts[j] += starts[j - 1]);
        let entries = self.entries.sized(starts[dim + 1] as usize);
        each(&mut |i, j, value| {
            entries[starts[j + 1] as usize] = Entry { node: i as u32, step: 0, value };
            starts[j + 1] += 1;
        });
        self.diagonal.sized(dim);
        (0..n).for_each(|j| self.diagonal[j] = p_factor[j] * p.get(j, j));
    }

    /// The entries of a node's column, but for the diagonal one.
    #[inline(always)]
    fn column(&self, node: usize) -> &[Entry] {
        &self.entries[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

/// The elimination of two nodes. For a 1×1 pivot they are the same, and the second has no entries.
#[derive(Debug, Clone, Copy, Default)]
struct Step {
    nodes: [u32; 2],
    /// The inverse of the pivot, `[a, b; b, c]`.
    inverse: [f64; 3],
    /// Where the two nodes' columns begin and end among the entries of `LD`, and where their rows do.
    columns: [u32; 3],
    rows: [u32; 3],
}

impl Step {
    #[inline(always)]
    fn divide(&self, [first, second]: [f64; 2]) -> [f64; 2] {
        let [a, b, c] = self.inverse;
        [a * first + b * second, b * first + c * second]
    }
}

#[inline(always)]
fn part(ends: [u32; 3], k: usize) -> Range<usize> {
    ends[k] as usize..ends[k + 1] as usize
}

#[derive(Debug, Clone, Default)]
pub struct Factors {
    steps: Reserved<Step>,
    /// `LD` by columns. Then by rows, where each also has the node's entries in the border.
    columns: Reserved<Entry>,
    rows: Reserved<Entry>,
    step_of: Reserved<u32>,
    border: Reserved<u32>,
    /// The most entries in `columns`.
    room: usize,
}

/// A vector of zeros, for a solve that follows only the entries that are not.
#[derive(Debug, Clone)]
pub struct SparseWork {
    z: Reserved,
    steps: Marks,
}

impl SparseWork {
    pub fn new(dim: usize) -> Self {
        Self { z: Reserved::new(dim), steps: Marks::new(dim) }
    }

    /// `z −= factor · entries`.
    #[inline(always)]
    fn subtract(&mut self, factor: f64, entries: &[Entry]) -> usize {
        if factor.abs() <= NEGLIGIBLE {
            return 0;
        }
        for entry in entries {
            self.z[entry.node as usize] -= factor * entry.value;
            self.steps.insert(entry.step as usize);
        }
        entries.len()
    }
}

impl Factors {
    /// For these matrices, with room for this many entries in `L`.
    pub fn new(p: &Matrix, a: &Matrix, room: usize) -> Self {
        let (dim, rows) = (a.cols() + a.rows(), Reserved::new(room + p.nnz() + a.nnz()));
        let (step_of, border) = (Reserved::new(dim), Reserved::new(dim));
        Self {
            steps: Reserved::new(dim),
            columns: Reserved::new(room),
            rows,
            step_of,
            border,
            room,
        }
    }

    /// The bytes that it has set aside.
    pub fn memory(&self) -> usize {
        size_of::<Entry>() * (self.columns.capacity() + self.rows.capacity())
            + (size_of::<Step>() + 8) * self.steps.capacity()
    }

    /// Frees the room that it does not use.
    pub fn shrink(&mut self) {
        self.steps.shrink_to_fit();
        self.columns.shrink_to_fit();
        self.rows.shrink_to_fit();
    }

    pub fn is_factorized(&self, node: usize) -> bool {
        self.step_of[node] as usize >= self.border.len()
    }

    /// Roughly, the multiply–adds of [`solve`](Self::solve).
    pub fn solve_work(&self) -> usize {
        12 * self.columns.len() + 100 * self.steps.len()
    }

    /// Overwrites the inputs `[f; u]` with `[z; u]`.
    pub fn solve(&self, matrix: &Symmetric, z: &mut [f64]) {
        for node in self.border.iter().map(|&node| node as usize) {
            let input = z[node];
            if input != 0.0 {
                let inside =
                    matrix.column(node).iter().filter(|e| self.is_factorized(e.node as usize));
                inside.for_each(|entry| z[entry.node as usize] -= input * entry.value);
            }
        }
        solve(&self.steps, &self.columns, z);
    }

    /// Calls `output` with each node whose output is not zero, if only these nodes have inputs. It
    /// takes time for those nodes alone, and returns roughly its multiply–adds.
    pub fn respond(
        &self,
        matrix: &Symmetric,
        inputs: impl Iterator<Item = (usize, f64)>,
        work: &mut SparseWork,
        mut output: impl FnMut(usize, f64),
    ) -> usize {
        work.z.sized(self.step_of.len());
        let entry = |node: u32, value| Entry { node, step: self.step_of[node as usize], value };
        for (node, input) in inputs {
            let own = if self.is_factorized(node) { -1.0 } else { matrix.diagonal[node] };
            work.subtract(input, &[entry(node as u32, own)]);
            if !self.is_factorized(node) {
                for other in matrix.column(node) {
                    work.subtract(input, &[entry(other.node, other.value)]);
                }
            }
        }
        let (first, mut entries, mut visits) = (self.border.len(), 0, 0);
        let mut at = first;
        while let Some(next) = work.steps.next_from(at) {
            let step = &self.steps[next - first];
            let factors = step.divide(step.nodes.map(|node| work.z[node as usize]));
            entries += work.subtract(factors[0], &self.columns[part(step.columns, 0)]);
            entries += work.subtract(factors[1], &self.columns[part(step.columns, 1)]);
            (at, visits) = (next + 1, visits + 1);
        }
        let mut emit = |node: u32, value: f64| {
            if value.abs() > NEGLIGIBLE {
                output(node as usize, -value);
            }
        };
        while let Some(next) = work.steps.pop_below(at) {
            if let Some(step) = next.checked_sub(first).map(|index| &self.steps[index]) {
                let values =
                    step.divide(step.nodes.map(|node| std::mem::take(&mut work.z[node as usize])));
                for k in 0..2 {
                    if step.rows[k] < step.rows[k + 1] {
                        entries += work.subtract(values[k], &self.rows[part(step.rows, k)]);
                    }
                    emit(step.nodes[k], values[k]);
                }
            } else {
                emit(self.border[next], std::mem::take(&mut work.z[self.border[next] as usize]));
            }
            (at, visits) = (next, visits + 1);
        }
        20 * entries + 150 * visits
    }

    /// Writes the negative outputs of all the nodes, in each lane for an input of 1 at one of `nodes`.
    pub fn respond_to_each(&self, matrix: &Symmetric, nodes: &[usize], z: &mut [Lanes]) {
        z.fill(Lanes::default());
        for (lane, &node) in nodes.iter().enumerate() {
            let is_inside = self.is_factorized(node);
            z[node][lane] = if is_inside { 1.0 } else { -matrix.diagonal[node] };
            let neighbours = matrix.column(node).iter().filter(|_| !is_inside);
            neighbours.for_each(|entry| z[entry.node as usize][lane] = -entry.value);
        }
        solve_lanes(self, z);
    }
}

km_core::vectorized! {
    fn solve_lanes(factors: &Factors, z: &mut [Lanes]) {
        let forwards = factors.steps.iter().map(|step| (step, &factors.columns, step.columns, false));
        let backwards = factors.steps.iter().rev().map(|step| (step, &factors.rows, step.rows, true));
        for (step, entries, ends, is_final) in forwards.chain(backwards) {
            let ([a, b, c], [first, second]) = (step.inverse, step.nodes.map(|node| z[node as usize]));
            for (k, (own, other)) in [(a, b), (b, c)].into_iter().enumerate().rev() {
                let values: Lanes = std::array::from_fn(|lane| own * first[lane] + other * second[lane]);
                for entry in &entries[part(ends, k)] {
                    for (out, value) in z[entry.node as usize].iter_mut().zip(values) {
                        *out = mul_add::<FUSED>(-entry.value, value, *out);
                    }
                }
                if is_final {
                    z[step.nodes[k] as usize] = values;
                }
            }
        }
    }

    fn solve(steps: &[Step], columns: &[Entry], z: &mut [f64]) {
        for step in steps {
            let factors = step.divide(step.nodes.map(|node| z[node as usize]));
            for k in (0..2).filter(|&k| factors[k] != 0.0) {
                for &Entry { node, value, .. } in &columns[part(step.columns, k)] {
                    z[node as usize] = mul_add::<FUSED>(-factors[k], value, z[node as usize]);
                }
            }
        }
        for step in steps.iter().rev() {
            let rest = |k: usize| {
                let entries = columns[part(step.columns, k)].iter();
                entries.fold(z[step.nodes[k] as usize], |sum, e| mul_add::<FUSED>(-e.value, z[e.node as usize], sum))
            };
            let [first, second] = step.divide([rest(0), rest(1)]);
            z[step.nodes[1] as usize] = second;
            z[step.nodes[0] as usize] = first;
        }
    }
}
