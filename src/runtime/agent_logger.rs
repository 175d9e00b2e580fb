//! Logs what an agent does: its events to standard error, and its events, plans and states to the `.jsonl` log.

use super::recorder::JsonlWriter;
use crate::agent::Agent;
use crate::log::{Entry, PlanRecord, Record, StateRecord};
use crate::protocol::FlightId;
use crate::time::{Every, Time};

const STATE_PERIOD_S: f64 = 0.2;

/// Takes an agent's events and samples its state. It logs each flight's plan once, ahead of that flight's states.
pub struct AgentLogger {
    /// `None` if logs are off.
    writer: Option<JsonlWriter>,
    state_timer: Every,
    /// The flight that the vehicle was in at the last sample.
    last_flight: Option<FlightId>,
}

impl AgentLogger {
    pub fn new(first_state: Time, writer: Option<JsonlWriter>) -> Self {
        Self { writer, state_timer: Every::new(first_state, STATE_PERIOD_S), last_flight: None }
    }

    pub fn log(&mut self, now: Time, agent: &mut Agent) {
        let mut records = Vec::new();
        while let Some(event) = agent.poll_event() {
            tracing::info!("{event}");
            let text = format!("{}: {event}", agent.id());
            records.push(Record::event(now.secs(), event.code(), text, event.is_alarm()));
        }
        let Some(writer) = &mut self.writer else { return };
        if self.state_timer.due(now) {
            let beacon = agent.beacon(now);
            let flight = beacon.planned_flight().map(|(flight, _)| flight);
            if flight != self.last_flight
                && let Some(id) = flight
                && let Some(plan) = agent.flight_plan()
            {
                records.push(Record::new(now.secs(), Entry::Plan(PlanRecord::of(id, &plan))));
            }
            self.last_flight = flight;
            records.push(Record::new(now.secs(), Entry::State(StateRecord::new(&beacon, 0.0))));
        }
        writer.write(&records);
    }
}
