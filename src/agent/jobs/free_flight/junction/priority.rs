//! Whose turn is next. Each head works it out from the same words, and safety does not depend on their agreeing.

use std::cmp::Reverse;

use crate::geometry::Nodes;
use crate::ids::Rank;
use crate::protocol::{JunctionRequest, RoundRobin};

/// The rank of the head that should ask, and where the round stands after it. `busy` are the nodes that are held.
///
/// The turn goes clockwise. One vehicle may jump in between any two turns, so a head waits for at most two
/// crossings for each arm. Before the first turn, the highest rank wins: the bully's election.
pub fn next(heads: &[(Rank, JunctionRequest)], last: Option<RoundRobin>, busy: Nodes) -> Option<(Rank, RoundRobin)> {
    let after = |request: &JunctionRequest| last.map_or(0, |last| request.arm.wrapping_sub(last.arm).wrapping_sub(1));
    let first = |is_eligible: &dyn Fn(&JunctionRequest) -> bool| {
        heads
            .iter()
            .filter(|(_, request)| is_eligible(request))
            .min_by_key(|(rank, request)| (after(request), Reverse(*rank)))
            .copied()
    };
    let in_turn = first(&|_| true)?;
    let stays = last.unwrap_or(RoundRobin { arm: in_turn.1.arm.wrapping_sub(1), jumped: false });
    if let Some((rank, _)) = first(&|request| request.stranded) {
        return Some((rank, stays));
    }
    let ((rank, request), round_robin) = match first(&|request| request.urgent && !stays.jumped) {
        Some(urgent) if urgent != in_turn => (urgent, RoundRobin { jumped: true, ..stays }),
        _ => (in_turn, RoundRobin { arm: in_turn.1.arm, jumped: false }),
    };
    // While that one has to wait, one whose path is free may go. If that may delay it, it counts as a jump.
    let may_jump = !stays.jumped && !request.urgent;
    let fits = |other: &JunctionRequest| {
        request.nodes.meets(busy) && !other.nodes.meets(busy) && (may_jump || !other.nodes.meets(request.nodes))
    };
    let jumped = |other: JunctionRequest| stays.jumped || other.nodes.meets(request.nodes);
    Some(
        first(&fits).map_or((rank, round_robin), |(rank, other)| (rank, RoundRobin { jumped: jumped(other), ..stays })),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heads(urgent: &[usize]) -> Vec<(Rank, JunctionRequest)> {
        let request = |rank: Rank| JunctionRequest {
            arm: 250 * rank.index() as u16,
            nodes: Nodes(1),
            urgent: urgent.contains(&rank.index()),
            stranded: false,
        };
        Rank::first(4).map(|rank| (rank, request(rank))).collect()
    }

    fn order(heads: &[(Rank, JunctionRequest)]) -> Vec<usize> {
        let turns = std::iter::successors(next(heads, None, Nodes::NONE), |(_, round_robin)| {
            next(heads, Some(*round_robin), Nodes::NONE)
        });
        turns.map(|(rank, _)| rank.index()).take(9).collect()
    }

    #[test]
    fn the_bully_starts_and_the_turn_goes_clockwise() {
        assert_eq!(order(&heads(&[])), [3, 0, 1, 2, 3, 0, 1, 2, 3]);
    }

    #[test]
    fn an_endless_stream_of_priority_vehicles_gets_every_other_turn_and_starves_nobody() {
        assert_eq!(order(&heads(&[1])), [1, 3, 1, 0, 1, 1, 2, 1, 3]);
    }

    #[test]
    fn one_that_is_stranded_goes_first_and_one_whose_path_is_free_may_go_early_once() {
        let (mut heads, last) = (heads(&[]), RoundRobin { arm: 0, jumped: false });
        heads[3].1.nodes = Nodes(2);
        assert_eq!(next(&heads, Some(last), Nodes(1)), Some((Rank::new(3), last)));
        assert_eq!(next(&heads, Some(last), Nodes::NONE).unwrap().0.index(), 1);
        (heads[1].1.nodes, heads[2].1.nodes) = (Nodes(3), Nodes(3));
        let jumped = RoundRobin { jumped: true, ..last };
        assert_eq!(
            [next(&heads, Some(last), Nodes(1)), next(&heads, Some(jumped), Nodes(1))]
                .map(|next| next.unwrap().0.index()),
            [3, 1]
        );
        heads[2].1.stranded = true;
        assert_eq!(next(&heads, Some(last), Nodes::NONE), Some((Rank::new(2), last)));
    }
}
