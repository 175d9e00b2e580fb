//! A whole formation flight as a function of one number, the progress, in seconds.
//!
//! From the top of the climb to the start of the landing, every member's place follows from the
//! progress alone. Vehicles that agree on it are in formation, and slowing it slows them all.

use glam::DVec2;

use super::Layout;
use super::assembly::Assembly;
use crate::geometry::{Motion, Pace, Trajectory, WaypointParams, centroid};
use crate::ids::Rank;
use crate::protocol::End;

#[derive(Clone, Debug)]
enum Act {
    Assemble,
    Travel(Trajectory),
    /// The assembly, backwards.
    Disperse,
}

#[derive(Clone, Debug)]
pub struct FormationTrajectory {
    assembly: Assembly,
    slots: Vec<DVec2>,
    /// Each act with the progress at which it starts.
    acts: Vec<(f64, Act)>,
    stops_s: Vec<f64>,
    waypoints_s: Vec<f64>,
    /// Of the leg to each waypoint.
    speeds_mps: Vec<f64>,
}

impl FormationTrajectory {
    pub fn new(layout: &Layout) -> Self {
        let assembly = Assembly::new(layout);
        let (first, last) = (layout.route[0], layout.route[layout.route.len() - 1]);
        let over_pads = centroid(&layout.pads).extend(first.z);
        let ease = layout.ease();
        let speeds_mps: Vec<f64> = (0..layout.route.len())
            .map(|index| WaypointParams::speed_to(&layout.waypoint_params, index, layout.speed_mps))
            .collect();
        let straight = |from, to| Trajectory::through(&[from, to], &[], speeds_mps[0], Pace::Stop, ease).0;
        let outbound = straight(over_pads, first);
        let (route, times_s) =
            Trajectory::through(&layout.route, &layout.waypoint_params, layout.speed_mps, layout.pace, ease);

        let start_s = assembly.duration_s() + outbound.duration_s();
        let end_s = start_s + route.duration_s();
        let waypoints_s: Vec<f64> = times_s.iter().map(|at_s| start_s + at_s).collect();
        let mut stops_s = vec![0.0];
        match layout.pace {
            Pace::Stop => stops_s.extend(&waypoints_s),
            Pace::Flow => stops_s.extend([start_s, end_s]),
        }
        let mut acts =
            vec![(0.0, Act::Assemble), (assembly.duration_s(), Act::Travel(outbound)), (start_s, Act::Travel(route))];
        if layout.end == End::Return {
            let inbound = straight(last, over_pads);
            let back_s = end_s + inbound.duration_s();
            acts.extend([(end_s, Act::Travel(inbound)), (back_s, Act::Disperse)]);
            stops_s.push(back_s + assembly.duration_s());
        }
        Self { assembly, slots: layout.slots.clone(), acts, stops_s, waypoints_s, speeds_mps }
    }

    /// Where `member` belongs, with its velocity when the progress runs at the pace of the clock.
    pub fn sample(&self, member: Rank, progress_s: f64) -> Motion {
        let begun = self.acts.partition_point(|(start_s, _)| *start_s <= progress_s);
        let (start_s, act) = &self.acts[begun.saturating_sub(1)];
        let at_s = progress_s - start_s;
        match act {
            Act::Assemble => self.assembly.sample(member, at_s),
            Act::Travel(path) => {
                let centre = path.sample(at_s);
                Motion { position: centre.position + self.slots[member].extend(0.0), ..centre }
            }
            Act::Disperse => {
                let forwards = self.assembly.sample(member, self.assembly.duration_s() - at_s);
                Motion { velocity: -forwards.velocity, ..forwards }
            }
        }
    }

    /// The speed over the ground of the fastest member.
    pub fn top_speed_mps(&self, progress_s: f64) -> f64 {
        let in_step = progress_s >= self.acts[1].0 && progress_s <= self.waypoints_s[self.waypoints_s.len() - 1];
        let members = Rank::first(if in_step { 1 } else { self.slots.len() });
        members.map(|member| self.sample(member, progress_s).velocity.truncate().length()).fold(0.0, f64::max)
    }

    /// The speed that is asked for at this progress.
    pub fn cruise_mps(&self, progress_s: f64) -> f64 {
        let next = self.waypoints_s.partition_point(|at_s| *at_s <= progress_s);
        self.speeds_mps[next % self.speeds_mps.len()]
    }

    /// The progress at which all are at rest and wait for each other. Stop 0 is the top of the
    /// climb, and they land at the last.
    pub fn stop_s(&self, stop: u16) -> f64 {
        self.stops_s[usize::from(stop.min(self.last_stop()))]
    }

    pub fn last_stop(&self) -> u16 {
        (self.stops_s.len() - 1) as u16
    }

    pub fn duration_s(&self) -> f64 {
        self.stop_s(self.last_stop())
    }

    /// The progress at which the formation stops at or passes each waypoint.
    pub fn waypoints_s(&self) -> &[f64] {
        &self.waypoints_s
    }

    /// The turn, counted from 0, in which `member` takes off.
    pub fn wave(&self, member: Rank) -> u8 {
        self.assembly.wave(member)
    }

    pub fn last_wave(&self) -> u8 {
        Rank::first(self.slots.len()).map(|member| self.wave(member)).max().unwrap_or(0)
    }
}
