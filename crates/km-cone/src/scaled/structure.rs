//! What the instances of a program share of its scaling.

use crate::{ConeProblem, Matrix, Result, accuracy};
use km_algebra::equilibration::Equilibrated;
use km_problem::Problem;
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
    /// The equilibration of a matrix with one row for each cone, of its largest entries.
    pub merged: Equilibrated,
    /// For each row, whether it is in the tail of a second-order cone and has the pattern of its head.
    /// That is how a rotated cone `uv ≥ |w|²` looks, whose rows are `u + v`, `u − v` and `2w`.
    pub is_like_head: Vec<bool>,
    /// Whether there is such a row, and whether any cone's rows can have units of their own.
    pub has_rotated: bool,
    pub can_balance: bool,
}

impl Structure {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let (p, cones, ranges) = (problem.p().clone(), problem.cones(), accuracy::ranges(problem));
        let owners = Vec::from_iter(
            (0..).zip(&ranges).flat_map(|(k, (rows, _))| rows.clone().map(move |_| k)),
        );
        let merged =
            Problem::new(p.clone(), largest_of_cones(problem.a(), &owners, ranges.len())?)?;
        let second_order = &ranges[cones.zero + cones.nonnegative..][..cones.second_order.len()];
        let is_like_head = rows_like_heads(problem.a(), second_order);
        let has_rotated = is_like_head.contains(&true);
        Ok(Self {
            a: with_room_to_shear(problem),
            p,
            merged: Equilibrated::new(&merged),
            can_balance: has_rotated || cones.exponential > 0 || !cones.semidefinite.is_empty(),
            ranges,
            owners,
            is_like_head,
            has_rotated,
        })
    }

    /// The independent block of a variable, or of `n` plus a cone.
    pub fn block(&self, at: usize) -> usize {
        self.merged.block[at] as usize
    }

    /// The same for `n` plus a row.
    pub fn block_of_entry(&self, at: usize) -> usize {
        let n = self.p.cols();
        self.block(if at < n { at } else { n + self.owners[at - n] as usize })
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

fn largest_of_cones(a: &Matrix, owners: &[u32], cones: usize) -> Result<Matrix> {
    let mut largest: Vec<(usize, usize, f64)> = Vec::new();
    for (i, j, value) in a.entries() {
        let cone = owners[i] as usize;
        match largest.last_mut() {
            Some(last) if (last.0, last.1) == (cone, j) => last.2 = last.2.max(value.abs()),
            _ => largest.push((cone, j, value.abs())),
        }
    }
    Matrix::from_triplets(cones, a.cols(), &largest)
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
fn with_room_to_shear(problem: &ConeProblem) -> Matrix {
    let (a, first) = (problem.a(), problem.constraints() - 3 * problem.cones().exponential);
    let in_second_rows = a.entries().filter(|&(i, _, _)| i >= first && (i - first) % 3 == 1);
    let mut places = in_second_rows.map(|(i, j, _)| (i - 1, j)).peekable();
    if places.peek().is_some() { a.widened(places) } else { a.clone() }
}
