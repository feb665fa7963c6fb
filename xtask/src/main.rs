//! `cargo xtask …`: builds the experiments optimised and runs them.

use std::process::{Command, ExitCode};

const USAGE: &str = "\
tasks:
  cargo xtask reproduce [STUDY] [--seed N] [--out DIR]   train, measure and draw the figures
  cargo xtask bench [FOLDER] [--only PART]               time the solvers beside their peers

Add --help to a task for its options.";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let task = arguments.first().map(|task| task.to_string_lossy());
    match task.as_deref() {
        Some("reproduce" | "bench") => {}
        Some("help" | "--help" | "-h") => {
            println!("{USAGE}");
            return ExitCode::SUCCESS;
        }
        Some(unknown) => return fail(&format!("unknown task `{unknown}`\n\n{USAGE}")),
        None => return fail(&format!("no task named\n\n{USAGE}")),
    }
    let cargo = std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
    let status = Command::new(cargo)
        .args(["run", "--release", "--package", "km-experiments", "--"])
        .args(&arguments)
        .status();
    match status {
        Ok(status) => ExitCode::from(status.code().and_then(|c| c.try_into().ok()).unwrap_or(1)),
        Err(error) => fail(&format!("cannot run cargo: {error}")),
    }
}

fn fail(message: &str) -> ExitCode {
    eprintln!("error: {message}");
    ExitCode::from(2)
}
