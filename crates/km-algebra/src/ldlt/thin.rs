//! The short columns at the leaves of the elimination tree, as flat lists of operations.
//!
//! Most columns of a KKT factor have a few entries, and a loop over one costs more in mispredicted
//! branches than in arithmetic. Those at one height of the tree do not depend on each other, so each
//! step is one long loop for all of them. For an LP the first height forms the normal equations. What is
//! left is the *trunk*, whose matrix is
//!
//! ```text
//! K_trunk − L_thin D_thin L_thinᵀ
//! ```

use super::{Lanes, Pattern, add_lanes, raise};
use km_core::linalg::mul_add;

/// The most entries in a thin column, and the fewest such columns at one height.
const LONGEST: u32 = 8;
const FEWEST: u32 = 8;
const NONE: u32 = u32::MAX;

/// Where the columns, the entries and the products of one height end.
#[derive(Debug, Clone, Copy, Default)]
struct Level {
    columns: usize,
    entries: usize,
    products: usize,
}

#[derive(Debug, Default)]
pub struct Thin {
    levels: Vec<Level>,
    /// The row and the column of each entry of `L`. Its slot is its index.
    entries: Vec<[u32; 2]>,
    /// A slot, and the two entries of one column whose product it loses. They are in the order of the
    /// slots' columns.
    products: Vec<[u32; 3]>,
}

/// Moves the thin columns of an order to the front, by height, and returns where each height ends.
/// `parents` is the elimination tree, and `counts` include the diagonal.
pub fn sort_by_height(parents: &[i32], counts: &[u32], position: &mut [u32]) -> Vec<u32> {
    let (mut heights, mut sizes) = (vec![0; counts.len()], Vec::new());
    for (j, (&parent, &count)) in parents.iter().zip(counts).enumerate() {
        let height = if count > LONGEST + 1 { NONE } else { heights[j] };
        heights[j] = height;
        if height != NONE {
            sizes.resize(sizes.len().max(height as usize + 1), 0);
            sizes[height as usize] += 1;
        }
        if let Some(above) = heights.get_mut(parent as usize) {
            *above = height.saturating_add(1).max(*above);
        }
    }
    sizes.truncate(sizes.iter().take_while(|&&size| size >= FEWEST).count());
    sizes.push(0);
    // Each size becomes its height's cursor.
    sizes.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
    for height in &mut heights {
        let last = sizes.len() - 1;
        let cursor = &mut sizes[last.min(*height as usize)];
        (*height, *cursor) = (*cursor, *cursor + 1);
    }
    position.iter_mut().for_each(|at| *at = heights[*at as usize]);
    sizes.pop();
    sizes
}

impl Thin {
    /// For the lower triangle of a matrix, whose heights end at these columns. Also returns the trunk's
    /// lower triangle, and the slot of each given entry. The trunk's slots follow the thin entries, and
    /// the thin diagonal follows those.
    pub fn new(lower: &Pattern, ends: &[u32]) -> (Self, Pattern, Vec<u32>) {
        let (dim, count) = (lower.ncols(), ends.last().map_or(0, |&end| end as usize));
        let (mut this, mut slots) = (Self::default(), vec![0; lower.row_idx().len()]);
        // The entries in each row as a linked list, and where each one's column ends.
        let (mut heads, mut links) = (vec![NONE; dim], Vec::<[u32; 2]>::with_capacity(slots.len()));
        let (mut slot_of, mut rows, mut starts) = (vec![NONE; dim], Vec::new(), vec![0]);
        let mut next = 0;
        for j in 0..dim {
            let given = lower.col_ptr()[j] as usize..lower.col_ptr()[j + 1] as usize - 1;
            let (first, first_row, first_product) = (next, rows.len(), this.products.len());
            let mut slot = |row: u32| {
                let slot = &mut slot_of[row as usize];
                if !(first..next).contains(slot) {
                    (*slot, next) = (next, next + 1);
                    rows.push(row);
                }
                *slot
            };
            given.clone().for_each(|at| slots[at] = slot(lower.row_idx()[at]));
            let mut entry = heads[j];
            while let Some(&[link, end]) = links.get(entry as usize) {
                let below = entry + 1..end;
                this.products.extend(
                    below.map(|other| [slot(this.entries[other as usize][0]), entry, other]),
                );
                entry = link;
            }
            if j >= count {
                (slots[given.end], next) = (next, next + 1);
                rows.push(j as u32);
                starts.push(rows.len() as u32);
                continue;
            }
            // With its rows in order, the products of an entry are with those that follow it.
            let mut sorted = [0; LONGEST as usize];
            rows[first_row..].sort_unstable();
            for (slot, row) in (first..).zip(rows.drain(first_row..)) {
                sorted[(slot_of[row as usize] - first) as usize] = slot;
                links.push([std::mem::replace(&mut heads[row as usize], slot), next]);
                this.entries.push([row, j as u32]);
            }
            let products = this.products[first_product..].iter_mut().map(|product| &mut product[0]);
            products
                .chain(&mut slots[given])
                .for_each(|slot| *slot = sorted[(*slot - first) as usize]);
            if ends[this.levels.len()] as usize == j + 1 {
                let (entries, products) = (this.entries.len(), this.products.len());
                this.levels.push(Level { columns: j + 1, entries, products });
            }
        }
        (0..count).for_each(|j| slots[lower.col_ptr()[j + 1] as usize - 1] = next + j as u32);
        rows.iter_mut().for_each(|row| *row -= count as u32);
        (this, Pattern::new_unsorted_checked(dim - count, dim - count, starts, None, rows), slots)
    }

    pub fn columns(&self) -> usize {
        self.levels.last().map_or(0, |level| level.columns)
    }

    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    /// Writes the entries of `L`, and leaves the trunk's matrix in `values` and its diagonal in `pivots`.
    /// `terms` gathers the sizes of what each pivot is the sum of. Returns how many pivots were raised.
    pub fn factorize(
        &self,
        signs: &[i8],
        least: [f64; 2],
        values: &mut [f64],
        out: [&mut [f64]; 3],
    ) -> usize {
        factorize(self, signs, least, values, out)
    }

    /// `x = D⁻¹L⁻¹x` on the thin columns. The pivots are stored as their inverses.
    pub fn solve_forwards(&self, entries: &[f64], inverses: &[f64], x: &mut [f64]) {
        forwards(&self.entries, entries, &inverses[..self.columns()], x);
    }

    /// `x = L⁻ᵀx` on them.
    pub fn solve_backwards(&self, entries: &[f64], x: &mut [f64]) {
        backwards(self, entries, x);
    }

    /// The same two for several vectors.
    pub fn solve_lanes_forwards(&self, entries: &[f64], inverses: &[f64], x: &mut [Lanes]) {
        lanes_forwards(&self.entries, entries, &inverses[..self.columns()], x);
    }

    pub fn solve_lanes_backwards(&self, entries: &[f64], x: &mut [Lanes]) {
        lanes_backwards(&self.entries, &entries[..self.entries.len()], x);
    }
}

#[inline(always)]
fn subtract<const FUSED: bool>((&[row, column], entry): (&[u32; 2], &f64), x: &mut [f64]) {
    x[column as usize] = mul_add::<FUSED>(-entry, x[row as usize], x[column as usize]);
}

km_core::vectorized! {
    fn factorize(this: &Thin, signs: &[i8], least: [f64; 2], values: &mut [f64], out: [&mut [f64]; 3]) -> usize {
        let ([entries, pivots, terms], mut done, mut raised) = (out, Level::default(), 0);
        let trunk = Level { products: this.products.len(), ..this.levels.last().copied().unwrap_or_default() };
        for &level in this.levels.iter().chain([&trunk]) {
            for &[slot, one, other] in &this.products[done.products..level.products] {
                let product = [values[one as usize], entries[other as usize]];
                values[slot as usize] = mul_add::<FUSED>(-product[0], product[1], values[slot as usize]);
            }
            let columns = done.columns..level.columns;
            for ((pivot, terms), sign) in pivots[columns.clone()].iter_mut().zip(&terms[columns.clone()]).zip(&signs[columns]) {
                *pivot = raise(*pivot, *terms, *sign, least, &mut raised).recip();
            }
            let own = done.entries..level.entries;
            for ((&[row, column], value), entry) in this.entries[own.clone()].iter().zip(&values[own.clone()]).zip(&mut entries[own]) {
                *entry = value * pivots[column as usize];
                pivots[row as usize] -= *entry * value;
                terms[row as usize] += (*entry * value).abs();
            }
            done = level;
        }
        raised
    }

    fn forwards(places: &[[u32; 2]], entries: &[f64], inverses: &[f64], x: &mut [f64]) {
        for (&[row, column], entry) in places.iter().zip(entries) {
            x[row as usize] = mul_add::<FUSED>(-entry, x[column as usize], x[row as usize]);
        }
        x.iter_mut().zip(inverses).for_each(|(x, inverse)| *x *= inverse);
    }

    fn backwards(this: &Thin, entries: &[f64], x: &mut [f64]) {
        for (at, level) in this.levels.iter().enumerate().rev() {
            let own = at.checked_sub(1).map_or(0, |below| this.levels[below].entries)..level.entries;
            // The entries of a column wait for each other, so four parts of the level take turns.
            let (places, entries, part) = (&this.entries[own.clone()], &entries[own.clone()], own.len() / 4);
            let quarter = |k: usize| places[k * part..][..part].iter().zip(&entries[k * part..][..part]);
            for (((a, b), c), d) in quarter(0).zip(quarter(1)).zip(quarter(2)).zip(quarter(3)) {
                for entry in [a, b, c, d] {
                    subtract::<FUSED>(entry, x);
                }
            }
            for entry in places.iter().zip(entries).skip(4 * part) {
                subtract::<FUSED>(entry, x);
            }
        }
    }

    fn lanes_forwards(places: &[[u32; 2]], entries: &[f64], inverses: &[f64], x: &mut [Lanes]) {
        for (&[row, column], entry) in places.iter().zip(entries) {
            let known = x[column as usize];
            add_lanes::<FUSED>(-entry, &known, &mut x[row as usize]);
        }
        x.iter_mut().zip(inverses).for_each(|(x, inverse)| *x = x.map(|x| x * inverse));
    }

    fn lanes_backwards(places: &[[u32; 2]], entries: &[f64], x: &mut [Lanes]) {
        for (&[row, column], entry) in places.iter().zip(entries).rev() {
            let known = x[row as usize];
            add_lanes::<FUSED>(-entry, &known, &mut x[column as usize]);
        }
    }
}
