//! Seeded damage to sound files. `KM_MUTATIONS` sets how many are tried of each.

use km_datasets::Dataset;

const KEYS: &str = r#"{"H": [[2, 0], [0, 4]], "f": [[1, 2], [3, 4]], "A": [[1, 2]], "b": 7, "Aeq_data": [1],
    "Aeq_indices": [0], "Aeq_indptr": [0, 1, 1], "Aeq_shape": [1, 2], "beq": [[1], [2]],
    "bounds": [[0, null], [1, 2]], "sense": "min", "intcon": []}"#;

const NESTED: &str = r#"{"data": {"P": [[2, 0], [0, 4]], "q": [1, 2], "h": [1, 2], "dims": {"l": 2, "s": [0]},
    "G": {"data": [1], "indices": [0], "indptr": [0, 1, 1], "shape": [2, 2]}}, "W": [[1, 2], [3, 4]]}"#;

const WORDS: &str = "\\ written by HiGHS\nmin\n obj: +1 a-1 +2 inf + [ +2 a-1 * a-1 ]/2\nst\n \
    r-1: -1 a-1 +1 inf >= +1\nbounds\n -inf <= a-1 <= 4\nend";

pub fn damaged(sound: &[u8], rng: &mut km_core::Rng) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for _ in 0..=rng.index(3) {
        let [at, from] = [0; 2].map(|_| rng.index(bytes.len()));
        let end = bytes.len().min(at + 1 + rng.index(8));
        match rng.index(5) {
            0 => bytes[at] = rng.index(256) as u8,
            1 => bytes[at] = bytes[from],
            2 => bytes[at] ^= 1 << rng.index(8),
            3 => drop(bytes.drain(at..end)),
            _ => drop(bytes.splice(from..from, bytes[at..end].to_vec())),
        }
    }
    bytes
}

#[test]
fn a_damaged_file_is_read_or_refused_in_one_printable_line() {
    let count = std::env::var("KM_MUTATIONS").map_or(2000, |count| count.parse().unwrap());
    let mut rng = km_core::Rng::new(0);
    let texts = [crate::lp::PLAN, WORDS, KEYS, NESTED].map(Vec::from);
    for sound in crate::mat::files().into_iter().chain(texts) {
        crate::read(&sound);
        for _ in 0..count {
            let bytes = damaged(&sound, &mut rng);
            match Dataset::from_bytes(&bytes) {
                Ok(dataset) => assert!(!dataset.instances.is_empty()),
                Err(error) => assert!(!error.to_string().contains(char::is_control), "{error}"),
            }
        }
    }
}
