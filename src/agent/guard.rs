//! The last word on every target: it takes out any motion towards another vehicle, a taken volume,
//! the fence or the ceiling that could not be undone in time. Jobs plan so that in normal flight it never acts.
//! Those that have no plan leave their encounters to `passing`, which keeps further off.

use crate::autopilot::Setpoint;
use crate::geometry::{ACCELERATION_MPS2, DVec2, DVec3, Geofence, Motion, Volume};
use crate::physics;

/// From a target to its effect: a tick, and half of the time that braking takes to build up.
const LAG_S: f64 = 0.35;
/// Beyond the separation, for error in position. Jobs keep more; this must fit the tightest of them.
const SPARE_M: f64 = 0.5;
/// Less is the noise of two vehicles that stand side by side.
const NOISE_MPS: f64 = 0.1;
/// Mending one limit can break another, so they are gone over again.
const PASSES: usize = 4;
/// Braking asked for beyond the autopilot's own, for each m/s that the vehicle is too fast.
const URGENCY_PER_S: f64 = 2.0;
/// How fast a vehicle that is beyond the ceiling or the fence comes back, for each metre.
const RETURN_PER_S: f64 = 1.0;

/// What a job knows of the air around its vehicle.
pub struct Surroundings<'a> {
    pub own: Motion,
    /// Other vehicles, carried forward by the age of their news.
    pub traffic: Vec<Motion>,
    pub volumes: Vec<&'a Volume>,
    pub separation_m: f64,
    pub ceiling_m: f64,
    pub fence: &'a Geofence,
    pub top_speed_mps: f64,
}

/// One thing to keep away from: the velocity along `away` must be at least `least_mps`.
struct Limit {
    away: DVec3,
    least_mps: f64,
}

/// The setpoint to send instead, if `wanted` is not safe.
pub fn overrule(wanted: &Setpoint, around: &Surroundings) -> Option<Setpoint> {
    let (own, keep_m) = (around.own, around.separation_m + SPARE_M);
    // Of one that draws away, matching its speed is not enough: it may be braking as hard as we can.
    let ahead = around.traffic.iter().filter(|other| other.velocity.dot(other.position - own.position) > 0.0);
    let stopped = |other: &Motion| {
        Motion::at_rest(other.position + other.velocity * other.velocity.length() / (2.0 * ACCELERATION_MPS2))
    };
    let others = around.traffic.iter().copied().chain(ahead.map(stopped));
    let on_course = |other: &Motion| {
        [wanted.velocity, own.velocity].iter().any(|velocity| {
            let (offset, closing) = (other.position - own.position, *velocity - other.velocity);
            closing.dot(offset) > 0.0 && offset.reject_from(closing).length() < keep_m
        })
    };
    let traffic = others.filter(on_course).map(|other| {
        let offset = own.position - other.position;
        let away = offset.normalize_or_zero();
        Limit { away, least_mps: other.velocity.dot(away) - stoppable_mps(offset.length() - keep_m) }
    });
    let volumes = around.volumes.iter().filter_map(|volume| {
        let (gap_m, away) = volume.gap(own.position);
        passes_within(volume, own.position, wanted.velocity, keep_m)
            .then(|| Limit { away, least_mps: -stoppable_mps(gap_m - keep_m) })
    });
    let headroom_m = around.ceiling_m - own.position.z;
    let climb_mps = if headroom_m > 0.0 { stoppable_mps(headroom_m) } else { headroom_m * RETURN_PER_S };
    let excess_mps = |limit: &Limit, velocity: DVec3| limit.least_mps - velocity.dot(limit.away);
    let is_broken = |limit: &Limit| excess_mps(limit, wanted.velocity) >= NOISE_MPS;
    let mut limits: Vec<Limit> = traffic.chain(volumes).collect();
    limits.extend(fence_limits(wanted, around, limits.iter().any(is_broken)));
    limits.push(Limit { away: DVec3::NEG_Z, least_mps: -climb_mps });
    if !limits.iter().any(is_broken) {
        return None;
    }
    let Setpoint { mut velocity, mut acceleration, heading, .. } = *wanted;
    for limit in limits.iter().cycle().take(PASSES * limits.len()) {
        let excess = excess_mps(limit, velocity);
        if excess > 0.0 {
            velocity += limit.away * excess;
            let urgent = (excess_mps(limit, own.velocity) * URGENCY_PER_S).clamp(0.0, ACCELERATION_MPS2);
            acceleration += limit.away * (urgent - acceleration.dot(limit.away)).max(0.0);
        }
    }
    Some(Setpoint {
        velocity: velocity.truncate().clamp_length_max(around.top_speed_mps).extend(velocity.z),
        acceleration: acceleration.clamp_length_max(ACCELERATION_MPS2),
        urgent: true,
        heading,
    })
}

/// One that `gives_way` may be sent in any direction.
fn fence_limits(wanted: &Setpoint, around: &Surroundings, gives_way: bool) -> Vec<Limit> {
    let (fence, here) = (around.fence, around.own.position.truncate());
    let limit = |towards: DVec2, least_mps| Limit { away: towards.normalize_or_zero().extend(0.0), least_mps };
    if !fence.allows(here) {
        let nearest = fence.near(here, f64::INFINITY).min_by(|a, b| a.distance(here).total_cmp(&b.distance(here)));
        return nearest
            .map(|back| limit(back - here, (back.distance(here) + SPARE_M) * RETURN_PER_S))
            .into_iter()
            .collect();
    }
    let velocity = if gives_way { DVec3::X * around.top_speed_mps } else { wanted.velocity };
    let stop = Motion { velocity, ..around.own }.rest().truncate();
    if !gives_way && fence.clears(here, stop, SPARE_M) {
        return Vec::new();
    }
    let near = fence.near(here, here.distance(stop) + SPARE_M);
    near.map(|edge| limit(here - edge, -stoppable_mps(here.distance(edge) - SPARE_M))).collect()
}

fn stoppable_mps(room_m: f64) -> f64 {
    physics::stoppable_mps(room_m, ACCELERATION_MPS2, LAG_S)
}

/// Whether the track over the ground, held for ever, comes within `keep_m` of the volume.
fn passes_within(volume: &Volume, from: DVec3, velocity: DVec3, keep_m: f64) -> bool {
    let (offset, along) = (volume.centre - from.truncate(), velocity.truncate().normalize_or_zero());
    (offset - along * offset.dot(along).max(0.0)).length() < keep_m + volume.radius_m
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Area, Persistence};

    const HERE: DVec3 = DVec3::new(0.0, 0.0, 20.0);

    fn guarded(velocity: DVec3, traffic: &[(DVec3, DVec3)], volumes: &[Volume]) -> Option<DVec3> {
        fenced(velocity, traffic, volumes, &Geofence::default())
    }

    fn fenced(velocity: DVec3, traffic: &[(DVec3, DVec3)], volumes: &[Volume], fence: &Geofence) -> Option<DVec3> {
        let around = Surroundings {
            own: Motion { position: HERE, velocity },
            traffic: traffic.iter().map(|&(offset, velocity)| Motion { position: HERE + offset, velocity }).collect(),
            volumes: volumes.iter().collect(),
            separation_m: 3.0,
            ceiling_m: 21.0,
            fence,
            top_speed_mps: 6.0,
        };
        overrule(&Setpoint { velocity, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::X }, &around)
            .map(|safe| safe.velocity)
    }

    #[test]
    fn it_leaves_alone_what_keeps_its_distance_or_passes_clear() {
        let east = DVec3::X * 5.0;
        assert_eq!(guarded(east, &[(DVec3::X * 5.5, east), (DVec3::Y * 3.1, east)], &[]), None);
        assert_eq!(guarded(east, &[(DVec3::new(6.0, 4.0, 0.0), -east)], &[]), None);
        assert_eq!(guarded(east, &[(DVec3::X * 11.0, DVec3::ZERO)], &[]), None);
    }

    #[test]
    fn it_brakes_for_a_vehicle_ahead_and_gives_way_to_one_that_comes_at_it() {
        assert!(guarded(DVec3::X * 5.0, &[(DVec3::X * 6.0, DVec3::ZERO)], &[]).unwrap().x < 2.8);
        assert!(guarded(DVec3::ZERO, &[(DVec3::X * 3.5, DVec3::NEG_X * 2.0)], &[]).unwrap().x <= -2.0);
    }

    #[test]
    fn it_keeps_out_of_a_volume_but_may_pass_over_it() {
        let column = |high_m| {
            [Volume { centre: DVec2::X * 4.5, radius_m: 1.0, low_m: 0.0, high_m, claim: Persistence::Temporary }]
        };
        assert_eq!(guarded(DVec3::X, &[], &column(20.0)), Some(DVec3::ZERO));
        assert_eq!(guarded(DVec3::X, &[], &column(15.0)), None);
    }

    #[test]
    fn it_brakes_for_the_fence_flies_along_it_and_comes_back_inside() {
        let east_at = |x| {
            let outline = [(-99.0, -99.0), (x, -99.0), (x, 99.0), (-99.0, 99.0)].map(DVec2::from).into();
            Geofence::new(&[Area { outline, holes: Vec::new() }], &[])
        };
        assert!(fenced(DVec3::X * 5.0, &[], &[], &east_at(3.0)).unwrap().x < 2.8);
        assert_eq!(fenced(DVec3::Y * 5.0, &[], &[], &east_at(1.0)), None);
        assert!(fenced(DVec3::ZERO, &[], &[], &east_at(-1.0)).unwrap().x < -1.0);
    }

    #[test]
    fn it_does_not_give_way_into_the_fence() {
        let outline = [(-0.5, -99.0), (99.0, -99.0), (99.0, 99.0), (-0.5, 99.0)].map(DVec2::from).into();
        let fence = Geofence::new(&[Area { outline, holes: Vec::new() }], &[]);
        let oncoming = [(DVec3::new(3.0, 2.0, 0.0), DVec3::new(-1.5, -1.0, 0.0))];
        let velocity = fenced(DVec3::ZERO, &oncoming, &[], &fence).unwrap();
        assert!(velocity.x > -0.01 && velocity.y < -1.0, "{velocity}");
    }

    #[test]
    fn it_slows_a_climb_under_the_ceiling() {
        assert!(guarded(DVec3::Z * 2.5, &[], &[]).unwrap().z < 1.6);
    }
}
