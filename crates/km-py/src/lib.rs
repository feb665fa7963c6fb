//! `km._native`: the calls that the Python package in `python/km` makes into Rust.
//!
//! Conversion of loose arguments, defaults, pickling and the documentation are on the Python side.

#![cfg(feature = "python")]

mod error;
mod model;
mod operators;
mod problem;
mod read;
mod solver;
mod waiting;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::model::{Model, train};
    #[pymodule_export]
    use crate::operators::accelerator::{Accelerator, Run};
    #[pymodule_export]
    use crate::operators::expansion::find_expansion;
    #[pymodule_export]
    use crate::operators::{Described, solve::fixed_point, train::train_fixed_point};
    #[pymodule_export]
    use crate::read::{example, read};
    #[pymodule_export]
    use crate::solver::Solver;

    /// The `km` command, for `km_command`.
    #[pyo3::pyfunction]
    fn command(arguments: Vec<std::ffi::OsString>) -> u8 {
        km_cli::run(arguments)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
