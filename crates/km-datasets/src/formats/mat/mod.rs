//! MATLAB's `.mat` files: level 4, and level 5 as versions 5 to 7 write it.
//!
//! `matfile` is not used because it leaves out sparse matrices.

mod level4;
mod level5;

use super::array::{Listing, Loaded, Outline, Value};
use super::keys::{self, Plan};
use super::{Dataset, at_key, malformed, memory};
use crate::{Error, Result, limits};

/// Unpacks a variable, and adds its numbers to the file's count.
type Unpack<'a> = &'a dyn Fn(&mut u64) -> Result<Value>;

/// Is shown the path and the outline of each variable, and unpacks those that it wants.
type Visit<'a> = &'a mut dyn FnMut(String, Outline, Unpack<'_>) -> Result<()>;

/// A struct of up to this many bytes is always looked into, since it may hold cones or constraints.
const SMALL_STRUCT: usize = 1 << 20;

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
    let walk = match bytes {
        _ if bytes.starts_with(b"MATLAB 7.3") || bytes.starts_with(HDF5) => {
            return Err(save_again("this is HDF5, as in MATLAB's version 7.3"));
        }
        _ if OCTAVE.iter().any(|start| bytes.starts_with(start)) => {
            return Err(save_again("this is Octave's own format"));
        }
        _ if level4::is_one(bytes) => level4::walk,
        _ => level5::walk,
    };
    let list = |most: usize| {
        let (mut listing, opens) = (Listing::default(), |_: &str, length| length <= most);
        walk(bytes, &opens, &mut |path, outline, _| listing.insert(path, outline)).map(|()| listing)
    };
    // A large struct is unpacked only if the problem may be inside it.
    let listing = list(SMALL_STRUCT)?;
    let listing =
        if keys::has_cost(&listing) { listing } else { list(limits::TEXT_BYTES as usize)? };
    let (plan, mut loaded, mut numbers) = (Plan::new(listing), Loaded::default(), 0);
    walk(bytes, &|path, _| plan.reads_within(path), &mut |path, _, unpack| {
        if let Some((key, _)) = plan.find(&path) {
            loaded.insert(key.into(), unpack(&mut numbers).map_err(at_key(key))?);
        }
        Ok(())
    })?;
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
        // The numbers, and their copy in another order or type.
        memory::check(16 * (self.rest.len() / element.bytes))?;
        Ok(self.rest.chunks_exact(element.bytes).map(|bytes| element.value(bytes)).collect())
    }
}

fn text(codes: &[f64]) -> Value {
    Value::Text(codes.iter().filter_map(|&code| char::from_u32(code as u32)).collect())
}

fn complex() -> Error {
    malformed("it is complex, but real numbers are needed")
}
