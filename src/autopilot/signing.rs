//! MAVLink 2's signatures, for an autopilot that takes no message without one.

use std::fmt;

use ring::digest::{Context, SHA256, digest};

/// A signature is the link's id, a timestamp, and the start of a hash.
pub const SIGNATURE_BYTES: usize = 1 + TIMESTAMP_BYTES + HASH_BYTES;
const TIMESTAMP_BYTES: usize = 6;
const HASH_BYTES: usize = 6;
const LINK_ID: u8 = 0;

/// The secret that an autopilot's signing was set up with.
#[derive(Clone, Copy, PartialEq)]
pub struct SigningKey([u8; 32]);

impl SigningKey {
    /// The key that 64 hex digits spell. Other text is a passphrase, as Mission Planner and MAVProxy take it.
    pub fn from_text(text: &str) -> Self {
        let mut key = [0; 32];
        if hex::decode_to_slice(text, &mut key).is_err() {
            key.copy_from_slice(digest(&SHA256, text.as_bytes()).as_ref());
        }
        Self(key)
    }

    fn hash(&self, signed: &[u8]) -> [u8; HASH_BYTES] {
        let mut context = Context::new(&SHA256);
        context.update(&self.0);
        context.update(signed);
        let whole = context.finish();
        std::array::from_fn(|index| whole.as_ref()[index])
    }

    /// Appends the signature to a frame that is flagged as signed.
    pub fn sign(&self, frame: &mut Vec<u8>, timestamp: u64) {
        frame.push(LINK_ID);
        frame.extend(&timestamp.to_le_bytes()[..TIMESTAMP_BYTES]);
        frame.extend(self.hash(frame));
    }

    /// The timestamp of a signed frame, or `None` unless it was signed with this key.
    pub fn verify(&self, frame: &[u8]) -> Option<u64> {
        let (signed, hash) = frame.split_last_chunk::<HASH_BYTES>()?;
        let (_, timestamp) = signed.split_last_chunk::<TIMESTAMP_BYTES>()?;
        (self.hash(signed) == *hash).then(|| timestamp.iter().rev().fold(0, |sum, byte| sum << 8 | u64::from(*byte)))
    }
}

/// The key is a secret, so it is never printed.
impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SigningKey")
    }
}
