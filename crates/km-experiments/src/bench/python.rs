//! The Python package beside the peers that Python has, which are scripts of their own.

use super::problems::Named;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;

const SYSTEM_PYTHON: &str = if cfg!(windows) { "python" } else { "python3" };

/// A large family has this many variables and instances, and one entry in this many of `A` at most.
const FEWEST: usize = 100;
const SPARSE: usize = 20;

/// Runs the script on each folder that holds a family. `python` already has the packages.
pub fn run(families: &[Named], python: Option<&Path>) -> Result<()> {
    let mut folders: Vec<_> = families.iter().map(|family| family.folder.as_deref()).collect();
    folders.dedup();
    if folders.is_empty() {
        return Ok(());
    }
    let python = python.map_or_else(install, |python| Ok(python.to_owned()))?;
    let script = checkout().join("crates/km-py/benches/peers.py");
    println!("### From Python\n\n```text");
    for folder in folders {
        // NumPy's idle threads would spin beside the timed one.
        succeed(Command::new(&python).arg(&script).args(folder).env("OMP_NUM_THREADS", "1"))?;
    }
    println!("```");
    Ok(())
}

/// Runs the script for large families on those that are, or on its own example if all are generated.
pub fn run_large(families: &[Named], python: Option<&Path>) -> Result<()> {
    let is_large = |Named { data, .. }: &&Named| {
        let (a, rows) = (data.problem.a(), data.problem.constraints());
        let is_sparse = SPARSE * a.entries().count() < rows * a.cols();
        is_sparse && a.cols() >= FEWEST && data.instances.len() >= FEWEST
    };
    let files = families.iter().filter(is_large).filter_map(|family| family.path.as_deref());
    let files =
        Vec::from_iter(files.filter(|path| path.extension().is_some_and(|end| end == "npz")));
    if files.is_empty() && families.iter().any(|family| family.path.is_some()) {
        return Ok(());
    }
    run_on_files("Large families", "large.py", &files, python)
}

/// Runs the script for families whose matrices change, if there are any.
pub fn run_changing(families: &[Named], python: Option<&Path>) -> Result<()> {
    let files = Vec::from_iter(families.iter().filter_map(|family| family.path.as_deref()));
    if files.is_empty() {
        return Ok(());
    }
    run_on_files("Changing matrices", "changing.py", &files, python)
}

fn run_on_files(title: &str, script: &str, files: &[&Path], python: Option<&Path>) -> Result<()> {
    let python = python.map_or_else(install, |python| Ok(python.to_owned()))?;
    println!("### {title}\n");
    let script = checkout().join("crates/km-py/benches").join(script);
    succeed(Command::new(python).arg(script).args(files).env("OMP_NUM_THREADS", "1"))?;
    println!();
    Ok(())
}

/// Builds today's package into an environment under `target`, and returns its interpreter.
fn install() -> Result<PathBuf> {
    let environment = checkout().join("target/bench-python");
    let python = environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    eprintln!("Installing the Python package and its peers in {}.", environment.display());
    succeed(Command::new(SYSTEM_PYTHON).args(["-m", "venv"]).arg(&environment)).context(
        "the `python` and `large` parts need Python 3 with venv; --only names the parts to run",
    )?;
    let package = ["-m", "pip", "install", "--quiet", "./crates/km-py[bench]"];
    succeed(Command::new(&python).args(package).current_dir(checkout()))?;
    Ok(python)
}

fn checkout() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap_or(package)
}

fn succeed(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}
