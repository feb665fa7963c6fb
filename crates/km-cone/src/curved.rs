//! The solver of a program that is no QP: from its start to its verdict.

use crate::model::ConeModel;
use crate::steps::Steps;
use crate::{ConeProblem, Result, Settings, Solution, Status};
use km_algebra::convexity::{Convexity, is_dominant};
use km_perturb::learned::{Model, Trace};
use km_problem::{Instance, accuracy::Pair};
use km_qp::shared::{Interrupt, Job};
use std::time::Instant;

#[derive(Debug, Clone)]
pub struct Curved {
    problem: ConeProblem,
    settings: Settings,
    pub steps: Steps,
    model: Option<ConeModel>,
    pub interrupt: Option<Interrupt>,
    largest_in_p: f64,
    /// `b`, with zero for an absent bound.
    b: Vec<f64>,
    pair: Pair,
    pub solution: Solution,
    /// `x`, `y` and `s` to start the next solve from, if `is_warm`.
    warm: [Vec<f64>; 3],
    is_warm: bool,
    /// An estimate of the multiply–adds in the last solve.
    pub work: usize,
}

impl Curved {
    pub fn new(problem: &ConeProblem, settings: Settings) -> Result<Self> {
        settings.check()?;
        if !is_dominant(problem.p()) {
            Convexity::default().check(problem.p())?;
        }
        // This comes first, as it asks for the memory.
        let steps = Steps::new(problem)?;
        let solution = problem.blank_solution();
        Ok(Self {
            problem: problem.clone(),
            settings,
            steps,
            model: None,
            interrupt: None,
            largest_in_p: problem.p().largest(),
            b: vec![0.0; problem.constraints()],
            pair: Pair::new(problem.matrices()),
            warm: [&solution.x, &solution.y, &solution.s].map(Vec::clone),
            solution,
            is_warm: false,
            work: 0,
        })
    }

    pub fn set_model(&mut self, model: Model) -> Result<()> {
        self.model = Some(ConeModel::new(&self.problem, &mut self.steps, model)?);
        Ok(())
    }

    pub fn start_from(&mut self, start: [&[f64]; 3]) {
        self.warm.iter_mut().zip(start).for_each(|(warm, start)| warm.copy_from_slice(start));
        self.is_warm = true;
    }

    pub fn is_cold(&self) -> bool {
        !self.is_warm && !self.settings.warm_start
    }

    /// The instance has been checked, and its `u` is `b`. The slack of a row with no bound is left at zero.
    pub fn solve(
        &mut self,
        instance: Instance<'_>,
        mut trace: Option<&mut Trace>,
    ) -> Result<&Solution> {
        let (began, steps, warm, solution) =
            (Instant::now(), &mut self.steps, &mut self.warm, &mut self.solution);
        let free_rows = &mut steps.operator.problem.free_rows;
        free_rows.clear();
        free_rows.extend(self.problem.cones().free_rows(instance.u));
        self.b.copy_from_slice(instance.u);
        free_rows.iter().for_each(|&row| self.b[row] = 0.0);
        let (q, b) = (instance.q, &self.b[..]);
        let (problem, limits) = (
            (self.problem.matrices(), self.largest_in_p),
            (&self.settings, began, self.interrupt.as_ref()),
        );
        let instance = Instance::new(q, &[], b).with_constant(instance.r);
        let mut job = Job::new(problem, instance, limits, &mut self.pair, solution);
        job.residual_trace = trace.as_mut().map(|trace| &mut trace.residuals);
        let (operator, [x, y, s]) = (&mut steps.operator, &*warm);
        operator.cones.forget();
        let start = if std::mem::take(&mut self.is_warm) {
            operator.problem.take_units(x, y, s);
            operator.problem.balance(b, &operator.cones);
            operator.problem.load(q, b);
            operator.load(x, y, s);
            Some(None)
        } else {
            self.model.as_mut().and_then(|model| model.predict(q, b, operator, &mut job.work))
        };
        if let Some(kept) = start {
            steps.run_started(&mut job, kept)?;
        }
        if !job.is_over() {
            steps.run_cold(&mut job)?;
        }
        if job.forgives_bounds() {
            steps.run_cold(&mut job)?;
        }
        (self.work, solution.status) = (job.work + steps.take_work(), job.status());
        if self.settings.warm_start && solution.status == Status::Solved {
            warm.iter_mut()
                .zip([&solution.x, &solution.y, &solution.s])
                .for_each(|(warm, part)| warm.copy_from_slice(part));
            self.is_warm = true;
        }
        solution.solve_seconds = began.elapsed().as_secs_f64();
        if let (Some(trace), Some(model)) = (trace, &self.model) {
            trace.ideal_start = model.ideal_start(solution);
        }
        Ok(solution)
    }
}
