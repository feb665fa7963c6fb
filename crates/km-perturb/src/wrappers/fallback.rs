//! Two directions, one behind the other.

use km_core::{Perturbation, Result, Step};

/// Asks the first direction, and the second whenever the first has nothing to propose.
///
/// Put it inside one [`Safeguard`](crate::Safeguard): each rejection of the first then hands the
/// second a turn four times as long as the last. Nest it for more directions.
///
/// ```
/// use km_perturb::{Anderson, Fallback, Safeguard, WarmStart};
///
/// let guess = WarmStart::new(vec![1.0, 2.0]);
/// let mut accelerator = Safeguard::new(Fallback::new(guess, Anderson::default()));
/// let mut halve = km_core::FnOperator::new(2, |x, out| {
///     out.copy_from_slice(&[0.5 * x[0] + 0.5, 0.5 * x[1] + 1.0]);
/// });
/// let solution = km_core::solve(&mut halve, &mut accelerator, &[0.0; 2], Default::default())?;
/// assert_eq!(solution.outcome.evaluations, 2);
/// # Ok::<(), km_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Fallback<A, B> {
    pub(crate) first: A,
    pub(crate) second: B,
    /// Whether the second skips the first's steps, which are then cheaper.
    pub(crate) second_sleeps: bool,
    first_proposed: bool,
    paused: usize,
    next_pause: usize,
}

impl<A, B> Fallback<A, B> {
    /// `first`, with `second` behind it.
    pub fn new(first: A, second: B) -> Self {
        Self {
            first,
            second,
            second_sleeps: false,
            first_proposed: false,
            paused: 0,
            next_pause: 0,
        }
    }
}

impl<O: ?Sized, A: Perturbation<O>, B: Perturbation<O>> Perturbation<O> for Fallback<A, B> {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if self.paused > 0 {
            self.paused -= 1;
            self.first.watch(step, operator);
        } else if self.first.propose(step, operator, v) {
            if !self.second_sleeps {
                self.second.watch(step, operator);
            }
            self.first_proposed = true;
            return true;
        }
        let proposed = self.second.propose(step, operator, v);
        self.first_proposed &= !proposed;
        proposed
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        (self.first_proposed, self.paused, self.next_pause) = (false, 0, 2);
        self.first.start(operator)?;
        self.second.start(operator)
    }

    fn watch(&mut self, step: &Step<'_>, operator: &mut O) {
        self.first.watch(step, operator);
        self.second.watch(step, operator);
    }

    fn rejected(&mut self) {
        if self.first_proposed {
            (self.paused, self.next_pause) = (self.next_pause, self.next_pause.saturating_mul(4));
            self.first.rejected();
        } else {
            self.second.rejected();
        }
    }

    fn patience(&self) -> usize {
        if self.first_proposed { self.first.patience() } else { self.second.patience() }
    }

    fn evaluations(&self) -> usize {
        self.first.evaluations() + self.second.evaluations()
    }

    fn default_budget(&self) -> f64 {
        self.first.default_budget().min(self.second.default_budget())
    }
}
