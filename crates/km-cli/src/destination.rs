//! Finding out before the work whether its result can be saved.

use crate::terminal;
use anyhow::{Context, Result, bail, ensure};
use km_store::Output;
use std::path::{Path, PathBuf};

/// Fails unless `path` can be written and is none of `others`, the files of the same command.
pub fn check<'a>(path: &Path, others: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let (name, mut others) = (path.display(), others.into_iter());
    let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
    ensure!(!path.is_dir() && !ends_in_separator, "{name}: this is a folder, but a file is needed");
    let is_taken =
        || format!("{name}: this command uses the file for something else, so choose another name");
    if Output::is_standard_output(path) && path != Path::new("/dev/null") {
        ensure!(!others.any(|other| Output::is_standard_output(other)), is_taken());
        terminal::leave_standard_output();
    }
    // Opening a pipe would wait for its reader, and closing it would end that.
    if Output::is_stream(path) {
        return Ok(());
    }
    let Some(target) = resolve(path) else { bail!("{name}: its folder does not exist") };
    ensure!(!others.any(|other| resolve(other).as_ref() == Some(&target)), is_taken());
    Output::create(path, false).map(drop).with_context(|| format!("{name}: cannot write there"))
}

/// The one name of a file that may not exist yet.
fn resolve(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(Output::target(path)).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}
