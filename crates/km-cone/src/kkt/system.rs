//! The factors together with the cones that hold `Θ`.

use super::Kkt;
use crate::cones::{Product, Scaling};
use crate::point::Point;
use km_core::linalg;
use km_solve::Scaled;
use km_solve::kkt::{Errors, KktSystem, Refinement, Regularization};

pub struct System<'a> {
    pub cones: &'a mut Product,
    pub kkt: &'a mut Kkt,
}

/// A step of the central path. It removes this `share` of the point's residuals, and meets each cone's
/// relation with the `t` in `target`.
pub struct Aim<'a> {
    pub point: &'a Point,
    pub share: f64,
    pub target: &'a mut [f64],
    pub tolerances: Option<[f64; 2]>,
}

impl System<'_> {
    /// Writes the `t` that aims at `μ = 0`, times a factor. It is `s`, and `y` in an inverted cone.
    pub fn aim_at_zero(&self, point: &Point, factor: f64, target: &mut [f64]) {
        target.copy_from_slice(&point.s);
        for rows in self.kkt.inverted().map(|block| block.rows.clone()) {
            target[rows.clone()].copy_from_slice(&point.pair[self.kkt.layout.variables..][rows]);
        }
        linalg::scale(factor, target);
    }

    /// Applies each `Θ⁻¹` to the residual once, for all the steps from this point.
    pub fn take_residual(&mut self, point: &Point) {
        let Kkt { layout, weighted, work, .. } = &mut *self.kkt;
        for block in layout.eliminated.iter().filter(|block| block.is_inverted()) {
            let (cone, rows) = (block.cone(self.cones), block.rows.clone());
            cone.multiply(&point.residual[layout.variables..][rows.clone()], &mut weighted[rows]);
            *work += cone.map_work();
        }
    }

    /// Writes `[Δx; Δy]` and `Δs`. It spoils the target, and `right` is scratch.
    pub fn solve_step(
        &mut self,
        problem: &Scaled,
        Aim { point, share, target, tolerances }: Aim<'_>,
        right: &mut [f64],
        [pair, ds]: [&mut [f64]; 2],
    ) -> Errors {
        let n = problem.q.len();
        right.iter_mut().zip(&point.residual).for_each(|(right, miss)| *right = -share * miss);
        linalg::axpy(1.0, target, &mut right[n..]);
        // An inverted cone has `Δy = Θ⁻¹AΔx − known`, and the system finds the first part.
        for block in self.kkt.inverted() {
            let known = &mut target[block.rows.clone()];
            linalg::axpy(-share, &self.kkt.weighted[block.rows.clone()], known);
            block.schur.measure(1.0, known, right);
            right[n..][block.rows.clone()].fill(0.0);
        }
        let errors = self.solve(problem, right, tolerances, pair);
        let (dx, dy) = pair.split_at_mut(n);
        self.kkt.multiply_kept(self.cones, dy, ds);
        ds.iter_mut().zip(&*target).for_each(|(ds, target)| *ds = -target - *ds);
        for block in &self.kkt.layout.eliminated {
            let rows = block.rows.clone();
            if block.is_inverted() {
                linalg::axpy(-1.0, &target[rows.clone()], &mut dy[rows.clone()]);
            }
            let (ds, miss) = (&mut ds[rows.clone()], &point.residual[n..][rows]);
            ds.iter_mut().zip(miss).for_each(|(ds, miss)| *ds = -share * miss);
            block.subtract_product(dx, ds);
        }
        errors
    }
}

impl KktSystem for System<'_> {
    fn factorize(&mut self, problem: &Scaled, regularization: Regularization) -> bool {
        let (Self { cones, kkt }, Regularization { variables, rows, drops_p }) =
            (self, regularization);
        if kkt.eliminates() {
            // The complements are sums, and most of the values.
            kkt.ldlt.values.fill(0.0);
            kkt.write_entries(problem);
        }
        kkt.update(problem);
        kkt.work += kkt.factor_work(cones.semidefinite.iter().all(|cone| cone.sides().is_some()));
        let (layout, values) = (&*kkt.layout, &mut kkt.ldlt.values);
        layout.diagonal.iter().for_each(|&slot| values[slot as usize] = 0.0);
        let upper = problem.p.entries().filter(|(i, j, _)| i <= j);
        for (&slot, (_, j, value)) in layout.p.iter().zip(upper) {
            values[slot as usize] = if drops_p { 0.0 } else { problem.p_factor[j] * value };
        }
        layout.diagonal.iter().for_each(|&slot| values[slot as usize] += variables);
        let (mut rest, mut lengths) = (&mut kkt.entries[..], layout.lengths.iter());
        cones.each(|_, cone| {
            let out = lengths.next().and_then(|&length| rest.split_off_mut(..length));
            out.filter(|out| !out.is_empty()).into_iter().for_each(|out| cone.entries(rows, out));
        });
        for (&(slot, sign), entry) in layout.theta.iter().zip(&kkt.entries) {
            values[slot as usize] = f64::from(sign) * entry;
        }
        layout.eliminated.iter().for_each(|block| block.add_to(cones, values));
        kkt.ldlt.factorize([variables.min(rows); 2], &mut kkt.factors).is_some()
    }

    fn solve_unrefined(&mut self, z: &mut [f64]) {
        self.kkt.solve_with(self.cones, None, z);
    }

    fn multiply(&mut self, problem: &Scaled, z: &[f64], out: &mut [f64]) {
        self.kkt.work += problem.product_work();
        let n = problem.q.len();
        let ((x, y), (columns, rows)) = (z.split_at(n), out.split_at_mut(n));
        self.kkt.layout.eliminated.iter().for_each(|block| rows[block.rows.clone()].fill(0.0));
        self.kkt.multiply_kept(self.cones, y, rows);
        linalg::scale(-1.0, rows);
        problem.a.add_both(x, y, rows, columns);
        problem.add_curvature(x, columns);
    }

    fn refinement(&mut self) -> &mut Refinement {
        &mut self.kkt.refinement
    }

    fn weigh_rows(&self, tolerance: f64, weights: &mut [f64]) {
        weights.fill(tolerance.recip());
        self.kkt.layout.eliminated.iter().for_each(|block| weights[block.rows.clone()].fill(0.0));
    }
}
