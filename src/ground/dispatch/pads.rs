//! Where each vehicle is at home, who holds each marked pad, and which places are beyond the radio's range.

use super::dispatcher::Dispatcher;
use super::site::Site;
use super::state::{FleetMember, IssuedAssignment};
use crate::geometry::{Frame, LatLon, centroid};
use crate::ground::Fleet;
use crate::ground::events::hub::HubEvent;
use crate::ground::events::order_wait::Lack;
use crate::physics::ControlState;
use crate::protocol::{Stop, StopTask};
use crate::vehicle::VehicleId;

/// A vehicle that nobody has flown there is on a marked pad if it is this near.
const ON_PAD_M: f64 = 3.0;
/// The range that a hub without sites assumes, unless its config says otherwise.
const USUAL_RANGE_M: f64 = 1000.0;
/// No vehicle goes this near to a stop from which another has not come back.
const TRAP_M: f64 = 100.0;
/// An unmarked place on which a vehicle first stood belongs to a depot that is this near.
const SPARE_PAD_M: f64 = 100.0;

impl Dispatcher {
    /// The site at which a vehicle stands.
    pub(super) fn site_under(&self, member: &FleetMember) -> Option<&Site> {
        self.service_area.site_of_pad(member.parked_at?)
    }

    /// The marked pad that a vehicle stands on, if its GPS may be off by `stray_m`.
    pub(super) fn marked_pad_near(&self, place: LatLon, stray_m: f64) -> Option<LatLon> {
        self.service_area.sites().iter().find_map(|site| site.pad_near(place, ON_PAD_M + stray_m))
    }

    /// Whether a vehicle stands at a depot, or on its own pad if there is no depot.
    pub(super) fn is_at_home(&self, member: &FleetMember) -> bool {
        if self.service_area.depots().next().is_some() {
            let is_on_spare = |here: LatLon| {
                self.spare_pads().any(|pad| member.parked_at == Some(pad) || pad.is_within(here, ON_PAD_M))
            };
            return match self.site_under(member) {
                Some(site) => site.depot && self.is_base(site),
                None => member.last_known.is_some_and(|here| is_on_spare(here.at)),
            };
        }
        let Some(pad) = member.pad_position() else { return true };
        let reach_m = self.service_area.params.landing_reach_m();
        member.parked_at == Some(pad) || member.last_known.is_some_and(|here| here.at.is_within(pad, reach_m))
    }

    /// The unmarked places beside a depot on which vehicles of the fleet first stood. Any vehicle may stand on one.
    fn spare_pads(&self) -> impl Iterator<Item = LatLon> {
        let is_beside_depot =
            |pad: &LatLon| self.service_area.depots().any(|depot| depot.pad_near(*pad, SPARE_PAD_M).is_some());
        let own = self.state.present_members().filter_map(FleetMember::pad_position);
        own.filter(|pad| self.service_area.site_of_pad(*pad).is_none()).filter(is_beside_depot)
    }

    /// Warns once if vehicles that have nowhere else to stand could keep the sites' pads taken.
    pub(super) fn count_pads(&mut self, fleet: &Fleet) {
        let sites = self.service_area.sites();
        if std::mem::replace(&mut self.has_counted_pads, true) || sites.is_empty() {
            return;
        }
        let pads = match self.service_area.depots().map(|depot| depot.pads.len()).sum() {
            0 => {
                let homes = self.state.present_members().filter_map(FleetMember::pad_position);
                let on_only_pad = homes.filter(|home| sites.iter().any(|site| site.pads == [*home])).count();
                fleet.expected().len().saturating_sub(on_only_pad)
            }
            marked => marked + self.spare_pads().count(),
        };
        if pads < fleet.expected().len() {
            self.report(HubEvent::TooFewPads { pads, needed: fleet.expected().len() });
        }
    }

    /// Whether idle vehicles may stay at a depot. They would be lost to the hub at one that its radio does not reach.
    pub(super) fn is_base(&self, depot: &Site) -> bool {
        let is_heard = |site: &Site| self.service_area.policy.radio_range_m.is_none() || !self.is_far(site.pads[0]);
        is_heard(depot) || !self.service_area.depots().any(is_heard)
    }

    /// The depots for a vehicle that comes from a place, the nearest first.
    pub(super) fn bases_from(&self, place: LatLon) -> Vec<&Site> {
        let mut bases: Vec<&Site> = self.service_area.depots().filter(|depot| self.is_base(depot)).collect();
        bases.sort_by(|a, b| a.pads[0].distance_m(place).total_cmp(&b.pads[0].distance_m(place)));
        bases
    }

    /// Roughly where a vehicle would go home to from a place, whichever pad is free.
    pub(super) fn home_from(&self, member: &FleetMember, place: LatLon) -> Option<LatLon> {
        let Some(depot) = self.bases_from(place).first().copied() else { return member.pad_position() };
        Some(member.pad_position().and_then(|own| depot.pad_near(own, ON_PAD_M)).unwrap_or(depot.pads[0]))
    }

    /// The last stop of a vehicle that goes home from a place.
    pub(super) fn home_stop(&self, id: VehicleId, from: LatLon, added_m: f64) -> Result<Stop, Lack> {
        let mut first_lack = None;
        for depot in self.bases_from(from) {
            match self.pad_stop(id, depot, StopTask::Park, added_m) {
                Ok(stop) => return Ok(stop),
                Err(lack) => first_lack = first_lack.or(Some(lack)),
            }
        }
        if let Some(at) = self.spare_pads().find(|pad| self.holders(*pad).all(|holder| holder == id)) {
            return Ok(Stop { at, within_m: Site::PAD_REACH_M + added_m, task: StopTask::Park, turns_e7: Vec::new() });
        }
        let own = || self.state.vehicles[&id].pad_position().ok_or(Lack::Position);
        let at = first_lack.map_or_else(own, Err)?;
        let within_m = self.service_area.params.landing_reach_m() + added_m;
        Ok(Stop { at, within_m, task: StopTask::Park, turns_e7: Vec::new() })
    }

    /// A stop on a free pad of a site: the vehicle's own if it can be, and else one that is no other vehicle's own.
    pub(super) fn pad_stop(&self, id: VehicleId, site: &Site, task: StopTask, added_m: f64) -> Result<Stop, Lack> {
        let within_m = Site::PAD_REACH_M + added_m;
        let spare_m = self.spare_m(within_m);
        let chart = self.service_area.chart.as_ref();
        let usable = site.pads.iter().copied().filter(|pad| chart.is_none_or(|chart| chart.has_room(*pad, spare_m)));
        let mut lack = Lack::PathWithinGeofence { spare_m };
        let mut free = Vec::new();
        for pad in usable {
            match self.holders(pad).find(|holder| *holder != id) {
                Some(holder) => lack = Lack::Pad(holder),
                None => free.push(pad),
            }
        }
        let is_own_of =
            |member: &FleetMember, pad: LatLon| member.pad_position().is_some_and(|own| own.is_within(pad, ON_PAD_M));
        let choice = |pad: &LatLon| {
            (
                !is_own_of(&self.state.vehicles[&id], *pad),
                self.state.present_members().any(|member| is_own_of(member, *pad)),
            )
        };
        let at = free.into_iter().min_by_key(choice).ok_or(lack)?;
        Ok(Stop { at, within_m, task, turns_e7: Vec::new() })
    }

    /// A vehicle that stands on a marked pad, or for which the pad is reserved.
    pub fn pad_holder(&self, pad: LatLon) -> Option<VehicleId> {
        self.holders(pad).next()
    }

    pub(super) fn holders(&self, pad: LatLon) -> impl Iterator<Item = VehicleId> {
        let clearance_m = self.service_area.params.clearance_m() - Site::PAD_REACH_M;
        let holds = move |member: &FleetMember| {
            let is_flying = member.task.as_ref().is_some_and(|issued| issued.open)
                && member.last_known.is_some_and(|last_known| last_known.control == ControlState::Steered);
            let here = member.last_known.filter(|_| !is_flying).map(|last_known| last_known.at);
            let reserved = member.task.iter().flat_map(IssuedAssignment::reserved_places);
            here.into_iter().chain(member.parked_at).chain(reserved).any(|place| place.is_within(pad, clearance_m))
        };
        self.state.vehicles.iter().filter(move |(_, member)| holds(member)).map(|(id, _)| *id)
    }

    /// Where the hub's radio is taken to be.
    pub(super) fn hub_position(&self) -> Option<LatLon> {
        let area = &self.service_area;
        let homes = || self.state.present_members().filter_map(FleetMember::pad_position);
        area.centre.or(area.depots().next().map(|depot| depot.pads[0])).or_else(|| {
            let frame = Frame::new(homes().next()?);
            Some(frame.to_lat_lon(centroid(&homes().map(|home| frame.to_local(home)).collect::<Vec<_>>())))
        })
    }

    /// Whether a vehicle that stands at a place might not be heard by the hub and by all others. Any two places within
    /// half the range hear each other.
    pub(super) fn is_far(&self, place: LatLon) -> bool {
        let area = &self.service_area;
        let range_m = match area.policy.radio_range_m {
            Some(f64::INFINITY) => return false,
            Some(range_m) => range_m,
            None if area.sites().is_empty() => {
                self.state.lost_at_m.map_or(USUAL_RANGE_M, |lost_m| lost_m.min(USUAL_RANGE_M))
            }
            None => return !area.site_of_pad(place).is_some_and(|site| site.depot),
        };
        self.hub_position().is_some_and(|hub| !hub.is_within(place, range_m / 2.0))
    }

    /// A vehicle that has gone to this place and has not come back.
    pub(super) fn lost_at(&self, place: LatLon) -> Option<VehicleId> {
        let mut overdue = self
            .state
            .vehicles
            .values()
            .filter_map(|member| member.task.as_ref())
            .filter(|issued| issued.progress.is_late);
        let went_there = |issued: &&IssuedAssignment| {
            issued
                .assignment
                .stops
                .iter()
                .skip(issued.progress.stop)
                .any(|stop| stop.task != StopTask::Park && stop.at.is_within(place, TRAP_M))
        };
        overdue.find(went_there).filter(|_| self.is_far(place)).map(|issued| issued.assignment.id.vehicle)
    }
}

impl IssuedAssignment {
    /// The places at which the vehicle may yet land, or may have landed unheard.
    fn reserved_places(&self) -> impl Iterator<Item = LatLon> {
        let Self { assignment, progress, .. } = self;
        let holds = self.open || progress.is_overdue;
        let may_turn_back = assignment.is_round_trip() && progress.stop + 1 < assignment.stops.len();
        let stops = assignment.stops.iter().skip(progress.stop).map(|stop| stop.at);
        stops.chain(may_turn_back.then_some(assignment.start)).filter(move |_| holds)
    }
}
