//! When a survey gives out sorties, to which vehicles, and what it keeps them clear of.

use super::SurveySession;
use crate::geometry::{DVec2, Run};
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::ground::survey::airspace::{AirLeg, Airspace};
use crate::ground::survey::allotting::{Allotment, Candidate, Situation};
use crate::ground::survey::events::SurveyEvent;
use crate::ground::survey::lease::Terms;
use crate::ground::survey::member::{Duty, Member, position};
use crate::ground::survey::shares::{self, Estimate, Flier};
use crate::ground::survey::tour::{Start, Tour};
use crate::physics::ControlState;
use crate::protocol::{Hello, PrearmProblemKind, SortiePhase};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How often the free vehicles are looked at.
const GRANT_PERIOD_S: f64 = 1.0;
/// Each vehicle that found no free air puts the next try off by this much, since trying takes long.
const WAITING_DELAY_S: f64 = 0.5;
/// How long a place is avoided where a vehicle has found its way blocked.
const HAZARD_S: f64 = 600.0;
/// A sortie is planned on a hello that is no older than this.
const HELLO_AGE_S: f64 = 6.0;
/// A viewpoint is out of range if the way there and back takes more than this share of a battery, which leaves little for the lanes.
const TRANSIT_SHARE: f64 = 0.88;

impl SurveySession {
    pub(super) fn grant_sorties(&mut self, now: Time, fleet: &Fleet) {
        self.grant_at = now.after(GRANT_PERIOD_S);
        self.hazards.retain(|hazard| now.since(hazard.at) < HAZARD_S);
        if self.work_s(now) < self.site.up_and_down_s() || self.open_runs(now).is_empty() {
            return;
        }
        self.note_unready(now, fleet);
        let candidates = self.candidates(now, fleet);
        for (id, allotment) in self.allot(now, fleet, &candidates) {
            let work_s = self.work_s(now);
            let (Some(member), Some(hello)) = (self.members.get_mut(&id), fleet.current_hello(now, id)) else {
                continue;
            };
            let Some(candidate) = candidates.iter().find(|candidate| candidate.id == id) else { continue };
            match allotment {
                Allotment::Sortie(sortie) => {
                    let lanes = sortie.waypoints.iter().filter(|waypoint| waypoint.viewpoints > 0).count();
                    let event = SurveyEvent::Sortie { lanes, planned_s: sortie.planned_s };
                    let instrument = self.task.tool.instrument();
                    let terms = Terms {
                        survey: self.id,
                        site: &self.site,
                        progress: &self.progress,
                        instrument,
                        work_s,
                        lease_factor: member.lease_factor,
                    };
                    let (lease, account) = terms.grant(
                        now,
                        *sortie,
                        hello,
                        candidate.stands_at,
                        member.is_on_first_pad(candidate.stands_at),
                    );
                    (member.lease, member.account) = (Some(lease), Some(account));
                    self.uploads.0.push_back(id);
                    self.leases_changed += 1;
                    self.report(id, event);
                }
                Allotment::WantsBattery => {
                    member.duty = Duty::WantsBattery;
                    self.report(id, SurveyEvent::WantsBattery);
                }
                Allotment::Waits => self.grant_at = self.grant_at.after(WAITING_DELAY_S),
                Allotment::Nothing => {}
            }
        }
    }

    /// Takes a vehicle off the job that only a person can make ready, as one with too low a battery.
    fn note_unready(&mut self, now: Time, fleet: &Fleet) {
        let ids: Vec<VehicleId> =
            self.members.iter().filter(|(_, member)| member.may_fly(now)).map(|(id, _)| *id).collect();
        for id in ids {
            let mut problems = fleet.problems(now, id).into_iter();
            let Some(problem) = problems.find(|problem| problem.kind != PrearmProblemKind::Transient) else { continue };
            self.members.entry(id).and_modify(|member| member.duty = Duty::WantsBattery);
            let is_battery = problem.text.starts_with("its battery is at");
            self.report(id, if is_battery { SurveyEvent::WantsBattery } else { SurveyEvent::Unready(problem.text) });
        }
    }

    fn open_runs(&self, now: Time) -> Vec<Run> {
        let is_leased = self.leased(now);
        self.progress
            .grid
            .runs(|viewpoint| self.is_flyable[viewpoint] && self.progress.is_left(viewpoint) && !is_leased[viewpoint])
    }

    fn flier(&self, id: VehicleId, fleet: &Fleet) -> Option<Flier> {
        let vehicle = fleet.vehicle(id);
        self.members
            .get(&id)?
            .flier(vehicle.map(|vehicle| &vehicle.hello.value), vehicle.and_then(|vehicle| vehicle.beacon.battery_pct))
    }

    /// All the vehicles that are counted on.
    pub(in crate::ground::survey) fn fliers(&self, fleet: &Fleet) -> Vec<Flier> {
        self.members.keys().filter_map(|id| self.flier(*id, fleet)).collect()
    }

    /// The vehicles that stand ready.
    pub(in crate::ground::survey) fn candidates(&self, now: Time, fleet: &Fleet) -> Vec<Candidate> {
        let is_equipped = |hello: &Hello| hello.has_camera || !self.task.tool.is_camera();
        let candidate = |(&id, member): (&VehicleId, &Member)| {
            let vehicle = fleet.vehicle(id).filter(|vehicle| vehicle.is_in_touch(now) && !vehicle.beacon.armed)?;
            let has_new_hello = vehicle.hello.at >= member.free_since && now.since(vehicle.hello.at) < HELLO_AGE_S;
            let is_ready = member.may_fly(now)
                && has_new_hello
                && fleet.problems(now, id).is_empty()
                && is_equipped(&vehicle.hello.value);
            Some(Candidate { id, stands_at: position(vehicle, &self.site)?, flier: self.flier(id, fleet)? })
                .filter(|_| is_ready)
        };
        self.members.iter().filter_map(candidate).collect()
    }

    pub(in crate::ground::survey) fn allot(
        &self,
        now: Time,
        fleet: &Fleet,
        candidates: &[Candidate],
    ) -> Vec<(VehicleId, Allotment)> {
        if candidates.is_empty() {
            return Vec::new();
        }
        let site = &self.site;
        let mut taken = Airspace { keep: site.keep, legs: Vec::new() };
        taken.legs.extend(self.hazards.iter().map(|hazard| AirLeg::column(hazard.value, site.ceiling_m)));
        let (mut spots, mut in_use) = (Vec::new(), Vec::new());
        for (id, member) in &self.members {
            let Some(lease) = &member.lease else { continue };
            taken.legs.extend(&lease.air);
            spots.push((*id, lease.home));
            let phase = fleet.vehicle(*id).and_then(|vehicle| member.status(vehicle)).map(|status| status.phase);
            if !phase.is_some_and(|phase| phase == SortiePhase::Outbound || phase.is_on_lanes()) {
                in_use.extend([lease.home, lease.start]);
            }
        }
        for vehicle in fleet.vehicles() {
            let (id, Some(place)) = (vehicle.beacon.id, position(vehicle, site)) else { continue };
            let has_lease = self.members.get(&id).is_some_and(|member| member.lease.is_some());
            if self.is_loose(now, vehicle) {
                taken.legs.push(AirLeg::column(place, site.ceiling_m));
            } else if !has_lease {
                spots.push((id, place));
            }
        }
        let is_counted_on = |id: &&VehicleId| {
            let is_silent =
                self.members[*id].may_fly(now) && !fleet.vehicle(**id).is_some_and(|vehicle| vehicle.is_in_touch(now));
            !is_silent && candidates.iter().all(|candidate| candidate.id != **id)
        };
        let busy = self.members.keys().filter(is_counted_on).filter_map(|id| self.flier(*id, fleet)).collect();
        Situation {
            site,
            grid: &self.progress.grid,
            paces: &self.paces,
            open: self.open_runs(now),
            taken,
            spots,
            in_use,
            busy,
        }
        .allot(candidates)
    }

    /// Whether a vehicle may be in the air where it was last heard, with no lease to bound it.
    fn is_loose(&self, now: Time, vehicle: &KnownVehicle) -> bool {
        let beacon = &vehicle.beacon;
        let keeps_to_lease =
            beacon.sortie().is_some_and(|status| status.survey == self.id && status.phase.keeps_to_lease());
        let may_be_aloft = beacon.control == ControlState::Piloted || vehicle.silent_s(now) < self.site.surely_down_s();
        beacon.armed && !keeps_to_lease && may_be_aloft
    }

    /// Gives up the viewpoints that none of these vehicles could reach and return from, on a full battery.
    pub(in crate::ground::survey) fn keep_within_range(&mut self, fliers: &[Flier]) {
        let Some(furthest) = fliers.iter().max_by(|a, b| a.full_s.total_cmp(&b.full_s)) else { return };
        let level_s = TRANSIT_SHARE * (furthest.full_s - self.site.up_and_down_s());
        for (viewpoint, is_flyable) in self.is_flyable.iter_mut().enumerate() {
            *is_flyable &=
                2.0 * self.paces.transit_s(&self.site, &self.progress.grid, furthest.pad, viewpoint) < level_s;
        }
    }

    fn tour(&self, now: Time) -> Tour<'_> {
        Tour::new(&self.site, &self.progress.grid, &self.paces, &self.open_runs(now), Start::ALL[0])
    }

    /// What the viewpoints that are open would take these vehicles.
    pub(in crate::ground::survey) fn estimate(&self, now: Time, fliers: &[Flier]) -> Estimate {
        shares::estimate(&self.tour(now), fliers)
    }

    pub(super) fn time_left_s(&self, now: Time, fleet: &Fleet) -> f64 {
        let fliers = self.fliers(fleet);
        let flying_s = self
            .members
            .values()
            .filter_map(|member| member.lease.as_ref())
            .map(|lease| lease.planned_s - lease.age_s)
            .fold(0.0, f64::max);
        let tour = self.tour(now);
        match fliers.first() {
            Some(anyone) if tour.len() > 0 && self.end.is_none() => {
                flying_s.max(shares::finish_s(tour.left_s(0), tour.overhead_s(anyone.pad, 0), fliers.iter()))
            }
            _ => flying_s,
        }
    }

    /// Where the vehicles stood at first.
    pub fn pads(&self) -> impl Iterator<Item = (VehicleId, DVec2)> {
        self.members.iter().filter_map(|(id, member)| Some((*id, member.pad?)))
    }
}
