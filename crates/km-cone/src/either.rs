//! The one entry point of the command and the Python package, for QPs and cone programs alike.
//!
//! It picks the method that the data call for. All else is the shared [solver](km_solve::Solver): it
//! holds the start, takes updates and models, and asks an [interrupt](km_solve::Interrupt) at each step.

use crate::{Cones, Error, Result, Settings};
use km_perturb::learned::{Model, Workload};
use km_qp::{Dataset, Instances, Problem};
use km_solve::Method;
use std::ops::{Deref, DerefMut};

#[derive(Debug, Clone)]
pub struct Solver(pub(crate) km_solve::Solver);

impl Solver {
    pub fn new(problem: &Problem, cones: Option<&Cones>, settings: Settings) -> Result<Self> {
        km_solve::Solver::new(problem, cones, settings, set_up).map(Self)
    }

    pub fn with_model(self, model: Model) -> Result<Self> {
        self.0.with_model(model).map(Self)
    }

    pub fn problem(&self) -> &Problem {
        self.0.problem()
    }
}

fn set_up(problem: &Problem, cones: Option<&Cones>) -> Result<Box<dyn Method>> {
    match cones.filter(|cones| !cones.is_polyhedral()) {
        Some(cones) => crate::split::set_up(problem, cones),
        None => km_qp::set_up(problem, None),
    }
}

impl Deref for Solver {
    type Target = km_solve::Solver;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Solver {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

pub fn workload(
    problem: &Problem,
    cones: Option<&Cones>,
    instances: &Instances,
    settings: Settings,
) -> Result<Box<dyn Workload>> {
    let solver = Solver::new(problem, cones, settings.with_warm_start(false))?;
    Ok(Box::new(km_solve::Workload::new(solver.0, instances)?))
}

/// One of the generated families, by its name.
pub fn example(name: &str, count: usize, seed: u64) -> Result<Dataset> {
    match name {
        "dispatch" => km_qp::examples::dispatch(count, seed),
        "landing" => crate::examples::landing(count, seed).map(crate::ConeDataset::into_dataset),
        "lasso" => km_qp::examples::lasso(count, seed),
        "masses" => km_qp::examples::masses(count, seed),
        "portfolio" => km_qp::examples::portfolio(count, seed),
        _ => Err(Error::Format(format!(
            "`{name}` is none of dispatch, landing, masses, portfolio and lasso"
        ))),
    }
}
