//! A member's check of its own path against the volumes of dropped vehicles and of outsiders.
//! It says whether the member may go on, and at which level it could pass.

use super::context::TickContext;
use super::passing_height;
use crate::geometry::{DVec2, DVec3, MIN_HEIGHT_M, Persistence, Volume};
use crate::protocol::FlightTerrain;

/// A path is checked in straight stretches of this much progress.
const STRETCH_S: f64 = 0.5;
/// A path that comes less than this much nearer to a volume only skirts it. It allows for rounding alone, since
/// a member may use it up at every tick.
const SKIRTING_M: f64 = 1e-6;
/// A height may pass its limit by this much, for rounding.
const ROUNDING_M: f64 = 0.01;

/// One member and the volumes at one tick.
pub struct ConflictProbe<'a> {
    pub context: &'a TickContext<'a>,
    /// How far along its path the member is.
    pub at_s: f64,
    /// Whether the member must also be out of the way of those that are called to rejoin.
    pub makes_way: bool,
}

/// How near a stretch of the member's path comes to a volume.
struct Approach {
    /// The distance to the volume, as seen from above.
    horizontal_m: f64,
    /// The distance above or below the volume.
    vertical_m: f64,
}

impl ConflictProbe<'_> {
    /// The most lasting obstruction on the path up to `to_s`, for a member that is `offsets_m[0]` over its route and on
    /// its way to `offsets_m[1]`. A height that is not allowed counts as a permanent one.
    pub fn obstruction(&self, to_s: f64, [from_offset_m, to_offset_m]: [f64; 2]) -> Option<Persistence> {
        let TickContext { flight, paths, rank, peers, .. } = *self.context;
        let called_ways = if self.makes_way { &peers.outlook().called_ways[..] } else { &[] };
        if peers.volumes().is_empty() && called_ways.is_empty() && to_offset_m == 0.0 {
            return None;
        }
        let mut from = paths.trajectory.sample(rank, self.at_s).position;
        let start = from.with_z(self.height_m(from.z, from_offset_m));
        let span_s = (to_s - self.at_s).max(0.0);
        let least_m = MIN_HEIGHT_M.max(flight.plan.basis.accuracy.sag_m()) - ROUNDING_M;
        let allowed_m = |over: DVec2| {
            let [ground_m, top_m] = FlightTerrain::air_m(flight.plan.terrain.as_ref(), over, flight.plan.ceiling_m);
            ground_m.max(0.0) + least_m..=top_m
        };
        let mut worst = None;
        for stretch in 1..=((span_s / STRETCH_S).ceil() as u32).max(1) {
            let to = paths.trajectory.sample(rank, self.at_s + span_s.min(f64::from(stretch) * STRETCH_S)).position;
            if to_offset_m != 0.0 && !allowed_m(to.truncate()).contains(&self.height_m(to.z, to_offset_m)) {
                return Some(Persistence::Permanent);
            }
            let low_m = self.height_m(from.z.min(to.z), from_offset_m.min(to_offset_m));
            let high_m = self.height_m(from.z.max(to.z), from_offset_m.max(to_offset_m));
            let approach_to = |volume: &Volume| Approach {
                horizontal_m: volume.gap_to_line_m(from.truncate(), to.truncate()),
                vertical_m: volume.vertical_gap_m(low_m, high_m),
            };
            for (volume, clear_m) in peers.obstacles(flight) {
                let approach = approach_to(volume);
                if self.is_too_near(&approach, clear_m) && !self.gets_away(volume, start, [from, to], &approach) {
                    worst = worst.max(Some(volume.persistence));
                }
            }
            if called_ways.iter().any(|way| self.is_too_near(&approach_to(way), flight.path_clearance_m())) {
                worst = worst.max(Some(Persistence::Temporary));
            }
            from = to;
        }
        worst
    }

    /// Whether the member may change from one offset to the other, anywhere on its path up to `to_s`. A volume that it
    /// is level with already is no hindrance, since the change takes it no nearer.
    pub fn may_change(&self, to_s: f64, [from_offset_m, to_offset_m]: [f64; 2]) -> bool {
        let TickContext { flight, paths, rank, peers, .. } = *self.context;
        let [from, to] = [self.at_s, to_s].map(|at_s| paths.trajectory.sample(rank, at_s).position);
        let [low_m, high_m] = [from.z.min(to.z), from.z.max(to.z)];
        peers.obstacles(flight).all(|(volume, clear_m)| {
            let horizontal_m = volume.gap_to_line_m(from.truncate(), to.truncate());
            let between = |under_m: f64, over_m: f64| Approach {
                horizontal_m,
                vertical_m: volume.vertical_gap_m(self.height_m(low_m, under_m), self.height_m(high_m, over_m)),
            };
            let before = between(from_offset_m, from_offset_m);
            let during = between(from_offset_m.min(to_offset_m), from_offset_m.max(to_offset_m));
            let is_beside = horizontal_m > flight.plan.separation_m && self.is_too_near(&before, clear_m);
            !self.is_too_near(&during, clear_m) || is_beside || during.vertical_m >= before.vertical_m
        })
    }

    fn height_m(&self, route_m: f64, offset_m: f64) -> f64 {
        passing_height::height_m(route_m, offset_m, &self.context.flight.rtl_plan)
    }

    fn is_too_near(&self, approach: &Approach, clear_m: f64) -> bool {
        approach.vertical_m < self.context.headroom_m && approach.horizontal_m < clear_m
    }

    /// Whether a member at `start`, which is too near a volume already, comes no nearer on the stretch from `from` to
    /// `to`. Such a member may fly on, or it could never get clear.
    fn gets_away(&self, volume: &Volume, start: DVec3, [from, to]: [DVec3; 2], approach: &Approach) -> bool {
        let separation_m = self.context.flight.plan.separation_m;
        let horizontal_m = volume.gap_to_point_m(start.truncate());
        let vertical_m = volume.vertical_gap_m(start.z, start.z);

        let is_level = vertical_m < self.context.headroom_m;
        let keeps_horizontal_gap = approach.horizontal_m >= horizontal_m - SKIRTING_M;
        let keeps_vertical_gap = approach.vertical_m >= vertical_m - SKIRTING_M;
        let is_separated_sideways = horizontal_m > separation_m;
        // Inside a volume that may hold a vehicle, the member cannot tell which way is away, and waits.
        let may_move = horizontal_m > 0.0 || volume.persistence != Persistence::Temporary;
        // Alongside a long volume the gap stays the same, while the member closes in on a vehicle further along it.
        let [from, to] = [from, to].map(DVec3::truncate);
        let passes_no_part = approach.vertical_m >= separation_m
            || volume.ahead_of(from, to).is_none_or(|part| part.gap_to_line_m(from, to) >= separation_m);
        let draws_away = keeps_vertical_gap && passes_no_part;
        is_level && keeps_horizontal_gap && (is_separated_sideways || draws_away) && may_move
    }
}
