//! Sends each vehicle its assignment, and a snapshot of the traffic near it. No peer is left out of a snapshot.
//!
//! A vehicle that says that it holds all this gets only a renewal, and the renewals of all share a datagram.

use super::dispatcher::Dispatcher;
use super::state::{DispatchMode, IssuedAssignment};
use crate::geometry::{DVec2, Volume};
use crate::ground::Fleet;
use crate::protocol::{
    Assignment, AssignmentId, ClockMillis, DeliveryStatus, Dispatch, FlightId, Fragment, Message, OccupiedVolume,
    Renewal, ReservationState, SecureChannel, TrafficSnapshot,
};
use crate::time::{FlightTime, Stamped, Time};
use crate::vehicle::VehicleId;

/// How far a parked vehicle may think itself from where the hub last heard it.
const PAD_DOUBT_M: f64 = 0.5;
/// A vehicle in the air hears those that are near it itself, so its snapshot may grow this old.
const IN_FLIGHT_SNAPSHOT_S: f64 = 1.5;

/// Space near an assignment's route that a peer may take up.
struct Obstacle {
    /// The peer, or `None` if the volume covers several.
    owner: Option<VehicleId>,
    volume: Volume,
}

impl Dispatcher {
    /// Sends each stored assignment periodically, and at every tick while its vehicle is waiting for the hub.
    pub(super) fn broadcast(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) {
        let is_due = self.broadcast_timer.due(now);
        let mut renewals = Vec::new();
        let mut snapshots = Vec::new();
        let mut is_geofence_needed = false;
        for issued in self.state.open_assignments().filter(|issued| issued.assignment.id.serial <= self.stored_serial) {
            let id = issued.assignment.id;
            let vehicle = fleet.vehicle(id.vehicle).filter(|vehicle| vehicle.session() == id.session);
            let status = vehicle.and_then(|vehicle| vehicle.assignment(id));
            let is_heard = vehicle.is_some_and(|vehicle| vehicle.is_fresh(now));
            let is_waiting =
                status.is_none_or(|status| matches!(status.reservation.state, ReservationState::Asking { .. }));
            is_geofence_needed |= is_heard && status.is_none_or(|status| status.needs_geofence);
            if is_due || (is_heard && is_waiting) {
                let (dispatch, checked) = self.steady_dispatch(now, issued, status);
                let renewal = Renewal::of(&dispatch);
                if status.is_some_and(|status| status.dispatch == renewal.digest) {
                    renewals.push(renewal);
                } else {
                    radio.send(&Message::Dispatch(dispatch.clone()));
                }
                snapshots.push((id.vehicle, Stamped::new(checked, dispatch.traffic)));
            }
        }
        self.snapshots.extend(snapshots);
        if is_due {
            self.pass_on_round_trips(now, fleet, radio);
        }
        for batch in renewals.chunks(Renewal::PER_DATAGRAM) {
            radio.send(&Message::Renewals(batch.to_vec()));
        }
        if is_geofence_needed {
            self.send_geofence_fragment(radio);
        }
    }

    /// Tells the vehicles that are heard what those on round trips will still fly. They may not hear that themselves.
    fn pass_on_round_trips(&self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) {
        let heard = |issued: &IssuedAssignment| {
            fleet.vehicle(issued.assignment.id.vehicle).filter(|vehicle| vehicle.is_fresh(now))
        };
        let may_ask = |issued: &&IssuedAssignment| {
            let status = heard(issued).map(|vehicle| vehicle.assignment(issued.assignment.id));
            status.is_some_and(|status| status.is_none_or(|status| status.reservation.state.last_route().is_none()))
        };
        let asking: Vec<u32> =
            self.state.open_assignments().filter(may_ask).map(|issued| issued.assignment.id.serial).collect();
        for issued in self.state.open_assignments() {
            if let Some(route) = &issued.progress.last_route
                && asking.iter().any(|serial| issued.touching.contains(serial))
            {
                radio.send(&Message::RoundTrip(issued.assignment.id, route.clone()));
            }
        }
    }

    fn geofence_fragments(&self) -> &[Fragment] {
        self.service_area.chart.as_ref().map_or(&[], |chart| &chart.fragments)
    }

    /// Sends the geofence one fragment at a time, round and round.
    fn send_geofence_fragment(&mut self, radio: &mut SecureChannel) {
        let fragments = self.geofence_fragments();
        if let Some(index) = self.fence_fragments_sent.checked_rem(fragments.len()) {
            radio.send(&Message::Geofence(fragments[index].clone()));
            self.fence_fragments_sent += 1;
        }
    }

    /// The vehicle's dispatch, which keeps its last snapshot for as long as that is good enough. With it comes the time at
    /// which that was last checked.
    fn steady_dispatch(
        &self,
        now: Time,
        issued: &IssuedAssignment,
        status: Option<&DeliveryStatus>,
    ) -> (Dispatch, Time) {
        let last = self.snapshots.get(&issued.assignment.id.vehicle).filter(|_| status.is_some());
        let with = |traffic: &TrafficSnapshot| self.dispatch(issued, status, traffic.clone());
        if let Some(last) = last
            && status.is_some_and(|status| status.phase.is_aloft())
            && now.since(last.at) < IN_FLIGHT_SNAPSHOT_S
        {
            return (with(&last.value), last.at);
        }
        let fresh = self.fresh_dispatch(now, issued, status);
        let steady = last.filter(|last| last.value.is_much_like(&fresh.traffic)).map(|last| with(&last.value));
        (steady.filter(fits).unwrap_or(fresh), now)
    }

    /// A dispatch whose snapshot is as fine as fits a datagram.
    fn fresh_dispatch(&self, now: Time, issued: &IssuedAssignment, status: Option<&DeliveryStatus>) -> Dispatch {
        let mut obstacles = self.obstacles_near(now, &issued.assignment);
        let all_open = self.state.open_assignments().map(|other| other.assignment.id);
        let open: Vec<AssignmentId> = all_open.filter(|other| issued.touching.contains(&other.serial)).collect();
        loop {
            let taken = obstacles.iter().map(|near| OccupiedVolume::new(near.owner, &near.volume)).collect();
            let dispatch =
                self.dispatch(issued, status, TrafficSnapshot { open: open.clone(), serial: self.state.serial, taken });
            if fits(&dispatch) || !self.merge_two(&mut obstacles, &issued.assignment) {
                return dispatch;
            }
        }
    }

    fn dispatch(
        &self,
        issued: &IssuedAssignment,
        status: Option<&DeliveryStatus>,
        traffic: TrafficSnapshot,
    ) -> Dispatch {
        let order = issued.assignment.order.and_then(|order| self.orders.get(&order));
        Dispatch {
            assignment: issued.assignment.clone(),
            nonce: issued.nonce,
            heard: status.map_or(ClockMillis::default(), |status| status.header.clock),
            hub_command: issued.hub_command,
            paused: self.state.mode == DispatchMode::Stopped,
            loaded: order.is_some_and(|order| order.progress.is_loaded),
            geofence: self.geofence_fragments().first().map(|fragment| fragment.flight),
            traffic,
        }
    }

    /// Makes room: the obstacle that matters least shares a volume with the one with which it is least in the way.
    /// Those that crowd the vehicle where it stands keep their owners, since it goes by those alone to take off.
    /// Returns whether there were two to merge.
    fn merge_two(&self, obstacles: &mut Vec<Obstacle>, assignment: &Assignment) -> bool {
        let frame = assignment.frame();
        let last_known = self.state.vehicles.get(&assignment.id.vehicle).and_then(|member| member.last_known);
        let pad = frame.to_local(last_known.map_or(assignment.start, |last_known| last_known.at));
        let may_merge = |obstacle: &Obstacle| {
            obstacle.owner.is_none() || !obstacle.volume.crowds(pad, assignment.params.separation_m + PAD_DOUBT_M)
        };
        let Some(least) = obstacles.iter().rposition(may_merge) else { return false };
        let covering = |index: usize| obstacles[index].volume.covering(&obstacles[least].volume);
        let ends = leg_ends(assignment);
        let remoteness_m = |index: &usize| remoteness_m(&ends, &covering(*index));
        let others = (0..least).filter(|index| may_merge(&obstacles[*index]));
        let Some(kept) = others.max_by(|a, b| remoteness_m(a).total_cmp(&remoteness_m(b))) else { return false };
        obstacles[kept] = Obstacle { owner: None, volume: covering(kept) };
        obstacles.remove(least);
        true
    }

    /// The obstacles near an assignment's route, with those that matter most first.
    fn obstacles_near(&self, now: Time, assignment: &Assignment) -> Vec<Obstacle> {
        let frame = assignment.frame();
        let (course, ends) = (assignment.course(frame), leg_ends(assignment));
        let reach_m = assignment.params.widest_clearance_m() + Assignment::DETOUR_M;
        let mut obstacles = Vec::new();
        for (owner, volume) in self.volumes(now, frame).filter(|(owner, _)| *owner != assignment.id.vehicle) {
            if course.gap_m((volume.from, volume.to)) < volume.radius_m + reach_m {
                obstacles.push(Obstacle { owner: Some(owner), volume });
            }
        }
        obstacles.sort_by(|a, b| remoteness_m(&ends, &a.volume).total_cmp(&remoteness_m(&ends, &b.volume)));
        obstacles
    }
}

/// Whether a dispatch fits a datagram, and still will when its clock has grown or it names a geofence.
fn fits(dispatch: &Dispatch) -> bool {
    let heard = ClockMillis::from_time(FlightTime::from_secs(Dispatcher::TERM_S));
    Message::Dispatch(Dispatch { heard, geofence: Some(FlightId::default()), ..dispatch.clone() }).fits_a_datagram()
}

/// The start and the stops, in the assignment's frame.
fn leg_ends(assignment: &Assignment) -> Vec<DVec2> {
    let places = [assignment.start].into_iter().chain(assignment.stops.iter().map(|stop| stop.at));
    places.map(|place| assignment.frame().to_local(place)).collect()
}

/// How little a volume matters. One in the air matters most, and one on the ground by its gap to a leg's ends.
fn remoteness_m(ends: &[DVec2], volume: &Volume) -> f64 {
    if volume.is_aloft() {
        return f64::MIN;
    }
    ends.iter().map(|end| volume.gap_to_point_m(*end)).fold(f64::MAX, f64::min)
}
