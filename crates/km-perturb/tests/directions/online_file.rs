//! An accelerator's file holds all that it has learned, and damage is named.

use crate::online::{calls, curve, slow_matrix};
use km_core::{Budget, Norm, Rng, Settings};
use km_perturb::Accelerator;
use km_perturb::learned::{Model, Signature};
use std::time::Duration;

fn taught(settings: Settings) -> Accelerator {
    let (matrix, mut accelerator) = (slow_matrix(&mut Rng::new(0)), Accelerator::new(settings));
    for row in [0.0, 0.3, 0.1, 0.7, 0.5, 0.9] {
        calls(&mut accelerator, (&matrix, &curve(row)), None, &[row]);
    }
    accelerator
}

#[test]
fn a_loaded_accelerator_goes_on_with_the_same_bits() {
    let settings = Settings::default()
        .with_tolerance(1e-10)
        .with_norm(Norm::Max)
        .with_relaxation(0.7)
        .with_budget(Budget::Relative(1e8))
        .with_time_limit(Duration::from_secs(3600));
    let (mut original, folder) = (taught(settings), tempfile::tempdir().unwrap());
    original.note = "Kühlturm 3".into();
    original.save(folder.path().join("saved")).unwrap();
    let mut loaded = Accelerator::load(folder.path().join("saved")).unwrap();
    assert_eq!((loaded.settings, &loaded.note), (settings, &original.note));
    assert_eq!(loaded.to_string(), original.to_string());

    let matrix = slow_matrix(&mut Rng::new(0));
    for row in [0.2, 0.8, 1.5] {
        for accelerator in [&mut original, &mut loaded] {
            calls(accelerator, (&matrix, &curve(row)), None, &[row]);
        }
        assert_eq!((loaded.point(), loaded.outcome()), (original.point(), original.outcome()));
    }
    assert_eq!(loaded.to_bytes(), original.to_bytes());
}

#[test]
fn a_blank_one_loads_and_still_needs_a_start() {
    let mut loaded = Accelerator::from_bytes(&Accelerator::default().to_bytes()).unwrap();
    assert!(loaded.start(None, &[]).is_err() && loaded.start(Some(&[1.0]), &[]).is_ok());
}

#[test]
fn any_damage_is_an_error_and_other_kinds_are_named() {
    let (bytes, mut rng) = (taught(Settings::default()).to_bytes(), Rng::new(0));
    let header = 8 + u64::from_le_bytes(*bytes.first_chunk().unwrap()) as usize;
    for end in [header, bytes.len()].into_iter().cycle().take(400) {
        let (mut altered, at) = (bytes.clone(), rng.index(end));
        assert!(Accelerator::from_bytes(&bytes[..at]).is_err());
        altered[at] ^= 1 << rng.index(8);
        assert!(Accelerator::from_bytes(&altered).is_err(), "byte {at}");
    }
    let model = Model::unlearned(Signature::new("a QP", 3)).to_bytes();
    let message = Accelerator::from_bytes(&model).unwrap_err().to_string();
    assert!(message.contains("`online-accelerator` is needed"), "{message}");
    assert!(Model::from_bytes(&bytes).is_err());
}
