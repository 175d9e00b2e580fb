//! Which of two waiting vehicles goes first. Safety does not depend on it, so any order will do that all
//! vehicles compute alike. One that is already flying always keeps its clearance.

use crate::protocol::Priority;

/// A vehicle's place in the queue. The least goes first, and the fields are compared in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct SortKey {
    /// `false` sorts first, so starved vehicles go before all others.
    can_wait: bool,
    collisions: u8,
    order: u64,
}

/// The published policy. A vehicle that has given way `notify_threshold` times is starved. Starved vehicles go first,
/// by order id. The rest follow by their number of collisions, and then by order id.
pub fn sort_key(priority: &Priority) -> SortKey {
    let is_starved = priority.starved_at.is_some();
    SortKey {
        can_wait: !is_starved,
        collisions: if is_starved { 0 } else { priority.collisions },
        // A move without an order goes after the deliveries.
        order: priority.order.unwrap_or(u64::MAX),
    }
}

/// Whether a `later` vehicle must keep off the route of one that comes `first` but cannot fly yet.
///
/// Only a starved vehicle has its route left free. The assignments that were open when it starved, and have starved
/// too, are exempt, or a rush would fly in single file. They are finitely many, so the first vehicle still gets to fly.
pub fn must_leave_route_free(first: &Priority, later: &Priority, later_serial: u32) -> bool {
    let Some(first_starved_at) = first.starved_at else { return false };
    let starved_alongside = later.starved_at.is_some() && later_serial <= first_starved_at;
    !starved_alongside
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
        let unstarved = Priority::default();
        assert!(must_leave_route_free(&starved(7), &unstarved, 3));
        assert!(must_leave_route_free(&starved(7), &starved(9), 8));
        assert!(!must_leave_route_free(&starved(7), &starved(9), 7));
        assert!(!must_leave_route_free(&unstarved, &unstarved, 8));
    }
}
