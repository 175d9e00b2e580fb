//! Holds the embedded autopilot to what was measured on ArduCopter 4.6.2 SITL.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{PositionTargetTypemask as Ignore, *};

use super::*;
use crate::autopilot::codec::{Decoder, Encoder, Packet, text_of};
use crate::geometry::{DVec2, DVec3, LatLon};
use crate::sim::Scenario;
use crate::time::Time;
use crate::vehicle::Mode;

const STEPS: &str = include_str!("../../../tests/data/ardupilot-steps.csv");

/// A copter, and a script that talks to it as system 254.
struct Bench {
    copter: Copter,
    now: Time,
    encoder: Encoder,
    decoder: Decoder,
    heard: Vec<Packet>,
    beating: bool,
}

impl Bench {
    fn new(age_s: f64, wind_mps: f64) -> Self {
        let mut scenario = Scenario::new(LatLon { lat: 10.0, lon: 20.0 }, vec![DVec2::ZERO]);
        scenario.weather.wind_mps = wind_mps;
        let copter = scenario.copters(1, Time::from_secs(-age_s)).remove(0);
        let (encoder, decoder) = (Encoder::new(254, 191), Decoder::default());
        Self { copter, now: Time::ZERO, encoder, decoder, heard: Vec::new(), beating: true }
    }

    fn armed(wind_mps: f64) -> Self {
        let mut bench = Self::new(BOOT_S, wind_mps);
        assert!(bench.mode(Mode::GUIDED) && bench.arm());
        bench
    }

    fn hovering(wind_mps: f64) -> Self {
        let mut bench = Self::armed(wind_mps);
        assert!(bench.take_off());
        bench.wait(25.0);
        bench
    }

    fn send<D: MessageData>(&mut self, message: &D) {
        self.encoder.send(message);
        self.copter.handle_bytes(self.now, &self.encoder.poll_transmit().unwrap());
        self.listen();
    }

    fn listen(&mut self) {
        self.heard.extend(self.decoder.feed(&self.copter.poll_transmit().unwrap_or_default()));
    }

    fn command(&mut self, command: MavCmd, param1: f32, param2: f32, param7: f32) -> bool {
        self.send(&COMMAND_LONG_DATA { command, param1, param2, param7, target_system: 1, ..Default::default() });
        let result = self.heard.last().unwrap().read::<COMMAND_ACK_DATA>().unwrap().result;
        assert!([0, 4].contains(&(result as u8)));
        result == MavResult::MAV_RESULT_ACCEPTED
    }

    fn mode(&mut self, mode: Mode) -> bool {
        self.command(MavCmd::MAV_CMD_DO_SET_MODE, 1.0, mode.0 as f32, 0.0)
    }

    fn arm(&mut self) -> bool {
        self.command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, 1.0, 0.0, 0.0)
    }

    fn take_off(&mut self) -> bool {
        self.command(MavCmd::MAV_CMD_NAV_TAKEOFF, 0.0, 0.0, 20.0)
    }

    fn set(&mut self, name: &str, param_value: f32) {
        self.send(&PARAM_SET_DATA { param_id: name.into(), param_value, target_system: 1, ..Default::default() });
    }

    /// Northwards, at 20 m. What is `None` is masked out.
    fn target(&mut self, north: Option<f64>, speed: Option<f64>, acceleration: Option<f64>) {
        let ignored = [(north, 0o7), (speed, 0o70), (acceleration, 0o700)];
        let mask: u16 = ignored.iter().filter(|(value, _)| value.is_none()).map(|(_, bits)| bits).sum();
        let [x, vx, afx] = [north, speed, acceleration].map(|value| value.unwrap_or(0.0) as f32);
        let (type_mask, coordinate_frame) = (Ignore::from_bits_retain(mask), MavFrame::MAV_FRAME_LOCAL_NED);
        self.send(&SET_POSITION_TARGET_LOCAL_NED_DATA {
            x,
            vx,
            afx,
            z: -20.0,
            type_mask,
            coordinate_frame,
            ..Default::default()
        });
    }

    /// Runs for `span_s`, calling `script` ten times a second. Returns the positions at those times.
    fn play(&mut self, span_s: f64, mut script: impl FnMut(&mut Self, f64)) -> Vec<DVec3> {
        let mut track = vec![self.position()];
        for tick in 0..(span_s * 10.0).round() as u32 {
            if self.beating {
                self.send(&HEARTBEAT_DATA::default());
            }
            script(self, f64::from(tick) / 10.0);
            self.now = self.now.after(0.1);
            self.copter.handle_timeout(self.now);
            self.listen();
            track.push(self.position());
        }
        track
    }

    fn wait(&mut self, span_s: f64) -> Vec<DVec3> {
        self.play(span_s, |_, _| {})
    }

    fn cruise(&mut self, speed: f64, span_s: f64) -> Vec<DVec3> {
        self.play(span_s, |bench, _| bench.target(None, Some(speed), None))
    }

    /// Streams the ramp up to `speed`, with position, until `span_s`.
    fn ramp_up(&mut self, speed: f64, span_s: f64) {
        self.play(span_s, |bench, at_s| {
            let ramping_s = at_s.min(speed / 2.0);
            let acceleration = if at_s < speed / 2.0 { 2.0 } else { 0.0 };
            bench.target(
                Some(ramping_s * ramping_s + speed * (at_s - ramping_s)),
                Some(2.0 * ramping_s),
                Some(acceleration),
            );
        });
    }

    fn position(&mut self) -> DVec3 {
        self.copter.truth(self.now).position
    }

    fn is_armed(&mut self) -> bool {
        self.copter.truth(self.now).armed
    }

    fn said(&self, words: &str) -> bool {
        self.heard
            .iter()
            .filter_map(Packet::read::<STATUSTEXT_DATA>)
            .any(|text| text_of(&text.text[..]).contains(words))
    }
}

/// At every sample, position and velocity must be within a tenth of the step's largest.
fn assert_like(step: &str, track: &[DVec3]) {
    let rows: Vec<Vec<f64>> = STEPS
        .lines()
        .filter_map(|line| line.strip_prefix(step)?.strip_prefix(','))
        .map(|line| line.split(',').map(|field| field.parse().unwrap()).collect())
        .collect();
    assert!(rows.len() > 20, "{step}");
    let largest = |columns: [usize; 2], from: [f64; 2]| {
        rows.iter().map(|row| (row[columns[0]] - from[0]).hypot(row[columns[1]] - from[1])).fold(0.0, f64::max)
    };
    let (reach_m, top_mps) = (largest([1, 2], [rows[0][1], rows[0][2]]), largest([3, 4], [0.0; 2]));
    for row in &rows[1..] {
        let index = (row[0] * 10.0).round() as usize;
        let (at, velocity) = (track[index], (track[index + 1] - track[index - 1]) * 5.0);
        let off_m = (at.y - track[0].y - (row[1] - rows[0][1])).hypot(at.z - row[2]);
        let off_mps = (velocity.y - row[3]).hypot(velocity.z - row[4]);
        assert!(off_m <= 0.1 * reach_m && off_mps <= 0.1 * top_mps, "{step}: {row:?}, but {at:.2} at {velocity:.2}");
    }
}

fn assert_near(measured: f64, on_sitl: f64) {
    assert!((measured - on_sitl).abs() <= 0.1 * on_sitl, "{measured:.2}, but {on_sitl} on SITL");
}

fn farthest_m(track: &[DVec3]) -> f64 {
    track.iter().map(|at| at.y - track[0].y).fold(0.0, f64::max)
}

#[test]
fn it_takes_off_like_arducopter() {
    let mut bench = Bench::armed(0.0);
    bench.take_off();
    let track = bench.wait(16.0);
    assert_like("takeoff_to_20", &track);
    assert_near(track.iter().position(|at| at.z > 19.6).unwrap() as f64 / 10.0, 13.4);
}

#[test]
fn it_flies_to_one_position_like_arducopter() {
    let mut bench = Bench::hovering(0.0);
    bench.target(Some(100.0), None, None);
    assert_like("position_100_once", &bench.wait(20.0));
}

#[test]
fn it_follows_velocities_like_arducopter() {
    let mut bench = Bench::hovering(0.0);
    assert_like("velocity_5", &bench.cruise(5.0, 8.2));
    let silence = bench.wait(8.0);
    assert_like("velocity_5_then_silence", &silence);
    assert_near(farthest_m(&silence), 22.0);

    let mut bench = Bench::hovering(0.0);
    assert_like("velocity_10", &bench.cruise(10.0, 9.2));
    let braking = bench.cruise(0.0, 6.0);
    assert_like("velocity_10_then_0", &braking);
    assert_near(farthest_m(&braking), 24.0);
}

#[test]
fn it_follows_ramps_like_arducopter() {
    for (step, with_acceleration) in [("ramp_position_velocity", false), ("ramp_position_velocity_acceleration", true)]
    {
        let track = Bench::hovering(0.0).play(16.0, |bench, at_s| {
            let (up_s, down_s) = (at_s.min(2.5), (at_s - 8.5).clamp(0.0, 2.5));
            let north = up_s * up_s + 5.0 * (at_s.min(11.0) - up_s) - down_s * down_s;
            let acceleration = 2.0 * (f64::from(at_s < 2.5) - f64::from((8.5..11.0).contains(&at_s)));
            bench.target(Some(north), Some(2.0 * (up_s - down_s)), with_acceleration.then_some(acceleration));
        });
        assert_like(step, &track);
    }
}

#[test]
fn without_its_daemon_it_stops_and_lands_like_arducopter() {
    let mut bench = Bench::hovering(0.0);
    bench.set("FS_GCS_ENABLE", 5.0);
    bench.set("SYSID_MYGCS", 254.0);
    bench.ramp_up(5.0, 9.6);
    // The recording starts with the last setpoint. Its descent, 5 + 4 s after the last heartbeat, starts at 8.5 s.
    bench.beating = false;
    bench.play(0.4, |bench, at_s| bench.target(Some(41.75 + 5.0 * at_s), Some(5.0), Some(0.0)));
    bench.target(Some(43.75), Some(5.0), Some(0.0));
    let mut disarmed_s = None;
    let track = bench.play(41.0, |bench, at_s| disarmed_s = disarmed_s.or((!bench.is_armed()).then_some(at_s)));
    assert_near(farthest_m(&track), 22.25);
    assert_near(disarmed_s.unwrap(), 39.0);
    assert_like("daemon_dies_at_5_mps", &track);
}

#[test]
fn it_carries_the_last_setpoint_forward_acceleration_included() {
    for (speed, span_s, timeout_s, runs_on_m) in [(10.0, 15.0, 3.0, 63.0), (5.0, 2.3, 3.0, 57.0), (5.0, 10.0, 0.5, 9.0)]
    {
        let mut bench = Bench::hovering(0.0);
        bench.set("GUID_TIMEOUT", timeout_s);
        bench.ramp_up(speed, span_s);
        assert_near(farthest_m(&bench.wait(20.0)), runs_on_m);
    }
}

#[test]
fn unasked_it_sends_a_banner_and_heartbeats_only() {
    let mut bench = Bench::new(0.0, 0.0);
    assert!(bench.copter.poll_transmit().unwrap().starts_with(b"\n\nInit ArduCopter"));
    bench.wait(5.0);
    assert!(bench.heard.len() >= 5 && bench.heard.iter().all(|packet| packet.id == HEARTBEAT_DATA::ID));
}

#[test]
fn it_refuses_to_arm_while_booting_in_land_and_without_a_receiver() {
    let mut bench = Bench::new(0.0, 0.0);
    bench.wait(38.0);
    assert!(!bench.arm() && bench.said("Need Position Estimate"));
    bench.wait(3.0);
    assert!(bench.mode(Mode::LAND) && !bench.arm() && bench.said("not armable"));
    bench.copter.suffer(bench.now, VehicleFault::Receiver { lost: true });
    bench.wait(2.0);
    assert!(bench.mode(Mode::GUIDED) && !bench.arm() && bench.said("RC not found"));
    bench.set("FS_THR_ENABLE", 0.0);
    bench.wait(0.2);
    assert!(bench.arm());
}

#[test]
fn only_a_take_off_lifts_it_and_only_when_armed_on_the_ground() {
    let mut bench = Bench::armed(0.0);
    bench.play(9.0, |bench, _| bench.target(Some(5.0), None, None));
    assert!(bench.is_armed() && bench.position() == DVec3::ZERO);
    bench.wait(2.0);
    assert!(!bench.is_armed() && !bench.take_off());
    let mut flying = Bench::hovering(0.0);
    assert!(!flying.take_off());
    assert!(!flying.command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, 0.0, 0.0, 0.0));
}

#[test]
fn loiter_sinks_unless_the_throttle_stick_is_centred() {
    let mut low = Bench::hovering(0.0);
    low.mode(Mode::LOITER);
    assert_eq!(low.wait(12.0).last().unwrap().z, 0.0);
    let mut centred = Bench::hovering(0.0);
    centred.copter.suffer(centred.now, VehicleFault::Pilot(Mode::LOITER));
    assert!((centred.wait(12.0).last().unwrap().z - 20.0).abs() < 0.1);
}

#[test]
fn a_setpoint_outside_the_geofence_is_ignored_and_a_breach_starts_an_rtl() {
    let mut bench = Bench::hovering(0.0);
    bench.set("FENCE_ENABLE", 1.0);
    bench.target(Some(200.0), None, None);
    assert!(farthest_m(&bench.wait(5.0)) < 0.1);
    bench.ramp_up(8.0, 25.0);
    assert_eq!(bench.copter.mode, Mode::RTL);
}

#[test]
fn without_gps_it_lands_after_a_while_adrift() {
    let mut bench = Bench::hovering(5.0);
    assert!(bench.position().truncate().length() < 0.3);
    bench.copter.suffer(bench.now, VehicleFault::Gps { lost: true });
    bench.wait(7.5);
    assert_eq!(bench.copter.mode, Mode::GUIDED);
    bench.wait(1.0);
    assert_eq!(bench.copter.mode, Mode::LAND);
    bench.wait(45.0);
    let drift_m = bench.position().length();
    assert!((100.0..180.0).contains(&drift_m), "{drift_m}");
}

#[test]
fn by_default_a_lost_receiver_starts_an_rtl_and_a_dead_daemon_leaves_it_hovering() {
    let mut bench = Bench::hovering(0.0);
    bench.beating = false;
    bench.wait(30.0);
    assert_eq!(bench.copter.mode, Mode::GUIDED);
    bench.copter.suffer(bench.now, VehicleFault::Receiver { lost: true });
    bench.wait(1.2);
    assert_eq!(bench.copter.mode, Mode::RTL);
}

#[test]
fn the_battery_lasts_its_endurance_and_then_the_vehicle_falls() {
    let mut bench = Bench::hovering(0.0);
    assert!(bench.wait(1470.0).last().unwrap().z > 19.0);
    assert_eq!(bench.wait(15.0).last().unwrap().z, 0.0);
}
