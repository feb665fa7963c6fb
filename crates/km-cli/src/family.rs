//! The solver and the workload that a file calls for.

use km_cone::{ConeInstances, ConeProblem, ConeSolver, ConeWorkload};
use km_perturb::learned::{Model, Workload};
use km_qp::{Dataset, Instances, QpWorkload, Result, Settings, Solution};

pub enum Solver {
    Qp(Box<km_qp::Solver>),
    Cone(Box<ConeSolver>),
}

fn cone_problem(Dataset { problem, cones, .. }: &Dataset) -> Result<Option<ConeProblem>> {
    cones.clone().map(|cones| ConeProblem::from_parts(problem.clone(), cones)).transpose()
}

impl Solver {
    pub fn new(dataset: &Dataset, settings: Settings) -> Result<Self> {
        Ok(match cone_problem(dataset)? {
            None => Self::Qp(km_qp::Solver::new(&dataset.problem, settings)?.into()),
            Some(problem) => Self::Cone(ConeSolver::new(&problem, settings)?.into()),
        })
    }

    pub fn with_model(self, model: Model) -> Result<Self> {
        Ok(match self {
            Self::Qp(solver) => Self::Qp(solver.with_model(model)?.into()),
            Self::Cone(solver) => Self::Cone(solver.with_model(model)?.into()),
        })
    }

    pub fn solve_batch(&mut self, instances: Instances) -> Result<Vec<Solution>> {
        match self {
            Self::Qp(solver) => solver.solve_batch(&instances),
            Self::Cone(solver) => solver.solve_batch(&ConeInstances(instances)),
        }
    }
}

pub fn workload(dataset: &Dataset, settings: Settings) -> Result<Box<dyn Workload>> {
    let Dataset { problem, instances, .. } = dataset;
    Ok(match cone_problem(dataset)? {
        None => Box::new(QpWorkload::new(problem, instances, settings)?),
        Some(problem) => Box::new(ConeWorkload::new(&problem, &ConeInstances(instances.clone()), settings)?),
    })
}
