//! Many instances, on threads.

use crate::verdict::Interrupt;
use crate::{Accuracy, Instance, Instances, Problem, Result, Solution, Solver, Status};
use km_problem::memory;
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The address space that a thread's stack and its allocator take.
const THREAD: usize = 72 << 20;

/// The solvers of a batch's threads, kept for the next batch. A clone starts with none.
#[derive(Debug)]
pub struct Spares<S>(Mutex<Vec<S>>);

impl<S> Spares<S> {
    fn lock(&self) -> MutexGuard<'_, Vec<S>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S> Default for Spares<S> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<S> Clone for Spares<S> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// A solver whose clones can share a batch.
pub trait Worker: Clone + Send + Sync {
    fn solve_one(&mut self, instance: Instance<'_>) -> Result<&Solution>;

    /// `None` if an instance may start from the one before.
    fn spares(&self) -> Option<&Spares<Self>>;

    fn listen_to(&mut self, interrupt: Interrupt);

    /// The answer to any instance, if it is interrupted.
    fn interrupted(&self) -> Option<Solution>;

    /// Roughly, the bytes of a clone.
    fn memory(&self) -> usize;
}

impl Worker for Solver {
    fn solve_one(&mut self, instance: Instance<'_>) -> Result<&Solution> {
        self.solve(instance)
    }

    fn spares(&self) -> Option<&Spares<Self>> {
        (!self.settings.warm_start && !self.is_warm).then_some(&self.spares)
    }

    fn listen_to(&mut self, interrupt: Interrupt) {
        (self.interrupt, self.spares) = (Some(interrupt), Spares::default());
    }

    fn interrupted(&self) -> Option<Solution> {
        let is_set = self.interrupt.as_ref().is_some_and(Interrupt::is_set);
        is_set.then(|| unstarted(self.problem(), 0))
    }

    fn memory(&self) -> usize {
        self.paths.memory(self.problem())
    }
}

impl Solver {
    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// With [`warm_start`](crate::Settings::warm_start) each waits for the one before. If they have
    /// matrices of their own, the solver still has its old ones afterwards.
    pub fn solve_batch(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        if instances.changes() == [false; 2] {
            return solve_all(self, instances);
        }
        memory::check("the batch", self.memory())?;
        let mut copy = self.clone();
        let solutions = solve_all(&mut copy, instances)?;
        (self.warm, self.is_warm) = (copy.warm, copy.is_warm);
        Ok(solutions)
    }
}

pub fn solve_all<S: Worker>(worker: &mut S, instances: &Instances) -> Result<Vec<Solution>> {
    // Fills `solutions` from the instance `first` on.
    let solve = |solver: &mut S, first: usize, solutions: &mut [Solution]| -> Result<()> {
        let given = (first..).map_while(|index| Some((index, instances.get(index)?)));
        for (solution, (index, instance)) in solutions.iter_mut().zip(given) {
            *solution = match solver.interrupted() {
                Some(unstarted) => unstarted,
                None => solver
                    .solve_one(instance)
                    .map_err(|error| instances.blame(index, error))?
                    .clone(),
            };
        }
        Ok(())
    };
    let width = instances.get(0).map_or(0, |first| first.q.len() + 2 * first.u.len());
    let answers = instances.len().saturating_mul(8 * width + 2 * size_of::<Solution>());
    memory::check("holding the answers", answers)?;
    // Fewer threads give the same answers.
    let kept = worker.spares().map_or(0, |spares| spares.lock().len());
    let fits = |&threads: &usize| {
        memory::is_available(answers + threads.saturating_sub(kept) * (worker.memory() + THREAD))
    };
    let threads = (2..=rayon::current_num_threads().min(instances.len())).rfind(fits).unwrap_or(1);
    let mut solutions = vec![Solution::default(); instances.len()];
    let Some(spares) = worker.spares().filter(|_| threads > 1) else {
        return solve(worker, 0, &mut solutions).map(|()| solutions);
    };
    // Small shares balance the load, and cost one lock each.
    let share = instances.len().div_ceil(32 * threads);
    let queue = Mutex::new(solutions.chunks_mut(share).enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = |_| -> Result<()> {
        let mut solver = None;
        while let Some((index, solutions)) = next() {
            let solver = solver.get_or_insert_with(|| {
                let spare = spares.lock().pop();
                spare.unwrap_or_else(|| worker.clone())
            });
            solve(solver, index * share, solutions)?;
        }
        spares.lock().extend(solver);
        Ok(())
    };
    (0..threads).into_par_iter().try_for_each(drain)?;
    Ok(solutions)
}

/// The answer of a solve that was interrupted before it began, with this many slacks.
pub fn unstarted(problem: &Problem, slacks: usize) -> Solution {
    let mut solution = Solution::default();
    [solution.x, solution.y, solution.s] =
        [problem.variables(), problem.constraints(), slacks].map(|length| vec![0.0; length]);
    (solution.status, solution.accuracy) = (Status::TimeLimit, Accuracy::UNKNOWN);
    solution
}

/// Fails unless training can have a solver of this many bytes for each thread, and one more.
pub fn check_training_memory(solver: usize) -> Result<()> {
    memory::check("training", (rayon::current_num_threads() + 1) * solver)
}
