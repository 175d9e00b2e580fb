//! One vehicle at one moment, in the words that `status`, the monitor and the log share.

use serde::{Deserialize, Serialize};

use super::rounded;
use crate::geometry::{Frame, LatLon};
use crate::protocol::{Beacon, DeliveryStatus, FreeFlightStatus, JobStatus, Outcome, ReservationState};
use crate::vehicle::VehicleId;

/// News up to this old is carried forward, so that all vehicles are seen at one instant.
const CARRIED_S: f64 = 1.0;

/// What is unknown is nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateRecord {
    pub id: VehicleId,
    #[serde(flatten)]
    pub news: VehicleState,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct VehicleState {
    pub role: String,
    pub phase: String,
    pub armed: bool,
    pub mode: Option<String>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    pub alt_m: Option<f64>,
    pub speed_mps: Option<f64>,
    pub battery_pct: Option<u8>,
    pub gps: Option<String>,
    pub satellites: Option<u8>,
    pub ready: bool,
    pub held: bool,
    /// In the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// Nothing for one that has never been heard.
    pub age_s: Option<f64>,
    /// The share of its datagrams that have arrived lately.
    pub link_pct: Option<u8>,
    /// The flight's clock, which aligns the logs of different vehicles.
    pub clock_s: Option<f64>,
    /// Why it left this flight, or its last.
    pub gave_up: Option<String>,
    /// It left because the operator said so.
    #[serde(rename = "told")]
    pub commanded: bool,
    pub problems: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "errand")]
    pub assignment: Option<DeliveryState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "trip")]
    pub free_flight: Option<FreeFlightState>,
    /// The hub gives it no order until the operator says so.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub benched: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DeliveryState {
    /// Nothing for a vehicle that is going back to its pad.
    pub order: Option<u64>,
    pub laden: bool,
    /// What is left of its cleared route, or the one that it would like.
    pub route: Option<[LatLon; 2]>,
    pub height_m: Option<f64>,
    pub cleared: bool,
    pub waits_for: Vec<VehicleId>,
    pub why: Option<String>,
    /// It waits for more than its turn.
    pub blocked: bool,
}

impl DeliveryState {
    fn new(status: &DeliveryStatus) -> Self {
        let (route, wait_reason) = (status.reservation.state.route(), status.wait_reason);
        Self {
            order: status.priority.order,
            laden: status.laden,
            route: route.map(|route| route.ends()),
            height_m: route.map(|route| route.height_m()),
            cleared: matches!(status.reservation.state, ReservationState::Cleared { .. }),
            waits_for: wait_reason.map(|why| why.vehicles()).unwrap_or_default(),
            why: wait_reason.map(|why| why.to_string()),
            blocked: wait_reason.is_some_and(|why| why.is_trouble()),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FreeFlightState {
    pub left_m: u32,
    /// On the grid.
    pub round: Option<u32>,
    pub why: Option<String>,
    /// It waits for more than its turn.
    pub blocked: bool,
}

impl FreeFlightState {
    fn new(status: &FreeFlightStatus) -> Self {
        Self {
            left_m: status.left_m,
            round: status.step.map(|step| step.round),
            why: status.wait_reason.map(|why| why.to_string()),
            blocked: status.wait_reason.is_some_and(|why| why.is_trouble()),
        }
    }
}

impl StateRecord {
    pub fn unheard(id: VehicleId) -> Self {
        Self { id, news: VehicleState { role: "none".into(), phase: "unheard".into(), ..VehicleState::default() } }
    }

    pub fn new(beacon: &Beacon, age_s: f64) -> Self {
        let status = beacon.formation();
        let moved = beacon.place.map(|place| {
            let frame = Frame::new(place.lat_lon());
            let motion = place.motion(frame);
            let position = motion.position + motion.velocity * if age_s < CARRIED_S { age_s } else { 0.0 };
            (frame.to_lat_lon(position.truncate()), position.z, motion.velocity.truncate().length())
        });
        let (role, phase, held, outcome) = match &beacon.job {
            JobStatus::Idle { last } => ("none", "idle".into(), false, last.map(|(_, outcome)| outcome)),
            JobStatus::Formation(status) => (
                if status.master { "master" } else { "follower" },
                status.phase.to_string(),
                status.held,
                status.outcome,
            ),
            JobStatus::Delivery(status) => ("courier", status.phase.to_string(), status.held, status.outcome),
            JobStatus::FreeFlight(status) => {
                let junction = status.junction.unwrap_or_default();
                let role =
                    [(junction.is_leader(), "leader"), (junction.is_next, "next")].into_iter().find(|(is, _)| *is);
                (role.map_or("peer", |(_, role)| role), status.phase.to_string(), status.held, status.outcome)
            }
        };
        let clock = status.map(|status| status.clock).or(beacon.free_flight().map(|status| status.clock));
        let news = VehicleState {
            role: role.into(),
            phase,
            armed: beacon.armed,
            mode: beacon.mode.map(|mode| mode.to_string()),
            lat: moved.map(|(place, ..)| rounded(place.lat, 7)),
            lon: moved.map(|(place, ..)| rounded(place.lon, 7)),
            alt_m: moved.map(|(_, height_m, _)| rounded(height_m, 2)),
            speed_mps: moved.map(|(.., speed_mps)| rounded(speed_mps, 2)),
            battery_pct: beacon.battery_pct,
            gps: beacon.gps.map(|gps| gps.kind().into()),
            satellites: beacon.gps.and_then(|gps| gps.satellites()),
            ready: beacon.ready,
            held,
            age_s: Some(rounded(age_s, 2)),
            link_pct: None,
            clock_s: clock.map(|clock| rounded(clock.time().secs() + age_s, 3)),
            gave_up: match outcome {
                Some(Outcome::Aborted(abort_reason)) => Some(abort_reason.to_string()),
                _ => None,
            },
            commanded: matches!(outcome, Some(Outcome::Aborted(abort_reason)) if abort_reason.was_asked_for()),
            on_route: status.is_some_and(|status| status.on_route),
            problems: Vec::new(),
            assignment: beacon.delivery().map(DeliveryState::new),
            free_flight: beacon.free_flight().map(FreeFlightState::new),
            benched: false,
        };
        Self { id: beacon.id, news }
    }
}

impl VehicleState {
    pub fn lat_lon(&self) -> Option<LatLon> {
        Some(LatLon { lat: self.lat?, lon: self.lon? })
    }

    pub fn is_master(&self) -> bool {
        self.role == "master"
    }
}
