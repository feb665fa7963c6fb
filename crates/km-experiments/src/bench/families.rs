//! Whole families without a model, from cold and from warm starts.

use super::problems::Named;
use super::solvers::{self, Peer};
use super::table::{self, geometric_mean, ratio};
use super::timing::{Case, Record};
use anyhow::Result;

pub fn run(families: &[Named], peers: &[Peer]) -> Result<()> {
    for (warm, title) in [(false, "Families, cold start"), (true, "Families, warm start")] {
        let peers: Vec<_> = peers.iter().filter(|peer| !warm || peer.warm_starts).collect();
        let (mut rows, mut ratios) = (Vec::new(), vec![Vec::new(); peers.len()]);
        for Named { name, data, .. } in families {
            let case = Case { problem: &data.problem, instances: &data.instances, warm };
            let ours = solvers::ours(case)?;
            rows.push(format!("{name}|km|{}|{}", ours.cells(), table::time(ours.set_up)));
            for (peer, ratios) in peers.iter().zip(&mut ratios) {
                let (theirs, settings) = peer.best(case)?;
                let speed_up = theirs.mean_seconds() / ours.mean_seconds();
                ratios.push(speed_up);
                let (cells, set_up) = (theirs.cells(), table::time(theirs.set_up));
                let (name, speed_up) = (peer.name, ratio(speed_up));
                rows.push(format!("|{name} ({settings})|{cells}|{set_up}|{speed_up}"));
            }
        }
        for (peer, ratios) in peers.iter().zip(&ratios).filter(|pair| !pair.1.is_empty()) {
            let mean = ratio(geometric_mean(ratios));
            rows.push(format!("geometric mean|{}|||||||{mean}", peer.name));
        }
        let header = format!("family|solver|{}|set-up|time ÷ km's", Record::HEADER);
        table::print(title, &header, &rows)?;
    }
    Ok(())
}
