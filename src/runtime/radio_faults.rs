//! Lets the demo spoil a daemon's radio from outside.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// By default it does nothing. Its clones share their switches.
#[derive(Clone, Default)]
pub struct RadioFaults {
    mute: Arc<AtomicBool>,
    apart: Arc<AtomicBool>,
}

impl RadioFaults {
    pub fn is_mute(&self) -> bool {
        self.mute.load(Relaxed)
    }

    pub fn set_mute(&self, mute: bool) {
        self.mute.store(mute, Relaxed);
    }

    pub fn is_apart(&self) -> bool {
        self.apart.load(Relaxed)
    }

    pub fn set_apart(&self, apart: bool) {
        self.apart.store(apart, Relaxed);
    }

    /// Those that are set apart invert what they send and receive, so they understand only each other.
    pub fn scramble<'a>(&self, datagram: &'a [u8]) -> Cow<'a, [u8]> {
        if self.is_apart() { datagram.iter().map(|byte| !byte).collect() } else { datagram.into() }
    }
}
