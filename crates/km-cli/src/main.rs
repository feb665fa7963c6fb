//! The `km` command: solve and learn families of quadratic and cone programs.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(km_cli::run(std::env::args_os()))
}
