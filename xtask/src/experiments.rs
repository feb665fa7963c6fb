//! Builds the studies or the benchmark, and runs them.

use crate::{Result, cargo, succeed, target};
use std::ffi::OsString;
use std::process::Command;

pub fn reproduce(arguments: &[OsString]) -> Result {
    // Naming the workspace and a test gives each dependency the features that `cargo test --workspace`
    // gives it, so that the two commands share its build.
    let targets = ["--workspace", "--bin", "km-experiments", "--test", "reproduce"];
    succeed(cargo().arg("build").args(targets))?;
    succeed(Command::new(target().join("debug/km-experiments")).args(arguments))
}

pub fn bench(arguments: &[OsString]) -> Result {
    succeed(cargo().args(["run", "--release", "--package", "km-bench", "--"]).args(arguments))
}
