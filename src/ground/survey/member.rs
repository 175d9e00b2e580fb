//! One vehicle of a survey, as the station follows it from sortie to sortie.
//!
//! A vehicle that somebody may have their hands on takes off only after the operator has resumed it.

use super::events::{Benching, SurveyEvent};
use super::lease::{Account, Lease};
use super::progress::Progress;
use super::shares::{Flier, SWAP_S};
use super::site::Site;
use crate::geometry::DVec2;
use crate::ground::fleet::KnownVehicle;
use crate::ground::preflight::rules::usable_battery_s;
use crate::protocol::{AbortReason, Action, Hello, JobStatus, Outcome, Session, SortiePhase, SortieStatus};
use crate::time::Time;
use crate::vehicle::{USUAL_ENDURANCE_S, USUAL_RESERVE_PCT};

/// A sortie is planned to use no more than this share of the battery above its reserve.
const PLANNED_SHARE: f64 = 0.96;
/// A battery that reads this much fuller than before has been swapped.
const SWAPPED_PCT: u8 = 8;
/// A vehicle that is down within this distance of its home, and its accuracy, is at home.
const AT_HOME_M: f64 = 20.0;
/// A sortie shows how long a battery lasts if it has used this much of it.
const TELLING_PCT: u8 = 20;
/// A vehicle counts as out of range after this much silence. Less is an ordinary drop-out.
const OUT_OF_RANGE_S: f64 = 12.0;
/// How long a vehicle that is down may take to hand over its findings, before its share counts as it stands.
const COLLECTING_S: f64 = 90.0;
/// How long a vehicle stands between two sorties.
const TURNAROUND_S: f64 = 5.0;
/// A vehicle that stands further than this from its first pad may be on ground of any height.
const SAME_GROUND_M: f64 = 15.0;

/// After this many sorties in a row that turned home before their first viewpoint, a vehicle waits for the operator.
const MAX_FRUITLESS: u32 = 2;
/// The leases of a vehicle that the wind has held up last this many times as long.
const WINDY_FACTOR: f64 = 2.5;

/// Whether a vehicle may be given a sortie, once it has none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Duty {
    Free,
    WantsBattery,
    Benched(Benching),
    Overdue,
}

/// What the station keeps of one vehicle.
#[derive(Clone, Debug)]
pub struct Member {
    /// Where the vehicle stood at first, or when it was last resumed away from there. `None` until it has been heard.
    pub pad: Option<DVec2>,
    /// Where the vehicle stood when the site's datum was taken.
    first_pad: Option<DVec2>,
    pub duty: Duty,
    pub lease: Option<Lease>,
    pub account: Option<Account>,
    /// The operator's last command, unless that was to resume.
    pub commanded: Option<Action>,
    /// Whether the operator's last command was to resume.
    pub was_resumed: bool,
    /// The daemon, and the battery's level, that the operator has let fly. `None` stands for the next that is heard.
    cleared: Option<(Session, Option<u8>)>,
    /// When the last lease ended, or the vehicle was last resumed.
    pub free_since: Time,
    /// The flying time of a full battery, by the last sortie.
    measured_s: Option<f64>,
    /// When the vehicle was first heard in the air on this sortie, and its battery then.
    took_off: Option<(Time, u8)>,
    /// How many times longer than usual its leases last.
    pub lease_factor: f64,
    fruitless: u32,
    is_out_of_range: bool,
    told_abort: Option<AbortReason>,
    is_in_job: bool,
}

/// What a member is followed with at one tick.
pub struct Watch<'a> {
    pub now: Time,
    pub site: &'a Site,
    pub progress: &'a mut Progress,
    pub has_camera: bool,
    /// Whether a vehicle goes on after a swap without being resumed.
    pub resumes_by_itself: bool,
}

impl Member {
    pub fn new(now: Time) -> Self {
        Self {
            pad: None,
            first_pad: None,
            was_resumed: false,
            duty: Duty::Free,
            lease: None,
            account: None,
            commanded: None,
            cleared: None,
            free_since: now.after(-TURNAROUND_S),
            measured_s: None,
            took_off: None,
            lease_factor: 1.0,
            fruitless: 0,
            is_out_of_range: false,
            told_abort: None,
            is_in_job: true,
        }
    }

    pub fn on(now: Time, pad: DVec2) -> Self {
        Self { pad: Some(pad), first_pad: Some(pad), ..Self::new(now) }
    }

    /// A vehicle that had a sortie when the survey was saved. One that is no longer in the job only finishes that.
    pub fn rejoined(now: Time, lease: Option<Lease>, account: Account, is_in_job: bool) -> Self {
        Self {
            pad: lease.as_ref().map(|lease| lease.home),
            cleared: lease.as_ref().map(|lease| (lease.session, None)),
            is_in_job,
            lease,
            account: Some(account),
            ..Self::new(now)
        }
    }

    /// Whether the vehicle stands on the ground that the site's datum was taken from.
    pub fn is_on_first_pad(&self, stands_at: DVec2) -> bool {
        self.first_pad.is_some_and(|pad| pad.distance(stands_at) < SAME_GROUND_M)
    }

    /// The vehicle's status, if that is about the sortie whose findings are awaited.
    pub fn status<'a>(&self, vehicle: &'a KnownVehicle) -> Option<&'a SortieStatus> {
        vehicle
            .beacon
            .sortie()
            .filter(|status| Some(status.header.flight) == self.account.as_ref().map(|account| account.flight))
    }

    /// Whether the viewpoints of the last sortie are still this vehicle's.
    pub fn holds_share(&self, now: Time) -> bool {
        self.lease.is_some() || (self.duty != Duty::Overdue && now.since(self.free_since) < COLLECTING_S)
    }

    /// Whether the vehicle's last sortie turned home before it got to its lanes.
    pub fn is_held_up(&self) -> bool {
        self.fruitless > 0 || self.duty == Duty::Benched(Benching::Fruitless)
    }

    pub fn may_fly(&self, now: Time) -> bool {
        let is_between_sorties =
            self.lease.is_none() && self.account.is_none() && now.since(self.free_since) >= TURNAROUND_S;
        self.is_in_job && is_between_sorties && self.duty == Duty::Free && self.commanded.is_none()
    }

    /// Takes the operator's command. Returns whether that lets a vehicle go on which was kept down.
    pub fn command(
        &mut self,
        now: Time,
        action: Action,
        is_for_it_alone: bool,
        vehicle: Option<&KnownVehicle>,
    ) -> bool {
        self.commanded = Some(action).filter(|action| *action != Action::Resume);
        self.was_resumed = action == Action::Resume;
        // A resume for the fleet ends a hold. It must not launch a vehicle that somebody is working on.
        let goes_on = action == Action::Resume && is_for_it_alone && self.duty != Duty::Free && self.lease.is_none();
        if goes_on {
            let heard = vehicle.filter(|vehicle| vehicle.is_in_touch(now));
            self.cleared = heard.map(|vehicle| (vehicle.session(), vehicle.beacon.battery_pct));
            self.duty = Duty::Free;
            self.free_since = now;
        }
        goes_on
    }

    /// Follows the vehicle for one tick.
    pub fn follow(&mut self, vehicle: Option<&KnownVehicle>, watch: &mut Watch) -> Vec<SurveyEvent> {
        let mut events = Vec::new();
        if let Some(lease) = &mut self.lease {
            lease.tick(watch.now);
        }
        let heard = vehicle.filter(|vehicle| vehicle.is_in_touch(watch.now));
        if self.lease.is_some() {
            self.follow_sortie(vehicle, watch, &mut events);
        }
        if let Some(vehicle) = heard.filter(|_| self.lease.is_none()) {
            self.follow_on_ground(vehicle, watch, &mut events);
        }
        events
    }

    fn follow_sortie(&mut self, vehicle: Option<&KnownVehicle>, watch: &mut Watch, events: &mut Vec<SurveyEvent>) {
        let status = vehicle.and_then(|vehicle| self.status(vehicle)).copied();
        let flight = self.account.as_ref().map(|account| account.flight);
        let Some(lease) = &mut self.lease else { return };
        let silent_s = vehicle.map_or(lease.age_s, |vehicle| vehicle.overdue_s(watch.now));
        let is_out_of_range = silent_s > OUT_OF_RANGE_S;
        if is_out_of_range != std::mem::replace(&mut self.is_out_of_range, is_out_of_range) {
            events.push(if is_out_of_range {
                SurveyEvent::OutOfRange { due_s: lease.left_s() }
            } else {
                SurveyEvent::InRange
            });
        }
        if let Some(status) = status {
            lease.is_taken = true;
            lease.fragments.clear();
            if let Some(Outcome::Aborted(reason)) = status.outcome
                && self.told_abort.replace(reason) != Some(reason)
            {
                events.push(SurveyEvent::Aborted(reason));
            }
        }
        // A daemon that has lost its autopilot goes on saying that the vehicle is armed.
        let flies = |vehicle: &KnownVehicle| vehicle.beacon.armed && vehicle.beacon.mode.is_some();
        let is_heard_flying =
            vehicle.is_some_and(|vehicle| vehicle.is_in_touch(watch.now) && flies(vehicle) && status.is_some());
        if lease.left_s() <= 0.0 && !is_heard_flying {
            return events.push(self.declare_overdue(watch));
        }
        let Some(vehicle) = vehicle else { return };
        let beacon = &vehicle.beacon;
        if let Some(pct) = beacon.battery_pct.filter(|_| beacon.armed && status.is_some()) {
            self.took_off.get_or_insert((vehicle.heard, pct));
        }
        let has_restarted = vehicle.session() != lease.session;
        let is_down = !beacon.armed && beacon.mode.is_some() && beacon.nav.is_none_or(|nav| nav.stands());
        let is_over = match (status, &beacon.job) {
            // A pilot may hover for any time. The vehicle's air is then where it is heard to be.
            (Some(status), _) if status.phase == SortiePhase::TakenOver => true,
            (Some(status), _) => status.phase == SortiePhase::Down && is_down,
            (None, JobStatus::Idle { last: Some((last, _)) }) if Some(*last) == flight => is_down,
            (None, _) => is_down && (has_restarted || lease.is_taken || lease.was_void(vehicle.silent_s(watch.now))),
        };
        if is_over {
            let was_taken = lease.is_taken || has_restarted || flight.is_some_and(|flight| beacon.is_of_flight(flight));
            events.extend(self.end_sortie(vehicle, was_taken, watch));
        }
    }

    fn declare_overdue(&mut self, watch: &mut Watch) -> SurveyEvent {
        self.lease = None;
        self.duty = Duty::Overdue;
        // The photos are on the vehicle, wherever that lies.
        let lost = self.account.as_ref().filter(|account| watch.has_camera && !account.shown.is_empty());
        lost.inspect(|account| account.mark(false, watch.progress));
        SurveyEvent::Overdue { loses_photos: lost.is_some() }
    }

    fn end_sortie(&mut self, vehicle: &KnownVehicle, was_taken: bool, watch: &Watch) -> Option<SurveyEvent> {
        use AbortReason::*;
        let lease = self.lease.take()?;
        self.free_since = watch.now;
        self.is_out_of_range = false;
        self.told_abort = None;
        if let Some(((at, before_pct), pct)) = self.took_off.take().zip(vehicle.beacon.battery_pct)
            && before_pct.saturating_sub(pct) >= TELLING_PCT
            && vehicle.beacon.job.abort_reason() != Some(Battery)
        {
            self.measured_s = Some(100.0 * vehicle.heard.since(at) / f64::from(before_pct - pct));
        }
        if !was_taken {
            self.account = None;
            return Some(SurveyEvent::NotTaken);
        }
        let place = position(vehicle, watch.site);
        let is_home =
            place.is_some_and(|place| place.distance(lease.home) < AT_HOME_M + watch.site.basis.accuracy.stray_m());
        self.duty = match vehicle.beacon.job.abort_reason() {
            Some(reason @ TakenOver(_)) => Duty::Benched(Benching::Fault(reason)),
            _ if !is_home => Duty::Benched(Benching::LandedOut),
            None | Some(Range | OutOfTime | WayBlocked | Wind | Commanded(_)) => Duty::Free,
            Some(Battery) => Duty::WantsBattery,
            Some(reason) => Duty::Benched(Benching::Fault(reason)),
        };
        match self.duty {
            Duty::Benched(benching) => Some(SurveyEvent::Benched(benching)),
            _ => None,
        }
    }

    fn follow_on_ground(&mut self, vehicle: &KnownVehicle, watch: &mut Watch, events: &mut Vec<SurveyEvent>) {
        let beacon = &vehicle.beacon;
        if beacon.armed {
            return;
        }
        if self.duty == Duty::Overdue {
            self.account.iter().for_each(|account| account.mark(true, watch.progress));
            self.bench(Benching::LandedOut, events);
        }
        self.close_account(vehicle, watch, events);
        let place = position(vehicle, watch.site);
        let is_elsewhere = |pad: DVec2| place.is_some_and(|place| place.distance(pad) > 2.0 * AT_HOME_M);
        if self.pad.is_none_or(|pad| self.duty == Duty::Free && is_elsewhere(pad)) {
            self.pad = place;
        }
        let (session, pct) = self.cleared.get_or_insert((vehicle.session(), beacon.battery_pct));
        let is_fuller =
            pct.zip(beacon.battery_pct).is_some_and(|(before, pct)| pct >= before.saturating_add(SWAPPED_PCT));
        if *session == vehicle.session() && !is_fuller {
            *pct = pct.iter().copied().chain(beacon.battery_pct).min();
            return;
        }
        self.cleared = None;
        match self.duty {
            Duty::WantsBattery if watch.resumes_by_itself => {
                self.duty = Duty::Free;
                self.free_since = watch.now;
                events.push(SurveyEvent::GoesOn);
            }
            Duty::Free | Duty::WantsBattery => self.bench(Benching::Handled, events),
            Duty::Benched(_) | Duty::Overdue => {}
        }
    }

    /// Ends the wait for the last sortie's findings, once all are in or the vehicle no longer has them.
    fn close_account(&mut self, vehicle: &KnownVehicle, watch: &mut Watch, events: &mut Vec<SurveyEvent>) {
        let status = self.status(vehicle);
        let is_complete = |account: &mut Account| {
            status.is_none_or(|status| status.phase == SortiePhase::Down && status.findings <= account.collected)
        };
        let Some(account) = self.account.take_if(is_complete) else { return };
        let outcome = vehicle.beacon.job.outcome().filter(|_| vehicle.beacon.is_of_flight(account.flight));
        let was_slow =
            matches!(outcome, Some(Outcome::Aborted(AbortReason::Range | AbortReason::OutOfTime | AbortReason::Wind)));
        self.fruitless = if was_slow && account.shown.is_empty() { self.fruitless + 1 } else { 0 };
        if outcome == Some(Outcome::Aborted(AbortReason::OutOfTime)) {
            self.lease_factor = WINDY_FACTOR;
        }
        if self.fruitless >= MAX_FRUITLESS {
            self.fruitless = 0;
            return self.bench(Benching::Fruitless, events);
        }
        match outcome {
            Some(Outcome::Finished) => account.note_failures(true, watch.progress),
            Some(Outcome::Aborted(AbortReason::Range | AbortReason::Wind | AbortReason::WayBlocked)) => {
                account.note_failures(false, watch.progress)
            }
            _ => {}
        }
        if matches!(self.duty, Duty::Free | Duty::WantsBattery) {
            events.push(SurveyEvent::Home { covered: watch.progress.covered() });
        }
        if self.duty == Duty::WantsBattery {
            events.push(SurveyEvent::WantsBattery);
        }
    }

    fn bench(&mut self, benching: Benching, events: &mut Vec<SurveyEvent>) {
        self.duty = Duty::Benched(benching);
        events.push(SurveyEvent::Benched(benching));
    }

    /// The vehicle as shares are cut for it, or `None` if it is not counted on.
    pub fn flier(&self, hello: Option<&Hello>, battery_pct: Option<u8>) -> Option<Flier> {
        let pad = self.pad.or(self.lease.as_ref().map(|lease| lease.home))?;
        let endurance_s = self.measured_s.or(hello.and_then(|hello| hello.endurance_s)).unwrap_or(USUAL_ENDURANCE_S);
        let reserve_pct = hello.map_or(USUAL_RESERVE_PCT, |hello| hello.reserve_pct);
        let usable_s = |pct: u8| PLANNED_SHARE * usable_battery_s(pct.into(), reserve_pct, endurance_s).max(0.0);
        let ready =
            Flier { pad, usable_s: usable_s(battery_pct.unwrap_or(100)), full_s: usable_s(100), free_in_s: 0.0 };
        match (&self.lease, self.duty) {
            _ if self.commanded.is_some() || !self.is_in_job => None,
            // One that is long behind its time may be lost.
            (Some(lease), _) if lease.age_s > lease.planned_s + SWAP_S => None,
            (Some(lease), _) => {
                let free_in_s = (lease.planned_s - lease.age_s).max(0.0);
                let before_s = self.took_off.map_or(ready.usable_s, |(_, pct)| usable_s(pct));
                Some(Flier { usable_s: (before_s - lease.planned_s).max(0.0), free_in_s, ..ready })
            }
            (None, Duty::Free) => Some(ready),
            (None, Duty::WantsBattery | Duty::Benched(Benching::Handled)) => {
                Some(Flier { usable_s: ready.full_s, free_in_s: SWAP_S / 2.0, ..ready })
            }
            (None, Duty::Benched(_) | Duty::Overdue) => None,
        }
    }
}

/// Where a vehicle was last heard to be, in the site's frame.
pub fn position(vehicle: &KnownVehicle, site: &Site) -> Option<DVec2> {
    Some(site.frame().to_local(vehicle.beacon.nav?.lat_lon()))
}
