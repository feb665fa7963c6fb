//! One instance while it is being reduced: rows, and variables that have bounds of their own.

use crate::{Instance, Problem};
use km_core::linalg::Reserved;

/// A difference below this share of its terms is what rounding left of a zero.
const CANCELLED: f64 = 1e-13;
const NONE: u32 = u32::MAX;

/// `value − change`.
pub fn subtract(value: f64, change: f64) -> f64 {
    if (value - change).abs() >= CANCELLED * change.abs() { value - change } else { 0.0 }
}

/// The lower and the upper bound of `factor · x`.
pub fn times([lower, upper]: [f64; 2], factor: f64) -> [f64; 2] {
    if factor > 0.0 { [factor * lower, factor * upper] } else { [factor * upper, factor * lower] }
}

/// An entry of `A`. It is zero once it has been removed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Entry {
    pub row: u32,
    pub column: u32,
    pub value: f64,
    /// The next of its column.
    next: u32,
}

/// A row or a variable.
#[derive(Debug, Clone, Copy, Default)]
pub struct Line {
    pub bounds: [f64; 2],
    /// Of its entries.
    pub count: u32,
    pub is_removed: bool,
}

#[derive(Debug, Clone)]
pub struct Program {
    pub rows: Reserved<Line>,
    pub columns: Reserved<Line>,
    pub costs: Reserved,
    /// Row by row. No reduction adds one, but some move one to another column.
    entries: Reserved<Entry>,
    starts: Reserved<u32>,
    heads: Reserved<u32>,
}

impl Program {
    pub fn new(problem: &Problem) -> Self {
        let (n, m) = (problem.variables(), problem.constraints());
        Self {
            rows: Reserved::new(m),
            columns: Reserved::new(n),
            costs: Reserved::new(n),
            entries: Reserved::new(problem.a().nnz()),
            starts: Reserved::new(m + 2),
            heads: Reserved::new(n),
        }
    }

    pub fn load(&mut self, problem: &Problem, Instance { q, l, u, .. }: Instance<'_>) {
        let (a, line) = (problem.a(), |bounds| Line { bounds, count: 0, is_removed: false });
        self.rows.clear();
        self.rows.extend(l.iter().zip(u).map(|(&l, &u)| line([l, u])));
        self.columns.sized(q.len()).fill(line([f64::NEG_INFINITY, f64::INFINITY]));
        q.clone_into(&mut self.costs);
        self.heads.sized(q.len()).fill(NONE);
        // Each row's start is first its count, two places on, and then its cursor, one place on.
        let (starts, entries) = (self.starts.sized(l.len() + 2), self.entries.sized(a.nnz()));
        starts.fill(0);
        a.entries().for_each(|(i, _, _)| starts[i + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        a.entries().for_each(|(i, j, value)| {
            let next = std::mem::replace(&mut self.heads[j], starts[i + 1]);
            entries[starts[i + 1] as usize] =
                Entry { row: i as u32, column: j as u32, value, next };
            starts[i + 1] += 1;
            self.rows[i].count += u32::from(value != 0.0);
            self.columns[j].count += u32::from(value != 0.0);
        });
    }

    fn places(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// The columns and values of a row's entries.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.entries[self.places(row)].iter().filter(|entry| entry.value != 0.0);
        entries.map(|entry| (entry.column as usize, entry.value))
    }

    /// The rows and values of a column's entries.
    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        let at = |place: u32| self.entries.get(place as usize);
        let entries = std::iter::successors(at(self.heads[column]), move |entry| at(entry.next));
        entries.filter(|entry| entry.value != 0.0).map(|entry| (entry.row as usize, entry.value))
    }

    /// The entries, rows and variables that are left, without the rows that are only bounds.
    pub fn size(&self) -> usize {
        let rows = self.rows.iter().filter(|row| row.count > 1).map(|row| row.count as usize + 1);
        rows.sum::<usize>() + self.columns.iter().filter(|column| !column.is_removed).count()
    }

    fn remove_entry(&mut self, place: usize) {
        let Entry { row, column, value, .. } = &mut self.entries[place];
        let count = u32::from(std::mem::take(value) != 0.0);
        self.rows[*row as usize].count -= count;
        self.columns[*column as usize].count -= count;
    }

    pub fn remove_row(&mut self, row: usize) {
        self.places(row).for_each(|place| self.remove_entry(place));
        self.rows[row].is_removed = true;
    }

    /// Replaces a variable by a `constant`, and by a multiple of another variable if there is one.
    pub fn substitute(&mut self, column: usize, constant: f64, multiple: Option<(usize, f64)>) {
        let mut place = self.heads[column] as usize;
        while let Some(&Entry { row, value, next, .. }) = self.entries.get(place) {
            self.remove_entry(place);
            if value != 0.0 {
                let bounds = &mut self.rows[row as usize].bounds;
                *bounds = bounds.map(|bound| subtract(bound, value * constant));
                multiple
                    .into_iter()
                    .for_each(|(other, factor)| self.add(place, other, factor * value));
            }
            place = next as usize;
        }
        self.columns[column].is_removed = true;
    }

    /// Adds to this column's entry in the row of a free `place`, which holds it if there is none.
    fn add(&mut self, place: usize, column: usize, value: f64) {
        let row = self.entries[place].row;
        let is_own = |&at: &usize| {
            self.entries[at].column as usize == column && self.entries[at].value != 0.0
        };
        match self.places(row as usize).find(is_own) {
            Some(own) if subtract(self.entries[own].value, -value) == 0.0 => self.remove_entry(own),
            Some(own) => self.entries[own].value += value,
            None => {
                let next = std::mem::replace(&mut self.heads[column], place as u32);
                self.entries[place] = Entry { row, column: column as u32, value, next };
                self.rows[row as usize].count += 1;
                self.columns[column].count += 1;
            }
        }
    }
}
