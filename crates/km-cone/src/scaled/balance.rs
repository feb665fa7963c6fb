//! Units of an instance's own: within a cone, and from the point that a failed path reached.
//!
//! Equilibration gives all the rows of a cone one unit. But in `exp(x) ≤ t` or `x² ≤ t` with a large
//! `t`, the rows differ by many digits, and the small ones are lost to the regularisation and to the
//! test of an answer. So each cone maps itself onto itself in the way that evens out the sizes of its
//! rows, which are the largest entries of `[AU, b]`.

use super::ScaledCone;
use crate::cones::{Mix, Product};
use km_algebra::equilibration::{exp2, log2};
use km_core::linalg::norm;
use km_problem::internal::residuals::Pair;

/// A cone whose rows differ by less than this keeps its one unit.
const IMBALANCE: f64 = 200.0;
/// Units that are within this factor of the old ones are no reason to try again.
const SIMILAR: f64 = 10.0;
/// The most that the unit of the cost falls at once. The optimal cost may well be zero.
const COST_FALL: f64 = 1e-6;

/// Scratch.
#[derive(Debug, Clone)]
pub struct Sizes {
    rows: Vec<f64>,
    /// For each rotated cone, the sizes of `u` and `v`.
    rotated: Vec<[f64; 2]>,
}

impl Sizes {
    pub fn new(rows: usize, cones: usize) -> Self {
        Self { rows: vec![0.0; rows], rotated: vec![[0.0; 2]; cones] }
    }
}

impl ScaledCone {
    /// Balances the cones that need it, and returns whether there were any. It must follow a choice of
    /// units, and be followed by a load.
    pub fn balance(&mut self, cones: &Product) -> bool {
        self.structure.can_balance && self.set_row_units(cones, false)
    }

    /// Takes all the units from a pair, whose products and terms are up to date. A variable's unit
    /// grows to its value, and shrinks until its terms in the optimality conditions suit the cost.
    /// Returns whether that changed much. It must be followed by a load.
    pub fn follow(&mut self, pair: &Pair, cones: &Product) -> bool {
        let km_solve::Scaled { blocks, equilibration, units, residual_units, p_factor, .. } =
            &mut self.scaled;
        let (q, b, block) =
            (&self.given_q, &self.given_b, |at: usize| equilibration.block[at] as usize);
        let (n, mut change) = (q.len(), 1f64);
        // Each block's `dual_unit` holds the unit of its cost for now.
        blocks.iter_mut().for_each(|block| block.dual_unit *= COST_FALL * block.primal_unit);
        let columns = (0..n).map(|j| pair.x[j].abs() * q[j].abs().max(pair.px[j].abs()));
        for (at, term) in columns.chain(b.iter().zip(&pair.y).map(|(b, y)| b * y)).enumerate() {
            let cost = &mut blocks[block(at)].dual_unit;
            *cost = cost.max(exp2(log2(term)));
        }
        for j in 0..n {
            let (block, old) = (&blocks[block(j)], units[j]);
            let (least, most) = (pair.x[j].abs(), block.dual_unit / (pair.terms[j] + q[j].abs()));
            let unit = old.min(most).max(least);
            let ratios = [unit / old, block.dual_unit / (old * residual_units[j])];
            change = ratios.iter().fold(change, |change, r| change.max(*r).max(r.recip()));
            units[j] = exp2(log2(unit));
            residual_units[j] = block.dual_unit / units[j];
            p_factor[j] = block.primal_unit * (block.primal_unit / block.dual_unit);
        }
        for at in n..units.len() {
            units[at] = blocks[block(at)].dual_unit / residual_units[at];
        }
        blocks.iter_mut().for_each(|block| block.dual_unit /= block.primal_unit);
        self.set_row_units(cones, true);
        self.has_followed = true;
        change > SIMILAR
    }

    /// Does so for `all` the cones or for the uneven ones, and returns whether there were any.
    fn set_row_units(&mut self, cones: &Product, all: bool) -> bool {
        let (structure, n, mut has_changed) = (self.structure.clone(), self.q.len(), false);
        if structure.has_rotated {
            self.find_axes();
        }
        self.measure_rows();
        cones.each(|rows, cone| {
            let Some(&k) = structure.owners[rows.clone()].first() else { return };
            let units = &mut self.sizes.rows[rows.clone()];
            let (mix, imbalance) = cone.balance(units, self.sizes.rotated[k as usize]);
            if !(all || imbalance > IMBALANCE) {
                return;
            }
            if let Mix::Shear(_) = mix {
                self.axes[rows.clone()].copy_from_slice(&[0.0, 1.0, 0.0]);
            }
            (self.mixes[k as usize], has_changed) = (mix, true);
            for i in rows {
                if self.sizes.rows[i] > 0.0 {
                    self.enlarge_unit(i, self.sizes.rows[i] / self.residual_units[n + i]);
                }
            }
        });
        has_changed
    }

    /// Points the axis of each rotated cone along the part of its tail that goes with its head.
    fn find_axes(&mut self) {
        let (structure, b, units) = (&*self.structure, &self.given_b, &self.scaled.units);
        let head = |row: usize| structure.ranges[structure.owners[row] as usize].0.start;
        for (i, (axis, is_like)) in self.axes.iter_mut().zip(&structure.is_like_head).enumerate() {
            *axis = if *is_like { b[head(i)] * b[i] } else { 0.0 };
        }
        // A row that is like its head follows the head's entry in every column.
        let mut in_head = 0.0;
        for (i, j, value) in structure.a.entries() {
            if structure.is_like_head[i] {
                self.axes[i] += in_head * (value * units[j]);
            } else if i == head(i) {
                in_head = value * units[j];
            }
        }
        for (rows, _) in structure.ranges.iter().filter(|(rows, _)| rows.len() > 1) {
            let (axis, length) = (rows.clone(), norm(&self.axes[rows.clone()]));
            for entry in &mut self.axes[axis] {
                *entry = if length.is_normal() { *entry / length } else { 0.0 };
            }
        }
    }

    /// Finds the sizes. Those of a rotated cone's rows leave out `u` and `v`.
    fn measure_rows(&mut self) {
        let Self { structure, sizes, axes, given_b: b, .. } = self;
        let units = &self.scaled.units;
        if !structure.has_rotated {
            sizes.rows.iter_mut().zip(b).for_each(|(size, b)| *size = b.abs());
            return structure.a.entries().for_each(|(i, j, value)| {
                let (size, entry) = (&mut sizes.rows[i], (value * units[j]).abs());
                *size = if entry > *size { entry } else { *size };
            });
        }
        sizes.rows.fill(0.0);
        sizes.rotated.fill([0.0; 2]);
        let mut measure =
            |cone: usize, rows: &dyn Fn(usize) -> usize, values: &[f64], unit: f64| {
                let is_rotated = rows(0) == structure.ranges[cone].0.start;
                let axis = |k: usize| if is_rotated { axes[rows(k)] } else { 0.0 };
                let along: f64 = (1..values.len()).map(|k| axis(k) * values[k]).sum();
                for (k, value) in values.iter().enumerate() {
                    let size = &mut sizes.rows[rows(k)];
                    *size = size.max(unit * (value - along * axis(k)).abs());
                }
                if is_rotated {
                    let [u, v] = &mut sizes.rotated[cone];
                    *u = u.max(unit * (values[0] + along).abs());
                    *v = v.max(unit * (values[0] - along).abs());
                }
            };
        for (cone, (rows, _)) in structure.ranges.iter().enumerate() {
            measure(cone, &|k| rows.start + k, &b[rows.clone()], 1.0);
        }
        for (j, unit) in units[..structure.a.cols()].iter().enumerate() {
            let (rows, values) = structure.a.column(j);
            for (cone, places) in structure.segments(rows) {
                measure(cone, &|k| rows[places.start + k] as usize, &values[places.clone()], *unit);
            }
        }
    }
}
