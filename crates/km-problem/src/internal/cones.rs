//! Cones as a list, under the keys that files give them, and the instances of a cone program.

use super::limits;
use super::vectors::{INFINITE, check_constant, check_cost};
use crate::{Cones, Error, Instance, Instances, Problem, Result};
use km_core::check;
use std::ops::Range;

/// One factor of a product of cones, with what tells it from the others of its kind.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cone {
    Zero { rows: usize },
    Nonnegative { rows: usize },
    SecondOrder { length: usize },
    Semidefinite { order: usize },
    Exponential { triples: usize },
    Power { exponent: f64 },
}

impl Cone {
    /// What files and messages call its kind, and the size that they give for it.
    fn keyed(self) -> (&'static str, usize) {
        match self {
            Self::Zero { rows } => ("cone_zero", rows),
            Self::Nonnegative { rows } => ("cone_nonnegative", rows),
            Self::SecondOrder { length } => ("cone_second_order", length),
            Self::Semidefinite { order } => ("cone_semidefinite", order),
            Self::Exponential { triples } => ("cone_exponential", triples),
            Self::Power { .. } => (Cones::POWER, 3),
        }
    }

    /// How many parts it has that no constraint links, and the rows of each.
    fn parts(self) -> (usize, usize) {
        match self {
            Self::Zero { rows } | Self::Nonnegative { rows } => (rows, 1),
            Self::SecondOrder { length } => (1, length),
            Self::Semidefinite { order } => (1, order * (order + 1) / 2),
            Self::Exponential { triples } => (triples, 3),
            Self::Power { .. } => (1, 3),
        }
    }

    /// It is wide enough for any size that a file may claim.
    pub fn rows(self) -> u128 {
        self.parts().0 as u128 * self.parts().1 as u128
    }
}

/// `q`, `b` and `r` of `min ½xᵀPx + qᵀx + r` subject to `Ax + s = b`, `s ∈ K`.
#[derive(Debug, Clone, Copy)]
pub struct ConeInstance<'a> {
    pub q: &'a [f64],
    pub b: &'a [f64],
    pub r: f64,
}

/// `b` is stored as the upper bounds, which it is in the zero and the nonnegative rows. So a
/// polyhedral program's [`Instances`] are those of its QP too.
impl<'a> From<ConeInstance<'a>> for Instance<'a> {
    fn from(ConeInstance { q, b, r }: ConeInstance<'a>) -> Self {
        Instance::new(q, &[], b).with_constant(r)
    }
}

impl<'a> From<Instance<'a>> for ConeInstance<'a> {
    fn from(Instance { q, u, r, .. }: Instance<'a>) -> Self {
        Self { q, b: u, r }
    }
}

#[doc(hidden)]
impl Cones {
    /// The keys of the kinds that have sizes, in the order of the rows.
    pub const KEYS: [&str; 5] = [
        "cone_zero",
        "cone_nonnegative",
        "cone_second_order",
        "cone_semidefinite",
        "cone_exponential",
    ];

    /// That of the power cones, which follow them.
    pub const POWER: &str = "cone_power";

    pub fn all_keys() -> impl Iterator<Item = &'static str> {
        Self::KEYS.into_iter().chain([Self::POWER])
    }

    /// In the order of the rows.
    pub fn list(&self) -> impl Iterator<Item = Cone> + Clone {
        [Cone::Zero { rows: self.zero }, Cone::Nonnegative { rows: self.nonnegative }]
            .into_iter()
            .chain(self.second_order.iter().map(|&length| Cone::SecondOrder { length }))
            .chain(self.semidefinite.iter().map(|&order| Cone::Semidefinite { order }))
            .chain([Cone::Exponential { triples: self.exponential }])
            .chain(self.power.iter().map(|&exponent| Cone::Power { exponent }))
    }

    /// From the numbers under each of the [`KEYS`](Self::KEYS), of which an absent one has none.
    pub fn from_keys(mut numbers: impl FnMut(&str) -> Result<Vec<usize>>) -> Result<Self> {
        let mut count = |key: &str| match numbers(key)?[..] {
            [] => Ok(0),
            [count] => Ok(count),
            ref list => {
                Err(at(key, Error::Shape(format!("it has {} numbers, but needs one", list.len()))))
            }
        };
        let cones = Self {
            zero: count("cone_zero")?,
            nonnegative: count("cone_nonnegative")?,
            exponential: count("cone_exponential")?,
            second_order: numbers("cone_second_order")?,
            semidefinite: numbers("cone_semidefinite")?,
            power: Vec::new(),
        };
        cones.check_orders().map(|()| cones)
    }

    /// The reverse.
    pub fn keyed(&self) -> [(&'static str, Vec<usize>); 5] {
        let all = self.list().map(Cone::keyed);
        Self::KEYS
            .map(|key| (key, all.clone().filter(|own| own.0 == key).map(|own| own.1).collect()))
    }

    /// Those two with the keys left out, as released programs call them.
    pub fn from_lists(lists: [Vec<usize>; 5]) -> Result<Self> {
        let keyed = std::collections::BTreeMap::from_iter(Self::KEYS.into_iter().zip(lists));
        Self::from_keys(|key| Ok(keyed[key].clone()))
    }

    pub fn lists(&self) -> [Vec<usize>; 5] {
        self.keyed().map(|(_, numbers)| numbers)
    }

    /// Whether the program is a QP.
    pub fn is_polyhedral(&self) -> bool {
        self.second_order.len() + self.semidefinite.len() + self.power.len() == 0
            && self.exponential == 0
    }

    /// The rows of each cone. A zero or a nonnegative row is a cone by itself.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        let parts = self.list().map(Cone::parts);
        parts.flat_map(|(count, rows)| std::iter::repeat_n(rows, count)).scan(0, |end, rows| {
            *end += rows;
            Some(*end - rows..*end)
        })
    }

    /// Fails if a semidefinite block is too large to be solved.
    pub fn check_orders(&self) -> Result<()> {
        let largest = self.semidefinite.iter().max().map_or(0, |&order| order as u64);
        limits::check("the order of a semidefinite block", largest, limits::ORDER)
            .map_err(|error| at("cone_semidefinite", error))
    }

    /// Fails unless the cones take exactly this many rows.
    pub fn check(&self, rows: usize) -> Result<()> {
        self.check_orders()?;
        if let Some(k) = self.power.iter().position(|a| !(0.0 < *a && *a < 1.0)) {
            let fault = format!("it is {}, but an exponent is between 0 and 1", self.power[k]);
            let hint =
                if self.power[k] < 0.0 { "; dual power cones are not supported" } else { "" };
            return Err(at(Self::POWER, Error::value(format!("entry {k}"), fault + hint)));
        }
        let mut parts = Vec::new();
        for key in Self::all_keys() {
            let of_kind = self.list().filter(|cone| cone.keyed().0 == key);
            if let Some(empty) = of_kind.clone().position(|cone| cone.parts().1 == 0) {
                let fault = "it is 0, but a cone has at least one row".into();
                return Err(at(key, Error::value(format!("entry {empty}"), fault)));
            }
            let taken: u128 = of_kind.map(Cone::rows).sum();
            parts.extend((taken > 0).then(|| format!("{taken} for `{key}`")));
        }
        let total: u128 = self.list().map(Cone::rows).sum();
        if total == rows as u128 {
            return Ok(());
        }
        let parts = if total == 0 { "no `cone_…` key has any".into() } else { parts.join(", ") };
        Err(Error::Shape(format!(
            "the cones take {total} rows ({parts}), but `A` and `b` have {rows}"
        )))
    }

    /// The nonnegative rows whose `b` is so large that it is no bound.
    pub fn free_rows(&self, b: &[f64]) -> impl Iterator<Item = usize> {
        (self.zero..self.zero + self.nonnegative).filter(|&row| b[row] >= INFINITE)
    }

    /// Fails unless this is an instance of the program with these cones.
    pub fn check_instance(&self, instance: ConeInstance<'_>, problem: &Problem) -> Result<()> {
        check::dimension("q", problem.variables(), instance.q.len())?;
        check::dimension("b", problem.constraints(), instance.b.len())?;
        check_cost(instance.q)?;
        self.check_side(instance.b)?;
        check_constant(instance.r)
    }

    /// Fails unless `b` can be the right side of one instance.
    fn check_side(&self, b: &[f64]) -> Result<()> {
        let nonnegative = self.zero..self.zero + self.nonnegative;
        let is_valid =
            |(row, b): (usize, &f64)| b.abs() < INFINITE || *b > 0.0 && nonnegative.contains(&row);
        let Some(row) = b.iter().enumerate().position(|entry| !is_valid(entry)) else {
            return Ok(());
        };
        let fault = format!(
            "b is {:e}, but must be finite and below {INFINITE:e} in size, unless it is the upper \
             bound of a nonnegative row",
            b[row]
        );
        Err(Error::value(format!("row {row}"), fault))
    }

    /// Instances for [`ConeInstance::from`]. Each argument holds one vector or one for each instance.
    pub fn instances(
        &self,
        problem: &Problem,
        q: Vec<f64>,
        b: Vec<f64>,
        r: Vec<f64>,
    ) -> Result<Instances> {
        let m = problem.constraints();
        let count = crate::instance::count("b", b.len(), m)?;
        let given = crate::instance::count("q", q.len(), problem.variables())?;
        if count != given && count.min(given) > 1 {
            return Err(Error::Shape(format!("q holds {given} instances, but b holds {count}")));
        }
        for (index, side) in b.chunks(m.max(1)).enumerate() {
            self.check_side(side).map_err(|error| error.in_instance(index))?;
        }
        let lower = |(k, &b): (usize, &f64)| if k % m < self.zero { b } else { f64::NEG_INFINITY };
        let l = match self.is_polyhedral() {
            true => b.iter().enumerate().map(lower).collect(),
            false => vec![f64::NEG_INFINITY; m],
        };
        Instances::new(problem, q, l, b, r)
    }
}

fn at(key: &str, error: Error) -> Error {
    error.at(format!("key `{key}`"))
}
