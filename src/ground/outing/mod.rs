//! From a `goto`, a `cross` or a `search` and the fleet as it stands, to an itinerary or a refusal with its reason.

mod crossing;
mod goto;
mod search;
mod shares;

pub use self::crossing::Crossing;
pub use self::goto::Goto;
pub use self::search::Quest;
use super::fleet::Fleet;
use super::muster::{self, MAX_REACH_M};
use super::planner::{Limits, Refusal};
use super::preflight;
use crate::space::{Area, DVec2, Fence, Frame, LatLon, Polyline, closest_pair, landing_s};
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Hello, Itinerary, MAX_PLAN_BYTES, Method, Traveller};

/// Beyond the separation, the least that vehicles keep from each other, in the air and between goals.
const LEAST_MARGIN_M: f64 = 0.5;
/// Of the distance between two goals, what a landing may be off.
const LANDING_ERROR_M: f64 = 0.3;
/// What is kept from the fence in flight. Ways are planned further off.
const CLEARANCE_M: f64 = 1.0;

#[derive(Clone, Debug)]
pub struct Outing {
    pub aims: Aims,
    pub altitude_m: f64,
    pub speed_mps: f64,
    pub margin_m: f64,
    pub limits: Limits,
    /// If there are any, all must stay within these.
    pub fence: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
}

#[derive(Clone, Debug)]
pub enum Aims {
    Goto(Goto),
    Cross(Crossing),
    Search(Box<Quest>),
}

/// An itinerary, and what the operator should know before agreeing to it.
pub struct Offer {
    pub plan: Itinerary,
    pub longest_m: f64,
    /// From the word to the last disarming, if nobody had to give way.
    pub total_s: f64,
    pub notes: Vec<String>,
}

/// What a method plans around. Points are metres from the origin.
struct Site<'a> {
    frame: Frame,
    pads: &'a [DVec2],
    parked: &'a [DVec2],
    fence: &'a Fence,
    keep_m: f64,
}

/// With each member's way from its pad to where it lands, and the point that it sets off for.
type Routed = (Method, Vec<(Vec<DVec2>, DVec2)>);

fn refuse<T>(reason: String) -> Result<T, Refusal> {
    Err(Refusal::Request(reason))
}

impl Outing {
    pub fn ids(&self) -> Vec<VehicleId> {
        match &self.aims {
            Aims::Goto(goto) => goto.goals.keys().copied().collect(),
            Aims::Cross(crossing) => crossing.trips.keys().copied().collect(),
            Aims::Search(quest) => quest.vehicles.clone(),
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
            Aims::Goto(goto) => goto.vet(keep_m),
            Aims::Cross(crossing) => crossing.vet(keep_m),
            Aims::Search(quest) => quest.vet().map(|()| keep_m[1]),
        }
        .or_else(refuse)
    }

    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<Offer, Refusal> {
        let (keep_m, ids, separation_m) = (self.vet()?, self.ids(), self.limits.separation_m);
        let crew = muster::muster(now, fleet, &ids)?;
        let Some((_, first_pad)) = crew.first() else { return refuse("no vehicle has a trip".into()) };
        let origin = if let Aims::Cross(crossing) = &self.aims { crossing.origin } else { *first_pad };
        let frame = Frame::new(origin);
        muster::vet_fence(&self.fence, &self.keep_out, origin)?;
        let pads: Vec<DVec2> = crew.iter().map(|(_, place)| frame.to_local(*place)).collect();
        muster::check_pads(&crew, &pads, separation_m)?;
        muster::check_bystanders(now, fleet, &ids, |_| false)?;
        let others = fleet.vehicles().filter(|sighting| !ids.contains(&sighting.beacon.id));
        let parked: Vec<DVec2> =
            others.filter_map(|other| Some(frame.to_local(other.beacon.place?.lat_lon()))).collect();
        let quest = if let Aims::Search(quest) = &self.aims { Some(quest) } else { None };
        let fence = match quest {
            Some(quest) => quest.fence(self, frame, &pads, keep_m)?,
            None => Fence::in_frame(frame, &self.fence, &self.keep_out),
        };
        let site = Site { frame, pads: &pads, parked: &parked, fence: &fence, keep_m };
        let (method, ways) = match &self.aims {
            Aims::Goto(goto) => goto.route(&site),
            Aims::Cross(crossing) => crossing.route(&site),
            Aims::Search(_) => Ok((Method::Direct, pads.iter().map(|pad| (vec![*pad], *pad)).collect())),
        }
        .or_else(refuse)?;

        let hellos: Vec<&Hello> = crew.iter().map(|(hello, _)| *hello).collect();
        let traveller = |(hello, (way, _)): (&&Hello, &(Vec<DVec2>, DVec2))| Traveller {
            id: hello.beacon.id,
            ticket: hello.ticket,
            pad: way[0],
            goal: way[way.len() - 1],
        };
        let members: Vec<Traveller> = hellos.iter().zip(&ways).map(traveller).collect();
        let goals: Vec<DVec2> = members.iter().map(|member| member.goal).collect();
        let nearest_m = closest_pair(&goals).map_or(f64::INFINITY, |(.., apart_m)| apart_m);
        let plan = Itinerary {
            origin,
            members,
            method,
            altitude_m: self.altitude_m,
            speed_mps: hellos.iter().map(|hello| hello.top_speed_mps).fold(self.speed_mps, f64::min),
            separation_m,
            keep_m,
            landing_m: keep_m.min(nearest_m - LANDING_ERROR_M),
            clearance_m: quest.map_or(CLEARANCE_M, |quest| quest.clearance_m),
            ceiling_m: self.limits.ceiling_m,
            fence,
            parked,
        };
        if let Some(quest) = quest {
            let offer = quest.offer(plan, &hellos, self)?;
            if offer.plan.encode().len() > MAX_PLAN_BYTES {
                return refuse("the plan is too large to send. Search the area in parts, or simplify it".into());
            }
            return Ok(offer);
        }
        for (hello, (way, first)) in hellos.iter().zip(&ways) {
            self.check_way(&plan, hello, way, *first)?;
        }
        let length_m = |rank: usize| Polyline::new(ways[rank].0.iter().copied()).length_m();
        let flight_s =
            |rank| muster::climb_s(plan.altitude_m) + length_m(rank) / plan.speed_mps + landing_s(plan.altitude_m);
        let most = |of: &dyn Fn(usize) -> f64| (0..ways.len()).map(of).fold(0.0, f64::max);
        let slowed = (plan.speed_mps < self.speed_mps).then(|| "the slowest vehicle sets the speed".to_owned());
        let notes = [slowed, preflight::batteries(&hellos, most(&flight_s))?, preflight::unread_fences(&hellos)];
        Ok(Offer {
            longest_m: most(&length_m),
            total_s: most(&|rank| plan.departure_s(rank) + flight_s(rank)),
            notes: notes.into_iter().flatten().collect(),
            plan,
        })
    }

    fn check_way(&self, plan: &Itinerary, hello: &Hello, way: &[DVec2], first: DVec2) -> Result<(), Refusal> {
        let (id, limit_m, frame) = (hello.beacon.id, self.limits.max_start_distance_m, Frame::new(plan.origin));
        let [pad, place] = [way[0], first].map(|point| frame.to_lat_lon(point));
        let away_m = pad.distance_m(place);
        if away_m > limit_m || way.iter().any(|point| point.length() > MAX_REACH_M) {
            let advice = muster::advice_on_distance(place, pad);
            return refuse(format!("vehicle {id} would go {away_m:.0} m, over the limit of {limit_m} m. {advice}"));
        }
        if way.windows(2).any(|leg| !plan.fence.clears(leg[0], leg[1], Fence::MARGIN_M)) {
            return refuse(format!(
                "the way of vehicle {id} leaves the fence, or comes within {} m of it",
                Fence::MARGIN_M
            ));
        }
        let reach_m = way.iter().map(|point| point.distance(way[0])).fold(0.0, f64::max) + leeway_m(plan);
        preflight::own_fence(hello, plan.altitude_m, || reach_m)
    }
}

/// How far beyond its way a vehicle needs to be within its autopilot's own fence: to swerve, and to stop.
fn leeway_m(plan: &Itinerary) -> f64 {
    2.0 * plan.keep_m + plan.stop_m().max(preflight::fence_room_m(plan.speed_mps))
}
