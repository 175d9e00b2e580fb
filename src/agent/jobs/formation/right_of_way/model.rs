//! Every order of events for members that fly the real pacer under the real rule, with news of any age.
//!
//! At each move a member may hear any other or not, may want to fly or to stand, and one may lose its daemon. News only
//! counts if it is newer, so a late, repeated or overtaken datagram is the same as one that is held back here. A move
//! lasts two seconds, which keeps the number of states within reach. Random histories take shorter moves.

use std::hash::{Hash, Hasher};

use glam::Vec3;
use stateright::{Checker, Model, Property, UniformChooser};

use super::super::pacer::{Pacer, Wish};
use super::*;
use crate::geometry::{Geofence, LatLon, Pace, Shape, pairs};
use crate::protocol::{CommandNonce, End, FormationMember, FormationPlan, Session};
use crate::time::Time;
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

const APART: &str = "no two members come within the separation";
const SPEED_MPS: f64 = 5.0;
const SEPARATION_M: f64 = 3.0;
/// States whose progress differs by less than this count as one.
const GRAIN_S: f64 = 0.1;

/// Every order is tried of this many moves, which last longer than the flight.
const MOVES: usize = 5;

/// The model: a formation at the least spacing, on a route with a square corner.
struct Formation {
    flight: FormationFlight,
    ticks_per_move: usize,
    keeps_rule: bool,
}

#[derive(Clone, Debug)]
struct Member {
    pacer: Pacer,
    /// The last promise that it has heard of each member, and when.
    heard: Vec<(Promise, Time)>,
    /// When its daemon died, and how it moved then.
    death: Option<(Time, Motion)>,
}

#[derive(Clone, Debug)]
struct State {
    now: Time,
    members: Vec<Member>,
    least_m: f64,
}

/// What happens during one move. The sets have a bit for each member.
#[derive(Clone, Debug, PartialEq)]
struct Move {
    hear: usize,
    stand: usize,
    dies: Option<Rank>,
}

impl State {
    fn key(&self) -> Vec<i64> {
        let mut key = vec![i64::from(self.least_m < SEPARATION_M)];
        for member in &self.members {
            let Promise { at_s, stop_s } = member.pacer.promise(self.now);
            let heard = member.heard.iter().map(|(promise, _)| promise.stop_s);
            let is_dead = f64::from(u8::from(member.death.is_some()));
            key.extend([at_s, stop_s, is_dead].into_iter().chain(heard).map(|value| (value / GRAIN_S).round() as i64));
        }
        key
    }
}

impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key().hash(hasher);
    }
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Formation {
    fn new(shape: Shape, count: usize, leg_m: f32, ticks_per_move: usize) -> Self {
        let nonce = CommandNonce { session: Session(1), issued_ms: 0 };
        let slots = shape.slots(count, SEPARATION_M + SPEED_MPS, DVec2::Y);
        let members = VehicleId::first(count).zip(slots);
        let flight = FormationFlight::of(FormationPlan {
            terrain: None,
            origin: LatLon { lat: 47.0, lon: 8.0 },
            route: vec![Vec3::new(0.0, 0.0, 20.0), Vec3::new(0.0, leg_m, 20.0), Vec3::new(leg_m, leg_m, 20.0)],
            waypoint_params: Vec::new(),
            members: members
                .map(|(id, at)| FormationMember { id, nonce, pad: at.as_vec2(), slot: at.as_vec2() })
                .collect(),
            speed_mps: SPEED_MPS,
            pace: Pace::Flow,
            end: End::Land,
            separation_m: SEPARATION_M,
            ceiling_m: 120.0,
            fence: Geofence::default(),
            master_timeout_s: 2.0,
            link_loss_wait_s: 60.0,
            basis: Default::default(),
        });
        Self { flight, ticks_per_move, keeps_rule: true }
    }

    /// A member's motion. `lead_s` is how early its velocity is sent to the autopilot.
    fn motion(&self, state: &State, rank: Rank, lead_s: f64) -> Motion {
        let member = &state.members[rank];
        if let Some((died, motion)) = member.death {
            return motion.carried_on(state.now.since(died));
        }
        let sample = |at: Time| {
            let progress = member.pacer.sample(at);
            let planned = self.flight.trajectory.sample(rank, progress.progress_s);
            Motion { velocity: planned.velocity * progress.rate, ..planned }
        };
        Motion { velocity: sample(state.now.after(lead_s)).velocity, ..sample(state.now) }
    }

    fn tick(&self, state: &mut State, stand: usize) {
        let paths = Paths { flight: &self.flight, trajectory: &self.flight.trajectory };
        let now = state.now.after(TICK_S);
        state.now = now;
        for (rank, Member { pacer, heard, death }) in self.flight.plan.ranks().zip(&mut state.members) {
            if death.is_some() {
                continue;
            }
            let rate = if stand >> rank.index() & 1 == 1 { 0.0 } else { 1.0 };
            pacer.advance(now, Wish { rate, past_stop_s: TICK_S }, paths.trajectory, |promise| {
                let rule = RightOfWay::new(paths, rank, promise, 0.0);
                let mut others = self.flight.plan.ranks().zip(heard.iter()).filter(|(other, _)| *other != rank);
                !self.keeps_rule || others.all(|(other, (theirs, at))| rule.yields_to(other, *theirs, now.since(*at)))
            });
        }
        let places: Vec<DVec3> = self.flight.plan.ranks().map(|rank| self.motion(state, rank, 0.0).position).collect();
        state.least_m = pairs(places.len()).map(|(a, b)| places[a].distance(places[b])).fold(state.least_m, f64::min);
    }
}

impl Model for Formation {
    type State = State;
    type Action = Move;

    fn init_states(&self) -> Vec<State> {
        let count = self.flight.plan.members.len();
        let heard = vec![(Promise::default(), Time::ZERO); count];
        let member = Member { pacer: Pacer::new(Time::ZERO, SPEED_MPS, &Default::default()), heard, death: None };
        vec![State { now: Time::ZERO, members: vec![member; count], least_m: f64::INFINITY }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Move>) {
        let count = state.members.len();
        // Of two members, only the one that must yield has a use for news.
        for hear in (0..1 << count).filter(|hear| count > 2 || [0, 3].contains(hear)) {
            let stands = (0..count).map(|index| 1 << index).chain([0]);
            actions.extend(stands.map(|stand| Move { hear, stand, dies: None }));
        }
        if state.members.iter().all(|member| member.death.is_none()) {
            actions.extend(Rank::first(count).map(|rank| Move { hear: usize::MAX, stand: 0, dies: Some(rank) }));
        }
    }

    fn next_state(&self, state: &State, Move { hear, stand, dies }: Move) -> Option<State> {
        let mut next = state.clone();
        for (index, member) in next.members.iter_mut().enumerate() {
            for (from, sender) in state.members.iter().enumerate() {
                if hear >> index & 1 == 1 && from != index && sender.death.is_none() {
                    member.heard[from] = (sender.pacer.promise(state.now), state.now);
                }
            }
        }
        if let Some(rank) = dies {
            next.members[rank].death = Some((state.now, self.motion(state, rank, ACCELERATION_CARRY_S)));
        }
        for _ in 0..self.ticks_per_move {
            self.tick(&mut next, stand);
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![Property::always(APART, |_, state: &State| state.least_m >= SEPARATION_M)];
        // Stateright cannot retrace the examples that it finds in random histories.
        if self.flight.plan.members.len() == 2 {
            properties.push(Property::sometimes("both get round the corner", |model: &Self, state: &State| {
                let corner_s = model.flight.trajectory.waypoints_s()[1];
                state.members.iter().all(|member| member.pacer.ahead().progress_s > corner_s)
            }));
        }
        properties
    }
}

#[test]
fn no_loss_or_delay_and_no_dead_daemon_brings_two_members_together() {
    for shape in [Shape::Line, Shape::Column] {
        let checked = Formation::new(shape, 2, 12.0, 20).checker().target_max_depth(MOVES + 1).spawn_bfs().join();
        checked.assert_properties();
        println!("{shape:?}: {} states", checked.unique_state_count());
    }
}

#[test]
fn nor_does_a_random_history_of_more_members_and_shorter_moves() {
    for (shape, count, ticks) in [(Shape::Grid, 4, 1), (Shape::Grid, 4, 4), (Shape::V, 3, 2), (Shape::Column, 3, 3)] {
        let checker = Formation::new(shape, count, 20.0, ticks).checker().target_state_count(30_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn without_the_rule_they_collide() {
    let formation = Formation { keeps_rule: false, ..Formation::new(Shape::Column, 2, 12.0, 20) };
    formation.checker().target_max_depth(MOVES + 1).spawn_bfs().join().assert_any_discovery(APART);
}
