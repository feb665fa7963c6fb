//! Substitution forward through `L` and back through `Lᵀ`, for one right side or one in each lane.

use super::super::{LANES, Lanes, add_lanes};
use super::{Columns, PANEL};
use km_core::linalg::mul_add;
use std::ops::Range;

impl Columns {
    pub fn solve(&self, entries: &[f64], pivots: &[f64], x: &mut [f64], work: &mut [f64]) {
        solve(self, entries, pivots, x, &mut work[PANEL * self.ends.len()..]);
    }

    pub fn solve_lanes(&self, entries: &[f64], pivots: &[f64], x: &mut [Lanes]) {
        solve_lanes(self, entries, pivots, x);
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

km_core::vectorized! {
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
