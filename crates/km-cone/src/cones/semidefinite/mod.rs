//! Positive semidefinite matrices, [`packed`] into vectors. Their decompositions and products allocate.

mod barrier;
mod lanczos;
pub mod packed;
mod square;

pub use square::Square;

use super::{Cone, Damping, Form, Geometry, Mix, Scaling, unit};
use km_core::faer::linalg::matmul::matmul;
use km_core::faer::{Accum, Mat, Par, Side};
use km_core::linalg::spectral::{clip_slope, eigen};
use packed::{pack, places, unpack};
use std::f64::consts::FRAC_1_SQRT_2;

#[derive(Debug, Clone)]
pub struct Semidefinite {
    order: usize,
    /// Whether it holds `Θ⁻¹` in place of `Θ`, for a system that eliminates its multipliers. Its relation
    /// is then `Δy + Θ⁻¹Δs = −t`.
    pub is_inverted: bool,
    map: Map,
    /// `L⁻ᵀ` and `L⁻¹` for the Cholesky factors of the point last scaled, in the order of the map.
    frames: [[Square; 2]; 2],
    /// The eigenvalues and eigenvectors of the point last projected.
    spectrum: (Vec<f64>, Mat<f64>),
}

/// What `Θ`, or its inverse, makes of a matrix `X`.
#[derive(Debug, Clone)]
enum Map {
    /// On the central path, the symmetric part of `LXR`.
    Product { left: Square, right: Square },
    /// For the projection, `Q(Ω ∘ QᵀXQ)Qᵀ`.
    Spectral { basis: Square, transposed: Square, weights: Square },
}

impl Semidefinite {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            is_inverted: false,
            map: Map::Product { left: Square::default(), right: Square::default() },
            frames: Default::default(),
            spectrum: (Vec::new(), Mat::new()),
        }
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// `L` and `R`, if its map is `X ↦ sym(LXR)`.
    pub fn sides(&self) -> Option<[&Square; 2]> {
        match &self.map {
            Map::Product { left, right } => Some([left, right]),
            Map::Spectral { .. } => None,
        }
    }

    /// Roughly, the multiply–adds of two products of its matrices.
    pub fn product_work(order: usize) -> usize {
        3000 + 40 * order.pow(2) + order.pow(3)
    }

    /// The same for one [`multiply`](Scaling::multiply).
    pub fn map_work(&self) -> usize {
        Self::product_work(self.order) * if self.sides().is_some() { 1 } else { 2 }
    }
}

impl Cone for Semidefinite {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        let failed = |_| (vec![f64::NAN; self.order], Mat::identity(self.order, self.order));
        self.spectrum = eigen("the matrix", unpack(self.order, z).as_ref()).unwrap_or_else(failed);
        let (values, vectors) = &self.spectrum;
        let negative = values.partition_point(|&value| value < 0.0);
        for (part, out) in [(0..negative, y), (negative..self.order, s)] {
            let (values, vectors) =
                (&values[part.clone()], vectors.subcols(part.start, part.len()));
            let weighted =
                Mat::from_fn(self.order, part.len(), |i, k| values[k].abs() * vectors[(i, k)]);
            let mut sum = Square::zeros(self.order);
            matmul(sum.as_mut(), Accum::Replace, weighted, vectors.transpose(), 1.0, Par::Seq);
            pack(&sum, out);
        }
    }

    fn linearize(&mut self, _: &[f64], rho: &[f64], damping: Damping) {
        let (values, vectors) = &self.spectrum;
        let weights = Square::from_fn(self.order, |i, j| {
            let theta = damping.theta(clip_slope(values[i], values[j]), rho[0]);
            if self.is_inverted { theta.recip() } else { theta }
        });
        let basis = Square::from_fn(self.order, |i, j| vectors[(i, j)]);
        self.map = Map::Spectral { transposed: basis.transposed(), basis, weights };
    }
}

impl Scaling for Semidefinite {
    fn dim(&self) -> usize {
        packed::length(self.order)
    }

    fn form(&self) -> Form {
        Form::Dense
    }

    fn entries(&self, shift: f64, mut out: &mut [f64]) {
        let length = if self.sides().is_some() { 0 } else { self.dim() };
        let (mut unit, mut column) = (vec![0.0; length], vec![0.0; length]);
        let weight = |i: usize, j: usize| if i == j { 0.5 } else { FRAC_1_SQRT_2 };
        for (at, (k, l)) in places(self.order).enumerate() {
            let Some(out) = out.split_off_mut(..self.dim() - at) else { return };
            if let Some([left, right]) = self.sides() {
                let [lk, ll, rk, rl] =
                    [(left, k), (left, l), (right, k), (right, l)].map(|(all, j)| all.column(j));
                for (out, (i, j)) in out.iter_mut().zip(places(self.order).skip(at)) {
                    let sum = lk[i] * rl[j] + ll[i] * rk[j] + lk[j] * rl[i] + ll[j] * rk[i];
                    *out = weight(i, j) * weight(k, l) * sum;
                }
            } else {
                unit[at] = 1.0;
                self.multiply(&unit, &mut column);
                unit[at] = 0.0;
                out.copy_from_slice(&column[at..]);
            }
            out[0] += shift;
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let x = unpack(self.order, x);
        match &self.map {
            Map::Product { left, right } => pack(&(left * &(&x * right)), out),
            Map::Spectral { basis, transposed, weights } => {
                let mut inner = transposed * &(&x * basis);
                km_core::linalg::multiply(weights.values(), inner.values_mut());
                pack(&(basis * &(&inner * transposed)), out);
            }
        }
    }

    fn work(&self) -> usize {
        10_000 + 800 * self.order.pow(2) + 12 * self.order.pow(3)
    }

    fn path_work(&self) -> usize {
        5 * Self::product_work(self.order) + 2000 * self.order
    }
}

impl Geometry for Semidefinite {
    fn lift(&self, v: &mut [f64], _: bool) -> f64 {
        let matrix = unpack(self.order, v);
        let matrix = matrix.as_ref();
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
        for ((i, j), entry) in places(self.order).zip(v) {
            let factor = if i == j { growth.unwrap_or(0.0) } else { 1.0 };
            *entry = if has_room[i] && has_room[j] { factor * *entry } else { 0.0 };
        }
        1.0
    }

    fn balance(&self, sizes: &mut [f64], _: [f64; 2]) -> (Mix, f64) {
        let diagonal = places(self.order).zip(&*sizes).filter(|((i, j), _)| i == j);
        let own = Vec::from_iter(diagonal.map(|(_, size)| unit(size.sqrt())));
        // A small diagonal entry in a row of large ones is not in small units. It is nearly zero.
        let mut roots = own.clone();
        for ((i, j), size) in
            places(self.order).zip(&*sizes).filter(|((i, j), _)| own[*i] != own[*j])
        {
            let (small, large) = if own[i] < own[j] { (i, own[j]) } else { (j, own[i]) };
            roots[small] = roots[small].max(unit(size / large).min(large));
        }
        let most = roots.iter().copied().fold(0.0, f64::max);
        roots.iter_mut().filter(|root| **root == 0.0).for_each(|root| *root = most);
        let least = roots.iter().copied().fold(most, f64::min);
        places(self.order).zip(sizes).for_each(|((i, j), size)| *size = roots[i] * roots[j]);
        (Mix::None, (most / least).powi(2))
    }
}
