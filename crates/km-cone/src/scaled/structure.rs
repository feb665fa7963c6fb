//! What the instances of a program share of its scaling.

use crate::cones::largest;
use crate::verdict::accuracy;
use km_algebra::equilibration::Equilibration;
use km_problem::{Cones, Matrix, Problem, Result};
use std::ops::Range;

#[derive(Debug, Clone)]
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
    /// The rows of a cone must share their unit, so they are scaled as one row of their largest entries.
    merged: Matrix,
    pub equilibration: Equilibration,
}

impl Structure {
    pub fn new(problem: &Problem, cones: &Cones) -> Result<Self> {
        let (a, ranges) = (problem.a(), accuracy::ranges(problem.a(), cones));
        let mut owners = Vec::with_capacity(a.rows());
        (0..).zip(&ranges).for_each(|(k, (rows, _))| owners.resize(rows.end, k));
        let second_order = &ranges[cones.zero + cones.nonnegative..][..cones.second_order.len()];
        let is_like_head = rows_like_heads(a, second_order);
        let has_rotated = is_like_head.contains(&true);
        let mut places = Vec::from_iter(a.entries().map(|(i, j, _)| (owners[i] as usize, j, 1.0)));
        places.dedup();
        let mut merged = Matrix::from_triplets(ranges.len(), a.cols(), &places)?;
        merge(a, &owners, &mut merged);
        Ok(Self {
            p: problem.p().clone(),
            a: with_room_to_shear(a, cones),
            can_balance: has_rotated
                || cones.exponential + cones.power.len() + cones.semidefinite.len() > 0,
            equilibration: Equilibration::new(&Problem::new(problem.p().clone(), merged.clone())?),
            merged,
            owners,
            ranges,
            is_like_head,
            has_rotated,
        })
    }

    /// Takes other values on the same pattern.
    pub fn update(&mut self, problem: &Problem) {
        self.p.set_values(problem.p().values());
        if !self.a.set_values(problem.a().values()) {
            for j in 0..problem.variables() {
                let (rows, values) = self.a.column_mut(j);
                values
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(value, &i)| *value = problem.a().get(i as usize, j));
            }
        }
        merge(problem.a(), &self.owners, &mut self.merged);
        self.ranges.iter_mut().for_each(|range| range.1 = 0.0);
        self.merged
            .entries()
            .for_each(|(k, _, value)| self.ranges[k].1 = value.max(self.ranges[k].1));
        self.ranges.iter_mut().for_each(|range| range.1 = accuracy::capped(range.1));
        self.equilibration.update(&self.p, &self.merged);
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

/// Writes the largest entry of each cone in each column.
fn merge(a: &Matrix, owners: &[u32], merged: &mut Matrix) {
    for j in 0..a.cols() {
        let ((rows, mut values), out) = (a.column(j), merged.column_mut(j).1);
        for (out, own) in
            out.iter_mut().zip(rows.chunk_by(|a, b| owners[*a as usize] == owners[*b as usize]))
        {
            *out = values.split_off(..own.len()).map_or(0.0, largest);
        }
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
    let end = a.rows() - 3 * cones.power.len();
    let first = end - 3 * cones.exponential;
    let in_second_rows =
        a.entries().filter(|&(i, _, _)| (first..end).contains(&i) && (i - first) % 3 == 1);
    let mut places = in_second_rows.map(|(i, j, _)| (i - 1, j)).peekable();
    if places.peek().is_some() { a.widened(places) } else { a.clone() }
}
