//! Checks what stands between this user and a serial port. It does not open the port, so it disturbs no flight.

use std::fs;
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::finding::{FIX_IN_USE, SetupFault, fault};
use crate::text::quoted;

const FIX_CONSOLE: &str = "run `sudo raspi-config nonint do_serial_cons 1` and reboot. On other boards, take the port's \
                          `console=` out of the kernel's command line, and mask its serial-getty service";

/// Checks that `path` is a serial port that no console or process uses. `root` is where /proc and /sys are.
pub fn inspect(root: &Path, path: &Path) -> Result<(), SetupFault> {
    let port = quoted(path);
    let device = path.canonicalize().map_err(|error| missing(path, &error))?;
    let metadata = path.metadata().map_err(|error| missing(path, &error))?;
    if !metadata.file_type().is_char_device() {
        return Err(fault(format!("{port} is no serial port"), "correct `endpoint` under [autopilot]"));
    }
    let consoles = fs::read_to_string(root.join("sys/class/tty/console/active")).unwrap_or_default();
    if consoles.split_whitespace().any(|console| device.file_name().is_some_and(|name| name == console)) {
        return Err(fault(format!("the kernel's console is on {port}"), FIX_CONSOLE));
    }
    let processes: Vec<PathBuf> = entries(&root.join("proc")).filter(|entry| entry.join("stat").is_file()).collect();
    if let Some(login) = processes.iter().find(|process| terminal(process) == Some(metadata.rdev())) {
        return Err(fault(format!("a login console, {}, is on {port}", describe(login)), FIX_CONSOLE));
    }
    if let Some(user) = processes.iter().find(|process| has_open(process, &device)) {
        return Err(in_use(path, &describe(user)));
    }
    Ok(())
}

fn missing(path: &Path, error: &io::Error) -> SetupFault {
    let fix = "plug it in, or correct `endpoint`, or put `enable_uart=1` (on a Pi 5, `dtparam=uart0=on`) in \
               /boot/firmware/config.txt and reboot";
    fault(format!("{}: {error}", quoted(path)), fix)
}

pub fn in_use(path: &Path, by: &str) -> SetupFault {
    fault(format!("{} is in use by {by}", quoted(path)), FIX_IN_USE)
}

pub fn forbidden(path: &Path) -> SetupFault {
    let fix = "the daemon's user must be in the port's group. With the package, run this check with `sudo -u skein`. \
               Otherwise run `sudo usermod -aG dialout $USER` and log in again";
    fault(format!("this user has no permission to open {}", quoted(path)), fix)
}

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn has_open(process: &Path, device: &Path) -> bool {
    entries(&process.join("fd")).any(|fd| fd.read_link().is_ok_and(|file| file == device))
}

/// The device number of a process's controlling terminal, which any user may read.
fn terminal(process: &Path) -> Option<u64> {
    /// After the command's name in `stat` come the state, the parent, the group, the session and then the terminal.
    const TERMINAL_FIELD: usize = 4;
    let stat = fs::read_to_string(process.join("stat")).ok()?;
    let (_, after_name) = stat.rsplit_once(')')?;
    after_name.split_whitespace().nth(TERMINAL_FIELD)?.parse().ok()
}

fn describe(process: &Path) -> String {
    let command = fs::read_to_string(process.join("comm")).unwrap_or_default();
    format!("{} (process {})", command.trim(), process.file_name().unwrap_or_default().display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_console_is_found_through_an_alias_of_the_port() {
        let root = tempfile::tempdir().unwrap();
        let alias = root.path().join("serial0");
        let consoles = root.path().join("sys/class/tty/console");
        std::os::unix::fs::symlink("/dev/null", &alias).unwrap();
        fs::create_dir_all(&consoles).unwrap();
        fs::write(consoles.join("active"), "tty1 null0\n").unwrap();
        assert_eq!(inspect(root.path(), &alias), Ok(()));
        fs::write(consoles.join("active"), "tty1 null\n").unwrap();
        assert!(inspect(root.path(), &alias).unwrap_err().what.starts_with("the kernel's console"));
    }
}
