//! MATLAB's `.mat` files: level 4, and level 5 as versions 5 to 7 write it.
//!
//! `matfile` is not used because it leaves out sparse matrices.

mod level4;
mod level5;

use super::array::{Loaded, Value};
use super::keys::{self, Plan};
use super::{Dataset, at_key, malformed};
use crate::{Error, Result, limits};
use std::collections::BTreeMap;

/// Each variable, or why it cannot be used. That matters only if it is read.
type Variables = BTreeMap<String, Result<Value>>;

const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
const OCTAVE: [&[u8]; 2] = [b"# Created by Octave", b"Octave-1-"];

/// Whether `bytes` begin as a file that MATLAB or Octave saves.
pub(super) fn is_one(bytes: &[u8]) -> bool {
    let starts = [&b"MATLAB "[..], HDF5].into_iter().chain(OCTAVE);
    starts.into_iter().any(|start| bytes.starts_with(start)) || level4::is_one(bytes)
}

pub(super) fn read(bytes: &[u8]) -> Result<Dataset> {
    let save_again = |what: &str| {
        malformed(format!(
            "{what}, which is not read; load it, and save it again with save('problem.mat', '-v7')"
        ))
    };
    let variables = match bytes {
        _ if bytes.starts_with(b"MATLAB 7.3") || bytes.starts_with(HDF5) => {
            return Err(save_again("this is HDF5, as in MATLAB's version 7.3"));
        }
        _ if OCTAVE.iter().any(|start| bytes.starts_with(start)) => {
            return Err(save_again("this is Octave's own format"));
        }
        _ if level4::is_one(bytes) => level4::read(bytes)?,
        _ => level5::read(bytes)?,
    };
    let (plan, mut loaded) = (Plan::new(variables.keys().cloned().collect()), Loaded::default());
    for (key, value) in variables.into_iter().filter(|(key, _)| plan.role(key).is_some()) {
        let value = value.map_err(at_key(&key))?;
        loaded.insert(key, value);
    }
    keys::dataset(&plan, &mut loaded)
}

fn damaged() -> Error {
    malformed("the .mat file is damaged or truncated")
}

/// The rest of some bytes, in a known byte order.
#[derive(Clone, Copy)]
struct Bytes<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Bytes<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(damaged)
    }

    fn word(&mut self) -> Result<usize> {
        let bytes = *self.take(4)?.first_chunk().ok_or_else(damaged)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
            as usize)
    }

    /// All the rest, as numbers of NumPy's type `code`. They are added to the file's `count`.
    fn numbers(self, code: &str, count: &mut u64) -> Result<Vec<f64>> {
        let element =
            super::npy::Element::of(&format!("{}{code}", if self.big_endian { '>' } else { '<' }))?;
        *count += (self.rest.len() / element.bytes) as u64;
        limits::check("the count of numbers", *count, limits::NUMBERS)?;
        Ok(self.rest.chunks_exact(element.bytes).map(|bytes| element.value(bytes)).collect())
    }
}

fn text(codes: &[f64]) -> Value {
    Value::Text(codes.iter().filter_map(|&code| char::from_u32(code as u32)).collect())
}

fn complex() -> Error {
    malformed("it is complex, but real numbers are needed")
}
