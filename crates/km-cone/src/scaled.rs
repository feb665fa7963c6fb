//! One instance of the equilibrated program, in units that make its answer about 1.

use crate::cones::Product;
use crate::{ConeProblem, Matrix, Result, accuracy};
use km_algebra::equilibration::Equilibrated;
use km_algebra::units::Block;
use km_core::linalg::max_norm;
use km_problem::Problem;
use std::ops::Range;
use std::sync::Arc;

/// A right side below this share of its row's size is a zero with a rounding error.
const ROUNDED_ZERO: f64 = 1e-11;

/// `DPD` and `EAD`, where `E` is constant on each cone. Every factor is a power of two.
#[derive(Debug)]
pub struct Matrices {
    pub p: Matrix,
    pub a: Matrix,
    /// See [`accuracy::ranges`].
    pub ranges: Vec<(Range<usize>, f64)>,
    /// The equilibration of a matrix with one row for each cone, of its largest entries.
    merged: Equilibrated,
}

#[derive(Debug, Clone)]
pub struct Scaled {
    pub matrices: Arc<Matrices>,
    pub q: Vec<f64>,
    pub b: Vec<f64>,
    /// For each column, the factor still to be applied to `matrices.p`.
    pub p_factor: Vec<f64>,
    /// What 1 stands for in `[x; y]`, and in `[q; s]`.
    pub units: Vec<f64>,
    pub residual_units: Vec<f64>,
    blocks: Vec<Block>,
}

impl Matrices {
    fn new(problem: &ConeProblem) -> Result<Self> {
        let (p, a, n) = (problem.p(), problem.a(), problem.variables());
        let ranges = accuracy::ranges(problem);
        let owners = Vec::from_iter(
            ranges.iter().enumerate().flat_map(|(k, (rows, _))| rows.clone().map(move |_| k)),
        );
        let mut largest: Vec<(usize, usize, f64)> = Vec::new();
        for (i, j, value) in a.entries() {
            match largest.last_mut() {
                Some(last) if (last.0, last.1) == (owners[i], j) => {
                    last.2 = last.2.max(value.abs())
                }
                _ => largest.push((owners[i], j, value.abs())),
            }
        }
        let merged = Problem::new(p.clone(), Matrix::from_triplets(ranges.len(), n, &largest)?)?;
        let merged = Equilibrated::new(&merged);
        let rows = Vec::from_iter(owners.iter().map(|&k| merged.scale[n + k]));
        Ok(Self { p: merged.p.clone(), a: a.scaled(&rows, &merged.scale[..n]), ranges, merged })
    }
}

impl Scaled {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let (n, m, matrices) =
            (problem.variables(), problem.constraints(), Matrices::new(problem)?);
        Ok(Self {
            q: vec![0.0; n],
            b: vec![0.0; m],
            p_factor: vec![0.0; n],
            units: vec![0.0; n + m],
            residual_units: vec![0.0; n + m],
            blocks: vec![Block::default(); matrices.merged.curvature.len()],
            matrices: Arc::new(matrices),
        })
    }

    /// Chooses the units that suit an instance. `work` has room for two vectors like `b`.
    pub fn choose_units(
        &mut self,
        q: &[f64],
        b: &[f64],
        cones: &mut Product,
        work: [&mut [f64]; 2],
    ) {
        let (Matrices { ranges, merged, .. }, [inside, outside]) = (&*self.matrices, work);
        let (Equilibrated { scale, block, row_lengths, .. }, n) = (merged, q.len());
        self.blocks.fill(Block::default());
        (0..n).for_each(|j| self.blocks[block[j] as usize].costs.add(q[j] * scale[j]));
        cones.project(b, inside, outside);
        for (k, (rows, size)) in ranges.iter().enumerate() {
            let [inside, outside] = [&inside, &outside].map(|part| largest(&part[rows.clone()]));
            let (block, zero) = (&mut self.blocks[block[n + k] as usize], ROUNDED_ZERO * size);
            if outside > zero.max(ROUNDED_ZERO * inside) {
                block.forcing.add(outside * scale[n + k]);
            } else if inside > zero || row_lengths[k] == 0 {
                block.limiting.add(inside * scale[n + k]);
            }
        }
        self.blocks.iter_mut().zip(&merged.curvature).for_each(|(block, c)| block.choose_units(*c));
        self.spread_units();
    }

    /// Takes units from the sizes of an answer like the one that is sought.
    pub fn take_units(&mut self, x: &[f64], y: &[f64], s: &[f64]) {
        let (Matrices { ranges, merged: Equilibrated { scale, block, .. }, .. }, n) =
            (&*self.matrices, x.len());
        // The sums of squares are kept in the units themselves.
        self.blocks.fill(Block::default());
        (0..n)
            .for_each(|j| self.blocks[block[j] as usize].primal_unit += (x[j] / scale[j]).powi(2));
        for (k, (rows, _)) in ranges.iter().enumerate() {
            let (block, scale) = (&mut self.blocks[block[n + k] as usize], scale[n + k]);
            block.primal_unit += rows.clone().map(|i| (s[i] * scale).powi(2)).sum::<f64>();
            block.dual_unit += rows.clone().map(|i| (y[i] / scale).powi(2)).sum::<f64>();
        }
        let unit = |sum: f64, count: usize| {
            use km_algebra::equilibration::{exp2, log2};
            if sum.is_normal() { exp2(0.5 * log2(sum / count as f64)) } else { 1.0 }
        };
        for block in &mut self.blocks {
            (block.primal_unit, block.dual_unit) =
                (unit(block.primal_unit, n + s.len()), unit(block.dual_unit, y.len()));
        }
        self.spread_units();
    }

    fn spread_units(&mut self) {
        let (Matrices { ranges, merged: Equilibrated { scale, block, .. }, .. }, n) =
            (&*self.matrices, self.q.len());
        for j in 0..n {
            let block = &self.blocks[block[j] as usize];
            (self.units[j], self.residual_units[j]) = block.units(true, scale[j]);
            self.p_factor[j] = block.primal_unit / block.dual_unit;
        }
        for (at, (rows, _)) in (n..).zip(ranges) {
            let units = self.blocks[block[at] as usize].units(false, scale[at]);
            rows.clone().for_each(|i| (self.units[n + i], self.residual_units[n + i]) = units);
        }
    }

    /// Takes the vectors of an instance, in the units last chosen.
    pub fn load(&mut self, q: &[f64], b: &[f64]) {
        let (columns, rows) = self.residual_units.split_at(q.len());
        km_algebra::units::divide(q, columns, &mut self.q);
        km_algebra::units::divide(b, rows, &mut self.b);
    }

    /// Roughly, the multiply–adds of a product.
    pub fn product_work(&self) -> usize {
        12 * (self.matrices.p.nnz() + self.matrices.a.nnz()) + 40 * self.units.len()
    }

    /// Adds `Px` to `out`.
    pub fn add_curvature(&self, x: &[f64], out: &mut [f64]) {
        if self.matrices.p.nnz() > 0 {
            for (j, (out, factor)) in out.iter_mut().zip(&self.p_factor).enumerate() {
                *out += factor * self.matrices.p.column_dot(j, x);
            }
        }
    }
}

/// The max norm of a cone's few entries.
#[inline(always)]
pub fn largest(values: &[f64]) -> f64 {
    match values.len() {
        0..16 => {
            f64::from_bits(values.iter().fold(0, |most, value| most.max(value.abs().to_bits())))
        }
        _ => max_norm(values),
    }
}
