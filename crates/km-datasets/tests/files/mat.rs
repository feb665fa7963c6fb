//! MATLAB's files, built by hand. The Python tests read those that SciPy writes.

use crate::{assert_refused, read};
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
        let mut bytes = [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), &[0, 0]].concat();
        bytes.extend(if self.0(1)[0] == 1 { b"IM" } else { b"MI" });
        for variable in variables {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&variable).unwrap();
            let packed = encoder.finish().unwrap();
            bytes.extend(if compressed {
                [self.words(&[15, packed.len() as u32]), packed].concat()
            } else {
                variable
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
