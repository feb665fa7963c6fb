//! Douglas–Rachford splitting for `min ½xᵀPx + qᵀx` subject to `Ax ∈ C`, where `C` is closed and convex.
//!
//! Its state is `v = [√σ a; √W b]`, in which its metric is Euclidean. `W` is diagonal, and `Π` projects
//! onto `C` in the norm of `W`:
//!
//! ```text
//! x = argmin ½xᵀPx + qᵀx + (σ/2)|x − a|² + ½|Ax − b|²_W,     y = W(Ax − b)
//! T(v) = [√σ x;  √W (b + Π(Ax + W⁻¹y) − Ax)]
//! ```
//!
//! `T` is firmly nonexpansive, and at each of its fixed points `x` and `y` solve the program.

use crate::Scaled;
use crate::kkt::{Kkt, KktSystem, Regularization};
use km_core::Operator;
use km_problem::Result;
use std::ops::Deref;

/// `√σ`. The variables have this small weight in the metric, so that `P` may be singular.
const ROOT_SIGMA: f64 = 1e-3;
/// An equality is always active, and so is this many times as stiff as another row.
pub const EQUALITY_WEIGHT: f64 = 1e3;
/// In the scaled units, which are only estimates, an answer may miss by this many times `eps`.
pub const SCALED_TOLERANCE: f64 = 10.0;

/// `Ax`, `y` and the diagonal of `W`.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub ax: &'a [f64],
    pub y: &'a [f64],
    pub weights: &'a [f64],
}

/// The set `C`.
pub trait Constraint {
    /// The scaled problem, with the vectors that say where the set lies.
    type Problem: Deref<Target = Scaled>;

    /// Writes `Π(Ax + W⁻¹y) − Ax`.
    fn project(&mut self, problem: &Self::Problem, at: Rows<'_>, miss: &mut [f64]);

    /// Takes the derivative of `Π` at the point last projected, for a Newton step. Where `C` is curved,
    /// its eigenvalues are kept this far from 0 and 1.
    fn linearize(&mut self, problem: &Self::Problem, at: Rows<'_>, damping: f64);
}

#[derive(Debug, Clone)]
pub struct DouglasRachford<C: Constraint> {
    pub problem: C::Problem,
    pub constraint: C,
    /// Other methods may factorise it too.
    pub kkt: Kkt,
    /// The diagonal of `W`, and of `√W` as of the beginning of the last run.
    pub weights: Vec<f64>,
    root: Vec<f64>,
    /// Which of the system's factorisations is the operator's own, and whether it is finite.
    factorized: Option<(usize, bool)>,
    /// The present point `[x; y]` of whichever method runs, and `[Px + Aᵀy; Ax]`. An evaluation of
    /// `T` writes only the second half of that.
    pub pair: Vec<f64>,
    pub product: Vec<f64>,
    /// What the last projection wrote.
    pub miss: Vec<f64>,
}

impl<C: Constraint> DouglasRachford<C> {
    pub fn new(problem: C::Problem, constraint: C) -> Result<Self> {
        let (m, dim) = (problem.a.rows(), problem.units.len());
        Ok(Self {
            kkt: Kkt::new(&problem)?,
            problem,
            constraint,
            weights: vec![1.0; m],
            root: vec![1.0; m],
            factorized: None,
            pair: vec![0.0; dim],
            product: vec![0.0; dim],
            miss: vec![0.0; m],
        })
    }

    /// Sets `W`, row by row. The rows of one cone must agree.
    pub fn set_metric(&mut self, weight: impl Fn(&C::Problem, usize) -> f64) {
        let rows = self.weights.iter_mut().enumerate();
        rows.for_each(|(row, out)| *out = weight(&self.problem, row));
    }

    /// Brings `product` up to date.
    pub fn multiply(&mut self) {
        self.problem.multiply(&self.pair, &mut self.product);
    }

    /// The second half of an evaluation, at the present point.
    pub fn project(&mut self) {
        let n = self.problem.q.len();
        let at = Rows { ax: &self.product[n..], y: &self.pair[n..], weights: &self.weights };
        self.constraint.project(&self.problem, at, &mut self.miss);
    }

    /// See [`Constraint::linearize`].
    pub fn linearize(&mut self, damping: f64) {
        let n = self.problem.q.len();
        let at = Rows { ax: &self.product[n..], y: &self.pair[n..], weights: &self.weights };
        self.constraint.linearize(&self.problem, at, damping);
    }

    /// `|T(v) − v|` after a projection, at the one `v` that gives the present point. It is what the
    /// loop would see, so the curves of all methods can be compared.
    pub fn residual_norm(&mut self) -> f64 {
        self.multiply();
        let gradient = self.product.iter().zip(&self.problem.q).map(|(product, q)| product + q);
        let columns = gradient.map(|miss| (miss / ROOT_SIGMA).powi(2));
        let rows = self.miss.iter().zip(&self.weights).map(|(miss, weight)| weight * miss * miss);
        columns.chain(rows).sum::<f64>().sqrt()
    }

    /// Begins a run in the present metric. Writes the `v` that gives the present point, if that meets
    /// the equations of the variables.
    pub(crate) fn embed(&mut self, v: &mut [f64]) {
        self.root.iter_mut().zip(&self.weights).for_each(|(root, weight)| *root = weight.sqrt());
        self.factorized = None;
        self.multiply();
        let n = self.problem.q.len();
        v.iter_mut().zip(&self.pair[..n]).for_each(|(v, x)| *v = ROOT_SIGMA * x);
        let rows = self.product[n..].iter().zip(&self.pair[n..]).zip(&self.root);
        v[n..].iter_mut().zip(rows).for_each(|(v, ((ax, y), root))| *v = root * ax - y / root);
    }

    /// The first half of an evaluation: `x`, `y` and `Ax`.
    fn resolve(&mut self, v: &[f64]) {
        let Self { problem, kkt, weights, root, factorized, pair, product, .. } = self;
        if factorized.is_none_or(|(own, _)| own != kkt.factorizations) {
            kkt.theta.iter_mut().zip(&*weights).for_each(|(theta, weight)| *theta = weight.recip());
            let is_finite = kkt.factorize(problem, Regularization::new(ROOT_SIGMA.powi(2), 0.0));
            *factorized = Some((kkt.factorizations, is_finite));
        }
        let n = problem.q.len();
        pair.iter_mut().zip(v).zip(&problem.q).for_each(|((x, v), q)| *x = ROOT_SIGMA * v - q);
        crate::divide(&v[n..], root, &mut pair[n..]);
        if factorized.is_some_and(|(_, is_finite)| is_finite) {
            kkt.solve_unrefined(pair);
        } else {
            pair.fill(f64::NAN);
        }
        let rows = product[n..].iter_mut().zip(&pair[n..]).zip(&v[n..]);
        rows.zip(&*root).for_each(|(((ax, y), v), root)| *ax = (v + y / root) / root);
    }

    /// Looks for two points that `2T − Id` moves apart, beyond rounding. There are none if `T` is firmly
    /// nonexpansive, which is the premise of the loop's guarantee and so what each constraint is tested for.
    pub fn is_firmly_nonexpansive(&mut self, seed: u64) -> bool {
        let origin = vec![0.0; self.dim()];
        self.embed(&mut origin.clone());
        let mut reflection = km_core::FnOperator::new(origin.len(), |v, out| {
            self.apply(v, out);
            out.iter_mut().zip(v).for_each(|(out, v)| *out = (1.0 - 1e-5) * (2.0 * *out - v));
        });
        let mut search = |radius| km_core::find_expansion(&mut reflection, &origin, radius, seed);
        [1.0, 100.0].into_iter().all(|radius| matches!(search(radius), Ok(None)))
    }
}

impl<C: Constraint> Operator for DouglasRachford<C> {
    fn dim(&self) -> usize {
        self.pair.len()
    }

    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.resolve(v);
        self.project();
        let n = self.problem.q.len();
        out.iter_mut().zip(&self.pair[..n]).for_each(|(out, x)| *out = ROOT_SIGMA * x);
        let rows = v[n..].iter().zip(&self.root).zip(&self.miss);
        out[n..].iter_mut().zip(rows).for_each(|(out, ((v, root), miss))| *out = v + root * miss);
    }

    fn averagedness(&self) -> f64 {
        0.5
    }
}
