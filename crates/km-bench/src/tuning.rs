//! The search for each peer's best setting.

use crate::attempts::{Claim, Record};
use crate::peers::{Peers, Setting};
use crate::timing::{Contender, TIME_LIMIT};
use anyhow::Result;
use km_qp::Dataset;

/// A peer's own tolerances, loosest first. Its test is not ours, so a looser one may pass.
const TOLERANCES: [f64; 8] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11];
/// The seconds for a trial of one setting.
const PATIENCE: f64 = 0.1;
/// A peer is stopped at this multiple of our time from a cold start, but not before the second.
const HOPELESS: f64 = 20.0;
const SOONEST: f64 = 0.25;

pub fn limit(our_seconds: f64) -> f64 {
    (HOPELESS * our_seconds).clamp(SOONEST, TIME_LIMIT)
}

fn cost(record: &Record) -> f64 {
    record.mean() + if record.attempts.len() == 1 { record.set_up } else { 0.0 }
}

/// Whether it did better: it passed more often, or as often in less time.
fn beats(record: &Record, other: &Record) -> bool {
    (record.passed(), -cost(record)) > (other.passed(), -cost(other))
}

/// Tightens the tolerance while that may help, and returns the best that it saw. `rival` is what there
/// is to beat.
fn tighten(
    mut setting: Setting,
    rival: f64,
    mut pass: impl FnMut(&Setting) -> Result<Record>,
) -> Result<(Setting, Record)> {
    let mut best = (setting.clone(), pass(&setting)?);
    let mut last = best.1.clone();
    for tolerance in TOLERANCES.into_iter().filter(move |&tighter| tighter < setting.tolerance) {
        let is_too_loose =
            last.timed().iter().any(|last| !last.passed && last.claim == Claim::Solved);
        if !is_too_loose || cost(&last) > rival {
            break;
        }
        setting.tolerance = tolerance;
        last = pass(&setting)?;
        // Among failures the tightest says most.
        if last.passed() > best.1.passed() || best.1.passed() == 0.0 {
            best = (setting.clone(), last.clone());
        }
    }
    Ok(best)
}

/// A peer's best setting on `data`, which was loaded last, with its record there.
pub fn best(
    peer: &'static str,
    limit: f64,
    data: &Dataset,
    peers: &mut Peers,
) -> Result<Option<(Setting, Record)>> {
    let mut best: Option<(Setting, Record)> = None;
    for variant in peers.variants(peer)? {
        let setting = Setting { peer, variant, tolerance: TOLERANCES[0], limit };
        let passing = best.as_ref().filter(|(_, record)| record.passed() == 1.0);
        let rival = passing.map_or(f64::INFINITY, |(_, record)| cost(record));
        let tried = tighten(setting, rival, |setting| peers.pass(setting, data, PATIENCE))?;
        if best.as_ref().is_none_or(|(_, record)| beats(&tried.1, record)) {
            best = Some(tried);
        }
    }
    Ok(best)
}

/// Its first pass on other instances, with a tighter tolerance if they need one.
pub fn confirm(setting: Setting, data: &Dataset, peers: &mut Peers) -> Result<(Setting, Record)> {
    tighten(setting, f64::INFINITY, |setting| Contender::Peer(setting.clone()).pass(data, peers))
}

#[cfg(test)]
mod tests {
    use super::super::attempts::Attempt;
    use super::*;

    #[test]
    fn a_peer_gets_the_loosest_tolerance_that_passes() {
        let setting = Setting { peer: "", variant: String::new(), tolerance: 1e-3, limit: 1.0 };
        let pass = |setting: &Setting| {
            let attempt = Attempt {
                claim: Claim::Solved,
                passed: setting.tolerance < 2e-5,
                seconds: -setting.tolerance.log10(),
            };
            Ok(Record { set_up: 0.0, attempts: vec![attempt; 3] })
        };
        assert_eq!(tighten(setting.clone(), 9.0, pass).unwrap().0.tolerance, 1e-5);
        assert_eq!(tighten(setting, 3.5, pass).unwrap().1.passed(), 0.0);
    }
}
