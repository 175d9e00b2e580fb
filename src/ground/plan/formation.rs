//! From the operator's request and the fleet as it stands, to a plan or a refusal with its reason.

use std::fmt;

use crate::geometry::{
    Area, DVec2, DVec3, Frame, Geofence, LatLon, MIN_HEIGHT_M, Pace, Shape, WaypointParams, assign, centroid, heading,
};
use crate::ground::fleet::Fleet;
use crate::ground::preflight::fleet::{
    MAX_REACH_M, Participants, advice_on_distance, check_bystanders, check_pads, climb_s, muster, vet_fence,
};
use crate::ground::preflight::formation;
use crate::height::Height;
use crate::ids::Rank;
use crate::physics::landing_s;
use crate::plan::{FormationFlight, FormationTrajectory, room_needed_m};
use crate::protocol::{End, FormationMember, FormationPlan, Hello, MAX_WAYPOINTS};
use crate::time::Time;
use crate::vehicle::VehicleId;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub separation_m: f64,
    pub ceiling_m: f64,
    pub max_start_distance_m: f64,
}

#[derive(Clone, Debug)]
pub struct FormationRequest {
    /// Each point with its height.
    pub route: Vec<(LatLon, f64)>,
    /// One for each point, or none at all.
    pub waypoint_params: Vec<WaypointParams>,
    pub shape: Shape,
    pub spacing_m: f64,
    /// Of the fastest leg.
    pub speed_mps: f64,
    pub pace: Pace,
    pub end: End,
    pub master_timeout_s: f64,
    pub limits: Limits,
    /// If there are any, all must stay within these.
    pub fence: Vec<Area<LatLon>>,
    pub keep_out: Vec<Area<LatLon>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// The request must change.
    BadRequest(String),
    /// The fleet must change.
    Fleet(Vec<String>),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadRequest(reason) => write!(f, "will not fly: {reason}"),
            Self::Fleet(reasons) => write!(f, "will not fly:\n  {}", reasons.join("\n  ")),
        }
    }
}

impl std::error::Error for Refusal {}

/// A plan, and what the operator should know before agreeing to it.
pub struct FormationProposal {
    pub plan: FormationPlan,
    pub length_m: f64,
    pub route_s: f64,
    /// From arming to disarming, roughly.
    pub total_s: f64,
    pub start_distance_m: f64,
    /// The vehicle whose top speed is below the speed asked for.
    pub slowest: Option<VehicleId>,
    pub waves: u8,
    pub notes: Vec<String>,
}

impl FormationRequest {
    /// The checks that need no fleet.
    pub fn vet(&self) -> Result<(), Refusal> {
        let Self { route, spacing_m, speed_mps, limits: Limits { separation_m, ceiling_m, .. }, .. } = self;
        let refuse = |reason: String| Err(Refusal::BadRequest(reason));
        if !(2..=MAX_WAYPOINTS).contains(&route.len()) {
            return refuse(format!("a route needs from 2 to {MAX_WAYPOINTS} points, and this has {}", route.len()));
        }
        for (index, (place, height_m)) in route.iter().enumerate() {
            let away_m = place.distance_m(route[0].0);
            if height_m > ceiling_m {
                return refuse(format!(
                    "waypoint {index} is at {height_m} m, above the ceiling of {ceiling_m} m. Fly lower with \
                     --altitude, or raise ceiling_m"
                ));
            } else if *height_m < MIN_HEIGHT_M {
                return refuse(format!(
                    "waypoint {index} is at {height_m} m, under the least height of {MIN_HEIGHT_M} m. Give one \
                     height for the whole route with --altitude"
                ));
            } else if away_m > MAX_REACH_M {
                return refuse(format!(
                    "waypoint {index} is {:.0} km from the first, over the limit of {} km",
                    away_m / 1e3,
                    MAX_REACH_M / 1e3
                ));
            } else if place.lat.abs() > Frame::MAX_LATITUDE {
                return refuse(format!("waypoint {index} is beyond latitude {}", Frame::MAX_LATITUDE));
            }
        }
        if let Some(index) = self.waypoint_params.iter().position(|cue| !cue.is_sound()) {
            let WaypointParams { speed_mps, wait_s } = self.waypoint_params[index];
            return refuse(format!(
                "waypoint {index} has a speed of {speed_mps} m/s and a wait of {wait_s} s. The least speed is {} m/s, \
                 and the longest wait {} s",
                WaypointParams::MIN_SPEED_MPS,
                WaypointParams::MAX_WAIT_S
            ));
        }
        vet_fence(&self.fence, &self.keep_out, route[0].0)?;
        let needed_m = separation_m + room_needed_m(*speed_mps);
        if *spacing_m < needed_m - 1e-9 {
            return refuse(format!(
                "a spacing of {spacing_m} m is too tight for {speed_mps} m/s: it must be at least {needed_m:.1} m, \
                 the separation of {separation_m} m plus room to stop. Widen --spacing or lower --speed"
            ));
        }
        Ok(())
    }

    pub fn plan(&self, now: Time, fleet: &Fleet) -> Result<FormationProposal, Refusal> {
        self.vet()?;
        let crew = muster(now, fleet, fleet.expected())?;
        let origin = self.route[0].0;
        let frame = Frame::new(origin);
        let route: Vec<DVec3> = self.route.iter().map(|(place, z)| frame.to_local(*place).extend(*z)).collect();
        let pads: Vec<DVec2> = crew.iter().map(|(_, place)| frame.to_local(*place)).collect();
        let shape = self.shape.slots(crew.len(), self.spacing_m, heading(&route));
        let start_distance_m = self.check_start(&crew, frame.to_lat_lon(centroid(&pads)), &shape)?;
        check_pads(&crew, &pads, self.limits.separation_m)?;

        let mut members: Vec<FormationMember> = (crew.iter().zip(&pads).zip(assign(&pads, &shape)))
            .map(|(((hello, _), pad), slot)| FormationMember {
                id: hello.beacon.id,
                nonce: hello.nonce,
                pad: pad.as_vec2(),
                slot: slot.as_vec2(),
            })
            .collect();
        // Rounded, so that slots which are equally far in theory are a tie, and go by id.
        members.sort_by_key(|member| ((member.slot.length() * 97.0).round() as i64, member.id));
        let slowest = crew
            .iter()
            .map(|(hello, _)| (hello.beacon.id, hello.top_speed_mps))
            .filter(|(_, top_mps)| *top_mps < self.speed_mps)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let own_tops_m = crew.iter().filter_map(|(hello, _)| hello.fence.top).map(Height::metres);
        let plan = FormationPlan {
            fence: Geofence::in_frame(frame, &self.fence, &self.keep_out),
            origin,
            route: route.iter().map(|point| point.as_vec3()).collect(),
            waypoint_params: self.waypoint_params.clone(),
            members,
            speed_mps: slowest.map_or(self.speed_mps, |(_, top_mps)| top_mps),
            pace: self.pace,
            end: self.end,
            separation_m: self.limits.separation_m,
            ceiling_m: own_tops_m.fold(self.limits.ceiling_m, f64::min),
            master_timeout_s: self.master_timeout_s,
        };
        let flight = FormationFlight::of(plan);
        let FormationFlight { plan, trajectory, .. } = &flight;
        check_bystanders(now, fleet, fleet.expected(), |place| is_in_the_way(plan, trajectory, frame.to_local(place)))?;

        let (times_s, waves) = (trajectory.waypoints_s(), trajectory.last_wave() + 1);
        let end_height_m = trajectory.sample(Rank::ZERO, trajectory.duration_s()).position.z;
        let total_s = f64::from(waves) * climb_s(route[0].z) + trajectory.duration_s() + landing_s(end_height_m);
        let hello_of =
            |member: &FormationMember| crew.iter().map(|(hello, _)| *hello).find(|hello| hello.beacon.id == member.id);
        let hellos: Vec<&Hello> = plan.members.iter().filter_map(hello_of).collect();
        Ok(FormationProposal {
            notes: formation::check(&flight, &hellos, total_s)?,
            length_m: self.route.windows(2).map(|leg| leg[0].0.distance_m(leg[1].0)).sum(),
            route_s: times_s[times_s.len() - 1] - times_s[0],
            total_s,
            start_distance_m,
            slowest: slowest.map(|(id, _)| id),
            waves,
            plan: flight.plan,
        })
    }

    /// Returns the distance from the middle of the fleet to the first waypoint.
    fn check_start(&self, crew: &Participants, middle: LatLon, shape: &[DVec2]) -> Result<f64, Refusal> {
        let (start, limit_m) = (self.route[0].0, self.limits.max_start_distance_m);
        let radius_m = shape.iter().map(|slot| slot.length()).fold(0.0, f64::max);
        let stray = crew.iter().find(|(_, place)| place.distance_m(start) > limit_m + radius_m);
        let (whom, away_m) = match stray {
            _ if middle.distance_m(start) > limit_m => ("the fleet".into(), middle.distance_m(start)),
            Some((hello, place)) => (format!("vehicle {}", hello.beacon.id), place.distance_m(start)),
            None => return Ok(middle.distance_m(start)),
        };
        let advice = advice_on_distance(start, middle);
        Err(Refusal::BadRequest(format!(
            "the route starts {away_m:.0} m away from {whom}, over the limit of {limit_m} m. {advice}"
        )))
    }
}

fn is_in_the_way(plan: &FormationPlan, trajectory: &FormationTrajectory, there: DVec2) -> bool {
    let near = |rank, at_s| trajectory.sample(rank, at_s).position.truncate().distance(there) < plan.separation_m;
    plan.route.iter().any(|point| f64::from(point.z) < plan.separation_m)
        || plan.ranks().any(|rank| near(rank, 0.0) || near(rank, trajectory.duration_s()))
}
