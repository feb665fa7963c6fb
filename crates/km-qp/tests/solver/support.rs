//! Small problems written out, and random ones with a known answer.

use km_core::faer::{Col, ColRef, Mat};
use km_qp::{Instance, Matrix, Problem, Settings, Solution, Solver};

pub const INF: f64 = f64::INFINITY;

/// Every combination of directions: each must reach the same verdict.
pub fn all_settings() -> [Settings; 4] {
    let with = |newton, anderson| Settings::default().with_newton(newton).with_anderson(anderson);
    [with(true, true), with(true, false), with(false, true), with(false, false)]
}

#[derive(Debug, Clone)]
pub struct Qp {
    pub p: Mat<f64>,
    pub a: Mat<f64>,
    pub q: Vec<f64>,
    pub l: Vec<f64>,
    pub u: Vec<f64>,
}

fn matrix(dense: &Mat<f64>) -> Matrix {
    let entries: Vec<f64> = dense.row_iter().flat_map(|row| row.iter().copied()).collect();
    Matrix::from_rows(dense.nrows(), dense.ncols(), &entries).unwrap()
}

impl Qp {
    /// `P` and `A` row by row.
    pub fn new(p: &[f64], q: &[f64], a: &[f64], l: &[f64], u: &[f64]) -> Self {
        let rows = |entries: &[f64], m| Mat::from_fn(m, q.len(), |i, j| entries[i * q.len() + j]);
        Self { p: rows(p, q.len()), a: rows(a, l.len()), q: q.into(), l: l.into(), u: u.into() }
    }

    pub fn problem(&self) -> Problem {
        Problem::new(matrix(&self.p), matrix(&self.a)).unwrap()
    }

    pub fn instance(&self) -> Instance<'_> {
        Instance::new(&self.q, &self.l, &self.u)
    }

    pub fn solve(&self, settings: Settings) -> Solution {
        Solver::new(&self.problem(), settings).unwrap().solve(self.instance()).unwrap().clone()
    }

    pub fn with_cost_times(&self, factor: f64) -> Self {
        let (p, q) = (&self.p * factor, self.q.iter().map(|q| q * factor).collect());
        Self { p, q, ..self.clone() }
    }

    /// `uᵀmax(y, 0) + lᵀmin(y, 0)`.
    pub fn support(&self, y: &[f64]) -> f64 {
        let pressing = y.iter().enumerate().filter(|(_, y)| **y != 0.0);
        pressing.map(|(i, y)| y * if *y > 0.0 { self.u[i] } else { self.l[i] }).sum()
    }

    /// The largest of the five residuals, computed without the code under test.
    pub fn error(&self, solution: &Solution) -> f64 {
        let [x, y, q] = [&solution.x, &solution.y, &self.q].map(|v| ColRef::from_slice(v));
        let (ax, px, aty) = (&self.a * x, &self.p * x, self.a.transpose() * y);
        let miss = Col::from_fn(ax.nrows(), |i| ax[i] - ax[i].max(self.l[i]).min(self.u[i]));
        let terms = [x.transpose() * &px, q.transpose() * x, self.support(&solution.y)];
        let sizes = px.norm_max().max(q.norm_max()).max(aty.norm_max());
        let errors = [
            miss.norm_max() / (1.0 + ax.norm_max()),
            (&px + q + &aty).norm_max() / (1.0 + sizes),
            terms.iter().sum::<f64>().abs() / (1.0 + ColRef::from_slice(&terms).norm_max()),
        ];
        let size = |largest: f64| if largest > 0.0 { largest.min(1.0) } else { 1.0 };
        let rounding = |entries: ColRef<'_, f64>, by: ColRef<'_, f64>| {
            1e-10 * entries.iter().zip(by.iter()).map(|(a, b)| (a * b).abs()).sum::<f64>()
        };
        let rows = self.a.row_iter().enumerate().map(|(i, row)| {
            (miss[i].abs() - rounding(row.transpose(), x)) / (size(row.norm_max()) + ax[i].abs())
        });
        let columns = (0..self.q.len()).map(|j| {
            let (p, a) = (self.p.col(j), self.a.col(j));
            let largest = px[j].abs().max(q[j].abs()).max(aty[j].abs());
            let miss = (px[j] + q[j] + aty[j]).abs() - rounding(p, x) - rounding(a, y);
            miss / (size(p.norm_max().max(a.norm_max())) + largest)
        });
        errors
            .into_iter()
            .chain(rows)
            .chain(columns)
            .fold(0.0, |worst, error| if error.is_nan() { INF } else { error.max(worst) })
    }
}
