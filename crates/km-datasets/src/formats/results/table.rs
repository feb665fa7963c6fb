//! Solutions as comma-separated values.

use crate::{Dataset, Solution};
use std::collections::HashSet;
use std::io::{self, Write};

const FIELDS: [&str; 6] =
    ["instance", "status", "objective", "iterations", "newton_steps", "solve_seconds"];

pub(super) fn header(
    dataset: &Dataset,
    has_names: bool,
    output: &mut impl Write,
) -> io::Result<()> {
    let Dataset { problem, names, .. } = dataset;
    let mut taken = HashSet::from(FIELDS.map(String::from));
    write!(output, "{}", FIELDS.join(","))?;
    for (letter, count, names) in [
        ('x', problem.variables(), &names.columns),
        ('y', problem.constraints(), &names.rows),
        ('s', dataset.slacks(), &names.rows),
    ] {
        for index in 0..count {
            match names.get(index).filter(|_| has_names) {
                // A row and a column may share a name.
                Some(name) if taken.insert(name.clone()) => write!(output, ",{}", cell(name)),
                Some(name) => write!(output, ",{}", cell(&format!("{name} ({letter}{index})"))),
                None => write!(output, ",{letter}{index}"),
            }?;
        }
    }
    writeln!(output)
}

/// An apostrophe keeps a spreadsheet from running a name as a formula. Some split at a semicolon.
fn cell(name: &str) -> String {
    let text = format!("{}{name}", if name.starts_with(['=', '+', '-', '@']) { "'" } else { "" });
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

pub(super) fn line(
    instance: usize,
    objective: f64,
    solution: &Solution,
    output: &mut impl Write,
) -> io::Result<()> {
    let Solution { status, iterations, newton_steps, solve_seconds, x, y, s, .. } = solution;
    // `Debug` prints the fewest digits that read back exactly, with an exponent where it helps.
    write!(output, "{instance},{status},{objective:?},{iterations},{newton_steps}")?;
    [solve_seconds]
        .into_iter()
        .chain(x)
        .chain(y)
        .chain(s)
        .try_for_each(|v| write!(output, ",{v:?}"))?;
    writeln!(output)
}
