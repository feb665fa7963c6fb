//! What a signal leaves behind.

use crate::Folder;
use std::process::{Command, Stdio};

/// The exit code of a solve that gets these signals in turn, and the files that it leaves.
fn signalled(prelude: &str, signals: &[&str]) -> (Option<i32>, usize) {
    // Nothing reads the pipe, so the solve waits there with its output unfinished.
    let folder = Folder::with("p.json", &format!(r#"{{"P": 1, "q": {:?}}}"#, [[1]; 5000]));
    folder.write("a.csv", "precious");
    let mut command = folder.after(prelude, "solve p.json --json --output a.csv");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdout.take().unwrap();
    std::io::Read::read_exact(&mut pipe, &mut [0]).unwrap();
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    assert_eq!(files(), 3);
    for signal in signals {
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
    }
    let code = child.wait().unwrap().code();
    assert_eq!(folder.read("a.csv"), "precious");
    (code, files())
}

#[test]
fn a_signal_removes_the_temporary_file() {
    assert_eq!(signalled(":", &["TERM"]), (Some(143), 2));
    assert_eq!(signalled(":", &["INT"]), (Some(130), 2));
    // The tests themselves may run under `nohup`.
    let survives = Command::new("sh").args(["-c", "kill -HUP $$"]).status().unwrap().success();
    assert!(survives || signalled(":", &["HUP"]) == (Some(129), 2));
}

#[test]
fn a_hang_up_that_was_ignored_stays_so() {
    assert_eq!(signalled("trap '' HUP", &["HUP", "TERM"]), (Some(143), 2));
}
