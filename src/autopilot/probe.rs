//! Finds out whether an autopilot is on a link, and whether it hears this computer.
//!
//! A probe changes nothing in the autopilot, and sends no heartbeat.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{AUTOPILOT_VERSION_DATA, HEARTBEAT_DATA, MavAutopilot};

use super::address::AUTOPILOT_COMPONENT;
use super::codec::{Decoder, Packet};
use super::deafness::Deafness;
use super::sender::Sender;
use super::signing::SigningKey;

/// What has been heard on a link. The variants go from the least sign of the autopilot to the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sign {
    /// No bytes have arrived.
    Silence,
    /// Bytes have arrived, but no MAVLink.
    Noise,
    /// This system sends MAVLink, but is not known to be the autopilot that is wanted.
    Stranger(u8),
    /// The autopilot with this system id sends its heartbeat.
    Heartbeat(u8),
    /// The autopilot with this system id has answered, so the link works both ways.
    Answer(u8),
}

/// One attempt to reach an autopilot.
pub struct Probe {
    wanted: Option<u8>,
    decoder: Decoder,
    sender: Sender,
    /// The best sign so far.
    pub sign: Sign,
    /// Why the autopilot does not answer, if it does not.
    pub deafness: Deafness,
}

impl Probe {
    /// A probe for the autopilot with the system id `wanted`, or for any autopilot if that is `None`.
    pub fn new(wanted: Option<u8>, key: Option<SigningKey>) -> Self {
        Self {
            wanted,
            decoder: Decoder::default(),
            sender: Sender::new(key),
            sign: Sign::Silence,
            deafness: Deafness::default(),
        }
    }

    pub fn handle_bytes(&mut self, bytes: &[u8]) {
        self.sign = self.sign.max(Sign::Noise);
        for packet in self.decoder.feed(bytes) {
            let sign = self.sign_in(&packet);
            if let Sign::Heartbeat(system) = sign {
                self.sender.target_system = Some(system);
            }
            if self.sender.target_system == Some(packet.system) && packet.component == AUTOPILOT_COMPONENT {
                self.deafness.hear(&packet, &mut self.sender);
            }
            self.sign = self.sign.max(sign);
        }
    }

    fn sign_in(&self, packet: &Packet) -> Sign {
        let is_wanted_system = self.wanted.is_none_or(|system| system == packet.system);
        if !is_wanted_system || packet.component != AUTOPILOT_COMPONENT {
            return Sign::Stranger(packet.system);
        }
        let heartbeat = packet.read::<HEARTBEAT_DATA>();
        if heartbeat.is_some_and(|heartbeat| heartbeat.autopilot != MavAutopilot::MAV_AUTOPILOT_INVALID) {
            Sign::Heartbeat(packet.system)
        } else if packet.id == AUTOPILOT_VERSION_DATA::ID {
            Sign::Answer(packet.system)
        } else {
            Sign::Stranger(packet.system)
        }
    }

    /// The bytes that ask the autopilot to answer. Send them a few times a second.
    pub fn question(&mut self) -> Vec<u8> {
        self.sender.announce_address();
        self.sender.request_version();
        Deafness::enquire(&mut self.sender);
        self.sender.poll_transmit().unwrap_or_default()
    }
}
