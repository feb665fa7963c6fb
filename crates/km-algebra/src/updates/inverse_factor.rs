//! The inverse of a positive definite matrix that gains and loses rows.

use super::Gram;
use super::strips::{BLOCK, Strips};
use km_core::linalg;

/// A square `J` with `JᵀJ = H⁻¹`, kept beside its transpose.
///
/// A Cholesky factor would need triangular solves and chains of rotations, which are serial. Here
/// a solve is two matrix–vector products and a removal is one reflection, which all vectorise.
#[derive(Debug, Clone)]
pub struct InverseFactor {
    len: usize,
    factor: Strips,
    transpose: Strips,
    half: Vec<f64>,
    solved: Vec<f64>,
}

impl InverseFactor {
    pub fn new(capacity: usize) -> Self {
        let width = (capacity + 1).next_multiple_of(BLOCK);
        let table = Strips::new(capacity);
        let zeros = vec![0.0; width];
        Self { len: 0, factor: table.clone(), transpose: table, half: zeros.clone(), solved: zeros }
    }

    /// Undoes the last appends.
    pub fn truncate(&mut self, len: usize) {
        self.len = len;
    }

    /// Starts afresh with the entries of `h` between `members`, several times as fast as appending
    /// each. A member with less than the share `least` of its diagonal outside those before it is
    /// passed to `dropped`, and the last takes its place.
    pub fn build(
        &mut self,
        h: &Gram,
        members: &mut [usize],
        least: f64,
        mut dropped: impl FnMut(usize),
    ) {
        build(self, h, members, least, &mut dropped);
    }

    /// Computes [`solved`](Self::solved) `= H⁻¹b`, and returns `bᵀH⁻¹b`.
    #[inline]
    pub fn solve(&mut self, b: &[f64]) -> f64 {
        solve(self, b);
        linalg::dot(&self.half[..self.len], &self.half)
    }

    pub fn solved(&self) -> &[f64] {
        &self.solved[..self.len]
    }

    /// Borders `H` with the `b` last solved for. `pivot` is the new diagonal entry less `bᵀH⁻¹b`.
    #[inline]
    pub fn append(&mut self, pivot: f64) {
        append(self, pivot.sqrt().recip());
    }

    /// Deletes a row and column of `H`. The last takes its place.
    #[inline]
    pub fn swap_remove(&mut self, index: usize) {
        swap_remove(self, index);
    }
}

km_core::vectorized! {
    fn solve(this: &mut InverseFactor, b: &[f64]) {
        this.transpose.combine::<FUSED>(&b[..this.len], &mut this.half);
        this.factor.combine::<FUSED>(&this.half[..this.len], &mut this.solved);
    }

    fn build(this: &mut InverseFactor, h: &Gram, members: &mut [usize], least: f64, dropped: &mut dyn FnMut(usize)) {
        // Gaussian elimination in place: the inverse grows in the columns that it clears.
        let InverseFactor { factor, transpose, half: row, .. } = this;
        let (mut len, mut done) = (members.len(), 0);
        factor.gather(h, members);
        while done < len {
            let pivot = *factor.at(done, done);
            if pivot > least * h.column(members[done])[members[done]] {
                *factor.at(done, done) = pivot + 1.0;
                factor.get_row(done, len, row);
                factor.update::<FUSED>(done + 1..len, -pivot.recip(), row, row);
                *factor.at(done, done) = pivot;
                done += 1;
            } else {
                factor.copy_last_row(len, done);
                factor.copy_last_column(len, done);
                len -= 1;
                members[done] = members[len];
                dropped(done);
            }
        }
        (0..len.div_ceil(BLOCK)).for_each(|strip| transpose.clear_strip(strip, len));
        for i in 0..len {
            let scale = factor.at(i, i).sqrt().recip();
            factor.make_triangular(i, len, scale);
        }
        for i in 0..len {
            factor.get_row(i, i + 1, row);
            transpose.set_column(i, 1.0, row);
            *transpose.at(i, i) = row[i];
        }
        this.len = len;
    }

    fn append(this: &mut InverseFactor, scale: f64) {
        let len = this.len;
        // Entries past the square are never used, but an earlier solve's could decay into slow
        // subnormal numbers.
        if len.is_multiple_of(BLOCK) {
            this.solved[len..len + BLOCK].fill(0.0);
            for table in [&mut this.factor, &mut this.transpose] {
                table.clear_strip(len / BLOCK, len);
            }
        }
        this.factor.set_row(len, -scale, &this.solved);
        this.factor.set_column(len, 0.0, &this.solved);
        this.transpose.set_row(len, 0.0, &this.solved);
        this.transpose.set_column(len, -scale, &this.solved);
        *this.factor.at(len, len) = scale;
        *this.transpose.at(len, len) = scale;
        this.len += 1;
    }

    fn swap_remove(this: &mut InverseFactor, index: usize) {
        // Reflect the column onto the last row. Dropping both then leaves the smaller inverse.
        let (len, last) = (this.len, this.len - 1);
        let InverseFactor { factor, transpose, half: mirror, solved: image, .. } = this;
        transpose.get_row(index, len, mirror);
        let length = linalg::norm(&mirror[..len]).copysign(mirror[last]);
        mirror[last] += length;
        let scale = -1.0 / (length * mirror[last]);
        factor.combine::<FUSED>(&mirror[..len], image);
        factor.update::<FUSED>(0..len, scale, mirror, image);
        transpose.update::<FUSED>(0..len, scale, image, mirror);
        factor.copy_last_column(len, index);
        transpose.copy_last_row(len, index);
        this.len = last;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use km_core::Rng;
    use km_core::faer::Mat;

    fn assert_inverts(factor: &mut InverseFactor, h: &Mat<f64>, members: &[usize], b: &[f64]) {
        factor.solve(b);
        for (&i, b) in members.iter().zip(b) {
            let row: f64 =
                members.iter().zip(factor.solved()).map(|(&j, y)| h.col_as_slice(j)[i] * y).sum();
            assert!((row - b).abs() < 1e-10);
        }
    }

    #[test]
    fn building_drops_the_dependent_members_and_inverts_the_rest() {
        let mut rng = Rng::new(2);
        let root = rng.matrix(60, 40, 1.0);
        let (h, mut factor) = (root.transpose() * &root, InverseFactor::new(50));
        for count in 1..=40 {
            let (mut members, mut drops) = ((0..count).collect::<Vec<_>>(), 0);
            (0..3).for_each(|_| members.insert(rng.index(count), rng.index(count)));
            let mut gram = Gram::new(h.nrows());
            (0..h.nrows()).for_each(|j| gram.insert(j).copy_from_slice(h.col_as_slice(j)));
            factor.build(&gram, &mut members, 1e-8, |_| drops += 1);
            assert_eq!(drops, 3);
            assert_inverts(&mut factor, &h, &members[..count], &rng.normals(count));
        }
    }

    #[test]
    fn it_stays_the_inverse_through_appends_and_removals() {
        let mut rng = Rng::new(1);
        let root = rng.matrix(60, 40, 1.0);
        let h = root.transpose() * &root;
        let (mut factor, mut members) = (InverseFactor::new(40), Vec::new());
        for next in 0..40 {
            let column: Vec<f64> = members.iter().map(|&i| h.col_as_slice(next)[i]).collect();
            let pivot = h[(next, next)] - factor.solve(&column);
            factor.append(pivot);
            members.push(next);
            if next % 7 == 3 {
                let index = rng.index(members.len());
                factor.swap_remove(index);
                members.swap_remove(index);
            }
            assert_inverts(&mut factor, &h, &members, &rng.normals(members.len()));
        }
    }
}
