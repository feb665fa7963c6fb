//! The key that each value of a file goes by, where structs or JSON objects nest.
//!
//! A path joins the names on the way with dots. If the problem is inside a struct, as `data.A` is for
//! SCS, its key leaves the struct out.

use super::CSC_PARTS;
use crate::formats::array::{Listing, Outline};
use std::collections::BTreeMap;

/// Names of the quadratic or the linear cost, by which a struct is known to hold the problem.
const COSTS: [&str; 5] = ["P", "H", "q", "f", "c"];

/// Structs of cones, where `q` and `f` are not costs.
pub(super) const CONE_STRUCTS: [&str; 4] = ["K", "cone", "cones", "dims"];

pub(super) struct Entry {
    pub path: String,
    pub outline: Outline,
}

/// Whether the problem is at the top of the file, and in no struct.
pub(in crate::formats) fn has_cost(listing: &Listing) -> bool {
    COSTS.iter().any(|&key| listing.get(key).is_some())
}

/// Each value by its key.
pub(super) fn entries(listing: &Listing) -> BTreeMap<String, Entry> {
    let is_sparse = |path: &str| listing.get(&format!("{path}.indptr")).is_some();
    let holder = holder(listing).unwrap_or_default();
    let mut entries = Vec::new();
    for (path, outline) in listing.iter().filter(|(path, _)| !is_sparse(path)) {
        let mut key = dotted(path);
        if let Some((matrix, part)) = path.rsplit_once('.')
            && is_sparse(matrix)
            && (CSC_PARTS.contains(&part) || part == "format")
        {
            key.replace_range(matrix.len()..=matrix.len(), "_");
        }
        // The cones may be beside the holder, so the structs around that are left out as well.
        let around = holder.split('.').zip(key.split('.'));
        let shared = around.take_while(|(own, name)| !own.is_empty() && own == name).count();
        if let Some(key) = key.splitn(shared + 1, '.').nth(shared) {
            let entry = Entry { path: path.clone(), outline: outline.clone() };
            entries.push((shared, key.to_owned(), entry));
        }
    }
    // A field of the holder hides a variable of the same name.
    entries.sort_by_key(|entry| entry.0);
    entries.into_iter().map(|(_, key, entry)| (key, entry)).collect()
}

/// A flat file may spell a path as HDF5 does.
fn dotted(path: &str) -> String {
    path.replace('/', ".")
}

/// The path of the one outermost struct that has a cost.
fn holder(listing: &Listing) -> Option<String> {
    let holder = |(path, _): (&String, _)| {
        let (holder, name) = path.rsplit_once(['.', '/'])?;
        let is_cones = CONE_STRUCTS.contains(&holder.rsplit(['.', '/']).next()?);
        (COSTS.contains(&name) && !is_cones).then(|| dotted(holder))
    };
    let depth = |holder: &String| holder.matches('.').count();
    let holders = Vec::from_iter(listing.iter().filter_map(holder));
    let first = holders.iter().min_by_key(|holder| depth(holder))?;
    let is_alone = holders.iter().all(|other| other == first || depth(other) > depth(first));
    (is_alone && !has_cost(listing)).then(|| first.clone())
}
