//! Puts measured tables and plots into the manual.

use crate::table::Table;
use anyhow::{Context, Result};
use std::ops::Range;
use std::path::Path;

/// The top folder of the repository.
pub fn checkout() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap_or(package)
}

/// Where the table with this title stands, with its marker.
pub fn find(page: &str, title: &str) -> Option<Range<usize>> {
    let start = page.find(&Table::marker(title))?;
    Some(start..page[start..].find("\n\n").map_or(page.len(), |length| start + length + 1))
}

/// A table with no rows leaves the page as it is.
pub fn replace(page: &mut String, table: &Table) {
    if let Some(place) = find(page, table.title).filter(|_| !table.rows.is_empty()) {
        page.replace_range(place, &table.markdown());
    }
}

/// Replaces the tables of a page in the repository, and returns its new text.
pub fn edit(name: &str, tables: &[Table]) -> Result<String> {
    let path = checkout().join(name);
    let mut page = std::fs::read_to_string(&path).context(name.to_owned())?;
    tables.iter().for_each(|table| replace(&mut page, table));
    std::fs::write(path, &page).context(name.to_owned()).map(|()| page)
}

/// Writes a file, makes its folder if need be, and says so.
pub fn save(path: &Path, contents: &str) -> Result<()> {
    std::fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| std::fs::write(path, contents))
        .with_context(|| path.display().to_string())?;
    eprintln!("Wrote {}.", path.display());
    Ok(())
}
