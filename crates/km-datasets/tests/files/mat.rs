//! MATLAB's files, built by hand. The Python tests read those that SciPy writes.

use crate::{assert_refused, read, read_any};
use flate2::{Compression, write::ZlibEncoder};
use std::io::Write;

const SAME: &str = r#"{"H": [[2, 0], [0, 4]], "f": [1, 2], "A": [[1, 2], [3, 4]], "b": [7, 8]}"#;

/// Writes in one byte order.
#[derive(Clone, Copy)]
struct Writer(fn(u32) -> [u8; 4]);

impl Writer {
    fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|&word| self.0(word)).collect()
    }

    fn element(self, kind: u32, data: &[u8]) -> Vec<u8> {
        let length = data.len() as u32;
        let tag =
            if (1..=4).contains(&length) { vec![length << 16 | kind] } else { vec![kind, length] };
        let mut bytes = [&self.words(&tag), data].concat();
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    fn array(self, name: &str, flags: u32, shape: [u32; 2], data: &[u8]) -> Vec<u8> {
        let head = [(6, self.words(&[flags, 0])), (5, self.words(&shape)), (1, name.into())];
        self.element(
            14,
            &[&head.map(|(kind, data)| self.element(kind, &data)).concat(), data].concat(),
        )
    }

    /// Doubles that are small whole numbers, which MATLAB stores as bytes.
    fn file(self, compressed: bool, flags_of_b: u32) -> Vec<u8> {
        let integers = |values: &[u32]| self.element(5, &self.words(values));
        let sparse = [integers(&[0, 1, 0]), integers(&[0, 1, 2]), self.element(2, &[2, 4, 0])];
        let variables = [
            self.array("H", 5, [2, 2], &sparse.concat()),
            self.array("f", 6, [2, 1], &self.element(2, &[1, 2])),
            self.array("A", 6, [2, 2], &self.element(2, &[1, 3, 2, 4])),
            self.array("b", flags_of_b, [2, 1], &self.element(2, &[7, 8])),
            self.array("Aeq", 6, [0, 0], &self.element(9, &[])),
            self.array("beq", 6, [0, 0], &self.element(9, &[])),
        ];
        self.level_5(compressed, &variables)
    }

    fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names = String::from_iter(fields.iter().map(|field| format!("{:\0<8}", field.0)));
        let mut data =
            [self.element(5, &self.words(&[8])), self.element(1, names.as_bytes())].concat();
        fields.iter().for_each(|field| data.extend(&field.1));
        self.array(name, 2, [1, 1], &data)
    }

    /// `min −x` with `x ≤ 5`, as SCS takes it.
    fn scs(self, compressed: bool) -> Vec<u8> {
        let number = |value: i8| self.array("", 6, [1, 1], &self.element(1, &[value as u8]));
        let data = [("A", number(1)), ("b", number(5)), ("c", number(-1))];
        let cones = [("l", number(1)), ("q", self.element(14, &[]))];
        self.level_5(compressed, &[self.structure("data", &data), self.structure("K", &cones)])
    }

    fn level_5(self, compressed: bool, variables: &[Vec<u8>]) -> Vec<u8> {
        let mut bytes = [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), &[0, 0]].concat();
        bytes.extend(if self.0(1)[0] == 1 { b"IM" } else { b"MI" });
        for variable in variables {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(variable).unwrap();
            let packed = encoder.finish().unwrap();
            bytes.extend(if compressed {
                [self.words(&[15, packed.len() as u32]), packed].concat()
            } else {
                variable.clone()
            });
        }
        bytes
    }

    fn level_4(self) -> Vec<u8> {
        let order = if self.0(1)[0] == 1 { 0 } else { 1000 };
        let variables = [
            (52, b'H', [3, 3], &[1, 2, 2, 1, 2, 2, 2, 4, 0][..]),
            (50, b'f', [2, 1], &[1, 2]),
            (50, b'A', [2, 2], &[1, 3, 2, 4]),
            (50, b'b', [1, 2], &[7, 8]),
        ];
        let bytes = |(kind, name, [rows, cols], data): (u32, u8, [u32; 2], &[u8])| {
            [&self.words(&[order + kind, rows, cols, 0, 2]), &[name, 0][..], data].concat()
        };
        variables.map(bytes).concat()
    }
}

pub fn files() -> Vec<Vec<u8>> {
    let writers = [Writer(u32::to_le_bytes), Writer(u32::to_be_bytes)];
    writers.map(|writer| [writer.file(false, 6), writer.file(true, 6), writer.level_4()]).concat()
}

#[test]
fn each_level_and_byte_order_reads_alike() {
    files().into_iter().for_each(|bytes| assert_eq!(read(bytes), read(SAME)));
}

#[test]
fn what_cannot_be_read_says_why() {
    let writer = Writer(u32::to_le_bytes);
    assert_refused(writer.file(true, 0x806), "key `b`: it is complex");
    assert_refused(writer.file(true, 1), "key `b`: it is a cell array");
    assert_refused(&writer.file(true, 6)[..150], "damaged or truncated");
    assert_refused("MATLAB 7.3 MAT-file, Platform: GLNXA64", "save('problem.mat', '-v7')");
    assert_refused("# Created by Octave 9.2.0\n# name: H\n", "Octave's own format");
}

#[test]
fn the_structs_of_scs_are_read() {
    let ours = read_any(r#"{"A": 1, "b": 5, "q": -1, "cone_nonnegative": 1}"#).unwrap();
    for compressed in [false, true] {
        assert_eq!(read_any(Writer(u32::to_be_bytes).scs(compressed)).unwrap(), ours);
    }
}

#[test]
fn a_variable_that_is_not_read_is_not_unpacked() {
    // Each would take 80 MB for the ends of its columns.
    let (writer, size) = (Writer(u32::to_le_bytes), 1e7f64.to_le_bytes());
    let mut bytes = writer.level_4();
    for k in 0..1000 {
        let name = format!("v{k:03}\0");
        bytes.extend(
            [&writer.words(&[2, 1, 3, 0, 5]), name.as_bytes(), &size, &size, &[0; 8]].concat(),
        );
    }
    let dataset = read(bytes);
    assert_eq!((dataset.problem, dataset.warnings.len()), (read(SAME).problem, 1000));
}
