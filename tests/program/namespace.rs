//! Runs a test again in namespaces of its own, where it may listen on every address and rearrange the network.

use std::env;
use std::io::{Write, stderr};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

/// Whether the calling test should go on. It says so if it is skipped for want of SITL.
pub fn enter(module_path: &str, name: &str) -> bool {
    let lack = env::var_os("ARDUCOPTER").is_none().then_some("set ARDUCOPTER and ARDUCOPTER_DEFAULTS to fly on SITL");
    enter_unless(lack, &["--map-root-user"], "true", module_path, name)
}

/// The same for a test that needs root and these programs. Its /run is empty, and its mounts are its own.
pub fn enter_as_root(programs: &[&str], module_path: &str, name: &str) -> bool {
    let is_root = std::fs::metadata("/proc/self").unwrap().uid() == 0;
    let lack = if is_root { missing(programs) } else { Some("it needs root".into()) };
    enter_unless(lack.as_deref(), &["--mount"], "mount -t tmpfs -o mode=755 none /run", module_path, name)
}

fn missing(programs: &[&str]) -> Option<String> {
    let is_found = |name: &str| env::split_paths(&env::var_os("PATH").unwrap()).any(|dir| dir.join(name).exists());
    programs.iter().find(|name| !is_found(name)).map(|name| format!("it needs the program {name}"))
}

/// Straight to the stream, where the test harness does not hide it.
pub fn say_skipped(what: &str, why: &str) {
    stderr().write_all(format!("SKIPPED {what}: {why}\n").as_bytes()).unwrap();
}

fn enter_unless(lack: Option<&str>, flags: &[&str], set_up: &str, module_path: &str, name: &str) -> bool {
    if env::var_os("SKEIN_TEST_NAMESPACE").is_some() {
        return true;
    }
    let test = format!("{}::{name}", module_path.split_once("::").unwrap().1);
    if let Some(lack) = lack {
        say_skipped(&test, lack);
        return false;
    }
    let output = Command::new("unshare")
        .args(flags)
        .args(["--net", "sh", "-c", &format!("{set_up} && ip link set lo up && exec \"$@\""), "-"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", &test, "--show-output"])
        .env("SKEIN_TEST_NAMESPACE", "1")
        .output()
        .expect("unshare, from util-linux");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{said}");
    said.lines()
        .filter_map(|line| line.split_once("SKIPPED ")?.1.split_once(": "))
        .for_each(|(what, why)| say_skipped(what, why));
    assert!(said.contains("ok. 1 passed"));
    false
}
