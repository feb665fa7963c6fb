//! The multilayer perceptron that predicts a start.

use super::perceptron::{Dense, Perceptron};
use super::reduced::Reduced;
use super::{Context, Fit, LARGEST_DENSE};
use crate::adam::cosine_decay;
use crate::{Error, Result};
use km_core::faer::Mat;
use km_perturb::learned::{Layer, Model, Start, StartKind};

const BATCH: usize = 128;
/// The steps for a start of a few hundred entries. A longer start gets fewer, in the same time.
const STEPS: usize = 10_000;
const LEARNING_RATE: f64 = 0.01;
/// How far clear of ±1 a switch should be, in deviations of its target.
const MARGIN: f64 = 0.1;
/// A switch that is wrongly off costs an evaluation, and one that is wrongly on only part of one.
const MISSED: f64 = 2.0;
/// The weight of a switch's distance to its target, which keeps the start useful when it is wrong.
const REGRESSION: f64 = 0.05;

pub struct NetworkStart;

impl Fit for NetworkStart {
    fn name(&self, _: &Model) -> String {
        "network start".into()
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let Context { workload, examples, rng, control, losses } = context;
        if !control.begin("training the start network") {
            return Ok(None);
        }
        let kind = workload.start_kind();
        let spread = if kind == StartKind::Switches { Spread::Each } else { Spread::Common };
        let inputs = Scaling::of(&examples.components, spread);
        let reduced = match kind {
            StartKind::Point if base.signature().dim <= LARGEST_DENSE => None,
            StartKind::Point => Reduced::to_leading_modes(&examples.starts)?,
            _ => Some(Reduced::to_live_switches(&examples.starts)),
        };
        let targets = reduced.as_ref().map_or(&examples.starts, |reduced| &reduced.targets);
        let outputs = Scaling::of(targets, spread);
        let (components, dim) = (inputs.mean.len(), outputs.mean.len());
        // A switch needs fewer digits than a coordinate, and its solver has less time to spare.
        let width = if dim < 16 {
            32
        } else if kind == StartKind::Switches {
            48
        } else {
            64
        };
        let mut network = Perceptron::new(&[components, width, width, dim], BATCH, rng);

        let steps = control
            .scaled(if kind == StartKind::Switches { 3 } else { 1 } * STEPS * 300 / dim.max(300));
        let mut input = Vec::new();
        while losses.len() < steps && control.report(losses.len(), steps) {
            let batch: [usize; BATCH] = std::array::from_fn(|_| rng.index(examples.len()));
            input.clear();
            input.extend(
                batch.iter().flat_map(|&index| inputs.standardize(&examples.components[index])),
            );
            let rows = network.forward(&input).chunks_exact_mut(dim).zip(batch);
            let costs = rows.map(|(row, index)| score(kind, row, &targets[index], &outputs));
            let (step, value) = (losses.len(), costs.sum::<f64>() / (BATCH * dim) as f64);
            if !value.is_finite() {
                return Err(Error::NotFinite { what: "loss", value, step });
            }
            network.backward(&input);
            network.descend(LEARNING_RATE * cosine_decay(step, steps));
            losses.push(value);
        }

        let unscaled = Scaling::identity(width);
        let scalings = [(&inputs, &unscaled), (&unscaled, &unscaled), (&unscaled, &outputs)];
        let layers =
            network.layers.iter().zip(scalings).map(|(layer, (from, to))| export(layer, from, to));
        let mut layers = layers.collect::<Result<Vec<_>>>()?;
        if let (Some(reduced), Some(last)) = (&reduced, layers.last_mut()) {
            *last = reduced.widen(last)?;
        }
        Ok(Some(base.clone().with_start(Start::Mlp(layers))?))
    }
}

/// The cost of one prediction, which is replaced by the cost's slope.
fn score(kind: StartKind, predicted: &mut [f64], targets: &[f64], scaling: &Scaling) -> f64 {
    let units = scaling.mean.iter().zip(&scaling.deviation);
    let entries = predicted.iter_mut().zip(targets).zip(units);
    entries.fold(0.0, |total, ((predicted, &target), (&mean, &unit))| {
        let (cost, slope) = penalty(kind, mean + unit * *predicted, target, unit);
        *predicted = slope;
        total + cost
    })
}

/// The cost of predicting `value` for `target`, and its slope, both in units of `unit`.
#[inline]
fn penalty(kind: StartKind, value: f64, target: f64, unit: f64) -> (f64, f64) {
    // An absolute error keeps pulling when it is small, so the fit gains digits and not just shape.
    let per_unit = unit.recip();
    let error = (value - target) * per_unit;
    if kind != StartKind::Switches {
        return (error.abs(), 1f64.copysign(error));
    }
    // A switch pays for coming nearer to ±1 than its target or the margin, whichever is nearer.
    let (mut cost, mut slope) = (REGRESSION * error.abs(), REGRESSION.copysign(error));
    for threshold in [-1.0, 1.0] {
        let side = 1f64.copysign(target - threshold);
        let wanted = MARGIN.min(4.0 * (target - threshold).abs() * per_unit);
        let shortfall = wanted - side * (value - threshold) * per_unit;
        if shortfall > 0.0 {
            let price = if side == threshold { MISSED } else { 1.0 };
            (cost, slope) = (cost + price * shortfall, slope - price * side);
        }
    }
    (cost, slope)
}

#[derive(Clone, Copy, PartialEq)]
enum Spread {
    /// Each entry is scaled by its own deviation.
    Each,
    /// All are scaled alike, which keeps the Euclidean geometry.
    Common,
}

/// The affine map between the network's units and the problem's.
struct Scaling {
    mean: Vec<f64>,
    deviation: Vec<f64>,
}

impl Scaling {
    fn identity(len: usize) -> Self {
        Self { mean: vec![0.0; len], deviation: vec![1.0; len] }
    }

    fn of(rows: &[Vec<f64>], spread: Spread) -> Self {
        let (count, len) = (rows.len() as f64, rows[0].len());
        let (mut mean, mut variance) = (vec![0.0; len], vec![0.0; len]);
        rows.iter().for_each(|row| km_core::linalg::axpy(1.0 / count, row, &mut mean));
        for row in rows {
            (0..len).for_each(|k| variance[k] += (row[k] - mean[k]).powi(2) / count);
        }
        let common = (variance.iter().sum::<f64>() / len as f64).sqrt().max(1e-100);
        // An entry that barely varies is not blown up to the size of the rest.
        let own = |variance: &f64| variance.sqrt().max(0.01 * common);
        let deviation =
            variance.iter().map(|v| if spread == Spread::Each { own(v) } else { common });
        Self { mean, deviation: deviation.collect() }
    }

    fn standardize<'a>(&'a self, row: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        row.iter().zip(&self.mean).zip(&self.deviation).map(|((x, mean), unit)| (x - mean) / unit)
    }
}

/// The layer with both scalings folded in.
fn export(layer: &Dense, inputs: &Scaling, outputs: &Scaling) -> Result<Layer> {
    let weight = Mat::from_fn(outputs.mean.len(), inputs.mean.len(), |i, j| {
        outputs.deviation[i] * layer.weight()[(i, j)] / inputs.deviation[j]
    });
    let offset = |(i, bias): (usize, &f64)| {
        let shift: f64 = weight.row(i).iter().zip(&inputs.mean).map(|(w, mean)| w * mean).sum();
        outputs.mean[i] + outputs.deviation[i] * bias - shift
    };
    let bias: Vec<f64> = layer.bias().iter().enumerate().map(offset).collect();
    Ok(Layer::new(weight.as_ref(), &bias)?)
}
