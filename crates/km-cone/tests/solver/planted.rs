//! Programs with known answers, and a judge built on the catalogue's sets.

use km_cone::{ConeProblem, Cones, Matrix, Solution, Status};
use km_core::Rng;
use km_core::linalg::{distance, dot, max_norm, norm};
use km_core::sets::{ExponentialCone, PsdCone, SecondOrderCone, Set};

pub struct Planted {
    pub problem: ConeProblem,
    pub q: Vec<f64>,
    pub b: Vec<f64>,
    pub objective: f64,
}

pub fn project(cones: &Cones, z: &[f64]) -> Vec<f64> {
    let (linear, mut rest) = z.split_at(cones.zero + cones.nonnegative);
    let mut s = Vec::from_iter(
        linear.iter().enumerate().map(|(i, z)| if i < cones.zero { 0.0 } else { z.max(0.0) }),
    );
    for &length in &cones.second_order {
        s.extend(
            SecondOrderCone::new(length)
                .unwrap()
                .projection(rest.split_off(..length).unwrap())
                .unwrap(),
        );
    }
    for &order in &cones.semidefinite {
        let places = (0..order)
            .flat_map(|j| (j..order).map(move |i| (i, j, if i == j { 1.0 } else { 2f64.sqrt() })));
        let mut full = vec![0.0; order * order];
        for (i, j, weight) in places.clone() {
            let entry = rest.split_off_first().unwrap() / weight;
            (full[i * order + j], full[j * order + i]) = (entry, entry);
        }
        let full = PsdCone::new(order).unwrap().projection(&full).unwrap();
        s.extend(places.map(|(i, j, weight)| weight * full[i * order + j]));
    }
    let (exponential, power) = rest.split_at(3 * cones.exponential);
    s.extend(exponential.chunks(3).flat_map(|z| ExponentialCone::new().projection(z).unwrap()));
    s.extend(power.chunks(3).zip(&cones.power).flat_map(|(z, &a)| project_on_power(a, z)));
    s
}

/// By bisection on the size of the third entry.
fn project_on_power(a: f64, z: &[f64]) -> [f64; 3] {
    let point = |r: f64| {
        let root = |z0: f64, a: f64| {
            let product = a * r * (z[2].abs() - r);
            let larger = 0.5 * (z0.abs() + (z0 * z0 + 4.0 * product).sqrt());
            if z0 >= 0.0 { larger } else { product / larger }
        };
        [root(z[0], a), root(z[1], 1.0 - a), r.copysign(z[2])]
    };
    let (mut low, mut high) = (0.0, z[2].abs());
    for _ in 0..200 {
        let middle = 0.5 * (low + high);
        let [x, y, _] = point(middle);
        *(if x.powf(a) * y.powf(1.0 - a) >= middle { &mut low } else { &mut high }) = middle;
    }
    point(low)
}

pub fn product(matrix: &Matrix, x: &[f64], transposed: bool) -> Vec<f64> {
    let mut out = vec![0.0; if transposed { matrix.cols() } else { matrix.rows() }];
    for (i, j, value) in matrix.entries() {
        let (to, from) = if transposed { (j, i) } else { (i, j) };
        out[to] += value * x[from];
    }
    out
}

pub fn mixed(seed: u64) -> Cones {
    let mut rng = Rng::new(seed);
    let cones = Cones::default()
        .with_zero(rng.index(3))
        .with_nonnegative(rng.index(6))
        .with_exponential(rng.index(3));
    let mut sizes = |least: usize, most: usize| {
        Vec::from_iter((0..least + rng.index(3)).map(|_| 1 + rng.index(most)))
    };
    let cones = cones.with_second_order(sizes(1, 8)).with_semidefinite(sizes(0, 7));
    cones.with_power(Vec::from_iter((0..rng.index(3)).map(|_| rng.uniform(0.1, 0.9))))
}

/// The units of the columns span this many decades each way. Every other seed has a `P`.
pub fn plant(cones: Cones, seed: u64, decades: f64) -> Planted {
    let (mut rng, m) = (Rng::new(seed), cones.ranges().last().unwrap().end);
    let n = 1 + m / 2;
    let units = Vec::from_iter((0..n).map(|_| 10f64.powf(decades * rng.uniform(-1.0, 1.0))));
    let a =
        Matrix::from_rows(m, n, &Vec::from_iter((0..m * n).map(|k| rng.normal() * units[k % n])))
            .unwrap();
    let curved =
        (0..n).filter(|j| seed % 2 == 1 && j % 2 == 0).map(|j| (j, j, units[j] * units[j]));
    let p = Matrix::from_triplets(n, n, &Vec::from_iter(curved)).unwrap();
    let (x, z) = (Vec::from_iter(units.iter().map(|unit| rng.normal() / unit)), rng.normals(m));
    let s = project(&cones, &z);
    let y = Vec::from_iter(s.iter().zip(&z).map(|(s, z)| s - z));
    let px = product(&p, &x, false);
    let q = Vec::from_iter(px.iter().zip(product(&a, &y, true)).map(|(px, aty)| -px - aty));
    let b = product(&a, &x, false).iter().zip(&s).map(|(ax, s)| ax + s).collect();
    let objective = 0.5 * dot(&x, &px) + dot(&q, &x);
    Planted { problem: ConeProblem::new(Some(p), a, cones).unwrap(), q, b, objective }
}

pub fn assert_in_cones(cones: &Cones, Solution { y, s, .. }: &Solution) {
    assert!(distance(&project(cones, s), s) <= 1e-9 * norm(s));
    assert!(norm(&project(cones, &Vec::from_iter(y.iter().map(|y| -y)))) <= 1e-9 * norm(y));
}

pub fn assert_solved(problem: &ConeProblem, q: &[f64], b: &[f64], solution: &Solution) {
    assert_eq!(solution.status, Status::Solved);
    assert_in_cones(problem.cones(), solution);
    let accuracy = problem.accuracy(q, b, [&solution.x, &solution.y, &solution.s]).unwrap();
    assert!(accuracy.within(1e-6), "{accuracy:?}");
    assert_optimal(problem, q, b, solution);
}

/// The optimality conditions, with none of the solver's own arithmetic.
fn assert_optimal(
    problem: &ConeProblem,
    q: &[f64],
    b: &[f64],
    Solution { x, y, s, .. }: &Solution,
) {
    let assert_cancel = |terms: [&[f64]; 3]| {
        let sum = Vec::from_iter((0..terms[0].len()).map(|k| terms.iter().map(|t| t[k]).sum()));
        let size = terms.map(max_norm).into_iter().fold(0.0, f64::max);
        assert!(max_norm(&sum) <= 1.01e-6 * (1.0 + size), "{} beside {size}", max_norm(&sum));
    };
    // A row with no bound holds whatever its slack.
    let ax = product(problem.a(), x, false);
    let rows = || (0..b.len()).filter(|&i| b[i] < 1e19);
    let [ax, s, minus_b, bounded_y] = [(1.0, &ax[..]), (1.0, s), (-1.0, b), (1.0, y)]
        .map(|(sign, all)| Vec::from_iter(rows().map(|i| sign * all[i])));
    let px = product(problem.p(), x, false);
    assert_cancel([&ax, &s, &minus_b]);
    assert_cancel([&px, q, &product(problem.a(), y, true)]);
    assert_cancel([&[dot(x, &px)], &[dot(q, x)], &[-dot(&minus_b, &bounded_y)]]);
}

impl Planted {
    pub fn assert_answers(&self, solution: &Solution) {
        assert_solved(&self.problem, &self.q, &self.b, solution);
        let (found, known) = (solution.objective, self.objective);
        assert!((found - known).abs() < 1e-4 * (1.0 + known.abs()), "{found} is not {known}");
    }
}
