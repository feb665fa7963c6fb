//! A positive semidefinite matrix with given entries on a tree of cliques (Grone et al., 1984).
//!
//! Of all such matrices it is the one of largest determinant: the covariance of variables that depend on
//! the earlier cliques only through their separator.

use super::cliques::Clique;
use crate::cones::packed;
use km_core::faer::linalg::solvers::Solve;
use km_core::faer::{Mat, MatMut, Side};

/// Cliques agree on their separators only to the accuracy of the solve. So the diagonal grows by the
/// least of these shares that makes each definite.
const LEAST_SHIFT: f64 = 1e-13;
const GROWTH: f64 = 4.0;
const ATTEMPTS: i32 = 25;
/// A diagonal entry counts as at least this share of the largest.
const LEAST_DIAGONAL: f64 = 1e-6;

/// Fills in the entries of `y` that are in no clique. Returns whether it could.
pub fn complete(order: usize, cliques: &[Clique], y: &mut [f64]) -> bool {
    let mut square = packed::unpack(order, y);
    let mut matrix = square.as_mut();
    let diagonal = Vec::from_iter((0..order).map(|j| matrix[(j, j)]));
    let floor = LEAST_DIAGONAL * km_core::linalg::max_norm(&diagonal);
    if floor == 0.0 {
        y.fill(0.0);
        return true;
    }
    let is_definite = (0..ATTEMPTS).any(|attempt| {
        let shift = LEAST_SHIFT * GROWTH.powi(attempt);
        (0..order).for_each(|j| matrix[(j, j)] = diagonal[j] + shift * diagonal[j].max(floor));
        cliques
            .iter()
            .all(|clique| part(&matrix, &clique.nodes, &clique.nodes).llt(Side::Lower).is_ok())
    });
    let mut earlier = Vec::with_capacity(order);
    for Clique { nodes, separator, .. } in cliques.iter().filter(|_| is_definite) {
        let (separator, own) = nodes.split_at(*separator);
        if !separator.is_empty() {
            let Ok(factors) = part(&matrix, separator, separator).llt(Side::Lower) else {
                return false;
            };
            let others =
                Vec::from_iter(earlier.iter().copied().filter(|row| !separator.contains(row)));
            let new =
                part(&matrix, &others, separator) * factors.solve(part(&matrix, separator, own));
            for (k, &j) in own.iter().enumerate() {
                for (&i, &entry) in others.iter().zip(new.col_as_slice(k)) {
                    (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
                }
            }
        }
        earlier.extend(own);
    }
    packed::pack(&square, y);
    is_definite
}

fn part(matrix: &MatMut<'_, f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}
