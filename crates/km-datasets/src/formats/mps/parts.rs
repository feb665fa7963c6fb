//! Rows and sets, with the conventions that turn them into bounds.

use super::section::Section;
use crate::formats::quoted;
use std::collections::HashSet;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Row {
    Objective,
    /// An `N` row that is not the objective.
    Unused,
    Constraint(usize),
}

#[derive(Clone, Copy)]
pub(super) enum Relation {
    Less,
    Greater,
    Equal,
}

pub(super) struct Constraint {
    pub name: String,
    pub relation: Relation,
    pub side: f64,
    pub range: Option<f64>,
}

impl Constraint {
    pub fn bounds(&self) -> (f64, f64) {
        let side = self.side;
        match (self.relation, self.range) {
            (Relation::Less, None) => (f64::NEG_INFINITY, side),
            (Relation::Greater, None) => (side, f64::INFINITY),
            (Relation::Equal, None) => (side, side),
            (Relation::Less, Some(range)) => (side - range.abs(), side),
            (Relation::Greater, Some(range)) => (side, side + range.abs()),
            (Relation::Equal, Some(range)) => (side + range.min(0.0), side + range.max(0.0)),
        }
    }
}

/// A file may hold several sets of right sides, ranges or bounds. The first is the problem's.
#[derive(Default)]
pub(super) struct FirstSet {
    name: Option<String>,
    second: Option<String>,
}

impl FirstSet {
    pub fn is(&mut self, name: &str) -> bool {
        let is_first = name.is_empty() || self.name.get_or_insert_with(|| name.into()) == name;
        if !is_first {
            self.second.get_or_insert_with(|| name.into());
        }
        is_first
    }

    pub fn warning(&self, section: &str) -> Option<String> {
        let (first, second) = (quoted(self.name.as_ref()?), quoted(self.second.as_ref()?));
        Some(format!("{section} has several sets: only {first} is used, and not {second}"))
    }
}

/// A message is kept for this many repeated entries or headers.
pub(super) const LISTED: usize = 10;

/// Entries that are given again. Readers differ: some add them, and some keep the first or the last.
#[derive(Default)]
pub(super) struct Repeats {
    /// The number of the line that is being read.
    pub line: usize,
    seen: HashSet<(Section, u32, u32)>,
    count: usize,
    first: Vec<String>,
}

impl Repeats {
    pub fn has(&self, section: Section, place: (usize, usize)) -> bool {
        self.seen.contains(&(section, place.0 as u32, place.1 as u32))
    }

    /// `place` is a row and a column, or a column and a side. `what` describes the entry.
    pub fn add(&mut self, section: Section, place: (usize, usize), what: impl Fn() -> String) {
        if !self.seen.insert((section, place.0 as u32, place.1 as u32)) {
            let outcome = if matches!(section, Section::Columns | Section::Matrix) {
                "the entries are summed"
            } else {
                "the last is used"
            };
            self.count += 1;
            if self.count <= LISTED {
                self.first.push(format!(
                    "line {}: {} is repeated, and {outcome}",
                    self.line,
                    what()
                ));
                self.first.dedup();
            }
        }
    }

    pub fn warnings(self) -> impl Iterator<Item = String> {
        let more = (self.count > LISTED)
            .then(|| format!("{} more entries are repeated", self.count - LISTED));
        self.first.into_iter().chain(more)
    }
}
