//! Flying one strip: to its start, along it, and back for whatever was missed.

use glam::IVec2;

use super::super::way::{Headway, Way, brisk_mps};
use super::Wish;
use crate::agent::guard::Aim;
use crate::agent::trip::View;
use crate::space::{Coverage, DVec2, Field};
use crate::wire::Search;

/// Along a strip it heads for a point this many seconds ahead, and at least so many metres.
const PURSUIT: (f64, f64) = (1.1, 1.2);
/// It turns onto a strip this long before it is there, which is what a turn takes.
const TURN_S: f64 = 0.6;
/// The speed for a right angle.
const CORNER_MPS: f64 = 1.0;
const MAX_STALLS: u32 = 2;
/// Beyond this, it waits for a sensor that looks ahead to come round.
const ASKEW_DEG: f64 = 15.0;

enum Leg {
    Approach(Way),
    Along(Headway),
    /// To where it will see that place.
    Back(DVec2, Way),
}

pub struct Task {
    pub strip: usize,
    pub away_m: f64,
    ends: [IVec2; 2],
    /// The next strip goes straight on from it.
    runs_on: bool,
    leg: Leg,
}

impl Task {
    pub fn new(search: &Search, strip: usize, backwards: bool, runs_on: bool) -> Self {
        let [from, to] = search.strips[strip].ends;
        let ends = if backwards { [to, from] } else { [from, to] };
        Self { strip, away_m: f64::from(u16::MAX), ends, runs_on, leg: Leg::Approach(Way::new(ends[0])) }
    }

    /// Nothing if it cannot get on.
    pub(in super::super) fn fly(
        &mut self,
        view: &View,
        search: &Search,
        field: &Field,
        coverage: &Coverage,
        heading: DVec2,
    ) -> Option<Wish> {
        let ([from, to], here) = (self.ends.map(|end| field.centre(end)), view.position);
        let (along, length_m) = ((to - from).normalize_or_zero(), from.distance(to));
        let (done_m, near_m) = ((here - from).dot(along), (TURN_S * view.speed_mps).max(field.cell_m / 2.0));
        let gap = || coverage.gap(field, self.strip, search.strips[self.strip], here);
        let back = || gap().map(|(gap, place)| Leg::Back(gap, Way::new(place)));
        let is_in_line = (here - from).perp_dot(along).abs() < field.cell_m / 2.0
            && (-search.sensor.radius_m..length_m).contains(&done_m)
            && length_m > 0.0
            && view.fence.clears(here, from, view.sight_m());
        let next = match &mut self.leg {
            Leg::Approach(_) if (is_in_line && done_m < near_m) || here.distance(from) < near_m => {
                Some(Leg::Along(Headway::default()))
            }
            Leg::Along(_) if done_m >= length_m => Some(back()?),
            Leg::Along(headway) => match headway.has_stalled(length_m - done_m, view.clock_s) {
                true => Some(back()?),
                false => None,
            },
            Leg::Back(gap, _) if coverage.is_seen(field, *gap) => Some(back()?),
            Leg::Approach(_) | Leg::Back(..) => None,
        };
        if let Some(leg) = next {
            (self.leg, self.away_m) = (leg, 0.0);
        }
        match &mut self.leg {
            Leg::Approach(way) => {
                let straight = (from - here).normalize_or_zero().dot(along).max(0.0).powi(4);
                let aim = way.follow(view, field, CORNER_MPS + straight * (view.plan.speed_mps - CORNER_MPS))?;
                self.away_m = way.left_m;
                let look = if way.left_m < 2.0 * view.plan.speed_mps { to - here } else { aim.towards - here };
                (way.stalls <= MAX_STALLS).then_some(Wish { aim, look })
            }
            Leg::Along(_) => {
                let towards = from + along * (done_m + (PURSUIT.0 * view.speed_mps).max(PURSUIT.1)).min(length_m);
                let speed_mps = match () {
                    () if !search.sensor.is_all_round() && heading.dot(along) < ASKEW_DEG.to_radians().cos() => 0.2,
                    () if self.runs_on => view.plan.speed_mps,
                    () => brisk_mps(view, length_m - done_m, CORNER_MPS),
                };
                Some(Wish { aim: Aim { towards, speed_mps, swerves: true }, look: along })
            }
            Leg::Back(gap, way) => {
                let mut aim = way.follow(view, field, 0.0)?;
                aim.speed_mps = aim.speed_mps.min(way.left_m / TURN_S);
                (way.stalls <= MAX_STALLS).then_some(Wish { aim, look: *gap - here })
            }
        }
    }
}
