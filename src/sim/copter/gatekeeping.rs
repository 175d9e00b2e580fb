//! Whom the embedded autopilot listens to: MAVLink signing and SYSID_ENFORCE, as on any port but ArduCopter's first.

use mavlink::dialects::ardupilotmega::SETUP_SIGNING_DATA;

use super::parameters::Parameter::{SYSID_ENFORCE, SYSID_MYGCS};
use super::state::Copter;
use crate::autopilot::SigningKey;
use crate::autopilot::codec::Packet;

impl Copter {
    pub(super) fn admits(&mut self, packet: &Packet) -> bool {
        let is_known = packet.system == self.system || f64::from(packet.system) == self.parameters.get(SYSID_MYGCS);
        let is_signed_enough = self.encoder.key.is_none() || self.encoder.follow_signature(packet);
        is_signed_enough && (is_known || !self.parameters.is_on(SYSID_ENFORCE))
    }

    pub(super) fn set_up_signing(&mut self, setup: &SETUP_SIGNING_DATA) {
        self.encoder.key = Some(SigningKey::from_text(&hex::encode(setup.secret_key)));
    }
}
