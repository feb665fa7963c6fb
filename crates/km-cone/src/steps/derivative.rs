//! The linearised optimality conditions of a cone program, on the system of its Newton steps.

use super::{Steps, Unfinished};
use crate::kkt::{Kkt, System};
use crate::operator::Operator;
use km_problem::internal::residuals::{Pair, Scale};
use km_problem::{Instance, Problem, Result, Solution};
use km_solve::kkt;

impl Steps {
    /// See [`km_solve::Method::solve_linearized`].
    pub(super) fn differentiate(
        &mut self,
        given: &Problem,
        instance: Instance<'_>,
        answer: &Solution,
        z: &mut [f64],
    ) -> Result<bool> {
        // The units of a path that was left open are lost.
        self.unfinished = Unfinished::default();
        self.operator.problem.set_instance(instance.into());
        self.operator.constraint.cones.forget();
        self.choose_units(Scale::new(given, instance).primal, true);
        let (Operator { problem, constraint, pair, .. }, n) = (&mut self.operator, answer.x.len());
        let (x, y) = pair.split_at_mut(n);
        x.copy_from_slice(&answer.x);
        y.copy_from_slice(&answer.y);
        problem.scale(x, y, &mut constraint.z);

        let own = match &mut self.kkt {
            Some(kkt) => kkt,
            absent => absent.insert(Kkt::new(problem, &mut constraint.cones)?),
        };
        // Only where the rows of a cone are in the system can refinement see what its multipliers miss.
        let unreduced =
            self.unreduced.get_or_insert_with(|| own.unreduced(problem, &constraint.cones));
        let kkt = unreduced.as_mut().unwrap_or(&mut *own);
        kkt.invert(&mut constraint.cones);
        let has_kink = self.operator.linearize_at_answer().is_some();

        let Operator { problem, constraint, .. } = &mut self.operator;
        z[..n].iter_mut().zip(&problem.residual_units).for_each(|(z, unit)| *z /= unit);
        problem.scale(&mut vec![0.0; n], &mut constraint.z, &mut z[n..]);
        let work = kkt.work;
        let is_singular = kkt::solve_linearized(
            &mut System { cones: &mut constraint.cones, kkt },
            problem,
            true,
            z,
        );
        kkt.work = work;
        own.invert(&mut constraint.cones);
        let mut solution = Pair::new(given);
        (solution.x, solution.y, solution.s) = (z[..n].to_vec(), z[n..].to_vec(), answer.s.clone());
        problem.unscale(&mut solution);
        z.copy_from_slice(&[solution.x, solution.y].concat());
        Ok(has_kink || is_singular)
    }
}
