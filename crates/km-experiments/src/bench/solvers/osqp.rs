//! OSQP, through its C library.

use super::{Peer, compress};
use crate::bench::timing::{Case, Claim, TIME_LIMIT, Timed};
use anyhow::{Context, Result};
use km_qp::Instance;
use osqp::{CscMatrix, Settings, Status};

pub const PEER: Peer = Peer {
    name: "OSQP",
    warm_starts: true,
    switches: &[(false, ""), (true, ", polished")],
    set_up,
};

/// By default it tests every 25 iterations, which wastes most of an easy solve.
const CHECK_EVERY: u32 = 5;

/// The default of OSQP 1. Version 0.6 would choose it by the clock, so that no two runs agree.
const ADAPT_EVERY: u32 = 50;

struct Osqp {
    solver: osqp::Problem,
    /// The bounds that it has, since giving it new ones costs time.
    bounds: [Vec<f64>; 2],
    answer: [Vec<f64>; 2],
}

fn set_up(case: Case<'_>, tolerance: f64, polish: bool) -> Result<Box<dyn Timed + '_>> {
    let (problem, first) = (case.problem, case.instances.get(0).context("no instance")?);
    let ncols = problem.variables();
    let matrix = |nrows, (indptr, indices, data): (Vec<_>, Vec<_>, Vec<_>)| CscMatrix {
        nrows,
        ncols,
        indptr: indptr.into(),
        indices: indices.into(),
        data: data.into(),
    };
    let p = matrix(ncols, compress(ncols, problem.p().entries().filter(|(i, j, _)| i <= j)));
    let a = matrix(problem.constraints(), compress(ncols, problem.a().entries()));
    let settings = Settings::default()
        .verbose(false)
        .eps_abs(tolerance)
        .eps_rel(tolerance)
        .polish(polish)
        .adaptive_rho_interval(Some(ADAPT_EVERY))
        .check_termination(Some(CHECK_EVERY))
        .warm_start(case.warm)
        .max_iter(super::settings().max_iter.try_into()?)
        .time_limit(Some(TIME_LIMIT));
    let solver = osqp::Problem::new(p, first.q, a, first.l, first.u, &settings)?;
    Ok(Box::new(Osqp {
        solver,
        bounds: [first.l.into(), first.u.into()],
        answer: [vec![], vec![]],
    }))
}

impl Timed for Osqp {
    fn solve(&mut self, Instance { q, l, u, .. }: Instance<'_>) -> Result<(Claim, usize)> {
        self.solver.update_lin_cost(q);
        if self.bounds != [l, u] {
            self.solver.update_bounds(l, u);
            self.bounds[0].copy_from_slice(l);
            self.bounds[1].copy_from_slice(u);
        }
        let status = self.solver.solve();
        let claim = match &status {
            Status::Solved(solution) => {
                solution.x().clone_into(&mut self.answer[0]);
                solution.y().clone_into(&mut self.answer[1]);
                Claim::Solved
            }
            Status::PrimalInfeasible(_) | Status::DualInfeasible(_) => Claim::NoSolution,
            _ => Claim::GaveUp,
        };
        Ok((claim, status.iter() as usize))
    }

    fn answer(&self) -> (Vec<f64>, Vec<f64>) {
        let [x, mut y] = self.answer.clone();
        // Rounding can leave a trace of a multiplier on an absent bound. The gap would be infinite.
        for ((y, l), u) in y.iter_mut().zip(&self.bounds[0]).zip(&self.bounds[1]) {
            if (if *y > 0.0 { u } else { l }).abs() >= super::INFINITE {
                *y = 0.0;
            }
        }
        (x, y)
    }
}
