//! The `km` binary, run as a user runs it.

mod bad_input;
#[cfg(target_os = "linux")]
mod memory;
mod other_solvers;
mod output;
#[cfg(unix)]
mod signals;
mod solve;
mod train;

use serde_json::Value;
use std::path::PathBuf;
use std::process::Command;

/// `min ½|x|² + qᵀx` with `x₀ + x₁ ≤ 1`. The answers are (0.5, 0.5) and (−1, 0).
const PAIR: &str =
    r#"{"P": [[1, 0], [0, 1]], "A": [[1, 1]], "q": [[-2, -2], [1, 0]], "l": [null], "u": [1]}"#;

/// An empty folder to run commands in.
struct Folder(tempfile::TempDir);

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(name: &str, text: &str) -> Self {
        let folder = Self::new();
        folder.write(name, text);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_km"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// The command after `prelude`, in the process of the shell that ran that.
    #[cfg(unix)]
    fn after(&self, prelude: &str, arguments: &str) -> Command {
        let (mut shell, km) = (Command::new("sh"), env!("CARGO_BIN_EXE_km"));
        let script = format!("{prelude}; exec \"$0\" {arguments}");
        shell.args(["-c", &script, km]).current_dir(self.0.path());
        shell
    }

    fn run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Run { code: output.status.code().unwrap(), stdout, stderr }
    }

    #[track_caller]
    fn succeed(&self, arguments: &str) -> Run {
        let run = self.run(arguments);
        assert_eq!(run.code, 0, "km {arguments}\n{}{}", run.stdout, run.stderr);
        run
    }

    #[track_caller]
    fn refuse(&self, arguments: &str, words: &str) {
        let run = self.run(arguments);
        assert_eq!((run.code, run.stdout.as_str()), (2, ""), "km {arguments}\n{}", run.stderr);
        assert!(run.stderr.starts_with("error: ") && run.stderr.contains(words), "{}", run.stderr);
    }
}

impl Run {
    fn records(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn column(&self, key: &str) -> Vec<Value> {
        self.records().iter().map(|record| record[key].clone()).collect()
    }

    fn total_iterations(&self) -> u64 {
        self.column("iterations").iter().map(|count| count.as_u64().unwrap()).sum()
    }
}

#[track_caller]
fn assert_near(value: &Value, expected: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() < 1e-5, "{value} is not {expected}");
}

#[test]
fn every_help_page_shows_examples() {
    for command in ["", "example", "solve", "train"] {
        let help = Folder::new().succeed(&format!("{command} --help")).stdout;
        assert!(help.contains(&format!("Examples:\n  km {command}")), "{help}");
    }
}
