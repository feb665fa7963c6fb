//! A whole file: JSON, MPS, LP, SDPA, MATLAB or a zip archive, as its content says.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| km_datasets_fuzz::read(bytes));
