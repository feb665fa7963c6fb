//! Earlier solutions, and a guess at the next one from them.
//!
//! Several rules each make a guess: the last answer, the interpolants, and the user's own start.
//! Once the solution is known every rule is scored by its error, on short sketches of the vectors,
//! and the rule that has done best lately makes the next guess. So no evaluation is spent on trials.

use super::interpolation::{Neighbours, RULES, Weights};
use km_core::{Operator, linalg};
use km_store::model_file::{self as file, ModelFile};
use std::collections::VecDeque;

/// Beyond the accelerator's memory, small solutions are kept up to this many, and this many numbers.
const MOST_SOLUTIONS: usize = 1024;
const MOST_ENTRIES: usize = 1 << 20;

/// The places of the scores: the last answer, then the interpolants, then the user's start.
const LAST: usize = 0;
const GIVEN: usize = RULES.len() + 1;
/// The weight of the latest error in a score, which is a running mean of the errors' logarithms.
const WEIGHT: f64 = 0.3;
/// Leaving a start that the user gave costs an evaluation, so a rule must halve its error.
const MARGIN: f64 = std::f64::consts::LN_2;

const SKETCH: usize = 32;
type Sketch = [f64; SKETCH];

#[derive(Debug, Clone, Default)]
pub struct Solutions {
    memory: usize,
    solved: VecDeque<Solved>,
    scores: [f64; GIVEN + 1],
}

#[derive(Debug, Clone)]
struct Solved {
    key: Key,
    x: Vec<f64>,
    sketch: Sketch,
    fingerprint: f64,
}

impl Solved {
    fn new(key: Key, x: &[f64]) -> Self {
        Self { key, x: x.to_vec(), sketch: sketch(x), fingerprint: fingerprint(x) }
    }
}

/// What identifies a problem.
#[derive(Debug, Clone, Default)]
struct Key {
    /// Its place in the stream, which stands in for parameters where there are none.
    number: f64,
    /// A fingerprint of the user's start that it descends from. Another start may be meant to
    /// find another fixed point, so solutions are never offered across lineages in its place.
    lineage: f64,
    parameters: Vec<f64>,
}

/// What each rule expects of a problem that is being solved.
#[derive(Debug, Clone, Default)]
pub struct Forecast {
    key: Key,
    start: Sketch,
    is_start_given: bool,
    /// In the order of the scores. Rules that have nothing to go on are left off the end.
    guesses: Vec<Weights>,
}

impl Solutions {
    pub fn new(memory: usize) -> Self {
        Self { memory, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.solved.len()
    }

    /// The numbers held.
    pub fn entries(&self) -> usize {
        self.solved.iter().map(|solved| solved.x.len() + solved.key.parameters.len()).sum()
    }

    /// The length of the rows of parameters, if it has any.
    pub fn parameters(&self) -> Option<usize> {
        self.solved.iter().map(|solved| solved.key.parameters.len()).find(|&len| len > 0)
    }

    /// `start` is the user's latest start, which may or may not have been given for this problem.
    pub fn forecast(
        &self,
        number: usize,
        parameters: &[f64],
        start: &[f64],
        is_start_given: bool,
    ) -> Forecast {
        let (start, own) = (sketch(start), fingerprint(start));
        let parent = self.solved.iter().rfind(|solved| solved.fingerprint == own);
        let lineage = parent.map_or(own, |parent| parent.key.lineage);
        let key = Key { number: number as f64, lineage, parameters: parameters.to_vec() };
        let related = self.solved.iter().map(|solved| &solved.key).enumerate();
        let related = related.filter(|(_, other)| !is_start_given || other.lineage == lineage);

        let mut guesses = Vec::from_iter(related.clone().next_back().map(|(i, _)| vec![(i, 1.0)]));
        let is_numbered = parameters.is_empty();
        let rows = related.map(|(index, other)| (index, other.row(is_numbered)));
        let rows = Vec::from_iter(rows.filter(|(_, row)| !row.is_empty()));
        if !rows.is_empty() {
            let neighbours = Neighbours::new(&rows, key.row(is_numbered));
            guesses.extend(RULES.map(|rule| neighbours.weights(rule)));
        }
        Forecast { key, start, is_start_given, guesses }
    }

    /// The best rule's guess, unless the user's start is as good. Entries that leave the operator's
    /// domain keep the nearest solution's value, as some maps can never leave its boundary.
    pub fn guess<O: Operator + ?Sized>(
        &self,
        forecast: &Forecast,
        operator: &mut O,
    ) -> Option<Vec<f64>> {
        let rule = self.best_rule(forecast.guesses.len(), forecast.is_start_given)?;
        let weights = &forecast.guesses[rule];
        let nearest = &self.solved[weights[0].0].x;
        let mut guess = nearest.clone();
        // As differences, which large weights of both signs do not round away.
        for &(index, weight) in &weights[1..] {
            for ((guess, other), nearest) in
                guess.iter_mut().zip(&self.solved[index].x).zip(nearest)
            {
                *guess += weight * (other - nearest);
            }
        }
        let mut projected = Some(guess.clone()).filter(|x| linalg::max_norm(x).is_finite())?;
        operator.confine(&mut projected);
        for ((guess, projected), &nearest) in guess.iter_mut().zip(projected).zip(nearest) {
            *guess = if *guess == projected { projected } else { nearest };
        }
        Some(guess)
    }

    fn best_rule(&self, count: usize, is_start_given: bool) -> Option<usize> {
        let best = (0..count).min_by(|&a, &b| self.scores[a].total_cmp(&self.scores[b]))?;
        let margin = if is_start_given { MARGIN } else { 0.0 };
        (self.scores[best] + margin <= self.scores[GIVEN]).then_some(best)
    }

    /// Where its own guess would come from, in words.
    pub fn describe_guess(&self) -> String {
        match self.best_rule(GIVEN.min(self.len() * GIVEN), false) {
            None => {
                "the x0 that it was last given, as earlier solutions have been no nearer".into()
            }
            Some(LAST) => "the last answer".into(),
            Some(rule) => match RULES[rule - 1].0.min(self.len()) {
                1 => "the nearest earlier solution".into(),
                count => format!("an interpolation of the {count} nearest earlier solutions"),
            },
        }
    }

    /// Scores the forecast against the solution `x`, and keeps that.
    pub fn add(&mut self, forecast: Forecast, x: &[f64]) {
        let (Forecast { key, start, guesses, .. }, sketch) = (forecast, sketch(x));
        let rounding = 100.0 * f64::EPSILON * linalg::norm(&sketch) + f64::MIN_POSITIVE;
        let mut score = |rule: usize, guess: &Sketch| {
            let error = (linalg::distance(guess, &sketch) + rounding).min(f64::MAX).ln();
            self.scores[rule] += WEIGHT * (error - self.scores[rule]);
        };
        for (rule, weights) in guesses.iter().enumerate() {
            let mut guess = [0.0; SKETCH];
            for &(index, weight) in weights {
                linalg::axpy(weight, &self.solved[index].sketch, &mut guess);
            }
            score(rule, &guess);
        }
        if !guesses.is_empty() {
            score(GIVEN, &start);
        }

        let is_same =
            |other: &Key| other.lineage == key.lineage && other.parameters == key.parameters;
        self.solved.retain(|solved| key.parameters.is_empty() || !is_same(&solved.key));
        let affordable = MOST_ENTRIES / (x.len() + key.parameters.len() + SKETCH);
        while self.len() >= affordable.min(MOST_SOLUTIONS).max(self.memory) {
            self.solved.pop_front();
        }
        self.solved.push_back(Solved::new(key, x));
    }

    pub fn write(&self, file: &mut ModelFile) {
        file.put_vector("solutions.scores", &self.scores);
        file.set("solutions", self.len());
        for (index, Solved { key, x, .. }) in self.solved.iter().enumerate() {
            let head = [key.number, key.lineage];
            file.put_vector(
                &format!("solutions.{index}"),
                &[&head, &x[..], &key.parameters].concat(),
            );
        }
    }

    pub fn read(&mut self, file: &ModelFile, dim: usize) -> file::Result<()> {
        let misfit = |name: &str| file::damaged(name, "has the wrong length");
        let scores = file.vector("solutions.scores")?;
        self.scores = scores.try_into().map_err(|_| misfit("solutions.scores"))?;
        for index in 0..file.get::<usize>("solutions")? {
            let name = format!("solutions.{index}");
            let entries = file.vector(&name)?;
            let ([number, lineage], rest) = entries.split_first_chunk().ok_or(misfit(&name))?;
            let (x, parameters) = rest.split_at_checked(dim).ok_or(misfit(&name))?;
            if !parameters.is_empty() && self.parameters().is_some_and(|n| n != parameters.len()) {
                return Err(misfit(&name));
            }
            let key = Key { number: *number, lineage: *lineage, parameters: parameters.to_vec() };
            self.solved.push_back(Solved::new(key, x));
        }
        Ok(())
    }
}

impl Forecast {
    pub fn without_parameters(mut self) -> Self {
        self.key.parameters.clear();
        self
    }
}

impl Key {
    fn row(&self, is_numbered: bool) -> &[f64] {
        if is_numbered { std::slice::from_ref(&self.number) } else { &self.parameters }
    }
}

/// A count sketch: sums of the entries with fixed random signs, which keep distances on average.
fn sketch(x: &[f64]) -> Sketch {
    let mut sums = [0.0; SKETCH];
    for (block, x) in x.chunks(SKETCH).enumerate() {
        let signs = scramble(block as u64 + 1) >> 32;
        for (i, (sum, x)) in sums.iter_mut().zip(x).enumerate() {
            *sum += if signs >> i & 1 == 0 { *x } else { -x };
        }
    }
    sums
}

/// A hash of every bit, as a whole number that a file holds exactly.
fn fingerprint(x: &[f64]) -> f64 {
    (x.iter().fold(1, |hash, entry| scramble(hash ^ entry.to_bits())) >> 11) as f64
}

/// A permutation of the integers that looks random.
fn scramble(seed: u64) -> u64 {
    let mixed = (seed ^ seed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}
