//! Public problems with known answers, which are not part of the repository.
//!
//! `KM_DATA=FOLDER cargo test --release --test shared_data -- --ignored` runs these. The folder
//! holds `families`, `maros_meszaros` and `maros_meszaros_large`, whose `.npz` files have the key
//! `obj_ref`, and `qps`, `netlib` and `netlib_infeasible`, each with an `optima.csv`.

use km_qp::{Accuracy, Dataset, Instance, Matrix, Problem, Settings, Solver, Status};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

const EPS: f64 = 1e-6;

/// The gap bounds the objective's error only for a feasible `x`. Residuals of `EPS` add their
/// product with the multipliers, so the reference is compared more loosely than that.
const OBJECTIVE_TOLERANCE: f64 = 1e-4;

fn folder(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("KM_DATA").expect("KM_DATA names the folder of problems"))
        .join(name)
}

fn files(name: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        fs::read_dir(folder(name)).unwrap().map(|e| e.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "npz"));
    paths.sort();
    assert!(!paths.is_empty(), "{name} holds no problems");
    paths
}

/// The doubles after the header of `obj_ref`, which ends at the first line break after its length.
fn reference_objectives(path: &Path) -> Vec<f64> {
    let mut archive = zip::ZipArchive::new(File::open(path).unwrap()).unwrap();
    let mut bytes = Vec::new();
    archive.by_name("obj_ref.npy").unwrap().read_to_end(&mut bytes).unwrap();
    let data = bytes[10..].splitn(2, |&byte| byte == b'\n').nth(1).unwrap();
    data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
}

fn solver(dataset: &Dataset) -> Solver {
    Solver::new(&dataset.problem, Settings::default().with_eps(EPS)).unwrap()
}

/// `reference` is NaN where only the test of accuracy is asked for.
fn assert_solves(solver: &mut Solver, instance: Instance<'_>, reference: f64, name: &str) {
    let solution = solver.solve(instance).unwrap().clone();
    assert_eq!(solution.status, Status::Solved, "{name}");
    let accuracy = Accuracy::of(solver.problem(), instance, &solution.x, &solution.y).unwrap();
    assert!(accuracy.within(EPS), "{name}: {accuracy:?}");
    // The constant may cancel most of the objective, but not the error in the rest.
    let size = 1.0 + reference.abs().max((reference - instance.r).abs());
    let is_near = (solution.objective - reference).abs() <= OBJECTIVE_TOLERANCE * size;
    assert!(is_near || reference.is_nan(), "{name}: {} is not {reference}", solution.objective);
}

fn assert_solves_file(path: &Path, reference: f64) {
    let dataset = Dataset::load(path).unwrap();
    let instance = dataset.instances.get(0).unwrap();
    assert_solves(&mut solver(&dataset), instance, reference, &path.display().to_string());
}

/// Each file that the folder's table lists, with the table's last column.
fn optima(name: &str, extension: &str) -> Vec<(PathBuf, String)> {
    let table = fs::read_to_string(folder(name).join("optima.csv")).unwrap();
    let rows = table.lines().skip(1).map(|line| {
        let (file, last) = (line.split(',').next().unwrap(), line.rsplit(',').next().unwrap());
        (folder(name).join(format!("{file}.{extension}")), last.trim().to_owned())
    });
    let rows: Vec<_> = rows.collect();
    assert!(!rows.is_empty(), "{name} lists no problems");
    rows
}

#[test]
#[ignore = "needs the folder in KM_DATA"]
fn every_instance_of_every_family_is_solved() {
    for path in files("families") {
        let (dataset, references) = (Dataset::load(&path).unwrap(), reference_objectives(&path));
        assert_eq!(dataset.instances.len(), references.len());
        let mut solver = solver(&dataset);
        for (index, (instance, reference)) in dataset.instances.iter().zip(references).enumerate() {
            let name = format!("{}, instance {index}", path.display());
            assert_solves(&mut solver, instance, reference, &name);
        }
    }
}

#[test]
#[ignore = "needs the folder in KM_DATA"]
fn every_maros_meszaros_problem_of_under_a_second_is_solved() {
    for path in [files("maros_meszaros"), files("maros_meszaros_large")].concat() {
        let name = path.file_stem().unwrap().to_string_lossy();
        // Their multipliers are so large that rows within 1e-6 leave the objective open.
        let is_loose = name.starts_with("LISWET");
        if name != "CVXQP3_L" {
            assert_solves_file(
                &path,
                if is_loose { f64::NAN } else { reference_objectives(&path)[0] },
            );
        }
    }
}

#[test]
#[ignore = "needs the folder in KM_DATA"]
fn qps_and_netlib_files_have_their_published_optima() {
    for (path, optimum) in [optima("qps", "QPS"), optima("netlib", "mps.gz")].concat() {
        assert_solves_file(&path, optimum.parse().unwrap());
    }
}

#[test]
#[ignore = "needs the folder in KM_DATA"]
fn infeasible_netlib_problems_are_proved_so() {
    for (path, _) in optima("netlib_infeasible", "mps.gz") {
        // It is infeasible by less than the tolerance, so either verdict is right.
        if !path.ends_with("cplex2.mps.gz") {
            let dataset = Dataset::load(&path).unwrap();
            let status = solver(&dataset).solve(dataset.instances.get(0).unwrap()).unwrap().status;
            assert_eq!(status, Status::PrimalInfeasible, "{}", path.display());
        }
    }
}

#[test]
#[ignore = "needs the folder in KM_DATA"]
fn netlib_keeps_its_optima_and_its_pace_in_other_units_and_orders() {
    let paths = fs::read_dir(folder("netlib")).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "gz")) {
        let dataset = Dataset::load(&path).unwrap();
        let (a, given) = (dataset.problem.a(), dataset.instances.get(0).unwrap());
        let optimum = solver(&dataset).solve(given).unwrap().objective;
        for mut rng in (0..2).map(km_core::Rng::new) {
            let mut units =
                |len| Vec::from_iter((0..len).map(|_| 10f64.powf(rng.uniform(-2.0, 2.0))));
            let (rows, columns, mut order) =
                (units(a.rows()), units(a.cols()), Vec::from_iter(0..a.rows()));
            (1..order.len()).for_each(|i| order.swap(i, rng.index(i + 1)));
            let entries = Vec::from_iter(
                a.entries().map(|(i, j, value)| (order[i], j, rows[i] * value * columns[j])),
            );
            let a = Matrix::from_triplets(a.rows(), a.cols(), &entries).unwrap();
            let problem = Problem::new(dataset.problem.p().clone(), a).unwrap();
            let [l, u] = [given.l, given.u].map(|bounds| {
                let mut moved = bounds.to_vec();
                (0..moved.len()).for_each(|i| moved[order[i]] = rows[i] * bounds[i]);
                moved
            });
            let q = Vec::from_iter(given.q.iter().zip(&columns).map(|(q, unit)| q * unit));
            // Far fewer iterations than the default, so that a first sign of trouble fails.
            let mut solver = Solver::new(&problem, Settings::default().with_max_iter(100)).unwrap();
            assert_solves(
                &mut solver,
                Instance::new(&q, &l, &u).with_constant(given.r),
                optimum,
                &path.display().to_string(),
            );
        }
    }
}
