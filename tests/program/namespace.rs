//! SITL listens on every address, so a test that needs it is run again in a network namespace of its own.

use std::env;
use std::io::{Write, stderr};
use std::process::Command;

/// Whether the calling test should go on. It says so if it is skipped for want of SITL.
pub fn enter(module_path: &str, name: &str) -> bool {
    if env::var_os("SKEIN_TEST_NAMESPACE").is_some() {
        return true;
    }
    let test = format!("{}::{name}", module_path.split_once("::").unwrap().1);
    if env::var_os("ARDUCOPTER").is_none() {
        // Straight to the stream, where the test harness does not hide it.
        let notice = format!("SKIPPED {test}: set ARDUCOPTER and ARDUCOPTER_DEFAULTS to fly on SITL\n");
        stderr().write_all(notice.as_bytes()).unwrap();
        return false;
    }
    let output = Command::new("unshare")
        .args(["--map-root-user", "--net", "sh", "-c", "ip link set lo up && exec \"$@\"", "-"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", &test, "--show-output"])
        .env("SKEIN_TEST_NAMESPACE", "1")
        .output()
        .expect("unshare, from util-linux");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{said}");
    assert!(said.contains("ok. 1 passed"));
    false
}
