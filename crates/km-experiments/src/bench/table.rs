//! Markdown tables, and numbers as they appear in them.

use anyhow::Result;
use std::io::Write;

/// Prints a table under a heading, unless it has no rows. `|` separates the cells of each line.
pub fn print(title: &str, header: &str, rows: &[String]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let lines = [header].into_iter().chain(rows.iter().map(String::as_str));
    let lines: Vec<Vec<&str>> = lines.map(|line| line.split('|').collect()).collect();
    let width = |k: usize| {
        let cells = lines.iter().filter_map(|line| line.get(k));
        cells.fold(3, |width, cell| cell.chars().count().max(width))
    };
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    let mut text = format!("### {title}\n\n");
    for (index, line) in lines.iter().enumerate() {
        text += &format!("| {:1$} |", line[0], widths[0]);
        for (k, width) in widths.iter().enumerate().skip(1) {
            text += &format!(" {:>width$} |", line.get(k).unwrap_or(&""));
        }
        if index == 0 {
            text += &format!("\n| {} |", "-".repeat(widths[0]));
            widths[1..].iter().for_each(|width| text += &format!(" {:->width$} |", ":"));
        }
        text.push('\n');
    }
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

/// Three significant digits, and every digit before the point.
pub fn number(value: f64) -> String {
    let decimals = [99.95, 9.995].iter().filter(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

pub fn ratio(value: f64) -> String {
    if value.is_finite() { format!("{}×", number(value)) } else { "–".into() }
}

pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", number(seconds / size))
}

pub fn mebibytes(bytes: Option<u64>) -> String {
    bytes.map_or("–".into(), |bytes| format!("{:.2} MiB", bytes as f64 / f64::from(1 << 20)))
}

/// NaN of no values.
pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}
