//! MAVLink framing for a byte stream that may hold junk, with the `mavlink` crate as the codec.

use mavlink::dialects::ardupilotmega::MavMessage;
use mavlink::{MAVLinkV2MessageRaw, MavHeader, MavlinkVersion, Message, MessageData, calculate_crc};

const START_V1: u8 = 0xFE;
const START_V2: u8 = 0xFD;
const SIGNED: u8 = 1;
const SIGNATURE_BYTES: usize = 13;
/// Many seconds of traffic. What nobody collects in that time is stale.
const MAX_QUEUED_BYTES: usize = 16 * 1024;

/// A message with a good checksum.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub system: u8,
    pub component: u8,
    pub id: u32,
    payload: Vec<u8>,
}

impl Packet {
    /// Nothing if it is another message, or holds an enum value that the dialect lacks.
    pub fn read<D: MessageData>(&self) -> Option<D> {
        (self.id == D::ID).then(|| D::deser(MavlinkVersion::V2, &self.payload).ok()).flatten()
    }
}

#[derive(Default)]
pub struct Decoder {
    pending: Vec<u8>,
}

pub(super) enum Scan {
    Whole(Packet, usize),
    /// Shaped like a frame of this length, of a message whose checksum the dialect cannot check.
    Foreign(usize),
    Unfinished,
    Junk,
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Packet> {
        self.pending.extend_from_slice(bytes);
        let (mut packets, mut used) = (Vec::new(), 0);
        loop {
            match scan(&self.pending[used..]) {
                Scan::Whole(packet, length) => {
                    packets.push(packet);
                    used += length;
                }
                // One byte only: a real frame may start inside what looked like one.
                Scan::Junk | Scan::Foreign(_) => used += 1,
                Scan::Unfinished => break,
            }
        }
        self.pending.drain(..used);
        packets
    }
}

pub(super) fn scan(bytes: &[u8]) -> Scan {
    let (header, length, flags, system, component, id) = match *bytes {
        [START_V2, length, flags, _, _, system, component, a, b, c, ..] => {
            (10, length, flags, system, component, u32::from_le_bytes([a, b, c, 0]))
        }
        [START_V1, length, _, system, component, id, ..] => (6, length, 0, system, component, id.into()),
        [] | [START_V1 | START_V2, ..] => return Scan::Unfinished,
        _ => return Scan::Junk,
    };
    // Judged before waiting for the rest, so that most false starts delay nothing.
    if flags & !SIGNED != 0 || id > u16::MAX.into() {
        return Scan::Junk;
    }
    let end = header + usize::from(length);
    let total = end + 2 + usize::from(flags) * SIGNATURE_BYTES;
    if bytes.len() < total {
        return Scan::Unfinished;
    }
    if calculate_crc(&bytes[1..end], MavMessage::extra_crc(id)).to_le_bytes() != bytes[end..end + 2] {
        let ends_well = matches!(bytes.get(total), None | Some(&(START_V1 | START_V2)));
        return if ends_well && MavMessage::default_message_from_id(id).is_none() {
            Scan::Foreign(total)
        } else {
            Scan::Junk
        };
    }
    Scan::Whole(Packet { system, component, id, payload: bytes[header..end].to_vec() }, total)
}

/// The system that sent a whole frame.
pub fn system_of(frame: &[u8]) -> Option<u8> {
    frame.get(if frame.first() == Some(&START_V2) { 5 } else { 3 }).copied()
}

/// Frames messages as MAVLink 2 and holds them until they are collected.
pub struct Encoder {
    header: MavHeader,
    queued: Vec<u8>,
}

impl Encoder {
    pub fn new(system: u8, component: u8) -> Self {
        let header = MavHeader { system_id: system.into(), component_id: component, sequence: 0 };
        Self { header, queued: Vec::new() }
    }

    pub fn send<D: MessageData>(&mut self, message: &D) {
        let mut raw = MAVLinkV2MessageRaw::new();
        raw.serialize_message_data(self.header, message);
        self.header.sequence = self.header.sequence.wrapping_add(1);
        self.send_bytes(raw.raw_bytes());
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) {
        if self.queued.len() > MAX_QUEUED_BYTES {
            self.queued.clear();
        }
        self.queued.extend_from_slice(bytes);
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        (!self.queued.is_empty()).then(|| std::mem::take(&mut self.queued))
    }
}

/// A fixed-size MAVLink string, which need not end in a zero nor be valid UTF-8.
pub fn text_of(field: &[u8]) -> String {
    let end = field.iter().position(|&byte| byte == 0).unwrap_or(field.len());
    String::from_utf8_lossy(&field[..end]).into_owned()
}

#[cfg(test)]
mod tests {
    use mavlink::dialects::ardupilotmega::HEARTBEAT_DATA;
    use proptest::prelude::*;

    use super::*;
    use crate::seeded_cases;

    fn heartbeat(custom_mode: u32) -> Vec<u8> {
        let mut encoder = Encoder::new(7, 1);
        encoder.send(&HEARTBEAT_DATA { custom_mode, ..Default::default() });
        encoder.poll_transmit().unwrap()
    }

    proptest! {
        #![proptest_config(seeded_cases(256))]

        #[test]
        fn no_message_is_lost_to_junk_or_to_how_the_bytes_arrive(
            junk in prop::collection::vec(prop_oneof![any::<u8>(), Just(START_V1), Just(START_V2), Just(0)], 0..80),
            chunk in 1usize..64,
        ) {
            let stream = [&junk[..], &heartbeat(4), &heartbeat(5)[..7], &junk, &heartbeat(9), &[0; 300]].concat();
            let mut decoder = Decoder::default();
            let modes: Vec<u32> = stream
                .chunks(chunk)
                .flat_map(|bytes| decoder.feed(bytes))
                .filter_map(|packet| Some(packet.read::<HEARTBEAT_DATA>()?.custom_mode))
                .collect();
            prop_assert_eq!(modes, [4, 9]);
        }
    }
}
