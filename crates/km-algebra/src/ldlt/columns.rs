//! Left-looking LDLᵀ, one column at a time, with vector updates from supernodes.
//!
//! On factors with short or middling columns it is faster than faer's panels, and
//! it sizes a raised pivot by the rounding that went into it.

use super::{Analysis, Factors, LANES, Lanes, Pattern, add_lanes};
use km_core::linalg::mul_add;
use std::ops::Range;

/// A pivot below this share of the terms that it is the sum of is rounding.
const ROUNDING: f64 = 1e-15;

/// Fewer like columns than this are treated one by one.
const LEAST_WIDTH: usize = 4;

/// Consecutive columns of `L` that have the same rows below their triangle.
#[derive(Debug, Clone, Copy)]
struct Supernode {
    first: u32,
    width: u32,
    /// Where those rows, and the entries of the last column, start. Both are `below` long.
    rows: u32,
    entries: u32,
    below: u32,
}

impl Supernode {
    #[inline(always)]
    fn columns(self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }

    #[inline(always)]
    fn rows(self, all: &[u32]) -> &[u32] {
        &all[self.rows as usize..][..self.below as usize]
    }

    #[inline(always)]
    fn last_column(self, all: &[f64]) -> &[f64] {
        &all[self.entries as usize..][..self.below as usize]
    }
}

/// The pattern of `L`, whose columns are stored one after the other without their diagonal.
#[derive(Debug)]
pub struct Columns {
    supernodes: Vec<Supernode>,
    rows: Vec<u32>,
    /// Where each column's entries end.
    ends: Vec<u32>,
    /// For each column, the earlier supernodes that have its row, cut to the rows after it.
    updates: Vec<Supernode>,
    update_ends: Vec<u32>,
}

impl Columns {
    /// `parents` is the elimination tree of `upper`, and `counts` include the diagonal.
    pub fn new(upper: &Pattern, parents: &[i32], counts: &[u32]) -> Self {
        let dim = counts.len();
        let (mut supernodes, mut owner) = (Vec::with_capacity(dim), Vec::with_capacity(dim));
        let mut ends = counts.to_vec();
        (0..dim).for_each(|j| ends[j] = counts[j] - 1 + if j > 0 { ends[j - 1] } else { 0 });
        let mut total = 0;
        while owner.len() < dim {
            let first = owner.len();
            let is_alike =
                |&j: &usize| parents[j - 1] == j as i32 && counts[j - 1] == counts[j] + 1;
            let alike = 1 + (first + 1..dim).take_while(is_alike).count();
            let width = if alike < LEAST_WIDTH { 1 } else { alike };
            let below = counts[first + width - 1] - 1;
            let entries = ends[first + width - 1] - below;
            owner.resize(first + width, supernodes.len() as u32);
            supernodes.push(Supernode {
                first: first as u32,
                width: width as u32,
                rows: total,
                entries,
                below,
            });
            total += below;
        }
        // Row `k` has the supernodes on the paths from its entries up the tree.
        let (mut rows, mut updates) = (vec![0; total as usize], Vec::with_capacity(total as usize));
        let (mut left, mut visited) = (supernodes.clone(), vec![0; supernodes.len()]);
        let update_ends = (0..dim).map(|k| {
            visited[owner[k] as usize] = k as u32;
            for j in upper.as_ref().row_idx_of_col(k) {
                let mut at = owner[j] as usize;
                while std::mem::replace(&mut visited[at], k as u32) != k as u32 {
                    let node = &mut left[at];
                    rows[node.rows as usize] = k as u32;
                    (node.rows, node.entries, node.below) =
                        (node.rows + 1, node.entries + 1, node.below - 1);
                    updates.push(*node);
                    at = owner[parents[node.columns().end - 1] as usize] as usize;
                }
            }
            updates.len() as u32
        });
        let update_ends = update_ends.collect();
        Self { supernodes, rows, ends, updates, update_ends }
    }

    /// `work` has two numbers for each column, and the first half is zero before and after.
    /// Returns the number of pivots that were raised.
    pub fn factorize(
        &self,
        analysis: &Analysis,
        values: &[f64],
        least: [f64; 2],
        factors: &mut Factors,
        work: &mut [f64],
    ) -> usize {
        factorize(self, analysis, values, least, factors, work)
    }

    pub fn solve(&self, factors: &Factors, x: &mut [f64], work: &mut [f64]) {
        solve(self, &factors.entries, &factors.pivots, x, &mut work[self.ends.len()..]);
    }

    pub fn solve_lanes(&self, factors: &Factors, x: &mut [Lanes]) {
        solve_lanes(self, &factors.entries, &factors.pivots, x);
    }

    /// The last `len` entries of column `j`.
    #[inline(always)]
    fn tail<'a>(&self, entries: &'a [f64], j: usize, len: usize) -> &'a [f64] {
        &entries[self.ends[j] as usize - len..][..len]
    }

    /// Adds to `out` the last entries of each of the `columns`, times its `factor`.
    #[inline(always)]
    fn combine<const FUSED: bool>(
        &self,
        entries: &[f64],
        columns: Range<usize>,
        mut factor: impl FnMut(usize) -> f64,
        out: &mut [f64],
    ) {
        let (len, mut j) = (out.len(), columns.start);
        while j + 4 <= columns.end {
            let factors = [factor(j), factor(j + 1), factor(j + 2), factor(j + 3)];
            let tail = |k: usize| self.tail(entries, j + k, len);
            for ((((out, a), b), c), d) in
                out.iter_mut().zip(tail(0)).zip(tail(1)).zip(tail(2)).zip(tail(3))
            {
                let sum = mul_add::<FUSED>(*b, factors[1], mul_add::<FUSED>(*a, factors[0], *out));
                *out = mul_add::<FUSED>(*d, factors[3], mul_add::<FUSED>(*c, factors[2], sum));
            }
            j += 4;
        }
        for j in j..columns.end {
            let factor = factor(j);
            for (out, entry) in out.iter_mut().zip(self.tail(entries, j, len)) {
                *out = mul_add::<FUSED>(*entry, factor, *out);
            }
        }
    }
}

/// A pivot as it is summed.
struct Pivot {
    value: f64,
    terms: f64,
}

impl Pivot {
    /// Takes an entry of its row, and the pivot of that entry's column. Returns what that column
    /// is to be multiplied by.
    #[inline(always)]
    fn subtract(&mut self, entry: f64, pivot: f64) -> f64 {
        let factor = -entry * pivot;
        (self.value, self.terms) =
            (self.value + factor * entry, self.terms + (factor * entry).abs());
        factor
    }
}

km_core::vectorized! {
    fn factorize(this: &Columns, analysis: &Analysis, values: &[f64], least: [f64; 2], factors: &mut Factors, work: &mut [f64]) -> usize {
        let dim = this.ends.len();
        let (entries, pivots) = (factors.entries.sized(analysis.entries), factors.pivots.sized(dim));
        let (scattered, dense) = work.split_at_mut(dim);
        let (starts, indices) = (analysis.lower.col_ptr(), analysis.lower.row_idx());
        let (mut raised, mut start, mut first_update) = (0, 0, 0);
        for &node in &this.supernodes {
            for j in node.columns() {
                let given = starts[j] as usize..starts[j + 1] as usize - 1;
                let mut pivot = Pivot { value: values[given.end], terms: values[given.end].abs() };
                for (&i, &value) in indices[given.clone()].iter().zip(&values[given]) {
                    scattered[i as usize] = value;
                }
                let (done, column) = entries[..this.ends[j] as usize].split_at_mut(start);
                for &other in &this.updates[first_update..this.update_ends[j] as usize] {
                    let rows = other.rows(&this.rows);
                    if other.width == 1 {
                        let factor = pivot.subtract(done[other.entries as usize - 1], pivots[other.first as usize]);
                        for (&i, &entry) in rows.iter().zip(other.last_column(done)) {
                            scattered[i as usize] = mul_add::<FUSED>(factor, entry, scattered[i as usize]);
                        }
                    } else {
                        let sum = &mut dense[..rows.len()];
                        sum.fill(0.0);
                        let factor = |k: usize| pivot.subtract(this.tail(done, k, rows.len() + 1)[0], pivots[k]);
                        this.combine::<FUSED>(done, other.columns(), factor, sum);
                        rows.iter().zip(&*sum).for_each(|(&i, sum)| scattered[i as usize] += sum);
                    }
                }
                let (len, rows) = (column.len(), node.rows(&this.rows));
                if node.width > 1 {
                    let (triangle, below) = column.split_at_mut(len - rows.len());
                    triangle.iter_mut().zip(&mut scattered[j + 1..]).for_each(|(out, sum)| *out = std::mem::take(sum));
                    below.iter_mut().zip(rows).for_each(|(out, &i)| *out = std::mem::take(&mut scattered[i as usize]));
                    let factor = |k: usize| pivot.subtract(this.tail(done, k, len + 1)[0], pivots[k]);
                    this.combine::<FUSED>(done, node.first as usize..j, factor, column);
                }

                let sign = f64::from(analysis.signs[j]);
                let least = least[usize::from(sign < 0.0)] + ROUNDING * pivot.terms;
                if sign * pivot.value < 0.5 * least {
                    std::hint::cold_path();
                    (pivot.value, raised) = (sign * pivot.value.abs().max(least), raised + 1);
                }
                let inverse = pivot.value.recip();
                if node.width > 1 {
                    column.iter_mut().for_each(|entry| *entry *= inverse);
                } else {
                    column.iter_mut().zip(rows).for_each(|(out, &i)| *out = inverse * std::mem::take(&mut scattered[i as usize]));
                }
                (pivots[j], start, first_update) = (pivot.value, start + len, this.update_ends[j] as usize);
            }
        }
        raised
    }

    fn solve_lanes(this: &Columns, entries: &[f64], pivots: &[f64], x: &mut [Lanes]) {
        for &node in &this.supernodes {
            let (columns, rows) = (node.columns(), node.rows(&this.rows));
            for j in columns.clone() {
                let (known, inside) = (x[j], columns.end - j - 1);
                let (triangle, below) = this.tail(entries, j, inside + rows.len()).split_at(inside);
                (j + 1..).zip(triangle).for_each(|(i, entry)| add_lanes::<FUSED>(-entry, &known, &mut x[i]));
                rows.iter().zip(below).for_each(|(&i, entry)| add_lanes::<FUSED>(-entry, &known, &mut x[i as usize]));
            }
        }
        for &node in this.supernodes.iter().rev() {
            let (columns, rows) = (node.columns(), node.rows(&this.rows));
            for j in columns.clone().rev() {
                let (mut sum, inside) = ([0.0; LANES], columns.end - j - 1);
                let (triangle, below) = this.tail(entries, j, inside + rows.len()).split_at(inside);
                add_lanes::<FUSED>(pivots[j].recip(), &x[j], &mut sum);
                rows.iter().zip(below).rev().for_each(|(&i, entry)| add_lanes::<FUSED>(-entry, &x[i as usize], &mut sum));
                (j + 1..).zip(triangle).for_each(|(i, entry)| add_lanes::<FUSED>(-entry, &x[i], &mut sum));
                x[j] = sum;
            }
        }
    }

    fn solve(this: &Columns, entries: &[f64], pivots: &[f64], x: &mut [f64], dense: &mut [f64]) {
        for &node in &this.supernodes {
            let (columns, rows) = (node.columns(), node.rows(&this.rows));
            if node.width == 1 {
                let known = -x[columns.start];
                for (&i, &entry) in rows.iter().zip(node.last_column(entries)) {
                    x[i as usize] = mul_add::<FUSED>(entry, known, x[i as usize]);
                }
                continue;
            }
            for j in columns.clone() {
                let (known, column) = (x[j], this.tail(entries, j, columns.end - j - 1 + rows.len()));
                x[j + 1..columns.end].iter_mut().zip(column).for_each(|(x, entry)| *x -= entry * known);
            }
            let sum = &mut dense[..rows.len()];
            sum.fill(0.0);
            this.combine::<FUSED>(entries, columns, |j| x[j], sum);
            rows.iter().zip(&*sum).for_each(|(&i, sum)| x[i as usize] -= sum);
        }
        x.iter_mut().zip(pivots).for_each(|(x, pivot)| *x /= pivot);
        for &node in this.supernodes.iter().rev() {
            let (columns, rows) = (node.columns(), node.rows(&this.rows));
            if node.width == 1 {
                // The nearest rows were solved last, so they are waited for last.
                let mut sum = x[columns.start];
                for (&i, entry) in rows.iter().zip(node.last_column(entries)).rev() {
                    sum = mul_add::<FUSED>(-entry, x[i as usize], sum);
                }
                x[columns.start] = sum;
                continue;
            }
            let known = &mut dense[..columns.len() + rows.len()];
            known[columns.len()..].iter_mut().zip(rows).for_each(|(known, &i)| *known = x[i as usize]);
            for (at, j) in columns.enumerate().rev() {
                x[j] -= dot::<FUSED>(this.tail(entries, j, known.len() - at - 1), &known[at + 1..]);
                known[at] = x[j];
            }
        }
    }
}

/// The first entries come last, because they were written last.
#[inline(always)]
fn dot<const FUSED: bool>(a: &[f64], b: &[f64]) -> f64 {
    let ((a_head, a), (b_head, b)) = (a.as_rchunks::<8>(), b.as_rchunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b).rev() {
        (0..8).for_each(|k| sums[k] = mul_add::<FUSED>(a[k], b[k], sums[k]));
    }
    let halves: [f64; 4] = std::array::from_fn(|k| sums[k] + sums[k + 4]);
    let sum = (halves[0] + halves[2]) + (halves[1] + halves[3]);
    a_head.iter().zip(b_head).rfold(sum, |sum, (&a, &b)| mul_add::<FUSED>(a, b, sum))
}
