//! The shell of a solve: set up once, and take each instance from its data to its answer.

mod batch;
mod choice;
mod data;
mod derivative;
mod starts;
mod update;

pub use update::Room;

use crate::learning::{Inference, recall::Recall, signature};
use crate::limits::Limits;
use crate::{Interrupt, Log, Method, SetUp, Solve, WarmStart};
use batch::Workers;
use choice::Choice;
use data::Data;
use km_core::check;
use km_perturb::learned::{Model, StartKind, Trace};
use km_problem::internal::{residuals::Pair, update::Update};
use km_problem::{Cones, Instance, Problem, Result, Settings, Solution, Status};
use starts::{Source, Starts};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What `km_qp::Solver`, `km_cone::ConeSolver`, the command and the Python package all run.
#[derive(Debug, Clone)]
pub struct Solver {
    problem: Problem,
    pub(crate) settings: Settings,
    set_up: SetUp,
    pub(crate) method: Box<dyn Method>,
    interrupt: Option<Interrupt>,
    log: Option<Log>,
    room: Option<Arc<Room>>,
    update: Update,
    /// The time of the updates since the last solve.
    updating: Duration,
    pub(crate) data: Data,
    pair: Pair,
    solution: Solution,
    starts: Starts,
    /// An estimate of the multiply–adds in the last solve.
    pub work: usize,
    workers: Workers,
    smoothed: Option<Box<derivative::Smoothed>>,
}

impl Solver {
    /// With `cones`, the instances are those of a cone program.
    pub fn new(
        problem: &Problem,
        cones: Option<&Cones>,
        settings: Settings,
        set_up: SetUp,
    ) -> Result<Self> {
        check::between("eps", settings.eps, 0.0, 1.0)?;
        check::count("the iteration limit", settings.max_iter, 1, usize::MAX)?;
        cones.map_or(Ok(()), |cones| cones.check(problem.constraints()))?;
        // This comes first, as it asks for the memory.
        let method = set_up(problem, cones)?;
        let mut pair = Pair::new(problem);
        pair.s.resize(cones.map_or(0, |_| problem.constraints()), 0.0);
        let start = WarmStart { x: pair.x.clone(), y: pair.y.clone(), s: pair.s.clone() };
        let (data, mut solution) = (Data::new(problem, cones), Solution::default());
        WarmStart { x: solution.x, y: solution.y, s: solution.s } = start.clone();
        let recall = Recall::new(0);
        let (source, choice) = (Source::None, Choice::default());
        let starts = Starts { warm: start, source, inference: None, choice, recall };
        let mut solver = Self {
            problem: problem.clone(),
            settings: settings.with_warm_start(false),
            set_up,
            method,
            interrupt: None,
            log: None,
            room: None,
            update: Update::default(),
            updating: Duration::ZERO,
            data,
            pair,
            solution,
            starts,
            work: 0,
            workers: Workers::default(),
            smoothed: None,
        };
        solver.set_warm_start(settings.warm_start);
        Ok(solver)
    }

    /// Switches the setting, and keeps the set-up.
    pub fn set_warm_start(&mut self, is_warm: bool) {
        if std::mem::replace(&mut self.settings.warm_start, is_warm) != is_warm {
            self.starts.recall = Recall::new(if is_warm { self.data.values().len() } else { 0 });
            (self.starts.source, self.workers) = (Source::None, Workers::default());
        }
    }

    /// Changes the two limits, and keeps the set-up.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) -> Result<()> {
        self.settings.max_iter = check::count("the iteration limit", max_iter, 1, usize::MAX)?;
        (self.settings.time_limit, self.workers) = (time_limit, Workers::default());
        Ok(())
    }

    /// Sets up all that any solve or update may need, so that none allocates.
    pub fn prepare(&mut self) -> Result<()> {
        self.problem = self.problem.unshared();
        self.update.prepare(&self.problem);
        self.method.prepare(&self.problem, self.settings.warm_start)
    }

    /// The model must have been trained for the same matrices, or for changing ones on a pattern that
    /// holds theirs.
    pub fn with_model(mut self, model: Model) -> Result<Self> {
        if let Some(wider) = signature::widened(&self.problem, &model) {
            self = self.on_pattern(&wider)?;
        }
        let changing = signature::check(&self.problem, self.data.curved_cones(), &model)?;
        self.method.use_model(&self.problem, &model, changing)?;
        let inference = Inference::new(model, changing, &self.problem, self.data.values().len());
        (self.starts.inference, self.starts.choice) = (Some(inference), Choice::default());
        Ok(Self { workers: Workers::default(), ..self })
    }

    /// A solver like this one but for its model, set up on a problem with a wider pattern.
    fn on_pattern(&self, problem: &Problem) -> Result<Self> {
        let mut solver = Self::new(problem, self.data.cones(), self.settings, self.set_up)?;
        (solver.interrupt, solver.room) = (self.interrupt.clone(), self.room.clone());
        (solver.log, solver.solution) = (self.log.clone(), self.solution.clone());
        (solver.starts.warm, solver.starts.source) = (self.starts.warm.clone(), self.starts.source);
        Ok(solver)
    }

    /// With the matrices that it has now.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// The last answer.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    pub fn model(&self) -> Option<&Model> {
        self.starts.inference.as_ref().map(Inference::model)
    }

    /// Roughly, the bytes of a clone.
    pub fn memory(&self) -> usize {
        self.method.memory(&self.problem)
    }

    pub fn set_interrupt(&mut self, interrupt: impl Into<Interrupt>) {
        (self.interrupt, self.workers) = (Some(interrupt.into()), Workers::default());
    }

    /// With a log, a batch takes one thread. The answers are the same.
    pub fn set_log(&mut self, log: Option<Log>) {
        self.log = log;
    }

    /// The warm start that the next solve may take.
    pub fn start(&self) -> Option<&WarmStart> {
        (self.starts.source != Source::None).then_some(&self.starts.warm)
    }

    /// Starts the next solve here. A QP has no slacks, and does not read `s`.
    pub fn start_from(&mut self, x: &[f64], y: &[f64], s: &[f64]) -> Result<()> {
        let s = if self.data.cones().is_some() { s } else { &[] };
        check::vector("the start's x", self.starts.warm.x.len(), x)?;
        check::vector("the start's y", self.starts.warm.y.len(), y)?;
        check::vector("the start's s", self.starts.warm.s.len(), s)?;
        self.starts.warm.set(x, y, s);
        let is_last = self.solution.status == Status::Solved
            && (x, y) == (&self.solution.x, &self.solution.y);
        self.starts.source = if is_last { Source::GivenBack } else { Source::Given };
        Ok(())
    }

    /// The active sets that it has met with a warm start, as a model for the same matrices. It is `None`
    /// if it has kept none.
    pub fn remembered_model(&self) -> Result<Option<Model>> {
        let (sets, len) = (self.method.remembered(), self.data.values().len());
        let signature = signature::of(&self.problem, None, StartKind::Switches, Default::default());
        (!sets.is_empty() && !self.starts.recall.is_empty())
            .then(|| self.starts.recall.model(signature, sets, len))
            .transpose()
    }

    /// An infeasible or unfinished instance is a [`Status`], and bad data an error.
    pub fn solve<'a>(&mut self, instance: impl Into<Instance<'a>>) -> Result<&Solution> {
        let instance = instance.into();
        self.solve_traced(instance, None)?;
        self.data.restore(&self.problem, instance, &mut self.solution, &mut self.pair.ax);
        Ok(&self.solution)
    }

    /// The answer is the method's own.
    pub(crate) fn solve_traced(
        &mut self,
        instance: Instance<'_>,
        mut trace: Option<&mut Trace>,
    ) -> Result<&Solution> {
        let began = Instant::now();
        self.data.load(instance, &self.problem)?;
        self.take_matrices(instance.p, instance.a)?;
        let Self { problem, settings, method, data, pair, solution, .. } = self;
        let limits = Limits { settings, began, interrupt: self.interrupt.as_ref() };
        let mut solve = Solve::new(problem, data.instance(), limits, pair, solution);
        solve.residual_trace = trace.as_mut().map(|trace| &mut trace.residuals);
        solve.log = self.log.as_ref().map(|log| (log, 0));
        self.log.iter().for_each(|log| log.head(problem, data.cones(), settings));
        self.starts.run(&mut **method, &mut solve, data.values())?;
        (self.work, solution.status) = (solve.work, solve.status());
        solution.solve_seconds =
            (began.elapsed() + std::mem::take(&mut self.updating)).as_secs_f64();
        self.log.iter().for_each(|log| log.foot(solution));
        if let Some(trace) = trace {
            trace.ideal_start = method.ideal_start(problem, data.instance(), solution);
        }
        Ok(solution)
    }
}
