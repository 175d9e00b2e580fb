use super::*;
use crate::height::Height;
use crate::vehicle::Mode;

const TOP_M: f64 = 10.0;
const HOVER: Setpoint = Setpoint { velocity: DVec3::ZERO, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::X };

fn climb(paused: bool) -> Request {
    Request::TakeOff(Climb { top: DVec3::Z * TOP_M, heading: DVec2::X, paused })
}

/// A life cycle, and an autopilot whose reports the test sets by hand.
struct Bench {
    lifecycle: Lifecycle,
    clock: FlightTime,
    own: OwnState,
    motion: Motion,
    policy: EmergencyPolicy,
}

impl Bench {
    fn on_ground() -> Self {
        Self {
            lifecycle: Lifecycle::new(VehicleId::try_from(1).unwrap(), FlightTime::ZERO),
            clock: FlightTime::ZERO,
            own: OwnState { mode: Some(Mode::GUIDED), on_ground: true, navigating: true, ..OwnState::default() },
            motion: Motion::default(),
            policy: EmergencyPolicy::default(),
        }
    }

    fn climbing_through(height_m: f64) -> Self {
        let mut bench = Self::on_ground();
        bench.tick(Request::Arm);
        bench.own.armed = true;
        assert_eq!(bench.tick(climb(false)), Intent::TakeOff { height: Height::from_metres(TOP_M) });
        bench.own.on_ground = false;
        bench.motion = Motion { position: DVec3::Z * height_m, velocity: DVec3::Z * 2.0 };
        bench
    }

    fn airborne() -> Self {
        let mut bench = Self::climbing_through(TOP_M);
        assert_eq!(bench.tick(Request::Fly(HOVER)), Intent::Fly(HOVER));
        bench
    }

    fn tick(&mut self, request: Request) -> Intent {
        self.clock = self.clock + 0.1;
        let inputs = Inputs { clock: self.clock, own: &self.own, motion: Some(self.motion) };
        self.lifecycle.observe(&inputs, self.policy);
        self.lifecycle.command(request, &inputs, self.policy)
    }

    /// Returns the last intent.
    fn run_for(&mut self, span_s: f64, request: Request) -> Intent {
        (0..(span_s * 10.0).round() as u32).map(|_| self.tick(request)).fold(Intent::Watch, |_, last| last)
    }
}

#[test]
fn after_a_landing_the_autopilot_is_released_and_the_vehicle_can_fly_again() {
    let mut bench = Bench::airborne();
    assert_eq!(bench.tick(Request::Land), Intent::Land);
    assert_eq!(bench.tick(Request::Fly(HOVER)), Intent::Land, "a landing is not taken back");
    bench.own = Bench::on_ground().own;
    assert_eq!([bench.tick(Request::Arm), bench.tick(Request::Arm)], [Intent::Release, Intent::Arm]);
    assert_eq!(bench.lifecycle.fault(), None);
}

#[test]
fn after_a_takeover_no_request_commands_anything_even_back_on_the_ground() {
    let requests = [Request::Arm, climb(false), Request::Fly(HOVER), Request::Land, Request::EmergencyLand];
    let mut bench = Bench::airborne();
    bench.own.taken_over = Some(Mode::LOITER);
    assert_eq!(requests.map(|request| bench.tick(request)), [Intent::Watch; 5]);
    bench.own = Bench::on_ground().own;
    bench.tick(Request::Standby);
    assert_eq!(requests.map(|request| bench.tick(request)), [Intent::Watch; 5]);
    assert_eq!(bench.lifecycle.fault(), Some(AbortReason::TakenOver(Mode::LOITER)));
}

#[test]
fn a_vehicle_that_somebody_else_arms_is_taken_over() {
    let mut bench = Bench::on_ground();
    bench.own.armed = true;
    assert_eq!(bench.tick(Request::Arm), Intent::Watch);
    assert_eq!(bench.lifecycle.state(), State::TakenOver);
}

#[test]
fn a_vehicle_that_does_not_arm_or_waits_too_long_armed_is_disarmed() {
    let mut refusing = Bench::on_ground();
    assert_eq!(refusing.run_for(10.5, Request::Arm), Intent::Land);
    assert!(matches!(refusing.lifecycle.fault(), Some(AbortReason::DidNotArm(_))));

    let mut waiting = Bench::on_ground();
    waiting.tick(Request::Arm);
    waiting.own.armed = true;
    assert_eq!(waiting.run_for(8.5, climb(true)), Intent::Arm);
    assert_eq!(waiting.run_for(1.0, climb(true)), Intent::Land);
    assert_eq!(waiting.lifecycle.fault(), None);
}

#[test]
fn a_climb_pauses_only_clear_of_the_ground_and_a_pause_is_no_stall() {
    assert!(matches!(Bench::climbing_through(0.5).tick(climb(true)), Intent::TakeOff { .. }));
    let mut bench = Bench::climbing_through(5.0);
    bench.tick(climb(true));
    bench.motion = Motion::at_rest(DVec3::Z * 7.0);
    assert_eq!(bench.run_for(60.0, climb(true)), Intent::Fly(HOVER));
    assert!(matches!(bench.run_for(2.0, climb(false)), Intent::Fly(setpoint) if setpoint.velocity.z > 1.0));
}

#[test]
fn a_climb_that_stalls_lands() {
    let mut bench = Bench::climbing_through(5.0);
    assert!(matches!(bench.run_for(19.0, climb(false)), Intent::TakeOff { .. }));
    assert_eq!(bench.run_for(2.0, climb(false)), Intent::Land);
    assert_eq!(bench.lifecycle.fault(), Some(AbortReason::Lagging));
}

#[test]
fn without_gps_a_vehicle_lands_at_once_or_after_the_bounded_time_that_its_job_asks_for() {
    let flown_s = |policy: EmergencyPolicy| {
        let mut bench = Bench { policy, ..Bench::airborne() };
        bench.own.navigating = false;
        let ticks = (0..200).take_while(|_| bench.tick(Request::Fly(HOVER)) != Intent::Land).count();
        assert_eq!(bench.lifecycle.fault(), Some(AbortReason::PositionLost));
        (ticks as f64 / 10.0).round()
    };
    assert_eq!(flown_s(EmergencyPolicy::default()), 0.0);
    assert_eq!(flown_s(EmergencyPolicy { warns_those_below: true, ..Default::default() }), EMERGENCY_WARNING_S);
    assert_eq!(flown_s(EmergencyPolicy { steers_without_gps: true, ..Default::default() }), DEAD_RECKONING_S);
}

#[test]
fn a_vehicle_whose_autopilot_is_silent_is_down_only_once_it_must_be() {
    let mut bench = Bench::airborne();
    bench.own.mode = None;
    bench.run_for(28.0, Request::Fly(HOVER));
    assert_eq!(bench.lifecycle.state(), State::EmergencyLanding);
    bench.run_for(2.0, Request::Fly(HOVER));
    assert_eq!(bench.lifecycle.state(), State::OnGround);
    assert_eq!(bench.lifecycle.fault(), Some(AbortReason::AutopilotLost));
}

#[test]
fn a_vehicle_whose_autopilot_link_dropped_out_on_the_way_down_does_not_arm_again() {
    let mut called_off = Bench::on_ground();
    called_off.tick(Request::Arm);
    for mut bench in [Bench::airborne(), called_off] {
        bench.tick(Request::Land);
        bench.own.mode = None;
        bench.run_for(1.0, Request::Land);
        bench.own = Bench::on_ground().own;
        assert_eq!(bench.run_for(5.0, Request::Arm), Intent::Watch);
        assert_eq!(bench.lifecycle.fault(), Some(AbortReason::AutopilotLost));
    }
}
