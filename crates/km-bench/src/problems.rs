//! The problems to time: those in a folder, or generated ones.

use anyhow::{Context, Result, ensure};
use km_qp::{Dataset, Instance, Instances, examples};
use std::path::{Path, PathBuf};

/// A large family has this many variables, and one entry in this many of `A` at most.
const LARGE: usize = 100;
const SPARSE: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Large,
    Cones,
    Small,
    Changing,
    Single,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Large, Self::Cones, Self::Small, Self::Changing, Self::Single];

    pub fn title(self) -> &'static str {
        match self {
            Self::Large => "Large families",
            Self::Cones => "Cone programs",
            Self::Small => "Small families",
            Self::Changing => "Changing matrices",
            Self::Single => "Hard problems, solved once",
        }
    }
}

pub struct Named {
    /// The folder that it was in, unless it was generated.
    pub folder: Option<PathBuf>,
    pub name: String,
    pub data: Dataset,
}

/// The same problem with these of its instances.
pub fn select(data: &Dataset, indices: &[usize]) -> Result<Dataset> {
    let chosen = || indices.iter().filter_map(|&index| data.instances.get(index));
    let [q, l, u] =
        [0, 1, 2].map(|k| chosen().flat_map(|own| [own.q, own.l, own.u][k]).copied().collect());
    let [p, a] =
        [0, 1].map(|k| chosen().filter_map(|own: Instance| [own.p, own.a][k].cloned()).collect());
    let instances = Instances::new(&data.problem, q, l, u, chosen().map(|own| own.r).collect())?;
    let mut selected = Dataset::new(data.problem.clone(), instances.with_matrices(p, a)?);
    selected.cones.clone_from(&data.cones);
    Ok(selected)
}

impl Named {
    pub fn kind(&self) -> Kind {
        let Dataset { problem, instances, cones, .. } = &self.data;
        let (n, m, entries) = (problem.variables(), problem.constraints(), problem.a().nnz());
        match () {
            () if instances.len() == 1 => Kind::Single,
            () if cones.is_some() => Kind::Cones,
            () if instances.changing().any() => Kind::Changing,
            () if n >= LARGE && SPARSE * entries < n * m => Kind::Large,
            () => Kind::Small,
        }
    }

    /// The name of the set that it belongs to.
    pub fn set(&self) -> String {
        let name = |folder: &PathBuf| {
            folder.file_name().unwrap_or(folder.as_os_str()).display().to_string()
        };
        self.folder.as_ref().map_or("generated".into(), name)
    }
}

/// If there are `names`, only those that have one of them.
pub fn gather(folder: Option<&Path>, names: &[String]) -> Result<Vec<Named>> {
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
    Ok(problems)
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
            match Dataset::load_any(&path) {
                Ok(data) => problems.push(Named { folder, name, data }),
                Err(error) => eprintln!("Skipped {error}"),
            }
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
        ("dispatch", examples::dispatch(1500, 0)?),
        ("landing", km_cone::examples::landing(1500, 0)?.into_dataset()),
        ("one_portfolio", examples::portfolio(1, 1)?),
        ("one_lasso", examples::lasso(1, 1)?),
        ("sparse_mpc_300", examples::sparse_mpc(300, 1, 1)?),
    ];
    let named = |(name, data): (&str, _)| Named { folder: None, name: name.into(), data };
    Ok(problems.map(named).into())
}
