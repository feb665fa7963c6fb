//! The first pass over a JSON file: which keys it has, and the shapes of their values.

use crate::formats::array::{Listing, Outline};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::fmt;

/// Lists that nest deeper are passed over, as the parser does that without recursion.
const DEEPEST: usize = 8;

/// Finds the outline of one value, and lists the fields of an object.
pub(super) struct Probe<'a> {
    pub listing: &'a mut Listing,
    /// `None` for the whole file.
    pub path: Option<&'a str>,
    /// The lists around the value.
    pub depth: usize,
}

impl<'de> DeserializeSeed<'de> for Probe<'_> {
    type Value = Outline;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Outline, D::Error> {
        if self.depth == DEEPEST {
            return parser.deserialize_ignored_any(IgnoredAny).map(|_| Outline::Other);
        }
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Probe<'_> {
    type Value = Outline;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with the keys P, A, q, l and u")
    }

    fn visit_f64<E>(self, _: f64) -> Result<Outline, E> {
        Ok(Outline::Numbers(Vec::new()))
    }

    fn visit_i64<E: de::Error>(self, _: i64) -> Result<Outline, E> {
        self.visit_f64(0.0)
    }

    fn visit_u64<E: de::Error>(self, _: u64) -> Result<Outline, E> {
        self.visit_f64(0.0)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Outline, E> {
        if value { self.visit_f64(1.0) } else { self.visit_unit() }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Outline, E> {
        text.trim().parse().map_or(Ok(Outline::Text), |value| self.visit_f64(value))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Outline, E> {
        if self.depth == 0 { Ok(Outline::empty()) } else { self.visit_f64(0.0) }
    }

    /// The first element stands for all.
    fn visit_seq<S: SeqAccess<'de>>(self, mut items: S) -> Result<Outline, S::Error> {
        let Some(first) = items.next_element_seed(Probe { depth: self.depth + 1, ..self })? else {
            return Ok(Outline::empty());
        };
        let mut length = 1;
        while items.next_element::<IgnoredAny>()?.is_some() {
            length += 1;
        }
        Ok(match first {
            Outline::Numbers(shape) => Outline::Numbers([vec![length], shape].concat()),
            other => other,
        })
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Outline, M::Error> {
        if self.depth > 0 || !self.path.is_none_or(Listing::opens) {
            return IgnoredAny.visit_map(map).map(|_| Outline::Other);
        }
        while let Some(name) = map.next_key::<String>()? {
            let path = Listing::join(self.path, name);
            // If the value is damaged, the second pass must still get to it.
            self.listing.insert(path.clone(), Outline::Other).map_err(de::Error::custom)?;
            let probe = Probe { listing: self.listing, path: Some(&path), depth: 0 };
            let outline = map.next_value_seed(probe)?;
            self.listing.insert(path, outline).map_err(de::Error::custom)?;
        }
        Ok(Outline::Struct)
    }
}
