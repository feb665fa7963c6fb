//! A factorisation from start to end: the singletons, then the nucleus, then the rows of the factor.

use super::nucleus::{Nucleus, ROOK, TINY};
use super::{Entry, Factors, Step, Symmetric, part};
use km_core::linalg::Reserved;

/// What a factorisation works in.
#[derive(Debug, Clone)]
pub struct Elimination {
    /// Whether each node is still to be eliminated, and how many such neighbours it has.
    is_open: Reserved<bool>,
    counts: Reserved<u32>,
    singletons: Reserved<u32>,
    nucleus: Nucleus,
}

impl Elimination {
    /// For this many nodes, and factors with this much room.
    pub fn new(dim: usize, room: usize) -> Self {
        let (counts, singletons) = (Reserved::new(dim), Reserved::new(dim));
        Self { is_open: Reserved::new(dim), counts, singletons, nucleus: Nucleus::new(dim, room) }
    }

    /// Factorises the active nodes, but for those that depend on the others. Unless the set
    /// `is_regular`, it takes more care over which those are. Returns roughly its multiply–adds, or
    /// `None` if the factors need more room, or more work than `most`.
    pub fn factorize(
        &mut self,
        matrix: &Symmetric,
        is_active: impl Fn(usize) -> bool,
        is_regular: bool,
        most: usize,
        factors: &mut Factors,
    ) -> Option<usize> {
        let dim = matrix.diagonal.len();
        factors.steps.clear();
        factors.columns.clear();
        self.is_open.clear();
        self.is_open.extend((0..dim).map(is_active));
        self.eliminate_singletons(matrix, is_regular, factors)?;
        let work = self.nucleus.eliminate(matrix, &mut self.is_open, is_regular, most, factors)?;
        self.finish(matrix, factors);
        Some(work + 200 * dim + 30 * matrix.entries.len() + 100 * factors.columns.len())
    }

    /// A node with a zero diagonal and one neighbour pairs with it, and that changes no other entry.
    /// Bounds are such nodes, and so is most of a simplex basis.
    fn eliminate_singletons(
        &mut self,
        matrix: &Symmetric,
        is_regular: bool,
        factors: &mut Factors,
    ) -> Option<()> {
        let Self { is_open, counts, singletons, .. } = self;
        singletons.clear();
        for (node, count) in counts.sized(is_open.len()).iter_mut().enumerate() {
            let neighbours = if is_open[node] { matrix.column(node) } else { &[] };
            *count = neighbours.iter().map(|entry| u32::from(is_open[entry.node as usize])).sum();
            singletons.extend((*count == 1).then_some(node as u32));
        }
        // In their order, so that bounds go before the rows that they turn into singletons.
        for next in 0.. {
            let Some(node) = singletons.get(next).map(|&node| node as usize) else { break };
            let open =
                |node: usize| matrix.column(node).iter().filter(|e| is_open[e.node as usize]);
            let is_singleton = is_open[node] && matrix.diagonal[node] == 0.0;
            let Some(pivot) = is_singleton.then(|| open(node).next()).flatten() else { continue };
            let (other, size) = (pivot.node as usize, pivot.value.abs());
            if size < TINY || !is_regular && open(other).any(|e| ROOK * e.value.abs() > size) {
                continue;
            }
            let start = factors.columns.len();
            (start + counts[other] as usize <= factors.room).then_some(())?;
            factors.columns.extend(open(other).filter(|entry| entry.node as usize != node));
            (is_open[node], is_open[other]) = (false, false);
            for entry in &factors.columns[start..] {
                counts[entry.node as usize] -= 1;
                singletons.extend((counts[entry.node as usize] == 1).then_some(entry.node));
            }
            let inverse = pivot.value.recip();
            factors.steps.push(Step {
                nodes: [node as u32, pivot.node],
                inverse: [-matrix.diagonal[other] * inverse * inverse, inverse, 0.0],
                columns: [start, start, factors.columns.len()].map(|end| end as u32),
                rows: [0; 3],
            });
        }
        Some(())
    }

    /// Numbers the steps, takes the border out of the columns, and writes the rows.
    fn finish(&mut self, matrix: &Symmetric, factors: &mut Factors) {
        let Factors { steps, columns, rows, step_of, border, .. } = factors;
        let step_of = step_of.sized(self.is_open.len());
        step_of.fill(u32::MAX);
        steps.iter().flat_map(|step| step.nodes).for_each(|node| step_of[node as usize] = 0);
        border.clear();
        border.extend((0..step_of.len() as u32).filter(|&node| step_of[node as usize] != 0));
        (0..).zip(border.iter()).for_each(|(at, &node)| step_of[node as usize] = at);
        let first = border.len() as u32;
        for (at, step) in (first..).zip(steps.iter()) {
            step.nodes.iter().for_each(|&node| step_of[node as usize] = at);
        }

        let (counts, mut end) = (&mut self.counts[..], 0);
        counts.fill(0);
        for step in steps.iter_mut() {
            let given = std::mem::replace(&mut step.columns, [end; 3]);
            for k in 0..2 {
                for at in part(given, k) {
                    let entry = Entry { step: step_of[columns[at].node as usize], ..columns[at] };
                    columns[end as usize] = entry;
                    counts[entry.node as usize] += 1;
                    end += u32::from(entry.step >= first);
                }
                step.columns[k + 1] = end;
            }
        }
        columns.truncate(end as usize);
        let in_border = || border.iter().map(|&node| (node, matrix.column(node as usize)));
        in_border().flat_map(|(_, column)| column).for_each(|e| counts[e.node as usize] += 1);

        // Each count becomes its row's cursor.
        let mut end = 0;
        for step in steps.iter_mut() {
            step.rows = [end; 3];
            for k in 0..if step.nodes[0] == step.nodes[1] { 1 } else { 2 } {
                end += std::mem::replace(&mut counts[step.nodes[k] as usize], end);
                step.rows[k + 1..].fill(end);
            }
        }
        let rows = rows.sized(end as usize);
        let mut transpose = |node: u32, column: &[Entry]| {
            for entry in column.iter().filter(|entry| step_of[entry.node as usize] >= first) {
                let cursor = &mut counts[entry.node as usize];
                rows[*cursor as usize] = Entry { node, step: step_of[node as usize], ..*entry };
                *cursor += 1;
            }
        };
        for step in steps.iter() {
            (0..2).for_each(|k| transpose(step.nodes[k], &columns[part(step.columns, k)]));
        }
        in_border().for_each(|(node, column)| transpose(node, column));
    }
}
