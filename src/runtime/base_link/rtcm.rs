//! Finds whole RTCM 3 frames in a stream of bytes. Anything else in it, such as a base's NMEA, is left out.

use crc::{CRC_24_LTE_A, Crc};

const PREAMBLE: u8 = 0xD3;
const HEADER_BYTES: usize = 3;
const CHECKSUM_BYTES: usize = 3;
const MAX_MESSAGE_BYTES: usize = 1023;
/// RTCM calls it CRC-24Q. Over a whole frame it comes to 0.
const CHECKSUM: Crc<u32> = Crc::<u32>::new(&CRC_24_LTE_A);

#[derive(Default)]
pub struct RtcmFramer {
    unread: Vec<u8>,
}

impl RtcmFramer {
    /// Returns the frames that these bytes complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.unread.extend(bytes);
        let mut frames = Vec::new();
        let mut rest = &self.unread[..];
        while let &[first, high, low, ..] = rest {
            let message_bytes = usize::from(u16::from_be_bytes([high, low]));
            let mut used = 1;
            if first == PREAMBLE && message_bytes <= MAX_MESSAGE_BYTES {
                let Some(frame) = rest.get(..HEADER_BYTES + message_bytes + CHECKSUM_BYTES) else { break };
                if CHECKSUM.checksum(frame) == 0 {
                    frames.push(frame.to_vec());
                    used = frame.len();
                }
            }
            rest = &rest[used..];
        }
        self.unread = rest.to_vec();
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A frame whose message has this length, and is made of `fill`.
    fn sample_frame(length: u16, fill: u8) -> Vec<u8> {
        let mut frame = [&[PREAMBLE][..], &length.to_be_bytes(), &vec![fill; length.into()]].concat();
        frame.extend(&CHECKSUM.checksum(&frame).to_be_bytes()[1..]);
        frame
    }

    #[test]
    fn frames_come_whole_from_any_pieces_and_what_lies_between_them_is_left_out() {
        // The empty frame, with which casters keep a line open.
        assert_eq!(sample_frame(0, 0), [0xD3, 0, 0, 0x47, 0xEA, 0x4B]);
        let frames = [sample_frame(19, PREAMBLE), sample_frame(1023, 1), sample_frame(0, 0)];
        let cut_short = &sample_frame(200, 2)[..50];
        let stream = [b"$GPGGA,,,*00\r\n", &frames[0][..], cut_short, &frames[1], &frames[2]].concat();
        for size in [1, 7, 180, stream.len()] {
            let mut framer = RtcmFramer::default();
            assert_eq!(stream.chunks(size).flat_map(|piece| framer.feed(piece)).collect::<Vec<_>>(), frames);
        }
    }
}
