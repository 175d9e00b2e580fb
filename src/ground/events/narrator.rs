//! Reports what can happen to a vehicle in any job, from its beacons: link loss, being heard again, aborts, RTL,
//! takeover, and the operator's hold, land and rtl. Each is reported once.

use std::collections::{BTreeMap, BTreeSet};

use super::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::protocol::{AbortReason, Action, Beacon, FlightId, FormationPhase, JobHeader, JobStatus};
use crate::time::Time;
use crate::timing::STATION_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

/// A vehicle whose last beacon is younger than this is being heard. A poor radio's gaps are shorter.
pub const LONGEST_GAP_S: f64 = 0.9;

/// One vehicle to report on.
pub struct Subject {
    id: VehicleId,
    /// The age of its last beacon, less what relays account for. It is infinite if it has never been heard.
    silent_s: f64,
    /// What that beacon says, or `None` if it is not about the job that is being followed.
    job: Option<SubjectJob>,
}

/// What a beacon says of the job that is being followed.
struct SubjectJob {
    header: JobHeader,
    abort_reason: Option<AbortReason>,
    is_in_rtl: bool,
    is_taken_over: bool,
}

impl Subject {
    /// A member of a planned flight.
    pub fn member(now: Time, fleet: &Fleet, flight: FlightId, id: VehicleId) -> Self {
        let silent_s = fleet.vehicle(id).map_or(f64::INFINITY, |vehicle| vehicle.overdue_s(now));
        Self { id, silent_s, job: fleet.beacon_in(flight, id).and_then(SubjectJob::of) }
    }

    /// A vehicle that is followed through one delivery after another.
    pub fn delivering(now: Time, vehicle: &KnownVehicle) -> Self {
        let beacon = &vehicle.beacon;
        let job = if beacon.delivery().is_some() { SubjectJob::of(beacon) } else { None };
        Self { id: beacon.id, silent_s: vehicle.overdue_s(now), job }
    }

    /// The last command to the whole fleet that the vehicle has taken.
    fn fleet_action(&self) -> Option<Action> {
        Some(self.job.as_ref()?.header.commands.fleet?.action)
    }

    /// Whether the vehicle has taken a land or an rtl for the whole fleet.
    pub fn has_ending_command(&self) -> bool {
        self.fleet_action().is_some_and(Action::ends_flight)
    }

    fn is_known_to_hold(&self) -> bool {
        self.silent_s <= STATION_LINK_TIMEOUT_S && self.job.as_ref().is_some_and(|job| job.header.held)
    }
}

impl SubjectJob {
    fn of(beacon: &Beacon) -> Option<Self> {
        let is_in_rtl = match &beacon.job {
            JobStatus::Formation(status) => status.phase == FormationPhase::Rtl,
            JobStatus::FreeFlight(status) => status.is_rtl() && status.phase.is_cruise(),
            // A delivering vehicle returns by an assignment of its own, and a sortie always ends at home.
            JobStatus::Delivery(_) | JobStatus::Sortie(_) | JobStatus::Idle { .. } | JobStatus::OtherRelease(_) => {
                false
            }
        };
        Some(Self {
            header: *beacon.job.header()?,
            abort_reason: beacon.job.abort_reason(),
            is_in_rtl,
            is_taken_over: beacon.is_taken_over(),
        })
    }
}

/// Remembers, for one kind of event, the flight in which it was last reported of each vehicle.
#[derive(Default)]
struct OncePerFlight(BTreeMap<VehicleId, FlightId>);

impl OncePerFlight {
    fn is_reported(&self, id: VehicleId, flight: FlightId) -> bool {
        self.0.get(&id) == Some(&flight)
    }

    /// Marks the event as reported. Returns whether it had not been.
    fn mark(&mut self, id: VehicleId, flight: FlightId) -> bool {
        self.0.insert(id, flight) != Some(flight)
    }
}

/// What has been reported so far of a group of vehicles.
#[derive(Default)]
pub struct Narrator {
    /// How long aborts are held back, so that the job can first report them in its own way.
    abort_delay_s: f64,
    /// Since when an abort has been held back.
    abort_pending_since: Option<Time>,
    silent: BTreeSet<VehicleId>,
    aborts: OncePerFlight,
    rtls: OncePerFlight,
    takeovers: OncePerFlight,
    is_held: bool,
    /// The land or rtl that the whole fleet has taken.
    ending: Option<Action>,
}

impl Narrator {
    pub fn with_abort_delay(abort_delay_s: f64) -> Self {
        Self { abort_delay_s, ..Self::default() }
    }

    /// Returns what has changed since the last call.
    pub fn update(&mut self, now: Time, mut subjects: Vec<Subject>) -> Vec<Event> {
        subjects.sort_by_key(|subject| subject.id);
        let mut events = Vec::new();
        self.report_links(&subjects, &mut events);
        self.report_commands(&subjects, &mut events);
        // An RTL is reported after the abort that led to it.
        if !self.holds_back_aborts(now, &subjects) {
            self.report_aborts(&subjects, &mut events);
            self.report_rtls(&subjects, &mut events);
        }
        self.report_takeovers(&subjects, &mut events);
        events
    }

    /// Whether the vehicle has been reported as silent, and not yet as heard again.
    pub fn is_silent(&self, id: VehicleId) -> bool {
        self.silent.contains(&id)
    }

    /// Whether the whole fleet has been commanded to land or return.
    pub fn is_ended_by_operator(&self) -> bool {
        self.ending.is_some()
    }

    /// Has the next land or rtl reported afresh.
    pub fn forget_ending(&mut self) {
        self.ending = None;
    }

    /// Notes that the job has reported a vehicle's silence.
    pub fn mark_silent(&mut self, id: VehicleId) {
        self.silent.insert(id);
    }

    /// Notes that the job reports a vehicle's abort. Returns whether that has not been reported before.
    pub fn mark_aborted(&mut self, id: VehicleId, flight: FlightId) -> bool {
        self.aborts.mark(id, flight)
    }

    fn report_links(&mut self, subjects: &[Subject], events: &mut Vec<Event>) {
        for &Subject { id, silent_s, .. } in subjects {
            if silent_s >= STATION_LINK_TIMEOUT_S && self.silent.insert(id) {
                events.push(Event::Silent(id));
            }
            if silent_s < LONGEST_GAP_S && self.silent.remove(&id) {
                events.push(Event::HeardAgain(id));
            }
        }
    }

    fn report_commands(&mut self, subjects: &[Subject], events: &mut Vec<Event>) {
        // Actions are ordered by precedence, so a land is reported after an rtl, and not the other way round.
        if let Some(action) = subjects.iter().filter_map(Subject::fleet_action).max()
            && action.ends_flight()
            && Some(action) > self.ending
        {
            self.ending = Some(action);
            events.push(Event::Ending(action));
        }
        let is_held = subjects.iter().any(Subject::is_known_to_hold);
        if is_held != self.is_held {
            self.is_held = is_held;
            events.push(Event::Held(is_held));
        }
    }

    fn holds_back_aborts(&mut self, now: Time, subjects: &[Subject]) -> bool {
        let is_pending = jobs(subjects)
            .any(|(id, job)| job.abort_reason.is_some() && !self.aborts.is_reported(id, job.header.flight));
        if !is_pending {
            self.abort_pending_since = None;
            return false;
        }
        let since = *self.abort_pending_since.get_or_insert(now);
        now.since(since) < self.abort_delay_s
    }

    /// Vehicles that abort for the same reason share one event.
    fn report_aborts(&mut self, subjects: &[Subject], events: &mut Vec<Event>) {
        let mut groups: Vec<(Vec<VehicleId>, AbortReason)> = Vec::new();
        for (id, job) in jobs(subjects) {
            let Some(reason) = job.abort_reason else { continue };
            if !self.aborts.mark(id, job.header.flight) {
                continue;
            }
            match groups.iter_mut().find(|(_, other)| *other == reason) {
                Some((ids, _)) => ids.push(id),
                None => groups.push((vec![id], reason)),
            }
        }
        events.extend(groups.into_iter().map(|(ids, reason)| Event::VehiclesAborted(ids, reason)));
    }

    fn report_rtls(&mut self, subjects: &[Subject], events: &mut Vec<Event>) {
        let mut ids = Vec::new();
        for (id, job) in jobs(subjects) {
            if job.is_in_rtl && self.rtls.mark(id, job.header.flight) {
                ids.push(id);
            }
        }
        if !ids.is_empty() {
            events.push(Event::RtlStarted(ids));
        }
    }

    fn report_takeovers(&mut self, subjects: &[Subject], events: &mut Vec<Event>) {
        for (id, job) in jobs(subjects) {
            // A takeover that is the vehicle's abort reason is reported as that abort.
            let is_abort_reason = matches!(job.abort_reason, Some(AbortReason::TakenOver(_) | AbortReason::Disarmed));
            if job.is_taken_over && !is_abort_reason && self.takeovers.mark(id, job.header.flight) {
                events.push(Event::TakenOver(id));
            }
        }
    }
}

/// The subjects that are in the job that is being followed.
fn jobs(subjects: &[Subject]) -> impl Iterator<Item = (VehicleId, &SubjectJob)> {
    subjects.iter().filter_map(|subject| Some((subject.id, subject.job.as_ref()?)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{ClockMillis, Command, Commands, JobHeader};

    /// A vehicle that has just been heard in the flight of this name, with nothing to report.
    fn subject(number: i64, flight: &str, change: impl Fn(&mut SubjectJob)) -> Subject {
        let header = JobHeader {
            flight: FlightId::of(flight.as_bytes()),
            clock: ClockMillis::default(),
            commands: Commands::default(),
            held: false,
        };
        let mut job = SubjectJob { header, abort_reason: None, is_in_rtl: false, is_taken_over: false };
        change(&mut job);
        Subject { id: number.try_into().unwrap(), silent_s: 0.0, job: Some(job) }
    }

    fn low_battery(job: &mut SubjectJob) {
        job.abort_reason = Some(AbortReason::Battery);
    }

    fn codes(narrator: &mut Narrator, at_s: f64, subjects: Vec<Subject>) -> Vec<&'static str> {
        narrator.update(Time::from_secs(at_s), subjects).iter().map(Event::code).collect()
    }

    #[test]
    fn link_loss_and_its_end_are_reported_once() {
        let mut narrator = Narrator::default();
        let reported = [0.0, 2.0, 3.5, 9.0, 1.0, 0.1, 0.1]
            .map(|silent_s| codes(&mut narrator, 0.0, vec![Subject { silent_s, ..subject(1, "a", |_| {}) }]).concat());
        assert_eq!(reported, ["", "", "silent", "", "", "heard_again", ""]);
    }

    #[test]
    fn an_abort_is_reported_once_in_each_flight_and_vehicles_with_one_reason_share_it() {
        let mut narrator = Narrator::default();
        let counts = ["a", "a", "b"].map(|flight| {
            codes(&mut narrator, 0.0, vec![subject(2, flight, low_battery), subject(1, flight, low_battery)]).len()
        });
        assert_eq!(counts, [1, 0, 1]);
    }

    #[test]
    fn a_delayed_abort_still_comes_before_its_rtl() {
        let mut narrator = Narrator::with_abort_delay(1.5);
        let returning = |job: &mut SubjectJob| {
            low_battery(job);
            job.is_in_rtl = true;
        };
        assert!(codes(&mut narrator, 0.0, vec![subject(1, "a", returning)]).is_empty());
        assert_eq!(codes(&mut narrator, 2.0, vec![subject(1, "a", returning)]), ["vehicles_aborted", "rtl_started"]);
    }

    #[test]
    fn a_land_is_reported_after_an_rtl_but_no_rtl_after_a_land() {
        let mut narrator = Narrator::default();
        let reported = [Action::Rtl, Action::Land, Action::Rtl].map(|action| {
            let command = Command { stamp: ClockMillis::default(), action };
            codes(&mut narrator, 0.0, vec![subject(1, "a", |job| job.header.commands.fleet = Some(command))]).len()
        });
        assert_eq!(reported, [1, 1, 0]);
    }
}
