//! The vector–Jacobian product of an answer.

use super::Solver;
use km_core::check;
use km_core::linalg::max_norm;
use km_problem::{
    Cotangent, Gradient, Instance, Instances, Matrix, Problem, Result, Solution, Status,
};

/// The solver of the smoothed program, with the smoothing and the matrices that it was made from.
#[derive(Debug, Clone)]
pub struct Smoothed {
    solver: Solver,
    smoothing: f64,
    given: Problem,
}

impl Solver {
    /// `None` if the answer is not solved. The instance's own matrices are taken as by an update.
    pub fn vjp<'a>(
        &mut self,
        instance: impl Into<Instance<'a>>,
        answer: &Solution,
        cotangent: Cotangent<'_>,
    ) -> Result<Option<Gradient>> {
        let (instance, n, m) =
            (instance.into(), self.problem.variables(), self.problem.constraints());
        check::nonnegative("the smoothing", cotangent.smoothing)?;
        if answer.status != Status::Solved {
            return Ok(None);
        }
        check::vector("the gradient of x", n, cotangent.x)?;
        check::vector(
            "the gradient of y",
            if cotangent.y.is_empty() { 0 } else { m },
            cotangent.y,
        )?;
        check::vector("the answer's x", n, &answer.x)?;
        check::vector("the answer's y", m, &answer.y)?;
        check::vector("the answer's s", self.solution.s.len(), &answer.s)?;
        self.data.load(instance, &self.problem)?;
        self.take_matrices(instance.p, instance.a)?;
        if cotangent.smoothing > 0.0 {
            let mut vectors = instance;
            (vectors.p, vectors.a) = (None, None);
            let solver = self.smoothed(cotangent.smoothing)?;
            let answer = solver.solve(vectors)?.clone();
            return solver.vjp(vectors, &answer, cotangent.with_smoothing(0.0));
        }

        let mut q = [cotangent.x, cotangent.y].concat();
        q.resize(n + m, 0.0);
        let mut gradient = Gradient::default();
        gradient.is_degenerate =
            self.method.solve_linearized(&self.problem, self.data.instance(), answer, &mut q)?;
        if !max_norm(&q).is_finite() {
            let fault = "is beyond the range of double precision".into();
            return Err(km_core::Error::Unsuitable { what: "the derivative", fault }.into());
        }
        gradient.b = q.split_off(n);
        q.iter_mut().for_each(|entry| *entry = 0.0 - *entry);
        (gradient.q, gradient.x, gradient.y) = (q, answer.x.clone(), answer.y.clone());
        if self.data.cones().is_none() {
            self.split_sides(&mut gradient);
        }
        Ok(Some(gradient))
    }

    /// The same for each instance, on the threads of the current rayon pool.
    pub fn vjp_batch(
        &mut self,
        instances: &Instances,
        answers: &[Solution],
        cotangent: Cotangent<'_>,
    ) -> Result<Vec<Option<Gradient>>> {
        let (count, n) = (instances.len(), self.problem.variables());
        let m = if cotangent.y.is_empty() { 0 } else { self.problem.constraints() };
        check::dimension("the list of answers", count, answers.len())?;
        check::dimension("the gradient of x", count * n, cotangent.x.len())?;
        check::dimension("the gradient of y", count * m, cotangent.y.len())?;
        let differentiate = |solver: &mut Self, k: usize, instance: Instance<'_>| {
            let own = Cotangent::new(&cotangent.x[k * n..][..n], &cotangent.y[k * m..][..m]);
            match solver.is_interrupted() {
                true => Ok(None),
                false => solver.vjp(instance, &answers[k], own.with_smoothing(cotangent.smoothing)),
            }
        };
        self.map_batch(instances, false, differentiate)
    }

    /// Gives each row's part to the bound that it is at, and an equality's to the side that it presses on.
    fn split_sides(&mut self, gradient: &mut Gradient) {
        let (Instance { l, u, .. }, ax) = (self.data.instance(), &mut self.pair.ax);
        self.problem.a().apply(&gradient.x, ax);
        let parts = gradient.b.iter().enumerate().map(|(i, &b)| {
            let is_lower =
                if l[i] == u[i] { gradient.y[i] < 0.0 } else { ax[i] - l[i] < u[i] - ax[i] };
            if is_lower { (b, 0.0) } else { (0.0, b) }
        });
        (gradient.l, gradient.u) = parts.unzip();
    }

    fn smoothed(&mut self, smoothing: f64) -> Result<&mut Self> {
        let (n, given, kept) =
            (self.problem.variables(), self.problem.clone(), self.smoothed.take());
        let solver = match kept.filter(|kept| kept.smoothing == smoothing) {
            Some(kept) if kept.given == given => kept.solver,
            kept => {
                let entries = given.p().entries().chain((0..n).map(|j| (j, j, smoothing)));
                let p = Matrix::from_triplets(n, n, &Vec::from_iter(entries))?;
                let updated = |mut solver: Self| {
                    solver.update(Some(&p), Some(given.a())).ok().map(|()| solver)
                };
                match kept.and_then(|kept| updated(kept.solver)) {
                    Some(solver) => solver,
                    None => {
                        let (problem, settings) =
                            (given.updated(Some(&p), None)?, self.settings.with_warm_start(false));
                        Self::new(&problem, self.data.cones(), settings, self.set_up)?
                    }
                }
            }
        };
        let kept = self.smoothed.insert(Box::new(Smoothed { solver, smoothing, given }));
        kept.solver.interrupt = self.interrupt.clone();
        Ok(&mut kept.solver)
    }
}
