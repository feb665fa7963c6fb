//! The sums behind [`Accuracy`], on the data as they were given.

use super::vectors::INFINITE;
use crate::{Accuracy, Instance, Matrix, Problem};
use km_core::linalg::{dot, max_norm};

/// The accuracy of a point that has not been measured, and of a certificate.
pub const UNKNOWN: Accuracy = {
    let unknown = f64::INFINITY;
    Accuracy { primal: unknown, dual: unknown, gap: unknown, row: unknown, column: unknown }
};

/// A row or a column whose terms cancel may miss by this share of them, for rounding.
pub const ROUNDING: f64 = 1e-10;

/// An entry below this share of both its row's and its column's size is what rounding left of a zero. A
/// certificate need not account for it.
pub const NOISE: f64 = 1e-15;

/// Bounds that are all below this may be differences that should have been zero.
const ROUNDED_BOUNDS: f64 = 1e-14;

/// What takes the place of the 1 in each test of [`Accuracy`]. With the plain 1, any point would pass
/// once the cost or the bounds were scaled down far enough.
#[derive(Debug, Clone, Copy)]
pub struct Floor {
    pub primal: f64,
    pub dual: f64,
    pub gap: f64,
}

impl Floor {
    pub const ONE: Self = Self { primal: 1.0, dual: 1.0, gap: 1.0 };
}

/// How large the data of an instance say that its answer is.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    /// Of `x`, up to 1: what the largest bound speaks of, or if all are zero, `|q|/|P|`.
    pub primal: f64,
    /// Up to this, `x` may have a larger size that a quadratic cost gave it.
    most_primal: f64,
    /// Of the cost's gradient.
    dual: f64,
    /// Of the bounds, `q` and `P`.
    sizes: [f64; 3],
}

impl Scale {
    #[inline]
    pub fn new(problem: &Problem, instance: Instance<'_>) -> Self {
        let bounds = size_of_bounds(problem, instance);
        Self::of_sizes(bounds, max_norm(instance.q), problem.largest_in_p)
    }

    /// The same with the bounds taken for zeros, if they may be what rounding left of those.
    pub fn without_bounds(&self) -> Option<Self> {
        let [bounds, linear, quadratic] = self.sizes;
        (0.0 < bounds && bounds <= ROUNDED_BOUNDS).then(|| Self::of_sizes(0.0, linear, quadratic))
    }

    #[inline]
    fn of_sizes(bounds: f64, linear: f64, largest_in_p: f64) -> Self {
        let of_cost = if largest_in_p > 0.0 { (linear / largest_in_p).min(1.0) } else { 0.0 };
        let primal = [bounds, of_cost].into_iter().find(|size| *size > 0.0).unwrap_or(1.0);
        let dual = linear.max(largest_in_p * primal);
        let most_primal = if bounds > 0.0 { of_cost } else { 1.0 };
        let (dual, sizes) = (if dual > 0.0 { dual } else { 1.0 }, [bounds, linear, largest_in_p]);
        Self { primal, most_primal, dual, sizes }
    }

    /// The floor of the tests for this `x`.
    #[inline]
    pub fn floor(&self, x: &[f64]) -> Floor {
        let own =
            if self.most_primal > self.primal { max_norm(x).min(self.most_primal) } else { 0.0 };
        let primal = self.primal.max(own);
        Floor { primal, dual: self.dual.min(1.0), gap: (self.dual * primal).min(1.0) }
    }
}

/// The size of `x` that the largest finite bound speaks of, up to 1.
#[inline]
fn size_of_bounds(problem: &Problem, Instance { l, u, .. }: Instance<'_>) -> f64 {
    let (rows, mut size) = (&problem.sizes()[problem.variables()..], 0.0);
    for bounds in [u, l] {
        for (bound, row) in bounds.iter().zip(rows) {
            if bound.abs() > size * row && bound.abs() < INFINITE {
                size = bound.abs() / row;
                if size >= 1.0 {
                    return 1.0;
                }
            }
        }
    }
    size
}

/// Column `j` times `direction`, and the size of the terms of that sum, without the entries
/// `(row, column, value)` that are noise.
pub fn column_terms(
    matrix: &Matrix,
    j: usize,
    direction: &[f64],
    is_noise: impl Fn((usize, usize, f64)) -> bool,
) -> (f64, f64) {
    let (rows, values) = matrix.column(j);
    let entries = rows.iter().zip(values).map(|(&i, &value)| (i as usize, j, value));
    sum_terms(entries.filter(|&entry| !is_noise(entry)).map(|(i, _, value)| value * direction[i]))
}

/// The same for all the rows, into `sums` and `sizes`.
pub fn row_terms(
    matrix: &Matrix,
    direction: &[f64],
    is_noise: impl Fn((usize, usize, f64)) -> bool,
    [sums, sizes]: [&mut [f64]; 2],
) {
    sums.fill(0.0);
    sizes.fill(0.0);
    for (i, j, value) in matrix.entries().filter(|&entry| !is_noise(entry)) {
        sums[i] += value * direction[j];
        sizes[i] += (value * direction[j]).abs();
    }
}

/// The sum of the terms, and of their magnitudes.
pub fn sum_terms(terms: impl Iterator<Item = f64>) -> (f64, f64) {
    terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
}

/// A candidate answer, with the products that the test needs.
#[derive(Debug, Clone)]
pub struct Pair {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// The slacks of a cone program. A QP has none.
    pub s: Vec<f64>,
    pub px: Vec<f64>,
    pub ax: Vec<f64>,
    pub aty: Vec<f64>,
    /// `|P||x| + |Aᵀ||y|` and `|A||x|`, when they are needed.
    pub terms: Vec<f64>,
}

/// Each residual beside the size of its terms.
pub struct Residuals {
    primal: (f64, f64),
    dual: (f64, f64),
    gap: (f64, f64),
    pub objective: f64,
}

impl Pair {
    pub fn new(problem: &Problem) -> Self {
        let (x, y) = (vec![0.0; problem.variables()], vec![0.0; problem.constraints()]);
        let terms = vec![0.0; x.len() + y.len()];
        Self { px: x.clone(), aty: x.clone(), ax: y.clone(), x, y, s: Vec::new(), terms }
    }

    pub fn multiply(&mut self, problem: &Problem) {
        // P is symmetric, and the transposed product is the faster one in column storage.
        problem.p().apply_transpose(&self.x, &mut self.px);
        problem.a().apply_both(&self.x, &self.y, &mut self.ax, &mut self.aty);
    }

    pub fn residuals(&self, Instance { q, l, u, r, .. }: Instance<'_>) -> Residuals {
        let primal = (violation(&self.ax, l, u), max_norm(&self.ax));
        self.residuals_with(q, r, primal, support(&self.y, l, u))
    }

    /// The same, from the two parts that depend on the kind of constraint.
    pub fn residuals_with(&self, q: &[f64], r: f64, primal: (f64, f64), support: f64) -> Residuals {
        let (quadratic, linear) = (dot(&self.x, &self.px), dot(&self.x, q));
        Residuals {
            primal,
            dual: stationarity(&self.px, q, &self.aty),
            gap: (
                (quadratic + linear + support).abs(),
                quadratic.abs().max(linear.abs()).max(support.abs().min(f64::MAX)),
            ),
            objective: 0.5 * quadratic + linear + r,
        }
    }

    /// The relative rounding error of `xᵀPx` and of `qᵀx`, which is large if `x` is huge in a
    /// direction that costs nothing.
    pub fn cost_rounding(&self, problem: &Problem, q: &[f64], floor: Floor) -> f64 {
        let x = &self.x;
        let quadratic: f64 =
            problem.p().entries().map(|(i, j, value)| (x[i] * value * x[j]).abs()).sum();
        let linear: f64 = q.iter().zip(x).map(|(q, x)| (q * x).abs()).sum();
        let size = floor.gap + dot(x, &self.px).abs();
        4.0 * f64::EPSILON * (quadratic / size + linear / (size + dot(q, x).abs()))
    }

    /// [`Accuracy::row`] and [`Accuracy::column`], with `sizes` as [`Problem::sizes`], times their
    /// floor.
    pub fn worst_entries(
        &mut self,
        problem: &Problem,
        Instance { q, l, u, .. }: Instance<'_>,
        sizes: &[f64],
        floor: Floor,
        rounding: f64,
    ) -> (f64, f64) {
        if rounding > 0.0 {
            self.measure_terms(problem);
        }
        let n = self.x.len();
        let terms = if rounding > 0.0 { &self.terms } else { sizes };
        let row = worst_row(&self.ax, l, u, (&sizes[n..], floor.primal), &terms[n..], rounding);
        (row, self.worst_column(q, (sizes, floor.dual), terms, rounding))
    }

    /// The second of those, with this `share` of the `terms` allowed for rounding.
    pub fn worst_column(&self, q: &[f64], sizes: (&[f64], f64), terms: &[f64], share: f64) -> f64 {
        worst_column(&self.px, q, &self.aty, sizes, terms, share)
    }

    pub fn measure_terms(&mut self, problem: &Problem) {
        let Self { x, y, terms, .. } = self;
        let n = x.len();
        terms.fill(0.0);
        problem.p().entries().for_each(|(i, j, value)| terms[j] += (value * x[i]).abs());
        problem.a().entries().for_each(|(i, j, value)| {
            terms[j] += (value * y[i]).abs();
            terms[n + i] += (value * x[j]).abs();
        });
    }
}

impl Residuals {
    /// Upper bounds on the worst row and column.
    pub fn entry_bounds(&self, problem: &Problem, floor: Floor) -> (f64, f64) {
        let least = problem.least_size;
        (self.primal.0 / (least * floor.primal), self.dual.0 / (least * floor.dual))
    }

    /// The three tests of the whole.
    pub fn relative(&self, floor: Floor) -> Accuracy {
        let ratio = |(residual, size): (f64, f64), unit: f64| residual / (unit + size);
        let (dual, gap) = (ratio(self.dual, floor.dual), ratio(self.gap, floor.gap));
        Accuracy { primal: ratio(self.primal, floor.primal), dual, gap, row: 0.0, column: 0.0 }
    }
}

/// As integers, magnitudes keep their order and NaN is above them all.
#[inline(always)]
pub(crate) fn magnitude(value: f64) -> u64 {
    value.abs().to_bits()
}

/// `u max(y, 0) + l min(y, 0)`. It is zero for a zero multiplier, whatever the bound.
#[inline(always)]
pub fn support_term(y: f64, l: f64, u: f64) -> f64 {
    let bound = if y > 0.0 { u } else { l };
    let term = if bound.abs() < INFINITE { y * bound } else { f64::INFINITY };
    if y == 0.0 { 0.0 } else { term }
}

/// How far `ax` is outside its bounds.
#[inline(always)]
fn excess(ax: f64, l: f64, u: f64) -> f64 {
    let below = if l > -INFINITE && l > ax { l - ax } else { 0.0 };
    if u < INFINITE && ax > u { ax - u } else { below }
}

/// What `miss` exceeds `allowed` by, as a share of `size`.
#[inline(always)]
fn beyond(miss: f64, allowed: f64, size: f64) -> u64 {
    if miss <= allowed { 0 } else { magnitude((miss - allowed) / size) }
}

km_core::vectorized! {
    fn violation(ax: &[f64], l: &[f64], u: &[f64]) -> f64 {
        let excesses = ax.iter().zip(l).zip(u).map(|((&ax, &l), &u)| magnitude(excess(ax, l, u)));
        f64::from_bits(excesses.fold(0, u64::max))
    }

    fn worst_row(
        ax: &[f64],
        l: &[f64],
        u: &[f64],
        sizes: (&[f64], f64),
        terms: &[f64],
        share: f64,
    ) -> f64 {
        let (mut worst, (sizes, unit)) = (0, sizes);
        for ((((&ax, &l), &u), size), terms) in ax.iter().zip(l).zip(u).zip(sizes).zip(terms) {
            worst = beyond(excess(ax, l, u), share * terms, unit * size + ax.abs()).max(worst);
        }
        f64::from_bits(worst)
    }

    fn worst_column(
        px: &[f64],
        q: &[f64],
        aty: &[f64],
        sizes: (&[f64], f64),
        terms: &[f64],
        share: f64,
    ) -> f64 {
        let (mut worst, (sizes, unit)) = (0, sizes);
        for ((((&px, &q), &aty), size), terms) in px.iter().zip(q).zip(aty).zip(sizes).zip(terms) {
            let largest = f64::from_bits(magnitude(px).max(magnitude(q)).max(magnitude(aty)));
            worst = beyond((px + q + aty).abs(), share * terms, unit * size + largest).max(worst);
        }
        f64::from_bits(worst)
    }

    fn stationarity(px: &[f64], q: &[f64], aty: &[f64]) -> (f64, f64) {
        let (mut residual, mut size) = (0, 0);
        for ((&px, &q), &aty) in px.iter().zip(q).zip(aty) {
            residual = magnitude(px + q + aty).max(residual);
            size = magnitude(px).max(magnitude(q)).max(magnitude(aty)).max(size);
        }
        (f64::from_bits(residual), f64::from_bits(size))
    }

    fn support(y: &[f64], l: &[f64], u: &[f64]) -> f64 {
        let [(y, y_tail), (l, l_tail), (u, u_tail)] = [y, l, u].map(<[f64]>::as_chunks::<8>);
        let mut sums = [0.0; 8];
        for ((y, l), u) in y.iter().zip(l).zip(u) {
            (0..8).for_each(|k| sums[k] += support_term(y[k], l[k], u[k]));
        }
        let tail = y_tail.iter().zip(l_tail).zip(u_tail).map(|((&y, &l), &u)| support_term(y, l, u));
        tail.chain(std::hint::black_box(sums)).sum()
    }
}
