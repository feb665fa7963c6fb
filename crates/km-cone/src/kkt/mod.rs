//! The linear system of a Newton step: `[P, Aᵀ; A, −Θ]`, with a block of `Θ` for each cone.

mod eliminated;
mod schur;
mod system;

pub use system::{Aim, System};

use crate::Result;
use crate::cones::{Form, Product, Semidefinite};
use eliminated::{Candidate, Eliminated};
use km_algebra::ldlt::{Factors, Ldlt};
use km_problem::internal::memory;
use km_solve::{Scaled, kkt::Refinement};
use std::sync::Arc;

/// The position of a variable or a row that is eliminated beforehand.
const ELIMINATED: u32 = u32::MAX;

/// A step on the path takes about this many pairs of products in each cone. A Newton step that costs this
/// many steps is dear.
const PRODUCTS: usize = 12;
const DEAR_NEWTON: usize = 4;
/// The most that the cubes of their rows may add up to, if eliminated cones are to keep them.
const MOST_UNREDUCED: f64 = 1e9;

/// Where everything is in the factor.
#[derive(Debug, Clone)]
struct Layout {
    variables: usize,
    /// Of each variable and row, and of the two nodes that a low-rank block adds.
    positions: Vec<u32>,
    added: Vec<u32>,
    /// Where each entry of `A` that is not eliminated is among its values, and its slot.
    a: Vec<[u32; 2]>,
    /// The slots of the entries of `P` on and above its diagonal, and of the diagonal of the variables
    /// that are left.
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
    /// See [`System::take_residual`].
    weighted: Vec<f64>,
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

    /// It [inverts](Self::invert) the cones.
    pub fn new(problem: &Scaled, cones: &mut Product) -> Result<Self> {
        let candidates = eliminated::candidates(problem, cones);
        let dense: usize = candidates.iter().map(|block| Form::Dense.entries(block.side())).sum();
        let sparse = 24 * (problem.p.nnz() + problem.a.nnz()) + 180 * problem.a.rows();
        memory::check("the factorisation", 70 * dense + sparse)?;
        let paying = candidates.into_iter().filter(Candidate::pays);
        let kkt =
            Self::without(paying.map(|block| block.eliminate(cones)).collect(), problem, cones)?;
        kkt.invert(cones);
        Ok(kkt)
    }

    /// The same with no cone eliminated, if that is small. A Schur complement squares the condition number.
    pub fn unreduced(&self, problem: &Scaled, cones: &Product) -> Option<Self> {
        let work: f64 =
            self.layout.eliminated.iter().map(|block| (block.rows.len() as f64).powi(3)).sum();
        (0.0 < work && work <= MOST_UNREDUCED)
            .then(|| Self::without(Vec::new(), problem, cones).ok())?
    }

    /// Inverts those cones whose multipliers it eliminates, and no others.
    pub fn invert(&self, cones: &mut Product) {
        cones.semidefinite.iter_mut().for_each(|cone| cone.is_inverted = false);
        self.inverted().for_each(|block| cones.semidefinite[block.cone].is_inverted = true);
    }

    fn without(mut eliminated: Vec<Eliminated>, problem: &Scaled, cones: &Product) -> Result<Self> {
        let (p, a, n) = (&problem.p, &problem.a, problem.q.len());
        let mut nodes = vec![0; n + a.rows()];
        for block in &eliminated {
            nodes[n..][block.rows.clone()].fill(ELIMINATED);
            block.pivots.iter().for_each(|pivot| nodes[pivot.variable as usize] = ELIMINATED);
        }
        // The nodes with positive pivots come first: the variables, and one for each low-rank block.
        let number = |nodes: &mut [u32], first: u32| {
            let left = nodes.iter_mut().filter(|node| **node != ELIMINATED);
            left.fold(first, |next, node| {
                *node = next;
                next + 1
            })
        };
        let (variables, mut low_rank) = (number(&mut nodes[..n], 0), 0);
        cones.each(|_, cone| low_rank += u32::from(cone.form() == Form::LowRank));
        let dim = number(&mut nodes[n..], variables + 2 * low_rank);

        let (mut theta, mut lengths, mut added) = (Vec::new(), Vec::new(), variables);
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
        let edge = |i: usize, j: usize| (nodes[i].min(nodes[j]), nodes[i].max(nodes[j]));
        let in_p = || p.entries().filter(|(i, j, _)| i <= j).map(|(i, j, _)| edge(i, j));
        let in_a = || {
            (0..)
                .zip(a.entries().map(|(i, j, _)| edge(j, n + i)))
                .filter(|(_, edge)| edge.1 != ELIMINATED)
        };
        let mut places = Vec::from_iter(in_p().chain(in_a().map(|(_, edge)| edge)));
        places.extend((0..variables).map(|j| (j, j)).chain(theta.iter().map(|&(i, j, _)| (i, j))));
        for block in &eliminated {
            block.schur.pairs().for_each(|(i, j)| places.push(edge(i as usize, j as usize)));
        }
        let (ldlt, slots) =
            Ldlt::on_places(dim as usize, (variables + low_rank) as usize, &places)?;

        let mut rest = &slots[..];
        let mut take = |count: usize| rest.split_off(..count).unwrap_or_default().to_vec();
        let position =
            |node: u32| *ldlt.analysis.position.get(node as usize).unwrap_or(&ELIMINATED);
        let (p, a, diagonal) =
            (take(in_p().count()), take(in_a().count()), take(variables as usize));
        let signed = take(theta.len()).into_iter().zip(theta.iter().map(|entry| entry.2)).collect();
        for block in &mut eliminated {
            block.slots = take(Form::Dense.entries(block.schur.members.len()));
        }
        let weighted = vec![0.0; if eliminated.is_empty() { 0 } else { nodes.len() - n }];
        let layout = Layout {
            variables: n,
            positions: nodes.iter().copied().map(position).collect(),
            added: (variables..variables + 2 * low_rank).map(position).collect(),
            a: in_a().zip(a).map(|((source, _), slot)| [source, slot]).collect(),
            p,
            diagonal,
            theta: signed,
            lengths,
            eliminated,
        };
        Ok(Self {
            layout: Arc::new(layout),
            factors: ldlt.factors(),
            ldlt,
            entries: vec![0.0; theta.len()],
            permuted: vec![0.0; dim as usize],
            weighted,
            refinement: Refinement::new(nodes.len()),
            version: None,
            work: 0,
        })
    }

    /// Roughly, the multiply–adds of a factorisation, on the central path or for the projection.
    pub fn factor_work(&self, is_on_path: bool) -> usize {
        let dense: usize =
            self.layout.eliminated.iter().map(|block| block.schur.work(is_on_path)).sum();
        self.ldlt.analysis.factor_work()
            + 2 * self.ldlt.analysis.solve_work()
            + 30 * self.entries.len()
            + dense
    }

    /// Whether a Newton step costs less than a few on the path. A large semidefinite cone takes matrix
    /// products for each variable.
    pub fn suits_newton(&self) -> bool {
        self.factor_work(false) <= DEAR_NEWTON * self.step_work()
    }

    /// Roughly, the multiply–adds of a step on the path.
    pub fn step_work(&self) -> usize {
        let orders = self.layout.eliminated.iter().map(|block| block.schur.order);
        self.factor_work(true) + PRODUCTS * orders.map(Semidefinite::product_work).sum::<usize>()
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
        self.write_entries(problem);
        if self.eliminates() {
            let blocks = &mut Arc::make_mut(&mut self.layout).eliminated;
            blocks.iter_mut().for_each(|block| block.update(&problem.a));
        }
    }

    /// Those that are in the system itself.
    fn write_entries(&mut self, problem: &Scaled) {
        for &[source, slot] in &self.layout.a {
            self.ldlt.values[slot as usize] = problem.a.values()[source as usize];
        }
    }

    /// Overwrites the right-hand side with the solution of the regularised system: the last that was
    /// factorised, or that of `kept`. `cones` are as they were then.
    pub fn solve_with(&mut self, cones: &Product, kept: Option<&Factors>, z: &mut [f64]) {
        self.work += self.solve_work(cones);
        let (layout, permuted) = (&*self.layout, &mut self.permuted[..]);
        layout.eliminated.iter().for_each(|block| block.fold(cones, layout.variables, z));
        layout.added.iter().for_each(|&at| permuted[at as usize] = 0.0);
        for (value, &at) in z.iter().zip(&layout.positions) {
            permuted.get_mut(at as usize).into_iter().for_each(|entry| *entry = *value);
        }
        self.ldlt.solve(kept.unwrap_or(&self.factors), permuted);
        for (value, &at) in z.iter_mut().zip(&layout.positions) {
            permuted.get(at as usize).into_iter().for_each(|entry| *value = *entry);
        }
        layout.eliminated.iter().for_each(|block| block.recover(cones, layout.variables, z));
    }

    fn inverted(&self) -> impl Iterator<Item = &Eliminated> {
        self.layout.eliminated.iter().filter(|block| block.is_inverted())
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
