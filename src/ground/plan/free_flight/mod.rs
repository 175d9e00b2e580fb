//! From a `goto`, a `cross` or a `search` and the fleet as it stands, to an itinerary or a refusal with its reason.

mod crossing;
mod goto;
mod partition;
mod search;

pub use self::crossing::Crossing;
pub use self::goto::Goto;
pub use self::search::SearchRequest;
use super::formation::{Limits, Refusal};
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon, Polyline, closest_pair};
use crate::ground::fleet::Fleet;
use crate::ground::preflight::fleet::{self, MAX_REACH_M};
use crate::ground::preflight::formation;
use crate::height::Height;
use crate::ids::Rank;
use crate::physics::landing_s;
use crate::protocol::{FreeFlightMember, FreeFlightPlan, Hello, MAX_PLAN_BYTES, Method};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Beyond the separation, the least that vehicles keep from each other, in the air and between goals.
const LEAST_MARGIN_M: f64 = 0.5;
/// Of the distance between two goals, what a landing may be off.
const LANDING_ERROR_M: f64 = 0.3;
/// What is kept from the fence in flight. Ways are planned further off.
const CLEARANCE_M: f64 = 1.0;

#[derive(Clone, Debug)]
pub struct FreeFlightRequest {
    pub aims: FreeFlightTask,
    pub altitude_m: f64,
    pub speed_mps: f64,
    pub margin_m: f64,
    pub limits: Limits,
    /// If there are any, all must stay within these.
    pub fence: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
}

#[derive(Clone, Debug)]
pub enum FreeFlightTask {
    Goto(Goto),
    Cross(Crossing),
    Search(Box<SearchRequest>),
}

/// An itinerary, and what the operator should know before agreeing to it.
pub struct FreeFlightProposal {
    pub plan: FreeFlightPlan,
    pub longest_m: f64,
    /// From the word to the last disarming, if nobody had to give way.
    pub total_s: f64,
    pub notes: Vec<String>,
}

/// What a method plans around. Points are metres from the origin.
struct LaunchSite<'a> {
    frame: Frame,
    pads: &'a [DVec2],
    parked: &'a [DVec2],
    fence: &'a Geofence,
    keep_m: f64,
}

/// With each member's way from its pad to where it lands, and the point that it sets off for.
type Routed = (Method, Vec<(Vec<DVec2>, DVec2)>);

fn refuse<T>(reason: String) -> Result<T, Refusal> {
    Err(Refusal::BadRequest(reason))
}

impl FreeFlightRequest {
    pub fn ids(&self) -> Vec<VehicleId> {
        match &self.aims {
            FreeFlightTask::Goto(goto) => goto.goals.keys().copied().collect(),
            FreeFlightTask::Cross(crossing) => crossing.trips.keys().copied().collect(),
            FreeFlightTask::Search(search_request) => search_request.vehicles.clone(),
        }
    }

    /// The checks that need no fleet. Returns what vehicles are to keep from each other.
    pub fn vet(&self) -> Result<f64, Refusal> {
        let Self { altitude_m, margin_m, limits: Limits { separation_m, ceiling_m, .. }, .. } = *self;
        if altitude_m > ceiling_m {
            return refuse(format!(
                "{altitude_m} m is above the ceiling of {ceiling_m} m. Fly lower, or raise ceiling_m"
            ));
        }
        let keep_m = [separation_m + LEAST_MARGIN_M, separation_m + margin_m];
        match &self.aims {
            FreeFlightTask::Goto(goto) => goto.vet(keep_m),
            FreeFlightTask::Cross(crossing) => crossing.vet(keep_m),
            FreeFlightTask::Search(search_request) => search_request.vet().map(|()| keep_m[1]),
        }
        .or_else(refuse)
    }

    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<FreeFlightProposal, Refusal> {
        let (keep_m, ids, separation_m) = (self.vet()?, self.ids(), self.limits.separation_m);
        let crew = fleet::muster(now, fleet, &ids)?;
        let Some((_, first_pad)) = crew.first() else { return refuse("no vehicle has a trip".into()) };
        let origin = if let FreeFlightTask::Cross(crossing) = &self.aims { crossing.origin } else { *first_pad };
        let frame = Frame::new(origin);
        fleet::vet_fence(&self.fence, &self.keep_out, origin)?;
        let pads: Vec<DVec2> = crew.iter().map(|(_, place)| frame.to_local(*place)).collect();
        fleet::check_pads(&crew, &pads, separation_m)?;
        fleet::check_bystanders(now, fleet, &ids, |_| false)?;
        let others = fleet.vehicles().filter(|sighting| !ids.contains(&sighting.beacon.id));
        let parked: Vec<DVec2> =
            others.filter_map(|other| Some(frame.to_local(other.beacon.place?.lat_lon()))).collect();
        let search_request =
            if let FreeFlightTask::Search(search_request) = &self.aims { Some(search_request) } else { None };
        let fence = match search_request {
            Some(search_request) => search_request.fence(self, frame, &pads, keep_m)?,
            None => Geofence::in_frame(frame, &self.fence, &self.keep_out),
        };
        let site = LaunchSite { frame, pads: &pads, parked: &parked, fence: &fence, keep_m };
        let (method, ways) = match &self.aims {
            FreeFlightTask::Goto(goto) => goto.route(&site),
            FreeFlightTask::Cross(crossing) => crossing.route(&site),
            FreeFlightTask::Search(_) => Ok((Method::Direct, pads.iter().map(|pad| (vec![*pad], *pad)).collect())),
        }
        .or_else(refuse)?;

        let hellos: Vec<&Hello> = crew.iter().map(|(hello, _)| *hello).collect();
        let traveller = |(hello, (way, _)): (&&Hello, &(Vec<DVec2>, DVec2))| FreeFlightMember {
            id: hello.beacon.id,
            nonce: hello.nonce,
            pad: way[0],
            goal: way[way.len() - 1],
        };
        let members: Vec<FreeFlightMember> = hellos.iter().zip(&ways).map(traveller).collect();
        let goals: Vec<DVec2> = members.iter().map(|member| member.goal).collect();
        let nearest_m = closest_pair(&goals).map_or(f64::INFINITY, |(.., apart_m)| apart_m);
        let plan = FreeFlightPlan {
            origin,
            members,
            method,
            altitude_m: self.altitude_m,
            speed_mps: hellos.iter().map(|hello| hello.top_speed_mps).fold(self.speed_mps, f64::min),
            separation_m,
            keep_m,
            landing_m: keep_m.min(nearest_m - LANDING_ERROR_M),
            clearance_m: search_request.map_or(CLEARANCE_M, |search_request| search_request.clearance_m),
            ceiling_m: self.limits.ceiling_m,
            fence,
            parked,
        };
        if let Some(search_request) = search_request {
            let offer = search_request.offer(plan, &hellos, self)?;
            if offer.plan.encode().len() > MAX_PLAN_BYTES {
                return refuse("the plan is too large to send. Search the area in parts, or simplify it".into());
            }
            return Ok(offer);
        }
        for (hello, (way, first)) in hellos.iter().zip(&ways) {
            self.check_way(&plan, hello, way, *first)?;
        }
        let length_m = |rank: Rank| Polyline::new(ways[rank].0.iter().copied()).length_m();
        let flight_s =
            |rank| fleet::climb_s(plan.altitude_m) + length_m(rank) / plan.speed_mps + landing_s(plan.altitude_m);
        let most = |of: &dyn Fn(Rank) -> f64| plan.ranks().map(of).fold(0.0, f64::max);
        let slowed = (plan.speed_mps < self.speed_mps).then(|| "the slowest vehicle sets the speed".to_owned());
        let notes = [slowed, formation::batteries(&hellos, most(&flight_s))?, formation::unread_fences(&hellos)];
        Ok(FreeFlightProposal {
            longest_m: most(&length_m),
            total_s: most(&|rank| plan.departure_s(rank) + flight_s(rank)),
            notes: notes.into_iter().flatten().collect(),
            plan,
        })
    }

    fn check_way(&self, plan: &FreeFlightPlan, hello: &Hello, way: &[DVec2], first: DVec2) -> Result<(), Refusal> {
        let (id, limit_m, frame) = (hello.beacon.id, self.limits.max_start_distance_m, Frame::new(plan.origin));
        let [pad, place] = [way[0], first].map(|point| frame.to_lat_lon(point));
        let away_m = pad.distance_m(place);
        if away_m > limit_m || way.iter().any(|point| point.length() > MAX_REACH_M) {
            let advice = fleet::advice_on_distance(place, pad);
            return refuse(format!("vehicle {id} would go {away_m:.0} m, over the limit of {limit_m} m. {advice}"));
        }
        if way.windows(2).any(|leg| !plan.fence.clears(leg[0], leg[1], Geofence::MARGIN_M)) {
            return refuse(format!(
                "the way of vehicle {id} leaves the fence, or comes within {} m of it",
                Geofence::MARGIN_M
            ));
        }
        let reach_m = way.iter().map(|point| point.distance(way[0])).fold(0.0, f64::max) + leeway_m(plan);
        formation::own_fence(hello, Height::from_metres(plan.altitude_m), || reach_m)
    }
}

/// How far beyond its way a vehicle needs to be within its autopilot's own fence: to swerve, and to stop.
fn leeway_m(plan: &FreeFlightPlan) -> f64 {
    2.0 * plan.keep_m + plan.stop_m().max(formation::fence_room_m(plan.speed_mps))
}
