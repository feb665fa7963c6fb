use super::DavisYin;
use crate::budget::Account;
use crate::forward::Forward;
use crate::functions::Resolvent;
use crate::{Budget, Operator, Perturbation, Result, Step, linalg};

/// All three perturbations of Davis–Yin, as in Theorem 2 of the paper.
///
/// ```text
/// x = J_γB(z) + v_x;   y = J_γA(2x − z − γC(x)) + v_y;   z⁺ = z + λ(y − x) + v_z
/// ```
///
/// `v_x` and `v_y` each have a budget of their own. Together with `v_z` they amount to one `v` of
/// the loop, with `|v| ≤ |v_z| + λ|v_y| + λ(1 + γ/2β)|v_x|`, which the loop's budget then admits.
/// Convergence is tested on the unperturbed operator, so a step with a `v_x` costs one more
/// evaluation, which the outcome counts.
#[derive(Debug, Clone)]
pub struct InnerPerturbation<X, Y, Z> {
    x: Budgeted<X>,
    y: Budgeted<Y>,
    z: Z,
    budget: Budget,
    displaced: Vec<f64>,
    evaluations: usize,
}

#[derive(Debug, Clone)]
struct Budgeted<P> {
    perturbation: P,
    account: Option<Account>,
    v: Vec<f64>,
}

impl<P> Budgeted<P> {
    fn new(perturbation: P) -> Self {
        Self { perturbation, account: None, v: Vec::new() }
    }

    fn start<O: Operator>(&mut self, operator: &O) -> Result<()>
    where
        P: Perturbation<O>,
    {
        self.account = None;
        self.v.resize(operator.dim(), 0.0);
        self.perturbation.start(operator)
    }

    fn admitted<O: Operator>(
        &mut self,
        step: &Step<'_>,
        op: &mut O,
        budget: Budget,
    ) -> Option<&[f64]>
    where
        P: Perturbation<O>,
    {
        let account = self.account.get_or_insert_with(|| budget.open(step.first_residual_norm));
        let step = Step { budget_left: account.left(), ..*step };
        self.v.fill(0.0);
        let proposed = step.budget_left > 0.0 && self.perturbation.propose(&step, op, &mut self.v);
        (proposed && account.admit(&mut self.v, op) > 0.0).then_some(&self.v)
    }
}

impl<X, Y, Z> InnerPerturbation<X, Y, Z> {
    /// `budget` limits `Σ|v_x|`, and separately `Σ|v_y|`.
    pub fn new(v_x: X, v_y: Y, v_z: Z, budget: Budget) -> Result<Self> {
        budget.check()?;
        let (x, y) = (Budgeted::new(v_x), Budgeted::new(v_y));
        Ok(Self { x, y, z: v_z, budget, displaced: Vec::new(), evaluations: 0 })
    }

    /// `Σ|v_x|` and `Σ|v_y|` in the last run.
    pub fn spent(&self) -> (f64, f64) {
        let spent = |account: Option<Account>| account.map_or(0.0, |account| account.spent);
        (spent(self.x.account), spent(self.y.account))
    }
}

impl<A, B, C, X, Y, Z> Perturbation<DavisYin<A, B, C>> for InnerPerturbation<X, Y, Z>
where
    A: Resolvent,
    B: Resolvent,
    C: Forward,
    X: Perturbation<DavisYin<A, B, C>>,
    Y: Perturbation<DavisYin<A, B, C>>,
    Z: Perturbation<DavisYin<A, B, C>>,
{
    fn propose(&mut self, step: &Step<'_>, op: &mut DavisYin<A, B, C>, v: &mut [f64]) -> bool {
        if [self.displaced.len(), v.len()] != [step.x.len(); 2] {
            return false;
        }
        let mut proposed = self.z.propose(step, op, v);
        if let Some(v_y) = self.y.admitted(step, op, self.budget) {
            linalg::axpy(step.relaxation, v_y, v);
            proposed = true;
        }
        if let Some(v_x) = self.x.admitted(step, op, self.budget) {
            op.apply_displaced(step.x, Some(v_x), &mut self.displaced);
            self.evaluations += 1;
            for i in 0..v.len() {
                v[i] += step.relaxation * (self.displaced[i] - step.x[i] - step.residual[i]);
            }
            proposed = true;
        }
        proposed
    }

    fn start(&mut self, operator: &DavisYin<A, B, C>) -> Result<()> {
        self.evaluations = 0;
        self.displaced.resize(operator.dim(), 0.0);
        self.x.start(operator)?;
        self.y.start(operator)?;
        self.z.start(operator)
    }

    fn watch(&mut self, step: &Step<'_>, operator: &mut DavisYin<A, B, C>) {
        self.x.perturbation.watch(step, operator);
        self.y.perturbation.watch(step, operator);
        self.z.watch(step, operator);
    }

    fn rejected(&mut self) {
        self.x.perturbation.rejected();
        self.y.perturbation.rejected();
        self.z.rejected();
    }

    fn evaluations(&self) -> usize {
        let inner = self.x.perturbation.evaluations() + self.y.perturbation.evaluations();
        self.evaluations + inner + self.z.evaluations()
    }
}
