//! Tells one story twice: on embedded autopilots, and on ArduCopter SITL.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::PARAM_SET_DATA;

use super::*;
use crate::autopilot::codec::Encoder;
use crate::runtime::sitl::testing::from_environment;
use crate::sim::World;
use crate::sim::any_copter::AnyCopter;
use crate::sim::sitl::boot_fleet;
use crate::warning::Warning;

/// Makes two tests of each function, which takes the kind of autopilots.
macro_rules! on_both {
    ($($name:ident),* $(,)?) => {
        mod embedded {
            $(#[test]
            fn $name() {
                super::$name(super::Autopilots::Embedded);
            })*
        }

        mod on_sitl {
            $(#[test]
            #[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
            fn $name() {
                if crate::runtime::sitl::testing::namespace::enter(module_path!(), stringify!($name)) {
                    super::$name(super::Autopilots::Sitl);
                }
            })*
        }
    };
}

#[derive(Clone, Copy)]
pub enum Autopilots {
    Embedded,
    Sitl,
}

impl Autopilots {
    pub fn world(self, scenario: &Scenario) -> World {
        let Self::Sitl = self else { return World::new(scenario, 1) };
        let copters = boot_fleet(scenario, 1, &from_environment()).unwrap();
        World::with_copters(scenario, 1, copters.into_iter().map(|copter| AnyCopter::Sitl(Box::new(copter))).collect())
    }

    pub fn run(self, scenario: &Scenario) -> Run {
        Run::in_world(self.world(scenario), scenario, 1).unwrap()
    }
}

/// A scenario with these pads, and `tables` after its `[fleet]`.
pub fn story(pads: &str, tables: &str) -> Scenario {
    let text = format!("origin = [47.0, 8.0]\ntime_limit_s = 600\n[fleet]\npads = {pads}\n{tables}");
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

pub fn frame_from(system: u8, message: &impl MessageData) -> Vec<u8> {
    let mut encoder = Encoder::new(system, 190);
    encoder.send(message);
    encoder.poll_transmit().unwrap()
}

impl World {
    /// Sends vehicle 1's autopilot a message past its daemon.
    pub(super) fn tell_autopilot(&mut self, system: u8, message: &impl MessageData) {
        let now = self.now();
        self.vehicles[0].copter.handle_bytes(now, &frame_from(system, message));
    }

    pub(super) fn set_parameter(&mut self, name: &str, param_value: f32) {
        self.tell_autopilot(
            255,
            &PARAM_SET_DATA { param_id: name.into(), param_value, target_system: 1, ..Default::default() },
        );
    }

    /// Sends a message through vehicle 1's passthrough, and returns the daemon's own answer.
    pub(super) fn pass_through(&mut self, message: &impl MessageData) -> Option<Vec<u8>> {
        let now = self.now();
        let daemon = self.vehicles[0].daemon.as_mut().unwrap();
        let clock = daemon.clock(now);
        daemon.agent.handle_passthrough(clock, &frame_from(255, message))
    }
}

impl Run {
    /// The warnings that the station has raised as alarms since it was last asked.
    pub(super) fn alarms(&mut self) -> Vec<(u8, Warning)> {
        let alarms = self.station_events().into_iter().filter(|event| event.is_alarm());
        let warned = |event| {
            if let crate::ground::Event::Warned(id, warning) = event { Some((id.number(), warning)) } else { None }
        };
        alarms.filter_map(warned).collect()
    }
}
