//! The keys that are not read. Most hold answers or notes, and get a warning. One that may hold a part
//! of the problem is an error, since leaving that out would solve another problem.

use super::shapes::Shapes;
use super::{Plan, cones};
use crate::formats::array::Outline;
use crate::formats::{malformed, quoted};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

/// In lower case and with or without a suffix, keys that may hold a missing quadratic cost, and missing
/// constraints.
const SUFFIXES: [&str; 7] = ["data", "row", "rows", "val", "values", "eq", "ub"];
const LIKE_A_COST: [&str; 6] = ["p", "q", "h", "hess", "hessian", "qmatrix"];
const LIKE_CONSTRAINTS: [&str; 15] =
    ["a", "l", "u", "g", "h", "b", "c", "lb", "ub", "lba", "uba", "lower", "upper", "aeq", "aineq"];

/// A key with one of these words holds answers or notes, whatever else it has.
const OF_NOTES: &str = "ref reference sol solution opt optimal star true expected init initial start \
    warm guess prev dual duals lambda lam mult multipliers active obj objective gap res residual \
    residuals violation tol iter time name names label labels meta metadata info options opts settings \
    stats result results n num count is has keep";

/// A key with one of these words holds constraints, whatever its shape.
const OF_CONSTRAINTS: &str = "\
    lb ub lbs ubs lower upper bound bounds bnds box lba uba lbx ubx lbg ubg xl xu xlb xub xlo xhi \
    xup vlb vub upp xmin xmax bl bu cl cu blc buc blx bux lhs rhs eq ineq equality equalities \
    inequality inequalities aeq beq aineq bineq constraint constraints constr cons quadcon nonlcon \
    gl hl gq hq gs hs nonneg nonnegative cone cones soc socp psd sdp";

/// These are signs only where the shape fits: of a matrix with a column for each variable, as its first
/// word, and of a vector with an entry for each variable or row.
const OF_MATRICES: &str = "a c d e f g";
const OF_VECTORS: &str = "b c h l u min max lo hi low high limit limits";

/// A model's weights and dynamics are a matrix and a vector too, but no constraints.
const OF_MODELS: &str =
    "q r x xr ad bd sigma cov covariance mu returns weight weights scale scaling";

/// These say which rows of `A` with `b` are equalities, or which cones they have.
const OF_ROW_KINDS: &str = "dims ctype csense senses";

/// An error lists this many of the keys that are not read.
const LISTED: usize = 8;

/// The words of a key in lower case, without digits: `stateLower2` has `state` and `lower`.
fn words(key: &str) -> Vec<String> {
    let (mut spaced, mut was_lower) = (String::new(), false);
    // A key may be as long as its file, and a telling word comes early.
    for c in key.chars().take(200) {
        spaced.extend((was_lower && c.is_uppercase()).then_some(' '));
        spaced.push(if c.is_alphabetic() { c.to_ascii_lowercase() } else { ' ' });
        was_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(String::from).collect()
}

fn has_word(key: &str, list: &str) -> bool {
    words(key).iter().any(|word| list.split(' ').any(|listed| listed == word))
}

fn is_named_as_matrix(key: &str) -> bool {
    let field = words(key.rsplit('.').next().unwrap_or(key));
    field.first().is_some_and(|word| has_word(word, OF_MATRICES))
}

/// Solvers call their iterates `x`, `y`, `z` and `s`, and PIQP its multipliers `z_l` or `s_lb`.
fn is_note(key: &str) -> bool {
    let words = words(key);
    has_word(key, OF_NOTES)
        || match &Vec::from_iter(words.iter().map(String::as_str))[..] {
            ["x" | "y" | "z" | "s"] => true,
            ["y" | "z" | "s", part] => {
                ["l", "u", "lb", "ub", "bl", "bu", "box", "eq", "ineq"].contains(part)
            }
            _ => false,
        }
}

impl Plan {
    /// A struct counts only if none of it is read.
    fn unread(&self) -> impl Iterator<Item = (&String, &Outline)> {
        let is_unread = |key: &str, outline: &Outline| match outline {
            Outline::Struct => !self.reads_within(&self.entries[key].path),
            _ => self.role(key).is_none(),
        };
        let entries = self.entries.iter().map(|(key, entry)| (key, &entry.outline));
        entries.filter(move |(key, outline)| is_unread(key, outline))
    }

    /// Without the fields of a struct that is not read at all.
    fn outermost_unread(&self) -> impl Iterator<Item = &String> {
        let is_struct = |(key, outline)| (outline == &Outline::Struct).then_some(key);
        let structs: BTreeSet<&str> =
            self.unread().filter_map(is_struct).map(String::as_str).collect();
        let is_inside =
            move |key: &str| key.rsplit_once('.').is_some_and(|(outer, _)| structs.contains(outer));
        self.unread().map(|(key, _)| key).filter(move |key| !is_inside(key))
    }

    fn find_unread(&self, likes: &[&str]) -> Option<&String> {
        let stem = |key: &String| match key.to_ascii_lowercase().rsplit_once('_') {
            Some((stem, part)) if SUFFIXES.contains(&part) => stem.into(),
            _ => key.to_ascii_lowercase(),
        };
        let mut filled = self.unread().filter(|(_, outline)| !outline.is_empty());
        filled.find(|(key, _)| likes.contains(&stem(key).as_str())).map(|(key, _)| key)
    }

    /// Solving such a file as an LP would hide a mistake.
    pub(super) fn may_hide_a_cost(&self) -> bool {
        self.find_unread(&LIKE_A_COST).is_some()
    }

    /// A key that is not read, and is named like constraints. Where no others can be, that is enough.
    pub(super) fn hidden_constraints(&self) -> Option<&String> {
        self.find_unread(&LIKE_CONSTRAINTS)
    }

    pub(super) fn missing(&self, key: &str) -> Error {
        let parts = if self.is_conic() { "A, q, b and its cones" } else { "P, A, q, l and u" };
        let mut fault = format!("key `{key}` is missing: a problem has {parts}");
        let keys = Vec::from_iter(self.outermost_unread().take(LISTED).map(|key| quoted(key)));
        if !keys.is_empty() {
            let verb = if keys.len() == 1 { "is" } else { "are" };
            fault += &format!(", and {} {verb} not read", keys.join(", "));
        }
        malformed(fault)
    }

    pub(super) fn ignored(&self) -> Vec<String> {
        self.outermost_unread().map(|key| format!("key {} is ignored", quoted(key))).collect()
    }

    /// The keys that are not read and hold something other than answers or notes.
    fn suspects(&self) -> impl Iterator<Item = (&String, &Outline)> {
        self.unread().filter(|(key, outline)| !outline.is_empty() && !is_note(key))
    }

    /// Fails if a key that is not read is named like cones or constraints.
    pub(super) fn check_names(&self) -> Result<()> {
        let has_one_side = self.blocks.iter().any(|block| matches!(block.upper, Some("b" | "h")));
        let gives_cones = |&(key, outline): &(&String, &Outline)| match outline {
            // Its fields speak for it.
            Outline::Struct => false,
            // Numbers are more likely a gain or a horizon, unless the cost is named as in SCS.
            Outline::Numbers(_) if key == "K" || key.starts_with("K_") => {
                has_one_side && self.linear == Some("c")
            }
            _ if has_one_side && key.split('.').next() == Some("K") => true,
            _ => cones::is_field(key) || (has_one_side && key.starts_with("cone")),
        };
        if let Some((key, _)) = self.suspects().find(gives_cones) {
            return Err(malformed(format!(
                "key {} gives cones that are not supported; the keys are {}, or the fields of `K` \
                 beside `A` and `b`, or of `dims` beside `G` and `h`",
                quoted(key),
                Vec::from_iter(crate::Cones::all_keys()).join(", ")
            )));
        }
        let is_named = |(key, outline): &(&String, &Outline)| match outline {
            Outline::Struct => false,
            _ if has_one_side && OF_ROW_KINDS.split(' ').any(|known| known == *key) => true,
            Outline::Text => false,
            _ => has_word(key, OF_CONSTRAINTS),
        };
        self.suspects().find(is_named).map_or(Ok(()), |(key, _)| Err(not_read(&quoted(key))))
    }

    /// Fails if a key that is not read is shaped like constraints.
    pub(super) fn check_shapes(&self, shapes: &Shapes) -> Result<()> {
        let Shapes { n, rows, count, .. } = shapes;
        // By their lengths, the vectors. And the matrices that fit, with their rows if those are known.
        let (mut vectors, mut matrices) = (BTreeMap::new(), Vec::new());
        for (key, outline) in self.suspects() {
            let Outline::Numbers(shape) = outline else {
                if outline == &Outline::Other && is_named_as_matrix(key) {
                    return Err(not_read(&quoted(key)));
                }
                continue;
            };
            let length = match shape[..] {
                [length] | [length, 1] | [1, length] => Some(length),
                [instances, length] if instances == *count => Some(length),
                _ => None,
            };
            let matrix = match (&shape[..], key.ends_with("_indptr")) {
                (_, true) => (length == Some(n + 1)).then_some(None),
                (&[.., rows, cols], false) => (cols == *n).then_some(Some(rows)),
                _ => None,
            };
            let fits = length.is_some_and(|length| length == *n || rows.contains(&length));
            if (fits && has_word(key, OF_VECTORS)) || (matrix.is_some() && is_named_as_matrix(key))
            {
                return Err(not_read(&quoted(key)));
            }
            match (matrix, length) {
                _ if has_word(key, OF_MODELS) => {}
                // A vector for each instance is shaped like a matrix too.
                (Some(rows), _) if rows != Some(*count) => matrices.push((key, rows)),
                (_, Some(length)) if !has_word(key, "data indices indptr shape") => {
                    vectors.insert(length, key);
                }
                _ => {}
            }
        }
        // Whatever they are called, a matrix and a vector with an entry for each of its rows.
        let side = |rows: Option<usize>| match rows {
            Some(rows) => vectors.get(&rows),
            None => vectors.values().next(),
        };
        match matrices.iter().find_map(|&(matrix, rows)| Some((matrix, side(rows)?))) {
            Some((matrix, side)) => {
                Err(not_read(&format!("{}, with {},", quoted(matrix), quoted(side))))
            }
            None => Ok(()),
        }
    }
}

fn not_read(key: &str) -> Error {
    malformed(format!(
        "key {key} is not read, but looks like a part of the problem; give constraints in `A`, `l` \
         and `u` and bounds in `lb` and `ub`, or else remove the key or end its name with `_info`"
    ))
}
