//! Many instances, on threads.

use crate::{Instances, Result, Solution, Solver};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// The solvers of a batch's threads, kept for the next batch. A clone starts with none.
#[derive(Debug, Default)]
pub struct Spares(Mutex<Vec<Solver>>);

impl Clone for Spares {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Solver {
    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// With [`warm_start`](crate::Settings::warm_start) each waits for the one before. If they have
    /// matrices of their own, the solver still has its old ones afterwards.
    pub fn solve_batch(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        if instances.changes() == [false; 2] {
            return self.solve_all(instances);
        }
        let mut copy = self.clone();
        let solutions = copy.solve_all(instances)?;
        (self.warm, self.is_warm) = (copy.warm, copy.is_warm);
        Ok(solutions)
    }

    fn solve_all(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        // Fills `solutions` from the instance `first` on.
        let solve = |solver: &mut Self, first: usize, solutions: &mut [Solution]| -> Result<()> {
            let given = (first..).map_while(|index| Some((index, instances.get(index)?)));
            for (solution, (index, instance)) in solutions.iter_mut().zip(given) {
                *solution =
                    solver.solve(instance).map_err(|error| instances.blame(index, error))?.clone();
            }
            Ok(())
        };
        let threads = rayon::current_num_threads().min(instances.len());
        let mut solutions = vec![Solution::default(); instances.len()];
        if threads <= 1 || self.settings.warm_start || self.is_warm {
            return solve(self, 0, &mut solutions).map(|()| solutions);
        }
        // Small shares balance the load, and cost one lock each.
        let share = instances.len().div_ceil(32 * threads);
        let queue = Mutex::new(solutions.chunks_mut(share).enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let spares = || self.spares.0.lock().unwrap_or_else(PoisonError::into_inner);
        let drain = |_| -> Result<()> {
            let mut solver = None;
            while let Some((index, solutions)) = next() {
                let solver = solver.get_or_insert_with(|| {
                    let spare = spares().pop();
                    spare.unwrap_or_else(|| self.clone())
                });
                solve(solver, index * share, solutions)?;
            }
            spares().extend(solver);
            Ok(())
        };
        (0..threads).into_par_iter().try_for_each(drain)?;
        Ok(solutions)
    }
}
