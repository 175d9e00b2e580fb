//! Following a free flight: how far each member has to go, and how long a silent one may still be flying.

use super::tracker::{FlightProgress, FlightTracker};
use crate::ground::events::event::Event;
use crate::ground::events::free_flight::{MemberStatus, changes};
use crate::ground::events::narrator::{Narrator, Subject};
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::protocol::{Beacon, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus};
use crate::time::Time;
use crate::timing::MAJORITY_WAIT_S;
use crate::vehicle::VehicleId;

/// A member that is out of range is given the time to fly this many times its straight distance.
pub const DETOUR_ALLOWED: f64 = 3.0;
/// A member's whole distance counts as at least this, so that progress never divides by zero.
const SHORTEST_DISTANCE_M: f64 = 1.0;

/// The tracker of a flight in which each member steers itself to a goal.
pub struct FreeFlightTracker {
    id: FlightId,
    plan: FreeFlightPlan,
    /// The members, by rank.
    members: Vec<Member>,
    narrator: Narrator,
}

/// What the tracker remembers of one member.
struct Member {
    id: VehicleId,
    /// The last status that was about this flight.
    last: Option<MemberStatus>,
    /// The longest distance that the member has had left.
    whole_m: f64,
}

impl FreeFlightTracker {
    pub fn new(id: FlightId, plan: FreeFlightPlan) -> Self {
        let members = plan.members.iter().map(|member| Member {
            id: member.id,
            last: None,
            whole_m: member.pad.distance(member.goal).max(SHORTEST_DISTANCE_M),
        });
        Self { id, members: members.collect(), plan, narrator: Narrator::default() }
    }

    /// The last status of each member that has been heard in this flight.
    pub fn statuses(&self) -> impl Iterator<Item = &MemberStatus> {
        self.members.iter().filter_map(|member| member.last.as_ref())
    }

    /// As [`FlightTracker::aloft_s`], for a member that flies at most `distance_m` from its last status.
    pub fn aloft_over_s(
        &self,
        member: &KnownVehicle,
        may_fly_on: bool,
        distance_m: impl Fn(&FreeFlightStatus) -> f64,
    ) -> f64 {
        let flying_s = match member.beacon.free_flight() {
            Some(status) if may_fly_on || status.alone => distance_m(status) / self.plan.speed_mps,
            _ => 0.0,
        };
        flying_s + MAJORITY_WAIT_S + self.plan.basis.airframes.planned.surely_down_s(self.plan.altitude_m)
    }

    /// The distance that a member has left. A silent member has none, so that it does not hold up the progress.
    fn left_m(&self, member: &Member) -> f64 {
        if self.narrator.is_silent(member.id) {
            return 0.0;
        }
        match member.last.map(|last| last.status) {
            Some(status) if status.phase.is_final() => 0.0,
            Some(status) if status.phase.is_cruise() => status.left_m.into(),
            _ => member.whole_m,
        }
    }
}

/// The farthest that a member may fly on the way to its goal.
pub fn longest_way_m(status: &FreeFlightStatus) -> f64 {
    DETOUR_ALLOWED * f64::from(status.left_m)
}

impl FlightTracker for FreeFlightTracker {
    fn members(&self) -> Vec<VehicleId> {
        self.members.iter().map(|member| member.id).collect()
    }

    fn update(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let subjects = self.members.iter().map(|member| Subject::member(now, fleet, self.id, member.id));
        let mut events = self.narrator.update(now, subjects.collect());
        for member in &mut self.members {
            let Some(after) = fleet.beacon_in(self.id, member.id).and_then(MemberStatus::of) else { continue };
            if let Some(before) = &member.last {
                events.extend(changes(member.id, before, &after));
            }
            member.last = Some(after);
            member.whole_m = member.whole_m.max(after.status.left_m.into());
        }
        events
    }

    fn has_started(&self) -> bool {
        self.statuses().any(|member| member.status.started.is_some())
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon.free_flight().is_some_and(|status| status.phase == FreeFlightPhase::TakeOff || status.phase.is_cruise())
    }

    fn is_called_off(&self) -> bool {
        self.narrator.is_ended_by_operator()
    }

    fn progress(&self) -> FlightProgress {
        let left_m: Vec<f64> = self.members.iter().map(|member| self.left_m(member)).collect();
        let all_left_m: f64 = left_m.iter().sum();
        let whole_m: f64 = self.members.iter().map(|member| member.whole_m).sum();
        let farthest_m = left_m.into_iter().fold(0.0, f64::max);
        FlightProgress { done: 1.0 - all_left_m / whole_m, left_s: farthest_m / self.plan.speed_mps }
    }

    fn aloft_s(&self, member: &KnownVehicle, may_fly_on: bool) -> f64 {
        self.aloft_over_s(member, may_fly_on, longest_way_m)
    }
}
