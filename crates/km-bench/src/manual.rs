//! Puts tables into the manual. The summary and the plot are read from the tables, so they agree.

use crate::problems::Kind;
use anyhow::Result;
use km_experiments::pages::{checkout, edit, find, save};
use km_experiments::table::{Table, geometric_mean, number, ratio};
use km_report::dots::{self, Group};
use std::path::Path;

/// The tables whose last row has their mean, by their titles, names in the summary and columns of ratios.
const TOTALLED: [(&str, &str, usize); 2] =
    [("Layers", "Layers, both passes", 6), ("SDPLIB", "SDPLIB, solved once", 6)];
/// The columns of a family's times: cold, warm and with a model.
const TIMES: [usize; 3] = [3, 4, 5];

/// The cells of each row of the table with this title.
fn rows<'a>(page: &'a str, title: &str) -> Vec<Vec<&'a str>> {
    let lines = find(page, title).into_iter().flat_map(|place| page[place].lines().skip(3));
    lines.map(|line| line.trim_matches('|').split('|').map(str::trim).collect()).collect()
}

fn value(cell: &str) -> Option<f64> {
    cell.trim_end_matches('×').parse().ok()
}

/// For each kind of work, each row's name and its last two cells: its speed without a model and with.
fn speeds(page: &str) -> Vec<Group> {
    let row = |cells: Vec<&str>| {
        let speeds = cells.last_chunk::<2>()?.map(value);
        speeds[0].map(|_| (cells[0].to_owned(), speeds))
    };
    let group =
        |title| Group { title, rows: rows(page, title).into_iter().filter_map(row).collect() };
    Kind::ALL.map(Kind::title).map(group).into_iter().filter(|it| !it.rows.is_empty()).collect()
}

fn spread(mean: f64, values: &[f64]) -> String {
    let [least, most] =
        [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
    format!("{} ({} to {})", ratio(mean), number(least), number(most))
}

/// What a model gains over the better of a cold and a warm solver, from their times on the same instances.
fn learned_gain(cells: &[&str]) -> f64 {
    match TIMES.map(|column| value(cells.get(column)?)) {
        [Some(cold), Some(warm), Some(model)] => cold.min(warm) / model,
        _ => 1.0,
    }
}

fn summary(page: &str) -> Table {
    let of_kind = |Group { title, rows: speeds }| {
        let without = Vec::from_iter(speeds.iter().filter_map(|(_, speeds)| speeds[0]));
        // Where training keeps no model, a user has the speed without one.
        let with = Vec::from_iter(speeds.iter().filter_map(|(_, speeds)| speeds[1].or(speeds[0])));
        let gains = Vec::from_iter(rows(page, title).iter().map(|cells| learned_gain(cells)));
        let [without, with] = [without, with].map(|all| spread(geometric_mean(&all), &all));
        match speeds.iter().any(|(_, speeds)| speeds[1].is_some()) {
            true => format!("{title}|{without}|{with}|{}", ratio(geometric_mean(&gains))),
            false => format!("{title}|{without}|–|–"),
        }
    };
    let totalled = TOTALLED.into_iter().filter_map(|(title, name, column)| {
        let all = Vec::from_iter(rows(page, title).iter().filter_map(|it| value(it.get(column)?)));
        all.split_last().map(|(mean, each)| format!("{name}|{}|–|–", spread(*mean, each)))
    });
    let header = "Times as fast as the fastest peer|No model|With a model|Learning's part";
    Table::new("Summary", header, speeds(page).into_iter().map(of_kind).chain(totalled).collect())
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

pub fn update(tables: &[Table]) -> Result<()> {
    let page = edit("docs/performance.md", tables)?;
    edit("README.md", &[summary(&page)])?;
    save_plot(&page, &checkout().join("docs/figures/speed.svg"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_replaced_in_place_and_summed_up() {
        let title = Kind::Small.title();
        let mut page = format!("Before.\n\n{}| old |\n\nAfter.\n", Table::marker(title));
        let rows = vec!["x|3|1 s|20|9|1|0.5×|8×".into(), "y|3|1 s|5|7|–|2×|–".into()];
        km_experiments::pages::replace(&mut page, &Table::new(title, "a|b|c|d|e|f|g|h", rows));
        assert!(
            page.starts_with("Before.")
                && page.ends_with("| – |\n\nAfter.\n")
                && !page.contains("old")
        );
        assert_eq!(
            summary(&page).rows,
            [format!("{title}|1.0× (0.50 to 2.0)|4.0× (2.0 to 8.0)|3.0×")]
        );
    }

    #[test]
    fn the_readme_sums_up_the_manual() {
        let read = |name| std::fs::read_to_string(checkout().join(name)).unwrap().replace('\r', "");
        assert!(read("README.md").contains(&summary(&read("docs/performance.md")).markdown()));
    }
}
