//! `b − Ax ∈ K` as the constraint of the operator, and the operator's point as an answer.
//!
//! With `z = b − Ax − W⁻¹y`, the projection is `b − Π_K(z)`. It splits `z` into `s − W⁻¹y`, where `s` is
//! in the cones and `y` in their duals.

use crate::cones::{Damping, Product};
use crate::point::Point;
use crate::scaled::ScaledCone;
use km_core::linalg;
use km_problem::{Cones, Problem, Result};
use km_solve::{Constraint, DouglasRachford, EQUALITY_WEIGHT, Rows};

pub type Operator = DouglasRachford<Projection>;

#[derive(Debug, Clone)]
pub struct Projection {
    pub cones: Product,
    equalities: usize,
    /// The point last projected, and its two parts.
    pub z: Vec<f64>,
    pub projected: Point,
}

impl Constraint for Projection {
    type Problem = ScaledCone;

    fn project(
        &mut self,
        problem: &ScaledCone,
        Rows { ax, y, weights }: Rows<'_>,
        miss: &mut [f64],
    ) {
        let Self { cones, z, projected: Point { pair, s, .. }, .. } = self;
        let rows = problem.b.iter().zip(ax).zip(y.iter().zip(weights));
        z.iter_mut().zip(rows).for_each(|(z, ((b, ax), (y, weight)))| *z = b - ax - y / weight);
        cones.project(z, s, &mut pair[problem.q.len()..]);
        linalg::multiply(weights, &mut pair[problem.q.len()..]);
        let rows = problem.b.iter().zip(&*s).zip(ax);
        miss.iter_mut().zip(rows).for_each(|(miss, ((b, s), ax))| *miss = b - s - ax);
    }

    fn linearize(&mut self, _: &ScaledCone, Rows { weights, .. }: Rows<'_>, damping: f64) {
        self.cones.each_mut(|rows, cone| {
            cone.linearize(&self.z[rows.clone()], &weights[rows], Damping(damping))
        });
    }
}

pub fn new(problem: &Problem, cones: &Cones) -> Result<Operator> {
    let (n, m, equalities) = (problem.variables(), problem.constraints(), cones.zero);
    let (z, projected) = (vec![0.0; m], Point::new(n, m));
    let projection = Projection { cones: Product::new(cones), equalities, z, projected };
    Operator::new(ScaledCone::new(problem, cones)?, projection)
}

/// Sets `W` to 1 for all the cones. It must follow a change of units too.
pub fn set_uniform_metric(operator: &mut Operator) {
    let equalities = operator.constraint.equalities;
    operator.set_metric(|_, row| if row < equalities { EQUALITY_WEIGHT } else { 1.0 });
}

/// Starts from an answer in the units given, with a uniform metric.
pub fn load_answer(operator: &mut Operator, x: &[f64], y: &[f64], s: &[f64]) {
    let (variables, multipliers) = operator.pair.split_at_mut(x.len());
    variables.copy_from_slice(x);
    multipliers.copy_from_slice(y);
    operator.constraint.z.copy_from_slice(s);
    operator.problem.scale(variables, multipliers, &mut operator.constraint.z);
    load_slacks(operator);
}

/// The same for a point in the operator's units.
pub fn load_point(operator: &mut Operator, point: &Point) {
    operator.pair.copy_from_slice(&point.pair);
    operator.constraint.z.copy_from_slice(&point.s);
    load_slacks(operator);
}

/// The same for the operator's own pair, with the slacks that are in `z`.
fn load_slacks(operator: &mut Operator) {
    set_uniform_metric(operator);
    let rows = operator.pair[operator.problem.q.len()..].iter().zip(&operator.weights);
    operator.constraint.z.iter_mut().zip(rows).for_each(|(z, (y, weight))| *z -= y / weight);
    load_z(operator);
}

/// Keeps the operator's `x`, and takes the `y` for which the next projection is of `z`.
pub fn load_z(operator: &mut Operator) {
    multiply_variables(operator);
    let Operator { problem, constraint: Projection { z, .. }, weights, pair, product, .. } =
        operator;
    problem.free_rows.iter().for_each(|&row| z[row] = problem.b[row]);
    let n = problem.q.len();
    let rows = problem.b.iter().zip(&product[n..]).zip(z.iter().zip(&*weights));
    pair[n..]
        .iter_mut()
        .zip(rows)
        .for_each(|(y, ((b, ax), (z, weight)))| *y = weight * (b - ax - z));
}

/// Brings `Ax` up to date, which is all of the product that a projection reads.
pub fn multiply_variables(Operator { problem, pair, product, .. }: &mut Operator) {
    problem.a.apply(pair, &mut product[problem.q.len()..]);
}

/// Makes a whole candidate answer of the last projection, and returns its error.
pub fn complete(Operator { problem, constraint, pair, product, .. }: &mut Operator) -> f64 {
    let (n, point) = (problem.q.len(), &mut constraint.projected);
    point.pair[..n].copy_from_slice(&pair[..n]);
    point.product[n..].copy_from_slice(&product[n..]);
    problem.a.apply_transpose(&point.pair[n..], &mut point.product[..n]);
    point.px.fill(0.0);
    problem.add_curvature(&point.pair, &mut point.px);
    point.measure(problem);
    point.error()
}

/// Roughly, the multiply–adds of a projection.
pub fn projection_work(operator: &Operator) -> usize {
    let mut work = 60 * operator.pair.len();
    operator.constraint.cones.each(|_, cone| work += cone.work());
    work
}

#[cfg(test)]
mod tests {
    use super::*;
    use km_problem::{Matrix, internal::cones::ConeInstance};

    #[test]
    fn the_operator_is_firmly_nonexpansive_in_any_metric_and_units() {
        let cones = Cones::default().with_zero(2).with_nonnegative(3).with_second_order([4]);
        let cones = cones.with_semidefinite([9]).with_exponential(2);
        for seed in 0..10 {
            let (mut rng, n, m) = (km_core::Rng::new(seed), 6, 60);
            let p = Matrix::from_triplets(n, n, &[(0, 0, 1.0), (1, 1, 100.0)]).unwrap();
            let a = Matrix::from_rows(m, n, &rng.normals(m * n)).unwrap();
            let mut operator = new(&Problem::new(p, a).unwrap(), &cones).unwrap();
            let b = Vec::from_iter((0..m).map(|_| 10f64.powf(rng.uniform(-3.0, 3.0))));
            let Operator { problem, constraint, miss, .. } = &mut operator;
            problem.set_instance(ConeInstance { q: &rng.normals(n), b: &b, r: 0.0 });
            problem.choose_units(1.0, &mut constraint.cones, [&mut constraint.z, miss]);
            problem.balance(&constraint.cones);
            problem.load();
            set_uniform_metric(&mut operator);
            linalg::scale(10f64.powi(seed as i32 % 5 - 2), &mut operator.weights);
            assert!(operator.is_firmly_nonexpansive(seed));
        }
    }
}
