//! Sends each vehicle its assignment, and a snapshot of the traffic near it. No peer is left out of a snapshot.

use super::dispatcher::Dispatcher;
use super::state::{DispatchMode, IssuedAssignment};
use crate::geometry::{Capsule, Frame};
use crate::ground::Fleet;
use crate::protocol::{
    Assignment, AssignmentId, ClockMillis, DeliveryStatus, Dispatch, Message, OccupiedVolume, ReservationState,
    SecureChannel, TrafficSnapshot,
};
use crate::time::Time;
use crate::timing::DISPATCH_PERIOD_S;
use crate::vehicle::VehicleId;

/// Space near an assignment's route that a peer may take up.
struct Obstacle {
    /// The peer, or `None` if the capsule covers several.
    owner: Option<VehicleId>,
    capsule: Capsule,
}

impl Dispatcher {
    /// Sends each stored assignment periodically, and at every tick while its vehicle is waiting for the hub.
    pub(super) fn broadcast(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) {
        let mut sent_to = Vec::new();
        for issued in self.state.open_assignments().filter(|issued| issued.assignment.id.serial <= self.stored_serial) {
            let id = issued.assignment.id;
            let vehicle = fleet.vehicle(id.vehicle).filter(|vehicle| vehicle.session() == id.session);
            let status = vehicle.and_then(|vehicle| vehicle.assignment(id));
            let is_heard = vehicle.is_some_and(|vehicle| vehicle.is_fresh(now));
            let is_waiting =
                status.is_none_or(|status| matches!(status.reservation.state, ReservationState::Asking { .. }));
            let is_due = self.liveness(id.vehicle).is_none_or(|liveness| now.since(liveness.sent) >= DISPATCH_PERIOD_S);
            if is_due || (is_heard && is_waiting) {
                radio.send(&self.dispatch_message(now, issued, status));
                sent_to.push(id.vehicle);
            }
        }
        for id in sent_to {
            self.liveness_mut(id).sent = now;
        }
    }

    fn dispatch_message(&self, now: Time, issued: &IssuedAssignment, status: Option<&DeliveryStatus>) -> Message {
        let assignment = &issued.assignment;
        let mut obstacles = self.obstacles_near(now, assignment);
        let all_open = self.state.open_assignments().map(|other| other.assignment.id);
        let open: Vec<AssignmentId> = all_open.filter(|other| issued.touching.contains(&other.serial)).collect();
        let paused = match self.state.mode {
            DispatchMode::Running => false,
            DispatchMode::Returning => assignment.order.is_some(),
            DispatchMode::Stopped => true,
        };
        loop {
            let taken = obstacles.iter().map(|near| OccupiedVolume::new(near.owner, &near.capsule)).collect();
            let message = Message::Dispatch(Dispatch {
                assignment: assignment.clone(),
                nonce: issued.nonce,
                heard: status.map_or(ClockMillis::default(), |status| status.clock),
                hub_command: issued.hub_command,
                paused,
                traffic: TrafficSnapshot { open: open.clone(), serial: self.state.serial, taken },
            });
            if message.fits_a_datagram() {
                return message;
            }
            // The two that matter least are covered by one capsule, so that neither is left out.
            let [.., kept, last] = &mut obstacles[..] else { return message };
            kept.owner = None;
            kept.capsule = kept.capsule.with(&last.capsule);
            obstacles.pop();
        }
    }

    /// The obstacles near an assignment's route, with those that matter most first.
    fn obstacles_near(&self, now: Time, assignment: &Assignment) -> Vec<Obstacle> {
        let frame = assignment.frame();
        let mut obstacles = Vec::new();
        for (owner, capsule) in self.capsules(now, frame).filter(|(owner, _)| *owner != assignment.id.vehicle) {
            let gap_m = assignment.gap_m(frame, (capsule.from, capsule.to));
            if gap_m < capsule.radius_m + assignment.params.clearance_m() {
                obstacles.push(Obstacle { owner: Some(owner), capsule });
            }
        }
        obstacles.sort_by(|a, b| {
            remoteness_m(assignment, frame, &a.capsule).total_cmp(&remoteness_m(assignment, frame, &b.capsule))
        });
        obstacles
    }
}

/// How little a capsule matters. One in the air matters most, and one on the ground by its gap to a landing place.
fn remoteness_m(assignment: &Assignment, frame: Frame, capsule: &Capsule) -> f64 {
    if capsule.is_aloft() {
        return f64::MIN;
    }
    let landings = assignment.legs().map(|(_, landing)| frame.to_local(landing));
    landings.map(|landing| capsule.gap_m(landing, landing)).fold(f64::MAX, f64::min)
}
