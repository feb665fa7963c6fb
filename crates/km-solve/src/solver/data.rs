//! From the vectors that a caller gives to those that a method reads, and back from its answer.
//!
//! A cone program whose cones are all zero or nonnegative is solved as the QP that it is.

use km_core::linalg::max_norm;
use km_problem::internal::cones::ConeInstance;
use km_problem::internal::vectors::{INFINITE, check_instance};
use km_problem::{Cones, Instance, Problem, Result, Solution, Status};

#[derive(Debug, Clone)]
pub struct Data {
    cones: Option<Cones>,
    /// `[q; l; u]` with absent bounds infinite, or `[q; b]` if a cone is curved.
    values: Vec<f64>,
    /// The lengths of those three. The second is zero if a cone is curved.
    lengths: [usize; 3],
    r: f64,
}

impl Data {
    pub fn new(problem: &Problem, cones: Option<&Cones>) -> Self {
        let m = problem.constraints();
        let lower = if cones.is_none_or(Cones::is_polyhedral) { m } else { 0 };
        let lengths = [problem.variables(), lower, m];
        let values = vec![f64::NEG_INFINITY; lengths.iter().sum()];
        Self { cones: cones.cloned(), values, lengths, r: 0.0 }
    }

    pub fn cones(&self) -> Option<&Cones> {
        self.cones.as_ref()
    }

    /// The cones, unless the program is a QP.
    pub fn curved_cones(&self) -> Option<&Cones> {
        self.cones().filter(|cones| !cones.is_polyhedral())
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The vectors of any instance, laid out as its own values are.
    pub fn join(&self, Instance { q, l, u, .. }: Instance<'_>) -> Vec<f64> {
        [q, &l[..self.lengths[1]], u].concat()
    }

    /// The reverse. It takes the instance off the front of `values`, if there are enough.
    pub fn split_off<'a>(&self, values: &mut &'a [f64]) -> Option<Instance<'a>> {
        let [q, l, u] = self.lengths.map(|length| values.split_off(..length));
        Some(Instance::new(q?, l?, u?))
    }

    /// The instance last loaded.
    pub fn instance(&self) -> Instance<'_> {
        let (q, bounds) = self.values.split_at(self.lengths[0]);
        let (l, u) = bounds.split_at(self.lengths[1]);
        Instance::new(q, l, u).with_constant(self.r)
    }

    /// Checks the instance, and copies it with absent bounds infinite and `l ≤ u`.
    pub fn load(&mut self, instance: Instance<'_>, problem: &Problem) -> Result<()> {
        let (q, bounds) = self.values.split_at_mut(self.lengths[0]);
        let (l, u) = bounds.split_at_mut(self.lengths[1]);
        if let Some(cones) = &self.cones {
            let given = ConeInstance::from(instance);
            cones.check_instance(given, problem)?;
            u.copy_from_slice(given.b);
            cones.free_rows(given.b).for_each(|row| u[row] = f64::INFINITY);
            l.iter_mut().zip(&given.b[..cones.zero]).for_each(|(l, b)| *l = *b);
        } else {
            let is_plain = [instance.q, instance.l, instance.u].map(<[f64]>::len) == self.lengths
                && copy_bounds(instance.l, instance.u, l, u)
                && (max_norm(instance.q) + instance.r).is_finite();
            if !is_plain {
                check_instance(instance, problem)?;
                for (l, u) in l.iter_mut().zip(u).filter(|(l, u)| **l > **u) {
                    *l = 0.5 * (*l + *u);
                    *u = *l;
                }
            }
        }
        q.copy_from_slice(instance.q);
        self.r = instance.r;
        Ok(())
    }

    /// Writes the slacks that the method did not: all those of a QP, and those of rows with no bound.
    /// They are finite even if `b` is not, so that the answer can serve as a start. `ax` is scratch.
    pub fn restore(
        &self,
        problem: &Problem,
        given: Instance<'_>,
        solution: &mut Solution,
        ax: &mut [f64],
    ) {
        let Some(cones) = &self.cones else { return };
        let (b, is_qp) = (ConeInstance::from(given).b, cones.is_polyhedral());
        let nonnegative = cones.zero..cones.zero + cones.nonnegative;
        let mut rows = nonnegative.filter(|&row| is_qp || b[row] >= INFINITE).peekable();
        if rows.peek().is_some() {
            problem.a().apply(&solution.x, ax);
        }
        // A certificate has no part of `b` in it.
        let is_ray = matches!(solution.status, Status::PrimalInfeasible | Status::DualInfeasible);
        for row in rows {
            let side = if is_ray { 0.0 } else { b[row].min(f64::MAX) };
            solution.s[row] = (side - ax[row]).max(0.0);
        }
    }
}

km_core::vectorized! {
    /// Returns whether every row is plainly in order, which spares the slower check that names it.
    fn copy_bounds(l: &[f64], u: &[f64], lower: &mut [f64], upper: &mut [f64]) -> bool {
        let mut ordered = true;
        for (((&l, &u), lower), upper) in l.iter().zip(u).zip(lower).zip(upper) {
            *lower = if l <= -INFINITE { f64::NEG_INFINITY } else { l };
            *upper = if u >= INFINITE { f64::INFINITY } else { u };
            ordered &= (l <= u) & (l < INFINITE) & (u > -INFINITE);
        }
        ordered
    }
}
