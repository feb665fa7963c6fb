//! Problems, their files and the example families.

mod conventions;
mod data;
mod examples;
mod gzip;
mod json;
mod keys;
mod lp;
mod mat;
mod mps;
mod mutations;
mod npz;
mod pickles;
mod sdpa;

use km_datasets::Dataset;
use km_problem::Matrix;

const INF: f64 = f64::INFINITY;

fn dense(matrix: &Matrix) -> Vec<Vec<f64>> {
    let mut rows = vec![vec![0.0; matrix.cols()]; matrix.rows()];
    matrix.entries().for_each(|(i, j, value)| rows[i][j] = value);
    rows
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Dataset {
    Dataset::from_bytes(bytes.as_ref()).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: km_problem::Result<T>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "`{message}` lacks `{words}`");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &str) {
    assert_fails(Dataset::from_bytes(bytes.as_ref()), words);
}

/// The file, which may be a cone program.
fn read_any(bytes: impl AsRef<[u8]>) -> km_problem::Result<Dataset> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Dataset::load_any(&file)
}

/// Its only warning has these words.
#[track_caller]
fn assert_warns(dataset: &Dataset, words: &str) {
    let warnings = &dataset.warnings;
    assert!(
        matches!(&warnings[..], [only] if only.contains(words)),
        "{warnings:?} lacks `{words}`"
    );
}

/// The same text as different programs save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \t\n\n").into(),
        text.trim_end().into(),
        format!("{text}\x1a").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ]
}
