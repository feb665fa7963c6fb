//! One instance of the program, in units that make its answer about 1.
//!
//! With the diagonal matrices `U` and `V` of the units of `x` and `y`, `R` of those of `s`, and a
//! [`Mix`] `M` of some cones' rows, the scaled `A` is `R⁻¹MAU`. `R⁻¹M` maps each cone onto itself, and
//! `VR` is the unit of the cost in each independent block. Every unit is a power of two.
//!
//! Most instances have the equilibration's units, times two numbers for each block, and so share their
//! matrices. `balance` has those that need others.

mod balance;
mod structure;

use crate::cones::{Mix, Product};
use crate::{ConeProblem, Matrix, Result};
use km_algebra::equilibration::{exp2, log2};
use km_algebra::units::{Block, divide};
use km_core::linalg::{self, Reserved, max_norm};
use std::ops::Range;
use std::sync::Arc;
pub use structure::Structure;

/// A right side below this share of its row's size is a zero with a rounding error.
const ROUNDED_ZERO: f64 = 1e-11;
/// A right side or a slack of this many units belongs to a bound that probably stands for none.
const FAR: f64 = 1e5;
/// A unit is too coarse for data below this share of it.
const COARSE: f64 = 1e-2;
/// The unit of a row with no bound, in which its entries vanish.
const ENDLESS: f32 = 330.0;

#[derive(Debug, Clone)]
pub struct Scaled {
    pub structure: Arc<Structure>,
    pub p: Matrix,
    pub a: Matrix,
    pub q: Vec<f64>,
    pub b: Vec<f64>,
    /// For each column, the factor still to be applied to `p`.
    pub p_factor: Vec<f64>,
    /// What 1 stands for in `[x; y]`, and in `[q; s]`.
    pub units: Vec<f64>,
    pub residual_units: Vec<f64>,
    /// The rows that have no bound in this instance. Their `b` is given as zero.
    pub free_rows: Reserved<usize>,
    /// Counts the changes to the values of `p` and `a`.
    pub version: usize,
    /// Whether the units were taken from the end of a path.
    pub has_followed: bool,
    blocks: Vec<Block>,
    /// Room for the largest entries of each block's `q` and `b`.
    largest: Vec<[f64; 2]>,
    /// For each cone, and its axis on the cone's rows.
    mixes: Vec<Mix>,
    axes: Vec<f64>,
    /// Whether the units, and the values of `p` and `a`, are not the equilibration's.
    has_own_units: bool,
    has_own_values: bool,
    sizes: balance::Sizes,
}

impl Scaled {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let (n, m, structure) =
            (problem.variables(), problem.constraints(), Structure::new(problem)?);
        let (scale, cones) = (&structure.merged.scale, structure.ranges.len());
        let rows = Vec::from_iter(structure.owners.iter().map(|&k| scale[n + k as usize]));
        Ok(Self {
            p: structure.merged.p.clone(),
            a: structure.a.scaled(&rows, &scale[..n]),
            q: vec![0.0; n],
            b: vec![0.0; m],
            p_factor: vec![0.0; n],
            units: vec![0.0; n + m],
            residual_units: vec![0.0; n + m],
            free_rows: Reserved::new(problem.cones().nonnegative),
            version: 0,
            has_followed: false,
            blocks: vec![Block::default(); structure.merged.curvature.len()],
            largest: vec![[0.0; 2]; structure.merged.curvature.len()],
            mixes: vec![Mix::None; cones],
            axes: vec![0.0; m],
            has_own_units: false,
            has_own_values: false,
            sizes: balance::Sizes::new(m, cones),
            structure: Arc::new(structure),
        })
    }

    /// Chooses the units that suit an instance, whose bounds speak of an `x` of this `size`. It needs
    /// room for two vectors like `b`.
    pub fn choose_units(
        &mut self,
        (q, b, size): (&[f64], &[f64], f64),
        cones: &mut Product,
        [inside, outside]: [&mut [f64]; 2],
    ) {
        let (structure, n) = (&*self.structure, q.len());
        let (scale, row_lengths) = (&structure.merged.scale, &structure.merged.row_lengths);
        self.blocks.fill(Block::default());
        (0..n).for_each(|j| self.blocks[structure.block(j)].costs.add(q[j] * scale[j]));
        cones.project(b, inside, outside);
        for (k, (rows, row_size)) in structure.ranges.iter().enumerate() {
            let [inside, outside] = [&inside, &outside].map(|part| largest(&part[rows.clone()]));
            let (block, zero) =
                (&mut self.blocks[structure.block(n + k)], ROUNDED_ZERO * size * row_size);
            if outside > zero.max(ROUNDED_ZERO * inside) {
                block.forcing.add(outside * scale[n + k]);
            } else if inside > zero || row_lengths[k] == 0 {
                block.limiting.add(inside * scale[n + k]);
            }
        }
        let blocks = self.blocks.iter_mut().zip(&structure.merged.curvature);
        blocks.for_each(|(block, curvature)| block.choose_units(*curvature));
        self.spread_units();
    }

    /// Takes units from the sizes of an answer like the one that is sought.
    pub fn take_units(&mut self, x: &[f64], y: &[f64], s: &[f64]) {
        let (structure, n) = (&*self.structure, x.len());
        let scale = &structure.merged.scale;
        // The sums of squares are kept in the units themselves.
        self.blocks.fill(Block::default());
        (0..n)
            .for_each(|j| self.blocks[structure.block(j)].primal_unit += (x[j] / scale[j]).powi(2));
        for (k, (rows, _)) in structure.ranges.iter().enumerate() {
            let (block, scale) = (&mut self.blocks[structure.block(n + k)], scale[n + k]);
            let slacks = rows.clone().map(|i| (s[i] * scale).powi(2)).sum::<f64>();
            let is_far = block.primal_unit > 0.0 && slacks > FAR * FAR * block.primal_unit;
            block.primal_unit += if is_far { 0.0 } else { slacks };
            block.dual_unit += rows.clone().map(|i| (y[i] / scale).powi(2)).sum::<f64>();
        }
        let unit = |sum: f64, count: usize| {
            if sum.is_normal() { exp2(0.5 * log2(sum / count as f64)) } else { 1.0 }
        };
        for block in &mut self.blocks {
            (block.primal_unit, block.dual_unit) =
                (unit(block.primal_unit, n + s.len()), unit(block.dual_unit, y.len()));
        }
        self.spread_units();
    }

    fn spread_units(&mut self) {
        let (structure, n) = (&*self.structure, self.q.len());
        let scale = &structure.merged.scale;
        for j in 0..n {
            let block = &self.blocks[structure.block(j)];
            (self.units[j], self.residual_units[j]) = block.units(true, scale[j]);
            self.p_factor[j] = block.primal_unit / block.dual_unit;
        }
        for (at, (rows, _)) in (n..).zip(&structure.ranges) {
            let units = self.blocks[structure.block(at)].units(false, scale[at]);
            rows.clone().for_each(|i| (self.units[n + i], self.residual_units[n + i]) = units);
        }
        self.has_followed = false;
        if std::mem::take(&mut self.has_own_units) {
            self.mixes.fill(Mix::None);
        }
    }

    /// Gives a row's slack a larger unit, and so its multiplier a smaller one.
    fn enlarge_unit(&mut self, row: usize, factor: f64) {
        let at = self.q.len() + row;
        self.units[at] /= factor;
        self.residual_units[at] *= factor;
        self.has_own_units = true;
    }

    /// Takes the vectors of an instance, in the units last chosen. A cone with a far `b` gets that for
    /// its unit, so that its slack hides no other.
    pub fn load(&mut self, q: &[f64], b: &[f64]) {
        let n = q.len();
        divide(q, &self.residual_units, &mut self.q);
        self.b.copy_from_slice(b);
        let mut scaled = std::mem::take(&mut self.b);
        self.each_mix(|mix, rows, axis| mix.apply(&mut scaled[rows], axis));
        scaled.iter_mut().zip(&self.residual_units[n..]).for_each(|(b, unit)| *b /= unit);
        self.b = scaled;
        if max_norm(&self.b) > FAR {
            for (rows, _) in &self.structure.clone().ranges {
                let size = largest(&self.b[rows.clone()]);
                for i in rows.clone().filter(|_| size > FAR) {
                    self.enlarge_unit(i, exp2(log2(size)));
                    self.b[i] /= exp2(log2(size));
                }
            }
        }
        for k in 0..self.free_rows.len() {
            let row = self.free_rows[k];
            self.enlarge_unit(row, exp2(ENDLESS) / self.residual_units[n + row]);
            self.b[row] = 1.0;
        }
        if std::mem::replace(&mut self.has_own_values, self.has_own_units) || self.has_own_units {
            self.scale_matrices();
        }
    }

    fn scale_matrices(&mut self) {
        let (structure, n) = (&*self.structure, self.q.len());
        for j in 0..n {
            let (rows, values) = self.a.column_mut(j);
            values.copy_from_slice(structure.a.column(j).1);
            for (cone, places) in structure.segments(rows) {
                let rows = &rows[places.clone()];
                if rows[0] as usize == structure.ranges[cone].0.start {
                    self.mixes[cone].apply(&mut values[places], &|k| self.axes[rows[k] as usize]);
                }
            }
            for (value, &i) in values.iter_mut().zip(rows) {
                *value *= self.units[j] / self.residual_units[n + i as usize];
            }
            let (primal, (rows, values)) =
                (self.blocks[structure.block(j)].primal_unit, self.p.column_mut(j));
            for ((value, given), &i) in values.iter_mut().zip(structure.p.column(j).1).zip(rows) {
                *value = given * (self.units[i as usize] / primal) * (self.units[j] / primal);
            }
        }
        self.version += 1;
    }

    /// Whether the units that were taken from a start are too coarse to judge this instance by: a cone
    /// needs balancing, or all of a block's `q` or `b` is tiny in them. They may be spoiled afterwards.
    pub fn are_units_coarse(&mut self, b: &[f64], cones: &Product) -> bool {
        let (structure, n) = (&*self.structure, self.q.len());
        if let [only] = &mut self.largest[..] {
            *only = [max_norm(&self.q), max_norm(&self.b)];
        } else {
            self.largest.fill([0.0; 2]);
            for (at, value) in self.q.iter().chain(&self.b).enumerate() {
                let largest = &mut self.largest[structure.block_of_entry(at)][usize::from(at >= n)];
                *largest = if value.abs() > *largest { value.abs() } else { *largest };
            }
        }
        self.largest.as_flattened().iter().any(|&largest| 0.0 < largest && largest < COARSE)
            || !self.has_own_units && self.balance(b, cones)
    }

    /// Whether its products differ from those of the given data by more than their units.
    pub fn is_mixed(&self) -> bool {
        self.has_own_units && self.mixes.iter().any(|mix| *mix != Mix::None)
    }

    /// Takes `[x; y]` and `s` to the given units.
    pub fn unscale(&self, x: &mut [f64], y: &mut [f64], s: &mut [f64]) {
        linalg::multiply(&self.units[..x.len()], x);
        linalg::multiply(&self.units[x.len()..], y);
        linalg::multiply(&self.residual_units[x.len()..], s);
        self.each_mix(|mix, rows, axis| {
            mix.apply_transpose(&mut y[rows.clone()], axis);
            mix.inverse().apply(&mut s[rows], axis);
        });
        self.free_rows.iter().for_each(|&row| (y[row], s[row]) = (0.0, 0.0));
    }

    /// The reverse.
    pub fn scale(&self, x: &mut [f64], y: &mut [f64], s: &mut [f64]) {
        self.each_mix(|mix, rows, axis| {
            mix.inverse().apply_transpose(&mut y[rows.clone()], axis);
            mix.apply(&mut s[rows], axis);
        });
        let n = x.len();
        for (values, units) in
            [(x, &self.units[..n]), (y, &self.units[n..]), (s, &self.residual_units[n..])]
        {
            values.iter_mut().zip(units).for_each(|(value, unit)| *value /= unit);
        }
    }

    fn each_mix(&self, mut visit: impl FnMut(Mix, Range<usize>, &dyn Fn(usize) -> f64)) {
        let mixes = if self.has_own_units { &self.mixes[..] } else { &[] };
        for (mix, (rows, _)) in mixes.iter().zip(&self.structure.ranges) {
            visit(*mix, rows.clone(), &|k| self.axes[rows.start + k]);
        }
    }

    /// Roughly, the multiply–adds of a product.
    pub fn product_work(&self) -> usize {
        12 * (self.p.nnz() + self.a.nnz()) + 40 * self.units.len()
    }

    /// Adds `Px` to `out`.
    pub fn add_curvature(&self, x: &[f64], out: &mut [f64]) {
        if self.p.nnz() > 0 {
            for (j, (out, factor)) in out.iter_mut().zip(&self.p_factor).enumerate() {
                *out += factor * self.p.column_dot(j, x);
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
