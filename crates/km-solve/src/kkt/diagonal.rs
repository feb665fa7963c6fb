//! The system with a diagonal `Θ`, on a sparse LDLᵀ factorisation.

use super::{KktSystem, Refinement, Regularization};
use crate::Scaled;
use km_algebra::ldlt::{Factors, LANES, Lanes, Ldlt, add_lanes};
use km_core::linalg::Reserved;
use km_problem::{Matrix, Result};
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
    row_lengths: Vec<u32>,
}

/// The factors of one system.
#[derive(Debug, Clone)]
pub struct Factorization {
    factors: Factors,
    /// `1/θ` of the bounds.
    weights: Reserved,
}

/// `[P + σI, Aᵀ; A, −diag(θ)]`.
#[derive(Debug, Clone)]
pub struct Kkt {
    layout: Arc<Layout>,
    ldlt: Ldlt,
    factorization: Factorization,
    /// The [version](Scaled::version) of the matrices whose values it has.
    version: usize,
    drops_p: bool,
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
    pub fn new(problem: &Scaled) -> Result<Self> {
        let (Scaled { p, a, .. }, row_lengths) = (problem, problem.a.row_lengths());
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
            row_lengths,
        };
        let mut kkt = Self {
            factorization: Factorization { factors: ldlt.factors(), weights: Reserved::new(m) },
            layout: Arc::new(layout),
            ldlt,
            version: problem.version,
            drops_p: false,
            sigma: 0.0,
            factorizations: 0,
            theta: vec![0.0; m],
            permuted: vec![0.0; dim],
            refinement: Refinement::new(n + m),
            work: 0,
        };
        kkt.update(problem);
        Ok(kkt)
    }

    /// Takes the values of matrices with the same pattern.
    fn update(&mut self, Scaled { p, a, version, .. }: &Scaled) {
        self.version = *version;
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
            if layout.row_lengths[i] == 1 {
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

    /// Overwrites the right-hand side with the solution for an earlier factorisation.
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
}

impl KktSystem for Kkt {
    fn factorize(&mut self, problem: &Scaled, regularization: Regularization) -> bool {
        if self.version != problem.version {
            self.update(problem);
        }
        self.drops_p = regularization.drops_p;
        (self.work, self.factorizations) =
            (self.work + self.factor_work(), self.factorizations + 1);
        let Layout { bounds, rows, p, diagonal, .. } = &*self.layout;
        let (Ldlt { analysis, values, .. }, pivots) = (&mut self.ldlt, &mut self.permuted);
        let cost = |j: usize| if self.drops_p { 0.0 } else { problem.p_factor[j] };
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

    fn solve_unrefined(&mut self, z: &mut [f64]) {
        self.work += self.solve_work();
        self.factorization.solve(&self.layout, &mut self.ldlt, &mut self.permuted, z);
    }

    fn multiply(&mut self, problem: &Scaled, z: &[f64], out: &mut [f64]) {
        let n = problem.q.len();
        self.work += problem.product_work();
        problem.multiply_rows(z, out);
        if !self.drops_p {
            problem.add_curvature(z, out);
        }
        if self.sigma > 0.0 {
            km_core::linalg::axpy(self.sigma, &z[..n], &mut out[..n]);
        }
        for ((out, theta), y) in out[n..].iter_mut().zip(&self.theta).zip(&z[n..]) {
            *out -= theta * y;
        }
    }

    fn refinement(&mut self) -> &mut Refinement {
        &mut self.refinement
    }

    fn weigh_rows(&self, tolerance: f64, weights: &mut [f64]) {
        weigh_rows(&self.theta, tolerance, weights);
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
