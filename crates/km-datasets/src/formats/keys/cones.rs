//! The cones of a file, by our keys and by those of SCS, CVXOPT and ECOS.

use super::paths::CONE_STRUCTS;
use super::{Plan, Rows, values};
use crate::formats::array::{Outline, Source};
use crate::formats::{at_key, malformed, memory, quoted};
use crate::{Cones, Matrix, Result, limits};
use std::f64::consts::SQRT_2;

/// For each kind of cone that has sizes, the fields that give it in SCS, and in CVXOPT and ECOS.
const OF_SCS: [&[&str]; 5] = [
    &["z", "f", "zero"],
    &["l", "nonnegative"],
    &["q", "second_order"],
    &["s", "semidefinite"],
    &["ep", "exponential"],
];
const OF_CVXOPT: [&[&str]; 5] = [&[], &["l"], &["q"], &["s"], &["e"]];
/// The fields with the exponents of SCS's power cones.
const POWER: [&str; 2] = ["p", "power"];

/// Fields that are often there and empty, and what they give if they are not.
const REFUSED: [(&[&str], &str); 6] = [
    (&["ed"], "dual exponential cones"),
    (&["bl", "bu", "bsize"], "a box cone"),
    (&["r"], "rotated second-order cones"),
    (&["cs"], "complex semidefinite cones"),
    (&["d", "nuc_m", "nuc_n", "ell1", "sl_n", "sl_k"], "spectral cones"),
    (&["nonneg", "soc", "psd", "exp", "p3d"], "cones in a layout that depends on CVXPY's solver"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// `Ax + s = b` with the `cone_…` keys.
    Own,
    /// The same with the fields of `K`.
    Scs,
    /// `Gx + s = h` and `Ax = b` with the fields of `dims`, as in ECOS too.
    Cvxopt,
}

/// Where a file has its cones.
pub(super) struct ConeKeys {
    pub dialect: Dialect,
    /// What comes before each field in its key.
    prefix: String,
}

fn fields() -> impl Iterator<Item = &'static str> {
    let lists = OF_SCS.into_iter().chain(OF_CVXOPT).chain(REFUSED.map(|refused| refused.0));
    lists.flatten().copied().chain(POWER)
}

/// Whether `key` is a field of a struct of cones.
pub(super) fn is_field(key: &str) -> bool {
    key.split_once('.').is_some_and(|(name, field)| {
        CONE_STRUCTS.contains(&name) && fields().any(|known| known == field)
    })
}

impl ConeKeys {
    pub fn find(plan: &Plan) -> Option<Self> {
        let has = |key: &str| plan.outline(key).is_some();
        if has("b") && Cones::all_keys().any(has) {
            return Some(Self { dialect: Dialect::Own, prefix: String::new() });
        }
        let dialect = match (plan.has("G") && has("h"), has("b")) {
            (true, _) => Dialect::Cvxopt,
            (false, true) => Dialect::Scs,
            (false, false) => return None,
        };
        let nested = CONE_STRUCTS.map(|name| format!("{name}."));
        let nested = nested.into_iter().find(|at| fields().any(|f| has(&format!("{at}{f}"))));
        // `K_p` and `K_d` alone are more likely the gains of a controller.
        let is_joined = |at: &String| {
            OF_SCS
                .iter()
                .chain(&OF_CVXOPT)
                .any(|f| f.first().is_some_and(|f| has(&format!("{at}{f}"))))
        };
        let joined = || CONE_STRUCTS.map(|name| format!("{name}_")).into_iter().find(is_joined);
        // `np.savez(file, **data, **cone)` leaves the fields among the other keys.
        let count = |key: &str| plan.outline(key).and_then(Outline::count).unwrap_or(0);
        let is_bare = match dialect {
            _ if !has("c") || has("u") => false,
            // `q` and `f` may be the cost, and `s` the slacks of an answer.
            Dialect::Scs => {
                ["z", "l", "ep", "ed"].into_iter().any(|key| count(key) == 1)
                    || ["q", "f"].into_iter().any(|key| (1..count("c")).contains(&count(key)))
                    || ["s", "p"].into_iter().any(|key| (1..count("b")).contains(&count(key)))
            }
            _ => count("l") == 1 && (has("q") || has("s") || has("e")),
        };
        let prefix = nested.or_else(joined).or_else(|| is_bare.then(String::new))?;
        Some(Self { dialect, prefix })
    }

    pub fn reads(&self, key: &str) -> bool {
        match (self.dialect, key.strip_prefix(&self.prefix)) {
            (Dialect::Own, _) => Cones::all_keys().any(|known| known == key),
            // A bare `r` is the constant of the cost.
            (_, field) => key != "r" && fields().any(|known| Some(known) == field),
        }
    }

    /// The cones that take the `rows` of `A`, or for CVXOPT of `G`.
    pub fn read(&self, source: &mut dyn Source, rows: usize) -> Result<Cones> {
        let (known, powers) = match self.dialect {
            Dialect::Own => {
                let cones = Cones::from_keys(|key| values::integers(source, key))?;
                let cones = cones.with_power(values::numbers(source, Cones::POWER)?);
                return cones.check(rows).map(|()| cones);
            }
            Dialect::Scs => (OF_SCS, &POWER[..]),
            Dialect::Cvxopt => (OF_CVXOPT, &[][..]),
        };
        let key = |field: &str| format!("{}{field}", self.prefix);
        let supported = || known.into_iter().chain([powers]);
        for field in fields().filter(|field| !supported().any(|list| list.contains(field))) {
            let key = key(field);
            if self.reads(&key) && values::numbers(source, &key)?.iter().any(|&size| size != 0.0) {
                let what = REFUSED.iter().find(|refused| refused.0.contains(&field));
                let what = what.map_or("cones of another solver", |refused| refused.1);
                let known = supported().filter_map(|list| Some(format!("`{}`", list.first()?)));
                return Err(at_key(&key)(malformed(format!(
                    "it gives {what}, but the cones that are supported here are {}",
                    Vec::from_iter(known).join(", ")
                ))));
            }
        }
        let mut lists: [Vec<usize>; 5] = Default::default();
        for (list, fields) in lists.iter_mut().zip(known) {
            for field in fields {
                let sizes = values::integers(source, &key(field))?;
                let too_long = sizes.iter().find(|&&size| size as u64 > limits::DIMENSION);
                limits::check("a cone's size", *too_long.unwrap_or(&0) as u64, limits::DIMENSION)
                    .map_err(at_key(&key(field)))?;
                // MATLAB's users write 0 for an empty list.
                list.extend(sizes.into_iter().filter(|&size| size > 0));
            }
        }
        let mut power = Vec::new();
        for field in powers {
            let exponents = values::numbers(source, &key(field))?;
            power.extend(if exponents == [0.0] { &[][..] } else { &exponents });
        }
        let [zero, nonnegative, second_order, semidefinite, exponential] = lists;
        let [zero, nonnegative, exponential] =
            [zero, nonnegative, exponential].map(|counts| counts.iter().sum::<usize>());
        let is_full = self.dialect == Dialect::Cvxopt;
        let block = |&order: &usize| if is_full { order * order } else { order * (order + 1) / 2 };
        let blocks = semidefinite.iter().map(block).chain(second_order.iter().copied());
        let triples = exponential + power.len();
        let taken = blocks.fold(zero + nonnegative + 3 * triples, usize::saturating_add);
        if taken != rows {
            let (matrix, hint) = match is_full {
                true => ("G", "a semidefinite block has all its entries, as in CVXOPT"),
                false => ("A", "they are cones of b − Ax as in SCS, and not of x as in SeDuMi"),
            };
            return Err(malformed(format!(
                "the cones in {} take {taken} rows, but `{matrix}` has {rows}: {hint}",
                quoted(&key("…"))
            )));
        }
        let cones = Cones::default().with_zero(zero).with_nonnegative(nonnegative);
        let cones = cones.with_second_order(second_order).with_semidefinite(semidefinite);
        let cones = cones.with_exponential(exponential).with_power(power);
        if is_full { cones.check_orders() } else { cones.check(rows) }.map(|()| cones)
    }
}

/// The rows of CVXOPT's or ECOS's `G` and `h`, in our layout.
pub(super) fn from_cvxopt(cones: &Cones, rows: Rows) -> Result<Rows> {
    let Rows { matrices, bounds: [_, h] } = rows;
    let (given, plain) = (matrices[0].rows(), cones.second_order.iter().sum::<usize>());
    // For each of our rows, the row that it is made of, and its factor.
    let mut sources = Vec::from_iter((0..cones.nonnegative + plain).map(|i| (i, 1.0)));
    let mut first = sources.len();
    for &order in &cones.semidefinite {
        // CVXOPT stores a block by columns, and looks only at its lower triangle.
        for j in 0..order {
            let entry = |i| (first + j * order + i, if i == j { 1.0 } else { SQRT_2 });
            sources.extend((j..order).map(entry));
        }
        first += order * order;
    }
    // ECOS has `s₂ exp(s₀/s₂) ≤ s₁`, so the last two of a triple change places.
    sources.extend((first..given).step_by(3).flat_map(|i| [i, i + 2, i + 1]).map(|i| (i, 1.0)));

    let mut targets = vec![None; given];
    (0..).zip(&sources).for_each(|(i, &(source, factor))| targets[source] = Some((i, factor)));
    let moved = |matrix: &Matrix| {
        memory::check(memory::TRIPLET * matrix.nnz())?;
        let entry = |(i, j, value): (usize, usize, f64)| {
            targets[i].map(|(i, factor)| (i, j, factor * value))
        };
        let entries = Vec::from_iter(matrix.entries().filter_map(entry));
        Matrix::from_triplets(sources.len(), matrix.cols(), &entries)
    };
    let matrices = matrices.iter().map(moved).collect::<Result<_>>()?;
    let upper = h.chunks(given).flat_map(|h| sources.iter().map(|&(i, factor)| factor * h[i]));
    Ok(Rows { matrices, bounds: [vec![f64::NEG_INFINITY; sources.len()], upper.collect()] })
}
