//! The vectors that change from one solve to the next.

use crate::{Error, Matrix, Problem, Result, limits};
use std::ops::Range;
use std::sync::Arc;

/// A bound of this magnitude or more is no bound.
pub const INFINITE: f64 = 1e19;

/// Bounds that cross by this share of `max(1, |l|, |u|)` are an equality that was rounded.
const CROSSING: f64 = 1e-9;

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

    /// Fails unless this is an instance with `n` variables and `m` rows.
    #[doc(hidden)]
    pub fn check(&self, n: usize, m: usize) -> Result<()> {
        km_core::check::dimension("q", n, self.q.len())?;
        km_core::check::dimension("l", m, self.l.len())?;
        km_core::check::dimension("u", m, self.u.len())?;
        check_cost(self.q)?;
        check_bounds(self.l, self.u)?;
        check_constant(self.r)
    }
}

/// Fails unless `q` is finite.
pub fn check_cost(q: &[f64]) -> Result<()> {
    // This runs before every solve. A fold has no early exit, so it is vectorised.
    if q.iter().fold(true, |all, value| all & value.is_finite()) {
        return Ok(());
    }
    let j = q.iter().take_while(|value| value.is_finite()).count();
    let fault = format!("q is {}, but must be finite", q[j]);
    Err(Error::Value { place: format!("variable {j}"), fault })
}

fn check_constant(r: f64) -> Result<()> {
    if r.is_finite() {
        return Ok(());
    }
    let fault = format!("r is {r}, but must be finite");
    Err(Error::Value { place: "constant".into(), fault })
}

fn check_bounds(l: &[f64], u: &[f64]) -> Result<()> {
    let ordered = |(l, u): (&f64, &f64)| (l <= u) & (*l < INFINITE) & (*u > -INFINITE);
    if l.iter().zip(u).fold(true, |all, pair| all & ordered(pair)) {
        return Ok(());
    }
    for (i, (&l, &u)) in l.iter().zip(u).enumerate() {
        if let Some(fault) = bound_fault(l, u) {
            return Err(Error::Value { place: format!("row {i}"), fault });
        }
    }
    Ok(())
}

/// What is wrong with a pair of bounds, if anything.
pub fn bound_fault(l: f64, u: f64) -> Option<String> {
    if l.is_nan() {
        Some("lower bound l is NaN; use -inf for no bound".into())
    } else if u.is_nan() {
        Some("upper bound u is NaN; use inf for no bound".into())
    } else if l >= INFINITE {
        Some(format!("lower bound {l:e} is plus infinity, which nothing can meet"))
    } else if u <= -INFINITE {
        Some(format!("upper bound {u:e} is minus infinity, which nothing can meet"))
    } else if l - u > CROSSING * l.abs().max(u.abs()).max(1.0) {
        Some(format!("lower bound {l} exceeds upper bound {u}"))
    } else {
        None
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

    /// The same, where a list of one is the problem's own matrix.
    #[doc(hidden)]
    pub fn with_stacks(self, stacks: [Vec<Matrix>; 2]) -> Result<Self> {
        let [p, a] = stacks.map(|stack| if stack.len() > 1 { stack } else { Vec::new() });
        self.with_matrices(p, a)
    }

    /// Whether each has its own `P`, and its own `A`.
    #[doc(hidden)]
    pub fn changes(&self) -> [bool; 2] {
        self.matrices.each_ref().map(|stack| !stack.is_empty())
    }

    /// Names the instance in an error of its own matrices.
    #[doc(hidden)]
    pub fn blame(&self, index: usize, error: Error) -> Error {
        if self.changes() == [false; 2] {
            error
        } else {
            error.at(format!("instance {}", self.first + index))
        }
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
        let first = if self.changes() == [false; 2] { 0 } else { self.first + range.start };
        Self {
            parts: self.parts.each_ref().map(part),
            matrices: self.matrices.clone(),
            first,
            len: range.len(),
        }
    }

    /// `q`, `l`, `u` and `r`, as [`new`](Self::new) takes them.
    #[doc(hidden)]
    pub fn into_parts(self) -> [Vec<f64>; 4] {
        self.parts.map(|rows| rows.values)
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
