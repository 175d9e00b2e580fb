//! Finds out whether an autopilot is on a line, and hears us. It changes nothing there, and sends no heartbeat.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{AUTOPILOT_VERSION_DATA, HEARTBEAT_DATA, MavAutopilot, MavCmd};

use super::AUTOPILOT_COMPONENT;
use super::codec::Decoder;
use super::sender::Sender;

/// What has been heard on a line. The variants go from the least sign of the autopilot to the best, which is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sign {
    Silence,
    Noise,
    /// MAVLink from this system, which is not the autopilot that is wanted.
    Stranger(u8),
    Heartbeat(u8),
    Answer(u8),
}

pub struct Probe {
    wanted: Option<u8>,
    decoder: Decoder,
    sender: Sender,
    pub sign: Sign,
}

impl Probe {
    pub fn new(wanted: Option<u8>) -> Self {
        Self { wanted, decoder: Decoder::default(), sender: Sender::new(), sign: Sign::Silence }
    }

    pub fn handle_bytes(&mut self, bytes: &[u8]) {
        self.sign = self.sign.max(Sign::Noise);
        for packet in self.decoder.feed(bytes) {
            let is_ours = packet.component == AUTOPILOT_COMPONENT && self.wanted.is_none_or(|id| id == packet.system);
            let heartbeat = packet.read::<HEARTBEAT_DATA>();
            let sign = match heartbeat.filter(|beat| beat.autopilot != MavAutopilot::MAV_AUTOPILOT_INVALID) {
                Some(_) if is_ours => Sign::Heartbeat(*self.sender.target.insert(packet.system)),
                _ if is_ours && packet.id == AUTOPILOT_VERSION_DATA::ID => Sign::Answer(packet.system),
                _ => Sign::Stranger(packet.system),
            };
            self.sign = self.sign.max(sign);
        }
    }

    /// What to send, a few times a second.
    pub fn question(&mut self) -> Vec<u8> {
        self.sender.knock();
        self.sender.command(MavCmd::MAV_CMD_REQUEST_MESSAGE, &[AUTOPILOT_VERSION_DATA::ID as f32]);
        self.sender.poll_transmit().unwrap_or_default()
    }
}
