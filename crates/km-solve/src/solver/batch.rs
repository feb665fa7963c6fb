//! Many instances, on threads.

use super::{Solver, Starts};
use crate::Interrupt;
use km_problem::internal::{memory, residuals::UNKNOWN};
use km_problem::{Instances, Problem, Result, Solution, Status};
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The address space that a thread's stack and its allocator take.
const THREAD: usize = 72 << 20;

/// The solvers of a batch's threads, kept for the next batch. A clone starts with none.
#[derive(Debug, Default)]
pub struct Workers(Mutex<Vec<Solver>>);

impl Workers {
    fn lock(&self) -> MutexGuard<'_, Vec<Solver>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Clone for Workers {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Solver {
    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// If they have matrices of their own, the solver still has its old ones afterwards.
    pub fn solve_batch(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        if !instances.changing().any() {
            return self.solve_all(instances);
        }
        if self.room.is_some() {
            let (own, all) = (&self.problem, instances.iter());
            let p = Vec::from_iter(all.clone().filter_map(|instance| instance.p).chain([own.p()]));
            let a = Vec::from_iter(all.filter_map(|instance| instance.a).chain([own.a()]));
            self.widen(&Problem::of_stacks(&p, &a)?)?;
        }
        memory::check("the batch", self.memory())?;
        let mut copy = self.clone();
        let solutions = copy.solve_all(instances)?;
        let Starts { warm, source, choice, .. } = copy.starts;
        (self.starts.warm, self.starts.source, self.starts.choice) = (warm, source, choice);
        Ok(solutions)
    }

    fn solve_all(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        let width = self.problem.variables() + 2 * self.problem.constraints();
        let answers = instances.len().saturating_mul(8 * width + 2 * size_of::<Solution>());
        memory::check("holding the answers", answers)?;
        // Fewer threads give the same answers. With a warm start each instance waits for the one before.
        let kept = self.workers.lock().len();
        let fits = |&threads: &usize| {
            memory::is_available(answers + threads.saturating_sub(kept) * (self.memory() + THREAD))
        };
        let is_serial = self.settings.warm_start || self.start().is_some() || self.log.is_some();
        let most = if is_serial { 1 } else { rayon::current_num_threads().min(instances.len()) };
        let mut solutions = vec![Solution::default(); instances.len()];
        let Some(threads) = (2..=most).rfind(fits) else {
            return self.solve_in_turn(instances, 0, &mut solutions).map(|()| solutions);
        };
        // Small shares balance the load, and cost one lock each.
        let share = instances.len().div_ceil(32 * threads);
        let queue = Mutex::new(solutions.chunks_mut(share).enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = |_| -> Result<()> {
            let mut worker = None;
            while let Some((index, solutions)) = next() {
                let worker = worker.get_or_insert_with(|| {
                    let kept = self.workers.lock().pop();
                    kept.unwrap_or_else(|| self.clone())
                });
                worker.solve_in_turn(instances, index * share, solutions)?;
            }
            self.workers.lock().extend(worker);
            Ok(())
        };
        (0..threads).into_par_iter().try_for_each(drain)?;
        Ok(solutions)
    }

    /// Fills `out` with the answers from the instance `first` on.
    fn solve_in_turn(&mut self, all: &Instances, first: usize, out: &mut [Solution]) -> Result<()> {
        let given = (first..).map_while(|index| Some((index, all.get(index)?)));
        for (out, (index, instance)) in out.iter_mut().zip(given) {
            if self.interrupt.as_ref().is_some_and(Interrupt::is_set) {
                let parts = [&self.starts.warm.x, &self.starts.warm.y, &self.starts.warm.s];
                [out.x, out.y, out.s] = parts.map(|part| vec![0.0; part.len()]);
                (out.status, out.accuracy) = (Status::TimeLimit, UNKNOWN);
            } else {
                out.clone_from(self.solve(instance).map_err(|error| all.blame(index, error))?);
            }
        }
        Ok(())
    }
}
