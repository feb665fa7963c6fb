//! What the lines of an MPS file mean.

use super::card::{self, Card, Layout, expected, finite, number};
use super::parts::{Constraint, FirstSet, LISTED, Relation, Repeats, Row};
use super::section::Section;
use crate::formats::named::{self, CUTS, Named, integers};
use crate::formats::{malformed, memory, quoted};
use crate::{Dataset, Result, limits};
use std::collections::HashMap;

#[derive(Default)]
pub(super) struct Program {
    named: Named,
    /// Whether `OBJSENSE` asks for a maximum, and whether PuLP's comment does.
    sense: Option<bool>,
    comment_maximizes: bool,
    /// Whether the comments at the top are those that GLPK writes.
    is_from_glpk: bool,
    objective: Option<String>,
    /// The first `N` row, which is the objective to readers that ignore `OBJNAME`.
    first_free_row: Option<String>,
    rows: HashMap<String, Row>,
    constraints: Vec<Constraint>,
    current_column: Option<usize>,
    /// The first column that `COLUMNS` did not have.
    undeclared: Option<String>,
    /// Whether the current quadratic section belongs to a row that is dropped.
    is_dropped: bool,
    /// Whether `QMATRIX` gave an entry below the diagonal, and one above it.
    triangles: [bool; 2],
    sides: FirstSet,
    ranges: FirstSet,
    bounds: FirstSet,
    pub repeats: Repeats,
}

/// Stands for the objective among the indices of the constraints.
const OBJECTIVE: usize = u32::MAX as usize;

impl Program {
    /// PuLP marks a maximisation only with `*SENSE:Maximize`, at the top. GLPK names the format there.
    pub fn comment(&mut self, line: &str) {
        let words = line.replace(char::is_whitespace, "").to_ascii_lowercase();
        self.comment_maximizes |= words.starts_with("*sense:max");
        self.is_from_glpk |= matches!(&words[..], "*format:freemps" | "*format:fixedmps");
    }

    /// Takes what follows the keyword on a header's line.
    pub fn begin(&mut self, section: Section, argument: &str) -> Result<()> {
        self.is_dropped = false;
        let warning = match (section, self.rows.get(argument)) {
            _ if argument.is_empty() => return Ok(()),
            (Section::Sense | Section::ObjectiveName, _) => {
                return self.read(section, argument, Layout::Free);
            }
            (Section::Matrix | Section::Either | Section::Triangle, Some(Row::Constraint(_))) => {
                return Err(malformed(format!(
                    "row {}: quadratic constraints are not supported",
                    quoted(argument)
                )));
            }
            (Section::Matrix | Section::Either | Section::Triangle, Some(Row::Unused)) => {
                self.is_dropped = true;
                "is not the objective, so its quadratic terms are dropped with it"
            }
            (Section::Matrix | Section::Either, None) => {
                "is not declared, so its quadratic terms go to the objective"
            }
            _ => return Ok(()),
        };
        // A file can repeat a header without end.
        if self.named.warnings.len() < LISTED {
            let (line, row) = (self.repeats.line, quoted(argument));
            self.named.warnings.push(format!("line {line}: row {row} {warning}"));
        }
        Ok(())
    }

    pub fn read(&mut self, section: Section, line: &str, layout: Layout) -> Result<()> {
        self.named.step()?;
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
            Section::Cuts => {
                self.named.warn(CUTS);
                return self.read(Section::Rows, line, layout);
            }
            Section::Columns => Self::coefficients,
            Section::RightSides => Self::right_sides,
            Section::Ranges => Self::ranges,
            Section::Bounds => Self::bound,
            Section::Triangle => |program, card| program.quadratic(card, Section::Triangle),
            Section::Matrix => |program, card| program.quadratic(card, Section::Matrix),
            Section::Either => |program, card| program.quadratic(card, Section::Either),
        };
        if layout == Layout::Fixed {
            return take(self, card::fixed(section, &card::expand_tabs(line))?);
        }
        let is_row = |name: &str| self.rows.contains_key(name);
        let card = card::free(section, line, is_row, |name| self.named.has_column(name))?;
        take(self, card)
    }

    fn sense(&mut self, line: &str) -> Result<()> {
        self.sense = Some(match line.trim().to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => return Err(expected("MIN or MAX", line)),
        });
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
                self.constraints.push(Constraint {
                    name: name.into(),
                    relation,
                    side: 0.0,
                    range: None,
                });
                Row::Constraint(self.constraints.len() - 1)
            }
            None if self.objective.get_or_insert_with(|| name.into()) == name => Row::Objective,
            None => Row::Unused,
        };
        if relation.is_none() {
            self.first_free_row.get_or_insert_with(|| name.into());
        }
        memory::check_at(self.rows.len(), || memory::NAME * self.rows.len())?;
        if self.rows.insert(name.into(), row).is_some() {
            return Err(malformed(format!("row {} is declared twice", quoted(name))));
        }
        limits::check("the number of rows", self.rows.len() as u64, limits::DIMENSION)
    }

    fn coefficients(&mut self, card: Card) -> Result<()> {
        let name = card[1];
        if !name.is_empty() {
            self.current_column = Some(self.named.column(name)?);
        }
        let j = self.current_column.ok_or_else(|| malformed("the column has no name"))?;
        for (row, value) in pairs(card) {
            let (kind, value) = (self.row(row)?, finite(value)?);
            let i = match kind {
                Row::Objective => {
                    self.named.columns[j].cost += value;
                    OBJECTIVE
                }
                Row::Constraint(i) => {
                    self.named.a.push((i, j, value));
                    i
                }
                Row::Unused => {
                    if self.first_free_row.as_deref() == Some(row) {
                        self.named.warn(
                            "OBJNAME gives the objective, but Gurobi and HiGHS take the first N row",
                        );
                    }
                    continue;
                }
            };
            let column = &self.named.columns[j].name;
            let what = || format!("the entry of column {} in row {}", quoted(column), quoted(row));
            self.repeats.add(Section::Columns, (i, j), what);
        }
        Ok(())
    }

    fn right_sides(&mut self, card: Card) -> Result<()> {
        let used = self.sides.is(card[1]);
        for (row, field) in pairs(card) {
            let i = match (self.row(row)?, number(field)?) {
                (Row::Objective, _) if used => {
                    self.named.constant = -finite(field)?;
                    OBJECTIVE
                }
                (Row::Constraint(i), value) if used => {
                    self.constraints[i].side = value;
                    i
                }
                _ => continue,
            };
            self.repeats
                .add(Section::RightSides, (i, 0), || format!("the RHS of row {}", quoted(row)));
        }
        Ok(())
    }

    fn ranges(&mut self, card: Card) -> Result<()> {
        let used = self.ranges.is(card[1]);
        for (row, value) in pairs(card) {
            if let (Row::Constraint(i), value, true) = (self.row(row)?, number(value)?, used) {
                self.constraints[i].range = Some(value);
                self.repeats
                    .add(Section::Ranges, (i, 0), || format!("the range of row {}", quoted(row)));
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
                return Err(integers(&format!(
                    "the bound type {kind} of column {}",
                    quoted(column)
                )));
            }
            _ => return Err(expected("the bound type LO, UP, FX, FR, MI or PL", kind)),
        };
        // A word here means that the fields were cut in the wrong places.
        if !value.is_empty() {
            number(value)?;
        }
        let j = self.column(column)?;
        if self.bounds.is(set) {
            let variable = &mut self.named.columns[j];
            (variable.lower, variable.upper) = (lower.or(variable.lower), upper.or(variable.upper));
            for (side, _) in [lower, upper].iter().enumerate().filter(|side| side.1.is_some()) {
                self.repeats.add(Section::Bounds, (j, side), || {
                    format!("a bound of column {}", quoted(column))
                });
            }
        }
        Ok(())
    }

    fn quadratic(&mut self, card: Card, section: Section) -> Result<()> {
        if self.is_dropped {
            return Ok(());
        }
        let j = self.column(card[1])?;
        for (other, value) in pairs(card) {
            let (i, value) = (self.column(other)?, finite(value)?);
            let names = || format!("{} and {}", quoted(card[1]), quoted(other));
            self.named.p.push((i, j, value));
            // All quadratic sections fill one matrix, so they share one record of its entries.
            self.repeats
                .add(Section::Matrix, (i, j), || format!("the entry of columns {}", names()));
            let has_mirror = || self.repeats.has(Section::Matrix, (j, i));
            match section {
                _ if i == j => {}
                Section::Triangle if has_mirror() => {
                    return Err(malformed(format!(
                        "QUADOBJ gives {} in both orders: \
                         list one triangle, or call the section QMATRIX",
                        names()
                    )));
                }
                Section::Triangle => self.named.p.push((j, i, value)),
                Section::Either if has_mirror() => self.named.warn(
                    "QSECTION has both triangles of P, and they are read as they are, but Gurobi \
                     and HiGHS add each to the other; call the section QMATRIX",
                ),
                Section::Matrix => self.triangles[usize::from(i < j)] = true,
                _ => {}
            }
        }
        Ok(())
    }

    fn row(&self, name: &str) -> Result<Row> {
        let unknown = || malformed(format!("row {} is not declared in ROWS", quoted(name)));
        self.rows.get(name).copied().ok_or_else(unknown)
    }

    /// A column after `COLUMNS`, where HiGHS leaves out those that have no linear term.
    fn column(&mut self, name: &str) -> Result<usize> {
        if name.is_empty() {
            return Err(malformed("the column has no name"));
        }
        if self.undeclared.is_none() && !self.named.has_column(name) {
            self.undeclared = Some(name.into());
        }
        self.named.column(name)
    }

    /// Settles the points on which readers of the format disagree, each with a warning.
    pub fn finish(self) -> Result<Dataset> {
        if let Some(name) = &self.objective
            && self.rows.get(name) != Some(&Row::Objective)
        {
            return Err(malformed(format!("OBJNAME {} is not an N row", quoted(name))));
        }
        let mut named = self.named;
        let warnings = &mut named.warnings;
        named.maximize = self.sense.unwrap_or(self.comment_maximizes);
        if self.sense.is_none() && self.comment_maximizes {
            warnings.push(
                "the comment `*SENSE:Maximize` asks for a maximum, so the cost is maximised".into(),
            );
        }
        if self.is_from_glpk && named.constant != 0.0 {
            named.constant = -named.constant;
            warnings.push(
                "GLPK wrote this file, so the RHS of the objective is its constant, but CPLEX, \
                 Gurobi and HiGHS give that the other sign"
                    .into(),
            );
        }
        if self.triangles[0] != self.triangles[1] {
            warnings.push(
                "QMATRIX has one triangle of P, which is mirrored, but other readers halve it or \
                 refuse it; call the section QUADOBJ"
                    .into(),
            );
        }
        let sets = [(&self.sides, "RHS"), (&self.ranges, "RANGES"), (&self.bounds, "BOUNDS")];
        warnings.extend(sets.iter().filter_map(|(set, section)| set.warning(section)));
        let is_negative =
            |c: &&mut named::Column| c.lower.is_none() && c.upper.is_some_and(|upper| upper < 0.0);
        for (index, column) in named.columns.iter_mut().filter(is_negative).enumerate() {
            column.lower = Some(f64::NEG_INFINITY);
            warnings.extend((index == 0).then(|| {
                let name = quoted(&column.name);
                format!("a negative upper bound, as of column {name}, removes the lower bound of 0")
            }));
        }
        warnings.extend(self.undeclared.map(|name| {
            format!(
                "a column that COLUMNS lacks, such as {}, is added after the rest",
                quoted(&name)
            )
        }));
        warnings.extend(self.repeats.warnings());
        let row = |constraint: Constraint| named::Row {
            bounds: constraint.bounds(),
            name: constraint.name,
        };
        named.rows = self.constraints.into_iter().map(row).collect();
        named.finish()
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
