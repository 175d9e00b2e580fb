//! Keys on disk. The fleet key is one line, `skein-key-1` and 64 hexadecimal digits.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::autopilot::SigningKey;
use crate::protocol::Key;
use crate::text;

const LABEL: &str = "skein-key-1";
/// The file mode that lets only the owner read and write.
const OWNER_ONLY: u32 = 0o600;

pub fn read(path: &Path) -> Result<Key> {
    let text = text::read(path).context("no fleet key")?;
    let mut key = [0; 32];
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [LABEL, digits] if hex::decode_to_slice(digits, &mut key).is_ok() => Ok(Key(key)),
        _ => bail!(
            "{}:1: a fleet key is `{LABEL}` and 64 hexadecimal digits: copy the file that `skein init` wrote",
            path.display()
        ),
    }
}

/// Reads the passphrase or the key of an autopilot's MAVLink signing, which is the file's first line.
pub fn read_signing_key(path: &Path) -> Result<SigningKey> {
    let text = text::read(path).context("no signing key")?;
    match text.lines().next().filter(|line| !line.trim().is_empty()) {
        Some(line) => Ok(SigningKey::from_text(line)),
        None => {
            bail!("{}:1: give the autopilot's signing passphrase, or its key as 64 hexadecimal digits", path.display())
        }
    }
}

/// Writes a new key file. It never replaces one.
pub fn create(path: &Path, key: &Key) -> Result<()> {
    create_secret(path, &format!("{LABEL} {}", hex::encode(key.0)))
}

/// Writes one line to a new file that only its owner can read. It never replaces a file.
pub(super) fn create_secret(path: &Path, line: &str) -> Result<()> {
    let context = || format!("cannot write {}", path.display());
    let mut file = OpenOptions::new().write(true).create_new(true).mode(OWNER_ONLY).open(path).with_context(context)?;
    file.write_all(format!("{line}\n").as_bytes()).with_context(context)
}
