//! Every set and function, with its value and its conjugate written out independently.

use crate::support::{DIM, minus, mix, times};
use km_core::Rng;
use km_core::faer::{Mat, MatRef, Side, mat};
use km_core::functions::*;
use km_core::linalg::{dot, max_norm, norm};
use km_core::sets::*;

/// How far off a set rounding may leave a point.
const SLACK: f64 = 1e-9;
const WEIGHTS: [f64; DIM] = [1.0, 0.0, 0.3, 2.0, 0.0, 0.7];
const POINT: [f64; DIM] = [0.5, -1.0, 2.0, 0.0, 0.25, -0.75];

type Gap = Box<dyn Fn(&[f64], &[f64]) -> f64>;

pub struct Entry {
    pub name: &'static str,
    pub map: Box<dyn DifferentiableResolvent>,
    /// Zero at `(p, q)` exactly when `q ∈ A(p)`. For a function, `f(p) + f*(q) − pᵀq`.
    pub gap: Gap,
    pub is_set: bool,
    pub decomposes: bool,
}

fn function(
    name: &'static str,
    map: km_core::Result<impl DifferentiableResolvent + 'static>,
    value: impl Fn(&[f64]) -> f64 + 'static,
    conjugate: impl Fn(&[f64]) -> f64 + 'static,
) -> Entry {
    let gap = Box::new(move |p: &[f64], q: &[f64]| value(p) + conjugate(q) - dot(p, q));
    Entry { name, map: Box::new(map.unwrap()), gap, is_set: false, decomposes: false }
}

fn set(
    name: &'static str,
    set: km_core::Result<impl DifferentiableSet + 'static>,
    violation: impl Fn(&[f64]) -> f64 + 'static,
    support: impl Fn(&[f64]) -> f64 + 'static,
) -> Entry {
    let entry = function(name, set.map(Indicator), move |x| barrier(violation(x)), support);
    Entry { is_set: true, ..entry }
}

fn barrier(violation: f64) -> f64 {
    if violation <= SLACK { 0.0 } else { f64::INFINITY }
}

fn sum(x: &[f64], term: impl Fn(usize, f64) -> f64) -> f64 {
    x.iter().enumerate().map(|(i, &x)| term(i, x)).sum()
}

fn largest(x: &[f64]) -> f64 {
    x.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

fn l1(x: &[f64]) -> f64 {
    sum(x, |_, x| x.abs())
}

fn negativity(x: &[f64]) -> f64 {
    sum(x, |_, x| (-x).max(0.0))
}

fn huber(x: &[f64]) -> f64 {
    sum(x, |_, x| if x.abs() <= 0.6 { 0.5 * x * x } else { 0.6 * (x.abs() - 0.3) })
}

fn huber_conjugate(y: &[f64]) -> f64 {
    0.5 * dot(y, y) + barrier(max_norm(y) - 0.6)
}

/// The support function of the hyperplane `POINTᵀx = 0.4`.
fn plane_support(y: &[f64]) -> f64 {
    let along = dot(y, &POINT) / dot(&POINT, &POINT);
    0.4 * along + barrier(norm(&mix(1.0, y, -along, &POINT)))
}

fn eigenvalues(x: &[f64]) -> Vec<f64> {
    let symmetric = Mat::from_fn(3, 3, |i, j| 0.5 * (x[3 * i + j] + x[3 * j + i]));
    symmetric.self_adjoint_eigenvalues(Side::Lower).unwrap()
}

/// It is within rounding of zero if a point of the cone is within rounding of this one.
fn off_exponential([x, y, z]: [f64; 3]) -> f64 {
    let [x, y, z] = [x - 1e-11, y + 1e-13, z + 1e-11];
    if y > 0.0 && z > 0.0 { x - y * (z / y).ln() } else { f64::INFINITY }
}

fn sets() -> Vec<Entry> {
    let (lower, upper) = ([-1.0, 0.5, 0.0, -3.0, 0.2, -0.1], [1.0, 0.5, 2.0, -1.0, 0.3, 0.1]);
    let dependent = mat![[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, -2.0], [1.0, 1.0, 1.0, -2.0]];
    let balls = || (1..4).map(|dim| Ball::new(vec![0.0; dim], 0.8)).collect::<Result<Vec<_>, _>>();
    let blocks = |x: &[f64]| [norm(&x[..1]), norm(&x[1..3]), norm(&x[3..])];
    let psd = set(
        "positive semidefinite cone",
        PsdCone::new(3),
        |x| negativity(&eigenvalues(x)) + l1(&[x[1] - x[3], x[2] - x[6], x[5] - x[7]]),
        |y| barrier(largest(&eigenvalues(y))),
    );
    vec![
        set(
            "box",
            Bounds::new(lower.into(), upper.into()),
            move |x| negativity(&minus(x, &lower)) + negativity(&minus(&upper, x)),
            move |y| sum(y, |i, y| (lower[i] * y).max(upper[i] * y)),
        ),
        set("orthant", Ok(Bounds::nonnegative(DIM)), negativity, |y| barrier(largest(y))),
        set(
            "ball",
            Ball::new(POINT.into(), 2.6),
            |x| norm(&minus(x, &POINT)) - 2.6,
            |y| dot(y, &POINT) + 2.6 * norm(y),
        ),
        set("point", Ball::new(POINT.into(), 0.0), |x| l1(&minus(x, &POINT)), |y| dot(y, &POINT)),
        set("ℓ1 ball", L1Ball::new(DIM, 1.5), |x| l1(x) - 1.5, |y| 1.5 * max_norm(y)),
        set("ℓ1 ball of radius 0", L1Ball::new(DIM, 0.0), l1, |_| 0.0),
        set(
            "hyperplane",
            Hyperplane::new(POINT.into(), 0.4),
            |x| (dot(x, &POINT) - 0.4).abs(),
            plane_support,
        ),
        set(
            "half-space",
            HalfSpace::new(POINT.into(), 0.4),
            |x| dot(x, &POINT) - 0.4,
            |y| plane_support(y) + barrier(-dot(y, &POINT)),
        ),
        set(
            "affine subspace with dependent rows",
            AffineSubspace::new(dependent.as_ref(), &[1.0, 2.0, 3.0]),
            |x| l1(&[x[0] + x[1] - 1.0, x[2] - 2.0 * x[3] - 2.0]),
            |y| y[0] + 2.0 * y[2] + barrier(l1(&[y[0] - y[1], y[3] + 2.0 * y[2]])),
        ),
        set(
            "simplex",
            Simplex::new(DIM, 2.0),
            |x| negativity(x) + (l1(x) - 2.0).abs(),
            |y| 2.0 * largest(y),
        ),
        set(
            "second-order cone",
            SecondOrderCone::new(3),
            |x| norm(&x[1..]) - x[0],
            |y| barrier(norm(&y[1..]) + y[0]),
        ),
        set(
            "exponential cone",
            Ok(ExponentialCone::new()),
            |x| off_exponential([x[0], x[1], x[2]]),
            |y| barrier(off_exponential([y[1] - y[0], y[0], -y[2]])),
        ),
        Entry { decomposes: true, ..psd },
        set(
            "product of two",
            L1Ball::new(4, 1.0).map(|ball| Product(Bounds::nonnegative(2), ball)),
            |x| negativity(&x[..2]).max(l1(&x[2..]) - 1.0),
            |y| barrier(largest(&y[..2])) + max_norm(&y[2..]),
        ),
        set(
            "product of many",
            balls(),
            move |x| largest(&blocks(x)) - 0.8,
            move |y| 0.8 * l1(&blocks(y)),
        ),
    ]
}

fn nuclear(name: &'static str, rows: usize, cols: usize) -> Entry {
    let values =
        move |x: &[f64]| MatRef::from_row_major_slice(x, rows, cols).singular_values().unwrap();
    let conjugate = move |y: &[f64]| barrier(largest(&values(y)) - 0.7);
    let entry =
        function(name, NuclearNorm::new(rows, cols, 0.7), move |x| 0.7 * l1(&values(x)), conjugate);
    Entry { decomposes: true, ..entry }
}

fn functions() -> Vec<Entry> {
    let labels = [1.0, -1.0, 2.0, -0.5, 1.0, -1.0];
    let groups = vec![(vec![4, 0, 2], 0.9), (vec![1], 0.0), (vec![], 1.0), (vec![5], 0.4)];
    vec![
        function("zero", Ok(Zero(DIM)), |_| 0.0, |y| barrier(l1(y))),
        function(
            "ℓ1 norm with zero weights",
            L1Norm::new(WEIGHTS.into()),
            |x| sum(x, |i, x| WEIGHTS[i] * x.abs()),
            |y| sum(y, |i, y| barrier(y.abs() - WEIGHTS[i])),
        ),
        function("ℓ2 norm", L2Norm::new(DIM, 1.3), |x| 1.3 * norm(x), |y| barrier(norm(y) - 1.3)),
        function(
            "ℓ∞ norm",
            MaxNorm::new(DIM, 1.3),
            |x| 1.3 * max_norm(x),
            |y| barrier(l1(y) - 1.3),
        ),
        function("ℓ∞ norm of weight 0", MaxNorm::new(DIM, 0.0), |_| 0.0, |y| barrier(l1(y))),
        function(
            "elastic net",
            ElasticNet::new(DIM, 0.4, 2.0),
            |x| 0.4 * l1(x) + dot(x, x),
            |y| sum(y, |_, y| 0.25 * (y.abs() - 0.4).max(0.0).powi(2)),
        ),
        function(
            "group lasso with free coordinates",
            GroupLasso::new(DIM, groups),
            |x| 0.9 * norm(&[x[0], x[2], x[4]]) + 0.4 * x[5].abs(),
            |y| {
                let excess = [norm(&[y[0], y[2], y[4]]) - 0.9, y[5].abs() - 0.4];
                barrier(largest(&excess).max(l1(&[y[1], y[3]])))
            },
        ),
        function("Huber", Huber::new(DIM, 0.6), huber, huber_conjugate),
        function(
            "hinge",
            Hinge::new(labels.into()),
            move |x| sum(x, |i, x| (1.0 - labels[i] * x).max(0.0)),
            move |y| sum(y, |i, y| y / labels[i] + barrier((y / labels[i] + 0.5).abs() - 0.5)),
        ),
        nuclear("nuclear norm, tall", 4, 2),
        nuclear("nuclear norm, square", 3, 3),
        nuclear("nuclear norm, wide", 2, 4),
    ]
}

fn rules() -> Vec<Entry> {
    let base = || Huber::new(DIM, 0.6);
    vec![
        function("conjugate", base().map(Conjugate::new), huber_conjugate, huber),
        function(
            "shifted Huber",
            base().and_then(|huber| Translated::new(huber, POINT.into())),
            |x| huber(&minus(x, &POINT)),
            |y| huber_conjugate(y) + dot(y, &POINT),
        ),
        function(
            "scaled Huber",
            base().and_then(|huber| Scaled::new(huber, 4.0)),
            |x| 4.0 * huber(x),
            |y| 4.0 * huber_conjugate(&mix(0.25, y, 0.0, y)),
        ),
        function(
            "separable sum",
            base().map(|huber| SeparableSum(Indicator(Bounds::nonnegative(2)), huber)),
            |x| barrier(negativity(&x[..2])) + huber(&x[2..]),
            |y| barrier(largest(&y[..2])) + huber_conjugate(&y[2..]),
        ),
    ]
}

/// An entry whose operator is `x ↦ Mx + c`.
fn affine(
    name: &'static str,
    map: km_core::Result<impl DifferentiableResolvent + 'static>,
    matrix: Mat<f64>,
    offset: Vec<f64>,
) -> Entry {
    let gap = move |p: &[f64], q: &[f64]| norm(&minus(&minus(q, &offset), &times(&matrix, p)));
    Entry { gap: Box::new(gap), ..function(name, map, |_| 0.0, |_| 0.0) }
}

fn affine_maps() -> Vec<Entry> {
    let mut rng = Rng::new(0);
    let (wide, tall) = (rng.matrix(3, DIM, 1.0), rng.matrix(20, DIM, 0.3));
    let (singular, any) = (wide.transpose() * &wide, rng.matrix(DIM, DIM, 1.0));
    let game = &singular + &any - any.transpose();
    let mut least_squares = |name, a: Mat<f64>| {
        let (b, transpose) = (rng.normals(a.nrows()), a.transpose().to_owned());
        affine(name, LeastSquares::new(a.as_ref(), &b), &transpose * &a, times(&-&transpose, &b))
    };
    vec![
        least_squares("least squares, wide", wide),
        least_squares("least squares, tall", tall),
        least_squares("least squares, zero matrix", Mat::zeros(2, DIM)),
        affine("quadratic", Quadratic::new(singular.as_ref(), &POINT), singular, POINT.into()),
        affine("game", MonotoneAffine::new(game.as_ref(), POINT.into()), game, POINT.into()),
    ]
}

pub fn entries() -> impl Iterator<Item = Entry> {
    [sets(), functions(), rules(), affine_maps()].into_iter().flatten()
}
