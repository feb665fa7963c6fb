//! Model files come back as they were written, and anything else is refused by name.

use crate::problems::{converge, rotation};
use km_core::faer::Mat;
use km_core::{Result, Rng};
use km_perturb::Geometric;
use km_perturb::learned::*;
use serde_json::{Value, json};

fn layer(outputs: usize, inputs: usize) -> Layer {
    let mut rng = Rng::new((outputs * inputs) as u64);
    Layer::new(rng.matrix(outputs, inputs, 0.2).as_ref(), &rng.uniforms(outputs, -0.1, 0.1))
        .unwrap()
}

fn lstm(inputs: usize, outputs: usize) -> Lstm {
    Lstm::new(vec![layer(8, inputs + 2), layer(8, 4)], layer(outputs, 2)).unwrap()
}

pub fn paper_network(dim: usize) -> PaperNetwork {
    PaperNetwork::new(lstm(dim, dim), Geometric::new(1.0, 0.9).unwrap()).unwrap()
}

/// Between them they hold every kind of part.
fn models() -> Result<[Model; 3]> {
    let base = Model::unlearned(Signature::new("a test", 2))
        .with_constants(&[0.3, 7.0])?
        .with_relaxation(0.7)?
        .with_encoder(Encoder::new(layer(3, 4), 10.0)?);
    let keys = || Lookup::new(Rng::new(0).matrix(2, 3, 1.0).as_ref());
    let table = Mat::from_fn(2, 2, |i, j| (i + 2 * j) as f64);
    let set = |switch: f64| ActiveSet { switches: vec![switch, 0.5], changes: vec![true, false] };
    let sets = ActiveSets { sets: vec![set(2.0), set(-2.0)], lookup: Some((keys()?, vec![1, 0])) };
    let modes =
        Corrections::new(keys()?, Mat::ones(4, 2))?.in_basis(Mat::ones(2, 1).as_ref(), &[1, 0])?;
    Ok([
        base.clone()
            .with_active_sets(sets)?
            .with_start(Start::Mlp(vec![layer(5, 3), layer(2, 5)]))?
            .with_direction(Direction::Jacobian(Jacobian::new(table.clone(), &[[0.0, 1.0]; 2])?))?,
        base.clone()
            .with_start(Start::Nearest(keys()?, table.into()))?
            .with_direction(Direction::Corrections(Corrections::new(keys()?, Mat::ones(4, 2))?))?,
        base.with_start(Start::Mlp(vec![layer(2, 3)]))?
            .with_direction(Direction::Corrections(modes))?,
    ])
}

fn prediction(model: Model) -> Option<Vec<f64>> {
    let mut predictor = Predictor::new(model);
    predictor.recognizes(&[0.1, -0.2, 0.3, 0.4]);
    predictor.start().map(<[f64]>::to_vec)
}

fn header(bytes: &[u8]) -> (Value, &[u8]) {
    let (length, rest) = bytes.split_first_chunk().unwrap();
    let (header, data) = rest.split_at(u64::from_le_bytes(*length) as usize);
    (serde_json::from_slice(header).unwrap(), data)
}

fn edited(bytes: &[u8], edit: impl FnOnce(&mut Value)) -> Result<Model, ModelError> {
    let (mut header, data) = header(bytes);
    edit(&mut header);
    let text = header.to_string();
    Model::from_bytes(&[&(text.len() as u64).to_le_bytes(), text.as_bytes(), data].concat())
}

fn with_metadata(key: &str, value: &str) -> ModelError {
    let bytes = models().unwrap()[0].to_bytes();
    edited(&bytes, |header| header["__metadata__"][key] = json!(value)).unwrap_err()
}

#[test]
fn a_saved_model_predicts_the_same_bits() -> Result<(), ModelError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.safetensors");
    for model in models()? {
        model.save(&path)?;
        let loaded = Model::load(&path)?;
        assert_eq!(loaded.to_bytes(), model.to_bytes());
        assert_eq!(prediction(loaded).unwrap(), prediction(model).unwrap());
    }
    paper_network(2).save(&path)?;
    let loaded = converge(&mut rotation(1.0), PaperNetwork::load(&path)?);
    assert_eq!(loaded, converge(&mut rotation(1.0), paper_network(2)));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1, "no temporary file is left");
    Ok(())
}

#[test]
fn a_file_cut_at_any_length_is_unreadable() -> Result<()> {
    let bytes = models()?[1].to_bytes();
    for length in 0..bytes.len() {
        let error = Model::from_bytes(&bytes[..length]).unwrap_err();
        assert!(matches!(error, ModelError::Unreadable { bytes, .. } if bytes == length as u64));
    }
    Ok(())
}

#[test]
fn foreign_files_are_refused() -> Result<()> {
    let error = Model::from_bytes(b"iteration,plain_mean\n0,1.0\n").unwrap_err();
    assert!(matches!(error, ModelError::Unreadable { .. }));
    let anonymous = edited(&models()?[0].to_bytes(), |header| header["__metadata__"] = json!({}));
    assert!(matches!(anonymous, Err(ModelError::Foreign { key: "format", .. })));
    let message = with_metadata("kind", "paper-lstm").to_string();
    assert!(message.contains("`paper-lstm`, but `accelerator` is needed"), "{message}");
    Ok(())
}

#[test]
fn a_newer_file_names_both_versions() {
    let error = with_metadata("format_version", "3");
    assert!(matches!(error, ModelError::Newer { found: 3, supported: 2 }));
}

#[test]
fn damaged_entries_are_named() -> Result<()> {
    for (key, value, words) in [
        ("memory", "many", "`memory` is `many`"),
        ("memory", "0", "0 is outside [1, 256]"),
        ("relaxation", "1.5", "1.5 is outside (0, 1)"),
        ("dim", "3", "dimension 2, but 3"),
        ("start", "oracle", "`start` is `oracle`"),
        ("start.layers", "99999999999", "`start.2.weight` is missing"),
    ] {
        let message = with_metadata(key, value).to_string();
        assert!(message.contains(words), "`{message}` lacks `{words}`");
    }
    let mut bytes = models()?[0].to_bytes();
    let retyped = edited(&bytes, |header| header["encoder.bias"]["dtype"] = json!("I64"));
    assert!(matches!(retyped, Err(ModelError::Damaged { name, .. }) if name == "encoder.bias"));
    *bytes.last_chunk_mut().unwrap() = f64::NAN.to_le_bytes();
    assert!(Model::from_bytes(&bytes).unwrap_err().to_string().contains("holds NaN"));
    Ok(())
}

#[test]
fn a_transposed_weight_is_refused_and_so_is_any_flipped_bit() -> Result<()> {
    for bytes in models()?.map(|model| model.to_bytes()) {
        for (name, tensor) in header(&bytes).0.as_object().unwrap() {
            if let Some([rows, cols]) = tensor["shape"].as_array().map(Vec::as_slice) {
                let turned = edited(&bytes, |header| header[name]["shape"] = json!([cols, rows]));
                assert_eq!(turned.is_ok(), rows == cols, "{name}");
            }
        }
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 1 << (index % 7);
            // A space that pads the header may turn into another, which changes nothing.
            let unchanged = Model::from_bytes(&flipped).map(|model| model.to_bytes() == bytes);
            assert!(unchanged.unwrap_or(true), "byte {index}");
        }
    }
    Ok(())
}

#[test]
fn an_altered_weight_fails_the_checksum() -> Result<()> {
    let mut bytes = models()?[0].to_bytes();
    bytes.last_chunk_mut::<8>().unwrap()[0] ^= 1;
    let error = Model::from_bytes(&bytes).unwrap_err();
    assert!(matches!(error, ModelError::Damaged { name, .. } if name == "checksum"));
    Ok(())
}

#[test]
fn file_errors_name_the_path() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("absent").join("model.safetensors");
    for error in [Model::load(&path).unwrap_err(), models()?[0].save(&path).unwrap_err()] {
        assert!(error.to_string().starts_with(path.to_str().unwrap()), "{error}");
    }
    Ok(())
}

#[test]
fn prediction_allocates_nothing() -> Result<()> {
    for mut predictor in models()?.map(Predictor::new) {
        let count = allocation_counter::measure(|| {
            assert!(predictor.recognizes(&[0.1; 4]) && predictor.start().is_some());
            assert!(predictor.active_set().is_none_or(|set| set < 2));
        });
        assert_eq!(count.count_total, 0);
    }
    Ok(())
}

#[test]
fn a_basis_that_does_not_fit_its_corrections_is_refused() -> Result<()> {
    let corrections = Corrections::new(Lookup::new(Mat::ones(1, 1).as_ref())?, Mat::ones(2, 2))?;
    for (entry, blocks, words) in [
        (1.0, &[0, 0][..], "a correction"),
        (1.0, &[0, usize::MAX], "a correction"),
        (1.0, &[1], "the list of blocks"),
        (1e40, &[0, 1], "the largest entry"),
    ] {
        let refused = corrections.clone().in_basis(Mat::full(2, 1, entry).as_ref(), blocks);
        let message = refused.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    Ok(())
}
