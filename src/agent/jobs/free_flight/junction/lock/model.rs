//! Every order of events for a few heads of queues, over a radio that loses, repeats and reorders.
//!
//! There is no policy here: any vehicle may ask at any moment, as a newcomer's election does. Whatever was once
//! sent may arrive at any later time, any number of times, or never, which covers every drop-out. A vehicle may give up
//! for good, and each of the others may then count it as gone at a moment of its own. The wait after link loss makes
//! sure that none does so any sooner.

use std::collections::BTreeSet;

use stateright::{Checker, HasDiscoveries, Model, Property, UniformChooser};

use super::*;
use crate::geometry::pairs;
use crate::ids::{Rank, RankSet};

const SAFE: &str = "no two hold the same node";

/// A deliberate fault, which shows that the model can fail.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    /// A vehicle takes the lock without waiting for votes.
    SilenceIsConsent,
    /// The paper's hazard: a newcomer wins an election against the leader, since no promise binds.
    PromisesLapse,
    /// A vehicle that is merely silent counts as gone.
    SilentIsGone,
}

/// One case to check, with the most requests that may be made in it, and the most vehicles that may give up.
struct Junction {
    /// The nodes that each vehicle needs. One that needs none only votes.
    paths: Vec<u64>,
    asks: u8,
    losses: usize,
    flaw: Option<Flaw>,
}

/// What one beacon says of the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Report {
    from: Rank,
    vote: Vote,
    holds: NodeSet,
}

/// All the heads of queues, and the messages between them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    locks: Vec<JunctionLock>,
    given_up: RankSet,
    sent: BTreeSet<Report>,
    asks: u8,
}

/// One thing that can happen next.
#[derive(Clone, Debug, PartialEq)]
enum Event {
    Hear(Report),
    Ask,
    Take,
    PassANode,
    Withdraw,
    GiveUp,
    CountAsGone(Rank),
}

impl Junction {
    fn members(&self) -> RankSet {
        Rank::first(self.paths.len()).collect()
    }
}

impl Model for Junction {
    type State = State;
    type Action = (Rank, Event);

    fn init_states(&self) -> Vec<State> {
        let locks = self.members().iter().map(|me| JunctionLock::new(me, self.members())).collect();
        vec![State { locks, given_up: RankSet::default(), sent: BTreeSet::new(), asks: self.asks }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        use Event::*;
        let may_be_gone = if self.flaw == Some(Flaw::SilentIsGone) { self.members() } else { state.given_up };
        for (me, lock) in self.members().iter().zip(&state.locks) {
            let flies = !state.given_up.contains(me);
            let has_nothing = lock.holds == NodeSet::NONE && lock.asks().is_none();
            let possible = [
                (Ask, state.asks > 0 && flies && has_nothing && self.paths[me] != 0),
                (Take, lock.asks().is_some()),
                (Withdraw, lock.asks().is_some()),
                (PassANode, lock.holds != NodeSet::NONE),
                (GiveUp, flies && state.given_up.count() < self.losses),
            ];
            let own = possible.into_iter().filter(|(_, can)| *can).map(|(event, _)| event);
            let heard = state.sent.iter().copied().filter(|report| report.from != me).map(Hear);
            let gone = may_be_gone.without(RankSet::only(me)).iter().map(CountAsGone);
            actions.extend(own.chain(heard).chain(gone).map(|event| (me, event)));
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let (mut lock, mut given_up) = (state.locks[me].clone(), state.given_up);
        match &event {
            Event::Hear(report) => lock.hear(report.from, &report.vote, report.holds),
            Event::Ask => lock.ask(NodeSet(self.paths[me]), RoundRobin { arm: 0, jumped: false }),
            Event::Take if self.flaw == Some(Flaw::SilenceIsConsent) => lock.seize(),
            Event::Take => lock.take(),
            Event::PassANode => lock.narrow(NodeSet(lock.holds.0 - 1)),
            Event::Withdraw => lock.withdraw(),
            Event::GiveUp => {
                lock.renounce();
                given_up.insert(me);
            }
            Event::CountAsGone(peer) => lock.set_gone(lock.gone.with(RankSet::only(*peer))),
        }
        if self.flaw == Some(Flaw::PromisesLapse) {
            lock.promises.clear();
        }
        if (&lock, given_up) == (&state.locks[me], state.given_up) {
            return None;
        }
        let mut next = State { given_up, ..state.clone() };
        next.asks -= u8::from(event == Event::Ask);
        next.sent.extend(lock.vote.map(|vote| Report { from: me, vote, holds: lock.holds }));
        next.locks[me] = lock;
        let State { locks, sent, .. } = &mut next;
        // A report that can change nothing any more must not tell states apart.
        sent.retain(|report| locks.iter().any(|lock| may_matter(report, lock)));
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

/// A report that tells a vehicle nothing now never will, since the vehicle's ballot and all later promises only rise.
fn may_matter(report: &Report, lock: &JunctionLock) -> bool {
    let mut told = lock.clone();
    told.hear(report.from, &report.vote, report.holds);
    report.from != lock.me && told != *lock
}

#[test]
fn no_order_of_events_gives_two_the_lock() {
    let cases = [(vec![1, 1], 4, 1), (vec![1, 1, 1], 2, 1), (vec![0b011, 0b110, 0], 2, 0)];
    for (paths, asks, losses) in cases {
        let name = format!("paths {paths:?}, {asks} requests, {losses} give up");
        let checked = Junction { paths, asks, losses, flaw: None }.checker().spawn_dfs().join();
        checked.assert_properties();
        println!("{name}: {} states", checked.unique_state_count());
    }
}

#[test]
fn nor_do_random_histories_of_three_to_five_heads() {
    let ring = vec![0b00011, 0b00110, 0b01100, 0b11000, 0b10001];
    for (paths, losses) in [(vec![1; 3], 0), (vec![1; 4], 2), (vec![1; 5], 3), (ring, 1)] {
        let checker = Junction { paths, asks: 30, losses, flaw: None }.checker().target_state_count(100_000);
        checker.spawn_simulation(1, UniformChooser).join().assert_properties();
    }
}

#[test]
fn two_hold_it_if_silence_counts_as_consent_or_as_being_gone_or_if_a_promise_lapses() {
    for flaw in [Flaw::SilenceIsConsent, Flaw::PromisesLapse, Flaw::SilentIsGone] {
        let junction = Junction { paths: vec![1; 3], asks: 2, losses: 0, flaw: Some(flaw) };
        junction.checker().finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join().assert_any_discovery(SAFE);
    }
}
