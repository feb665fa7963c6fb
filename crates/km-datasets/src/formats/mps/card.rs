//! The fields of one line of data.

use super::section::Section;
use crate::Result;
use crate::formats::{malformed, quoted};
use std::borrow::Cow;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Fields are separated by white space.
    Free,
    /// Fields start in set columns, so names may hold spaces or be blank.
    Fixed,
}

/// A type, a name, and two pairs of a name and a number. An absent field is empty.
pub(super) type Card<'a> = [&'a str; 6];

/// Where the fields of fixed format start, from 0, and where the last one ends. Punched cards
/// were numbered after that.
const FIXED_COLUMNS: [usize; 7] = [0, 4, 14, 24, 39, 49, 72];

const TAB_STOP: usize = 8;

/// Splits at white space, and tells an omitted set name by the number of words.
pub(super) fn free(
    section: Section,
    line: &str,
    is_row: impl Fn(&str) -> bool,
    is_column: impl Fn(&str) -> bool,
) -> Result<Card<'_>> {
    // After the first two words, `$` starts a comment unless it starts a declared name.
    let is_comment = |&(k, word): &(usize, &str)| {
        word == "$" || (k >= 2 && word.starts_with('$') && !is_row(word) && !is_column(word))
    };
    let words = line.split_whitespace().enumerate().take_while(|word| !is_comment(word));
    let words: Vec<&str> = words.map(|(_, word)| word).take(7).collect();
    Ok(match (section, &words[..]) {
        (Section::Rows, &[kind, name]) => [kind, name, "", "", "", ""],
        (Section::Rows, _) => return Err(expected("a row type and a name", line)),
        (Section::Bounds, &[kind, set, column, value]) => [kind, set, column, value, "", ""],
        (Section::Bounds, &[kind, first, second]) => {
            let valued = ["UP", "LO", "FX"].iter().any(|name| name.eq_ignore_ascii_case(kind));
            let signs = [is_column(first), !is_column(second)];
            if signs == [true; 2] || (valued && signs.contains(&true)) {
                [kind, "", first, second, "", ""]
            } else {
                [kind, first, second, "", "", ""]
            }
        }
        (Section::Bounds, &[kind, column]) => [kind, "", column, "", "", ""],
        (Section::Bounds, _) => return Err(expected("a type, a set, a column and a number", line)),
        (_, &[name, a, b]) => ["", name, a, b, "", ""],
        (_, &[name, a, b, c, d]) => ["", name, a, b, c, d],
        (Section::RightSides | Section::Ranges, &[a, b]) => ["", "", a, b, "", ""],
        (Section::RightSides | Section::Ranges, &[a, b, c, d]) => ["", "", a, b, c, d],
        _ => return Err(expected("a name, then one or two names each with a number", line)),
    })
}

/// Cuts a line without tabs at the fixed columns. A field may run on into the gap after it.
pub(super) fn fixed(section: Section, line: &str) -> Result<Card<'_>> {
    let offset = |column| line.char_indices().nth(column).map_or(line.len(), |(at, _)| at);
    let offsets = FIXED_COLUMNS.map(offset);
    let mut card = [""; 6];
    for (k, ends) in offsets.windows(2).enumerate() {
        let field = line[ends[0]..ends[1]].trim();
        if matches!(k, 2 | 4) && field.starts_with('$') {
            break;
        }
        let (before, after) = line.split_at(ends[1]);
        let is_word = |c: char| !c.is_whitespace();
        if before.ends_with(is_word) && after.starts_with(is_word) {
            return Err(expected("fields in the columns of fixed format", line));
        }
        card[k] = field;
    }
    let used = match section {
        Section::Rows => 0..2,
        Section::Bounds => 0..4,
        _ => 1..6,
    };
    if (0..card.len()).any(|k| !used.contains(&k) && !card[k].is_empty()) {
        return Err(expected("only the fields of this section", line));
    }
    Ok(card)
}

/// The part of the line that [`fixed`] looks at, with spaces for its tabs.
pub(super) fn expand_tabs(line: &str) -> Cow<'_, str> {
    if !line.contains('\t') {
        return line.into();
    }
    let mut expanded = Vec::new();
    for c in line.chars().take(FIXED_COLUMNS[6] + 1) {
        match c {
            '\t' => expanded.resize((expanded.len() + 1).next_multiple_of(TAB_STOP), ' '),
            _ => expanded.push(c),
        }
    }
    expanded.into_iter().collect()
}

/// A number, which may be infinite and may have Fortran's `D` for an exponent.
pub(super) fn number(field: &str) -> Result<f64> {
    match field.parse::<f64>().or_else(|_| field.replace(['D', 'd'], "e").parse()) {
        Ok(value) if !value.is_nan() => Ok(value),
        _ if field.is_empty() => Err(malformed("a number is missing")),
        _ => Err(malformed(format!("{} is not a number", quoted(field)))),
    }
}

pub(super) fn finite(field: &str) -> Result<f64> {
    let value = number(field)?;
    if value.is_finite() { Ok(value) } else { Err(expected("a finite number", field)) }
}

pub(super) fn expected(what: &str, found: &str) -> crate::Error {
    malformed(format!("expected {what}, but found {}", quoted(found.trim())))
}
