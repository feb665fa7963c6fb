//! Seeded problems with a planted answer, infeasibility or ray, and changes that keep it.

use crate::support::{INF, Qp};
use km_core::Rng;
use km_core::faer::{Col, ColRef, Mat};
use km_qp::Status;

/// A problem whose verdict is known.
#[derive(Debug, Clone)]
pub struct Planted {
    pub qp: Qp,
    pub status: Status,
    /// The problem before any change, and its optimal value if it has one.
    pub original: Qp,
    pub value: f64,
    /// What 1 stands for in each of the original's variables.
    pub units: Vec<f64>,
    /// `x` and `y` of some other problem to start from.
    pub start: Option<[Vec<f64>; 2]>,
}

/// Small integers make ties and exact dependence, and normal numbers make rounding.
struct Draw {
    rng: Rng,
    integers: bool,
}

impl Draw {
    fn number(&mut self) -> f64 {
        if self.integers { self.rng.index(9) as f64 - 4.0 } else { self.rng.normal() }
    }

    fn positive(&mut self) -> f64 {
        if self.integers { 1.0 + self.rng.index(4) as f64 } else { self.rng.uniform(0.1, 2.0) }
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.rng.index(count) == 0
    }

    fn sparse(&mut self, rows: usize, cols: usize) -> Mat<f64> {
        Mat::from_fn(rows, cols, |_, _| if self.one_in(3) { 0.0 } else { self.number() })
    }

    fn power_of_ten(&mut self, low: f64, high: f64) -> f64 {
        let exponent = self.rng.uniform(low, high);
        10f64.powf(if self.integers { exponent.round() } else { exponent })
    }

    /// `count` factors: all 1, or each up to 1e3 or 1e6 either way.
    fn units(&mut self, count: usize) -> Vec<f64> {
        let digits = 3.0 * self.rng.index(3) as f64;
        (0..count)
            .map(|_| if digits > 0.0 { self.power_of_ten(-digits, digits) } else { 1.0 })
            .collect()
    }
}

impl Qp {
    fn add_row(&mut self, entry: impl Fn(usize) -> f64, l: f64, u: f64) {
        self.a.resize_with(self.l.len() + 1, self.q.len(), |_, j| entry(j));
        self.l.push(l);
        self.u.push(u);
    }

    /// A variable with this cost, alone in a row with these bounds.
    fn add_variable(&mut self, cost: f64, l: f64, u: f64) {
        let n = self.q.len();
        self.q.push(cost);
        self.p.resize_with(n + 1, n + 1, |_, _| 0.0);
        self.a.resize_with(self.l.len(), n + 1, |_, _| 0.0);
        self.add_row(|j| f64::from(j == n), l, u);
    }

    pub fn cost(&self, x: &[f64]) -> f64 {
        let x = ColRef::from_slice(x);
        0.5 * (x.transpose() * &self.p * x) + ColRef::from_slice(&self.q).transpose() * x
    }
}

/// Built around an optimal pair. `P` has any rank, and the rows are of every kind, with bounds on
/// variables and weakly active rows among them.
fn solvable(draw: &mut Draw) -> (Qp, f64) {
    let most = if draw.one_in(2) { 6 } else { 24 };
    let (n, m) = (1 + draw.rng.index(most), draw.rng.index(2 * most));
    let rank = [0, draw.rng.index(n + 1), n + 2][draw.rng.index(3)];
    let (root, mut a) = (draw.sparse(rank, n), draw.sparse(m, n));
    for i in (0..m).filter(|i| i % 4 == 1) {
        let bounded = draw.rng.index(n);
        (0..n).for_each(|j| a[(i, j)] = f64::from(j == bounded));
    }
    let (p, x) = (root.transpose() * &root, Col::from_fn(n, |_| draw.number()));
    let (ax, mut y) = (&a * &x, Col::<f64>::zeros(m));
    let (mut l, mut u) = (vec![-INF; m], vec![INF; m]);
    for i in 0..m {
        let (room, push) = (draw.positive(), if draw.one_in(5) { 0.0 } else { draw.positive() });
        match draw.rng.index(8) {
            0 => (l[i], u[i], y[i]) = (ax[i], ax[i], draw.number()),
            1 => (l[i], y[i]) = (ax[i], -push),
            2 => (l[i], u[i], y[i]) = (ax[i] - room, ax[i], push),
            3 | 4 => (l[i], u[i]) = (ax[i] - room, ax[i] + room),
            5 | 6 => u[i] = ax[i] + room,
            _ => {}
        }
    }
    let q = (-(&p * &x + a.transpose() * y)).iter().copied().collect();
    let qp = Qp { p, a, q, l, u };
    let value = qp.cost(&Vec::from_iter(x.iter().copied()));
    (qp, value)
}

/// Adds rows whose sum is zero and whose bounds' sum is not.
fn make_infeasible(qp: &mut Qp, draw: &mut Draw) {
    let count = 1 + draw.rng.index(4);
    let (rows, mut total) = (draw.sparse(count, qp.q.len()), 0.0);
    for row in rows.row_iter() {
        // The bound of a row with no entries has no units to be measured in.
        let bound = if row.norm_max() > 0.0 { draw.number() } else { 0.0 };
        qp.add_row(|j| row[j], -INF, bound);
        total += bound;
    }
    qp.add_row(|j| rows.col(j).sum(), total + draw.positive(), INF);
}

/// Adds a variable that nothing bounds from above, mixed into the others by a change of basis.
fn make_unbounded(qp: &mut Qp, draw: &mut Draw) {
    let n = qp.q.len();
    let basis =
        Mat::from_fn(n, n + 1, |i, j| if j == n { draw.number() } else { f64::from(i == j) });
    let q = basis.transpose() * ColRef::from_slice(&qp.q);
    (qp.p, qp.a) = (basis.transpose() * &qp.p * &basis, &qp.a * &basis);
    qp.q = q.iter().copied().collect();
    qp.q[n] -= draw.positive();
    for i in (0..qp.l.len()).filter(|&i| qp.l[i] == -INF) {
        qp.a[(i, n)] -= if draw.one_in(2) { draw.positive() } else { 0.0 };
    }
}

/// Adds a multiple of a row, or the sum of two, with the bounds that they imply.
fn add_dependent_row(qp: &mut Qp, draw: &mut Draw) {
    let [i, k] = [(); 2].map(|()| draw.rng.index(qp.l.len()));
    let (factor, k) = (draw.positive(), if draw.one_in(2) { i } else { k });
    let row = qp.a.row(i) * factor + qp.a.row(k);
    qp.add_row(|j| row[j], factor * qp.l[i] + qp.l[k], factor * qp.u[i] + qp.u[k]);
}

/// Puts a huge number in place of absent bounds, or around every variable.
fn add_big_m(qp: &mut Qp, draw: &mut Draw) {
    let big = draw.power_of_ten(5.0, 10.0);
    if draw.one_in(2) {
        (0..qp.q.len()).for_each(|bounded| qp.add_row(|j| f64::from(j == bounded), -big, big));
    } else {
        qp.l.iter_mut().chain(&mut qp.u).for_each(|bound| *bound = bound.clamp(-big, big));
    }
}

/// Changes the units of the rows, the variables and the cost, and returns those of the variables.
fn change_units(qp: &mut Qp, draw: &mut Draw) -> Vec<f64> {
    let (n, m) = (qp.q.len(), qp.l.len());
    let (d, mut e, c) = (draw.units(n), draw.units(m), draw.units(1)[0]);
    (0..m).filter(|&i| qp.a.row(i).norm_max() == 0.0).for_each(|i| e[i] = 1.0);
    qp.p = Mat::from_fn(n, n, |i, j| c * qp.p[(i.min(j), i.max(j))] * (d[i] * d[j]));
    qp.a = Mat::from_fn(m, n, |i, j| e[i] * qp.a[(i, j)] * d[j]);
    (0..n).for_each(|j| qp.q[j] *= c * d[j]);
    (0..m).for_each(|i| (qp.l[i], qp.u[i]) = (e[i] * qp.l[i], e[i] * qp.u[i]));
    d
}

impl Planted {
    /// Half of the seeds are solvable, and a quarter each infeasible and unbounded.
    pub fn plain(seed: u64) -> Self {
        Self::draw(seed).0
    }

    fn draw(seed: u64) -> (Self, Draw) {
        let mut rng = Rng::new(seed);
        let mut draw = Draw { integers: rng.index(2) == 0, rng };
        let (mut qp, value) = solvable(&mut draw);
        let status = match seed % 4 {
            2 => Status::PrimalInfeasible,
            3 => Status::DualInfeasible,
            _ => Status::Solved,
        };
        match status {
            Status::PrimalInfeasible => make_infeasible(&mut qp, &mut draw),
            Status::DualInfeasible => make_unbounded(&mut qp, &mut draw),
            _ => {}
        }
        let units = vec![1.0; qp.q.len()];
        (Self { original: qp.clone(), qp, status, value, units, start: None }, draw)
    }

    /// The same problem with what a matrix exponential leaves in the place of its zeros.
    pub fn with_tiny_entries(seed: u64) -> Self {
        let (mut planted, mut draw) = Self::draw(seed);
        let a = planted.qp.a.clone();
        planted.qp.a = Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
            // With nothing else, a row or a column would only be in tiny units.
            let is_used = a.row(i).norm_max() > 0.0 && a.col(j).norm_max() > 0.0;
            let noise = draw.rng.normal() * draw.power_of_ten(-46.0, -20.0);
            if is_used && a[(i, j)] == 0.0 { noise } else { a[(i, j)] }
        });
        planted
    }

    /// The same problem with all its bounds and its answer tiny, perhaps from a start that is not.
    pub fn with_tiny_bounds(seed: u64) -> Self {
        let (mut planted, mut draw) = Self::draw(seed);
        let (qp, size) = (&mut planted.qp, draw.power_of_ten(-14.0, -5.0));
        qp.l.iter_mut().chain(&mut qp.u).for_each(|bound| *bound *= size);
        match draw.one_in(2) {
            true => qp.p *= size.recip(),
            false => qp.q.iter_mut().for_each(|q| *q *= size),
        }
        planted.units.fill(size.recip());
        let lengths = [qp.q.len(), qp.l.len()];
        planted.start = draw.one_in(2).then(|| lengths.map(|length| draw.rng.normals(length)));
        planted
    }

    /// The same problem after a random choice of the changes that keep its verdict.
    pub fn disguised(seed: u64) -> Self {
        let (mut planted, mut draw) = Self::draw(seed);
        let (qp, draw) = (&mut planted.qp, &mut draw);
        while !qp.l.is_empty() && draw.one_in(2) {
            add_dependent_row(qp, draw);
        }
        if planted.status != Status::DualInfeasible && draw.one_in(4) {
            add_big_m(qp, draw);
        }
        planted.units = change_units(qp, draw);
        if draw.one_in(4) {
            let huge = draw.power_of_ten(6.0, 10.0);
            qp.add_variable(0.0, huge, if draw.one_in(2) { huge } else { INF });
        }
        if draw.one_in(4) {
            qp.add_variable(draw.power_of_ten(6.0, 10.0), f64::from(draw.one_in(2)), INF);
        }
        if draw.one_in(4) {
            let size = draw.power_of_ten(-2.0, 10.0);
            let stale = |count| (0..count).map(|_| size * draw.number()).collect();
            planted.start = Some([qp.q.len(), qp.l.len()].map(stale));
        }
        planted
    }
}
