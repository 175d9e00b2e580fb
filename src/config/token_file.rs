//! The hub's bearer token on disk: one line, which is the token.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::key_file::create_secret;
use crate::text;

/// The start of the tokens that skein makes. A token that starts otherwise is accepted too.
const LABEL: &str = "skein-token-1";
const MIN_LENGTH: usize = 16;

pub fn read(path: &Path) -> Result<String> {
    let text = text::read(path).context("no hub token: copy the one that `skein init` or `skein hub` wrote")?;
    let token = text.trim();
    if token.len() < MIN_LENGTH || !token.chars().all(|c| c.is_ascii_graphic()) {
        bail!("{}:1: a token is one word of at least {MIN_LENGTH} ASCII characters", path.display());
    }
    Ok(token.into())
}

/// Writes a new token file, made from random bytes. It never replaces one.
pub fn create(path: &Path, secret: &[u8; 32]) -> Result<()> {
    create_secret(path, &format!("{LABEL}-{}", hex::encode(secret)))
}
