//! Prints `km.h`: `cargo run -p xtask --features header --example header > crates/km-c/include/km.h`.

use std::path::Path;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let package = Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/km-c");
    let config = cbindgen::Config::from_file(package.join("cbindgen.toml"))?;
    let builder = cbindgen::Builder::new().with_config(config);
    builder.with_src(package.join("src/lib.rs")).generate()?.write(std::io::stdout());
    Ok(())
}
