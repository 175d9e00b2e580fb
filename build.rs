//! Links the program by `scripts/layout.ld`, which saves a daemon 1 to 3 MB of memory, if the linker can read that.

use std::env::var;
use std::error::Error;
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=scripts/layout.ld");
    let layout = format!("-T{}/scripts/layout.ld", var("CARGO_MANIFEST_DIR")?);
    if links_with(&layout)? {
        println!("cargo::rustc-link-arg-bins={layout}");
    }
    Ok(())
}

/// Tries it on an empty program. GNU ld and lld take a script, and gold and mold do not.
fn links_with(argument: &str) -> Result<bool, Box<dyn Error>> {
    let out = var("OUT_DIR")?;
    let source = format!("{out}/probe.rs");
    std::fs::write(&source, "fn main() {}")?;
    let linked = Command::new(var("RUSTC")?)
        .args([&source, "--target", &var("TARGET")?, "--out-dir", &out, &format!("-Clink-arg={argument}")])
        .args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")))
        .args(var("CARGO_ENCODED_RUSTFLAGS")?.split('\x1f').filter(|flag| !flag.is_empty()))
        .output()?;
    Ok(linked.status.success())
}
