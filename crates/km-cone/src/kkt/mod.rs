//! The linear system of a Newton step: `[P, Aᵀ; A, −Θ]`, with a block of `Θ` for each cone.

mod eliminated;
mod system;

pub use system::System;

use crate::Result;
use crate::cones::{Form, Product};
use eliminated::Eliminated;
use km_algebra::ldlt::{Factors, Ldlt};
use km_problem::internal::memory;
use km_solve::{Scaled, kkt::Refinement};
use std::sync::Arc;

/// The position of a row that is eliminated beforehand.
const ELIMINATED: u32 = u32::MAX;

/// Where everything is in the factor.
#[derive(Debug, Clone)]
struct Layout {
    /// Of each variable and row, and of the two nodes that a low-rank block adds.
    positions: Vec<u32>,
    added: Vec<u32>,
    /// The slots of the entries of `A` in the rows that are not eliminated, of those of `P` on and above
    /// its diagonal, and of the whole diagonal of the variables.
    a: Vec<u32>,
    p: Vec<u32>,
    diagonal: Vec<u32>,
    /// For each entry that the cones write, its slot and its sign there.
    theta: Vec<(u32, f32)>,
    /// For each cone, how many it writes.
    lengths: Vec<usize>,
    eliminated: Vec<Eliminated>,
}

/// It is factorised with a small regularisation, which refinement takes out again.
#[derive(Debug, Clone)]
pub struct Kkt {
    layout: Arc<Layout>,
    ldlt: Ldlt,
    pub factors: Factors,
    entries: Vec<f64>,
    permuted: Vec<f64>,
    refinement: Refinement,
    /// The [version](Scaled::version) of the values of `A` that it has.
    version: Option<usize>,
    /// An estimate of the multiply–adds so far.
    pub work: usize,
}

/// What a factorisation would cost in the dense blocks of the semidefinite cones alone.
pub struct DenseCost {
    pub entries: f64,
    pub work: f64,
}

impl Kkt {
    pub fn dense_cost(problem: &Scaled, cones: &Product) -> DenseCost {
        let sides =
            eliminated::candidates(problem, cones).into_iter().map(|block| block.side() as f64);
        let (entries, work) = sides.fold((0.0, 0.0), |(entries, work), side| {
            (entries + 0.5 * side * side, work + side * side * (side / 3.0 + 100.0))
        });
        DenseCost { entries, work }
    }

    pub fn new(problem: &Scaled, cones: &Product) -> Result<Self> {
        let (p, a, n) = (&problem.p, &problem.a, problem.q.len());
        let mut eliminated = eliminated::candidates(problem, cones);
        eliminated.retain(Eliminated::pays);
        let mut dense = 0;
        cones.each(|rows, cone| {
            let block = eliminated.binary_search_by_key(&rows.start, |block| block.rows.start);
            let side = block.ok().filter(|_| !rows.is_empty()).map(|k| eliminated[k].side());
            dense += cone.form().entries(side.unwrap_or(rows.len()));
        });
        memory::check("the factorisation", 60 * dense + 24 * (p.nnz() + a.nnz()))?;
        // The nodes with positive pivots come first: the variables, and one for each low-rank block.
        let mut low_rank = 0;
        cones.each(|_, cone| low_rank += u32::from(cone.form() == Form::LowRank));
        let mut nodes = Vec::from_iter(0..(n + a.rows()) as u32);
        eliminated.iter().for_each(|block| nodes[n..][block.rows.clone()].fill(ELIMINATED));
        let mut dim = n as u32 + 2 * low_rank;
        for node in nodes[n..].iter_mut().filter(|node| **node != ELIMINATED) {
            (*node, dim) = (dim, dim + 1);
        }

        let (mut theta, mut lengths, mut added) = (Vec::new(), Vec::new(), n as u32);
        cones.each(|rows, cone| {
            let (rows, before) = (&nodes[n..][rows], theta.len());
            for (k, &j) in rows.iter().enumerate().filter(|(_, node)| **node != ELIMINATED) {
                let below = if cone.form() == Form::Dense { &rows[k..] } else { &rows[k..=k] };
                theta.extend(below.iter().map(|&i| (j, i, -1.0)));
            }
            if cone.form() == Form::LowRank {
                for (node, sign) in [(added, 1.0), (added + low_rank, -1.0)] {
                    theta.extend(rows.iter().chain([&node]).map(|&i| (node, i, sign)));
                }
                added += 1;
            }
            debug_assert!([0, cone.form().entries(rows.len())].contains(&(theta.len() - before)));
            lengths.push(theta.len() - before);
        });
        let in_p = || p.entries().filter(|(i, j, _)| i <= j).map(|(i, j, _)| (i as u32, j as u32));
        let in_a = || {
            a.entries()
                .map(|(i, j, _)| (j as u32, nodes[n + i]))
                .filter(|entry| entry.1 != ELIMINATED)
        };
        let mut edges = Vec::from_iter(in_p().chain(in_a()));
        edges.extend(
            theta
                .iter()
                .map(|&(i, j, _)| (i, j))
                .chain(eliminated.iter().flat_map(Eliminated::places)),
        );
        edges.retain(|(i, j)| i != j);
        edges.sort_unstable();
        edges.dedup();
        let ldlt = Ldlt::new(dim as usize, n + low_rank as usize, &edges)?;

        let analysis = ldlt.analysis.clone();
        let starts = Vec::from_iter((0..=dim).map(|i| edges.partition_point(|edge| edge.0 < i)));
        let slot = |i: u32, j: u32| {
            let (first, end) = (starts[i as usize], starts[i as usize + 1]);
            let edge =
                || dim as usize + first + edges[first..end].partition_point(|edge| edge.1 < j);
            analysis.slots[if i == j { analysis.position[i as usize] as usize } else { edge() }]
        };
        let position =
            |node: u32| analysis.position.get(node as usize).map_or(ELIMINATED, |&at| at);
        eliminated
            .iter_mut()
            .for_each(|block| block.slots = block.places().map(|(i, j)| slot(i, j)).collect());
        let layout = Layout {
            positions: nodes.iter().copied().map(position).collect(),
            added: (n as u32..n as u32 + 2 * low_rank).map(position).collect(),
            a: in_a().map(|(i, j)| slot(i, j)).collect(),
            p: in_p().map(|(i, j)| slot(i, j)).collect(),
            diagonal: (0..n as u32).map(|j| slot(j, j)).collect(),
            theta: theta.iter().map(|&(i, j, sign)| (slot(i, j), sign)).collect(),
            lengths,
            eliminated,
        };
        Ok(Self {
            layout: Arc::new(layout),
            factors: ldlt.factors(),
            ldlt,
            entries: vec![0.0; theta.len()],
            permuted: vec![0.0; dim as usize],
            refinement: Refinement::new(nodes.len()),
            version: None,
            work: 0,
        })
    }

    /// Roughly, the multiply–adds of a factorisation.
    pub fn factor_work(&self, cones: &Product) -> usize {
        let dense: usize =
            self.layout.eliminated.iter().map(|block| block.forming_work(cones)).sum();
        self.ldlt.analysis.factor_work()
            + 2 * self.ldlt.analysis.solve_work()
            + 30 * self.entries.len()
            + dense
    }

    /// The same for one solve.
    pub fn solve_work(&self, cones: &Product) -> usize {
        let dense: usize = self.layout.eliminated.iter().map(|block| block.solve_work(cones)).sum();
        self.ldlt.analysis.solve_work() + dense
    }

    pub fn eliminates(&self) -> bool {
        !self.layout.eliminated.is_empty()
    }

    /// Roughly, the bytes of its factors and its dense blocks.
    pub fn memory(&self) -> usize {
        10 * self.stored() + 8 * (self.ldlt.values.len() + self.entries.len())
    }

    /// The numbers in its factors.
    pub fn stored(&self) -> usize {
        self.ldlt.analysis.entries + self.permuted.len()
    }

    /// Takes the values of `A`, if they have changed.
    pub fn update(&mut self, problem: &Scaled) {
        if self.version.replace(problem.version) == Some(problem.version) {
            return;
        }
        let positions = &self.layout.positions[problem.q.len()..];
        let entries = problem.a.entries().filter(|entry| positions[entry.0] != ELIMINATED);
        for (&slot, (_, _, value)) in self.layout.a.iter().zip(entries) {
            self.ldlt.values[slot as usize] = value;
        }
        if self.eliminates() {
            let blocks = &mut Arc::make_mut(&mut self.layout).eliminated;
            blocks.iter_mut().for_each(|block| block.update(&problem.a));
        }
    }

    /// Overwrites the right-hand side with the solution of the regularised system: the last that was
    /// factorised, or that of `kept`. `cones` are as they were then.
    pub fn solve_with(&mut self, cones: &Product, kept: Option<&Factors>, z: &mut [f64]) {
        self.work += self.solve_work(cones);
        let (layout, permuted) = (&*self.layout, &mut self.permuted[..]);
        let (x, y) = z.split_at_mut(layout.diagonal.len());
        layout.eliminated.iter().for_each(|block| block.fold(cones, y, x));
        layout.added.iter().for_each(|&at| permuted[at as usize] = 0.0);
        for (value, &at) in z.iter().zip(&layout.positions) {
            permuted.get_mut(at as usize).into_iter().for_each(|entry| *entry = *value);
        }
        self.ldlt.solve(kept.unwrap_or(&self.factors), permuted);
        for (value, &at) in z.iter_mut().zip(&layout.positions) {
            permuted.get(at as usize).into_iter().for_each(|entry| *value = *entry);
        }
        let (x, y) = z.split_at_mut(layout.diagonal.len());
        layout.eliminated.iter().for_each(|block| block.recover(cones, x, y));
    }

    /// Writes the `Δs` that goes with a solution `[Δx; Δy]`, where `Δs + ΘΔy = −target` and
    /// `AΔx + Δs = −share · miss`.
    pub fn slack_step(
        &self,
        cones: &Product,
        step: &[f64],
        target: &[f64],
        (share, miss): (f64, &[f64]),
        out: &mut [f64],
    ) {
        let (dx, dy) = step.split_at(self.layout.diagonal.len());
        self.multiply_kept(cones, dy, out);
        out.iter_mut().zip(target).for_each(|(out, target)| *out = -target - *out);
        for block in &self.layout.eliminated {
            let (out, miss) = (&mut out[block.rows.clone()], &miss[block.rows.clone()]);
            out.iter_mut().zip(miss).for_each(|(out, miss)| *out = -share * miss);
            block.add_product(-1.0, dx, out);
        }
    }

    /// `out = Θy`, on the rows that are not eliminated.
    fn multiply_kept(&self, cones: &Product, y: &[f64], out: &mut [f64]) {
        let mut lengths = self.layout.lengths.iter();
        cones.each(|rows, cone| {
            if lengths.next() != Some(&0) {
                cone.multiply(&y[rows.clone()], &mut out[rows]);
            }
        });
    }
}
