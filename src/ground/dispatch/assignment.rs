//! Draws up an assignment for one vehicle, checks that the vehicle can fly it, and issues it.

use std::collections::BTreeSet;

use super::dispatcher::Dispatcher;
use super::state::IssuedAssignment;
use super::wait_reason::{Lack, OrderWait};
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::fleet::KnownVehicle;
use crate::height::Height;
use crate::protocol::{Assignment, AssignmentId, HubCommand};
use crate::time::Time;
use crate::vehicle::{BATTERY_SPARE, VehicleId};

/// The most open assignments that one may touch, which keeps a dispatch within a datagram. An order that would touch
/// more waits, and so do those after it.
const MAX_TOUCHING: usize = 40;
/// The most peers that may renew one vehicle's lease for the hub.
const MAX_WITNESSES: usize = 7;

/// A vehicle that can take an assignment.
#[derive(Clone, Copy)]
pub(super) struct IdleVehicle<'a> {
    pub known: &'a KnownVehicle,
    /// Where the vehicle stands.
    pub at: LatLon,
}

/// A parcel that is to be picked up.
#[derive(Clone, Copy)]
pub(super) struct Parcel {
    pub order: u64,
    pub at: LatLon,
    /// How near to the parcel the vehicle must land.
    pub within_m: f64,
}

impl Dispatcher {
    /// An assignment that takes `vehicle` to `destination`, by way of the parcel if there is one.
    pub(super) fn draft_assignment(
        &self,
        now: Time,
        fleet: &Fleet,
        vehicle: IdleVehicle,
        parcel: Option<Parcel>,
        destination: LatLon,
    ) -> Result<Assignment, Lack> {
        let beacon = &vehicle.known.beacon;
        let capabilities = self.state.vehicles[&beacon.id].capabilities.ok_or(Lack::Position)?;
        let params = self.service_area.params_for(&capabilities);
        // A hub with a new database must not number an assignment as one that the vehicle has done.
        let last_done = beacon.delivery_result.map_or(0, |result| result.serial);
        let serial = self.state.serial.max(last_done) + 1;
        let distant_parcel = parcel.filter(|parcel| parcel.at.distance_m(vehicle.at) > params.aim_m());
        let assignment = Assignment {
            id: AssignmentId { serial, vehicle: beacon.id, session: vehicle.known.session() },
            order: parcel.map(|parcel| parcel.order),
            start: vehicle.at,
            pickup: distant_parcel.map(|parcel| (parcel.at, parcel.within_m)),
            destination,
            params,
            witnesses: witnesses(now, fleet, beacon.id),
        };
        let lengths_m: Vec<f64> = assignment.legs().map(|(from, to)| from.distance_m(to)).collect();
        let needed_s = BATTERY_SPARE * lengths_m.iter().map(|length_m| params.leg_s(*length_m)).sum::<f64>();
        if capabilities.lasts_s(beacon.battery_pct.map_or(100.0, f64::from)) < needed_s {
            return Err(Lack::Battery);
        }
        if !assignment.legs().all(|(from, to)| self.service_area.allows(from, to, assignment.leeway_m())) {
            return Err(Lack::PathWithinGeofence);
        }
        // The autopilot's circle is around wherever it last armed.
        let fence = vehicle.known.hello.value.fence;
        let reach_m = lengths_m.into_iter().fold(0.0, f64::max) + 2.0 * assignment.leeway_m();
        let is_too_high = fence.top.is_some_and(|top| top < Height::from_metres(params.top_m()));
        if is_too_high || fence.radius_m.is_some_and(|radius_m| reach_m > radius_m) {
            return Err(Lack::WideAutopilotGeofence);
        }
        Ok(assignment)
    }

    /// Records an assignment as given to its vehicle. It is sent once it is stored.
    pub(super) fn issue(&mut self, now: Time, assignment: Assignment, vehicle: &KnownVehicle) -> Result<(), OrderWait> {
        let AssignmentId { vehicle: id, serial, .. } = assignment.id;
        let touched: Vec<&IssuedAssignment> =
            self.state.open_assignments().filter(|other| assignment.touches(&other.assignment)).collect();
        if touched.len() > MAX_TOUCHING || touched.iter().any(|other| other.touching.len() >= MAX_TOUCHING) {
            return Err(OrderWait::Congested { limit: MAX_TOUCHING });
        }
        let touching: BTreeSet<u32> = touched.iter().map(|other| other.assignment.id.serial).collect();
        for other in self.state.assignments_mut().filter(|other| touching.contains(&other.assignment.id.serial)) {
            other.touching.insert(serial);
        }
        self.member_mut(id).task = Some(IssuedAssignment {
            assignment,
            nonce: vehicle.hello.value.nonce,
            hub_command: HubCommand::Carry,
            open: true,
            laden: false,
            touching,
        });
        self.state.serial = serial;
        self.urgent = true;
        self.liveness_mut(id).renewed = now;
        Ok(())
    }
}

/// The peers that may renew a vehicle's lease. They are the next by id that are heard, so that no peer has many
/// vehicles to vouch for.
fn witnesses(now: Time, fleet: &Fleet, id: VehicleId) -> Vec<VehicleId> {
    let expected = fleet.expected();
    let (before, after) = expected.split_at(expected.partition_point(|peer| *peer < id));
    let peers = after.iter().chain(before).copied().filter(|peer| *peer != id);
    let heard = peers.filter(|peer| fleet.vehicle(*peer).is_some_and(|peer| peer.is_fresh(now)));
    heard.take(MAX_WITNESSES).collect()
}
