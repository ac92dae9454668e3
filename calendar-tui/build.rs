//! Links the release binary so that it starts quickly, which is most of a short command's time.

use std::env::var;
use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |name: &str, value: &str| var(name).is_ok_and(|found| found == value);
    let is_static = var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    let is_native = var("HOST") == var("TARGET") && var("RUSTC_LINKER").is_err();
    let is_gnu_linux = is("CARGO_CFG_TARGET_OS", "linux") && is("CARGO_CFG_TARGET_ENV", "gnu");
    if !is("PROFILE", "release") || !is_gnu_linux || !is_native || is_static {
        return;
    }
    // At a fixed address the loader need not copy and patch some sixty pages of pointers. The
    // heap, the stacks and the libraries still lie at random addresses.
    println!("cargo::rustc-link-arg-bins=-no-pie");
    // With the unwinder inside, there is one library less to load.
    let found = Command::new("cc")
        .arg("-print-file-name=libgcc_eh.a")
        .output();
    let path = found.map(|found| String::from_utf8_lossy(&found.stdout).trim().to_owned());
    if let Some(path) = path.ok().filter(|path| Path::new(path).is_absolute()) {
        for argument in ["-Wl,--whole-archive", &path, "-Wl,--no-whole-archive"] {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
    }
}
