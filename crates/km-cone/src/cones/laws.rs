//! What every cone must satisfy, at seeded points.

use super::{Cone, Damping, Form, Move, Product, dot};
use km_core::Rng;
use km_core::linalg::{add_scaled, distance, norm};
use km_problem::Cones;

fn for_each_cone(mut law: impl FnMut(&mut dyn Cone, &mut Rng)) {
    let cones = Cones::default().with_zero(2).with_nonnegative(3).with_exponential(4);
    let cones = cones.with_power([0.01, 0.3, 0.5, 2.0 / 3.0, 0.95]);
    let mut cones =
        Product::new(&cones.with_second_order([1, 2, 4, 20]).with_semidefinite([1, 2, 5]));
    let mut rng = Rng::new(0);
    cones.each_mut(|_, cone| (0..100).for_each(|_| law(cone, &mut rng)));
}

fn written(dim: usize, write: impl FnOnce(&mut [f64])) -> Vec<f64> {
    let mut out = vec![f64::NAN; dim];
    write(&mut out);
    out
}

fn sum(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    written(a.len(), |out| add_scaled(a, factor, b, out))
}

fn parts(cone: &mut dyn Cone, z: &[f64]) -> [Vec<f64>; 2] {
    let mut y = z.to_vec();
    [written(z.len(), |s| cone.project(z, s, &mut y)), y]
}

#[test]
fn the_projection_is_moreaus_decomposition() {
    for_each_cone(|cone, rng| {
        let mut draw = || {
            Vec::from_iter(
                (0..cone.dim()).map(|_| rng.normal() * 10f64.powf(rng.uniform(-2.0, 2.0))),
            )
        };
        let (z, other) = (draw(), draw());
        let ([s, y], [other_s, other_y]) = (parts(cone, &z), parts(cone, &other));
        let (small, product) = (1e-11 * norm(&z), 1e-11 * norm(&z) * norm(&other));
        assert!(distance(&sum(&s, -1.0, &y), &z) <= small && dot(&s, &y).abs() <= small * norm(&z));
        assert!(dot(&s, &other_y) >= -product && dot(&y, &other_s) >= -product);
        assert!(distance(&parts(cone, &s)[0], &s) <= small);
    });
}

#[test]
fn theta_relates_the_derivatives_of_the_two_parts() {
    for_each_cone(|cone, rng| {
        let (dim, length, damping, rho) = (cone.dim(), 1e-6, 0.1, 3.0);
        let (z, step) = (rng.normals(dim), rng.normals(dim));
        let [after, before] = [length, -length].map(|length| parts(cone, &sum(&z, length, &step)));
        let [ds, dy] = [0, 1].map(|k| sum(&after[k], -1.0, &before[k]));
        parts(cone, &z);
        cone.linearize(&z, &vec![rho; dim], Damping(damping));
        let image = written(dim, |out| cone.multiply(&sum(&dy, -damping, &ds), out));
        assert!(norm(&sum(&sum(&ds, -damping, &dy), rho, &image)) < 1e-5 * length);
    });
}

/// A pair inside the cones, a step from their centre.
fn inside(cone: &mut dyn Cone, rng: &mut Rng) -> [Vec<f64>; 2] {
    let (mut centre, dim) = (vec![0.0; cone.dim()], cone.dim());
    cone.centre(&mut centre);
    let [s, y] = [0, 1].map(|k| parts(cone, &rng.normals(dim))[k].clone());
    [sum(&centre, 1.0, &s), sum(&centre, 1.0, &y)]
}

#[test]
fn the_scaling_takes_y_to_s_and_writes_its_own_entries() {
    for_each_cone(|cone, rng| {
        let ([s, y], dim, shift) = (inside(cone, rng), cone.dim(), 0.3);
        assert!(cone.scale(&s, &y));
        let entries = written(cone.form().entries(dim), |out| cone.entries(shift, out));
        let image = Vec::from_iter((0..dim).map(|i| match cone.form() {
            Form::Diagonal => entries[i] * y[i],
            Form::Dense => {
                let at = |i: usize, j: usize| j * dim - j * (j + 1) / 2 + i;
                (0..dim).map(|j| entries[at(i.max(j), i.min(j))] * y[j]).sum()
            }
            Form::LowRank => {
                let (u, v) = (&entries[dim..2 * dim], &entries[2 * dim + 1..3 * dim + 1]);
                entries[i] * y[i] + (u[i] * dot(u, &y) - v[i] * dot(v, &y)) / entries[2 * dim]
            }
        }));
        assert!(distance(&written(dim, |out| cone.multiply(&y, out)), &s) < 1e-8);
        assert!(distance(&image, &sum(&s, shift, &y)) < 1e-8);
    });
}

#[test]
fn the_corrector_is_the_second_order_term_of_the_central_slack() {
    for_each_cone(|cone, rng| {
        let ([s, y], dim, length) = (inside(cone, rng), cone.dim(), 1e-4);
        let (dy, none) = (rng.normals(dim), vec![0.0; dim]);
        // With no step and `μ = 1`, the aim is how far `s` is from the slack that is central for `y`.
        let mut aim = |y: &[f64], ds: &[f64], dy: &[f64], mu: f64| {
            assert!(cone.scale(&s, y));
            sum(&s, -1.0, &written(dim, |out| cone.aim(Move { s: &s, y, ds, dy }, mu, out)))
        };
        let [before, at, after] =
            [-length, 0.0, length].map(|length| aim(&sum(&y, length, &dy), &none, &none, 1.0));
        let ds = sum(&none, 0.5 / length, &sum(&after, -1.0, &before));
        let bend = sum(&none, 0.5 / (length * length), &sum(&sum(&after, 1.0, &before), -2.0, &at));
        assert!(distance(&aim(&y, &ds, &dy, 0.0), &bend) <= 1e-4 * (1.0 + norm(&bend)));
    });
}

#[test]
fn the_longest_step_stays_inside_and_a_longer_one_leaves() {
    for_each_cone(|cone, rng| {
        let [s, y] = inside(cone, rng);
        let moves = f64::from(norm(&s) > 0.0);
        let (ds, dy) =
            (sum(&vec![0.0; s.len()], moves, &rng.normals(s.len())), rng.normals(s.len()));
        cone.scale(&s, &y);
        let longest = cone.step_length(Move { s: &s, y: &y, ds: &ds, dy: &dy }, 5.0);
        let mut outside = |length: f64| {
            let negated = Vec::from_iter(sum(&y, length, &dy).iter().map(|y| -y));
            norm(&parts(cone, &sum(&s, length, &ds))[1]) + norm(&parts(cone, &negated)[0])
        };
        assert!(outside(longest) < 1e-9 && (longest == 5.0 || outside(1.2 * longest) > 1e-12));
    });
}

#[test]
fn lifting_puts_any_point_into_the_cone_and_leaves_one_that_is_there() {
    for_each_cone(|cone, rng| {
        let (members, any) = (inside(cone, rng), rng.normals(cone.dim()));
        for (is_dual, member) in [false, true].into_iter().zip(members) {
            let [mut kept, mut lifted] = [member.clone(), any.clone()];
            [&mut kept, &mut lifted].into_iter().for_each(|v| _ = cone.lift(v, is_dual));
            assert!(distance(&kept, &member) <= 1e-14 * norm(&member));
            let z = sum(&vec![0.0; any.len()], if is_dual { -1.0 } else { 1.0 }, &lifted);
            assert!(norm(&parts(cone, &z)[usize::from(!is_dual)]) <= 1e-12 * norm(&lifted));
        }
    });
}

#[test]
fn balancing_maps_the_cone_and_its_dual_onto_themselves() {
    for_each_cone(|cone, rng| {
        let (dim, mut size) = (cone.dim(), || 10f64.powf(rng.uniform(-1.0, 1.0)));
        let (mut units, rotated) = (Vec::from_iter((0..dim).map(|_| size())), [size(), size()]);
        // A cone of one row has no axis.
        let (mix, _) = cone.balance(&mut units, if dim > 1 { rotated } else { [0.0; 2] });
        let ([mut s, mut y], axis) = (parts(cone, &rng.normals(dim)), |k| f64::from(k == 1));
        mix.apply(&mut s, &axis);
        mix.inverse().apply_transpose(&mut y, &axis);
        (0..dim).for_each(|i| (s[i], y[i]) = (s[i] / units[i], y[i] * units[i]));
        // They are still the two parts of their difference.
        let [inside, _] = parts(cone, &sum(&s, -1.0, &y));
        assert!(distance(&inside, &s) <= 1e-10 * (norm(&s) + norm(&y)));
    });
}
