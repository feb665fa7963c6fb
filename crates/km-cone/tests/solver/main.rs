//! The cone solver, through its public interface.

mod bad_input;
mod derivatives;
mod faults;
mod memory;
mod models;
mod planted;
mod promises;
mod semidefinite;
mod stored_models;
mod updates;
mod verdicts;
