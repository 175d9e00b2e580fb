//! Every order of events for a small formation, over a radio that loses, repeats and reorders.
//!
//! Any vehicle may at any moment leave, or take any others for silent. Whatever was once sent may
//! arrive at any later time, any number of times, or never.

use std::collections::BTreeSet;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::pairs;
use crate::ids::{Rank, RankSet};

const GROUPS_NEST: &str = "of two groups, one lies within the other";
const PREDECESSORS_DEPOSED: &str = "a master's followers have deposed all before it";
/// A larger formation is checked by random histories, and Stateright cannot retrace the examples that it finds in
/// those.
const MAX_EXHAUSTIVE: usize = 4;

/// The model: a formation of `count` vehicles.
struct Formation {
    count: usize,
    needs_majority: bool,
    /// How many times, in all, a vehicle may leave or suspect others.
    faults: u8,
}

/// The whole formation and its radio at one moment.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    vehicles: Vec<Succession>,
    /// Each list that was ever sent, with its sender.
    sent: BTreeSet<(Rank, MemberList)>,
    /// Each group that has ever had a master.
    led: BTreeSet<RankSet>,
    faults_left: u8,
}

/// What can happen to one vehicle.
#[derive(Clone, Debug, PartialEq)]
enum Event {
    Hear(Rank, MemberList),
    Suspect(RankSet),
    Leave,
}

impl State {
    /// Adds what each vehicle is sending, and each group that has a master, to the history.
    fn record(&mut self) {
        for vehicle in &self.vehicles {
            self.sent.insert((vehicle.me, vehicle.member_list()));
            if vehicle.leads() {
                self.led.insert(vehicle.members());
            }
        }
    }

    fn groups_nest(&self) -> bool {
        let led: Vec<RankSet> = self.led.iter().copied().collect();
        pairs(led.len()).all(|(a, b)| {
            let union = led[a].with(led[b]);
            union == led[a] || union == led[b]
        })
    }

    /// Whether no member of `master`'s group takes a vehicle before it in the successor list for the master.
    fn has_deposed_predecessors(&self, master: &Succession) -> bool {
        master.members().iter().all(|rank| self.vehicles[rank].master().is_none_or(|theirs| theirs >= master.me))
    }
}

impl Formation {
    /// The ranks whose bits are set.
    fn subset(&self, bits: usize) -> RankSet {
        Rank::first(self.count).filter(|rank| bits >> rank.index() & 1 == 1).collect()
    }
}

impl Model for Formation {
    type State = State;
    type Action = (Rank, Event);

    fn init_states(&self) -> Vec<State> {
        let vehicles = Rank::first(self.count).map(|me| Succession::new(me, self.count, self.needs_majority)).collect();
        let mut state = State { vehicles, sent: BTreeSet::new(), led: BTreeSet::new(), faults_left: self.faults };
        state.record();
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for me in Rank::first(self.count) {
            let heard = state.sent.iter().filter(|(from, _)| *from != me);
            actions.extend(heard.map(|&(from, theirs)| (me, Event::Hear(from, theirs))));
            if state.faults_left > 0 {
                actions.extend((1..1 << self.count).map(|bits| (me, Event::Suspect(self.subset(bits)))));
                actions.push((me, Event::Leave));
            }
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let mut vehicle = state.vehicles[me].clone();
        match event {
            Event::Hear(from, theirs) => vehicle.hear(from, theirs),
            Event::Suspect(silent) => vehicle.suspect(silent),
            Event::Leave => vehicle.drop(RankSet::only(me)),
        }
        if vehicle == state.vehicles[me] {
            return None;
        }
        let mut next = state.clone();
        next.vehicles[me] = vehicle;
        if !matches!(event, Event::Hear(..)) {
            next.faults_left -= 1;
        }
        next.record();
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![
            Property::always(GROUPS_NEST, |_, state: &State| state.groups_nest()),
            Property::always(PREDECESSORS_DEPOSED, |_, state: &State| {
                let mut masters = state.vehicles.iter().filter(|vehicle| vehicle.leads());
                masters.all(|master| state.has_deposed_predecessors(master))
            }),
        ];
        if self.count <= MAX_EXHAUSTIVE {
            properties.push(Property::sometimes("the last succession happens", |model: &Self, state: &State| {
                state.vehicles[model.count - 2].leads()
            }));
        }
        properties
    }
}

#[test]
fn no_order_of_events_lets_two_groups_go_on() {
    for (count, faults) in [(3, 6), (4, 2)] {
        let checked = Formation { count, needs_majority: true, faults }.checker().spawn_dfs().join();
        checked.assert_properties();
        println!("{count} vehicles: {} states", checked.unique_state_count());
    }
}

#[test]
fn no_random_history_of_more_vehicles_and_faults_lets_two_groups_go_on() {
    for count in [5, 6] {
        let checker = Formation { count, needs_majority: true, faults: 6 }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn without_the_majority_rule_two_groups_do_go_on() {
    let checked = Formation { count: 4, needs_majority: false, faults: 2 }.checker().spawn_dfs().join();
    checked.assert_any_discovery(GROUPS_NEST);
}
