//! The traffic table as one job reads it: in that job's metres, and on that job's clock.

use super::table::{Stamp, Track, TrafficTable};
use crate::accuracy::Margins;
use crate::agent::guard::Needs;
use crate::autopilot::OwnState;
use crate::geometry::{Airframe, Airframes, DVec2, DVec3, Frame, Motion, TerrainMap};
use crate::height::SeaLevelAltitude;
use crate::physics::LastKnown;
use crate::protocol::{Beacon, FlightId, NavState, Session};
use crate::time::{FlightTime, Time};
use crate::timing::TRACK_LIFE_S;
use crate::vehicle::VehicleId;

/// A vehicle that is further off than this sets no margins. It counts again well before it can matter.
const NEAR_M: f64 = 150.0;

/// The other vehicles at one instant.
#[derive(Clone, Copy)]
pub struct Traffic<'a> {
    pub table: &'a TrafficTable,
    pub frame: Frame,
    /// What all heights are given from, whatever each vehicle counts its own from.
    pub datum: SeaLevelAltitude,
    /// The terrain, if the job follows it. Heights are then given from that.
    pub terrain: Option<&'a TerrainMap>,
    pub flight: FlightId,
    /// The instant, on the daemon's clock and on the flight's.
    pub now: Time,
    pub clock: FlightTime,
}

impl<'a> Traffic<'a> {
    /// Every daemon that is known to be no recording. A vehicle whose daemon has restarted appears more than once.
    pub fn peers(&self) -> impl Iterator<Item = Peer<'_>> {
        self.table.trusted().map(|track| Peer { track, traffic: self })
    }

    /// The same, of one vehicle.
    pub fn peers_of(&self, id: VehicleId) -> impl Iterator<Item = Peer<'_>> {
        self.table.trusted_of(id).map(|track| Peer { track, traffic: self })
    }

    /// One run of one vehicle's daemon, or `None` if it has not been heard.
    pub fn peer(&self, id: VehicleId, session: Session) -> Option<Peer<'_>> {
        self.peers_of(id).find(|peer| peer.session() == session)
    }

    /// What this vehicle needs among the armed ones near it.
    pub fn needs(&self, own: &OwnState) -> Needs {
        let Some(fix) = own.fix else { return Needs::default() };
        let here = self.frame.to_local(fix.lat_lon);
        let mut briskest = own.airframe;
        let near = self.table.trusted().filter(|track| track.beacon.armed).filter_map(|track| {
            let nav = track.position?.nav;
            if track.beacon.airframe != briskest {
                briskest = Airframe::briskest([briskest, track.beacon.airframe]);
            }
            (self.frame.to_local(nav.lat_lon()).distance_squared(here) < NEAR_M * NEAR_M).then(|| nav.accuracy())
        });
        let margins = Margins::among(near.chain([fix.accuracy]));
        Needs { accuracy: fix.accuracy, margins, airframes: Airframes { planned: own.airframe.planned(), briskest } }
    }

    fn in_job_heights(&self, nav: NavState) -> NavState {
        let nav = nav.above(self.datum);
        self.terrain.map_or(nav, |terrain| nav.above_terrain(terrain, self.frame))
    }

    /// When a beacon was sent. For a member of the flight that is exact, and for others the radio's delay is unknown.
    fn time_of(&self, stamp: Stamp) -> FlightTime {
        match stamp.sent {
            Some((flight, clock)) if flight == self.flight => clock.time(),
            _ => self.clock - self.now.since(stamp.heard),
        }
    }
}

/// Another vehicle, as it was last heard.
#[derive(Clone, Copy)]
pub struct Peer<'a> {
    track: &'a Track,
    traffic: &'a Traffic<'a>,
}

/// The last position that a peer reported.
#[derive(Clone, Copy, Debug)]
pub struct PeerPosition {
    pub at: FlightTime,
    pub motion: Motion,
    pub acceleration: DVec3,
    /// The peer stood on the ground.
    pub stands: bool,
}

impl PeerPosition {
    /// The best guess of the peer's motion at `clock`, if nothing more is known of its job.
    pub fn carried_to(&self, clock: FlightTime) -> Motion {
        self.motion.carried_on((clock - self.at).max(0.0))
    }
}

impl<'a> Peer<'a> {
    pub fn id(&self) -> VehicleId {
        self.track.beacon.id
    }

    pub fn session(&self) -> Session {
        self.track.session
    }

    /// The peer's last beacon.
    pub fn beacon(&self) -> &'a Beacon {
        &self.track.beacon
    }

    /// When the peer sent its last beacon.
    pub fn heard_at(&self) -> FlightTime {
        self.traffic.time_of(self.track.stamp)
    }

    /// The age of the peer's last beacon.
    pub fn silent_s(&self) -> f64 {
        self.traffic.clock - self.heard_at()
    }

    /// `None` if the peer has never reported one.
    pub fn position(&self) -> Option<PeerPosition> {
        let position = self.track.position?;
        Some(PeerPosition {
            at: self.traffic.time_of(position.stamp),
            motion: self.traffic.in_job_heights(position.nav).motion(self.traffic.frame),
            stands: position.nav.stands(),
            acceleration: position.acceleration,
        })
    }

    /// Whether the peer is heard, and is further than `distance_m` from a point.
    pub fn is_heard_beyond(&self, point: DVec2, distance_m: f64) -> bool {
        self.track.position.as_ref().is_some_and(|position| {
            self.traffic.now.since(position.stamp.heard) <= TRACK_LIFE_S
                && self.traffic.frame.to_local(position.nav.lat_lon()).distance_squared(point) > distance_m * distance_m
        })
    }

    /// The peer's last position with its last known state, and the age of that position.
    pub fn last_known(&self) -> Option<(LastKnown, f64)> {
        let position = self.track.position?;
        let age_s = self.traffic.clock - self.traffic.time_of(position.stamp);
        Some((self.track.beacon.last_known_at(self.traffic.in_job_heights(position.nav)), age_s))
    }

    /// Whether the peer has been armed since our job began, and so may not be where the preflight saw it.
    pub fn has_flown(&self) -> bool {
        self.track.has_flown
    }

    /// Whether another daemon of the same vehicle has reported a position since this one last did.
    pub fn is_superseded(&self) -> bool {
        let reported = |track: &Track| track.position.map(|position| position.stamp.heard);
        self.traffic.table.trusted_of(self.id()).any(|other| reported(other) > reported(self.track))
    }
}
