use super::{add_difference, forward_step};
use crate::forward::{DifferentiableForward, Forward};
use crate::functions::{DifferentiableResolvent, Resolvent};
use crate::{Differentiable, Operator, Result, check, linalg};

/// Davis–Yin splitting for `0 ∈ A(x) + B(x) + C(x)` (Davis and Yin, 2017).
///
/// ```text
/// x = J_γB(z);   y = J_γA(2x − z − γC(x));   T(z) = z + y − x
/// ```
///
/// `A` and `B` are maximal monotone, `C` is `β`-cocoercive and `0 < γ < 2β`. The solution is `x`.
/// The loop's perturbation is the paper's `v_z`, and
/// [`InnerPerturbation`](super::InnerPerturbation) adds `v_x` and `v_y`.
///
/// ```
/// use km_core::forward::LeastSquaresGradient;
/// use km_core::functions::{Indicator, L1Norm};
/// use km_core::{Plain, Settings, faer::mat, sets::Bounds, solve, splitting::DavisYin};
///
/// // min |x|₁ + ½|x − (3, −3)|² subject to x ≥ 0
/// let fit = LeastSquaresGradient::new(mat![[1.0, 0.0], [0.0, 1.0]].as_ref(), &[3.0, -3.0])?;
/// let orthant = Indicator(Bounds::nonnegative(2));
/// let mut operator = DavisYin::new(L1Norm::new(vec![1.0; 2])?, orthant, fit, 1.0)?;
/// let x = solve(&mut operator, Plain, &[0.0; 2], Settings::default())?.x;
/// assert!((x[0] - 2.0).abs() < 1e-7 && x[1] == 0.0);
/// # Ok::<(), km_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct DavisYin<A, B, C> {
    a: A,
    b: B,
    c: C,
    gamma: f64,
    averagedness: f64,
    x: Vec<f64>,
    reflected: Vec<f64>,
    pulled_back: Vec<f64>,
}

impl<A: Resolvent, B: Resolvent, C: Forward> DavisYin<A, B, C> {
    /// Checks the dimensions, and `γ` against `β`.
    pub fn new(mut a: A, mut b: B, c: C, gamma: f64) -> Result<Self> {
        check::dimension("the second term", a.dim(), b.dim())?;
        let averagedness = forward_step(&c, a.dim(), gamma)?;
        a.prepare(gamma);
        b.prepare(gamma);
        let x = vec![0.0; a.dim()];
        Ok(Self { a, b, c, gamma, averagedness, reflected: x.clone(), pulled_back: x.clone(), x })
    }

    /// The update with `v_x` added to `x`.
    pub(super) fn apply_displaced(&mut self, z: &[f64], v_x: Option<&[f64]>, out: &mut [f64]) {
        self.reflect_and_descend(z, v_x);
        self.a.resolve(self.gamma, &self.reflected, out);
        add_difference(z, &self.x, out);
    }

    fn reflect_and_descend(&mut self, z: &[f64], v_x: Option<&[f64]>) {
        self.b.resolve(self.gamma, z, &mut self.x);
        if let Some(v_x) = v_x {
            linalg::axpy(1.0, v_x, &mut self.x);
        }
        self.c.apply(&self.x, &mut self.reflected);
        for ((forward, x), z) in self.reflected.iter_mut().zip(&self.x).zip(z) {
            *forward = 2.0 * x - z - self.gamma * *forward;
        }
    }
}

impl<A: Resolvent, B: Resolvent, C: Forward> Operator for DavisYin<A, B, C> {
    fn dim(&self) -> usize {
        self.x.len()
    }

    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z => out);
        self.apply_displaced(z, None, out);
    }

    fn averagedness(&self) -> f64 {
        self.averagedness
    }

    fn solution(&mut self, z: &[f64]) -> Vec<f64> {
        require_lengths!(z: self.dim() => return self.dim());
        self.b.resolve(self.gamma, z, &mut self.x);
        self.x.clone()
    }
}

impl<A, B, C> Differentiable for DavisYin<A, B, C>
where
    A: DifferentiableResolvent,
    B: DifferentiableResolvent,
    C: DifferentiableForward,
{
    fn vjp(&mut self, z: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z, cotangent => out);
        self.reflect_and_descend(z, None);
        self.a.resolve_vjp(self.gamma, &self.reflected, cotangent, &mut self.pulled_back);
        let at_x = &mut self.reflected;
        self.c.vjp(&self.x, &self.pulled_back, at_x);
        for ((at_x, pulled), g) in at_x.iter_mut().zip(&self.pulled_back).zip(cotangent) {
            *at_x = 2.0 * pulled - g - self.gamma * *at_x;
        }
        self.b.resolve_vjp(self.gamma, z, at_x, out);
        add_difference(cotangent, &self.pulled_back, out);
    }
}
