//! Which leg of its sortie a vehicle is on, and how long its way home is from there.
//!
//! The way home runs along legs that are leased, so a vehicle may take it at any moment and tell nobody.

use crate::agent::steering::Line;
use crate::geometry::{DVec2, DVec3, Motion};
use crate::plan::LegTimes;
use crate::plan::{Cruising, Wind};
use crate::protocol::SortiePlan;

/// A vehicle has reached a waypoint this near to it, or this many seconds of flight before it.
const REACHED_M: f64 = 0.4;
const REACHED_S: f64 = 0.15;
/// Where it must stop, it must also be no further off than this, and no faster.
const STOPPED_M: f64 = 1.2;
const STOPPED_MPS: f64 = 0.7;
/// The nose turns to a lane this far before it, and along any other leg that is longer than this.
const TURN_BEFORE_M: f64 = 45.0;

/// What the way home from one waypoint takes.
#[derive(Clone, Copy, Default)]
struct WayHome {
    /// All of it, with the landing.
    whole_s: f64,
    /// The part that a wind can make longer.
    cruising: Cruising,
    length_m: f64,
}

/// One vehicle's way along its waypoints.
pub struct Course {
    positions: Vec<DVec3>,
    ways_home: Vec<WayHome>,
    /// The last waypoint with viewpoints.
    last_outbound: usize,
    /// The leg's two waypoints.
    from: usize,
    pub to: usize,
    pub is_homeward: bool,
}

impl Course {
    pub fn new(plan: &SortiePlan, times: &LegTimes) -> Self {
        let positions: Vec<DVec3> = plan.waypoints.iter().map(|waypoint| waypoint.position.as_dvec3()).collect();
        let mut known: Vec<Option<WayHome>> = vec![None; positions.len()];
        for start in 0..positions.len() {
            let unknown: Vec<usize> = plan.way_home(start).take_while(|index| known[*index].is_none()).collect();
            for &index in unknown.iter().rev() {
                let next = usize::from(plan.waypoints[index].home_by);
                let [from, to] = [positions[index], positions[next]];
                let landing = WayHome { whole_s: times.airframe.landing_s(from.z), ..WayHome::default() };
                known[index] = Some(known[next].map_or(landing, |rest| WayHome {
                    whole_s: rest.whole_s + times.leg_s(from, to),
                    cruising: rest.cruising.and((to - from).truncate(), times.cruise_s(from.truncate(), to.truncate())),
                    length_m: rest.length_m + from.distance(to),
                }));
            }
        }
        let last_outbound = plan.waypoints.iter().rposition(|waypoint| waypoint.viewpoints > 0).unwrap_or(0);
        let ways_home = known.into_iter().flatten().collect();
        Self { positions, ways_home, last_outbound, from: 0, to: 0, is_homeward: false }
    }

    /// The waypoint after the leg's end, or `None` if the vehicle lands from there.
    fn next(&self, plan: &SortiePlan) -> Option<usize> {
        if !self.is_homeward && self.to < self.last_outbound {
            Some(self.to + 1)
        } else {
            plan.way_home(self.to).nth(1)
        }
    }

    pub fn line(&self, plan: &SortiePlan) -> Line {
        Line {
            from: self.positions[self.from],
            to: self.positions[self.to],
            then: self.next(plan).map(|next| self.positions[next]),
        }
    }

    /// How many viewpoints the leg has.
    pub fn viewpoints(&self, plan: &SortiePlan) -> u16 {
        if self.is_homeward { 0 } else { plan.waypoints[self.to].viewpoints }
    }

    /// Whether the next leg is a lane, which must not be entered before the nose points along it.
    pub fn leads_to_lane(&self, plan: &SortiePlan) -> bool {
        !self.is_homeward && self.to < self.last_outbound && plan.waypoints[self.to + 1].viewpoints > 0
    }

    pub fn has_reached_end(&self, line: &Line, own: &Motion) -> bool {
        let is_level = line.from.z == line.to.z && line.from != line.to;
        if is_level && line.then.is_some_and(|next| next.z == line.to.z && next != line.to) {
            return line.left_m(own.position) < REACHED_M.max(REACHED_S * own.velocity.length());
        }
        line.left_m(own.position) < REACHED_M
            && own.position.distance(line.to) < STOPPED_M
            && own.velocity.length() < STOPPED_MPS
    }

    /// Goes on to the next leg. Returns whether there is one.
    pub fn advance(&mut self, plan: &SortiePlan) -> bool {
        let Some(next) = self.next(plan) else { return false };
        self.is_homeward |= self.to >= self.last_outbound;
        (self.from, self.to) = (self.to, next);
        true
    }

    /// Leaves the lanes, by whichever end of the leg is quicker. With `turns_back`, by the one behind.
    pub fn turn_home(&mut self, here: DVec3, (times, wind): (&LegTimes, &Wind), turns_back: bool) {
        if !self.is_homeward
            && (turns_back || self.home_by_s(self.from, here, times, wind) < self.home_by_s(self.to, here, times, wind))
        {
            std::mem::swap(&mut self.from, &mut self.to);
        }
        self.is_homeward = true;
    }

    fn home_by_s(&self, waypoint: usize, here: DVec3, times: &LegTimes, wind: &Wind) -> f64 {
        let (there, rest) = (self.positions[waypoint], self.ways_home[waypoint]);
        let is_level = self.positions[self.from].z == self.positions[self.to].z;
        let here = if is_level { here.with_z(there.z) } else { there.with_z(here.z) };
        let cruising = rest.cruising.and((there - here).truncate(), times.cruise_s(here.truncate(), there.truncate()));
        times.leg_s(here, there) + rest.whole_s + wind.delay_s(cruising)
    }

    /// The time until the vehicle is down at home, if it turns now.
    pub fn home_s(&self, here: DVec3, times: &LegTimes, wind: &Wind) -> f64 {
        let onward_s = self.home_by_s(self.to, here, times, wind);
        if self.is_homeward { onward_s } else { onward_s.min(self.home_by_s(self.from, here, times, wind)) }
    }

    /// The way that is left, if the vehicle does not turn home early.
    pub fn left_m(&self, here: DVec3) -> f64 {
        let last = if self.is_homeward { self.to } else { self.last_outbound.max(self.to) };
        let outbound_m: f64 = self.positions[self.to..=last].windows(2).map(|leg| leg[0].distance(leg[1])).sum();
        here.distance(self.positions[self.to]) + outbound_m + self.ways_home[last].length_m
    }

    /// Where the nose should point, which is `heading` if there is no reason to turn.
    pub fn wanted_heading(&self, plan: &SortiePlan, here: DVec3, heading: DVec2) -> DVec2 {
        let line = self.line(plan);
        let along_lane = |way: DVec3| {
            let way = if way == DVec3::ZERO { heading } else { way.truncate() };
            plan.along * way.dot(plan.along).signum()
        };
        match line.then {
            _ if self.viewpoints(plan) > 0 => along_lane(line.to - line.from),
            Some(next) if self.leads_to_lane(plan) && line.left_m(here) < TURN_BEFORE_M => along_lane(next - line.to),
            _ if (line.to - line.from).truncate().length() > TURN_BEFORE_M => line.along().truncate(),
            _ => heading,
        }
    }
}
