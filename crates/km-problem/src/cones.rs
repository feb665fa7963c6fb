//! The sizes of the cones in `Ax + s = b`, `s ∈ K`.

use crate::instance::INFINITE;
use crate::{Error, Instances, Problem, Result, limits};
use std::ops::Range;

/// A product of cones, in the conventions of SCS. They take the rows in the order of these fields.
///
/// ```
/// let cones = km_problem::Cones::default().with_zero(2).with_second_order([3, 4]);
/// assert_eq!(cones.second_order, [3, 4]);
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cones {
    /// The rows with `s = 0`.
    pub zero: usize,
    /// The rows with `s ≥ 0`.
    pub nonnegative: usize,
    /// The length of each cone `s₀ ≥ ‖(s₁, …)‖`.
    pub second_order: Vec<usize>,
    /// The order, up to 2,000, of each positive semidefinite matrix. Its rows are its lower triangle by
    /// columns, with the entries off the diagonal times √2.
    pub semidefinite: Vec<usize>,
    /// The triples in the closure of `s₁ exp(s₀/s₁) ≤ s₂`, `s₁ > 0`.
    pub exponential: usize,
}

impl Cones {
    /// Sets [`zero`](Self::zero).
    #[must_use]
    pub fn with_zero(self, zero: usize) -> Self {
        Self { zero, ..self }
    }

    /// Sets [`nonnegative`](Self::nonnegative).
    #[must_use]
    pub fn with_nonnegative(self, nonnegative: usize) -> Self {
        Self { nonnegative, ..self }
    }

    /// Sets [`second_order`](Self::second_order).
    #[must_use]
    pub fn with_second_order(self, lengths: impl Into<Vec<usize>>) -> Self {
        Self { second_order: lengths.into(), ..self }
    }

    /// Sets [`semidefinite`](Self::semidefinite).
    #[must_use]
    pub fn with_semidefinite(self, orders: impl Into<Vec<usize>>) -> Self {
        Self { semidefinite: orders.into(), ..self }
    }

    /// Sets [`exponential`](Self::exponential).
    #[must_use]
    pub fn with_exponential(self, exponential: usize) -> Self {
        Self { exponential, ..self }
    }
}

#[doc(hidden)]
impl Cones {
    /// What files and messages call the fields.
    pub const KEYS: [&str; 5] = [
        "cone_zero",
        "cone_nonnegative",
        "cone_second_order",
        "cone_semidefinite",
        "cone_exponential",
    ];

    /// From the numbers under each of the [`KEYS`](Self::KEYS), of which an absent one has none.
    pub fn from_lists(lists: [Vec<usize>; 5]) -> Result<Self> {
        let count = |k: usize| match lists[k][..] {
            [] => Ok(0),
            [count] => Ok(count),
            _ => Err(at(
                k,
                Error::Shape(format!("it has {} numbers, but needs one", lists[k].len())),
            )),
        };
        let (zero, nonnegative, exponential) = (count(0)?, count(1)?, count(4)?);
        let [_, _, second_order, semidefinite, _] = lists;
        let cones = Self { zero, nonnegative, second_order, semidefinite, exponential };
        cones.check_orders().map(|()| cones)
    }

    /// The reverse.
    pub fn lists(&self) -> [Vec<usize>; 5] {
        let Self { zero, nonnegative, second_order, semidefinite, exponential } = self.clone();
        [vec![zero], vec![nonnegative], second_order, semidefinite, vec![exponential]]
    }

    /// Whether the program is a QP.
    pub fn is_polyhedral(&self) -> bool {
        self.second_order.is_empty() && self.semidefinite.is_empty() && self.exponential == 0
    }

    /// The rows of each cone. A zero or a nonnegative row is a cone by itself.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        let lengths = std::iter::repeat_n(1, self.zero + self.nonnegative)
            .chain(self.second_order.iter().copied())
            .chain(self.semidefinite.iter().map(|order| order * (order + 1) / 2))
            .chain(std::iter::repeat_n(3, self.exponential));
        lengths.scan(0, |end, length| {
            *end += length;
            Some(*end - length..*end)
        })
    }

    fn check_orders(&self) -> Result<()> {
        let largest = self.semidefinite.iter().max().map_or(0, |&order| order as u64);
        limits::check("the order of a semidefinite block", largest, limits::ORDER)
            .map_err(|e| at(3, e))
    }

    /// Fails unless the cones take exactly this many rows.
    pub fn check(&self, rows: usize) -> Result<()> {
        self.check_orders()?;
        let (mut total, mut parts) = (0, Vec::new());
        for (k, list) in self.lists().into_iter().enumerate() {
            if let (2 | 3, Some(empty)) = (k, list.iter().position(|&size| size == 0)) {
                let fault = "it is 0, but a cone has at least one row".into();
                return Err(at(k, Error::value(format!("entry {empty}"), fault)));
            }
            let length = |size: u128| if k == 3 { size * (size + 1) / 2 } else { size };
            let taken: u128 = list.iter().map(|&size| length(size as u128)).sum();
            let taken = if k == 4 { 3 * taken } else { taken };
            parts.extend((taken > 0).then(|| format!("{taken} for `{}`", Self::KEYS[k])));
            total += taken;
        }
        if total == rows as u128 {
            return Ok(());
        }
        let parts = if total == 0 { "no `cone_…` key has any".into() } else { parts.join(", ") };
        Err(Error::Shape(format!(
            "the cones take {total} rows ({parts}), but `A` and `b` have {rows}"
        )))
    }

    /// The nonnegative rows whose `b` is so large that it is no bound.
    pub fn free_rows(&self, b: &[f64]) -> impl Iterator<Item = usize> {
        (self.zero..self.zero + self.nonnegative).filter(|&row| b[row] >= INFINITE)
    }

    /// Fails unless `b` can be the right side of one instance.
    pub fn check_side(&self, b: &[f64]) -> Result<()> {
        let nonnegative = self.zero..self.zero + self.nonnegative;
        let is_valid =
            |(row, b): (usize, &f64)| b.abs() < INFINITE || *b > 0.0 && nonnegative.contains(&row);
        let Some(row) = b.iter().enumerate().position(|entry| !is_valid(entry)) else {
            return Ok(());
        };
        let fault = format!(
            "b is {:e}, but must be finite and below {INFINITE:e} in size, unless it is the upper \
             bound of a nonnegative row",
            b[row]
        );
        Err(Error::value(format!("row {row}"), fault))
    }

    /// Instances whose `u` is `b`, and which are those of the QP if the program is one. Each argument
    /// holds one vector or one for each instance.
    pub fn instances(
        &self,
        problem: &Problem,
        q: Vec<f64>,
        b: Vec<f64>,
        r: Vec<f64>,
    ) -> Result<Instances> {
        let m = problem.constraints();
        let count = crate::instance::count("b", b.len(), m)?;
        let given = crate::instance::count("q", q.len(), problem.variables())?;
        if count != given && count.min(given) > 1 {
            return Err(Error::Shape(format!("q holds {given} instances, but b holds {count}")));
        }
        for (index, side) in b.chunks(m.max(1)).enumerate() {
            self.check_side(side).map_err(|error| error.in_instance(index))?;
        }
        let lower = |(k, &b): (usize, &f64)| if k % m < self.zero { b } else { f64::NEG_INFINITY };
        let l = match self.is_polyhedral() {
            true => b.iter().enumerate().map(lower).collect(),
            false => vec![f64::NEG_INFINITY; m],
        };
        Instances::new(problem, q, l, b, r)
    }
}

fn at(key: usize, error: Error) -> Error {
    error.at(format!("key `{}`", Cones::KEYS[key]))
}
