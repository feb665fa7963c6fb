//! What the paths take from a model, and what they would have one learn.

use super::{GoldfarbIdnani, Paths, count_equal};
use crate::start::point;
use crate::{Instance, Problem, Result, Settings, Solution};
use km_core::{check, linalg::max_norm};
use km_perturb::learned::{Abilities, Model, StartKind};
use km_problem::internal::update::Changing;
use km_solve::{Learning, Method, Plan};

/// The range of a learned row weight. Any positive weight is valid, but extremes lose digits.
const WEIGHTS: (f64, f64) = (1e-4, 1e4);
/// This is added to how often each row is active. Otherwise a row that the sample never saw active
/// would get no weight at all.
const RARE: f64 = 0.03;

impl Learning for Paths {
    fn use_model(&mut self, problem: &Problem, model: &Model, changing: Changing) -> Result<()> {
        let (dim, m) = (model.signature().dim, problem.constraints());
        let weights =
            Vec::from_iter(model.constants().iter().map(|w| w.clamp(WEIGHTS.0, WEIGHTS.1)));
        if !weights.is_empty() {
            // A metric is for one `P` and `A`.
            let rows = if changing.any() { 0 } else { m };
            check::dimension("the model's metric", rows, weights.len())?;
        }
        if changing.any() {
            self.update(problem, false)?;
        } else if self.has_changed {
            // With this model the matrices stay as they are, so its active sets are worth factorising.
            *self = Self::new(problem)?;
        }
        if weights != self.weights {
            let is_needed = !weights.is_empty() && self.dense(problem)?.is_some();
            self.weighted = is_needed.then(|| GoldfarbIdnani::new(problem, Some(&weights)));
            self.weights = weights;
        }
        self.point_units = match () {
            () if dim == m => Vec::new(),
            () if changing.any() => vec![1.0; dim],
            () => point::units(problem),
        };
        self.point = self.point_units.clone();
        if model.active_sets().is_some() || self.sparse.is_some() {
            self.sparse(problem)?.learn(model.active_sets());
        }
        Ok(())
    }

    fn plan(&self, instance: Instance<'_>, settings: Settings) -> Plan {
        let keeps_factors = settings.newton && !self.began_dense;
        // Switches are reached from the equalities alone, which must then be a regular basis.
        let ignores_start = keeps_factors
            && self
                .sparse
                .as_ref()
                .is_some_and(|sparse| !sparse.can_pivot(count_equal(instance.l, instance.u)));
        Plan {
            kind: if settings.newton { StartKind::Switches } else { StartKind::Point },
            abilities: Abilities { keeps_factors, ignores_start, constants_are_units: false },
        }
    }

    fn ideal_start(
        &mut self,
        problem: &Problem,
        last: Instance<'_>,
        answer: &Solution,
    ) -> Vec<f64> {
        match if self.was_weighted { &self.weighted } else { &self.dense } {
            _ if !self.point_units.is_empty() => {
                let point = answer.x.iter().chain(&answer.y);
                point.zip(&self.point_units).map(|(value, unit)| value / unit).collect()
            }
            Some(dense) if self.began_dense => dense.switches(problem, answer),
            _ => self.sparse.as_mut().map_or(Vec::new(), |sparse| sparse.switches(last, answer)),
        }
    }

    /// Metrics with more weight on the rows that are often active, at a few overall sizes.
    fn suggest_constants(
        &self,
        plan: Plan,
        answers: &mut dyn Iterator<Item = Solution>,
    ) -> Vec<Vec<f64>> {
        if plan.abilities.keeps_factors {
            return Vec::new();
        }
        let (mut active, mut count) = (Vec::new(), 0.0);
        for Solution { y, .. } in answers {
            let noticeable = 1e-6 * max_norm(&y);
            active.resize(y.len(), 0.0);
            active.iter_mut().zip(y).for_each(|(sum, y)| *sum += f64::from(y.abs() > noticeable));
            count += 1.0;
        }
        // A search for the active rows only ranks them by the metric, whatever its overall size.
        let sizes: &[f64] =
            if plan.kind == StartKind::Switches { &[1.0] } else { &[0.1, 1.0, 10.0, 100.0] };
        let metric = |size: f64, power: f64| {
            active.iter().map(|active| size * (RARE + active / count).powf(power)).collect()
        };
        sizes.iter().flat_map(|&size| [0.0, 1.0, 2.0].map(|power| metric(size, power))).collect()
    }
}
