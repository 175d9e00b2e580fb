//! Following a goto, a crossing or a search.

use super::{CommandWatch, FlightTracker, LinkWatch, SearchResults};
use crate::ground::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::log::PlanRecord;
use crate::physics::surely_down_s;
use crate::protocol::{
    Beacon, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus, FreeFlightWait, Outcome, SearchUpdate,
};
use crate::time::Time;
use crate::timing::LINK_LOSS_WAIT_S;
use crate::vehicle::VehicleId;

pub struct FreeFlightTracker {
    id: FlightId,
    plan: FreeFlightPlan,
    /// By rank: the last that was heard, and the longest way that it has had left.
    told: Vec<(Option<FreeFlightStatus>, f64)>,
    silences: LinkWatch,
    obedience: CommandWatch,
    search_results: Option<SearchResults>,
    /// How many finds have been told.
    detections: usize,
}

impl FreeFlightTracker {
    pub fn new(id: FlightId, plan: FreeFlightPlan) -> Self {
        let told = plan.members.iter().map(|member| (None, member.pad.distance(member.goal).max(1.0))).collect();
        let search_results = plan.search().map(|search| SearchResults::new(&plan, search));
        Self {
            id,
            plan,
            told,
            silences: LinkWatch::default(),
            obedience: CommandWatch::default(),
            search_results,
            detections: 0,
        }
    }

    fn statuses(&self) -> impl Iterator<Item = &FreeFlightStatus> {
        self.told.iter().filter_map(|(status, _)| status.as_ref())
    }
}

fn changes(id: VehicleId, before: &FreeFlightStatus, after: &FreeFlightStatus) -> impl Iterator<Item = Event> + use<> {
    let holds = |status: &FreeFlightStatus| status.junction.is_some_and(|junction| junction.is_leader());
    let trouble = after.wait_reason.filter(|delay| {
        matches!(delay, FreeFlightWait::Blocked | FreeFlightWait::Sensor) && before.wait_reason != after.wait_reason
    });
    let remark = |words: &str, alarm| Event::Remark { text: format!("{id} {words}"), alarm };
    let gave_up = match (before.outcome, after.outcome) {
        (None, Some(Outcome::Aborted(abort_reason))) => Some(Event::VehiclesAborted(vec![id], abort_reason)),
        _ => None,
    };
    let lands = after.phase == FreeFlightPhase::Land && before.phase != after.phase && after.outcome.is_none();
    [
        (holds(after) && !holds(before)).then(|| remark("has the turn", false)),
        trouble.map(|delay| remark(&delay.to_string(), true)),
        lands.then(|| remark(if after.search.is_some() { "lands" } else { "has arrived, and lands" }, false)),
        gave_up,
    ]
    .into_iter()
    .flatten()
}

impl FlightTracker for FreeFlightTracker {
    fn members(&self) -> Vec<VehicleId> {
        self.plan.members.iter().map(|member| member.id).collect()
    }

    fn master(&self) -> Option<VehicleId> {
        None
    }

    fn plan_record(&self) -> PlanRecord {
        PlanRecord::of_free_flight(self.id, &self.plan)
    }

    fn tell(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let (mut events, started, mut held) = (Vec::new(), self.has_started(), false);
        for (member, (told, longest_m)) in self.plan.members.iter().zip(&mut self.told) {
            events.extend(started.then(|| self.silences.watch(now, member.id, fleet)).flatten());
            let Some(sighting) = fleet.vehicle(member.id) else { continue };
            let Some(status) = sighting.beacon.free_flight().filter(|status| status.flight == self.id) else {
                continue;
            };
            events.extend(told.replace(*status).into_iter().flat_map(|before| changes(member.id, &before, status)));
            (*longest_m, held) = (longest_m.max(status.left_m.into()), held || (status.held && sighting.is_fresh(now)));
        }
        let known = self.statuses().filter_map(|status| Some(usize::from(status.search?.detections))).max();
        if let Some(search_results) = &mut self.search_results {
            search_results.known = search_results.known.max(known.unwrap_or(0));
            let new = search_results.finds().skip(std::mem::replace(&mut self.detections, search_results.count()));
            events.extend(new.map(|found| Event::Remark { text: found.to_string(), alarm: false }));
        }
        let taken: Vec<_> = self.statuses().map(|status| status.commands).collect();
        events.extend(self.obedience.watch_ending(taken.into_iter()));
        events.extend(self.obedience.watch_hold(held));
        events
    }

    fn has_started(&self) -> bool {
        self.statuses().any(|status| status.started.is_some())
    }

    fn has_taken_off(&self, beacon: &Beacon) -> bool {
        beacon.free_flight().is_some_and(|status| status.phase == FreeFlightPhase::TakeOff || status.phase.is_cruise())
    }

    fn is_called_off(&self) -> bool {
        self.obedience.ending.is_some()
    }

    fn search_results(&self) -> Option<&SearchResults> {
        self.search_results.as_ref()
    }

    fn hear(&mut self, search_update: &SearchUpdate) {
        self.search_results
            .iter_mut()
            .filter(|_| search_update.flight == self.id)
            .for_each(|search_results| search_results.hear(search_update));
    }

    fn progress(&self) -> (f64, f64) {
        if let Some((search, search_results)) = self.plan.search().zip(self.search_results.as_ref()) {
            let spent = self.statuses().filter_map(|status| Some(status.clock.time() - status.started?.time()));
            let spent_s = spent.fold(0.0, f64::max);
            let done = search_results.swept().map_or(0.0, |(done, _)| done).max(spent_s / search.duration_s).min(1.0);
            return (done, if done > 0.0 { spent_s * (1.0 - done) / done } else { search.duration_s });
        }
        let left_m = |(member, (status, longest_m)): (VehicleId, &(Option<FreeFlightStatus>, f64))| match status {
            _ if self.silences.0.contains(&member) => 0.0,
            Some(status) if status.phase.is_final() => 0.0,
            Some(status) if status.phase.is_cruise() => status.left_m.into(),
            _ => *longest_m,
        };
        let left_m: Vec<f64> = self.members().into_iter().zip(&self.told).map(left_m).collect();
        let whole_m: f64 = self.told.iter().map(|(_, longest_m)| longest_m).sum();
        (1.0 - left_m.iter().sum::<f64>() / whole_m, left_m.into_iter().fold(0.0, f64::max) / self.plan.speed_mps)
    }

    fn aloft_s(&self, sighting: &KnownVehicle, may_fly_on: bool) -> f64 {
        let area = self.plan.search().into_iter().flat_map(|search| &search.area);
        let home_m = area.map(|corner| corner.length()).fold(0.0, f64::max);
        let flying = sighting.beacon.free_flight().filter(|status| may_fly_on || status.alone);
        let flying_s = flying.map_or(0.0, |status| match status.phase {
            FreeFlightPhase::Searching => (f64::from(status.left_m) + 3.0 * home_m) / self.plan.speed_mps,
            _ => 3.0 * f64::from(status.left_m) / self.plan.speed_mps,
        });
        flying_s + LINK_LOSS_WAIT_S + surely_down_s(self.plan.altitude_m)
    }
}
