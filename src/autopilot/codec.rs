//! MAVLink framing for a byte stream that may hold junk, with the `mavlink` crate as the codec.

use mavlink::dialects::ardupilotmega::MavMessage;
use mavlink::{MAVLinkV2MessageRaw, MavHeader, MavlinkVersion, Message, MessageData, calculate_crc};

use super::signing::{SIGNATURE_BYTES, SigningKey};

/// The first byte of a MAVLink 1 frame.
const START_V1: u8 = 0xFE;
/// The first byte of a MAVLink 2 frame.
const START_V2: u8 = 0xFD;
const HEADER_BYTES_V1: usize = 6;
const HEADER_BYTES_V2: usize = 10;
const SYSTEM_OFFSET_V1: usize = 3;
const SYSTEM_OFFSET_V2: usize = 5;
const CHECKSUM_BYTES: usize = 2;
/// The only incompatibility flag that MAVLink 2 defines. It says that a signature follows the checksum.
const SIGNED: u8 = 1;
const FLAGS_OFFSET_V2: usize = 2;
/// A queue that grows past this is dropped. It is many seconds of traffic, so it has gone stale.
const MAX_QUEUED_BYTES: usize = 16 * 1024;

/// A message with a good checksum.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    /// The sender's system id.
    pub system: u8,
    /// The sender's component id.
    pub component: u8,
    /// The message id.
    pub id: u32,
    payload: Vec<u8>,
    /// The whole frame, if it is signed.
    pub signed_frame: Option<Vec<u8>>,
}

impl Packet {
    /// The message as a `D`, or `None` if it is another message or holds an enum value that the dialect lacks.
    pub fn read<D: MessageData>(&self) -> Option<D> {
        if self.id != D::ID {
            return None;
        }
        D::deser(MavlinkVersion::V2, &self.payload).ok()
    }

    /// One byte of the message. MAVLink 2 leaves out the zeros at its end.
    pub fn byte(&self, offset: usize) -> u8 {
        self.payload.get(offset).copied().unwrap_or(0)
    }
}

/// Finds the messages in a byte stream, and skips everything else.
#[derive(Default)]
pub struct Decoder {
    pending: Vec<u8>,
}

/// What a run of bytes starts with.
pub(super) enum Scan {
    /// A frame with a good checksum, and its length.
    Whole(Packet, usize),
    /// What looks like a frame of this length. The dialect lacks its message, and so cannot check its checksum.
    Foreign(usize),
    /// Too few bytes to tell.
    Unfinished,
    /// A byte that starts no frame.
    Junk,
}

impl Decoder {
    /// Takes the next bytes of the stream, and returns the messages that they complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Packet> {
        self.pending.extend_from_slice(bytes);
        let mut packets = Vec::new();
        let mut used = 0;
        loop {
            match scan(&self.pending[used..]) {
                Scan::Whole(packet, length) => {
                    packets.push(packet);
                    used += length;
                }
                // Only one byte is skipped, because a real frame may start inside what looked like one.
                Scan::Junk | Scan::Foreign(_) => used += 1,
                Scan::Unfinished => break,
            }
        }
        self.pending.drain(..used);
        packets
    }
}

/// The header of a frame of either MAVLink version.
struct Header {
    header_bytes: usize,
    payload_bytes: u8,
    incompatibility_flags: u8,
    system: u8,
    component: u8,
    id: u32,
}

/// Finds out what `bytes` start with.
pub(super) fn scan(bytes: &[u8]) -> Scan {
    let header = match *bytes {
        [START_V2, payload_bytes, incompatibility_flags, _, _, system, component, low, middle, high, ..] => {
            let id = u32::from_le_bytes([low, middle, high, 0]);
            Header { header_bytes: HEADER_BYTES_V2, payload_bytes, incompatibility_flags, system, component, id }
        }
        [START_V1, payload_bytes, _, system, component, id, ..] => {
            let id = id.into();
            Header { header_bytes: HEADER_BYTES_V1, payload_bytes, incompatibility_flags: 0, system, component, id }
        }
        [] | [START_V1 | START_V2, ..] => return Scan::Unfinished,
        _ => return Scan::Junk,
    };
    // The header is judged before waiting for the rest, so that most false starts delay nothing.
    let has_unknown_flags = header.incompatibility_flags & !SIGNED != 0;
    if has_unknown_flags || header.id > u16::MAX.into() {
        return Scan::Junk;
    }
    scan_body(&header, bytes)
}

/// Checks the rest of the frame that `bytes` start with.
fn scan_body(header: &Header, bytes: &[u8]) -> Scan {
    let payload_end = header.header_bytes + usize::from(header.payload_bytes);
    let checksum_end = payload_end + CHECKSUM_BYTES;
    let signature_bytes = if header.incompatibility_flags == SIGNED { SIGNATURE_BYTES } else { 0 };
    let frame_bytes = checksum_end + signature_bytes;
    if bytes.len() < frame_bytes {
        return Scan::Unfinished;
    }
    // The checksum covers everything between the start byte and itself.
    let checksum = calculate_crc(&bytes[1..payload_end], MavMessage::extra_crc(header.id));
    if checksum.to_le_bytes() == bytes[payload_end..checksum_end] {
        let payload = bytes[header.header_bytes..payload_end].to_vec();
        let signed_frame = (signature_bytes > 0).then(|| bytes[..frame_bytes].to_vec());
        let packet =
            Packet { system: header.system, component: header.component, id: header.id, payload, signed_frame };
        return Scan::Whole(packet, frame_bytes);
    }
    let ends_like_a_frame = matches!(bytes.get(frame_bytes), None | Some(&(START_V1 | START_V2)));
    if ends_like_a_frame && MavMessage::default_message_from_id(header.id).is_none() {
        return Scan::Foreign(frame_bytes);
    }
    Scan::Junk
}

/// The system that sent a whole frame.
pub fn system_of(frame: &[u8]) -> Option<u8> {
    let offset = if frame.first() == Some(&START_V2) { SYSTEM_OFFSET_V2 } else { SYSTEM_OFFSET_V1 };
    frame.get(offset).copied()
}

/// Frames messages as MAVLink 2 and holds them until they are collected.
pub struct Encoder {
    header: MavHeader,
    queued: Vec<u8>,
    /// The key to sign with, if any.
    pub key: Option<SigningKey>,
    /// The greatest timestamp that has been sent or heard. The other end takes only greater ones.
    timestamp: u64,
}

impl Encoder {
    /// An encoder whose messages come from this system and component.
    pub fn new(system: u8, component: u8) -> Self {
        let header = MavHeader { system_id: system.into(), component_id: component, sequence: 0 };
        Self { header, queued: Vec::new(), key: None, timestamp: 0 }
    }

    /// Whether the packet is signed with this encoder's key. If so, its timestamp is followed, so no clock is needed.
    pub fn follow_signature(&mut self, packet: &Packet) -> bool {
        let timestamp = self.key.zip(packet.signed_frame.as_ref()).and_then(|(key, frame)| key.verify(frame));
        self.timestamp = self.timestamp.max(timestamp.unwrap_or(0));
        timestamp.is_some()
    }

    pub fn send<D: MessageData>(&mut self, message: &D) {
        let mut raw = MAVLinkV2MessageRaw::new();
        raw.serialize_message_data(self.header, message);
        self.header.sequence = self.header.sequence.wrapping_add(1);
        let Some(key) = self.key else { return self.send_bytes(raw.raw_bytes()) };
        let mut frame = raw.raw_bytes().to_vec();
        frame.truncate(frame.len() - CHECKSUM_BYTES);
        frame[FLAGS_OFFSET_V2] = SIGNED;
        frame.extend(calculate_crc(&frame[1..], D::EXTRA_CRC).to_le_bytes());
        self.timestamp += 1;
        key.sign(&mut frame, self.timestamp);
        self.send_bytes(&frame);
    }

    /// Queues bytes that are already framed.
    pub fn send_bytes(&mut self, bytes: &[u8]) {
        if self.queued.len() > MAX_QUEUED_BYTES {
            self.queued.clear();
        }
        self.queued.extend_from_slice(bytes);
    }

    /// Takes all the queued bytes, if there are any.
    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        if self.queued.is_empty() {
            return None;
        }
        Some(std::mem::take(&mut self.queued))
    }
}

/// The text in a fixed-size MAVLink string, which need not end in a zero nor be valid UTF-8.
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
