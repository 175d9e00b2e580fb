//! The news of one member: how far it has got, and how far it is sure to get. Beacons pass it on from hop to hop.
//!
//! A member's progress only grows, so its news stays true however old it is. Packing rounds every number to the side
//! that keeps it true.

use serde::{Deserialize, Serialize};

use crate::ids::Rank;
use crate::time::FlightTime;

/// News that has been passed on may fall short of a member's progress by this much.
pub const NEWS_ROUNDING_S: f64 = 0.1;

/// The steps in which packed news counts.
const AGE_STEP_S: f64 = 0.01;
const PROGRESS_STEP_S: f64 = 0.01;
const STOP_STEP_S: f64 = 0.02;
const TERMS_STEP_S: f64 = 0.1;
/// A whole number of steps must not be rounded away by an error of floating point.
const SLACK_STEPS: f64 = 1e-6;

/// Two values of a member's progress.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Promise {
    /// Where the member is.
    pub at_s: f64,
    /// Where the member comes to rest if it brakes now, or if its daemon dies now.
    pub stop_s: f64,
}

impl Promise {
    /// Whether the member has no way left to brake, as far as packed news can tell.
    pub fn is_at_rest(&self) -> bool {
        self.stop_s - self.at_s < STOP_STEP_S
    }
}

/// What a member is doing, as far as the others must know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conduct {
    /// The member follows the master's command.
    #[default]
    Following,
    /// The member waits for news of one that must pass first.
    Waiting,
    /// The member waits for leave to pass over a vehicle that is outside the formation.
    WantsToClimb,
    /// A vehicle that is outside the formation is in the member's way.
    Blocked,
    /// The member stands out of the way of those that are called to rejoin, at the limit or behind them, and stays so.
    Settled,
    /// The member has stopped for the fleet's RTL, and stays until the terms turn the formation home.
    Halted,
    /// The member has been dropped. It stands at its promise, and would like to rejoin.
    CutOff,
    /// The same, and the member's terms have it as awaited.
    Awaited,
    /// The member has left, and waits for leave to start its RTL.
    Leaving,
    /// The member has started its RTL.
    GoingHome,
    /// The member has left, and starts no RTL. It lands, or a pilot flies it.
    Out,
    /// The member lands at the end of its path.
    Finished,
    /// The member follows the master's command, but has lately been far from its place, as in a strong headwind.
    Straining,
}

impl Conduct {
    /// Whether the member has left the formation for good, before the end.
    pub fn has_left(self) -> bool {
        matches!(self, Self::Leaving | Self::GoingHome | Self::Out)
    }
}

/// The height at which a member flies its path. It leaves the route's only to pass a vehicle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    #[default]
    Route,
    /// One layer step over the route, or more on a slope.
    High,
    /// One layer step under the route.
    Low,
    /// On the way from one level to another.
    Changing,
}

impl Level {
    /// Whether a member at this level may be over the height of its route.
    pub fn may_be_high(self) -> bool {
        matches!(self, Self::High | Self::Changing)
    }
}

/// What a member said of itself at one moment. The default is true of every member from the start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct News {
    /// When the member said it.
    pub stamp: FlightTime,
    pub promise: Promise,
    /// The date of the newest terms that the member held.
    pub dated: FlightTime,
    pub conduct: Conduct,
    pub level: Level,
}

/// [`News`] in about eight bytes. It counts from the clock and the progress of the beacon that carries it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PackedNews {
    pub rank: Rank,
    age: u32,
    ahead: i32,
    to_stop: u8,
    terms_age: u32,
    conduct: Conduct,
    level: Level,
}

impl PackedNews {
    pub fn new(rank: Rank, news: &News, clock: FlightTime, progress_s: f64) -> Self {
        let down = |span_s: f64, step_s: f64| (span_s / step_s + SLACK_STEPS).floor();
        let up = |span_s: f64, step_s: f64| (span_s / step_s - SLACK_STEPS).ceil();
        let age = up(clock - news.stamp, AGE_STEP_S) as u32;
        let ahead = down(news.promise.at_s - progress_s, PROGRESS_STEP_S) as i32;
        let stamp = clock - f64::from(age) * AGE_STEP_S;
        let at_s = progress_s + f64::from(ahead) * PROGRESS_STEP_S;
        Self {
            rank,
            age,
            ahead,
            to_stop: down(news.promise.stop_s - at_s, STOP_STEP_S) as u8,
            terms_age: up(stamp - news.dated, TERMS_STEP_S) as u32,
            conduct: news.conduct,
            level: news.level,
        }
    }

    pub fn unpack(&self, clock: FlightTime, progress_s: f64) -> News {
        let stamp = clock - f64::from(self.age) * AGE_STEP_S;
        let at_s = progress_s + f64::from(self.ahead) * PROGRESS_STEP_S;
        News {
            stamp,
            promise: Promise { at_s, stop_s: at_s + f64::from(self.to_stop) * STOP_STEP_S },
            dated: stamp - f64::from(self.terms_age) * TERMS_STEP_S,
            conduct: self.conduct,
            level: self.level,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded_cases;

    proptest! {
        #![proptest_config(seeded_cases(256))]

        #[test]
        fn news_that_is_passed_on_never_grows_younger_or_promises_more(
            at_s in 0.0..4000.0,
            to_stop_s in 0.0..5.0,
            terms_age_s in 0.0..90.0,
            hops in prop::collection::vec((0.0..3.0, 0.0..4000.0), 1..8),
        ) {
            let stamp = FlightTime::from_secs(100.0);
            let promise = Promise { at_s, stop_s: at_s + to_stop_s };
            let mut news = News { stamp, promise, dated: stamp - terms_age_s, ..News::default() };
            let mut clock = stamp;
            for (held_s, progress_s) in hops {
                clock = clock + held_s;
                let next = PackedNews::new(Rank::ZERO, &news, clock, progress_s).unpack(clock, progress_s);
                let losses = [
                    (news.stamp - next.stamp, AGE_STEP_S),
                    (news.dated - next.dated, TERMS_STEP_S),
                    (news.promise.at_s - next.promise.at_s, PROGRESS_STEP_S),
                    (news.promise.stop_s - next.promise.stop_s, STOP_STEP_S),
                ];
                prop_assert!(losses.iter().all(|(lost_s, step_s)| (-1e-6..=*step_s).contains(lost_s)), "{losses:?}");
                news = next;
            }
        }
    }
}
