//! Draws up an assignment for one vehicle, checks that the vehicle can fly it, and issues it.

use std::collections::BTreeSet;

use super::dispatcher::Dispatcher;
use super::fitting::fitted;
use super::order::Order;
use super::readiness::low_battery_pct;
use super::state::{AssignmentProgress, IssuedAssignment};
use super::stops::{Flyer, Itinerary};
use crate::geometry::{DVec2, Frame, Geofence, LatLon, Motion, StoredShapes, pieces_of, points_along};
use crate::ground::Fleet;
use crate::ground::events::hub::HubEvent;
use crate::ground::events::order_wait::{Lack, OrderWait};
use crate::ground::fleet::KnownVehicle;
use crate::ground::preflight::rules::{self, VehicleFlight, Violation, at_rest};
use crate::height::Height;
use crate::protocol::{Assignment, AssignmentId, AtStart, Basis, DeliveryParams, HubCommand};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The most open assignments that one may touch, which keeps a dispatch within a datagram. An order that would touch
/// more waits, and so do those after it.
const MAX_TOUCHING: usize = 40;
/// The most peers that may renew one vehicle's lease for the hub.
const MAX_WITNESSES: usize = 7;
/// The corners of a way are sent to the centimetre, and may then be this much nearer to the geofence.
const ROUNDING_M: f64 = 0.1;

/// A vehicle that can take an assignment.
#[derive(Clone, Copy)]
pub(super) struct IdleVehicle<'a> {
    pub known: &'a KnownVehicle,
    /// Where the vehicle stands.
    pub at: LatLon,
}

/// An assignment that has not been issued.
pub(super) struct Draft {
    pub assignment: Assignment,
    /// The planned time of each leg.
    legs_s: Vec<f64>,
}

impl Dispatcher {
    /// An assignment with which `vehicle` flies an order, or goes home if there is none.
    pub(super) fn draft_assignment(
        &self,
        now: Time,
        fleet: &Fleet,
        vehicle: IdleVehicle,
        order: Option<&Order>,
    ) -> Result<Draft, Lack> {
        let (beacon, hello) = (&vehicle.known.beacon, &vehicle.known.hello.value);
        let capabilities = self.state.vehicles[&beacon.id].capabilities.ok_or(Lack::Position)?;
        let basis = self.basis_for(now, fleet, hello).ok_or(Lack::Position)?;
        let params = fitted(self.service_area.params_for(&capabilities), &basis, self.service_area.terrain());
        let flyer = Flyer {
            id: beacon.id,
            at: vehicle.at,
            capabilities,
            battery_pct: beacon.battery_pct.map_or(100.0, f64::from),
            low_pct: low_battery_pct(hello),
            params: &params,
            basis: &basis,
            wind: &self.wind(now),
        };
        let plan = order.map_or_else(|| self.plan_way_home(&flyer), |order| self.plan_order(&flyer, order))?;
        if self.is_crowded(now, vehicle) {
            return Err(Lack::Room);
        }

        let site = order
            .filter(|_| plan.at_start != AtStart::Laden)
            .and_then(|order| self.service_area.site(order.pickup_site()?));
        let loading_wait_s = site.filter(|site| site.confirm_loading).map(|_| self.service_area.policy.loading_wait_s);
        let standing_s = 2.0 * f64::from(capabilities.payload.wait_s) + loading_wait_s.unwrap_or(0.0);
        let round_trip_s = plan.is_round_trip.then(|| plan.flying_s() + standing_s);
        let Itinerary { at_start, stops, ways, home_s, .. } = plan;
        // A hub with a new database must not number an assignment as one that the vehicle has done.
        let last_done = beacon.delivery_result.map_or(0, |result| result.serial);
        let serial = self.state.serial.max(last_done) + 1;
        let mut assignment = Assignment {
            id: AssignmentId { serial, vehicle: beacon.id, session: vehicle.known.session() },
            order: order.map(|order| order.id),
            start: vehicle.at,
            at_start,
            stops,
            params,
            // Only the hub can know that a vehicle which it does not hear is not overdue.
            witnesses: if round_trip_s.is_some() { Vec::new() } else { witnesses(now, fleet, beacon.id) },
            terrain_origin: self
                .service_area
                .chart
                .as_ref()
                .filter(|chart| chart.terrain.is_some())
                .map(|chart| chart.origin),
            round_trip_s,
            slowness: ways.iter().map(|way| way.slowness).fold(1.0, f64::max),
            home_s,
            loading_wait_s,
        };
        self.preflight(&mut assignment, vehicle.known, &basis)?;
        Ok(Draft { assignment, legs_s: ways.iter().map(|way| way.flying_s).collect() })
    }

    /// Whether a peer may be within the separation of where a vehicle stands.
    fn is_crowded(&self, now: Time, vehicle: IdleVehicle) -> bool {
        let mut peers =
            self.volumes(now, Frame::new(vehicle.at)).filter(|(owner, _)| *owner != vehicle.known.beacon.id);
        peers.any(|(_, volume)| volume.crowds(DVec2::ZERO, self.service_area.params.separation_m))
    }

    /// Holds an assignment against both geofences, and lowers its ceiling to the autopilot's.
    fn preflight(&self, assignment: &mut Assignment, vehicle: &KnownVehicle, basis: &Basis) -> Result<(), Lack> {
        let (chart, no_fence) = (self.service_area.chart.as_deref(), Geofence::default());
        let (frame, fence) = chart.map_or((assignment.frame(), &no_fence), |chart| (chart.frame, &chart.fence));
        let params = &assignment.params;
        let legs: Vec<Vec<DVec2>> = assignment.legs(frame).collect();
        let [lowest_m, highest_m] = self.service_area.terrain().map_or([0.0; 2], |terrain| {
            let pieces = legs.iter().flat_map(|leg| pieces_of(leg));
            let points = pieces.flat_map(|(from, to)| points_along(from, to, terrain.map.spacing_m()));
            let heights_m = points.map(|point| terrain.map.height_m(point));
            heights_m
                .fold([f64::MAX, f64::MIN], |[low_m, high_m], height_m| [low_m.min(height_m), high_m.max(height_m)])
        });
        let hello = &vehicle.hello.value;
        let flight = VehicleFlight {
            hello,
            basis,
            frame,
            roams: false,
            battery_pct: vehicle.beacon.battery_pct,
            paths: legs.iter().map(|leg| leg_path(leg, params)).collect(),
            fence_margin_m: assignment.leeway_m() + Geofence::MARGIN_M - ROUNDING_M,
            // Each end of a leg may be off by the leeway.
            leeway_m: 2.0 * assignment.leeway_m(),
            heights: [params.altitude_m + lowest_m, params.top_m() + highest_m].map(Height::from_metres),
            flying_s: 0.0,
        };
        flight.check(fence).map_err(|violation| match violation {
            Violation::LeavesGeofence { .. } | Violation::NoRoomToStop { .. } => {
                Lack::PathWithinGeofence { spare_m: flight.fence_margin_m }
            }
            Violation::AutopilotGeofence(_) => Lack::WideAutopilotGeofence,
        })?;
        let autopilots_m = rules::ceiling_m(f64::INFINITY, &[hello], basis) - highest_m;
        assignment.params.ceiling_m = assignment.params.ceiling_m.min(autopilots_m);
        Ok(())
    }

    /// Records an assignment as given to its vehicle. It is sent once it is stored.
    pub(super) fn issue(&mut self, now: Time, draft: Draft, vehicle: &KnownVehicle) -> Result<(), OrderWait> {
        let Draft { assignment, legs_s } = draft;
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
            laden: assignment.at_start == AtStart::Laden,
            assignment,
            nonce: vehicle.hello.value.nonce,
            hub_command: HubCommand::Carry,
            open: true,
            touching,
            progress: AssignmentProgress { legs_s, ..Default::default() },
        });
        self.state.serial = serial;
        self.urgent = true;
        let last_seen = self.last_seen_mut(id);
        (last_seen.renewed, last_seen.wants_battery, last_seen.stranded_by) = (now, None, None);
        if vehicle.hello.value.fence.stored == StoredShapes::TooMany && self.warned_of_shapes.insert(id) {
            self.report(HubEvent::UnreadGeofenceShapes(id));
        }
        Ok(())
    }
}

/// A leg as if the vehicle stopped at each corner: its points, and before each the one at which it starts to brake.
fn leg_path(leg: &[DVec2], params: &DeliveryParams) -> Vec<Motion> {
    let mut path = vec![at_rest(leg[0])];
    for (from, to) in pieces_of(leg) {
        let direction = (to - from).normalize_or_zero();
        // On a short piece the vehicle starts to brake half-way, before it has reached its cruising speed.
        let speed_mps = params.speed_mps.min((params.acceleration_mps2() * from.distance(to)).sqrt());
        let braking_m = speed_mps.powi(2) / (2.0 * params.acceleration_mps2());
        let position = (to - direction * braking_m).extend(0.0);
        path.extend([Motion { position, velocity: (direction * speed_mps).extend(0.0) }, at_rest(to)]);
    }
    path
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
        depth_m: 0.0,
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
            let order = Order::new(1, vehicle.at, place(0.0, 100.0));
            let draft = self.dispatcher.draft_assignment(Time::ZERO, &self.fleet, vehicle, Some(&order))?;
            let assignment = draft.assignment.clone();
            self.dispatcher.issue(Time::ZERO, draft, known).unwrap();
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
