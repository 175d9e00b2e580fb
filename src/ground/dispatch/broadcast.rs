//! Tells each vehicle its errand, and what lies near it.

use super::Dispatcher;
use super::state::{DispatchMode, IssuedAssignment};
use crate::geometry::{Capsule, Frame};
use crate::ground::Fleet;
use crate::protocol::{
    ClockMillis, DeliveryStatus, Dispatch, Message, OccupiedVolume, ReservationState, SecureChannel, TrafficSnapshot,
};
use crate::time::Time;
use crate::timing::DISPATCH_PERIOD_S;
use crate::vehicle::VehicleId;

impl Dispatcher {
    pub(super) fn transmit(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) {
        let mut sent = Vec::new();
        for task in self.memory.open_tasks().filter(|task| task.assignment.id.serial <= self.stored_serial) {
            let id = task.assignment.id;
            let sighting = fleet.vehicle(id.vehicle).filter(|sighting| sighting.session() == id.session);
            let status = sighting.and_then(|sighting| sighting.assignment(id));
            let is_awaited = sighting.is_some_and(|sighting| sighting.is_fresh(now))
                && status.is_none_or(|status| matches!(status.reservation.state, ReservationState::Asking { .. }));
            if is_awaited
                || self.watches.get(&id.vehicle).is_none_or(|watch| now.since(watch.sent) >= DISPATCH_PERIOD_S)
            {
                radio.send(&self.dispatch(now, task, status));
                sent.push(id.vehicle);
            }
        }
        sent.into_iter().for_each(|id| self.watch(id).sent = now);
    }

    /// All that each vehicle takes up, apart from cleared routes.
    pub(super) fn capsules(&self, now: Time, frame: Frame) -> impl Iterator<Item = (VehicleId, Capsule)> {
        let known = self.memory.vehicles.iter().filter_map(|(id, member)| Some((*id, member.last_known?)));
        known.flat_map(move |(id, last)| last.capsules(self.age_s(now, id), frame).map(move |capsule| (id, capsule)))
    }

    fn dispatch(&self, now: Time, task: &IssuedAssignment, status: Option<&DeliveryStatus>) -> Message {
        let (assignment, frame) = (&task.assignment, task.assignment.frame());
        let is_near = |capsule: &Capsule| {
            assignment.gap_m(frame, (capsule.from, capsule.to)) < capsule.radius_m + assignment.params.clearance_m()
        };
        let near = self.capsules(now, frame).filter(|(by, capsule)| *by != assignment.id.vehicle && is_near(capsule));
        let mut near: Vec<(Option<VehicleId>, Capsule)> = near.map(|(by, capsule)| (Some(by), capsule)).collect();
        let off_m = |capsule: &Capsule| {
            let stops = assignment.legs().map(|(_, stop)| frame.to_local(stop));
            if capsule.is_aloft() {
                f64::MIN
            } else {
                stops.map(|stop| capsule.gap_m(stop, stop)).fold(f64::MAX, f64::min)
            }
        };
        near.sort_by(|a, b| off_m(&a.1).total_cmp(&off_m(&b.1)));

        let touching = self
            .memory
            .open_tasks()
            .map(|other| other.assignment.id)
            .filter(|other| task.touching.contains(&other.serial));
        let open: Vec<_> = touching.collect();
        let is_returning = self.memory.mode == DispatchMode::Returning && assignment.order.is_some();
        loop {
            let taken = near.iter().map(|(by, capsule)| OccupiedVolume::new(*by, capsule)).collect();
            let message = Message::Dispatch(Dispatch {
                assignment: assignment.clone(),
                nonce: task.nonce,
                heard: status.map_or(ClockMillis::default(), |status| status.clock),
                hub_command: task.hub_command,
                paused: self.memory.mode == DispatchMode::Stopped || is_returning,
                traffic: TrafficSnapshot { open: open.clone(), serial: self.memory.serial, taken },
            });
            // Those that matter least are covered by one blot, so that none is left out.
            let (false, [.., (by, kept), (_, last)]) = (message.fits_a_datagram(), &mut near[..]) else {
                return message;
            };
            (*by, *kept) = (None, kept.with(last));
            near.pop();
        }
    }
}
