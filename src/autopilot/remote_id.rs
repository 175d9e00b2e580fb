//! Gives an autopilot with OpenDroneID the operator's location, without which it may not arm.
//!
//! The daemon gives the place of the take-off, and says that it is that. It keeps quiet while a ground station gives a
//! location of its own.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    MavOdidOperatorLocationType, OPEN_DRONE_ID_SYSTEM_DATA, OPEN_DRONE_ID_SYSTEM_UPDATE_DATA, SYSTEM_TIME_DATA,
};

use super::codec::Packet;
use super::sender::Sender;
use super::telemetry::OwnState;
use crate::geometry::LatLon;
use crate::time::{Every, Time};

const PERIOD_S: f64 = 1.0;
/// The daemon takes over this long after a ground station's last location, which the autopilot believes for 3 s.
const QUIET_S: f64 = 1.8;
/// The Unix time from which OpenDroneID counts: the start of 2019.
const EPOCH_UNIX_S: u64 = 1_546_300_800;
/// What OpenDroneID has for a height that is unknown.
const UNKNOWN_HEIGHT_M: f32 = -1000.0;

pub struct RemoteId {
    period: Every,
    take_off: Option<LatLon>,
    /// The autopilot's date, as OpenDroneID counts it.
    timestamp: u32,
    station_spoke: Option<Time>,
}

impl RemoteId {
    pub fn new(now: Time) -> Self {
        Self { period: Every::new(now, PERIOD_S), take_off: None, timestamp: 0, station_spoke: None }
    }

    /// Takes in a packet from anyone, on the autopilot link or the passthrough.
    pub fn hear(&mut self, now: Time, packet: &Packet) {
        if [OPEN_DRONE_ID_SYSTEM_DATA::ID, OPEN_DRONE_ID_SYSTEM_UPDATE_DATA::ID].contains(&packet.id) {
            self.station_spoke = Some(now);
        } else if let Some(time) = packet.read::<SYSTEM_TIME_DATA>() {
            self.timestamp = (time.time_unix_usec / 1_000_000).saturating_sub(EPOCH_UNIX_S) as u32;
        }
    }

    /// Only call this if the autopilot has OpenDroneID on.
    pub fn tick(&mut self, now: Time, own: &OwnState, sender: &mut Sender) {
        if !own.armed || self.take_off.is_none() {
            self.take_off = own.fix.map(|fix| fix.lat_lon);
        }
        let is_needed = self.period.due(now) && self.station_spoke.is_none_or(|at| now.since(at) > QUIET_S);
        let (true, Some(place), Some(target_system)) = (is_needed, self.take_off, sender.target_system) else { return };
        let [operator_latitude, operator_longitude] = place.to_e7();
        sender.send(&OPEN_DRONE_ID_SYSTEM_DATA {
            operator_latitude,
            operator_longitude,
            operator_location_type: MavOdidOperatorLocationType::MAV_ODID_OPERATOR_LOCATION_TYPE_TAKEOFF,
            operator_altitude_geo: UNKNOWN_HEIGHT_M,
            area_count: 1,
            area_ceiling: UNKNOWN_HEIGHT_M,
            area_floor: UNKNOWN_HEIGHT_M,
            timestamp: self.timestamp,
            target_system,
            ..Default::default()
        });
        sender.request_message(SYSTEM_TIME_DATA::ID);
    }
}
