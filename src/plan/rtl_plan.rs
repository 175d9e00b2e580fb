//! The ways home from a formation. They need no radio, only the flight's clock.
//!
//! Each member has a layer of its own above the route, so no two meet in level flight. That leaves
//! climbs and descents, which cross the layers below:
//!
//! - Those that leave together stay in their own columns until all must have climbed past.
//! - All arrive over their pads on a beat of the clock, and descend on it. The next to arrive come
//!   near the pads only when those descents have left the layers.

use glam::{DVec2, DVec3};

use super::Layout;
use super::formation_trajectory::FormationTrajectory;
use crate::geometry::{MARGIN_M, Trajectory, centroid};
use crate::ids::Rank;
use crate::physics::landing_s;
use crate::time::FlightTime;
use crate::timing::RTL_SKEW_S;

/// Between layers, beyond the separation: barometers drift.
const LAYER_MARGIN_M: f64 = 1.5;
/// A climb overshoots a little.
const UNDER_CEILING_M: f64 = 0.3;
/// A way home ends this long before its beat, so that a vehicle which lags does not miss it.
const EARLY_S: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct RtlPlan {
    /// The height that keeps one vehicle clear of another.
    pub step_m: f64,
    /// The highest that the choreography goes. The formation may use one step more, to pass over things.
    pub route_top_m: f64,
    pads: Vec<DVec2>,
    speed_mps: f64,
    layers: usize,
    /// The longest that a way home spends near any pad.
    crossing_s: f64,
    time_slot_s: f64,
}

/// Level flight from the top of a vehicle's climb to over its pad. Times are by the flight's clock.
#[derive(Clone, Debug)]
pub struct RtlPath {
    pub path: Trajectory,
    pub depart_at: FlightTime,
    pub descend_at: FlightTime,
}

impl RtlPath {
    /// When the vehicle is on the ground.
    pub fn down_at(&self) -> FlightTime {
        self.descend_at + landing_s(self.path.end().z)
    }
}

impl RtlPlan {
    pub fn new(layout: &Layout, trajectory: &FormationTrajectory) -> Self {
        let tiers = Rank::first(layout.pads.len()).map(|member| trajectory.sample(member, 0.0).position);
        let route_top_m = tiers.chain(layout.route.iter().copied()).map(|point| point.z).fold(0.0, f64::max);
        let step_m = layout.separation_m + LAYER_MARGIN_M;
        let steps = ((layout.ceiling_m - UNDER_CEILING_M - route_top_m) / step_m) as usize;
        let layers = steps.saturating_sub(1).min(layout.pads.len());

        let centre = centroid(&layout.pads);
        let reach_m = layout.pads.iter().map(|pad| pad.distance(centre)).fold(0.0, f64::max);
        let across = DVec3::X * 2.0 * (reach_m + layout.separation_m + MARGIN_M);
        let duration_s = |to| Trajectory::straight(DVec3::ZERO, to, layout.speed_mps).duration_s();
        let crossing_s = duration_s(across) + EARLY_S;
        let time_slot_s = crossing_s + duration_s(DVec3::NEG_Z * step_m * layers as f64) + RTL_SKEW_S;
        Self {
            step_m,
            route_top_m,
            pads: layout.pads.clone(),
            speed_mps: layout.speed_mps,
            layers,
            crossing_s,
            time_slot_s,
        }
    }

    pub fn pad(&self, member: Rank) -> DVec2 {
        self.pads[member]
    }

    /// Nothing for one whose layer would be above the ceiling.
    pub fn layer_m(&self, member: Rank) -> Option<f64> {
        (member.index() < self.layers).then_some(self.route_top_m + self.step_m * (member.index() + 2) as f64)
    }

    pub fn time_slot_s(&self) -> f64 {
        self.time_slot_s
    }

    /// How long a climb or a descent takes.
    pub fn vertical_s(&self, from_m: f64, to_m: f64) -> f64 {
        Trajectory::straight(DVec3::Z * from_m, DVec3::Z * to_m, self.speed_mps).duration_s()
    }

    /// For a member that starts to climb from `from` at `climb_at`. Others that it does not hear may start
    /// as late as `others_climb_at`.
    pub fn path(
        &self,
        member: Rank,
        from: DVec3,
        climb_at: FlightTime,
        others_climb_at: Option<FlightTime>,
    ) -> Option<RtlPath> {
        let layer_m = self.layer_m(member)?;
        let path = Trajectory::straight(from.with_z(layer_m), self.pads[member].extend(layer_m), self.speed_mps);
        let passed_at =
            others_climb_at.map(|others_climb_at| others_climb_at + self.vertical_s(from.z, layer_m + self.step_m));
        let start_at = passed_at.unwrap_or(FlightTime::ZERO).max(climb_at + self.vertical_s(from.z, layer_m));
        let on_the_beat =
            |at: FlightTime| FlightTime::from_secs((at.secs() / self.time_slot_s).ceil() * self.time_slot_s);
        let arrive_at = on_the_beat(start_at + path.duration_s() + EARLY_S);
        // One that left with it may be waiting over this pad, until it has had a whole turn to cross.
        let descend_at =
            passed_at.map_or(arrive_at, |at| on_the_beat(at + self.crossing_s + RTL_SKEW_S).max(arrive_at));
        Some(RtlPath { depart_at: arrive_at - EARLY_S - path.duration_s(), path, descend_at })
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

    fn escapes(pads: Vec<DVec2>, ceiling_m: f64) -> RtlPlan {
        let route = vec![DVec3::Z * 20.0, DVec3::new(0.0, 50.0, 20.0)];
        let (slots, pace, end) = (pads.clone(), Pace::Flow, End::Land);
        let layout = Layout {
            route,
            waypoint_params: Vec::new(),
            pads,
            slots,
            speed_mps: 5.0,
            pace,
            end,
            separation_m: 3.0,
            ceiling_m,
        };
        RtlPlan::new(&layout, &FormationTrajectory::new(&layout))
    }

    #[test]
    fn there_are_layers_only_under_the_ceiling() {
        let escapes = escapes(Shape::Line.slots(4, 10.0, DVec2::Y), 35.0);
        assert_eq!([0, 1, 2].map(Rank::new).map(|member| escapes.layer_m(member)), [Some(29.0), Some(33.5), None]);
    }

    proptest! {
        #![proptest_config(seeded_cases(64))]

        #[test]
        fn a_whole_formation_that_hears_nothing_gets_home_apart(
            shape in prop::sample::select(Shape::value_variants()),
            centre in (-60.0..60.0, -60.0..60.0),
            angle in 0.0..6.3,
            lost_s in 0.0..100.0,
            delays_s in prop::collection::vec((0.0..RTL_SKEW_S, 0.0..25.0), 2..10),
        ) {
            let count = delays_s.len();
            let escapes = escapes(Shape::Grid.slots(count, 6.0, DVec2::Y), 120.0);
            let slots = shape.slots(count, 8.0, DVec2::from_angle(angle));
            let stops: Vec<DVec3> = slots.iter().map(|slot| (*slot + DVec2::from(centre)).extend(20.0)).collect();
            let goes = |member: Rank| stops.iter().all(|stop| stop.truncate().distance(escapes.pad(member)) > 4.0);
            let tracks: Vec<Vec<DVec3>> = Rank::first(count).filter(|member| goes(*member)).map(|member| {
                let from = stops[member];
                let lost_at = FlightTime::from_secs(lost_s + delays_s[member].0);
                let climb_at = lost_at + delays_s[member].1;
                let way = escapes.path(member, from, climb_at, Some(lost_at + 25.0 + RTL_SKEW_S)).unwrap();
                let over_pad = way.path.sample(1e6).position;
                let climb = Trajectory::straight(from, from.with_z(over_pad.z), 5.0);
                let descent = Trajectory::straight(over_pad, over_pad.with_z(0.0), 5.0);
                (0..1600).map(|tick| match FlightTime::from_secs(f64::from(tick) / 4.0) {
                    at if at < way.depart_at => climb.sample(at - climb_at).position,
                    at if at < way.descend_at => way.path.sample(at - way.depart_at).position,
                    at => descent.sample(at - way.descend_at).position,
                }).collect()
            }).collect();
            for (a, b) in pairs(tracks.len()) {
                prop_assert!(tracks[a].iter().zip(&tracks[b]).all(|(a, b)| a.distance(*b) > 3.9));
            }
            prop_assert!(tracks.iter().all(|track| track[1599].z.abs() < 1e-6));
        }
    }
}
