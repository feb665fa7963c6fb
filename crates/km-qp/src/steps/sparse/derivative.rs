//! The linearised optimality conditions of a QP, in which the active rows are equalities.

use super::SparsePath;
use super::operator::{Clamp, Operator};
use crate::setup::scaled::ScaledQp;
use crate::{Instance, Problem, Result, Solution};
use km_core::linalg;
use km_perturb::learned::RowState;
use km_problem::internal::residuals::Scale;
use km_solve::kkt::{self, ABSENT};

/// It has an operator of its own, so that the factors which a warm start needs stay in place.
#[derive(Debug, Clone)]
pub struct Linearization {
    operator: Operator,
    pub is_outdated: bool,
}

impl Linearization {
    /// It shares the analysis of the sparse path, if there is one.
    pub fn new(problem: &Problem, sparse: Option<&SparsePath>) -> Result<Self> {
        let Some(sparse) = sparse else {
            let clamp = Clamp { states: vec![RowState::Free; problem.constraints()] };
            return Ok(Self {
                operator: Operator::new(ScaledQp::new(problem), clamp)?,
                is_outdated: false,
            });
        };
        Ok(Self { operator: sparse.operator.clone(), is_outdated: sparse.is_outdated })
    }

    /// See [`km_solve::Method::solve_linearized`].
    pub fn solve(
        &mut self,
        given: &Problem,
        instance: Instance<'_>,
        answer: &Solution,
        z: &mut [f64],
    ) -> bool {
        let Operator { problem, pair, .. } = &mut self.operator;
        if std::mem::take(&mut self.is_outdated) {
            problem.update(given);
        }
        problem.choose_units(given, instance, Scale::new(given, instance).primal);
        problem.load(instance, f64::INFINITY);
        problem.scale(&answer.x, &answer.y, pair);
        let kink = self.operator.linearize_at_answer();
        let Operator { problem, constraint, kkt, product, .. } = &mut self.operator;
        if let Some(reach) = kink {
            // A row at its bound counts whichever multipliers the solve chose, if they are not unique.
            for (row, &ax) in product[answer.x.len()..].iter().enumerate() {
                if (ax - problem.lower[row]).min(problem.upper[row] - ax) <= reach {
                    constraint.states[row] = RowState::Lower;
                }
            }
        }
        for (theta, state) in kkt.theta.iter_mut().zip(&constraint.states) {
            *theta = if *state == RowState::Free { ABSENT } else { 0.0 };
        }
        kkt.sigma = 0.0;
        z.iter_mut().zip(&problem.residual_units).for_each(|(z, unit)| *z /= unit);
        let is_singular = kkt::solve_linearized(kkt, problem, false, z);
        linalg::multiply(&problem.units, z);
        let rows = z[answer.x.len()..].iter_mut().zip(&constraint.states);
        rows.filter(|(_, state)| **state == RowState::Free).for_each(|(z, _)| *z = 0.0);
        kink.is_some() || is_singular
    }
}
