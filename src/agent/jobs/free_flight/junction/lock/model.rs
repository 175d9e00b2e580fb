//! Every order of events for a few heads of queues, over a radio that loses, repeats and reorders.
//!
//! There is no policy here: any vehicle may ask at any moment, as a newcomer's election does. Whatever was once
//! sent may arrive at any later time, any number of times, or never. A vehicle may halt or die, and the others
//! then may or may not go on without it. Leases make sure that they do not go on any sooner.

use std::collections::BTreeSet;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::pairs;
use crate::ids::{Rank, RankSet};

const SAFE: &str = "no two hold the same node";

/// A deliberate fault, which shows that the model can fail.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    /// A vehicle takes the lock without waiting for votes.
    SilenceIsConsent,
    /// The paper's hazard: a newcomer wins an election against the leader.
    LeaderAgrees,
}

/// One case to check, with the most requests and halts that may happen in it.
struct Junction {
    /// The nodes that each vehicle needs.
    paths: Vec<u64>,
    asks: u8,
    halts: u8,
    flaw: Option<Flaw>,
}

/// All the heads of queues, and the messages between them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    locks: Vec<JunctionLock>,
    halted: RankSet,
    sent: BTreeSet<Vote>,
    asks: u8,
    halts: u8,
}

/// One thing that can happen next.
#[derive(Clone, Debug, PartialEq)]
enum Event {
    Hear(Vote),
    Ask,
    Take,
    PassANode,
    Withdraw,
    Halt,
    Recover,
}

impl Model for Junction {
    type State = State;
    type Action = (Rank, Event);

    fn init_states(&self) -> Vec<State> {
        let locks = Rank::first(self.paths.len()).map(JunctionLock::new).collect();
        vec![State { locks, halted: RankSet::default(), sent: BTreeSet::new(), asks: self.asks, halts: self.halts }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        use Event::*;
        for (me, lock) in Rank::first(state.locks.len()).zip(&state.locks) {
            let is_halted = state.halted.contains(me);
            let possible = [
                (Ask, state.asks > 0 && !is_halted && lock.holds == NodeSet::NONE && lock.asks().is_none()),
                (Take, lock.asks().is_some()),
                (Withdraw, lock.asks().is_some()),
                (PassANode, lock.holds != NodeSet::NONE),
                (Halt, state.halts > 0 && !is_halted),
                (Recover, is_halted),
            ];
            let own = possible.into_iter().filter(|(_, can)| *can).map(|(event, _)| event);
            actions.extend(own.chain(state.sent.iter().copied().map(Hear)).map(|event| (me, event)));
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let (mut lock, mut halted) = (state.locks[me].clone(), state.halted);
        match &event {
            Event::Hear(vote) => lock.hear(vote),
            Event::Ask => lock.ask(NodeSet(self.paths[me]), RoundRobin { arm: 0, jumped: false }),
            Event::Take if self.flaw == Some(Flaw::SilenceIsConsent) => lock.take(RankSet::default()),
            Event::Take => lock.take(Rank::first(self.paths.len()).collect::<RankSet>().without(halted)),
            Event::PassANode => lock.narrow(NodeSet(lock.holds.0 - 1)),
            Event::Withdraw => lock.withdraw(),
            Event::Halt => {
                lock.renounce();
                halted.insert(me);
            }
            Event::Recover => halted = halted.without(RankSet::only(me)),
        }
        if self.flaw == Some(Flaw::LeaderAgrees)
            && let Some(vote) = &mut lock.vote
        {
            vote.agreed.insert(me);
        }
        if (&lock, halted) == (&state.locks[me], state.halted) {
            return None;
        }
        let mut next = State { halted, ..state.clone() };
        next.asks -= u8::from(event == Event::Ask);
        next.halts -= u8::from(event == Event::Halt);
        next.sent.extend(lock.vote);
        next.locks[me] = lock;
        // What is below every vehicle's ballot can change nothing, and must not tell states apart.
        let lowest = next.locks.iter().map(|lock| lock.vote.map(|vote| vote.ballot)).min().flatten();
        next.sent.retain(|vote| Some(vote.ballot) >= lowest);
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![
            Property::always(SAFE, |_, State { locks, .. }: &State| {
                pairs(locks.len()).all(|(a, b)| !locks[a].holds.meets(locks[b].holds))
            }),
            Property::sometimes("the lock is handed on", |_, State { locks, .. }: &State| {
                locks.iter().any(|lock| lock.holds != NodeSet::NONE && lock.vote.unwrap().ballot.term > 0)
            }),
        ];
        // Stateright cannot retrace the examples that it finds at random.
        properties.truncate(if self.asks > 10 { 1 } else { 2 });
        properties
    }
}

#[test]
fn no_order_of_events_gives_two_the_lock() {
    let cases = [(vec![1, 1], 5, 2), (vec![1, 1, 1], 3, 1), (vec![0b011, 0b110, 0b100], 3, 0), (vec![1; 4], 2, 0)];
    for (paths, asks, halts) in cases {
        let name = format!("paths {paths:?}, {asks} requests, {halts} halts");
        let checked = Junction { paths, asks, halts, flaw: None }.checker().spawn_dfs().join();
        checked.assert_properties();
        println!("{name}: {} states", checked.unique_state_count());
    }
}

#[test]
fn nor_do_random_histories_of_five_heads() {
    for paths in [vec![1; 5], vec![0b00011, 0b00110, 0b01100, 0b11000, 0b10001]] {
        let checker = Junction { paths, asks: 30, halts: 6, flaw: None }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn two_hold_it_if_silence_counts_as_consent_or_a_newcomer_can_outvote_the_leader() {
    for flaw in [Flaw::SilenceIsConsent, Flaw::LeaderAgrees] {
        let junction = Junction { paths: vec![1; 3], asks: 2, halts: 0, flaw: Some(flaw) };
        junction.checker().spawn_dfs().join().assert_any_discovery(SAFE);
    }
}
