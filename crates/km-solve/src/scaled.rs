//! One instance of the equilibrated problem, in units that make its `x` and `y` about 1.
//!
//! With the diagonal matrices `U` of the units of `x` and `R` of those of `Ax`, the scaled `A` is
//! `R⁻¹AU`. Every unit is a power of two, so scaling rounds nothing. The equilibration fixes the units
//! but for two numbers in each independent block, which the instance chooses. So a huge block hides
//! nothing of the others, and the scaled `A` is the same for every instance.

use crate::units::Block;
use km_algebra::equilibration::Equilibration;
use km_core::linalg;
use km_problem::{Matrix, Problem};

/// A bound below this share of its row's size is a zero with a rounding error.
pub const ROUNDED_ZERO: f64 = 1e-11;

/// What the bound of a row says about the size of `Ax`.
pub enum Bound {
    /// It keeps `Ax` this far from zero.
    Forcing(f64),
    /// It leaves `Ax` this much room around zero, and may stand for no bound at all.
    Limiting(f64),
    Silent,
}

#[derive(Debug, Clone)]
pub struct Scaled {
    pub p: Matrix,
    pub a: Matrix,
    /// Counts the changes to the values of `p` and `a`.
    pub version: usize,
    pub q: Vec<f64>,
    /// For each column, the factor still to be applied to `p`.
    pub p_factor: Vec<f64>,
    /// What 1 stands for in `[x; y]`, and in `[Px + q + Aᵀy; Ax]`.
    pub units: Vec<f64>,
    pub residual_units: Vec<f64>,
    pub equilibration: Equilibration,
    pub blocks: Vec<Block>,
}

impl Scaled {
    pub fn new(p: &Matrix, a: &Matrix, equilibration: Equilibration) -> Self {
        let (columns, rows) = equilibration.scale.split_at(p.cols());
        Self {
            p: p.scaled(columns, columns),
            a: a.scaled(rows, columns),
            version: 0,
            q: vec![0.0; p.cols()],
            p_factor: vec![0.0; p.cols()],
            units: vec![0.0; equilibration.scale.len()],
            residual_units: vec![0.0; equilibration.scale.len()],
            blocks: vec![Block::default(); equilibration.curvature.len()],
            equilibration,
        }
    }

    /// Equilibrates other values of the matrices.
    pub fn update(&mut self, problem: &Problem) {
        self.equilibration.update(problem.p(), problem.a());
        self.rescale(problem.p(), problem.a());
    }

    /// Takes them as they are equilibrated now.
    pub fn rescale(&mut self, p: &Matrix, a: &Matrix) {
        let (columns, rows) = self.equilibration.scale.split_at(self.q.len());
        self.p.set_scaled(p, columns, columns);
        self.a.set_scaled(a, rows, columns);
        self.version += 1;
    }

    /// The independent block of this entry of `[x; y]`.
    pub fn block(&self, at: usize) -> usize {
        self.equilibration.block[at] as usize
    }

    /// Chooses the units that suit this cost and the bounds. `bound` is given each row, and whether
    /// that has no entries.
    pub fn choose_units(&mut self, q: &[f64], mut bound: impl FnMut(usize, bool) -> Bound) {
        let Equilibration { scale, block, curvature, row_lengths, .. } = &self.equilibration;
        self.blocks.fill(Block::default());
        (0..q.len()).for_each(|j| self.blocks[block[j] as usize].costs.add(q[j] * scale[j]));
        for (row, at) in (self.q.len()..scale.len()).enumerate() {
            let block = &mut self.blocks[block[at] as usize];
            match bound(row, row_lengths[row] == 0) {
                Bound::Forcing(size) => block.forcing.add(size * scale[at]),
                Bound::Limiting(size) => block.limiting.add(size * scale[at]),
                Bound::Silent => {}
            }
        }
        self.blocks.iter_mut().zip(curvature).for_each(|(block, c)| block.choose_units(*c));
        self.spread_units();
    }

    /// Gives every entry the units that follow from those of its block.
    pub fn spread_units(&mut self) {
        let (Equilibration { scale, block, .. }, n) = (&self.equilibration, self.q.len());
        for (at, (&block, scale)) in block.iter().zip(scale).enumerate() {
            let Block { primal_unit, dual_unit, .. } = self.blocks[block as usize];
            let (own, other) =
                if at < n { (primal_unit, dual_unit) } else { (dual_unit, primal_unit) };
            (self.units[at], self.residual_units[at]) = (scale * own, other / scale);
            if at < n {
                self.p_factor[at] = primal_unit / dual_unit;
            }
        }
    }

    /// Takes the cost, in the units last chosen.
    pub fn load_cost(&mut self, q: &[f64]) {
        divide(q, &self.residual_units, &mut self.q);
    }

    pub fn is_linear(&self) -> bool {
        self.p.nnz() == 0
    }

    /// Roughly, the multiply–adds of a product.
    pub fn product_work(&self) -> usize {
        8 * (self.p.nnz() + self.a.nnz()) + 20 * self.units.len()
    }

    /// `out = [Px + Aᵀy; Ax]` for `z = [x; y]`.
    pub fn multiply(&self, z: &[f64], out: &mut [f64]) {
        self.multiply_rows(z, out);
        self.add_curvature(z, out);
    }

    /// `out = [Aᵀy; Ax]`.
    pub fn multiply_rows(&self, z: &[f64], out: &mut [f64]) {
        let ((x, y), (aty, ax)) = (z.split_at(self.q.len()), out.split_at_mut(self.q.len()));
        self.a.apply_both(x, y, ax, aty);
    }

    /// Adds `Px` to the start of `out`.
    pub fn add_curvature(&self, x: &[f64], out: &mut [f64]) {
        if !self.is_linear() {
            for (j, (out, factor)) in out.iter_mut().zip(&self.p_factor).enumerate() {
                *out += factor * self.p.column_dot(j, x);
            }
        }
    }

    /// From the units given into `z = [x; y]`.
    pub fn scale(&self, x: &[f64], y: &[f64], z: &mut [f64]) {
        divide(x, &self.units, z);
        divide(y, &self.units[x.len()..], &mut z[x.len()..]);
    }

    /// The reverse, in place.
    pub fn unscale(&self, x: &mut [f64], y: &mut [f64]) {
        linalg::multiply(&self.units[..x.len()], x);
        linalg::multiply(&self.units[x.len()..], y);
    }
}

km_core::vectorized! {
    pub fn divide(values: &[f64], units: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(values).zip(units).for_each(|((out, value), unit)| *out = value / unit);
    }
}
