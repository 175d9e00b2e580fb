//! The fleet key on disk: one line, `skein-key-1` and 64 hexadecimal digits.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::protocol::Key;
use crate::text;

const LABEL: &str = "skein-key-1";

pub fn read(path: &Path) -> Result<Key> {
    let (text, mut key) = (text::read(path).context("no fleet key")?, [0; 32]);
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [LABEL, digits] if hex::decode_to_slice(digits, &mut key).is_ok() => Ok(Key(key)),
        _ => bail!(
            "{}:1: a fleet key is `{LABEL}` and 64 hexadecimal digits: copy the file that `skein init` wrote",
            path.display()
        ),
    }
}

pub fn create(path: &Path, key: &Key) -> Result<()> {
    create_secret(path, &format!("{LABEL} {}", hex::encode(key.0)))
}

/// Readable by its owner alone. Never replaces a file.
pub(super) fn create_secret(path: &Path, line: &str) -> Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
    file.and_then(|mut file| file.write_all(format!("{line}\n").as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))
}
