//! For the command and the Python package: the QP solver or the cone solver, as the data call for.

use crate::{ConeInstances, ConeProblem, ConeSolver, ConeWorkload, Cones, Error, Matrix, Result};
use km_perturb::learned::{Model, Workload};
use km_qp::shared::{Interrupt, Worker, solve_all};
use km_qp::{Instance, Instances, Problem, QpWorkload, Settings, Solution};

/// With cones, an instance's `u` is `b`.
pub enum Solver {
    Qp(Box<km_qp::Solver>),
    Cone(Box<ConeSolver>),
}

fn with_cones(problem: &Problem, cones: Option<&Cones>) -> Result<Option<ConeProblem>> {
    cones.map(|cones| ConeProblem::from_parts(problem.clone(), cones.clone())).transpose()
}

impl Solver {
    pub fn new(problem: &Problem, cones: Option<&Cones>, settings: Settings) -> Result<Self> {
        Ok(match with_cones(problem, cones)? {
            None => Self::Qp(km_qp::Solver::new(problem, settings)?.into()),
            Some(problem) => Self::Cone(ConeSolver::new(&problem, settings)?.into()),
        })
    }

    pub fn with_model(self, model: Model) -> Result<Self> {
        Ok(match self {
            Self::Qp(solver) => Self::Qp(solver.with_model(model)?.into()),
            Self::Cone(solver) => Self::Cone(solver.with_model(model)?.into()),
        })
    }

    pub fn problem(&self) -> &Problem {
        match self {
            Self::Qp(solver) => solver.problem(),
            Self::Cone(solver) => solver.problem().matrices(),
        }
    }

    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        match self {
            Self::Qp(solver) => solver.update(p, a),
            Self::Cone(_) if p.or(a).is_none() => Ok(()),
            Self::Cone(_) => Err(Error::Shape("the matrices of a cone program stay fixed".into())),
        }
    }

    pub fn set_interrupt(&mut self, interrupt: impl Into<Interrupt>) {
        match self {
            Self::Qp(solver) => solver.listen_to(interrupt.into()),
            Self::Cone(solver) => solver.listen_to(interrupt.into()),
        }
    }

    /// A QP has no use for `s`.
    pub fn start_from(&mut self, x: &[f64], y: &[f64], s: &[f64]) -> Result<()> {
        match self {
            Self::Qp(solver) => solver.start_from(x, y),
            Self::Cone(solver) => solver.start_from(x, y, s),
        }
    }

    pub fn solve(&mut self, instance: Instance<'_>) -> Result<&Solution> {
        match self {
            Self::Qp(solver) => solver.solve(instance),
            Self::Cone(solver) => solver.solve_one(instance),
        }
    }

    pub fn solve_batch(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        match self {
            Self::Qp(solver) => solver.solve_batch(instances),
            Self::Cone(solver) => solve_all(&mut **solver, instances),
        }
    }
}

pub fn workload(
    problem: &Problem,
    cones: Option<&Cones>,
    instances: &Instances,
    settings: Settings,
) -> Result<Box<dyn Workload>> {
    Ok(match with_cones(problem, cones)? {
        None => Box::new(QpWorkload::new(problem, instances, settings)?),
        Some(problem) => {
            Box::new(ConeWorkload::new(&problem, &ConeInstances(instances.clone()), settings)?)
        }
    })
}
