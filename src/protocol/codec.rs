//! Messages to bytes and back, in a form that later releases can add to.
//!
//! A message is its kind (one byte), the length of its *core*, the core, and then perhaps [`DETAILS_VERSION`] and
//! its *details*. Core and details are in postcard's encoding.
//!
//! The core is frozen. A later release may add fields at its end, which an earlier one skips, and may change nothing
//! else. It must then read those fields as optional, since the earlier one does not send them.
//!
//! The core holds what vehicles of different releases need from each other: positions, the operator's commands, and
//! proof of not being a recording. The details may change freely, with their version, and are read only by a release
//! of that same version. A kind that a release does not know is skipped. The number of a kind is never used again.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{
    Beacon, ClockMillis, CommandNonce, Commands, DeliveryResult, FlightId, Hello, HubStatus, JobHeader, JobStatus,
    LeaseAck, Message, NavQuality, NavState, Payload, PrearmProblem, PrearmProblemKind, Session, Upkeep, Uplink,
};
use crate::geometry::{Airframe, AutopilotGeofence, LatLon};
use crate::height::PadAltitude;
use crate::physics::ControlState;
use crate::vehicle::{Gps, Mode, USUAL_RESERVE_PCT, VehicleId};
use crate::warning::Warning;

/// Raise it with any change to the bytes of any details or of a plan.
pub const DETAILS_VERSION: u8 = 5;

/// Room for a beacon, so that its buffer need not grow while it is written.
const USUAL_BYTES: usize = 192;

// The kinds that have a core.
pub const BEACON: u8 = 1;
const DISCOVER: u8 = 2;
const HELLO: u8 = 3;
const HUB: u8 = 4;
const COMMAND: u8 = 5;
const KEEP_ALIVE: u8 = 6;
const CHALLENGE: u8 = 7;
const CHALLENGE_RESPONSE: u8 = 8;
// The kinds that have only details.
const FRAGMENT: u8 = 32;
const START: u8 = 33;
const MAINTAIN: u8 = 34;
const REQUEST_PLAN: u8 = 35;
const DISPATCH: u8 = 36;
const GEOFENCE: u8 = 37;
const SEARCH_UPDATE: u8 = 38;
const LINK_PROBE: u8 = 39;
const REQUEST_LINK_REPORT: u8 = 40;
const LINK_REPORT: u8 = 41;
const RELAY: u8 = 42;
const RENEWALS: u8 = 48;
const CORRECTIONS: u8 = 49;
const REQUEST_FINDINGS: u8 = 50;
const FINDINGS: u8 = 51;
const SURVEY: u8 = 52;
const ROUND_TRIP: u8 = 53;

/// The bytes of a message, or `None` for one of another release, which cannot be written.
pub fn encode(message: &Message) -> Option<Vec<u8>> {
    match message {
        Message::Beacon(beacon) => join(BEACON, &(BeaconCore::of(beacon), quality(beacon)), &BeaconDetails::of(beacon)),
        Message::Discover => join(DISCOVER, &(), &()),
        Message::DiscoverExcept(spared) => join(DISCOVER, &(), spared),
        Message::Hello(hello) => join(HELLO, &(HelloCore::of(hello), quality(&hello.beacon)), &HelloDetails::of(hello)),
        Message::Hub(status) => join(HUB, &HubCore::of(status), &HubDetails::of(status)),
        Message::Command { flight, to, command } => join(COMMAND, &(flight, to, command), &()),
        Message::StationBeacon(beacon) => join(KEEP_ALIVE, &(), beacon),
        Message::KeepAlive => join(KEEP_ALIVE, &(), &()),
        Message::Challenge(vehicles) => join(CHALLENGE, vehicles, &()),
        Message::ChallengeResponse(sessions) => join(CHALLENGE_RESPONSE, sessions, &()),
        Message::Fragment(fragment) => join(FRAGMENT, &(), fragment),
        Message::Start(flight) => join(START, &(), flight),
        Message::Maintain(id, nonce, task) => join(MAINTAIN, &(), &(id, nonce, task)),
        Message::Corrections(corrections) => join(CORRECTIONS, &(), corrections),
        Message::RequestPlan(id) => join(REQUEST_PLAN, &(), id),
        Message::Dispatch(dispatch) => join(DISPATCH, &(), dispatch),
        Message::Renewals(renewals) => join(RENEWALS, &(), renewals),
        Message::RoundTrip(assignment, route) => join(ROUND_TRIP, &(), &(assignment, route)),
        Message::Geofence(fragment) => join(GEOFENCE, &(), fragment),
        Message::SearchUpdate(update) => join(SEARCH_UPDATE, &(), update),
        Message::RequestFindings { flight, first } => join(REQUEST_FINDINGS, &(), &(flight, first)),
        Message::Findings(findings) => join(FINDINGS, &(), findings),
        Message::Survey(status) => join(SURVEY, &(), status),
        Message::LinkProbe(probe) => join(LINK_PROBE, &(), probe),
        Message::RequestLinkReport(vehicles) => join(REQUEST_LINK_REPORT, &(), vehicles),
        Message::LinkReport(report) => join(LINK_REPORT, &(), report),
        Message::Relay(relay) => join(RELAY, &(), relay),
        Message::Unknown => None,
    }
}

/// The message in `bytes`, or `None` if they are malformed.
pub fn decode(bytes: &[u8]) -> Option<Message> {
    let parts = Parts::split(bytes)?;
    Some(match parts.kind {
        BEACON => {
            let (core, quality) = parts.core_and_next::<BeaconCore, _>()?;
            Message::Beacon(core.with(quality, parts.details())?.into())
        }
        DISCOVER => parts.details().map_or(Message::Discover, Message::DiscoverExcept),
        HELLO => {
            let (core, quality) = parts.core_and_next::<HelloCore, _>()?;
            Message::Hello(core.with(quality, parts.details())?)
        }
        HUB => Message::Hub(parts.core::<HubCore>()?.with(parts.details().unwrap_or_default())),
        COMMAND => {
            let (flight, to, command) = parts.core()?;
            Message::Command { flight, to, command }
        }
        KEEP_ALIVE => parts.details().map_or(Message::KeepAlive, Message::StationBeacon),
        CHALLENGE => Message::Challenge(parts.core()?),
        CHALLENGE_RESPONSE => Message::ChallengeResponse(parts.core()?),
        _ if parts.details.is_none() => Message::Unknown,
        FRAGMENT => Message::Fragment(parts.details()?),
        START => Message::Start(parts.details()?),
        MAINTAIN => {
            let (id, nonce, task) = parts.details()?;
            Message::Maintain(id, nonce, task)
        }
        CORRECTIONS => Message::Corrections(parts.details()?),
        REQUEST_PLAN => Message::RequestPlan(parts.details()?),
        DISPATCH => Message::Dispatch(parts.details()?),
        RENEWALS => Message::Renewals(parts.details()?),
        ROUND_TRIP => {
            let (assignment, route) = parts.details()?;
            Message::RoundTrip(assignment, route)
        }
        GEOFENCE => Message::Geofence(parts.details()?),
        SEARCH_UPDATE => Message::SearchUpdate(parts.details()?),
        REQUEST_FINDINGS => {
            let (flight, first) = parts.details()?;
            Message::RequestFindings { flight, first }
        }
        FINDINGS => Message::Findings(parts.details()?),
        SURVEY => Message::Survey(parts.details()?),
        LINK_PROBE => Message::LinkProbe(parts.details()?),
        REQUEST_LINK_REPORT => Message::RequestLinkReport(parts.details()?),
        LINK_REPORT => Message::LinkReport(parts.details()?),
        RELAY => Message::Relay(parts.details()?),
        _ => Message::Unknown,
    })
}

/// What follows a [`BeaconCore`].
fn quality(beacon: &Beacon) -> Option<NavQuality> {
    beacon.nav?.quality
}

fn join(kind: u8, core: &impl Serialize, details: &impl Serialize) -> Option<Vec<u8>> {
    let buffer = || Vec::with_capacity(USUAL_BYTES);
    let core = postcard::to_extend(core, buffer()).ok()?;
    let details = postcard::to_extend(details, buffer()).ok()?;
    let mut bytes = postcard::to_extend(&(kind, core), buffer()).ok()?;
    if !details.is_empty() {
        bytes.push(DETAILS_VERSION);
        bytes.extend(details);
    }
    Some(bytes)
}

/// A message that has been cut into its parts.
struct Parts<'a> {
    kind: u8,
    core: &'a [u8],
    /// `None` if the message has no details, or if they are of another version.
    details: Option<&'a [u8]>,
}

impl<'a> Parts<'a> {
    fn split(bytes: &'a [u8]) -> Option<Self> {
        let ((kind, core), rest) = postcard::take_from_bytes(bytes).ok()?;
        Some(Self { kind, core, details: rest.strip_prefix(&[DETAILS_VERSION]) })
    }

    /// Reads the fields of the core that this release knows, and skips any that follow.
    fn core<T: DeserializeOwned>(&self) -> Option<T> {
        let (core, _later_fields) = postcard::take_from_bytes(self.core).ok()?;
        Some(core)
    }

    /// The same, with an optional field that follows them unless the sender's release is too old to have it.
    fn core_and_next<T: DeserializeOwned, U: DeserializeOwned>(&self) -> Option<(T, Option<U>)> {
        let (core, rest) = postcard::take_from_bytes(self.core).ok()?;
        Some((core, postcard::take_from_bytes(rest).ok().and_then(|(next, _later_fields)| next)))
    }

    /// `None` unless this release can read them. Whatever is wrong with the details, the core still counts.
    fn details<T: DeserializeOwned>(&self) -> Option<T> {
        postcard::from_bytes(self.details?).ok()
    }
}

/// The frozen part of a [`Beacon`]. A hello's core ends with it, so that both grow alike.
#[derive(Serialize, Deserialize)]
struct BeaconCore {
    id: VehicleId,
    nav: Option<NavState>,
    /// A [`ControlState`] as a plain number, so that one which a later release adds does not hide the position.
    control: u8,
    mode: Option<Mode>,
    armed: bool,
    battery_pct: Option<u8>,
    gps: Option<Gps>,
    header: Option<JobHeader>,
}

/// The rest of a [`Beacon`]. The job's header is left out here, since it is in the core.
#[derive(Serialize, Deserialize)]
struct BeaconDetails {
    job: JobStatus,
    /// `None` stands for the default, which is what a formation mostly sends. That saves four bytes in its beacons.
    extras: Option<BeaconExtras>,
}

/// The details of a [`Beacon`] that are no part of its job's status.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct BeaconExtras {
    ready: bool,
    delivery_result: Option<DeliveryResult>,
    lease_acks: Vec<LeaseAck>,
    uplink: Option<Uplink>,
    /// `None` stands for the usual one.
    airframe: Option<Airframe>,
    warnings: Vec<Warning>,
    corrections_age_s: Option<u8>,
}

impl BeaconCore {
    fn of(beacon: &Beacon) -> Self {
        let &Beacon { id, nav, mode, armed, battery_pct, gps, .. } = beacon;
        let control = match beacon.control {
            ControlState::Parked | ControlState::Down => 0,
            ControlState::Steered => 1,
            ControlState::Descending => 2,
            ControlState::Piloted => 3,
        };
        Self { id, nav, control, mode, armed, battery_pct, gps, header: beacon.job.header().copied() }
    }

    /// The whole beacon, or `None` if the details name a job and the core has no header for it.
    fn with(self, quality: Option<NavQuality>, details: Option<BeaconDetails>) -> Option<Beacon> {
        let Self { id, mut nav, mode, armed, battery_pct, gps, header, .. } = self;
        if let Some(nav) = &mut nav {
            nav.quality = quality.filter(|quality| quality.datum.metres().is_finite());
        }
        let BeaconDetails { mut job, extras } = details.unwrap_or_else(|| BeaconDetails::of_other_release(header));
        let BeaconExtras { ready, delivery_result, lease_acks, uplink, airframe, warnings, corrections_age_s } =
            extras.unwrap_or_default();
        if let Some(blank) = job.header_mut() {
            *blank = header?;
        }
        let control = match self.control {
            0 => ControlState::Parked,
            1 => ControlState::Steered,
            2 => ControlState::Descending,
            // Of a piloted vehicle the least is assumed, so that also serves for a state that this release lacks.
            _ => ControlState::Piloted,
        };
        Some(Beacon {
            id,
            nav,
            control,
            mode,
            armed,
            battery_pct,
            gps,
            ready,
            job,
            delivery_result,
            lease_acks,
            uplink,
            airframe: airframe.unwrap_or_default(),
            warnings,
            corrections_age_s,
        })
    }
}

impl BeaconDetails {
    fn of(beacon: &Beacon) -> Self {
        let extras = BeaconExtras {
            ready: beacon.ready,
            delivery_result: beacon.delivery_result,
            lease_acks: beacon.lease_acks.clone(),
            uplink: beacon.uplink,
            airframe: Some(beacon.airframe).filter(|airframe| *airframe != Airframe::USUAL),
            warnings: beacon.warnings.clone(),
            corrections_age_s: beacon.corrections_age_s,
        };
        Self { job: beacon.job.clone(), extras: (extras != BeaconExtras::default()).then_some(extras) }
    }

    fn of_other_release(header: Option<JobHeader>) -> Self {
        let job = header.map_or(JobStatus::Idle { last: None }, JobStatus::OtherRelease);
        Self { job, extras: None }
    }
}

/// The frozen part of a [`Hello`].
#[derive(Serialize, Deserialize)]
struct HelloCore {
    caller: Session,
    nonce: CommandNonce,
    beacon: BeaconCore,
}

/// The rest of a [`Hello`].
#[derive(Serialize, Deserialize)]
struct HelloDetails {
    beacon: BeaconDetails,
    top_speed_mps: f64,
    reserve_pct: f64,
    min_battery_pct: f32,
    payload: Payload,
    endurance_s: Option<f64>,
    fence: AutopilotGeofence,
    has_sensor: bool,
    has_camera: bool,
    pad: Option<PadAltitude>,
    problems: Vec<PrearmProblem>,
    upkeep: Upkeep,
}

impl HelloCore {
    fn of(hello: &Hello) -> Self {
        Self { caller: hello.caller, nonce: hello.nonce, beacon: BeaconCore::of(&hello.beacon) }
    }

    fn with(self, quality: Option<NavQuality>, details: Option<HelloDetails>) -> Option<Hello> {
        let details = details.unwrap_or_else(|| HelloDetails::of_other_release(self.beacon.header));
        Some(Hello {
            caller: self.caller,
            beacon: self.beacon.with(quality, Some(details.beacon))?,
            nonce: self.nonce,
            top_speed_mps: details.top_speed_mps,
            reserve_pct: details.reserve_pct,
            min_battery_pct: details.min_battery_pct,
            payload: details.payload,
            endurance_s: details.endurance_s,
            fence: details.fence,
            has_sensor: details.has_sensor,
            has_camera: details.has_camera,
            pad: details.pad,
            problems: details.problems,
            upkeep: details.upkeep,
        })
    }
}

impl HelloDetails {
    fn of(hello: &Hello) -> Self {
        Self {
            beacon: BeaconDetails::of(&hello.beacon),
            top_speed_mps: hello.top_speed_mps,
            reserve_pct: hello.reserve_pct,
            min_battery_pct: hello.min_battery_pct,
            payload: hello.payload,
            endurance_s: hello.endurance_s,
            fence: hello.fence.clone(),
            has_sensor: hello.has_sensor,
            has_camera: hello.has_camera,
            pad: hello.pad,
            problems: hello.problems.clone(),
            upkeep: hello.upkeep.clone(),
        }
    }

    /// The pre-arm problem keeps such a vehicle out of every job, so its other values are never flown by.
    fn of_other_release(header: Option<JobHeader>) -> Self {
        let text = "it runs another release of skein. It is seen and obeys commands, but takes no job from this one: \
                    install one release everywhere";
        Self {
            beacon: BeaconDetails::of_other_release(header),
            top_speed_mps: f64::MAX,
            reserve_pct: USUAL_RESERVE_PCT,
            min_battery_pct: 0.0,
            payload: Payload::default(),
            endurance_s: None,
            fence: AutopilotGeofence::default(),
            has_sensor: false,
            has_camera: false,
            pad: None,
            problems: vec![PrearmProblem { kind: PrearmProblemKind::NeedsPerson, text: text.into() }],
            upkeep: Upkeep::default(),
        }
    }
}

/// The frozen part of a [`HubStatus`], by which a station of another release can stop the hub.
#[derive(Serialize, Deserialize)]
struct HubCore {
    caller: Session,
    flight: FlightId,
    clock: ClockMillis,
    commands: Commands,
    paused: bool,
}

/// The rest of a [`HubStatus`].
#[derive(Default, Serialize, Deserialize)]
struct HubDetails {
    benched: Vec<VehicleId>,
    stranded: Vec<VehicleId>,
    queued: u32,
    queue: Vec<(u64, [LatLon; 2])>,
}

impl HubCore {
    fn of(status: &HubStatus) -> Self {
        let &HubStatus { caller, flight, clock, commands, paused, .. } = status;
        Self { caller, flight, clock, commands, paused }
    }

    fn with(self, details: HubDetails) -> HubStatus {
        let Self { caller, flight, clock, commands, paused } = self;
        let HubDetails { benched, stranded, queued, queue } = details;
        HubStatus { caller, flight, clock, commands, paused, benched, stranded, queued, queue }
    }
}

impl HubDetails {
    fn of(status: &HubStatus) -> Self {
        let HubStatus { benched, stranded, queued, queue, .. } = status.clone();
        Self { benched, stranded, queued, queue }
    }
}

/// A message as the next release might write it: with a longer core, and details of another version.
#[cfg(test)]
pub fn as_next_release(bytes: &[u8]) -> Vec<u8> {
    let parts = Parts::split(bytes).unwrap();
    let longer_core = [parts.core, b"new field"].concat();
    let start = postcard::to_stdvec(&(parts.kind, longer_core)).unwrap();
    [&start[..], &[DETAILS_VERSION + 1], b"unreadable details"].concat()
}
