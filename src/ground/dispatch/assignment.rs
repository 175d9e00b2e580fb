//! Draws up an assignment for one vehicle, checks that the vehicle can fly it, and issues it.

use std::collections::BTreeSet;

use super::dispatcher::Dispatcher;
use super::fitting::fitted;
use super::service_area::FramedGeofence;
use super::state::IssuedAssignment;
use super::wait_reason::OrderWait;
use crate::geometry::{DVec2, Geofence, LatLon, Motion, StoredShapes};
use crate::ground::Fleet;
use crate::ground::events::hub::{HubEvent, Lack};
use crate::ground::fleet::KnownVehicle;
use crate::ground::preflight::rules::{BatteryVerdict, VehicleFlight, Violation, at_rest};
use crate::height::Height;
use crate::protocol::{Assignment, AssignmentId, Basis, DeliveryParams, HubCommand};
use crate::time::Time;
use crate::vehicle::VehicleId;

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
        let hello = &vehicle.known.hello.value;
        let basis = self.basis_for(now, fleet, hello).ok_or(Lack::Position)?;
        let configured = self.service_area.params_for(&capabilities);
        let params = fitted(configured, &basis, hello);
        let added_m = params.landing_radius_m - configured.landing_radius_m;
        // A hub with a new database must not number an assignment as one that the vehicle has done.
        let last_done = beacon.delivery_result.map_or(0, |result| result.serial);
        let serial = self.state.serial.max(last_done) + 1;
        let distant_parcel = parcel.filter(|parcel| parcel.at.distance_m(vehicle.at) > configured.landing_reach_m());
        let assignment = Assignment {
            id: AssignmentId { serial, vehicle: beacon.id, session: vehicle.known.session() },
            order: parcel.map(|parcel| parcel.order),
            start: vehicle.at,
            pickup: distant_parcel.map(|parcel| (parcel.at, parcel.within_m + added_m)),
            destination,
            params,
            witnesses: witnesses(now, fleet, beacon.id),
        };
        self.preflight(&assignment, vehicle.known, &basis)?;
        Ok(assignment)
    }

    /// Holds an assignment to the preflight's rules. No operator is there to weigh a doubtful battery, so it fails.
    fn preflight(&self, assignment: &Assignment, vehicle: &KnownVehicle, basis: &Basis) -> Result<(), Lack> {
        let no_fence = FramedGeofence { frame: assignment.frame(), fence: Geofence::default() };
        let FramedGeofence { frame, fence } = self.service_area.fence.as_ref().unwrap_or(&no_fence);
        let params = &assignment.params;
        let legs = assignment.legs().map(|(from, to)| leg_path(frame.to_local(from), frame.to_local(to), params));
        let flight = VehicleFlight {
            hello: &vehicle.hello.value,
            basis,
            frame: *frame,
            roams: false,
            battery_pct: vehicle.beacon.battery_pct,
            paths: legs.collect(),
            fence_margin_m: assignment.leeway_m() + Geofence::MARGIN_M,
            // Each end of a leg may be off by the leeway.
            leeway_m: 2.0 * assignment.leeway_m(),
            heights: [params.altitude_m, params.top_m()].map(Height::from_metres),
            flying_s: assignment.legs().map(|(from, to)| params.leg_s(from.distance_m(to))).sum(),
        };
        match flight.check(fence) {
            Ok(BatteryVerdict::Enough) => Ok(()),
            Ok(BatteryVerdict::Doubtful | BatteryVerdict::Short { .. }) => Err(Lack::Battery),
            Err(Violation::LeavesGeofence { .. } | Violation::NoRoomToStop { .. }) => {
                Err(Lack::PathWithinGeofence { spare_m: flight.fence_margin_m })
            }
            Err(Violation::AutopilotGeofence(_)) => Err(Lack::WideAutopilotGeofence),
        }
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
        let is_new_datum = assignment.params.datum != self.state.datum.map(|(_, datum)| datum);
        if is_new_datum {
            self.state.datum = assignment.params.datum.map(|datum| (assignment.start, datum));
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
        self.last_seen_mut(id).renewed = now;
        if vehicle.hello.value.fence.stored == StoredShapes::TooMany && self.warned_of_shapes.insert(id) {
            self.report(HubEvent::UnreadGeofenceShapes(id));
        }
        Ok(())
    }
}

/// A straight leg from rest to rest: its ends, and between them the point at which the vehicle starts to brake.
fn leg_path(from: DVec2, to: DVec2, params: &DeliveryParams) -> Vec<Motion> {
    let direction = (to - from).normalize_or_zero();
    // On a short leg the vehicle starts to brake half-way, before it has reached its cruising speed.
    let speed_mps = params.speed_mps.min((params.acceleration_mps2() * from.distance(to)).sqrt());
    let braking_m = speed_mps.powi(2) / (2.0 * params.acceleration_mps2());
    let braking =
        Motion { position: (to - direction * braking_m).extend(0.0), velocity: (direction * speed_mps).extend(0.0) };
    vec![at_rest(from), braking, at_rest(to)]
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ground::Event;
    use crate::ground::dispatch::{DispatcherState, ServiceArea};
    use crate::ground::preflight::fixtures::{fleet, hellos, place};
    use crate::height::HeightAboveHome;
    use crate::protocol::{Hello, Session};

    const PARAMS: DeliveryParams = DeliveryParams {
        altitude_m: 20.0,
        layers: 1,
        speed_mps: 9.0,
        separation_m: 3.0,
        margin_m: 2.0,
        landing_radius_m: 5.0,
        notify_threshold: 3,
        ceiling_m: 120.0,
        airframe: crate::geometry::Airframe::USUAL,
        datum: None,
        vertical_margin_m: None,
    };

    /// A dispatcher, and its one vehicle, which stands at the origin.
    struct Hub {
        dispatcher: Dispatcher,
        fleet: Fleet,
    }

    impl Hub {
        fn new(change: impl FnOnce(&mut Hello)) -> Self {
            let mut hellos = hellos(&[0.0]);
            change(&mut hellos[0]);
            let service_area = ServiceArea::new(PARAMS, None, 1000.0, [Vec::new(), Vec::new()]);
            let dispatcher = Dispatcher::new(Time::ZERO, Session(0), service_area, DispatcherState::default());
            Self { dispatcher, fleet: fleet(&hellos) }
        }

        /// Issues an assignment to fly 100 m north.
        fn assign(&mut self) -> Result<Assignment, Lack> {
            let known = self.fleet.vehicles().next().unwrap();
            self.dispatcher.observe(Time::ZERO, known);
            let vehicle = IdleVehicle { known, at: place(0.0, 0.0) };
            let assignment =
                self.dispatcher.draft_assignment(Time::ZERO, &self.fleet, vehicle, None, place(0.0, 100.0))?;
            self.dispatcher.issue(Time::ZERO, assignment.clone(), known).unwrap();
            Ok(assignment)
        }
    }

    #[test]
    fn the_autopilots_circle_must_leave_room_for_it_not_to_brake_by_itself() {
        // The leg, twice the landing radius, and the 14 m by which the autopilot would brake sooner, make 124 m.
        assert!(Hub::new(|hello| hello.fence.radius_m = Some(125.0)).assign().is_ok());
        assert_eq!(Hub::new(|hello| hello.fence.radius_m = Some(123.0)).assign(), Err(Lack::WideAutopilotGeofence));
    }

    #[test]
    fn an_autopilots_geofence_lowers_the_ceiling_but_must_not_be_under_the_top_layer() {
        let assignment = Hub::new(|hello| hello.fence.top = Some(HeightAboveHome::from_metres(25.0))).assign();
        assert_eq!(assignment.unwrap().params.ceiling_m, 25.0);
        let too_low = Hub::new(|hello| hello.fence.top = Some(HeightAboveHome::from_metres(19.0))).assign();
        assert_eq!(too_low, Err(Lack::WideAutopilotGeofence));
    }

    #[test]
    fn a_doubtful_battery_gets_no_assignment() {
        assert_eq!(Hub::new(|hello| hello.beacon.battery_pct = Some(22)).assign(), Err(Lack::Battery));
    }

    #[test]
    fn the_operator_is_warned_once_of_geofence_shapes_in_an_autopilot() {
        let mut hub = Hub::new(|hello| hello.fence.stored = StoredShapes::TooMany);
        hub.assign().unwrap();
        hub.assign().unwrap();
        let [Event::Hub(event)] = &hub.dispatcher.events[..] else { panic!("not one event") };
        assert!(event.is_alarm());
        let text = event.to_string();
        assert!(text.contains("could not be checked against the geofence shapes stored in vehicle 1"), "{text}");
    }
}
