//! What the steps take from a model, and what they would have one learn.
//!
//! A model's constants are the family's typical sizes of `[x; y; s]`, and it predicts `[x; s − y]` in
//! those units. The metric is the ratio of the last two.

use super::Steps;
use super::newton::{self, Kept};
use crate::operator::{self, Operator};
use km_core::{check, linalg};
use km_perturb::learned::{Abilities, Model, StartKind};
use km_problem::internal::{cones::ConeInstance, update::Changing};
use km_problem::{Instance, Problem, Result, Settings, Solution};
use km_solve::{Learning, Plan};

/// The most numbers in the factors that a model keeps: 400 MB.
const MOST_KEPT: usize = 50_000_000;
/// Those factors serve many points, so they are damped more than a fresh one.
const KEPT_DAMPING: f64 = 1e-3;
/// The row of a far bound has a unit of its own, which the model's sizes know nothing of.
const LARGEST_WEIGHT: f64 = 1e6;
/// An entry that is small in the sample still gets this share of its unit.
const FLOOR: f64 = 0.3;

impl Learning for Steps {
    fn use_model(&mut self, problem: &Problem, model: &Model, changing: Changing) -> Result<()> {
        let (n, m) = (problem.variables(), problem.constraints());
        let Self { operator, kkt, head_start, sizes, kept, .. } = self;
        *sizes = model.constants().iter().map(|size| size.clamp(1e-100, 1e100)).collect();
        if sizes.is_empty() {
            sizes.resize(n + 2 * m, 1.0);
        }
        check::dimension("the model's metric", n + 2 * m, sizes.len())?;
        // The guarantee needs one weight for the rows of a cone, whatever a file holds.
        for sizes in sizes[n..].chunks_mut(m) {
            for (rows, _) in &operator.problem.structure.ranges {
                let size = sizes[rows.start];
                sizes[rows.clone()].fill(size);
            }
        }
        let keeps_factors = *head_start == 0 && !changing.any();
        let Some(kkt) = kkt.as_mut().filter(|_| keeps_factors) else { return Ok(()) };
        operator.problem.set_instance(ConeInstance { q: &vec![0.0; n], b: &vec![0.0; m], r: 0.0 });
        let points = model.linearization_points().take(MOST_KEPT / kkt.stored());
        let factorize = |point: &[f64]| {
            load(operator, sizes, point);
            operator.constraint.cones.forget();
            operator.project();
            let is_finite = newton::factorize(operator, kkt, KEPT_DAMPING);
            let cones = operator.constraint.cones.clone();
            is_finite.then(|| Kept { cones, factors: kkt.factors.clone() })
        };
        (*kept, kkt.work) = (points.map(factorize).collect(), 0);
        Ok(())
    }

    fn plan(&self, instance: Instance<'_>, _: Settings) -> Plan {
        plan(instance)
    }

    fn ideal_start(&mut self, _: &Problem, _: Instance<'_>, answer: &Solution) -> Vec<f64> {
        let Solution { x, y, s, .. } = answer;
        let (of_x, rows) = self.sizes.split_at(x.len());
        let (of_y, of_s) = rows.split_at(y.len());
        let rows = (0..y.len()).map(|i| s[i] / of_s[i] - y[i] / of_y[i]);
        x.iter().zip(of_x).map(|(x, size)| x / size).chain(rows).collect()
    }

    /// The typical sizes of the answers.
    fn suggest_constants(
        &self,
        _: Plan,
        answers: &mut dyn Iterator<Item = Solution>,
    ) -> Vec<Vec<f64>> {
        let mut problem = self.operator.problem.clone();
        let (n, m) = (problem.q.len(), problem.b.len());
        let (mut sizes, mut count) = (vec![0.0; n + 2 * m], 0.0);
        for Solution { x, y, s, .. } in answers {
            let values = x.iter().chain(&y).chain(&s);
            sizes.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * value);
            count += 1.0;
        }
        if count == 0.0 {
            return Vec::new();
        }
        sizes.iter_mut().for_each(|sum| *sum = f64::sqrt(*sum / count));
        problem.take_units(&sizes[..n], &sizes[n..n + m], &sizes[n + m..]);
        let (variables, rows) = sizes.split_at_mut(n);
        variables.iter_mut().zip(&problem.units).for_each(|(size, unit)| *size += FLOOR * unit);
        let units = [&problem.units[n..], &problem.residual_units[n..]];
        for (sizes, units) in rows.chunks_mut(m).zip(units) {
            for (rows, _) in &problem.structure.ranges {
                let size = linalg::norm(&sizes[rows.clone()]) / (rows.len() as f64).sqrt();
                sizes[rows.clone()].fill(size + FLOOR * units[rows.start]);
            }
        }
        vec![sizes]
    }
}

/// Factors are kept only for matrices that stay.
pub fn plan(instance: Instance<'_>) -> Plan {
    let keeps_factors = instance.p.or(instance.a).is_none();
    let abilities = Abilities { keeps_factors, ignores_start: false, constants_are_units: true };
    Plan { kind: StartKind::Point, abilities }
}

/// Sets the operator's units and metric from a model's `sizes`, and its point from a predicted `start`.
pub fn load(operator: &mut Operator, sizes: &[f64], start: &[f64]) {
    let Operator { problem, constraint, pair, .. } = operator;
    let (x, rows) = sizes.split_at(problem.q.len());
    let ((y, s), n) = (rows.split_at(problem.b.len()), x.len());
    problem.take_units(x, y, s);
    problem.load();
    (0..n).for_each(|j| pair[j] = start[j] * x[j] / problem.units[j]);
    (0..s.len())
        .for_each(|i| constraint.z[i] = start[n + i] * s[i] / problem.residual_units[n + i]);
    operator.set_metric(|problem, i| {
        let weight = y[i] * problem.residual_units[n + i] / (s[i] * problem.units[n + i]);
        weight.min(LARGEST_WEIGHT)
    });
    operator::load_z(operator);
}
