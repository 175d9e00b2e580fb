//! Finds out why an autopilot that is heard does not answer.

use std::fmt;

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{HEARTBEAT_DATA, PARAM_VALUE_DATA};

use super::codec::{Packet, text_of};
use super::sender::Sender;

/// The parameter whose lowest bit has an autopilot take messages only from its ground station, in older and in newer
/// ArduCopter.
const ENFORCING: [&str; 2] = ["SYSID_ENFORCE", "MAV_OPTIONS"];

/// The likeliest reason, by what has been heard.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Deafness {
    /// Nothing shows a reason, so it is taken that what is sent does not arrive.
    #[default]
    Unexplained,
    /// The autopilot signs its messages, and the daemon has no key or another.
    Signing { has_key: bool },
    /// This parameter has the autopilot ignore all but one ground station.
    Enforcing(&'static str),
}

impl Deafness {
    /// Takes in a packet of the autopilot's.
    pub fn hear(&mut self, packet: &Packet, sender: &mut Sender) {
        if packet.id == HEARTBEAT_DATA::ID {
            if packet.signed_frame.is_some() && !sender.follow_signature(packet) {
                *self = Self::Signing { has_key: sender.signs() };
            } else if matches!(self, Self::Signing { .. }) {
                *self = Self::Unexplained;
            }
        } else if let Some(value) = packet.read::<PARAM_VALUE_DATA>()
            && let Some(name) = ENFORCING.into_iter().find(|name| *name == text_of(&value.param_id[..]))
        {
            *self = if value.param_value as u32 & 1 == 1 { Self::Enforcing(name) } else { Self::Unexplained };
        }
    }

    /// Asks whether the autopilot ignores strangers. It answers that all the same if it is asked under its own id.
    pub fn enquire(sender: &mut Sender) {
        for name in ENFORCING {
            sender.read_parameter_as_vehicle(name);
        }
    }

    pub fn remedy(self) -> String {
        match self {
            Self::Unexplained => {
                "check the wire from this computer's TX to the autopilot's RX, and that SERIALn_PROTOCOL is 2".into()
            }
            Self::Signing { .. } => {
                "put its passphrase in a file, and name that as `signing_key_file` under [autopilot]".into()
            }
            Self::Enforcing(name) => format!("clear the lowest bit of {name} from your ground station"),
        }
    }
}

impl fmt::Display for Deafness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unexplained => f.write_str("does not answer"),
            Self::Signing { has_key: false } => f.write_str("does not answer, since it has MAVLink signing on"),
            Self::Signing { has_key: true } => {
                f.write_str("does not answer, since it has MAVLink signing on with another key")
            }
            Self::Enforcing(name) => {
                write!(f, "does not answer, since {name} has it ignore all but one ground station")
            }
        }
    }
}
