//! A survey that a station runs: it follows the sorties, gathers their findings, and gives out new ones until all is done.
//!
//! If the station dies, each vehicle finishes its sortie and stays down.

mod granting;
mod talking;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use super::events::{Benching, SurveyEvent};
use super::member::{Duty, Member, Watch};
use super::picture;
use super::progress::Progress;
use super::saved::{SavedSurvey, UnderWay};
use super::site::Site;
use super::task::SurveyTask;
use super::tour::HomePaces;
use crate::geometry::{DVec2, Frame, TerrainMap};
use crate::ground::events::event::Event;
use crate::ground::fleet::Fleet;
use crate::height::Datum;
use crate::protocol::{Action, Budget, Commands, CoveragePicture, FlightId, SecureChannel};
use crate::time::{Every, Stamped, Time};
use crate::vehicle::VehicleId;

/// How often the picture, and the time that is left, are worked out.
const SUMMARY_PERIOD_S: f64 = 2.0;
/// How long a survey waits with nothing in the air: for the operator, and for a vehicle that should be able to fly.
const OPERATOR_WAIT_S: f64 = 3600.0;
const VEHICLE_WAIT_S: f64 = 150.0;
/// How long it goes on once all is done, so that the vehicles hear that it has their findings.
const FAREWELL_S: f64 = 2.0;

/// Why a survey is over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SurveyEnd {
    /// Every viewpoint is done.
    Complete,
    /// The operator has commanded the whole fleet to land or return.
    Commanded(Action),
    TimeUp,
    /// No vehicle is left that could fly.
    NoVehicles,
    /// The vehicles cannot get to the lanes and back.
    Wind,
    /// What is left is beyond the batteries' range, or no way leads to it.
    OutOfReach,
}

impl fmt::Display for SurveyEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Complete => write!(f, "every lane is flown"),
            Self::Commanded(action) => write!(f, "the fleet had the command to {action}"),
            Self::TimeUp => write!(f, "the time is up"),
            Self::NoVehicles => write!(f, "no vehicle is left that could fly"),
            Self::Wind => write!(f, "the wind is too strong to get to the rest and back"),
            Self::OutOfReach => write!(f, "the rest is beyond the batteries' range, or no way leads to it"),
        }
    }
}

/// One survey, from the operator's word to the last landing.
pub struct SurveySession {
    id: FlightId,
    pub task: SurveyTask,
    pub(super) site: Site,
    pub progress: Progress,
    paces: HomePaces,
    /// Whether each viewpoint keeps clear of the geofence, and is within the range of some vehicle's battery.
    pub(super) is_flyable: Vec<bool>,
    pub(super) members: BTreeMap<VehicleId, Member>,
    resumes_by_itself: bool,
    started: Time,
    /// The newest commands of the operator's, which the status repeats.
    commands: Commands,
    /// Where vehicles have found their way blocked.
    hazards: Vec<Stamped<DVec2>>,
    /// When sorties are next planned.
    grant_at: Time,
    /// The vehicles whose plans are being sent, the next first, and the next fragment of that one's.
    uploads: (VecDeque<VehicleId>, usize),
    asking: Every,
    summary: Every,
    picture: CoveragePicture,
    /// The time until the last landing, roughly.
    pub left_s: f64,
    /// Since when no vehicle has had a sortie, and the operator has given no command.
    idle_since: Time,
    /// This grows with each lease that is granted or ends. The survey must be saved before the next tick, if it has.
    pub leases_changed: u64,
    end: Option<SurveyEnd>,
    events: Vec<Event>,
}

impl SurveySession {
    /// `pads_centre` is the middle of the fleet.
    pub(super) fn new(
        now: Time,
        id: FlightId,
        (task, site, progress): (SurveyTask, Site, Progress),
        pads_centre: DVec2,
        resumes_by_itself: bool,
    ) -> Self {
        let is_clear = |point: &DVec2| site.fence.clears(*point, *point, site.basis.clearance_m());
        Self {
            id,
            paces: HomePaces::new(&site, &progress.grid, pads_centre),
            is_flyable: progress.grid.points.iter().map(is_clear).collect(),
            task,
            site,
            progress,
            members: BTreeMap::new(),
            resumes_by_itself,
            started: now,
            commands: Commands::default(),
            hazards: Vec::new(),
            grant_at: now,
            uploads: Default::default(),
            asking: Every::new(now, talking::ASKING_PERIOD_S),
            summary: Every::new(now, SUMMARY_PERIOD_S),
            picture: CoveragePicture::default(),
            left_s: 0.0,
            idle_since: now,
            leases_changed: 0,
            end: None,
            events: Vec::new(),
        }
    }

    pub fn id(&self) -> FlightId {
        self.id
    }

    /// The terrain that the survey follows, with its frame and what its heights count from.
    pub fn terrain(&self) -> Option<(&TerrainMap, Frame, Datum)> {
        Some((self.site.terrain.as_ref()?, self.site.frame(), self.site.basis.datum))
    }

    /// `None` until the survey is over.
    pub fn end(&self) -> Option<SurveyEnd> {
        self.end
    }

    fn with_duty(&self, has_it: impl Fn(Duty) -> bool) -> Vec<VehicleId> {
        let idle = self.members.iter().filter(|(_, member)| member.lease.is_none() && has_it(member.duty));
        idle.map(|(id, _)| *id).collect()
    }

    /// The vehicles that may be switched off for a fresh battery, since the station has all their findings.
    pub fn wanting_battery(&self) -> Vec<VehicleId> {
        self.with_duty(|duty| duty == Duty::WantsBattery)
            .into_iter()
            .filter(|id| self.members[id].account.is_none())
            .collect()
    }

    /// The vehicles that go on once they are resumed, and have no fault to be looked at first.
    pub fn handled(&self) -> Vec<VehicleId> {
        self.with_duty(|duty| duty == Duty::Benched(Benching::Handled))
    }

    /// The vehicles that are overdue, or are down with a fault or away from their pads.
    pub fn troubled(&self) -> Vec<VehicleId> {
        self.with_duty(|duty| matches!(duty, Duty::Overdue | Duty::Benched(Benching::LandedOut | Benching::Fault(_))))
    }

    pub fn flying(&self) -> Vec<VehicleId> {
        self.members.iter().filter(|(_, member)| member.lease.is_some()).map(|(id, _)| *id).collect()
    }

    /// Gives no vehicle a new sortie, as after a hold. The survey ends once all are down.
    pub fn wind_down(&mut self) {
        self.task.duration_s = Some(0.0);
    }

    /// Whether nothing will happen until the operator does something.
    pub fn awaits_operator(&self) -> bool {
        let is_kept_down = |member: &Member| member.duty != Duty::Free || member.commanded.is_some();
        self.members.values().all(|member| member.lease.is_none() && is_kept_down(member))
    }

    /// Whether the findings of a sortie are still expected.
    pub fn awaits_findings(&self, now: Time) -> bool {
        self.members.values().any(|member| member.account.is_some() && member.holds_share(now))
    }

    pub fn saved(&self) -> SavedSurvey {
        let with_account =
            self.members.iter().filter_map(|(id, member)| Some((*id, (member.lease.clone(), member.account.clone()?))));
        let sorties: BTreeMap<_, _> = with_account.collect();
        let under_way = (!sorties.is_empty()).then(|| UnderWay { survey: self.id, site: self.site.clone(), sorties });
        SavedSurvey::new(&self.task, self.site.terrain.is_some(), &self.progress, under_way)
    }

    /// Sends what is due, and returns what has happened since the last tick.
    pub fn tick(&mut self, now: Time, fleet: &Fleet, budget: Budget, radio: &mut SecureChannel) -> Vec<Event> {
        if self.end.is_none() {
            self.follow_members(now, fleet);
            // A plan goes out only at the tick after its lease was granted, by when the survey has been saved.
            self.talk(now, fleet, budget, radio);
            if now >= self.grant_at {
                self.grant_sorties(now, fleet);
            }
            self.end = self.reason_to_end(now, fleet);
            if self.summary.due(now) || self.end.is_some() {
                self.picture = picture::draw(&self.progress, &self.leased(now));
                self.left_s = self.time_left_s(now, fleet);
            }
        }
        std::mem::take(&mut self.events)
    }

    pub(super) fn follow_members(&mut self, now: Time, fleet: &Fleet) {
        let (has_camera, resumes_by_itself) = (self.task.tool.is_camera(), self.resumes_by_itself);
        let mut watch = Watch { now, site: &self.site, progress: &mut self.progress, has_camera, resumes_by_itself };
        for (id, member) in &mut self.members {
            let had_lease = member.lease.is_some();
            self.events.extend(
                member.follow(fleet.vehicle(*id), &mut watch).into_iter().map(|event| Event::Survey(*id, event)),
            );
            if had_lease {
                self.idle_since = now;
                self.leases_changed += u64::from(member.lease.is_none());
            }
        }
    }

    fn report(&mut self, id: VehicleId, event: SurveyEvent) {
        self.events.push(Event::Survey(id, event));
    }

    /// Whether each viewpoint is in a vehicle's share.
    fn leased(&self, now: Time) -> Vec<bool> {
        let mut is_leased = vec![false; self.progress.done.len()];
        let accounts =
            self.members.values().filter(|member| member.holds_share(now)).filter_map(|member| member.account.as_ref());
        accounts.flat_map(|account| account.in_grid()).for_each(|viewpoint| is_leased[viewpoint] = true);
        is_leased
    }

    /// The time until all leave the lanes.
    fn work_s(&self, now: Time) -> f64 {
        self.task.duration_s.map_or(f64::MAX, |duration_s| duration_s - now.since(self.started))
    }

    fn reason_to_end(&self, now: Time, fleet: &Fleet) -> Option<SurveyEnd> {
        let idle_s = now.since(self.idle_since);
        if !self.flying().is_empty() || self.awaits_findings(now) || idle_s < FAREWELL_S {
            return None;
        }
        if self.progress.is_complete() {
            return Some(SurveyEnd::Complete);
        }
        let ended_by = self.commands.fleet.map(|command| command.action).filter(|action| action.ends_flight());
        if let Some(action) = ended_by.filter(|_| self.members.values().all(|member| member.commanded.is_some())) {
            return Some(SurveyEnd::Commanded(action));
        }
        if self.work_s(now) < self.site.up_and_down_s() {
            return Some(SurveyEnd::TimeUp);
        }
        if !(0..self.is_flyable.len()).any(|viewpoint| self.is_flyable[viewpoint] && self.progress.is_left(viewpoint)) {
            return Some(if self.members.values().any(Member::is_held_up) {
                SurveyEnd::Wind
            } else {
                SurveyEnd::OutOfReach
            });
        }
        let may_be_resumed = |member: &Member| {
            matches!(member.duty, Duty::WantsBattery | Duty::Benched(Benching::Handled))
                || (member.duty == Duty::Free && member.commanded.is_some())
        };
        let patience_s = match self.members.values() {
            members if members.clone().any(may_be_resumed) => OPERATOR_WAIT_S,
            members if members.clone().any(|member| member.duty == Duty::Free) => VEHICLE_WAIT_S,
            _ => 0.0,
        };
        let is_anyone_ready =
            self.members.iter().any(|(id, member)| member.may_fly(now) && fleet.problems(now, *id).is_empty());
        let is_windy = self.members.values().any(Member::is_held_up);
        (idle_s > patience_s).then_some(match (is_windy, is_anyone_ready) {
            (true, _) => SurveyEnd::Wind,
            (false, true) => SurveyEnd::OutOfReach,
            (false, false) => SurveyEnd::NoVehicles,
        })
    }
}
