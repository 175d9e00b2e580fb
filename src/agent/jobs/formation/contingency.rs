//! The air and ground that one dropped vehicle may occupy.
//!
//! A silent vehicle is still there. It has stopped on its path, between its last promise and the limit of its last
//! terms. From there its autopilot may land it, or it may wait, climb to its RTL layer and come down on its pad. All of
//! that air is taken until it must be empty, and the ground at both ends stays taken. It does not climb while it waits,
//! so until then the air over it is free.

use super::footprint::{Footprint, HOVER_M};
use super::landing_rules::{LONE_SEARCH_M, is_pad_overflown, longest_lone_search_s};
use super::membership::Membership;
use super::passing_height;
use super::right_of_way::Paths;
use super::track::{PeerActivity, Track};
use crate::geometry::{DVec2, DVec3, Motion, Persistence, Volume, distance_to_segment};
use crate::ids::Rank;
use crate::physics::{ACCELERATION_CARRY_S, wreck_area};
use crate::plan::FormationFlight;
use crate::protocol::{Conduct, Dropout, Fate, Level};
use crate::time::FlightTime;
use crate::timing::{DESCENT_STARTS_S, DROP_AFTER_S, FORMATION_STATUS_LIFE_S, PASSING_S, RTL_SKEW_S};

/// How long a climb or a descent takes to get going.
const SETTING_OFF_S: f64 = 2.0;
/// The uncertainty in where a vehicle stops, in seconds of its speed.
const STOP_UNCERTAINTY_S: f64 = 0.2;
/// A climb that has come this near to its RTL layer is over.
const IN_LAYER_M: f64 = 1.0;
/// A vehicle whose news is younger than this has not started to sink, and will not for some seconds.
const ALIVE_S: f64 = DESCENT_STARTS_S / 3.0;
/// Nobody starts to pass over a silent vehicle this long before that must be over.
const LAST_PASS_S: f64 = 20.0;
/// A way that comes less than this much nearer only leads away.
const NEARER_M: f64 = 0.1;

/// What stays known of one dropped vehicle from tick to tick.
pub struct Contingency {
    pub rank: Rank,
    pub dropout: Dropout,
    /// Whether the vehicle may fly an RTL. It does not without a layer, or if a member may stop over its pad.
    may_fly_rtl: bool,
    /// The values of the progress between which the vehicle is, while it is on its path, and their footprints.
    stretch_s: [f64; 2],
    footprints: Vec<Footprint>,
    /// The last search for where the right of way stops the vehicle, and its result. While all stand it is not repeated.
    searched: Option<(StopSearch, f64)>,
}

/// The stretch in which a vehicle's stop is searched for, and the progress of this vehicle, to which it gives way.
#[derive(Clone, Copy, PartialEq)]
struct StopSearch {
    within_s: [f64; 2],
    own_s: f64,
}

/// All that a contingency is worked out from at one tick.
#[derive(Clone, Copy)]
pub struct Knowledge<'a> {
    pub flight: &'a FormationFlight,
    pub membership: &'a Membership,
    pub clock: FlightTime,
    /// This vehicle's place, if it is over the height of its route and so may be passing over others.
    pub passing_at: Option<DVec2>,
    /// This vehicle's rank, and its progress.
    pub rank: Rank,
    pub at_s: f64,
}

/// Where the dropped vehicles may be.
#[derive(Default)]
pub struct Outlook {
    /// The volumes of those that are on their paths and silent.
    pub silent_on_path: Vec<Volume>,
    /// The volumes of those that are on their paths and heard.
    pub heard_on_path: Vec<Volume>,
    /// The volumes of those that have left their paths, likewise.
    pub silent_off_path: Vec<Volume>,
    pub heard_off_path: Vec<Volume>,
    /// The air that those which are called to rejoin would fly through.
    pub called_ways: Vec<Volume>,
    /// The points around which a silent vehicle may have searched for a spot, and landed anywhere.
    pub searches: Vec<DVec2>,
    /// This vehicle is over one that may soon climb.
    pub must_vacate: bool,
}

impl Contingency {
    pub fn new(rank: Rank, dropout: Dropout, known: &Knowledge) -> Self {
        let Knowledge { flight, membership, .. } = *known;
        // The vehicle itself looks at all these members and all this progress, and at more.
        let company = (membership.members(), membership.terms().rear.secs());
        let is_pad_overflown = is_pad_overflown(flight, dropout.is_homeward, rank, company, dropout.stretch[0].secs());
        let may_fly_rtl = dropout.fate != Fate::Out && flight.rtl_plan.layer_m(rank).is_some() && !is_pad_overflown;
        Self { rank, dropout, may_fly_rtl, stretch_s: [f64::NAN; 2], footprints: Vec::new(), searched: None }
    }

    fn paths<'a>(&self, flight: &'a FormationFlight) -> Paths<'a> {
        Paths { flight, trajectory: flight.paths(self.dropout.is_homeward) }
    }

    /// Adds all the air and ground that the vehicle may occupy from now on. `track` is `None` if the vehicle has never
    /// been heard with a position.
    pub fn add_to(&mut self, outlook: &mut Outlook, known: &Knowledge, track: Option<Track>) {
        self.narrow_stretch(known);
        let has_left_path = |track: &Track| match track.activity {
            PeerActivity::Following => false,
            PeerActivity::Landing | PeerActivity::Rtl => track.is_current,
            PeerActivity::Piloted | PeerActivity::Disarmed => true,
        };
        match track.filter(has_left_path) {
            Some(track) => self.add_off_path(outlook, known, track),
            None => self.add_on_path(outlook, known, track),
        }
    }

    /// Narrows the terms' bounds on the vehicle's progress by its own news, and by the right of way.
    fn narrow_stretch(&mut self, known: &Knowledge) {
        let Knowledge { flight, membership, .. } = *known;
        let terms = membership.terms();
        let news = membership.news.of(self.rank);
        let from_s = self.dropout.stretch[0].secs().max(news.promise.stop_s);
        let is_cleared = terms.rejoin_of(self.rank).is_some_and(|rejoin| rejoin.is_cleared);
        let has_stopped_for_good = news.conduct == Conduct::Leaving && news.promise.is_at_rest();
        let stands = has_stopped_for_good || membership.cut_off_news(self.rank).is_some();
        let to_s = match (is_cleared, stands) {
            (true, _) => terms.limit.secs(),
            (false, true) => from_s,
            (false, false) if self.gives_way(known) => self.furthest_s(from_s, known),
            (false, false) => self.dropout.stretch[1].secs(),
        };
        if self.stretch_s != [from_s, to_s] {
            self.stretch_s = [from_s, to_s];
            self.footprints =
                Footprint::of_stretch(self.paths(flight), self.rank, self.stretch_s, is_cleared || !stands);
        }
    }

    /// How far the vehicle can have got from `from_s`, while it gives way to this one.
    fn furthest_s(&mut self, from_s: f64, known: &Knowledge) -> f64 {
        let search = StopSearch { within_s: [from_s, self.dropout.stretch[1].secs()], own_s: known.at_s };
        let furthest_s = match self.searched {
            Some((last, furthest_s)) if last == search => furthest_s,
            _ => self.paths(known.flight).furthest_s(self.rank, search.within_s, known.rank, search.own_s),
        };
        self.searched = Some((search, furthest_s));
        furthest_s
    }

    fn shares_paths(&self, known: &Knowledge) -> bool {
        known.membership.is_homeward(known.rank) == self.dropout.is_homeward
    }

    /// Whether the dropped vehicle still gives way to this one, wherever this one passes first. It does until it hears
    /// that it is dropped, and then it stops. A member that has rejoined since is past the whole stretch anyway.
    fn gives_way(&self, known: &Knowledge) -> bool {
        let is_member = !known.membership.is_dropped(known.rank);
        self.shares_paths(known) && (is_member || self.dropout.keeps_order_with(known.rank))
    }

    /// The earliest and the latest date from which the vehicle counts its wait.
    fn waits_from(&self, membership: &Membership) -> [FlightTime; 2] {
        [membership.earliest_wait(self.rank), self.dropout.dated[1].time()]
    }

    /// The latest that the vehicle starts to climb or to land.
    fn decides_at(&self, known: &Knowledge) -> FlightTime {
        let entry = known.membership.news.entry(self.rank);
        if matches!(entry.news.conduct, Conduct::GoingHome | Conduct::Out | Conduct::Finished) {
            return entry.conduct_since;
        }
        let [_, latest] = self.waits_from(known.membership);
        latest + known.flight.patience_s() + known.flight.overflown_wait_s() + RTL_SKEW_S
    }

    fn add_on_path(&self, outlook: &mut Outlook, known: &Knowledge, track: Option<Track>) {
        let Knowledge { flight, membership, clock, .. } = *known;
        let news = membership.news.of(self.rank);
        let rejoin = membership.terms().rejoin_of(self.rank);
        let knows_level = rejoin.is_some() || membership.cut_off_news(self.rank).is_some();
        let is_alive = knows_level && clock - news.stamp < ALIVE_S && !news.conduct.has_left();
        let level = match (knows_level, self.dropout.may_be_high) {
            (true, _) => news.level,
            (false, true) => Level::Changing,
            (false, false) => Level::Route,
        };
        let heights_m =
            |footprint: &Footprint| passing_height::heights_m(level, footprint.heights_m(), &flight.rtl_plan);
        let band = |footprint: &Footprint| {
            let [low_m, high_m] = heights_m(footprint);
            footprint.air(low_m, high_m, Persistence::Temporary)
        };
        if rejoin.is_some() {
            let way_s = [self.stretch_s[0], membership.terms().limit.secs()];
            let way = Footprint::of_stretch(self.paths(flight), self.rank, way_s, false);
            if comes_nearer(&way, known) {
                outlook.called_ways.extend(way.iter().flat_map(band));
            }
        }

        let mut volumes = Vec::new();
        let decides_at = self.decides_at(known);
        let is_out = self.dropout.fate == Fate::Out || matches!(news.conduct, Conduct::Out | Conduct::Finished);
        // Only its own beacon tells a vehicle that lands from one that a pilot hovers.
        let may_stay = is_out && track.is_none_or(|track| track.activity != PeerActivity::Landing);
        for footprint in &self.footprints {
            let [_, top_m] = heights_m(footprint);
            volumes.extend(if is_alive {
                band(footprint)
            } else if may_stay {
                footprint.air(0.0, top_m, Persistence::Permanent)
            } else {
                footprint.air(
                    0.0,
                    top_of_descent_m(flight, top_m, decides_at + DESCENT_STARTS_S, clock),
                    Persistence::Temporary,
                )
            });
            volumes.push(footprint.ground());
        }
        if !is_alive {
            let planned = self.paths(flight).trajectory.sample(self.rank, news.promise.at_s);
            let top_m = passing_height::highest_m(level, planned.position.z, &flight.rtl_plan);
            let planned = Motion { position: planned.position.with_z(top_m), ..planned };
            let is_newest = |track: &Track| track.at > news.stamp - FORMATION_STATUS_LIFE_S;
            let last = track.filter(is_newest).map_or(planned, |track| track.motion);
            volumes.push(crash_site(flight, &last));
        }
        if !is_out {
            self.add_spot_search(outlook, known, &mut volumes);
        }
        if self.may_fly_rtl && !is_out {
            self.add_climb_from_path(outlook, known, &mut volumes);
            self.add_rtl_descent(known, FlightTime::NEVER, &mut volumes);
        }
        let is_guarded = !is_alive && rejoin.is_none();
        if is_guarded { &mut outlook.silent_on_path } else { &mut outlook.heard_on_path }.append(&mut volumes);
    }

    /// Adds the air in which a vehicle that was passing over another may search for a free spot, once it has given up.
    fn add_spot_search(&self, outlook: &mut Outlook, known: &Knowledge, volumes: &mut Vec<Volume>) {
        let Knowledge { flight, membership, clock, .. } = *known;
        if !self.dropout.may_be_high || clock < self.waits_from(membership)[0] + flight.patience_s() {
            return;
        }
        let descends_at = self.decides_at(known) + longest_lone_search_s(flight);
        for footprint in &self.footprints {
            let [_, high_m] = passing_height::heights_m(Level::High, footprint.heights_m(), &flight.rtl_plan);
            let top_m = top_of_descent_m(flight, high_m, descends_at, clock);
            let around = Footprint { radius_m: f64::from(LONE_SEARCH_M), ..*footprint };
            volumes.extend(around.air(0.0, top_m, Persistence::Temporary));
            outlook.searches.push(footprint.to.truncate());
        }
    }

    /// Adds the air over the stretch, from when nobody may start to pass there until the vehicle must have climbed.
    fn add_climb_from_path(&self, outlook: &mut Outlook, known: &Knowledge, volumes: &mut Vec<Volume>) {
        let Knowledge { flight, membership, clock, .. } = *known;
        // The vehicle waits longer for those whose paths it knows to pass over it. It does not know a later way home,
        // or a later widening.
        let last_widening = membership.terms().widenings.last();
        let knows_size = flight.scale() == 1.0 || last_widening.is_none_or(|last| last.since <= self.dropout.dated[0]);
        let passing_s = if self.shares_paths(known) && knows_size { PASSING_S } else { 0.0 };
        let is_waiting =
            self.dropout.fate == Fate::Silent && membership.news.of(self.rank).conduct != Conduct::GoingHome;
        let pass_until = self.waits_from(membership)[0] + flight.patience_s() + passing_s;
        if is_waiting && clock < pass_until - LAST_PASS_S {
            return;
        }
        let decides_at = self.decides_at(known);
        let climbs = self.footprints.iter().flat_map(|footprint| self.climb(footprint, decides_at, known));
        let climbs: Vec<Volume> = climbs.collect();
        let is_under = |here: DVec2| climbs.iter().any(|climb| climb.gap_to_point_m(here) < flight.plan.separation_m);
        if is_waiting && known.passing_at.is_some_and(is_under) {
            outlook.must_vacate |= clock >= pass_until;
        } else {
            volumes.extend(climbs);
        }
    }

    /// The air over a footprint that the vehicle may still have to climb through, if it set off by `climbs_at`.
    fn climb(&self, footprint: &Footprint, climbs_at: FlightTime, known: &Knowledge) -> Option<Volume> {
        let layer_m = known.flight.rtl_plan.layer_m(self.rank)?;
        let lowest_m = footprint.heights_m()[0]
            + known.flight.airframe().climb_mps * (known.clock - climbs_at - SETTING_OFF_S).max(0.0);
        footprint.air(lowest_m, layer_m, Persistence::Temporary).filter(|_| lowest_m < layer_m - IN_LAYER_M)
    }

    fn add_off_path(&self, outlook: &mut Outlook, known: &Knowledge, track: Track) {
        let Knowledge { flight, clock, .. } = *known;
        let is_heard = track.is_fresh(clock);
        let volumes = if is_heard { &mut outlook.heard_off_path } else { &mut outlook.silent_off_path };
        let motion = track.motion;
        if track.activity == PeerActivity::Disarmed && track.stands {
            return volumes.push(Footprint::point(motion.position).ground());
        }
        let rest = track
            .airframe
            .rest(&Motion { velocity: motion.velocity + track.acceleration * ACCELERATION_CARRY_S, ..motion });
        let radius_m = HOVER_M + STOP_UNCERTAINTY_S * motion.velocity.truncate().length();
        let stop = Footprint { from: rest.with_z(motion.position.z), to: rest, radius_m };
        let [low_m, high_m] = stop.heights_m();
        if !is_heard || track.activity == PeerActivity::Disarmed {
            volumes.push(crash_site(flight, &motion));
        }
        let may_land = match track.activity {
            PeerActivity::Piloted => {
                volumes.extend(Footprint { from: motion.position, ..stop }.air(low_m, high_m, Persistence::Permanent));
                false
            }
            PeerActivity::Rtl => {
                volumes.extend(self.climb(&stop, track.at, known));
                self.add_rtl_descent(known, track.at, volumes);
                !is_heard
            }
            PeerActivity::Following | PeerActivity::Landing | PeerActivity::Disarmed => true,
        };
        if may_land {
            let top_m = top_of_descent_m(flight, high_m, track.at + DESCENT_STARTS_S, clock);
            volumes.extend(stop.air(0.0, top_m, Persistence::Temporary));
            volumes.push(stop.ground());
        }
    }

    /// When an RTL must be back down to the height of the route, or `None` if the vehicle flies none.
    fn rtl_over_at(&self, known: &Knowledge) -> Option<FlightTime> {
        let rtl_plan = &known.flight.rtl_plan;
        let pad = rtl_plan.pad(self.rank);
        let away_m = |point: &DVec3| point.truncate().distance(pad);
        let ends = self.footprints.iter().flat_map(|footprint| [footprint.from, footprint.to]);
        let furthest = ends.max_by(|a, b| away_m(a).total_cmp(&away_m(b)))?;
        let others_climb_at = self.waits_from(known.membership)[1] + known.flight.patience_s() + DROP_AFTER_S;
        let rtl =
            rtl_plan.path(self.rank, furthest, self.decides_at(known), Some(others_climb_at + 2.0 * RTL_SKEW_S))?;
        Some(rtl.descend_at + rtl_plan.vertical_s(rtl.path.end().z, rtl_plan.route_top_m))
    }

    /// Adds the vehicle's pad, and the air over it that the vehicle may still have to descend through.
    fn add_rtl_descent(&self, known: &Knowledge, heard_at: FlightTime, volumes: &mut Vec<Volume>) {
        let rtl_plan = &known.flight.rtl_plan;
        let (Some(layer_m), Some(over_at)) = (rtl_plan.layer_m(self.rank), self.rtl_over_at(known)) else { return };
        // The RTL is not over while the vehicle is still heard, however late it is.
        let over_at = over_at.max(heard_at + FORMATION_STATUS_LIFE_S);
        let sunk_to_m = top_of_descent_m(known.flight, rtl_plan.route_top_m, over_at, known.clock);
        let top_m = if known.clock < over_at { layer_m } else { sunk_to_m };
        let pad = Footprint::point(rtl_plan.pad(self.rank).extend(0.0));
        volumes.extend(pad.air(0.0, top_m, Persistence::Reserved));
        volumes.push(pad.ground());
    }

    /// The points from which the vehicle may be flying towards its pad in its layer, at some time before `until`.
    pub fn rtl_starts(&self, known: &Knowledge, track: Option<Track>, until: FlightTime) -> Vec<DVec2> {
        let sets_off_at = match self.dropout.fate {
            Fate::Silent => self.waits_from(known.membership)[0] + known.flight.patience_s(),
            Fate::GoesHome | Fate::Out => FlightTime::NEVER,
        };
        let may_fly = self.may_fly_rtl && sets_off_at < until && self.rtl_over_at(known) > Some(known.clock);
        match track.map(|track| (track.activity, track.motion.position)) {
            _ if !may_fly => Vec::new(),
            None | Some((PeerActivity::Following, _)) => self
                .footprints
                .iter()
                .flat_map(|footprint| [footprint.from, footprint.to])
                .map(DVec3::truncate)
                .collect(),
            Some((PeerActivity::Rtl, position)) => vec![position.truncate()],
            Some(_) => Vec::new(),
        }
    }
}

/// Whether a way comes any nearer to this vehicle than it starts. If it does not, this vehicle need not make way.
fn comes_nearer(way: &[Footprint], known: &Knowledge) -> bool {
    let trajectory = known.flight.paths(known.membership.is_homeward(known.rank));
    let here = trajectory.sample(known.rank, known.at_s).position.truncate();
    let start_m = way.first().map_or(0.0, |first| first.from.truncate().distance(here));
    way.iter().any(|piece| distance_to_segment(here, piece.from.truncate(), piece.to.truncate()) < start_m - NEARER_M)
}

/// The highest that a vehicle can still be at `clock`, if it set off down from `from_m` by `descends_at`.
fn top_of_descent_m(flight: &FormationFlight, from_m: f64, descends_at: FlightTime, clock: FlightTime) -> f64 {
    from_m - flight.airframe().sunk_m(clock - (descends_at + SETTING_OFF_S))
}

/// The ground on which a vehicle lies if its motors stopped at the moment of `motion`.
fn crash_site(flight: &FormationFlight, motion: &Motion) -> Volume {
    wreck_area(
        motion,
        flight.airframe().rest(motion).truncate(),
        flight.landing_clearance_m() - flight.plan.separation_m,
    )
}
