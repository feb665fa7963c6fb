//! Arrays in a sound archive, which gets them past its checksums.
//!
//! The input is a list of arrays. Each is `~`, a byte that picks its key, and the rest of a `.npy`
//! file after the magic string.

#![no_main]

use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

const KEYS: [&str; 16] = [
    "P", "A", "q", "l", "u", "r", "A_data", "A_indices", "A_indptr", "A_shape", "G", "h", "b",
    "lb", "bounds", "sense",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (&key, array) in bytes.split(|&byte| byte == b'~').filter_map(<[u8]>::split_first) {
        let name = format!("{}.npy", KEYS[usize::from(key) % KEYS.len()]);
        // A key that comes again is left out.
        if archive.start_file(name, options).is_ok() {
            archive.write_all(&[b"\x93NUMPY", array].concat()).unwrap();
        }
    }
    km_datasets_fuzz::read(archive.finish().unwrap().get_ref());
});
