//! Every order of events for a few vehicles and their hub, over a radio that loses, repeats and reorders.
//!
//! There is no policy here: any vehicle may ask for any of its routes or give way, at any moment. Whatever was once
//! sent may arrive at any later time, any number of times, or never. A daemon may restart, and its vehicle then
//! stays in the air for any time. The hub closes an errand only once its vehicle is down, as leases make sure.

use std::sync::Arc;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::{Corridor, DVec2, LatLon, pairs};
use crate::protocol::Session;
use crate::vehicle::VehicleId;

const SAFE: &str = "no two conflicting vehicles are cleared at once";

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    /// As in the paper.
    SilenceIsConsent,
    ForgetsRestarted,
}

struct Fleet {
    count: usize,
    /// How many times, in all, vehicles may ask, and how many daemons may restart.
    asks: u8,
    restarts: u8,
    flaw: Option<Flaw>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Vehicle {
    agreement: Option<Agreement>,
    /// What the aircraft may yet fly through, whatever its daemon remembers.
    flies: Option<ReservedRoute>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    vehicles: Vec<Vehicle>,
    /// The hub's.
    open: Vec<AssignmentId>,
    serial: u32,
    /// For each vehicle, all that was ever sent, cut down to what concerns it.
    sent: Vec<Arc<Vec<Reservation>>>,
    asks: u8,
    restarts: u8,
}

#[derive(Clone, Debug, PartialEq)]
enum Happening {
    Hear(usize),
    HearHub,
    Ask,
    GiveWay,
    Pass,
    Land,
    Restart,
    TimeOut,
}

fn geometry() -> Geometry {
    Geometry { frame: Frame::new(LatLon { lat: 47.0, lon: 8.0 }), clear_m: 5.0 }
}

/// Chords of a circle, for three vehicles or more. Each crosses those of its two neighbours, early and late, as in the paper's ring.
fn route(index: usize, count: usize, passed: f64) -> ReservedRoute {
    let on_circle = |turns: f64| DVec2::from_angle(std::f64::consts::TAU * turns / count as f64) * 100.0;
    let (from, to) = (on_circle(index as f64), on_circle(index as f64 + 1.3));
    ReservedRoute::new(
        &Corridor { from: from.lerp(to, passed), to, height_m: 10.0, climbs: passed == 0.0 },
        geometry().frame,
    )
}

impl State {
    fn issue(&mut self, me: usize) {
        self.serial += 1;
        let vehicle = VehicleId::first(me + 1).last().unwrap();
        let assignment = AssignmentId { serial: self.serial, vehicle, session: Session(self.serial.into()) };
        self.vehicles[me].agreement = Some(Agreement::new(assignment, &self.open));
        self.open.push(assignment);
    }

    fn note_sent(&mut self, from: usize) {
        let Some(reservation) = self.vehicles[from].agreement.as_ref().map(Agreement::reservation) else { return };
        let listens = |to: usize| to != from && self.vehicles[to] != Vehicle::default();
        for (to, id) in VehicleId::first(self.sent.len()).enumerate().filter(|(to, _)| listens(*to)) {
            let mut reservation = reservation.clone();
            reservation.notifies.retain(|(assignment, _)| assignment.vehicle == id);
            if let ReservationState::Asking { missing, .. } = &mut reservation.state {
                *missing = [id].into_iter().filter(|id| missing.contains(*id)).collect();
            }
            if !self.sent[to].contains(&reservation) {
                let sent = Arc::make_mut(&mut self.sent[to]);
                sent.push(reservation);
                // Their order means nothing, and must not tell states apart.
                sent.sort_by_cached_key(|reservation| postcard::to_stdvec(reservation).unwrap());
            }
        }
    }
}

impl Model for Fleet {
    type State = State;
    type Action = (usize, Happening);

    fn init_states(&self) -> Vec<State> {
        let Self { count, asks, restarts, .. } = *self;
        let vehicles = vec![Vehicle::default(); count];
        let mut state =
            State { vehicles, open: Vec::new(), serial: 0, sent: vec![Arc::default(); count], asks, restarts };
        (0..count).for_each(|me| state.issue(me));
        (0..count).for_each(|me| state.note_sent(me));
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        use Happening::*;
        for me in 0..self.count {
            let all = (0..state.sent[me].len()).map(Hear).chain([HearHub, GiveWay, Pass, Land]);
            let all = all.chain((state.asks > 0).then_some(Ask)).chain((state.restarts > 0).then_some(Restart));
            let all = all.chain((self.flaw == Some(Flaw::SilenceIsConsent)).then_some(TimeOut));
            actions.extend(all.map(|happening| (me, happening)));
        }
    }

    fn next_state(&self, state: &State, (me, happening): Self::Action) -> Option<State> {
        let mut vehicle = state.vehicles[me].clone();
        match (&happening, &mut vehicle.agreement, vehicle.flies) {
            (Happening::Hear(index), Some(agreement), _) => agreement.hear(&state.sent[me][*index], &geometry()),
            (Happening::HearHub, Some(agreement), _) => agreement.forget(|rival| !state.open.contains(rival)),
            (Happening::TimeOut, Some(agreement), _) => agreement.forget(|_| true),
            (Happening::Ask, Some(agreement), None) => agreement.ask(route(me, self.count, 0.0)),
            (Happening::GiveWay, Some(agreement), None) => agreement.give_way(None),
            (Happening::Pass, Some(agreement), Some(_)) => {
                vehicle.flies = Some(route(me, self.count, 0.5));
                agreement.narrow(route(me, self.count, 0.5));
            }
            (Happening::Land, agreement, Some(_)) => (*agreement, vehicle.flies) = (None, None),
            (Happening::Restart, agreement @ Some(_), _) => *agreement = None,
            _ => return None,
        }
        vehicle.flies = vehicle.agreement.as_mut().and_then(|agreement| agreement.clear(true)).or(vehicle.flies);
        if vehicle == state.vehicles[me] {
            return None;
        }
        let mut next = state.clone();
        next.asks -= u8::from(happening == Happening::Ask);
        next.restarts -= u8::from(happening == Happening::Restart);
        let has_restarted = happening == Happening::Restart || state.vehicles[me].agreement.is_none();
        let is_over =
            vehicle.agreement.is_none() && (vehicle.flies.is_none() || self.flaw == Some(Flaw::ForgetsRestarted));
        next.vehicles[me] = vehicle;
        if is_over {
            next.open.retain(|assignment| usize::from(assignment.vehicle.number()) != me + 1);
            // Its order is given out again, and it is the nearest.
            if has_restarted && next.vehicles[me].flies.is_none() {
                next.issue(me);
            } else if next.vehicles[me].flies.is_none() {
                next.sent[me] = Arc::default();
            }
        }
        next.note_sent(me);
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        fn flying(state: &State) -> Vec<ReservedRoute> {
            state.vehicles.iter().filter_map(|vehicle| vehicle.flies).collect()
        }
        let mut properties = vec![
            Property::always(SAFE, |_, state: &State| {
                let routes = flying(state);
                pairs(routes.len()).all(|(a, b)| !geometry().conflict(&routes[a], &routes[b]))
            }),
            Property::sometimes("one takes off behind another", |_, state: &State| flying(state).len() > 1),
        ];
        // Stateright cannot retrace the examples that it finds at random.
        properties.truncate(if self.count > 4 { 1 } else { 2 });
        properties
    }
}

fn exhaust(sizes: &[(usize, u8, u8)]) {
    for &(count, asks, restarts) in sizes {
        let checked = Fleet { count, asks, restarts, flaw: None }.checker().spawn_dfs().join();
        checked.assert_properties();
        println!("{count} vehicles, {asks} requests, {restarts} restarts: {} states", checked.unique_state_count());
    }
}

#[test]
fn no_order_of_events_clears_two_conflicting_vehicles() {
    exhaust(&[(3, 2, 1)]);
}

#[test]
#[ignore = "takes minutes"]
fn nor_with_a_fourth_vehicle_or_a_third_request() {
    exhaust(&[(4, 2, 0), (3, 3, 0)]);
}

#[test]
fn nor_do_random_histories_of_more_vehicles_requests_and_restarts() {
    for count in [5, 6] {
        let checker = Fleet { count, asks: 30, restarts: 2, flaw: None }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn two_are_cleared_if_silence_counts_as_consent_or_a_restart_ends_a_clearance() {
    for flaw in [Flaw::SilenceIsConsent, Flaw::ForgetsRestarted] {
        Fleet { count: 3, asks: 2, restarts: 1, flaw: Some(flaw) }
            .checker()
            .spawn_dfs()
            .join()
            .assert_any_discovery(SAFE);
    }
}
