//! `cargo xtask …`: the experiments, and the packages for Python and C.

mod experiments;
mod packages;

use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, ExitCode};

const USAGE: &str = "\
tasks:
  cargo xtask reproduce [STUDY] [--seed N] [--out DIR]   train, measure and draw the figures
  cargo xtask bench [FOLDER] [--only PART]               time the solvers beside their peers
  cargo xtask wheel [DIR]                                build the Python wheel and source archive
  cargo xtask install-c PREFIX                           build the C library, and install it there

Add --help to one of the first two for its options.";

/// Why a task stopped.
enum Failure {
    /// A program that it ran has said why, and ended with this code.
    Exited(u8),
    Message(String),
}

type Result<T = ()> = std::result::Result<T, Failure>;

fn main() -> ExitCode {
    match run(&Vec::from_iter(env::args_os().skip(1))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Exited(code)) => ExitCode::from(code),
        Err(Failure::Message(message)) => {
            eprintln!("error: {message}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: &[OsString]) -> Result {
    let misuse = |fault: String| Err(Failure::Message(format!("{fault}\n\n{USAGE}")));
    let Some((task, rest)) = arguments.split_first() else { return misuse("no task named".into()) };
    let has_flag = rest.iter().any(|argument| argument.to_string_lossy().starts_with('-'));
    match (&*task.to_string_lossy(), rest) {
        ("reproduce", _) => experiments::reproduce(arguments),
        ("bench", _) => experiments::bench(rest),
        ("wheel", []) => packages::wheel(&target().join("wheels")),
        ("wheel", [folder]) if !has_flag => packages::wheel(Path::new(folder)),
        ("install-c", [prefix]) if !has_flag => packages::install_c(Path::new(prefix)),
        (task @ ("wheel" | "install-c"), _) => misuse(format!("`{task}` takes one folder")),
        ("help" | "--help" | "-h", _) => {
            println!("{USAGE}");
            Ok(())
        }
        (unknown, _) => misuse(format!("unknown task `{unknown}`")),
    }
}

fn checkout() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.parent().unwrap_or(package)
}

/// Cargo's folder of builds, in which this program is `debug/xtask`.
fn target() -> std::path::PathBuf {
    let own = env::current_exe().ok();
    own.and_then(|own| Some(own.ancestors().nth(2)?.to_owned()))
        .unwrap_or(checkout().join("target"))
}

fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

fn succeed(command: &mut Command) -> Result {
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => {
            Err(Failure::Exited(status.code().and_then(|c| c.try_into().ok()).unwrap_or(1)))
        }
        Err(error) => Err(Failure::Message(format!(
            "cannot run {}: {error}",
            command.get_program().display()
        ))),
    }
}
