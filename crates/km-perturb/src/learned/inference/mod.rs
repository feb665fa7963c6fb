//! Running a model.

pub mod family_solver;
mod gauss;
mod jacobian_step;
mod perturbation;
pub mod predictor;
