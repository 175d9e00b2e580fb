//! A whole formation flight as a function of one number, the progress, in seconds.
//!
//! From the top of the climb to the start of the landing, every member's place follows from the
//! progress alone. Vehicles that agree on it are in formation, and slowing it slows them all.

use glam::{DVec2, DVec3};

use super::assembly::Assembly;
use super::layout::Layout;
use super::spreading::Spreading;
use crate::geometry::{
    Airframe, Motion, Pace, Trajectory, WaypointParams, centroid, closest_pair, distance_to_segment,
};
use crate::ids::{Rank, RankSet};
use crate::protocol::{End, Widening};

/// A path is searched in straight pieces of this much progress, or of more if that would make too many.
const PASSING_STEP_S: f64 = 0.5;
const MAX_PASSING_STEPS: f64 = 2000.0;
/// Two points of the way home that are nearer than this count as one.
const SAME_POINT_M: f64 = 0.01;
/// A retrace starts this far before its turn, and so in the segment before itself.
const RETRACE_START_S: f64 = 1e-6;
/// The least progress from the end of the last segment to a stop beyond it.
const LEAST_LEG_S: f64 = 1.0;

/// What the formation does in one segment of its flight.
#[derive(Clone, Debug)]
enum Manoeuvre {
    /// The members move from above their pads into the shape.
    Assemble,
    /// The shape moves as one, with its centroid on this trajectory.
    Travel(Trajectory),
    /// The members fly an assembly from their homes backwards.
    Disperse,
    /// The members fly back the way that they came, from the progress at which this starts.
    Retrace,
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
    dispersal: Assembly,
    /// The centroid of the pads.
    pads_centre: DVec2,
    slots: Vec<DVec2>,
    spreading: Spreading,
    /// The progress at the end of the last segment. A formation that is still changing its size goes on beyond it.
    segments_end_s: f64,
    /// The segments in order. The first is the assembly.
    segments: Vec<Segment>,
    /// The progress at each stop.
    stops_s: Vec<f64>,
    /// The progress at each waypoint.
    waypoints_s: Vec<f64>,
}

impl FormationTrajectory {
    pub fn new(layout: &Layout) -> Self {
        let assembly = Assembly::new(layout, &layout.pads);
        let homes = layout.homes();
        let dispersal = if homes == layout.pads { assembly.clone() } else { Assembly::new(layout, &homes) };
        let first = layout.route[0];
        let last = layout.route[layout.route.len() - 1];
        let over_pads = centroid(&layout.pads).extend(first.z);
        let ease = layout.ease();
        let transit_mps = WaypointParams::speed_to(&layout.waypoint_params, 0, layout.speed_mps);
        let outbound = transit(over_pads, first, transit_mps, ease, &layout.airframe);
        let (route, times_s) = Trajectory::through(
            &layout.route,
            &layout.waypoint_params,
            layout.speed_mps,
            layout.pace,
            ease,
            &layout.airframe,
        );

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
            let inbound = transit(last, over_pads, transit_mps, ease, &layout.airframe);
            let back_s = end_s + inbound.duration_s();
            segments.push(Segment { start_s: end_s, manoeuvre: Manoeuvre::Travel(inbound) });
            segments.push(Segment { start_s: back_s, manoeuvre: Manoeuvre::Disperse });
            stops_s.push(back_s + dispersal.duration_s());
        }
        Self {
            assembly,
            dispersal,
            pads_centre: over_pads.truncate(),
            slots: layout.slots.clone(),
            spreading: Spreading::default(),
            segments_end_s: stops_s[stops_s.len() - 1],
            segments,
            stops_s,
            waypoints_s,
        }
    }

    /// Where `member` belongs, with its velocity when the progress runs at the pace of the clock.
    pub fn sample(&self, member: Rank, progress_s: f64) -> Motion {
        let (planned, centre) = self.sample_unspread(member, progress_s);
        if self.spreading.is_none() {
            return planned;
        }
        let (scale, rate) = self.spreading.at(progress_s);
        let offset = (planned.position - centre.position).with_z(0.0);
        let drift = (planned.velocity - centre.velocity).with_z(0.0);
        Motion {
            position: planned.position + offset * (scale - 1.0),
            velocity: planned.velocity + drift * (scale - 1.0) + offset * rate,
        }
    }

    /// The motion of `member` in a formation of the plan's size, and that of the formation's centre.
    fn sample_unspread(&self, member: Rank, progress_s: f64) -> (Motion, Motion) {
        let segment = self.segment_at(progress_s);
        let at_s = progress_s - segment.start_s;
        let backwards = |forwards: Motion| Motion { velocity: -forwards.velocity, ..forwards };
        let over_pads = Motion::at_rest(self.pads_centre.extend(0.0));
        match &segment.manoeuvre {
            Manoeuvre::Assemble => (self.assembly.sample(member, at_s), over_pads),
            Manoeuvre::Travel(path) => {
                let centre = path.sample(at_s);
                (Motion { position: centre.position + self.slots[member].extend(0.0), ..centre }, centre)
            }
            Manoeuvre::Disperse => {
                (backwards(self.dispersal.sample(member, self.dispersal.duration_s() - at_s)), over_pads)
            }
            Manoeuvre::Retrace => {
                let (planned, centre) = self.sample_unspread(member, segment.start_s - at_s.max(RETRACE_START_S));
                (backwards(planned), backwards(centre))
            }
        }
    }

    /// The same trajectory, spreading out by these widenings and no others. If it ends over the pads, it closes in
    /// again there as far as the last margins allow.
    pub fn widened(&self, widenings: &[Widening], layout: &Layout) -> Self {
        let radius_m =
            |points: &[DVec2], centre: DVec2| points.iter().map(|point| point.distance(centre)).fold(0.0, f64::max);
        let mut spreading = Spreading::default();
        for widening in widenings {
            spreading.add(widening.from.secs(), widening.scale(), radius_m(&self.slots, DVec2::ZERO), layout.speed_mps);
        }
        let ends_at_home = matches!(self.segment_at(f64::INFINITY).manoeuvre, Manoeuvre::Disperse | Manoeuvre::Retrace);
        if let Some(last) = widenings.last().filter(|_| ends_at_home) {
            let ends: Vec<DVec2> = Rank::first(self.slots.len())
                .map(|member| self.sample_unspread(member, self.segments_end_s).0.position.truncate())
                .collect();
            let needed_m = layout.home_gap_m(last.margin_m());
            let scale = closest_pair(&ends).map_or(1.0, |(.., apart_m)| (needed_m / apart_m).max(1.0));
            let from_s = self.segments_end_s.max(spreading.end_s());
            spreading.add(from_s, scale, radius_m(&ends, self.pads_centre), layout.speed_mps);
        }
        let mut widened = self.clone();
        widened.stops_s.retain(|stop_s| *stop_s <= self.segments_end_s);
        if spreading.end_s() > self.segments_end_s {
            widened.stops_s.push(spreading.end_s().max(self.segments_end_s + LEAST_LEG_S));
        }
        Self { spreading, ..widened }
    }

    /// The formation's size at this progress, as a multiple of the plan's.
    pub fn scale(&self, progress_s: f64) -> f64 {
        self.spreading.at(progress_s).0
    }

    fn segment_at(&self, progress_s: f64) -> &Segment {
        let begun = self.segments.partition_point(|segment| segment.start_s <= progress_s);
        &self.segments[begun.saturating_sub(1)]
    }

    /// Whether the shape moves as one at this progress, and is not being taken up or left.
    pub fn is_in_shape(&self, progress_s: f64) -> bool {
        let segment = self.segment_at(progress_s);
        match segment.manoeuvre {
            Manoeuvre::Assemble | Manoeuvre::Disperse => false,
            Manoeuvre::Travel(_) => true,
            Manoeuvre::Retrace => 2.0 * segment.start_s - progress_s > self.assembly.duration_s(),
        }
    }

    /// Whether one of `members` comes within `near_m` of `point`, seen from above, within a span of the progress.
    pub fn passes(&self, members: RankSet, [from_s, to_s]: [f64; 2], point: DVec2, near_m: f64) -> bool {
        let span_s = (to_s.min(self.duration_s()) - from_s).max(0.0);
        let steps = (span_s / PASSING_STEP_S).ceil().clamp(1.0, MAX_PASSING_STEPS);
        members.iter().any(|member| {
            let at = |step: u32| self.sample(member, from_s + span_s * f64::from(step) / steps).position.truncate();
            (0..steps as u32).any(|step| distance_to_segment(point, at(step), at(step + 1)) < near_m)
        })
    }

    /// The same trajectory up to `turn_s`, and from there the way back to over the pads. That is straight if
    /// `is_free` allows each member's line, and otherwise the way that the formation came.
    pub fn turned_home(&self, turn_s: f64, layout: &Layout, is_free: impl Fn(DVec2, DVec2) -> bool) -> Self {
        let turn_s = turn_s.min(self.duration_s());
        let mut turned = self.clone();
        if matches!(self.segment_at(turn_s).manoeuvre, Manoeuvre::Disperse) {
            return turned;
        }
        turned.segments.retain(|segment| segment.start_s < turn_s || matches!(segment.manoeuvre, Manoeuvre::Assemble));
        turned.stops_s.retain(|stop_s| *stop_s < turn_s);
        let centre = self.sample_unspread(Rank::ZERO, turn_s).0.position - self.slots[0].extend(0.0);
        let scale = self.spreading.last_scale().max(self.scale(turn_s));
        let over_pads = centroid(&layout.pads).extend(layout.route[0].z);
        let is_straight_free = self
            .slots
            .iter()
            .all(|slot| is_free(centre.truncate() + *slot * scale, over_pads.truncate() + *slot * scale));
        if !self.is_in_shape(turn_s) || !is_straight_free {
            if turn_s > 0.0 {
                turned.segments.push(Segment { start_s: turn_s, manoeuvre: Manoeuvre::Retrace });
            }
            turned.segments_end_s = 2.0 * turn_s;
            turned.stops_s.push(turned.segments_end_s);
            return turned;
        }
        // The way back is as high as any of the way out, since the route may have cleared something.
        let passed = layout.route.iter().zip(&self.waypoints_s).filter(|(_, at_s)| **at_s <= turn_s);
        let top_m = passed.map(|(point, _)| point.z).fold(centre.z.max(over_pads.z), f64::max);
        let mut points = vec![centre, centre.with_z(top_m), over_pads.with_z(top_m), over_pads];
        points.dedup_by(|a, b| a.distance(*b) < SAME_POINT_M);
        points.resize(points.len().max(2), over_pads);
        let (inbound, _) =
            Trajectory::through(&points, &[], layout.speed_mps, Pace::Stop, layout.ease(), &layout.airframe);
        let back_s = turn_s + inbound.duration_s();
        turned.segments.push(Segment { start_s: turn_s, manoeuvre: Manoeuvre::Travel(inbound) });
        turned.segments.push(Segment { start_s: back_s, manoeuvre: Manoeuvre::Disperse });
        turned.segments_end_s = back_s + self.dispersal.duration_s();
        turned.stops_s.push(turned.segments_end_s);
        turned
    }

    /// The first stop that is not before this progress, or the last. At a stop all are at rest and wait for each other.
    /// The first is the top of the climb, and they land at the last.
    pub fn stop_from(&self, progress_s: f64) -> f64 {
        let index = self.stops_s.partition_point(|stop_s| *stop_s < progress_s);
        self.stops_s[index.min(self.stops_s.len() - 1)]
    }

    /// The progress at which the members have taken up the shape.
    pub fn assembled_s(&self) -> f64 {
        self.assembly.duration_s()
    }

    /// The progress at which the landing starts.
    pub fn duration_s(&self) -> f64 {
        self.stops_s[self.stops_s.len() - 1]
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
fn transit(from: DVec3, to: DVec3, speed_mps: f64, ease: f64, airframe: &Airframe) -> Trajectory {
    let (trajectory, _) = Trajectory::through(&[from, to], &[], speed_mps, Pace::Stop, ease, airframe);
    trajectory
}
