//! An SQLite file: its URL, and the lock that keeps a second hub off it.
//!
//! SQLite before 3.51.3 can corrupt its write-ahead log when two connections write at the same instant. A hub has one
//! connection that writes, so the file is safe while only one hub has it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg};

/// How long a hub that has just been stopped is given to let go of the file.
const LOCK_TIMEOUT: Duration = Duration::from_secs(3);
const LOCK_RETRY_PERIOD: Duration = Duration::from_millis(20);

/// A database file that this hub alone uses. The system frees the lock when the process ends, however it ends.
pub struct SqliteFile {
    path: PathBuf,
    _lock: Flock<File>,
}

impl SqliteFile {
    pub async fn lock(path: &str) -> Result<Self> {
        let path = resolve(path)?;
        // The lock has a file of its own, since closing any handle of the database would free SQLite's own locks.
        let mut lock_path = path.clone().into_os_string();
        lock_path.push(".lock");
        let cannot_lock = || format!("cannot lock {}", Path::new(&lock_path).display());
        let began = Instant::now();
        loop {
            let file = File::options().create(true).append(true).open(&lock_path).with_context(cannot_lock)?;
            match Flock::lock(file, FlockArg::LockExclusiveNonblock) {
                Ok(lock) => return Ok(Self { path, _lock: lock }),
                Err((_, Errno::EWOULDBLOCK)) if began.elapsed() < LOCK_TIMEOUT => {
                    tokio::time::sleep(LOCK_RETRY_PERIOD).await;
                }
                Err((_, Errno::EWOULDBLOCK)) => {
                    bail!("another hub is using it: stop that hub, or give both a PostgreSQL database")
                }
                Err((_, error)) => return Err(error).with_context(cannot_lock),
            }
        }
    }

    /// The URL that opens the file, and creates it if need be.
    pub fn url(&self) -> String {
        let escaped: String = self.path.as_os_str().as_encoded_bytes().iter().copied().map(percent_encode).collect();
        format!("sqlite://{escaped}?mode=rwc")
    }
}

/// The file's one true path. Links are followed here, since a URL would resolve `..` without looking at them.
fn resolve(path: &str) -> Result<PathBuf> {
    let path = path.strip_suffix("?mode=rwc").unwrap_or(path);
    if path.is_empty() || path.starts_with(":memory:") {
        bail!("the database must be a file, or orders would be lost");
    }
    let path = std::path::absolute(path)?;
    let folder = path.parent().unwrap_or(&path);
    let folder = folder.canonicalize().with_context(|| format!("cannot keep a database in {}", folder.display()))?;
    let path = folder.join(path.file_name().unwrap_or_default());
    Ok(path.canonicalize().unwrap_or(path))
}

fn percent_encode(byte: u8) -> String {
    if byte == b'/' || byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") }
}
