//! Many instances, on threads.

use super::{Solver, Starts};
use crate::Interrupt;
use km_problem::internal::{memory, residuals::UNKNOWN};
use km_problem::{Instance, Instances, Matrix, Problem, Result, Solution, Status};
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
        // With a warm start each instance waits for the one before.
        let is_serial = self.settings.warm_start || self.start().is_some() || self.log.is_some();
        self.map_batch(instances, is_serial, |solver, _, instance| {
            if !solver.is_interrupted() {
                return solver.solve(instance).cloned();
            }
            let (mut unsolved, start) = (Solution::default(), &solver.starts.warm);
            [unsolved.x, unsolved.y, unsolved.s] =
                [&start.x, &start.y, &start.s].map(|part| vec![0.0; part.len()]);
            (unsolved.status, unsolved.accuracy) = (Status::TimeLimit, UNKNOWN);
            Ok(unsolved)
        })
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(Interrupt::is_set)
    }

    /// Runs a task on each instance, with its index.
    pub(super) fn map_batch<T: Clone + Default + Send>(
        &mut self,
        instances: &Instances,
        is_serial: bool,
        task: impl Fn(&mut Self, usize, Instance<'_>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let in_turn = |solver: &mut Self, first: usize, out: &mut [T]| {
            let given = (first..).map_while(|index| Some((index, instances.get(index)?)));
            out.iter_mut().zip(given).try_for_each(|(out, (index, instance))| {
                *out =
                    task(solver, index, instance).map_err(|error| instances.blame(index, error))?;
                Ok(())
            })
        };
        if !instances.changing().any() {
            return self.share_out(instances.len(), is_serial, in_turn);
        }
        if self.room.is_some() && !self.holds(instances) {
            let (own, all) = (&self.problem, instances.iter());
            let p = Vec::from_iter(all.clone().filter_map(|instance| instance.p).chain([own.p()]));
            let a = Vec::from_iter(all.filter_map(|instance| instance.a).chain([own.a()]));
            self.widen(&Problem::of_stacks(&p, &a)?)?;
        }
        memory::check("the batch", self.memory())?;
        let mut copy = self.clone();
        let results = copy.share_out(instances.len(), is_serial, in_turn)?;
        let Starts { warm, source, choice, .. } = copy.starts;
        (self.starts.warm, self.starts.source, self.starts.choice) = (warm, source, choice);
        Ok(results)
    }

    /// Whether all their matrices have exactly its pattern.
    fn holds(&self, instances: &Instances) -> bool {
        let is_like = |given: Option<&Matrix>, own: &Matrix| {
            given.is_none_or(|given| {
                given.cols() == own.cols()
                    && (0..own.cols()).all(|j| given.column(j).0 == own.column(j).0)
            })
        };
        instances
            .iter()
            .all(|it| is_like(it.p, self.problem.p()) && is_like(it.a, self.problem.a()))
    }

    /// `in_turn` fills a share of the results, and is given the index of its first.
    fn share_out<T: Clone + Default + Send>(
        &mut self,
        count: usize,
        is_serial: bool,
        in_turn: impl Fn(&mut Self, usize, &mut [T]) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let width = self.problem.variables() + 2 * self.problem.constraints();
        let answers = count.saturating_mul(8 * width + 2 * size_of::<T>());
        memory::check("holding the answers", answers)?;
        // Fewer threads give the same answers.
        let kept = self.workers.lock().len();
        let fits = |&threads: &usize| {
            memory::is_available(answers + threads.saturating_sub(kept) * (self.memory() + THREAD))
        };
        let most = if is_serial { 1 } else { rayon::current_num_threads().min(count) };
        let mut results = vec![T::default(); count];
        let Some(threads) = (2..=most).rfind(fits) else {
            return in_turn(self, 0, &mut results).map(|()| results);
        };
        // Small shares balance the load, and cost one lock each.
        let share = count.div_ceil(32 * threads);
        let queue = Mutex::new(results.chunks_mut(share).enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = |_| -> Result<()> {
            let mut worker = None;
            while let Some((index, results)) = next() {
                let worker = worker.get_or_insert_with(|| {
                    let kept = self.workers.lock().pop();
                    kept.unwrap_or_else(|| self.clone())
                });
                in_turn(worker, index * share, results)?;
            }
            self.workers.lock().extend(worker);
            Ok(())
        };
        (0..threads).into_par_iter().try_for_each(drain)?;
        Ok(results)
    }
}
