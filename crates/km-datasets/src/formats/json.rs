//! A JSON object of nested lists, read without building a tree of it.

use super::array::{Array, Column, Loaded, Value};
use super::keys::{self, Plan, Role};
use super::{Dataset, at_key, malformed, quoted};
use crate::{Error, Result, limits};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Write};

/// A stack of column vectors has three axes, and nothing has more.
const AXES: usize = 3;

pub(super) fn read(text: &str) -> Result<Dataset> {
    // What a key means depends on the others, so a first pass lists them. Its fault is met again.
    let plan = Plan::new(parse(text, None).0.keys);
    let (mut object, outcome) = parse(text, Some(&plan));
    if let Err(error) = outcome {
        let prefix = if error.is_eof() { "the file is truncated: " } else { "" };
        let error = malformed(format!("{prefix}{error}"));
        return Err(match &object.reading {
            Some(key) => at_key(key)(error),
            None => error,
        });
    }
    keys::dataset(&plan, &mut object.values)
}

/// As much as could be read, and whether that is all.
fn parse<'a>(text: &str, plan: Option<&'a Plan>) -> (Object<'a>, serde_json::Result<()>) {
    let attempt = |text: &str| {
        let mut parser = serde_json::Deserializer::from_str(text);
        let mut object = Object { plan, ..Object::default() };
        let outcome = parser.deserialize_map(&mut object).and_then(|()| parser.end());
        (object, outcome)
    };
    let strict = attempt(text);
    if strict.1.as_ref().is_err_and(serde_json::Error::is_syntax)
        && let Some(text) = quote_loose_numbers(text)
    {
        drop(strict);
        return attempt(&text);
    }
    strict
}

/// Makes strings of the numbers that JSON does not allow, if there are any: Python's `Infinity`
/// and `NaN`, `1e999`, and what people type, such as `inf`, `.5` and `2.`.
fn quote_loose_numbers(text: &str) -> Option<String> {
    let in_word = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let (mut output, mut copied) = (String::new(), 0);
    let (mut at, mut in_string, mut escaped) = (0, false, false);
    while let Some(c) = text[at..].chars().next() {
        if in_string || !in_word(c) {
            in_string ^= c == '"' && !escaped;
            escaped = c == '\\' && !escaped;
            at += c.len_utf8();
            continue;
        }
        let word = text[at..].split(|c| !in_word(c)).next()?;
        if serde_json::from_str::<f64>(word).is_err() && word.parse::<f64>().is_ok() {
            output.extend([&text[copied..at], "\"", word, "\""]);
            copied = at + word.len();
        }
        at += word.len();
    }
    (copied > 0).then(|| output + &text[copied..])
}

#[derive(Default)]
struct Object<'a> {
    plan: Option<&'a Plan>,
    keys: BTreeSet<String>,
    values: Loaded,
    /// The key that an error belongs to.
    reading: Option<String>,
}

impl<'de> Visitor<'de> for &mut Object<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with the keys P, A, q, l and u")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        let mut numbers = 0;
        while let Some(key) = map.next_key::<String>()? {
            let is_new = self.keys.insert(key.clone());
            let Some(role) = self.plan.and_then(|plan| plan.role(&key)) else {
                map.next_value::<IgnoredAny>()?;
                continue;
            };
            self.reading = Some(key.clone());
            if !is_new {
                return Err(de::Error::custom("the key is given twice"));
            }
            if let Role::Numbers(null) = role {
                let mut lists = Lists { key: key.clone(), null, numbers, ..Lists::default() };
                map.next_value_seed(&mut lists)?;
                numbers = lists.numbers;
                if let Some(axes) = lists.axes {
                    let shape = lists.sizes[..axes].iter().flatten().copied().collect();
                    self.values.insert(key, Value::Dense(Array { shape, values: lists.values }));
                }
            } else {
                self.values
                    .insert(key, Value::Text(map.next_value::<serde_json::Value>()?.to_string()));
            }
            self.reading = None;
        }
        Ok(())
    }
}

/// Nested lists, flattened as they are read.
#[derive(Default)]
struct Lists {
    key: String,
    values: Vec<f64>,
    /// The length of the lists at each depth.
    sizes: [Option<usize>; AXES],
    /// The depth of the numbers. It stays unknown if the whole value is `null`.
    axes: Option<usize>,
    depth: usize,
    /// What `null` stands for.
    null: Option<f64>,
    /// The numbers in the file so far.
    numbers: u64,
}

impl Lists {
    fn reach_bottom<E: de::Error>(&mut self, depth: usize) -> Result<(), E> {
        if *self.axes.get_or_insert(depth) == depth {
            return Ok(());
        }
        Err(E::custom("numbers and lists are mixed"))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Lists {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Lists {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or a list")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.reach_bottom(self.depth)?;
        self.numbers += 1;
        limits::check("the count of numbers", self.numbers, limits::NUMBERS).map_err(E::custom)?;
        self.values.try_reserve(1).map_err(E::custom)?;
        self.values.push(value);
        Ok(())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        let value = text.trim().parse();
        self.visit_f64(value.map_err(|_| E::custom(format!("{} is not a number", quoted(text))))?)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        match self.null {
            Some(bound) => self.visit_f64(bound),
            None if self.depth == 0 => Ok(()),
            None => Err(E::custom("null is allowed only as a bound")),
        }
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut items: S) -> Result<(), S::Error> {
        let depth = self.depth;
        if depth == AXES {
            return Err(de::Error::custom(format!("lists are nested more than {AXES} deep")));
        }
        self.depth += 1;
        let mut length = 0;
        while items.next_element_seed(&mut *self)?.is_some() {
            length += 1;
            keys::check_axis(&self.key, length).map_err(de::Error::custom)?;
        }
        self.depth = depth;
        match *self.sizes[depth].get_or_insert(length) {
            0 if length == 0 => self.reach_bottom(depth + 1),
            first if first == length => Ok(()),
            first => Err(de::Error::custom(format!(
                "a row has {length} entries, but the first has {first}"
            ))),
        }
    }
}

/// An object with one key a line. JSON has no infinity or NaN, so those are `null`.
pub(super) fn write(columns: &[(String, Column)]) -> Result<Vec<u8>> {
    let mut output = Vec::new();
    let written = columns.iter().enumerate().try_for_each(|(k, (key, column))| {
        write!(output, "{}\n  \"{key}\": ", if k == 0 { '{' } else { ',' })?;
        match column {
            Column::Reals(Array { shape, values }) => write_lists(shape, values, &mut output),
            Column::Integers(values) => Ok(serde_json::to_writer(&mut output, values)?),
        }
    });
    output.extend(b"\n}\n");
    written.map(|()| output).map_err(Error::Io)
}

fn write_lists(shape: &[usize], values: &[f64], output: &mut Vec<u8>) -> io::Result<()> {
    match *shape {
        [] => Ok(serde_json::to_writer(output, &values[0])?),
        [rows, cols] => {
            let rows: Vec<_> = (0..rows).map(|i| &values[i * cols..][..cols]).collect();
            Ok(serde_json::to_writer(output, &rows)?)
        }
        _ => Ok(serde_json::to_writer(output, values)?),
    }
}
