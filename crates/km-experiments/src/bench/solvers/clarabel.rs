//! Clarabel, an interior-point solver for `Ax + s = b` with `s` in a cone.

use super::{INFINITE, Peer, compress};
use crate::bench::timing::{Case, Claim, TIME_LIMIT, Timed};
use anyhow::{Context, Result};
use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus};
use km_qp::{Instance, Problem};

pub const PEER: Peer = Peer {
    name: "Clarabel",
    warm_starts: false,
    switches: &[(true, ""), (false, ", unrefined")],
    set_up,
};

/// Its rows as ours with a sign: the equalities, then the upper bounds, then the lower ones.
#[derive(PartialEq)]
struct Layout {
    rows: Vec<(usize, f64)>,
    equalities: usize,
}

impl Layout {
    fn of(Instance { l, u, .. }: Instance<'_>) -> Self {
        let (equal, others): (Vec<_>, Vec<_>) = (0..l.len()).partition(|&i| l[i] >= u[i]);
        let upper = others.iter().filter(|&&i| u[i] < INFINITE);
        let lower = others.iter().filter(|&&i| l[i] > -INFINITE).map(|&i| (i, -1.0));
        let rows = equal.iter().chain(upper).map(|&i| (i, 1.0)).chain(lower).collect();
        Self { rows, equalities: equal.len() }
    }

    fn sides(&self, Instance { l, u, .. }: Instance<'_>) -> Vec<f64> {
        self.rows.iter().map(|&(i, sign)| if sign > 0.0 { u[i] } else { -l[i] }).collect()
    }
}

struct Clarabel<'a> {
    problem: &'a Problem,
    settings: DefaultSettings<f64>,
    layout: Layout,
    solver: DefaultSolver<f64>,
}

fn set_up(case: Case<'_>, tolerance: f64, refine: bool) -> Result<Box<dyn Timed + '_>> {
    let settings = DefaultSettings {
        verbose: false,
        tol_feas: tolerance,
        tol_gap_abs: tolerance,
        tol_gap_rel: tolerance,
        iterative_refinement_enable: refine,
        time_limit: TIME_LIMIT.as_secs_f64(),
        // Its presolver only drops infinite bounds, as the layout has, and it forbids updates.
        presolve_enable: false,
        ..DefaultSettings::default()
    };
    let first = case.instances.get(0).context("no instance")?;
    Ok(Box::new(Clarabel::new(case.problem, first, settings)?))
}

impl<'a> Clarabel<'a> {
    fn new(
        problem: &'a Problem,
        instance: Instance<'_>,
        settings: DefaultSettings<f64>,
    ) -> Result<Self> {
        let (n, layout) = (problem.variables(), Layout::of(instance));
        let mut copies = vec![Vec::new(); problem.constraints()];
        layout.rows.iter().enumerate().for_each(|(k, &(i, sign))| copies[i].push((k, sign)));
        let mut entries = Vec::new();
        for (i, j, value) in problem.a().entries() {
            entries.extend(copies[i].iter().map(|&(k, sign)| (k, j, sign * value)));
        }
        entries.sort_by_key(|&(k, j, _)| (j, k));
        let matrix = |m, (indptr, indices, data)| CscMatrix::new(m, n, indptr, indices, data);
        let p = matrix(n, compress(n, problem.p().entries().filter(|(i, j, _)| i <= j)));
        let a = matrix(layout.rows.len(), compress(n, entries.into_iter()));
        let inequalities = layout.rows.len() - layout.equalities;
        let (cones, b) = (
            [ZeroConeT(layout.equalities), NonnegativeConeT(inequalities)],
            layout.sides(instance),
        );
        let solver = DefaultSolver::new(&p, instance.q, &a, &b, &cones, settings.clone())?;
        Ok(Self { problem, settings, layout, solver })
    }
}

impl Timed for Clarabel<'_> {
    fn prepare(&mut self, instance: Instance<'_>) -> Result<()> {
        if Layout::of(instance) != self.layout {
            *self = Self::new(self.problem, instance, self.settings.clone())?;
        }
        Ok(())
    }

    fn solve(&mut self, instance: Instance<'_>) -> Result<(Claim, usize)> {
        self.solver.update_q(&instance.q.to_vec())?;
        self.solver.update_b(&self.layout.sides(instance))?;
        self.solver.solve();
        let claim = match self.solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Claim::Solved,
            SolverStatus::PrimalInfeasible | SolverStatus::DualInfeasible => Claim::NoSolution,
            _ => Claim::GaveUp,
        };
        Ok((claim, self.solver.solution.iterations as usize))
    }

    fn answer(&self) -> (Vec<f64>, Vec<f64>) {
        let mut y = vec![0.0; self.problem.constraints()];
        for (&(i, sign), z) in self.layout.rows.iter().zip(&self.solver.solution.z) {
            y[i] += sign * z;
        }
        (self.solver.solution.x.clone(), y)
    }
}
