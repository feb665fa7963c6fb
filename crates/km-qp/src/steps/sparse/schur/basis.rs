//! One active set with its factors, and how it responds to each inequality.
//!
//! Each inequality has an input and an output. For a row that the basis holds, the input is its
//! value `Ax` and the output is `−y`. For any other, the input is `y` and the output `Ax`. The
//! outputs are affine in the inputs, with a symmetric matrix whose columns cost a solve each.

use super::cache::Columns;
use crate::setup::scaled::ScaledQp;
use crate::start::switches::{is_active, is_equality};
use km_algebra::ldlt::Lanes;
use km_algebra::lu::{Lu, Workspace};
use km_core::Rng;
use km_core::linalg::{self, Reserved, max_norm};
use km_solve::kkt::{ABSENT, Factorization, Kkt, KktSystem, Regularization};
use std::sync::OnceLock;

/// The regularisation of LDLᵀ for the two kinds of `P`.
const DEFINITE: Regularization = Regularization::new(1e-12, 2e-12);
const SEMIDEFINITE: Regularization = Regularization::new(1e-9, 1e-9);
/// LU factors may have this many times the entries of `L` in LDLᵀ, and are tried only if that takes
/// at most this many solves to compute.
const LU_ROOM: usize = 6;
const LU_SOLVES: usize = 30;
/// A basis is singular if a solve's relative error is above the first. Above the second, its
/// columns are refined.
const SINGULAR: f64 = 1e-2;
const ACCURATE: f64 = 1e-6;
/// With at most this many rows that costs little, and is done for any error above rounding.
const SMALL: usize = 1000;
const ROUNDING: f64 = 1e-12;
/// A basis that magnifies an input this much is singular too.
const LARGEST_RESPONSE: f64 = 1e7;
/// A singular basis is repaired at a row that has at least this share of the largest output.
const PIVOT_SHARE: f64 = 0.01;

/// A point `[x; y]` with its product `[Px + Aᵀy; Ax]`.
pub struct Point<'a> {
    pub pair: &'a mut [f64],
    pub product: &'a mut [f64],
}

/// What a basis is factorised and solved with.
pub struct System<'a> {
    pub problem: &'a ScaledQp,
    pub kkt: &'a mut Kkt,
    pub scratch: &'a mut Scratch,
}

/// The buffers of a solve with a basis.
#[derive(Debug, Clone)]
pub struct Scratch {
    pair: Reserved,
    product: Reserved,
    right: Reserved,
    inputs: Reserved,
    pub outputs: Reserved,
    order: Reserved<u32>,
    lu: Workspace,
    /// The [version](km_solve::Scaled::version) of the matrices that `lu` holds.
    version: Option<usize>,
    lanes: [Reserved<Lanes>; 2],
}

impl Scratch {
    pub fn new(problem: &ScaledQp) -> Self {
        let (dim, m) = (problem.units.len(), problem.lower.len());
        let [pair, product, right, inputs, outputs] = [dim, dim, dim, m, m].map(Reserved::new);
        let (order, lu) = (Reserved::new(dim), Workspace::new(&problem.p, &problem.a));
        Self {
            pair,
            product,
            right,
            inputs,
            outputs,
            order,
            lu,
            version: None,
            lanes: [dim, m].map(Reserved::new),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Basis {
    factorization: Factorization,
    lu: Lu,
    pub has_lu: bool,
    pub equalities: Reserved<u32>,
    /// The other rows, each at its place: first the `held` ones, then up to `watched` those that
    /// are likely to enter, and then the rest.
    pub rows: Reserved<u32>,
    pub held: usize,
    pub watched: usize,
    /// The switches that it stands for.
    pub switches: Reserved,
    /// The relative error of one solve, once that is known.
    error: OnceLock<f64>,
    /// The columns that come with it.
    pub columns: Columns,
}

impl Basis {
    pub fn new(problem: &ScaledQp, kkt: &Kkt) -> Self {
        let m = kkt.theta.len();
        Self {
            factorization: kkt.spare_factorization(),
            lu: Lu::new(problem.units.len(), Self::lu_room(kkt)),
            has_lu: false,
            equalities: Reserved::new(m),
            rows: Reserved::new(m),
            held: 0,
            watched: 0,
            switches: Reserved::new(m),
            error: OnceLock::new(),
            columns: Columns::new(0, 0),
        }
    }

    fn lu_room(kkt: &Kkt) -> usize {
        if kkt.factor_work() <= LU_SOLVES * kkt.solve_work() { LU_ROOM * kkt.entries() } else { 0 }
    }

    /// Roughly, the bytes of its factors.
    pub fn memory(kkt: &Kkt) -> usize {
        10 * kkt.entries() + 12 * Self::lu_room(kkt)
    }

    /// Whether its columns can be computed.
    pub fn is_regular(&self, system: &mut System<'_>) -> bool {
        *self.error.get_or_init(|| self.probe(system)) < SINGULAR
    }

    /// Roughly, the multiply–adds of [`correct`](Self::correct).
    pub fn work(&self, problem: &ScaledQp, kkt: &Kkt) -> usize {
        problem.product_work() + if self.has_lu { self.lu.work() } else { kkt.solve_work() }
    }

    /// Factorises for its `switches`. That serves many instances, and so is charged to none.
    pub fn factorize(&mut self, system: &mut System<'_>, is_watched: impl Fn(usize) -> bool) {
        let System { problem, kkt, scratch } = system;
        self.arrange(&is_watched);
        self.error = OnceLock::new();
        // The equalities alone are tried on many a problem that has no use for them, so they get
        // the factors that are quicker to compute.
        self.has_lu = self.held > 0 && {
            let n = problem.q.len();
            kkt.order(&mut scratch.order);
            if scratch.version.replace(problem.version) != Some(problem.version) {
                let lengths = &problem.equilibration.row_lengths;
                scratch.lu.assemble(&problem.p, &problem.p_factor, &problem.a, lengths);
            }
            let is_active = |node: usize| node < n || is_active(self.switches[node - n]);
            self.lu.factorize(is_active, &scratch.order, &mut scratch.lu)
        };
        if !self.has_lu {
            for (theta, &switch) in kkt.theta.iter_mut().zip(&*self.switches) {
                *theta = if is_active(switch) { 0.0 } else { ABSENT };
            }
            let (work, is_definite) = (kkt.work, problem.is_definite);
            kkt.factorize(problem, if is_definite { DEFINITE } else { SEMIDEFINITE });
            kkt.swap_factorization(&mut self.factorization);
            kkt.work = work;
        }
    }

    /// Factorises, and while the basis is singular, as at a degenerate answer, holds or releases
    /// another row, at most `repairs` times. Returns whether it is regular.
    pub fn factorize_regular(
        &mut self,
        system: &mut System<'_>,
        is_watched: impl Fn(usize) -> bool,
        repairs: usize,
    ) -> bool {
        for repair in 0..=repairs {
            self.factorize(system, &is_watched);
            let is_regular = self.is_regular(system);
            if is_regular || repair == repairs || !self.repair(&system.scratch.outputs) {
                return is_regular;
            }
        }
        false
    }

    fn arrange(&mut self, is_watched: &impl Fn(usize) -> bool) {
        let Self { switches, equalities, rows, .. } = self;
        let all = || (0..switches.len() as u32).map(|row| (row, switches[row as usize]));
        equalities.clear();
        equalities.extend(all().filter(|row| is_equality(row.1)).map(|row| row.0));
        rows.clear();
        rows.extend(all().filter(|row| !is_equality(row.1) && is_active(row.1)).map(|row| row.0));
        self.held = rows.len();
        let free = || all().filter(|row| !is_active(row.1)).map(|row| row.0);
        rows.extend(free().filter(|&row| is_watched(row as usize)));
        self.watched = rows.len();
        rows.extend(free().filter(|&row| !is_watched(row as usize)));
    }

    /// Responds to random inputs, and returns the relative error that refinement finds. What no
    /// inequality can reach, such as a repeated equality, does no harm and does not show.
    fn probe(&self, system: &mut System<'_>) -> f64 {
        let mut rng = Rng::new(0);
        for (input, &row) in
            system.scratch.inputs.sized(self.rows.len()).iter_mut().zip(&*self.rows)
        {
            *input = if self.switches[row as usize] == 0.0 { 0.0 } else { rng.uniform(-1.0, 1.0) };
        }
        self.respond(system, 2);
        let size = max_norm(&system.scratch.pair);
        if size < LARGEST_RESPONSE {
            max_norm(&system.scratch.right) / size.max(f64::MIN_POSITIVE)
        } else {
            f64::INFINITY
        }
    }

    /// Among the rows that see the null direction, switches the one nearest to switching.
    fn repair(&mut self, outputs: &[f64]) -> bool {
        let rows = self.rows.iter().map(|&row| row as usize).zip(outputs);
        let rows = || rows.clone().filter(|(row, _)| self.switches[*row] != 0.0);
        let least =
            PIVOT_SHARE * rows().fold(0.0, |largest, (_, output)| output.abs().max(largest));
        let distance = |(row, output): (usize, &f64)| {
            (row, (self.switches[row].abs() - 1.0).abs() / output.abs())
        };
        let seeing = rows().filter(|(_, output)| output.abs() > least).map(distance);
        let Some((row, _)) = seeing.min_by(|a, b| a.1.total_cmp(&b.1)) else { return false };
        let switch = &mut self.switches[row];
        *switch = if is_active(*switch) { 0.5 } else { 2.0f64 }.copysign(*switch);
        true
    }

    /// Computes this place's column into the scratch's outputs.
    pub fn compute_column(&self, system: &mut System<'_>, place: usize) {
        system.scratch.inputs.sized(self.rows.len()).fill(0.0);
        system.scratch.inputs[place] = 1.0;
        self.respond(system, self.passes());
    }

    /// Computes the columns of up to `LANES` places for little more than the price of one, if it is
    /// the equalities alone and accurate. They are not refined, so their bits are not the usual ones.
    pub fn compute_columns(&self, system: &mut System<'_>, places: &[usize], cache: &mut Columns) {
        if self.held > 0
            || !self.is_regular(system)
            || self.error.get().is_none_or(|&error| error > ACCURATE)
        {
            return;
        }
        let System { problem, kkt, scratch: Scratch { lanes, outputs, .. } } = system;
        let rows: Lanes<usize> =
            std::array::from_fn(|k| places.get(k).map_or(0, |&place| self.rows[place] as usize));
        if kkt.respond(&self.factorization, &problem.a, &rows[..places.len()], lanes) {
            for (lane, &place) in places.iter().enumerate() {
                let column = outputs.sized(self.rows.len()).iter_mut().zip(&*self.rows);
                column.for_each(|(out, &row)| *out = lanes[1][row as usize][lane]);
                cache.insert(place, outputs);
            }
        }
    }

    /// The solves that a column takes.
    pub fn passes(&self) -> usize {
        let accurate = if self.switches.len() <= SMALL { ROUNDING } else { ACCURATE };
        1 + usize::from(self.error.get().is_some_and(|&error| error > accurate))
    }

    /// Computes the columns of the rows that are `wanted`, but at most `count`.
    pub fn store_columns(
        &mut self,
        system: &mut System<'_>,
        wanted: impl Fn(usize) -> bool,
        count: usize,
    ) {
        let places = (0..self.watched).filter(|&place| wanted(self.rows[place] as usize));
        let places = Vec::from_iter(places.take(count));
        self.columns = Columns::new(self.rows.len(), places.len());
        self.columns.clear(self.rows.len());
        for place in places {
            self.compute_column(system, place);
            self.columns.insert(place, &system.scratch.outputs);
        }
    }

    /// Frees the room for other factors, and returns how many numbers its own take.
    pub fn release(&mut self, kkt: &Kkt) -> usize {
        let in_lu = self.lu.release();
        if self.has_lu {
            self.factorization.release();
        }
        in_lu + 4 * self.switches.len() + if self.has_lu { 0 } else { kkt.entries() }
    }

    /// Whether the instance has its equalities.
    pub fn fits(&self, problem: &ScaledQp) -> bool {
        self.equalities.iter().all(|&row| problem.is_equality(row as usize))
    }

    /// The outputs for the scratch's inputs, with no cost and with zero for each equality.
    fn respond(&self, system: &mut System<'_>, passes: usize) {
        let (problem, Scratch { pair, product, inputs, .. }) =
            (system.problem, &mut *system.scratch);
        let [mut pair, mut product, inputs] = [pair, product, inputs].map(std::mem::take);
        let dim = problem.units.len();
        let mut point = Point { pair: pair.sized(dim), product: product.sized(dim) };
        point.pair.fill(0.0);
        point.product.fill(0.0);
        (0..passes).for_each(|_| self.correct(system, 0.0, &inputs, &mut point));
        let scratch = &mut *system.scratch;
        self.read_outputs(problem, &point, scratch.outputs.sized(self.rows.len()));
        (scratch.pair, scratch.product, scratch.inputs) = (pair, product, inputs);
    }

    /// One step of iterative refinement towards the solution for these inputs, and for `share` of
    /// the instance's cost and equalities. The step is left in the scratch.
    pub fn correct(
        &self,
        system: &mut System<'_>,
        share: f64,
        inputs: &[f64],
        point: &mut Point<'_>,
    ) {
        let System { problem, kkt, scratch } = system;
        let (n, right) = (problem.q.len(), scratch.right.sized(point.pair.len()));
        let (columns, rows) = right.split_at_mut(n);
        let (y, ax) = (&point.pair[n..], &point.product[n..]);
        for ((out, gradient), q) in columns.iter_mut().zip(&*point.product).zip(&problem.q) {
            *out = -gradient - share * q;
        }
        for row in self.equalities.iter().map(|&row| row as usize) {
            rows[row] = if share == 0.0 { 0.0 } else { problem.lower[row] } - ax[row];
        }
        let ((held, free), (values, multipliers)) =
            (self.rows.split_at(self.held), inputs.split_at(self.held));
        held.iter()
            .zip(values)
            .for_each(|(&row, value)| rows[row as usize] = value - ax[row as usize]);
        // In LDLᵀ, an absent row's equation is `−θy = right`.
        let factor = if self.has_lu { 1.0 } else { -ABSENT };
        free.iter()
            .zip(multipliers)
            .for_each(|(&row, wanted)| rows[row as usize] = factor * (wanted - y[row as usize]));
        if self.has_lu {
            self.lu.solve(free.iter().map(|&row| n + row as usize), right, &mut scratch.lu);
        } else {
            kkt.solve_with(&self.factorization, right);
        }
        linalg::axpy(1.0, right, point.pair);
        free.iter()
            .zip(multipliers)
            .for_each(|(&row, wanted)| point.pair[n + row as usize] = *wanted);
        problem.multiply(point.pair, point.product);
    }

    pub fn read_outputs(&self, problem: &ScaledQp, point: &Point<'_>, outputs: &mut [f64]) {
        let (y, ax) = (&point.pair[problem.q.len()..], &point.product[problem.q.len()..]);
        let (held, free) = outputs.split_at_mut(self.held);
        held.iter_mut().zip(&*self.rows).for_each(|(out, &row)| *out = -y[row as usize]);
        free.iter_mut()
            .zip(&self.rows[self.held..])
            .for_each(|(out, &row)| *out = ax[row as usize]);
    }
}
