//! The paper's recipe: `φρᵗ tanh(LSTM)`, trained by Adam through the unrolled iteration.

mod fused;
mod lstm;
mod operators;
mod tensors;

use crate::adam::{Adam, cosine_decay};
use crate::{Error, Result};
use candle_core::{DType, Device, Tensor, Var};
use km_core::{Differentiable, Family, Rng, check, linalg};
use km_perturb::Geometric;
use km_perturb::learned::PaperNetwork;
use lstm::TrainableLstm;
use operators::Operators;
use tensors::{norms, values, with_deep_stack};

/// The learning rate ends at this share of its first value.
const FINAL_RATE: f64 = 0.05;

/// The cost of a run, from the lengths of its steps `dᵗ = |zᵗ − zᵗ⁻¹|`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `Σ α^(T−t) dᵗ` for this `α` in `(0, 1)`, which cares most about the last steps.
    Discounted(f64),
    /// `Σ dᵗ`.
    L1,
}

/// The settings of [`train`]. The defaults are those of the paper study.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Seeds the first weights. Default 0.
    pub seed: u64,
    /// Full-batch steps of Adam. Default 100.
    pub epochs: usize,
    /// `T`, the unrolled steps from `z⁰ = 0`, at most 10,000. Default 200.
    pub steps: usize,
    /// The width of the two LSTM layers, at most 1,024. Default 16.
    pub width: usize,
    /// `ρ`. Default 0.95.
    pub envelope_rate: f64,
    /// Default `Discounted(0.99)`.
    pub loss: Loss,
    /// Adam's first rate, which decays along a cosine to 5% of it. Default 0.02.
    pub learning_rate: f64,
    /// Whether the LSTM step is one fused operation, or candle-nn's own, which the tests and the
    /// benchmark compare it with. Default true.
    #[doc(hidden)]
    pub fused: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 0,
            epochs: 100,
            steps: 200,
            width: 16,
            envelope_rate: 0.95,
            loss: Loss::Discounted(0.99),
            learning_rate: 0.02,
            fused: true,
        }
    }
}

/// Trains the paper's network on these instances of `family`, for the default relaxation.
///
/// `progress` is given each epoch's index and its loss before the update.
pub fn train<F: Family<Operator: Differentiable + 'static>>(
    family: &F,
    instances: &[Vec<f64>],
    settings: &Settings,
    mut progress: impl FnMut(usize, f64) + Send,
) -> Result<PaperNetwork> {
    let unrolled = Unrolled::new(family, instances, settings)?;
    with_deep_stack(settings.steps, || {
        let variables = unrolled.variables();
        let mut weights =
            variables.iter().map(|v| values(v)).collect::<candle_core::Result<Vec<_>>>()?.concat();
        let mut adam = Adam::new(weights.len(), [0.9, 0.999], 1e-8);
        for step in 0..settings.epochs {
            let (loss, mut gradient) = unrolled.gradient(settings.fused)?;
            let norm = linalg::norm(&gradient);
            if let Some((what, value)) =
                [("loss", loss), ("gradient", norm)].into_iter().find(|pair| !pair.1.is_finite())
            {
                return Err(Error::NotFinite { what, value, step });
            }
            // The gradient is clipped to length 1.
            linalg::scale(norm.recip().min(1.0), &mut gradient);
            let share = FINAL_RATE + (1.0 - FINAL_RATE) * cosine_decay(step, settings.epochs);
            adam.descend(settings.learning_rate * share, &gradient, &mut weights);
            let mut rest = weights.iter().copied();
            for variable in &variables {
                let own =
                    Tensor::from_iter(rest.by_ref().take(variable.elem_count()), &Device::Cpu)?;
                variable.set(&own.reshape(variable.shape())?)?;
            }
            progress(step, loss);
        }
        unrolled.export()
    })
}

struct Unrolled<O> {
    operators: Operators<O>,
    network: TrainableLstm,
    scale: Var,
    rate: f64,
    relaxation: f64,
    /// The weight of each step in the loss, divided by the size of the batch.
    weights: Vec<f64>,
}

impl<O: Differentiable + Send + 'static> Unrolled<O> {
    fn new<F>(family: &F, instances: &[Vec<f64>], settings: &Settings) -> Result<Self>
    where
        F: Family<Operator = O>,
    {
        let steps = check::count("the number of unrolled steps", settings.steps, 1, 10_000)?;
        let width = check::count("the network's width", settings.width, 1, 1024)?;
        check::positive("the learning rate", settings.learning_rate)?;
        Geometric::new(1.0, settings.envelope_rate)?;
        let discount = match settings.loss {
            Loss::Discounted(alpha) => check::between("the discount", alpha, 0.0, 1.0)?,
            Loss::L1 => 1.0,
        };
        let operators = instances.iter().map(|parameters| family.default_operator(parameters));
        let operators = Operators::new(operators.collect::<km_core::Result<_>>()?)?;
        let (dim, batch) = (operators.dim, operators.batch as f64);
        Ok(Self {
            network: TrainableLstm::new([dim, width, 2, dim], &mut Rng::new(settings.seed))?,
            scale: Var::new(1.0f64, &Device::Cpu)?,
            rate: settings.envelope_rate,
            relaxation: km_core::Settings::default().relaxation_for(operators.averagedness)?,
            weights: (0..steps).rev().map(|left| discount.powi(left as i32) / batch).collect(),
            operators,
        })
    }

    fn variables(&self) -> Vec<Var> {
        [self.network.variables(), vec![self.scale.clone()]].concat()
    }

    fn loss(&self, fused: bool) -> candle_core::Result<Tensor> {
        let Operators { batch, dim, .. } = self.operators;
        let mut sequence = self.network.sequence(batch, fused)?;
        let mut magnitude = self.scale.broadcast_as((batch, dim))?.contiguous()?;
        let (mut z, mut moves) = (Tensor::zeros((batch, dim), DType::F64, &Device::Cpu)?, vec![]);
        for _ in &self.weights {
            let v = (sequence.step(&z)?.tanh()? * &magnitude)?;
            let step = ((self.operators.residuals(&z)? * self.relaxation)? + v)?;
            (z, magnitude) = ((z + &step)?, (magnitude * self.rate)?);
            moves.push(step);
        }
        let weights = Tensor::new(self.weights.as_slice(), &Device::Cpu)?;
        (norms(&Tensor::stack(&moves, 0)?)?.sum(1)? * weights)?.sum_all()
    }

    /// The loss, and its gradient in all the variables.
    fn gradient(&self, fused: bool) -> Result<(f64, Vec<f64>)> {
        let loss = self.loss(fused)?;
        let (gradients, mut flat) = (loss.backward()?, Vec::new());
        for variable in self.variables() {
            let unreached = || Error::Backend("a weight has no gradient".into());
            flat.extend(values(gradients.get(&variable).ok_or_else(unreached)?)?);
        }
        Ok((loss.to_scalar()?, flat))
    }

    fn export(&self) -> Result<PaperNetwork> {
        // tanh is odd, so the head can carry the sign of φ.
        let scale: f64 = self.scale.to_scalar()?;
        let envelope = Geometric::new(scale.abs(), self.rate)?;
        Ok(PaperNetwork::new(self.network.export(scale.signum())?, envelope)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use km_core::Solver;
    use km_core::sets::{Ball, Hyperplane};
    use km_core::splitting::BestApproximation;
    use std::ops::ControlFlow;

    struct Projections;

    impl Family for Projections {
        type Operator = BestApproximation<Ball, Hyperplane>;

        fn operator(&self, point: &[f64], _: &[f64]) -> km_core::Result<Self::Operator> {
            let plane = Hyperplane::new(vec![0.1, 0.0, 1.0], 0.0)?;
            BestApproximation::new(Ball::new(vec![0.0, 0.0, -0.9], 1.0)?, plane, point.to_vec())
        }
    }

    fn points() -> Vec<Vec<f64>> {
        vec![vec![0.7, 0.4, 0.5], vec![0.3, 0.6, 0.7]]
    }

    fn unrolled(loss: Loss) -> Unrolled<BestApproximation<Ball, Hyperplane>> {
        let settings = Settings { steps: 12, width: 5, loss, ..Settings::default() };
        Unrolled::new(&Projections, &points(), &settings).unwrap()
    }

    #[test]
    fn the_fused_step_has_the_gradient_of_the_stock_one() {
        let run = unrolled(Loss::Discounted(0.9));
        let (fused, stock) = (run.gradient(true).unwrap().1, run.gradient(false).unwrap().1);
        assert!(linalg::distance(&fused, &stock) < 1e-12 * linalg::norm(&stock));
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let run = unrolled(Loss::L1);
        let mut exact = run.gradient(true).unwrap().1.into_iter();
        for variable in run.variables() {
            let original = values(&variable).unwrap();
            for (index, exact) in (0..original.len()).zip(&mut exact).filter(|(i, _)| i % 7 == 0) {
                let [up, down, _] = [1e-6, -1e-6, 0.0].map(|shift| {
                    let mut moved = original.clone();
                    moved[index] += shift;
                    let moved = Tensor::from_vec(moved, variable.shape(), &Device::Cpu).unwrap();
                    variable.set(&moved).unwrap();
                    run.loss(true).unwrap().to_scalar::<f64>().unwrap()
                });
                assert!(((up - down) / 2e-6 - exact).abs() < 1e-6, "{exact} at {index}");
            }
        }
    }

    #[test]
    fn inference_in_the_real_loop_has_the_loss_that_candle_computes() {
        let run = unrolled(Loss::Discounted(0.9));
        run.scale.set(&Tensor::new(-0.8f64, &Device::Cpu).unwrap()).unwrap();
        let (mut network, mut loss) = (run.export().unwrap(), 0.0);
        for point in points() {
            let (mut operator, mut solver) =
                (Projections.operator(&point, &[]).unwrap(), Solver::new(3));
            let (settings, mut last) =
                (km_core::Settings::default().with_max_evaluations(13), vec![0.0; 3]);
            let real = solver.start(&mut operator, &mut network, &[0.0; 3], settings).unwrap();
            real.observe(|step, _| {
                loss += 0.9f64.powi(12 - step.index as i32) * linalg::distance(step.x, &last) / 2.0;
                last = step.x.to_vec();
                ControlFlow::Continue(())
            });
        }
        let candle: f64 = run.loss(false).unwrap().to_scalar().unwrap();
        assert!((loss - candle).abs() < 1e-12, "{loss} against {candle}");
    }
}
