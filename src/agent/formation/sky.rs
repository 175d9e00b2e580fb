//! Where the other vehicles of a flight are, and where those that have left it may be.
//!
//! Silence is not an empty sky. One that fell silent has stopped within the last promise. From there
//! its autopilot may land it, or it may wait, climb to its layer and come down on its pad. All of that
//! is taken until it must be empty, and the ground at both ends stays taken.

use super::PATIENCE_S;
use super::crew::Crew;
use super::landing::{self, LONE_SEARCH_M};
use crate::space::{
    ACCELERATION_MPS2, CLIMB_MPS, Claim, DESCENT_STARTS_S, DVec2, DVec3, Motion, REACTION_S, SKEW_S,
    SLOWEST_LANDING_MPS, Volume, distance_to_segment,
};
use crate::vehicle::Mode;
use crate::wire::{Beacon, Flight, Orders, Phase, Ranks, Step};

/// News older than this no longer says what a vehicle is doing.
pub const FRESH_S: f64 = 1.5;
/// News older than this is a worse guide than the orders.
const QUIET_S: f64 = 0.3;
/// For a climb or a descent to get going.
const SETTING_OFF_S: f64 = 2.0;
/// How long an acceleration goes on after the last target.
const GAIN_S: f64 = 0.35;
/// The doubt in where a vehicle stops, in seconds of its speed.
const DOUBT_S: f64 = 0.2;
/// How far a hovering vehicle wanders.
const HOVER_M: f64 = 0.3;
/// A line of possible places is covered by volumes this far apart.
const BEAD_M: f64 = 1.5;
const MAX_BEADS: usize = 16;
/// How far a fresh breeze carries a falling vehicle, for each metre of height.
const WRECK_DRIFT: f64 = 0.2;
const GRAVITY_MPS2: f64 = 9.81;

#[derive(Clone, Copy)]
struct Sighting {
    /// When it last knew its place.
    at_s: f64,
    motion: Motion,
    acceleration: DVec3,
    heard_s: f64,
    doing: Doing,
}

#[derive(Clone, Copy, PartialEq)]
enum Doing {
    /// In the formation as far as it knows, or braking to leave it.
    Following,
    GoingHome,
    Landing,
    Piloted,
    Disarmed,
}

/// What was known when a member was dropped.
struct Departure {
    rank: usize,
    /// The last that it can have had.
    orders: Orders,
    /// Where and when the last promise ends.
    stop: DVec3,
    stopped_s: f64,
    airborne: bool,
    /// The ground under it is taken, so it may look for another spot.
    displaced: bool,
    /// If it may go home, when it must be down to the height of the route again.
    home_s: Option<f64>,
}

pub struct Sky {
    sightings: Vec<Option<Sighting>>,
    departures: Vec<Departure>,
    departed: Ranks,
    volumes: Vec<Volume>,
    /// How many of the volumes, from the first, are of vehicles that are no longer traffic.
    unheard: usize,
}

impl Sky {
    pub fn new(count: usize) -> Self {
        Self {
            sightings: vec![None; count],
            departures: Vec::new(),
            departed: Ranks::default(),
            volumes: Vec::new(),
            unheard: 0,
        }
    }

    /// `at_s` is when the beacon was sent.
    pub fn hear(&mut self, flight: &Flight, rank: usize, beacon: &Beacon, at_s: f64) {
        let last = self.sightings[rank];
        let place = beacon.place.map(|place| (at_s, place.motion(flight.frame)));
        let Some((placed_s, motion)) = place.or(last.map(|last| (last.at_s, last.motion))) else { return };
        let doing = match (beacon.flight().map(|status| status.phase), beacon.mode) {
            // A pilot keeps the vehicle when the cable fails: the autopilot's failsafe leaves pilots alone.
            (_, None) if last.is_some_and(|last| last.doing == Doing::Piloted) => Doing::Piloted,
            (_, None) | (Some(Phase::Released) | None, Some(Mode::LAND)) if beacon.armed => Doing::Landing,
            (Some(phase), _) if phase <= Phase::Leaving => Doing::Following,
            _ if !beacon.armed => Doing::Disarmed,
            (Some(Phase::GoingHome), _) => Doing::GoingHome,
            (Some(Phase::FindingSpot | Phase::Land), _) => Doing::Landing,
            _ => Doing::Piloted,
        };
        let acceleration = last.map_or(DVec3::ZERO, |last| match placed_s - last.at_s {
            0.05.. => {
                ((motion.velocity - last.motion.velocity) / (placed_s - last.at_s)).clamp_length_max(ACCELERATION_MPS2)
            }
            _ => last.acceleration,
        });
        if last.is_none_or(|last| last.heard_s <= at_s) {
            self.sightings[rank] = Some(Sighting { at_s: placed_s, motion, acceleration, heard_s: at_s, doing });
        }
    }

    /// Call whenever members may have been dropped, before any orders are taken that came after that.
    pub fn note_departures(&mut self, flight: &Flight, crew: &Crew, me: usize) {
        let dropped = crew.succession.membership().dropped;
        if dropped == self.departed {
            return;
        }
        // Those that have just gone stood in the formation too.
        let present = crew.members().with(dropped.without(self.departed));
        for rank in dropped.without(self.departed).iter().filter(|rank| *rank != me) {
            let theirs = crew.roster.status(rank).and_then(|status| status.orders);
            let orders = crew.orders.into_iter().chain(theirs).reduce(Orders::newer).unwrap_or_default();
            self.departures.push(Departure::new(flight, rank, &orders, present, &self.volumes));
        }
        self.departed = dropped;
    }

    pub fn refresh(&mut self, flight: &Flight, clock_s: f64) {
        self.volumes.clear();
        for traffic in [false, true] {
            self.unheard = self.volumes.len();
            for departure in &self.departures {
                let seen = self.sightings[departure.rank];
                if departure.is_traffic(seen, clock_s) == traffic {
                    departure.claim(flight, seen, clock_s, &mut self.volumes);
                }
            }
        }
    }

    /// The air and ground taken by those that have left.
    pub fn volumes(&self) -> &[Volume] {
        &self.volumes
    }

    /// The same, without those that are traffic. Where such a one will stop may be ahead of the vehicle
    /// in front of it, which must not brake for that.
    pub fn unheard_volumes(&self) -> &[Volume] {
        &self.volumes[..self.unheard]
    }

    /// The others as they are now. One that has fallen quiet is taken to keep the promise: to brake for
    /// it would be to break the promise oneself, in front of whoever is behind. The long silent are left
    /// out, since volumes or the plan speak for them.
    pub fn traffic(&self, flight: &Flight, crew: &Crew, clock_s: f64) -> impl Iterator<Item = Motion> {
        self.sightings.iter().enumerate().filter_map(move |(rank, sighting)| {
            let Sighting { at_s, motion, doing, .. } = sighting.as_ref()?;
            let (age_s, departure) = (clock_s - at_s, self.departures.iter().find(|departure| departure.rank == rank));
            let counts = departure.map_or(age_s < PATIENCE_S, |departure| departure.is_traffic(*sighting, clock_s));
            let orders = departure.map(|departure| &departure.orders).or(crew.orders.as_ref());
            counts.then(|| match orders {
                Some(orders @ Orders { step: Step::MoveToWp { .. }, .. })
                    if age_s > QUIET_S && *doing == Doing::Following =>
                {
                    flight.reference(rank, orders, clock_s)
                }
                _ => motion.unsteered(age_s.max(0.0)),
            })
        })
    }

    /// Around each of these, a vehicle that was not heard may have landed anywhere.
    pub fn searches(&self) -> impl Iterator<Item = DVec2> {
        let unheard = |rank: usize| self.sightings[rank].is_none_or(|seen| seen.doing == Doing::Following);
        self.departures
            .iter()
            .filter(move |other| other.displaced && unheard(other.rank))
            .map(|other| other.stop.truncate())
    }

    /// Whether one of `earlier` may yet fly home within `clear_m` of `column`, in a layer under `rank`'s.
    pub fn is_overflown(&self, flight: &Flight, rank: usize, earlier: Ranks, column: DVec2, clock_s: f64) -> bool {
        let clear_m = flight.clearance_m() + flight.plan.speed_mps * REACTION_S;
        self.departures.iter().filter(|other| earlier.contains(other.rank) && other.rank < rank).any(|other| {
            let seen = self.sightings[other.rank];
            let homing = seen.filter(|seen| seen.doing == Doing::GoingHome);
            let from = homing.map_or(other.stop, |seen| seen.motion.position).truncate();
            seen.is_none_or(|seen| matches!(seen.doing, Doing::Following | Doing::GoingHome))
                && other.home_s.is_some_and(|home_s| clock_s < home_s)
                && distance_to_segment(column, from, flight.escapes.pad(other.rank)) < clear_m
        })
    }
}

impl Departure {
    fn new(flight: &Flight, rank: usize, orders: &Orders, present: Ranks, earlier: &[Volume]) -> Self {
        let (lost_s, stopped_s) = (orders.all_heard.secs(), flight.stopped_s(orders));
        let stop = flight.reference(rank, orders, stopped_s).position;
        // Its own idea of when and where it stopped may be a little later and further.
        let latest_s = lost_s + PATIENCE_S + 2.0 * SKEW_S + REACTION_S;
        let way = flight.escapes.way(rank, stop, latest_s, Some(latest_s));
        let home_s = way
            .filter(|_| flight.room_at_pad_m(rank, orders, present) > 0.0)
            .map(|way| way.descend_s + flight.escapes.vertical_s(way.path.end().z, flight.escapes.route_top_m));
        let displaced =
            landing::is_taken(stop, flight.landing_clearance_m() + flight.plan.speed_mps * REACTION_S, earlier);

        Self {
            rank,
            orders: *orders,
            stop,
            stopped_s,
            displaced,
            airborne: flight.has_climbed(rank, orders.step),
            home_s,
        }
    }

    /// While it is heard, or may still be moving.
    fn is_traffic(&self, seen: Option<Sighting>, clock_s: f64) -> bool {
        seen.is_some_and(|seen| clock_s < self.stopped_s.max(seen.at_s + FRESH_S))
    }

    fn claim(&self, flight: &Flight, seen: Option<Sighting>, clock_s: f64, volumes: &mut Vec<Volume>) {
        let unseen = || Sighting {
            at_s: 0.0,
            motion: Motion::at_rest(self.stop),
            acceleration: DVec3::ZERO,
            heard_s: 0.0,
            doing: Doing::Following,
        };
        let Sighting { at_s, motion, acceleration, doing, .. } = seen.unwrap_or_else(unseen);
        let fresh = clock_s - at_s < FRESH_S;
        let rest = Motion { velocity: motion.velocity + acceleration * GAIN_S, ..motion }.rest();
        // Unheard, it may have gone on to the end of the promise, or to the top of its take-off.
        let climbing = matches!(self.orders.step, Step::TakeOff { .. });
        let follows = (at_s < self.stopped_s || climbing) && matches!(doing, Doing::Following | Doing::Landing);
        let end = if follows { self.stop } else { rest };
        let (low_m, high_m) =
            (rest.z.min(end.z).min(motion.position.z) - HOVER_M, rest.z.max(end.z).max(motion.position.z) + HOVER_M);
        let mut take = |from: DVec3, to: DVec3, radius_m, [low_m, high_m]: [f64; 2], claim| {
            let length_m = (from - to).truncate().length();
            let beads = (length_m / BEAD_M).ceil().min(MAX_BEADS as f64) as usize;
            let radius_m = f64::hypot(radius_m, length_m / (2 * beads.max(1)) as f64);
            let centres = (0..=beads).map(|bead| from.lerp(to, bead as f64 / beads.max(1) as f64).truncate());
            volumes.extend(centres.filter(|_| high_m >= low_m).map(|centre| Volume {
                centre,
                radius_m,
                low_m,
                high_m,
                claim,
            }));
        };
        let doubt_m = HOVER_M + DOUBT_S * motion.velocity.truncate().length();
        let sunk = |from_m: f64, since_s: f64| from_m - SLOWEST_LANDING_MPS * (clock_s - since_s).max(0.0);

        if !self.airborne || (doing == Doing::Disarmed && motion.position.z < 1.0) {
            let pad = if self.airborne { motion.position } else { self.stop };
            return take(pad, pad, 0.0, [0.0; 2], Claim::Lasting);
        }
        if !fresh || doing == Doing::Disarmed {
            let fall_s = (2.0 * motion.position.z.max(0.0) / GRAVITY_MPS2).sqrt();
            // The margin for GPS error serves for this too.
            let drift_m =
                (WRECK_DRIFT * motion.position.z + flight.plan.separation_m - flight.landing_clearance_m()).max(0.0);
            take(motion.position + motion.velocity * fall_s * 0.7, rest, drift_m, [0.0; 2], Claim::Lasting);
        }
        let decides_s =
            if doing == Doing::Following { self.orders.all_heard.secs() + PATIENCE_S + SKEW_S } else { at_s };
        match doing {
            Doing::Piloted => return take(motion.position, end, doubt_m, [low_m, high_m], Claim::Lasting),
            Doing::GoingHome if fresh => {}
            _ => {
                let top_m = sunk(high_m, decides_s.max(at_s + DESCENT_STARTS_S) + SETTING_OFF_S);
                take(rest, end, doubt_m, [0.0, top_m], Claim::Passing);
                take(rest, end, doubt_m, [0.0; 2], Claim::Lasting);
                if self.displaced && doing == Doing::Following {
                    let top_m = sunk(high_m, decides_s + landing::lone_search_s(flight) + SETTING_OFF_S);
                    take(end, end, f64::from(LONE_SEARCH_M), [0.0, top_m], Claim::Passing);
                }
            }
        }
        let homeward = self.home_s.zip(flight.escapes.layer_m(self.rank));
        let Some((home_s, layer_m)) = homeward.filter(|_| matches!(doing, Doing::Following | Doing::GoingHome)) else {
            return;
        };
        let risen_m = low_m + CLIMB_MPS * (clock_s - decides_s.max(at_s) - SETTING_OFF_S).max(0.0);
        if risen_m < layer_m - 1.0 {
            take(rest, end, doubt_m, [risen_m, layer_m], Claim::Passing);
        }
        let (pad, home_s) = (flight.escapes.pad(self.rank).extend(0.0), home_s.max(at_s + FRESH_S));
        let top_m = if clock_s < home_s { layer_m } else { sunk(flight.escapes.route_top_m, home_s + SETTING_OFF_S) };
        take(pad, pad, 0.0, [0.0, top_m], Claim::Reserved);
        take(pad, pad, 0.0, [0.0; 2], Claim::Lasting);
    }
}
