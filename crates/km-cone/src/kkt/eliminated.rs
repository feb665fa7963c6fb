//! A semidefinite cone, replaced by a Schur complement on the smaller of two sides.
//!
//! Its `Θ` is dense. A matrix inequality of order `k` often has far fewer variables than its `k²/2` rows
//! `C`, and leaves `CᵀΘ⁻¹C` on those.
//!
//! A matrix variable has one variable for each row, so that its part of `A` is a diagonal `D`. Those are
//! eliminated too. If the other rows `B` are the only ones that hold them, it leaves `−CᵀΘC` on `B`, where
//! `C = D⁻¹Bᵀ`.

use super::schur::Schur;
use crate::Matrix;
use crate::cones::{Product, Scaling, Semidefinite};
use km_core::linalg;
use km_solve::Scaled;
use std::ops::Range;

/// A cone with fewer rows keeps them, which loses fewer digits.
const FEWEST_ROWS: usize = 20;
/// The most variables for every two rows: of a cone by itself, and of one that shares its variables with
/// others, so that their complements overlap.
const MOST_MEMBERS: [usize; 2] = [3, 8];

/// The variable of one row of a matrix variable, and its entry of `D`.
#[derive(Debug, Clone, Copy)]
pub struct Pivot {
    pub variable: u32,
    source: u32,
    value: f64,
}

/// How one cone could be eliminated.
pub struct Candidate {
    cone: usize,
    rows: Range<usize>,
    /// For [`Schur::new`].
    entries: Vec<[u32; 3]>,
    pivots: Vec<Pivot>,
    /// The most members for which that pays, for every two of its rows.
    most: usize,
}

#[derive(Debug, Clone)]
pub struct Eliminated {
    /// Which of the semidefinite cones it is.
    pub cone: usize,
    pub rows: Range<usize>,
    pub schur: Schur,
    /// There are none for a matrix inequality.
    pub pivots: Vec<Pivot>,
    /// Where the pairs of the complement are among the values of the system.
    pub slots: Vec<u32>,
}

/// One for each semidefinite cone.
pub fn candidates(problem: &Scaled, cones: &Product) -> Vec<Candidate> {
    let mut ranges = Vec::new();
    cones.each(|rows, _| ranges.push(rows));
    let ranges = ranges.into_iter().skip(cones.first_semidefinite()).take(cones.semidefinite.len());
    let empty = |(cone, rows)| Candidate {
        cone,
        rows,
        entries: Vec::new(),
        pivots: Vec::new(),
        most: MOST_MEMBERS[0],
    };
    let mut blocks = Vec::from_iter(ranges.enumerate().map(empty));
    for (source, (i, j, _)) in (0..).zip(problem.a.entries()) {
        let at = blocks.partition_point(|block| block.rows.end <= i);
        if let Some(block) = blocks.get_mut(at).filter(|block| block.rows.contains(&i)) {
            block.entries.push([j as u32, (i - block.rows.start) as u32, source]);
        }
    }
    let all = blocks.first().zip(blocks.last()).map_or(0..0, |(a, b)| a.rows.start..b.rows.end);
    for block in &mut blocks {
        block.most = MOST_MEMBERS[usize::from(2 * problem.q.len() <= all.len())];
        if let Some(other) =
            block.as_variable(problem, &all).filter(|other| other.count() < block.count())
        {
            *block = other;
        }
    }
    blocks
}

impl Candidate {
    /// The same as a matrix variable, if it is one and has no part in the cost's curvature or in the
    /// other `semidefinite` rows.
    fn as_variable(&self, problem: &Scaled, semidefinite: &Range<usize>) -> Option<Self> {
        (self.entries.len() == self.rows.len() && self.count() == self.rows.len()).then_some(())?;
        let (n, mut entries, mut pivots) =
            (problem.q.len(), Vec::new(), vec![None; self.rows.len()]);
        for &[variable, row, source] in &self.entries {
            problem.p.column(variable as usize).0.is_empty().then_some(())?;
            let (rows, values) = problem.a.column(variable as usize);
            let own = rows.partition_point(|&i| (i as usize) < self.rows.start);
            (values[own] != 0.0).then_some(())?;
            pivots[row as usize] = Some(Pivot { variable, source, value: 0.0 });
            for (at, &i) in (source - own as u32..).zip(rows).filter(|(at, _)| *at != source) {
                (!semidefinite.contains(&(i as usize))).then_some(())?;
                entries.push([n as u32 + i, row, at]);
            }
        }
        entries.sort_unstable();
        let pivots = pivots.into_iter().collect::<Option<_>>()?;
        Some(Self { entries, pivots, rows: self.rows.clone(), ..*self })
    }

    /// The order of its Schur complement.
    fn count(&self) -> usize {
        self.entries.chunk_by(|a, b| a[0] == b[0]).count()
    }

    pub fn pays(&self) -> bool {
        self.rows.len() >= FEWEST_ROWS && 2 * self.count() <= self.most * self.rows.len()
    }

    /// The order of the dense block that the cone leaves in the system.
    pub fn side(&self) -> usize {
        if self.pays() { self.count() } else { self.rows.len() }
    }

    pub fn eliminate(self, cones: &Product) -> Eliminated {
        let Self { cone, rows, entries, pivots, .. } = self;
        let schur = Schur::new(cones.semidefinite[cone].order(), &entries);
        Eliminated { cone, rows, schur, pivots, slots: Vec::new() }
    }
}

impl Eliminated {
    pub fn is_inverted(&self) -> bool {
        self.pivots.is_empty()
    }

    /// Takes other values of `A`.
    pub fn update(&mut self, a: &Matrix) {
        self.pivots.iter_mut().for_each(|pivot| pivot.value = a.values()[pivot.source as usize]);
        for entry in &mut self.schur.entries {
            let pivot = self.pivots.get(entry.row as usize).map_or(1.0, |pivot| pivot.value);
            entry.value = a.values()[entry.source as usize] / pivot;
        }
    }

    pub fn cone<'a>(&self, cones: &'a Product) -> &'a Semidefinite {
        &cones.semidefinite[self.cone]
    }

    /// Adds its Schur complement to the values of the system.
    pub fn add_to(&self, cones: &Product, values: &mut [f64]) {
        let sign = if self.is_inverted() { 1.0 } else { -1.0 };
        self.schur.add_to(self.cone(cones), sign, &self.slots, values);
    }

    /// `D⁻¹f`, for the right-hand side `f` of a matrix variable's columns.
    fn divided(&self, z: &[f64]) -> Vec<f64> {
        self.pivots.iter().map(|pivot| z[pivot.variable as usize] / pivot.value).collect()
    }

    fn image(&self, cones: &Product, x: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; x.len()];
        if x.iter().any(|&entry| entry != 0.0) {
            self.cone(cones).multiply(x, &mut image);
        }
        image
    }

    /// Moves its part of the right-hand side `z = [f; g]`, for `n` variables, into that of the rest.
    pub fn fold(&self, cones: &Product, n: usize, z: &mut [f64]) {
        let g = &z[n..][self.rows.clone()];
        if !self.is_inverted() {
            let mut moved = self.image(cones, &self.divided(z));
            linalg::axpy(1.0, g, &mut moved);
            self.schur.measure(-1.0, &moved, z);
        } else if g.iter().any(|&entry| entry != 0.0) {
            self.schur.measure(1.0, &self.image(cones, g), z);
        }
    }

    /// Replaces that part by the solution, once `z` has that of the rest.
    pub fn recover(&self, cones: &Product, n: usize, z: &mut [f64]) {
        if self.is_inverted() {
            let mut miss = Vec::from_iter(z[n..][self.rows.clone()].iter().map(|g| -g));
            self.schur.combine(1.0, z, &mut miss);
            return self.cone(cones).multiply(&miss, &mut z[n..][self.rows.clone()]);
        }
        let mut y = self.divided(z);
        self.schur.combine(-1.0, z, &mut y);
        let rows = self.rows.clone().zip(&self.pivots).zip(y.iter().zip(self.image(cones, &y)));
        for ((i, pivot), (y, image)) in rows {
            z[pivot.variable as usize] =
                (std::mem::replace(&mut z[n + i], *y) + image) / pivot.value;
        }
    }

    /// `out −= AΔx` on its rows.
    pub fn subtract_product(&self, dx: &[f64], out: &mut [f64]) {
        if self.is_inverted() {
            return self.schur.combine(-1.0, dx, out);
        }
        let rows = out.iter_mut().zip(&self.pivots);
        rows.for_each(|(out, pivot)| *out -= pivot.value * dx[pivot.variable as usize]);
    }

    pub fn solve_work(&self, cones: &Product) -> usize {
        let maps = if self.is_inverted() { 1 } else { 2 };
        30 * self.schur.entries.len() + maps * self.cone(cones).map_work()
    }
}
