//! The linear system of every step on the sparse path.

use super::scaled::Scaled;
use crate::{Matrix, Result};
use km_algebra::equilibration::Equilibrated;
use km_algebra::ldlt::{Factors, LANES, Lanes, Ldlt, add_lanes};
use km_algebra::refinement::{Errors, Refinement, System};
use km_core::linalg::Reserved;
use std::sync::Arc;

/// The `θ` of a row that takes no part: its multiplier comes out as zero.
pub const ABSENT: f64 = 1e30;

/// Where the variables and rows are in the factor.
#[derive(Debug, Clone)]
struct Layout {
    /// Rows with at most one entry, as `(row, its variable's position, the entry)`. They only add
    /// to the diagonal, and are eliminated beforehand.
    bounds: Vec<(u32, u32, f64)>,
    /// The other rows, as `(row, position)`.
    rows: Vec<(u32, u32)>,
    /// The entries of `P` above its diagonal, as `(slot, column, value)`, and that diagonal.
    p: Vec<(u32, u32, f64)>,
    diagonal: Vec<f64>,
}

/// What is added to the diagonal so that a singular system can be factorised. The error of the
/// factors depends on the product of the two.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Regularization {
    pub variables: f64,
    pub rows: f64,
}

impl Regularization {
    pub const fn new(variables: f64, rows: f64) -> Self {
        Self { variables, rows }
    }
}

/// The factors of one system.
#[derive(Debug, Clone)]
pub struct Factorization {
    factors: Factors,
    /// `1/θ` of the bounds.
    weights: Reserved,
}

/// `[cP + σI, Aᵀ; A, −diag(θ)]`, which may be singular. It is factorised with a small
/// regularisation, and iterative refinement takes that out again as far as it can.
#[derive(Debug, Clone)]
pub struct Kkt {
    layout: Arc<Layout>,
    ldlt: Ldlt,
    factorization: Factorization,
    /// Whether `c` is 1 and not 0.
    pub with_p: bool,
    pub sigma: f64,
    pub theta: Vec<f64>,
    permuted: Vec<f64>,
    refinement: Refinement,
    /// How often the factors have been computed.
    pub factorizations: usize,
    /// An estimate of the multiply–adds so far.
    pub work: usize,
}

impl Kkt {
    pub fn new(matrices: &Equilibrated) -> Result<Self> {
        let Equilibrated { p, a, row_lengths, .. } = matrices;
        let (n, m) = (a.cols(), a.rows());
        let general = || (0..m).filter(|&i| row_lengths[i] > 1);
        let (mut index, dim) = (vec![0; m], n + general().count());
        general().zip(n as u32..).for_each(|(i, at)| index[i] = at);
        let in_p = || p.entries().filter(|(i, j, _)| i < j);
        let in_a = || a.entries().filter(|&(i, _, _)| row_lengths[i] > 1);
        let mut edges = Vec::with_capacity(p.nnz() / 2 + a.nnz());
        in_p().for_each(|(i, j, _)| edges.push((i as u32, j as u32)));
        in_a().for_each(|(i, j, _)| edges.push((j as u32, index[i])));
        let ldlt = Ldlt::new(dim, n, &edges)?;

        let (position, slots) = (&ldlt.analysis.position, &ldlt.analysis.slots[dim..]);
        let mut bounds = Vec::with_capacity(m + n - dim);
        let single = a.entries().filter(|&(i, _, _)| row_lengths[i] == 1);
        single.for_each(|(i, j, _)| bounds.push((i as u32, position[j], 0.0)));
        bounds.extend((0..m).filter(|&i| row_lengths[i] == 0).map(|i| (i as u32, 0, 0.0)));
        let layout = Layout {
            rows: general().map(|i| (i as u32, position[index[i] as usize])).collect(),
            p: in_p().zip(slots).map(|((_, j, _), &slot)| (slot, j as u32, 0.0)).collect(),
            diagonal: vec![0.0; n],
            bounds,
        };
        let mut kkt = Self {
            factorization: Factorization { factors: ldlt.factors(), weights: Reserved::new(m) },
            layout: Arc::new(layout),
            ldlt,
            with_p: true,
            sigma: 0.0,
            factorizations: 0,
            theta: vec![0.0; m],
            permuted: vec![0.0; dim],
            refinement: Refinement::new(n + m),
            work: 0,
        };
        kkt.update(matrices);
        Ok(kkt)
    }

    /// Takes the values of matrices with the same pattern.
    pub fn update(&mut self, Equilibrated { p, a, row_lengths, .. }: &Equilibrated) {
        let (layout, Ldlt { analysis, values, .. }) =
            (Arc::make_mut(&mut self.layout), &mut self.ldlt);
        let (mut above, mut bound, mut general) = (0, 0, self.permuted.len() + layout.p.len());
        p.entries().for_each(|(i, j, value)| {
            if i < j {
                layout.p[above].2 = value;
                above += 1;
            } else if i == j {
                layout.diagonal[j] = value;
            }
        });
        a.entries().for_each(|(i, _, value)| {
            if row_lengths[i] == 1 {
                layout.bounds[bound].2 = value;
                bound += 1;
            } else {
                values[analysis.slots[general] as usize] = value;
                general += 1;
            }
        });
    }

    /// The entries of the factor.
    pub fn entries(&self) -> usize {
        self.ldlt.analysis.entries + (self.permuted.len() + self.layout.bounds.len())
    }

    /// Roughly, the multiply–adds of a factorisation.
    pub fn factor_work(&self) -> usize {
        self.ldlt.analysis.factor_work() + 2 * self.solve_work()
    }

    /// The same for one pass through the factors.
    pub fn solve_work(&self) -> usize {
        self.ldlt.analysis.solve_work() + 40 * self.layout.bounds.len()
    }

    /// Returns whether the factors are finite.
    pub fn factorize(&mut self, problem: &Scaled, regularization: Regularization) -> bool {
        (self.work, self.factorizations) =
            (self.work + self.factor_work(), self.factorizations + 1);
        let Layout { bounds, rows, p, diagonal } = &*self.layout;
        let (Ldlt { analysis, values, .. }, pivots) = (&mut self.ldlt, &mut self.permuted);
        let cost = |j: usize| if self.with_p { problem.p_factor[j] } else { 0.0 };
        p.iter().for_each(|&(slot, j, value)| values[slot as usize] = cost(j as usize) * value);
        for (j, (&at, value)) in analysis.position.iter().zip(diagonal).enumerate() {
            pivots[at as usize] = cost(j) * value + self.sigma + regularization.variables;
        }
        for (&(row, at, entry), weight) in
            bounds.iter().zip(self.factorization.weights.sized(bounds.len()))
        {
            let theta = self.theta[row as usize];
            *weight = if theta > 0.0 { theta } else { regularization.rows }.recip();
            pivots[at as usize] += *weight * entry * entry;
        }
        rows.iter().for_each(|&(row, at)| {
            pivots[at as usize] = -self.theta[row as usize] - regularization.rows
        });
        for (pivot, &slot) in pivots.iter().zip(&analysis.slots) {
            values[slot as usize] = *pivot;
        }
        let least = [regularization.variables, regularization.rows];
        self.ldlt.factorize(least, &mut self.factorization.factors).is_some()
    }

    /// Writes the variables, and `n` plus each row, in an order of elimination that causes little fill.
    pub fn order(&self, out: &mut Reserved<u32>) {
        let (Layout { bounds, rows, diagonal, .. }, n) =
            (&*self.layout, self.layout.diagonal.len() as u32);
        out.clear();
        out.extend(bounds.iter().map(|bound| n + bound.0));
        let rest = &mut out.sized(diagonal.len() + self.theta.len())[bounds.len()..];
        (0..n).zip(&self.ldlt.analysis.position).for_each(|(j, &at)| rest[at as usize] = j);
        rows.iter().for_each(|&(row, at)| rest[at as usize] = n + row);
    }

    /// Room for another factorisation.
    pub fn spare_factorization(&self) -> Factorization {
        Factorization { factors: self.ldlt.factors(), weights: Reserved::new(self.theta.len()) }
    }

    /// Hands over the last factorisation, in return for room for the next.
    pub fn swap_factorization(&mut self, other: &mut Factorization) {
        std::mem::swap(&mut self.factorization, other);
    }

    /// Overwrites the right-hand side with the solution of the regularised system.
    pub fn solve_unrefined(&mut self, z: &mut [f64]) {
        self.work += self.solve_work();
        self.factorization.solve(&self.layout, &mut self.ldlt, &mut self.permuted, z);
    }

    /// The same for the system of an earlier factorisation.
    pub fn solve_with(&mut self, factorization: &Factorization, z: &mut [f64]) {
        factorization.solve(&self.layout, &mut self.ldlt, &mut self.permuted, z);
    }

    /// For each of `rows`, none of which is held, `Ax` when its multiplier is 1. `work` and `out` are
    /// resized. Returns `false` if the factors do not suit that.
    pub fn respond(
        &self,
        factorization: &Factorization,
        a: &Matrix,
        rows: &[usize],
        [work, out]: &mut [Reserved<Lanes>; 2],
    ) -> bool {
        let position = &self.ldlt.analysis.position;
        for (lanes, len) in [(&mut *work, self.permuted.len()), (&mut *out, a.rows())] {
            lanes.sized(len).fill([0.0; LANES]);
        }
        rows.iter().enumerate().for_each(|(lane, &row)| out[row][lane] = -1.0);
        gather_columns(a, position, out, work);
        self.ldlt.solve_lanes(&factorization.factors, work) && {
            rows.iter().for_each(|&row| out[row] = [0.0; LANES]);
            scatter_columns(a, position, work, out);
            true
        }
    }

    /// Solves, and refines until the equations of the variables and of the rows are within their
    /// `tolerances`, if there are any.
    pub fn solve(
        &mut self,
        problem: &Scaled,
        right: &[f64],
        tolerances: Option<[f64; 2]>,
        solution: &mut [f64],
    ) -> Errors {
        solution.copy_from_slice(right);
        self.solve_unrefined(solution);
        let Some(tolerances) = tolerances else { return Errors::default() };
        let mut refinement = std::mem::take(&mut self.refinement);
        let errors = refinement.refine(
            &mut Equations(self, problem, tolerances),
            problem.q.len(),
            right,
            solution,
        );
        self.refinement = refinement;
        errors
    }

    /// `out` = the system without its regularisation, times `z`.
    pub fn multiply(&mut self, problem: &Scaled, z: &[f64], out: &mut [f64]) {
        let n = problem.q.len();
        self.work += problem.product_work();
        problem.multiply_rows(z, out);
        if self.with_p {
            problem.add_curvature(z, out);
        }
        if self.sigma > 0.0 {
            km_core::linalg::axpy(self.sigma, &z[..n], &mut out[..n]);
        }
        for ((out, theta), y) in out[n..].iter_mut().zip(&self.theta).zip(&z[n..]) {
            *out -= theta * y;
        }
    }
}

/// The system of one instance, with the tolerances of its variables and its rows.
struct Equations<'a>(&'a mut Kkt, &'a Scaled, [f64; 2]);

impl System for Equations<'_> {
    fn solve_unrefined(&mut self, z: &mut [f64]) {
        self.0.solve_unrefined(z);
    }

    fn multiply(&mut self, z: &[f64], out: &mut [f64]) {
        self.0.multiply(self.1, z, out);
    }

    fn weigh(&self, weights: &mut [f64]) {
        let (variables, rows) = weights.split_at_mut(self.1.q.len());
        variables.fill(self.2[0].recip());
        weigh_rows(&self.0.theta, self.2[1], rows);
    }
}

impl Factorization {
    /// Frees its memory.
    pub fn release(&mut self) {
        (self.factors, self.weights) = Default::default();
    }

    fn solve(&self, layout: &Layout, ldlt: &mut Ldlt, permuted: &mut [f64], z: &mut [f64]) {
        let Layout { bounds, rows, diagonal, .. } = layout;
        let (x, y) = z.split_at_mut(diagonal.len());
        x.iter().zip(&ldlt.analysis.position).for_each(|(x, &at)| permuted[at as usize] = *x);
        rows.iter().for_each(|&(row, at)| permuted[at as usize] = y[row as usize]);
        for (&(row, at, entry), weight) in bounds.iter().zip(&*self.weights) {
            permuted[at as usize] += weight * entry * y[row as usize];
        }
        ldlt.solve(&self.factors, permuted);
        x.iter_mut().zip(&ldlt.analysis.position).for_each(|(x, &at)| *x = permuted[at as usize]);
        rows.iter().for_each(|&(row, at)| y[row as usize] = permuted[at as usize]);
        for (&(row, at, entry), weight) in bounds.iter().zip(&*self.weights) {
            y[row as usize] = weight * (entry * permuted[at as usize] - y[row as usize]);
        }
    }
}

km_core::vectorized! {
    /// The equation of a row that is far from its bounds is large without mattering more.
    fn weigh_rows(theta: &[f64], tolerance: f64, weights: &mut [f64]) {
        for (weight, &theta) in weights.iter_mut().zip(theta) {
            *weight = 1.0 / (tolerance * if theta > 1.0 { theta } else { 1.0 });
        }
    }

    /// `x = Aᵀy`, with each variable at its `position`.
    fn gather_columns(a: &Matrix, position: &[u32], y: &[Lanes], x: &mut [Lanes]) {
        for (j, &at) in position[..a.cols()].iter().enumerate() {
            let ((rows, values), mut sum) = (a.column(j), [0.0; LANES]);
            rows.iter().zip(values).for_each(|(&i, &value)| add_lanes::<FUSED>(value, &y[i as usize], &mut sum));
            x[at as usize] = sum;
        }
    }

    /// `y += Ax`, likewise.
    fn scatter_columns(a: &Matrix, position: &[u32], x: &[Lanes], y: &mut [Lanes]) {
        for (j, &at) in position[..a.cols()].iter().enumerate() {
            let ((rows, values), known) = (a.column(j), x[at as usize]);
            rows.iter().zip(values).for_each(|(&i, &value)| add_lanes::<FUSED>(value, &known, &mut y[i as usize]));
        }
    }
}
