//! The events that only a formation has: the master's steps, waypoints, succession, rejoins, and landings away
//! from a pad.

use std::collections::BTreeSet;

use super::event::{DropReason, Event};
use super::narrator::{LONGEST_GAP_S, Narrator, Subject};
use crate::ground::fleet::Fleet;
use crate::ids::RankSet;
use crate::plan::FormationFlight;
use crate::protocol::{AbortReason, Claim, Conduct, FormationStatus, LandReason, MasterCommand, Step, Terms};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// About this many of a long route's waypoints are reported.
const MAX_WAYPOINT_EVENTS: usize = 25;
/// An abort is reported together with the drop that follows it, unless none does in this time.
const AGREEMENT_S: f64 = 1.5;

/// A wait, or its end, is reported once it has lasted this long.
const LASTING_S: f64 = 3.0;

/// What has been reported so far of one formation.
pub struct FormationEvents {
    narrator: Narrator,
    /// The newest command of the master's that any member has repeated, or `None` before the start.
    master_command: Option<MasterCommand>,
    /// The progress along the trajectory, or `None` before the formation has set off.
    progress_s: Option<f64>,
    /// The newest terms that any member has repeated.
    terms: Terms,
    /// The claim of the last master that has been reported.
    claim: Claim,
    /// Since when `is_waiting` has been out of date.
    changed_since: Option<Time>,
    /// Whether the formation has been reported as waiting for a vehicle.
    is_waiting: bool,
    /// The members that have been reported as landing where they are.
    landing_in_place: BTreeSet<VehicleId>,
}

/// The last status of each member that is heard in this flight, by id.
fn statuses<'a>(flight: &FormationFlight, fleet: &'a Fleet) -> Vec<(VehicleId, &'a FormationStatus)> {
    let beacons = flight.plan.members.iter().filter_map(|member| fleet.beacon_in(flight.id, member.id));
    let mut statuses: Vec<_> = beacons.filter_map(|beacon| Some((beacon.id, beacon.formation()?))).collect();
    statuses.sort_by_key(|(id, _)| *id);
    statuses
}

/// The ids of those of `ranks` that the plan has, in ascending order.
fn ids(flight: &FormationFlight, ranks: RankSet) -> Vec<VehicleId> {
    let planned = flight.plan.ranks().filter(|rank| ranks.contains(*rank));
    let mut ids: Vec<VehicleId> = planned.map(|rank| flight.plan.members[rank].id).collect();
    ids.sort();
    ids
}

/// Whether a member stands, or slows, for a vehicle that is silent or outside the formation.
fn waits(status: &FormationStatus) -> bool {
    matches!(status.own_news().conduct, Conduct::Waiting | Conduct::WantsToClimb | Conduct::Blocked)
}

fn drop_reason(now: Time, flight: &FormationFlight, fleet: &Fleet, id: VehicleId) -> DropReason {
    let silent_s = fleet.vehicle(id).map_or(0.0, |vehicle| vehicle.silent_s(now));
    match fleet.beacon_in(flight.id, id).and_then(|beacon| beacon.job.abort_reason()) {
        Some(abort_reason) if abort_reason != AbortReason::Dropped => DropReason::Left(abort_reason),
        _ if silent_s > LONGEST_GAP_S => DropReason::Silent { for_s: silent_s },
        _ => DropReason::Unknown,
    }
}

impl FormationEvents {
    pub fn new() -> Self {
        Self {
            narrator: Narrator::with_abort_delay(AGREEMENT_S),
            master_command: None,
            progress_s: None,
            terms: Terms::default(),
            claim: Claim::default(),
            changed_since: None,
            is_waiting: false,
            landing_in_place: BTreeSet::new(),
        }
    }

    /// Returns what has changed since the last call. There are no events before the flight has started.
    pub fn update(&mut self, now: Time, flight: &FormationFlight, fleet: &Fleet) -> Vec<Event> {
        let statuses = statuses(flight, fleet);
        let heard = statuses.iter().filter_map(|(_, status)| status.master_command);
        let Some(command) = heard.chain(self.master_command).reduce(MasterCommand::newer) else { return Vec::new() };
        let mut events = Vec::new();
        let is_fresh = |id| fleet.vehicle(id).is_some_and(|vehicle| vehicle.is_fresh(now));
        let mut heard = statuses.iter().filter(|(id, _)| is_fresh(*id));
        self.report_waiting(now, heard.any(|(_, status)| waits(status)), &mut events);
        if let Some(terms) = statuses.iter().map(|(_, status)| &status.round.terms).max_by_key(|terms| terms.serial)
            && terms.serial > self.terms.serial
        {
            self.report_terms(now, flight, fleet, terms, &mut events);
        }
        if matches!(command.step, Step::MoveToWp(_) | Step::Land) {
            let front_s = statuses.iter().map(|(_, status)| status.progress.secs()).fold(0.0, f64::max);
            self.report_waypoints(flight, front_s, &mut events);
        }
        self.report_step(command, &mut events);
        self.master_command = Some(command);
        self.report_succession(&statuses, &mut events);
        let subjects = flight.plan.members.iter().map(|member| Subject::member(now, fleet, flight.id, member.id));
        events.extend(self.narrator.update(now, subjects.collect()));
        self.report_landings_in_place(&statuses, &mut events);
        events
    }

    pub fn has_started(&self) -> bool {
        self.master_command.is_some()
    }

    /// How far along its trajectory the formation has got.
    pub fn progress_s(&self) -> f64 {
        self.progress_s.unwrap_or(0.0)
    }

    /// Whether the whole flight was ended early, by its master or the operator.
    pub fn is_called_off(&self) -> bool {
        let master_aborted = self.master_command.is_some_and(|command| matches!(command.step, Step::Abort(_)));
        master_aborted || self.terms.called_off.is_some() || self.narrator.is_ended_by_operator()
    }

    fn report_waiting(&mut self, now: Time, is_waiting: bool, events: &mut Vec<Event>) {
        self.changed_since = (is_waiting != self.is_waiting).then(|| self.changed_since.unwrap_or(now));
        if self.changed_since.take_if(|since| now.since(*since) > LASTING_S).is_some() {
            self.is_waiting = is_waiting;
            events.push(Event::Waiting(is_waiting));
        }
    }

    fn report_waypoints(&mut self, flight: &FormationFlight, progress_s: f64, events: &mut Vec<Event>) {
        if self.progress_s.is_none() {
            events.push(Event::Assembling);
        }
        // On the way home the progress runs on, but passes no waypoint.
        let progress_s = self.terms.turn.map_or(progress_s, |turn| progress_s.min(turn.secs()));
        let last = flight.plan.route.len() - 1;
        let stride = last.div_ceil(MAX_WAYPOINT_EVENTS);
        let reached_before = self.progress_s.map_or(0, |before_s| flight.waypoints_reached(before_s));
        for index in reached_before..flight.waypoints_reached(progress_s) {
            if index == last || index % stride == 0 {
                events.push(Event::Waypoint { index, last });
            }
        }
        self.progress_s = Some(progress_s.max(self.progress_s()));
    }

    fn report_step(&self, command: MasterCommand, events: &mut Vec<Event>) {
        if self.master_command.is_some_and(|before| before.step == command.step) {
            return;
        }
        match command.step {
            Step::Land => events.push(Event::Landing),
            Step::Abort(abort_reason) => events.push(Event::Aborted(abort_reason)),
            Step::Arm { .. } | Step::TakeOff { .. } | Step::MoveToWp(_) => {}
        }
    }

    /// Reports who has been dropped, called or readmitted since the last terms.
    fn report_terms(
        &mut self,
        now: Time,
        flight: &FormationFlight,
        fleet: &Fleet,
        terms: &Terms,
        events: &mut Vec<Event>,
    ) {
        let before = std::mem::replace(&mut self.terms, terms.clone());
        if let Some(reason) = terms.called_off {
            events.extend(before.called_off.is_none().then_some(Event::Aborted(reason)));
            return;
        }
        for id in ids(flight, terms.dropped().without(before.dropped())) {
            let cause = drop_reason(now, flight, fleet, id);
            match cause {
                DropReason::Silent { .. } => self.narrator.mark_silent(id),
                DropReason::Left(_) => _ = self.narrator.mark_aborted(id, flight.id),
                DropReason::Unknown => {}
            }
            events.push(Event::Dropped { id, cause });
        }
        let newly_called = ids(flight, terms.called().without(before.called()));
        let readmitted = ids(flight, before.dropped().without(terms.dropped()));
        events.extend((!newly_called.is_empty()).then_some(Event::Rejoining(newly_called)));
        events.extend((!readmitted.is_empty()).then_some(Event::Rejoined(readmitted)));
    }

    fn report_succession(&mut self, statuses: &[(VehicleId, &FormationStatus)], events: &mut Vec<Event>) {
        for (id, status) in statuses {
            if status.master && status.round.claim > self.claim {
                self.claim = status.round.claim;
                events.push(Event::NewMaster(*id));
            }
        }
    }

    fn report_landings_in_place(&mut self, statuses: &[(VehicleId, &FormationStatus)], events: &mut Vec<Event>) {
        for &(id, status) in statuses {
            let Some(land_reason) = status.land_reason else { continue };
            let is_expected = matches!(land_reason, LandReason::OnPad | LandReason::Commanded);
            if !is_expected && self.landing_in_place.insert(id) {
                events.push(Event::LandingHere(id, land_reason));
            }
        }
    }
}
