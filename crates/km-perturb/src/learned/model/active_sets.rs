//! A family's typical active sets, and the choice among them.

use crate::learned::{Layer, Lookup};
use km_core::faer::Mat;
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};

/// More could not be factorised when a model is loaded.
const MOST_SETS: usize = 1024;

/// Where a constraint stands in an active set.
///
/// A model holds it as a *switch*, one number that a network can learn: below −1 at the lower bound,
/// above 1 at the upper, and in between by how near the row is to each. Saved models depend on that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum RowState {
    /// Between its bounds, with no multiplier.
    #[default]
    Free,
    /// At its lower bound.
    Lower,
    /// At its upper bound.
    Upper,
    /// At both, so that its multiplier may have either sign.
    Equality,
}

impl RowState {
    /// The switch of an equality. Those of the other rows stay within ±3.
    pub const EQUALITY_SWITCH: f64 = 4.0;

    /// The state that a switch stands for.
    #[inline]
    pub fn of_switch(switch: f64) -> Self {
        match switch {
            _ if switch > Self::EQUALITY_SWITCH - 0.5 => Self::Equality,
            _ if switch > 1.0 => Self::Upper,
            _ if switch < -1.0 => Self::Lower,
            _ => Self::Free,
        }
    }

    /// The sign that the row's multiplier must have, or zero if it has none or any.
    #[inline]
    pub fn sign(self) -> f64 {
        [0.0, -1.0, 1.0, 0.0][self as usize]
    }
}

/// A solver factorises it once, and reaches the sets of like instances by updates.
#[derive(Debug, Clone, PartialEq)]
pub struct ActiveSet {
    /// The switches of a typical instance.
    pub switches: Vec<f64>,
    /// For each switch, whether it differs in some like instance.
    pub changes: Vec<bool>,
}

/// One set or several.
#[derive(Debug, Clone)]
pub struct ActiveSets {
    /// The sets.
    pub sets: Vec<ActiveSet>,
    /// Keys in the encoder's components, and the set of each. With none, the first set is chosen.
    pub lookup: Option<(Lookup, Vec<usize>)>,
}

impl ActiveSets {
    pub(crate) fn check(&self, components: usize, dim: usize) -> Result<()> {
        let count = check::count("the number of active sets", self.sets.len(), 1, MOST_SETS)?;
        for set in &self.sets {
            check::vector("an active set", dim, &set.switches)?;
            check::dimension("the changes of an active set", dim, set.changes.len())?;
        }
        if let Some((Lookup(keys), choices)) = &self.lookup {
            check::count("the length of a key", keys.inputs(), 1, components)?;
            check::dimension("the list of chosen sets", keys.outputs(), choices.len())?;
            for &choice in choices {
                check::count("a chosen set", choice, 0, count - 1)?;
            }
        }
        Ok(())
    }

    pub(crate) fn keys(&self) -> Option<&Layer> {
        self.lookup.as_ref().map(|(Lookup(keys), _)| keys)
    }

    pub(crate) fn choose(&self, components: &[f64], scratch: &mut Vec<f64>) -> usize {
        let choose =
            |(keys, choices): &(Lookup, Vec<usize>)| choices[keys.nearest(components, scratch)];
        self.lookup.as_ref().map_or(0, choose)
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        let (count, dim) = (self.sets.len(), self.sets[0].switches.len());
        let switches = Mat::from_fn(count, dim, |k, i| self.sets[k].switches[i]);
        let changes = Mat::from_fn(count, dim, |k, i| f64::from(self.sets[k].changes[i]));
        file.set("active_sets", if self.lookup.is_some() { "nearest" } else { "one" });
        file.put_matrix("active_sets.switches", switches.as_ref());
        file.put_matrix("active_sets.changes", changes.as_ref());
        if let Some((Lookup(keys), choices)) = &self.lookup {
            keys.write(file, "active_sets.keys");
            let choices = Vec::from_iter(choices.iter().map(|&k| k as f64));
            file.put_vector("active_sets.choices", &choices);
        }
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Option<Self>> {
        let lookup = match file.get_optional::<String>("active_sets")?.as_deref() {
            None => return Ok(None),
            Some("one") => None,
            Some("nearest") => {
                let choices = file.vector("active_sets.choices")?.into_iter().map(|k| k as usize);
                Some((Lookup(Layer::read(file, "active_sets.keys")?), choices.collect()))
            }
            Some(other) => return Err(file::damaged("active_sets", format!("is `{other}`"))),
        };
        let (switches, changes) =
            (file.matrix("active_sets.switches")?, file.matrix("active_sets.changes")?);
        if changes.shape() != switches.shape() {
            return Err(file::damaged("active_sets.changes", "differs in shape from the switches"));
        }
        let sets =
            switches.row_iter().zip(changes.row_iter()).map(|(switches, changes)| ActiveSet {
                switches: switches.iter().copied().collect(),
                changes: changes.iter().map(|&flag| flag != 0.0).collect(),
            });
        Ok(Some(Self { sets: sets.collect(), lookup }))
    }
}
