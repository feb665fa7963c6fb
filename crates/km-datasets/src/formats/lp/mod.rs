//! CPLEX's LP format, as HiGHS, Gurobi, PuLP and Pyomo write it.

mod section;
mod spelling;
mod token;

use super::named::{CUTS, Named, Row, integers};
use super::{Dataset, malformed, quoted};
use crate::{Error, Result, limits};
use section::Section;
use std::cmp::Ordering;
use token::{Kind, Spelling, Token, Tokens, is_infinity};

/// Whether `text` begins with a comment or a sense, as no MPS file does.
pub(super) fn is_one(text: &str) -> bool {
    let first = Section::at(Tokens::new(text, Spelling::Tight)).map(|header| header.0);
    text.trim_start().starts_with('\\')
        || matches!(first, Some(Section::Minimize | Section::Maximize))
}

pub(super) fn read(text: &str) -> Result<Dataset> {
    spelling::read(text)?.finish()
}

struct Reading {
    program: Named,
    /// How often each variable is written, up to 255.
    uses: Vec<u8>,
}

/// Fails with the number of the line.
fn parse(text: &str, spelling: Spelling) -> Result<Reading, (usize, Error)> {
    let tokens = Tokens::new(text, spelling);
    let mut parser = Parser { tokens, program: Named::default(), uses: Vec::new() };
    let outcome = parser.file();
    let Parser { tokens, program, uses } = parser;
    let line = tokens.current.line;
    outcome.map_err(|error| (line, error.at(format!("line {line}"))))?;
    Ok(Reading { program, uses })
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    program: Named,
    uses: Vec<u8>,
}

/// Bounds that are set one relation at a time.
#[derive(Default)]
struct Sides(Option<f64>, Option<f64>);

impl Sides {
    fn set(&mut self, relation: Ordering, value: f64) -> Result<()> {
        for (side, is_set) in [(&mut self.0, relation.is_ge()), (&mut self.1, relation.is_le())] {
            if is_set && side.replace(value).is_some() {
                return Err(malformed("the two relations must both be <= or both be >="));
            }
        }
        Ok(())
    }
}

impl Parser<'_> {
    fn file(&mut self) -> Result<()> {
        let Some((sense @ (Section::Minimize | Section::Maximize), after)) =
            Section::at(self.tokens)
        else {
            return Err(self.expected("Minimize or Maximize, as in CPLEX's LP format"));
        };
        (self.tokens, self.program.maximize) = (after, sense == Section::Maximize);
        self.label();
        self.program.constant = self.expression(None)?;
        let (mut section, mut header) = (sense, "");
        loop {
            // An integer variable may be called `bin` or `gen`, but HiGHS writes those as empty sections.
            let Token { text, is_flush, .. } = self.tokens.current;
            let may_be_empty = is_flush && matches!(header, "bin" | "gen" | "semi");
            let is_listed =
                section == Section::Integers && !may_be_empty && self.program.has_column(text);
            if let Some((next, after)) = Section::at(self.tokens).filter(|_| !is_listed) {
                (section, header, self.tokens) = (next, text, after);
                self.accept(':');
                match section {
                    Section::End => {
                        if Section::at(self.tokens).is_some_and(|next| next.0 != Section::End) {
                            self.program.warn("the sections after End are not read");
                        }
                        return Ok(());
                    }
                    Section::Minimize | Section::Maximize => {
                        return Err(malformed("there are two objectives"));
                    }
                    _ => continue,
                }
            }
            match section {
                _ if self.kind() == Kind::End => {
                    return Err(malformed("the file ends without End, so it may be truncated"));
                }
                Section::Constraints => self.constraint()?,
                Section::Cuts => {
                    self.program.warn(CUTS);
                    self.constraint()?;
                }
                Section::Bounds => self.bound()?,
                Section::Integers => {
                    return Err(integers(&format!(
                        "the section with {}",
                        quoted(self.tokens.current.text)
                    )));
                }
                Section::Refused(what) => {
                    return Err(malformed(format!("{what} are not supported")));
                }
                _ => return Err(self.expected("+, - or Subject To")),
            }
        }
    }

    fn kind(&self) -> Kind {
        self.tokens.current.kind
    }

    fn expected(&self, what: &str) -> Error {
        match self.kind() {
            Kind::End => {
                malformed(format!("expected {what}, but the file ends, so it may be truncated"))
            }
            _ => malformed(format!(
                "expected {what}, but found {}",
                quoted(self.tokens.current.text)
            )),
        }
    }

    fn accept(&mut self, symbol: char) -> bool {
        let is_there = self.kind() == Kind::Symbol(symbol);
        if is_there {
            self.tokens.advance();
        }
        is_there
    }

    fn label(&mut self) -> Option<String> {
        let colon = self.tokens.after();
        let is_name = matches!(self.kind(), Kind::Label | Kind::Word | Kind::Number(_));
        let name = (is_name && colon.current.kind == Kind::Symbol(':'))
            .then_some(self.tokens.current.text)?;
        self.tokens = colon.after();
        Some(name.into())
    }

    /// The product of the signs here, if there are any.
    fn sign(&mut self) -> Option<f64> {
        let mut product = None;
        while let Kind::Sign(sign) = self.kind() {
            product = Some(sign * product.unwrap_or(1.0));
            self.tokens.advance();
        }
        product
    }

    fn unsigned(&mut self) -> Option<f64> {
        let Kind::Number(value) = self.kind() else { return None };
        self.tokens.advance();
        Some(value)
    }

    fn number(&mut self) -> Result<f64> {
        let sign = self.sign().unwrap_or(1.0);
        // Where whole words are names, only its place makes `inf` a number.
        if is_infinity(self.tokens.current.text) {
            self.tokens.advance();
            return Ok(sign * f64::INFINITY);
        }
        Ok(sign * self.unsigned().ok_or_else(|| self.expected("a number"))?)
    }

    fn coefficient(&mut self) -> Result<Option<f64>> {
        match self.kind() {
            Kind::Number(f64::INFINITY) => Err(self.expected("a finite number")),
            _ => Ok(self.unsigned()),
        }
    }

    fn variable(&mut self) -> Result<usize> {
        match self.kind() {
            Kind::Word => {}
            Kind::Number(_) => return Err(self.expected("a variable, whose name is no number")),
            _ => return Err(self.expected("a variable")),
        }
        let j = self.program.column(self.tokens.advance().text)?;
        self.uses.resize(self.program.columns.len(), 0);
        self.uses[j] = self.uses[j].saturating_add(1);
        self.program.step().map(|()| j)
    }

    fn relation(&mut self) -> Option<Ordering> {
        let Kind::Relation(relation) = self.kind() else { return None };
        self.tokens.advance();
        Some(relation)
    }

    /// Adds the terms to `row`, or to the objective, and returns the sum of the constants.
    fn expression(&mut self, row: Option<usize>) -> Result<f64> {
        let mut constant = 0.0;
        for is_first in std::iter::once(true).chain(std::iter::repeat(false)) {
            let sign = self.sign();
            if sign.is_none() && !is_first {
                break;
            }
            let coefficient = self.coefficient()?;
            let value = sign.unwrap_or(1.0) * coefficient.unwrap_or(1.0);
            let is_product = coefficient.is_some() && self.accept('*');
            // Only the objective can end with a constant or be empty, just before a header.
            let is_header = row.is_none() && Section::at(self.tokens).is_some();
            if is_product || (self.kind() == Kind::Word && !is_header) {
                let j = self.variable()?;
                match row {
                    Some(i) => self.program.a.push((i, j, value)),
                    None => self.program.columns[j].cost += value,
                }
            } else if self.accept('[') {
                if row.is_some() {
                    return Err(malformed("quadratic constraints are not supported"));
                }
                self.quadratic(value)?;
            } else if coefficient.is_some() {
                constant += value;
            } else if sign.is_some() {
                return Err(self.expected("a term"));
            }
        }
        Ok(constant)
    }

    /// The rest of `[ 2 x ^ 2 + x * y ] / 2`.
    fn quadratic(&mut self, factor: f64) -> Result<()> {
        let first = self.program.p.len();
        while !self.accept(']') {
            let sign = self.sign().or((self.program.p.len() == first).then_some(1.0));
            let value = sign.ok_or_else(|| self.expected("+, - or ]"))?
                * self.coefficient()?.unwrap_or(1.0);
            self.accept('*');
            let i = self.variable()?;
            let j = if self.accept('*') {
                self.variable()?
            } else if self.accept('^') && self.unsigned() == Some(2.0) {
                i
            } else {
                return Err(self.expected("a square or a product of two variables"));
            };
            self.program.p.extend([(i, j, value), (j, i, value)]);
        }
        let divisor = if self.accept('/') {
            self.number()?
        } else {
            self.program.warn(
                "quadratic terms with no `/ 2` after them count in full, as in Gurobi and HiGHS, \
                 but CPLEX and Xpress halve them",
            );
            1.0
        };
        if !divisor.is_normal() {
            return Err(malformed(format!("the quadratic terms are divided by {divisor}")));
        }
        self.program.p[first..].iter_mut().for_each(|entry| entry.2 = factor * entry.2 / divisor);
        Ok(())
    }

    /// A number and a relation that come first, as in `0 <= x`.
    fn left_side(&mut self) -> Result<Sides> {
        let (before, mut sides) = (self.tokens, Sides::default());
        let sign = self.sign().unwrap_or(1.0);
        if let (Some(value), Some(relation)) = (self.unsigned(), self.relation()) {
            sides.set(relation.reverse(), sign * value)?;
            // Not so in a row with no variable, such as `0 >= -1`, which the next row may follow.
            let (middle, _, number) = (self.tokens, self.sign(), self.unsigned());
            let goes_on = self.kind() != Kind::End && !self.tokens.current.starts_line;
            if number.is_none() || goes_on {
                self.tokens = middle;
                return Ok(sides);
            }
        }
        self.tokens = before;
        Ok(Sides::default())
    }

    fn right_side(&mut self, sides: &mut Sides) -> Result<()> {
        match self.relation() {
            Some(relation) => sides.set(relation, self.number()?),
            None if sides.0.or(sides.1).is_some() => Ok(()),
            None => Err(self.expected("<=, >= or =")),
        }
    }

    fn constraint(&mut self) -> Result<()> {
        let i = self.program.rows.len();
        limits::check("the number of rows", i as u64 + 1, limits::DIMENSION)?;
        let name = self.label().unwrap_or_else(|| format!("c{}", i + 1));
        let mut read = || {
            let (mut sides, constant) = (self.left_side()?, self.expression(Some(i))?);
            self.right_side(&mut sides)?;
            let [next, after] = [self.tokens.current, self.tokens.after().current];
            if (next.text, after.text) == ("-", ">") {
                return Err(malformed("indicator constraints are not supported"));
            }
            // `x >= 2 y` would otherwise begin another row at `y`.
            let is_label = after.kind == Kind::Symbol(':');
            if !(next.starts_line || is_label || next.kind == Kind::End) {
                return Err(
                    self.expected("the end of the line, as only a number may be on the right")
                );
            }
            if constant != 0.0 {
                self.program.warn(
                    "a constant on the left of a row counts, but Gurobi and HiGHS do not read it \
                     as one; move it to the right",
                );
            }
            let (lower, upper) =
                (sides.0.unwrap_or(f64::NEG_INFINITY), sides.1.unwrap_or(f64::INFINITY));
            Ok((lower - constant, upper - constant))
        };
        let bounds = read().map_err(|error| error.at(format!("row {}", quoted(&name))))?;
        self.program.rows.push(Row { name, bounds });
        self.program.step()
    }

    fn bound(&mut self) -> Result<()> {
        let (mut sides, j) = (self.left_side()?, self.variable()?);
        let next = self.tokens.current;
        if next.text.eq_ignore_ascii_case("free") && !next.starts_line {
            self.tokens.advance();
            if self.program.columns[j].upper.is_some_and(f64::is_finite) {
                self.program.warn("`free` removes an earlier upper bound, which Gurobi keeps");
            }
            sides = Sides(Some(f64::NEG_INFINITY), Some(f64::INFINITY));
        } else {
            self.right_side(&mut sides)?;
        }
        let column = &mut self.program.columns[j];
        (column.lower, column.upper) = (sides.0.or(column.lower), sides.1.or(column.upper));
        Ok(())
    }
}
