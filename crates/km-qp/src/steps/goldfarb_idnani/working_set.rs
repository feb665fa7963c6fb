//! The rows held at their bounds, and their multipliers.
//!
//! With `H = AP⁻¹Aᵀ` and `d = −AP⁻¹q`, multipliers `y` give `Ax = d − Hy`. The set keeps its rows
//! exactly at their bounds with multipliers of the right sign. A row enters by Goldfarb and
//! Idnani's dual step, which always raises the dual objective, so the pieces cannot cycle.

use km_algebra::updates::{Gram, InverseFactor};
use km_core::linalg;

/// A row depends on the set when less than this share of its squared length is outside it.
const DEPENDENT: f64 = 1e-12;
/// The same for a guessed row, which is not worth a poorly conditioned factor.
const GUESS_DEPENDENT: f64 = 1e-8;
/// In the estimate of work, what a change of the set costs beside its arithmetic.
const CHANGE: usize = 1400;

/// A row at one of its bounds.
#[derive(Debug, Clone, Copy, Default)]
pub struct ActiveRow {
    pub row: usize,
    /// `d − bound`: how far the row would be from the bound with no multipliers.
    pub offset: f64,
    /// The sign of the multiplier: 1 at an upper bound, −1 at a lower, and 0 for an equality.
    pub side: f64,
}

/// The row cannot reach its bound: [`WorkingSet::ray`] proves it.
pub struct Blocked;

#[derive(Debug, Clone)]
pub struct WorkingSet {
    len: usize,
    rows: Vec<usize>,
    offsets: Vec<f64>,
    sides: Vec<f64>,
    multipliers: Vec<f64>,
    holds: Vec<bool>,
    /// `H` between the set and the row last looked at.
    coupling: Vec<f64>,
    factor: InverseFactor,
    /// The guess that the factor's leading rows still stand for, if any.
    built: Vec<usize>,
    built_len: usize,
    pub work: usize,
}

impl WorkingSet {
    pub fn new(capacity: usize, constraints: usize) -> Self {
        let zeros = vec![0.0; capacity];
        Self {
            len: 0,
            rows: vec![0; capacity],
            offsets: zeros.clone(),
            sides: zeros.clone(),
            multipliers: zeros.clone(),
            holds: vec![false; constraints],
            coupling: zeros,
            factor: InverseFactor::new(capacity),
            built: vec![0; capacity],
            built_len: 0,
            work: 0,
        }
    }

    pub fn clear(&mut self) {
        self.rows[..self.len].iter().for_each(|&row| self.holds[row] = false);
        self.len = 0;
        self.factor.truncate(0);
    }

    /// The factor no longer stands for any guess.
    pub fn forget(&mut self) {
        self.built_len = 0;
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows[..self.len]
    }

    /// How many of the rows are not equalities.
    pub fn inequalities(&self) -> usize {
        self.sides[..self.len].iter().filter(|side| **side != 0.0).count()
    }

    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers[..self.len]
    }

    pub fn holds(&self, row: usize) -> bool {
        self.holds[row]
    }

    /// After [`Blocked`]: the combination of the set's rows that equals the blocked row.
    pub fn ray(&self) -> &[f64] {
        self.factor.solved()
    }

    pub fn has_room_for(&self, row: usize) -> bool {
        !self.holds[row] && self.len < self.rows.len()
    }

    /// Holds a guessed row that there is room for. Call [`solve_guess`](Self::solve_guess) after the last.
    pub fn guess(&mut self, held: ActiveRow) {
        self.push(held, 0.0);
    }

    /// Releases the guessed rows that depend on others, solves for the multipliers, and releases
    /// more until all have the right sign.
    pub fn solve_guess(&mut self, h: &Gram) {
        self.factorize(h);
        self.solve();
    }

    /// The same for the rows that it holds, once each has the `offset` for its index and side.
    pub fn move_offsets(&mut self, offset: impl Fn(usize, f64) -> f64) {
        (0..self.len)
            .for_each(|index| self.offsets[index] = offset(self.rows[index], self.sides[index]));
        self.solve();
    }

    fn solve(&mut self) {
        loop {
            self.work += CHANGE + 2 * self.len * self.len;
            self.factor.solve(&self.offsets);
            self.multipliers[..self.len].copy_from_slice(self.factor.solved());
            let signed = self.multipliers().iter().zip(&self.sides).map(|(y, side)| y * side);
            let mut worst = (None, 0.0);
            for (index, y) in signed.enumerate() {
                if y < worst.1 {
                    std::hint::cold_path();
                    worst = (Some(index), y);
                }
            }
            let Some(index) = worst.0 else { return };
            self.remove(index);
        }
    }

    /// Moves the multipliers to take `errors(row, offset)` off the held rows.
    pub fn refine(&mut self, error: impl Fn(usize, f64) -> f64) {
        for index in 0..self.len {
            self.coupling[index] = error(self.rows[index], self.offsets[index]);
        }
        self.factor.solve(&self.coupling);
        linalg::axpy(1.0, self.factor.solved(), &mut self.multipliers);
        for (y, side) in self.multipliers[..self.len].iter_mut().zip(&self.sides) {
            *y = if *y * side < 0.0 { 0.0 } else { *y };
        }
    }

    /// How far the row is above its bound now.
    pub fn excess(&mut self, h: &Gram, held: ActiveRow) -> f64 {
        self.work += CHANGE / 4 + 16 * self.len;
        // Summed here, because a vector load would have to wait for these scalar stores.
        let (column, mut sums) = (h.column(held.row), (0.0, 0.0));
        let set = self.rows[..self.len].iter().zip(&self.multipliers);
        for (coupling, (&other, y)) in self.coupling.iter_mut().zip(set) {
            *coupling = column[other];
            sums = (sums.1, sums.0 + *coupling * y);
        }
        held.offset - (sums.0 + sums.1)
    }

    /// Brings the row whose [`excess`](Self::excess) was just measured to its bound, releasing
    /// the rows whose multipliers reach zero on the way.
    pub fn enter(&mut self, h: &Gram, held: ActiveRow, mut excess: f64) -> Result<(), Blocked> {
        let (sign, mut multiplier) = (excess.signum(), 0.0);
        loop {
            let pivot = self.pivot(h, held.row);
            let full = pivot.map_or(f64::INFINITY, |pivot| excess.abs() / pivot);
            let rates = self.factor.solved();
            let (length, blocker) = ratio_test(&self.multipliers, rates, &self.sides, sign, full);
            if !length.is_finite() {
                return Err(Blocked);
            }
            linalg::axpy(-sign * length, rates, &mut self.multipliers);
            multiplier += sign * length;
            excess -= sign * length * pivot.unwrap_or(0.0);
            match (blocker, pivot) {
                (Some(index), _) => self.remove(index),
                (None, Some(pivot)) => {
                    if self.len < self.built_len {
                        self.built_len = 0;
                    }
                    self.factor.append(pivot);
                    self.push(held, multiplier);
                    break Ok(());
                }
                (None, None) => break Err(Blocked),
            }
        }
    }

    fn factorize(&mut self, h: &Gram) {
        // Counted even when it is skipped, so that the estimate depends on the instance alone.
        self.work += self.len * (CHANGE / 2 + self.len * (6 + self.len / 2));
        // In closed loop the guess seldom changes, and the same rows would give the same bits.
        if self.built[..self.built_len] == self.rows[..self.len] {
            return self.factor.truncate(self.len);
        }
        let Self { len, rows, offsets, sides, holds, built, factor, .. } = self;
        rows[..*len].iter().for_each(|&row| holds[row] = false);
        let guessed = *len;
        factor.build(h, &mut rows[..guessed], GUESS_DEPENDENT, |index| {
            *len -= 1;
            (offsets[index], sides[index]) = (offsets[*len], sides[*len]);
        });
        rows[..*len].iter().for_each(|&row| holds[row] = true);
        built[..*len].copy_from_slice(&rows[..*len]);
        self.built_len = if *len == guessed { guessed } else { 0 };
    }

    /// The squared length of the part of the row that is outside the set, unless that is too small.
    fn pivot(&mut self, h: &Gram, row: usize) -> Option<f64> {
        self.work += CHANGE + 2 * self.len * self.len;
        let pivot = h.column(row)[row] - self.factor.solve(&self.coupling);
        (pivot > DEPENDENT * h.column(row)[row] && self.len < self.rows.len()).then_some(pivot)
    }

    fn push(&mut self, held: ActiveRow, multiplier: f64) {
        let index = self.len;
        (self.rows[index], self.offsets[index]) = (held.row, held.offset);
        (self.sides[index], self.multipliers[index]) = (held.side, multiplier);
        self.holds[held.row] = true;
        self.len += 1;
    }

    fn remove(&mut self, index: usize) {
        self.work += CHANGE + 4 * self.len * self.len;
        self.built_len = 0;
        self.holds[self.rows[index]] = false;
        self.len -= 1;
        self.rows[index] = self.rows[self.len];
        for list in [&mut self.offsets, &mut self.sides, &mut self.multipliers, &mut self.coupling]
        {
            list[index] = list[self.len];
        }
        self.factor.swap_remove(index);
    }
}

km_core::vectorized! {
    /// The longest step up to `full` along `−sign · rates` that keeps each multiplier on its side,
    /// and the multiplier that ends it.
    fn ratio_test(y: &[f64], rates: &[f64], sides: &[f64], sign: f64, full: f64) -> (f64, Option<usize>) {
        // Below this a rate is rounding, and a row that truly does not move would be dropped.
        const STILL: f64 = 1e-12;
        // As integers, lengths keep their order, and their minimum vectorises.
        let lengths = || y.iter().zip(rates).zip(sides).map(#[inline(always)] |((y, rate), side)| {
            let (room, rate) = (y * side, sign * rate * side);
            let length = if room > 0.0 { room / rate } else { 0.0 };
            if rate > STILL { length } else { f64::INFINITY }.to_bits()
        });
        let shortest = lengths().fold(full.to_bits(), u64::min);
        if shortest == full.to_bits() {
            return (full, None);
        }
        (f64::from_bits(shortest), lengths().position(|length| length == shortest))
    }
}
