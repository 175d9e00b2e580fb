//! Puts the radio links that `check` has measured into a table, with advice.

use std::collections::BTreeMap;

use crate::ground::Link;
use crate::protocol::LinkEnd;
use crate::vehicle::{VehicleId, name_all};

const MAX_ROWS: usize = 15;
/// The most loss that flights have been tried with.
const POOR_LOSS: f64 = 0.35;
/// A round trip that takes longer than this points to Wi-Fi power saving.
const SLOW_S: f64 = 0.3;

/// The lines of the table. Unless `show_all` is set, a large fleet shows only its worst links.
pub fn table(links: &[Link], show_all: bool) -> Vec<String> {
    let mut shown = links.to_vec();
    if !show_all && shown.len() > MAX_ROWS {
        shown.sort_by(|a, b| b.worse_loss().total_cmp(&a.worse_loss()).then(slowest_s(b).total_cmp(&slowest_s(a))));
        shown.truncate(MAX_ROWS);
    }
    let mut lines = vec![row(["link", "lost", "lost back", "round trip", "slowest"].map(String::from))];
    for link in &shown {
        let [from, to] = link.ends.map(end_name);
        let [lost, lost_back] = link.loss.map(|share| format!("{:.0}%", 100.0 * share));
        let [mean, slowest] = match link.round_trip_s {
            Some(times_s) => times_s.map(|time_s| format!("{:.1} ms", 1e3 * time_s)),
            None => ["-", "-"].map(String::from),
        };
        lines.push(row([format!("{from} to {to}"), lost, lost_back, mean, slowest]));
    }
    if shown.len() < links.len() {
        lines.push(format!("These are the worst of {} links. --all-links lists every one", links.len()));
    }
    lines
}

fn row([link, lost, lost_back, mean, slowest]: [String; 5]) -> String {
    format!("{link:<14}{lost:>5}{lost_back:>11}{mean:>12}{slowest:>12}")
}

fn end_name(end: LinkEnd) -> String {
    if let LinkEnd::Vehicle(id) = end { id.to_string() } else { "ground".into() }
}

/// The link's slowest round trip. A link without any counts as the slowest of all.
fn slowest_s(link: &Link) -> f64 {
    link.round_trip_s.map_or(f64::MAX, |[_, slowest_s]| slowest_s)
}

/// What the operator could do about links that are lossy or slow.
pub fn advice(links: &[Link], is_multicast: bool) -> Vec<String> {
    let mut notes = Vec::new();
    if links.iter().any(|link| link.worse_loss() > POOR_LOSS) {
        let alternative = if is_multicast {
            ", or list `peers` under [network], since Wi-Fi does not repeat lost multicast"
        } else {
            ""
        };
        notes.push(format!(
            "a link loses over {:.0}%. Move the antennas or change the channel{alternative}",
            100.0 * POOR_LOSS
        ));
    }
    if links.iter().any(|link| link.round_trip_s.is_some_and(|[_, slowest_s]| slowest_s > SLOW_S)) {
        notes.push(format!("a round trip took over {SLOW_S} s. Turn Wi-Fi power saving off, on the ground too"));
    }
    notes
}

/// Why the fleet cannot fly together, if its vehicles fall into groups that have no link with each other.
pub fn split(links: &[Link]) -> Option<String> {
    // Each group is named after one of its vehicles. At first every vehicle is a group of its own.
    let mut group_of: BTreeMap<VehicleId, VehicleId> =
        links.iter().filter_map(vehicle_ends).flatten().map(|id| (id, id)).collect();
    let working = links.iter().filter(|link| link.round_trip_s.is_some());
    for ends in working.filter_map(vehicle_ends) {
        let [kept, merged] = ends.map(|id| group_of[&id]);
        if kept == merged {
            continue;
        }
        for group in group_of.values_mut().filter(|group| **group == merged) {
            *group = kept;
        }
    }
    let first_group = *group_of.values().next()?;
    let (inside, outside): (Vec<VehicleId>, Vec<VehicleId>) =
        group_of.keys().partition(|id| group_of[id] == first_group);
    if outside.is_empty() {
        return None;
    }
    Some(format!(
        "no link joins {} to {}: turn off the access point's client isolation, or see that `peers` lists every \
         vehicle everywhere",
        name_all(&inside),
        name_all(&outside)
    ))
}

/// The link's two vehicles, or `None` if one end is the ground station.
fn vehicle_ends(link: &Link) -> Option<[VehicleId; 2]> {
    if let [LinkEnd::Vehicle(a), LinkEnd::Vehicle(b)] = link.ends { Some([a, b]) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fleet_is_split_unless_a_chain_of_links_joins_all() {
        let ids: Vec<LinkEnd> = VehicleId::first(4).map(LinkEnd::Vehicle).collect();
        let verdict = |working: &[[usize; 2]]| {
            let pairs = (1..=4).flat_map(|a| (a + 1..=4).map(move |b| [a, b]));
            let link = |ends: [usize; 2]| Link {
                ends: ends.map(|number| ids[number - 1]),
                loss: [0.0; 2],
                round_trip_s: working.contains(&ends).then_some([0.0; 2]),
            };
            split(&pairs.map(link).collect::<Vec<_>>()).unwrap_or_default()
        };
        assert!(verdict(&[[1, 3], [2, 4]]).starts_with("no link joins vehicles 1 and 3 to vehicles 2 and 4"));
        assert_eq!(verdict(&[[1, 3], [2, 4], [3, 4]]), "");
    }
}
