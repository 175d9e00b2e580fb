//! What a survey says and hears by radio: the sorties' plans and findings, the operator's commands, and its own status.

use super::SurveySession;
use crate::ground::events::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::ground::survey::events::SurveyEvent;
use crate::ground::survey::member::{Duty, Member};
use crate::protocol::{
    Action, Budget, ClockMillis, Command, Findings, MAX_DATAGRAM_BYTES, Message, SecureChannel, Session, Share,
    SortiePhase, SurveyStatus,
};
use crate::time::{FlightTime, Stamped, Time};
use crate::vehicle::VehicleId;

/// How often a vehicle is asked for its findings, or told of a command that it has missed.
pub const ASKING_PERIOD_S: f64 = 0.5;
/// The most vehicles that are asked for findings at one time. Those that are down come first.
const MAX_ASKED: usize = 6;
const MAX_FRAGMENTS_PER_TICK: usize = 5;
/// A vehicle puts only a few plans together at once, so no more are sent in turn.
const PLANS_AT_ONCE: usize = 3;
/// A plan that has not been taken for this long makes way for those behind it.
const UPLOAD_TURN_S: f64 = 15.0;
const MAX_HAZARDS: usize = 100;

impl SurveySession {
    pub(super) fn talk(&mut self, now: Time, fleet: &Fleet, budget: Budget, radio: &mut SecureChannel) {
        self.upload(budget, radio);
        if !self.asking.due(now) {
            return;
        }
        let mut requests = Vec::new();
        for (id, member) in &self.members {
            let Some(vehicle) = fleet.vehicle(*id).filter(|vehicle| vehicle.is_in_touch(now)) else { continue };
            let Some(status) = vehicle.beacon.sortie() else { continue };
            let flight = status.header.flight;
            match member.account.as_ref().filter(|account| account.flight == flight) {
                Some(account) if account.collected < status.findings => {
                    requests.push((vehicle.beacon.armed, account.collected, status.findings, flight))
                }
                // This lets a vehicle forget a sortie whose findings are all in.
                None if status.survey == self.id && status.phase == SortiePhase::Down => {
                    requests.push((false, status.findings, status.findings, flight))
                }
                _ => {}
            }
            if let Some(command) = missed_command(now, member, vehicle) {
                radio.send(&Message::Command { flight, to: Some(*id), command });
            }
        }
        requests.sort_by_key(|&(is_flying, first, findings, _)| (is_flying, std::cmp::Reverse(findings - first)));
        for &(_, first, _, flight) in requests.iter().take(MAX_ASKED) {
            radio.send(&Message::RequestFindings { flight, first });
        }
    }

    /// Sends the next fragments of the first few plans that have not been taken, one whole plan after another.
    fn upload(&mut self, budget: Budget, radio: &mut SecureChannel) {
        let (queue, next) = &mut self.uploads;
        let members = &self.members;
        let unsent = |id: &VehicleId| {
            members[id].lease.as_ref().filter(|lease| !lease.fragments.is_empty() && !lease.was_void(0.0))
        };
        if queue.front().is_some_and(|id| unsent(id).is_none()) {
            *next = 0;
        }
        queue.retain(|id| unsent(id).is_some());
        let waiting = queue.iter().filter_map(unsent).map(|lease| lease.fragments.len()).sum();
        for _ in
            0..budget.per_tick(Share::Upload, budget.airtime_s(MAX_DATAGRAM_BYTES), MAX_FRAGMENTS_PER_TICK).min(waiting)
        {
            let Some(lease) = queue.front().and_then(unsent) else { return };
            radio.send(&Message::Fragment(lease.fragments[*next].clone()));
            *next = (*next + 1) % lease.fragments.len();
            if *next == 0
                && let Some(id) = queue.pop_front()
            {
                let has_had_its_turn = lease.age_s % UPLOAD_TURN_S > UPLOAD_TURN_S - 1.0;
                queue.insert(if has_had_its_turn { queue.len() } else { queue.len().min(PLANS_AT_ONCE - 1) }, id);
            }
        }
    }

    /// Takes any message that the station has heard.
    pub fn hear(&mut self, now: Time, message: &Message, fleet: &Fleet, radio: &mut SecureChannel) {
        match *message {
            Message::Findings(ref page) => self.collect(now, page, radio),
            Message::Command { flight, to, command } if flight == self.id => {
                let is_new = Some(command) > self.commands.newest() && command.is_young(self.clock(now));
                if is_new {
                    *if to.is_some() { &mut self.commands.own } else { &mut self.commands.fleet } = Some(command);
                    self.events.push(Event::Commanded(command.action, to));
                    self.obey(now, command.action, to, fleet);
                }
            }
            _ => {}
        }
    }

    fn collect(&mut self, now: Time, page: &Findings, radio: &mut SecureChannel) {
        let instrument = self.task.tool.instrument();
        let mut accounts = self
            .members
            .iter_mut()
            .filter_map(|(id, member)| Some((*id, member.lease.is_none(), member.account.as_mut()?)));
        let Some((id, is_down, account)) = accounts.find(|(.., account)| account.flight == page.flight) else { return };
        let before = account.collected;
        let (events, blocked) = account.collect(page, (id, instrument), &mut self.progress);
        if is_down && account.collected > before {
            radio.send(&Message::RequestFindings { flight: page.flight, first: account.collected });
        }
        self.events.extend(events);
        self.hazards.extend(blocked.into_iter().map(|at| Stamped::new(now, at)));
        self.hazards.truncate(MAX_HAZARDS);
    }

    /// Takes a command that this station's own operator gives, for one vehicle or with `None` for all.
    pub fn command(&mut self, now: Time, action: Action, to: Option<VehicleId>, fleet: &Fleet) {
        let command = Command { stamp: ClockMillis::from_time(self.clock(now)), action };
        *if to.is_some() { &mut self.commands.own } else { &mut self.commands.fleet } = Some(command);
        self.obey(now, action, to, fleet);
    }

    fn obey(&mut self, now: Time, action: Action, to: Option<VehicleId>, fleet: &Fleet) {
        self.idle_since = now;
        for (id, member) in self.members.iter_mut().filter(|(id, _)| to.is_none_or(|only| only == **id)) {
            if member.command(now, action, to.is_some(), fleet.vehicle(*id)) {
                self.events.push(Event::Survey(*id, SurveyEvent::GoesOn));
            }
            // A plan that has not been taken yet is sent no more.
            if let Some(lease) = member.lease.as_mut().filter(|_| action != Action::Resume) {
                lease.fragments.clear();
            }
        }
    }

    fn clock(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.started))
    }

    /// The answer to a discovery by the station `caller`.
    pub fn status(&self, now: Time, caller: Session) -> SurveyStatus {
        SurveyStatus {
            caller,
            flight: self.id,
            clock: ClockMillis::from_time(self.clock(now)),
            commands: self.commands,
            is_search: !self.task.tool.is_camera(),
            covered: self.progress.covered(),
            results: (self.progress.photos.len() + self.progress.detections.len()) as u32,
            left_s: self.left_s as f32,
            vehicles: self.members.keys().copied().collect(),
            want_battery: self.wanting_battery().into_iter().collect(),
            await_operator: self.with_duty(|duty| matches!(duty, Duty::Benched(_))).into_iter().collect(),
            overdue: self.with_duty(|duty| duty == Duty::Overdue).into_iter().collect(),
            origin: self.site.origin,
            picture: self.picture.clone(),
        }
    }
}

/// The operator's last command, if the vehicle was out of range when it was given.
fn missed_command(now: Time, member: &Member, vehicle: &KnownVehicle) -> Option<Command> {
    let header = member.status(vehicle).filter(|status| status.phase.keeps_to_lease())?.header;
    let taken = header.commands.newest().map(|command| command.action);
    let action = member.commanded.or(header.held.then_some(Action::Resume).filter(|_| member.was_resumed))?;
    let stamp = ClockMillis::from_time(header.clock.time() + vehicle.silent_s(now));
    (taken != Some(action)).then_some(Command { stamp, action })
}
