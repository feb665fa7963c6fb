//! A model, as the cone solver uses it.
//!
//! Its constants are the family's typical sizes of `[x; y; s]`, and it predicts `[x; s − y]` in those
//! units. The metric is the ratio of the last two.

use crate::operator::ConeOperator;
use crate::steps::Steps;
use crate::steps::newton::{self, Kept};
use crate::{ConeProblem, Result, Solution};
use km_core::{check, linalg};
use km_perturb::learned::{Model, Predictor, Signature, StartKind};
use std::sync::Arc;

/// The most numbers in the factors that a model keeps: 400 MB.
const MOST_KEPT: usize = 50_000_000;
/// Those factors serve many points, so they are damped more than a fresh one.
const KEPT_DAMPING: f64 = 1e-3;
/// The row of a far bound has a unit of its own, which the model's sizes know nothing of.
const LARGEST_WEIGHT: f64 = 1e6;
/// An entry that is small in the sample still gets this share of its unit.
const FLOOR: f64 = 0.3;

#[derive(Debug, Clone)]
pub struct ConeModel {
    pub predictor: Predictor,
    sizes: Vec<f64>,
    kept: Arc<[Option<Kept>]>,
    features: Vec<f64>,
}

/// Saved models depend on this text.
pub fn signature(problem: &ConeProblem) -> Signature {
    let mut signature = km_qp::shared::signature(problem.matrices(), StartKind::Point, [false; 2]);
    let describe = |list: &[usize]| {
        let runs = list.chunk_by(|a, b| a == b).map(|run| format!("{}x{}", run.len(), run[0]));
        Vec::from_iter(runs).join(" ")
    };
    let crate::Cones { zero, nonnegative, second_order, semidefinite, exponential, .. } =
        problem.cones();
    signature.problem += &format!(
        " on cones ({zero} zero, {nonnegative} nonnegative, second-order [{}], semidefinite [{}], {exponential} exponential)",
        describe(second_order),
        describe(semidefinite)
    );
    signature
}

/// The typical sizes of these answers, which become a model's constants.
pub fn typical_sizes(operator: &ConeOperator, answers: &[Solution]) -> Vec<f64> {
    let (mut problem, n, m) =
        (operator.problem.clone(), operator.problem.q.len(), operator.z.len());
    let mut sizes = vec![0.0; n + 2 * m];
    for Solution { x, y, s, .. } in answers {
        sizes
            .iter_mut()
            .zip(x.iter().chain(y).chain(s))
            .for_each(|(sum, value)| *sum += value * value);
    }
    sizes.iter_mut().for_each(|sum| *sum = (*sum / answers.len() as f64).sqrt());
    problem.take_units(&sizes[..n], &sizes[n..n + m], &sizes[n + m..]);
    let (variables, rows) = sizes.split_at_mut(n);
    variables.iter_mut().zip(&problem.units).for_each(|(size, unit)| *size += FLOOR * unit);
    for (sizes, units) in
        rows.chunks_mut(m).zip([&problem.units[n..], &problem.residual_units[n..]])
    {
        for (rows, _) in &problem.structure.ranges {
            let size = linalg::norm(&sizes[rows.clone()]) / (rows.len() as f64).sqrt();
            sizes[rows.clone()].fill(size + FLOOR * units[rows.start]);
        }
    }
    sizes
}

impl ConeModel {
    /// Checks that it was trained for `problem`, and factorises at its typical points.
    pub fn new(problem: &ConeProblem, steps: &mut Steps, model: Model) -> Result<Self> {
        model.check_signature(&signature(problem))?;
        let (n, m) = (problem.variables(), problem.constraints());
        let mut sizes =
            Vec::from_iter(model.constants().iter().map(|size| size.clamp(1e-100, 1e100)));
        if sizes.is_empty() {
            sizes.resize(n + 2 * m, 1.0);
        }
        check::dimension("the model's metric", n + 2 * m, sizes.len())?;
        // The guarantee needs one weight for the rows of a cone, whatever a file holds.
        for (rows, first) in
            problem.cones().ranges().flat_map(|rows| [(rows.clone(), n), (rows, n + m)])
        {
            let size = sizes[first + rows.start];
            sizes[first..][rows].fill(size);
        }
        let sets = model.active_sets().cloned();
        let mut this = Self {
            predictor: Predictor::new(model),
            sizes,
            kept: Arc::new([]),
            features: vec![0.0; n + m],
        };
        if let (Some(sets), Steps { operator, kkt: Some(kkt), .. }) = (sets, steps) {
            let (most, none) = (MOST_KEPT / kkt.stored(), vec![0.0; n + m]);
            operator.problem.free_rows.clear();
            let factorize = |point: &[f64]| {
                load(&this.sizes, point, operator, (&none[..n], &none[n..]));
                let ConeOperator { cones, z, projected, .. } = operator;
                cones.forget();
                cones.project(z, &mut projected.s, &mut projected.pair[n..]);
                let is_finite = newton::factorize(operator, kkt, KEPT_DAMPING);
                is_finite
                    .then(|| Kept { cones: operator.cones.clone(), factors: kkt.factors.clone() })
            };
            this.kept =
                sets.sets.iter().take(most).map(|set| &set.switches[..]).map(factorize).collect();
            kkt.work = 0;
        }
        Ok(this)
    }

    /// Puts its start into the operator, and returns the factors to begin with. It is `None` if there
    /// is no start, or the instance is unlike those of training.
    pub fn predict(
        &mut self,
        q: &[f64],
        b: &[f64],
        operator: &mut ConeOperator,
        work: &mut usize,
    ) -> Option<Option<&Kept>> {
        self.predictor.reads_features().then_some(())?;
        *work += 3 * self.predictor.work() + 100 * self.features.len();
        self.features[..q.len()].copy_from_slice(q);
        self.features[q.len()..].copy_from_slice(b);
        self.predictor.recognizes(&self.features).then_some(())?;
        let kept = self.predictor.active_set().and_then(|index| self.kept.get(index)?.as_ref());
        load(&self.sizes, self.predictor.start()?, operator, (q, b));
        Some(kept)
    }

    /// The start that it should have predicted.
    pub fn ideal_start(&self, Solution { x, y, s, .. }: &Solution) -> Vec<f64> {
        let (of_x, rows) = self.sizes.split_at(x.len());
        let (of_y, of_s) = rows.split_at(y.len());
        let rows = (0..y.len()).map(|i| s[i] / of_s[i] - y[i] / of_y[i]);
        x.iter().zip(of_x).map(|(x, size)| x / size).chain(rows).collect()
    }
}

/// Sets the operator's units, its instance, its metric, and its `x` and `z`.
fn load(sizes: &[f64], start: &[f64], operator: &mut ConeOperator, (q, b): (&[f64], &[f64])) {
    let (x, rows) = sizes.split_at(operator.problem.q.len());
    let ((y, s), n) = (rows.split_at(operator.z.len()), x.len());
    operator.problem.take_units(x, y, s);
    operator.problem.load(q, b);
    let ConeOperator { problem, resolved, z, .. } = operator;
    (0..n).for_each(|j| resolved.pair[j] = start[j] * x[j] / problem.units[j]);
    (0..s.len()).for_each(|i| z[i] = start[n + i] * s[i] / problem.residual_units[n + i]);
    operator.set_metric(|problem, i| {
        let rho = y[i] * problem.residual_units[n + i] / (s[i] * problem.units[n + i]);
        rho.min(LARGEST_WEIGHT)
    });
}
