//! A symmetric matrix as its lower triangle by columns, with the entries off the diagonal times √2.

use super::Square;
use std::f64::consts::FRAC_1_SQRT_2;

pub fn length(order: usize) -> usize {
    order * (order + 1) / 2
}

/// The row and the column of each entry.
pub fn places(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j..order).map(move |i| (i, j)))
}

/// Where an entry is, or its mirror image.
pub fn index(order: usize, i: usize, j: usize) -> usize {
    i.min(j) * (2 * order + 1 - i.min(j)) / 2 + i.abs_diff(j)
}

/// The reverse. The columns from `j` on are a triangle too, whose length gives its order.
pub fn place(order: usize, index: usize) -> (usize, usize) {
    let j = order - (8 * (length(order) - 1 - index) + 1).isqrt().div_ceil(2);
    (j + index - self::index(order, j, j), j)
}

/// Writes the symmetric part of a matrix.
pub fn pack(matrix: &Square, mut out: &mut [f64]) {
    let (order, stride, values) = (matrix.order(), matrix.stride(), matrix.values());
    for j in 0..order {
        let Some(out) = out.split_off_mut(..order - j) else { return };
        let from_diagonal = &values[j * stride + j..];
        for (k, (out, below)) in out.iter_mut().zip(from_diagonal).enumerate() {
            *out = FRAC_1_SQRT_2 * (below + from_diagonal[k * stride]);
        }
        out[0] = from_diagonal[0];
    }
}

/// The matrix, with zeros above its diagonal.
pub fn unpack_lower(order: usize, mut packed: &[f64]) -> Square {
    let mut matrix = Square::zeros(order);
    for j in 0..order {
        let (column, entries) = (&mut matrix.column_mut(j)[j..], packed);
        column.iter_mut().zip(entries).for_each(|(out, entry)| *out = FRAC_1_SQRT_2 * entry);
        (column[0], packed) = (entries[0], &entries[order - j..]);
    }
    matrix
}

pub fn unpack(order: usize, packed: &[f64]) -> Square {
    let mut matrix = unpack_lower(order, packed);
    let (stride, values) = (matrix.stride(), matrix.values_mut());
    for j in 1..order {
        let (before, column) = values.split_at_mut(j * stride);
        column[..j].iter_mut().enumerate().for_each(|(i, above)| *above = before[i * stride + j]);
    }
    matrix
}

#[cfg(test)]
mod tests {
    #[test]
    fn places_and_indices_agree() {
        for order in [1, 2, 7, 100] {
            for (at, (i, j)) in super::places(order).enumerate() {
                assert_eq!((super::place(order, at), super::index(order, j, i)), ((i, j), at));
            }
        }
    }
}
