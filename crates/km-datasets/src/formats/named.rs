//! A program with named rows and columns, as MPS and LP files state one.

use super::{Dataset, malformed, memory, printable, quoted};
use crate::{Error, Instances, Matrix, Names, Problem, Result, limits};
use km_problem::internal::vectors::{INFINITE, bound_fault};
use std::collections::HashMap;

pub(super) struct Row {
    pub name: String,
    pub bounds: (f64, f64),
}

pub(super) struct Column {
    pub name: String,
    pub cost: f64,
    /// The default is `[0, ∞)`.
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

#[derive(Default)]
pub(super) struct Named {
    pub maximize: bool,
    pub constant: f64,
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    pub a: Vec<(usize, usize, f64)>,
    pub p: Vec<(usize, usize, f64)>,
    pub warnings: Vec<String>,
    places: HashMap<String, usize>,
    steps: usize,
}

/// A cut is only promised to keep the integer solutions, so it may change a continuous problem.
pub(super) const CUTS: &str =
    "user cuts are read as constraints, as by Gurobi, but CPLEX leaves them out";

pub(super) fn integers(sign: &str) -> Error {
    malformed(format!(
        "{sign} declares integer or semi-continuous variables, but only continuous ones are supported"
    ))
}

impl Named {
    /// Gives this warning, unless it has been given.
    pub fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|given| given == warning) {
            self.warnings.push(warning.into());
        }
    }

    /// Is called for each line or term, since text declares no sizes. It fails if memory would not last
    /// to [`finish`](Self::finish).
    pub fn step(&mut self) -> Result<()> {
        self.steps += 1;
        memory::check_at(self.steps, || {
            // `P` is built twice if it has to be mirrored, and a bound is a row with an entry.
            let entries = self.a.len() + 2 * self.p.len() + self.columns.len();
            memory::TRIPLET * entries + memory::NAME * (self.rows.len() + self.columns.len())
        })
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.places.contains_key(name)
    }

    /// Its index. A new one comes after the rest.
    pub fn column(&mut self, name: &str) -> Result<usize> {
        if let Some(&j) = self.places.get(name) {
            return Ok(j);
        }
        let j = self.columns.len();
        limits::check("the number of columns", j as u64 + 1, limits::DIMENSION)?;
        self.places.insert(name.into(), j);
        self.columns.push(Column { name: name.into(), cost: 0.0, lower: None, upper: None });
        Ok(j)
    }

    /// The minimisation. Each variable with a finite bound gets a row after the constraints.
    pub fn finish(self) -> Result<Dataset> {
        let Self { maximize, constant, mut rows, columns, mut a, mut p, warnings, .. } = self;
        if columns.is_empty() {
            return Err(malformed("the file declares no columns"));
        }
        let check = |kind: &str, name: &str, (lower, upper): (f64, f64)| {
            let fault = bound_fault(lower, upper);
            fault.map_or(Ok(()), |fault| {
                Err(Error::value(format!("{kind} {}", quoted(name)), fault))
            })
        };
        rows.iter().try_for_each(|row| check("row", &row.name, row.bounds))?;
        for (j, Column { name, cost, lower, upper }) in columns.iter().enumerate() {
            let bounds = (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY));
            check("column", name, bounds)?;
            if !cost.is_finite() {
                return Err(Error::value(
                    format!("column {}", quoted(name)),
                    format!("the cost is {cost}"),
                ));
            }
            if bounds.0 > -INFINITE || bounds.1 < INFINITE {
                a.push((rows.len(), j, 1.0));
                rows.push(Row { name: format!("{name} (bound)"), bounds });
            }
        }
        let (n, sign) = (columns.len(), if maximize { -1.0 } else { 1.0 });
        p.iter_mut().for_each(|entry| entry.2 *= sign);
        let (p, a) = (Matrix::from_triplets(n, n, &p)?, Matrix::from_triplets(rows.len(), n, &a)?);
        let problem = Problem::new(p, a).map_err(|error| match error {
            Error::NotSymmetric { row, column, .. } => {
                let [first, second] = [row, column].map(|j| quoted(&columns[j].name));
                error.at(format!("columns {first} and {second}"))
            }
            other => other,
        })?;
        let q = columns.iter().map(|column| sign * column.cost).collect();
        let (l, u) = rows.iter().map(|row| row.bounds).unzip();
        let instances = Instances::new(&problem, q, l, u, vec![sign * constant])?;
        let names = Names {
            columns: columns.into_iter().map(|column| printable(column.name)).collect(),
            rows: rows.into_iter().map(|row| printable(row.name)).collect(),
        };
        Ok(Dataset { problem, instances, maximize, warnings, names, cones: None })
    }
}
