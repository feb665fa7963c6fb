//! Families: cold, warm and with a model, beside every peer that takes them.

use crate::attempts::Record;
use crate::peers::Peers;
use crate::problems::{Kind, Named, select};
use crate::timing::{self, Contender};
use crate::{judge, misfits, tuning};
use anyhow::{Result, ensure};
use km_cone::either::{self, Solver};
use km_experiments::table::{Table, number, ratio};
use km_perturb::learned::Model;
use km_qp::{Dataset, Status};
use std::collections::HashSet;
use std::ops::ControlFlow;
use std::time::Instant;

/// A family is cut into this many stretches, of which every third is timed. A closed loop settles, so
/// its end alone would be too easy.
const STRETCHES: usize = 10;
const MOST_TRAINING: usize = 1000;
const FEWEST: usize = 10;
/// At most this many instances of a stretch are timed, or as many as take this many seconds from cold.
const MOST_TIMED: usize = 100;
const TIMED_SECONDS: f64 = 1.0;
/// The training instances that the peers are tuned on.
const SAMPLE: usize = 30;
/// A peer counts if at least this share of its answers pass.
const ENOUGH: f64 = 0.9;

struct Split {
    training: Dataset,
    sample: Dataset,
    /// It begins with a training instance, which is not timed.
    test: Dataset,
    active_sets: usize,
}

/// Leaves out the instances that have no solution or no active inequality.
fn split(data: &Dataset, kind: Kind) -> Result<Option<Split>> {
    let mut solver = Solver::new(&data.problem, data.cones.as_ref(), timing::settings())?;
    let mut kept = Vec::new();
    for (index, instance) in data.instances.iter().enumerate() {
        // Slow families keep their constraints busy, so a few instances speak for the rest.
        if kind == Kind::Cones && index >= FEWEST && kept.len() == index {
            kept.push((index, Vec::new(), kept.last().map_or(0.0, |last: &(_, _, f64)| last.2)));
            continue;
        }
        let solution = solver.solve(instance)?;
        let active = judge::active_set(data, instance, solution);
        let has_none = matches!(solution.status, Status::PrimalInfeasible | Status::DualInfeasible);
        kept.extend((!has_none && !active.is_empty()).then_some((
            index,
            active,
            solution.solve_seconds,
        )));
    }
    if kept.len() < FEWEST {
        return Ok(None);
    }
    let seconds = kept.iter().map(|kept| kept.2).sum::<f64>() / kept.len() as f64;
    let most = ((TIMED_SECONDS / seconds).ceil() as usize).min(MOST_TIMED);
    let (mut training, mut test, mut sets) = (Vec::new(), Vec::new(), HashSet::new());
    for k in 0..STRETCHES {
        let stretch = &kept[k * kept.len() / STRETCHES..(k + 1) * kept.len() / STRETCHES];
        if k % 3 != 1 {
            training.extend(stretch.iter().map(|kept| kept.0));
            continue;
        }
        test.extend(training.last().filter(|_| test.is_empty()));
        for (index, active, _) in stretch.iter().take(most) {
            test.push(*index);
            sets.insert(active);
        }
    }
    training.truncate(MOST_TRAINING);
    let [sample, training, test] =
        [&training[..SAMPLE.min(training.len())], &training, &test].map(|part| select(data, part));
    Ok(Some(Split { training: training?, sample: sample?, test: test?, active_sets: sets.len() }))
}

/// `None` if nothing beat the unlearned solver.
fn train(data: &Dataset) -> Result<Option<Model>> {
    let workload =
        either::workload(&data.problem, data.cones.as_ref(), &data.instances, timing::settings())?;
    let training =
        km_learn::train(&*workload, &km_learn::Settings::default(), |_| ControlFlow::Continue(()))?;
    let kept = training.candidates.iter().skip(1).find(|candidate| candidate.chosen);
    eprintln!("  kept: {}", kept.map_or("nothing", |kept| &kept.name));
    Ok(kept.map(|_| training.model.clone()))
}

pub fn run(
    kind: Kind,
    families: &[&Named],
    peers: &mut Peers,
    with_misfits: bool,
) -> Result<Vec<Table>> {
    let (unit, name) =
        if matches!(kind, Kind::Large | Kind::Cones) { (1e-3, "ms") } else { (1e-6, "µs") };
    let names = peers
        .names
        .iter()
        .filter(|&&peer| kind != Kind::Cones || matches!(peer, "Clarabel" | "SCS"));
    let names = Vec::from_iter(names.copied());
    let columns: String = names.iter().map(|peer| format!("{peer}|")).collect();
    let sets = if kind == Kind::Cones { "" } else { ", sets" };
    let header = format!("{name}|timed{sets}|training|cold|warm|model|{columns}no model|with one");
    let (mut rows, mut misfit_rows) = (Vec::new(), Vec::new());
    for Named { name, data, .. } in families {
        eprintln!("{name}");
        let Some(split) = split(data, kind)? else {
            eprintln!("  left out: fewer than {FEWEST} instances have an active inequality");
            continue;
        };
        let began = Instant::now();
        let (model, trained) = (train(&split.training)?, began.elapsed().as_secs_f64());
        let sets =
            if kind == Kind::Cones { String::new() } else { format!(", {}", split.active_sets) };
        let cells = compare(&split, model.as_ref(), &names, peers, unit)?;
        rows.push(format!(
            "{name}|{}{sets}|{} s|{cells}",
            split.test.instances.len() - 1,
            trained.ceil()
        ));
        if let Some(model) = model.filter(|_| with_misfits) {
            misfit_rows.push(format!("{name}|{}", misfits::cells(&split.test, &model, peers)?));
        }
    }
    Ok(vec![
        Table::new(kind.title(), header, rows),
        Table::new("Misfits", misfits::HEADER, misfit_rows),
    ])
}

/// The cells of our three times, of each peer's, and of the two ratios.
fn compare(
    Split { sample, test, .. }: &Split,
    model: Option<&Model>,
    names: &[&'static str],
    peers: &mut Peers,
    unit: f64,
) -> Result<String> {
    let mut entries = Vec::new();
    for contender in
        [Contender::Cold, Contender::Warm].into_iter().chain(model.map(Contender::Learned))
    {
        let record = contender.pass(test, peers)?;
        ensure!(record.passed() == 1.0, "km left an instance unsolved");
        entries.push((contender, record));
    }
    let (ours, limit, mut settings) =
        (entries.len(), tuning::limit(entries[0].1.mean()), Vec::new());
    peers.load(sample)?;
    for peer in names {
        settings
            .extend(tuning::best(peer, limit, sample, peers)?.filter(|best| best.1.passed() > 0.0));
    }
    peers.load(test)?;
    for (setting, _) in settings {
        let (setting, record) = tuning::confirm(setting, test, peers)?;
        let (count, share) = (record.timed().len(), 100.0 * record.passed());
        eprintln!(
            "  {}, {}, {:e}: {share:.0}% of {count} pass",
            setting.peer, setting.variant, setting.tolerance
        );
        entries.extend((record.passed() >= ENOUGH).then_some((Contender::Peer(setting), record)));
    }
    timing::repeat(&mut entries, test, peers)?;

    let (ours, theirs) = entries.split_at(ours);
    let time = |record: &Record| number(record.mean() / unit);
    let mut cells =
        Vec::from_iter((0..3).map(|k| ours.get(k).map_or("–".into(), |entry| time(&entry.1))));
    cells.extend(names.iter().map(|&name| {
        let cell = theirs.iter().find_map(|(contender, record)| match contender {
            Contender::Peer(setting) if setting.peer == name => {
                let marks = [(setting.variant.contains("warm"), "w"), (record.passed() < 1.0, "†")];
                Some(
                    marks
                        .iter()
                        .filter(|mark| mark.0)
                        .fold(time(record), |cell, mark| cell + mark.1),
                )
            }
            _ => None,
        });
        cell.unwrap_or("–".into())
    }));
    // A slow peer took only the first instances, and is compared on those.
    let speed = |k: usize| {
        let ratios = theirs.iter().zip(ours.get(k).into_iter().cycle());
        ratios
            .map(|((_, peer), (_, own))| peer.mean() / own.mean_of(peer.timed().len()))
            .fold(f64::NAN, f64::min)
    };
    cells.extend([speed(0).max(speed(1)), speed(2)].map(ratio));
    Ok(cells.join("|"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timed_instances_are_unseen_and_constrained() -> Result<()> {
        let mut data = km_qp::examples::lasso(60, 0)?;
        let [mut q, l, u, r] = data.instances.into_parts();
        q[..400].fill(0.0);
        data.instances = km_qp::Instances::new(&data.problem, q, l, u, r)?;
        let Split { training, test, .. } = split(&data, Kind::Small)?.unwrap();
        assert_eq!((training.instances.len(), test.instances.len()), (35, 16));
        assert!(test.instances.iter().skip(1).all(|own| own.q[0] != 0.0 && training.instances.iter().all(|seen| seen.q != own.q)));
        Ok(())
    }
}
