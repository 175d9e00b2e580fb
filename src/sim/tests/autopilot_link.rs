//! One daemon's conversation with one autopilot, with others on the line.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::*;

use super::*;
use crate::autopilot::codec::{Decoder, Encoder, Packet};
use crate::autopilot::{Autopilot, AutopilotProblem, Framer, Intent, ParameterTask, Setpoint};
use crate::config::VehicleConfig;
use crate::geometry::DVec3;
use crate::height::Height;
use crate::sim::copter::{BOOT_S, Copter, VehicleFault};
use crate::time::Time;
use crate::vehicle::Mode;

struct Line {
    autopilot: Autopilot,
    copter: Copter,
    now: Time,
    /// What went to the copter, and what came from it.
    traffic: [Vec<u8>; 2],
}

impl Line {
    fn ready() -> Self {
        let copter = scenario(1, "").copters(1, Time::from_secs(-BOOT_S)).remove(0);
        let autopilot = Autopilot::new(Time::ZERO, VehicleConfig::new(id(1)).settings().autopilot);
        let mut line = Self { autopilot, copter, now: Time::ZERO, traffic: Default::default() };
        line.run(3.0, Intent::Release);
        line.autopilot.set_parameters(line.now, ParameterTask::Fix);
        line.run(6.0, Intent::Release);
        assert!(line.autopilot.prearm_problems(line.now).is_empty());
        line
    }

    fn run(&mut self, span_s: f64, intent: Intent) {
        self.traffic = Default::default();
        for _ in 0..(span_s * 10.0) as u32 {
            self.now = self.now.after(0.1);
            self.autopilot.tick(self.now, intent);
            let up = self.autopilot.poll_transmit().unwrap_or_default();
            self.copter.handle_bytes(self.now, &up);
            self.copter.handle_timeout(self.now);
            let down = self.copter.poll_transmit().unwrap_or_default();
            self.autopilot.handle_bytes(self.now, &down);
            self.traffic[0].extend(up);
            self.traffic[1].extend(down);
        }
    }

    fn carried<D: MessageData>(&self, direction: usize) -> Vec<D> {
        Decoder::default().feed(&self.traffic[direction]).iter().filter_map(Packet::read).collect()
    }
}

fn bytes<D: MessageData>(system: u8, component: u8, message: &D) -> Vec<u8> {
    let mut encoder = Encoder::new(system, component);
    encoder.send(message);
    encoder.poll_transmit().unwrap()
}

#[test]
fn a_ground_station_cannot_lower_the_stream_rates_for_long() {
    let mut line = Line::ready();
    let slow = COMMAND_LONG_DATA {
        command: MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL,
        param1: 33.0,
        param2: 5e5,
        ..Default::default()
    };
    line.copter.handle_bytes(line.now, &bytes(255, 190, &slow));
    line.run(1.5, Intent::Release);
    line.run(2.0, Intent::Release);
    assert_eq!(line.carried::<GLOBAL_POSITION_INT_DATA>(1).len(), 20);
}

#[test]
fn streams_come_back_after_a_reboot() {
    let mut line = Line::ready();
    line.copter.suffer(line.now, VehicleFault::Reboot);
    line.run(5.0, Intent::Release);
    assert!(!line.autopilot.prearm_problems(line.now).is_empty());
    line.run(40.0, Intent::Release);
    assert!(line.autopilot.prearm_problems(line.now).is_empty() && line.autopilot.state(line.now).navigating);
}

#[test]
fn other_systems_and_components_on_the_link_are_not_taken_for_the_autopilot() {
    let mut line = Line::ready();
    let autopilot = MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA;
    let rtl = HEARTBEAT_DATA { custom_mode: Mode::RTL.0, autopilot, ..Default::default() };
    for (system, component) in [(1, 154), (2, 1)] {
        line.autopilot.handle_bytes(line.now, &bytes(system, component, &rtl));
        assert_eq!(line.autopilot.state(line.now).mode, Some(Mode::STABILIZE));
    }
    assert!(matches!(line.autopilot.prearm_problems(line.now)[..], [AutopilotProblem::Several(1, 2)]));
}

#[test]
fn old_firmware_and_other_vehicles_are_named_as_unsupported() {
    let named = |message: Vec<u8>| {
        let mut line = Line::ready();
        line.autopilot.handle_bytes(line.now, &message);
        match &line.autopilot.prearm_problems(line.now)[..] {
            [AutopilotProblem::Unsupported(what)] => what.clone(),
            _ => String::new(),
        }
    };
    let version = |minor| {
        bytes(
            1,
            1,
            &AUTOPILOT_VERSION_DATA { flight_sw_version: u32::from_be_bytes([4, minor, 0, 255]), ..Default::default() },
        )
    };
    assert_eq!(named(version(2)), "ArduCopter 4.2");
    assert_eq!(named(version(3)), "");
    let (autopilot, mavtype) = (MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA, MavType::MAV_TYPE_FIXED_WING);
    assert!(named(bytes(1, 1, &HEARTBEAT_DATA { autopilot, mavtype, ..Default::default() })).contains("FIXED_WING"));
}

#[test]
fn a_glitching_gps_stops_an_arming_and_arming_checks_that_are_off_are_named() {
    let mut line = Line::ready();
    let flags = EkfStatusFlags::EKF_POS_HORIZ_ABS | EkfStatusFlags::EKF_GPS_GLITCHING;
    line.autopilot.handle_bytes(line.now, &bytes(1, 1, &EKF_STATUS_REPORT_DATA { flags, ..Default::default() }));
    assert!(
        matches!(&line.autopilot.prearm_problems(line.now)[..], [AutopilotProblem::PreArm(why)] if why.contains("glitch"))
    );
    line.run(1.0, Intent::Release);
    let none = MavSysStatusSensor::empty();
    let status = SYS_STATUS_DATA {
        onboard_control_sensors_present: MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK,
        onboard_control_sensors_enabled: none,
        onboard_control_sensors_health: none,
        ..Default::default()
    };
    line.autopilot.handle_bytes(line.now, &bytes(1, 1, &status));
    assert!(matches!(line.autopilot.prearm_problems(line.now)[..], [AutopilotProblem::Unchecked("ARMING_CHECK to 1")]));
}

#[test]
fn parameters_are_asked_for_no_faster_than_arducopter_queues_them() {
    let mut line = Line::ready();
    line.copter.suffer(line.now, VehicleFault::Reboot);
    let mut poll = || {
        line.run(0.1, Intent::Release);
        line.carried::<PARAM_REQUEST_READ_DATA>(0).len()
    };
    assert!((10..=20).contains(&(0..100).map(|_| poll()).max().unwrap()));
}

#[test]
fn a_parameter_whose_answer_is_slow_or_lost_is_not_taken_to_be_absent() {
    for (answers_per_s, deaf_ticks) in [(5, 0..0), (10, 12..120)] {
        let mut line = Line::ready();
        let unsafe_one = PARAM_SET_DATA {
            param_id: "BATT4_FS_CRT_ACT".into(),
            param_value: 2.0,
            target_system: 1,
            ..Default::default()
        };
        line.copter.handle_bytes(line.now, &bytes(255, 190, &unsafe_one));
        line.run(0.1, Intent::Release);
        line.autopilot = Autopilot::new(line.now, VehicleConfig::new(id(1)).settings().autopilot);
        let mut queue = std::collections::VecDeque::new();
        for tick in 0..600 {
            line.now = line.now.after(0.1);
            line.autopilot.tick(line.now, Intent::Release);
            for frame in Framer::default().feed(&line.autopilot.poll_transmit().unwrap_or_default()) {
                match Decoder::default().feed(&frame)[0].read::<PARAM_REQUEST_READ_DATA>() {
                    Some(_) if deaf_ticks.contains(&tick) || queue.len() == 20 => {}
                    Some(_) => queue.push_back(frame),
                    None => line.copter.handle_bytes(line.now, &frame),
                }
            }
            if tick % (10 / answers_per_s) == 0 {
                line.copter.handle_bytes(line.now, &queue.pop_front().unwrap_or_default());
            }
            line.copter.handle_timeout(line.now);
            line.autopilot.handle_bytes(line.now, &line.copter.poll_transmit().unwrap_or_default());
            assert!(!line.autopilot.prearm_problems(line.now).is_empty(), "ready at tick {tick}");
        }
        let prearm_problems = line.autopilot.prearm_problems(line.now);
        assert!(
            matches!(&prearm_problems[..], [AutopilotProblem::UnsafeParameter(found)] if found.name == "BATT4_FS_CRT_ACT")
        );
    }
}

#[test]
fn a_parameter_is_known_by_its_later_name_too() {
    let mut line = Line::ready();
    let renamed = PARAM_VALUE_DATA { param_id: "MAV_GCS_SYSID".into(), param_value: 255.0, ..Default::default() };
    line.autopilot.handle_bytes(line.now, &bytes(1, 1, &renamed));
    line.autopilot.set_parameters(line.now, ParameterTask::Fix);
    line.run(0.5, Intent::Release);
    let set = &line.carried::<PARAM_SET_DATA>(0)[0];
    assert_eq!((set.param_id.to_str(), set.param_value), (Ok("MAV_GCS_SYSID"), 254.0));
}

#[test]
fn in_flight_it_is_system_254_commands_the_heading_and_uses_under_half_of_a_slow_line() {
    let mut line = Line::ready();
    line.run(1.0, Intent::Arm);
    line.run(12.0, Intent::TakeOff { height: Height::from_metres(10.0) });
    assert!((line.copter.truth(line.now).position.z - 10.0).abs() < 0.3);
    line.run(
        10.0,
        Intent::Fly(Setpoint { velocity: DVec3::X, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::X }),
    );
    assert!(Decoder::default().feed(&line.traffic[0]).iter().all(|packet| packet.system == 254));
    let setpoint = &line.carried::<SET_POSITION_TARGET_LOCAL_NED_DATA>(0)[0];
    assert_eq!((setpoint.vy, setpoint.yaw, setpoint.type_mask.bits()), (1.0, std::f32::consts::FRAC_PI_2, 0x807));
    assert!(line.traffic.concat().len() / 10 < 5760 / 2);
}
