//! Notices what has changed in a flight, and says it once.

use std::collections::BTreeSet;

use super::event::{DropReason, Event};
use crate::ground::fleet::Fleet;
use crate::ground::progress::{CommandWatch, LinkWatch, QUIET_S};
use crate::ids::RankSet;
use crate::plan::FormationFlight;
use crate::protocol::{AbortReason, FormationPhase, FormationStatus, LandReason, MasterCommand, Outcome, Step};
use crate::time::{FlightTime, Time};
use crate::vehicle::VehicleId;

/// A long route names about this many of its waypoints.
const WAYPOINTS_TOLD: usize = 25;
/// A leaving is told together with the succession that follows, unless none does in this time.
const AGREEMENT_S: f64 = 1.5;

#[derive(Default)]
pub struct FormationEvents {
    pub master_command: Option<MasterCommand>,
    /// Nothing before the formation has set off.
    pub progress_s: Option<f64>,
    dropped: RankSet,
    /// Since when the way has been blocked, and whether that has been told.
    blocked_since: Option<FlightTime>,
    waits: bool,
    silent: LinkWatch,
    going_home: BTreeSet<VehicleId>,
    gave_up: BTreeSet<VehicleId>,
    stranded: BTreeSet<VehicleId>,
    released: BTreeSet<VehicleId>,
    obedience: CommandWatch,
    /// Since when some have given up untold.
    untold: Option<Time>,
}

fn status<'a>(fleet: &'a Fleet, flight: &FormationFlight, id: VehicleId) -> Option<&'a FormationStatus> {
    fleet.vehicle(id)?.beacon.formation().filter(|status| status.flight == flight.id)
}

fn abort_reason(status: &FormationStatus) -> Option<AbortReason> {
    match status.outcome? {
        Outcome::Aborted(abort_reason) => Some(abort_reason),
        Outcome::Finished => None,
    }
}

impl FormationEvents {
    pub fn tell(&mut self, now: Time, flight: &FormationFlight, fleet: &Fleet) -> Vec<Event> {
        let members = flight.plan.members.iter();
        let mut statuses: Vec<_> =
            members.filter_map(|member| Some((member.id, status(fleet, flight, member.id)?))).collect();
        statuses.sort_by_key(|(id, _)| *id);
        let mut events = Vec::new();
        self.follow_master_command(flight, &statuses, &mut events);
        if self.master_command.is_some() {
            self.follow_succession(now, flight, fleet, &statuses, &mut events);
            events.extend(flight.plan.members.iter().filter_map(|member| self.silent.watch(now, member.id, fleet)));
            self.watch_leavers(now, &statuses, &mut events);
            self.watch_endings(&statuses, &mut events);
        }
        let is_fresh = |id| fleet.vehicle(id).is_some_and(|sighting| sighting.is_fresh(now));
        let held = statuses.iter().any(|(id, status)| status.held && is_fresh(*id));
        events.extend(self.obedience.watch_hold(held));
        events
    }

    /// Whether the whole flight was ended early, by its master or the operator.
    pub fn is_called_off(&self) -> bool {
        self.obedience.ending.is_some()
            || self.master_command.is_some_and(|master_command| matches!(master_command.step, Step::Abort(..)))
    }

    fn follow_master_command(
        &mut self,
        flight: &FormationFlight,
        statuses: &[(VehicleId, &FormationStatus)],
        events: &mut Vec<Event>,
    ) {
        let heard = statuses.iter().filter_map(|(_, status)| status.master_command);
        let Some(master_command) = heard.chain(self.master_command).reduce(MasterCommand::newer) else { return };
        let before = self.master_command.replace(master_command).map(|before| before.step);
        self.blocked_since = master_command.blocked.then(|| self.blocked_since.unwrap_or(master_command.issued.time()));
        // A moment's doubt about where a leaver will stop is no news.
        let waits = self.blocked_since.is_some_and(|since| master_command.issued.time() - since > AGREEMENT_S);
        events.extend((std::mem::replace(&mut self.waits, waits) != waits).then_some(Event::Waiting(waits)));
        if let Some(progress_s) = flight.progress_of(master_command.step, master_command.issued.time()) {
            events.extend(self.progress_s.is_none().then_some(Event::Assembling));
            let last = flight.plan.route.len() - 1;
            let stride = last.div_ceil(WAYPOINTS_TOLD);
            let passed =
                self.progress_s.map_or(0, |at_s| flight.waypoints_reached(at_s))..flight.waypoints_reached(progress_s);
            let told = passed.filter(|index| index % stride == 0 || *index == last);
            events.extend(told.map(|index| Event::Waypoint { index, last }));
            self.progress_s = Some(progress_s.max(self.progress_s.unwrap_or(0.0)));
        }
        match master_command.step {
            _ if before == Some(master_command.step) => {}
            Step::Land => events.push(Event::Landing),
            Step::Abort(abort_reason, _) => events.push(Event::Aborted(abort_reason)),
            _ => {}
        }
    }

    fn follow_succession(
        &mut self,
        now: Time,
        flight: &FormationFlight,
        fleet: &Fleet,
        statuses: &[(VehicleId, &FormationStatus)],
        events: &mut Vec<Event>,
    ) {
        let members = &flight.plan.members;
        let dropped = statuses.iter().map(|(_, status)| status.membership.agreed).fold(self.dropped, RankSet::with);
        let before = std::mem::replace(&mut self.dropped, dropped);
        let master = |dropped: RankSet| flight.plan.ranks().find(|rank| !dropped.contains(*rank));
        for rank in dropped.without(before).iter().filter(|rank| rank.index() < members.len()) {
            let id = members[rank].id;
            let for_s = fleet.vehicle(id).map_or(0.0, |sighting| now.since(sighting.heard));
            let cause = match status(fleet, flight, id).and_then(abort_reason) {
                Some(abort_reason) if abort_reason != AbortReason::Dropped => DropReason::Left(abort_reason),
                _ if for_s > QUIET_S => DropReason::Silent { for_s },
                _ => DropReason::Unknown,
            };
            match cause {
                DropReason::Silent { .. } => self.silent.0.insert(id),
                _ => self.gave_up.insert(id),
            };
            let successor = master(dropped).filter(|_| master(before) == Some(rank)).map(|rank| members[rank].id);
            events.push(Event::Dropped { id, cause, successor });
        }
    }

    /// What befalls vehicles after they have left.
    fn watch_endings(&mut self, statuses: &[(VehicleId, &FormationStatus)], events: &mut Vec<Event>) {
        events.extend(self.obedience.watch_ending(statuses.iter().map(|(_, status)| status.commands)));
        for &(id, status) in statuses {
            let why = status.land_reason.filter(|why| !matches!(why, LandReason::OnPad | LandReason::Commanded));
            events.extend(why.filter(|_| self.stranded.insert(id)).map(|why| Event::LandingHere(id, why)));
            // A takeover that was its reason for leaving has been told as that.
            let late = status.phase == FormationPhase::TakenOver
                && !matches!(abort_reason(status), Some(AbortReason::TakenOver(_) | AbortReason::Disarmed));
            events.extend((late && self.released.insert(id)).then_some(Event::TakenOver(id)));
        }
    }

    fn watch_leavers(&mut self, now: Time, statuses: &[(VehicleId, &FormationStatus)], events: &mut Vec<Event>) {
        let untold = statuses.iter().filter(|(id, _)| !self.gave_up.contains(id));
        let mut leavers: Vec<(VehicleId, AbortReason)> =
            untold.filter_map(|(id, status)| Some((*id, abort_reason(status)?))).collect();
        self.untold = (!leavers.is_empty()).then(|| self.untold.unwrap_or(now));
        if self.untold.is_some_and(|since| now.since(since) < AGREEMENT_S) {
            return;
        }
        while let Some(&(_, why)) = leavers.first() {
            let ids: Vec<VehicleId> =
                leavers.extract_if(.., |(_, abort_reason)| *abort_reason == why).map(|(id, _)| id).collect();
            self.gave_up.extend(&ids);
            events.push(Event::VehiclesAborted(ids, why));
        }
        let homing = statuses.iter().filter(|(_, status)| status.phase == FormationPhase::Rtl).map(|(id, _)| *id);
        let ids: Vec<VehicleId> = homing.filter(|id| self.going_home.insert(*id)).collect();
        events.extend((!ids.is_empty()).then_some(Event::RtlStarted(ids)));
    }
}
