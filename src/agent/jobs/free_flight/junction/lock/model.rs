//! Every order of events for a few heads of queues, over a radio that loses, repeats and reorders.
//!
//! There is no policy here: any vehicle may ask at any moment, as a newcomer's election does. Whatever was once
//! sent may arrive at any later time, any number of times, or never. A vehicle may halt or die, and the others
//! then may or may not go on without it, which leases make sure that they do no sooner.

use std::collections::BTreeSet;

use stateright::{Checker, Model, Property, UniformChooser};

use super::*;
use crate::geometry::pairs;
use crate::ids::{Rank, RankSet};

const SAFE: &str = "no two hold the same node";

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    SilenceIsConsent,
    /// The paper's hazard: a newcomer wins an election against the leader.
    LeaderAgrees,
}

struct Junction {
    /// The nodes that each vehicle needs.
    paths: Vec<u64>,
    asks: u8,
    halts: u8,
    flaw: Option<Flaw>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    turns: Vec<JunctionLock>,
    halted: RankSet,
    sent: BTreeSet<Vote>,
    asks: u8,
    halts: u8,
}

#[derive(Clone, Debug, PartialEq)]
enum Happening {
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
    type Action = (Rank, Happening);

    fn init_states(&self) -> Vec<State> {
        let turns = Rank::first(self.paths.len()).map(JunctionLock::new).collect();
        vec![State { turns, halted: RankSet::default(), sent: BTreeSet::new(), asks: self.asks, halts: self.halts }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        use Happening::*;
        for (me, turn) in Rank::first(state.turns.len()).zip(&state.turns) {
            let is_halted = state.halted.contains(me);
            let possible = [
                (Ask, state.asks > 0 && !is_halted && turn.holds == Nodes::NONE && turn.asks().is_none()),
                (Take, turn.asks().is_some()),
                (Withdraw, turn.asks().is_some()),
                (PassANode, turn.holds != Nodes::NONE),
                (Halt, state.halts > 0 && !is_halted),
                (Recover, is_halted),
            ];
            let own = possible.into_iter().filter(|(_, can)| *can).map(|(happening, _)| happening);
            actions.extend(own.chain(state.sent.iter().copied().map(Hear)).map(|happening| (me, happening)));
        }
    }

    fn next_state(&self, state: &State, (me, happening): Self::Action) -> Option<State> {
        let (mut turn, mut halted) = (state.turns[me].clone(), state.halted);
        match &happening {
            Happening::Hear(vote) => turn.hear(vote),
            Happening::Ask => turn.ask(Nodes(self.paths[me]), RoundRobin { arm: 0, jumped: false }),
            Happening::Take if self.flaw == Some(Flaw::SilenceIsConsent) => turn.take(RankSet::default()),
            Happening::Take => turn.take(Rank::first(self.paths.len()).collect::<RankSet>().without(halted)),
            Happening::PassANode => turn.narrow(Nodes(turn.holds.0 - 1)),
            Happening::Withdraw => turn.withdraw(),
            Happening::Halt => {
                turn.renounce();
                halted.insert(me);
            }
            Happening::Recover => halted = halted.without(RankSet::only(me)),
        }
        if self.flaw == Some(Flaw::LeaderAgrees) {
            turn.vote.iter_mut().for_each(|vote| vote.agreed.insert(me));
        }
        if (&turn, halted) == (&state.turns[me], state.halted) {
            return None;
        }
        let mut next = State { halted, ..state.clone() };
        next.asks -= u8::from(happening == Happening::Ask);
        next.halts -= u8::from(happening == Happening::Halt);
        next.sent.extend(turn.vote);
        next.turns[me] = turn;
        // What is below every vehicle's ballot can change nothing, and must not tell states apart.
        let lowest = next.turns.iter().map(|turn| turn.vote.map(|vote| vote.ballot)).min().flatten();
        next.sent.retain(|vote| Some(vote.ballot) >= lowest);
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![
            Property::always(SAFE, |_, State { turns, .. }: &State| {
                pairs(turns.len()).all(|(a, b)| !turns[a].holds.meets(turns[b].holds))
            }),
            Property::sometimes("the turn is handed on", |_, State { turns, .. }: &State| {
                turns.iter().any(|turn| turn.holds != Nodes::NONE && turn.vote.unwrap().ballot.term > 0)
            }),
        ];
        // Stateright cannot retrace the examples that it finds at random.
        properties.truncate(if self.asks > 10 { 1 } else { 2 });
        properties
    }
}

#[test]
fn no_order_of_events_gives_two_the_turn() {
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
