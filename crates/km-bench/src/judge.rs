//! The one test of every solver's answers.

use anyhow::Result;
use km_cone::ConeProblem;
use km_qp::{Accuracy, Dataset, Instance, Solution};

/// The accuracy that every answer is held to.
pub const EPS: f64 = 1e-6;
/// A bound of this size is none.
const INFINITE: f64 = 1e19;

/// Whether `[x, y, s]` solves the instance. Only a cone program has `s`.
pub fn passes(data: &Dataset, instance: Instance<'_>, [x, y, s]: [&[f64]; 3]) -> Result<bool> {
    if x.iter().chain(y).chain(s).any(|entry| !entry.is_finite()) || x.is_empty() {
        return Ok(false);
    }
    let accuracy = match &data.cones {
        Some(cones) => {
            let matrices = data.problem.updated(instance.p, instance.a)?;
            let problem = ConeProblem::from_parts(matrices, cones.clone())?;
            problem.accuracy(instance.q, instance.u, [x, y, s])
        }
        None => Accuracy::of(&data.problem, instance, x, y),
    };
    Ok(accuracy?.within(EPS))
}

/// A peer's multiplier may lean on an absent bound by a rounding error, which would make the gap infinite.
/// It is dropped, and the dual residual pays for that.
pub fn without_absent_bounds(data: &Dataset, instance: Instance<'_>, mut y: Vec<f64>) -> Vec<f64> {
    for ((y, l), u) in y.iter_mut().zip(instance.l).zip(instance.u).filter(|_| data.cones.is_none())
    {
        if if *y > 0.0 { *u } else { -l } >= INFINITE {
            *y = 0.0;
        }
    }
    y
}

/// The inequalities that hold the solution back. Without any, an instance is a linear system.
pub fn active_set(data: &Dataset, instance: Instance<'_>, solution: &Solution) -> Vec<usize> {
    let equalities = data.cones.as_ref().map_or(0, |cones| cones.zero);
    let least = EPS * km_core::linalg::max_norm(&solution.y).max(EPS);
    let is_active =
        |&row: &usize| instance.l[row] < instance.u[row] && solution.y[row].abs() > least;
    (equalities..solution.y.len()).filter(is_active).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use km_cone::either::Solver;

    #[test]
    fn a_cone_program_is_judged_on_its_own_matrix() -> Result<()> {
        let data = km_cone::examples::landing(1, 0)?.into_dataset();
        let mut solver =
            Solver::new(&data.problem, data.cones.as_ref(), km_qp::Settings::default())?;
        let mut instance = data.instances.get(0).unwrap();
        let Solution { x, y, s, .. } = solver.solve(instance)?;
        let zero = km_qp::Matrix::from_rows(s.len(), x.len(), &vec![0.0; s.len() * x.len()])?;
        instance.a = Some(&zero);
        assert!(!passes(&data, instance, [x, y, s])?);
        Ok(())
    }

    #[test]
    fn a_wrong_answer_fails() -> Result<()> {
        for data in
            [km_qp::examples::lasso(1, 0)?, km_cone::examples::landing(1, 0)?.into_dataset()]
        {
            let mut solver =
                Solver::new(&data.problem, data.cones.as_ref(), km_qp::Settings::default())?;
            let instance = data.instances.get(0).unwrap();
            let solution = solver.solve(instance)?;
            let Solution { x, y, s, .. } = solution;
            assert!(
                passes(&data, instance, [x, y, s])?
                    && !active_set(&data, instance, solution).is_empty()
            );
            for factor in [1.001, f64::NAN] {
                let [off_x, off_y] =
                    [x, y].map(|part| Vec::from_iter(part.iter().map(|entry| factor * entry)));
                assert!(
                    !passes(&data, instance, [&off_x, y, s])?
                        && !passes(&data, instance, [x, &off_y, s])?
                );
            }
        }
        Ok(())
    }
}
