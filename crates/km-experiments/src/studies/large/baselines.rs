//! The classical methods, tuned for the least time and for the fewest evaluations.

use super::{Large, Observer, settings};
use anyhow::Result;
use km_core::{Operator, Perturbation, Plain, Solver};
use km_perturb::{Anderson, Broyden, FastKm, Halpern, Inertia, Safeguard};
use std::ops::ControlFlow;
use std::time::Instant;

/// Relaxations, as the share `αλ` of their range.
const SHARES: [f64; 3] = [0.5, 0.66, 0.95];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Method {
    /// With O'Donoghue and Candès's gradient restart, in a loop of its own with no budget to keep.
    Fista,
    Plain,
    Anderson(usize),
    Broyden(usize),
    Inertia(f64),
    FastKm(f64),
    Halpern(f64),
}

/// The likely winners come first, so that the others are soon given up.
fn methods() -> impl Iterator<Item = Method> {
    let anderson = [10, 2, 5, 20, 40].map(Method::Anderson);
    let inertia = [0.95, 0.5, 0.8, 0.9, 0.93, 0.97, 0.98].map(Method::Inertia);
    let rest = [
        Method::Plain,
        Method::Broyden(10),
        Method::FastKm(0.1),
        Method::FastKm(0.01),
        Method::Halpern(0.2),
    ];
    anderson.into_iter().chain([Method::Fista]).chain(inertia).chain(rest)
}

#[derive(Debug, Clone, Copy)]
pub struct Baseline {
    method: Method,
    share: f64,
    constants: &'static [f64],
}

impl Baseline {
    /// The fastest on these instances, and the one with the fewest evaluations.
    pub fn tuned<L: Large>(family: &L, instances: &[Vec<f64>]) -> Result<[Self; 2]> {
        let first = Self { method: Method::Anderson(10), share: SHARES[0], constants: L::STEPS[0] };
        let mut best = [(f64::INFINITY, first); 2];
        let all = L::STEPS.iter().flat_map(|&constants| {
            methods().flat_map(move |method| SHARES.map(|share| Self { method, share, constants }))
        });
        for baseline in all {
            let (began, mut evaluations, mut is_solved) = (Instant::now(), 0.0, true);
            for parameters in instances {
                let mut last = f64::INFINITY;
                baseline.solve(family, parameters, &mut |residual| {
                    (evaluations, last) = (evaluations + 1.0, residual);
                    let has_lost =
                        began.elapsed().as_secs_f64() > best[0].0 && evaluations > best[1].0;
                    if has_lost { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                })?;
                is_solved &= last <= L::TOLERANCE;
            }
            for (best, cost) in best.iter_mut().zip([began.elapsed().as_secs_f64(), evaluations]) {
                if is_solved && cost < best.0 {
                    *best = (cost, baseline);
                }
            }
        }
        Ok(best.map(|(_, baseline)| baseline))
    }

    pub fn describe(&self) -> String {
        let step = self.constants.first().map_or(String::new(), |step| format!(", σ {step}"));
        format!("{:?}, αλ {}{step}", self.method, self.share)
    }

    /// Returns the last iterate.
    pub fn solve<L: Large>(
        &self,
        family: &L,
        parameters: &[f64],
        observer: Observer<'_>,
    ) -> Result<Vec<f64>> {
        let mut operator = family.operator(parameters, self.constants)?;
        let relaxation = self.share / operator.averagedness();
        let direction: Box<dyn Perturbation<L::Operator>> = match self.method {
            Method::Fista => return Ok(fista::<L>(&mut operator, relaxation, observer)),
            Method::Plain => Box::new(Plain),
            Method::Anderson(memory) => Box::new(Safeguard::new(Anderson::new(memory)?)),
            Method::Broyden(memory) => Box::new(Safeguard::new(Broyden::new(memory)?)),
            Method::Inertia(weight) => Box::new(Inertia::new(weight)?),
            Method::FastKm(restart) => Box::new(FastKm::new(5.0, restart)?),
            Method::Halpern(restart) => Box::new(Halpern::new(restart)?),
        };
        let (origin, mut solver) = (vec![0.0; operator.dim()], Solver::new(0));
        let settings = settings::<L>().with_relaxation(relaxation);
        solver
            .start(&mut operator, direction, &origin, settings)?
            .observe(|step, _| observer(step.residual_norm));
        Ok(solver.point().to_vec())
    }
}

fn fista<L: Large>(
    operator: &mut L::Operator,
    relaxation: f64,
    observer: Observer<'_>,
) -> Vec<f64> {
    use km_core::linalg::{add_scaled, axpy, dot};
    let [mut x, mut y, mut residual, mut moved] = [0; 4].map(|_| vec![0.0; operator.dim()]);
    let mut t = 1.0f64;
    for _ in 0..settings::<L>().max_evaluations {
        operator.apply(&y, &mut residual);
        axpy(-1.0, &y, &mut residual);
        let norm = operator.norm(&residual);
        if observer(norm).is_break() || norm <= L::TOLERANCE || !norm.is_finite() {
            break;
        }
        axpy(relaxation, &residual, &mut y);
        add_scaled(&y, -1.0, &x, &mut moved);
        std::mem::swap(&mut x, &mut y);
        let last = if dot(&residual, &moved) < 0.0 { 1.0 } else { t };
        t = 0.5 + (0.25 + last * last).sqrt();
        add_scaled(&x, (last - 1.0) / t, &moved, &mut y);
    }
    y
}
