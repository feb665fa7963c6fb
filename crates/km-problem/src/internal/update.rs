//! New values of `P` and `A` on the pattern that a problem has.

use crate::problem::check_symmetry;
use crate::{Error, Matrix, Problem, Result};
use std::borrow::Borrow;
use std::sync::Arc;

/// A changing `P` counts as dense if more than one entry in this many is in use.
const DENSE: usize = 4;

/// Which matrices differ from one instance of a family to the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Changing {
    pub p: bool,
    pub a: bool,
}

impl Changing {
    pub fn any(self) -> bool {
        self.p || self.a
    }

    /// Those matrices of `problem`.
    pub fn of(self, problem: &Problem) -> impl Iterator<Item = &Matrix> {
        self.p.then(|| problem.p()).into_iter().chain(self.a.then(|| problem.a()))
    }
}

/// Room for the values of `P` and of `A`, so that an update allocates nothing and can be undone.
#[derive(Debug, Clone, Default)]
pub struct Update {
    values: [Vec<f64>; 2],
    /// Which of the two the last update had.
    given: [bool; 2],
}

impl Update {
    pub fn prepare(&mut self, problem: &Problem) {
        let matrices = self.values.iter_mut().zip([problem.p(), problem.a()]);
        matrices.for_each(|(values, matrix)| values.resize(matrix.nnz(), 0.0));
    }

    /// Gives `problem` these values, and keeps its old ones. After an error it is unchanged.
    pub fn apply(
        &mut self,
        problem: &mut Problem,
        p: Option<&Matrix>,
        a: Option<&Matrix>,
    ) -> Result<()> {
        self.prepare(problem);
        if let Some(p) = p {
            scatter("P", p, problem.p(), &mut self.values[0])?;
            symmetrize(p, problem, &mut self.values[0])?;
        }
        if let Some(a) = a {
            scatter("A", a, problem.a(), &mut self.values[1])?;
        }
        self.given = [p.is_some(), a.is_some()];
        self.undo(problem);
        Ok(())
    }

    /// Whether the last update changed nothing.
    pub fn is_same(&self, problem: &Problem) -> bool {
        [problem.p(), problem.a()]
            .iter()
            .enumerate()
            .all(|(k, matrix)| !self.given[k] || matrix.data == self.values[k])
    }

    /// Exchanges the values again.
    pub fn undo(&mut self, problem: &mut Problem) {
        let matrices = [&mut problem.p, &mut problem.a].into_iter().zip(&mut self.values);
        for ((matrix, values), _) in matrices.zip(self.given).filter(|(_, is_given)| *is_given) {
            std::mem::swap(&mut Arc::make_mut(matrix).data, values);
        }
        problem.measure();
    }
}

fn check_shape(name: &str, given: &Matrix, own: &Matrix) -> Result<()> {
    let [(rows, cols), shape] = [given, own].map(|matrix| (matrix.rows(), matrix.cols()));
    if (rows, cols) == shape {
        return Ok(());
    }
    Err(Error::Shape(format!(
        "the new {name} is {rows}×{cols}, but {name} is {}×{}",
        shape.0, shape.1
    )))
}

/// Writes the values of `given` in the order of the entries of `own`.
fn scatter(name: &str, given: &Matrix, own: &Matrix, out: &mut [f64]) -> Result<()> {
    check_shape(name, given, own)?;
    if given.indptr == own.indptr && given.indices == own.indices {
        out.copy_from_slice(&given.data);
        return Ok(());
    }
    out.fill(0.0);
    for (j, ends) in own.indptr.windows(2).enumerate() {
        let ((rows, values), mut slot) = (given.column(j), ends[0]);
        for (&i, &value) in rows.iter().zip(values) {
            while slot < ends[1] && own.indices[slot] < i {
                slot += 1;
            }
            if slot < ends[1] && own.indices[slot] == i {
                out[slot] = value;
            } else if value != 0.0 {
                return Err(Error::Shape(format!(
                    "the new {name} has an entry at ({i}, {j}), outside the pattern that the solver was set up with"
                )));
            }
        }
    }
    Ok(())
}

/// As [`Problem::new`] does, for the scattered values of `given`.
fn symmetrize(given: &Matrix, problem: &Problem, values: &mut [f64]) -> Result<()> {
    let pairs = || problem.mirrors.iter().map(|&[above, below]| (above as usize, below as usize));
    if pairs().fold(true, |all, (above, below)| all & (values[above] == values[below])) {
        return Ok(());
    }
    let share = if given.is_triangular() { 1.0 } else { check_symmetry(given).map(|()| 0.5)? };
    for (above, below) in pairs() {
        values[above] = share * values[above] + share * values[below];
        values[below] = values[above];
    }
    Ok(())
}

impl Problem {
    /// Adds the places of the entries of `p` and `a` to the pattern, so that an update may use them.
    /// Their values do not count.
    pub fn with_pattern(&self, p: &Matrix, a: &Matrix) -> Result<Self> {
        check_shape("P", p, self.p())?;
        check_shape("A", a, self.a())?;
        Ok(self.widened(p.entries(), a.entries()))
    }
}

#[doc(hidden)]
impl Problem {
    /// What the tolerance of each column, and then of each row, is a share of when its terms vanish.
    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    /// Whether this entry of `A` is [noise](super::residuals::NOISE).
    #[inline]
    pub fn is_noise(&self, (i, j, value): (usize, usize, f64)) -> bool {
        value.abs() < super::residuals::NOISE * self.sizes[self.variables() + i].min(self.sizes[j])
    }

    /// The number of entries in the patterns of `P` and `A`.
    pub fn entries(&self) -> usize {
        self.p().nnz() + self.a().nnz()
    }

    /// With the places of these entries of `P` and `A` in its pattern. They are inside the shapes.
    pub fn widened(
        &self,
        p: impl Iterator<Item = (usize, usize, f64)>,
        a: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let p = self.p().widened(p.flat_map(|(i, j, _)| [(i, j), (j, i)]));
        Self::from_parts(p, self.a().widened(a.map(|(i, j, _)| (i, j))))
    }

    /// A copy with other values, whose pattern is wider if they need that.
    pub fn updated(&self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<Self> {
        let mut problem = self.with_pattern(p.unwrap_or(self.p()), a.unwrap_or(self.a()))?;
        Update::default().apply(&mut problem, p, a).map(|()| problem)
    }

    /// The same, with matrices that no other problem shares and an update can write to.
    pub fn unshared(&self) -> Self {
        let [p, a] = [self.p(), self.a()].map(|matrix| Arc::new(matrix.clone()));
        Self { p, a, sizes: Arc::new(self.sizes.to_vec()), ..self.clone() }
    }

    /// For instances with these matrices, or where there is only one, with that. It has the values of
    /// the first, and a pattern that holds all.
    pub fn of_stacks<M: Borrow<Matrix>>(p: &[M], a: &[M]) -> Result<Self> {
        let own = |index: usize| [p, a].map(|stack| stack.get(index).map(M::borrow));
        let [Some(first_p), Some(first_a)] = own(0) else {
            return Err(Error::Shape("a stack of matrices holds no instance".into()));
        };
        let mut problem = Self::new(first_p.clone(), first_a.clone())?;
        if p.len().max(a.len()) == 1 {
            return Ok(problem);
        }
        let (n, mut update) = (problem.variables(), Update::default());
        for index in 1..p.len().max(a.len()) {
            let [own_p, own_a] = own(index);
            if update.apply(&mut problem, own_p, own_a).is_err() {
                problem = problem
                    .updated(own_p, own_a)
                    .map_err(|error| error.at(format!("instance {index}")))?;
            }
        }
        // A few zeros in a dense `P` are chance, and other instances of the family will fill them.
        if p.len() > 1 && DENSE * problem.p().nnz() > n * n {
            let full = problem.p().widened((0..n * n).map(|k| (k % n, k / n)));
            problem = Self::from_parts(full, problem.a().clone());
        }
        problem.updated(Some(first_p), Some(first_a))
    }
}
