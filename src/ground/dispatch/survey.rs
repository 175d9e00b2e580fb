//! Tells each vehicle its errand, and what lies near it.

use super::Dispatcher;
use super::memory::{Gait, Task};
use crate::ground::Fleet;
use crate::space::{Blot, Frame};
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Dispatch, ErrandStatus, Message, Millis, Radio, Stance, Survey, Taken};

/// Between dispatches, unless the vehicle is waiting for one.
const REPEAT_S: f64 = 0.45;

impl Dispatcher {
    pub(super) fn transmit(&mut self, now: Time, fleet: &Fleet, radio: &mut Radio) {
        let mut sent = Vec::new();
        for task in self.memory.open_tasks().filter(|task| task.errand.id.serial <= self.stored_serial) {
            let id = task.errand.id;
            let sighting = fleet.vehicle(id.vehicle).filter(|sighting| sighting.session() == id.session);
            let status = sighting.and_then(|sighting| sighting.errand(id));
            let is_awaited = sighting.is_some_and(|sighting| sighting.is_fresh(now))
                && status.is_none_or(|status| matches!(status.bid.stance, Stance::Asking { .. }));
            if is_awaited || self.watches.get(&id.vehicle).is_none_or(|watch| now.since(watch.sent) >= REPEAT_S) {
                radio.send(&self.dispatch(now, task, status));
                sent.push(id.vehicle);
            }
        }
        sent.into_iter().for_each(|id| self.watch(id).sent = now);
    }

    /// All that each vehicle takes up, apart from cleared routes.
    pub(super) fn blots(&self, now: Time, frame: Frame) -> impl Iterator<Item = (VehicleId, Blot)> {
        let known = self.memory.vehicles.iter().filter_map(|(id, member)| Some((*id, member.whereabouts?)));
        known.flat_map(move |(id, last)| last.blots(self.age_s(now, id), frame).map(move |blot| (id, blot)))
    }

    fn dispatch(&self, now: Time, task: &Task, status: Option<&ErrandStatus>) -> Message {
        let (errand, frame) = (&task.errand, task.errand.frame());
        let is_near =
            |blot: &Blot| errand.gap_m(frame, (blot.from, blot.to)) < blot.radius_m + errand.terms.clearance_m();
        let near = self.blots(now, frame).filter(|(by, blot)| *by != errand.id.vehicle && is_near(blot));
        let mut near: Vec<(Option<VehicleId>, Blot)> = near.map(|(by, blot)| (Some(by), blot)).collect();
        let off_m = |blot: &Blot| {
            let stops = errand.legs().map(|(_, stop)| frame.to_local(stop));
            if blot.is_aloft() { f64::MIN } else { stops.map(|stop| blot.gap_m(stop, stop)).fold(f64::MAX, f64::min) }
        };
        near.sort_by(|a, b| off_m(&a.1).total_cmp(&off_m(&b.1)));

        let touching =
            self.memory.open_tasks().map(|other| other.errand.id).filter(|other| task.touching.contains(&other.serial));
        let open: Vec<_> = touching.collect();
        let is_returning = self.memory.gait == Gait::Returning && errand.order.is_some();
        loop {
            let taken = near.iter().map(|(by, blot)| Taken::new(*by, blot)).collect();
            let message = Message::Dispatch(Dispatch {
                errand: errand.clone(),
                ticket: task.ticket,
                heard: status.map_or(Millis::default(), |status| status.clock),
                word: task.word,
                paused: self.memory.gait == Gait::Stopped || is_returning,
                survey: Survey { open: open.clone(), serial: self.memory.serial, taken },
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
