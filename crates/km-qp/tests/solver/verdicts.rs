//! The verdict on planted problems, each checked without the code under test.

use crate::planted::Planted;
use crate::support::{INF, Qp};
use km_core::faer::ColRef;
use km_qp::{Settings, Solver, Status};

/// Below this, an entry was planted as noise.
const TINY: f64 = 1e-19;

/// A sum, and the sum of the magnitudes of its terms.
fn sum(entries: ColRef<'_, f64>, by: &[f64]) -> (f64, f64) {
    let terms = entries
        .iter()
        .zip(by)
        .filter(|(entry, _)| entry.abs() > TINY)
        .map(|(entry, by)| entry * by);
    terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
}

fn cancels((sum, size): (f64, f64)) -> bool {
    sum.abs() <= 1e-8 * size
}

fn proves_infeasible(qp: &Qp, y: &[f64]) -> bool {
    qp.support(y) < 0.0 && qp.a.col_iter().all(|column| cancels(sum(column, y)))
}

fn proves_unbounded(qp: &Qp, ray: &[f64]) -> bool {
    let moves_freely = |i: usize| {
        let along = sum(qp.a.row(i).transpose(), ray);
        cancels(along) || if along.0 > 0.0 { qp.u[i] } else { -qp.l[i] } == INF
    };
    sum(ColRef::from_slice(&qp.q), ray).0 < 0.0
        && qp.p.col_iter().all(|column| cancels(sum(column, ray)))
        && (0..qp.l.len()).all(moves_freely)
}

/// What is wrong with the solver's verdict, if anything.
pub fn fault(planted: &Planted, settings: Settings) -> Option<String> {
    let Planted { qp, status, original, value, units, start } = planted;
    let mut solver = match Solver::new(&qp.problem(), settings) {
        Ok(solver) => solver,
        Err(error) => return Some(error.to_string()),
    };
    if let Some([x, y]) = start {
        solver.start_from(x, y).unwrap();
    }
    let solution = solver.solve(qp.instance()).unwrap();
    if solution.status != *status {
        return Some(format!("{} for {status}", solution.status));
    }
    match status {
        Status::PrimalInfeasible => (!proves_infeasible(qp, &solution.y)
            || solution.objective != INF)
            .then(|| "no proof".into()),
        Status::DualInfeasible => (!proves_unbounded(qp, &solution.x)).then(|| "no ray".into()),
        _ => {
            // In the original's units, where no huge cost hides an error.
            let x = Vec::from_iter(solution.x.iter().zip(units).map(|(x, unit)| x * unit));
            let (error, cost) = (qp.error(solution), original.cost(&x));
            let is_right = error <= 1.01e-6 && (cost - value).abs() <= 1e-3 * (1.0 + value.abs());
            (!is_right).then(|| format!("cost {cost} for {value}, at an error of {error:e}"))
        }
    }
}

fn faults(
    seeds: std::ops::Range<u64>,
    make: fn(u64) -> Planted,
    settings: Settings,
) -> Vec<(u64, String)> {
    seeds.filter_map(|seed| Some((seed, fault(&make(seed), settings)?))).collect()
}

#[test]
fn a_planted_verdict_is_found_in_any_units() {
    assert_eq!(faults(0..2000, Planted::disguised, Settings::default()), []);
}

#[test]
fn tiny_entries_and_tiny_bounds_change_no_verdict() {
    for make in [Planted::with_tiny_entries, Planted::with_tiny_bounds] {
        assert_eq!(faults(0..1000, make, Settings::default()), []);
    }
}

#[test]
#[ignore = "ten times the quick share"]
fn twenty_thousand_planted_verdicts_are_found() {
    assert_eq!(faults(1_000_000..1_020_000, Planted::disguised, Settings::default()), []);
}

#[test]
fn the_loop_alone_finds_the_verdict() {
    let alone = Settings::default().with_newton(false).with_anderson(false);
    assert_eq!(faults(0..100, Planted::plain, alone.with_max_iter(1_000_000)), []);
}
