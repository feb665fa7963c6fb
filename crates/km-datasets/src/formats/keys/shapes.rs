//! Whether the arrays of a file fit together, from their shapes alone.

use super::{CSC_PARTS, Plan, values};
use crate::formats::array::{Source, tuple};
use crate::formats::{at_key, malformed};
use crate::{Error, Result, limits};

pub(super) struct Shapes {
    /// The variables, the rows of each block, and the instances.
    pub n: usize,
    pub rows: Vec<usize>,
    pub has_p: bool,
    pub count: usize,
}

/// The number of instances, and the key that first showed more than one.
struct Count(usize, &'static str);

impl Shapes {
    pub fn of(plan: &Plan, source: &mut dyn Source) -> Result<Self> {
        let mut count = Count(1, "q");
        let p = plan.quadratic.map(|key| matrix(source, key, &mut count)).transpose()?.flatten();
        if p.is_none() && plan.may_hide_a_cost() {
            return Err(plan.missing("P"));
        }
        let linear = plan.linear.ok_or_else(|| plan.missing("q"))?;
        let matrices = plan.blocks.iter().map(|block| matrix(source, block.matrix, &mut count));
        let matrices = matrices.collect::<Result<Vec<_>>>()?;
        let named = plan.blocks.iter().map(|block| block.matrix).zip(matrices.iter().copied());
        let first = plan
            .quadratic
            .zip(p)
            .or_else(|| named.clone().find_map(|(key, shape)| Some((key, shape?))));
        let (owner, n) = match (first, source.shape(linear).unwrap_or(&[0])) {
            (Some((key, [_, cols])), _) => (key, cols),
            (None, &[.., length, 1] | &[.., length]) => (linear, length),
            (None, []) => (linear, 1),
        };
        if n == 0 || p.is_some_and(|[rows, _]| rows != n) {
            let rows = p.map_or(0, |[rows, _]| rows);
            return Err(Error::Shape(format!(
                "{owner} is {rows}×{n}, but must be square and not empty"
            )));
        }
        limits::check("the number of columns", n as u64, limits::DIMENSION)?;

        let each_column = format!("column of {owner}");
        if source.shape(linear).is_some_and(|shape| matches!(shape, [] | [1, 1]) && n > 1) {
            return Err(at_key(linear)(needs(&[], n, &each_column)));
        }
        count.add(source, Some(linear), n, &each_column)?;
        for (block, shape) in plan.blocks.iter().zip(&matrices) {
            let (name, sides) = (block.matrix, [block.lower, block.upper]);
            let Some([m, cols]) = *shape else {
                for key in sides.into_iter().flatten() {
                    let side = source
                        .take(key)?
                        .map(|side| side.into_array())
                        .transpose()
                        .map_err(at_key(key))?;
                    if side.is_some_and(|side| side.values.iter().any(|value| !value.is_infinite()))
                    {
                        return Err(plan.missing(name));
                    }
                }
                continue;
            };
            if cols != n {
                return Err(Error::Shape(format!(
                    "{name} is {m}×{cols}, but {owner} has {n} columns"
                )));
            }
            if sides.iter().flatten().all(|key| source.shape(key).is_none_or(is_empty)) {
                return Err(plan.missing(block.upper.unwrap_or("u")));
            }
            sides
                .into_iter()
                .try_for_each(|key| count.add(source, key, m, &format!("row of {name}")))?;
        }
        if matrices.iter().all(Option::is_none) && plan.hidden_constraints().is_some() {
            return Err(plan.missing("A"));
        }
        if plan.is_ambiguous && matrices[0].is_some() {
            return Err(malformed(
                "`A` with `b` is Ax = b beside qpsolvers' keys P, q, G, h, and Ax ≤ b beside MATLAB's \
                 H, f, Aeq, beq, but the other keys do not decide; give `l` and `u` in place of `b`",
            ));
        }
        [plan.lower, plan.upper]
            .into_iter()
            .try_for_each(|key| count.add(source, key, n, &each_column))?;
        if let Some(key) = plan.constant
            && let Some(shape) = source.shape(key)
        {
            count.agree(key, length(shape).map_err(at_key(key))?.max(1))?;
        }
        let rows = matrices.iter().map(|shape| shape.map_or(0, |[rows, _]| rows)).collect();
        Ok(Self { n, rows, has_p: p.is_some(), count: count.0 })
    }
}

/// As MATLAB and JSON write a part that a problem lacks.
fn is_empty(shape: &[usize]) -> bool {
    matches!(shape, [0] | [0 | 1, 0] | [0, 1])
}

fn needs(shape: &[usize], width: usize, each: &str) -> Error {
    Error::Shape(format!(
        "the shape is {}, but ({width},) or (instances, {width}) is needed: one value for each {each}",
        tuple(shape)
    ))
}

impl Count {
    /// Takes a number, or one vector of length `width` or a stack of them, as rows or as columns.
    fn add(
        &mut self,
        source: &dyn Source,
        key: Option<&'static str>,
        width: usize,
        each: &str,
    ) -> Result<()> {
        let Some((key, shape)) = key.and_then(|key| Some((key, source.shape(key)?))) else {
            return Ok(());
        };
        let count = match *shape {
            [] | [1, 1] => 1,
            _ if is_empty(shape) => 1,
            [length] if length == width => 1,
            [count, length] | [count, length, 1] | [count, 1, length] if length == width => count,
            [length, 1] if length == width => 1,
            _ => return Err(at_key(key)(needs(shape, width, each))),
        };
        if count == 0 {
            return Err(at_key(key)(Error::Shape(format!(
                "the shape {} holds no instance",
                tuple(shape)
            ))));
        }
        self.agree(key, count)
    }

    /// Each matrix of a stack holds the ends of its columns, however few entries it has.
    fn stack(&mut self, key: &'static str, count: usize, cols: usize) -> Result<()> {
        let columns = (count as u64).saturating_mul(cols as u64 + 16);
        limits::check("the count of columns in the stack", columns, limits::NUMBERS)
            .map_err(at_key(key))?;
        self.agree(key, count)
    }

    fn agree(&mut self, key: &'static str, count: usize) -> Result<()> {
        let Self(known, first) = *self;
        if known == 1 {
            *self = Self(count, key);
        } else if count != 1 && count != known {
            return Err(Error::Shape(format!(
                "{first} holds {known} instances, but {key} holds {count}"
            )));
        }
        Ok(())
    }
}

/// Of a number, a row or a column.
fn length(shape: &[usize]) -> Result<usize> {
    if shape.iter().filter(|&&size| size != 1).count() <= 1 || is_empty(shape) {
        return Ok(shape.iter().product());
    }
    Err(Error::Shape(format!("the shape is {}, but a vector is needed", tuple(shape))))
}

/// The rows and columns of the dense or CSC matrix called `name`, unless it is absent or has no rows.
fn matrix(
    source: &mut dyn Source,
    name: &'static str,
    count: &mut Count,
) -> Result<Option<[usize; 2]>> {
    let keys = CSC_PARTS.map(|part| format!("{name}_{part}"));
    let shape = match (source.shape(name), keys.iter().find(|key| source.shape(key).is_some())) {
        (None, None) => return Ok(None),
        (Some(shape), None) if is_empty(shape) => return Ok(None),
        (Some([]), None) => [1, 1],
        (Some(&[cols]), None) => [1, cols],
        (Some(&[rows, cols]), None) => [rows, cols],
        (Some(&[instances @ (1..), rows, cols]), None) => {
            count.stack(name, instances, cols).map(|()| [rows, cols])?
        }
        (Some(shape), None) => {
            let fault =
                format!("the shape is {}, but a matrix or a stack of them is needed", tuple(shape));
            return Err(at_key(name)(Error::Shape(fault)));
        }
        (Some(_), Some(key)) => {
            return Err(malformed(format!(
                "keys `{name}` and `{key}` both give {name}: keep one form"
            )));
        }
        (None, Some(_)) => csc(source, name, &keys, count)?,
    };
    Ok(Some(shape).filter(|&[rows, _]| rows > 0))
}

fn csc(
    source: &mut dyn Source,
    name: &'static str,
    keys: &[String; 4],
    count: &mut Count,
) -> Result<[usize; 2]> {
    let size = |key: &String| match source.shape(key) {
        Some(shape) => length(shape).map_err(at_key(key)),
        None => Err(malformed(format!("key `{key}` is missing: CSC needs {}", keys.join(", ")))),
    };
    let [indices, indptr, axes] = [size(&keys[1])?, size(&keys[2])?, size(&keys[3])?];
    let (instances, data) = match source.shape(&keys[0]) {
        Some(&[instances @ (1..), entries]) if entries == indices && entries > 0 => {
            (instances, entries)
        }
        _ => (1, size(&keys[0])?),
    };
    if axes != 2 {
        let fault = format!("{axes} numbers are given, but rows and columns are two");
        return Err(at_key(&keys[3])(Error::Shape(fault)));
    }
    let [rows, cols] = values::csc_shape(source, name)?;
    count.stack(name, instances, cols)?;
    let check = || {
        limits::check("the length of an axis", rows.max(cols) as u64, limits::DIMENSION)?;
        if rows != cols && indptr == rows + 1 {
            return Err(values::csr(&format!("indptr fits the {rows} rows, as")));
        }
        km_core::check::dimension("indptr", cols + 1, indptr)?;
        Ok(km_core::check::dimension("indices", data, indices)?)
    };
    check().map(|()| [rows, cols]).map_err(at_key(&format!("{name}_*")))
}
