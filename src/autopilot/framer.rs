//! Cuts a byte stream into whole MAVLink frames, unknown messages included, to pass on or to log.

use super::codec::{Scan, scan};

/// Holds the bytes of an unfinished frame until the rest arrives.
#[derive(Default)]
pub struct Framer {
    pending: Vec<u8>,
}

impl Framer {
    /// Takes the next bytes of the stream, and returns the frames that they complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.pending.extend_from_slice(bytes);
        let mut frames = Vec::new();
        let mut used = 0;
        loop {
            match scan(&self.pending[used..]) {
                Scan::Whole(_, length) | Scan::Foreign(length) => {
                    frames.push(self.pending[used..used + length].to_vec());
                    used += length;
                }
                Scan::Junk => used += 1,
                Scan::Unfinished => break,
            }
        }
        self.pending.drain(..used);
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_message_passes_whole_and_text_does_not() {
        let unknown = [0xfd, 2, 0, 0, 9, 1, 1, 0x39, 0xe0, 0, 0xfd, 0xfe, 0x12, 0x34];
        let stream = [b"Init ArduCopter\n".as_slice(), &unknown, &unknown].concat();
        for chunk in 1..20 {
            let mut framer = Framer::default();
            assert_eq!(stream.chunks(chunk).flat_map(|bytes| framer.feed(bytes)).collect::<Vec<_>>(), [unknown; 2]);
        }
    }
}
