//! Which start a warm solver takes: the one whose solves have lately taken the least work.
//!
//! Each of the others has a credit, which grows by a small share of all the work. It is tried while that
//! lasts, and pays what it takes beyond the best. So a dear start is tried seldom, and a good one often.

/// The share of all the work that each start may waste in its trials.
const TRIALS: f64 = 0.015;
/// A trial is taken to waste this share of a solve at least.
const LEAST_WASTE: f64 = 0.1;
/// It is given up after this many times the best start's work, and that start takes over.
const LONGEST_TRIAL: f64 = 5.0;
/// The weight of a solve in its start's mean, and that of a trial, whose mean is older.
const WEIGHT: f64 = 0.03;
const TRIAL_WEIGHT: f64 = 0.15;
/// The last answer counts as this much cheaper, since it follows a family wherever that goes.
const FAVOUR: f64 = 0.93;
/// A cold solve learns nothing, so it is not tried again while it is this many times as dear as the best.
const HOPELESS: f64 = 2.0;
/// A model was validated against cold solves, so until there has been one it is taken to be this dear.
const COLD_BESIDE_A_MODEL: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Predicted,
    Last,
    /// One remembered start for all instances, which suits a family that varies about a middle.
    Usual,
    /// The remembered start of the most like instances.
    Nearest,
    Cold,
}

const KINDS: [Kind; 5] = [Kind::Predicted, Kind::Last, Kind::Usual, Kind::Nearest, Kind::Cold];

#[derive(Debug, Clone, Copy, Default)]
struct Record {
    /// Of the work of its solves, the latest weighing most.
    mean: f64,
    solves: f64,
    /// The work that it may waste.
    credit: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Choice {
    records: [Record; KINDS.len()],
    /// In a trial, the mean of the best start.
    rival: Option<f64>,
}

impl Choice {
    /// A start to try if one is due, with the work that it may take, and the best start. They are among
    /// those that are `available`. A cold one always is.
    pub fn choose(&mut self, available: impl Fn(Kind) -> bool) -> (Option<(Kind, usize)>, Kind) {
        let all = KINDS.into_iter().filter(|&kind| available(kind));
        let record = |kind| self.records[kind as usize];
        let tried = all.clone().filter(|&kind| record(kind).solves > 0.0);
        let cost = |kind| record(kind).mean * if kind == Kind::Last { FAVOUR } else { 1.0 };
        let best = tried.min_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        let least = best.map_or(0.0, |best| record(best).mean);
        let is_due = |&kind: &Kind| match record(kind) {
            _ if Some(kind) == best => false,
            Record { credit: ..0.0, .. } => false,
            Record { solves: 0.0, credit, .. } => {
                kind != Kind::Cold || credit >= COLD_BESIDE_A_MODEL * least
            }
            Record { mean, .. } => kind != Kind::Cold || mean < HOPELESS * least,
        };
        let trial = all.clone().find(is_due);
        self.rival = trial.and(best).map(|_| least);
        match best {
            Some(best) => (trial.map(|kind| (kind, (LONGEST_TRIAL * least) as usize)), best),
            None => (None, trial.unwrap_or(Kind::Cold)),
        }
    }

    /// Takes the work of a solve. Unless it `is_whole`, that says nothing of the start's mean.
    pub fn record(&mut self, kind: Kind, work: usize, is_whole: bool) {
        let work = work as f64;
        self.records.iter_mut().for_each(|record| record.credit += TRIALS * work);
        let record = &mut self.records[kind as usize];
        let waste = |least: f64| if is_whole { work - least } else { LONGEST_TRIAL * work };
        record.credit = record.credit.min(0.0)
            - self.rival.map_or(0.0, |least| waste(least).max(LEAST_WASTE * least));
        if is_whole {
            record.solves += 1.0;
            let weight = if self.rival.is_some() { TRIAL_WEIGHT } else { WEIGHT };
            record.mean += weight.max(record.solves.recip()) * (work - record.mean);
        }
    }

    /// Takes the work of a trial that was given up. The instance may have been hard from any start, so
    /// what the best one then takes is recorded as its own.
    pub fn give_up(&mut self, kind: Kind, work: usize) {
        self.record(kind, work + self.rival.unwrap_or(0.0) as usize, true);
        self.rival = None;
    }

    /// Whether a start has the credit for a trial, or will after one more cold solve.
    pub fn is_due_soon(&self, kind: Kind) -> bool {
        self.records[kind as usize].credit + TRIALS * self.records[Kind::Cold as usize].mean >= 0.0
    }

    /// Forgets the work of a start that has been replaced. It still owes what it has wasted.
    pub fn forget(&mut self, kind: Kind) {
        let record = &mut self.records[kind as usize];
        *record = Record { credit: record.credit, ..Record::default() };
    }

    /// The work of a cold solve, if there has been one.
    pub fn cold_work(&self) -> Option<usize> {
        let cold = self.records[Kind::Cold as usize];
        (cold.solves > 0.0).then_some(cold.mean as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work of 2,000 solves, where a trial that is given up costs the best start's work too.
    fn total(work: impl Fn(Kind, usize) -> usize) -> usize {
        let mut choice = Choice::default();
        let solve = |step: usize| {
            let (trial, best) =
                choice.choose(|kind| kind == Kind::Cold || kind != Kind::Predicted && step > 0);
            let (kind, budget) = trial.unwrap_or((best, usize::MAX));
            let wasted = if work(kind, step) > budget { budget } else { 0 };
            if wasted > 0 {
                choice.give_up(kind, wasted);
            }
            let last = if wasted > 0 { best } else { kind };
            choice.record(last, work(last, step), true);
            wasted + work(last, step)
        };
        (0..2000).map(solve).sum()
    }

    #[test]
    fn it_takes_little_more_than_the_best_start_whichever_that_is() {
        for best in [Kind::Last, Kind::Usual, Kind::Nearest, Kind::Cold] {
            for others in [130, 300, 5000] {
                let all = total(|kind, _| if kind == best { 100 } else { others });
                assert!(all <= 2000 * 108 + 3 * others, "{best:?} among {others}: {all}");
            }
        }
    }

    #[test]
    fn the_cold_solve_before_each_trial_knows_of_it_and_few_others_expect_one() {
        let mut choice = Choice::default();
        let (mut was_expected, mut expected, mut trials) = (false, 0, 0);
        for step in 0..2000 {
            let is_available = |kind| kind == Kind::Cold || kind == Kind::Last && step > 0;
            let (trial, _) = choice.choose(is_available);
            assert!(trial.is_none() || was_expected, "step {step}");
            was_expected = choice.is_due_soon(Kind::Last);
            expected += usize::from(was_expected);
            trials += usize::from(trial.is_some());
            let (kind, work) = trial.map_or((Kind::Cold, 1000), |(kind, _)| (kind, 2500));
            choice.record(kind, work, true);
        }
        assert!(trials > 10 && expected <= 2 * trials + 1, "{expected} for {trials}");
    }

    #[test]
    fn it_follows_a_family_that_changes_its_ways() {
        let work = |kind, step| match (kind, step < 1000) {
            (Kind::Cold, _) => 1000,
            (Kind::Last, true) | (Kind::Nearest, false) => 100,
            _ => 600,
        };
        assert!(total(work) <= 2000 * 125, "{}", total(work));
    }
}
