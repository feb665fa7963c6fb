//! The solver, through its public interface.

mod derivatives;
mod hard_cases;
mod mixed_units;
mod pivoting;
mod planted;
mod presolve;
mod promises;
mod stored_models;
mod stored_models_v2;
mod support;
mod updates;
mod verdicts;
mod vertices;
mod warm;
