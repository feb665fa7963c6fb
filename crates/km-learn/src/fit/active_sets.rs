//! Typical active sets, by clustering the training instances' own.

use super::{Context, Examples, Fit, KEY_LENGTH, Principal, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::linalg;
use km_perturb::learned::{ActiveSet, ActiveSets, Lookup, Model, RowState};

/// The most instances that are clustered, and that the lookup holds.
const MOST_INSTANCES: usize = 1024;
/// The most numbers in the sets of one model: 16 MB, and as much for their changes.
const MOST_ENTRIES: usize = 2_000_000;
/// A set must be ready for the instances whose this many nearest neighbours it serves.
const NEIGHBOURS: usize = 8;
/// The switch of a row that a set leaves out although some instances have it active.
const INACTIVE: f64 = 0.9;

/// Some of the examples, with the distances between their active sets.
pub struct Clusters {
    sample: Vec<usize>,
    switches: Vec<Vec<f64>>,
    distances: Vec<Vec<u32>>,
}

impl Clusters {
    pub fn new(examples: &Examples) -> Self {
        let (sample, first) =
            (Vec::from_iter(spread(examples.len(), MOST_INSTANCES)), &examples.starts[0]);
        let differs = |&k: &usize| {
            examples
                .starts
                .iter()
                .any(|s| RowState::of_switch(s[k]) != RowState::of_switch(first[k]))
        };
        let live = Vec::from_iter((0..first.len()).filter(differs));
        let states = |&index: &usize| {
            Vec::from_iter(live.iter().map(|&k| RowState::of_switch(examples.starts[index][k])))
        };
        let states = Vec::from_iter(sample.iter().map(states));
        let distance =
            |a: &[RowState], b: &[RowState]| a.iter().zip(b).map(|(a, b)| u32::from(a != b)).sum();
        let distances =
            states.iter().map(|a| states.iter().map(|b| distance(a, b)).collect()).collect();
        let switches = sample.iter().map(|&index| examples.starts[index].clone()).collect();
        Self { sample, switches, distances }
    }

    /// The member that is nearest to the others.
    fn medoid(&self, members: impl Iterator<Item = usize> + Clone) -> Option<usize> {
        members.clone().min_by_key(|&one| {
            members.clone().map(|other| u64::from(self.distances[one][other])).sum::<u64>()
        })
    }

    /// The set of `centre`, ready for these members.
    fn set(&self, centre: usize, members: impl Iterator<Item = usize>) -> ActiveSet {
        let switches = self.switches[centre].to_vec();
        let mut changes = vec![false; switches.len()];
        for member in members {
            let pairs = switches.iter().zip(&self.switches[member]);
            for (flag, (&a, &b)) in changes.iter_mut().zip(pairs) {
                *flag |= RowState::of_switch(a) != RowState::of_switch(b);
            }
        }
        ActiveSet { switches, changes }
    }

    /// The most central instance's set.
    pub fn usual(&self) -> ActiveSets {
        let all = 0..self.sample.len();
        ActiveSets {
            sets: vec![self.set(self.medoid(all.clone()).unwrap_or(0), all)],
            lookup: None,
        }
    }

    /// The rows that are active in every instance.
    fn common(&self) -> ActiveSets {
        let mut common = self.usual();
        let ActiveSet { switches, changes } = &mut common.sets[0];
        let changing = switches.iter_mut().zip(changes).filter(|(_, changes)| **changes);
        changing.for_each(|(switch, _)| *switch = switch.clamp(-INACTIVE, INACTIVE));
        common
    }

    /// Up to `count` centres, each where it lowers the sum of squared distances the most.
    fn centres(&self, count: usize) -> Vec<usize> {
        let (all, mut centres) = (0..self.sample.len(), Vec::new());
        let mut nearest = vec![u32::MAX >> 8; all.len()];
        while centres.len() < count && nearest.iter().any(|&distance| distance > 0) {
            let cost = |&centre: &usize| {
                let distances =
                    nearest.iter().zip(&self.distances[centre]).map(|(&a, &b)| u64::from(a.min(b)));
                distances.map(|distance| distance * distance).sum::<u64>()
            };
            let centre = all.clone().min_by_key(cost).unwrap_or(0);
            nearest.iter_mut().zip(&self.distances[centre]).for_each(|(a, &b)| *a = b.min(*a));
            centres.push(centre);
        }
        centres
    }

    /// Up to `count` sets, chosen by the nearest of the examples' `keys`, if there are several.
    fn nearest(&self, keys: &[Vec<f64>], count: usize) -> Result<Option<ActiveSets>> {
        let (all, keys) =
            (0..self.sample.len(), Vec::from_iter(self.sample.iter().map(|&at| &keys[at])));
        let centres = self.centres(count.min(MOST_ENTRIES / self.switches[0].len().max(1)));
        let neighbours = Vec::from_iter(all.clone().map(|one| {
            let mut others = Vec::from_iter(
                all.clone().map(|other| (linalg::distance(keys[one], keys[other]), other)),
            );
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            Vec::from_iter(others.iter().take(NEIGHBOURS).map(|other| other.1))
        }));
        // A key's own set is partly noise, so it chooses the centre that suits its neighbours best.
        let choices = Vec::from_iter(neighbours.iter().map(|near| {
            let cost = |&k: &usize| {
                near.iter().map(|&other| self.distances[centres[k]][other]).sum::<u32>()
            };
            (0..centres.len()).min_by_key(cost).unwrap_or(0)
        }));
        let used = Vec::from_iter((0..centres.len()).filter(|k| choices.contains(k)));
        let sets = used.iter().map(|&k| {
            let served =
                all.clone().filter(|&one| neighbours[one].iter().any(|&other| choices[other] == k));
            self.set(centres[k], served)
        });
        let lookup =
            Lookup::new(Mat::from_fn(keys.len(), keys[0].len(), |i, k| keys[i][k]).as_ref())?;
        let chosen = choices.iter().map(|choice| used.partition_point(|k| k < choice)).collect();
        Ok((used.len() > 1)
            .then(|| ActiveSets { sets: sets.collect(), lookup: Some((lookup, chosen)) }))
    }
}

pub enum ActiveSetsFit<'a> {
    Usual(&'a Clusters),
    Common(&'a Clusters),
    /// At most this many sets.
    Nearest(&'a Clusters, &'a Principal, usize),
}

impl Fit for ActiveSetsFit<'_> {
    fn name(&self, fitted: &Model) -> String {
        let count = fitted.active_sets().map_or(0, |sets| sets.sets.len());
        match self {
            Self::Usual(_) => "usual active set".into(),
            Self::Common(_) => "common active rows".into(),
            Self::Nearest(..) => format!("nearest of {count} active sets"),
        }
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let (base, sets) = match *self {
            Self::Usual(clusters) => (base.clone(), Some(clusters.usual())),
            Self::Common(clusters) => (base.clone(), Some(clusters.common())),
            Self::Nearest(clusters, principal, count) => {
                let (encoder, keys) = principal.encoder(KEY_LENGTH, context)?;
                (base.clone().with_encoder(encoder), clusters.nearest(&keys, count)?)
            }
        };
        Ok(sets.map(|sets| base.with_active_sets(sets)).transpose()?)
    }
}
