//! The program with a semidefinite cone for each clique.
//!
//! A matrix with a chordal pattern is semidefinite exactly if it is a sum of semidefinite matrices on its
//! cliques (Agler et al., 1988). Each entry goes to the first clique that holds it. A new variable for
//! each entry of a separator moves any amount of that between the clique and its parent.

use super::cliques::{self, Clique};
use super::completion::complete;
use crate::cones::packed;
use crate::{Cones, Matrix, Result};
use km_problem::Problem;
use km_problem::internal::residuals::Pair;
use km_solve::WarmStart;
use std::ops::Range;

/// A smaller block costs too little to look at, and one with more of its entries in use has no sparse factor.
const LEAST_ORDER: usize = 16;
const DENSEST: f64 = 0.4;

/// A semidefinite cone, with its cliques if it is split.
#[derive(Debug, Clone)]
pub struct Block {
    rows: Range<usize>,
    order: usize,
    cliques: Option<Vec<Clique>>,
}

#[derive(Debug, Clone)]
pub struct Program {
    pub problem: Problem,
    pub cones: Cones,
    blocks: Vec<Block>,
    /// For each of its rows, the given row that it is a part of, and whether it has that one's data.
    sources: Vec<(usize, bool)>,
    /// The reverse.
    targets: Vec<u32>,
    /// The entries of the new variables.
    links: Vec<(usize, usize, f64)>,
}

/// The first row of the semidefinite cones.
fn first_row(cones: &Cones) -> usize {
    cones.zero + cones.nonnegative + cones.second_order.iter().sum::<usize>()
}

/// The rows of the large and sparse blocks that have no entry in `A`.
pub fn empty_rows(a: &Matrix, cones: &Cones) -> Vec<u32> {
    if cones.semidefinite.iter().all(|&order| order < LEAST_ORDER) {
        return Vec::new();
    }
    let (lengths, mut empty, mut first) = (a.row_lengths(), Vec::new(), first_row(cones));
    for &order in &cones.semidefinite {
        let (length, before) = (packed::length(order), empty.len());
        empty.extend(
            (first as u32..(first + length) as u32).filter(|&row| lengths[row as usize] == 0),
        );
        if order < LEAST_ORDER || !is_sparse(length - (empty.len() - before), order) {
            empty.truncate(before);
        }
        first += length;
    }
    empty
}

fn is_sparse(places: usize, order: usize) -> bool {
    places as f64 <= DENSEST * packed::length(order) as f64
}

impl Program {
    /// For the instances whose `b` is zero wherever this one is and `A` is empty. `None` if no block
    /// is worth splitting.
    pub fn new(given: &Problem, cones: &Cones, b: &[f64]) -> Result<Option<Self>> {
        let blocks = find_blocks(given.a(), cones, b)?;
        if blocks.iter().all(|block| block.cliques.is_none()) {
            return Ok(None);
        }
        let whole = |rows: Range<usize>| rows.map(|row| (row, true));
        let (linear, first) = (cones.zero + cones.nonnegative, first_row(cones));
        let mut sources = Vec::from_iter(whole(0..linear));
        // A row and column that meets no other is a nonnegative row.
        for Block { rows, order, cliques } in &blocks {
            let singles = cliques.iter().flatten().filter(|clique| clique.nodes.len() == 1);
            sources
                .extend(singles.map(|it| {
                    (rows.start + packed::index(*order, it.nodes[0], it.nodes[0]), true)
                }));
        }
        let nonnegative = sources.len() - cones.zero;
        sources.extend(whole(linear..first));
        let (mut orders, mut links) = (Vec::new(), Vec::new());
        for block in &blocks {
            match &block.cliques {
                Some(cliques) => {
                    orders
                        .extend(cliques.iter().map(|it| it.nodes.len()).filter(|&order| order > 1));
                    block.add_cliques(cliques, given.variables(), &mut sources, &mut links);
                }
                None => {
                    orders.push(block.order);
                    sources.extend(whole(block.rows.clone()));
                }
            }
        }
        sources.extend(whole(blocks.last().map_or(first, |block| block.rows.end)..b.len()));
        let mut targets = vec![0; b.len()];
        (0..)
            .zip(&sources)
            .filter(|(_, source)| source.1)
            .for_each(|(row, source)| targets[source.0] = row);
        let cones = cones.clone().with_nonnegative(nonnegative).with_semidefinite(orders);
        let mut program = Self { problem: given.clone(), cones, blocks, sources, targets, links };
        program.update(given).map(|()| Some(program))
    }

    /// Takes the values of the matrices, and keeps their zeros in the pattern.
    pub fn update(&mut self, given: &Problem) -> Result<()> {
        let n = given.variables() + self.links.len() / 2;
        let moved = given.a().entries().map(|(i, j, value)| (self.targets[i] as usize, j, value));
        let a = Vec::from_iter(moved.chain(self.links.iter().copied()));
        let p = Matrix::from_triplets(n, n, &Vec::from_iter(given.p().entries()))?;
        let problem = Problem::new(p, Matrix::from_triplets(self.sources.len(), n, &a)?)?;
        let is_whole = problem.entries() == given.entries() + self.links.len();
        self.problem =
            if is_whole { problem } else { problem.widened(given.p().entries(), a.into_iter()) };
        Ok(())
    }

    /// Its `q` and `b`.
    pub fn vectors(&self, q: &[f64], b: &[f64]) -> [Vec<f64>; 2] {
        let side = self.sources.iter().map(|&(row, is_own)| if is_own { b[row] } else { 0.0 });
        [[q, &vec![0.0; self.links.len() / 2]].concat(), side.collect()]
    }

    /// Writes the answer of the given program, and returns whether its multipliers could be completed.
    pub fn restore(&self, answer: &WarmStart, Pair { x, y, s, .. }: &mut Pair) -> bool {
        x.iter_mut().zip(&answer.x).for_each(|(x, own)| *x = *own);
        y.fill(0.0);
        s.fill(0.0);
        for (own, &(row, is_own)) in self.sources.iter().enumerate() {
            s[row] += answer.s[own];
            y[row] += if is_own { answer.y[own] } else { 0.0 };
        }
        self.blocks.iter().all(|Block { rows, order, cliques }| {
            cliques.as_ref().is_none_or(|cliques| complete(*order, cliques, &mut y[rows.clone()]))
        })
    }
}

impl Block {
    fn add_cliques(
        &self,
        cliques: &[Clique],
        variables: usize,
        sources: &mut Vec<(usize, bool)>,
        links: &mut Vec<(usize, usize, f64)>,
    ) {
        let (mut firsts, mut in_parent) = (Vec::new(), vec![0; self.order]);
        for Clique { nodes, separator, parent } in cliques {
            firsts.push(sources.len());
            let above = parent.map_or(&[][..], |parent| &cliques[parent].nodes);
            above.iter().enumerate().for_each(|(k, &node)| in_parent[node] = k);
            for (i, j) in packed::places(nodes.len()).filter(|_| nodes.len() > 1) {
                if let Some(parent) = parent.filter(|_| i < *separator) {
                    let row = packed::index(above.len(), in_parent[nodes[i]], in_parent[nodes[j]]);
                    let variable = variables + links.len() / 2;
                    links.extend([
                        (firsts[parent] + row, variable, -1.0),
                        (sources.len(), variable, 1.0),
                    ]);
                }
                let row = self.rows.start + packed::index(self.order, nodes[i], nodes[j]);
                sources.push((row, i >= *separator));
            }
        }
    }
}

fn find_blocks(a: &Matrix, cones: &Cones, b: &[f64]) -> Result<Vec<Block>> {
    let (lengths, mut end) = (a.row_lengths(), first_row(cones));
    let block = |&order: &usize| {
        let rows = end..end + packed::length(order);
        end = rows.end;
        let all = packed::places(order)
            .zip(rows.clone())
            .filter(|&(_, row)| lengths[row] > 0 || b[row] != 0.0);
        let places = Vec::from_iter(all.map(|((i, j), row)| (i, j, lengths[row] as usize)));
        let mut cliques = None;
        if order >= LEAST_ORDER && is_sparse(places.len(), order) {
            let holds = |&j: &usize| a.column(j).0.iter().any(|&i| rows.contains(&(i as usize)));
            cliques = cliques::find(order, &places, (0..a.cols()).filter(holds).count())?;
        }
        Ok(Block { rows, order, cliques })
    };
    cones.semidefinite.iter().map(block).collect()
}
