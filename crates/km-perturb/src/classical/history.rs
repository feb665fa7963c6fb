//! The differences that Anderson acceleration keeps, and its least-squares problem over them.
//!
//! Each pair is the change `Δx` between two iterates and the change `Δs` between their steps. With
//! a shift `μ` and a penalty `σ`, the weights `γ` minimise
//!
//! ```text
//! |s + (ΔS − μΔX)γ|² + σ² Σⱼ (ageⱼ |Δxⱼ| γⱼ)²
//! ```
//!
//! The inner products of all the differences are kept, so a step reads the long vectors twice:
//! once to add a pair, and once to combine them.

use crate::zeroed;
use km_core::linalg::{self, Reserved, mul_add};

/// A pair is left out when the squared sine of its angle to the newer ones is below this. The normal
/// equations cannot resolve much less.
const DEPENDENT: f64 = 1e-12;
/// Long vectors are read in blocks of this length, so that the ones in use stay in the cache.
const BLOCK: usize = 1024;
const LANES: usize = 8;

#[derive(Debug, Clone, Default)]
pub struct History {
    dim: usize,
    capacity: usize,
    /// Pairs since it was last cleared. The newest is in slot `(recorded − 1) % capacity`.
    recorded: usize,
    /// The latest iterate and its step, with the step's length once there is one.
    x: Reserved,
    step: Reserved,
    step_length: Option<f64>,
    /// `Δx` and then `Δs`, for each slot.
    pairs: Reserved,
    /// For each slot, the products of its `Δx` and its `Δs` with the newest `Δx`, `Δs` and `s`.
    products: Vec<[[f64; 3]; 2]>,
    /// `gram[i · capacity + j][a][b]` is the product of part `a` of slot `i` and part `b` of slot `j`.
    gram: Vec<[[f64; 2]; 2]>,
    /// The Cholesky factor of the normal equations, mirrored so that its columns are contiguous too,
    /// and their solution. Both go newest first.
    factor: Vec<f64>,
    weights: Vec<f64>,
}

impl History {
    pub fn start(&mut self, dim: usize, capacity: usize) {
        (self.dim, self.capacity, self.recorded, self.step_length) = (dim, capacity, 0, None);
        // Many runs never record anything, so the long vectors are only reserved.
        for (vector, count) in
            [(&mut self.x, 1), (&mut self.step, 1), (&mut self.pairs, 2 * capacity)]
        {
            vector.truncate(count * dim);
            let missing = count * dim - vector.len();
            vector.reserve_exact(missing);
        }
        self.products.resize(capacity, Default::default());
        self.gram.resize(capacity * capacity, Default::default());
        self.factor.resize(capacity * capacity, 0.0);
        zeroed(&mut self.weights, capacity);
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn recorded(&self) -> usize {
        self.recorded
    }

    pub fn len(&self) -> usize {
        self.recorded.min(self.capacity)
    }

    pub fn x(&self) -> &[f64] {
        &self.x
    }

    pub fn step(&self) -> &[f64] {
        &self.step
    }

    /// `|s|`, or the least positive number, so that it can serve as a unit.
    pub fn step_length(&self) -> f64 {
        self.step_length.unwrap_or(0.0).max(f64::MIN_POSITIVE)
    }

    /// Drops the pairs, and keeps the latest iterate.
    pub fn clear(&mut self) {
        self.recorded = 0;
    }

    fn slot(&self, age: usize) -> usize {
        (self.recorded - 1 - age) % self.capacity
    }

    /// `Δx` and `Δs` of the pair that is `age` older than the newest, in some common scale.
    pub fn pair(&self, age: usize) -> (&[f64], &[f64]) {
        self.pairs[2 * self.dim * self.slot(age)..][..2 * self.dim].split_at(self.dim)
    }

    /// The products of `Δx` and `Δs` of one pair, by row, with those of another, by column.
    pub fn gram(&self, age: usize, other: usize) -> [[f64; 2]; 2] {
        self.gram[self.slot(age) * self.capacity + self.slot(other)]
    }

    /// Makes `x` the latest iterate, and adds the pair that leads to it. `length` is `|step|`.
    pub fn push(&mut self, x: &[f64], step: &[f64], length: f64) {
        let (dim, capacity) = (self.dim, self.capacity);
        let Some(previous) = self.step_length.replace(length) else {
            self.x.sized(dim).copy_from_slice(x);
            self.step.sized(dim).copy_from_slice(step);
            return;
        };
        let newest = self.recorded % capacity;
        self.recorded += 1;
        let len = self.len();
        if self.pairs.len() < 2 * dim * len {
            self.pairs.sized(2 * dim * len);
        }
        // In units of the step, the products neither overflow nor underflow.
        let scale = length.max(previous).max(f64::MIN_POSITIVE).recip();
        let (dx, ds) = self.pairs[2 * dim * newest..][..2 * dim].split_at_mut(dim);
        difference(scale, x, &mut self.x, dx);
        difference(scale, step, &mut self.step, ds);
        products(&self.pairs, newest, step, &mut self.products[..len]);
        for (slot, &[[xx, xs, _], [sx, ss, _]]) in self.products[..len].iter().enumerate() {
            self.gram[slot * capacity + newest] = [[xx, xs], [sx, ss]];
            self.gram[newest * capacity + slot] = [[xx, sx], [xs, ss]];
        }
    }

    /// Solves for the weights. A pair that depends on newer ones gets none.
    pub fn fit(&mut self, shift: f64, penalty: f64) {
        let (len, stride) = (self.len(), self.capacity);
        for i in 0..len {
            let slot = self.slot(i);
            let (done, row) = self.factor.split_at_mut(i * stride);
            let gram = &self.gram[slot * stride..][..stride];
            let entry = |[[xx, xs], [sx, ss]]: [[f64; 2]; 2]| ss - shift * (xs + sx - shift * xx);
            let diagonal = entry(gram[slot]);
            let mut pivot = diagonal + (penalty * i as f64).powi(2) * gram[slot][0][0];
            let [[_, _, x_step], [_, _, s_step]] = self.products[slot];
            let mut weight = shift * x_step - s_step;
            let mut newer = (self.recorded - 1) % stride;
            // Until it is solved for, each entry of the row gathers its product with the earlier ones.
            row[..i].fill(0.0);
            for k in 0..i {
                let column = &mut done[k * stride..][k..=i];
                let solved = (entry(gram[newer]) - row[k]) * column[0];
                (row[k], column[i - k]) = (solved, solved);
                row[k + 1..i].iter_mut().zip(&column[1..]).for_each(|(sum, l)| *sum += solved * l);
                pivot -= row[k] * row[k];
                weight -= row[k] * self.weights[k];
                newer = newer.checked_sub(1).unwrap_or(stride - 1);
            }
            let is_usable = pivot > DEPENDENT * diagonal && pivot.is_normal() && pivot > 0.0;
            if is_usable {
                row[i] = pivot.sqrt().recip();
                self.weights[i] = weight * row[i];
            } else {
                row[..=i].fill(0.0);
                (0..i).for_each(|k| done[k * stride + i] = 0.0);
                self.weights[i] = 0.0;
            }
        }
        for k in (0..len).rev() {
            let row = &self.factor[k * stride..][..=k];
            let weight = self.weights[k] * row[k];
            self.weights.iter_mut().zip(&row[..k]).for_each(|(w, entry)| *w -= entry * weight);
            self.weights[k] = weight;
        }
    }

    /// `|ΔXγ| / |s|`, from the products alone.
    pub fn distance(&self) -> f64 {
        let weight = |age: usize| self.weights[age] / self.step_length();
        let row = |i| (0..self.len()).map(|j| self.gram(i, j)[0][0] * weight(j)).sum::<f64>();
        (0..self.len()).map(|i| weight(i) * row(i)).sum::<f64>().max(0.0).sqrt()
    }

    /// Whether the move `ΔXγ + s + ΔSγ` makes an obtuse angle with `s`.
    pub fn goes_backwards(&self) -> bool {
        let unit = self.step_length();
        let along = |age: usize| {
            let [[_, _, x_step], [_, _, s_step]] = self.products[self.slot(age)];
            self.weights[age] / unit * (x_step + s_step)
        };
        unit + (0..self.len()).map(along).sum::<f64>() < 0.0
    }

    /// The root of the sum that `σ²` multiplies.
    pub fn reliance(&self) -> f64 {
        let unit = self.step_length();
        let term = |age: usize| {
            (age as f64 * self.weights[age] / unit).powi(2) * self.gram(age, age)[0][0]
        };
        unit * (0..self.len()).map(term).sum::<f64>().sqrt()
    }

    /// Adds `ΔXγ` to `moved`, and writes the step `s + ΔSγ` that the pairs predict there.
    pub fn combine(&self, moved: &mut [f64], predicted: &mut [f64]) {
        predicted.copy_from_slice(&self.step);
        for start in (0..self.dim).step_by(BLOCK) {
            let rows = start..self.dim.min(start + BLOCK);
            for (age, &weight) in self.weights[..self.len()].iter().enumerate() {
                let (dx, ds) = self.pair(age);
                linalg::axpy(weight, &dx[rows.clone()], &mut moved[rows.clone()]);
                linalg::axpy(weight, &ds[rows.clone()], &mut predicted[rows.clone()]);
            }
        }
    }
}

/// Adds the products of each of two vectors with each of three to `totals`.
#[inline(always)]
fn add_products<const FUSED: bool>(
    two: [&[f64]; 2],
    three: [&[f64]; 3],
    totals: &mut [[f64; 3]; 2],
) {
    let chunks = two[0].len() / LANES;
    let [x, s, a, b, c] = [two[0], two[1], three[0], three[1], three[2]]
        .map(|vector| &vector.as_chunks::<LANES>().0[..chunks]);
    let mut sums = [[[0.0; LANES]; 3]; 2];
    for k in 0..chunks {
        for (sums, left) in sums.iter_mut().zip([&x[k], &s[k]]) {
            for (sums, right) in sums.iter_mut().zip([&a[k], &b[k], &c[k]]) {
                for lane in 0..LANES {
                    sums[lane] = mul_add::<FUSED>(left[lane], right[lane], sums[lane]);
                }
            }
        }
    }
    // Opaque to the optimiser, which otherwise splits the loop above into pairs of lanes.
    let sums = std::hint::black_box(sums);
    for (i, left) in two.iter().enumerate() {
        for (j, right) in three.iter().enumerate() {
            let tail = (chunks * LANES..left.len()).map(|k| left[k] * right[k]).sum::<f64>();
            totals[i][j] += sums[i][j].iter().sum::<f64>() + tail;
        }
    }
}

km_core::vectorized! {
    /// `out = scale · (new − old)`, and then `old = new`.
    fn difference(scale: f64, new: &[f64], old: &mut [f64], out: &mut [f64]) {
        for ((out, old), &new) in out.iter_mut().zip(old).zip(new) {
            *out = scale * (new - std::mem::replace(old, new));
        }
    }

    fn products(pairs: &[f64], newest: usize, step: &[f64], totals: &mut [[[f64; 3]; 2]]) {
        let dim = step.len();
        totals.fill(Default::default());
        for start in (0..dim).step_by(BLOCK) {
            let rows = start..dim.min(start + BLOCK);
            let pair = |slot: usize| [0, 1].map(|part| &pairs[(2 * slot + part) * dim..][rows.clone()]);
            let [dx, ds] = pair(newest);
            for (slot, totals) in totals.iter_mut().enumerate() {
                add_products::<FUSED>(pair(slot), [dx, ds, &step[rows.clone()]], totals);
            }
        }
    }
}
