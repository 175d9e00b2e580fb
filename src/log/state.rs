//! One vehicle at one moment, in the words that `status`, the monitor and the log share.

use serde::{Deserialize, Serialize};

use super::rounding::{rounded, rounded_to_cm};
use super::words::{GpsFix, Phase, Role};
use crate::geometry::{Frame, LatLon};
use crate::protocol::{AbortReason, Beacon, ClockMillis, DeliveryStatus, JobStatus, NavState, ReservationState};
use crate::vehicle::VehicleId;

/// A position younger than this is extrapolated, so that all vehicles are seen at one instant.
const MAX_EXTRAPOLATION_S: f64 = 1.0;
/// This many decimals of a degree are about a centimetre.
const DEGREE_DECIMALS: i32 = 7;

/// A vehicle's id with its state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateRecord {
    pub id: VehicleId,
    #[serde(flatten)]
    pub state: VehicleState,
}

/// What is known of a vehicle. What is not known is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct VehicleState {
    pub role: Role,
    pub phase: Phase,
    pub armed: bool,
    /// The autopilot's flight mode, or `None` while the autopilot link is lost.
    pub mode: Option<String>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    /// The height above the fleet's datum.
    pub alt_m: Option<f64>,
    /// The terrain under the vehicle above sea level, and the vehicle's height over it, if its job has the terrain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub terrain_m: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clearance_m: Option<f64>,
    /// The speed over the ground.
    pub speed_mps: Option<f64>,
    pub battery_pct: Option<u8>,
    pub gps: Option<GpsFix>,
    pub satellites: Option<u8>,
    /// Whether an RTK fix is "float" or "fixed".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtk: Option<String>,
    /// The error that the vehicle expects of its position over the ground, and of its height.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy_m: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub height_accuracy_m: Option<f64>,
    /// The whole seconds since the vehicle last got corrections from `skein rtk`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub corrections_age_s: Option<u8>,
    /// What the vehicle warns of, in words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The stable code of each of `warnings`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warning_codes: Vec<String>,
    /// The vehicle has no pre-arm problem.
    pub ready: bool,
    /// The vehicle stands still at the operator's command.
    pub held: bool,
    /// The vehicle is in the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// The age of the last beacon, or `None` if the vehicle has never been heard.
    pub age_s: Option<f64>,
    /// The percentage of the vehicle's recent datagrams that have arrived.
    pub link_pct: Option<u8>,
    /// The flight's clock, which aligns the logs of different vehicles.
    pub clock_s: Option<f64>,
    /// Why the vehicle aborted this flight or its last, in words.
    pub gave_up: Option<String>,
    /// The stable code of `gave_up`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gave_up_code: Option<String>,
    /// That abort was the operator's doing, and no fault.
    #[serde(rename = "told")]
    pub commanded: bool,
    /// The pre-arm problems of an idle vehicle.
    pub problems: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "errand")]
    pub assignment: Option<DeliveryState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "trip")]
    pub free_flight: Option<FreeFlightState>,
    /// The hub gives the vehicle no order until the operator resumes it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub benched: bool,
}

/// What a delivery adds to a vehicle's state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DeliveryState {
    /// The order, or `None` for a vehicle that is going back to its pad.
    pub order: Option<u64>,
    /// The vehicle has the parcel.
    pub laden: bool,
    /// What is left of the vehicle's cleared route, or the route that it would like.
    pub route: Option<[LatLon; 2]>,
    /// The height of that route.
    pub height_m: Option<f64>,
    /// The vehicle may fly that route.
    pub cleared: bool,
    pub waits_for: Vec<VehicleId>,
    /// The wait reason, in words.
    pub why: Option<String>,
    /// The stable code of `why`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_code: Option<String>,
    /// The vehicle waits for more than the usual traffic.
    pub blocked: bool,
}

impl DeliveryState {
    fn new(status: &DeliveryStatus) -> Self {
        let route = status.reservation.state.route();
        let wait_reason = status.wait_reason;
        Self {
            order: status.priority.order,
            laden: status.laden,
            route: route.map(|route| route.ends()),
            height_m: route.map(|route| route.height_m()),
            cleared: matches!(status.reservation.state, ReservationState::Cleared { .. }),
            waits_for: wait_reason.map(|reason| reason.vehicles()).unwrap_or_default(),
            why: wait_reason.map(|reason| reason.to_string()),
            why_code: wait_reason.map(|reason| reason.code().into()),
            blocked: wait_reason.is_some_and(|reason| reason.is_trouble()),
        }
    }
}

/// What a free flight or a sortie adds to a vehicle's state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FreeFlightState {
    /// The distance that the vehicle still has to fly.
    pub left_m: u32,
    /// The vehicle's round, or `None` unless it flies on a grid.
    pub round: Option<u32>,
    /// The wait reason, in words.
    pub why: Option<String>,
    /// The stable code of `why`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_code: Option<String>,
    /// The vehicle waits for more than the usual traffic.
    pub blocked: bool,
}

impl FreeFlightState {
    fn of(job: &JobStatus) -> Option<Self> {
        let (left_m, round, wait_reason) = match job {
            JobStatus::FreeFlight(status) => (status.left_m, status.step.map(|step| step.round), status.wait_reason),
            JobStatus::Sortie(status) => (status.left_m, None, status.wait_reason),
            _ => return None,
        };
        Some(Self {
            left_m,
            round,
            why: wait_reason.map(|reason| reason.to_string()),
            why_code: wait_reason.map(|reason| reason.code().into()),
            blocked: wait_reason.is_some_and(|reason| reason.is_trouble()),
        })
    }
}

/// What the log takes from the status of any job. It reads `clock`, `held` and `outcome` nowhere else.
struct JobSummary {
    role: Role,
    phase: Phase,
    /// The clock that the members of a flight share. A delivery or a sortie has no other members.
    clock: Option<ClockMillis>,
    held: bool,
}

impl JobSummary {
    fn of(job: &JobStatus) -> Self {
        let (role, phase) = match job {
            JobStatus::Idle { .. } => (Role::NoJob, Phase::Idle),
            JobStatus::Formation(status) if status.master => (Role::Master, status.phase.into()),
            JobStatus::Formation(status) => (Role::Follower, status.phase.into()),
            JobStatus::Delivery(status) => (Role::Delivering, status.phase.into()),
            JobStatus::FreeFlight(status) => match status.junction {
                Some(junction) if junction.is_leader() => (Role::Leader, status.phase.into()),
                Some(junction) if junction.is_next => (Role::Next, status.phase.into()),
                _ => (Role::Peer, status.phase.into()),
            },
            JobStatus::Sortie(status) => (Role::Peer, status.phase.into()),
            JobStatus::OtherRelease(_) => (Role::Peer, Phase::OtherRelease),
        };
        let header = job.header();
        let shared_header = if matches!(job, JobStatus::Delivery(_) | JobStatus::Sortie(_)) { None } else { header };
        Self {
            role,
            phase,
            clock: shared_header.map(|header| header.clock),
            held: header.is_some_and(|header| header.held),
        }
    }
}

impl StateRecord {
    /// The record of a vehicle that is expected, and has never been heard.
    pub fn unheard(id: VehicleId) -> Self {
        Self { id, state: VehicleState { role: Role::NoJob, phase: Phase::Unheard, ..VehicleState::default() } }
    }

    /// What a beacon that is `age_s` old says. What only a station knows is left empty.
    pub fn new(beacon: &Beacon, age_s: f64) -> Self {
        let job = JobSummary::of(&beacon.job);
        let abort_reason = beacon.job.abort_reason();
        let mut state = VehicleState {
            role: job.role,
            phase: job.phase,
            armed: beacon.armed,
            mode: beacon.mode.map(|mode| mode.to_string()),
            battery_pct: beacon.battery_pct,
            gps: beacon.gps.map(GpsFix::from),
            satellites: beacon.gps.and_then(|gps| gps.satellites()),
            rtk: beacon.gps.and_then(|gps| gps.rtk()).map(Into::into),
            corrections_age_s: beacon.corrections_age_s,
            warnings: beacon.warnings.iter().map(ToString::to_string).collect(),
            warning_codes: beacon.warnings.iter().map(|warning| warning.code().into()).collect(),
            ready: beacon.ready,
            held: job.held,
            on_route: beacon.formation().is_some_and(|status| status.on_route),
            age_s: Some(rounded(age_s, 2)),
            clock_s: job.clock.map(|clock| rounded(clock.time().secs() + age_s, 3)),
            gave_up: abort_reason.map(|reason| reason.to_string()),
            gave_up_code: abort_reason.map(|reason| reason.code().into()),
            commanded: abort_reason.is_some_and(AbortReason::was_asked_for),
            assignment: beacon.delivery().map(DeliveryState::new),
            free_flight: FreeFlightState::of(&beacon.job),
            ..VehicleState::default()
        };
        if let Some(nav_state) = beacon.nav {
            state.set_motion(nav_state, age_s);
        }
        Self { id: beacon.id, state }
    }
}

impl VehicleState {
    pub fn lat_lon(&self) -> Option<LatLon> {
        Some(LatLon { lat: self.lat?, lon: self.lon? })
    }

    fn set_motion(&mut self, nav_state: NavState, age_s: f64) {
        let frame = Frame::new(nav_state.lat_lon());
        let motion = nav_state.motion(frame);
        let extrapolated_s = if age_s < MAX_EXTRAPOLATION_S { age_s } else { 0.0 };
        let position = motion.position + motion.velocity * extrapolated_s;
        let place = frame.to_lat_lon(position.truncate());
        self.lat = Some(rounded(place.lat, DEGREE_DECIMALS));
        self.lon = Some(rounded(place.lon, DEGREE_DECIMALS));
        self.accuracy_m = nav_state.quality.map(|quality| rounded_to_cm(quality.accuracy.horizontal_m));
        self.height_accuracy_m = nav_state.quality.map(|quality| rounded_to_cm(quality.accuracy.vertical_m));
        self.alt_m = Some(rounded_to_cm(position.z));
        self.speed_mps = Some(rounded(motion.velocity.truncate().length(), 2));
    }
}
