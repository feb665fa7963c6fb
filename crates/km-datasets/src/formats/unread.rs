//! The keys of a file that have no meaning. They are ignored, but they often explain a mistake.

use super::{malformed, quoted};
use crate::Error;

/// What other solvers call their constraints, in any letter case. So is `G`, but not `g`.
const CONSTRAINTS: [&str; 10] =
    ["lb", "ub", "lba", "uba", "lower", "upper", "aeq", "a_eq", "a_ub", "aineq"];

/// These may be constraints or anything else, so they count only in a file without `A`.
const DOUBTFUL: [&str; 7] = ["a", "l", "u", "g", "h", "b", "c"];

/// A message lists about this many keys.
const LISTED: usize = 8;

/// The first few keys, and every one that may hold constraints.
#[derive(Default)]
pub(super) struct Unread(Vec<String>);

impl Unread {
    pub fn add(&mut self, key: &str) {
        let wanted = self.0.len() < LISTED || is_constraint(key) || is_among(&DOUBTFUL, key);
        if wanted && !self.0.iter().any(|known| known == key) {
            self.0.push(key.into());
        }
    }

    /// Solving such a file without constraints would hide a mistake.
    pub fn may_hold_constraints(&self) -> bool {
        self.0.iter().any(|key| is_constraint(key) || is_among(&DOUBTFUL, key))
    }

    pub fn missing(&self, key: &str) -> Error {
        let mut fault = format!("key `{key}` is missing: a problem has P, A, q, l and u");
        if !self.0.is_empty() {
            let keys: Vec<_> = self.0.iter().map(|key| quoted(key)).collect();
            let verb = if keys.len() == 1 { "is" } else { "are" };
            fault += &format!(", and {} {verb} not read", keys.join(", "));
        }
        malformed(fault)
    }

    pub fn warnings(&self) -> Vec<String> {
        let warn = |key| format!("key `{key}` is ignored: only l ≤ Ax ≤ u constrains x");
        self.0.iter().filter(|key| is_constraint(key)).map(warn).collect()
    }
}

fn is_constraint(key: &str) -> bool {
    key == "G" || is_among(&CONSTRAINTS, key)
}

fn is_among(names: &[&str], key: &str) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(key))
}
