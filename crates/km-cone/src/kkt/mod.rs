//! The linear system of every step: `[P, Aᵀ; A, −Θ]`, with a block of `Θ` for each cone.

mod eliminated;

use crate::Result;
use crate::cones::{Form, Product};
use crate::scaled::Scaled;
use eliminated::Eliminated;
use km_algebra::ldlt::{Factors, Ldlt};
use km_algebra::refinement::{Errors, Refinement, System};
use std::sync::Arc;

/// The position of a row that is eliminated beforehand.
const ABSENT: u32 = u32::MAX;

/// Where everything is in the factor.
#[derive(Debug)]
struct Layout {
    /// Of each variable and row, and of the two nodes that a low-rank block adds.
    positions: Vec<u32>,
    added: Vec<u32>,
    /// The entries of `P` above its diagonal, as `(slot, column, value)`, and that diagonal likewise.
    p: Vec<(u32, u32, f64)>,
    diagonal: Vec<(u32, f64)>,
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
        let (p, a, n) = (&problem.matrices.p, &problem.matrices.a, problem.q.len());
        let mut eliminated = eliminated::candidates(problem, cones);
        eliminated.retain(Eliminated::pays);
        // The nodes with positive pivots come first: the variables, and one for each low-rank block.
        let mut low_rank = 0;
        cones.each(|_, cone| low_rank += u32::from(cone.form() == Form::LowRank));
        let mut nodes = Vec::from_iter(0..(n + a.rows()) as u32);
        eliminated.iter().for_each(|block| nodes[n..][block.rows.clone()].fill(ABSENT));
        let mut dim = n as u32 + 2 * low_rank;
        for node in nodes[n..].iter_mut().filter(|node| **node != ABSENT) {
            (*node, dim) = (dim, dim + 1);
        }

        let (mut theta, mut lengths, mut added) = (Vec::new(), Vec::new(), n as u32);
        cones.each(|rows, cone| {
            let (rows, before) = (&nodes[n..][rows], theta.len());
            for (k, &j) in rows.iter().enumerate().filter(|(_, node)| **node != ABSENT) {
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
        let in_p = || {
            p.entries().filter(|(i, j, _)| i < j).map(|(i, j, value)| (i as u32, j as u32, value))
        };
        let in_a = || {
            a.entries()
                .map(|(i, j, value)| (j as u32, nodes[n + i], value))
                .filter(|entry| entry.1 != ABSENT)
        };
        let mut edges = Vec::from_iter(in_p().chain(in_a()).map(|(i, j, _)| (i, j)));
        edges.extend(
            theta
                .iter()
                .map(|&(i, j, _)| (i, j))
                .chain(eliminated.iter().flat_map(Eliminated::places)),
        );
        edges.retain(|(i, j)| i != j);
        edges.sort_unstable();
        edges.dedup();
        let mut ldlt = Ldlt::new(dim as usize, n + low_rank as usize, &edges)?;

        let analysis = ldlt.analysis.clone();
        let starts = Vec::from_iter((0..=dim).map(|i| edges.partition_point(|edge| edge.0 < i)));
        let slot = |i: u32, j: u32| {
            let (first, end) = (starts[i as usize], starts[i as usize + 1]);
            let edge =
                || dim as usize + first + edges[first..end].partition_point(|edge| edge.1 < j);
            analysis.slots[if i == j { analysis.position[i as usize] as usize } else { edge() }]
        };
        let position = |node: u32| analysis.position.get(node as usize).map_or(ABSENT, |&at| at);
        in_a().for_each(|(i, j, value)| ldlt.values[slot(i, j) as usize] = value);
        eliminated
            .iter_mut()
            .for_each(|block| block.slots = block.places().map(|(i, j)| slot(i, j)).collect());
        let layout = Layout {
            positions: nodes.iter().copied().map(position).collect(),
            added: (n as u32..n as u32 + 2 * low_rank).map(position).collect(),
            p: in_p().map(|(i, j, value)| (slot(i, j), j, value)).collect(),
            diagonal: (0..n).map(|j| (slot(j as u32, j as u32), p.get(j, j))).collect(),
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

    /// The numbers in its factors.
    pub fn stored(&self) -> usize {
        self.ldlt.analysis.entries + self.permuted.len()
    }

    /// Factorises with `variables` added to `P` and `rows` to `Θ`. Returns whether that is finite.
    pub fn factorize(
        &mut self,
        problem: &Scaled,
        cones: &Product,
        [variables, rows]: [f64; 2],
    ) -> bool {
        self.work += self.factor_work(cones);
        let (layout, values) = (&*self.layout, &mut self.ldlt.values);
        layout
            .eliminated
            .iter()
            .flat_map(|block| &block.slots)
            .for_each(|&slot| values[slot as usize] = 0.0);
        layout.p.iter().for_each(|&(slot, j, value)| {
            values[slot as usize] = problem.p_factor[j as usize] * value
        });
        for (&(slot, value), factor) in layout.diagonal.iter().zip(&problem.p_factor) {
            values[slot as usize] = factor * value + variables;
        }
        layout.eliminated.iter().for_each(|block| block.add_to(cones, values));
        let (mut rest, mut lengths) = (&mut self.entries[..], layout.lengths.iter());
        cones.each(|_, cone| {
            let out = lengths.next().and_then(|&length| rest.split_off_mut(..length));
            out.filter(|out| !out.is_empty()).into_iter().for_each(|out| cone.entries(rows, out));
        });
        for (&(slot, sign), entry) in layout.theta.iter().zip(&self.entries) {
            values[slot as usize] = f64::from(sign) * entry;
        }
        self.ldlt.factorize([variables.min(rows); 2], &mut self.factors).is_some()
    }

    /// Overwrites the right-hand side with the solution of the regularised system: the last that was
    /// factorised, or that of `kept`. `cones` are as they were then.
    pub fn solve_unrefined(&mut self, cones: &Product, kept: Option<&Factors>, z: &mut [f64]) {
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

    /// Solves, and refines until the equations of the variables and of the rows are within their
    /// `tolerances`, if there are any. It spoils `right`.
    pub fn solve(
        &mut self,
        problem: &Scaled,
        cones: &Product,
        right: &mut [f64],
        tolerances: Option<[f64; 2]>,
        solution: &mut [f64],
    ) -> Errors {
        solution.copy_from_slice(right);
        self.solve_unrefined(cones, None, solution);
        let Some(tolerances) = tolerances else { return Errors::default() };
        let (n, mut refinement) = (problem.q.len(), std::mem::take(&mut self.refinement));
        // An eliminated row holds by construction, and testing it would only measure rounding.
        self.layout.eliminated.iter().for_each(|block| right[n..][block.rows.clone()].fill(0.0));
        let errors = refinement.refine(
            &mut Equations { kkt: self, problem, cones, tolerances },
            n,
            right,
            solution,
        );
        self.refinement = refinement;
        errors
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

struct Equations<'a> {
    kkt: &'a mut Kkt,
    problem: &'a Scaled,
    cones: &'a Product,
    tolerances: [f64; 2],
}

impl System for Equations<'_> {
    fn solve_unrefined(&mut self, z: &mut [f64]) {
        self.kkt.solve_unrefined(self.cones, None, z);
    }

    fn multiply(&mut self, z: &[f64], out: &mut [f64]) {
        let (problem, n) = (self.problem, self.problem.q.len());
        self.kkt.work += problem.product_work();
        let ((x, y), (columns, rows)) = (z.split_at(n), out.split_at_mut(n));
        self.kkt.multiply_kept(self.cones, y, rows);
        km_core::linalg::scale(-1.0, rows);
        problem.matrices.a.add_both(x, y, rows, columns);
        problem.add_curvature(x, columns);
        self.kkt.layout.eliminated.iter().for_each(|block| rows[block.rows.clone()].fill(0.0));
    }

    fn weigh(&self, weights: &mut [f64]) {
        let (columns, rows) = weights.split_at_mut(self.problem.q.len());
        columns.fill(self.tolerances[0].recip());
        rows.fill(self.tolerances[1].recip());
    }
}
