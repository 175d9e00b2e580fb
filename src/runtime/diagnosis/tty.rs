//! What stands between this user and a serial port. It opens nothing, so it disturbs no daemon that flies.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::{Fault, STOP_IT, fault};
use crate::text::quoted;

const NO_CONSOLE: &str = "run `sudo raspi-config nonint do_serial_cons 1` and reboot. On other boards, take the port's \
                          `console=` out of the kernel's command line, and mask its serial-getty service";

/// `root` is where /proc and /sys are.
pub fn inspect(root: &Path, path: &Path) -> Result<(), Fault> {
    let port = quoted(path);
    let (device, found) = path.canonicalize().and_then(|device| Ok((device, path.metadata()?))).map_err(|error| {
        let fix = "plug it in, or correct `endpoint`, or put `enable_uart=1` (on a Pi 5, `dtparam=uart0=on`) in \
                   /boot/firmware/config.txt and reboot";
        fault(format!("{port}: {error}"), fix)
    })?;
    if !found.file_type().is_char_device() {
        return Err(fault(format!("{port} is no serial port"), "correct `endpoint` under [autopilot]"));
    }
    let consoles = fs::read_to_string(root.join("sys/class/tty/console/active")).unwrap_or_default();
    if consoles.split_whitespace().any(|console| device.file_name().is_some_and(|name| name == console)) {
        return Err(fault(format!("the kernel's console is on {port}"), NO_CONSOLE));
    }
    let processes: Vec<PathBuf> = entries(&root.join("proc")).filter(|entry| entry.join("stat").is_file()).collect();
    if let Some(login) = processes.iter().find(|process| terminal(process) == Some(found.rdev())) {
        return Err(fault(format!("a login console, {}, is on {port}", name(login)), NO_CONSOLE));
    }
    let holds = |process: &&PathBuf| entries(&process.join("fd")).any(|fd| fd.read_link().is_ok_and(|to| to == device));
    match processes.iter().find(holds) {
        Some(user) => Err(in_use(path, &name(user))),
        None => Ok(()),
    }
}

pub fn in_use(path: &Path, by: &str) -> Fault {
    fault(format!("{} is in use by {by}", quoted(path)), STOP_IT)
}

pub fn forbidden(path: &Path) -> Fault {
    let fix = "the daemon's user must be in the port's group. With the package, run this check with `sudo -u skein`. \
               Otherwise run `sudo usermod -aG dialout $USER` and log in again";
    fault(format!("this user has no permission to open {}", quoted(path)), fix)
}

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The device number of its controlling terminal, which any user may read.
fn terminal(process: &Path) -> Option<u64> {
    let stat = fs::read_to_string(process.join("stat")).ok()?;
    stat.rsplit_once(')')?.1.split_whitespace().nth(4)?.parse().ok()
}

fn name(process: &Path) -> String {
    let command = fs::read_to_string(process.join("comm")).unwrap_or_default();
    format!("{} (process {})", command.trim(), process.file_name().unwrap_or_default().display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_console_is_found_through_an_alias_of_the_port() {
        let root = tempfile::tempdir().unwrap();
        let (alias, consoles) = (root.path().join("serial0"), root.path().join("sys/class/tty/console"));
        std::os::unix::fs::symlink("/dev/null", &alias).unwrap();
        fs::create_dir_all(&consoles).unwrap();
        fs::write(consoles.join("active"), "tty1 null0\n").unwrap();
        assert_eq!(inspect(root.path(), &alias), Ok(()));
        fs::write(consoles.join("active"), "tty1 null\n").unwrap();
        assert!(inspect(root.path(), &alias).unwrap_err().what.starts_with("the kernel's console"));
    }
}
