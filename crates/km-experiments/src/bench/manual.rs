//! Puts tables into the manual. The summary and the plot are read from the tables, so they agree.

use super::problems::Kind;
use super::python::checkout;
use super::table::{Table, geometric_mean, number, ratio};
use anyhow::{Context, Result};
use km_report::dots::{self, Group};
use std::ops::Range;
use std::path::Path;

/// Where the table with this title stands, with its marker.
fn find(page: &str, title: &str) -> Option<Range<usize>> {
    let start = page.find(&Table::marker(title))?;
    Some(start..page[start..].find("\n\n").map_or(page.len(), |length| start + length + 1))
}

fn replace(page: &mut String, table: &Table) {
    if let Some(place) = find(page, table.title).filter(|_| !table.rows.is_empty()) {
        page.replace_range(place, &table.markdown());
    }
}

/// For each kind of work, each row's name and its last two cells: its speed without a model and with.
fn speeds(page: &str) -> Vec<Group> {
    let row = |line: &str| {
        let cells = Vec::from_iter(line.trim_matches('|').split('|').map(str::trim));
        let speeds = cells.last_chunk::<2>()?.map(|cell| cell.strip_suffix('×')?.parse().ok());
        speeds[0].map(|_| (cells[0].to_owned(), speeds))
    };
    let group = |title: &'static str| {
        let rows = Vec::from_iter(page[find(page, title)?].lines().filter_map(row));
        (!rows.is_empty()).then_some(Group { title, rows })
    };
    Kind::ALL.map(Kind::title).into_iter().filter_map(group).collect()
}

fn summary(groups: &[Group]) -> Table {
    let spread = |values: &[f64]| {
        let [least, most] =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
        format!("{} ({} to {})", ratio(geometric_mean(values)), number(least), number(most))
    };
    let row = |Group { title, rows }: &Group| {
        let without = Vec::from_iter(rows.iter().filter_map(|(_, speeds)| speeds[0]));
        // Where training keeps no model, a user has the speed without one.
        let with = Vec::from_iter(rows.iter().filter_map(|(_, speeds)| speeds[1].or(speeds[0])));
        let gain = ratio(geometric_mean(&with) / geometric_mean(&without));
        let is_learned = rows.iter().any(|(_, speeds)| speeds[1].is_some());
        let learned =
            if is_learned { format!("{}|{gain}", spread(&with)) } else { "–|–".into() };
        format!("{title}|{}|{learned}", spread(&without))
    };
    let header = "Times as fast as the fastest peer|No model|With a model|Learning's part";
    Table::new("Summary", header, groups.iter().map(row).collect())
}

/// Draws nothing if no table of the page compares with a peer.
pub fn save_plot(page: &str, path: &Path) -> Result<()> {
    let groups = speeds(page);
    if groups.is_empty() {
        return Ok(());
    }
    let axis = "the fastest peer's time ÷ km's: left of 1, the peer wins";
    save(path, &dots::plot(&groups, ["no model, cold or warm", "with a model"], axis)?)
}

/// Writes a file, makes its folder if need be, and says so.
pub fn save(path: &Path, contents: &str) -> Result<()> {
    std::fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| std::fs::write(path, contents))
        .with_context(|| path.display().to_string())?;
    eprintln!("Wrote {}.", path.display());
    Ok(())
}

fn edit(name: &str, tables: &[Table]) -> Result<String> {
    let path = checkout().join(name);
    let mut page = std::fs::read_to_string(&path).context(name.to_owned())?;
    tables.iter().for_each(|table| replace(&mut page, table));
    std::fs::write(path, &page).context(name.to_owned()).map(|()| page)
}

pub fn update(tables: &[Table]) -> Result<()> {
    let page = edit("docs/performance.md", tables)?;
    edit("README.md", &[summary(&speeds(&page))])?;
    save_plot(&page, &checkout().join("docs/figures/speed.svg"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_replaced_in_place_and_summed_up() {
        let title = Kind::Small.title();
        let mut page = format!("Before.\n\n{}| old |\n\nAfter.\n", Table::marker(title));
        replace(&mut page, &Table::new(title, "a|b|c", vec!["x|0.5×|8×".into(), "y|2×|–".into()]));
        assert!(
            page.starts_with("Before.")
                && page.ends_with("| – |\n\nAfter.\n")
                && !page.contains("old")
        );
        assert_eq!(
            summary(&speeds(&page)).rows,
            [format!("{title}|1.0× (0.50 to 2.0)|4.0× (2.0 to 8.0)|4.0×")]
        );
    }

    #[test]
    fn the_readme_sums_up_the_manual() {
        let read = |name| std::fs::read_to_string(checkout().join(name)).unwrap().replace('\r', "");
        assert!(
            read("README.md").contains(&summary(&speeds(&read("docs/performance.md"))).markdown())
        );
    }
}
