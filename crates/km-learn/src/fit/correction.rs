//! A learned correction to Anderson's step.
//!
//! Anderson acceleration spends its first steps finding out how residuals relate to errors. Across
//! a family that relation repeats, so it can be known beforehand: for each cluster of instances,
//! fit `M` with `x* − x ≈ M r(x)` over the iterates that the solver really visits.

use super::{Context, Fit, k_means::k_means};
use crate::Result;
use km_core::faer::linalg::solvers::Solve;
use km_core::faer::{Mat, MatRef, Side};
use km_core::{Family, linalg};
use km_perturb::learned::{Corrections, Direction, FamilySolver, Model};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// Limits on the clusters: their number, and the entries of all their matrices (2 MB).
const MOST_CLUSTERS: usize = 128;
const MOST_ENTRIES: usize = 250_000;
const KEY_LENGTH: usize = 8;
/// Each round runs the solver with the last round's matrices, and so sees the errors they leave.
const ROUNDS: usize = 3;
const INSTANCES_PER_ROUND: usize = 4000;
/// The most iterates taken from one run.
const ITERATES: usize = 40;
/// The pull towards the plain step, relative to the mean squared residual.
const RIDGE: f64 = 1e-4;

pub struct CorrectedAnderson<'a, F>(pub &'a F, pub km_core::Settings);

impl<F: Family> Fit for CorrectedAnderson<'_, F> {
    fn name(&self, _: &Model) -> String {
        "corrected Anderson".into()
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let (&Self(family, settings), Context { examples, rng, control, .. }) = (self, context);
        let (dim, count) = (base.signature().dim, examples.len().min(INSTANCES_PER_ROUND));
        control.begin("fitting the corrections");
        let clusters = (count / (dim + 16)).min(MOST_ENTRIES / (dim * dim)).clamp(1, MOST_CLUSTERS);
        let (lookup, members) = k_means(&examples.components, KEY_LENGTH, clusters)?;
        let clusters = members.len();
        let mut fits =
            vec![Regression { gram: Mat::zeros(dim, dim), cross: Mat::zeros(dim, dim) }; clusters];
        let (mut model, mut scores) = (None::<Model>, Vec::new());
        for round in 0..ROUNDS {
            let mut members = vec![Vec::new(); clusters];
            for index in (0..count).map(|_| rng.index(examples.len())) {
                let cluster = lookup.nearest(&examples.components[index], &mut scores);
                members[cluster].push(&examples.instances[index]);
            }
            let matrices = fits.par_iter_mut().zip(members).map(|(fit, members)| {
                let mut solver =
                    FamilySolver::new(family, model.as_ref().unwrap_or(base).clone(), settings)?;
                let steps: Vec<_> =
                    members.iter().filter_map(|p| fit.observe(&mut solver, p)).collect();
                Ok(fit.solve(steps.first().copied().unwrap_or(1.0)))
            });
            let matrices: Vec<_> = matrices.collect::<Result<_>>()?;
            let stacked = Mat::from_fn(clusters * dim, dim, |i, j| matrices[i / dim][(j, i % dim)]);
            // Sums of squares may overflow, and the other candidates are none the worse for it.
            let Ok(fitted) = Corrections::new(lookup.clone(), stacked) else { break };
            model = Some(base.clone().with_direction(Direction::Corrections(fitted))?);
            if !control.report(round + 1, ROUNDS) {
                break;
            }
        }
        Ok(model)
    }
}

/// `Σ r rᵀ` and `Σ r eᵀ` over residuals and errors, each pair scaled to `|e| = 1`.
#[derive(Clone)]
struct Regression {
    gram: Mat<f64>,
    cross: Mat<f64>,
}

impl Regression {
    /// Adds the iterates of one run, and returns its relaxation.
    fn observe<F: Family>(
        &mut self,
        solver: &mut FamilySolver<'_, F>,
        parameters: &[f64],
    ) -> Option<f64> {
        let (mut visited, mut relaxation) = (Vec::new(), 1.0);
        let solution = solver.solve_observed(parameters, |step| {
            // The first iterate is the origin, far from where the direction works.
            if (1..=ITERATES).contains(&step.index) {
                visited.push((step.x.to_vec(), step.residual.to_vec()));
            }
            relaxation = step.relaxation;
            ControlFlow::Continue(())
        });
        let solution = solution.ok().filter(|solution| solution.outcome.converged())?;
        let (mut errors, mut residuals) = (Vec::new(), Vec::new());
        for (x, residual) in visited {
            let error = linalg::distance(&solution.fixed_point, &x);
            // Near the end the last iterate is too coarse a stand-in for the fixed point.
            if error > 0.0 && linalg::norm(&residual) > 100.0 * solution.outcome.residual {
                errors.extend(solution.fixed_point.iter().zip(x).map(|(end, x)| (end - x) / error));
                residuals.extend(residual.iter().map(|r| r / error));
            }
        }
        let dim = self.gram.nrows();
        let [e, r] =
            [&errors, &residuals].map(|v| MatRef::from_column_major_slice(v, dim, v.len() / dim));
        self.gram += r * r.transpose();
        self.cross += r * e.transpose();
        Some(relaxation)
    }

    /// The transpose of `M`.
    fn solve(&self, relaxation: f64) -> Mat<f64> {
        let dim = self.gram.nrows();
        let ridge = RIDGE * self.gram.diagonal().column_vector().sum() / dim as f64 + 1e-30;
        let identity = |scale: f64| Mat::from_fn(dim, dim, |i, j| scale * f64::from(i == j));
        match (&self.gram + identity(ridge)).llt(Side::Lower) {
            Ok(factor) => factor.solve(&self.cross + identity(ridge * relaxation)),
            Err(_) => identity(relaxation),
        }
    }
}
