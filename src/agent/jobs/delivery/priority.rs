//! Which of two waiting vehicles goes first. Safety does not depend on it, so any order will do that all
//! vehicles compute alike. One that is already flying always keeps its clearance.

use crate::protocol::Priority;

/// The published policy, least first: those that have given way `notify_threshold` times by id, then the rest
/// by their number of collisions, and then by id.
pub fn sort_key(priority: &Priority) -> impl Ord + use<> {
    let starved = priority.starved_at.is_some();
    (!starved, if starved { 0 } else { priority.collisions }, priority.order.unwrap_or(u64::MAX))
}

/// Whether one that comes first, but cannot fly yet, has its route left free by the errand with this standing and
/// serial. Only those that have starved alongside it need not, or a rush would fly in single file. They are
/// finitely many, so its turn comes.
pub fn reserves(first: &Priority, later: &Priority, serial: u32) -> bool {
    first.starved_at.is_some_and(|starved_at| later.starved_at.is_none() || serial > starved_at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_starved_go_first_then_the_fewest_collisions_then_the_lowest_id() {
        let rows = [(1, 3, None), (2, 1, None), (3, 1, None), (4, 9, Some(5)), (5, 1, Some(5))];
        let mut table = rows.map(|(id, collisions, starved_at)| Priority { order: Some(id), collisions, starved_at });
        table.sort_by_key(sort_key);
        assert_eq!(table.map(|priority| priority.order.unwrap()), [4, 5, 2, 3, 1]);
    }

    #[test]
    fn no_assignment_that_is_given_out_after_one_has_starved_gets_ahead_of_it() {
        let starved = |at| Priority { starved_at: Some(at), ..Priority::default() };
        assert!(reserves(&starved(7), &Priority::default(), 3) && reserves(&starved(7), &starved(9), 8));
        assert!(!reserves(&starved(7), &starved(9), 7) && !reserves(&Priority::default(), &Priority::default(), 8));
    }
}
