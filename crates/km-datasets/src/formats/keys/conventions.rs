//! The names that solvers give to the parts of a problem, and which of them a file is read by.

use super::CSC_PARTS;
use super::cones::{ConeKeys, Dialect};
use super::options::{INTEGERS, SENSES};
use super::paths::{self, Entry};
use crate::formats::array::{Listing, Outline};
use std::collections::{BTreeMap, BTreeSet};

/// Where a part has several names, the first that holds something is read.
const QUADRATIC: [&str; 2] = ["P", "H"];
const LINEAR: [&str; 4] = ["q", "f", "c", "g"];
const ROW_LOWER: [&str; 4] = ["l", "lbA", "lba", "b_l"];
const ROW_UPPER: [&str; 4] = ["u", "ubA", "uba", "b_u"];
const LOWER: [&str; 9] = ["lb", "x_l", "xl", "xmin", "x_min", "lbx", "x_lb", "l_box", "bounds.lb"];
const UPPER: [&str; 9] = ["ub", "x_u", "xu", "xmax", "x_max", "ubx", "x_ub", "u_box", "bounds.ub"];
/// After the rows of `A` and `C`, in this order: a matrix, and its lower and its upper side.
const BLOCKS: [(&str, &[&str], &[&str]); 6] = [
    ("G", &["h_l"], &["h", "h_u"]),
    ("A_ub", &[], &["b_ub"]),
    ("Aineq", &[], &["bineq"]),
    ("Aeq", &["beq"], &["beq"]),
    ("A_eq", &["b_eq"], &["b_eq"]),
    ("constraints.A", &["constraints.lb"], &["constraints.ub"]),
];
/// The keys that show `A` with `b` to be an equality, and those that show an inequality.
const OF_QPSOLVERS: [&str; 4] = ["P", "q", "G", "h"];
const OF_MATLAB: [&str; 6] = ["H", "f", "Aeq", "beq", "A_eq", "b_eq"];
/// With these too it is an equality, though the cost is called `H`.
const OF_PROXQP: [&str; 3] = ["C", "l_box", "u_box"];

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
    pub fn is_equality(&self) -> bool {
        self.lower.is_some() && self.lower == self.upper
    }
}

/// The key of each part.
#[derive(Default)]
pub(in crate::formats) struct Plan {
    pub(super) quadratic: Option<&'static str>,
    pub linear: Option<&'static str>,
    pub(super) constant: Option<&'static str>,
    /// The first is that of `A`.
    pub(super) blocks: Vec<Block>,
    /// The bounds on `x`: apart, or as pairs.
    pub(super) lower: Option<&'static str>,
    pub(super) upper: Option<&'static str>,
    pub(super) pairs: Option<&'static str>,
    /// The function of SciPy whose arguments these are. It has `x ≥ 0` by default.
    pub(super) scipy: Option<&'static str>,
    /// Whether nothing tells if `A` with `b` is an equality.
    pub(super) is_ambiguous: bool,
    /// Whether only the name `g` tells that it is.
    pub(super) is_presumed: bool,
    pub(super) cones: Option<ConeKeys>,
    pub(super) entries: BTreeMap<String, Entry>,
    /// By its path, the key and the role of each value that is read.
    read: BTreeMap<String, (String, Role)>,
    /// The paths of the structs that hold those.
    structs: BTreeSet<String>,
}

impl Plan {
    pub fn new(listing: Listing) -> Self {
        let mut plan = Self { entries: paths::entries(&listing), ..Self::default() };
        plan.cones = ConeKeys::find(&plan);
        (plan.quadratic, plan.linear) = (plan.first(&QUADRATIC), plan.vector(&LINEAR));
        plan.constant = plan.vector(&["r"]);
        if plan.is_conic() {
            plan.blocks.push(Block { matrix: "A", lower: Some("b"), upper: Some("b") });
        } else {
            plan.find_rows();
            plan.find_bounds();
        }
        let read = |(key, entry): (&String, &Entry)| {
            Some((entry.path.clone(), (key.clone(), plan.role(key)?)))
        };
        plan.read = plan.entries.iter().filter_map(read).collect();
        let outer =
            plan.read.keys().flat_map(|path| path.match_indices('.').map(|at| &path[..at.0]));
        let outer = outer.filter(|path| listing.get(path).is_some_and(Outline::has_fields));
        plan.structs = outer.map(String::from).collect();
        plan
    }

    /// Whether it has no constraints but `Ax + s = b`.
    pub(super) fn is_conic(&self) -> bool {
        self.cones.as_ref().is_some_and(|cones| cones.dialect != Dialect::Cvxopt)
    }

    pub(super) fn outline(&self, key: &str) -> Option<&Outline> {
        self.entries.get(key).map(|entry| &entry.outline)
    }

    /// Whether there is such a key, or a part of such a sparse matrix.
    pub(super) fn has(&self, name: &str) -> bool {
        self.outline(name).is_some()
            || CSC_PARTS.iter().any(|part| self.outline(&format!("{name}_{part}")).is_some())
    }

    fn is_filled(&self, name: &str) -> bool {
        self.has(name) && !self.outline(name).is_some_and(Outline::is_empty)
    }

    fn first(&self, names: &[&'static str]) -> Option<&'static str> {
        let given = || names.iter().copied().filter(|name| self.has(name));
        given().find(|name| self.is_filled(name)).or(given().next())
    }

    fn vector(&self, names: &[&'static str]) -> Option<&'static str> {
        let is_cones = |name: &str| self.cones.as_ref().is_some_and(|cones| cones.reads(name));
        let is_given = |name: &&str| self.outline(name).is_some() && !is_cones(name);
        self.first(&Vec::from_iter(names.iter().copied().filter(is_given)))
    }

    fn find_rows(&mut self) {
        let has_any = |names: &[&str]| names.iter().any(|name| self.has(name));
        let (lower, upper) = (self.vector(&ROW_LOWER), self.vector(&ROW_UPPER));
        let has_sides = [lower, upper].into_iter().flatten().any(|side| self.is_filled(side));
        // ProxQP has `l ≤ Cx ≤ u` beside `Ax = b`.
        let has_c = self.has("C") && (self.is_filled("b") || !self.is_filled("A"));
        let has_c = has_c && lower.or(upper).is_some();
        let has_b = self.has("A") && self.outline("b").is_some() && (has_c || !has_sides);
        let is_proxqp = (self.linear == Some("g") || has_c) && !has_any(&OF_MATLAB[1..]);
        let is_equality = is_proxqp || has_any(&OF_QPSOLVERS);
        let is_inequality = !is_proxqp && has_any(&OF_MATLAB);
        let is_presumed = is_proxqp && !has_any(&OF_PROXQP) && !has_any(&OF_QPSOLVERS);

        let mut blocks = vec![match (has_b, has_c) {
            (true, _) => Block { matrix: "A", lower: is_equality.then_some("b"), upper: Some("b") },
            (false, true) => Block { matrix: "A", lower: None, upper: None },
            (false, false) => Block { matrix: "A", lower, upper },
        }];
        blocks.extend(has_c.then_some(Block { matrix: "C", lower, upper }));
        for (matrix, lower, upper) in BLOCKS {
            let (lower, upper) = (self.vector(lower), self.vector(upper));
            let is_given = self.has(matrix) && lower.or(upper).is_some();
            blocks.extend(is_given.then_some(Block { matrix, lower, upper }));
        }
        self.blocks = blocks;
        self.is_ambiguous = has_b && is_equality == is_inequality;
        self.is_presumed = has_b && is_presumed && self.is_filled("A");
    }

    fn find_bounds(&mut self) {
        (self.lower, self.upper) = (self.vector(&LOWER), self.vector(&UPPER));
        if [self.lower, self.upper].into_iter().flatten().any(|side| self.is_filled(side)) {
            return;
        }
        self.pairs =
            self.vector(&["bounds"]).filter(|&key| self.outline(key) != Some(&Outline::Struct));
        let has_any = |names: &[&str]| names.iter().any(|name| self.has(name));
        let is_lp = self.linear == Some("c") && self.quadratic.is_none();
        self.scipy = match is_lp && self.lower.or(self.upper).is_none() {
            true if has_any(&["A_ub", "A_eq"]) => Some("linprog"),
            true if has_any(&["b_l", "b_u", "constraints"]) => Some("milp"),
            _ => None,
        };
    }

    /// The key and the role of the value at `path`, if it is read.
    pub fn find(&self, path: &str) -> Option<(&str, Role)> {
        self.read.get(path).map(|(key, role)| (key.as_str(), *role))
    }

    /// Whether something inside the struct at `path` is read.
    pub fn reads_within(&self, path: &str) -> bool {
        self.structs.contains(path)
    }

    /// `None` if the key is not read.
    pub(super) fn role(&self, key: &str) -> Option<Role> {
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
            None if self.cones.as_ref().is_some_and(|cones| cones.reads(key)) => None,
            None if is_matrix(name) && CSC_PARTS.contains(&part) => None,
            None if is_matrix(name) && part == "format" => return Some(Role::Words),
            None => {
                return (SENSES.contains(&key) || INTEGERS.contains(&key)).then_some(Role::Words);
            }
        };
        Some(Role::Numbers(null))
    }
}
