//! The vectors that change from one solve to the next.

use crate::internal::vectors::{check_bounds, check_constant, check_cost};
use crate::internal::{limits, update::Changing};
use crate::{Error, Matrix, Problem, Result};
use std::ops::Range;
use std::sync::Arc;

/// `q`, `r`, `l` and `u` of `min ½xᵀPx + qᵀx + r` subject to `l ≤ Ax ≤ u`.
///
/// A bound of magnitude 1e19 or more is infinite.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Instance<'a> {
    /// The linear cost.
    pub q: &'a [f64],
    /// The lower bounds.
    pub l: &'a [f64],
    /// The upper bounds.
    pub u: &'a [f64],
    /// The constant of the cost.
    pub r: f64,
    /// Its own `P`, if that changes from one instance to the next.
    pub p: Option<&'a Matrix>,
    /// Its own `A`, likewise.
    pub a: Option<&'a Matrix>,
}

impl<'a> Instance<'a> {
    /// An instance with `r = 0`. It is checked when it is used.
    pub fn new(q: &'a [f64], l: &'a [f64], u: &'a [f64]) -> Self {
        Self { q, l, u, r: 0.0, p: None, a: None }
    }

    /// Sets `r`.
    #[must_use]
    pub fn with_constant(self, r: f64) -> Self {
        Self { r, ..self }
    }
}

/// One vector that all instances share, or one row for each.
#[derive(Debug, Clone, PartialEq)]
struct Rows {
    values: Vec<f64>,
    width: usize,
}

/// The instances in `found` values, if each has `width`.
pub(crate) fn count(name: &str, found: usize, width: usize) -> Result<usize> {
    if found == width || (found > width && found.is_multiple_of(width)) {
        return Ok(found.checked_div(width).unwrap_or(1));
    }
    Err(Error::Shape(format!("{name} has {found} values, but needs {width} for each instance")))
}

impl Rows {
    fn new(name: &str, values: Vec<f64>, width: usize) -> Result<Self> {
        count(name, values.len(), width).map(|_| Self { values, width })
    }

    fn count(&self) -> usize {
        self.values.len().checked_div(self.width).unwrap_or(1)
    }

    fn rows(&self, range: Range<usize>) -> &[f64] {
        if self.values.len() == self.width {
            return &self.values;
        }
        &self.values[range.start * self.width..range.end * self.width]
    }
}

/// The checked instances of one [`Problem`].
#[derive(Debug, Clone, PartialEq)]
pub struct Instances {
    /// `q`, `l`, `u` and `r`.
    parts: [Rows; 4],
    /// `P` and `A` of each instance, or none. Slices share them, and begin at `first`.
    matrices: [Arc<[Matrix]>; 2],
    first: usize,
    len: usize,
}

impl Instances {
    /// Each of `q`, `l`, `u` and `r` holds one vector that all instances share, or one row for
    /// each instance, row after row. An empty `r` is zero.
    pub fn new(
        problem: &Problem,
        q: Vec<f64>,
        l: Vec<f64>,
        u: Vec<f64>,
        r: Vec<f64>,
    ) -> Result<Self> {
        let (n, m) = (problem.variables(), problem.constraints());
        let r = Rows::new("r", if r.is_empty() { vec![0.0] } else { r }, 1)?;
        let parts = [Rows::new("q", q, n)?, Rows::new("l", l, m)?, Rows::new("u", u, m)?, r];
        let counts = ["q", "l", "u", "r"].into_iter().zip(parts.iter().map(Rows::count));
        let mut varying = counts.filter(|&(_, count)| count != 1);
        let (first, len) = varying.next().unwrap_or(("q", 1));
        if let Some((other, count)) = varying.find(|&(_, count)| count != len) {
            let fault = format!("{first} holds {len} instances, but {other} holds {count}");
            return Err(Error::Shape(fault));
        }
        limits::check("the number of instances", len as u64, limits::DIMENSION)?;
        let instances = Self { parts, matrices: Default::default(), first: 0, len };
        for index in 0..len {
            instances.check(index).map_err(|error| error.in_instance(index))?;
        }
        Ok(instances)
    }

    /// Gives each instance its own `P`, its own `A`, or both. An empty list leaves that matrix to the
    /// problem, whose [pattern](Problem::with_pattern) must hold the entries of all the others.
    pub fn with_matrices(self, p: Vec<Matrix>, a: Vec<Matrix>) -> Result<Self> {
        let len = if self.len == 1 { p.len().max(a.len()).max(1) } else { self.len };
        for (name, count) in [("P", p.len()), ("A", a.len())] {
            if count != 0 && count != len {
                return Err(Error::Shape(format!(
                    "there are {len} instances, but {name} holds {count}"
                )));
            }
        }
        Ok(Self { matrices: [p.into(), a.into()], first: 0, len, ..self })
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none, as in an empty [`slice`](Self::slice).
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The instance at `index`, if there is one.
    pub fn get(&self, index: usize) -> Option<Instance<'_>> {
        (index < self.len).then(|| self.at(index))
    }

    /// The instances in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Instance<'_>> + Clone {
        (0..self.len).map(|index| self.at(index))
    }

    /// A copy of the instances whose index is in `range`.
    #[must_use]
    pub fn slice(&self, range: Range<usize>) -> Self {
        let end = range.end.min(self.len);
        let range = range.start.min(end)..end;
        let part =
            |rows: &Rows| Rows { values: rows.rows(range.clone()).to_vec(), width: rows.width };
        let first = if self.changing().any() { self.first + range.start } else { 0 };
        Self {
            parts: self.parts.each_ref().map(part),
            matrices: self.matrices.clone(),
            first,
            len: range.len(),
        }
    }

    fn at(&self, index: usize) -> Instance<'_> {
        let [q, l, u, r] = self.parts.each_ref().map(|rows| rows.rows(index..index + 1));
        let [p, a] = self.matrices.each_ref().map(|stack| stack.get(self.first + index));
        Instance { q, l, u, r: r[0], p, a }
    }

    /// Shared vectors are checked only with the first instance, so the work is linear in the data.
    fn check(&self, index: usize) -> Result<()> {
        let [new_q, new_l, new_u, _] = self.parts.each_ref().map(|rows| index < rows.count());
        let Instance { q, l, u, r, .. } = self.at(index);
        if new_q {
            check_cost(q)?;
        }
        if new_l || new_u {
            check_bounds(l, u)?;
        }
        check_constant(r)
    }
}

#[doc(hidden)]
impl Instances {
    /// As [`with_matrices`](Self::with_matrices), where a list of one is the problem's own matrix.
    pub fn with_stacks(self, stacks: [Vec<Matrix>; 2]) -> Result<Self> {
        let [p, a] = stacks.map(|stack| if stack.len() > 1 { stack } else { Vec::new() });
        self.with_matrices(p, a)
    }

    /// Which matrices each instance has of its own.
    pub fn changing(&self) -> Changing {
        Changing { p: !self.matrices[0].is_empty(), a: !self.matrices[1].is_empty() }
    }

    /// The same for `P` and then `A`.
    pub fn changes(&self) -> [bool; 2] {
        [self.changing().p, self.changing().a]
    }

    /// Names the instance in an error of its own matrices.
    pub fn blame(&self, index: usize, error: Error) -> Error {
        match self.changing().any() {
            true => error.at(format!("instance {}", self.first + index)),
            false => error,
        }
    }

    /// `q`, `l`, `u` and `r`, as [`new`](Self::new) takes them.
    pub fn into_parts(self) -> [Vec<f64>; 4] {
        self.parts.map(|rows| rows.values)
    }
}
