//! Problems and answers in files.

mod array;
mod gzip;
mod json;
mod keys;
mod lp;
mod mat;
mod memory;
mod mps;
mod named;
mod npy;
mod npz;
mod pickle;
mod results;
mod sdpa;
mod text;

pub use results::{ResultFile, ResultWriter};

use crate::{Dataset, Error, Result, limits};
use km_store::write_atomically;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

impl Dataset {
    /// Reads a `.npz`, `.json`, `.mat`, `.qps`, `.mps` or `.lp` file, which may be gzipped. Under any
    /// other name, the content decides.
    ///
    /// The limits are 10⁷ rows, columns or instances, 2²⁷ numbers in all the arrays together, and
    /// 512 MiB of unpacked text. A declared size is checked before memory is reserved for it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        read(path).and_then(Self::without_cones).map_err(in_file(path))
    }

    /// The same, where the file may be a cone program.
    #[doc(hidden)]
    pub fn load_any(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        read(path).map_err(in_file(path))
    }

    fn without_cones(self) -> Result<Self> {
        match self.cones {
            None => Ok(self),
            Some(_) => {
                Err(malformed("it gives cones, so it is a cone program, which km-cone reads"))
            }
        }
    }

    /// Reads the content of a file in any of the formats of [`load`](Self::load).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_any_bytes(bytes).and_then(Self::without_cones)
    }

    fn from_any_bytes(bytes: &[u8]) -> Result<Self> {
        let bytes = &*gzip::unpack(bytes)?;
        if bytes.starts_with(b"PK") {
            return npz::read(Cursor::new(bytes));
        }
        if bytes.starts_with(npy::MAGIC) {
            return Err(malformed(
                "this is one .npy array; save P, A, q, l and u with numpy.savez",
            ));
        }
        if mat::is_one(bytes) {
            return mat::read(bytes);
        }
        match text::decode(bytes)? {
            text if text.trim_start().starts_with(['{', '[']) => json::read(&text),
            text if sdpa::is_one(&text) => sdpa::read(&text),
            text if lp::is_one(&text) => lp::read(&text),
            text => mps::read(&text),
        }
    }

    /// Writes the minimisation to a `.npz` or `.json` file. A failure leaves what was there.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let bytes = match extension(path).as_str() {
            "npz" => keys::arrays(self).and_then(|arrays| npz::write(&arrays)),
            "json" => keys::arrays(self).and_then(|arrays| json::write(&arrays)),
            _ => Err(malformed("problems are saved as .npz or .json; end the name with one")),
        };
        bytes
            .and_then(|bytes| write_atomically(path, &bytes).map_err(Error::Io))
            .map_err(in_file(path))
    }
}

fn read(path: &Path) -> Result<Dataset> {
    let file = File::open(path).map_err(Error::Io)?;
    let metadata = file.metadata().map_err(Error::Io)?;
    let extension = extension(path);
    if extension == "npz" && metadata.is_file() {
        return npz::read(BufReader::new(file));
    }
    // A pipe declares no length, so the reading is bounded too.
    text::check_length(metadata.len())?;
    let mut bytes = Vec::new();
    memory::grow(&mut bytes, metadata.len() as usize)?;
    file.take(limits::TEXT_BYTES + 1).read_to_end(&mut bytes).map_err(Error::Io)?;
    match extension.as_str() {
        "json" => json::read(&text::decode(&gzip::unpack(&bytes)?)?),
        "lp" => lp::read(&text::decode(&gzip::unpack(&bytes)?)?),
        "dat-s" => sdpa::read(&text::decode(&gzip::unpack(&bytes)?)?),
        "mat" => mat::read(&gzip::unpack(&bytes)?),
        _ => Dataset::from_any_bytes(&bytes),
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn malformed(fault: impl Into<String>) -> Error {
    Error::Format(fault.into())
}

fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| error.at(path.display().to_string())
}

fn at_key(key: &str) -> impl Fn(Error) -> Error {
    move |error| error.at(format!("key {}", quoted(key)))
}

/// With a mark for each character that would steer a terminal, end a line or turn its text around. All
/// text that leaves a reader passes through here.
fn printable(text: String) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.contains(steers) { text.replace(steers, "\u{fffd}") } else { text }
}

/// A piece of a file, made short and printable enough for a message.
fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown = printable(text.chars().take(SHOWN).collect());
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}
