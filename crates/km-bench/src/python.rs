//! The Python that runs the peers, and the part of the benchmark that is about the Python package.

use anyhow::{Context, Result, ensure};
use km_experiments::pages::checkout;
use km_experiments::table::Table;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const SYSTEM_PYTHON: &str = if cfg!(windows) { "python" } else { "python3" };
/// The package's `bench` extra, which the peers need without the package itself.
const PEERS: [&str; 8] =
    ["clarabel", "cvxpy>=1.9", "daqp>=0.11", "highspy", "osqp>=1", "piqp>=0.7", "scipy", "scs>=3"];
/// The package, with what its streams of iterations need.
const PACKAGE: &str = "./crates/km-py[streams]";
const LAYERS: &str = "./crates/km-py[layers]";

pub fn run(python: Option<&Path>) -> Result<Vec<Table>> {
    let text = succeed(&mut script(python, "package.py", true)?)?;
    let rows = text.lines().map(str::to_owned).collect();
    Ok(vec![Table::new("From Python", "measure|result", rows)])
}

/// The verdicts on planted cone programs, beside Clarabel's.
pub fn verdicts(python: Option<&Path>) -> Result<Vec<Table>> {
    let text = succeed(&mut script(python, "verdicts.py", true)?)?;
    let header = "kind|km: wrong|unproved|none|Clarabel: wrong|unproved|none";
    Ok(vec![Table::new("Planted cone programs", header, text.lines().map(str::to_owned).collect())])
}

/// Warm solves in sequence. Two of the families need a metabolic network in the folder's `networks`.
pub fn resolves(python: Option<&Path>, folder: Option<&Path>) -> Result<Vec<Table>> {
    let network = files(folder, "networks", ".npz").min();
    let text = succeed(script(python, "resolves.py", true)?.args(network))?;
    let rows =
        |kind| text.lines().filter_map(|line| line.strip_prefix(kind)).map(str::to_owned).collect();
    let header = "ms|instances|cold|warm|HiGHS, primal|HiGHS, dual|as fast as HiGHS";
    Ok(vec![
        Table::new("LPs in sequence", header, rows("family|")),
        Table::new("A closed loop", "quadrotor 20, warm|measured", rows("loop|")),
    ])
}

/// The SDPA files in the folder's `sdplib`, beside CSDP.
pub fn semidefinite(python: Option<&Path>, folder: Option<&Path>) -> Result<Vec<Table>> {
    let paths = Vec::from_iter(files(folder, "sdplib", ".dat-s"));
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let text = succeed(script(python, "semidefinite.py", true)?.args(paths))?;
    let header = "kind|of|km|CSDP|slowest, ms|CSDP's|as fast|least";
    Ok(vec![Table::new("SDPLIB", header, text.lines().map(str::to_owned).collect())])
}

/// Batches through cvxpylayers. PyTorch is large, so it is installed only for this.
pub fn layers(python: Option<&Path>) -> Result<Vec<Table>> {
    let python = python.map_or_else(|| install(Some(LAYERS)), |python| Ok(python.to_owned()))?;
    let text = succeed(&mut script(Some(&python), "layers.py", true)?)?;
    let header = "ms for 64|backward|cold, both|warm, both|Moreau|diffcp|as fast";
    Ok(vec![Table::new("Layers", header, text.lines().map(str::to_owned).collect())])
}

/// Has CVXPY write the families of cone programs, and returns their folder.
pub fn cone_families(python: Option<&Path>) -> Result<PathBuf> {
    let folder = checkout().join("target/bench/cones");
    succeed(script(python, "cone_families.py", false)?.arg(&folder)).map(|_| folder)
}

/// Those in a subfolder that have this in their names.
fn files(folder: Option<&Path>, subfolder: &str, part: &str) -> impl Iterator<Item = PathBuf> {
    let entries = folder.and_then(|folder| folder.join(subfolder).read_dir().ok());
    let entries = entries.into_iter().flatten().flatten();
    entries.filter(move |it| it.file_name().to_string_lossy().contains(part)).map(|it| it.path())
}

/// The command for a script. Without an interpreter, what it needs is installed under `target`.
pub fn script(python: Option<&Path>, name: &str, needs_package: bool) -> Result<Command> {
    let mut command = Command::new(python.map_or_else(
        || install(needs_package.then_some(PACKAGE)),
        |python| Ok(python.to_owned()),
    )?);
    command.arg("-B").arg(checkout().join("crates/km-py/benches").join(name));
    command.envs(
        ["OMP", "OPENBLAS", "MKL", "RAYON"].map(|library| (format!("{library}_NUM_THREADS"), "1")),
    );
    Ok(command)
}

fn install(package: Option<&str>) -> Result<PathBuf> {
    let environment = checkout().join("target/bench-python");
    let python = environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    eprintln!("Installing the peers in {}.", environment.display());
    succeed(Command::new(SYSTEM_PYTHON).args(["-m", "venv"]).arg(&environment))
        .context("the peers need Python 3 with venv; --no-peers leaves them out")?;
    let packages = PEERS.into_iter().chain(package);
    succeed(
        Command::new(&python)
            .args(["-m", "pip", "install", "--quiet"])
            .args(packages)
            .current_dir(checkout()),
    )?;
    Ok(python)
}

/// What it printed.
pub fn succeed(command: &mut Command) -> Result<String> {
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed ({})", output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
