//! What users install: the Python wheel, and the C library.

use crate::{Failure, Result, cargo, checkout, succeed, target};
use std::env::{self, consts};
use std::fs;
use std::path::Path;
use std::process::Command;

/// Builds the wheel and the source archive, with tools that it installs under `target`.
pub fn wheel(folder: &Path) -> Result {
    let tools = target().join("wheel-tools");
    let (python, programs) = if cfg!(windows) { ("python", "Scripts") } else { ("python3", "bin") };
    succeed(Command::new(python).args(["-m", "venv"]).arg(&tools))?;
    let (programs, inherited) = (tools.join(programs), env::var_os("PATH").unwrap_or_default());
    let path = env::join_paths([programs.clone()].into_iter().chain(env::split_paths(&inherited)));
    let path = path.map_err(|error| Failure::Message(error.to_string()))?;
    let tool = |name: &str| {
        let mut command = Command::new(programs.join(name));
        command.env("PATH", &path).env("PIP_DISABLE_PIP_VERSION_CHECK", "1");
        command
    };
    let maturin = |task: &str| {
        let mut command = tool("maturin");
        command.args([task, "--manifest-path"]).arg(checkout().join("crates/km-py/Cargo.toml"));
        command.arg("--out").arg(folder);
        command
    };

    // Zig links against an old C library, so the wheel loads on systems older than this one.
    let is_linux = cfg!(target_os = "linux");
    let requirement = if is_linux { "maturin[zig]>=1.9.4,<2" } else { "maturin>=1.9.4,<2" };
    succeed(tool("pip").args(["install", "--quiet", requirement]))?;
    let portable = ["--zig", "--compatibility", "manylinux2014"].into_iter().filter(|_| is_linux);
    succeed(maturin("build").args(["--release", "--locked", "--strip"]).args(portable))?;
    succeed(&mut maturin("sdist"))
}

/// Builds both libraries, and copies them under `prefix` with the header and the pkg-config file.
pub fn install_c(prefix: &Path) -> Result {
    succeed(cargo().args(["build", "--release", "--locked", "--package", "km-c"]))?;
    let (source, built) = (checkout().join("crates/km-c"), target().join("release"));
    let shared = format!("{}km_c{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let others: &[&str] =
        if cfg!(target_env = "msvc") { &["km_c.lib", "km_c.dll.lib"] } else { &["libkm_c.a"] };
    for name in others.iter().chain([&&*shared]) {
        copy(&built, name, &prefix.join("lib"))?;
    }
    copy(&source, "km.pc", &prefix.join("lib/pkgconfig"))?;
    ["km.h", "km.f90"]
        .iter()
        .try_for_each(|name| copy(&source.join("include"), name, &prefix.join("include")))
}

fn copy(from: &Path, name: &str, to: &Path) -> Result {
    let (from, file) = (from.join(name), to.join(name));
    // A running program may have the old library mapped, so that is removed and not overwritten.
    let _ = fs::remove_file(&file);
    let copied = fs::create_dir_all(to).and_then(|()| fs::copy(from, &file));
    copied
        .map_err(|error| Failure::Message(format!("cannot write {}: {error}", file.display())))?;
    eprintln!("Installed {}", file.display());
    Ok(())
}
