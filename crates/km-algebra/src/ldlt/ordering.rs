//! An order of elimination that causes little fill.
//!
//! Minimum degree spends most of its time on the short columns of an LP, since each is a neighbour of long
//! rows. Those come first whatever it finds. So it is given only what is left after them, which is the
//! graph of the normal equations with the long columns set apart, unless that has more edges.

use super::{Pattern, compress, out_of_memory};
use km_core::faer::dyn_stack::{MemBuffer, MemStack};
use km_core::faer::sparse::linalg::amd;
use km_problem::Result;

/// The most neighbours of a node that is eliminated beforehand.
const MOST_NEIGHBOURS: usize = 6;
/// That is done if it takes at least one node in this many.
const LEAST_SHARE: usize = 5;
/// In a graph above this size that has this share of all edges, no order saves what it takes to find.
const LEAST_DENSE: usize = 40;
const DENSE: f64 = 0.8;

/// Where each node is eliminated.
pub fn positions(dim: usize, edges: &[(u32, u32)]) -> Result<Vec<u32>> {
    if dim > LEAST_DENSE && edges.len() as f64 > DENSE * 0.5 * (dim as f64).powi(2) {
        return Ok(by_degree(dim, edges));
    }
    let graph = Graph::new(dim, edges);
    let mut is_first = vec![false; dim];
    for node in 0..dim {
        let own = graph.neighbours(node);
        let yields = |&other: &u32| {
            !is_first[other as usize] && graph.neighbours(other as usize).len() >= own.len()
        };
        is_first[node] = own.len() <= MOST_NEIGHBOURS && own.iter().all(yields);
    }
    let count = is_first.iter().filter(|is_first| **is_first).count();
    // The nodes of each kind are numbered in their order.
    let mut next = [0; 2];
    let mut number = |&is_first: &bool| {
        next[usize::from(is_first)] += 1;
        next[usize::from(is_first)] - 1
    };
    let mut positions = Vec::from_iter(is_first.iter().map(&mut number));
    let rest = (LEAST_SHARE * count >= dim).then(|| graph.without(&is_first, &positions)).flatten();
    let Some(rest) = rest else { return minimum_degree(&compress(dim, edges, |i, j| (i, j)).0) };
    let later = minimum_degree(&rest)?;
    for (position, _) in positions.iter_mut().zip(&is_first).filter(|(_, is_first)| !**is_first) {
        *position = count as u32 + later[*position as usize];
    }
    Ok(positions)
}

fn by_degree(dim: usize, edges: &[(u32, u32)]) -> Vec<u32> {
    let (mut degrees, mut order) = (vec![0; dim], Vec::from_iter(0..dim));
    for &(i, j) in edges {
        degrees[i as usize] += 1;
        degrees[j as usize] += 1;
    }
    order.sort_by_key(|&node| degrees[node]);
    let mut positions = degrees;
    (0..).zip(order).for_each(|(at, node)| positions[node] = at);
    positions
}

/// The rows of each column of `upper` rise.
fn minimum_degree(upper: &Pattern) -> Result<Vec<u32>> {
    let (dim, entries) = (upper.ncols(), upper.row_idx().len());
    let (mut order, mut positions) = (vec![0; dim], vec![0; dim]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(dim, entries));
    amd::order(
        &mut order,
        &mut positions,
        upper.as_ref(),
        Default::default(),
        MemStack::new(&mut scratch),
    )
    .map_err(out_of_memory)?;
    Ok(positions)
}

struct Graph {
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

impl Graph {
    fn new(dim: usize, edges: &[(u32, u32)]) -> Self {
        // Each node's start is first its count, two places on, and then its cursor, one place on.
        let (mut starts, mut neighbours) = (vec![0; dim + 2], vec![0; 2 * edges.len()]);
        edges.iter().flat_map(|&(i, j)| [i, j]).for_each(|node| starts[node as usize + 2] += 1);
        (2..dim + 2).for_each(|node| starts[node] += starts[node - 1]);
        edges.iter().flat_map(|&(i, j)| [(i, j), (j, i)]).for_each(|(node, other)| {
            neighbours[starts[node as usize + 1] as usize] = other;
            starts[node as usize + 1] += 1;
        });
        Self { starts, neighbours }
    }

    fn neighbours(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// The upper triangle of what is left once some nodes are eliminated, none of which are neighbours.
    /// `None` if that has more edges.
    fn without(&self, is_first: &[bool], numbers: &[u32]) -> Option<Pattern> {
        let (mut seen, mut edges) =
            (vec![u32::MAX; is_first.len()], Vec::with_capacity(self.neighbours.len() / 2));
        let mut count = 0;
        for node in (0..is_first.len()).filter(|&node| !is_first[node]) {
            for near in self.neighbours(node) {
                let through = if is_first[*near as usize] {
                    self.neighbours(*near as usize)
                } else {
                    std::slice::from_ref(near)
                };
                for other in through.iter().map(|&other| other as usize) {
                    if other > node && std::mem::replace(&mut seen[other], count) != count {
                        edges.push((count, numbers[other]));
                    }
                }
            }
            (edges.len() <= self.neighbours.len()).then_some(())?;
            count += 1;
        }
        Some(compress(count as usize, &edges, |i, j| (i, j)).0)
    }
}
