//! The guard's part in a landing.
//!
//! The autopilot's LAND takes no setpoints, and would descend through a vehicle that is under it. So a landing that
//! nears an outsider is paused: the vehicle hovers in GUIDED, moves to a free spot if the outsider stays, and then goes
//! back to LAND. The job itself keeps the landings of its own members apart, but only on the spots that it chose. So a
//! vehicle that has left its spot, even to dodge, lands only where it is clear of every vehicle and of the geofence.

use super::event::Event;
use super::guard::Surroundings;
use super::job::Tick;
use super::position_control::{self, Segment};
use super::traffic::Outsider;
use crate::autopilot::Setpoint;
use crate::geometry::{DVec2, DVec3, Geofence, MIN_HEIGHT_M, Motion, Persistence, Volume, rings_around};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// An outsider that is less than this far above the vehicle is not left behind by descending.
const LEVEL_M: f64 = 1.0;
/// How long an outsider is taken to hold its course.
const LOOK_AHEAD_S: f64 = 3.0;
/// How long the vehicle waits for an outsider to leave, before it moves to another spot.
const WAIT_S: f64 = 10.0;
/// How long all the pauses of one landing may last together, however full the battery is.
const LONGEST_PAUSE_S: f64 = 300.0;
/// The spots that are tried lie on this many rings, 1 m apart.
const SPOT_RINGS: u32 = 15;
/// What a new spot keeps beyond the guard's own distance, so that an outsider's drift does not pause the landing again.
const SPOT_SPARE_M: f64 = 1.0;
const LEAST_SPOT_SPARE_M: f64 = 0.2;
const SIDESTEP_MPS: f64 = 1.5;
/// How long the vehicle hovers over its new spot before it descends.
const SETTLE_S: f64 = 1.0;
/// A vehicle that is further than this from where its landing was first paused has left its spot.
const ON_SPOT_M: f64 = 1.0;
/// LAND brakes gently and sees no other vehicle, so a paused landing goes on only under this speed over the ground.
const AT_REST_MPS: f64 = 0.5;
/// What a new spot keeps from the geofence.
const FENCE_SPARE_M: f64 = Geofence::MARGIN_M / 2.0;

/// Watches over one landing.
#[derive(Default)]
pub struct LandingGuard {
    /// `None` while LAND flies the vehicle.
    pause: Option<Pause>,
    paused_s: f64,
    /// The spot that the job chose, which is taken to be where the landing was first paused.
    own_spot: Option<DVec2>,
}

/// What a vehicle does while its landing is paused.
enum Pause {
    Hover { at: DVec3, since: FlightTime },
    Sidestep(Segment),
}

impl LandingGuard {
    /// The setpoint to fly instead of LAND, or `None` if the landing may go on. `around` has the whole fleet.
    pub fn overrule(
        &mut self,
        tick: &Tick,
        outsiders: &[Outsider],
        around: &Surroundings,
        heading: DVec2,
        events: &mut Vec<Event>,
    ) -> Option<Setpoint> {
        let before = self.pause.take();
        // The ground may be as high as the datum, or as low as the vehicle's own pad.
        let above_home_m = tick.own.fix.map_or(0.0, |fix| fix.above_home.metres());
        let is_too_low = before.is_none() && around.own.position.z.max(above_home_m) < MIN_HEIGHT_M;
        if is_too_low || !self.may_pause(tick, around.own.position.z) {
            return None;
        }
        let clock = tick.clock;
        let here = around.own.position;
        let hover = Pause::Hover { at: here, since: clock };
        let under = outsiders.iter().find(|outsider| is_in_the_way(outsider, around));
        let may_land = under.is_none() && self.may_descend_here(around);
        let pause = match before {
            // Another vehicle may have chosen the same spot at the same moment.
            Some(Pause::Sidestep(segment)) if !is_free(segment.path.end().truncate(), around) => hover,
            Some(Pause::Sidestep(segment)) if clock < segment.end_at() + SETTLE_S => Pause::Sidestep(segment),
            None if under.is_none() => return None,
            _ if may_land => return None,
            Some(waiting @ Pause::Hover { since, .. }) if clock - since < WAIT_S => waiting,
            Some(Pause::Hover { at, .. }) => match free_spot(around) {
                Some(spot) => {
                    events.push(Event::LandingMoved { by_m: spot.distance(here.truncate()) });
                    Pause::Sidestep(Segment::new(
                        here,
                        spot.extend(here.z),
                        SIDESTEP_MPS,
                        &around.needs.airframes.planned,
                        clock,
                    ))
                }
                None => Pause::Hover { at, since: clock },
            },
            Some(Pause::Sidestep(_)) => hover,
            None => {
                self.own_spot.get_or_insert(here.truncate());
                events.extend(under.map(|outsider| Event::LandingPaused(outsider.id)));
                hover
            }
        };
        let reference = match &pause {
            Pause::Hover { at, .. } => [Motion::at_rest(*at); 2],
            Pause::Sidestep(segment) => [segment.sample(clock), segment.sample(clock + TICK_S)],
        };
        self.pause = Some(pause);
        self.paused_s += TICK_S;
        Some(position_control::follow(&around.own, reference, SIDESTEP_MPS, heading))
    }

    /// Whether the vehicle has come to rest over its own spot, or over another that is free.
    fn may_descend_here(&self, around: &Surroundings) -> bool {
        let here = around.own.position.truncate();
        let is_at_rest = around.own.velocity.truncate().length() < AT_REST_MPS;
        let is_on_own_spot = self.own_spot.is_none_or(|spot| spot.distance(here) < ON_SPOT_M);
        is_at_rest && (is_on_own_spot || (is_free(here, around) && around.limits.fence.allows(here)))
    }

    /// A failsafe that begins during LAND changes no mode, so it shows as no takeover. It must win all the same.
    fn may_pause(&self, tick: &Tick, height_m: f64) -> bool {
        let can_steer = tick.steering_fault().is_none() && !tick.own.on_ground && !tick.own.in_failsafe;
        can_steer
            && self.paused_s < LONGEST_PAUSE_S
            && tick.state.battery.left_s() > tick.own.airframe.landing_s(height_m)
    }
}

fn beside_m(around: &Surroundings) -> f64 {
    around.needs.beside_m(around.limits.separation_m)
}

fn over_m(around: &Surroundings) -> f64 {
    around.needs.over_m(around.limits.separation_m)
}

/// Whether the descent would soon come too near to an outsider.
fn is_in_the_way(outsider: &Outsider, around: &Surroundings) -> bool {
    let here = around.own.position;
    let loss_m =
        around.needs.airframes.briskest.land_pause_loss_m().max(around.needs.airframes.planned.land_pause_loss_m());
    outsider.volumes.iter().any(|volume| {
        let height_m = outsider.motion.map_or(volume.high_m, |motion| motion.position.z);
        let is_close_under = height_m < here.z + LEVEL_M && volume.high_m > here.z - over_m(around) - loss_m;
        if !volume.is_aloft() {
            return is_close_under && outsider.has_landed_beside(here.truncate(), around.limits.separation_m);
        }
        let course = outsider.motion.map_or(DVec2::ZERO, |motion| motion.velocity.truncate() * LOOK_AHEAD_S);
        let swept = Volume { to: volume.to + course, ..*volume };
        is_close_under && swept.gap_to_point_m(here.truncate()) < beside_m(around)
    })
}

/// All the air and ground that the other vehicles take, or will if they land where they are.
fn taken<'a>(around: &'a Surroundings) -> impl Iterator<Item = Volume> + 'a {
    let column_under =
        |other: &Motion| Volume::column(other.position.truncate(), other.position.z.max(0.0), Persistence::Temporary);
    around.traffic.iter().map(column_under).chain(around.volumes.iter().copied())
}

/// Whether nobody is over or under `spot`.
fn is_free(spot: DVec2, around: &Surroundings) -> bool {
    taken(around).all(|volume| volume.gap_to_point_m(spot) >= beside_m(around))
}

/// The nearest free spot with nobody on the way there, or `None` if there is none. One with room to spare comes first.
fn free_spot(around: &Surroundings) -> Option<DVec2> {
    let here = around.own.position;
    [SPOT_SPARE_M, LEAST_SPOT_SPARE_M].into_iter().find_map(|spare_m| {
        rings_around(here.truncate(), 1.0, SPOT_RINGS).find(|&spot| {
            taken(around).all(|volume| volume.allows_sidestep(here, spot, beside_m(around) + spare_m, over_m(around)))
                && around.limits.fence.clears(here.truncate(), spot, FENCE_SPARE_M.max(around.needs.fence_spare_m()))
        })
    })
}
