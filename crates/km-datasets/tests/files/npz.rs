use crate::{INF, assert_refused, dense, read};
use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

pub fn npy(descr: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

fn doubles(shape: &str, values: &[f64]) -> Vec<u8> {
    npy("<f8", "False", shape, &values.iter().flat_map(|v| v.to_le_bytes()).collect::<Vec<_>>())
}

/// A problem with two variables and three rows. A change replaces a key, or removes it if empty.
fn archive_with(method: CompressionMethod, changes: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut arrays = std::collections::BTreeMap::from([
        ("P", doubles("(2, 2)", &[4.0, 1.0, 1.0, 2.0])),
        ("A", doubles("(3, 2)", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0])),
        ("q", doubles("(2,)", &[1.0, -2.0])),
        ("l", doubles("(3,)", &[0.0, -INF, 0.0])),
        ("u", doubles("(3,)", &[7.0, 8.0, INF])),
    ]);
    arrays.extend(changes.iter().cloned());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (key, bytes) in arrays.iter().filter(|array| !array.1.is_empty()) {
        let options = SimpleFileOptions::default().compression_method(method);
        zip.start_file(format!("{key}.npy"), options).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn archive(changes: &[(&str, Vec<u8>)]) -> Vec<u8> {
    archive_with(CompressionMethod::Deflated, changes)
}

#[test]
fn stored_and_compressed_archives_hold_the_same_problem() {
    let dataset = read(archive(&[]));
    assert_eq!(dense(dataset.problem.a()), [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]);
    assert_eq!(dataset.instances.get(0).unwrap().u, [7.0, 8.0, INF]);
    assert_eq!(dataset, read(archive_with(CompressionMethod::Stored, &[])));
}

#[test]
fn every_real_type_order_and_vector_shape_reads_alike() {
    for change in [
        ("q", npy("<f4", "False", "(2,)", [1f32, -2.0].map(f32::to_le_bytes).as_flattened())),
        ("q", npy(">f8", "False", "(2L,)", [1f64, -2.0].map(f64::to_be_bytes).as_flattened())),
        ("q", npy("<f2", "False", "(2,)", &[0x00, 0x3c, 0x00, 0xc0])),
        ("q", npy("<i8", "False", "(2,)", [1i64, -2].map(i64::to_le_bytes).as_flattened())),
        ("q", npy("<i4", "False", "(2,)", [1i32, -2].map(i32::to_le_bytes).as_flattened())),
        ("q", npy(">i2", "False", "(2,)", &[0, 1, 0xff, 0xfe])),
        ("q", npy("|i1", "True", "(2,)", &[1, 0xfe])),
        ("A", npy("|u1", "True", "(3, 2)", &[1, 3, 5, 2, 4, 6])),
        ("q", doubles("(2, 1)", &[1.0, -2.0])),
        ("q", doubles("(1, 2)", &[1.0, -2.0])),
        ("q", doubles("(1, 2, 1)", &[1.0, -2.0])),
        ("r", doubles("()", &[0.0])),
    ] {
        assert_eq!(read(archive(&[change])), read(archive(&[])));
    }
    let noted = archive(&[("notes", npy("|O", "False", "()", b"never opened"))]);
    assert_eq!(read(noted).warnings, ["key `notes` is ignored"]);
}

fn csc(indices: &[u8], shape: &[f64]) -> Vec<u8> {
    archive(&[
        ("A", Vec::new()),
        ("A_data", doubles("(6,)", &[5.0, 3.0, 1.0, 2.0, 4.0, 6.0])),
        ("A_indices", npy("|i1", "False", "(6,)", indices)),
        ("A_indptr", npy("|i1", "False", "(3,)", &[0, 3, 6])),
        ("A_shape", doubles("(2,)", shape)),
    ])
}

#[test]
fn a_csc_matrix_is_read_and_checked() {
    assert_eq!(read(csc(&[2, 1, 0, 0, 1, 2], &[3.0, 2.0])), read(archive(&[])));
    assert_refused(csc(&[2, 1, 0, 0, 1, 0xff], &[3.0, 2.0]), "key `A_indices`: entry 5: -1");
    assert_refused(csc(&[2, 1, 0, 0, 1, 3], &[3.0, 2.0]), "outside the 3 rows");
    assert_refused(csc(&[2, 1, 0, 0, 1, 2], &[2.0, 3.0]), "convert with .tocsc()");
    assert_refused(csc(&[2, 1, 0, 0, 1, 2], &[1e15, 2.0]), "above the limit");
}

#[test]
fn faults_name_their_key() {
    for (key, array, words) in [
        ("P", npy("|O", "False", "()", b"."), "key `P`: the array holds pickled"),
        ("P", npy("<c16", "False", "()", &[0; 16]), "key `P`: the array's type is `<c16`"),
        ("q", Vec::new(), "key `q` is missing"),
        ("P", doubles("(1, 1, 2, 2)", &[0.0; 4]), "a matrix or a stack"),
        ("A", doubles("(2, 3)", &[0.0; 6]), "A is 2×3, but P has 2 columns"),
        ("A_data", doubles("(1,)", &[0.0]), "keep one form"),
        ("q", doubles("(2, 3)", &[0.0; 6]), "key `q`: the shape is (2, 3)"),
        ("q", doubles("(0, 2)", &[]), "holds no instance"),
        ("q", doubles("(2,)", &[0.0]), "key `q`: the array is truncated"),
        ("q", doubles("(2,)", &[0.0; 3]), "more data than its shape"),
        ("q", doubles("(-2,)", &[]), "no valid `shape`"),
        ("q", b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "header is 4294967295, above"),
    ] {
        assert_refused(archive(&[(key, array)]), words);
    }
}

#[test]
fn declared_sizes_are_refused_before_any_data_is_read() {
    for shape in ["(1000000, 1000000)", "(4294967296, 4294967296, 4294967296)"] {
        assert_refused(archive(&[("q", doubles(shape, &[]))]), "above the limit");
    }
    assert_refused(archive(&[("q", doubles("(10000001, 2)", &[]))]), "axis is 10000001, above");
    let large = doubles("(10000, 10000)", &[]);
    assert_refused(archive(&[("l", large.clone()), ("u", large)]), "above the limit");
    assert_refused(archive(&[("A", doubles("(0, 99999999999)", &[]))]), "above the limit");
}

#[test]
fn no_truncation_or_flipped_bit_gives_another_problem() {
    let whole = archive_with(CompressionMethod::Stored, &[]);
    for at in 0..whole.len() {
        assert!(km_datasets::Dataset::from_bytes(&whole[..at]).is_err());
        let mut flipped = whole.clone();
        flipped[at] ^= 4;
        assert!(
            km_datasets::Dataset::from_bytes(&flipped).ok().is_none_or(|same| same == read(&whole))
        );
    }
}

#[test]
fn a_matrix_that_says_it_is_csr_is_not_read_as_its_transpose() {
    let format = |descr, word: &[u8]| archive(&[("A_format", npy(descr, "False", "()", word))]);
    assert_eq!(read(format("|S3", b"csc")), read(archive(&[])));
    assert_refused(format("|S3", b"csr"), "key `A_format`: the matrix is in CSR");
    assert_refused(format("<U3", b"c\0\0\0s\0\0\0r\0\0\0"), "in CSR");
    assert_refused(r#"{"A_format": "csr"}"#, "in CSR");
}

#[test]
fn shapes_are_compared_before_any_array_is_unpacked() {
    // None of these has its data, so unpacking one would say that it is truncated.
    let hollow = |shape| doubles(shape, &[]);
    assert_refused(archive(&[("P", hollow("(11000, 11000)"))]), "one value for each column of P");
    assert_refused(archive(&[("A", hollow("(9000000, 2)"))]), "one value for each row of A");
    let counts = [("q", hollow("(9000000, 2)")), ("r", hollow("(8000000,)"))];
    assert_refused(archive(&counts), "q holds 9000000 instances, but r holds 8000000");
}
