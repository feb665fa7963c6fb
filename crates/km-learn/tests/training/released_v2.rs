//! Files of format version 2 must load and give these answers in every later release.
//!
//! Release 855ad87 trained the files in `tests/models/v2` on the families below and in `families`,
//! and computed the expected values. Never train them again.

use crate::families::{BallPlane, lasso, unlearned};
use km_core::linalg::{distance, dot};
use km_core::{Budget, Family, FnOperator, Operator, Settings};
use km_perturb::learned::{FamilySolver, Model, PaperNetwork};
use std::ops::ControlFlow;

const POINT: [f64; 3] = [0.62, 0.48, 0.45];

/// Poisson's equation on a square grid, with a source at a place that the parameters give.
struct Poisson;

impl Family for Poisson {
    type Operator = Box<dyn Operator + Send>;

    fn operator(&self, centre: &[f64], _: &[f64]) -> km_core::Result<Self::Operator> {
        const SIDE: usize = 26;
        let offset = |i: usize, axis: usize| i as f64 / SIDE as f64 - centre[axis];
        let bump = |k: usize| (-50.0 * offset(k / SIDE, 0).hypot(offset(k % SIDE, 1))).exp();
        let source = Vec::from_iter((0..SIDE * SIDE).map(bump));
        Ok(Box::new(FnOperator::new(source.len(), move |u, out| {
            let at = |inside: bool, k: usize| if inside { u[k] } else { 0.0 };
            for (k, source) in source.iter().enumerate() {
                let across = at(k % SIDE > 0, k.wrapping_sub(1)) + at(k % SIDE < SIDE - 1, k + 1);
                let down = at(k >= SIDE, k.wrapping_sub(SIDE)) + at(k + SIDE < u.len(), k + SIDE);
                out[k] = (across + down) / 4.0 + source;
            }
        })))
    }
}

fn path(name: &str) -> String {
    format!("{}/tests/models/v2/{name}.safetensors", env!("CARGO_MANIFEST_DIR"))
}

fn load(name: &str) -> Model {
    let model = Model::load(path(name)).unwrap();
    assert!(model.to_bytes() == std::fs::read(path(name)).unwrap(), "{name} is written otherwise");
    model
}

/// Spelled out, so that the recorded iterates do not depend on the loop's defaults.
fn settings(relaxation: f64) -> Settings {
    let settings = Settings::default().with_tolerance(1e-8).with_max_evaluations(20_000);
    settings.with_relaxation(relaxation).with_budget(Budget::Relative(1e6))
}

struct Run {
    /// The iterate after the origin.
    first: Vec<f64>,
    x: Vec<f64>,
    evaluations: usize,
}

fn run(family: &impl Family, model: Model, parameters: &[f64], relaxation: f64) -> Run {
    let mut solver = FamilySolver::new(family, model, settings(relaxation)).unwrap();
    let mut first = Vec::new();
    let solution = solver.solve_observed(parameters, |step| {
        if step.index == 1 && first.is_empty() {
            first = step.x.to_vec();
        }
        ControlFlow::Continue(())
    });
    let solution = solution.unwrap();
    assert!(solution.outcome.converged());
    Run { first, evaluations: solution.outcome.evaluations, x: solution.x }
}

/// One number that every entry of a long vector moves.
fn digest(x: &[f64]) -> f64 {
    dot(x, &Vec::from_iter((0..x.len()).map(|i| 1.0 + (i as f64).sin())))
}

#[track_caller]
fn assert_near(x: &[f64], expected: &[f64], tolerance: f64) {
    assert!(x.len() == expected.len() && distance(x, expected) < tolerance, "{x:?}");
}

#[track_caller]
fn assert_saves(with: &Run, without: &Run, share: f64) {
    let (with, without) = (with.evaluations, without.evaluations);
    assert!(with as f64 <= share * without as f64, "{with} against {without}");
}

/// Checks the answer and the start, and returns the runs with the model and without it.
#[track_caller]
fn on_the_disc(name: &str, start: [f64; 3]) -> [Run; 2] {
    let model = load(name);
    let runs = [model.clone(), unlearned(&model)].map(|model| run(&BallPlane, model, &POINT, 1.0));
    let shrink = (1.0 - 0.99f64.powi(2)).sqrt() / POINT[0].hypot(POINT[1]);
    assert_near(&runs[0].x, &[shrink * POINT[0], shrink * POINT[1], 0.0], 1e-6);
    assert_near(&runs[0].first, &start, 1e-10);
    runs
}

/// Checks the answer and the first iterate, and returns the runs with the model and without it.
#[track_caller]
fn on_the_lasso(model: &Model) -> [Run; 2] {
    let b = Vec::from_iter((0..16).map(|i| f64::from(i * i).cos()));
    let runs = [model.clone(), unlearned(model)].map(|model| run(&lasso(), model, &b, 1.0));
    assert_near(&[digest(&runs[0].x)], &[-0.2055305], 1e-5);
    // Each model has the same step size and no start.
    assert_near(&[digest(&runs[0].first)], &[-0.287453637353], 1e-10);
    runs
}

#[test]
fn constants() {
    let model = load("constants");
    assert_near(&model.constants(), &[1.9], 1e-12);
    let [with, without] = on_the_lasso(&model);
    assert_saves(&with, &without, 0.8);
}

#[test]
fn a_jacobian() {
    let [with, without] = on_the_lasso(&load("jacobian"));
    assert_saves(&with, &without, 0.5);
    // The constants alone do not account for it.
    let [constants, _] = on_the_lasso(&load("constants"));
    assert_saves(&with, &constants, 0.8);
}

#[test]
fn a_nearest_start() {
    let [with, without] = on_the_disc("nearest", [0.107673568920, 0.091139467720, -4.380535512109]);
    assert_saves(&with, &without, 0.9);
}

#[test]
fn a_network_start() {
    let [with, without] = on_the_disc("network", [0.111433103671, 0.086389225553, -4.063264991029]);
    assert_saves(&with, &without, 0.8);
}

#[test]
fn a_start_with_corrections() {
    let [with, without] =
        on_the_disc("corrections", [0.111689266963, 0.085696277603, -4.064218741542]);
    assert_saves(&with, &without, 0.7);
    // A start as good does not account for it.
    assert_saves(&with, &run(&BallPlane, load("network"), &POINT, 1.0), 0.9);
}

#[test]
fn slow_modes_in_blocks() {
    let model = load("slow-modes");
    let [with, without] =
        [model.clone(), unlearned(&model)].map(|model| run(&Poisson, model, &[0.45, 0.6], 0.5));
    assert_near(&[digest(&with.x)], &[329.6578538], 1e-3);
    // It has no start, so this step is the direction's.
    assert_near(&[digest(&with.first)], &[87.842822538425], 1e-8);
    assert_saves(&with, &without, 0.5);
}

#[test]
fn the_papers_network() {
    let network = PaperNetwork::load(path("paper-lstm")).unwrap();
    let copy = format!("{}/paper-lstm-v2.safetensors", env!("CARGO_TARGET_TMPDIR"));
    network.save(&copy).unwrap();
    assert!(std::fs::read(copy).unwrap() == std::fs::read(path("paper-lstm")).unwrap());

    let after = |evaluations| {
        let mut operator = BallPlane.default_operator(&POINT).unwrap();
        let settings = settings(1.0).with_max_evaluations(evaluations);
        km_core::solve(&mut operator, network.clone(), &[0.0; 3], settings).unwrap()
    };
    // The second step is the first to read the hidden state.
    assert_near(&after(3).fixed_point, &[0.160664552864, 0.057248657467, -0.045916417764], 1e-10);
    let end = after(20_000);
    assert!(end.outcome.converged());
    assert_near(&end.x, &[0.11154536, 0.0863577, 0.0], 1e-6);
}
