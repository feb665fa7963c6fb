//! What the lines of an MPS file mean.

use super::card::{self, Card, Layout, expected, finite, number};
use super::parts::{Constraint, FirstSet, Relation, Row, Variable};
use super::section::Section;
use crate::Dataset;
use crate::formats::{malformed, quoted};
use crate::{Error, Instances, Matrix, Problem, Result, limits};
use km_problem::instance::{INFINITE, bound_fault};
use std::collections::HashMap;

#[derive(Default)]
pub(super) struct Program {
    maximize: bool,
    objective: Option<String>,
    constant: f64,
    rows: HashMap<String, Row>,
    columns: HashMap<String, usize>,
    constraints: Vec<Constraint>,
    variables: Vec<Variable>,
    current_column: Option<usize>,
    /// The first column that `COLUMNS` did not have.
    undeclared: Option<String>,
    a: Vec<(usize, usize, f64)>,
    p: Vec<(usize, usize, f64)>,
    /// The side of the diagonal on which `QUADOBJ` gave each pair of columns.
    pairs: HashMap<(usize, usize), bool>,
    sides: FirstSet,
    ranges: FirstSet,
    bounds: FirstSet,
}

impl Program {
    /// Takes what follows the keyword on a header's line.
    pub fn begin(&mut self, section: Section, argument: &str) -> Result<()> {
        match section {
            _ if argument.is_empty() => Ok(()),
            Section::Sense | Section::ObjectiveName => self.read(section, argument, Layout::Free),
            Section::Matrix if matches!(self.rows.get(argument), Some(Row::Constraint(_))) => {
                Err(malformed("quadratic constraints are not supported"))
            }
            _ => Ok(()),
        }
    }

    pub fn read(&mut self, section: Section, line: &str, layout: Layout) -> Result<()> {
        let take: fn(&mut Self, Card) -> Result<()> = match section {
            Section::Start | Section::Name => {
                return Err(expected("NAME or ROWS, as in MPS", line));
            }
            Section::End => return Ok(()),
            Section::Sense => return self.sense(line),
            Section::ObjectiveName => {
                self.objective = Some(line.trim().into());
                return Ok(());
            }
            Section::Columns if line.split_whitespace().any(is_integer_marker) => {
                return Err(integers("an INTORG marker"));
            }
            Section::Rows => Self::declare_row,
            Section::Columns => Self::coefficients,
            Section::RightSides => Self::right_sides,
            Section::Ranges => Self::ranges,
            Section::Bounds => Self::bound,
            Section::Triangle => |program, card| program.quadratic(card, true),
            Section::Matrix => |program, card| program.quadratic(card, false),
        };
        if layout == Layout::Fixed {
            return take(self, card::fixed(section, &card::expand_tabs(line))?);
        }
        let is_row = |name: &str| self.rows.contains_key(name);
        let card = card::free(section, line, is_row, |name| self.columns.contains_key(name))?;
        take(self, card)
    }

    fn sense(&mut self, line: &str) -> Result<()> {
        self.maximize = match line.trim().to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => return Err(expected("MIN or MAX", line)),
        };
        Ok(())
    }

    fn declare_row(&mut self, [kind, name, ..]: Card) -> Result<()> {
        if name.is_empty() {
            return Err(malformed("the row has no name"));
        }
        let relation = match kind {
            "N" | "n" => None,
            "L" | "l" => Some(Relation::Less),
            "G" | "g" => Some(Relation::Greater),
            "E" | "e" => Some(Relation::Equal),
            _ => return Err(expected("the row type N, L, G or E", kind)),
        };
        let row = match relation {
            Some(relation) => {
                self.constraints.push(Constraint { relation, side: 0.0, range: None });
                Row::Constraint(self.constraints.len() - 1)
            }
            None if self.objective.get_or_insert_with(|| name.into()) == name => Row::Objective,
            None => Row::Unused,
        };
        if self.rows.insert(name.into(), row).is_some() {
            return Err(malformed(format!("row {} is declared twice", quoted(name))));
        }
        limits::check("the number of rows", self.rows.len() as u64, limits::DIMENSION)
    }

    fn coefficients(&mut self, card: Card) -> Result<()> {
        let name = card[1];
        if !name.is_empty() {
            self.current_column = Some(self.declare_column(name)?);
        }
        let j = self.current_column.ok_or_else(|| malformed("the column has no name"))?;
        for (row, value) in pairs(card) {
            match (self.row(row)?, finite(value)?) {
                (Row::Objective, value) => self.variables[j].cost += value,
                (Row::Constraint(i), value) => self.a.push((i, j, value)),
                (Row::Unused, _) => {}
            }
        }
        Ok(())
    }

    fn right_sides(&mut self, card: Card) -> Result<()> {
        let used = self.sides.is(card[1]);
        for (row, field) in pairs(card) {
            match (self.row(row)?, number(field)?) {
                (Row::Objective, _) if used => self.constant = -finite(field)?,
                (Row::Constraint(i), value) if used => self.constraints[i].side = value,
                _ => {}
            }
        }
        Ok(())
    }

    fn ranges(&mut self, card: Card) -> Result<()> {
        let used = self.ranges.is(card[1]);
        for (row, value) in pairs(card) {
            if let (Row::Constraint(i), value, true) = (self.row(row)?, number(value)?, used) {
                self.constraints[i].range = Some(value);
            }
        }
        Ok(())
    }

    fn bound(&mut self, [kind, set, column, value, ..]: Card) -> Result<()> {
        let (lower, upper) = match kind.to_ascii_uppercase().as_str() {
            "LO" => (Some(number(value)?), None),
            "UP" => (None, Some(number(value)?)),
            "FX" => (Some(number(value)?), Some(number(value)?)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            kind @ ("BV" | "LI" | "UI" | "SC" | "SI") => {
                return Err(integers(&format!("the bound type {kind}")));
            }
            _ => return Err(expected("the bound type LO, UP, FX, FR, MI or PL", kind)),
        };
        // A word here means that the fields were cut in the wrong places.
        if !value.is_empty() {
            number(value)?;
        }
        let j = self.column(column)?;
        if self.bounds.is(set) {
            let variable = &mut self.variables[j];
            (variable.lower, variable.upper) = (lower.or(variable.lower), upper.or(variable.upper));
        }
        Ok(())
    }

    fn quadratic(&mut self, card: Card, mirrored: bool) -> Result<()> {
        let j = self.column(card[1])?;
        for (other, value) in pairs(card) {
            let (i, value) = (self.column(other)?, finite(value)?);
            self.p.push((i, j, value));
            if mirrored && i != j {
                self.p.push((j, i, value));
                if *self.pairs.entry((i.min(j), i.max(j))).or_insert(i < j) != (i < j) {
                    let (first, second) = (quoted(card[1]), quoted(other));
                    return Err(malformed(format!(
                        "QUADOBJ gives {first} and {second} in both orders: \
                         list one triangle, or call the section QMATRIX"
                    )));
                }
            }
        }
        Ok(())
    }

    fn row(&self, name: &str) -> Result<Row> {
        let unknown = || malformed(format!("row {} is not declared in ROWS", quoted(name)));
        self.rows.get(name).copied().ok_or_else(unknown)
    }

    fn declare_column(&mut self, name: &str) -> Result<usize> {
        if let Some(&j) = self.columns.get(name) {
            return Ok(j);
        }
        let j = self.variables.len();
        limits::check("the number of columns", j as u64 + 1, limits::DIMENSION)?;
        self.columns.insert(name.into(), j);
        self.variables.push(Variable::default());
        Ok(j)
    }

    /// A column after `COLUMNS`, where HiGHS leaves out those that have no linear term.
    fn column(&mut self, name: &str) -> Result<usize> {
        if name.is_empty() {
            return Err(malformed("the column has no name"));
        }
        if self.undeclared.is_none() && !self.columns.contains_key(name) {
            self.undeclared = Some(name.into());
        }
        self.declare_column(name)
    }

    /// The minimisation. Each variable with a finite bound gets a row after the constraints.
    pub fn finish(mut self) -> Result<Dataset> {
        self.check()?;
        let mut bounds: Vec<_> = self.constraints.iter().map(Constraint::bounds).collect();
        for (j, (lower, upper)) in self.variables.iter().map(Variable::bounds).enumerate() {
            if lower > -INFINITE || upper < INFINITE {
                self.a.push((bounds.len(), j, 1.0));
                bounds.push((lower, upper));
            }
        }
        let (n, sign) = (self.variables.len(), if self.maximize { -1.0 } else { 1.0 });
        self.p.iter_mut().for_each(|entry| entry.2 *= sign);
        let a = Matrix::from_triplets(bounds.len(), n, &self.a)?;
        let problem = Problem::new(Matrix::from_triplets(n, n, &self.p)?, a)?;
        let q = self.variables.iter().map(|variable| sign * variable.cost).collect();
        let (l, u) = bounds.into_iter().unzip();
        let instances = Instances::new(&problem, q, l, u, vec![sign * self.constant])?;
        Ok(Dataset { problem, instances, maximize: self.maximize, warnings: self.warnings() })
    }

    /// The points on which readers of the format disagree.
    fn warnings(&self) -> Vec<String> {
        let sets = [(&self.sides, "RHS"), (&self.ranges, "RANGES"), (&self.bounds, "BOUNDS")];
        let is_opened = |variable: &Variable| variable.lower.is_none() && variable.bounds().0 < 0.0;
        let opened = self.columns.iter().filter(|&(_, &j)| is_opened(&self.variables[j]));
        let opened = opened.min_by_key(|&(_, &j)| j).map(|(name, _)| {
            let name = quoted(name);
            format!("a negative upper bound, as of column {name}, removes the lower bound of 0")
        });
        let undeclared = self.undeclared.as_ref().map(|name| {
            format!(
                "a column that COLUMNS lacks, such as {}, is added after the rest",
                quoted(name)
            )
        });
        let sets = sets.iter().filter_map(|(set, section)| set.warning(section));
        sets.chain(opened).chain(undeclared).collect()
    }

    /// Finds what only the whole file shows, while rows and columns still have their names.
    fn check(&self) -> Result<()> {
        if self.variables.is_empty() {
            return Err(malformed("the file declares no columns"));
        }
        if let Some(name) = &self.objective
            && self.rows.get(name) != Some(&Row::Objective)
        {
            return Err(malformed(format!("OBJNAME {} is not an N row", quoted(name))));
        }
        let rows = self.rows.iter().filter_map(|(name, row)| match *row {
            Row::Constraint(i) => Some(("row", i, name, self.constraints[i].bounds())),
            _ => None,
        });
        let columns =
            self.columns.iter().map(|(name, &j)| ("column", j, name, self.variables[j].bounds()));
        let faults = rows.chain(columns).filter_map(|(kind, index, name, (lower, upper))| {
            Some((kind, index, name, bound_fault(lower, upper)?))
        });
        faults.min().map_or(Ok(()), |(kind, _, name, fault)| {
            Err(Error::value(format!("{kind} {}", quoted(name)), fault))
        })
    }
}

/// The one or two pairs of a name and a number on a card.
fn pairs(card: Card<'_>) -> impl Iterator<Item = (&str, &str)> {
    let second = Some((card[4], card[5])).filter(|&pair| pair != ("", ""));
    [(card[2], card[3])].into_iter().chain(second)
}

fn is_integer_marker(word: &str) -> bool {
    word.trim_matches(['\'', '"']).eq_ignore_ascii_case("INTORG")
}

fn integers(sign: &str) -> Error {
    malformed(format!(
        "{sign} declares integer or semi-continuous variables, but only continuous ones are supported"
    ))
}
