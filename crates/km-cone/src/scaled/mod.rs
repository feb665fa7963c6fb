//! One instance of a cone program, in units that make its answer about 1.
//!
//! With the diagonal matrices `U` and `V` of the units of `x` and `y`, `R` of those of `s`, and a
//! [`Mix`] `M` of some cones' rows, the scaled `A` is `R⁻¹MAU`. `R⁻¹M` maps each cone onto itself, and
//! `VR` is the unit of the cost in each independent block.
//!
//! Most instances need no `M`, and have the units of any [scaled](Scaled) problem. `balance`
//! has those that need others.

mod balance;
mod structure;

use crate::cones::{Mix, Product, largest};
use km_algebra::equilibration::{exp2, log2};
use km_core::linalg::{self, Reserved, max_norm};
use km_problem::internal::{cones::ConeInstance, residuals::Pair};
use km_problem::{Cones, Problem, Result};
use km_solve::{Bound, ROUNDED_ZERO, Scaled};
use std::ops::{Deref, Range};
use std::sync::Arc;
pub use structure::Structure;

/// A right side or a slack of this many units belongs to a bound that probably stands for none.
const FAR: f64 = 1e5;
/// A unit is too coarse for data below this share of it.
const COARSE: f64 = 1e-2;
/// The unit of a row with no bound, in which its entries vanish.
const ENDLESS: f32 = 330.0;

#[derive(Debug, Clone)]
pub struct ScaledCone {
    scaled: Scaled,
    pub structure: Arc<Structure>,
    pub b: Vec<f64>,
    /// The instance in the units given. Its `free_rows` have no bound, and zero for their `b`.
    given_q: Vec<f64>,
    pub given_b: Vec<f64>,
    pub free_rows: Reserved<usize>,
    /// Whether the units were taken from the end of a path.
    pub has_followed: bool,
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

impl Deref for ScaledCone {
    type Target = Scaled;

    fn deref(&self) -> &Self::Target {
        &self.scaled
    }
}

impl ScaledCone {
    pub fn new(problem: &Problem, cones: &Cones) -> Result<Self> {
        let (m, structure) = (problem.constraints(), Structure::new(problem, cones)?);
        let scaled = Scaled::new(
            &structure.p,
            &structure.a,
            structure.equilibration.with_rows(&structure.owners),
        );
        Ok(Self {
            b: vec![0.0; m],
            given_q: vec![0.0; problem.variables()],
            given_b: vec![0.0; m],
            free_rows: Reserved::new(cones.nonnegative),
            has_followed: false,
            largest: vec![[0.0; 2]; scaled.blocks.len()],
            mixes: vec![Mix::None; structure.ranges.len()],
            axes: vec![0.0; m],
            has_own_units: false,
            has_own_values: false,
            sizes: balance::Sizes::new(m, structure.ranges.len()),
            structure: Arc::new(structure),
            scaled,
        })
    }

    /// Takes other values of the matrices.
    pub fn update(&mut self, problem: &Problem) {
        let structure = Arc::make_mut(&mut self.structure);
        structure.update(problem);
        self.scaled.equilibration.update_rows(&structure.equilibration, &structure.owners);
        self.scaled.rescale(&structure.p, &structure.a);
        // Until others are chosen, the units are no longer the equilibration's.
        (self.has_own_units, self.has_own_values) = (true, false);
    }

    /// Takes the instance that the next units are chosen for. An absent bound is infinite.
    pub fn set_instance(&mut self, ConeInstance { q, b, .. }: ConeInstance<'_>) {
        self.free_rows.clear();
        self.free_rows.extend((0..b.len()).filter(|&row| b[row] == f64::INFINITY));
        self.given_q.copy_from_slice(q);
        self.given_b.copy_from_slice(b);
        self.free_rows.iter().for_each(|&row| self.given_b[row] = 0.0);
    }

    /// Chooses the units that suit the instance, whose bounds speak of an `x` of this `size`. It needs
    /// room for two vectors like `b`.
    pub fn choose_units(&mut self, size: f64, cones: &mut Product, room: [&mut [f64]; 2]) {
        let ([inside, outside], structure) = (room, &*self.structure);
        cones.project(&self.given_b, inside, outside);
        self.scaled.choose_units(&self.given_q, |row, is_empty| {
            // The first row of each cone speaks for it.
            let (rows, row_size) = &structure.ranges[structure.owners[row] as usize];
            let rows = if row == rows.start { rows.clone() } else { return Bound::Silent };
            let [inside, outside] = [&inside, &outside].map(|part| largest(&part[rows.clone()]));
            let zero = ROUNDED_ZERO * size * row_size;
            match () {
                () if outside > zero.max(ROUNDED_ZERO * inside) => Bound::Forcing(outside),
                () if inside > zero || is_empty => Bound::Limiting(inside),
                () => Bound::Silent,
            }
        });
        self.drop_own_units();
    }

    /// Takes units from the sizes of an answer like the one that is sought.
    pub fn take_units(&mut self, x: &[f64], y: &[f64], s: &[f64]) {
        let (Scaled { blocks, equilibration, .. }, n) = (&mut self.scaled, x.len());
        let (scale, block) = (&equilibration.scale, |at: usize| equilibration.block[at] as usize);
        // The sums of squares are kept in the units themselves.
        blocks.fill(Default::default());
        (0..n).for_each(|j| blocks[block(j)].primal_unit += (x[j] / scale[j]).powi(2));
        for (rows, _) in &self.structure.ranges {
            let (block, scale) = (&mut blocks[block(n + rows.start)], scale[n + rows.start]);
            let slacks = rows.clone().map(|i| (s[i] * scale).powi(2)).sum::<f64>();
            let is_far = block.primal_unit > 0.0 && slacks > FAR * FAR * block.primal_unit;
            block.primal_unit += if is_far { 0.0 } else { slacks };
            block.dual_unit += rows.clone().map(|i| (y[i] / scale).powi(2)).sum::<f64>();
        }
        let unit = |sum: f64, count: usize| {
            if sum.is_normal() { exp2(0.5 * log2(sum / count as f64)) } else { 1.0 }
        };
        for block in blocks {
            (block.primal_unit, block.dual_unit) =
                (unit(block.primal_unit, n + s.len()), unit(block.dual_unit, y.len()));
        }
        self.scaled.spread_units();
        self.drop_own_units();
    }

    fn drop_own_units(&mut self) {
        self.has_followed = false;
        if std::mem::take(&mut self.has_own_units) {
            self.mixes.fill(Mix::None);
        }
    }

    /// Gives a row's slack a larger unit, and so its multiplier a smaller one.
    fn enlarge_unit(&mut self, row: usize, factor: f64) {
        let at = self.q.len() + row;
        self.scaled.units[at] /= factor;
        self.scaled.residual_units[at] *= factor;
        self.has_own_units = true;
    }

    /// Scales the instance to the units last chosen. A cone with a far `b` gets that for its unit, so
    /// that its slack hides no other.
    pub fn load(&mut self) {
        let (n, mut b) = (self.q.len(), std::mem::take(&mut self.b));
        self.scaled.load_cost(&self.given_q);
        b.copy_from_slice(&self.given_b);
        self.each_mix(|mix, rows, axis| mix.apply(&mut b[rows], axis));
        b.iter_mut().zip(&self.residual_units[n..]).for_each(|(b, unit)| *b /= unit);
        if max_norm(&b) > FAR {
            for (rows, _) in &self.structure.clone().ranges {
                let size = largest(&b[rows.clone()]);
                for i in rows.clone().filter(|_| size > FAR) {
                    self.enlarge_unit(i, exp2(log2(size)));
                    b[i] /= exp2(log2(size));
                }
            }
        }
        for k in 0..self.free_rows.len() {
            let row = self.free_rows[k];
            self.enlarge_unit(row, exp2(ENDLESS) / self.residual_units[n + row]);
            b[row] = 1.0;
        }
        self.b = b;
        if std::mem::replace(&mut self.has_own_values, self.has_own_units) || self.has_own_units {
            self.scale_matrices();
        }
    }

    fn scale_matrices(&mut self) {
        let (structure, n) = (&*self.structure, self.q.len());
        for j in 0..n {
            let primal = self.blocks[self.block(j)].primal_unit;
            let Scaled { p, a, units, residual_units, .. } = &mut self.scaled;
            let (rows, values) = a.column_mut(j);
            values.copy_from_slice(structure.a.column(j).1);
            for (cone, places) in structure.segments(rows) {
                let rows = &rows[places.clone()];
                if rows[0] as usize == structure.ranges[cone].0.start {
                    self.mixes[cone].apply(&mut values[places], &|k| self.axes[rows[k] as usize]);
                }
            }
            for (value, &i) in values.iter_mut().zip(rows) {
                *value *= units[j] / residual_units[n + i as usize];
            }
            let (rows, values) = p.column_mut(j);
            for ((value, given), &i) in values.iter_mut().zip(structure.p.column(j).1).zip(rows) {
                *value = given * (units[i as usize] / primal) * (units[j] / primal);
            }
        }
        self.scaled.version += 1;
    }

    /// Whether the units that were taken from a start are too coarse to judge this instance by: a cone
    /// needs balancing, or all of a block's `q` or `b` is tiny in them. They may be spoiled afterwards.
    pub fn are_units_coarse(&mut self, cones: &Product) -> bool {
        let (scaled, n) = (&self.scaled, self.q.len());
        if let [only] = &mut self.largest[..] {
            *only = [max_norm(&scaled.q), max_norm(&self.b)];
        } else {
            self.largest.fill([0.0; 2]);
            for (at, value) in scaled.q.iter().chain(&self.b).enumerate() {
                let largest = &mut self.largest[scaled.block(at)][usize::from(at >= n)];
                *largest = if value.abs() > *largest { value.abs() } else { *largest };
            }
        }
        self.largest.as_flattened().iter().any(|&largest| 0.0 < largest && largest < COARSE)
            || !self.has_own_units && self.balance(cones)
    }

    /// Whether its products differ from those of the given data by more than their units.
    pub fn is_mixed(&self) -> bool {
        self.has_own_units && self.mixes.iter().any(|mix| *mix != Mix::None)
    }

    /// Takes the pair's `x`, `y` and `s` to the given units.
    pub fn unscale(&self, Pair { x, y, s, .. }: &mut Pair) {
        self.scaled.unscale(x, y);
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
}
