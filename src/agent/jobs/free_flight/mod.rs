//! Free flight: each vehicle of a `goto`, a `cross` or a `search` takes off, flies a way of its own, and lands.
//!
//! There is no master, and all fly at one height. The method says where to head, and the avoidance keeps vehicles apart
//! whatever it says.

mod avoidance;
mod context;
mod cruise;
mod grid;
mod junction;
mod local_geofence;
mod member;
mod navigator;
mod prediction;
mod quorum;
mod run;
mod search;
mod stage;
mod vouch_time;
mod widening;

use self::run::FreeFlightRun;
use self::stage::Stage;
use crate::agent::event::Event;
use crate::agent::guard::FlightLimits;
use crate::agent::job::{Ending, FlightState, Job, NO_USE_FOR_SENSOR, Prediction, Tick};
use crate::agent::lifecycle::Request;
use crate::agent::settings::Settings;
use crate::agent::traffic::{Peer, Traffic};
use crate::geometry::{DVec2, Frame};
use crate::height::Datum;
use crate::ids::Rank;
use crate::protocol::{
    AbortReason, Beacon, ClockMillis, FlightId, FlightPlan, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus,
    JobStatus, Message, Outcome, SensorReport, Session,
};
use crate::time::{FlightTime, Time};
use crate::vehicle::VehicleId;

/// One member of a free flight.
pub struct FreeFlightJob {
    flight: FlightId,
    frame: Frame,
    run: FreeFlightRun,
}

impl FreeFlightJob {
    /// `None` if the plan's method cannot be flown.
    pub fn new(now: Time, flight: FlightId, plan: FreeFlightPlan, me: Rank, settings: &Settings) -> Option<Self> {
        Some(Self { flight, frame: plan.frame(), run: FreeFlightRun::new(now, plan, me, settings.safeguards)? })
    }

    /// The rank of another daemon that the plan names. One that has restarted since knows nothing of the flight.
    fn rank_of(&self, id: VehicleId, session: Session) -> Option<Rank> {
        let plan = &self.run.plan;
        plan.rank_of(id).filter(|rank| *rank != self.run.me && plan.members[*rank].nonce.session == session)
    }

    fn outcome(&self) -> Outcome {
        self.run.abort_reason.map_or(Outcome::Finished, Outcome::Aborted)
    }
}

impl Job for FreeFlightJob {
    fn frame(&self) -> Frame {
        self.frame
    }

    fn datum(&self) -> Option<Datum> {
        Some(self.run.plan.basis.datum)
    }

    fn limits(&self) -> FlightLimits<'_> {
        let FreeFlightPlan { separation_m, ceiling_m, speed_mps, .. } = self.run.plan;
        let fence_share = self.run.navigator.fence_share();
        FlightLimits {
            separation_m,
            ceiling_m,
            speed_mps,
            fence: &self.run.local_fence.fence,
            fence_share,
            terrain: self.run.plan.terrain.as_ref(),
        }
    }

    fn names(&self, session: Session, beacon: &Beacon) -> bool {
        self.rank_of(beacon.id, session).is_some()
    }

    fn hear_beacon(&mut self, session: Session, beacon: &Beacon, traffic: &Traffic) {
        let Some(rank) = self.rank_of(beacon.id, session) else { return };
        let run = &mut self.run;
        if let Some(status) = beacon.free_flight()
            && status.header.flight == self.flight
        {
            run.started = run.started.max(status.started);
            run.navigator.hear(rank, status);
        }
        if let Some(peer) = traffic.peer(beacon.id, session) {
            run.quorum.hear(self.flight, rank, &peer, run.position);
        }
    }

    fn hear_message(&mut self, now: Time, message: &Message, state: &FlightState) {
        match message {
            Message::Fragment(fragment) if fragment.flight == self.flight => self.run.uploaded = now,
            Message::Start(flight) if *flight == self.flight => {
                self.run.started.get_or_insert(ClockMillis::from_time(state.clock.read(now)));
            }
            Message::SearchUpdate(update) if update.flight == self.flight => {
                self.run.navigator.hear_search_update(update)
            }
            _ => {}
        }
    }

    fn wants_sensor_reports(&self, state: &FlightState) -> bool {
        self.run.phase(state) == FreeFlightPhase::Searching
    }

    fn hear_sensor(&mut self, report: &SensorReport, state: &FlightState) -> Result<(), String> {
        let is_flying = self.run.phase(state).is_flying();
        let taken = if is_flying { self.run.navigator.detect(report, self.run.position) } else { None };
        taken.unwrap_or_else(|| Err(NO_USE_FOR_SENSOR.into()))
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        self.run.step(tick, events)
    }

    fn predicts(&self, peer: &Peer) -> bool {
        // A member whose flight is over is an outsider, since a pilot may launch it again.
        let is_in_flight = peer.beacon().job.header().is_some_and(|header| header.flight == self.flight);
        is_in_flight && self.rank_of(peer.id(), peer.session()).is_some()
    }

    fn predict(&self, tick: &Tick) -> Prediction {
        prediction::for_guard(self.run.quorum.peers(), tick.clock, &self.run.plan)
    }

    fn poll_message(&mut self, clock: FlightTime) -> Option<Message> {
        self.run.navigator.search_update(self.flight, clock).map(Message::SearchUpdate)
    }

    fn status(&self, now: Time, state: &FlightState) -> JobStatus {
        let run = &self.run;
        let phase = run.phase(state);
        let mut header = state.header(now);
        header.held &= !phase.is_final();
        let is_settled = run.abort_reason.is_some() || phase == FreeFlightPhase::Down;
        let mut status = FreeFlightStatus {
            header,
            started: run.started,
            phase,
            unheard: run.quorum.unheard(state.clock.read(now)),
            vouch: run.quorum.vouch_time(),
            contact: run.quorum.contact,
            alone: run.alone,
            left_m: run.left_m.round() as u32,
            wait_reason: run.wait_reason,
            outcome: if is_settled { Some(self.outcome()) } else { None },
            step: None,
            junction: None,
            search: None,
        };
        run.navigator.fill(&mut status);
        JobStatus::FreeFlight(status)
    }

    fn phase_event(&self, state: &FlightState) -> Event {
        Event::FreeFlightPhase(self.run.phase(state))
    }

    fn abort_reason(&self) -> Option<AbortReason> {
        self.run.abort_reason
    }

    fn ending(&self, _state: &FlightState) -> Option<Ending> {
        let Stage::Over = self.run.stage else { return None };
        Some(Ending { outcome: self.outcome(), event: Event::FlightOver(self.outcome()), result: None })
    }

    fn heading(&self) -> DVec2 {
        self.run.navigator.heading()
    }

    fn flight_plan(&self) -> Option<FlightPlan> {
        let mut plan = self.run.plan.clone();
        self.run.widening.undo(&mut plan);
        Some(FlightPlan::FreeFlight(plan))
    }

    fn awaits_start(&self) -> bool {
        self.run.started.is_none()
    }
}
