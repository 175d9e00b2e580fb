//! Holds the pause of a landing against real ArduCopter.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::testing::{connect, from_environment, namespace};
use crate::autopilot::{Autopilot, Intent, OwnState, ParameterTask, Setpoint};
use crate::config::VehicleConfig;
use crate::geometry::{DVec2, DVec3, LatLon};
use crate::height::Height;
use crate::time::Time;
use crate::vehicle::{Mode, VehicleId};

const HOVER: Setpoint = Setpoint { velocity: DVec3::ZERO, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::Y };

struct Bench {
    link: TcpStream,
    autopilot: Autopilot,
    started: Instant,
}

impl Bench {
    fn now(&self) -> Time {
        Time::from_secs(self.started.elapsed().as_secs_f64())
    }

    fn tick(&mut self, intent: Intent) -> OwnState {
        std::thread::sleep(Duration::from_millis(100));
        let now = self.now();
        assert!(now.secs() < 300.0, "it never ended: {intent:?}");
        let mut bytes = Vec::new();
        self.link.read_to_end(&mut bytes).ok();
        self.autopilot.handle_bytes(now, &bytes);
        self.autopilot.tick(now, intent);
        while let Some(bytes) = self.autopilot.poll_transmit() {
            self.link.write_all(&bytes).unwrap();
        }
        self.autopilot.state(now)
    }

    fn until(&mut self, intent: Intent, done: impl Fn(&OwnState) -> bool) -> OwnState {
        std::iter::repeat_with(|| self.tick(intent)).find(done).unwrap()
    }
}

fn height_m(own: &OwnState) -> f64 {
    own.fix.unwrap().height.metres()
}

#[tokio::test]
#[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
async fn on_sitl_a_fast_landing_stops_within_what_the_guard_allows_and_goes_on() {
    if !namespace::enter(module_path!(), "on_sitl_a_fast_landing_stops_within_what_the_guard_allows_and_goes_on") {
        return;
    }
    let (folder, id) = (tempfile::tempdir().unwrap(), VehicleId::try_from(1).unwrap());
    let _instance = from_environment().start(folder.path(), id, LatLon { lat: 47.0, lon: 8.0 }).unwrap();
    let autopilot = Autopilot::new(Time::ZERO, VehicleConfig::new(id).settings().autopilot);
    let mut bench = Bench { link: connect(id), autopilot, started: Instant::now() };
    while !bench.autopilot.prearm_problems(bench.now()).is_empty() {
        bench.autopilot.set_parameters(bench.now(), ParameterTask::Fix);
        bench.tick(Intent::Release);
    }
    bench.until(Intent::Arm, |own| own.armed);
    bench.until(Intent::TakeOff { height: Height::from_metres(30.0) }, |own| height_m(own) > 29.5);
    let paused_at = bench.until(Intent::Land, |own| height_m(own) < 22.0);
    assert_eq!(paused_at.mode, Some(Mode::LAND));
    assert!(paused_at.fix.unwrap().velocity.z < -1.3 && !paused_at.in_failsafe, "{paused_at:?}");

    let lowest_m = (0..80).map(|_| height_m(&bench.tick(Intent::Fly(HOVER)))).fold(f64::INFINITY, f64::min);
    let lost_m = height_m(&paused_at) - lowest_m;
    println!("the pause took {lost_m:.1} m of height");
    assert!(lost_m < paused_at.airframe.land_pause_loss_m());

    let down = bench.until(Intent::Land, |own| !own.armed && own.on_ground);
    assert!(!down.has_fallen && down.taken_over.is_none(), "{down:?}");
}
