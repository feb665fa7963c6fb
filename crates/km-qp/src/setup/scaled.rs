//! One instance of the equilibrated problem, in units that make its `x` and `y` about 1.

use crate::{Instance, Problem};
use km_algebra::equilibration::Equilibrated;
use km_algebra::units::{Block, divide};
use std::sync::Arc;

/// A bound below this share of its row's size is a zero with a rounding error.
const ROUNDED_ZERO: f64 = 1e-11;

/// Each independent block has its own units, so a huge one hides nothing of the others.
#[derive(Debug, Clone)]
pub struct Scaled {
    pub matrices: Arc<Equilibrated>,
    pub q: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// For each column, the factor still to be applied to `matrices.p`.
    pub p_factor: Vec<f64>,
    /// What 1 stands for in `[x; y]`, and in `[Px + q + Aᵀy; Ax]`.
    pub units: Vec<f64>,
    pub residual_units: Vec<f64>,
    blocks: Vec<Block>,
    has_fixed_units: bool,
}

impl Scaled {
    pub fn new(problem: &Problem) -> Self {
        let (n, m) = (problem.variables(), problem.constraints());
        let matrices = Arc::new(Equilibrated::new(problem));
        Self {
            q: vec![0.0; n],
            lower: vec![0.0; m],
            upper: vec![0.0; m],
            p_factor: vec![0.0; n],
            units: vec![0.0; n + m],
            residual_units: vec![0.0; n + m],
            blocks: vec![Block::default(); matrices.curvature.len()],
            matrices,
            has_fixed_units: false,
        }
    }

    /// Takes other values of the matrices.
    pub fn update(&mut self, problem: &Problem) {
        Arc::make_mut(&mut self.matrices).update(problem);
        self.has_fixed_units = false;
    }

    /// Chooses the units that suit an instance, whose bounds speak of an `x` of this `size`.
    pub fn choose_units(
        &mut self,
        problem: &Problem,
        Instance { q, l, u, .. }: Instance<'_>,
        size: f64,
    ) {
        let (Equilibrated { scale, block, curvature, row_lengths, .. }, n) =
            (&*self.matrices, q.len());
        self.blocks.fill(Block::default());
        (0..n).for_each(|j| self.blocks[block[j] as usize].costs.add(q[j] * scale[j]));
        for (i, (&l, &u)) in l.iter().zip(u).enumerate().filter(|(i, _)| row_lengths[*i] > 0) {
            let (block, scale) = (&mut self.blocks[block[n + i] as usize], scale[n + i]);
            let zero = ROUNDED_ZERO * size * problem.sizes()[n + i];
            let [l, u] = [l, u].map(|bound| if bound.abs() > zero { bound } else { 0.0 });
            if l > 0.0 || u < 0.0 {
                block.forcing.add(l.abs().min(u.abs()) * scale);
            } else {
                block.limiting.add(if l == 0.0 || u == 0.0 { u - l } else { u.min(-l) } * scale);
            }
        }
        self.blocks.iter_mut().zip(curvature).for_each(|(block, c)| block.choose_units(*c));
        self.spread_units(false);
    }

    /// Takes units that no instance has a say in, so that instances can share a factorisation.
    pub fn fix_units(&mut self) {
        if !self.has_fixed_units {
            self.blocks.fill(Block::default());
            let blocks = self.blocks.iter_mut().zip(&self.matrices.curvature);
            blocks.for_each(|(block, curvature)| block.choose_units(*curvature));
            self.spread_units(true);
        }
    }

    fn spread_units(&mut self, are_fixed: bool) {
        let (Equilibrated { scale, block, .. }, n) = (&*self.matrices, self.q.len());
        self.has_fixed_units = are_fixed;
        for (at, (&block, scale)) in block.iter().zip(scale).enumerate() {
            let block = &self.blocks[block as usize];
            (self.units[at], self.residual_units[at]) = block.units(at < n, *scale);
            if at < n {
                self.p_factor[at] = block.primal_unit / block.dual_unit;
            }
        }
    }

    /// Takes the vectors of `instance`, in the units last chosen. An empty row may miss by `eps`.
    pub fn load(&mut self, Instance { q, l, u, .. }: Instance<'_>, eps: f64) {
        let (columns, rows) = self.residual_units.split_at(q.len());
        divide(q, columns, &mut self.q);
        divide(l, rows, &mut self.lower);
        divide(u, rows, &mut self.upper);
        for (i, _) in
            self.matrices.row_lengths.iter().enumerate().filter(|(_, length)| **length == 0)
        {
            // An empty row that holds to the tolerance must not pull on its multiplier for ever.
            if l[i] <= 0.5 * eps && u[i] >= -0.5 * eps {
                (self.lower[i], self.upper[i]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
    }

    pub fn is_equality(&self, row: usize) -> bool {
        self.lower[row] == self.upper[row]
    }

    pub fn is_free(&self, row: usize) -> bool {
        self.lower[row].is_infinite() && self.upper[row].is_infinite()
    }

    pub fn is_linear(&self) -> bool {
        self.matrices.p.nnz() == 0
    }

    pub fn clamp(&self, row: usize, value: f64) -> f64 {
        let raised = if value < self.lower[row] { self.lower[row] } else { value };
        if raised > self.upper[row] { self.upper[row] } else { raised }
    }

    /// Roughly, the multiply–adds of a product.
    pub fn product_work(&self) -> usize {
        8 * (self.matrices.p.nnz() + self.matrices.a.nnz()) + 20 * self.units.len()
    }

    /// `out = [Px + Aᵀy; Ax]` for `z = [x; y]`.
    pub fn multiply(&self, z: &[f64], out: &mut [f64]) {
        self.multiply_rows(z, out);
        self.add_curvature(z, out);
    }

    /// `out = [Aᵀy; Ax]`.
    pub fn multiply_rows(&self, z: &[f64], out: &mut [f64]) {
        let ((x, y), (aty, ax)) = (z.split_at(self.q.len()), out.split_at_mut(self.q.len()));
        self.matrices.a.apply_both(x, y, ax, aty);
    }

    /// Adds `Px` to the start of `out`.
    pub fn add_curvature(&self, x: &[f64], out: &mut [f64]) {
        if !self.is_linear() {
            for (j, (out, factor)) in out.iter_mut().zip(&self.p_factor).enumerate() {
                *out += factor * self.matrices.p.column_dot(j, x);
            }
        }
    }

    /// From the problem's units into `z = [x; y]`.
    pub fn scale(&self, x: &[f64], y: &[f64], z: &mut [f64]) {
        divide(x, &self.units, z);
        divide(y, &self.units[x.len()..], &mut z[x.len()..]);
    }

    /// The reverse, in place.
    pub fn unscale(&self, x: &mut [f64], y: &mut [f64]) {
        km_core::linalg::multiply(&self.units[..x.len()], x);
        km_core::linalg::multiply(&self.units[x.len()..], y);
    }
}
