//! What the instances of a program share of its scaling.

use crate::verdict::accuracy;
use km_algebra::equilibration::Equilibration;
use km_problem::{Cones, Matrix, Problem, Result};
use std::ops::Range;

#[derive(Debug)]
pub struct Structure {
    /// `P` and `A` as given. `A` has zeros where mixing the rows of a cone may need them.
    pub p: Matrix,
    pub a: Matrix,
    /// See [`accuracy::ranges`].
    pub ranges: Vec<(Range<usize>, f64)>,
    /// For each row, which of those it is in.
    pub owners: Vec<u32>,
    /// For each row, whether it is in the tail of a second-order cone and has the pattern of its head.
    /// That is how a rotated cone `uv ≥ |w|²` looks, whose rows are `u + v`, `u − v` and `2w`.
    pub is_like_head: Vec<bool>,
    /// Whether there is such a row, and whether any cone's rows can have units of their own.
    pub has_rotated: bool,
    pub can_balance: bool,
}

impl Structure {
    pub fn new(problem: &Problem, cones: &Cones) -> Self {
        let ranges = accuracy::ranges(problem.a(), cones);
        let owners = (0..).zip(&ranges).flat_map(|(k, (rows, _))| rows.clone().map(move |_| k));
        let second_order = &ranges[cones.zero + cones.nonnegative..][..cones.second_order.len()];
        let is_like_head = rows_like_heads(problem.a(), second_order);
        let has_rotated = is_like_head.contains(&true);
        Self {
            p: problem.p().clone(),
            a: with_room_to_shear(problem.a(), cones),
            can_balance: has_rotated || cones.exponential > 0 || !cones.semidefinite.is_empty(),
            owners: owners.collect(),
            ranges,
            is_like_head,
            has_rotated,
        }
    }

    /// The rows of a cone must share their unit, so they are scaled as one row of their largest entries.
    pub fn equilibrate(&self) -> Result<Equilibration> {
        let mut largest: Vec<(usize, usize, f64)> = Vec::new();
        for (i, j, value) in self.a.entries() {
            let cone = self.owners[i] as usize;
            match largest.last_mut() {
                Some(last) if (last.0, last.1) == (cone, j) => last.2 = last.2.max(value.abs()),
                _ => largest.push((cone, j, value.abs())),
            }
        }
        let merged = Matrix::from_triplets(self.ranges.len(), self.a.cols(), &largest)?;
        Ok(Equilibration::new(&Problem::new(self.p.clone(), merged)?).with_rows(&self.owners))
    }

    /// Splits the rows of a column by their cones. It gives each cone and its places in the column.
    pub fn segments(&self, rows: &[u32]) -> impl Iterator<Item = (usize, Range<usize>)> {
        let owner = |row: &u32| self.owners[*row as usize] as usize;
        rows.chunk_by(move |a, b| owner(a) == owner(b)).scan(0, move |end, segment| {
            *end += segment.len();
            Some((owner(&segment[0]), *end - segment.len()..*end))
        })
    }
}

fn rows_like_heads(a: &Matrix, cones: &[(Range<usize>, f64)]) -> Vec<bool> {
    let mut heads = vec![usize::MAX; a.rows()];
    cones.iter().for_each(|(rows, _)| heads[rows.start + 1..rows.end].fill(rows.start));
    // For each row: its last column so far, its entries, and those in a column of its head.
    let mut counts = vec![(usize::MAX, 0, 0); a.rows()];
    for (i, j, _) in a.entries() {
        let is_shared = counts.get(heads[i]).is_some_and(|head| head.0 == j);
        counts[i] = (j, counts[i].1 + 1, counts[i].2 + u32::from(is_shared));
    }
    let is_like = |(&(_, own, shared), &head): (&(usize, u32, u32), &usize)| {
        counts.get(head).is_some_and(|head| head.1 == own && shared == own)
    };
    counts.iter().zip(&heads).map(is_like).collect()
}

/// `A` with the pattern of each exponential cone's second row added to its first.
fn with_room_to_shear(a: &Matrix, cones: &Cones) -> Matrix {
    let first = a.rows() - 3 * cones.exponential;
    let in_second_rows = a.entries().filter(|&(i, _, _)| i >= first && (i - first) % 3 == 1);
    let mut places = in_second_rows.map(|(i, j, _)| (i - 1, j)).peekable();
    if places.peek().is_some() { a.widened(places) } else { a.clone() }
}
