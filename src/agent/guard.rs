//! The guard, which has the last word on every setpoint in every job.
//!
//! It takes out any motion that could not be stopped in time: towards another vehicle, a volume that a silent one may
//! be in, the geofence, the ceiling or the ground. Jobs plan so that in normal flight it never acts.

use super::position_control::top_speed_mps;
use crate::accuracy::{Accuracy, Margins};
use crate::autopilot::Setpoint;
use crate::geometry::{Airframes, DVec2, DVec3, Geofence, JERK_WINDOW_S, MIN_HEIGHT_M, Motion, Volume};
use crate::physics;
use crate::protocol::FlightTerrain;

/// The time from a setpoint to its effect: a tick, and half of the time that braking takes to build up.
const LAG_S: f64 = 0.35;
/// The same time for a vehicle that gives way. It may be speeding up as hard as it can, and must undo that first.
const GIVING_WAY_LAG_S: f64 = LAG_S + 1.5 * JERK_WINDOW_S;
/// The least that the guard keeps beyond the separation, and from the geofence. It must fit the job that keeps the least.
const SPARE_M: f64 = 0.5;
/// The share of the margins that the guard keeps. Jobs keep them whole, and the guard acts only where a job has failed.
const MARGIN_SHARE: f64 = 0.5;
/// The guard lets no setpoint descend under this height. Only the autopilot's LAND goes lower.
const FLOOR_M: f64 = MIN_HEIGHT_M / 2.0;
/// A constraint that is broken by less than this is only the noise of two vehicles that hover side by side.
const NOISE_MPS: f64 = 0.1;
/// A vehicle that climbs or sinks more slowly than this flies level.
const LEVEL_MPS: f64 = 0.3;
/// Meeting one constraint can break another, so all are gone over this many times.
const PASSES: usize = 4;
/// The braking that is asked for beyond the autopilot's own, in m/s² for each m/s that the vehicle is too fast.
const URGENCY_PER_S: f64 = 2.0;
/// How fast a vehicle that is beyond the ceiling or the geofence comes back, in m/s for each metre.
const RETURN_PER_S: f64 = 1.0;
/// How far a setpoint's track is extended to find the volumes in its way. It stands for an endless line.
const LOOK_AHEAD_M: f64 = 1e5;

/// The bounds within which a job flies.
#[derive(Clone, Copy)]
pub struct FlightLimits<'a> {
    pub separation_m: f64,
    pub ceiling_m: f64,
    /// The job's cruising speed.
    pub speed_mps: f64,
    pub fence: &'a Geofence,
    /// The share of [`Needs::fence_spare_m`] that is kept. It is 1, but for a searcher that gets out through a narrow gap.
    pub fence_share: f64,
    pub terrain: Option<&'a FlightTerrain>,
}

/// What the vehicle and those around it need at one tick, whatever their jobs were planned with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    /// This vehicle's own accuracy.
    pub accuracy: Accuracy,
    pub margins: Margins,
    /// This vehicle's limits to plan with, and the briskest of all.
    pub airframes: Airframes,
}

impl Needs {
    /// What a take-off or a landing keeps from an outsider, as seen from above.
    pub fn beside_m(&self, separation_m: f64) -> f64 {
        separation_m + SPARE_M.max(self.margins.tolerated().horizontal_m)
    }

    /// The same, over or under it.
    pub fn over_m(&self, separation_m: f64) -> f64 {
        separation_m + SPARE_M.max(self.margins.tolerated().vertical_m)
    }

    /// The distance that the guard keeps from vehicles and volumes, in any direction.
    pub fn keep_m(&self, separation_m: f64) -> f64 {
        separation_m + SPARE_M.max(MARGIN_SHARE * self.margins.horizontal_m.min(self.margins.vertical_m))
    }

    /// The distance that the guard keeps from the geofence.
    pub fn fence_spare_m(&self) -> f64 {
        SPARE_M.max(self.accuracy.stray_m())
    }
}

/// All that the guard looks at, in the job's frame.
pub struct Surroundings<'a> {
    pub own: Motion,
    /// The other vehicles whose motion is known, as they are now.
    pub traffic: Vec<Motion>,
    /// Where the silent vehicles may be.
    pub volumes: Vec<Volume>,
    pub limits: FlightLimits<'a>,
    pub needs: Needs,
}

impl Surroundings<'_> {
    fn keep_m(&self) -> f64 {
        self.needs.keep_m(self.limits.separation_m)
    }

    fn braking_mps2(&self) -> f64 {
        self.needs.airframes.planned.acceleration_mps2
    }

    fn stoppable_mps(&self, room_m: f64) -> f64 {
        physics::stoppable_mps(room_m, self.braking_mps2(), LAG_S)
    }
}

/// One thing to keep away from: the velocity along `away` must be at least `least_mps`.
#[derive(Clone, Copy)]
struct Constraint {
    away: DVec3,
    least_mps: f64,
}

impl Constraint {
    /// By how much `velocity` falls short of the constraint. It is negative if there is room to spare.
    fn shortfall_mps(&self, velocity: DVec3) -> f64 {
        self.least_mps - velocity.dot(self.away)
    }

    fn is_broken_by(&self, velocity: DVec3) -> bool {
        self.shortfall_mps(velocity) >= NOISE_MPS
    }
}

/// The setpoint to send instead of `wanted`, or `None` if that is safe.
pub fn overrule(wanted: &Setpoint, around: &Surroundings) -> Option<Setpoint> {
    let mut constraints = traffic_constraints(wanted, around);
    constraints.extend(volume_constraints(wanted, around));
    let must_give_way = constraints.iter().any(|constraint| constraint.is_broken_by(wanted.velocity));
    let geofence = geofence_constraints(wanted, around, must_give_way);
    constraints.extend(&geofence);
    constraints.extend(height_constraints(around));
    constraints.extend(slope_constraint(around));
    if !constraints.iter().any(|constraint| constraint.is_broken_by(wanted.velocity)) {
        return None;
    }
    let mut safe = nearest_allowed(wanted, &constraints, around);
    // The push that gives way comes on top of the velocity, and must not carry the vehicle faster at the geofence.
    for edge in &geofence {
        if edge.is_broken_by(safe.velocity + safe.acceleration * GIVING_WAY_LAG_S) {
            safe.acceleration -= edge.away * safe.acceleration.dot(edge.away).min(0.0);
        }
    }
    Some(safe)
}

/// Whether `volume` is in the way of a vertical climb from `from` to `top_m`. The autopilot flies a take-off by itself,
/// so the guard cannot bend it, and can only have it pause.
pub fn blocks_climb(volume: &Volume, from: DVec3, top_m: f64, separation_m: f64, needs: &Needs) -> bool {
    let is_ahead = volume.is_aloft() && volume.high_m > from.z && volume.low_m < top_m + needs.over_m(separation_m);
    is_ahead && volume.gap_to_point_m(from.truncate()) < needs.beside_m(separation_m)
}

fn traffic_constraints(wanted: &Setpoint, around: &Surroundings) -> Vec<Constraint> {
    let own = around.own;
    // To match the speed of one that draws away is not enough, since it may be braking as hard as we can.
    let drawing_away = around.traffic.iter().filter(|other| other.velocity.dot(other.position - own.position) > 0.0);
    let mut constraints = Vec::new();
    for other in around.traffic.iter().copied().chain(drawing_away.map(|other| after_hard_stop(other, around))) {
        let offset = own.position - other.position;
        let closes_in = |velocity| is_on_collision_course(-offset, velocity - other.velocity, around.keep_m());
        if closes_in(wanted.velocity) || closes_in(own.velocity) {
            let away = offset.normalize_or_zero();
            let least_mps = other.velocity.dot(away) - around.stoppable_mps(offset.length() - around.keep_m());
            constraints.push(Constraint { away, least_mps });
        }
    }
    constraints
}

fn after_hard_stop(motion: &Motion, around: &Surroundings) -> Motion {
    let braking_mps2 = around.needs.airframes.briskest.acceleration_mps2;
    Motion::at_rest(motion.position + motion.velocity * motion.velocity.length() / (2.0 * braking_mps2))
}

/// Whether a relative velocity, if it were held, would lead within `keep_m` of a vehicle at `offset`.
fn is_on_collision_course(offset: DVec3, closing: DVec3, keep_m: f64) -> bool {
    closing.dot(offset) > 0.0 && offset.reject_from(closing).length() < keep_m
}

fn volume_constraints(wanted: &Setpoint, around: &Surroundings) -> Vec<Constraint> {
    let here = around.own.position.truncate();
    let far_ahead = here + wanted.velocity.truncate().normalize_or_zero() * LOOK_AHEAD_M;
    let height_m = around.own.position.z;
    let is_level = [wanted.velocity.z, around.own.velocity.z].iter().all(|climb_mps| climb_mps.abs() < LEVEL_MPS);
    let mut constraints = Vec::new();
    for volume in &around.volumes {
        let passes_clear = is_level && volume.vertical_gap_m(height_m, height_m) >= around.keep_m();
        if !passes_clear && volume.gap_to_line_m(here, far_ahead) < around.keep_m() {
            let (gap_m, away) = volume.gap(around.own.position);
            constraints.push(Constraint { away, least_mps: -around.stoppable_mps(gap_m - around.keep_m()) });
        }
    }
    constraints
}

/// A vehicle that `must_give_way` may be sent in any direction, so then all the near edges count.
fn geofence_constraints(wanted: &Setpoint, around: &Surroundings, must_give_way: bool) -> Vec<Constraint> {
    let fence = around.limits.fence;
    let here = around.own.position.truncate();
    if !fence.allows(here) {
        let nearest = fence.near(here, f64::INFINITY).min_by(|a, b| a.distance(here).total_cmp(&b.distance(here)));
        let Some(edge) = nearest else { return Vec::new() };
        return vec![level_constraint(edge - here, (edge.distance(here) + SPARE_M) * RETURN_PER_S)];
    }
    let velocity = if must_give_way { DVec3::X * top_speed_mps(around.limits.speed_mps) } else { wanted.velocity };
    let stop = around.needs.airframes.planned.rest(&Motion { velocity, ..around.own }).truncate();
    let spare_m = around.limits.fence_share * around.needs.fence_spare_m();
    if !must_give_way && fence.clears(here, stop, spare_m) {
        return Vec::new();
    }
    let lag_s = if must_give_way { GIVING_WAY_LAG_S } else { LAG_S };
    let edges = fence.near(here, here.distance(stop) + velocity.length() * (lag_s - LAG_S) + spare_m);
    let towards_mps = |edge: DVec2| physics::stoppable_mps(here.distance(edge) - spare_m, around.braking_mps2(), lag_s);
    edges.map(|edge| level_constraint(here - edge, -towards_mps(edge))).collect()
}

fn level_constraint(away: DVec2, least_mps: f64) -> Constraint {
    Constraint { away: away.normalize_or_zero().extend(0.0), least_mps }
}

/// The ceiling and the ground.
fn height_constraints(around: &Surroundings) -> [Constraint; 2] {
    let Motion { position, velocity } = around.own;
    let air_m = |point: DVec3| FlightTerrain::air_m(around.limits.terrain, point.truncate(), around.limits.ceiling_m);
    let [ground_m, ceiling_m] = air_m(position);
    let height_m = position.z - ground_m.max(air_m(position + velocity * LAG_S)[0]);
    let headroom_m = ceiling_m - position.z;
    let climb_mps = if headroom_m > 0.0 { around.stoppable_mps(headroom_m) } else { headroom_m * RETURN_PER_S };
    [
        Constraint { away: DVec3::NEG_Z, least_mps: -climb_mps },
        Constraint { away: DVec3::Z, least_mps: -around.stoppable_mps(height_m - FLOOR_M) },
    ]
}

/// Keeps a vehicle from flying at a hillside faster than it could stop before it.
fn slope_constraint(around: &Surroundings) -> Option<Constraint> {
    let terrain = around.limits.terrain?;
    let here = around.own.position;
    let stop = around.needs.airframes.planned.rest(&around.own).truncate();
    let slope = [here.truncate(), stop].map(|point| terrain.map.slope(point));
    let steeper = if slope[0].length() > slope[1].length() { slope[0] } else { slope[1] };
    let [ground_m, _] = FlightTerrain::air_m(Some(terrain), here.truncate(), around.limits.ceiling_m);
    let room_m = (here.z - ground_m - FLOOR_M) / steeper.length();
    Some(level_constraint(-steeper.try_normalize()?, -around.stoppable_mps(room_m)))
}

/// Pushes the wanted velocity out of each constraint in turn, and adds the braking that the vehicle's own speed needs.
fn nearest_allowed(wanted: &Setpoint, constraints: &[Constraint], around: &Surroundings) -> Setpoint {
    let Setpoint { mut velocity, mut acceleration, heading, .. } = *wanted;
    for constraint in constraints.iter().cycle().take(PASSES * constraints.len()) {
        let shortfall_mps = constraint.shortfall_mps(velocity);
        if shortfall_mps > 0.0 {
            velocity += constraint.away * shortfall_mps;
            let braking = constraint.shortfall_mps(around.own.velocity) * URGENCY_PER_S;
            let missing = braking.clamp(0.0, around.braking_mps2()) - acceleration.dot(constraint.away);
            acceleration += constraint.away * missing.max(0.0);
        }
    }
    let level = velocity.truncate().clamp_length_max(top_speed_mps(around.limits.speed_mps));
    Setpoint {
        velocity: level.extend(velocity.z),
        acceleration: acceleration.clamp_length_max(around.braking_mps2()),
        urgent: true,
        heading,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Area, Persistence, TerrainMap};
    use crate::protocol::LevelFlight;

    const HERE: DVec3 = DVec3::new(0.0, 0.0, 20.0);

    fn guarded(velocity: DVec3, traffic: &[(DVec3, DVec3)], volumes: &[Volume]) -> Option<DVec3> {
        fenced(velocity, traffic, volumes, &Geofence::default())
    }

    fn fenced(velocity: DVec3, traffic: &[(DVec3, DVec3)], volumes: &[Volume], fence: &Geofence) -> Option<DVec3> {
        let around = Surroundings {
            own: Motion { position: HERE, velocity },
            traffic: traffic.iter().map(|&(offset, velocity)| Motion { position: HERE + offset, velocity }).collect(),
            volumes: volumes.to_vec(),
            limits: FlightLimits {
                separation_m: 3.0,
                ceiling_m: 21.0,
                speed_mps: 5.0,
                fence,
                fence_share: 1.0,
                terrain: None,
            },
            needs: Needs::default(),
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
        let column =
            |high_m| [Volume { radius_m: 1.0, ..Volume::column(DVec2::X * 4.5, high_m, Persistence::Temporary) }];
        assert_eq!(guarded(DVec3::X, &[], &column(20.0)), Some(DVec3::ZERO));
        assert_eq!(guarded(DVec3::X, &[], &column(15.0)), None);
        assert_eq!(guarded(DVec3::X * 5.0, &[], &column(16.0)), None);
        assert!(guarded(DVec3::new(5.0, 0.0, -1.0), &[], &column(16.0)).is_some());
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

    #[test]
    fn it_stops_a_descent_above_the_ground() {
        let fence = Geofence::default();
        let descent_at = |height_m| {
            let velocity = DVec3::NEG_Z * 1.5;
            let around = Surroundings {
                own: Motion { position: DVec3::Z * height_m, velocity },
                traffic: Vec::new(),
                volumes: Vec::new(),
                limits: FlightLimits {
                    separation_m: 3.0,
                    ceiling_m: 21.0,
                    speed_mps: 5.0,
                    fence: &fence,
                    fence_share: 1.0,
                    terrain: None,
                },
                needs: Needs::default(),
            };
            let wanted = Setpoint { velocity, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::X };
            overrule(&wanted, &around).map(|safe| safe.velocity.z)
        };
        assert_eq!(descent_at(3.0), None);
        assert_eq!(descent_at(FLOOR_M), Some(0.0));
    }

    #[test]
    fn in_level_flight_it_brakes_before_a_hillside_and_keeps_the_ceiling_over_a_valley() {
        let fence = Geofence::default();
        let heights_m: Vec<f64> = (0..63).map(|post| f64::from(post % 21 - 10) * 10.0).collect();
        let map = TerrainMap::new(DVec2::new(-200.0, -20.0), 20.0, 21, &heights_m);
        let terrain = FlightTerrain { map, level: Some(LevelFlight { ceiling_m: 60.0, ways_home_m: [0.0; 2] }) };
        let flying_east_at = |east_m| {
            let velocity = DVec3::X * 5.0;
            let terrain = Some(&terrain);
            let around = Surroundings {
                own: Motion { position: HERE.with_x(east_m), velocity },
                traffic: Vec::new(),
                volumes: Vec::new(),
                limits: FlightLimits {
                    separation_m: 3.0,
                    ceiling_m: 99.0,
                    speed_mps: 5.0,
                    fence: &fence,
                    fence_share: 1.0,
                    terrain,
                },
                needs: Needs::default(),
            };
            let wanted = Setpoint { velocity, acceleration: DVec3::ZERO, urgent: false, heading: DVec2::X };
            overrule(&wanted, &around).map(|safe| safe.velocity)
        };
        assert_eq!(flying_east_at(0.0), None);
        assert!(flying_east_at(36.0).unwrap().x < 2.5);
        assert!(flying_east_at(-84.0).unwrap().z < -1.0);
    }

    #[test]
    fn a_climb_is_blocked_by_what_is_overhead_but_not_by_what_is_beside_it_parked_or_far_above() {
        let is_blocked = |east_m: f64, low_m, high_m| {
            let volume = Volume { low_m, ..Volume::column(DVec2::X * east_m, high_m, Persistence::Permanent) };
            blocks_climb(&volume, DVec3::ZERO, 10.0, 3.0, &Needs::default())
        };
        assert!(is_blocked(1.0, 8.0, 9.0) && is_blocked(1.0, 13.0, 14.0));
        assert!(!is_blocked(4.0, 8.0, 9.0) && !is_blocked(3.0, 0.0, 0.0) && !is_blocked(0.0, 14.0, 15.0));
    }
}
