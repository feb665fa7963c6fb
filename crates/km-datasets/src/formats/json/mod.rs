//! A JSON object of nested lists, read without building a tree of it.

mod outline;
mod values;

use super::array::{Array, Column, Listing, Loaded, Value, Words};
use super::keys::{self, Plan, Role};
use super::{Dataset, at_key, malformed, memory};
use crate::{Error, Result};
use outline::Probe;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Write};
use values::Lists;

pub(super) fn read(text: &str) -> Result<Dataset> {
    // What a key means depends on the others, so a first pass lists them. A fault is best told by the
    // second, which knows its key.
    let mut listing = Listing::default();
    let listed = list(text, &mut listing);
    let plan = Plan::new(listing);
    let mut values = load(text, &plan)?;
    listed.and_then(|()| keys::dataset(&plan, &mut values))
}

/// Adds the keys of the object in `text`, as far as it can be read.
pub(super) fn list(text: &str, listing: &mut Listing) -> Result<()> {
    let pass = |parser: &mut Parser| {
        parser.deserialize_map(Probe { listing, path: None, depth: 0 }).map(drop)
    };
    parse(text, pass)
}

/// The values that `plan` reads.
pub(super) fn load(text: &str, plan: &Plan) -> Result<Loaded> {
    let mut found = Found::default();
    let outcome = parse(text, |parser| {
        found = Found::default();
        parser.deserialize_map(Object { plan, path: None, found: &mut found })
    });
    match (outcome, found.reading) {
        (Err(error), Some(key)) => Err(at_key(&key)(error)),
        (outcome, _) => outcome.map(|()| found.values),
    }
}

type Parser<'a> = serde_json::Deserializer<serde_json::de::StrRead<'a>>;

/// Runs `pass` on `text`, and again if that may have failed at a number that JSON does not allow.
fn parse(text: &str, mut pass: impl FnMut(&mut Parser) -> serde_json::Result<()>) -> Result<()> {
    let mut attempt = |text: &str| {
        let mut parser = Parser::from_str(text);
        pass(&mut parser).and_then(|()| parser.end())
    };
    let mut outcome = attempt(text);
    if outcome.as_ref().is_err_and(serde_json::Error::is_syntax) {
        // The quotes can add two thirds, to a string that doubles as it grows.
        memory::check(4 * text.len())?;
        outcome = quote_loose_numbers(text).map_or(outcome, |text| attempt(&text));
    }
    outcome.map_err(|error| {
        let prefix = if error.is_eof() { "the file is truncated: " } else { "" };
        malformed(format!("{prefix}{error}"))
    })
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
struct Found {
    keys: BTreeSet<String>,
    values: Loaded,
    numbers: u64,
    /// The key that an error belongs to.
    reading: Option<String>,
}

/// The whole file, or the object at a path in it.
struct Object<'a> {
    plan: &'a Plan,
    path: Option<&'a str>,
    found: &'a mut Found,
}

impl<'de> DeserializeSeed<'de> for Object<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Object<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with the keys P, A, q, l and u")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        let Self { plan, found, .. } = self;
        while let Some(name) = map.next_key::<String>()? {
            let path = Listing::join(self.path, name);
            let Some((key, role)) = plan.find(&path) else {
                if plan.reads_within(&path) {
                    map.next_value_seed(Object { plan, path: Some(&path), found })?;
                } else {
                    map.next_value::<IgnoredAny>()?;
                }
                continue;
            };
            found.reading = Some(key.into());
            if !found.keys.insert(key.into()) {
                return Err(de::Error::custom("the key is given twice"));
            }
            if let Role::Numbers(null) = role {
                let mut lists = Lists::new(key, null, found.numbers);
                map.next_value_seed(&mut lists)?;
                found.numbers = lists.numbers;
                if let Some(array) = lists.into_array() {
                    found.values.insert(key.into(), Value::Dense(array));
                }
            } else {
                let mut words = Words::default();
                map.next_value_seed(&mut words)?;
                found.values.insert(key.into(), Value::Text(words.0.join(" ")));
            }
            found.reading = None;
        }
        Ok(())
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
