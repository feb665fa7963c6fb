//! Level 4: for each variable five integers, a name and the numbers.

use super::{Bytes, Visit, complex, damaged, text};
use crate::formats::array::{Array, Outline, Value};
use crate::formats::memory;
use crate::{Matrix, Result, limits};

const TYPES: [&str; 6] = ["f8", "f4", "i4", "i2", "u2", "u1"];
const TEXT: usize = 1;
const SPARSE: usize = 2;

struct Header {
    code: &'static str,
    kind: usize,
    shape: [usize; 2],
    is_complex: bool,
    name: String,
}

impl Header {
    /// The digits of the first integer are the byte order, zero, the type of a number, and the kind.
    fn read(bytes: &mut Bytes<'_>) -> Result<Self> {
        bytes.big_endian = bytes.rest.starts_with(&[0, 0, 3]) || bytes.rest.starts_with(&[0, 0, 4]);
        let digits = bytes.word()?.wrapping_sub(if bytes.big_endian { 1000 } else { 0 });
        let (shape, imaginary, length) =
            ([bytes.word()?, bytes.word()?], bytes.word()?, bytes.word()?);
        let (Some(code), kind @ ..=SPARSE, ..=1, [name @ .., 0]) =
            (TYPES.get(digits / 10), digits % 10, imaginary, bytes.take(length)?)
        else {
            return Err(damaged());
        };
        Ok(Self {
            code,
            kind,
            shape,
            is_complex: imaginary == 1,
            name: String::from_utf8_lossy(name).into(),
        })
    }
}

/// The format has no signature, but no text begins with such a header.
pub(super) fn is_one(bytes: &[u8]) -> bool {
    Header::read(&mut Bytes { rest: bytes, big_endian: false }).is_ok()
}

/// This level has no structs.
pub(super) fn walk(bytes: &[u8], _: &dyn Fn(&str, usize) -> bool, visit: Visit<'_>) -> Result<()> {
    let mut bytes = Bytes { rest: bytes, big_endian: false };
    while !bytes.rest.is_empty() {
        let Header { code, kind, shape, is_complex, name } = Header::read(&mut bytes)?;
        let width = usize::from(code.as_bytes()[1] - b'0');
        let length =
            shape[0].saturating_mul(shape[1]).saturating_mul(width << usize::from(is_complex));
        let data = Bytes { rest: bytes.take(length)?, ..bytes };
        let outline = match (kind, shape) {
            (TEXT, _) => Outline::Text,
            (SPARSE, [length @ (1..), 3]) => {
                let size = |column: usize| {
                    let rest = &data.rest[(column * length - 1) * width..][..width];
                    Bytes { rest, ..data }.numbers(code, &mut 0).map(|size| size[0] as usize)
                };
                Outline::Numbers(vec![size(1)?, size(2)?])
            }
            _ => Outline::Numbers(shape.into()),
        };
        visit(name, outline, &|count| match kind {
            _ if is_complex || (kind == SPARSE && shape[1] == 4) => Err(complex()),
            TEXT => Ok(text(&data.numbers(code, count)?)),
            SPARSE => sparse(&data.numbers(code, count)?, shape).map(Value::Sparse),
            _ => {
                Ok(Value::Dense(Array::from_column_major(shape.into(), data.numbers(code, count)?)))
            }
        })?;
    }
    Ok(())
}

/// Columns of rows, columns and values, counted from 1. The last of each is the shape.
fn sparse(values: &[f64], shape: [usize; 2]) -> Result<Matrix> {
    let [length @ (1..), 3] = shape else { return Err(damaged()) };
    let entry =
        |k: usize| (values[k] as usize, values[length + k] as usize, values[2 * length + k]);
    let entries = (0..length - 1)
        .map(entry)
        .map(|(i, j, value)| Some((i.checked_sub(1)?, j.checked_sub(1)?, value)));
    let (rows, cols, _) = entry(length - 1);
    memory::check(
        memory::TRIPLET * length + memory::COLUMN * cols.min(limits::DIMENSION as usize),
    )?;
    Matrix::from_triplets(rows, cols, &entries.collect::<Option<Vec<_>>>().ok_or_else(damaged)?)
}
