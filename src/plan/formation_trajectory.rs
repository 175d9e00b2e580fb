//! A whole formation flight as a function of one number, the progress, in seconds.
//!
//! From the top of the climb to the start of the landing, every member's place follows from the
//! progress alone. Vehicles that agree on it are in formation, and slowing it slows them all.

use glam::{DVec2, DVec3};

use super::assembly::Assembly;
use super::layout::Layout;
use crate::geometry::{Motion, Pace, Trajectory, WaypointParams, centroid};
use crate::ids::Rank;
use crate::protocol::End;

/// What the formation does in one segment of its flight.
#[derive(Clone, Debug)]
enum Manoeuvre {
    /// The members move from above their pads into the shape.
    Assemble,
    /// The shape moves as one, with its centroid on this trajectory.
    Travel(Trajectory),
    /// The members fly the assembly backwards.
    Disperse,
}

/// A manoeuvre, and the progress at which it starts.
#[derive(Clone, Debug)]
struct Segment {
    start_s: f64,
    manoeuvre: Manoeuvre,
}

/// Every member's position and velocity at each progress.
#[derive(Clone, Debug)]
pub struct FormationTrajectory {
    assembly: Assembly,
    slots: Vec<DVec2>,
    /// The segments in order. The first is the assembly.
    segments: Vec<Segment>,
    /// The progress at each stop.
    stops_s: Vec<f64>,
    /// The progress at each waypoint.
    waypoints_s: Vec<f64>,
    /// The speed of the leg to each waypoint.
    speeds_mps: Vec<f64>,
}

impl FormationTrajectory {
    pub fn new(layout: &Layout) -> Self {
        let assembly = Assembly::new(layout);
        let first = layout.route[0];
        let last = layout.route[layout.route.len() - 1];
        let over_pads = centroid(&layout.pads).extend(first.z);
        let ease = layout.ease();
        let speeds_mps: Vec<f64> = (0..layout.route.len())
            .map(|index| WaypointParams::speed_to(&layout.waypoint_params, index, layout.speed_mps))
            .collect();
        let outbound = transit(over_pads, first, speeds_mps[0], ease);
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
        let mut segments = vec![
            Segment { start_s: 0.0, manoeuvre: Manoeuvre::Assemble },
            Segment { start_s: assembly.duration_s(), manoeuvre: Manoeuvre::Travel(outbound) },
            Segment { start_s, manoeuvre: Manoeuvre::Travel(route) },
        ];
        if layout.end == End::Return {
            let inbound = transit(last, over_pads, speeds_mps[0], ease);
            let back_s = end_s + inbound.duration_s();
            segments.push(Segment { start_s: end_s, manoeuvre: Manoeuvre::Travel(inbound) });
            segments.push(Segment { start_s: back_s, manoeuvre: Manoeuvre::Disperse });
            stops_s.push(back_s + assembly.duration_s());
        }
        Self { assembly, slots: layout.slots.clone(), segments, stops_s, waypoints_s, speeds_mps }
    }

    /// Where `member` belongs, with its velocity when the progress runs at the pace of the clock.
    pub fn sample(&self, member: Rank, progress_s: f64) -> Motion {
        let begun = self.segments.partition_point(|segment| segment.start_s <= progress_s);
        let segment = &self.segments[begun.saturating_sub(1)];
        let at_s = progress_s - segment.start_s;
        match &segment.manoeuvre {
            Manoeuvre::Assemble => self.assembly.sample(member, at_s),
            Manoeuvre::Travel(path) => {
                let centre = path.sample(at_s);
                Motion { position: centre.position + self.slots[member].extend(0.0), ..centre }
            }
            Manoeuvre::Disperse => {
                let forwards = self.assembly.sample(member, self.assembly.duration_s() - at_s);
                Motion { velocity: -forwards.velocity, ..forwards }
            }
        }
    }

    /// The speed over the ground of the fastest member.
    pub fn top_speed_mps(&self, progress_s: f64) -> f64 {
        let assembled_s = self.segments[1].start_s;
        let route_end_s = self.waypoints_s[self.waypoints_s.len() - 1];
        // While the shape moves as one, any member's speed is that of all.
        let moves_as_one = (assembled_s..=route_end_s).contains(&progress_s);
        let members = Rank::first(if moves_as_one { 1 } else { self.slots.len() });
        members.map(|member| self.sample(member, progress_s).velocity.truncate().length()).fold(0.0, f64::max)
    }

    /// The speed that is asked for at this progress. After the last waypoint, that is the first one's speed.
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

    /// The progress at which the landing starts.
    pub fn duration_s(&self) -> f64 {
        self.stop_s(self.last_stop())
    }

    /// The progress at which the formation stops at or passes each waypoint.
    pub fn waypoints_s(&self) -> &[f64] {
        &self.waypoints_s
    }

    /// The wave, counted from 0, in which `member` takes off.
    pub fn wave(&self, member: Rank) -> u8 {
        self.assembly.wave(member)
    }

    pub fn last_wave(&self) -> u8 {
        Rank::first(self.slots.len()).map(|member| self.wave(member)).max().unwrap_or(0)
    }
}

/// A straight leg from rest to rest, between the pads and the route.
fn transit(from: DVec3, to: DVec3, speed_mps: f64, ease: f64) -> Trajectory {
    let (trajectory, _) = Trajectory::through(&[from, to], &[], speed_mps, Pace::Stop, ease);
    trajectory
}
