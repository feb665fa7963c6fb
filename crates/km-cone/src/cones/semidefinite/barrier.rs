//! The barrier `−log det`, with the direction of Helmberg, Kojima, Monteiro and their coauthors.
//!
//! It linearises `SY = μI`, and takes the symmetric part of one of the steps:
//!
//! ```text
//! ΔS + sym(S ΔY Y⁻¹) = μY⁻¹ − S,     or if the cone is inverted     ΔY + sym(Y ΔS S⁻¹) = μS⁻¹ − Y
//! ```
//!
//! Unlike Nesterov and Todd's scaling, that takes no eigenvectors.

use super::packed::{self, pack, unpack, unpack_lower};
use super::{Map, Semidefinite, lanczos};
use crate::cones::{Barrier, Move};
use km_core::linalg;

/// Up to this order, a factorisation is the quicker way to see that a step stays inside.
const LARGEST_TESTED: usize = 64;

impl Semidefinite {
    /// Those two in the order in which they enter the map.
    fn own_first<T>(&self, s: T, y: T) -> [T; 2] {
        if self.is_inverted { [y, s] } else { [s, y] }
    }
}

impl Barrier for Semidefinite {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.fill(0.0);
        (0..self.order).for_each(|j| out[packed::index(self.order, j, j)] = 1.0);
        self.order
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        let (order, points) = (self.order, self.own_first(s, y));
        for (point, frame) in points.into_iter().zip(&mut self.frames) {
            let Some(factor) = unpack_lower(order, point).factor() else { return false };
            let inverse = factor.inverse_of_lower();
            *frame = [inverse.transposed(), inverse];
        }
        let right = self.frames[1][0].times_lower(&self.frames[1][1]);
        let is_finite = (0..order).all(|j| right.column(j)[j].is_finite());
        self.map = Map::Product { left: unpack(order, points[0]), right };
        is_finite
    }

    fn aim(&self, at: Move<'_>, mu: f64, out: &mut [f64]) {
        let Map::Product { right, .. } = &self.map else { return };
        let [own, other] = self.own_first(at.ds, at.dy).map(|step| unpack(self.order, step));
        let mut product = &own * &other;
        (0..self.order).for_each(|j| product.column_mut(j)[j] -= mu);
        pack(&(&product * right), out);
        linalg::axpy(1.0, self.own_first(at.s, at.y)[0], out);
    }

    fn step_length(&self, at: Move<'_>, mut most: f64) -> f64 {
        let (order, sides) = (self.order, self.own_first((at.s, at.ds), (at.y, at.dy)));
        for ((point, step), [upper, lower]) in sides.into_iter().zip(&self.frames) {
            let end =
                || Vec::from_iter(point.iter().zip(step).map(|(now, step)| now + most * step));
            if most == 0.0
                || order <= LARGEST_TESTED && unpack_lower(order, &end()).factor().is_some()
            {
                continue;
            }
            let (step, mut room) = (unpack(order, step), vec![0.0; order]);
            // The step in the frame where the point is the identity.
            let apply = |x: &[f64], out: &mut [f64]| {
                upper.apply(x, out);
                step.apply(out, &mut room);
                lower.apply(&room, out);
            };
            let least = lanczos::least_eigenvalue(order, most.recip(), apply);
            most = if least.is_nan() { 0.0 } else { most / (-most * least).max(1.0) };
        }
        most
    }
}
