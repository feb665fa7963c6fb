//! The names that solvers give to the parts of a problem, and which of them a file is read by.

use super::CSC_PARTS;
use super::options::{INTEGERS, SENSES};
use crate::formats::{malformed, quoted};
use crate::{Cones, Error};
use std::collections::BTreeSet;

/// Where a part has several names, the first that a file has is read.
const QUADRATIC: [&str; 2] = ["P", "H"];
const LINEAR: [&str; 4] = ["q", "f", "c", "g"];
const ROW_LOWER: [&str; 4] = ["l", "lbA", "lba", "b_l"];
const ROW_UPPER: [&str; 4] = ["u", "ubA", "uba", "b_u"];
const LOWER: [&str; 6] = ["lb", "x_l", "xl", "xmin", "x_min", "lbx"];
const UPPER: [&str; 6] = ["ub", "x_u", "xu", "xmax", "x_max", "ubx"];
/// After the rows of `A`, in this order: a matrix, its right side, and whether they are equal.
const BLOCKS: [(&str, &str, bool); 5] = [
    ("G", "h", false),
    ("A_ub", "b_ub", false),
    ("Aineq", "bineq", false),
    ("Aeq", "beq", true),
    ("A_eq", "b_eq", true),
];
/// The keys that show `A` with `b` to be an equality, and those that show an inequality.
const OF_QPSOLVERS: [&str; 4] = ["P", "q", "G", "h"];
const OF_MATLAB: [&str; 6] = ["H", "f", "Aeq", "beq", "A_eq", "b_eq"];

/// In lower case and with or without a suffix, keys that may hold a quadratic cost, and constraints.
const SUFFIXES: [&str; 7] = ["data", "row", "rows", "val", "values", "eq", "ub"];
const LIKE_A_COST: [&str; 6] = ["p", "q", "h", "hess", "hessian", "qmatrix"];
const LIKE_CONSTRAINTS: [&str; 15] =
    ["a", "l", "u", "g", "h", "b", "c", "lb", "ub", "lba", "uba", "lower", "upper", "aeq", "aineq"];

/// An error lists this many of the keys that are not read.
const LISTED: usize = 8;

/// How a reader should take the value under a key.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::formats) enum Role {
    /// Numbers, where a `null` stands for this one.
    Numbers(Option<f64>),
    /// A few words or numbers.
    Words,
}

/// `lower ≤ matrix · x ≤ upper`.
pub(super) struct Block {
    pub matrix: &'static str,
    pub lower: Option<&'static str>,
    pub upper: Option<&'static str>,
}

impl Block {
    fn with_side(matrix: &'static str, side: &'static str, is_equality: bool) -> Self {
        Self { matrix, lower: is_equality.then_some(side), upper: Some(side) }
    }

    pub fn is_equality(&self) -> bool {
        self.lower.is_some() && self.lower == self.upper
    }
}

/// The key of each part.
pub(in crate::formats) struct Plan {
    pub(super) quadratic: Option<&'static str>,
    pub(super) linear: Option<&'static str>,
    pub(super) constant: Option<&'static str>,
    pub(super) blocks: Vec<Block>,
    /// The bounds on `x`: apart, or as pairs, or by SciPy's default.
    pub(super) lower: Option<&'static str>,
    pub(super) upper: Option<&'static str>,
    pub(super) pairs: Option<&'static str>,
    pub(super) is_nonnegative: bool,
    /// Whether nothing tells if `A` with `b` is an equality.
    pub(super) is_ambiguous: bool,
    pub(super) has_cones: bool,
    pub(super) keys: BTreeSet<String>,
}

impl Plan {
    pub fn new(keys: BTreeSet<String>) -> Self {
        let has = |name: &&str| {
            keys.contains(*name)
                || CSC_PARTS.iter().any(|part| keys.contains(&format!("{name}_{part}")))
        };
        let first = |names: &[&'static str]| names.iter().copied().find(has);
        let vector =
            |names: &[&'static str]| names.iter().copied().find(|&name| keys.contains(name));
        let has_cones = keys.contains("b") && keys.iter().any(|key| key.starts_with("cone_"));
        let (quadratic, linear, constant) = (first(&QUADRATIC), vector(&LINEAR), vector(&["r"]));
        // A cone program has no constraints but `A` with `b`.
        let vector = |names| vector(names).filter(|_| !has_cones);
        let (lower, upper) = (vector(&ROW_LOWER), vector(&ROW_UPPER));
        let has_b = has_cones || lower.or(upper).is_none() && has(&"A") && keys.contains("b");
        let [is_equality, is_inequality] =
            [&OF_QPSOLVERS[..], &OF_MATLAB].map(|names| names.iter().any(has));
        let mut blocks = vec![match has_b {
            true => Block::with_side("A", "b", is_equality || has_cones),
            false => Block { matrix: "A", lower, upper },
        }];
        let given = BLOCKS
            .into_iter()
            .filter(|&(matrix, side, _)| !has_cones && has(&matrix) && keys.contains(side));
        blocks.extend(
            given.map(|(matrix, side, is_equality)| Block::with_side(matrix, side, is_equality)),
        );

        let (lower, upper) = (vector(&LOWER), vector(&UPPER));
        let is_free = lower.or(upper).is_none();
        let is_linprog = !has_cones && linear == Some("c") && first(&["A_ub", "A_eq"]).is_some();
        Self {
            quadratic,
            constant,
            has_cones,
            pairs: vector(&["bounds"]).filter(|_| is_free),
            is_nonnegative: is_free && is_linprog && quadratic.is_none(),
            is_ambiguous: has_b && !has_cones && is_equality == is_inequality,
            linear,
            blocks,
            lower,
            upper,
            keys,
        }
    }

    /// `None` if the key is not read.
    pub fn role(&self, key: &str) -> Option<Role> {
        let is_matrix = |name: &str| {
            self.quadratic == Some(name) || self.blocks.iter().any(|block| block.matrix == name)
        };
        let (name, part) = key.rsplit_once('_').unwrap_or((key, ""));
        let this = Some(key);
        let block = self.blocks.iter().find(|block| [block.lower, block.upper].contains(&this));
        let null = match block {
            Some(block) if block.is_equality() => None,
            Some(block) if block.lower == this => Some(f64::NEG_INFINITY),
            Some(_) => Some(f64::INFINITY),
            None if self.lower == this => Some(f64::NEG_INFINITY),
            None if self.upper == this => Some(f64::INFINITY),
            // SciPy too turns each `None` into NaN.
            None if self.pairs == this => Some(f64::NAN),
            None if self.linear == this || self.constant == this || is_matrix(key) => None,
            None if self.has_cones && Cones::KEYS.contains(&key) => None,
            None if is_matrix(name) && CSC_PARTS.contains(&part) => None,
            None if is_matrix(name) && part == "format" => return Some(Role::Words),
            None => {
                return (SENSES.contains(&key) || INTEGERS.contains(&key)).then_some(Role::Words);
            }
        };
        Some(Role::Numbers(null))
    }

    pub(super) fn unread(&self) -> impl Iterator<Item = &String> {
        self.keys.iter().filter(|key| self.role(key).is_none())
    }

    fn find_unread(&self, likes: &[&str]) -> Option<&String> {
        let stem = |key: &String| match key.to_ascii_lowercase().rsplit_once('_') {
            Some((stem, part)) if SUFFIXES.contains(&part) => stem.into(),
            _ => key.to_ascii_lowercase(),
        };
        self.unread().find(|key| likes.contains(&stem(key).as_str()))
    }

    /// Solving such a file as an LP would hide a mistake.
    pub(super) fn may_hide_a_cost(&self) -> bool {
        self.find_unread(&LIKE_A_COST).is_some()
    }

    /// A key that is not read, and looks like constraints.
    pub(super) fn hidden_constraints(&self) -> Option<&String> {
        self.find_unread(&LIKE_CONSTRAINTS)
    }

    pub(super) fn missing(&self, key: &str) -> Error {
        let parts = if self.has_cones { "A, q, b and its cones" } else { "P, A, q, l and u" };
        let mut fault = format!("key `{key}` is missing: a problem has {parts}");
        let keys = Vec::from_iter(self.unread().take(LISTED).map(|key| quoted(key)));
        if !keys.is_empty() {
            let verb = if keys.len() == 1 { "is" } else { "are" };
            fault += &format!(", and {} {verb} not read", keys.join(", "));
        }
        malformed(fault)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        self.unread().map(|key| format!("key {} is ignored", quoted(key))).collect()
    }
}
