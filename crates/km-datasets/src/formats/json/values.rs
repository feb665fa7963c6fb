//! The value under one key of a JSON file, as numbers or as words.

use crate::formats::array::{Array, Words};
use crate::formats::{keys, memory, quoted};
use crate::limits;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::fmt;

/// A stack of column vectors has three axes, and nothing has more.
const AXES: usize = 3;

/// Nested lists, flattened as they are read.
#[derive(Default)]
pub(super) struct Lists {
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
    pub numbers: u64,
}

impl Lists {
    pub fn new(key: &str, null: Option<f64>, numbers: u64) -> Self {
        Self { key: key.into(), null, numbers, ..Self::default() }
    }

    /// `None` if the whole value is `null`.
    pub fn into_array(self) -> Option<Array> {
        let shape = self.sizes[..self.axes?].iter().flatten().copied().collect();
        Some(Array { shape, values: self.values })
    }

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
        memory::grow(&mut self.values, 1).map_err(E::custom)?;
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

impl<'de> DeserializeSeed<'de> for &mut Words {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Words {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("words or numbers")
    }

    fn visit_str<E>(self, word: &str) -> Result<(), E> {
        self.push(word);
        Ok(())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut items: S) -> Result<(), S::Error> {
        while items.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<(), M::Error> {
        IgnoredAny.visit_map(map).and_then(|_| self.visit_str("{…}"))
    }
}
