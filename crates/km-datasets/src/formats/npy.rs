//! One NumPy array: a magic string, a header that is a Python dictionary, and the raw numbers.
//!
//! `npyz` is not used because it allocates whatever length a header declares, up to 4 GB.

use super::array::{Array, Outline, Value, tuple};
use super::{malformed, memory, quoted};
use crate::{Error, Result, limits};
use std::io::{self, Read, Write};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses a longer header.
const HEADER_BYTES: u64 = 10_000;

/// Numbers are read this many at a time, so that memory follows the data and not the header.
const CHUNK: usize = 1 << 13;

/// The data of a written array starts at a multiple of this, as the format asks.
const ALIGNMENT: usize = 64;

/// What an array declares about itself.
pub(super) struct Header {
    element: Element,
    /// For an array of strings, the characters in each.
    characters: Option<usize>,
    fortran_order: bool,
    pub shape: Vec<usize>,
}

pub(super) struct Element {
    pub bytes: usize,
    big_endian: bool,
    from_bits: fn(u64) -> f64,
}

impl Header {
    /// `None` for an array of Python objects, whose pickle follows.
    pub fn read(input: &mut impl Read, may_be_text: bool) -> Result<Option<Self>> {
        let mut start = [0; 8];
        input.read_exact(&mut start).map_err(damaged)?;
        let length_bytes = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            Some([major, _]) => return Err(malformed(format!(".npy version {major} is unknown"))),
            _ => return Err(malformed("this is not a .npy array")),
        };
        let mut length = [0; 8];
        input.read_exact(&mut length[..length_bytes]).map_err(damaged)?;
        let length = u64::from_le_bytes(length);
        limits::check("the length of the array's header", length, HEADER_BYTES)?;
        let mut text = vec![0; length as usize];
        input.read_exact(&mut text).map_err(damaged)?;
        let text =
            String::from_utf8_lossy(&text).replace('"', "'").replace(char::is_whitespace, "");
        if text.contains("'descr':'|O") {
            return Ok(None);
        }
        Self::parse(&text, may_be_text).map(Some)
    }

    fn parse(text: &str, may_be_text: bool) -> Result<Self> {
        let unreadable = |key: &str| malformed(format!("the array's header has no valid `{key}`"));
        let after = |key: &str| text.split_once(&format!("'{key}':")).map(|halves| halves.1);
        let between = |key: &str, open: char, close: char| {
            Some(after(key)?.strip_prefix(open)?.split_once(close)?.0)
        };
        if between("descr", '[', ']').is_some() {
            return Err(malformed("the array has named fields, but plain numbers are needed"));
        }
        let descr = between("descr", '\'', '\'').ok_or(unreadable("descr"))?;
        let (element, characters) = match descr.split_once(['U', 'S']).filter(|_| may_be_text) {
            Some((order, count)) => {
                let bytes = if descr.contains('U') { 4 } else { 1 };
                (
                    Element::of(&format!("{order}u{bytes}"))?,
                    Some(count.parse().map_err(|_| unreadable("descr"))?),
                )
            }
            None => (Element::of(descr)?, None),
        };
        let fortran_order = match after("fortran_order") {
            Some(rest) if rest.starts_with("True") => true,
            Some(rest) if rest.starts_with("False") => false,
            _ => return Err(unreadable("fortran_order")),
        };
        // Python 2 wrote sizes as `3L`.
        let size = |size: &str| size.trim_end_matches('L').parse().ok();
        let shape = between("shape", '(', ')')
            .and_then(|sizes| sizes.split_terminator(',').map(size).collect())
            .ok_or(unreadable("shape"))?;
        Ok(Self { element, characters, fortran_order, shape })
    }

    pub fn outline(self) -> Outline {
        if self.characters.is_some() { Outline::Text } else { Outline::Numbers(self.shape) }
    }

    /// The declared number of values, or `u64::MAX` if it is more.
    pub fn count(&self) -> u64 {
        self.shape
            .iter()
            .chain(&self.characters)
            .fold(1, |count, &size| count.saturating_mul(size as u64))
    }

    /// Reads the numbers that follow the header. The caller has checked [`count`](Self::count).
    pub fn read_value(self, input: &mut impl Read) -> Result<Value> {
        let count = self.count() as usize;
        let mut values = Vec::new();
        let mut buffer = vec![0; CHUNK * self.element.bytes];
        while values.len() < count {
            let chunk = CHUNK.min(count - values.len());
            let bytes = &mut buffer[..chunk * self.element.bytes];
            input.read_exact(bytes).map_err(damaged)?;
            memory::grow(&mut values, chunk)?;
            values.extend(bytes.chunks(self.element.bytes).map(|bytes| self.element.value(bytes)));
        }
        // The archive compares its checksum only when the end is reached.
        if input.read(&mut [0]).map_err(damaged)? > 0 {
            let shape = tuple(&self.shape);
            return Err(malformed(format!("the array has more data than its shape {shape} holds")));
        }
        // Text and Fortran's order take a second copy.
        memory::check(if self.characters.is_some() || self.fortran_order { 8 * count } else { 0 })?;
        let word = |codes: &[f64]| {
            String::from_iter(codes.iter().filter_map(|&code| char::from_u32(code as u32)))
        };
        Ok(match self.characters {
            Some(width) => {
                Value::Text(values.chunks(width.max(1)).map(|codes| word(codes) + " ").collect())
            }
            None if self.fortran_order => {
                Value::Dense(Array::from_column_major(self.shape, values))
            }
            None => Value::Dense(Array { shape: self.shape, values }),
        })
    }
}

impl Element {
    pub fn of(descr: &str) -> Result<Self> {
        let code = descr.trim_start_matches(['<', '>', '|', '=']);
        let (bytes, from_bits): (usize, fn(u64) -> f64) = match code {
            "f8" => (8, f64::from_bits),
            "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
            "f2" => (2, half),
            "i8" => (8, |bits| bits as i64 as f64),
            "i4" => (4, |bits| (bits as i32).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i1" => (1, |bits| (bits as i8).into()),
            "u8" => (8, |bits| bits as f64),
            "u4" => (4, |bits| bits as f64),
            "u2" => (2, |bits| bits as f64),
            "u1" | "b1" => (1, |bits| bits as f64),
            _ => {
                return Err(malformed(format!(
                    "the array's type is {}, but real floats or integers of up to 64 bits are needed",
                    quoted(descr)
                )));
            }
        };
        Ok(Self { bytes, big_endian: descr.starts_with('>'), from_bits })
    }

    pub fn value(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bytes = bytes.iter();
        (self.from_bits)(if self.big_endian { bytes.fold(0, push) } else { bytes.rfold(0, push) })
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

fn damaged(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => malformed("the array is truncated"),
        _ => malformed(format!("the array is damaged: {error}")),
    }
}

pub(super) fn write_reals(values: &[f64], output: &mut impl Write) -> io::Result<()> {
    values.iter().try_for_each(|value| output.write_all(&value.to_le_bytes()))
}

pub(super) fn write_header(
    descr: &str,
    shape: &[usize],
    output: &mut impl Write,
) -> io::Result<()> {
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {}}}", tuple(shape));
    let before = MAGIC.len() + 4;
    let length = (before + text.len() + 1).next_multiple_of(ALIGNMENT) - before;
    output.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(output, "{text:0$}", length - 1)
}
