//! Every order of events for a small formation, over a radio that loses, repeats and reorders.
//!
//! Any vehicle may at any moment leave, or take any others for silent. Whatever was once sent may
//! arrive at any later time, any number of times, or never.

use std::collections::BTreeSet;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::pairs;
use crate::ids::{Rank, RankSet};

const ALWAYS: [&str; 2] =
    ["of two groups, one lies within the other", "a master's followers have deposed all before it"];

struct Formation {
    count: usize,
    needs_majority: bool,
    /// How many times, in all, a vehicle may leave or suspect others.
    upsets: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    vehicles: Vec<Succession>,
    sent: BTreeSet<(Rank, MemberList)>,
    /// Each group that has ever had a master.
    led: BTreeSet<RankSet>,
    upsets: u8,
}

#[derive(Clone, Debug, PartialEq)]
enum Happening {
    Hear(Rank, MemberList),
    Suspect(RankSet),
    Leave,
}

impl State {
    fn noted(mut self) -> Self {
        self.sent.extend(self.vehicles.iter().map(|vehicle| (vehicle.me, vehicle.membership())));
        self.led.extend(self.vehicles.iter().filter(|vehicle| vehicle.leads()).map(Succession::members));
        self
    }
}

impl Model for Formation {
    type State = State;
    type Action = (Rank, Happening);

    fn init_states(&self) -> Vec<State> {
        let vehicles = Rank::first(self.count).map(|me| Succession::new(me, self.count, self.needs_majority)).collect();
        vec![State { vehicles, sent: BTreeSet::new(), led: BTreeSet::new(), upsets: self.upsets }.noted()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for me in Rank::first(self.count) {
            let heard = state.sent.iter().filter(|(from, _)| *from != me);
            actions.extend(heard.map(|&(from, theirs)| (me, Happening::Hear(from, theirs))));
            if state.upsets > 0 {
                let subset =
                    |bits: usize| Rank::first(self.count).filter(|rank| bits >> rank.index() & 1 == 1).collect();
                actions.extend((1..1 << self.count).map(|bits| (me, Happening::Suspect(subset(bits)))));
                actions.push((me, Happening::Leave));
            }
        }
    }

    fn next_state(&self, state: &State, (me, happening): Self::Action) -> Option<State> {
        let mut vehicle = state.vehicles[me].clone();
        match happening {
            Happening::Hear(from, theirs) => vehicle.hear(from, theirs),
            Happening::Suspect(silent) => vehicle.suspect(silent),
            Happening::Leave => vehicle.drop(RankSet::only(me)),
        }
        (vehicle != state.vehicles[me]).then(|| {
            let mut next = state.clone();
            next.vehicles[me] = vehicle;
            next.upsets -= u8::from(!matches!(happening, Happening::Hear(..)));
            next.noted()
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![
            Property::always(ALWAYS[0], |_, state: &State| {
                let led: Vec<RankSet> = state.led.iter().copied().collect();
                pairs(led.len()).all(|(a, b)| [led[a], led[b]].contains(&led[a].with(led[b])))
            }),
            Property::always(ALWAYS[1], |_, state: &State| {
                let mut masters = state.vehicles.iter().filter(|vehicle| vehicle.leads());
                masters.all(|master| {
                    master.members().iter().all(|rank| {
                        state.vehicles[rank].master() >= Some(master.me) || state.vehicles[rank].master().is_none()
                    })
                })
            }),
            Property::sometimes("the last succession happens", |model: &Self, state: &State| {
                state.vehicles[model.count - 2].leads()
            }),
        ];
        // Stateright cannot retrace the examples that it finds at random.
        properties.truncate(if self.count > 4 { ALWAYS.len() } else { properties.len() });
        properties
    }
}

#[test]
fn no_order_of_events_lets_two_groups_go_on() {
    for (count, upsets) in [(3, 6), (4, 2)] {
        let checked = Formation { count, needs_majority: true, upsets }.checker().spawn_dfs().join();
        checked.assert_properties();
        println!("{count} vehicles: {} states", checked.unique_state_count());
    }
}

#[test]
fn nor_do_random_histories_of_more_vehicles_and_upsets() {
    for count in [5, 6] {
        let checker = Formation { count, needs_majority: true, upsets: 6 }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn without_the_majority_rule_two_groups_do_go_on() {
    let checked = Formation { count: 4, needs_majority: false, upsets: 2 }.checker().spawn_dfs().join();
    checked.assert_any_discovery(ALWAYS[0]);
}
