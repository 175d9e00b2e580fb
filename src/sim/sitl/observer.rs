//! What is true of a vehicle on SITL, from the reports on its side link.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{HEARTBEAT_DATA, MavModeFlag, SIM_STATE_DATA, SYS_STATUS_DATA};

use crate::autopilot::codec::Packet;
use crate::geometry::{DVec3, Frame, LatLon, Motion};
use crate::runtime::sitl::CLOCK_PERIOD_S;
use crate::sim::terrain::Terrain;
use crate::time::{Stamped, Time};

/// The messages that are read, and their periods. SIM_STATE has no time in it. With the clock's period it is sent right
/// after each report of the clock.
pub const REPORTS: [(u32, f64); 3] =
    [(SIM_STATE_DATA::ID, CLOCK_PERIOD_S), (HEARTBEAT_DATA::ID, 0.1), (SYS_STATUS_DATA::ID, 0.5)];
/// SITL gives heights in centimetres. A vehicle that is less than this above its pad stands on the ground.
const STANDING_M: f64 = 0.025;
/// SITL's hills are a grid of whole metres. On them, a vehicle stands if it is this near to the true ground and at rest.
const HILL_DOUBT_M: f64 = 2.0;
const AT_REST_MPS: f64 = 0.02;

/// The latest reports of one vehicle.
pub struct Observer {
    pub frame: Frame,
    pub terrain: Terrain,
    /// The physics model's position and velocity, with the height above the sea.
    motion: Stamped<Motion>,
    /// What SITL's altitude would be for a vehicle that stood at the origin, by what it was before the first arming.
    origin_m: f64,
    has_armed: bool,
    pub is_armed: bool,
    /// Radians clockwise from north.
    pub yaw: f64,
    /// The share of the battery that is left.
    pub charge: f64,
}

impl Observer {
    pub fn new(frame: Frame, terrain: Terrain) -> Self {
        let motion = Stamped::new(Time::ZERO, Motion { position: DVec3::ZERO, velocity: DVec3::ZERO });
        Self { frame, terrain, motion, origin_m: 0.0, has_armed: false, is_armed: false, yaw: 0.0, charge: 1.0 }
    }

    pub fn hear(&mut self, at: Time, packet: &Packet) {
        if let Some(state) = packet.read::<SIM_STATE_DATA>() {
            let place = self.frame.to_local(LatLon::from_e7([state.lat_int, state.lon_int]));
            let velocity = DVec3::new(state.ve.into(), state.vn.into(), (-state.vd).into());
            self.motion = Stamped::new(at, Motion { position: place.extend(state.alt.into()), velocity });
            self.yaw = state.yaw.into();
            if !self.has_armed {
                self.origin_m = f64::from(state.alt) - self.terrain.height_m(place);
            }
        } else if let Some(heartbeat) = packet.read::<HEARTBEAT_DATA>() {
            self.is_armed = heartbeat.base_mode.contains(MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED);
            self.has_armed |= self.is_armed;
        } else if let Some(status) = packet.read::<SYS_STATUS_DATA>()
            && status.battery_remaining >= 0
        {
            self.charge = f64::from(status.battery_remaining) / 100.0;
        }
    }

    /// The true motion, carried forward from the last report so that all vehicles are seen at one moment.
    pub fn motion(&self, clock: Time) -> Motion {
        let Stamped { at, value: Motion { mut position, velocity } } = self.motion;
        position += velocity * clock.since(at);
        position.z -= self.origin_m;
        if self.terrain.is_flat() && position.z < STANDING_M {
            position.z = 0.0;
        }
        Motion { position, velocity }
    }

    /// The height of the ground under a vehicle with this motion.
    pub fn ground_m(&self, Motion { position, velocity }: Motion) -> f64 {
        let ground_m = self.terrain.height_m(position.truncate());
        let stands_on_hill =
            !self.terrain.is_flat() && velocity.length() < AT_REST_MPS && position.z < ground_m + HILL_DOUBT_M;
        if stands_on_hill { position.z } else { ground_m.min(position.z) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::autopilot::codec::{Decoder, Encoder};

    fn packet(message: &impl MessageData) -> Packet {
        let mut encoder = Encoder::new(1, 1);
        encoder.send(message);
        Decoder::default().feed(&encoder.poll_transmit().unwrap()).remove(0)
    }

    #[test]
    fn heights_count_from_the_pad_and_a_position_is_carried_forward() {
        let mut observer = Observer::new(Frame::new(LatLon { lat: 47.0, lon: 8.0 }), Terrain::Flat);
        let standing = SIM_STATE_DATA { lat_int: 470_000_000, lon_int: 80_000_000, alt: 10.1, ..Default::default() };
        let armed = HEARTBEAT_DATA { base_mode: MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED, ..Default::default() };
        observer.hear(Time::ZERO, &packet(&standing));
        observer.hear(Time::ZERO, &packet(&armed));
        observer.hear(Time::ZERO, &packet(&SIM_STATE_DATA { alt: 10.11, ..standing }));
        assert_eq!(observer.motion(Time::ZERO).position, DVec3::ZERO);
        let flying = SIM_STATE_DATA { lat_int: 470_001_000, alt: 30.1, ve: 5.0, vd: -1.0, ..standing };
        observer.hear(Time::from_secs(9.0), &packet(&flying));
        let position = observer.motion(Time::from_secs(9.02)).position;
        assert!(position.distance(DVec3::new(0.1, 11.132, 20.02)) < 0.001, "{position}");
    }
}
