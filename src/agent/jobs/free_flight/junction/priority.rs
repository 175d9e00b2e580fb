//! Which head of a queue asks for the junction lock next.
//!
//! Each head works that out from the same requests, and safety does not depend on their agreeing. The lock goes round
//! the arms clockwise. One vehicle may jump in between any two arms, so a head waits for at most two crossings for
//! each arm. Before the first crossing the highest rank wins, which is the bully's election.

use std::cmp::Reverse;

use crate::geometry::NodeSet;
use crate::ids::Rank;
use crate::protocol::{JunctionRequest, RoundRobin};

/// The first vehicle of a queue, and what it requests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Head {
    pub rank: Rank,
    pub request: JunctionRequest,
}

/// The head that should ask for the lock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Next {
    pub rank: Rank,
    /// Where the round robin stands once this head has the lock.
    pub round_robin: RoundRobin,
}

/// Chooses among the heads, or returns `None` if there are none. `last` is where the round robin stands, and `busy`
/// are the nodes that are held.
pub fn next(heads: &[Head], last: Option<RoundRobin>, busy: NodeSet) -> Option<Next> {
    let due = first_clockwise(heads, last, |_| true)?;
    let unmoved = last.unwrap_or(RoundRobin { arm: due.request.arm.wrapping_sub(1), jumped: false });
    if let Some(stranded) = first_clockwise(heads, last, |request| request.stranded) {
        return Some(Next { rank: stranded.rank, round_robin: unmoved });
    }
    let urgent = first_clockwise(heads, last, |request| request.urgent && !unmoved.jumped);
    let chosen = urgent.unwrap_or(due);

    // While the chosen head has to wait, one whose path is free may go. If that may delay it, it counts as a jump.
    let wanted = chosen.request.nodes;
    if wanted.meets(busy) {
        let may_jump = !unmoved.jumped && !chosen.request.urgent;
        let free =
            first_clockwise(heads, last, |other| !other.nodes.meets(busy) && (may_jump || !other.nodes.meets(wanted)));
        if let Some(free) = free {
            let jumped = unmoved.jumped || free.request.nodes.meets(wanted);
            return Some(Next { rank: free.rank, round_robin: RoundRobin { jumped, ..unmoved } });
        }
    }
    let round_robin = if chosen == due {
        RoundRobin { arm: due.request.arm, jumped: false }
    } else {
        RoundRobin { jumped: true, ..unmoved }
    };
    Some(Next { rank: chosen.rank, round_robin })
}

/// The first eligible head clockwise after the `last` arm. The highest rank wins a tie.
fn first_clockwise(
    heads: &[Head],
    last: Option<RoundRobin>,
    is_eligible: impl Fn(&JunctionRequest) -> bool,
) -> Option<Head> {
    let eligible = heads.iter().filter(|head| is_eligible(&head.request));
    eligible.min_by_key(|head| (clockwise_from(last, head.request.arm), Reverse(head.rank))).copied()
}

/// How far clockwise an arm is after the `last`, which is itself the furthest. Before the first crossing, all tie.
fn clockwise_from(last: Option<RoundRobin>, arm: u16) -> u16 {
    last.map_or(0, |last| arm.wrapping_sub(last.arm).wrapping_sub(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heads(urgent: &[usize]) -> Vec<Head> {
        let request = |rank: Rank| JunctionRequest {
            arm: 250 * rank.index() as u16,
            nodes: NodeSet(1),
            urgent: urgent.contains(&rank.index()),
            stranded: false,
        };
        Rank::first(4).map(|rank| Head { rank, request: request(rank) }).collect()
    }

    fn order(heads: &[Head]) -> Vec<usize> {
        let crossings = std::iter::successors(next(heads, None, NodeSet::NONE), |last| {
            next(heads, Some(last.round_robin), NodeSet::NONE)
        });
        crossings.map(|next| next.rank.index()).take(9).collect()
    }

    #[test]
    fn the_bully_starts_and_the_lock_goes_clockwise() {
        assert_eq!(order(&heads(&[])), [3, 0, 1, 2, 3, 0, 1, 2, 3]);
    }

    #[test]
    fn an_endless_stream_of_priority_vehicles_gets_every_other_crossing_and_starves_nobody() {
        assert_eq!(order(&heads(&[1])), [1, 3, 1, 0, 1, 1, 2, 1, 3]);
    }

    #[test]
    fn one_that_is_stranded_goes_first_and_one_whose_path_is_free_may_go_early_once() {
        let (mut heads, last) = (heads(&[]), RoundRobin { arm: 0, jumped: false });
        heads[3].request.nodes = NodeSet(2);
        assert_eq!(next(&heads, Some(last), NodeSet(1)), Some(Next { rank: Rank::new(3), round_robin: last }));
        assert_eq!(next(&heads, Some(last), NodeSet::NONE).unwrap().rank.index(), 1);
        heads[1].request.nodes = NodeSet(3);
        heads[2].request.nodes = NodeSet(3);
        let jumped = RoundRobin { jumped: true, ..last };
        assert_eq!(
            [next(&heads, Some(last), NodeSet(1)), next(&heads, Some(jumped), NodeSet(1))]
                .map(|next| next.unwrap().rank.index()),
            [3, 1]
        );
        heads[2].request.stranded = true;
        assert_eq!(next(&heads, Some(last), NodeSet::NONE), Some(Next { rank: Rank::new(2), round_robin: last }));
    }
}
