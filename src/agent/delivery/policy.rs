//! Which of two waiting vehicles goes first. Safety does not depend on it, so any order will do that all
//! vehicles compute alike. One that is already flying always keeps its clearance.

use crate::wire::Standing;

/// The published policy, least first: those that have given way `notify_threshold` times by id, then the rest
/// by their number of collisions, and then by id.
pub fn priority(standing: &Standing, notify_threshold: u8) -> impl Ord + use<> {
    let starved = is_starved(standing, notify_threshold);
    (!starved, if starved { 0 } else { standing.collisions }, standing.order.unwrap_or(u64::MAX))
}

pub fn is_starved(standing: &Standing, notify_threshold: u8) -> bool {
    standing.notify_count >= notify_threshold
}

/// Whether one that comes first, but cannot fly yet, has its route left free by `later`. If the starved all
/// queued behind each other, a rush would fly in single file, so among them only the head of each queue does.
pub fn reserves(first: &Standing, later: &Standing, notify_threshold: u8) -> bool {
    is_starved(first, notify_threshold) && !(first.queued && is_starved(later, notify_threshold))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_starved_go_first_then_the_fewest_collisions_then_the_lowest_id() {
        let rows = [(1, 3, 0), (2, 1, 3), (3, 1, 0), (4, 9, 4), (5, 1, 7)];
        let mut table = rows.map(|(id, collisions, notify_count)| Standing {
            order: Some(id),
            collisions,
            notify_count,
            queued: false,
        });
        table.sort_by_key(|standing| priority(standing, 4));
        assert_eq!(table.map(|standing| standing.order.unwrap()), [4, 5, 2, 3, 1]);
    }
}
