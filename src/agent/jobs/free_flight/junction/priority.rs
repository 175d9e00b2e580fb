//! Whose turn is next. Each head works it out from the same words, and safety does not depend on their agreeing.

use crate::geometry::Nodes;
use crate::protocol::{JunctionRequest, RoundRobin};

/// The rank of the head that should ask, and where the round stands after it. `busy` are the nodes that are held.
///
/// The turn goes clockwise. One vehicle may jump in between any two turns, so a head waits for at most two
/// crossings for each arm. Before the first turn, the highest rank wins: the bully's election.
pub fn next(heads: &[(usize, JunctionRequest)], last: Option<RoundRobin>, busy: Nodes) -> Option<(usize, RoundRobin)> {
    let after = |wish: &JunctionRequest| last.map_or(0, |last| wish.arm.wrapping_sub(last.arm).wrapping_sub(1));
    let first = |is_eligible: &dyn Fn(&JunctionRequest) -> bool| {
        heads.iter().filter(|(_, wish)| is_eligible(wish)).min_by_key(|(rank, wish)| (after(wish), !rank)).copied()
    };
    let in_turn = first(&|_| true)?;
    let stays = last.unwrap_or(RoundRobin { arm: in_turn.1.arm.wrapping_sub(1), jumped: false });
    if let Some((rank, _)) = first(&|wish| wish.stranded) {
        return Some((rank, stays));
    }
    let ((rank, wish), rota) = match first(&|wish| wish.urgent && !stays.jumped) {
        Some(urgent) if urgent != in_turn => (urgent, RoundRobin { jumped: true, ..stays }),
        _ => (in_turn, RoundRobin { arm: in_turn.1.arm, jumped: false }),
    };
    // While that one has to wait, one whose path is free may go. If that may delay it, it counts as a jump.
    let may_jump = !stays.jumped && !wish.urgent;
    let fits = |other: &JunctionRequest| {
        wish.nodes.meets(busy) && !other.nodes.meets(busy) && (may_jump || !other.nodes.meets(wish.nodes))
    };
    let jumped = |other: JunctionRequest| stays.jumped || other.nodes.meets(wish.nodes);
    Some(first(&fits).map_or((rank, rota), |(rank, other)| (rank, RoundRobin { jumped: jumped(other), ..stays })))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heads(urgent: &[usize]) -> Vec<(usize, JunctionRequest)> {
        let wish = |rank: usize| JunctionRequest {
            arm: 250 * rank as u16,
            nodes: Nodes(1),
            urgent: urgent.contains(&rank),
            stranded: false,
        };
        (0..4).map(|rank| (rank, wish(rank))).collect()
    }

    fn order(heads: &[(usize, JunctionRequest)]) -> Vec<usize> {
        let turns =
            std::iter::successors(next(heads, None, Nodes::NONE), |(_, rota)| next(heads, Some(*rota), Nodes::NONE));
        turns.map(|(rank, _)| rank).take(9).collect()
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
        assert_eq!(next(&heads, Some(last), Nodes(1)), Some((3, last)));
        assert_eq!(next(&heads, Some(last), Nodes::NONE).unwrap().0, 1);
        (heads[1].1.nodes, heads[2].1.nodes) = (Nodes(3), Nodes(3));
        let jumped = RoundRobin { jumped: true, ..last };
        assert_eq!(
            [next(&heads, Some(last), Nodes(1)), next(&heads, Some(jumped), Nodes(1))].map(|next| next.unwrap().0),
            [3, 1]
        );
        heads[2].1.stranded = true;
        assert_eq!(next(&heads, Some(last), Nodes::NONE), Some((2, last)));
    }
}
