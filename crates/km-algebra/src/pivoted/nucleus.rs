//! The nodes that are left after the singletons, by Markowitz's rule with Duff and Reid's 2×2 pivots.
//!
//! Among the sparsest nodes, a step takes the stable pivot `D` that can fill the fewest entries, and
//! subtracts `C D⁻¹ Cᵀ` from the rest, where `C` is the pivot's columns.

use super::{Entry, Factors, Step, Symmetric};
use km_core::linalg::Reserved;

/// A pivot is at least this share of the largest entry in one of its columns.
const THRESHOLD: f64 = 0.1;
/// The same for a set that is not known to be regular. Its factors also serve for longer.
const CAREFUL_THRESHOLD: f64 = 0.5;
/// The same for a diagonal entry. `P` is semidefinite, so such pivots are rarely unstable.
const DIAGONAL_THRESHOLD: f64 = 0.01;
/// Where the rank is in doubt, a pivot is at least this share in its other column too.
pub const ROOK: f64 = 1e-2;
/// A node with no larger entry left depends on those before it.
pub const TINY: f64 = 1e-10;
/// A sum below this share of its term is what rounding left of a zero.
const CANCELLED: f64 = 1e-13;
/// The search ends after this many nodes that offer a pivot.
const CANDIDATES: usize = 3;
const NONE: u32 = u32::MAX;

/// A node's column in the part that is left.
#[derive(Debug, Clone, Copy, Default)]
struct Column {
    /// Its entries in the pool, some of which may be of nodes that have been eliminated.
    start: u32,
    len: u32,
    capacity: u32,
    /// How many of them are not.
    count: u32,
    diagonal: f64,
    /// The largest of those, or a negative number until that is needed.
    largest: f64,
    /// The list that it is in, and its neighbours there.
    list: u32,
    previous: u32,
    next: u32,
}

#[derive(Debug, Clone)]
pub struct Nucleus {
    columns: Reserved<Column>,
    pool: Reserved<Entry>,
    /// The first node with each count, and a count below which there is none.
    lists: Reserved<u32>,
    least: usize,
    /// The neighbours of a pivot with their two entries of `C`. Those that have only the first come
    /// first, and those that have only the second last.
    neighbours: Reserved<(u32, [f64; 2])>,
    /// For each node, where it is in the column at hand, or `NONE`.
    positions: Reserved<u32>,
    work: usize,
}

impl Nucleus {
    pub fn new(dim: usize, room: usize) -> Self {
        let (columns, pool, lists) =
            (Reserved::new(dim), Reserved::new(4 * room), Reserved::new(dim + 1));
        let (neighbours, positions) = (Reserved::new(dim), Reserved::new(dim));
        Self { columns, pool, lists, least: 0, neighbours, positions, work: 0 }
    }

    /// Eliminates the open nodes for as long as there is a pivot, and returns roughly its multiply–adds.
    pub fn eliminate(
        &mut self,
        matrix: &Symmetric,
        is_open: &mut [bool],
        is_regular: bool,
        most: usize,
        factors: &mut Factors,
    ) -> Option<usize> {
        let mut left = is_open.iter().filter(|is_open| **is_open).count();
        self.pool.clear();
        self.columns.sized(is_open.len());
        self.positions.sized(is_open.len()).fill(NONE);
        self.lists.sized(left + 1).fill(NONE);
        self.work = 0;
        for node in (0..is_open.len()).filter(|&node| is_open[node]) {
            let (start, given) = (self.pool.len(), matrix.column(node));
            (start + given.len() <= self.pool.capacity()).then_some(())?;
            self.pool.extend(given.iter().filter(|entry| is_open[entry.node as usize]));
            let (start, len) = (start as u32, (self.pool.len() - start) as u32);
            let (diagonal, blank) = (matrix.diagonal[node], Column::default());
            self.columns[node] =
                Column { start, len, capacity: len, count: len, diagonal, largest: -1.0, ..blank };
            self.link(node, len);
        }
        while let Some((nodes, entry)) =
            (left > 0).then(|| self.choose(is_open, is_regular)).flatten()
        {
            self.pivot(nodes, entry, is_open, factors).filter(|()| self.work <= most)?;
            left -= 1 + usize::from(nodes[0] != nodes[1]);
        }
        Some(self.work)
    }

    fn link(&mut self, node: usize, list: u32) {
        let list = list.min(self.lists.len() as u32 - 1);
        let next = std::mem::replace(&mut self.lists[list as usize], node as u32);
        let column = &mut self.columns[node];
        (column.list, column.previous, column.next) = (list, NONE, next);
        self.columns
            .get_mut(next as usize)
            .into_iter()
            .for_each(|next| next.previous = node as u32);
        self.least = self.least.min(list as usize);
    }

    fn unlink(&mut self, node: usize) {
        let Column { list, previous, next, .. } = self.columns[node];
        match self.columns.get_mut(previous as usize) {
            Some(previous) => previous.next = next,
            None if list != NONE => self.lists[list as usize] = next,
            None => return,
        }
        self.columns.get_mut(next as usize).into_iter().for_each(|next| next.previous = previous);
        (self.columns[node].list, self.columns[node].previous) = (NONE, NONE);
    }

    /// Drops the entries of eliminated nodes from a column, and returns where the others are.
    fn purge(&mut self, node: usize, is_open: &[bool]) -> std::ops::Range<usize> {
        let column = &mut self.columns[node];
        if column.len > column.count {
            let (entries, mut kept) =
                (&mut self.pool[column.start as usize..][..column.len as usize], 0);
            for at in 0..entries.len() {
                entries[kept] = entries[at];
                kept += usize::from(is_open[entries[at].node as usize]);
            }
            (column.len, self.work) = (column.count, self.work + 15 * entries.len());
        }
        column.start as usize..(column.start + column.len) as usize
    }

    fn largest(&mut self, node: usize, is_open: &[bool]) -> f64 {
        if self.columns[node].largest < 0.0 {
            let entries = self.purge(node, is_open);
            let sizes = self.pool[entries].iter().map(|entry| entry.value.abs().to_bits());
            self.columns[node].largest = f64::from_bits(sizes.fold(0, u64::max));
        }
        self.columns[node].largest
    }

    /// The two nodes of the next pivot, and the entry between them.
    fn choose(&mut self, is_open: &[bool], is_regular: bool) -> Option<([usize; 2], f64)> {
        while *self.lists.get(self.least)? == NONE {
            self.least += 1;
        }
        let (mut best, mut seen) = ((f64::INFINITY, None), 0);
        for list in self.least..self.lists.len() {
            let mut next = self.lists[list];
            while next != NONE {
                let node = next as usize;
                next = self.columns[node].next;
                let (fill, pivot) = self.best_pivot_of(node, is_open, is_regular);
                if pivot.is_none() {
                    // It waits until a step changes its column.
                    self.unlink(node);
                } else if fill < best.0 {
                    best = (fill, pivot);
                }
                seen += usize::from(pivot.is_some());
                if seen == CANDIDATES || best.0 <= (list.saturating_sub(1) as f64).powi(2) {
                    return best.1;
                }
            }
        }
        best.1
    }

    /// The stable pivot in this node's column that can fill the fewest entries, and their number.
    fn best_pivot_of(
        &mut self,
        node: usize,
        is_open: &[bool],
        is_regular: bool,
    ) -> (f64, Option<([usize; 2], f64)>) {
        let threshold = if is_regular { THRESHOLD } else { CAREFUL_THRESHOLD };
        let (largest, own) = (self.largest(node, is_open), self.columns[node]);
        let (least, count) = ((threshold * largest).max(TINY), f64::from(own.count));
        let mut best = (f64::INFINITY, None);
        if own.diagonal.abs() >= (DIAGONAL_THRESHOLD * largest).max(TINY) {
            return (0.5 * count * (count - 1.0), Some(([node; 2], 0.0)));
        }
        self.work += 200 + 30 * own.count as usize;
        for at in self.purge(node, is_open) {
            let Entry { node: other, value, .. } = self.pool[at];
            let (Column { diagonal, count: others, .. }, size) =
                (self.columns[other as usize], value.abs());
            let (first, second) = (count - 1.0, f64::from(others) - 1.0);
            let squares = f64::from(diagonal != 0.0) * first * first
                + f64::from(own.diagonal != 0.0) * second * second;
            // Among equals the largest entry wins.
            let fill = first * second + 0.5 * squares - 0.1 * size / largest;
            if size < least || fill >= best.0 || 2.0 * (own.diagonal * diagonal).abs() > size * size
            {
                continue;
            }
            let share = if is_regular { 0.0 } else { ROOK };
            let share = (threshold * own.diagonal.abs() / size).max(share);
            if share == 0.0 || share * self.largest(other as usize, is_open) <= size {
                best = (fill, Some(([node, other as usize], value)));
            }
        }
        best
    }

    fn pivot(
        &mut self,
        nodes: [usize; 2],
        entry: f64,
        is_open: &mut [bool],
        factors: &mut Factors,
    ) -> Option<()> {
        let [first, second] = nodes.map(|node| self.columns[node].diagonal);
        let width = if nodes[0] == nodes[1] { 1 } else { 2 };
        let inverse = match width {
            1 => [first.recip(), 0.0, 0.0],
            _ => [second, -entry, first].map(|value| value / (first * second - entry * entry)),
        };
        nodes.iter().for_each(|&node| is_open[node] = false);
        let mut ends = [factors.columns.len() as u32; 3];
        self.neighbours.clear();
        for (k, &node) in nodes[..width].iter().enumerate() {
            self.unlink(node);
            let Column { start, len, .. } = self.columns[node];
            (factors.columns.len() + len as usize <= factors.room).then_some(())?;
            let entries = self.pool[start as usize..][..len as usize].iter();
            for entry in entries.filter(|entry| is_open[entry.node as usize]) {
                factors.columns.push(*entry);
                self.columns[entry.node as usize].count -= 1;
                let position = &mut self.positions[entry.node as usize];
                if *position == NONE {
                    *position = self.neighbours.len() as u32;
                    self.neighbours.push((entry.node, [0.0; 2]));
                }
                self.neighbours[*position as usize].1[k] = entry.value;
            }
            ends[k + 1..].fill(factors.columns.len() as u32);
        }
        let nodes = nodes.map(|node| node as u32);
        factors.steps.push(Step { nodes, inverse, columns: ends, rows: [0; 3] });
        self.neighbours.iter().for_each(|&(node, _)| self.positions[node as usize] = NONE);

        // A zero on the pivot's diagonal leaves a block of `C D⁻¹ Cᵀ` empty.
        let in_first = (ends[1] - ends[0]) as usize;
        self.neighbours[..in_first].sort_unstable_by_key(|neighbour| neighbour.1[1] != 0.0);
        let only_first = self.neighbours[..in_first].partition_point(|n| n.1[1] == 0.0);
        for at in 0..self.neighbours.len() {
            let start = if at < only_first && inverse[0] == 0.0 { only_first } else { 0 };
            let end =
                if at >= in_first && inverse[2] == 0.0 { in_first } else { self.neighbours.len() };
            let node = self.neighbours[at].0 as usize;
            if start < end {
                self.subtract(at, start..end, inverse, is_open)?;
            }
            self.columns[node].largest = -1.0;
            self.unlink(node);
            self.link(node, self.columns[node].count);
        }
        self.work += 500 + 150 * self.neighbours.len();
        Some(())
    }

    /// Subtracts the entries in the rows of these neighbours from the column of the neighbour `at`.
    fn subtract(
        &mut self,
        at: usize,
        rows: std::ops::Range<usize>,
        [a, b, c]: [f64; 3],
        is_open: &[bool],
    ) -> Option<()> {
        let (node, own) = self.neighbours[at];
        let mut old = self.purge(node as usize, is_open);
        let column = &mut self.columns[node as usize];
        if old.len() + rows.len() > column.capacity as usize {
            let (start, capacity) = (self.pool.len(), 3 * (old.len() + rows.len()) / 2);
            (start + capacity <= self.pool.capacity()).then_some(())?;
            self.pool.extend_from_within(old.clone());
            self.pool.sized(start + capacity);
            (column.start, column.capacity, old) =
                (start as u32, capacity as u32, start..start + old.len());
        }
        let (entries, positions) = (&mut self.pool[old.start..], &mut self.positions[..]);
        (0..)
            .zip(&entries[..old.len()])
            .for_each(|(at, entry)| positions[entry.node as usize] = at);
        let mut len = old.len();
        for &(row, other) in &self.neighbours[rows.clone()] {
            // In this order the two triangles get the same bits, and so keep the same pattern.
            let cross = own[0] * other[1] + own[1] * other[0];
            let term = a * (own[0] * other[0]) + b * cross + c * (own[1] * other[1]);
            let value = match positions[row as usize] {
                _ if row == node => &mut column.diagonal,
                NONE => {
                    (entries[len], len) = (Entry { node: row, step: 0, value: -term }, len + 1);
                    continue;
                }
                at => &mut entries[at as usize].value,
            };
            *value =
                if (*value - term).abs() > CANCELLED * term.abs() { *value - term } else { 0.0 };
        }
        let mut kept = 0;
        for at in 0..len {
            (positions[entries[at].node as usize], entries[kept]) = (NONE, entries[at]);
            kept += usize::from(entries[at].value != 0.0);
        }
        (column.len, column.count) = (kept as u32, kept as u32);
        self.work += 100 + 25 * (len + rows.len());
        Some(())
    }
}
