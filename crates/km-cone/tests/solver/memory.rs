//! The memory that a solver asks for beforehand covers what it then takes.

use km_cone::{Cones, Matrix, Settings, either::Solver};
use km_problem::{Problem, internal::cones::ConeInstance};

#[test]
fn the_estimate_is_above_what_is_held_and_within_twice_that() {
    let (rows, none) = (6000, Cones::default);
    for (columns, width) in [(rows, 1), (rows, 4), (30, 1)] {
        let entry = |k: usize| (k / width, (k / width + k % width) % columns, 1.0 + (k % 5) as f64);
        let entries = Vec::from_iter((0..rows * width).map(entry));
        let a = Matrix::from_triplets(rows, columns, &entries).unwrap();
        for cones in [
            none().with_nonnegative(rows),
            none().with_exponential(rows / 3),
            none().with_second_order([rows]),
            none().with_semidefinite(vec![2; rows / 3]),
        ] {
            let p = Matrix::from_triplets(columns, columns, &[]).unwrap();
            let (problem, mut kept) = (Problem::new(p, a.clone()).unwrap(), None);
            let (q, b) = (vec![1.0; columns], vec![1.0; rows]);
            // The peak would count the question for the memory too.
            let held = allocation_counter::measure(|| {
                let solver =
                    Solver::new(&problem, Some(&cones), Settings::default().with_max_iter(2));
                kept.insert(solver.unwrap()).solve(ConeInstance { q: &q, b: &b, r: 0.0 }).unwrap();
            });
            let (held, estimate) = (held.bytes_current as usize, kept.unwrap().memory());
            assert!((held..2 * held).contains(&estimate), "{estimate} for {held}");
        }
    }
}
