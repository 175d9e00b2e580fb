//! Who finished a formation or a free flight. It is judged from the true tracks alone: the plan says where each
//! member had to go, and nothing that a daemon says counts.

use crate::geometry::{DVec2, Frame, LatLon, MARGIN_M, Pace, centroid, closest_pair};
use crate::protocol::{End, FormationPlan, FreeFlightPlan};
use crate::sim::copter::Truth;
use crate::timing::REACTION_S;
use crate::vehicle::VehicleId;

/// A member that stays further than this from its place in a formation gives up.
const IN_PLACE_M: f64 = 4.5;
/// A vehicle that stands this near a spot has landed on it.
const ON_SPOT_M: f64 = 2.5;
/// How far from a spot that is taken a vehicle looks for free ground.
const BESIDE_SPOT_M: f64 = 30.0;
/// The others do not know just where a vehicle that failed has come down, so it takes this much more ground.
const DOUBT_M: f64 = 10.0;
/// A vehicle is no further from where it believes than this many standard deviations of the GPS error.
const GPS_DEVIATIONS: f64 = 5.0;
/// Vehicles land this many standard deviations of the GPS error further apart than they would without one.
const MARGIN_DEVIATIONS: f64 = 7.0;
/// A margin that is this many times what a plan has comes of a lost RTK fix. A formation overshoots it by no more.
const LOST_RTK_FACTOR: f64 = 1.5;

/// How much further from a spot a vehicle may land for its GPS error: by that error, and to keep clear of another.
pub fn landing_slack_m(gps_error_m: f64) -> f64 {
    (GPS_DEVIATIONS + MARGIN_DEVIATIONS) * gps_error_m
}

/// A waypoint of one member's slot.
struct Waypoint {
    position: DVec2,
    /// The member has passed the waypoint once it flies this near, seen from above.
    reach_m: f64,
}

/// What one member has to do, and how much of it the member has done.
struct Member {
    id: VehicleId,
    waypoints: Vec<Waypoint>,
    /// How many of the waypoints the member has passed, in their order.
    passed: usize,
    /// Where the member must land, or `None` if any ground will do.
    end: Option<DVec2>,
    /// How far from there a formation that spreads out may take the member.
    spread_m: f64,
    /// The member must still be at work when the search is done, and has not been seen so yet.
    owes_search: bool,
    has_flown: bool,
    has_fallen: bool,
}

impl Member {
    fn new(id: VehicleId, waypoints: Vec<Waypoint>, end: Option<DVec2>) -> Self {
        Self { id, waypoints, passed: 0, end, spread_m: 0.0, owes_search: false, has_flown: false, has_fallen: false }
    }

    fn index(&self) -> usize {
        usize::from(self.id.number()) - 1
    }
}

/// A member that has not finished.
pub struct Unfinished {
    pub id: VehicleId,
    /// What its track shows, in words that follow "vehicle N".
    pub why: String,
}

/// Follows the true track of each member of a flight.
#[derive(Default)]
pub struct Arrivals {
    members: Vec<Member>,
    /// What vehicles keep from each other when they land.
    keep_m: f64,
    /// What is added to every distance for the GPS error.
    slack_m: f64,
}

impl Arrivals {
    /// Each member must pass every waypoint of its slot in order, and land under the last one or on its pad.
    pub fn of_formation(plan: &FormationPlan, frame: Frame, gps_error_m: f64) -> Self {
        let slack_m = GPS_DEVIATIONS * gps_error_m;
        let last = plan.route.len() - 1;
        let growth = growth(plan, gps_error_m);
        let spread_m = |place: DVec2| growth * place.length();
        let pads_centre = centroid(&plan.layout().pads);
        let mut members = Vec::new();
        for (member, home) in plan.members.iter().zip(plan.layout().homes()) {
            let mut waypoints = Vec::new();
            for (index, point) in plan.route.iter().enumerate() {
                let is_rounded = plan.pace == Pace::Flow && index > 0 && index < last;
                let corner_cut_m = if is_rounded { plan.speed_mps * REACTION_S } else { 0.0 };
                let position = in_frame(frame, plan.origin, (point.truncate() + member.slot).as_dvec2());
                waypoints.push(Waypoint {
                    position,
                    reach_m: IN_PLACE_M + corner_cut_m + slack_m + spread_m(member.slot.as_dvec2()),
                });
            }
            let end = match plan.end {
                End::Land => waypoints[last].position,
                End::Return => in_frame(frame, plan.origin, home),
            };
            let spread_m = spread_m(if plan.end == End::Land { member.slot.as_dvec2() } else { home - pads_centre });
            members.push(Member { spread_m, ..Member::new(member.id, waypoints, Some(end)) });
        }
        Self { members, keep_m: plan.separation_m + MARGIN_M.max(MARGIN_DEVIATIONS * gps_error_m), slack_m }
    }

    /// Each member must land at its goal. A search's members must be at work until the search is done, and then
    /// land on their pads, or anywhere if the search ends so.
    pub fn of_free_flight(plan: &FreeFlightPlan, frame: Frame, gps_error_m: f64) -> Self {
        let lands_anywhere = plan.search().is_some_and(|search| search.end == End::Land);
        let mut members = Vec::new();
        for member in &plan.members {
            let end = if lands_anywhere { None } else { Some(in_frame(frame, plan.origin, member.goal)) };
            members.push(Member { owes_search: plan.search().is_some(), ..Member::new(member.id, Vec::new(), end) });
        }
        Self {
            members,
            keep_m: plan.keep_m.max(plan.separation_m + MARGIN_DEVIATIONS * gps_error_m),
            slack_m: GPS_DEVIATIONS * gps_error_m,
        }
    }

    /// Each vehicle must end on its pad, whether or not it was needed.
    pub fn of_pads(pads: &[DVec2], keep_m: f64, gps_error_m: f64) -> Self {
        let member =
            |(id, pad): (VehicleId, &DVec2)| Member { has_flown: true, ..Member::new(id, Vec::new(), Some(*pad)) };
        Self {
            members: VehicleId::first(pads.len()).zip(pads).map(member).collect(),
            keep_m,
            slack_m: GPS_DEVIATIONS * gps_error_m,
        }
    }

    pub fn members(&self) -> usize {
        self.members.len()
    }

    pub fn observe(&mut self, truths: &[Truth]) {
        for member in &mut self.members {
            let truth = &truths[member.index()];
            member.has_fallen |= truth.is_falling();
            if !truth.is_steered() {
                continue;
            }
            member.has_flown = true;
            while let Some(next) = member.waypoints.get(member.passed)
                && truth.position.truncate().distance(next.position) <= next.reach_m
            {
                member.passed += 1;
            }
        }
    }

    /// Takes note that the search is done, for each member that flies at `sensing_height_m` or above.
    pub fn observe_search_done(&mut self, truths: &[Truth], sensing_height_m: f64) {
        for member in &mut self.members {
            let truth = &truths[member.index()];
            if truth.is_steered() && truth.position.z.max(truth.height_m(true)) >= sensing_height_m {
                member.owes_search = false;
            }
        }
    }

    /// The members that have not finished, by id. `truths` is the last frame.
    pub fn unfinished(&self, truths: &[Truth]) -> Vec<Unfinished> {
        let mut unfinished = Vec::new();
        for member in &self.members {
            if let Some(why) = self.shortfall(member, truths) {
                unfinished.push(Unfinished { id: member.id, why });
            }
        }
        unfinished.sort_by_key(|member| member.id);
        unfinished
    }

    /// Why the member has not finished, or `None` if it has.
    fn shortfall(&self, member: &Member, truths: &[Truth]) -> Option<String> {
        let truth = &truths[member.index()];
        if member.has_fallen {
            return Some("fell".into());
        }
        if !member.has_flown {
            return Some("never took off".into());
        }
        if member.passed < member.waypoints.len() {
            return Some(format!("never passed waypoint {}", member.passed));
        }
        if member.owes_search {
            return Some("stopped before the search was done".into());
        }
        if !truth.is_down() {
            return Some("is not down".into());
        }
        let end = member.end?;
        let off_m = truth.position.truncate().distance(end);
        let reach_m = if self.is_taken(end, member, truths) { BESIDE_SPOT_M } else { ON_SPOT_M };
        if off_m > reach_m + self.slack_m + member.spread_m {
            return Some(format!("landed {off_m:.0} m from its goal"));
        }
        None
    }

    /// Whether another vehicle stands or hovers so near `spot` that `member` could not land there.
    fn is_taken(&self, spot: DVec2, member: &Member, truths: &[Truth]) -> bool {
        let mut others = truths.iter().enumerate().filter(|(index, _)| *index != member.index());
        others.any(|(index, other)| {
            let position = other.position.truncate();
            let doubt_m = if self.is_astray(index, position) { DOUBT_M } else { 0.0 };
            position.distance(spot) <= self.keep_m + doubt_m + self.slack_m
        })
    }

    /// Whether the vehicle is a member, and is not where it had to land.
    fn is_astray(&self, index: usize, position: DVec2) -> bool {
        let member = self.members.iter().find(|member| member.index() == index);
        let end = member.and_then(|member| member.end);
        end.is_some_and(|end| position.distance(end) > ON_SPOT_M + self.slack_m)
    }
}

/// The share by which a formation may grow in flight, for a GPS error that is greater than it was planned for.
fn growth(plan: &FormationPlan, gps_error_m: f64) -> f64 {
    let margin_m = MARGIN_DEVIATIONS * gps_error_m;
    let layout = plan.layout();
    let tightest_m = [&layout.slots, &layout.pads]
        .into_iter()
        .filter_map(|points| Some(closest_pair(points)?.2))
        .fold(f64::INFINITY, f64::min);
    if margin_m > LOST_RTK_FACTOR * plan.basis.margins.horizontal_m {
        LOST_RTK_FACTOR * margin_m / tightest_m
    } else {
        0.0
    }
}

/// A point of a plan, whose origin is `origin`, in the world's frame.
pub fn in_frame(frame: Frame, origin: LatLon, point: DVec2) -> DVec2 {
    frame.to_local(Frame::new(origin).to_lat_lon(point))
}
