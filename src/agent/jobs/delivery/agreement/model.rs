//! Every order of events for a few vehicles and their hub, over a radio that loses, repeats and reorders.
//!
//! There is no policy here: any vehicle may ask for any of its routes or give way, at any moment. Whatever was once
//! sent may arrive at any later time, any number of times, or never. A daemon may restart, and its vehicle then
//! stays in the air for any time. A vehicle may land early wherever that is clear of the routes that it has heard of.
//! The hub closes an assignment only once its vehicle is down, as leases make sure.

use std::sync::Arc;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::Clearance;
use crate::geometry::{Corridor, DVec2, LatLon, distance_to_segment, pairs, points_along};
use crate::ids::VehicleSet;
use crate::protocol::Session;
use crate::vehicle::VehicleId;

const SAFE: &str = "no two conflicting vehicles are cleared at once";
/// A larger fleet is checked by random histories, and Stateright cannot retrace the examples that it finds in those.
const MAX_EXHAUSTIVE: usize = 4;

/// A mistake that is put into the model, to show that the check would find it.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    /// A vehicle stops waiting for a silent rival, as in the paper.
    SilenceIsConsent,
    /// The hub closes the assignment of a restarted daemon while its vehicle still flies.
    ForgetsRestarted,
    /// A vehicle flies under a silent rival's last route without its notify.
    PassesUnder,
}

/// The model: a hub and `count` vehicles.
struct Fleet {
    count: usize,
    /// How many times, in all, vehicles may ask.
    asks: u8,
    /// How many times, in all, daemons may restart.
    restarts: u8,
    flaw: Option<Flaw>,
    layout: Layout,
}

/// The routes that the vehicles ask for.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// Chords of a circle in one layer. Each crosses those of its two neighbours, early and late, as in the paper's ring.
    Ring,
    /// The same chords with a corner in each, flown out and back in two layers. The first vehicle has the upper.
    RoundTrips,
}

/// One aircraft and its daemon.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Vehicle {
    /// The daemon's state, or `None` if it has landed or restarted.
    agreement: Option<Agreement>,
    /// What the aircraft may yet fly through, whatever its daemon remembers.
    flies: Option<ReservedRoute>,
    /// The vehicles whose routes the daemon has heard.
    knows: VehicleSet,
}

/// The whole fleet, its hub and its radio at one moment.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    vehicles: Vec<Vehicle>,
    /// The assignments that the hub has not closed.
    open: Vec<AssignmentId>,
    /// The serial of the hub's latest assignment.
    serial: u32,
    /// For each vehicle, all that was ever sent, cut down to what concerns it.
    sent: Vec<Arc<Vec<Reservation>>>,
    /// How many requests are left.
    asks: u8,
    /// How many restarts are left.
    restarts: u8,
}

/// What can happen to one vehicle.
#[derive(Clone, Debug, PartialEq)]
enum Event {
    /// The vehicle hears the reservation with this index among those sent to it.
    Hear(usize),
    HearHub,
    Ask,
    GiveWay,
    /// The vehicle is off the ground, and half-way through its route.
    Pass,
    /// The vehicle is off the ground on a round trip, and keeps all of it.
    Leave,
    /// It gives up the rest of its round trip, and lands where that crosses the next vehicle's.
    LandEarly,
    Land,
    Restart,
    /// The vehicle stops waiting for its rivals.
    TimeOut,
}

fn geometry() -> Geometry {
    Geometry { frame: Frame::new(LatLon { lat: 47.0, lon: 8.0 }) }
}

const CLEARANCE: Clearance = Clearance { horizontal_m: 5.0, vertical_m: 5.0 };

impl Fleet {
    /// The way out of the vehicle with this index, and its height.
    fn way(&self, index: usize) -> (Vec<DVec2>, f64) {
        let on_circle = |turns: f64| DVec2::from_angle(std::f64::consts::TAU * turns / self.count as f64) * 100.0;
        // The chord ends past the start of the next one, so that the two cross.
        let (from, to) = (on_circle(index as f64), on_circle(index as f64 + 1.3));
        match self.layout {
            Layout::Ring => (vec![from, to], 10.0),
            Layout::RoundTrips => (vec![from, from.midpoint(to) * 0.8, to], if index == 0 { 15.0 } else { 10.0 }),
        }
    }

    /// What is left of a vehicle's route, from its start or from half-way.
    fn route(&self, index: usize, is_half_way: bool) -> ReservedRoute {
        let (out, height_m) = self.way(index);
        let back: Vec<DVec2> = out.iter().rev().copied().collect();
        let corridor = match (self.layout, is_half_way) {
            (Layout::Ring, false) => Corridor::of_legs(&[out], height_m, CLEARANCE),
            (Layout::Ring, true) => Corridor::aloft(vec![out[0].midpoint(out[1]), out[1]], height_m, CLEARANCE),
            (Layout::RoundTrips, false) => Corridor::of_legs(&[out, back], height_m, CLEARANCE),
            (Layout::RoundTrips, true) => Corridor::aloft(back, height_m, CLEARANCE),
        };
        ReservedRoute::new(&corridor, geometry().frame)
    }

    /// A descent from a vehicle's route, at its nearest to the next vehicle's.
    fn early_landing(&self, index: usize) -> ReservedRoute {
        let ((ours, height_m), (theirs, _)) = (self.way(index), self.way((index + 1) % self.count));
        let gap_m = |point: &DVec2| distance_to_segment(*point, theirs[0], theirs[1]);
        let spot = points_along(ours[1], ours[2], 1.0).min_by(|a, b| gap_m(a).total_cmp(&gap_m(b))).unwrap();
        ReservedRoute::new(&Corridor::aloft(vec![spot; 2], height_m, CLEARANCE), geometry().frame)
    }
}

impl State {
    /// The hub gives a vehicle a new assignment.
    fn issue(&mut self, me: usize) {
        self.serial += 1;
        let vehicle = VehicleId::first(me + 1).last().unwrap();
        let assignment = AssignmentId { serial: self.serial, vehicle, session: Session(self.serial.into()) };
        self.vehicles[me].agreement = Some(Agreement::new(assignment, &self.open));
        self.open.push(assignment);
    }

    /// Lets every vehicle that still listens hear the present reservation of `from`, at any later time.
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
    type Action = (usize, Event);

    fn init_states(&self) -> Vec<State> {
        let Self { count, asks, restarts, .. } = *self;
        let vehicles = vec![Vehicle::default(); count];
        let mut state =
            State { vehicles, open: Vec::new(), serial: 0, sent: vec![Arc::default(); count], asks, restarts };
        for me in 0..count {
            state.issue(me);
        }
        for me in 0..count {
            state.note_sent(me);
        }
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for me in 0..self.count {
            let mut events: Vec<Event> = (0..state.sent[me].len()).map(Event::Hear).collect();
            events.extend([Event::HearHub, Event::GiveWay, Event::Pass, Event::Land]);
            if self.layout == Layout::RoundTrips {
                events.extend([Event::Leave, Event::LandEarly]);
            }
            if state.asks > 0 {
                events.push(Event::Ask);
            }
            if state.restarts > 0 {
                events.push(Event::Restart);
            }
            if self.flaw == Some(Flaw::SilenceIsConsent) {
                events.push(Event::TimeOut);
            }
            actions.extend(events.into_iter().map(|event| (me, event)));
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let mut vehicle = state.vehicles[me].clone();
        match (&event, &mut vehicle.agreement, vehicle.flies.clone()) {
            (Event::Hear(index), Some(agreement), _) => {
                let theirs = &state.sent[me][*index];
                agreement.hear(theirs, &geometry());
                if self.layout == Layout::RoundTrips && theirs.state.held().is_some() {
                    vehicle.knows.insert(theirs.assignment.vehicle);
                }
                let is_clear = |left| !geometry().conflict(left, &self.route(me, false));
                if self.flaw == Some(Flaw::PassesUnder) && theirs.state.last_route().is_some_and(is_clear) {
                    agreement.forget(|rival| *rival == theirs.assignment);
                }
            }
            (Event::HearHub, Some(agreement), _) => agreement.forget(|rival| !state.open.contains(rival)),
            (Event::TimeOut, Some(agreement), _) => agreement.forget(|_| true),
            (Event::Ask, Some(agreement), None) => agreement.ask(self.route(me, false)),
            (Event::GiveWay, Some(agreement), None) => agreement.give_way(None),
            (Event::Leave, Some(agreement), Some(_)) => agreement.commit(),
            (Event::Pass | Event::LandEarly, Some(agreement), Some(flies)) if flies == self.route(me, false) => {
                let left = if event == Event::Pass { self.route(me, true) } else { self.early_landing(me) };
                let mut known = vehicle.knows.iter().map(|id| self.route(usize::from(id.number()) - 1, false));
                if event == Event::LandEarly && known.any(|theirs| geometry().conflict(&theirs, &left)) {
                    return None;
                }
                vehicle.flies = Some(left.clone());
                agreement.commit();
                agreement.narrow(left);
            }
            (Event::Land, agreement, Some(_)) => {
                *agreement = None;
                vehicle.flies = None;
            }
            (Event::Restart, agreement @ Some(_), _) => *agreement = None,
            _ => return None,
        }
        vehicle.flies = vehicle.agreement.as_mut().and_then(Agreement::try_clear).or(vehicle.flies);
        if vehicle.agreement.is_none() {
            vehicle.knows = VehicleSet::default();
        }
        if vehicle == state.vehicles[me] {
            return None;
        }
        let mut next = state.clone();
        next.asks -= u8::from(event == Event::Ask);
        next.restarts -= u8::from(event == Event::Restart);
        let has_restarted = event == Event::Restart || state.vehicles[me].agreement.is_none();
        let is_over =
            vehicle.agreement.is_none() && (vehicle.flies.is_none() || self.flaw == Some(Flaw::ForgetsRestarted));
        next.vehicles[me] = vehicle;
        if is_over {
            next.open.retain(|assignment| usize::from(assignment.vehicle.number()) != me + 1);
            // The hub gives a restarted vehicle's order out again, and that vehicle is the nearest.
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
            state.vehicles.iter().filter_map(|vehicle| vehicle.flies.clone()).collect()
        }
        let mut properties = vec![Property::always(SAFE, |_, state: &State| {
            let routes = flying(state);
            pairs(routes.len()).all(|(a, b)| !geometry().conflict(&routes[a], &routes[b]))
        })];
        if self.count <= MAX_EXHAUSTIVE {
            properties
                .push(Property::sometimes("one takes off behind another", |_, state: &State| flying(state).len() > 1));
        }
        properties
    }
}

/// Checks every state that a fleet can reach.
fn exhaust(fleet: Fleet) {
    let Fleet { count, asks, restarts, .. } = fleet;
    let checked = fleet.checker().spawn_dfs().join();
    checked.assert_properties();
    println!("{count} vehicles, {asks} requests, {restarts} restarts: {} states", checked.unique_state_count());
}

#[test]
fn no_order_of_events_clears_two_conflicting_vehicles() {
    exhaust(Fleet { count: 3, asks: 2, restarts: 1, flaw: None, layout: Layout::Ring });
}

#[test]
#[ignore = "takes minutes"]
fn no_fourth_vehicle_or_third_request_clears_two_conflicting_vehicles() {
    exhaust(Fleet { count: 4, asks: 2, restarts: 0, flaw: None, layout: Layout::Ring });
    exhaust(Fleet { count: 3, asks: 3, restarts: 0, flaw: None, layout: Layout::Ring });
}

#[test]
fn no_random_history_of_a_larger_fleet_clears_two_conflicting_vehicles() {
    for (count, layout) in [(5, Layout::Ring), (6, Layout::Ring), (5, Layout::RoundTrips)] {
        let checker = Fleet { count, asks: 30, restarts: 2, flaw: None, layout }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn two_are_cleared_if_silence_counts_as_consent_or_a_restart_ends_a_clearance() {
    for flaw in [Flaw::SilenceIsConsent, Flaw::ForgetsRestarted] {
        Fleet { count: 3, asks: 2, restarts: 1, flaw: Some(flaw), layout: Layout::Ring }
            .checker()
            .spawn_dfs()
            .join()
            .assert_any_discovery(SAFE);
    }
}

#[test]
fn round_trips_with_corners_stay_apart_unless_one_may_pass_under_another_unheard() {
    let fleet = |flaw| Fleet { count: 3, asks: 2, restarts: 0, flaw, layout: Layout::RoundTrips };
    exhaust(fleet(None));
    fleet(Some(Flaw::PassesUnder)).checker().spawn_dfs().join().assert_any_discovery(SAFE);
}
