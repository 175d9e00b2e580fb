//! The stages of an assignment, and what they share. `on_ground` and `in_flight` say what moves a vehicle on.

use super::agreement::{Agreement, Geometry};
use super::clearance_request::ClearanceRequest;
use super::cruise::Cruise;
use super::geofence::OnboardGeofence;
use super::lease::Lease;
use super::peers::DeliveryPeers;
use super::round_trip::RoundTrip;
use crate::accuracy::Margins;
use crate::agent::job::Tick;
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::settings::Settings;
use crate::agent::steering::Steering;
use crate::autopilot::{Grip, Setpoint};
use crate::geometry::{Corridor, DVec2, DVec3, pieces_of};
use crate::plan::{Cruising, LegTimes, Wind};
use crate::protocol::{
    AbortReason, Action, Assignment, AtStart, Command, Course, DeliveryPhase, DeliveryWait, Dispatch, HubCommand,
    Outcome, StopTask, WindReport,
};
use crate::time::{FlightTime, Time};

/// Against a wind, a vehicle takes this long to reach the speed that it can make.
const WIND_SETTLED_S: f64 = 20.0;

/// What a vehicle is doing for its assignment.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The vehicle opens its gripper, waits for the parcel, and closes it.
    Loading {
        opened_at: Option<FlightTime>,
        is_closing: bool,
    },
    /// The vehicle waits on the ground for a route to be cleared. It last passed its pre-arm checks at `ready_at`.
    Waiting {
        request: ClearanceRequest,
        ready_at: FlightTime,
    },
    /// The vehicle stands between two legs of a round trip, which are cleared already.
    Stopover,
    /// The vehicle arms, and climbs to the height of a cleared corridor.
    Launch(Corridor),
    Cruise(Cruise),
    /// The launch was called off before the vehicle left the ground.
    StandDown,
    Land,
    /// The vehicle cannot hold its path, and lands where it is.
    EmergencyLand,
    Unloading {
        opened_at: Option<FlightTime>,
    },
    Over(Outcome),
}

impl Stage {
    pub(super) const LOADING: Self = Self::Loading { opened_at: None, is_closing: false };

    fn waiting(clock: FlightTime) -> Self {
        Self::Waiting { request: ClearanceRequest::default(), ready_at: clock }
    }

    /// Whether the vehicle will still be waiting at a time, with no need to look at the others.
    pub fn rests_at(&self, time: Time) -> bool {
        matches!(self, Self::Waiting { request, .. } if request.resting(time).is_some())
    }

    /// The phase that the vehicle reports.
    pub fn phase(&self, state: State) -> DeliveryPhase {
        match self {
            _ if state == State::EmergencyLanding => DeliveryPhase::EmergencyLanding,
            Self::Loading { .. } => DeliveryPhase::Loading,
            Self::Waiting { .. } | Self::Stopover => DeliveryPhase::Waiting,
            Self::Launch(_) if state == State::TakingOff => DeliveryPhase::TakeOff,
            Self::Launch(_) | Self::StandDown => DeliveryPhase::Arming,
            Self::Cruise(_) => DeliveryPhase::Cruise,
            Self::Land | Self::Over(_) => DeliveryPhase::Land,
            Self::EmergencyLand => DeliveryPhase::EmergencyLanding,
            Self::Unloading { .. } => DeliveryPhase::Unloading,
        }
    }
}

/// One assignment, as far as it has got.
pub struct AssignmentRun {
    pub assignment: Assignment,
    pub(super) course: Course,
    pub geometry: Geometry,
    pub agreement: Agreement,
    pub lease: Lease,
    pub geofence: OnboardGeofence,
    /// How many geofences had been adopted when the route was last held against them.
    pub(super) geofences_checked: u32,
    /// The strongest command that the hub has given for this assignment.
    pub hub_command: HubCommand,
    /// The hub lets no leg start.
    pub paused: bool,
    /// A person has said that the parcel is on board.
    pub is_said_loaded: bool,
    pub stage: Stage,
    /// When the stage began.
    pub(super) since: FlightTime,
    /// The index of the stop that the vehicle flies to next.
    pub stop: usize,
    /// The vehicle has taken the parcel on.
    pub laden: bool,
    /// It has left the parcel at its destination.
    pub delivered: bool,
    /// The cleared route of a round trip.
    pub(super) trip: Option<RoundTrip>,
    /// Why the vehicle brakes, in order to turn for home.
    pub(super) turning: Option<AbortReason>,
    /// Why the vehicle has left out the rest of its round trip's stops, and goes home.
    pub homeward: Option<AbortReason>,
    /// A hold that the vehicle has broken off in order to get home. It still obeys a newer one.
    pub(super) broken_hold: Option<Command>,
    pub steering: Steering,
    /// The wind has had the vehicle lean as far as it can. Until then, it is not the wind that has slowed it.
    has_met_wind: bool,
    /// What that wind has let the vehicle make of its speed, once the speed had settled.
    pub wind: Option<WindReport>,
    /// The first reason to land as soon as possible, and fly no more.
    pub abort_reason: Option<AbortReason>,
    pub wait_reason: Option<DeliveryWait>,
    /// The widest margins that the accuracy has called for during this assignment.
    pub(super) margins: Margins,
    pub(super) settings: Settings,
}

impl AssignmentRun {
    pub fn new(dispatch: &Dispatch, clock: FlightTime, settings: &Settings) -> Self {
        let assignment = dispatch.assignment.clone();
        Self {
            course: assignment.course(assignment.frame()),
            geometry: Geometry { frame: assignment.frame() },
            agreement: Agreement::new(assignment.id, &dispatch.traffic.open),
            lease: Lease::new(&assignment),
            geofence: OnboardGeofence::default(),
            geofences_checked: 0,
            hub_command: HubCommand::Carry,
            paused: false,
            is_said_loaded: false,
            stage: if assignment.at_start == AtStart::Load { Stage::LOADING } else { Stage::waiting(clock) },
            since: clock,
            stop: 0,
            laden: assignment.at_start == AtStart::Laden,
            delivered: false,
            trip: None,
            turning: None,
            homeward: None,
            broken_hold: None,
            steering: Steering::new(DVec2::Y),
            has_met_wind: false,
            wind: None,
            abort_reason: None,
            wait_reason: None,
            margins: Margins::default(),
            settings: *settings,
            assignment,
        }
    }

    /// Moves on by one tick, and returns what that asks of the vehicle.
    pub fn step(&mut self, tick: &Tick, peers: &DeliveryPeers) -> Request {
        let lifecycle = &tick.state.lifecycle;
        let stage = std::mem::replace(&mut self.stage, Stage::Land);
        let before = std::mem::discriminant(&stage);
        self.wait_reason = None;
        // Those that it will meet are not near yet, and are taken to be no more accurate than this vehicle.
        self.margins = self.margins.max(tick.needs.margins).max(Margins::among([tick.needs.accuracy; 2]));
        self.steering.is_at_tilt_limit = tick.vehicle.is_at_tilt_limit;
        self.has_met_wind |= tick.vehicle.is_at_tilt_limit;
        if self.has_met_wind && self.steering.cruising_s > WIND_SETTLED_S {
            self.wind = Some(self.steering.wind.report());
        }
        self.abort_reason = self.abort_reason.or(lifecycle.fault());
        // A vehicle may be blown off its path before it has leaned for long enough to tell.
        if self.abort_reason == Some(AbortReason::Lagging) && tick.vehicle.is_at_tilt_limit {
            self.abort_reason = Some(AbortReason::Wind);
        }
        if !tick.own.armed {
            self.geofence.adopt(None);
        }
        self.stage = match (stage, lifecycle.state()) {
            (over @ Stage::Over(_), _) => over,
            (_, State::TakenOver) => self.end(),
            (_, State::OnGround) if lifecycle.fault().is_some() => self.end(),
            (Stage::Loading { opened_at, is_closing }, _) => self.load(opened_at, is_closing, tick),
            (Stage::Unloading { opened_at }, _) => self.unload(opened_at, tick),
            (Stage::Waiting { request, ready_at }, _) => self.wait(request, ready_at, tick, peers),
            (Stage::Stopover, _) => self.stop_over(tick, peers),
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
        let heading = self.steering.heading;
        match &self.stage {
            Stage::Loading { is_closing: true, .. } => Request::Grip(Grip::Close),
            Stage::Loading { .. } | Stage::Unloading { .. } => Request::Grip(Grip::Open),
            Stage::Waiting { .. } | Stage::Stopover => Request::Standby,
            Stage::Launch(_) if tick.state.lifecycle.state() == State::OnGround => Request::Arm,
            Stage::Launch(corridor) => Request::TakeOff(Climb {
                top: corridor.start().extend(corridor.height_m),
                heading,
                paused: self.obeys_hold(tick),
            }),
            Stage::Cruise(_) if tick.motion.is_none() => Request::EmergencyLand,
            Stage::Cruise(cruise) => {
                let hover = Setpoint { velocity: DVec3::ZERO, acceleration: DVec3::ZERO, urgent: false, heading };
                Request::Fly(cruise.setpoint.unwrap_or(hover))
            }
            Stage::StandDown | Stage::Land => Request::Land,
            Stage::EmergencyLand => Request::EmergencyLand,
            Stage::Over(_) => Request::Release,
        }
    }

    pub(super) fn end(&self) -> Stage {
        Stage::Over(self.abort_reason.or(self.homeward).map_or(Outcome::Finished, Outcome::Aborted))
    }

    /// Notes a reason to abort, unless there is an earlier one.
    pub(super) fn abort(&mut self, abort_reason: AbortReason) {
        self.abort_reason.get_or_insert(abort_reason);
    }

    pub(super) fn end_with(&mut self, abort_reason: AbortReason) -> Stage {
        self.abort(abort_reason);
        self.end()
    }

    /// The stage in which the vehicle waits for its next leg, or the end if it has no stop left.
    pub(super) fn before_next_leg(&self, clock: FlightTime) -> Stage {
        match (self.stop < self.assignment.stops.len(), self.is_under_way()) {
            (false, _) => self.end(),
            (true, true) => Stage::Stopover,
            (true, false) => Stage::waiting(clock),
        }
    }

    /// Whether the vehicle has left on a round trip.
    pub(super) fn is_under_way(&self) -> bool {
        self.trip.is_some() && self.agreement.has_committed()
    }

    /// Whether the leg that is flown now, or next, is the assignment's last.
    pub(super) fn is_last_leg(&self) -> bool {
        self.homeward.is_some() || self.stop + 1 >= self.assignment.stops.len()
    }

    /// The round trip, while the vehicle can still choose to leave its stops out.
    pub(super) fn open_trip(&self) -> Option<&RoundTrip> {
        self.trip.as_ref().filter(|_| !self.is_last_leg())
    }

    pub(super) fn next_task(&self) -> Option<StopTask> {
        self.assignment.stops.get(self.stop).map(|stop| stop.task)
    }

    /// How much more than the hub has asked for the vehicle keeps from others, as seen from above. It may land as much
    /// further from its goal, or it might find no spot.
    pub(super) fn widened_m(&self) -> f64 {
        let params = &self.assignment.params;
        params.clearance_for(self.margins).horizontal_m - params.clearance_m()
    }

    /// What the vehicle keeps beyond the separation at present, as seen from above.
    pub(super) fn margin_m(&self) -> f64 {
        self.assignment.params.margin_m + self.widened_m()
    }

    /// A command of the operator or the hub, after which the vehicle flies nowhere but home.
    pub(super) fn called_off(&self, tick: &Tick) -> Option<AbortReason> {
        match (tick.state.commands.ending(), self.hub_command) {
            (Some(Action::Land), _) => Some(AbortReason::Commanded(Action::Land)),
            (_, HubCommand::Abort) => Some(AbortReason::AbortedByOperator),
            (Some(action), _) => Some(AbortReason::Commanded(action)),
            (None, HubCommand::Return | HubCommand::Recall) => Some(AbortReason::Recalled),
            (None, HubCommand::Carry) => None,
        }
    }

    /// A command that also ends the leg which is being flown, and after which the vehicle does not go home.
    pub(super) fn commanded_down(&self, tick: &Tick) -> Option<AbortReason> {
        self.called_off(tick)
            .filter(|reason| matches!(reason, AbortReason::AbortedByOperator | AbortReason::Commanded(Action::Land)))
    }

    /// The command for which the next leg does not start, if there is one.
    pub(super) fn leg_called_off(&self, tick: &Tick) -> Option<AbortReason> {
        let leads_home = self.is_under_way() || self.next_task() == Some(StopTask::Park);
        if leads_home { self.commanded_down(tick) } else { self.called_off(tick) }
    }

    pub(super) fn obeys_hold(&self, tick: &Tick) -> bool {
        let commands = &tick.state.commands;
        commands.holds() && commands.taken.newest() != self.broken_hold
    }

    /// Whether no leg may start. A vehicle that is out of contact would never hear that the hub's pause is over.
    pub(super) fn is_held(&self, tick: &Tick) -> bool {
        self.obeys_hold(tick) || (self.paused && (!self.is_under_way() || self.lease.is_in_contact(tick.clock)))
    }

    pub(super) fn times(&self) -> LegTimes<'_> {
        leg_times(&self.assignment, &self.geofence)
    }

    /// The time for level flight along a path, over its terrain and in the wind that the vehicle has met.
    pub(super) fn cruise_s(&self, path: &[DVec2]) -> f64 {
        let mut cruising = Cruising::default();
        let mut cruise_s = self.assignment.params.cruise_s(0.0);
        for (from, to) in pieces_of(path) {
            let piece_s = self.times().cruise_s(from, to);
            cruising = cruising.and(to - from, piece_s);
            cruise_s += piece_s;
        }
        cruise_s + Wind::reported(&self.wind).delay_s(cruising)
    }

    /// The same, with the climb before it and the landing after it.
    pub(super) fn leg_s(&self, path: &[DVec2]) -> f64 {
        let params = &self.assignment.params;
        params.leg_s(0.0) - params.cruise_s(0.0) + self.cruise_s(path)
    }

    /// The quicker of a round trip's two ways home from `at_m` along the present leg, if the geofence allows either.
    pub(super) fn way_home(&self, trip: &RoundTrip, at_m: f64) -> Option<Vec<DVec2>> {
        let allowed = trip.ways_home(self.stop, at_m).into_iter().filter(|way| self.geofence.allows(way));
        allowed.min_by(|a, b| self.cruise_s(a).total_cmp(&self.cruise_s(b)))
    }

    /// Whether a geofence has been adopted since this was last asked.
    pub(super) fn has_new_geofence(&mut self) -> bool {
        std::mem::replace(&mut self.geofences_checked, self.geofence.adopted) != self.geofence.adopted
    }
}

pub(super) fn leg_times<'a>(assignment: &'a Assignment, geofence: &'a OnboardGeofence) -> LegTimes<'a> {
    let terrain = geofence.terrain.as_ref().map(|terrain| &terrain.map);
    LegTimes { airframe: &assignment.params.airframe, speed_mps: assignment.params.speed_mps, terrain }
}
