//! Left-looking LDLᵀ on panels of four columns, whose entries in a row share a vector register.
//!
//! On factors with short or middling columns it is faster than faer's supernodes, and it sizes a raised
//! pivot by the rounding that went into it. This file finds the pattern of `L`.

mod factorize;
mod solve;

use super::Pattern;
use std::ops::Range;

/// Fewer like columns than this are treated one by one.
const LEAST_WIDTH: usize = 4;

/// The columns of a panel.
const PANEL: usize = 4;

/// Finished columns of one supernode, cut to their last `len` rows. The first of those is in the panel.
#[derive(Debug, Clone, Copy)]
struct Update {
    first: u32,
    width: u32,
    rows: u32,
    len: u32,
}

/// Consecutive columns of `L` that have the same rows below their triangle.
#[derive(Debug, Clone, Copy)]
struct Supernode {
    first: u32,
    width: u32,
    /// Where those rows, and the entries of the last column, start. Both are `below` long.
    rows: u32,
    entries: u32,
    below: u32,
}

impl Supernode {
    #[inline(always)]
    fn columns(self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }

    #[inline(always)]
    fn rows(self, all: &[u32]) -> &[u32] {
        &all[self.rows as usize..][..self.below as usize]
    }

    #[inline(always)]
    fn last_column(self, all: &[f64]) -> &[f64] {
        &all[self.entries as usize..][..self.below as usize]
    }
}

/// The pattern of `L`, whose columns are stored one after the other without their diagonal.
#[derive(Debug)]
pub struct Columns {
    supernodes: Vec<Supernode>,
    /// Of each supernode, those in its triangle and then those below.
    rows: Vec<u32>,
    /// Where each column's entries end.
    ends: Vec<u32>,
    /// For each panel, those that have one of its rows.
    updates: Vec<Update>,
    update_ends: Vec<u32>,
}

impl Columns {
    /// `parents` is the elimination tree of `upper`, and `counts` include the diagonal.
    pub fn new(upper: &Pattern, parents: &[i32], counts: &[u32]) -> Self {
        let dim = counts.len();
        let (mut supernodes, mut owner) = (Vec::with_capacity(dim), Vec::with_capacity(dim));
        let mut ends = counts.to_vec();
        (0..dim).for_each(|j| ends[j] = counts[j] - 1 + if j > 0 { ends[j - 1] } else { 0 });
        let mut total = 0;
        while owner.len() < dim {
            let first = owner.len();
            let is_alike =
                |&j: &usize| parents[j - 1] == j as i32 && counts[j - 1] == counts[j] + 1;
            let alike = 1 + (first + 1..dim).take_while(is_alike).count();
            let width = if alike < LEAST_WIDTH { 1 } else { alike };
            let below = counts[first + width - 1] - 1;
            let entries = ends[first + width - 1] - below;
            owner.resize(first + width, supernodes.len() as u32);
            total += width as u32 - 1;
            supernodes.push(Supernode {
                first: first as u32,
                width: width as u32,
                rows: total,
                entries,
                below,
            });
            total += below;
        }
        let (mut rows, mut updates, mut update_ends) =
            (vec![0; total as usize], Vec::new(), Vec::new());
        for node in &supernodes {
            let triangle = &mut rows[(node.rows + 1 - node.width) as usize..node.rows as usize];
            triangle.iter_mut().zip(node.first + 1..).for_each(|(row, index)| *row = index);
        }
        // For each supernode, how many of its rows have come, and the last of them.
        let mut seen = vec![(0, 0); supernodes.len()];
        for k in 0..dim as u32 {
            let (panel, own) = (k - k % PANEL as u32, supernodes[owner[k as usize] as usize]);
            if k == panel && k > own.first {
                let inside = own.first + own.width - k;
                let (rows, len) = (own.rows - inside, own.below + inside);
                updates.push(Update { first: own.first, width: k - own.first, rows, len });
            }
            // Row `k` has the supernodes on the paths from its entries up the tree.
            seen[owner[k as usize] as usize].1 = k;
            for j in upper.as_ref().row_idx_of_col(k as usize) {
                let mut at = owner[j] as usize;
                while seen[at].1 != k {
                    let (Supernode { first, width, rows: start, below, .. }, (count, last)) =
                        (supernodes[at], seen[at]);
                    (rows[(start + count) as usize], seen[at]) = (k, (count + 1, k));
                    if last < panel {
                        updates.push(Update {
                            first,
                            width,
                            rows: start + count,
                            len: below - count,
                        });
                    }
                    at = owner[parents[(first + width - 1) as usize] as usize] as usize;
                }
            }
            if (k as usize + 1).is_multiple_of(PANEL) || k as usize + 1 == dim {
                update_ends.push(updates.len() as u32);
            }
        }
        Self { supernodes, rows, ends, updates, update_ends }
    }

    /// The numbers that a matrix of this order needs to work in.
    pub fn work(dim: usize) -> usize {
        2 * PANEL * dim
    }

    /// The last `len` entries of column `j`.
    #[inline(always)]
    fn tail<'a>(&self, entries: &'a [f64], j: usize, len: usize) -> &'a [f64] {
        &entries[self.ends[j] as usize - len..][..len]
    }
}
