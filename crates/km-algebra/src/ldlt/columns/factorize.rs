//! The entries of `L` and `D`: each panel takes its updates, and then finishes its columns in turn.

use super::super::{Trunk, raise};
use super::{Columns, PANEL};
use km_core::linalg::mul_add;

/// The rows of an update that are summed in registers.
const HEIGHT: usize = 8;

type Row = [f64; PANEL];

impl Columns {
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
}
