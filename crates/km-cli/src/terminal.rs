//! Standard output and standard error, either of which may be a closed pipe.

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

static HAS_LEFT: AtomicBool = AtomicBool::new(false);

/// A file goes to standard output, so from now on results go to standard error.
pub fn leave_standard_output() {
    HAS_LEFT.store(true, Ordering::Relaxed);
}

/// Writes results, and returns whether anyone is still reading them.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<bool> {
    let has_left = HAS_LEFT.load(Ordering::Relaxed);
    let stream: Box<dyn Write> =
        if has_left { Box::new(io::stderr()) } else { Box::new(io::stdout().lock()) };
    let mut output = BufWriter::new(stream);
    match write(&mut output).and_then(|()| output.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        result => result.map(|()| true).context("cannot write to standard output"),
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

/// The readers mark the control characters of a problem's names. This is for the rest, such as the name
/// of a file and the metadata of a model.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(char::is_control, "\u{fffd}")
}

/// A bar on standard error if that is a terminal. It vanishes when it is dropped.
pub fn progress_bar(length: usize, template: &str) -> Result<ProgressBar> {
    let bar = ProgressBar::new(length as u64)
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    Ok(bar)
}
