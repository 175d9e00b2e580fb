//! Whole flights in virtual time, each told as a short story.

#[macro_use]
mod on_both;

mod accuracy;
mod airtime;
mod autopilot_link;
mod commands;
mod crossing;
mod deliveries;
mod delivery_geofence;
mod delivery_radio;
mod depots;
mod dodged_landings;
mod failover;
mod field_radio;
mod formation;
mod geofence;
mod goto;
mod intruders;
mod links;
mod missions;
mod outsiders;
mod radio;
mod real_flights;
mod real_set_ups;
mod recovery;
mod refusals;
mod relay;
mod releases;
mod rules;
mod safety;
mod scenario_keys;
mod search;
mod spares;
mod surveys;

use std::path::Path;

use super::fault::{Fault, FaultKind, Trigger, Victims};
use super::{Run, Scenario};
use crate::agent::Event;
use crate::config::TomlFile;
use crate::geometry::DVec2;
use crate::protocol::FormationPhase;
use crate::vehicle::VehicleId;

/// `count` vehicles on pads 10 m apart from west to east, and a route that goes north, east, and
/// north-east. `formation` holds more keys of that table.
fn scenario(count: usize, formation: &str) -> Scenario {
    let pads: Vec<[f64; 2]> = (0..count).map(|index| [10.0 * index as f64 - 5.0 * (count - 1) as f64, 0.0]).collect();
    let route = if formation.contains("route") { "" } else { "route = [[0, 0], [0, 60], [70, 60], [110, 120]]" };
    let text = format!(
        "origin = [47.0, 8.0]\ntime_limit_s = 900\n[fleet]\npads = {pads:?}\n[formation]\n{route}\n{formation}"
    );
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

const LONG: &str = "route = [[0, 0], [0, 400]]";

fn flight(count: usize, formation: &str, faults: &[Fault]) -> Run {
    Run::new(&Scenario { faults: faults.to_vec(), ..scenario(count, formation) }, 1).unwrap()
}

fn id(number: i64) -> VehicleId {
    number.try_into().unwrap()
}

fn fault(kind: FaultKind, vehicle: i64, trigger: Trigger) -> Fault {
    Fault { kind, victims: Victims::Vehicles(vec![id(vehicle)]), trigger, for_s: None }
}

fn at(at_s: f64) -> Trigger {
    Trigger::At { at_s }
}

fn after_waypoint(index: usize, after_s: f64) -> Trigger {
    Trigger::Waypoint { index, after_s }
}

impl Run {
    fn until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            assert!(!self.is_over(), "it never happened: {:#?}", self.log);
            self.step();
        }
    }

    fn wait(&mut self, span_s: f64) {
        let end_s = self.elapsed_s() + span_s;
        while self.elapsed_s() < end_s {
            self.step();
        }
    }

    fn plan(&self) -> &crate::protocol::FormationPlan {
        let super::jobs::Job::Formation(flight) = &self.job else { panic!("no formation") };
        &flight.plan
    }

    /// The furthest that any vehicle moves in that time.
    fn moves_m(&mut self, span_s: f64) -> f64 {
        let before = self.truths.clone();
        self.wait(span_s);
        before.iter().zip(&self.truths).map(|(a, b)| a.position.distance(b.position)).fold(0.0, f64::max)
    }

    fn phase(&self, vehicle: usize) -> Option<FormationPhase> {
        Some(self.world.vehicles[vehicle - 1].beacon.as_ref()?.formation()?.phase)
    }

    fn logged_s(&self, vehicle: i64, event: Event) -> Option<f64> {
        self.log.iter().find(|(_, who, what)| *who == id(vehicle) && *what == event).map(|(at_s, ..)| *at_s)
    }

    fn on_pads(&self) -> Vec<usize> {
        let count = self.truths.len();
        (1..=count)
            .filter(|vehicle| self.ground(*vehicle).distance(scenario(count, "").pads[vehicle - 1]) < 1.0)
            .collect()
    }

    fn station_events(&mut self) -> Vec<crate::ground::Event> {
        std::iter::from_fn(|| self.world.station.as_mut()?.poll_event()).collect()
    }

    fn ground(&self, vehicle: usize) -> DVec2 {
        self.truths[vehicle - 1].position.truncate()
    }

    /// Flies to the end, which must break no safety rule. Returns how many finished, for the test to judge: a fault
    /// that a test inflicts by hand does not excuse a flight from getting done.
    fn finishers(&mut self) -> usize {
        let report = self.finish();
        let is_safe = report.broken.iter().all(|rule| rule.starts_with("not done"));
        assert!(is_safe, "{:?}: {:#?}", report.broken, self.log);
        report.finishers
    }
}
