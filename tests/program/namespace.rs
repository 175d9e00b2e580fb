//! Runs a test again in namespaces of its own, where it may listen on every address and rearrange the network.
//!
//! Such a test is marked `#[ignore]`. If it is run without what it needs, it fails and says what is missing.

use std::env;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

/// This variable is set in the copy of a test that runs inside the namespaces.
const INSIDE: &str = "SKEIN_TEST_NAMESPACE";

pub fn is_inside() -> bool {
    env::var_os(INSIDE).is_some()
}

/// For a test on SITL. Inside the namespaces this returns true, and the test goes on. Outside, it runs the test
/// inside them, fails if that does, and returns false.
pub fn enter(module_path: &str, name: &str) -> bool {
    if is_inside() {
        return true;
    }
    for variable in ["ARDUCOPTER", "ARDUCOPTER_DEFAULTS"] {
        assert!(env::var_os(variable).is_some(), "this test needs ArduCopter SITL: set {variable}");
    }
    run(unshare("--map-root-user", "true", module_path, name));
    false
}

/// The same as `enter`, for a test that needs root and these programs.
pub fn enter_as_root(programs: &[&str], module_path: &str, name: &str) -> bool {
    if is_inside() {
        return true;
    }
    run(as_root(programs, module_path, name));
    false
}

/// The command that runs a test as root in namespaces, where /run is empty and its mounts are its own.
pub fn as_root(programs: &[&str], module_path: &str, name: &str) -> Command {
    assert!(std::fs::metadata("/proc/self").unwrap().uid() == 0, "this test needs root");
    for program in programs {
        let is_found = env::split_paths(&env::var_os("PATH").unwrap()).any(|dir| dir.join(program).exists());
        assert!(is_found, "this test needs the program {program}");
    }
    unshare("--mount", "mount -t tmpfs -o mode=755 none /run", module_path, name)
}

fn unshare(flag: &str, set_up: &str, module_path: &str, name: &str) -> Command {
    let (_crate, module) = module_path.split_once("::").unwrap();
    let mut command = Command::new("unshare");
    command
        .args([flag, "--net", "sh", "-c", &format!("{set_up} && ip link set lo up && exec \"$@\""), "-"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", &format!("{module}::{name}"), "--include-ignored", "--show-output"])
        .env(INSIDE, "1");
    command
}

/// Runs a test's command, and fails unless exactly that one test has passed.
pub fn run(mut command: Command) {
    let output = command.output().expect("this test needs the program unshare, from util-linux");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{printed}");
    assert!(printed.contains("ok. 1 passed"), "the test did not pass inside its namespaces");
}
