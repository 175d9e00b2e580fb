//! Deliveries: one vehicle's assignment, which is a leg to the parcel and a leg with it.
//!
//! The hub gives the assignment and renews its lease. When to fly each leg, in which layer and to which spot, the
//! vehicles settle among themselves. Once cleared, a vehicle needs to hear nobody in order to finish the leg.

mod agreement;
mod clearance_request;
mod cruise;
mod geofence;
mod lease;
mod peers;
mod priority;
mod routing;
mod stage;

use self::geofence::OnboardGeofence;
use self::peers::{DeliveryPeers, LEVEL_M};
use self::stage::{AssignmentRun, Stage};
use crate::agent::event::Event;
use crate::agent::guard::FlightLimits;
use crate::agent::job::{Ending, FlightState, Job, Prediction, Tick};
use crate::agent::lifecycle::{EmergencyPolicy, Request};
use crate::agent::settings::Settings;
use crate::agent::traffic::{Peer, Traffic};
use crate::geometry::{DVec2, Frame, Volume};
use crate::height::Datum;
use crate::protocol::{
    AbortReason, AssignmentId, Beacon, DeliveryParams, DeliveryResult, DeliveryStatus, Dispatch, DispatchDigest,
    JobStatus, Message, Outcome, Priority, Session, TrafficSnapshot,
};
use crate::time::{FlightTime, Time};

/// A wait is logged once it has lasted this long.
const NOTABLE_WAIT_S: f64 = 1.0;

/// One vehicle on one assignment.
pub struct DeliveryJob {
    run: AssignmentRun,
    /// The hub's latest dispatch, which its renewals repeat.
    dispatch: Dispatch,
    /// The digest of `dispatch`.
    digest: DispatchDigest,
    /// What the hub last said lies near this assignment.
    snapshot: TrafficSnapshot,
    geofence: OnboardGeofence,
    /// Whether the vehicle agrees with others on who flies. Only tests turn that off.
    agrees: bool,
    /// When the reason to wait last changed, until that is logged.
    waiting_since: Option<FlightTime>,
}

impl DeliveryJob {
    pub fn new(dispatch: &Dispatch, clock: FlightTime, settings: &Settings) -> Self {
        let mut job = Self {
            run: AssignmentRun::new(dispatch, clock, settings),
            dispatch: dispatch.clone(),
            digest: DispatchDigest::of(dispatch),
            snapshot: dispatch.traffic.clone(),
            geofence: OnboardGeofence::default(),
            agrees: settings.safeguards.agreement,
            waiting_since: None,
        };
        job.hear_hub(dispatch);
        job
    }

    fn hear_hub(&mut self, dispatch: &Dispatch) {
        let Dispatch { heard, hub_command, paused, traffic, geofence, .. } = dispatch;
        self.run.hub_command = self.run.hub_command.max(*hub_command);
        let is_latest = self.run.lease.hear_hub(*heard);
        if !is_latest {
            return;
        }
        self.dispatch.clone_from(dispatch);
        self.digest = DispatchDigest::of(dispatch);
        self.run.paused = *paused;
        if self.run.stage.is_between_legs() {
            self.geofence.want(*geofence);
        }
        if traffic.serial >= self.snapshot.serial {
            self.snapshot = traffic.clone();
        }
        self.run.agreement.forget(|rival| rival.serial <= traffic.serial && !traffic.open.contains(rival));
    }

    fn peers<'a>(snapshot: &'a TrafficSnapshot, agrees: bool, tick: &Tick<'a>) -> DeliveryPeers<'a> {
        DeliveryPeers { traffic: tick.traffic, outsiders: tick.outsiders, snapshot, agrees }
    }
}

impl Job for DeliveryJob {
    fn frame(&self) -> Frame {
        self.run.geometry.frame
    }

    fn datum(&self) -> Option<Datum> {
        Some(Datum { altitude: self.run.assignment.params.datum?, level_within_m: None })
    }

    fn limits(&self) -> FlightLimits<'_> {
        let DeliveryParams { separation_m, ceiling_m, speed_mps, .. } = self.run.assignment.params;
        FlightLimits {
            separation_m,
            ceiling_m,
            speed_mps,
            fence: &self.geofence.fence,
            fence_share: 1.0,
            terrain: None,
        }
    }

    fn emergency_policy(&self) -> EmergencyPolicy {
        let lowest_layer_m = self.run.assignment.params.altitude_m;
        let warns_those_below =
            matches!(&self.run.stage, Stage::Cruise(cruise) if cruise.corridor().height_m > lowest_layer_m + LEVEL_M);
        EmergencyPolicy { warns_those_below, ..EmergencyPolicy::default() }
    }

    fn names(&self, session: Session, beacon: &Beacon) -> bool {
        self.snapshot.open.iter().any(|open| open.vehicle == beacon.id && open.session == session)
    }

    fn hear_beacon(&mut self, session: Session, beacon: &Beacon, traffic: &Traffic) {
        let AssignmentRun { assignment, agreement, geometry, lease, .. } = &mut self.run;
        if let Some(lease_ack) = beacon.lease_acks.iter().find(|lease_ack| lease_ack.assignment == assignment.id) {
            lease.hear_ack(beacon.id, lease_ack.heard);
        }
        if !self.agrees {
            return agreement.forget(|_| true);
        }
        // The table has the sender's latest beacon, which this one may not be, and none of a recording.
        let Some(latest) = traffic.peer(beacon.id, session).map(|peer| peer.beacon()) else { return };
        if let Some(result) = latest.delivery_result {
            let is_over = |rival: &AssignmentId| rival.session == session && rival.serial <= result.serial;
            if agreement.rivals().any(is_over) {
                agreement.forget(is_over);
            }
        }
        if let Some(status) = latest.delivery() {
            agreement.hear(&status.reservation, geometry);
        }
    }

    fn hear_message(&mut self, _now: Time, message: &Message, _state: &FlightState) {
        match message {
            Message::Dispatch(dispatch) if dispatch.assignment.id == self.run.assignment.id => self.hear_hub(dispatch),
            Message::Renewals(renewals) => {
                if let Some(dispatch) = renewals.iter().find_map(|renewal| renewal.applied_to(&self.dispatch)) {
                    self.hear_hub(&dispatch);
                }
            }
            Message::Geofence(fragment) => self.geofence.hear(fragment, self.run.geometry.frame),
            _ => {}
        }
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        let waited_for = self.run.wait_reason;
        let request = self.run.step(tick, &Self::peers(&self.snapshot, self.agrees, tick), self.geofence.is_missing());
        if self.run.wait_reason != waited_for {
            self.waiting_since = Some(tick.clock);
        }
        if self.waiting_since.is_some_and(|since| tick.clock - since > NOTABLE_WAIT_S) {
            self.waiting_since = None;
            events.extend(self.run.wait_reason.map(Event::Waiting));
        }
        request
    }

    fn predicts(&self, peer: &Peer) -> bool {
        peer.beacon().delivery().is_some()
    }

    fn predict(&self, tick: &Tick) -> Prediction {
        let peers = Self::peers(&self.snapshot, self.agrees, tick);
        let volumes = match &self.run.stage {
            Stage::Cruise(cruise) => cruise.volumes_to_avoid(&peers),
            _ => peers.obstacles().into_iter().map(|obstacle| obstacle.volume).collect(),
        };
        Prediction { traffic: peers.motions(), volumes }
    }

    fn is_assignment(&self) -> bool {
        true
    }

    fn must_pass(&self, volume: &Volume) -> bool {
        matches!(&self.run.stage, Stage::Cruise(cruise) if cruise.must_pass(volume))
    }

    fn status(&self, now: Time, state: &FlightState) -> JobStatus {
        let run = &self.run;
        JobStatus::Delivery(DeliveryStatus {
            header: state.header(now),
            reservation: run.agreement.reservation().clone(),
            priority: match &run.stage {
                Stage::Waiting { request, .. } => request.priority(&run.assignment),
                _ => Priority { order: run.assignment.order, ..Priority::default() },
            },
            phase: run.stage.phase(state.lifecycle.state()),
            laden: run.laden,
            needs_geofence: self.geofence.is_missing(),
            dispatch: self.digest,
            wait_reason: run.wait_reason,
            outcome: run.abort_reason.map(Outcome::Aborted),
            lease_request: run.lease.request(state.clock.read(now)),
        })
    }

    fn phase_event(&self, state: &FlightState) -> Event {
        Event::DeliveryPhase(self.run.stage.phase(state.lifecycle.state()))
    }

    fn abort_reason(&self) -> Option<AbortReason> {
        self.run.abort_reason
    }

    fn ending(&self, state: &FlightState) -> Option<Ending> {
        let Stage::Over(outcome) = self.run.stage else { return None };
        let result = DeliveryResult {
            serial: self.run.assignment.id.serial,
            outcome,
            laden: self.run.laden,
            fleet_command: state.commands.taken.fleet.map(|command| command.action),
        };
        let event = Event::AssignmentOver { order: self.run.assignment.order, outcome };
        Some(Ending { outcome, event, result: Some(result) })
    }

    fn heading(&self) -> DVec2 {
        self.run.heading
    }
}
