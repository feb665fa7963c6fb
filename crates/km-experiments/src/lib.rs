//! What the studies share with the benchmark.

pub mod pages;
pub mod random;
pub mod table;

use std::process::ExitCode;

/// Prints the error, if there is one.
pub fn exit_code(result: anyhow::Result<()>) -> ExitCode {
    let failed = result.inspect_err(|error| eprintln!("error: {error:#}")).is_err();
    ExitCode::from(if failed { 2 } else { 0 })
}
