//! Deliveries: one vehicle's errand, which is a leg to the parcel and a leg with it.
//!
//! The hub names the errand and renews its lease. When to fly each leg, in which layer and to which spot, the
//! vehicles settle among themselves. Once cleared, a vehicle needs to hear nobody in order to finish the leg.

mod agreement;
mod clearance_request;
mod context;
mod cruise;
mod lease;
mod peers;
mod priority;
mod routing;
mod stage;

use self::agreement::{Agreement, Geometry};
use self::lease::Lease;
use self::peers::DeliveryPeers;
use self::stage::Stage;
use crate::agent::battery::Battery;
use crate::agent::guard::Surroundings;
use crate::agent::operator_commands::CommandState;
use crate::agent::{Event, Settings, position_control};
use crate::autopilot::{Intent, OwnState};
use crate::geometry::{DVec2, Geofence};
use crate::protocol::{
    AbortReason, Assignment, AssignmentId, Beacon, ClockMillis, Command, DeliveryResult, DeliveryStatus, DeliveryWait,
    Dispatch, Envelope, HubCommand, Outcome, Priority,
};
use crate::time::{FlightTime, Time};

/// The hub has held the errand's legs, and all its leeway, against the fence.
static NO_FENCE: Geofence = Geofence { rings: Vec::new(), bounded: false };
/// A hindrance is logged once it has lasted this long.
const NOTABLE_S: f64 = 1.0;

pub struct DeliveryJob {
    assignment: Assignment,
    settings: Settings,
    geometry: Geometry,
    /// When its clock read 0.
    zero: Time,
    agreement: Agreement,
    lease: Lease,
    peers: DeliveryPeers,
    battery: Battery,
    command_state: CommandState,
    hub_command: HubCommand,
    paused: bool,
    stage: Stage,
    since: FlightTime,
    laden: bool,
    heading: DVec2,
    /// The first reason not to finish.
    abort_reason: Option<AbortReason>,
    wait_reason: Option<DeliveryWait>,
    /// When that last changed, until it is logged.
    waiting_since: Option<FlightTime>,
}

impl DeliveryJob {
    pub fn new(now: Time, dispatch: &Dispatch, settings: &Settings) -> Self {
        let Dispatch { assignment, nonce, traffic, .. } = dispatch;
        let zero = Time::from_secs(nonce.issued_ms as f64 / 1e3);
        let mut delivery = Self {
            assignment: assignment.clone(),
            settings: *settings,
            geometry: Geometry { frame: assignment.frame(), clear_m: assignment.params.clearance_m() },
            zero,
            agreement: Agreement::new(assignment.id, &traffic.open),
            lease: Lease::new(assignment),
            peers: DeliveryPeers::new(assignment.frame(), assignment.id, traffic),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
            command_state: CommandState::default(),
            hub_command: HubCommand::Carry,
            paused: false,
            stage: if assignment.order.is_some() && assignment.pickup.is_none() {
                Stage::LOADING
            } else {
                Stage::waiting()
            },
            since: FlightTime::from_secs(now.since(zero)),
            laden: false,
            heading: DVec2::Y,
            abort_reason: None,
            wait_reason: None,
            waiting_since: None,
        };
        delivery.hear_hub(now, dispatch);
        delivery
    }

    pub fn id(&self) -> AssignmentId {
        self.assignment.id
    }

    /// The assignment's clock, which started when its nonce was issued.
    fn read_clock(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.zero))
    }

    pub fn order(&self) -> Option<u64> {
        self.assignment.order
    }

    pub fn hear_hub(&mut self, now: Time, dispatch: &Dispatch) {
        let Dispatch { heard, hub_command, paused, traffic, .. } = dispatch;
        self.hub_command = self.hub_command.max(*hub_command);
        if self.lease.hear_hub(*heard) {
            self.paused = *paused;
            self.peers.hear_traffic(now, traffic);
            self.agreement.forget(|rival| rival.serial <= traffic.serial && !traffic.open.contains(rival));
        }
    }

    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) {
        if let Some(lease_ack) = beacon.lease_acks.iter().find(|lease_ack| lease_ack.assignment == self.assignment.id) {
            self.lease.hear_ack(beacon.id, lease_ack.heard);
        }
        if !self.settings.safeguards.agreement {
            return self.agreement.forget(|_| true);
        }
        if !self.peers.hear(now, envelope, beacon) {
            return;
        }
        if let Some(delivery_result) = beacon.delivery_result {
            let is_over =
                |rival: &AssignmentId| rival.session == envelope.session && rival.serial <= delivery_result.serial;
            if self.agreement.rivals().any(is_over) {
                self.agreement.forget(is_over);
            }
        }
        if let Some(status) = beacon.delivery() {
            self.agreement.hear(&status.reservation, &self.geometry);
        }
    }

    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        self.command_state.hear(self.read_clock(now), command, for_fleet)
    }

    /// `fit` says that the autopilot would arm.
    pub fn step(&mut self, now: Time, own: &OwnState, fit: bool, events: &mut Vec<Event>) -> Intent {
        let (clock, phase, abort_reason, wait_reason) =
            (self.read_clock(now), self.stage.phase(), self.abort_reason, self.wait_reason);
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        events.extend(self.command_state.news().map(Event::Commanded));
        let intent = self.advance(now, own, fit);

        events.extend(self.abort_reason.filter(|_| abort_reason.is_none()).map(Event::Aborting));
        if self.stage.phase() != phase {
            events.push(Event::DeliveryPhase(self.stage.phase()));
        }
        if self.wait_reason != wait_reason {
            self.waiting_since = Some(clock);
        }
        if self.waiting_since.take_if(|since| clock - *since > NOTABLE_S).is_some() {
            events.extend(self.wait_reason.map(Event::Waiting));
        }
        intent
    }

    /// For the guard.
    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        Some(Surroundings {
            own: position_control::motion_now(now, own.fix.as_ref()?, self.geometry.frame),
            traffic: self.peers.traffic(now),
            volumes: Vec::new(),
            separation_m: self.assignment.params.separation_m,
            ceiling_m: self.assignment.params.ceiling_m,
            fence: &NO_FENCE,
            top_speed_mps: position_control::top_speed_mps(self.assignment.params.speed_mps),
        })
    }

    /// Once the errand is over.
    pub fn delivery_result(&self) -> Option<DeliveryResult> {
        let Stage::Over(outcome) = self.stage else { return None };
        let fleet_command = self.command_state.taken.fleet.map(|command| command.action);
        Some(DeliveryResult { serial: self.assignment.id.serial, outcome, laden: self.laden, fleet_command })
    }

    pub fn status(&self, now: Time) -> DeliveryStatus {
        let clock = self.read_clock(now);
        DeliveryStatus {
            reservation: self.agreement.reservation().clone(),
            priority: match &self.stage {
                Stage::Waiting { turn, .. } => turn.priority(&self.assignment),
                _ => Priority { order: self.assignment.order, ..Priority::default() },
            },
            clock: ClockMillis::from_time(clock),
            phase: self.stage.phase(),
            laden: self.laden,
            wait_reason: self.wait_reason,
            commands: self.command_state.taken,
            held: self.command_state.holds(),
            outcome: self.abort_reason.map(Outcome::Aborted),
            lease_request: self.lease.request(clock),
        }
    }
}
