//! From the reduced program's answer back to the given one's.
//!
//! With `z` for the multipliers of the variables' bounds, an answer has `Px + q + Aᵀy + z = 0`. Each
//! reduction is undone so that this holds before it. A certificate is the answer of the same program
//! without its cost or without its finite bounds, and is restored in the same way.

use crate::Matrix;
use km_core::linalg::Reserved;
use std::ops::Range;

/// Whether a reduction made the lower and the upper bound tighter.
pub type Tightened = [bool; 2];

/// A reduction. Its `entries` are those that its row or column had at the time.
#[derive(Debug, Clone, Default)]
pub enum Step {
    #[default]
    None,
    /// A row with one entry became bounds of its variable.
    Bound {
        row: usize,
        column: usize,
        entry: f64,
        tightened: Tightened,
    },
    /// A row that is a multiple of another became bounds of that one.
    Duplicate {
        row: usize,
        other: usize,
        multiple: f64,
        tightened: Tightened,
    },
    /// A row could hold only with all its variables at bounds, and with a multiplier of this sign.
    Forcing {
        row: usize,
        sign: f64,
        entries: Range<usize>,
    },
    Fixed {
        column: usize,
        value: f64,
        cost: f64,
        entries: Range<usize>,
    },
    /// The equality `a x + b w = side` replaced `x`, whose bounds became those of `w`.
    Doubleton {
        row: usize,
        side: f64,
        x: (usize, f64),
        w: (usize, f64),
        cost: f64,
        entries: Range<usize>,
        tightened: Tightened,
    },
    /// A variable with one entry became the slack of its row, which had these `sides`.
    Slack {
        row: usize,
        sides: [f64; 2],
        x: (usize, f64),
        bounds: [f64; 2],
        cost: f64,
        entries: Range<usize>,
    },
}

#[derive(Debug, Clone)]
pub struct Undo {
    pub steps: Reserved<Step>,
    entries: Reserved<(usize, f64)>,
}

/// The vectors of an answer. What has been removed is zero until it is restored.
pub struct Answer<'a> {
    pub x: &'a mut [f64],
    pub y: &'a mut [f64],
    pub z: &'a mut [f64],
}

impl Undo {
    /// For this many rows and variables, and entries of `A`.
    pub fn new(lines: usize, entries: usize) -> Self {
        Self { steps: Reserved::new(lines), entries: Reserved::new(3 * entries) }
    }

    pub fn clear(&mut self) {
        self.steps.clear();
        self.entries.clear();
    }

    /// Keeps a copy of this many entries, if there is room.
    pub fn save(
        &mut self,
        count: u32,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Option<Range<usize>> {
        let start = self.entries.len();
        (start + count as usize <= self.entries.capacity())
            .then(|| self.entries.extend(entries))?;
        Some(start..self.entries.len())
    }

    pub fn saved(&self, entries: &Range<usize>) -> &[(usize, f64)] {
        &self.entries[entries.clone()]
    }

    /// The cost and the finite bounds count with these shares, each of which is 1 or 0.
    pub fn restore(
        &self,
        p: &Matrix,
        Answer { x, y, z }: Answer<'_>,
        [of_cost, of_bounds]: [f64; 2],
    ) {
        let sum = |entries, by: &[f64]| {
            self.saved(entries).iter().map(|&(at, value)| value * by[at]).sum::<f64>()
        };
        let bound = |value: f64| if value.is_finite() { of_bounds * value } else { value };
        // The multiplier of a bound that a reduction gave belongs to where that came from.
        let take = |multiplier: &mut f64, tightened: &Tightened| {
            if tightened[usize::from(*multiplier > 0.0)] { std::mem::take(multiplier) } else { 0.0 }
        };
        for step in self.steps.iter().rev() {
            match step {
                Step::None => {}
                Step::Bound { row, column, entry, tightened } => {
                    y[*row] = take(&mut z[*column], tightened) / entry
                }
                Step::Duplicate { row, other, multiple, tightened } => {
                    y[*row] = take(&mut y[*other], tightened) / multiple
                }
                Step::Forcing { row, sign, entries } => {
                    let needed = |&(j, entry): &(usize, f64)| sign * z[j] / entry;
                    let size = self.saved(entries).iter().map(needed).fold(0.0, f64::max);
                    y[*row] = sign * size;
                    for &(j, entry) in self.saved(entries) {
                        // Rounding must not leave the wrong sign.
                        z[j] = sign * entry * (sign * z[j] / entry - size);
                    }
                }
                Step::Fixed { column, value, cost, entries } => {
                    x[*column] = of_bounds * value;
                    z[*column] = -(of_cost * (cost + p.column_dot(*column, x)) + sum(entries, y));
                }
                &Step::Doubleton {
                    row,
                    side,
                    x: (own, a),
                    w: (other, b),
                    cost,
                    ref entries,
                    tightened,
                } => {
                    x[own] = (of_bounds * side - b * x[other]) / a;
                    z[own] = -a / b * take(&mut z[other], &tightened);
                    y[row] = -(of_cost * cost + sum(entries, y) + z[own]) / a;
                }
                &Step::Slack { row, sides, x: (own, a), bounds, cost, ref entries } => {
                    let side = sides[usize::from(y[row] > 0.0 || sides[0].is_infinite())];
                    x[own] = ((bound(side) - sum(entries, x)) / a)
                        .max(bound(bounds[0]))
                        .min(bound(bounds[1]));
                    (z[own], y[row]) = (-a * y[row], y[row] - of_cost * cost / a);
                }
            }
        }
    }
}
