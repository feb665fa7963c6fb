//! What may be known of an operator besides its values: a domain and an objective.

use crate::sets::Set;
use crate::{Operator, Result, check};
use std::fmt;

/// An operator with a domain that the loop stays in, or an objective that it does not raise.
///
/// ```
/// use km_core::{FnOperator, FnPerturbation, Guided, Settings, sets::Bounds, solve};
///
/// let root = FnOperator::new(1, |x, out| {
///     assert!(x[0] >= 0.25);
///     out[0] = x[0].sqrt();
/// });
/// let mut root = Guided::new(root).with_domain(Bounds::new(vec![0.25], vec![4.0])?)?;
/// let reckless = FnPerturbation::new(|step, v| v[0] = if step.index < 3 { -5.0 } else { 0.0 });
/// assert!(solve(&mut root, reckless, &[2.0], Settings::default())?.outcome.converged());
/// # Ok::<(), km_core::Error>(())
/// ```
pub struct Guided<'a, O> {
    operator: O,
    domain: Option<Box<dyn Set + Send + 'a>>,
    objective: Option<Objective<'a>>,
    outside: Vec<f64>,
}

type Objective<'a> = Box<dyn FnMut(&[f64]) -> f64 + Send + 'a>;

impl<'a, O: Operator> Guided<'a, O> {
    /// `operator` as it is.
    pub fn new(operator: O) -> Self {
        Self { operator, domain: None, objective: None, outside: Vec::new() }
    }

    /// Adds a set that `T` maps into itself: see [`Operator::confine`].
    pub fn with_domain(self, domain: impl Set + Send + 'a) -> Result<Self> {
        check::dimension("the domain", self.dim(), domain.dim())?;
        Ok(Self { outside: vec![0.0; domain.dim()], domain: Some(Box::new(domain)), ..self })
    }

    /// Adds a cost that plain steps lower: see [`Operator::objective_at`].
    pub fn with_objective(self, objective: impl FnMut(&[f64]) -> f64 + Send + 'a) -> Self {
        Self { objective: Some(Box::new(objective)), ..self }
    }
}

impl<O: Operator> Operator for Guided<'_, O> {
    fn dim(&self) -> usize {
        self.operator.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.operator.apply(x, out);
    }

    fn averagedness(&self) -> f64 {
        self.operator.averagedness()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.operator.norm(x)
    }

    fn confine(&mut self, x: &mut [f64]) -> bool {
        match &mut self.domain {
            Some(domain) => {
                x.clone_into(&mut self.outside);
                domain.project(&self.outside, x);
                true
            }
            None => self.operator.confine(x),
        }
    }

    fn objective_at(&mut self, x: &[f64]) -> Option<f64> {
        match &mut self.objective {
            Some(objective) => Some(objective(x)),
            None => self.operator.objective_at(x),
        }
    }

    fn solution(&mut self, fixed_point: &[f64]) -> Vec<f64> {
        self.operator.solution(fixed_point)
    }

    fn sweep(&mut self, relaxation: f64, most: usize, x: &mut [f64]) -> usize {
        self.operator.sweep(relaxation, most, x)
    }
}

impl<O: fmt::Debug> fmt::Debug for Guided<'_, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guided").field("operator", &self.operator).finish_non_exhaustive()
    }
}
