//! The reductions, after Andersen and Andersen.
//!
//! Each is exact but for rounding. One that meets a contradiction gives up, and leaves its proof to the
//! methods.

use super::program::{Program, subtract, times};
use super::undo::{Step, Tightened, Undo};
use crate::Matrix;
use km_core::linalg::Reserved;

/// The passes end with one that removes less than one part in this many.
const LEAST_GAIN: usize = 200;
const MOST_PASSES: usize = 20;
/// Bounds that differ by less than this share of their size are the same.
const ROUNDING: f64 = 1e-12;
/// A variable is replaced only through an entry that is at least this share of the others in its row.
const LEAST_PIVOT: f64 = 1e-3;

pub struct Rules<'a> {
    pub p: &'a Matrix,
    pub program: &'a mut Program,
    pub undo: &'a mut Undo,
    /// Room for a hash of each row.
    pub hashes: &'a mut Reserved<(u64, u32)>,
}

fn are_close(one: f64, other: f64, size: f64) -> bool {
    (one - other).abs() <= ROUNDING * size && size.is_finite()
}

/// Cuts `bounds` down to `within`. `None` if nothing is left.
fn tighten(bounds: &mut [f64; 2], within: [f64; 2]) -> Option<Tightened> {
    let tightened = [within[0] > bounds[0], within[1] < bounds[1]];
    let [lower, upper] = [bounds[0].max(within[0]), bounds[1].min(within[1])];
    let is_point = are_close(lower, upper, lower.abs() + upper.abs());
    *bounds = if is_point { [if tightened[0] { upper } else { lower }; 2] } else { [lower, upper] };
    (bounds[0] <= bounds[1] && bounds[0] < f64::INFINITY && bounds[1] > f64::NEG_INFINITY)
        .then_some(tightened)
}

impl Rules<'_> {
    pub fn apply(&mut self) -> Option<()> {
        // Most of these are the bounds, which the other rules need.
        for row in 0..self.program.rows.len() {
            if self.program.rows[row].count == 1 {
                self.make_bound(row)?;
            }
        }
        let mut size = self.program.size();
        for pass in 0..MOST_PASSES {
            (0..self.program.columns.len()).try_for_each(|column| self.reduce_column(column))?;
            (0..self.program.rows.len()).try_for_each(|row| self.reduce_row(row))?;
            if pass == 0 {
                self.merge_duplicates()?;
            }
            let before = std::mem::replace(&mut size, self.program.size());
            if LEAST_GAIN * (before - size) <= before {
                break;
            }
        }
        // The last pass may have left bounds and fixed variables, which cost the methods most.
        for row in 0..self.program.rows.len() {
            if self.program.rows[row].count <= 1 {
                self.reduce_row(row)?;
            }
        }
        Some(())
    }

    fn is_flat(&self, column: usize) -> bool {
        self.p.column(column).0.is_empty()
    }

    fn reduce_row(&mut self, row: usize) -> Option<()> {
        let line = self.program.rows[row];
        let [lower, upper] = line.bounds;
        match line.count {
            _ if line.is_removed => Some(()),
            0 => (lower <= 0.0 && upper >= 0.0).then(|| self.program.remove_row(row)),
            1 => self.make_bound(row),
            2 if lower == upper && self.substitute_doubleton(row)? => Some(()),
            _ => self.compare_with_range(row),
        }
    }

    fn make_bound(&mut self, row: usize) -> Option<()> {
        let (column, entry) = self.program.row(row).next()?;
        let within =
            times(self.program.rows[row].bounds, entry.signum()).map(|side| side / entry.abs());
        let bounds = &mut self.program.columns[column].bounds;
        let (tightened, [lower, upper]) = (tighten(bounds, within)?, *bounds);
        self.undo.steps.push(Step::Bound { row, column, entry, tightened });
        self.program.remove_row(row);
        if lower == upper { self.fix(column, lower) } else { Some(()) }
    }

    /// Drops the sides that the variables' bounds keep a row from passing, and fixes those variables if
    /// a side can only just be met.
    fn compare_with_range(&mut self, row: usize) -> Option<()> {
        let (mut range, mut sizes) = ([0.0; 2], [0.0; 2]);
        for (column, entry) in self.program.row(row) {
            let terms = times(self.program.columns[column].bounds, entry);
            (0..2).for_each(|k| {
                (range[k], sizes[k]) = (range[k] + terms[k], sizes[k] + terms[k].abs())
            });
        }
        let line = &mut self.program.rows[row];
        if let Some(end) = (0..2).find(|&k| are_close(range[k], line.bounds[1 - k], sizes[k])) {
            let entries = self.undo.save(line.count, self.program.row(row))?;
            self.undo.steps.push(Step::Forcing {
                row,
                sign: [1.0, -1.0][end],
                entries: entries.clone(),
            });
            self.program.remove_row(row);
            return (0..entries.len()).try_for_each(|at| {
                let (column, entry) = self.undo.saved(&entries)[at];
                self.fix(
                    column,
                    self.program.columns[column].bounds[end ^ usize::from(entry < 0.0)],
                )
            });
        }
        let [lower, upper] = line.bounds;
        (range[0] <= upper && range[1] >= lower).then_some(())?;
        if lower < upper {
            line.bounds[0] = if range[0] >= lower { f64::NEG_INFINITY } else { lower };
            line.bounds[1] = if range[1] <= upper { f64::INFINITY } else { upper };
        }
        if line.bounds.iter().all(|bound| bound.is_infinite()) {
            self.program.remove_row(row);
        }
        Some(())
    }

    /// Returns whether one of the equality's two variables could be replaced by the other.
    fn substitute_doubleton(&mut self, row: usize) -> Option<bool> {
        let (first, last) = (self.program.row(row).next()?, self.program.row(row).last()?);
        let is_possible = |&(x, w): &((usize, f64), (usize, f64))| {
            self.is_flat(x.0) && (LEAST_PIVOT..LEAST_PIVOT.recip()).contains(&(x.1 / w.1).abs())
        };
        let pairs = [(first, last), (last, first)].into_iter().filter(is_possible);
        let Some((x, w)) = pairs.min_by_key(|(x, _)| self.program.columns[x.0].count) else {
            return Some(false);
        };
        let (side, program) = (self.program.rows[row].bounds[0], &mut *self.program);
        let rest = times(program.columns[x.0].bounds, -x.1).map(|term| subtract(side, -term));
        let tightened = tighten(&mut program.columns[w.0].bounds, times(rest, w.1.recip()))?;
        program.remove_row(row);
        let (cost, factor) = (program.costs[x.0], -w.1 / x.1);
        let entries = self.undo.save(program.columns[x.0].count, program.column(x.0))?;
        self.undo.steps.push(Step::Doubleton { row, side, x, w, cost, entries, tightened });
        program.costs[w.0] = subtract(program.costs[w.0], -factor * cost);
        program.substitute(x.0, side / x.1, Some((w.0, factor)));
        Some(true)
    }

    fn reduce_column(&mut self, column: usize) -> Option<()> {
        let (line, cost) = (self.program.columns[column], self.program.costs[column]);
        match () {
            () if line.is_removed => return Some(()),
            () if line.bounds[0] == line.bounds[1] => return self.fix(column, line.bounds[0]),
            () if !self.is_flat(column) => return Some(()),
            () => {}
        }
        // A variable goes to a bound if neither its cost nor a row holds it back.
        let mut is_free =
            [cost >= 0.0 && line.bounds[0].is_finite(), cost <= 0.0 && line.bounds[1].is_finite()];
        for (row, entry) in self.program.column(column) {
            let sides = times(self.program.rows[row].bounds, entry);
            is_free = [0, 1].map(|k| is_free[k] && sides[k].is_infinite());
            if is_free == [false; 2] {
                break;
            }
        }
        match is_free.iter().position(|&is_free| is_free) {
            Some(end) => self.fix(column, line.bounds[end]),
            None if line.count == 1 => self.make_slack(column),
            None => Some(()),
        }
    }

    fn fix(&mut self, column: usize, value: f64) -> Option<()> {
        let program = &mut *self.program;
        let entries = self.undo.save(program.columns[column].count, program.column(column))?;
        self.undo.steps.push(Step::Fixed { column, value, cost: program.costs[column], entries });
        let (others, curvatures) = self.p.column(column);
        others
            .iter()
            .zip(curvatures)
            .for_each(|(&other, entry)| program.costs[other as usize] += entry * value);
        program.substitute(column, value, None);
        Some(())
    }

    /// Takes a variable with one entry out of its row, whose sides then stand for its bounds. If those
    /// can never be met, as for a free variable, the row goes too.
    fn make_slack(&mut self, column: usize) -> Option<()> {
        let (cost, program) = (self.program.costs[column], &mut *self.program);
        let ((row, entry), bounds) =
            (program.column(column).next()?, program.columns[column].bounds);
        let mut sides = program.rows[row].bounds;
        if cost != 0.0 && bounds.iter().all(|bound| bound.is_infinite()) {
            sides = [sides[usize::from(cost * entry < 0.0)]; 2];
        }
        let is_possible =
            (cost == 0.0 || sides[0] == sides[1]) && sides.iter().any(|side| side.is_finite());
        if !is_possible || program.row(row).any(|other| LEAST_PIVOT * other.1.abs() > entry.abs()) {
            return Some(());
        }
        program.substitute(column, 0.0, None);
        let entries = self.undo.save(program.rows[row].count, program.row(row))?;
        for &(other, value) in self.undo.saved(&entries) {
            program.costs[other] = subtract(program.costs[other], cost * value / entry);
        }
        let terms = times(bounds, entry);
        program.rows[row].bounds = [subtract(sides[0], terms[1]), subtract(sides[1], terms[0])];
        self.undo.steps.push(Step::Slack { row, sides, x: (column, entry), bounds, cost, entries });
        Some(())
    }

    /// Finds the rows that are exact multiples of others by their hashes.
    fn merge_duplicates(&mut self) -> Option<()> {
        let program = &mut *self.program;
        let hash = |row: usize| {
            let first = program.row(row).next().map_or(1.0, |entry| entry.1);
            let mix = |hash: u64, (column, value): (usize, f64)| {
                (hash.rotate_left(23)
                    ^ u64::from(((value / first) as f32).to_bits())
                    ^ (column as u64) << 32)
                    .wrapping_mul(0x0100_0000_01b3)
            };
            (program.row(row).fold(0, mix), row as u32)
        };
        self.hashes.clear();
        self.hashes
            .extend((0..program.rows.len()).filter(|&row| program.rows[row].count > 1).map(hash));
        self.hashes.sort_unstable();
        for alike in self.hashes.chunk_by(|one, next| one.0 == next.0) {
            let other = alike[0].1 as usize;
            for row in alike[1..].iter().map(|entry| entry.1 as usize) {
                let multiple = program.row(row).next()?.1 / program.row(other).next()?.1;
                let is_same = |(own, its): ((usize, f64), (usize, f64))| {
                    own.0 == its.0 && subtract(own.1, multiple * its.1) == 0.0
                };
                if program.rows[row].count == program.rows[other].count
                    && program.row(row).zip(program.row(other)).all(is_same)
                {
                    let within = times(program.rows[row].bounds, multiple.recip());
                    let tightened = tighten(&mut program.rows[other].bounds, within)?;
                    self.undo.steps.push(Step::Duplicate { row, other, multiple, tightened });
                    program.remove_row(row);
                }
            }
        }
        Some(())
    }
}
