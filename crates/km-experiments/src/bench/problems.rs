//! The problems to time: those in a folder, or generated ones.

use anyhow::{Context, Result, ensure};
use km_qp::{Dataset, examples};
use std::path::{Path, PathBuf};

pub struct Named {
    /// The folder that it was in, unless it was generated.
    pub folder: Option<PathBuf>,
    /// Its file, unless it was generated.
    pub path: Option<PathBuf>,
    pub name: String,
    pub data: Dataset,
}

impl Named {
    /// The name of the set that it belongs to.
    pub fn set(&self) -> String {
        let name = |folder: &PathBuf| {
            folder.file_name().unwrap_or(folder.as_os_str()).display().to_string()
        };
        self.folder.as_ref().map_or("generated".into(), name)
    }
}

/// The families and the single problems. If there are `names`, only those that have one of them.
pub fn gather(folder: Option<&Path>, names: &[String]) -> Result<(Vec<Named>, Vec<Named>)> {
    let mut problems = Vec::new();
    match folder {
        Some(folder) => {
            read_folder(folder, &mut problems)?;
            let name = folder.display();
            ensure!(!problems.is_empty(), "{name} holds no .npz, .json, .qps or .mps");
        }
        None => problems = generate()?,
    }
    for name in names {
        ensure!(problems.iter().any(|p| p.name == *name), "no problem is called `{name}`");
    }
    problems.retain(|problem| names.is_empty() || names.contains(&problem.name));
    Ok(problems.into_iter().partition(|problem| problem.data.instances.len() > 1))
}

fn read_folder(folder: &Path, problems: &mut Vec<Named>) -> Result<()> {
    let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect();
    let paths: std::io::Result<Vec<_>> = list();
    let mut paths =
        paths.with_context(|| format!("cannot read the folder {}", folder.display()))?;
    paths.sort();
    let text = |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().display().to_string();
    for path in paths {
        let is_packed = text(path.extension()).eq_ignore_ascii_case("gz");
        let unpacked = if is_packed { path.with_extension("") } else { path.clone() };
        let extension = text(unpacked.extension()).to_lowercase();
        if path.is_dir() {
            read_folder(&path, problems)?;
        } else if matches!(&*extension, "npz" | "json" | "qps" | "mps") {
            let (folder, name) = (Some(folder.to_owned()), text(unpacked.file_stem()));
            problems.push(Named { folder, name, data: Dataset::load(&path)?, path: Some(path) });
        }
    }
    Ok(())
}

fn generate() -> Result<Vec<Named>> {
    let problems = [
        ("masses", examples::masses(1500, 0)?),
        ("portfolio", examples::portfolio(1500, 0)?),
        ("lasso", examples::lasso(1500, 0)?),
        ("sparse_mpc_30", examples::sparse_mpc(30, 50, 0)?),
        ("one_portfolio", examples::portfolio(1, 1)?),
        ("one_lasso", examples::lasso(1, 1)?),
        ("sparse_mpc_300", examples::sparse_mpc(300, 1, 1)?),
    ];
    let named =
        |(name, data): (&str, _)| Named { folder: None, path: None, name: name.into(), data };
    Ok(problems.map(named).into())
}
