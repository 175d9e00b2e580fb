//! The RTL paths from a formation. They need no radio, only the flight's clock.
//!
//! Each member has a layer of its own above the route, so no two meet in level flight. That leaves
//! climbs and descents, which cross the layers below:
//!
//! - Those that leave together stay in their own columns until all must have climbed past.
//! - All arrive over their pads at the start of a time slot, and descend then. The next to arrive come
//!   near the pads only when those descents have left the layers.

use glam::{DVec2, DVec3};

use super::formation_trajectory::FormationTrajectory;
use super::layout::Layout;
use crate::geometry::{Airframe, MARGIN_M, Trajectory, centroid};
use crate::ids::Rank;
use crate::time::FlightTime;
use crate::timing::RTL_SKEW_S;

/// The least height between layers beyond the separation, however good the members' heights are.
const LAYER_MARGIN_M: f64 = 1.5;
/// How far the top layer stays under the ceiling, because a climb overshoots a little.
const UNDER_CEILING_M: f64 = 0.3;
/// An RTL path ends this long before its time slot, so that a vehicle which lags does not miss it.
const EARLY_S: f64 = 4.0;
/// The lowest layer is this many steps above the route. The formation keeps the step between for itself.
const FIRST_LAYER_STEPS: usize = 2;

/// The layers and time slots in which a formation's members return to launch.
#[derive(Clone, Debug)]
pub struct RtlPlan {
    /// The height that keeps one vehicle clear of another.
    pub step_m: f64,
    /// The highest that the trajectory goes, or that the terrain makes a way home go. The formation may use one step
    /// more, to pass over things.
    pub route_top_m: f64,
    pads: Vec<DVec2>,
    speed_mps: f64,
    airframe: Airframe,
    /// How many members have a layer under the ceiling. They are the first by rank.
    layers: usize,
    /// The longest that an RTL path spends near any pad.
    crossing_s: f64,
    time_slot_s: f64,
}

/// Level flight from the top of a vehicle's climb to over its pad. Times are by the flight's clock.
#[derive(Clone, Debug)]
pub struct RtlPath {
    pub path: Trajectory,
    /// When the vehicle starts along the path.
    pub depart_at: FlightTime,
    /// When the vehicle starts to descend to its pad.
    pub descend_at: FlightTime,
    /// When the vehicle is on the ground.
    pub down_at: FlightTime,
}

impl RtlPlan {
    pub fn new(layout: &Layout, trajectory: &FormationTrajectory) -> Self {
        let tops_of_climb = Rank::first(layout.pads.len()).map(|member| trajectory.sample(member, 0.0).position);
        let route_top_m = tops_of_climb
            .chain(layout.route.iter().copied())
            .map(|point| point.z)
            .fold(layout.way_home_m.max(0.0), f64::max);
        let step_m = layout.separation_m + LAYER_MARGIN_M.max(layout.margins.vertical_m);
        let steps = ((layout.ceiling_m - UNDER_CEILING_M - route_top_m) / step_m) as usize;
        let layers = steps.saturating_sub(FIRST_LAYER_STEPS - 1).min(layout.pads.len());

        let pads = layout.homes();
        let centre = centroid(&pads);
        let reach_m = pads.iter().map(|pad| pad.distance(centre)).fold(0.0, f64::max);
        let across = DVec3::X * 2.0 * (reach_m + layout.separation_m + MARGIN_M.max(layout.margins.horizontal_m));
        let crossing_s =
            Trajectory::straight(DVec3::ZERO, across, layout.speed_mps, &layout.airframe).duration_s() + EARLY_S;
        let through_layers = DVec3::NEG_Z * step_m * layers as f64;
        let descent_s =
            Trajectory::straight(DVec3::ZERO, through_layers, layout.speed_mps, &layout.airframe).duration_s();
        let time_slot_s = crossing_s + descent_s + RTL_SKEW_S;
        Self {
            step_m,
            route_top_m,
            pads,
            airframe: layout.airframe,
            speed_mps: layout.speed_mps,
            layers,
            crossing_s,
            time_slot_s,
        }
    }

    /// The highest that a member climbs to pass over another.
    pub fn passing_top_m(&self) -> f64 {
        self.route_top_m + self.step_m
    }

    /// Where a member lands when it comes home.
    pub fn pad(&self, member: Rank) -> DVec2 {
        self.pads[member]
    }

    /// The height of a member's layer, or `None` if that would be above the ceiling.
    pub fn layer_m(&self, member: Rank) -> Option<f64> {
        if member.index() >= self.layers {
            return None;
        }
        Some(self.route_top_m + self.step_m * (member.index() + FIRST_LAYER_STEPS) as f64)
    }

    /// The time from one moment at which members may descend to the next.
    pub fn time_slot_s(&self) -> f64 {
        self.time_slot_s
    }

    /// How long the climb from the top of the route to the highest layer takes.
    pub fn longest_climb_s(&self) -> f64 {
        self.vertical_s(0.0, self.step_m * (self.layers + FIRST_LAYER_STEPS) as f64)
    }

    /// How long a climb or a descent takes.
    pub fn vertical_s(&self, from_m: f64, to_m: f64) -> f64 {
        Trajectory::straight(DVec3::Z * from_m, DVec3::Z * to_m, self.speed_mps, &self.airframe).duration_s()
    }

    /// The RTL path of a member that starts to climb from `from` at `climb_at`, or `None` if it has no layer. Peers
    /// that it does not hear may start as late as `others_climb_at`.
    pub fn path(
        &self,
        member: Rank,
        from: DVec3,
        climb_at: FlightTime,
        others_climb_at: Option<FlightTime>,
    ) -> Option<RtlPath> {
        let layer_m = self.layer_m(member)?;
        let path = Trajectory::straight(
            from.with_z(layer_m),
            self.pads[member].extend(layer_m),
            self.speed_mps,
            &self.airframe,
        );
        let passed_at =
            others_climb_at.map(|others_climb_at| others_climb_at + self.vertical_s(from.z, layer_m + self.step_m));
        let start_at = passed_at.unwrap_or(FlightTime::ZERO).max(climb_at + self.vertical_s(from.z, layer_m));
        let arrive_at = self.next_time_slot(start_at + path.duration_s() + EARLY_S);
        let descend_at = match passed_at {
            // A peer that left at the same time may be waiting over this pad, until it has had the time to cross.
            Some(passed_at) => self.next_time_slot(passed_at + self.crossing_s + RTL_SKEW_S).max(arrive_at),
            None => arrive_at,
        };
        Some(RtlPath {
            depart_at: arrive_at - EARLY_S - path.duration_s(),
            path,
            descend_at,
            down_at: descend_at + self.airframe.landing_s(layer_m),
        })
    }

    /// The start of the first time slot that is not before `at`.
    fn next_time_slot(&self, at: FlightTime) -> FlightTime {
        FlightTime::from_secs((at.secs() / self.time_slot_s).ceil() * self.time_slot_s)
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::{Pace, Shape, pairs};
    use crate::protocol::End;
    use crate::seeded_cases;

    fn rtl_plan(pads: Vec<DVec2>, ceiling_m: f64) -> RtlPlan {
        let route = vec![DVec3::Z * 20.0, DVec3::new(0.0, 50.0, 20.0)];
        let layout = Layout {
            way_home_m: 0.0,
            route,
            waypoint_params: Vec::new(),
            slots: pads.clone(),
            pads,
            speed_mps: 5.0,
            pace: Pace::Flow,
            end: End::Land,
            separation_m: 3.0,
            ceiling_m,
            airframe: Default::default(),
            margins: Default::default(),
        };
        RtlPlan::new(&layout, &FormationTrajectory::new(&layout))
    }

    #[test]
    fn there_are_layers_only_under_the_ceiling() {
        let rtl_plan = rtl_plan(Shape::Line.slots(4, 10.0, DVec2::Y), 35.0);
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| rtl_plan.layer_m(member)), [Some(29.0), Some(33.5), None]);
    }

    proptest! {
        #![proptest_config(seeded_cases(64))]

        #[test]
        fn a_whole_formation_that_hears_nothing_returns_to_launch_apart(
            shape in prop::sample::select(Shape::value_variants()),
            centre in (-60.0..60.0, -60.0..60.0),
            angle in 0.0..6.3,
            lost_s in 0.0..100.0,
            delays_s in prop::collection::vec((0.0..RTL_SKEW_S, 0.0..25.0), 2..10),
        ) {
            let count = delays_s.len();
            let rtl_plan = rtl_plan(Shape::Grid.slots(count, 6.0, DVec2::Y), 120.0);
            let slots = shape.slots(count, 8.0, DVec2::from_angle(angle));
            let stops: Vec<DVec3> = slots.iter().map(|slot| (*slot + DVec2::from(centre)).extend(20.0)).collect();
            let goes = |member: Rank| stops.iter().all(|stop| stop.truncate().distance(rtl_plan.pad(member)) > 4.0);
            let tracks: Vec<Vec<DVec3>> = Rank::first(count).filter(|member| goes(*member)).map(|member| {
                let from = stops[member];
                let lost_at = FlightTime::from_secs(lost_s + delays_s[member].0);
                let climb_at = lost_at + delays_s[member].1;
                let rtl = rtl_plan.path(member, from, climb_at, Some(lost_at + 25.0 + RTL_SKEW_S)).unwrap();
                let over_pad = rtl.path.sample(1e6).position;
                let climb = Trajectory::straight(from, from.with_z(over_pad.z), 5.0, &Airframe::USUAL);
                let descent = Trajectory::straight(over_pad, over_pad.with_z(0.0), 5.0, &Airframe::USUAL);
                (0..1600).map(|tick| match FlightTime::from_secs(f64::from(tick) / 4.0) {
                    at if at < rtl.depart_at => climb.sample(at - climb_at).position,
                    at if at < rtl.descend_at => rtl.path.sample(at - rtl.depart_at).position,
                    at => descent.sample(at - rtl.descend_at).position,
                }).collect()
            }).collect();
            for (a, b) in pairs(tracks.len()) {
                prop_assert!(tracks[a].iter().zip(&tracks[b]).all(|(a, b)| a.distance(*b) > 3.9));
            }
            prop_assert!(tracks.iter().all(|track| track[1599].z.abs() < 1e-6));
        }
    }
}
