//! Gzipped files.

use crate::{assert_refused, read};
use flate2::{Compression, write::GzEncoder};
use km_datasets::Dataset;
use std::io::Write;

const JSON: &str = r#"{"P": [[2]], "A": [[1]], "q": [3], "l": [0], "u": [4]}"#;
const MPS: &str = "NAME\nROWS\n N cost\n G row\nCOLUMNS\n x cost 3 row 1\nENDATA\n";

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_gzipped_file_reads_as_its_content_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("a.json.gz", JSON), ("a.json", JSON), ("a.MPS.GZ", MPS), ("a", MPS)] {
        let path = folder.path().join(name);
        std::fs::write(&path, gzip(text)).unwrap();
        assert_eq!(Dataset::load(path).unwrap(), read(text), "{name}");
    }
}

#[test]
fn joined_members_and_padding_are_read() {
    assert_eq!(read([gzip(&MPS[..20]), gzip(&MPS[20..]), vec![0; 7]].concat()), read(MPS));
}

#[test]
fn a_cut_or_altered_file_is_refused() {
    let mut packed = gzip(MPS);
    assert_refused(&packed[..packed.len() - 3], "damaged or cut off");
    assert_refused(gzip(&packed), "twice");
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    assert_refused(packed, "damaged or cut off");
}

#[test]
fn the_size_limit_holds_for_what_is_unpacked() {
    assert_refused(gzip(vec![b' '; 1 << 20]).repeat(513), "the unpacked length");
}
