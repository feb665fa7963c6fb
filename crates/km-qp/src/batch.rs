//! Many instances, on threads.

use crate::{Instance, Instances, Result, Solution, Solver};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// The solvers of a batch's threads, kept for the next batch. A clone starts with none.
#[derive(Debug)]
pub struct Spares<S>(Mutex<Vec<S>>);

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
}

impl Worker for Solver {
    fn solve_one(&mut self, instance: Instance<'_>) -> Result<&Solution> {
        self.solve(instance)
    }

    fn spares(&self) -> Option<&Spares<Self>> {
        (!self.settings.warm_start && !self.is_warm).then_some(&self.spares)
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
            *solution =
                solver.solve_one(instance).map_err(|error| instances.blame(index, error))?.clone();
        }
        Ok(())
    };
    let threads = rayon::current_num_threads().min(instances.len());
    let mut solutions = vec![Solution::default(); instances.len()];
    let Some(spares) = worker.spares().filter(|_| threads > 1) else {
        return solve(worker, 0, &mut solutions).map(|()| solutions);
    };
    // Small shares balance the load, and cost one lock each.
    let share = instances.len().div_ceil(32 * threads);
    let queue = Mutex::new(solutions.chunks_mut(share).enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let spares = || spares.0.lock().unwrap_or_else(PoisonError::into_inner);
    let drain = |_| -> Result<()> {
        let mut solver = None;
        while let Some((index, solutions)) = next() {
            let solver = solver.get_or_insert_with(|| {
                let spare = spares().pop();
                spare.unwrap_or_else(|| worker.clone())
            });
            solve(solver, index * share, solutions)?;
        }
        spares().extend(solver);
        Ok(())
    };
    (0..threads).into_par_iter().try_for_each(drain)?;
    Ok(solutions)
}
