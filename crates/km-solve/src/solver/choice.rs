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
/// The first solves from a cold answer compute what later ones reuse. So beside a cold start, the last
/// answer's trial goes on until this many of its solves have been dearer, or one is given up.
const DEARER_SOLVES: usize = 3;
/// One hard instance says little. So its next trial waits for this many times the cold solves so far, at most.
const LONGEST_WAIT: f64 = 5.0;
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
    /// Of the latest solves in a row from the last answer, how many were dearer than a cold one.
    dearer: Option<usize>,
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
        let goes_on = self.dearer.is_some_and(|dearer| dearer < DEARER_SOLVES);
        let is_due = |&kind: &Kind| match record(kind) {
            _ if Some(kind) == best => false,
            _ if kind == Kind::Last && best == Some(Kind::Cold) && goes_on => true,
            Record { credit: ..0.0, .. } => false,
            Record { solves: 0.0, credit, .. } => {
                kind != Kind::Cold || credit >= COLD_BESIDE_A_MODEL * least
            }
            Record { mean, .. } => kind != Kind::Cold || mean < HOPELESS * least,
        };
        let trial = all.clone().find(is_due);
        self.rival = trial.and(best).map(|_| least);
        if best == Some(Kind::Cold) {
            let most_debt = TRIALS * LONGEST_WAIT * record(Kind::Cold).solves * least;
            let credit = &mut self.records[Kind::Last as usize].credit;
            *credit = credit.max(-most_debt);
        }
        match best {
            Some(best) => (trial.map(|kind| (kind, (LONGEST_TRIAL * least) as usize)), best),
            None => (None, trial.unwrap_or(Kind::Cold)),
        }
    }

    /// Takes the work of a solve. Unless it `is_whole`, that says nothing of the start's mean.
    pub fn record(&mut self, kind: Kind, work: usize, is_whole: bool) {
        let is_dearer = self.cold_work().is_some_and(|cold| work > cold);
        self.dearer = (kind == Kind::Last && is_whole)
            .then(|| self.dearer.unwrap_or(0) + usize::from(is_dearer));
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
        (self.rival, self.dearer) = (None, None);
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
    fn total(mut work: impl FnMut(Kind, usize) -> usize) -> usize {
        let mut choice = Choice::default();
        let solve = |step: usize| {
            let (trial, best) =
                choice.choose(|kind| kind == Kind::Cold || kind != Kind::Predicted && step > 0);
            let (kind, budget) = trial.unwrap_or((best, usize::MAX));
            let tried = work(kind, step);
            if tried <= budget {
                choice.record(kind, tried, true);
                return tried;
            }
            choice.give_up(kind, budget);
            let taken = work(best, step);
            choice.record(best, taken, true);
            budget + taken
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
            trial.into_iter().for_each(|(kind, _)| choice.give_up(kind, 1500));
            choice.record(Kind::Cold, 1000, true);
        }
        assert!(trials > 10 && expected <= 2 * trials + 1, "{expected} for {trials}");
    }

    #[test]
    fn it_finds_a_last_answer_that_pays_only_after_its_first_solves() {
        for first in [1500, 10_000] {
            // The very first trial takes `first`. After that, only the two that follow a cold solve are dear.
            let (mut since_cold, mut is_first) = (0, true);
            let all = total(|kind, _| {
                since_cold = if kind == Kind::Cold { 0 } else { since_cold + 1 };
                match kind {
                    Kind::Cold => 1000,
                    Kind::Last if std::mem::take(&mut is_first) => first,
                    Kind::Last if since_cold <= 2 => 1500,
                    Kind::Last => 10,
                    _ => usize::MAX,
                }
            });
            assert!(all < 100 * 1000, "{first}: {all}");
        }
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
