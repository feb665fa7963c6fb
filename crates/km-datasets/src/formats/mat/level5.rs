//! Level 5: a header of 128 bytes, and then tagged elements, which may be compressed.

use super::{Bytes, Unpack, Visit, complex, damaged, text};
use crate::formats::array::{Array, Listing, Outline, Value};
use crate::formats::{malformed, memory};
use crate::{Matrix, Result, limits};
use flate2::bufread::ZlibDecoder;
use std::io::{self, Read};

/// The types of elements.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const NUMBERS: [(usize, &str); 13] = [
    (1, "i1"),
    (2, "u1"),
    (3, "i2"),
    (4, "u2"),
    (5, "i4"),
    (6, "u4"),
    (7, "f4"),
    (9, "f8"),
    (12, "i8"),
    (13, "u8"),
    (16, "u1"),
    (17, "u2"),
    (18, "u4"),
];

/// The classes of arrays, and their flags.
const CELL: usize = 1;
const STRUCT: usize = 2;
const CHARACTERS: usize = 4;
const SPARSE: usize = 5;
const NUMERIC: std::ops::RangeInclusive<usize> = 6..=15;
const OPAQUE: usize = 17;
const LOGICAL: usize = 0x200;
const COMPLEX: usize = 0x800;

/// This much of a compressed variable is unpacked to find its name and its shape.
const HEAD_BYTES: u64 = 1 << 16;

/// Visits each variable, and the fields of each struct that `opens` takes by its path and length.
pub(super) fn walk(
    bytes: &[u8],
    opens: &dyn Fn(&str, usize) -> bool,
    visit: Visit<'_>,
) -> Result<()> {
    let mut bytes = match bytes.get(126..) {
        Some([b'I', b'M', rest @ ..]) => Bytes { rest, big_endian: false },
        Some([b'M', b'I', rest @ ..]) => Bytes { rest, big_endian: true },
        _ => return Err(damaged()),
    };
    let mut walker = Walker { opens, visit };
    while !bytes.rest.is_empty() {
        match element(&mut bytes)? {
            (MATRIX, data) => walker.plain(None, data)?,
            (COMPRESSED, packed) => walker.compressed(packed)?,
            _ => return Err(damaged()),
        }
    }
    Ok(())
}

struct Walker<'a> {
    opens: &'a dyn Fn(&str, usize) -> bool,
    visit: Visit<'a>,
}

impl Walker<'_> {
    fn is_opened(&self, path: &str, head: &Head, length: usize) -> bool {
        let is_struct = head.class() == STRUCT && head.count() == 1;
        is_struct && Listing::opens(path) && (self.opens)(path, length)
    }

    /// A variable has its name in its head, and a field is given its `path`.
    fn plain(&mut self, path: Option<String>, mut data: Bytes<'_>) -> Result<()> {
        let head = Head::read(&mut data)?;
        let path = path.unwrap_or_else(|| head.name.clone());
        if !self.is_opened(&path, &head, data.rest.len()) {
            return self.leaf(path, &head, &|count| head.value(data, count));
        }
        (self.visit)(path.clone(), Outline::Struct, &|count| head.value(data, count))?;
        let (width, names) = (element(&mut data)?.1.word()?, element(&mut data)?.1.rest);
        names.chunks(width.max(1)).try_for_each(|name| {
            let name =
                String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(name));
            self.plain(Some(Listing::join(Some(&path), name.into())), element(&mut data)?.1)
        })
    }

    fn compressed(&mut self, packed: Bytes<'_>) -> Result<()> {
        let start = inflate(packed, HEAD_BYTES)?;
        let mut start = Bytes { rest: &start, ..packed };
        let (MATRIX, length) = (start.word()?, start.word()?) else { return Err(damaged()) };
        let head = Head::read(&mut start)?;
        let whole = || {
            // The length that it declares may be false, so a first pass measures it.
            let mut all = ZlibDecoder::new(packed.rest).take(limits::TEXT_BYTES + 1);
            let length = io::copy(&mut all, &mut io::sink()).map_err(|_| damaged())?;
            limits::check("the unpacked length in bytes", length, limits::TEXT_BYTES)?;
            inflate(packed, length)
        };
        if self.is_opened(&head.name, &head, length) {
            return self.plain(None, element(&mut Bytes { rest: &whole()?, ..packed })?.1);
        }
        self.leaf(head.name.clone(), &head, &|count| {
            let whole = whole()?;
            let mut data = element(&mut Bytes { rest: &whole, ..packed })?.1;
            Head::read(&mut data)?.value(data, count)
        })
    }

    fn leaf(&mut self, path: String, head: &Head, unpack: Unpack<'_>) -> Result<()> {
        let outline = match head.class() {
            _ if head.count() == 0 => Outline::empty(),
            CHARACTERS => Outline::Text,
            class if class == SPARSE || NUMERIC.contains(&class) => {
                Outline::Numbers(head.shape.clone())
            }
            _ => Outline::Other,
        };
        // The data of MATLAB's own objects has no name.
        if path.is_empty() { Ok(()) } else { (self.visit)(path, outline, unpack) }
    }
}

/// Up to `length` bytes of what `packed` holds.
fn inflate(packed: Bytes<'_>, length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    memory::grow(&mut bytes, length as usize)?;
    ZlibDecoder::new(packed.rest).take(length).read_to_end(&mut bytes).map_err(|_| damaged())?;
    Ok(bytes)
}

/// Its type and its data.
fn element<'a>(bytes: &mut Bytes<'a>) -> Result<(usize, Bytes<'a>)> {
    // Up to four bytes share eight with their tag.
    let tag = bytes.word()?;
    let (kind, length, unit) =
        if tag >> 16 > 0 { (tag & 0xffff, tag >> 16, 4) } else { (tag, bytes.word()?, 8) };
    let rest = bytes.take(length)?;
    if kind != COMPRESSED {
        bytes.take((length.next_multiple_of(unit) - length).min(bytes.rest.len()))?;
    }
    Ok((kind, Bytes { rest, ..*bytes }))
}

/// What comes before the data of an array.
struct Head {
    flags: usize,
    shape: Vec<usize>,
    name: String,
}

impl Head {
    fn class(&self) -> usize {
        self.flags & 0xff
    }

    fn count(&self) -> usize {
        self.shape.iter().fold(1, |count, &size| count.saturating_mul(size))
    }

    fn read(data: &mut Bytes<'_>) -> Result<Self> {
        if data.rest.is_empty() {
            return Ok(Self { flags: *NUMERIC.start(), shape: vec![0, 0], name: String::new() });
        }
        let flags = element(data)?.1.word()?;
        let shape = if flags & 0xff == OPAQUE { Vec::new() } else { integers(data, &mut 0)? };
        Ok(Self { flags, shape, name: String::from_utf8_lossy(element(data)?.1.rest).into() })
    }

    /// From the `data` after the head. Its numbers are added to the file's `count`.
    fn value(&self, mut data: Bytes<'_>, count: &mut u64) -> Result<Value> {
        let shape = self.shape.clone();
        shape.iter().try_for_each(|&size| {
            limits::check("the length of an axis", size as u64, limits::DIMENSION)
        })?;
        match (self.class(), &shape[..]) {
            _ if self.count() == 0 => Ok(Value::Dense(Array { shape, values: Vec::new() })),
            _ if self.flags & COMPLEX != 0 => Err(complex()),
            (CHARACTERS, _) => Ok(text(&numbers(&mut data, count)?)),
            (SPARSE, &[rows, cols]) => {
                let (indices, indptr) = (integers(&mut data, count)?, integers(&mut data, count)?);
                // Room for more entries may follow those in use.
                let used = indptr.last().copied().unwrap_or(0);
                let indices = indices.get(..used).ok_or_else(damaged)?;
                // MATLAB labels the bytes of a logical matrix as doubles.
                let values = if self.flags & LOGICAL == 0 {
                    numbers(&mut data, count)?
                } else {
                    vec![1.0; used]
                };
                let values = values.get(..used).ok_or_else(damaged)?;
                memory::check(memory::TRIPLET / 2 * used + memory::COLUMN * cols)?;
                Matrix::from_csc(rows, cols, &indptr, indices, values).map(Value::Sparse)
            }
            (class, _) if NUMERIC.contains(&class) => match numbers(&mut data, count)? {
                values if values.len() == self.count() => {
                    Ok(Value::Dense(Array::from_column_major(shape, values)))
                }
                _ => Err(damaged()),
            },
            (class, _) => {
                let what = match class {
                    CELL => "a cell array",
                    STRUCT => "a struct",
                    _ => "an object",
                };
                Err(malformed(format!("it is {what}, but a matrix is needed")))
            }
        }
    }
}

/// They may be stored in a narrower type than the array's own.
fn numbers(data: &mut Bytes<'_>, count: &mut u64) -> Result<Vec<f64>> {
    let (kind, data) = element(data)?;
    let (_, code) = NUMBERS.iter().find(|known| known.0 == kind).ok_or_else(damaged)?;
    data.numbers(code, count)
}

fn integers(data: &mut Bytes<'_>, count: &mut u64) -> Result<Vec<usize>> {
    let whole = |value: f64| (value >= 0.0).then_some(value as usize).ok_or_else(damaged);
    numbers(data, count)?.into_iter().map(whole).collect()
}
