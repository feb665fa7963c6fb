//! What a warm solver keeps from one solve to the next: its active sets, and unfinished work.

use crate::pivoting::{families, family, solve_all, solver};
use km_perturb::learned::Model;
use km_qp::{Settings, Solver, Status, examples};

fn warm() -> Settings {
    Settings::default().with_warm_start(true)
}

#[test]
fn the_sets_that_it_has_met_make_a_model_that_can_be_stored() {
    let dataset = examples::dispatch(60, 0).unwrap();
    let mut solver = Solver::new(&dataset.problem, warm()).unwrap();
    assert!(solver.remembered_model().unwrap().is_none());
    solver.solve_batch(&dataset.instances.slice(0..50)).unwrap();
    let bytes = solver.remembered_model().unwrap().unwrap().to_bytes();
    let cold = Solver::new(&dataset.problem, Settings::default()).unwrap();
    let mut learned = cold.with_model(Model::from_bytes(&bytes).unwrap()).unwrap();
    for solution in learned.solve_batch(&dataset.instances.slice(50..60)).unwrap() {
        assert!(solution.status == Status::Solved && solution.iterations <= 4, "{solution:?}");
    }
}

#[test]
fn remembering_allocates_nothing_and_repeats_to_the_last_bit() {
    for family in families() {
        let mut fresh = solver(&family, warm());
        assert_eq!(solve_all(fresh.clone(), &family), solve_all(fresh.clone(), &family));
        fresh.prepare().unwrap();
        let allocations = allocation_counter::measure(|| {
            family
                .iter()
                .cycle()
                .take(100)
                .for_each(|qp| assert!(fresh.solve(qp.instance()).is_ok()));
        });
        assert_eq!(allocations.count_total, 0);
    }
}

#[test]
fn solves_that_are_too_short_add_up_to_an_answer() {
    for (curved, is_moving) in [(0, false), (0, true), (60, false), (60, true)] {
        let family = family(curved, 0);
        let cold = family[0].solve(Settings::default()).iterations;
        let mut solver = solver(&family, warm().with_max_iter(3));
        let statuses = (0..family.len()).map(|k| {
            solver.solve(family[if is_moving { k } else { 0 }].instance()).unwrap().status
        });
        let misses = Vec::from_iter(statuses.map(|status| status != Status::Solved));
        assert!(
            misses[0] && misses.iter().filter(|miss| **miss).count() <= cold / 2 + 2,
            "{misses:?}"
        );
    }
}
