//! A symmetric matrix under principal pivots.

use km_core::linalg::{self, Reserved, mul_add};

/// A vector is multiplied column by column if at most one entry in this many is not zero.
const SPARSE: usize = 12;

/// Each row has an independent and a dependent variable, and `d(dependent) = −M d(independent)`.
/// A pivot on a row exchanges its two. The lower triangle is stored, row by row.
#[derive(Debug, Clone)]
pub struct Tableau {
    len: usize,
    entries: Reserved,
    /// The columns of a pivot, and their products with the inverse of its block.
    columns: [Reserved; 2],
    solved: [Reserved; 2],
}

fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Tableau {
    pub fn new(capacity: usize) -> Self {
        let vectors = || [(); 2].map(|()| Reserved::new(capacity));
        let entries = Reserved::new(start(capacity));
        Self { len: 0, entries, columns: vectors(), solved: vectors() }
    }

    pub fn clear(&mut self) {
        self.len = 0;
        self.entries.clear();
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.entries[start(i.max(j)) + i.min(j)]
    }

    fn set(&mut self, i: usize, j: usize, value: f64) {
        self.entries[start(i.max(j)) + i.min(j)] = value;
    }

    pub fn column(&self, j: usize, out: &mut Reserved) {
        out.clear();
        out.extend_from_slice(&self.entries[start(j)..start(j + 1)]);
        out.extend((j + 1..self.len).map(|i| self.entries[start(i) + j]));
    }

    /// `out = Mx`. Returns roughly the multiply–adds, as does a pivot.
    pub fn apply(&self, x: &[f64], out: &mut Reserved) -> usize {
        let (out, count) = (out.sized(self.len), x.iter().filter(|x| **x != 0.0).count());
        if SPARSE * count > self.len {
            apply(&self.entries, x, out);
            return 2 * self.len * self.len;
        }
        out.fill(0.0);
        for (j, &x) in x.iter().enumerate().filter(|(_, x)| **x != 0.0) {
            linalg::axpy(x, &self.entries[start(j)..start(j + 1)], out);
            (j + 1..self.len).for_each(|i| out[i] += x * self.entries[start(i) + j]);
        }
        SPARSE * count * self.len
    }

    /// Adds a last row, which ends with its diagonal entry.
    pub fn push(&mut self, row: &[f64], diagonal: f64) {
        self.entries.extend_from_slice(row);
        self.entries.push(diagonal);
        self.len += 1;
    }

    /// Deletes a row and its column. The last takes their place.
    pub fn swap_remove(&mut self, index: usize) {
        self.len -= 1;
        (0..self.len).for_each(|j| {
            self.set(index, j, self.get(self.len, if j == index { self.len } else { j }))
        });
        self.entries.truncate(start(self.len));
    }

    /// Pivots on one row, or on two whose diagonal entries may be zero. The sign of each is 1 if
    /// its old dependent variable becomes the independent one, and −1 if the negative of it does.
    pub fn pivot(&mut self, rows: &[(usize, f64)]) -> usize {
        let (mut columns, mut solved) =
            (std::mem::take(&mut self.columns), std::mem::take(&mut self.solved));
        rows.iter().zip(&mut columns).for_each(|(&(row, _), column)| self.column(row, column));
        let inverse = match *rows {
            [(i, _), (j, _)] => {
                let [a, b, d] = [self.get(i, i), self.get(i, j), self.get(j, j)];
                [[d, -b], [-b, a]].map(|row| row.map(|entry| entry / (a * d - b * b)))
            }
            _ => [[self.get(rows[0].0, rows[0].0).recip(), 0.0], [0.0; 2]],
        };
        for k in 0..rows.len() {
            solved[k].sized(self.len).fill(0.0);
            (0..rows.len()).for_each(|l| linalg::axpy(inverse[l][k], &columns[l], &mut solved[k]));
            subtract_outer(&solved[k], &columns[k], &mut self.entries);
        }
        for (k, &(row, sign)) in rows.iter().enumerate() {
            (0..self.len).for_each(|i| self.set(i, row, -sign * solved[k][i]));
            for (l, &(other, its_sign)) in rows[..=k].iter().enumerate() {
                self.set(other, row, -sign * its_sign * inverse[l][k]);
            }
        }
        let count =
            solved[..rows.len()].iter().flat_map(|part| part.iter()).filter(|x| **x != 0.0).count();
        (self.columns, self.solved) = (columns, solved);
        count * self.len
    }
}

km_core::vectorized! {
    fn subtract_outer(left: &[f64], right: &[f64], entries: &mut [f64]) {
        for (i, &factor) in left.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
            for (entry, &right) in entries[start(i)..start(i + 1)].iter_mut().zip(right) {
                *entry = mul_add::<FUSED>(-factor, right, *entry);
            }
        }
    }

    fn apply(entries: &[f64], x: &[f64], out: &mut [f64]) {
        for i in 0..out.len() {
            let (row, diagonal) = (&entries[start(i)..][..i], entries[start(i + 1) - 1]);
            let ((chunks, tail), (xs, x_tail)) = (row.as_chunks::<8>(), x[..i].as_chunks::<8>());
            let ((outs, out_tail), mut sums) = (out[..i].as_chunks_mut::<8>(), [0.0; 8]);
            for ((row, xs), out) in chunks.iter().zip(xs).zip(outs) {
                for k in 0..8 {
                    sums[k] = mul_add::<FUSED>(row[k], xs[k], sums[k]);
                    out[k] = mul_add::<FUSED>(row[k], x[i], out[k]);
                }
            }
            let mut sum = diagonal * x[i];
            for ((entry, other), out) in tail.iter().zip(x_tail).zip(out_tail) {
                (sum, *out) = (sum + entry * other, *out + entry * x[i]);
            }
            out[i] = sum + std::hint::black_box(sums).iter().sum::<f64>();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tableau(rows: &[&[f64]]) -> Tableau {
        let mut tableau = Tableau::new(rows.len());
        rows.iter().enumerate().for_each(|(i, row)| tableau.push(&row[..i], row[i]));
        tableau
    }

    #[test]
    fn pivots_on_every_row_give_the_negative_inverse_and_are_undone_by_their_reverse() {
        let given: [&[f64]; 3] = [&[0.0], &[2.0, 0.0], &[2.0, 4.0, 9.0]];
        let mut pivoted = tableau(&given);
        pivoted.pivot(&[(1, 1.0), (0, 1.0)]);
        pivoted.pivot(&[(2, 1.0)]);
        assert_eq!(*pivoted.entries, [-4.0, -2.5, -1.0, 2.0, 1.0, -1.0]);
        pivoted.pivot(&[(2, -1.0)]);
        pivoted.pivot(&[(0, -1.0), (1, -1.0)]);
        assert_eq!(*pivoted.entries, *tableau(&given).entries);
        pivoted.swap_remove(0);
        assert_eq!(*pivoted.entries, [9.0, 4.0, 0.0]);
    }

    #[test]
    fn single_pivots_on_a_large_matrix_invert_it() {
        let (mut rng, len) = (km_core::Rng::new(0), 107);
        let root = rng.matrix(2 * len, len, 0.1);
        let (given, mut tableau) = (root.transpose() * &root, Tableau::new(len));
        (0..len).for_each(|i| tableau.push(&given.col_as_slice(i)[..i], given[(i, i)]));
        (0..len).for_each(|i| _ = tableau.pivot(&[(i, 1.0)]));
        let mut image = Reserved::new(len);
        tableau.apply(given.col_as_slice(5), &mut image);
        image[5] += 1.0;
        assert!(linalg::max_norm(&image) < 1e-12);
    }
}
