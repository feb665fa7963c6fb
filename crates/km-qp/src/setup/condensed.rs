//! Elimination with explicit inverses, for small problems with a positive definite `P`.
//!
//! With `H = AP⁻¹Aᵀ`, multipliers `y` move the rows to `Ax = free − Hy`. All is in scaled rows.

use crate::{Instance, Matrix, Problem};
use km_core::faer::linalg::solvers::DenseSolveCore;
use km_core::faer::{Mat, MatRef, Side};
use km_core::linalg::{self, Packed};
use km_problem::accuracy::Pair;
use std::sync::Arc;

/// With a unit diagonal, `P⁻¹` must have no larger entry than this to be used explicitly.
const LARGEST_INVERSE: f64 = 1e10;

/// The bounds, and `Ax` with no multipliers.
#[derive(Debug, Clone)]
pub struct Rows {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub free: Vec<f64>,
}

/// What all instances share. Rows are scaled by `E`, so that the metric is the identity.
#[derive(Debug)]
struct Inverses {
    p: Packed,
    a: Packed,
    a_transpose: Packed,
    p_inverse: Packed,
    /// `(P + AᵀE²A)⁻¹`.
    resolvent: Packed,
    /// `E`.
    row_scale: Vec<f64>,
    row_sizes: Vec<f64>,
    /// `EAP⁻¹AᵀE`, for looking up entries and for products.
    h: Mat<f64>,
    h_packed: Packed,
}

impl Inverses {
    /// `None` unless `P` is safely positive definite. `H` gets the diagonal `weights`, or ones.
    fn new(problem: &Problem, weights: &[f64]) -> Option<Self> {
        let dense =
            |m: &Matrix| MatRef::from_row_major_slice(&m.to_rows(), m.rows(), m.cols()).to_owned();
        let (p, a) = (dense(problem.p()), dense(problem.a()));
        let (m, n) = a.shape();
        let unit: Vec<f64> = (0..n).map(|j| p[(j, j)].sqrt().recip()).collect();
        let scaled =
            |matrix: &Mat<f64>| Mat::from_fn(n, n, |i, j| unit[i] * matrix[(i, j)] * unit[j]);
        if !unit.iter().all(|unit| unit.is_normal()) {
            return None;
        }
        let cholesky = scaled(&p).llt(Side::Lower).ok()?;
        let inverse = cholesky.inverse();
        if !inverse.is_all_finite() || inverse.norm_max() > LARGEST_INVERSE {
            return None;
        }

        let mut root = Mat::from_fn(n, m, |j, i| unit[j] * a[(i, j)]);
        cholesky.L().solve_lower_triangular_in_place(&mut root);
        let scale = |i: usize| {
            let scale = weights.get(i).map_or(1.0, |weight| weight.sqrt()) / root.col(i).norm_l2();
            if scale.is_normal() { scale } else { 1.0 }
        };
        let row_scale: Vec<f64> = (0..m).map(scale).collect();
        let root = Mat::from_fn(n, m, |j, i| root[(j, i)] * row_scale[i]);
        let h = root.transpose() * &root;
        let rows = Mat::from_fn(m, n, |i, j| row_scale[i] * a[(i, j)]);
        let resolvent = scaled(&(&p + rows.transpose() * &rows)).llt(Side::Lower).ok()?.inverse();
        h.is_all_finite().then(|| Self {
            p: Packed::new(p.as_ref()),
            a: Packed::new(a.as_ref()),
            a_transpose: Packed::new(a.transpose()),
            p_inverse: Packed::new(scaled(&inverse).as_ref()),
            resolvent: Packed::new(scaled(&resolvent).as_ref()),
            row_sizes: row_scale.iter().zip(&problem.sizes()[n..]).map(|(e, a)| e * a).collect(),
            row_scale,
            h_packed: Packed::new(h.as_ref()),
            h,
        })
    }
}

#[derive(Debug, Clone)]
pub struct Condensed {
    shared: Arc<Inverses>,
    q: Vec<f64>,
    /// The minimiser with no constraints, and its `Ax`.
    free_x: Vec<f64>,
    free_ax: Vec<f64>,
    scratch: Vec<f64>,
}

impl Condensed {
    /// `None` unless `P` is safely positive definite. `weights` is a learned metric, or empty.
    pub fn new(problem: &Problem, weights: &[f64]) -> Option<Self> {
        let (shared, n) = (Arc::new(Inverses::new(problem, weights)?), problem.variables());
        let (q, free_ax) = (vec![0.0; n], vec![0.0; problem.constraints()]);
        Some(Self { shared, free_x: q.clone(), q, free_ax, scratch: vec![0.0; 2 * n] })
    }

    /// Takes the next instance, and describes it in `rows`.
    pub fn load(&mut self, instance: Instance<'_>, rows: &mut Rows) {
        let Inverses { p_inverse, a, row_scale, .. } = &*self.shared;
        self.q.copy_from_slice(instance.q);
        p_inverse.apply(instance.q, &mut self.free_x);
        linalg::scale(-1.0, &mut self.free_x);
        a.apply(&self.free_x, &mut self.free_ax);
        product(row_scale, instance.l, &mut rows.lower);
        product(row_scale, instance.u, &mut rows.upper);
        product(row_scale, &self.free_ax, &mut rows.free);
    }

    /// `H`.
    pub fn gram(&self) -> &Mat<f64> {
        &self.shared.h
    }

    /// The factors from the problem's rows to the scaled ones.
    pub fn row_scale(&self) -> &[f64] {
        &self.shared.row_scale
    }

    /// [`Problem::sizes`] of the scaled rows.
    pub fn row_sizes(&self) -> &[f64] {
        &self.shared.row_sizes
    }

    /// `out = Hy`, for the `y` that has these multipliers on these rows.
    pub fn combine(&self, rows: &[usize], multipliers: &[f64], out: &mut [f64]) {
        self.shared.h_packed.apply_sparse(rows, multipliers, out);
    }

    /// Writes the answer that goes with that `y` in the problem's own units, with its products.
    pub fn answer(&mut self, rows: &[usize], multipliers: &[f64], pair: &mut Pair) {
        let Inverses { p, a, a_transpose, p_inverse, row_scale, .. } = &*self.shared;
        pair.y.fill(0.0);
        if rows.is_empty() {
            pair.aty.fill(0.0);
            pair.x.copy_from_slice(&self.free_x);
            pair.ax.copy_from_slice(&self.free_ax);
        } else {
            for ((&row, y), unscaled) in rows.iter().zip(multipliers).zip(&mut self.scratch) {
                *unscaled = row_scale[row] * y;
                pair.y[row] = *unscaled;
            }
            a_transpose.apply_sparse(rows, &self.scratch, &mut pair.aty);
            p_inverse.apply(&pair.aty, &mut pair.px);
            linalg::add_scaled(&self.free_x, -1.0, &pair.px, &mut pair.x);
            a.apply(&pair.x, &mut pair.ax);
        }
        p.apply(&pair.x, &mut pair.px);
    }

    /// `out = Ax` for `x = argmin ½xᵀPx + qᵀx + ½|Ax − s|²`.
    pub fn resolve(&mut self, s: &[f64], out: &mut [f64]) {
        let Inverses { a, a_transpose, resolvent, row_scale, .. } = &*self.shared;
        let (right, x) = self.scratch.split_at_mut(self.q.len());
        product(row_scale, s, out);
        a_transpose.apply(out, right);
        linalg::axpy(-1.0, &self.q, right);
        resolvent.apply(right, x);
        a.apply(x, out);
        linalg::multiply(row_scale, out);
    }

    /// Roughly, the multiply–adds of loading an instance and answering it.
    pub fn work(&self) -> usize {
        2 * self.shared.a.stored() + 3 * self.shared.p.stored()
    }
}

km_core::vectorized! {
    fn product(a: &[f64], b: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out = a * b);
    }
}
