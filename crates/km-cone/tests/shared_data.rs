//! Problems of SDPLIB, which are not part of the repository.
//!
//! `KM_DATA=FOLDER cargo test --test shared_data -- --ignored` runs these. The folder holds `sdplib`,
//! with an `optima.csv`.

use km_cone::{ConeDataset, ConeSolver, Settings};
use std::path::PathBuf;

#[test]
#[ignore = "needs KM_DATA"]
fn sdplib_is_solved_to_its_published_optima() {
    let folder = PathBuf::from(std::env::var_os("KM_DATA").unwrap()).join("sdplib");
    let optima = std::fs::read_to_string(folder.join("optima.csv")).unwrap();
    for (name, published) in optima.lines().skip(1).filter_map(|line| line.split_once(',')) {
        let ConeDataset { problem, instances, .. } =
            ConeDataset::load(folder.join(format!("{name}.dat-s.gz"))).unwrap();
        let (q, b) = instances.iter().next().unwrap();
        let mut solver = ConeSolver::new(&problem, Settings::default()).unwrap();
        let solution = solver.solve(q, b).unwrap();
        let Some((digits, power)) = published.split_once('e').filter(|_| published.contains('.'))
        else {
            assert_eq!(solution.status.as_str(), published.replace(' ', "_"));
            continue;
        };
        let accuracy = problem.accuracy(q, b, [&solution.x, &solution.y, &solution.s]).unwrap();
        assert!(
            solution.status.as_str() == "solved" && accuracy.within(1e-6),
            "{name}: {accuracy:?}"
        );
        let decimals = digits.split_once('.').unwrap().1.len() as i32;
        let (optimum, last_digit) = (
            published.parse::<f64>().unwrap(),
            10f64.powi(power.parse::<i32>().unwrap() - decimals),
        );
        let error = (solution.objective - optimum).abs();
        assert!(error <= last_digit + 1e-5 * optimum.abs(), "{name}: {}", solution.objective);
    }
}
