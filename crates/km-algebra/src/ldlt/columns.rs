//! Left-looking LDLᵀ on panels of four columns, whose entries in a row share a vector register.
//!
//! On factors with short or middling columns it is faster than faer's supernodes, and it sizes a raised
//! pivot by the rounding that went into it.

use super::{LANES, Lanes, Pattern, Trunk, add_lanes, raise};
use km_core::linalg::mul_add;
use std::ops::Range;

/// Fewer like columns than this are treated one by one.
const LEAST_WIDTH: usize = 4;

/// The columns of a panel, and the rows of an update that are summed in registers.
const PANEL: usize = 4;
const HEIGHT: usize = 8;

type Row = [f64; PANEL];

/// Finished columns of one supernode, cut to their last `len` rows. The first of those is in the panel.
#[derive(Debug, Clone, Copy)]
struct Update {
    first: u32,
    width: u32,
    rows: u32,
    len: u32,
}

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
    /// Of each supernode, those in its triangle and then those below.
    rows: Vec<u32>,
    /// Where each column's entries end.
    ends: Vec<u32>,
    /// For each panel, those that have one of its rows.
    updates: Vec<Update>,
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
            total += width as u32 - 1;
            supernodes.push(Supernode {
                first: first as u32,
                width: width as u32,
                rows: total,
                entries,
                below,
            });
            total += below;
        }
        let (mut rows, mut updates, mut update_ends) =
            (vec![0; total as usize], Vec::new(), Vec::new());
        for node in &supernodes {
            let triangle = &mut rows[(node.rows + 1 - node.width) as usize..node.rows as usize];
            triangle.iter_mut().zip(node.first + 1..).for_each(|(row, index)| *row = index);
        }
        // For each supernode, how many of its rows have come, and the last of them.
        let mut seen = vec![(0, 0); supernodes.len()];
        for k in 0..dim as u32 {
            let (panel, own) = (k - k % PANEL as u32, supernodes[owner[k as usize] as usize]);
            if k == panel && k > own.first {
                let inside = own.first + own.width - k;
                let (rows, len) = (own.rows - inside, own.below + inside);
                updates.push(Update { first: own.first, width: k - own.first, rows, len });
            }
            // Row `k` has the supernodes on the paths from its entries up the tree.
            seen[owner[k as usize] as usize].1 = k;
            for j in upper.as_ref().row_idx_of_col(k as usize) {
                let mut at = owner[j] as usize;
                while seen[at].1 != k {
                    let (Supernode { first, width, rows: start, below, .. }, (count, last)) =
                        (supernodes[at], seen[at]);
                    (rows[(start + count) as usize], seen[at]) = (k, (count + 1, k));
                    if last < panel {
                        updates.push(Update {
                            first,
                            width,
                            rows: start + count,
                            len: below - count,
                        });
                    }
                    at = owner[parents[(first + width - 1) as usize] as usize] as usize;
                }
            }
            if (k as usize + 1).is_multiple_of(PANEL) || k as usize + 1 == dim {
                update_ends.push(updates.len() as u32);
            }
        }
        Self { supernodes, rows, ends, updates, update_ends }
    }

    /// The numbers that a matrix of this order needs to work in.
    pub fn work(dim: usize) -> usize {
        2 * PANEL * dim
    }

    /// The first half of `work` is zero before and after. Returns the number of pivots that were raised.
    pub fn factorize(
        &self,
        matrix: Trunk<'_>,
        entries: &mut [f64],
        pivots: &mut [f64],
        work: &mut [f64],
    ) -> usize {
        factorize(self, matrix, entries, pivots, work)
    }

    pub fn solve(&self, entries: &[f64], pivots: &[f64], x: &mut [f64], work: &mut [f64]) {
        solve(self, entries, pivots, x, &mut work[PANEL * self.ends.len()..]);
    }

    pub fn solve_lanes(&self, entries: &[f64], pivots: &[f64], x: &mut [Lanes]) {
        solve_lanes(self, entries, pivots, x);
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

/// A panel while it is summed.
struct Panel<'a> {
    first: usize,
    rows: &'a mut [Row],
    /// For each column of an update, what it is multiplied by.
    factors: &'a mut [Row],
    /// The size of the terms of each pivot.
    terms: Row,
}

#[inline(always)]
fn add<const FUSED: bool>(entry: f64, factors: Row, sum: &mut Row) {
    *sum = std::array::from_fn(|lane| mul_add::<FUSED>(entry, factors[lane], sum[lane]));
}

impl Panel<'_> {
    /// What the panel gets of a column with these entries and this pivot.
    #[inline(always)]
    fn factors_of(&mut self, rows: &[u32], entries: &[f64], pivot: f64) -> Row {
        let mut own = Row::default();
        for (&row, &entry) in rows.iter().zip(entries).take(PANEL) {
            // Selecting, unlike a store to one lane, keeps the vector in a register.
            let lane = row as usize - self.first;
            own = std::array::from_fn(|k| if k == lane { entry } else { own[k] });
        }
        let factors = own.map(|entry| -entry * pivot);
        self.terms = std::array::from_fn(|k| self.terms[k] + (factors[k] * own[k]).abs());
        factors
    }

    #[inline(always)]
    fn subtract_column<const FUSED: bool>(&mut self, rows: &[u32], entries: &[f64], pivot: f64) {
        let factors = self.factors_of(rows, entries, pivot);
        rows.iter()
            .zip(entries)
            .for_each(|(&row, &entry)| add::<FUSED>(entry, factors, &mut self.rows[row as usize]));
    }

    /// `ends` and `pivots` are those of several columns that end with these rows.
    #[inline(always)]
    fn subtract_block<const FUSED: bool>(
        &mut self,
        rows: &[u32],
        entries: &[f64],
        ends: &[u32],
        pivots: &[f64],
    ) {
        for (k, (&end, &pivot)) in ends.iter().zip(pivots).enumerate() {
            self.factors[k] = self.factors_of(rows, &entries[end as usize - rows.len()..], pivot);
        }
        let left = self.subtract_strips::<FUSED, HEIGHT>(rows, entries, ends);
        let left = self.subtract_strips::<FUSED, { HEIGHT / 2 }>(left, entries, ends);
        self.subtract_strips::<FUSED, 1>(left, entries, ends);
    }

    /// Takes the rows `N` at a time, and returns those that are left.
    #[inline(always)]
    fn subtract_strips<'r, const FUSED: bool, const N: usize>(
        &mut self,
        mut rows: &'r [u32],
        entries: &[f64],
        ends: &[u32],
    ) -> &'r [u32] {
        while let Some((strip, rest)) = rows.split_first_chunk::<N>() {
            let mut sums: [Row; N] = std::array::from_fn(
                #[inline(always)]
                |i| self.rows[strip[i] as usize],
            );
            for (&end, &factors) in ends.iter().zip(&*self.factors) {
                let column = &entries[end as usize - rows.len()..][..N];
                for i in 0..N {
                    add::<FUSED>(column[i], factors, &mut sums[i]);
                }
            }
            for i in 0..N {
                self.rows[strip[i] as usize] = sums[i];
            }
            rows = rest;
        }
        rows
    }
}

km_core::vectorized! {
    fn factorize(this: &Columns, matrix: Trunk<'_>, entries: &mut [f64], pivots: &mut [f64], work: &mut [f64]) -> usize {
        let (Trunk { lower, values, signs, terms, least }, dim) = (matrix, this.ends.len());
        let ((rows, factors), starts, indices) = (work.as_chunks_mut().0.split_at_mut(dim), lower.col_ptr(), lower.row_idx());
        let (mut panel, mut raised, mut start, mut first_update) = (Panel { first: 0, rows, factors, terms: [0.0; PANEL] }, 0, 0, 0);
        for &node in &this.supernodes {
            for j in node.columns() {
                let (lane, end) = (j % PANEL, this.ends[j] as usize);
                if lane == 0 {
                    (panel.first, panel.terms) = (j, [0.0; PANEL]);
                    for column in j..dim.min(j + PANEL) {
                        let given = starts[column] as usize..starts[column + 1] as usize;
                        for (&i, &value) in indices[given.clone()].iter().zip(&values[given]) {
                            panel.rows[i as usize][column % PANEL] = value;
                        }
                    }
                    let last_update = this.update_ends[j / PANEL] as usize;
                    for update in &this.updates[std::mem::replace(&mut first_update, last_update)..last_update] {
                        let (rows, first) = (&this.rows[update.rows as usize..][..update.len as usize], update.first as usize);
                        let columns = first..first + update.width as usize;
                        if update.width == 1 {
                            panel.subtract_column::<FUSED>(rows, this.tail(entries, first, rows.len()), pivots[first]);
                        } else {
                            panel.subtract_block::<FUSED>(rows, entries, &this.ends[columns.clone()], &pivots[columns]);
                        }
                    }
                }
                pivots[j] = raise(panel.rows[j][lane], terms[j] + panel.terms[lane], signs[j], least, &mut raised);
                let (inverse, column) = (pivots[j].recip(), &mut entries[start..end]);
                let rows = &this.rows[(node.rows + node.below) as usize - column.len()..][..column.len()];
                // The column leaves its lane, and in the same pass goes into the later ones.
                let head = rows.iter().zip(&mut *column).take(PANEL);
                head.for_each(|(&row, out)| *out = inverse * panel.rows[row as usize][lane]);
                let factors = panel.factors_of(rows, column, pivots[j]);
                for (&row, out) in rows.iter().zip(column) {
                    let sum = &mut panel.rows[row as usize];
                    *out = inverse * sum[lane];
                    add::<FUSED>(*out, factors, sum);
                    *sum = std::array::from_fn(|k| if k == lane { 0.0 } else { sum[k] });
                }
                (panel.rows[j], start) = ([0.0; PANEL], end);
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
