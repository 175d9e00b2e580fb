//! Stores the last beacon and the last position of each other vehicle's daemon.

use std::sync::Arc;

use crate::geometry::{Airframe, DVec3};
use crate::physics::ControlState;
use crate::protocol::{Beacon, ClockMillis, Envelope, FlightId, NavState, Session};
use crate::time::Time;
use crate::timing::TRACK_LIFE_S;
use crate::vehicle::VehicleId;

/// The most sessions kept for one id: its daemon, the one before a restart, and room for recordings.
const MAX_SESSIONS_PER_ID: usize = 4;
/// A new job forgets a vehicle that has been silent for this long, though it was in the air. It has most likely landed
/// out of range, and otherwise every job would have to fly around the place where it was last heard.
const FORGET_AFTER_S: f64 = 120.0;
/// Two positions that are nearer in time than this say too little about the acceleration.
const LEAST_INTERVAL_S: f64 = 0.05;

/// When a beacon was heard, and when it was sent by the clock of its sender's flight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub heard: Time,
    /// `None` if the sender had no job.
    pub sent: Option<(FlightId, ClockMillis)>,
}

impl Stamp {
    /// The seconds from `earlier`, by the sender's clock if both are of one flight.
    fn since(self, earlier: Self) -> f64 {
        match (self.sent, earlier.sent) {
            (Some((flight, clock)), Some((same, before))) if flight == same => clock.time() - before.time(),
            _ => self.heard.since(earlier.heard),
        }
    }
}

/// The last position that a vehicle reported.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub nav: NavState,
    /// Estimated from the last two positions.
    pub acceleration: DVec3,
    pub stamp: Stamp,
}

impl Position {
    fn new(nav: NavState, stamp: Stamp, previous: Option<Self>) -> Self {
        let acceleration = match previous {
            None => DVec3::ZERO,
            Some(previous) if stamp.since(previous.stamp) < LEAST_INTERVAL_S => previous.acceleration,
            Some(previous) => {
                let change = nav.velocity() - previous.nav.velocity();
                (change / stamp.since(previous.stamp)).clamp_length_max(Airframe::USUAL.acceleration_mps2)
            }
        };
        Self { nav, acceleration, stamp }
    }
}

/// What has been heard of one run of one vehicle's daemon.
pub(super) struct Track {
    pub session: Session,
    pub beacon: Arc<Beacon>,
    pub stamp: Stamp,
    /// It may be older than the beacon, since a vehicle that has lost its autopilot link reports none.
    pub position: Option<Position>,
    /// The session is known to be alive in our own lifetime, and so to be no recording.
    pub is_trusted: bool,
    /// The vehicle has been armed since our job began.
    pub has_flown: bool,
    counter: u32,
}

impl Track {
    /// Whether the vehicle has been silent for so long that its last position says nothing to a new job.
    fn is_history(&self, now: Time) -> bool {
        let silent_s = now.since(self.stamp.heard);
        let control = self.position.map(|position| self.beacon.last_known_at(position.nav).aged(silent_s).control);
        let is_down = matches!(control, None | Some(ControlState::Parked | ControlState::Down));
        silent_s > FORGET_AFTER_S || (silent_s > TRACK_LIFE_S && is_down)
    }
}

/// The tracks of all other vehicles.
pub struct TrafficTable {
    /// By the vehicle's number, up to the highest that has been heard.
    tracks: Vec<Vec<Track>>,
}

impl TrafficTable {
    pub fn new() -> Self {
        Self { tracks: Vec::new() }
    }

    /// Stores a beacon, unless a later one has overtaken it. `is_named` says that the job vouches for its session.
    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Arc<Beacon>, is_named: bool) {
        let stamp = Stamp { heard: now, sent: beacon.job.header().map(|header| (header.flight, header.clock)) };
        let number = usize::from(beacon.id.number());
        if self.tracks.len() <= number {
            self.tracks.resize_with(number + 1, Vec::new);
        }
        let tracks = &mut self.tracks[number];
        let Some(track) = tracks.iter_mut().find(|track| track.session == envelope.session) else {
            let track = Track {
                session: envelope.session,
                beacon: beacon.clone(),
                stamp,
                position: beacon.nav.map(|nav| Position::new(nav, stamp, None)),
                is_trusted: is_named,
                has_flown: beacon.armed,
                counter: envelope.counter,
            };
            return insert(tracks, track);
        };
        track.is_trusted |= is_named;
        if envelope.counter <= track.counter {
            return;
        }
        track.counter = envelope.counter;
        track.beacon.clone_from(beacon);
        track.stamp = stamp;
        track.has_flown |= beacon.armed;
        if let Some(nav) = beacon.nav {
            track.position = Some(Position::new(nav, stamp, track.position));
        }
    }

    /// Notes that `session` has answered a challenge of ours.
    pub fn trust(&mut self, session: Session) {
        for track in self.tracks.iter_mut().flatten().filter(|track| track.session == session) {
            track.is_trusted = true;
        }
    }

    /// The beacons that report a position now, in a session that is not yet trusted.
    pub fn untrusted(&self, now: Time) -> impl Iterator<Item = &Beacon> {
        let is_current = move |track: &&Track| track.position.is_some() && now.since(track.stamp.heard) <= TRACK_LIFE_S;
        let tracks = self.tracks.iter().flatten().filter(|track| !track.is_trusted);
        tracks.filter(is_current).map(|track| &*track.beacon)
    }

    /// Forgets where silent vehicles came down before this job, of which the preflight or the hub knows more.
    pub fn begin_job(&mut self, now: Time) {
        for track in self.tracks.iter_mut().flatten() {
            track.has_flown = track.beacon.armed;
            if track.is_history(now) {
                track.position = None;
            }
        }
    }

    /// The trusted tracks, by id.
    pub(super) fn trusted(&self) -> impl Iterator<Item = &Track> {
        self.tracks.iter().flatten().filter(|track| track.is_trusted)
    }

    /// The trusted tracks of one vehicle.
    pub(super) fn trusted_of(&self, id: VehicleId) -> impl Iterator<Item = &Track> {
        self.tracks.get(usize::from(id.number())).into_iter().flatten().filter(|track| track.is_trusted)
    }
}

/// Adds a track. If that makes too many, an untrusted one goes first, so that recordings cannot push a vehicle out.
fn insert(tracks: &mut Vec<Track>, track: Track) {
    if tracks.len() >= MAX_SESSIONS_PER_ID
        && let Some(least) = (0..tracks.len()).min_by_key(|&at| (tracks[at].is_trusted, tracks[at].stamp.heard))
    {
        tracks.remove(least);
    }
    // Nearly every id has one session, for which a vector would reserve room for four.
    tracks.reserve_exact(1);
    tracks.push(track);
}
