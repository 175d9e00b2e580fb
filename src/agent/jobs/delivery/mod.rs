//! Deliveries: one vehicle's assignment, which is up to three legs: to the parcel, with it, and home.
//!
//! The hub gives the assignment and renews its lease. When to fly each leg, in which layer and to which spot, the
//! vehicles settle among themselves. Once cleared, a vehicle needs to hear nobody in order to finish the leg. The legs of
//! a round trip are cleared all at once, so that it can be flown out of everybody's range.

mod agreement;
mod clearance_request;
mod cruise;
mod geofence;
mod in_flight;
mod lease;
mod on_ground;
mod peers;
mod priority;
mod round_trip;
mod routing;
mod stage;

use std::collections::BTreeMap;

use self::peers::{DeliveryPeers, LEVEL_M, Sight};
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
    JobStatus, Message, Outcome, Priority, ReservedRoute, Session, TrafficSnapshot,
};
use crate::time::{FlightTime, Time};
use crate::timing::TICK_S;

/// A wait is logged once it has lasted this long.
const NOTABLE_WAIT_S: f64 = 1.0;
/// How often a vehicle in flight looks which others are near.
const LOOK_PERIOD_S: f64 = 0.45;

/// One vehicle on one assignment.
pub struct DeliveryJob {
    run: AssignmentRun,
    /// The hub's latest dispatch, which its renewals repeat.
    dispatch: Dispatch,
    /// The digest of `dispatch`.
    digest: DispatchDigest,
    nearby: Nearby,
    /// When the reason to wait last changed, until that is logged.
    waiting_since: Option<FlightTime>,
}

/// What the hub has said of the other vehicles near the assignment.
struct Nearby {
    snapshot: TrafficSnapshot,
    /// When those that were coming down in the snapshot must be down.
    settles_at: FlightTime,
    round_trips: BTreeMap<AssignmentId, ReservedRoute>,
    sight: Sight,
    /// When the vehicle last looked which others are in sight.
    looked_at: FlightTime,
    /// Whether the vehicle agrees with others on who flies. Only tests turn that off.
    agrees: bool,
}

impl Nearby {
    fn peers<'a>(&'a self, tick: &Tick<'a>) -> DeliveryPeers<'a> {
        DeliveryPeers {
            traffic: tick.traffic,
            outsiders: tick.outsiders,
            sight: &self.sight,
            snapshot: &self.snapshot,
            has_snapshot_settled: tick.clock > self.settles_at,
            round_trips: &self.round_trips,
            agrees: self.agrees,
        }
    }
}

impl DeliveryJob {
    pub fn new(dispatch: &Dispatch, clock: FlightTime, settings: &Settings) -> Self {
        let mut job = Self {
            run: AssignmentRun::new(dispatch, clock, settings),
            dispatch: dispatch.clone(),
            digest: DispatchDigest::of(dispatch),
            nearby: Nearby {
                snapshot: dispatch.traffic.clone(),
                settles_at: clock,
                sight: Sight::default(),
                looked_at: clock,
                round_trips: BTreeMap::new(),
                agrees: settings.safeguards.agreement,
            },
            waiting_since: None,
        };
        job.hear_hub(dispatch, clock);
        job
    }

    fn hear_hub(&mut self, dispatch: &Dispatch, clock: FlightTime) {
        let Dispatch { heard, hub_command, paused, loaded, traffic, geofence, .. } = dispatch;
        self.run.hub_command = self.run.hub_command.max(*hub_command);
        let is_latest = self.run.lease.hear_hub(*heard);
        if !is_latest {
            return;
        }
        self.dispatch.clone_from(dispatch);
        self.digest = DispatchDigest::of(dispatch);
        self.run.paused = *paused;
        self.run.is_said_loaded |= *loaded;
        self.run.geofence.want(*geofence);
        if traffic.serial >= self.nearby.snapshot.serial {
            let params = &self.run.assignment.params;
            self.nearby.snapshot.clone_from(traffic);
            self.nearby.settles_at = clock + params.surely_down_s(params.top_m());
        }
        self.forget(|rival| rival.serial <= traffic.serial && !traffic.open.contains(rival));
    }

    /// A vehicle that plans a route looks at all others, and one in flight only at those that are near.
    fn look_around(&mut self, tick: &Tick) {
        let in_flight = tick.motion.filter(|_| self.run.stage.phase(tick.state.lifecycle.state()).is_aloft());
        match in_flight {
            None if self.run.stage.rests_at(tick.now.after(TICK_S)) => self.nearby.sight = Sight::resting(),
            None => self.nearby.sight = Sight::default(),
            Some(_) if tick.clock - self.nearby.looked_at < LOOK_PERIOD_S => {}
            Some(own) => {
                self.nearby.sight = Sight::new(&own, self.run.assignment.params.speed_mps, tick.traffic);
                self.nearby.looked_at = tick.clock;
            }
        }
    }

    /// Forgets the assignments that are over.
    fn forget(&mut self, is_over: impl Fn(&AssignmentId) -> bool) {
        self.nearby.round_trips.retain(|rival, _| !is_over(rival));
        self.run.agreement.forget(is_over);
    }

    fn hear_round_trip(&mut self, rival: &AssignmentId, left: &ReservedRoute) {
        if self.nearby.snapshot.open.contains(rival) {
            self.nearby.round_trips.insert(*rival, left.clone());
            self.run.agreement.hear_last_route(rival, left, &self.run.geometry);
        }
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
            fence: &self.run.geofence.fence,
            fence_share: 1.0,
            terrain: self.run.geofence.terrain.as_ref(),
        }
    }

    fn emergency_policy(&self) -> EmergencyPolicy {
        let lowest_layer_m = self.run.assignment.params.altitude_m;
        let warns_those_below =
            matches!(&self.run.stage, Stage::Cruise(cruise) if cruise.height_m > lowest_layer_m + LEVEL_M);
        EmergencyPolicy { warns_those_below, ..EmergencyPolicy::default() }
    }

    fn names(&self, session: Session, beacon: &Beacon) -> bool {
        self.nearby.snapshot.open.iter().any(|open| open.vehicle == beacon.id && open.session == session)
    }

    fn hear_beacon(&mut self, session: Session, beacon: &Beacon, traffic: &Traffic) {
        let AssignmentRun { assignment, agreement, geometry, lease, .. } = &mut self.run;
        if let Some(lease_ack) = beacon.lease_acks.iter().find(|lease_ack| lease_ack.assignment == assignment.id) {
            lease.hear_ack(beacon.id, lease_ack.heard);
        }
        if !self.nearby.agrees {
            return agreement.forget(|_| true);
        }
        // The table has the sender's latest beacon, which this one may not be, and none of a recording.
        let Some(latest) = traffic.peer(beacon.id, session).map(|peer| peer.beacon()) else { return };
        if let Some(status) = latest.delivery() {
            agreement.hear(&status.reservation, geometry);
            // What it says itself is newer than what the hub has passed on.
            if let Some(passed_on) = self.nearby.round_trips.get_mut(&status.reservation.assignment)
                && let Some(left) = status.reservation.state.last_route()
            {
                passed_on.clone_from(left);
            }
        }
        if let Some(result) = latest.delivery_result {
            let is_over = |rival: &AssignmentId| rival.session == session && rival.serial <= result.serial;
            if agreement.rivals().chain(self.nearby.round_trips.keys()).any(is_over) {
                self.forget(is_over);
            }
        }
    }

    fn hear_message(&mut self, now: Time, message: &Message, state: &FlightState) {
        let clock = state.clock.read(now);
        match message {
            Message::Dispatch(dispatch) if dispatch.assignment.id == self.run.assignment.id => {
                self.hear_hub(dispatch, clock)
            }
            Message::Renewals(renewals) => {
                if let Some(dispatch) = renewals.iter().find_map(|renewal| renewal.applied_to(&self.dispatch)) {
                    self.hear_hub(&dispatch, clock);
                }
            }
            Message::RoundTrip(rival, left) => self.hear_round_trip(rival, left),
            Message::Geofence(fragment) => self.run.geofence.hear(fragment, &self.run.assignment),
            _ => {}
        }
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        let (waited_for, had_delivered) = (self.run.wait_reason, self.run.delivered);
        let request = self.run.step(tick, &self.nearby.peers(tick));
        self.look_around(tick);
        if self.run.delivered && !had_delivered {
            events.extend(self.run.assignment.order.map(Event::ParcelReleased));
        }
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
        self.nearby.sight.leaves_out(peer) || peer.beacon().delivery().is_some()
    }

    fn is_unhurried(&self) -> bool {
        match &self.run.stage {
            Stage::Waiting { .. } => {
                self.run.wait_reason.is_some() && self.run.agreement.reservation().state.held().is_none()
            }
            Stage::Launch(_) | Stage::Cruise(_) | Stage::Land => {
                !self.nearby.sight.has_company && self.run.abort_reason.is_none()
            }
            _ => false,
        }
    }

    fn predict(&self, tick: &Tick) -> Prediction {
        let peers = self.nearby.peers(tick);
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
            laden: run.laden && !run.delivered,
            delivered: run.delivered,
            stop: run.stop as u8,
            wind: run.wind,
            needs_geofence: run.geofence.is_missing(),
            dispatch: self.digest,
            wait_reason: run.wait_reason,
            outcome: self.abort_reason().map(Outcome::Aborted),
            lease_request: run.lease.request(state.clock.read(now)),
        })
    }

    fn phase_event(&self, state: &FlightState) -> Event {
        Event::DeliveryPhase(self.run.stage.phase(state.lifecycle.state()))
    }

    fn abort_reason(&self) -> Option<AbortReason> {
        self.run.abort_reason.or(self.run.homeward)
    }

    fn ending(&self, state: &FlightState) -> Option<Ending> {
        let Stage::Over(outcome) = self.run.stage else { return None };
        let result = DeliveryResult {
            serial: self.run.assignment.id.serial,
            outcome,
            laden: self.run.laden && !self.run.delivered,
            delivered: self.run.delivered,
            fleet_command: state.commands.taken.fleet.map(|command| command.action),
        };
        // A vehicle that has brought its parcel as far as a depot has not delivered it.
        let order = self.run.assignment.order.filter(|_| self.run.delivered || outcome != Outcome::Finished);
        let event = Event::AssignmentOver { order, outcome };
        Some(Ending { outcome, event, result: Some(result) })
    }

    fn heading(&self) -> DVec2 {
        self.run.steering.heading
    }
}
