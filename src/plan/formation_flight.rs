//! What is fixed about one flight: its plan, and the geometry that follows from it.

use super::assembly::GPS_ALLOWANCE_M;
use super::formation_trajectory::FormationTrajectory;
use super::layout::{SHARED_ROOM, spacing_needed_m, turning_m};
use super::rtl_plan::RtlPlan;
use crate::accuracy::Margins;
use crate::geometry::{Airframe, DVec2, Frame, MARGIN_M, closest_pair, heading};
use crate::protocol::{FlightId, FormationPlan, Fragment, Terms, Widening};
use crate::timing::{FREE_LEAD_S, PASSING_S, REACTION_S, TICK_S};

/// The share of the spare room between two members that is kept for GPS error. The rest lets their news be older.
const MARGIN_SHARE: f64 = 0.7;
/// What members keep beyond the separation if they have no spare room, as far as this share of their room allows.
const LEAST_MARGIN_M: f64 = 0.5;
const LEAST_MARGIN_SHARE: f64 = 0.3;
/// Members never keep more than this share of their room, or they could not hold their slots.
const MOST_MARGIN_SHARE: f64 = 0.95;
/// The height that is kept from a volume is this much less than the margin between RTL layers, so that an offset of
/// one layer step clears a volume.
const PASSING_SPARE_M: f64 = 0.5;
/// Added to the wait of a member that is cut off, so that the formation can find itself again after a blackout of just
/// that length.
const RECOVERY_S: f64 = 5.0;
/// How far a vehicle strays from its place in ordinary flight.
const SLOT_ERROR_M: f64 = 0.5;
/// A waypoint counts as reached this much early, because the progress is sent in whole milliseconds.
const PROGRESS_ROUNDING_S: f64 = 0.002;

/// A formation's plan, with the trajectory and the RTL paths that every party works out from it.
pub struct FormationFlight {
    pub id: FlightId,
    pub plan: FormationPlan,
    pub frame: Frame,
    /// The trajectory as it was planned.
    pub trajectory: FormationTrajectory,
    /// The trajectory with the way home, once the formation has turned.
    homeward: Option<FormationTrajectory>,
    /// The two of them as they are flown, once the formation has widened.
    widened: [Option<FormationTrajectory>; 2],
    widenings: Vec<Widening>,
    pub rtl_plan: RtlPlan,
    /// The direction in which the shape faces.
    pub heading: DVec2,
    landing_clearance_m: f64,
    spacing_m: f64,
}

impl FormationFlight {
    pub fn new(id: FlightId, plan: FormationPlan) -> Self {
        let layout = plan.layout();
        let trajectory = FormationTrajectory::new(&layout);
        let spots_m = least_gap_m(&layout.homes()).min(least_gap_m(&layout.slots));
        Self {
            id,
            frame: Frame::new(plan.origin),
            rtl_plan: RtlPlan::new(&layout, &trajectory),
            trajectory,
            homeward: None,
            widened: [None, None],
            widenings: Vec::new(),
            spacing_m: least_gap_m(&layout.slots),
            heading: heading(&layout.route),
            landing_clearance_m: (spots_m - SLOT_ERROR_M)
                .min(plan.separation_m + MARGIN_M.max(plan.basis.margins.horizontal_m))
                .max(plan.separation_m),
            plan,
        }
    }

    /// The flight whose id is the hash of its plan.
    pub fn of(plan: FormationPlan) -> Self {
        Self::new(Fragment::cut(&plan.encode()).0, plan)
    }

    /// The limits that the flight is planned with.
    pub fn airframe(&self) -> &Airframe {
        &self.plan.basis.airframes.planned
    }

    /// The margin that the members keep beside each other at present.
    pub fn margin_m(&self) -> f64 {
        self.widenings.last().map_or(self.plan.basis.margins.horizontal_m, Widening::margin_m)
    }

    /// The size that the formation has or is spreading to, as a multiple of the plan's.
    pub fn scale(&self) -> f64 {
        self.widenings.last().map_or(1.0, Widening::scale)
    }

    /// The size that the formation would need for this margin, as a multiple of the plan's.
    pub fn scale_needed(&self, margin_m: f64) -> f64 {
        let FormationPlan { separation_m, speed_mps, basis, .. } = self.plan;
        spacing_needed_m(separation_m, speed_mps, margin_m, &basis.airframes) / self.spacing_m
    }

    /// The distance that is kept from a vehicle that has left the formation.
    pub fn clearance_m(&self) -> f64 {
        self.plan.separation_m + MARGIN_M.max(self.margin_m())
    }

    /// The height that is kept over or under such a vehicle, while these margins are needed. It follows the need both
    /// ways, since heights are less sure during a climb, and only until it is over.
    pub fn headroom_m(&self, needed: Margins) -> f64 {
        self.rtl_plan.step_m.max(self.plan.separation_m + needed.tolerated().vertical_m) - PASSING_SPARE_M
    }

    /// The clearance for a landing. It is no more than the plan itself leaves between pads or slots.
    pub fn landing_clearance_m(&self) -> f64 {
        self.landing_clearance_m
    }

    /// The distance that two members keep, as seen from above, if the plan has them `apart_m` apart at `speed_mps`.
    pub fn keep_m(&self, apart_m: f64, speed_mps: f64) -> f64 {
        let room_m = (apart_m - self.plan.separation_m - self.plan.basis.airframes.early_stop_m(speed_mps)).max(0.0);
        let least_m = LEAST_MARGIN_M.min(LEAST_MARGIN_SHARE * room_m);
        let spare_m = (MARGIN_SHARE * (room_m - speed_mps * REACTION_S)).clamp(least_m, GPS_ALLOWANCE_M);
        let most_m = (room_m - SHARED_ROOM * speed_mps * REACTION_S).min(MOST_MARGIN_SHARE * room_m);
        self.plan.separation_m + spare_m.max(self.margin_m().min(most_m))
    }

    /// How far, in progress, one member may get ahead of another anywhere. It is what the spacing leaves beside a dead
    /// daemon's run-on in a turn.
    pub fn free_lead_s(&self) -> f64 {
        let FormationPlan { separation_m, speed_mps, basis, .. } = self.plan;
        let taken_m = turning_m(speed_mps, self.airframe())
            + basis.airframes.early_stop_m(speed_mps)
            + basis.margins.horizontal_m;
        ((self.spacing_m - separation_m - taken_m) / speed_mps).clamp(TICK_S, FREE_LEAD_S)
    }

    /// The distance that is kept from a dropped vehicle which is still on its path. It is no more than neighbours keep.
    pub fn path_clearance_m(&self) -> f64 {
        self.keep_m(self.spacing_m * self.scale(), self.plan.speed_mps).min(self.clearance_m())
    }

    /// From the date of a member's last terms until it gives up waiting for newer ones.
    pub fn patience_s(&self) -> f64 {
        self.plan.link_loss_wait_s + RECOVERY_S
    }

    /// How much longer a member waits before it climbs, if another may have stopped over it. By then that one has left.
    pub fn overflown_wait_s(&self) -> f64 {
        PASSING_S + self.rtl_plan.longest_climb_s() + self.rtl_plan.time_slot_s()
    }

    /// Works out the paths that the terms give: the way home, and the widenings. Terms only ever add to these.
    pub fn follow(&mut self, terms: &Terms) {
        if terms.turn.is_some() == self.homeward.is_some() && terms.widenings.len() == self.widenings.len() {
            return;
        }
        let layout = self.plan.layout();
        let suits_terrain = self
            .plan
            .ways_home_m()
            .is_none_or(|[low_m, high_m]| layout.route[0].z >= low_m && self.rtl_plan.route_top_m <= high_m);
        let is_free = |from, to| suits_terrain && self.plan.fence.clears(from, to, self.plan.basis.fence_margin_m());
        let turned = |outward: &FormationTrajectory| Some(outward.turned_home(terms.turn?.secs(), &layout, is_free));
        self.homeward = turned(&self.trajectory);
        if !terms.widenings.is_empty() {
            let before_turn = terms.widenings.iter().take_while(|widening| !widening.is_homeward).count();
            let outward = self.trajectory.widened(&terms.widenings[..before_turn], &layout);
            let homeward = turned(&outward).map(|homeward| homeward.widened(&terms.widenings, &layout));
            self.widened = [Some(outward), homeward];
        }
        self.widenings.clone_from(&terms.widenings);
    }

    /// The trajectory of those that have turned home with the formation, or of those that have not.
    pub fn paths(&self, is_homeward: bool) -> &FormationTrajectory {
        let widened = &self.widened[usize::from(is_homeward && self.homeward.is_some())];
        widened.as_ref().unwrap_or(self.unwidened_paths(is_homeward))
    }

    /// The same without the widenings, of which a vehicle that is cut off may not have heard.
    pub fn unwidened_paths(&self, is_homeward: bool) -> &FormationTrajectory {
        self.homeward.as_ref().filter(|_| is_homeward).unwrap_or(&self.trajectory)
    }

    /// Whether this progress is between the first waypoint and the last.
    pub fn is_on_route(&self, progress_s: f64) -> bool {
        (1..self.plan.route.len()).contains(&self.waypoints_reached(progress_s))
    }

    /// How many waypoints have been reached at this progress.
    pub fn waypoints_reached(&self, progress_s: f64) -> usize {
        self.trajectory.waypoints_s().partition_point(|at_s| *at_s <= progress_s + PROGRESS_ROUNDING_S)
    }
}

/// The distance between the two nearest points, which is infinite if there are fewer than two.
fn least_gap_m(points: &[DVec2]) -> f64 {
    closest_pair(points).map_or(f64::INFINITY, |(.., apart_m)| apart_m)
}
