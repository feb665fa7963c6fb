//! The rows of a semidefinite cone, replaced by `AᵀΘ⁻¹A` on the variables that they hold.
//!
//! `Θ` is dense, and an inequality of order `k` often has far fewer variables than its `k²/2` rows.

use crate::Matrix;
use crate::cones::{Product, Semidefinite};
use km_solve::Scaled;
use std::ops::Range;

/// A cone with fewer rows keeps them, which loses fewer digits.
const FEWEST_ROWS: usize = 20;
/// This share is added to the diagonal, so that rounding leaves it definite.
const ROUNDING: f64 = 1e-14;

#[derive(Debug, Clone)]
pub struct Eliminated {
    /// Which of the semidefinite cones it is.
    cone: usize,
    pub rows: Range<usize>,
    /// Its part of `A`: each variable, and where its `(row in the cone, value)` are among the entries.
    columns: Vec<(u32, Range<usize>)>,
    entries: Vec<(u32, f64)>,
    /// Where its [`places`](Self::places) are among the values of the system.
    pub slots: Vec<u32>,
}

/// One for each semidefinite cone.
pub fn candidates(problem: &Scaled, cones: &Product) -> Vec<Eliminated> {
    let mut ranges = Vec::new();
    cones.each(|rows, _| ranges.push(rows));
    let ranges = ranges.into_iter().skip(cones.first_semidefinite()).take(cones.semidefinite.len());
    let empty = |(cone, rows)| Eliminated {
        cone,
        rows,
        columns: Vec::new(),
        entries: Vec::new(),
        slots: Vec::new(),
    };
    let mut blocks = Vec::from_iter(ranges.enumerate().map(empty));
    for (i, j, value) in problem.a.entries() {
        let at = blocks.partition_point(|block| block.rows.end <= i);
        if let Some(block) = blocks.get_mut(at).filter(|block| block.rows.contains(&i)) {
            block.entries.push(((i - block.rows.start) as u32, value));
            let end = block.entries.len();
            match block.columns.last_mut() {
                Some((last, entries)) if *last == j as u32 => entries.end = end,
                _ => block.columns.push((j as u32, end - 1..end)),
            }
        }
    }
    blocks
}

impl Eliminated {
    pub fn pays(&self) -> bool {
        self.rows.len() >= FEWEST_ROWS && 2 * self.columns.len() <= 3 * self.rows.len()
    }

    /// Takes other values of `A`.
    pub fn update(&mut self, a: &Matrix) {
        for (j, places) in &self.columns {
            let (rows, values) = a.column(*j as usize);
            let values = &values[rows.partition_point(|&i| (i as usize) < self.rows.start)..];
            self.entries[places.clone()].iter_mut().zip(values).for_each(|(entry, v)| entry.1 = *v);
        }
    }

    /// The order of the dense block that the cone leaves in the system.
    pub fn side(&self) -> usize {
        if self.pays() { self.columns.len() } else { self.rows.len() }
    }

    /// The pairs of its variables.
    pub fn places(&self) -> impl Iterator<Item = (u32, u32)> {
        let columns = &self.columns;
        (0..columns.len())
            .flat_map(move |k| columns[k..].iter().map(move |other| (columns[k].0, other.0)))
    }

    fn cone<'a>(&self, cones: &'a Product) -> &'a Semidefinite {
        &cones.semidefinite[self.cone]
    }

    fn column_dot(&self, entries: &Range<usize>, y: &[f64]) -> f64 {
        self.entries[entries.clone()]
            .iter()
            .fold(0.0, |sum, &(i, value)| sum + value * y[i as usize])
    }

    /// Adds `AᵀΘ⁻¹A` to the values of the system.
    pub fn add_to(&self, cones: &Product, values: &mut [f64]) {
        let (mut weighted, mut slots) = (vec![0.0; self.rows.len()], &self.slots[..]);
        for (k, (_, entries)) in self.columns.iter().enumerate() {
            self.cone(cones).divide_sparse(&self.entries[entries.clone()], &mut weighted);
            for ((_, other), &slot) in self.columns[k..].iter().zip(slots) {
                values[slot as usize] += self.column_dot(other, &weighted);
            }
            values[slots[0] as usize] *= 1.0 + ROUNDING;
            slots = &slots[self.columns.len() - k..];
        }
    }

    /// `out += factor · Ax` on its rows.
    pub fn add_product(&self, factor: f64, x: &[f64], out: &mut [f64]) {
        for (j, entries) in &self.columns {
            let factor = factor * x[*j as usize];
            self.entries[entries.clone()]
                .iter()
                .for_each(|&(i, value)| out[i as usize] += factor * value);
        }
    }

    /// Moves the right-hand side of its rows into that of the variables.
    pub fn fold(&self, cones: &Product, rows: &[f64], columns: &mut [f64]) {
        let (right, mut weighted) = (&rows[self.rows.clone()], vec![0.0; self.rows.len()]);
        if right.iter().any(|&entry| entry != 0.0) {
            self.cone(cones).divide(right, &mut weighted);
            self.columns.iter().for_each(|(j, entries)| {
                columns[*j as usize] += self.column_dot(entries, &weighted)
            });
        }
    }

    /// Replaces the right-hand side of its rows by their multipliers.
    pub fn recover(&self, cones: &Product, x: &[f64], rows: &mut [f64]) {
        let mut miss = Vec::from_iter(rows[self.rows.clone()].iter().map(|right| -right));
        self.add_product(1.0, x, &mut miss);
        self.cone(cones).divide(&miss, &mut rows[self.rows.clone()]);
    }

    pub fn forming_work(&self, cones: &Product) -> usize {
        let divisions =
            self.columns.iter().map(|(_, entries)| self.cone(cones).division_work(entries.len()));
        divisions.sum::<usize>()
            + 60 * self.slots.len()
            + 5 * self.columns.len() * self.entries.len()
    }

    pub fn solve_work(&self, cones: &Product) -> usize {
        let order = self.cone(cones).order();
        20 * self.entries.len() + 24 * order.pow(3) + 100 * order.pow(2)
    }
}
