//! One instance of a QP, in units that make its `x` and `y` about 1.

use crate::{Instance, Problem};
use km_algebra::equilibration::Equilibration;
use km_perturb::learned::RowState;
use km_solve::{Bound, ROUNDED_ZERO, Scaled, divide};
use std::ops::Deref;

#[derive(Debug, Clone)]
pub struct ScaledQp {
    scaled: Scaled,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// How many variables the cost is linear in.
    pub linear: usize,
    /// Whether `P` is plainly definite, by the dominance of its diagonal.
    pub is_definite: bool,
    has_fixed_units: bool,
}

impl Deref for ScaledQp {
    type Target = Scaled;

    fn deref(&self) -> &Scaled {
        &self.scaled
    }
}

impl ScaledQp {
    pub fn new(problem: &Problem) -> Self {
        let scaled = Scaled::new(problem.p(), problem.a(), Equilibration::new(problem));
        let [lower, upper] = [(); 2].map(|()| vec![0.0; problem.constraints()]);
        let (linear, is_definite) = curvature(problem);
        Self { scaled, lower, upper, linear, is_definite, has_fixed_units: false }
    }

    /// Takes other values of the matrices.
    pub fn update(&mut self, problem: &Problem) {
        self.scaled.update(problem);
        ((self.linear, self.is_definite), self.has_fixed_units) = (curvature(problem), false);
    }

    /// Chooses the units that suit an instance, whose bounds speak of an `x` of this `size`.
    pub fn choose_units(&mut self, problem: &Problem, instance: Instance<'_>, size: f64) {
        let Instance { q, l, u, .. } = instance;
        self.scaled.choose_units(q, |row, is_empty| {
            let zero = ROUNDED_ZERO * size * problem.sizes()[q.len() + row];
            let [l, u] = [l[row], u[row]].map(|bound| if bound.abs() > zero { bound } else { 0.0 });
            match () {
                () if is_empty => Bound::Silent,
                () if l > 0.0 || u < 0.0 => Bound::Forcing(l.abs().min(u.abs())),
                () => Bound::Limiting(if l == 0.0 || u == 0.0 { u - l } else { u.min(-l) }),
            }
        });
        self.has_fixed_units = false;
    }

    /// Takes units that no instance has a say in, so that instances can share a factorisation.
    pub fn fix_units(&mut self) {
        if !std::mem::replace(&mut self.has_fixed_units, true) {
            self.scaled.choose_units(&[], |_, _| Bound::Silent);
        }
    }

    /// Takes the vectors of `instance`, in the units last chosen. An empty row may miss by `eps`.
    pub fn load(&mut self, Instance { q, l, u, .. }: Instance<'_>, eps: f64) {
        self.scaled.load_cost(q);
        let (units, lengths) =
            (&self.scaled.residual_units[q.len()..], &self.scaled.equilibration.row_lengths);
        divide(l, units, &mut self.lower);
        divide(u, units, &mut self.upper);
        for (i, _) in lengths.iter().enumerate().filter(|(_, length)| **length == 0) {
            // An empty row that holds to the tolerance must not pull on its multiplier for ever.
            if l[i] <= 0.5 * eps && u[i] >= -0.5 * eps {
                (self.lower[i], self.upper[i]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
    }

    pub fn is_equality(&self, row: usize) -> bool {
        self.lower[row] == self.upper[row]
    }

    pub fn is_free(&self, row: usize) -> bool {
        self.lower[row].is_infinite() && self.upper[row].is_infinite()
    }

    pub fn clamp(&self, row: usize, value: f64) -> f64 {
        let raised = if value < self.lower[row] { self.lower[row] } else { value };
        if raised > self.upper[row] { self.upper[row] } else { raised }
    }

    /// The state of a row that is held with a multiplier of this sign.
    pub fn held(&self, row: usize, sign: f64) -> RowState {
        match self.is_equality(row) {
            true => RowState::Equality,
            false if sign > 0.0 => RowState::Upper,
            false => RowState::Lower,
        }
    }

    /// The bound at which a row in this state is held.
    pub fn bound(&self, row: usize, state: RowState) -> f64 {
        if state == RowState::Lower { self.lower[row] } else { self.upper[row] }
    }
}

/// [`ScaledQp::linear`] and [`ScaledQp::is_definite`].
fn curvature(problem: &Problem) -> (usize, bool) {
    let (p, mut all) = (problem.p(), 0..problem.variables());
    (all.clone().filter(|&j| p.get(j, j) <= 0.0).count(), all.all(|j| p.dominance(j) > 0.0))
}
