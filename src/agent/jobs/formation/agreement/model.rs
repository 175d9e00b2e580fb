//! Every order of events for a small formation, over a radio that loses, repeats and reorders.
//!
//! Any vehicle may at any moment claim to be master, and a master may drop or readmit anybody. Whatever was once sent
//! may arrive at any later time, any number of times, or never.

use std::collections::BTreeSet;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::protocol::{Change, ClockMillis, Dropout, Fate, ProgressMillis};

const ONE_CHAIN: &str = "all agreed terms form one chain";

/// The model: a formation of `count` vehicles.
#[derive(Clone, Copy)]
struct Formation {
    count: usize,
    needs_majority: bool,
    /// How many claims there may be, in all.
    claims: u8,
    /// How many amendments may be proposed, in all.
    proposals: u8,
    /// Whether a master may also drop and readmit.
    changes_members: bool,
}

/// The whole formation and its radio at one moment.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    vehicles: Vec<Agreement>,
    /// Each state that was ever sent.
    sent: BTreeSet<Round>,
    claims_left: u8,
    proposals_left: u8,
}

/// What can happen to one vehicle.
#[derive(Clone, Debug, PartialEq)]
enum Event {
    Hear(Box<Round>),
    Claim,
    Propose(Option<Change>),
}

impl State {
    fn has_one_chain(&self) -> bool {
        let agreed: BTreeSet<&Terms> = self.sent.iter().map(|round| &round.terms).collect();
        let serials: BTreeSet<u32> = agreed.iter().map(|terms| terms.serial).collect();
        agreed.len() == serials.len()
    }
}

fn dropping(ranks: RankSet) -> Change {
    let (stretch, dated) = ([ProgressMillis::default(); 2], [ClockMillis::default(); 2]);
    Change::Drop(Dropout {
        ranks,
        fate: Fate::Silent,
        since: ClockMillis::default(),
        stretch,
        dated,
        may_be_high: false,
        is_homeward: false,
        calls: 0,
    })
}

impl Model for Formation {
    type State = State;
    type Action = (Rank, Event);

    fn init_states(&self) -> Vec<State> {
        let vehicles: Vec<_> =
            Rank::first(self.count).map(|me| Agreement::new(me, self.count, self.needs_majority)).collect();
        let sent = [Round { acks: Rank::first(self.count).collect(), ..Round::default() }].into();
        vec![State { vehicles, sent, claims_left: self.claims, proposals_left: self.proposals }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for vehicle in &state.vehicles {
            let mut events = Vec::new();
            for theirs in &state.sent {
                let mut after = vehicle.clone();
                after.hear(theirs);
                events.extend((after != *vehicle).then(|| Event::Hear(Box::new(theirs.clone()))));
            }
            events.extend((state.claims_left > 0).then_some(Event::Claim));
            if state.proposals_left > 0 && vehicle.may_propose() {
                events.push(Event::Propose(None));
                if self.changes_members {
                    let others = vehicle.members().without(RankSet::only(vehicle.me));
                    let drops = (1..others.count()).map(|count| dropping(others.iter().take(count).collect()));
                    let changes = drops.chain([Change::Call(vehicle.terms().dropped()), Change::Readmit]);
                    events.extend(changes.map(|change| Event::Propose(Some(change))));
                }
            }
            actions.extend(events.into_iter().map(|event| (vehicle.me, event)));
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let mut next = state.clone();
        let vehicle = &mut next.vehicles[me];
        match event {
            Event::Hear(theirs) => vehicle.hear(&theirs),
            Event::Claim => {
                vehicle.claim();
                next.claims_left -= 1;
            }
            Event::Propose(change) => {
                // Each proposal differs from all the others.
                let limit = ProgressMillis::from_secs(next.proposals_left.into());
                vehicle.propose(Amendment { limit, change, ..Amendment::default() });
                next.proposals_left -= 1;
            }
        }
        vehicle.count_acks();
        // Whoever hears a state may have collected all its acks by way of others, so one copy with all of them will do.
        let mut sent = vehicle.round.clone();
        next.sent.retain(|before| {
            let is_same = *before == Round { acks: before.acks, ..sent.clone() };
            if is_same {
                sent.acks = sent.acks.with(before.acks);
            }
            !is_same
        });
        next.sent.insert(sent);
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![Property::always(ONE_CHAIN, |_, state: &State| state.has_one_chain())];
        // Stateright cannot retrace the examples that it finds in random histories.
        if !self.changes_members {
            properties.push(Property::sometimes("a successor has terms agreed", |_, state: &State| {
                let successors = state.vehicles.iter().skip(1);
                successors.filter(|vehicle| vehicle.may_propose()).any(|master| master.terms().serial > 0)
            }));
        }
        properties
    }
}

const THREE: Formation = Formation { count: 3, needs_majority: true, claims: 1, proposals: 2, changes_members: false };

#[test]
fn no_order_of_events_has_two_different_terms_agreed() {
    let checked = THREE.checker().spawn_dfs().join();
    checked.assert_properties();
    println!("{} states", checked.unique_state_count());
}

#[test]
fn nor_does_a_random_history_in_which_members_are_dropped_and_readmitted() {
    for count in [3, 4, 5] {
        let formation = Formation { count, claims: 4, proposals: 8, changes_members: true, ..THREE };
        formation.checker().target_state_count(60_000).spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn without_the_majority_rule_two_groups_agree_different_terms() {
    let formation = Formation { count: 4, needs_majority: false, ..THREE };
    let mut state = formation.init_states().remove(0);
    let mut play = |me: u8, event: &dyn Fn(&State) -> Event| {
        state = formation.next_state(&state, (Rank::new(me), event(&state))).unwrap();
    };
    play(2, &|_| Event::Claim);
    for (master, follower) in [(0, 1), (2, 3)] {
        for _ in 0..2 {
            play(follower, &|state| Event::Hear(Box::new(state.vehicles[usize::from(master)].round.clone())));
            play(master, &|state| Event::Hear(Box::new(state.vehicles[usize::from(follower)].round.clone())));
            play(master, &|state| match state.vehicles[usize::from(master)].terms().serial {
                0 => Event::Propose(None),
                _ => Event::Hear(Box::default()),
            });
        }
    }
    assert!(!state.has_one_chain());
}
