//! When a vehicle sends its beacon: at every tick if the channel has room for that, and else as often as fits.

use crate::protocol::{Budget, SendTimer, Session, Share};
use crate::timing::{IDLE_BEACON_PERIOD_S, UNHURRIED_BEACON_PERIOD_S};

/// How much others depend on a vehicle's beacons.
#[derive(Clone, Copy, PartialEq)]
pub enum Activity {
    /// The vehicle is disarmed, and has no job.
    Idle,
    /// The vehicle is disarmed, and holds a plan that has not been started.
    AwaitingStart,
    /// The vehicle is in a job, and is close to no other that flies, or waits on the ground.
    Unhurried,
    /// The vehicle is armed or in a job, and its beacons must be at most this far apart.
    Busy { longest_period_s: f64 },
}

/// The pace of one vehicle's beacons.
pub struct BeaconPace {
    budget: Budget,
    timer: SendTimer,
    was_idle: bool,
    /// The size of the last beacon's datagram.
    pub bytes: usize,
}

impl BeaconPace {
    pub fn new(budget: Budget, session: Session) -> Self {
        Self { budget, timer: SendTimer::new(session), was_idle: true, bytes: 0 }
    }

    /// Whether to send a beacon at this tick. `vehicles` is how many share the channel.
    pub fn due(&mut self, activity: Activity, vehicles: usize) -> bool {
        let fitting_s = |share, longest_s| self.budget.beacon_period_s(share, vehicles, self.bytes, longest_s);
        let period_s = match activity {
            Activity::Idle => IDLE_BEACON_PERIOD_S,
            Activity::Unhurried => UNHURRIED_BEACON_PERIOD_S,
            Activity::AwaitingStart => fitting_s(Share::WaitingBeacons, IDLE_BEACON_PERIOD_S),
            Activity::Busy { longest_period_s } => fitting_s(Share::Beacons, longest_period_s),
        };
        let is_idle = activity == Activity::Idle;
        let has_just_ended = is_idle && !self.was_idle;
        self.was_idle = is_idle;
        self.timer.due(period_s) || has_just_ended
    }
}
