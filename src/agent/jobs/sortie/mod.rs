//! A sortie of a survey or a sweep: the vehicle takes off, flies its share of the lanes, and comes home.
//!
//! It keeps to the legs that the station has leased to it, and is down before the lease ends. So it needs no radio.

mod course;
mod cruise;
mod logbook;
mod lookout;

use self::cruise::{Cruise, Move};
use self::logbook::Logbook;
use crate::agent::event::Event;
use crate::agent::guard::FlightLimits;
use crate::agent::job::{Ending, FlightState, Job, NO_USE_FOR_SENSOR, PREARM_WAIT_S, Prediction, Tick};
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::traffic::{Peer, Traffic};
use crate::geometry::{DVec2, DVec3, Frame, Volume};
use crate::height::Datum;
use crate::photo::Photo;
use crate::protocol::{
    AbortReason, Beacon, Findings, FlightId, Instrument, JobStatus, Message, Outcome, SensorReport, Session,
    SortiePhase, SortiePlan, SortieStatus,
};
use crate::time::{FlightTime, Time};

/// How long a vehicle waits on its pad, under a hold or under another vehicle, before it hands its sortie back.
const PAD_WAIT_S: f64 = 60.0;
/// How long a vehicle that is down keeps its findings for a station that does not ask for them. Its log has them too.
const KEEP_FINDINGS_S: f64 = 3600.0;

/// How far a sortie has got.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The vehicle has waited on its pad since `since`, and last passed its pre-arm checks at `ready_at`.
    Waiting {
        since: FlightTime,
        ready_at: FlightTime,
    },
    Arming,
    TakeOff,
    Cruise,
    Land {
        at_home: bool,
    },
    Down {
        since: FlightTime,
    },
    Over,
}

/// One vehicle on one sortie.
pub struct SortieJob {
    flight: FlightId,
    plan: SortiePlan,
    stage: Stage,
    cruise: Cruise,
    logbook: Logbook,
    /// The first reason not to finish, or else the reason to land away from home.
    abort_reason: Option<AbortReason>,
    /// Where the vehicle last knew itself to be.
    position: DVec3,
    /// How many findings the station has said that it has, while that waits for an answer.
    asked_from: Option<u16>,
    /// The station has said that it has all findings, since the vehicle came down.
    is_collected: bool,
}

impl SortieJob {
    pub fn new(flight: FlightId, plan: SortiePlan, clock: FlightTime) -> Self {
        Self {
            flight,
            stage: Stage::Waiting { since: clock, ready_at: clock },
            cruise: Cruise::new(&plan),
            logbook: Logbook::new(&plan),
            abort_reason: None,
            position: plan.pad.as_dvec2().extend(0.0),
            asked_from: None,
            is_collected: false,
            plan,
        }
    }

    fn phase(&self, state: State) -> SortiePhase {
        match self.stage {
            Stage::Down { .. } | Stage::Over => SortiePhase::Down,
            _ if state == State::TakenOver => SortiePhase::TakenOver,
            _ if state == State::EmergencyLanding => SortiePhase::EmergencyLanding,
            Stage::Waiting { .. } => SortiePhase::Waiting,
            Stage::Arming => SortiePhase::Arming,
            Stage::TakeOff => SortiePhase::TakeOff,
            Stage::Cruise if self.cruise.course.is_homeward => SortiePhase::Homeward,
            // Until the vehicle is under way from the top of its climb, it is still over the pads.
            Stage::Cruise if !self.logbook.has_begun() && self.is_over_home() => SortiePhase::TakeOff,
            Stage::Cruise if !self.logbook.has_begun() => SortiePhase::Outbound,
            Stage::Cruise if self.plan.instrument == Instrument::Camera => SortiePhase::Surveying,
            Stage::Cruise => SortiePhase::Searching,
            Stage::Land { at_home: true } => SortiePhase::Land,
            Stage::Land { at_home: false } => SortiePhase::LandOut,
        }
    }

    /// Whether the leg ends at a waypoint that the vehicle could land from.
    fn is_over_home(&self) -> bool {
        self.plan.way_home(self.cruise.course.to).nth(1).is_none() || self.cruise.course.to == 0
    }

    fn outcome(&self) -> Outcome {
        self.abort_reason.map_or(Outcome::Finished, Outcome::Aborted)
    }

    /// Notes a reason to abort, unless there is an earlier one, and passes `stage` on.
    fn abort(&mut self, reason: AbortReason, stage: Stage) -> Stage {
        self.abort_reason.get_or_insert(reason);
        stage
    }

    /// A reason not to leave the pad, or to come down on it again.
    fn called_off(&self, tick: &Tick) -> Option<AbortReason> {
        let is_low = tick.state.battery.to_reserve_s() <= 0.0;
        tick.state.commands.ending().map(AbortReason::Commanded).or(is_low.then_some(AbortReason::Battery))
    }

    /// The stage that follows from the life cycle, or `None` if it is for the sortie itself to decide.
    fn follow_lifecycle(&mut self, tick: &Tick) -> Option<Stage> {
        let lifecycle = &tick.state.lifecycle;
        match self.stage {
            Stage::Down { since } if self.is_collected || tick.clock - since > KEEP_FINDINGS_S => {
                return Some(Stage::Over);
            }
            Stage::Down { .. } | Stage::Over => return Some(self.stage),
            _ => self.abort_reason = lifecycle.fault().or(self.abort_reason),
        }
        match (self.stage, lifecycle.state()) {
            (Stage::Waiting { .. }, State::OnGround) if lifecycle.fault().is_none() => None,
            (Stage::Arming, State::OnGround) if lifecycle.fault().is_none() => None,
            (_, State::OnGround) => Some(Stage::Down { since: tick.clock }),
            (Stage::Land { .. }, _) | (_, State::TakenOver) => Some(self.stage),
            (Stage::Arming, State::Disarming) => {
                Some(self.abort(AbortReason::WayBlocked, Stage::Land { at_home: true }))
            }
            (stage, State::Landing | State::EmergencyLanding | State::Disarming) => {
                Some(Stage::Land { at_home: stage != Stage::Cruise })
            }
            (_, State::Arming | State::Armed | State::TakingOff | State::Airborne) => None,
        }
    }

    fn wait(&mut self, since: FlightTime, ready_at: FlightTime, tick: &Tick) -> Stage {
        let ready_at = if tick.vehicle.passes_prearm { tick.clock } else { ready_at };
        let down = Stage::Down { since: tick.clock };
        match self.called_off(tick) {
            Some(reason) => self.abort(reason, down),
            None if tick.clock - ready_at > PREARM_WAIT_S => self.abort(AbortReason::NotReady, down),
            None if tick.clock - since > PAD_WAIT_S => self.abort(AbortReason::OutOfTime, down),
            None if tick.vehicle.passes_prearm && !tick.state.commands.holds() => Stage::Arming,
            None => Stage::Waiting { since, ready_at },
        }
    }

    fn climb(&mut self, tick: &Tick) -> Stage {
        let top_m = f64::from(self.plan.waypoints[0].position.z);
        let is_late = tick.clock.secs() + self.plan.basis.airframes.planned.surely_down_s(top_m) > self.plan.lease_s;
        match (self.called_off(tick), tick.state.lifecycle.state()) {
            (Some(reason), _) => self.abort(reason, Stage::Land { at_home: true }),
            (None, State::Airborne) => Stage::Cruise,
            (None, _) if is_late => self.abort(AbortReason::OutOfTime, Stage::Land { at_home: true }),
            (None, State::Armed | State::TakingOff) => Stage::TakeOff,
            (None, _) => self.stage,
        }
    }

    fn fly(&mut self, tick: &Tick) -> Request {
        let Some(own) = tick.motion else { return Request::Land };
        let next = self.cruise.step(&self.plan, &mut self.logbook, tick, &own);
        self.abort_reason = self.cruise.abort_reason;
        self.stage = match next {
            Move::Fly(setpoint) => return Request::Fly(setpoint),
            Move::LandAtHome => Stage::Land { at_home: true },
            Move::LandHere => Stage::Land {
                at_home: self.is_over_home() && self.cruise.course.line(&self.plan).left_m(own.position) < 1.0,
            },
        };
        Request::Land
    }
}

impl Job for SortieJob {
    fn frame(&self) -> Frame {
        Frame::new(self.plan.origin)
    }

    fn datum(&self) -> Option<Datum> {
        Some(self.plan.basis.datum)
    }

    fn limits(&self) -> FlightLimits<'_> {
        let SortiePlan { separation_m, ceiling_m, speed_mps, ref fence, ref terrain, .. } = self.plan;
        FlightLimits { separation_m, ceiling_m, speed_mps, fence, fence_share: 1.0, terrain: terrain.as_ref() }
    }

    fn names(&self, _session: Session, _beacon: &Beacon) -> bool {
        false
    }

    fn hear_beacon(&mut self, _session: Session, _beacon: &Beacon, _traffic: &Traffic) {}

    fn hear_message(&mut self, _now: Time, message: &Message, _state: &FlightState) {
        if let Message::RequestFindings { flight, first } = *message
            && flight == self.flight
        {
            let has_all = usize::from(first) >= self.logbook.findings.len();
            self.asked_from = (!has_all).then_some(first);
            self.is_collected |= has_all && matches!(self.stage, Stage::Down { .. });
        }
    }

    fn wants_sensor_reports(&self, state: &FlightState) -> bool {
        self.logbook.sightings.is_some() && self.phase(state.lifecycle.state()).is_cruise()
    }

    fn hear_sensor(&mut self, report: &SensorReport, _state: &FlightState) -> Result<(), String> {
        let is_flying = matches!(self.stage, Stage::TakeOff | Stage::Cruise | Stage::Land { .. });
        let sightings = self.logbook.sightings.as_mut().filter(|_| is_flying).ok_or(NO_USE_FOR_SENSOR)?;
        sightings.report(report, self.position.truncate())
    }

    fn poll_shutter(&mut self) -> bool {
        self.logbook.shutter
    }

    fn hear_photo(&mut self, photo: Photo) {
        if !matches!(self.stage, Stage::Down { .. } | Stage::Over) {
            self.logbook.hear_photo(photo);
        }
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        self.position = tick.motion.map_or(self.position, |motion| motion.position);
        self.logbook.begin_tick(tick, self.position.truncate(), events);
        self.cruise.wait_reason = None;
        self.cruise.passing = None;
        self.stage = self.follow_lifecycle(tick).unwrap_or_else(|| match self.stage {
            Stage::Waiting { since, ready_at } => self.wait(since, ready_at, tick),
            Stage::Arming | Stage::TakeOff => self.climb(tick),
            stage => stage,
        });
        match self.stage {
            Stage::Down { .. } | Stage::Over => Request::Release,
            _ if tick.state.lifecycle.state() == State::TakenOver => Request::Standby,
            Stage::Waiting { .. } => Request::Standby,
            Stage::Arming => Request::Arm,
            Stage::TakeOff => Request::TakeOff(Climb {
                top: self.plan.waypoints[0].position.as_dvec3(),
                heading: self.heading(),
                paused: tick.state.commands.holds(),
            }),
            Stage::Cruise => self.fly(tick),
            Stage::Land { .. } => Request::Land,
        }
    }

    fn predicts(&self, peer: &Peer) -> bool {
        // A vehicle that lands away from home sinks through air that is not its own.
        self.stage != Stage::Land { at_home: false } && lookout::keeps_to_lease(peer, self.plan.survey)
    }

    fn predict(&self, tick: &Tick) -> Prediction {
        let Some(own) = tick.motion else { return Prediction::default() };
        let mut prediction = lookout::fellows(tick, self.plan.survey, &own);
        prediction.volumes.retain(|volume| !self.must_pass(volume));
        prediction
    }

    fn must_pass(&self, volume: &Volume) -> bool {
        self.cruise.passing.is_some_and(|(way, room)| lookout::must_pass(volume, way, room))
    }

    fn longest_beacon_period_s(&self) -> f64 {
        crate::timing::FORMATION_BEACON_PERIOD_S
    }

    fn poll_message(&mut self, _clock: FlightTime) -> Option<Message> {
        Some(Message::Findings(Findings::page(self.flight, self.asked_from.take()?, &self.logbook.findings)))
    }

    fn status(&self, now: Time, state: &FlightState) -> JobStatus {
        let phase = self.phase(state.lifecycle.state());
        let mut header = state.header(now);
        header.held &=
            !matches!(self.stage, Stage::Land { .. } | Stage::Down { .. }) && !self.cruise.has_broken_hold(state);
        JobStatus::Sortie(SortieStatus {
            header,
            survey: self.plan.survey,
            phase,
            findings: self.logbook.findings.len() as u16,
            left_m: if phase.keeps_to_lease() { self.cruise.course.left_m(self.position) as u32 } else { 0 },
            wait_reason: self.cruise.wait_reason,
            outcome: (self.abort_reason.is_some() || phase == SortiePhase::Down).then(|| self.outcome()),
        })
    }

    fn phase_event(&self, state: &FlightState) -> Event {
        Event::SortiePhase(self.phase(state.lifecycle.state()))
    }

    fn abort_reason(&self) -> Option<AbortReason> {
        self.abort_reason
    }

    fn ending(&self, _state: &FlightState) -> Option<Ending> {
        (self.stage == Stage::Over).then(|| Ending {
            outcome: self.outcome(),
            event: Event::FlightOver(self.outcome()),
            result: None,
        })
    }

    fn heading(&self) -> DVec2 {
        self.cruise.steering.heading
    }

    fn awaits_start(&self) -> bool {
        matches!(self.stage, Stage::Down { .. })
    }
}
