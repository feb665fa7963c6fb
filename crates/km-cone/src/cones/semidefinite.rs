//! Positive semidefinite matrices, as their lower triangles with the entries off the diagonal times √2.

use super::{Barrier, Cone, Damping, Form, Geometry, Mix, Move, Scaling, unit};
use km_core::faer::{Mat, MatRef, Side};
use km_core::linalg::axpy;
use km_core::linalg::spectral::{Svd, clip_slope, eigen};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// `ΘX = R(Ω ∘ RᵀXR)Rᵀ`. Its decompositions and products allocate.
#[derive(Debug, Clone)]
pub struct Semidefinite {
    order: usize,
    /// `R` and `R⁻ᵀ`: the eigenvectors of a projected point, or Nesterov and Todd's scaling.
    basis: Mat<f64>,
    inverse: Mat<f64>,
    /// `Ω`, unless it is all ones.
    weights: Option<Mat<f64>>,
    /// `R⁻¹` if there are weights, and otherwise `R⁻ᵀR⁻¹`.
    mixing: Mat<f64>,
    /// The eigenvalues of the scaled point.
    lambda: Vec<f64>,
    /// Those of the point last projected, and its eigenvectors.
    spectrum: (Vec<f64>, Mat<f64>),
}

fn pack(matrix: MatRef<'_, f64>, out: &mut [f64]) {
    let mut out = out.iter_mut();
    for j in 0..matrix.ncols() {
        for (i, out) in (j..matrix.nrows()).zip(&mut out) {
            *out = if i == j { matrix[(j, j)] } else { SQRT_2 * matrix[(i, j)] };
        }
    }
}

/// `BᵀXB`.
fn congruence(basis: MatRef<'_, f64>, matrix: &Mat<f64>) -> Mat<f64> {
    basis.transpose() * (matrix * basis)
}

impl Semidefinite {
    pub fn new(order: usize) -> Self {
        let (basis, inverse, mixing) = (Mat::new(), Mat::new(), Mat::new());
        Self {
            order,
            basis,
            inverse,
            weights: None,
            mixing,
            lambda: Vec::new(),
            spectrum: (Vec::new(), Mat::new()),
        }
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// The row and the column of each packed entry.
    fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.order).flat_map(|j| (j..self.order).map(move |i| (i, j)))
    }

    fn unpack(&self, packed: &[f64]) -> Mat<f64> {
        let (mut matrix, mut packed) = (Mat::zeros(self.order, self.order), packed.iter());
        for j in 0..self.order {
            for (i, &entry) in (j..self.order).zip(&mut packed) {
                let entry = if i == j { entry } else { FRAC_1_SQRT_2 * entry };
                (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
            }
        }
        matrix
    }

    /// `out = B(inner ∘ Ω^±1)Bᵀ`.
    fn weigh(
        &self,
        basis: &Mat<f64>,
        mut inner: Mat<f64>,
        by: impl Fn(f64, f64) -> f64,
        out: &mut [f64],
    ) {
        for (j, weights) in
            self.weights.iter().flat_map(|all| (0..self.order).map(|j| (j, all.col_as_slice(j))))
        {
            inner
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(weights)
                .for_each(|(x, weight)| *x = by(*x, *weight));
        }
        pack(congruence(basis.transpose(), &inner).as_ref(), out);
    }

    /// `out = Θ⁻¹x`.
    pub fn divide(&self, x: &[f64], out: &mut [f64]) {
        self.weigh(
            &self.inverse,
            congruence(self.inverse.as_ref(), &self.unpack(x)),
            |x, w| x / w,
            out,
        );
    }

    /// The same for an `x` given by its entries. It is quicker, and less accurate near the boundary.
    pub fn divide_sparse(&self, entries: &[(u32, f64)], out: &mut [f64]) {
        out.fill(0.0);
        if 4 * entries.len() > self.order {
            entries.iter().for_each(|&(at, value)| out[at as usize] = value);
            pack(congruence(self.mixing.transpose(), &self.unpack(out)).as_ref(), out);
        } else {
            for &(at, value) in entries {
                let (mut below, mut j) = (at as usize, 0);
                while below >= self.order - j {
                    (below, j) = (below - (self.order - j), j + 1);
                }
                let [a, b] = [j + below, j].map(|k| self.mixing.col_as_slice(k));
                add_symmetric(if below == 0 { FRAC_1_SQRT_2 * value } else { value }, a, b, out);
            }
        }
        if self.weights.is_some() {
            self.weigh(&self.inverse, self.unpack(out), |x, w| x / w, out);
        }
    }

    /// Roughly, the multiply–adds of that for this many entries.
    pub fn division_work(&self, entries: usize) -> usize {
        let product = 6 * self.order.pow(3) + 30 * self.order.pow(2);
        (5 * entries * self.order.pow(2)).min(product)
            + if self.weights.is_some() { product } else { 0 }
    }

    /// The steps in the frame where both points are `diag(λ)`.
    fn scaled(&self, at: Move<'_>) -> [Mat<f64>; 2] {
        [(&self.inverse, at.ds), (&self.basis, at.dy)]
            .map(|(basis, step)| congruence(basis.as_ref(), &self.unpack(step)))
    }
}

km_core::vectorized! {
    /// Adds `factor (abᵀ + baᵀ)/√2` to a packed matrix.
    fn add_symmetric(factor: f64, a: &[f64], b: &[f64], out: &mut [f64]) {
        let mut rest = out;
        for j in 0..a.len() {
            let column;
            (column, rest) = rest.split_at_mut(a.len() - j);
            let (of_a, of_b) = (factor * b[j], factor * a[j]);
            column[0] += SQRT_2 * of_a * a[j];
            for ((out, a), b) in column[1..].iter_mut().zip(&a[j + 1..]).zip(&b[j + 1..]) {
                *out += of_a * a + of_b * b;
            }
        }
    }
}

impl Cone for Semidefinite {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        let failed = |_| (vec![f64::NAN; self.order], Mat::identity(self.order, self.order));
        self.spectrum = eigen("the matrix", self.unpack(z).as_ref()).unwrap_or_else(failed);
        let (values, vectors) = &self.spectrum;
        let negative = values.partition_point(|&value| value < 0.0);
        for (part, out) in [(0..negative, y), (negative..self.order, s)] {
            let (values, vectors) =
                (&values[part.clone()], vectors.subcols(part.start, part.len()));
            let weighted =
                Mat::from_fn(self.order, part.len(), |i, k| values[k].abs() * vectors[(i, k)]);
            pack((weighted * vectors.transpose()).as_ref(), out);
        }
    }

    fn linearize(&mut self, _: &[f64], rho: &[f64], damping: Damping) {
        let (values, vectors) = &self.spectrum;
        let theta = |i: usize, j: usize| damping.theta(clip_slope(values[i], values[j]), rho[0]);
        self.weights = Some(Mat::from_fn(self.order, self.order, theta));
        (self.basis, self.inverse, self.mixing) =
            (vectors.clone(), vectors.clone(), vectors.transpose().to_owned());
    }
}

impl Scaling for Semidefinite {
    fn dim(&self) -> usize {
        self.order * (self.order + 1) / 2
    }

    fn form(&self) -> Form {
        Form::Dense
    }

    fn entries(&self, shift: f64, mut out: &mut [f64]) {
        let (mut unit, mut column) = (vec![0.0; self.dim()], vec![0.0; self.dim()]);
        for j in 0..self.dim() {
            unit[j] = 1.0;
            self.multiply(&unit, &mut column);
            (unit[j], column[j]) = (0.0, column[j] + shift);
            out.split_off_mut(..self.dim() - j)
                .into_iter()
                .for_each(|out| out.copy_from_slice(&column[j..]));
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        self.weigh(
            &self.basis,
            congruence(self.basis.as_ref(), &self.unpack(x)),
            |x, w| x * w,
            out,
        );
    }

    fn work(&self) -> usize {
        10_000 + 800 * self.order.pow(2) + 12 * self.order.pow(3)
    }
}

impl Barrier for Semidefinite {
    fn centre(&self, out: &mut [f64]) -> usize {
        pack(Mat::identity(self.order, self.order).as_ref(), out);
        self.order
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        let [Ok(s), Ok(y)] = [s, y].map(|point| self.unpack(point).llt(Side::Lower)) else {
            return false;
        };
        let Ok(Svd { u, values, v }) = Svd::new((y.L().transpose() * s.L()).as_ref()) else {
            return false;
        };
        let roots = Vec::from_iter(values.iter().map(|value| value.sqrt().recip()));
        [self.basis, self.inverse] = [s.L() * v, y.L() * u]
            .map(|basis| Mat::from_fn(self.order, self.order, |i, j| roots[j] * basis[(i, j)]));
        (self.mixing, self.weights, self.lambda) =
            (&self.inverse * self.inverse.transpose(), None, values);
        roots.iter().all(|root| root.is_finite())
    }

    fn aim(&self, at: Move<'_>, mu: f64, out: &mut [f64]) {
        let [ds, dy] = self.scaled(at);
        let product = ds * dy;
        let quotient = Mat::from_fn(self.order, self.order, |i, j| {
            (product[(i, j)] + product[(j, i)] - 2.0 * mu * f64::from(i == j))
                / (self.lambda[i] + self.lambda[j])
        });
        pack(congruence(self.basis.transpose(), &quotient).as_ref(), out);
        axpy(1.0, at.s, out);
    }

    fn step_length(&self, at: Move<'_>, most: f64) -> f64 {
        let roots = Vec::from_iter(self.lambda.iter().map(|value| value.sqrt().recip()));
        self.scaled(at).iter().fold(most, |most, step| {
            let relative = Mat::from_fn(self.order, self.order, |i, j| {
                most * roots[i] * step[(i, j)] * roots[j]
            });
            let is_finite = relative.norm_max().is_finite();
            let values =
                is_finite.then(|| relative.self_adjoint_eigenvalues(Side::Lower).ok()).flatten();
            values.map_or(0.0, |values| most / (-values[0]).max(1.0))
        })
    }
}

impl Geometry for Semidefinite {
    fn lift(&self, v: &mut [f64], _: bool) -> f64 {
        let matrix = self.unpack(v);
        let kept = Vec::from_iter((0..self.order).filter(|&j| matrix[(j, j)] > 0.0));
        let roots = Vec::from_iter(kept.iter().map(|&j| matrix[(j, j)].sqrt()));
        let correlations = Mat::from_fn(kept.len(), kept.len(), |a, b| {
            matrix[(kept[a], kept[b])] / roots[a] / roots[b]
        });
        let is_finite = !kept.is_empty() && correlations.norm_max().is_finite();
        let values = is_finite.then(|| correlations.self_adjoint_eigenvalues(Side::Lower).ok());
        let growth = values.flatten().map(|values| 1.0 - values[0].min(0.0));
        let has_room = |j: usize| growth.is_some() && matrix[(j, j)] > 0.0;
        let has_room = Vec::from_iter((0..self.order).map(has_room));
        for ((i, j), entry) in self.places().zip(v) {
            let factor = if i == j { growth.unwrap_or(0.0) } else { 1.0 };
            *entry = if has_room[i] && has_room[j] { factor * *entry } else { 0.0 };
        }
        1.0
    }

    fn balance(&self, sizes: &mut [f64], _: [f64; 2]) -> (Mix, f64) {
        let diagonal = self.places().zip(&*sizes).filter(|((i, j), _)| i == j);
        let own = Vec::from_iter(diagonal.map(|(_, size)| unit(size.sqrt())));
        // A small diagonal entry in a row of large ones is not in small units. It is nearly zero.
        let mut roots = own.clone();
        for ((i, j), size) in self.places().zip(&*sizes).filter(|((i, j), _)| own[*i] != own[*j]) {
            let (small, large) = if own[i] < own[j] { (i, own[j]) } else { (j, own[i]) };
            roots[small] = roots[small].max(unit(size / large).min(large));
        }
        let most = roots.iter().copied().fold(0.0, f64::max);
        roots.iter_mut().filter(|root| **root == 0.0).for_each(|root| *root = most);
        let least = roots.iter().copied().fold(most, f64::min);
        self.places().zip(sizes).for_each(|((i, j), size)| *size = roots[i] * roots[j]);
        (Mix::None, (most / least).powi(2))
    }
}
