//! The factors together with the cones that hold `Θ`.

use super::Kkt;
use crate::cones::Product;
use km_solve::Scaled;
use km_solve::kkt::{KktSystem, Refinement, Regularization};

pub struct System<'a> {
    pub cones: &'a mut Product,
    pub kkt: &'a mut Kkt,
}

impl KktSystem for System<'_> {
    fn factorize(&mut self, problem: &Scaled, regularization: Regularization) -> bool {
        let (Self { cones, kkt }, Regularization { variables, rows, drops_p }) =
            (self, regularization);
        kkt.update(problem);
        kkt.work += kkt.factor_work(cones);
        let (layout, values) = (&*kkt.layout, &mut kkt.ldlt.values);
        let sums = layout.eliminated.iter().flat_map(|block| &block.slots).chain(&layout.diagonal);
        sums.for_each(|&slot| values[slot as usize] = 0.0);
        let upper = problem.p.entries().filter(|(i, j, _)| i <= j);
        for (&slot, (_, j, value)) in layout.p.iter().zip(upper) {
            values[slot as usize] = if drops_p { 0.0 } else { problem.p_factor[j] * value };
        }
        layout.diagonal.iter().for_each(|&slot| values[slot as usize] += variables);
        layout.eliminated.iter().for_each(|block| block.add_to(cones, values));
        let (mut rest, mut lengths) = (&mut kkt.entries[..], layout.lengths.iter());
        cones.each(|_, cone| {
            let out = lengths.next().and_then(|&length| rest.split_off_mut(..length));
            out.filter(|out| !out.is_empty()).into_iter().for_each(|out| cone.entries(rows, out));
        });
        for (&(slot, sign), entry) in layout.theta.iter().zip(&kkt.entries) {
            values[slot as usize] = f64::from(sign) * entry;
        }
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
        km_core::linalg::scale(-1.0, rows);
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
