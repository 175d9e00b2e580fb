//! The stages of an assignment, and what makes a vehicle move on or abort.

use super::agreement::{Agreement, Geometry};
use super::clearance_request::{Clearance, ClearanceRequest, RequestContext};
use super::cruise::{Cruise, CruiseContext};
use super::lease::Lease;
use super::peers::{DeliveryPeers, LEVEL_M};
use super::routing::Leg;
use crate::accuracy::Margins;
use crate::agent::job::{PREARM_WAIT_S, Tick};
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::position_control;
use crate::agent::settings::Settings;
use crate::autopilot::Grip;
use crate::geometry::{Corridor, DVec2, Motion};
use crate::protocol::{
    AbortReason, Action, Assignment, DeliveryPhase, DeliveryWait, Dispatch, HubCommand, Outcome, ReservedRoute,
};
use crate::time::FlightTime;
use crate::timing::AUTOPILOT_ANSWER_S;

/// A beacon's clock is rounded down to the millisecond, so it may have been sent this much later than it says.
const CLOCK_ROUNDING_S: f64 = 0.001;

/// What a vehicle is doing for its assignment.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The vehicle opens its gripper, waits for the parcel, and closes it.
    Loading {
        opened_at: Option<FlightTime>,
    },
    /// The vehicle waits on the ground for a route to be cleared. It last passed its pre-arm checks at `ready_at`.
    Waiting {
        request: ClearanceRequest,
        ready_at: FlightTime,
    },
    /// The vehicle arms, and climbs to the height of a cleared corridor.
    Launch(Corridor),
    Cruise(Cruise),
    /// The launch was called off before the vehicle left the ground.
    StandDown,
    Land,
    /// The vehicle cannot hold its line, and lands where it is.
    EmergencyLand,
    Unloading {
        opened_at: Option<FlightTime>,
    },
    Over(Outcome),
}

impl Stage {
    fn waiting(clock: FlightTime) -> Self {
        Self::Waiting { request: ClearanceRequest::default(), ready_at: clock }
    }

    /// The phase that the vehicle reports.
    pub fn phase(&self, state: State) -> DeliveryPhase {
        match self {
            _ if state == State::EmergencyLanding => DeliveryPhase::EmergencyLanding,
            Self::Loading { .. } => DeliveryPhase::Loading,
            Self::Waiting { .. } => DeliveryPhase::Waiting,
            Self::Launch(_) if state == State::TakingOff => DeliveryPhase::TakeOff,
            Self::Launch(_) | Self::StandDown => DeliveryPhase::Arming,
            Self::Cruise(_) => DeliveryPhase::Cruise,
            Self::Land | Self::Over(_) => DeliveryPhase::Land,
            Self::EmergencyLand => DeliveryPhase::EmergencyLanding,
            Self::Unloading { .. } => DeliveryPhase::Unloading,
        }
    }

    /// Whether the vehicle stands disarmed, and holds no cleared route.
    pub fn is_between_legs(&self) -> bool {
        matches!(self, Self::Loading { .. } | Self::Waiting { .. } | Self::Unloading { .. })
    }
}

/// One assignment, as far as it has got.
pub struct AssignmentRun {
    pub assignment: Assignment,
    pub geometry: Geometry,
    pub agreement: Agreement,
    pub lease: Lease,
    /// The strongest command that the hub has given for this assignment.
    pub hub_command: HubCommand,
    /// The hub lets no leg start.
    pub paused: bool,
    pub stage: Stage,
    /// When the stage began.
    since: FlightTime,
    /// The vehicle has the parcel.
    pub laden: bool,
    pub heading: DVec2,
    /// The first reason not to finish.
    pub abort_reason: Option<AbortReason>,
    pub wait_reason: Option<DeliveryWait>,
    /// The widest margins that the accuracy has called for during this assignment.
    margins: Margins,
    settings: Settings,
}

impl AssignmentRun {
    pub fn new(dispatch: &Dispatch, clock: FlightTime, settings: &Settings) -> Self {
        let assignment = dispatch.assignment.clone();
        let is_at_parcel = assignment.order.is_some() && assignment.pickup.is_none();
        Self {
            geometry: Geometry { frame: assignment.frame() },
            agreement: Agreement::new(assignment.id, &dispatch.traffic.open),
            lease: Lease::new(&assignment),
            assignment,
            hub_command: HubCommand::Carry,
            paused: false,
            stage: if is_at_parcel { Stage::Loading { opened_at: None } } else { Stage::waiting(clock) },
            since: clock,
            laden: false,
            heading: DVec2::Y,
            abort_reason: None,
            wait_reason: None,
            margins: Margins::default(),
            settings: *settings,
        }
    }

    /// Moves on by one tick, and returns what that asks of the vehicle. No leg starts while it `lacks_geofence`.
    pub fn step(&mut self, tick: &Tick, peers: &DeliveryPeers, lacks_geofence: bool) -> Request {
        let lifecycle = &tick.state.lifecycle;
        let stage = std::mem::replace(&mut self.stage, Stage::Land);
        let before = std::mem::discriminant(&stage);
        self.wait_reason = None;
        // Those that it will meet are not near yet, and are taken to be no more accurate than this vehicle.
        self.margins = self.margins.max(tick.needs.margins).max(Margins::among([tick.needs.accuracy; 2]));
        self.abort_reason = self.abort_reason.or(lifecycle.fault());
        self.stage = match (stage, lifecycle.state()) {
            (over @ Stage::Over(_), _) => over,
            (_, State::TakenOver) => self.end(),
            (_, State::OnGround) if lifecycle.fault().is_some() => self.end(),
            (Stage::Loading { opened_at }, _) => self.load(opened_at, tick),
            (Stage::Unloading { opened_at }, _) => self.unload(opened_at, tick),
            (Stage::Waiting { request, ready_at }, _) => self.wait(request, ready_at, tick, peers, lacks_geofence),
            (Stage::Launch(corridor), _) => self.launch(corridor, tick),
            (Stage::Cruise(cruise), State::Airborne) => self.cruise(cruise, tick, peers),
            (Stage::Cruise(_), _) => Stage::EmergencyLand,
            (stage, State::OnGround) => self.after_landing(&stage, tick),
            (stage, state) => {
                if state == State::Landing {
                    self.release_air_above(tick);
                }
                stage
            }
        };
        if std::mem::discriminant(&self.stage) != before {
            self.since = tick.clock;
        }
        self.request(tick)
    }

    fn request(&self, tick: &Tick) -> Request {
        match &self.stage {
            Stage::Loading { opened_at: Some(at) } if tick.clock >= *at + self.settings.payload_wait_s => {
                Request::Grip(Grip::Close)
            }
            Stage::Loading { .. } | Stage::Unloading { .. } => Request::Grip(Grip::Open),
            Stage::Waiting { .. } => Request::Standby,
            Stage::Launch(_) if tick.state.lifecycle.state() == State::OnGround => Request::Arm,
            Stage::Launch(corridor) => Request::TakeOff(Climb {
                top: corridor.from.extend(corridor.height_m),
                heading: self.heading,
                paused: tick.state.commands.holds(),
            }),
            Stage::Cruise(cruise) => tick.motion.map_or(Request::EmergencyLand, |motion| {
                let speed_mps = self.assignment.params.speed_mps;
                Request::Fly(position_control::follow(&motion, cruise.profile.motions(), speed_mps, self.heading))
            }),
            Stage::StandDown | Stage::Land => Request::Land,
            Stage::EmergencyLand => Request::EmergencyLand,
            Stage::Over(_) => Request::Release,
        }
    }

    fn end(&self) -> Stage {
        Stage::Over(self.abort_reason.map_or(Outcome::Finished, Outcome::Aborted))
    }

    /// Notes a reason to abort, unless there is an earlier one.
    fn abort(&mut self, abort_reason: AbortReason) {
        self.abort_reason.get_or_insert(abort_reason);
    }

    fn end_with(&mut self, abort_reason: AbortReason) -> Stage {
        self.abort(abort_reason);
        self.end()
    }

    /// The leg that is to be flown next.
    fn leg(&self, tick: &Tick) -> Leg {
        let frame = self.geometry.frame;
        let params = &self.assignment.params;
        let destination = frame.to_local(self.assignment.destination);
        let last = Leg {
            goal: destination,
            within_m: params.landing_reach_m() + self.widened_m(),
            onward: None,
            clearance: params.clearance_for(self.margins),
            ground_m: tick.motion.map_or(0.0, |motion| motion.position.z),
        };
        match self.assignment.pickup {
            Some((at, within_m)) if !self.laden => Leg {
                goal: frame.to_local(at),
                within_m: within_m + self.widened_m(),
                onward: Some(destination),
                ..last
            },
            _ => last,
        }
    }

    /// How much more than the hub has asked for the vehicle keeps from others, as seen from above. It may land as much
    /// further from its goal, or it might find no spot.
    fn widened_m(&self) -> f64 {
        let params = &self.assignment.params;
        params.clearance_for(self.margins).horizontal_m - params.clearance_m()
    }

    /// What the vehicle keeps beyond the separation at present, as seen from above.
    fn margin_m(&self) -> f64 {
        self.assignment.params.margin_m + self.widened_m()
    }

    /// A command of the operator or the hub after which no leg starts.
    fn called_off(&self, tick: &Tick) -> Option<AbortReason> {
        match (tick.state.commands.ending(), self.hub_command) {
            (Some(action), _) => Some(AbortReason::Commanded(action)),
            (None, HubCommand::Recall) => Some(AbortReason::Recalled),
            (None, HubCommand::Abort) => Some(AbortReason::AbortedByOperator),
            (None, HubCommand::Carry) => None,
        }
    }

    /// A command that also ends the leg which is being flown.
    fn commanded_down(&self, tick: &Tick) -> Option<AbortReason> {
        self.called_off(tick)
            .filter(|reason| matches!(reason, AbortReason::AbortedByOperator | AbortReason::Commanded(Action::Land)))
    }

    /// Why a vehicle that stands before a leg gives the assignment up, if it does.
    fn reason_not_to_start(&self, tick: &Tick) -> Option<AbortReason> {
        let is_lease_over = self.lease.left_s(tick.clock) <= 0.0;
        self.called_off(tick).or(if is_lease_over { Some(AbortReason::LeaseOver) } else { None })
    }

    fn is_held(&self, tick: &Tick) -> bool {
        tick.state.commands.holds() || self.paused
    }

    fn load(&mut self, opened_at: Option<FlightTime>, tick: &Tick) -> Stage {
        if let Some(abort_reason) = self.reason_not_to_start(tick) {
            return self.end_with(abort_reason);
        }
        if tick.own.grip == Some(Grip::Close) {
            self.laden = true;
            return Stage::waiting(tick.clock);
        }
        if tick.clock - self.since > self.settings.payload_wait_s + AUTOPILOT_ANSWER_S {
            return self.end_with(AbortReason::Payload);
        }
        Stage::Loading { opened_at: opened_at.or(opened_now(tick)) }
    }

    fn unload(&mut self, opened_at: Option<FlightTime>, tick: &Tick) -> Stage {
        match opened_at {
            Some(at) if tick.clock >= at + self.settings.payload_wait_s => Stage::Over(Outcome::Finished),
            None if tick.clock - self.since > AUTOPILOT_ANSWER_S => self.end_with(AbortReason::Payload),
            _ => Stage::Unloading { opened_at: opened_at.or(opened_now(tick)) },
        }
    }

    fn wait(
        &mut self,
        mut request: ClearanceRequest,
        ready_at: FlightTime,
        tick: &Tick,
        peers: &DeliveryPeers,
        lacks_geofence: bool,
    ) -> Stage {
        let ready_at = if tick.vehicle.passes_prearm { tick.clock } else { ready_at };
        // Where the vehicle stands counts only while its pre-arm checks vouch for its position.
        let here = tick.motion.filter(|_| tick.vehicle.passes_prearm).map(|motion| motion.position.truncate());
        if let Some(abort_reason) = self.reason_not_to_start(tick).or(self.reason_to_stop_waiting(tick, ready_at, here))
        {
            return self.end_with(abort_reason);
        }
        let clearance = match here {
            None => self.stand_aside(DeliveryWait::NotReady),
            Some(_) if self.is_held(tick) => self.stand_aside(DeliveryWait::Held),
            Some(_) if lacks_geofence => self.stand_aside(DeliveryWait::NoGeofence),
            Some(here) => {
                let heard = tick.state.clock.local_time(self.lease.heard_at() + CLOCK_ROUNDING_S);
                let leg = self.leg(tick);
                let Self { assignment, geometry, agreement, .. } = self;
                request
                    .poll(agreement, &RequestContext { now: tick.now, assignment, geometry, peers, here, leg, heard })
            }
        };
        match clearance {
            Clearance::Granted(route) => {
                let corridor = route.corridor(self.geometry.frame);
                self.heading = (corridor.to - corridor.from).try_normalize().unwrap_or(self.heading);
                Stage::Launch(corridor)
            }
            // Another vehicle can fetch the parcel from beside this one.
            Clearance::Waiting(Some(DeliveryWait::Crowded(_)))
                if tick.clock - self.since > self.assignment.lease_s() =>
            {
                self.end_with(AbortReason::WayBlocked)
            }
            Clearance::Waiting(wait_reason) => {
                self.wait_reason = wait_reason;
                Stage::Waiting { request, ready_at }
            }
        }
    }

    fn reason_to_stop_waiting(&self, tick: &Tick, ready_at: FlightTime, here: Option<DVec2>) -> Option<AbortReason> {
        if tick.own.battery_pct.is_some_and(|pct| f64::from(pct) <= self.settings.reserve_pct) {
            return Some(AbortReason::Battery);
        }
        if tick.clock - ready_at > PREARM_WAIT_S {
            return Some(AbortReason::NotReady);
        }
        let here = here?;
        let off_legs_m = self.assignment.gap_m(self.geometry.frame, (here, here));
        if off_legs_m > self.widened_m() + self.margin_m() / 2.0 { Some(AbortReason::Moved) } else { None }
    }

    /// Gives up any request, so that a vehicle which cannot fly keeps nobody waiting.
    fn stand_aside(&mut self, wait_reason: DeliveryWait) -> Clearance {
        self.agreement.give_way(None);
        Clearance::Waiting(Some(wait_reason))
    }

    /// From arming until the top of the climb.
    fn launch(&mut self, corridor: Corridor, tick: &Tick) -> Stage {
        let is_called_off = self.is_held(tick) || self.called_off(tick).is_some();
        match tick.state.lifecycle.state() {
            State::Disarming => Stage::StandDown,
            State::Landing => Stage::Land,
            State::EmergencyLanding | State::TakenOver => Stage::EmergencyLand,
            _ if tick.own.on_ground && is_called_off => Stage::StandDown,
            State::OnGround | State::Arming | State::Armed => Stage::Launch(corridor),
            state @ (State::TakingOff | State::Airborne) => match self.reason_to_end_climb(tick) {
                Some(abort_reason) => {
                    self.abort(abort_reason);
                    Stage::Land
                }
                None if state == State::TakingOff => Stage::Launch(corridor),
                None => Stage::Cruise(Cruise::new(&corridor, &self.assignment.params, tick.clock)),
            },
        }
    }

    fn reason_to_end_climb(&self, tick: &Tick) -> Option<AbortReason> {
        if let Some(abort_reason) = self.commanded_down(tick) {
            return Some(abort_reason);
        }
        if self.lease.left_s(tick.clock) < tick.own.airframe.surely_down_s(tick.motion?.position.z) {
            return Some(AbortReason::LeaseOver);
        }
        if tick.state.battery.to_reserve_s() <= 0.0 { Some(AbortReason::Battery) } else { None }
    }

    fn cruise(&mut self, mut cruise: Cruise, tick: &Tick, peers: &DeliveryPeers) -> Stage {
        let Some(own) = tick.motion else { return Stage::EmergencyLand };
        let height_m = own.position.z;
        if self.lease.left_s(tick.clock) < tick.own.airframe.surely_down_s(height_m) {
            self.abort(AbortReason::LeaseOver);
            return Stage::Land;
        }
        self.abort_reason = self.abort_reason.or(self.commanded_down(tick)).or(self.shortfall(&cruise, tick, &own));

        let cut_short = self.abort_reason.is_some();
        let held = tick.state.commands.holds() && !cut_short;
        let params = &self.assignment.params;
        let context =
            CruiseContext { clock: tick.clock, own, params, geometry: &self.geometry, peers, held, cut_short };
        let trouble = cruise.fly(&context);
        self.abort_reason = self.abort_reason.or(trouble);
        self.wait_reason = cruise.wait_reason;
        self.agreement.narrow(ReservedRoute::new(&cruise.corridor(), self.geometry.frame));

        let is_battery_flat = tick.state.battery.left_s() < tick.own.airframe.landing_s(height_m) / 2.0;
        if trouble == Some(AbortReason::Lagging) {
            Stage::EmergencyLand
        } else if (cruise.has_arrived(&own) && !held) || is_battery_flat {
            Stage::Land
        } else {
            Stage::Cruise(cruise)
        }
    }

    /// The reason to cut the leg short, if the battery or the lease would not last to its end.
    fn shortfall(&self, cruise: &Cruise, tick: &Tick, own: &Motion) -> Option<AbortReason> {
        let battery = &tick.state.battery;
        let flight_s = self.assignment.params.cruise_s(cruise.left_m());
        let is_held_too_long = tick.state.commands.holds() && battery.to_reserve_s() <= 0.0;
        if is_held_too_long || battery.left_s() < flight_s + tick.own.airframe.landing_s(own.position.z) {
            return Some(AbortReason::Battery);
        }
        let is_late = self.lease.left_s(tick.clock) < flight_s + tick.own.airframe.surely_down_s(own.position.z);
        if is_late { Some(AbortReason::LeaseOver) } else { None }
    }

    /// Acks the air above a vehicle that is landing, so that others may fly over it.
    fn release_air_above(&mut self, tick: &Tick) {
        let (Some(motion), Some(route)) = (tick.motion, self.agreement.reservation().state.route()) else { return };
        let height_m = route.height_m().min(motion.position.z.max(0.0) + LEVEL_M / 2.0);
        let here = motion.position.truncate();
        let column = Corridor { from: here, to: here, height_m, climbs: false, ..route.corridor(self.geometry.frame) };
        self.agreement.narrow(ReservedRoute::new(&column, self.geometry.frame));
    }

    /// The stage that follows `stage`, now that the vehicle is disarmed on the ground.
    fn after_landing(&mut self, stage: &Stage, tick: &Tick) -> Stage {
        self.agreement.give_way(None);
        let leg = self.leg(tick);
        // The margin allows for GPS having wandered since the spot was chosen.
        let within_m = leg.within_m + self.margin_m();
        let has_arrived = tick.motion.is_some_and(|motion| motion.position.truncate().distance(leg.goal) <= within_m);
        let goes_on = self.abort_reason.is_none();
        match stage {
            Stage::StandDown if goes_on => Stage::waiting(tick.clock),
            Stage::Land if has_arrived && self.laden && self.hub_command == HubCommand::Carry => {
                Stage::Unloading { opened_at: None }
            }
            Stage::Land if has_arrived && self.assignment.order.is_none() => Stage::Over(Outcome::Finished),
            Stage::Land if has_arrived && !self.laden && goes_on => Stage::Loading { opened_at: None },
            _ => self.end_with(self.called_off(tick).unwrap_or(AbortReason::WayBlocked)),
        }
    }
}

/// The present time, if the gripper is open.
fn opened_now(tick: &Tick) -> Option<FlightTime> {
    if tick.own.grip == Some(Grip::Open) { Some(tick.clock) } else { None }
}
