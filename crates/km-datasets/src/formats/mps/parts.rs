//! Rows, variables and sets, with the conventions that turn them into bounds.

use crate::formats::quoted;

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

#[derive(Default)]
pub(super) struct Variable {
    pub cost: f64,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

impl Variable {
    /// The lower bound is 0 by default, but by convention a negative upper bound removes that.
    pub fn bounds(&self) -> (f64, f64) {
        let upper = self.upper.unwrap_or(f64::INFINITY);
        (self.lower.unwrap_or(if upper < 0.0 { f64::NEG_INFINITY } else { 0.0 }), upper)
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
