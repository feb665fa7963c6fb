//! One active set with its factors, and how it responds to each inequality.
//!
//! Each inequality has an input and an output. For a row that the basis holds, the input is its
//! value `Ax` and the output is `−y`. For any other, the input is `y` and the output `Ax`. A variable
//! that the rows and `P` leave undetermined is *pinned*: it is held as if by a bound of its own. The
//! outputs are affine in the inputs, with a symmetric matrix whose columns cost a solve each.

use super::super::operator::Operator;
use km_algebra::ldlt::{LANES, Lanes};
use km_algebra::marks::Marks;
use km_algebra::pivoted::{Elimination, Factors, SparseWork, Symmetric};
use km_core::Rng;
use km_core::linalg::{self, Reserved, max_norm};
use km_perturb::learned::RowState;
use km_solve::kkt::{ABSENT, Factorization, Kkt, KktSystem, Regularization};
use std::sync::OnceLock;

/// The regularisation of LDLᵀ in a fixed order, for the two kinds of `P`.
const DEFINITE: Regularization = Regularization::new(1e-12, 2e-12);
const SEMIDEFINITE: Regularization = Regularization::new(1e-9, 1e-9);
/// Pivoted factors may have this many times the entries of those, and take this many times the work.
const ROOM: usize = 3;
const EFFORT: usize = 30;
/// Regularised factors are singular if a solve's relative error is above the first. Above the second,
/// their columns are refined.
const SINGULAR: f64 = 1e-2;
const ACCURATE: f64 = 1e-5;
/// With at most this many rows that costs little, and is done for any error above rounding.
const SMALL: usize = 1000;
const ROUNDING: f64 = 1e-12;
/// Factors that magnify an input this much are singular too.
const LARGEST_RESPONSE: f64 = 1e7;
/// Along a long horizon a response fades. Below this it is dropped, which keeps its column short.
const FADED: f64 = 1e-16;
/// The place of a node that has none.
pub const NOWHERE: u32 = u32::MAX;

/// The buffers of a factorisation and of a solve.
#[derive(Debug, Clone)]
pub struct Scratch {
    matrix: Symmetric,
    /// The [version](km_solve::Scaled::version) of the values in it.
    version: Option<usize>,
    elimination: Elimination,
    sparse: SparseWork,
    pair: Reserved,
    product: Reserved,
    right: Reserved,
    inputs: Reserved,
    lanes: [Reserved<Lanes>; 2],
    /// A response by place, and the places where it is not zero. Whoever reads it leaves zeros.
    pub response: Reserved,
    pub places: Reserved<u32>,
    marks: Marks,
}

impl Scratch {
    pub fn new(Operator { problem, kkt, .. }: &Operator) -> Self {
        let dim = problem.units.len();
        let [pair, product, right, inputs, response] = [dim; 5].map(Reserved::new);
        Self {
            matrix: Symmetric::new(&problem.p, &problem.a),
            version: None,
            elimination: Elimination::new(dim, room(problem, kkt)),
            sparse: SparseWork::new(dim),
            pair,
            product,
            right,
            inputs,
            lanes: [dim; 2].map(Reserved::new),
            response,
            places: Reserved::new(dim),
            marks: Marks::new(dim),
        }
    }

    fn list_places(&mut self) {
        self.places.clear();
        self.marks.drain(|place| self.places.push(place as u32));
    }
}

/// The most entries in a pivoted `L`.
pub fn room(problem: &km_solve::Scaled, kkt: &Kkt) -> usize {
    (ROOM * kkt.entries()).min(4_000_000) + problem.p.nnz() + problem.a.nnz()
}

#[derive(Debug, Clone, Default)]
pub struct Basis {
    /// Of each row.
    pub states: Reserved<RowState>,
    /// The equalities that it holds for good. They need no place.
    fixed: Reserved<u32>,
    /// The node at each *place*: a variable, or `n` plus a row. First come the `held` ones, then up to
    /// `watched` those that are likely to enter, and then the rest.
    pub nodes: Reserved<u32>,
    pub place_of: Reserved<u32>,
    pub held: usize,
    pub watched: usize,
    pub pivoted: Factors,
    pub is_pivoted: bool,
    /// The factors in the fixed order, if it has room for those, and the relative error of one solve.
    regularized: Option<Factorization>,
    error: OnceLock<f64>,
    /// Roughly, the multiply–adds that its factors took.
    pub factor_work: usize,
}

impl Basis {
    /// With room for either kind of factors, or for both.
    pub fn new(Operator { problem, kkt, .. }: &Operator, pivoted: bool, regularized: bool) -> Self {
        let (dim, m) = (problem.units.len(), problem.lower.len());
        let pivoted = pivoted.then(|| Factors::new(&problem.p, &problem.a, room(problem, kkt)));
        Self {
            states: Reserved::new(m),
            fixed: Reserved::new(m),
            nodes: Reserved::new(dim),
            place_of: Reserved::new(dim),
            pivoted: pivoted.unwrap_or_default(),
            regularized: regularized.then(|| kkt.spare_factorization()),
            ..Self::default()
        }
    }

    /// Factorises for its `states` and the variables that are pinned, with pivots. Rows that depend on
    /// others are released, and there are none if the set `is_regular`. Returns whether the factors fit.
    pub fn factorize_pivoted(
        &mut self,
        operator: &Operator,
        scratch: &mut Scratch,
        is_pinned: impl Fn(usize) -> bool,
        is_regular: bool,
    ) -> bool {
        let (Operator { problem, kkt, .. }, n) = (operator, operator.problem.q.len());
        if scratch.version.replace(problem.version) != Some(problem.version) {
            scratch.matrix.assemble(&problem.p, &problem.p_factor, &problem.a);
        }
        let is_active = |node: usize| {
            if node < n { !is_pinned(node) } else { self.states[node - n] != RowState::Free }
        };
        let (most, Scratch { matrix, elimination, .. }) =
            (EFFORT * kkt.factor_work() + 1_000_000, scratch);
        let work = elimination.factorize(matrix, is_active, is_regular, most, &mut self.pivoted);
        (self.is_pivoted, self.factor_work) = (work.is_some(), work.unwrap_or(most));
        if self.is_pivoted {
            let released = (n..)
                .zip(self.states.iter_mut())
                .filter(|(at, _)| !self.pivoted.is_factorized(*at));
            released.for_each(|(_, state)| *state = RowState::Free);
        }
        self.is_pivoted
    }

    /// The same in the fixed order, which is quicker where the factors are full, but repairs nothing.
    pub fn factorize_regularized(&mut self, Operator { problem, kkt, .. }: &mut Operator) {
        for (theta, &state) in kkt.theta.iter_mut().zip(&*self.states) {
            *theta = if state == RowState::Free { ABSENT } else { 0.0 };
        }
        let work = kkt.work;
        kkt.factorize(problem, if problem.is_definite { DEFINITE } else { SEMIDEFINITE });
        self.regularized.iter_mut().for_each(|factors| kkt.swap_factorization(factors));
        (self.factor_work, kkt.work) = (kkt.work - work, work);
        (self.is_pivoted, self.error) = (false, OnceLock::new());
    }

    /// Frees the room that its factors do not use, and returns their bytes.
    pub fn shrink(&mut self, kkt: &Kkt) -> usize {
        self.pivoted.shrink();
        self.regularized.take_if(|_| self.is_pivoted);
        self.pivoted.memory() + self.regularized.as_ref().map_or(0, |_| 10 * kkt.entries())
    }

    /// Gives each node its place, after a factorisation.
    pub fn arrange(
        &mut self,
        n: usize,
        is_fixed: impl Fn(usize) -> bool,
        is_watched: impl Fn(usize) -> bool,
    ) {
        let Self { states, fixed, nodes, place_of, .. } = self;
        let rows = || (0..states.len()).map(|row| (row, states[row]));
        let is_fixed =
            |&(row, state): &(usize, RowState)| state == RowState::Equality && is_fixed(row);
        let node = |(row, _): (usize, RowState)| (n + row) as u32;
        fixed.clear();
        fixed.extend(rows().filter(is_fixed).map(|(row, _)| row as u32));
        nodes.clear();
        nodes.extend(
            (0..n as u32).filter(|&j| self.is_pivoted && !self.pivoted.is_factorized(j as usize)),
        );
        nodes.extend(rows().filter(|row| row.1 != RowState::Free && !is_fixed(row)).map(node));
        self.held = nodes.len();
        let free = || rows().filter(|row| row.1 == RowState::Free);
        nodes.extend(free().filter(|row| is_watched(row.0)).map(node));
        self.watched = nodes.len();
        nodes.extend(free().filter(|row| !is_watched(row.0)).map(node));
        place_of.sized(n + states.len()).fill(NOWHERE);
        (0..).zip(nodes.iter()).for_each(|(place, &node)| place_of[node as usize] = place);
    }

    /// The rows that it holds for good, and that are no equalities in this instance.
    pub fn misfits<'a>(&'a self, operator: &'a Operator) -> impl Iterator<Item = usize> {
        self.fixed.iter().map(|&row| row as usize).filter(|&row| !operator.problem.is_equality(row))
    }

    /// Whether its columns can be computed. For regularised factors it responds to random inputs, and
    /// sees what error refinement finds. What no inequality can reach does no harm and does not show.
    pub fn is_regular(&self, operator: &mut Operator, scratch: &mut Scratch) -> bool {
        let probe = || {
            let (mut rng, n) = (Rng::new(0), operator.problem.q.len());
            let is_bounded = |node: u32| !operator.problem.is_free(node as usize - n);
            scratch.inputs.clear();
            scratch.inputs.extend(
                self.nodes.iter().map(|&node| rng.uniform(-1.0, 1.0) * f64::from(is_bounded(node))),
            );
            self.respond_to_inputs(operator, scratch, 2);
            let (size, step) = (max_norm(&scratch.pair), max_norm(&scratch.right));
            if size < LARGEST_RESPONSE { step / size.max(f64::MIN_POSITIVE) } else { f64::INFINITY }
        };
        self.is_pivoted || *self.error.get_or_init(probe) < SINGULAR
    }

    /// The solves that it takes to be accurate.
    pub fn passes(&self) -> usize {
        let accurate = if self.states.len() <= SMALL { ROUNDING } else { ACCURATE };
        1 + usize::from(!self.is_pivoted && self.error.get().is_some_and(|&error| error > accurate))
    }

    /// Roughly, the multiply–adds of [`correct`](Self::correct).
    pub fn solve_work(&self, Operator { problem, kkt, .. }: &Operator) -> usize {
        problem.product_work()
            + if self.is_pivoted { self.pivoted.solve_work() } else { kkt.solve_work() }
    }

    /// Writes the scratch's response to inputs at these places, and returns roughly its multiply–adds.
    pub fn respond(
        &self,
        operator: &mut Operator,
        scratch: &mut Scratch,
        inputs: impl Iterator<Item = (usize, f64)>,
    ) -> usize {
        let Scratch { matrix, sparse, response, marks, .. } = scratch;
        let response = response.sized(self.nodes.len());
        let work = if self.is_pivoted {
            let inputs = inputs.map(|(place, input)| (self.nodes[place] as usize, input));
            self.pivoted.respond(matrix, inputs, sparse, |node, output| {
                if let Some(out) = response.get_mut(self.place_of[node] as usize) {
                    *out = output;
                    marks.insert(self.place_of[node] as usize);
                }
            })
        } else {
            scratch.inputs.sized(self.nodes.len()).fill(0.0);
            inputs.for_each(|(place, input)| scratch.inputs[place] = input);
            self.respond_to_inputs(operator, scratch, self.passes());
            self.read_outputs(
                &operator.problem.q,
                0.0,
                [&scratch.pair, &scratch.product],
                &mut scratch.response,
            );
            scratch.marks.insert_nonzero(0, &scratch.response);
            self.passes() * self.solve_work(operator)
        };
        scratch.list_places();
        work + 30 * scratch.places.len()
    }

    /// Computes the columns of up to `LANES` places for little more than the price of one, and hands each
    /// to `store`. Their bits are not the usual ones. Regularised factors must be those of the equalities.
    pub fn respond_to_each(
        &self,
        operator: &mut Operator,
        scratch: &mut Scratch,
        places: &[usize],
        mut store: impl FnMut(usize, &mut Scratch),
    ) {
        // Pivoted factors number all the nodes, and the others the rows alone.
        let (first, sign) =
            if self.is_pivoted { (0, -1.0) } else { (operator.problem.q.len(), 1.0) };
        let index = |k: usize| places.get(k).map_or(0, |&place| self.nodes[place] as usize - first);
        let inputs = &std::array::from_fn::<_, LANES, _>(index)[..places.len()];
        let is_plain = self.held == 0 && self.is_regular(operator, scratch);
        let is_accurate = self.error.get().is_some_and(|&error| error <= ACCURATE);
        if self.is_pivoted {
            self.pivoted.respond_to_each(
                &scratch.matrix,
                inputs,
                scratch.lanes[1].sized(operator.pair.len()),
            );
        } else {
            let factors = self.regularized.iter().filter(|_| is_plain && is_accurate);
            if !factors
                .into_iter()
                .any(|it| operator.kkt.respond(it, &operator.problem.a, inputs, &mut scratch.lanes))
            {
                return;
            }
        }
        for (lane, &place) in places.iter().enumerate() {
            for (out, &node) in
                scratch.response.sized(self.nodes.len()).iter_mut().zip(&*self.nodes)
            {
                let value = sign * scratch.lanes[1][node as usize - first][lane];
                *out = if value.abs() > FADED { value } else { 0.0 };
            }
            scratch.marks.insert_nonzero(0, &scratch.response);
            scratch.list_places();
            store(place, scratch);
        }
    }

    /// Moves the operator's point by the response to these inputs.
    pub fn add_response(
        &self,
        operator: &mut Operator,
        scratch: &mut Scratch,
        inputs: impl Iterator<Item = (usize, f64)>,
    ) {
        scratch.inputs.sized(self.nodes.len()).fill(0.0);
        inputs.for_each(|(place, input)| scratch.inputs[place] = input);
        self.respond_to_inputs(operator, scratch, 1);
        linalg::axpy(1.0, &scratch.pair, &mut operator.pair);
        linalg::axpy(1.0, &scratch.product, &mut operator.product);
    }

    /// Writes the scratch's point for its inputs, with no cost and with zero for each fixed row.
    fn respond_to_inputs(&self, operator: &mut Operator, scratch: &mut Scratch, passes: usize) {
        let exchange = |operator: &mut Operator, scratch: &mut Scratch| {
            std::mem::swap(&mut operator.pair, &mut scratch.pair);
            std::mem::swap(&mut operator.product, &mut scratch.product);
        };
        let (inputs, dim) = (std::mem::take(&mut scratch.inputs), operator.pair.len());
        scratch.pair.sized(dim).fill(0.0);
        scratch.product.sized(dim).fill(0.0);
        exchange(operator, scratch);
        (0..passes).for_each(|_| self.correct(operator, scratch, 0.0, &inputs));
        exchange(operator, scratch);
        scratch.inputs = inputs;
    }

    /// One step of iterative refinement of the operator's point, towards the solution for these inputs
    /// and for `share` of the instance's cost and fixed rows. The step is left in the scratch.
    pub fn correct(
        &self,
        operator: &mut Operator,
        scratch: &mut Scratch,
        share: f64,
        inputs: &[f64],
    ) {
        let Operator { problem, kkt, pair, product, .. } = operator;
        let (n, right) = (problem.q.len(), scratch.right.sized(pair.len()));
        for ((out, gradient), q) in right.iter_mut().zip(&*product).zip(&problem.q) {
            *out = -gradient - share * q;
        }
        for row in self.fixed.iter().map(|&row| row as usize) {
            right[n + row] = if share == 0.0 { 0.0 } else { problem.lower[row] } - product[n + row];
        }
        let nodes = || self.nodes.iter().map(|&node| node as usize).zip(inputs);
        // These are given their unknown. In the fixed order, an absent row's equation is `−θy = right`.
        let border = || nodes().take_while(|node| node.0 < n).chain(nodes().skip(self.held));
        let factor = if self.is_pivoted { 1.0 } else { -ABSENT };
        nodes().take(self.held).for_each(|(node, value)| right[node] = value - product[node]);
        border().for_each(|(node, input)| right[node] = factor * (input - pair[node]));
        match &self.regularized {
            Some(factors) if !self.is_pivoted => kkt.solve_with(factors, right),
            _ => self.pivoted.solve(&scratch.matrix, right),
        }
        linalg::axpy(1.0, right, pair);
        border().for_each(|(node, input)| pair[node] = *input);
        problem.multiply(pair, product);
    }

    /// The outputs at a point `[x; y]` with its product, for this `share` of the cost `q`.
    pub fn read_outputs(
        &self,
        q: &[f64],
        share: f64,
        [pair, product]: [&[f64]; 2],
        out: &mut [f64],
    ) {
        let (held, free) = out.split_at_mut(self.held);
        for (out, node) in held.iter_mut().zip(self.nodes.iter().map(|&node| node as usize)) {
            *out = q.get(node).map_or(-pair[node], |q| product[node] + share * q);
        }
        let nodes = &self.nodes[self.held..];
        free.iter_mut().zip(nodes).for_each(|(out, &node)| *out = product[node as usize]);
    }
}
