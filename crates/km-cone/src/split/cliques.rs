//! A tree of cliques that covers the pattern of a sparse symmetric matrix.
//!
//! Eliminating its rows in a good order makes the pattern chordal. Each row then heads a clique, and
//! shares a separator with its parent. A separator of `k` rows costs `k²/2` new variables, so cliques are
//! merged for as long as that makes a step of the central path cheaper.

use crate::Result;
use crate::cones::{Semidefinite, packed};
use km_algebra::ldlt::ordering;

/// A block is split if that leaves this share of its work.
const WORTHWHILE: f64 = 0.6;

#[derive(Debug, Clone)]
pub struct Clique {
    /// The separator, and then the rows that no earlier clique has.
    pub nodes: Vec<usize>,
    pub separator: usize,
    /// It comes earlier in the list.
    pub parent: Option<usize>,
}

/// What the work of a clique depends on.
#[derive(Debug, Clone, Copy, Default)]
struct Size {
    own: usize,
    separator: usize,
    /// The entries of `A` in its own rows, and the new variables of its children.
    entries: usize,
    below: usize,
}

impl Size {
    /// Roughly, the multiply–adds of a step, if the whole block holds this many `variables`.
    fn work(self, variables: usize) -> f64 {
        let shared = packed::length(self.separator) as f64;
        let front = (self.entries.min(variables) + self.below) as f64 + shared;
        let cone = 16 * Semidefinite::product_work(self.own + self.separator);
        cone as f64 + (front.powi(3) - shared.powi(3)) / 3.0 + 80.0 * front * front
    }

    fn with_child(self, child: Self) -> Self {
        let below = self.below + child.below - packed::length(child.separator);
        Self { own: self.own + child.own, entries: self.entries + child.entries, below, ..self }
    }
}

/// `places` has each row and column of the lower triangle that is in use, by columns, with the number of
/// its entries in `A`. Returns `None` if the block is better left whole.
pub fn find(
    order: usize,
    places: &[(usize, usize, usize)],
    variables: usize,
) -> Result<Option<Vec<Clique>>> {
    let off_diagonal = places.iter().filter(|(i, j, _)| i != j);
    let edges = Vec::from_iter(off_diagonal.map(|&(i, j, _)| (j as u32, i as u32)));
    let position = ordering::positions(order, &edges)?;
    // From here on, a row goes by its position. Its separator is its neighbours that are eliminated later.
    let (mut separators, mut sizes) = (vec![Vec::new(); order], vec![Size::default(); order]);
    for &(i, j, entries) in places {
        let [i, j] = [i, j].map(|row| position[row] as usize);
        separators[i.min(j)].extend((i != j).then_some(i.max(j)));
        sizes[i.min(j)].entries += entries;
    }
    let mut parents = vec![None; order];
    for row in 0..order {
        let (own, later) = separators[row..].split_at_mut(1);
        own[0].sort_unstable();
        own[0].dedup();
        (sizes[row].own, sizes[row].separator) = (1, own[0].len());
        if let Some((&parent, others)) = own[0].split_first() {
            later[parent - row - 1].extend(others);
            sizes[parent].below += packed::length(own[0].len());
            parents[row] = Some(parent);
        }
    }

    let heads = merge(&mut sizes, &mut parents, variables);
    let whole = Size { own: order, entries: variables, ..Size::default() };
    let left = || (0..order).rev().filter(|&row| heads[row] == row);
    if left().map(|row| sizes[row].work(variables)).sum::<f64>()
        > WORTHWHILE * whole.work(variables)
    {
        return Ok(None);
    }
    let (mut given, mut numbers, mut cliques) = (vec![0; order], vec![0; order], Vec::new());
    (0..order).for_each(|row| given[position[row] as usize] = row);
    for head in left() {
        numbers[head] = cliques.len();
        let nodes = Vec::from_iter(separators[head].iter().map(|&row| given[row]));
        cliques.push(Clique {
            separator: nodes.len(),
            nodes,
            parent: parents[head].map(|row| numbers[row]),
        });
    }
    (0..order).for_each(|row| cliques[numbers[heads[row]]].nodes.push(given[row]));
    Ok(Some(cliques))
}

/// Merges children into their parents, always the pair that saves the largest share of its work, so that
/// the cliques grow evenly. Returns the head of each row's clique.
fn merge(sizes: &mut [Size], parents: &mut [Option<usize>], variables: usize) -> Vec<usize> {
    let share = |sizes: &[Size], child: usize, parent: Option<usize>| {
        parent.map_or(f64::INFINITY, |parent| {
            let apart = sizes[child].work(variables) + sizes[parent].work(variables);
            sizes[parent].with_child(sizes[child]).work(variables) / apart
        })
    };
    let mut heads = Vec::from_iter(0..sizes.len());
    let mut shares = Vec::from_iter(heads.iter().map(|&row| share(sizes, row, parents[row])));
    loop {
        let best = (0..shares.len()).filter(|&row| shares[row] < 1.0);
        let best = best.min_by(|&a, &b| shares[a].total_cmp(&shares[b]));
        let Some((child, parent)) = best.and_then(|child| Some((child, parents[child].take()?)))
        else {
            break;
        };
        sizes[parent] = sizes[parent].with_child(sizes[child]);
        (heads[child], shares[child]) = (parent, f64::INFINITY);
        for row in 0..=parent {
            if row == parent || parents[row].is_some_and(|own| own == child || own == parent) {
                parents[row] = if row == parent { parents[row] } else { Some(parent) };
                shares[row] = share(sizes, row, parents[row]);
            }
        }
    }
    (0..heads.len()).rev().for_each(|row| heads[row] = heads[heads[row]]);
    heads
}
