//! What training keeps, and what it says about it.

use crate::families::*;
use km_learn::{Training, train_family};
use std::ops::ControlFlow;
use std::sync::LazyLock;

static TRAINED: LazyLock<Training> =
    LazyLock::new(|| train(&BallPlane, &points(1000, 0), &quick()));

#[test]
fn the_model_beats_anderson_on_fresh_instances() {
    let (model, fresh) = (&TRAINED.model, points(100, 1));
    let before = evaluations(&BallPlane, &unlearned(model), &fresh);
    let after = evaluations(&BallPlane, model, &fresh);
    assert!(3 * after < 2 * before, "{after} against {before}");
}

#[test]
fn far_from_the_training_set_the_model_changes_nothing() {
    let (model, far) = (&TRAINED.model, [vec![-3.0, 2.0, 1.0], vec![9.0, 9.0, -4.0]]);
    let before = evaluations(&BallPlane, &unlearned(model), &far);
    assert_eq!(evaluations(&BallPlane, model, &far), before);
}

#[test]
fn the_certificate_counts_the_last_instances_and_holds_on_fresh_ones() {
    let (certificate, model) = (TRAINED.certificate.unwrap(), &TRAINED.model);
    let misses = |points: &[Vec<f64>]| {
        let counts = points.chunks(1).map(|point| evaluations(&BallPlane, model, point));
        counts.filter(|&count| count > certificate.iterations).count()
    };
    assert_eq!(TRAINED.split, [550, 150, 300]);
    assert_eq!((certificate.tested, certificate.missed), (300, misses(&points(1000, 0)[700..])));
    assert!(1.0 - misses(&points(1000, 2)) as f64 / 1000.0 >= certificate.share);
    let summary = TRAINED.to_string();
    assert!(summary.contains("With 95% confidence") && summary.contains("independently"));
}

#[test]
fn the_test_part_decides_neither_the_model_nor_the_certified_count() {
    let mut instances = points(1000, 0);
    instances[700..].iter_mut().for_each(|point| point[0] += 5.0);
    let training = train(&BallPlane, &instances, &quick());
    let (shifted, original) = (training.certificate.unwrap(), TRAINED.certificate.unwrap());
    assert!(training.model.to_bytes() == TRAINED.model.to_bytes());
    assert!(shifted.iterations == original.iterations && shifted.share < 0.5, "{shifted}");
}

#[test]
fn trajectories_get_no_certificate_alone_alternating_or_interleaved() {
    let along = |t: f64| vec![0.5 + 0.2 * t.sin(), 0.5 + 0.2 * t.cos(), 0.5];
    let paths: [&dyn Fn(u32) -> f64; 4] = [
        &|t| 0.1 * f64::from(t),
        // Neighbours are opposite, and then at right angles.
        &|t| 3.1 * f64::from(t),
        &|t| 1.57 * f64::from(t),
        // Seven loops take turns, each at its own speed.
        &|t| f64::from((t % 7).pow(3)) + 0.02 * f64::from((1 + t % 7) * (t / 7)),
    ];
    for angle in paths {
        let path: Vec<_> = (0..100).map(|t| along(angle(t))).collect();
        let summary = train(&BallPlane, &path, &quick()).to_string();
        assert!(summary.contains("No certificate") && !summary.contains("confidence"), "{summary}");
    }
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let bytes = |seed: u64, threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| train(&BallPlane, &points(100, 0), &quick().with_seed(seed)))
            .model
            .to_bytes()
    };
    let first = bytes(5, 1);
    assert!(first == bytes(5, 3) && first != bytes(6, 3));
}

#[test]
fn when_nothing_wins_it_says_so_and_the_model_is_the_unlearned_one() {
    // The origin is the fixed point, so one evaluation is all that any instance takes.
    let training = train(&Entrywise(|x, theta| theta * x), &points(60, 0), &quick());
    assert!(training.candidates.len() > 2 && training.to_string().contains("Nothing beat"));
    assert!(training.model.to_bytes() == unlearned(&training.model).to_bytes());
}

#[test]
fn too_few_equal_or_empty_instances_train_nothing_and_say_why() {
    let (few, equal, empty) = (points(9, 0), vec![vec![0.5; 3]; 20], vec![Vec::new(); 20]);
    for (instances, words) in [(few, "too few"), (equal, "do not vary"), (empty, "do not vary")] {
        let training = train(&Entrywise(|x, theta| x.sin() / 2.0 + theta), &instances, &quick());
        assert!(training.notes[0].contains(words), "{:?}", training.notes);
        assert!(training.model.to_bytes() == unlearned(&training.model).to_bytes());
        assert!(training.report("few").unwrap().contains("Nothing was trained"));
    }
}

#[test]
fn unsolvable_instances_are_left_out_of_training_and_count_against_the_certificate() {
    // With a negative parameter it is a translation, which has no fixed point.
    let family = Entrywise(|x, theta| if theta < 0.0 { x + 1.0 } else { x.sin() + theta });
    let mut instances = points(100, 0);
    instances.iter_mut().step_by(10).for_each(|instance| instance[0] = -1.0);
    let training = train(&family, &instances, &quick());
    assert!(training.notes[0].starts_with("8 of the 80"), "{:?}", training.notes);
    assert!(training.certificate.unwrap().missed >= 2);

    let hopeless = train(&Entrywise(|_, _| f64::NAN), &instances, &quick());
    assert!(hopeless.notes[1].contains("Nothing was trained") && hopeless.certificate.is_none());
    assert!(hopeless.report("hopeless").unwrap().contains("0/20"));
}

#[test]
fn bad_instances_are_refused_before_training() {
    let refusal = |instances: &[Vec<f64>]| {
        let go_on = |_| ControlFlow::Continue(());
        train_family(&Entrywise(f64::min), instances, solving(), &quick(), go_on)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&[]).contains("number of instances"));
    assert!(refusal(&[vec![1.0], vec![1.0, 2.0]]).contains("dimension 2"));
    assert!(refusal(&[vec![1.0], vec![f64::NAN]]).contains("NaN"));
    assert!(refusal(&[vec![1.0], vec![2.0], Vec::new()]).starts_with("instance 2: "));
}

#[test]
fn the_report_is_self_contained_and_a_file_name_stays_text() {
    let page = TRAINED.report("<script>alert(1)</script>&.npz").unwrap();
    assert!(page.contains("&lt;script&gt;alert(1)&lt;/script&gt;&amp;.npz"));
    assert!(["<script", "src=", "href=", "NaN"].iter().all(|text| !page.contains(text)));
    assert!(page.matches("<figure>").count() == 3 && page.contains("With 95% confidence"));
}
