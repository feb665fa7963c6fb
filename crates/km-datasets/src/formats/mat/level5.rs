//! Level 5: a header of 128 bytes, and then tagged elements, which may be compressed.

use super::{Bytes, Variables, complex, damaged, text};
use crate::formats::array::{Array, Value};
use crate::formats::malformed;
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

/// Names of the quadratic or the linear cost, by which a struct is known to hold the problem.
const COSTS: [&str; 5] = ["P", "H", "q", "f", "c"];

#[derive(Default)]
struct Reader {
    variables: Variables,
    /// The name and the fields of each struct.
    structs: Vec<(String, Variables)>,
    numbers: u64,
}

pub(super) fn read(bytes: &[u8]) -> Result<Variables> {
    let mut bytes = match bytes.get(126..) {
        Some([b'I', b'M', rest @ ..]) => Bytes { rest, big_endian: false },
        Some([b'M', b'I', rest @ ..]) => Bytes { rest, big_endian: true },
        _ => return Err(damaged()),
    };
    let (mut reader, mut unpacked_length) = (Reader::default(), 0);
    while !bytes.rest.is_empty() {
        let (kind, data) = element(&mut bytes)?;
        if kind == COMPRESSED {
            // The length that it declares may be false, so a first pass measures it.
            let unpack = || ZlibDecoder::new(data.rest).take(limits::TEXT_BYTES + 1);
            let length = io::copy(&mut unpack(), &mut io::sink()).map_err(|_| damaged())?;
            unpacked_length += length;
            limits::check("the unpacked length in bytes", unpacked_length, limits::TEXT_BYTES)?;
            let mut unpacked = Vec::with_capacity(length as usize);
            unpack().read_to_end(&mut unpacked).map_err(|_| damaged())?;
            reader.variable(element(&mut Bytes { rest: &unpacked, ..data })?)?;
        } else {
            reader.variable((kind, data))?;
        }
    }
    // `quadprog` and `linprog` also take their arguments as the fields of one struct.
    let Reader { mut variables, mut structs, .. } = reader;
    let has_cost = |variables: &Variables| COSTS.iter().any(|&key| variables.contains_key(key));
    structs.retain(|(_, fields)| has_cost(fields));
    if let (false, Ok([(name, fields)])) = (has_cost(&variables), <[_; 1]>::try_from(structs)) {
        variables.remove(&name);
        variables.extend(fields);
    }
    Ok(variables)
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
}

impl Reader {
    fn variable(&mut self, (kind, mut data): (usize, Bytes<'_>)) -> Result<()> {
        if kind != MATRIX {
            return Err(damaged());
        }
        let head = self.head(&mut data)?;
        if head.class() == STRUCT && head.count() == 1 {
            let fields = self.fields(data)?;
            self.structs.push((head.name.clone(), fields));
        }
        // The data of MATLAB's own objects has no name.
        if !head.name.is_empty() {
            let value = self.value(&head, data);
            self.variables.insert(head.name, value);
        }
        Ok(())
    }

    fn head(&mut self, data: &mut Bytes<'_>) -> Result<Head> {
        if data.rest.is_empty() {
            return Ok(Head { flags: *NUMERIC.start(), shape: vec![0, 0], name: String::new() });
        }
        let flags = element(data)?.1.word()?;
        let shape = if flags & 0xff == OPAQUE { Vec::new() } else { self.integers(data)? };
        Ok(Head { flags, shape, name: String::from_utf8_lossy(element(data)?.1.rest).into() })
    }

    fn fields(&mut self, mut data: Bytes<'_>) -> Result<Variables> {
        let (width, names) = (element(&mut data)?.1.word()?, element(&mut data)?.1.rest);
        let field = |name: &[u8]| {
            let mut field = element(&mut data)?.1;
            let (head, name) =
                (self.head(&mut field)?, name.split(|&byte| byte == 0).next().unwrap_or(name));
            Ok((String::from_utf8_lossy(name).into(), self.value(&head, field)))
        };
        names.chunks(width.max(1)).map(field).collect()
    }

    fn value(&mut self, head: &Head, mut data: Bytes<'_>) -> Result<Value> {
        let shape = head.shape.clone();
        shape.iter().try_for_each(|&size| {
            limits::check("the length of an axis", size as u64, limits::DIMENSION)
        })?;
        match (head.class(), &shape[..]) {
            _ if head.count() == 0 => Ok(Value::Dense(Array { shape, values: Vec::new() })),
            _ if head.flags & COMPLEX != 0 => Err(complex()),
            (CHARACTERS, _) => Ok(text(&self.numbers(&mut data)?)),
            (SPARSE, &[rows, cols]) => {
                let (indices, indptr) = (self.integers(&mut data)?, self.integers(&mut data)?);
                // Room for more entries may follow those in use.
                let used = indptr.last().copied().unwrap_or(0);
                let indices = indices.get(..used).ok_or_else(damaged)?;
                // MATLAB labels the bytes of a logical matrix as doubles.
                let values = if head.flags & LOGICAL == 0 {
                    self.numbers(&mut data)?
                } else {
                    vec![1.0; used]
                };
                let values = values.get(..used).ok_or_else(damaged)?;
                Matrix::from_csc(rows, cols, &indptr, indices, values).map(Value::Sparse)
            }
            (class, _) if NUMERIC.contains(&class) => match self.numbers(&mut data)? {
                values if values.len() == head.count() => {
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

    /// They may be stored in a narrower type than the array's own.
    fn numbers(&mut self, data: &mut Bytes<'_>) -> Result<Vec<f64>> {
        let (kind, data) = element(data)?;
        let (_, code) = NUMBERS.iter().find(|known| known.0 == kind).ok_or_else(damaged)?;
        data.numbers(code, &mut self.numbers)
    }

    fn integers(&mut self, data: &mut Bytes<'_>) -> Result<Vec<usize>> {
        let whole = |value: f64| (value >= 0.0).then_some(value as usize).ok_or_else(damaged);
        self.numbers(data)?.into_iter().map(whole).collect()
    }
}
