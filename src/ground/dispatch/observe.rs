//! What each new beacon says of its vehicle: where it is, what it can do, and which pad is its own.

use super::dispatcher::Dispatcher;
use super::state::Capabilities;
use crate::ground::events::hub::HubEvent;
use crate::ground::fleet::KnownVehicle;
use crate::physics::{ControlState, LastKnown};
use crate::protocol::NavState;
use crate::time::Time;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId};

/// A parked vehicle that turns up this far from where it was has been carried there.
const CARRIED_M: f64 = 20.0;
/// A vehicle that is slower than this counts as still.
const STILL_MPS: f64 = 0.5;

impl Dispatcher {
    /// Records what a new beacon says of a vehicle's position, capabilities and pad.
    pub(super) fn observe(&mut self, now: Time, vehicle: &KnownVehicle) {
        let id = vehicle.beacon.id;
        let is_new = self.last_seen_mut(id).located < Some(vehicle.heard);
        self.member_mut(id);
        let Some(mut nav) = vehicle.beacon.nav.filter(|_| is_new && vehicle.is_fresh(now)) else { return };
        if let Some((_, datum)) = self.state.datum {
            nav = nav.above(datum);
            if let Some(chart) = &self.service_area.chart
                && let Some(terrain) = &chart.terrain
            {
                nav = nav.above_terrain(&terrain.map, chart.frame);
            }
        }
        let here = vehicle.beacon.last_known_at(nav);
        self.follow_pad(vehicle, &here);
        let hello = &vehicle.hello.value;
        let member = self.member_mut(id);
        member.last_known = Some(here);
        member.removed = false;
        member.capabilities = Some(Capabilities {
            top_speed_mps: hello.top_speed_mps,
            endurance_s: hello.endurance_s.unwrap_or(USUAL_ENDURANCE_S),
            reserve_pct: hello.reserve_pct,
            payload: hello.payload,
        });
        let session = Some(vehicle.session());
        if !vehicle.beacon.armed
            && std::mem::replace(&mut self.last_seen_mut(id).session, session)
                .is_some_and(|before| Some(before) != session)
        {
            self.bench_if_in_field(id);
        }
        let last_seen = self.last_seen_mut(id);
        last_seen.located = Some(vehicle.heard);
        if here.velocity.length() > STILL_MPS {
            last_seen.moved = now;
        }
    }

    /// A vehicle's own pad is where it is first ready. It stays so through any restart, unless a person moves the
    /// vehicle from that pad, or out of the service area.
    fn follow_pad(&mut self, vehicle: &KnownVehicle, here: &LastKnown) {
        let (radius_m, reach_m) = (self.service_area.radius_m, self.service_area.params.landing_reach_m());
        let stop = self.state.vehicles[&vehicle.beacon.id].parked_at;
        let stop = stop.filter(|stop| stop.is_within(here.at, CARRIED_M + reach_m));
        let nav = vehicle.beacon.nav.filter(|_| !vehicle.beacon.armed);
        let marked_pad = |nav: NavState| self.marked_pad_near(here.at, nav.accuracy().stray_m());
        // The pad is kept once it is known, since a GPS wanders.
        let stop = nav.and_then(|nav| stop.or_else(|| marked_pad(nav).filter(|_| vehicle.beacon.mode.is_some())));
        let member = self.member_mut(vehicle.beacon.id);
        member.parked_at = stop;
        if let Some((session, pad)) = member.pad
            && session != vehicle.session()
            && let Some(before) = member.last_known.filter(|before| before.control == ControlState::Parked)
            && !before.at.is_within(here.at, CARRIED_M)
            && member.task.is_none()
            && (before.at.is_within(pad, reach_m) || !here.at.is_within(pad, 2.0 * radius_m))
        {
            member.pad = None;
        }
        if vehicle.beacon.ready && member.pad.is_none() {
            member.pad = Some((vehicle.session(), stop.unwrap_or(here.at)));
        }
    }

    /// Keeps a vehicle down that has stopped where nobody expects a take-off, since a person may be going to it.
    pub(super) fn bench_if_in_field(&mut self, id: VehicleId) {
        let member = &self.state.vehicles[&id];
        let is_in_field = member.parked_at.is_none() && member.pad.is_some() && !self.is_at_home(member);
        if is_in_field && member.benched.is_none() && self.service_area.policy.waits_for_person {
            let member = self.member_mut(id);
            (member.benched, member.rtl_pending) = (Some("it stands away from every pad".into()), false);
            self.urgent = true;
            self.report(HubEvent::BenchedInField(id));
        }
    }
}
