//! SDPA's sparse format: `min cᵀx` subject to `F₁x₁ + … + Fₘxₘ − F₀ ⪰ 0`, in blocks.
//!
//! A header gives `m`, the number of blocks, their orders and `c`. Each further line is an entry:
//! its matrix, block, row, column and value.

use super::{Dataset, malformed, memory, quoted};
use crate::{Cones, Error, Matrix, Problem, Result, limits};
use km_problem::internal::vectors::INFINITE;
use std::f64::consts::SQRT_2;

/// Whether the first line beside the comments begins with a number, as that of no other format does.
pub(super) fn is_one(text: &str) -> bool {
    let first = Lines::new(text).next().and_then(|line| fields(line).next());
    first.is_some_and(|field| number(field).is_ok())
}

pub(super) fn read(text: &str) -> Result<Dataset> {
    let mut lines = Lines::new(text);
    let Program { blocks, cost, mut entries } =
        Program::parse(&mut lines).map_err(at_line(lines.number))?;
    entries.sort_unstable_by_key(|entry| (entry.matrix, entry.row, entry.line));
    let is_repeat =
        |pair: &&[Entry]| (pair[0].matrix, pair[0].row) == (pair[1].matrix, pair[1].row);
    if let Some(pair) = entries.windows(2).find(is_repeat) {
        let fault = format!("line {} gave this entry or its mirror image already", pair[0].line);
        return Err(at_line(pair[1].line)(malformed(fault)));
    }

    // The slack `b − Ax` is the sum.
    let (constant, linear) = entries.split_at(entries.partition_point(|entry| entry.matrix == 0));
    let mut b = vec![0.0; blocks.rows];
    constant.iter().for_each(|entry| b[entry.row] = -entry.value);
    let a = Vec::from_iter(linear.iter().map(|entry| (entry.row, entry.matrix - 1, -entry.value)));
    let (n, last) = (cost.len(), entries.last().map_or(0, |entry| entry.matrix));
    let (p, a) = (Matrix::from_triplets(n, n, &[])?, Matrix::from_triplets(b.len(), n, &a)?);
    let problem = Problem::new(p, a)?;
    let instances = blocks.cones.instances(&problem, cost, b, Vec::new())?;
    let warning = format!("matrix {} and all after it are empty: is the file cut off?", last + 1);
    let warnings = Vec::from_iter((last < n).then_some(warning));
    Ok(Dataset { cones: Some(blocks.cones), warnings, ..Dataset::new(problem, instances) })
}

fn at_line(number: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format!("line {number}"))
}

struct Program {
    blocks: Blocks,
    cost: Vec<f64>,
    entries: Vec<Entry>,
}

/// `row` and `value` are those of the packed cones.
struct Entry {
    matrix: usize,
    row: usize,
    value: f64,
    line: usize,
}

impl Program {
    fn parse(lines: &mut Lines<'_>) -> Result<Self> {
        let variables = lines.count("the number of variables")?;
        let count = lines.count("the number of blocks")?;
        let blocks = Blocks::new(&lines.numbers("the orders of the blocks", count)?)?;
        let cost = lines.numbers("the costs", variables)?;
        memory::check(32 * blocks.rows + 100 * variables)?;
        let mut entries = Vec::new();
        while let Some(line) = lines.next() {
            memory::check_at(entries.len(), || 2 * memory::TRIPLET * entries.len())?;
            let [matrix, block, i, j, value] = five_fields(line)?;
            let matrix = index("the matrix", matrix, 0, variables)?;
            let (row, factor) = blocks.place(index("the block", block, 1, count)? - 1, i, j)?;
            let value = factor * number(value)?;
            if value.abs() >= if matrix == 0 { INFINITE } else { f64::MAX } {
                return Err(malformed("the value is too large"));
            }
            entries.push(Entry { matrix, row, value, line: lines.number });
        }
        match lines.has_integers {
            true => Err(malformed(
                "it has an `*INTEGER` section, but only continuous programs are solved",
            )),
            false => Ok(Self { blocks, cost, entries }),
        }
    }
}

struct Blocks {
    /// The first row and the order of each, and whether it is diagonal.
    places: Vec<(usize, usize, bool)>,
    cones: Cones,
    rows: usize,
}

impl Blocks {
    /// A negative order stands for a diagonal block. Those are nonnegative rows, and so come first.
    fn new(orders: &[f64]) -> Result<Self> {
        if let Some(order) = orders.iter().find(|order| order.fract() != 0.0 || **order == 0.0) {
            return Err(malformed(format!("a block has the order {order}")));
        }
        let largest = orders.iter().fold(0.0, |most: f64, order| most.max(*order));
        limits::check("the order of a semidefinite block", largest as u64, limits::ORDER)?;
        let height = |order: f64| if order < 0.0 { -order } else { 0.5 * order * (order + 1.0) };
        let rows: f64 = orders.iter().copied().map(height).sum();
        limits::check("the number of rows", rows as u64, limits::DIMENSION)?;
        memory::check(64 * orders.len())?;

        let diagonal = orders.iter().map(|order| -order.min(0.0)).sum::<f64>() as usize;
        let mut ends = [diagonal, 0];
        let places = orders.iter().map(|&order| {
            let end = &mut ends[usize::from(order < 0.0)];
            let first = std::mem::replace(end, *end + height(order) as usize);
            (first, order.abs() as usize, order < 0.0)
        });
        let full = orders.iter().filter(|order| **order > 0.0).map(|order| *order as usize);
        let cones =
            Cones::default().with_nonnegative(diagonal).with_semidefinite(Vec::from_iter(full));
        Ok(Self { places: places.collect(), cones, rows: rows as usize })
    }

    /// The row that holds an entry of a block, and the factor that it has there.
    fn place(&self, block: usize, i: &str, j: &str) -> Result<(usize, f64)> {
        let (first, order, is_diagonal) = self.places[block];
        let (i, j) = (index("the row", i, 1, order)?, index("the column", j, 1, order)?);
        let (below, j) = (i.abs_diff(j), i.min(j) - 1);
        match (is_diagonal, below) {
            (true, 0) => Ok((first + j, 1.0)),
            (true, _) => {
                Err(malformed(format!("block {} is diagonal, but the entry is not", block + 1)))
            }
            _ => {
                let row = first + j * (2 * order + 1 - j) / 2 + below;
                Ok((row, if below == 0 { 1.0 } else { SQRT_2 }))
            }
        }
    }
}

/// The lines that are neither blank nor comments.
struct Lines<'a> {
    rest: std::str::Lines<'a>,
    /// Of the last one.
    number: usize,
    /// SCIP-SDP lists integer variables in what look like comments.
    has_integers: bool,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str) -> Self {
        Self { rest: text.lines(), number: 0, has_integers: false }
    }

    fn next(&mut self) -> Option<&'a str> {
        self.rest.by_ref().map(str::trim).find(|line| {
            self.number += 1;
            self.has_integers |= line.trim_end_matches('*') == "*INTEGER";
            fields(line).next().is_some()
        })
    }

    fn count(&mut self, what: &'static str) -> Result<usize> {
        let count = self.numbers(what, 1)?[0];
        if count < 1.0 || count.fract() != 0.0 {
            return Err(malformed(format!("{what} is {count}")));
        }
        limits::check(what, count as u64, limits::DIMENSION).map(|()| count as usize)
    }

    /// They may take several lines, and a remark may follow the last, as in `3 = mDIM`.
    fn numbers(&mut self, what: &str, count: usize) -> Result<Vec<f64>> {
        let (mut values, first) = (Vec::new(), self.number + 1);
        while values.len() < count {
            let ends = || malformed(format!("the file ends before {what}, so it may be cut off"));
            let mut fields = fields(self.next().ok_or_else(ends)?);
            for field in fields.by_ref().take(count - values.len()) {
                memory::grow(&mut values, 1)?;
                values.push(number(field).map_err(|error| error.at(what))?);
            }
            if fields.next().is_some_and(|field| number(field).is_ok()) {
                return Err(malformed(format!(
                    "there should be {count} for {what} from line {first} on, but this line has more"
                )));
            }
        }
        Ok(values)
    }
}

/// Braces and commas only separate, and a quote or a star begins a comment.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || "{}(),=".contains(c);
    let fields = line.split(separates).filter(|field| !field.is_empty());
    fields.take_while(|field| !field.starts_with(['"', '*']))
}

fn five_fields(line: &str) -> Result<[&str; 5]> {
    let mut all = fields(line);
    match [(); 6].map(|()| all.next()) {
        [Some(matrix), Some(block), Some(i), Some(j), Some(value), None] => {
            Ok([matrix, block, i, j, value])
        }
        _ => Err(malformed(format!(
            "an entry is a matrix, a block, a row, a column and a value, but this has {} fields",
            fields(line).count()
        ))),
    }
}

/// Fortran writes its exponents with a `D`.
fn number(field: &str) -> Result<f64> {
    let value = field.parse().or_else(|_| field.replace(['D', 'd'], "e").parse::<f64>());
    let value = value.ok().filter(|value| value.is_finite());
    value.ok_or_else(|| malformed(format!("{} is not a finite number", quoted(field))))
}

fn index(what: &str, field: &str, least: usize, most: usize) -> Result<usize> {
    let is_valid = |at: &f64| at.fract() == 0.0 && (least as f64..=most as f64).contains(at);
    number(field).ok().filter(is_valid).map(|at| at as usize).ok_or_else(|| {
        malformed(format!("{what} is {}, but must be from {least} to {most}", quoted(field)))
    })
}
