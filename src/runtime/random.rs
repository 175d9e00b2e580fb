//! Keys, sessions and tokens, drawn from the operating system's secure random numbers.

use anyhow::{Context, Result};

use crate::protocol::{Key, Session};

pub fn new_session() -> Result<Session> {
    Ok(Session(u64::from_be_bytes(random()?)))
}

pub fn new_key() -> Result<Key> {
    Ok(Key(random()?))
}

/// `N` random bytes.
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).context("the system gave no random numbers")?;
    Ok(bytes)
}
