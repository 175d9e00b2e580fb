//! The links that `check` has measured, in words.

use std::collections::BTreeMap;

use crate::ground::Link;
use crate::protocol::LinkEnd;
use crate::vehicle::{VehicleId, name_all};

const MAX_ROWS: usize = 15;
/// The most that flights have been tried with.
const POOR_LOSS: f64 = 0.35;
const SLOW_S: f64 = 0.3;

/// Unless `all` are wanted, a large fleet shows only its worst.
pub fn table(links: &[Link], all: bool) -> Vec<String> {
    let mut shown = links.to_vec();
    if !all && shown.len() > MAX_ROWS {
        let slowest_s = |link: &Link| link.round_trip_s.map_or(f64::MAX, |[_, slowest_s]| slowest_s);
        shown.sort_by(|a, b| b.worse_loss().total_cmp(&a.worse_loss()).then(slowest_s(b).total_cmp(&slowest_s(a))));
        shown.truncate(MAX_ROWS);
    }
    let row = |[link, there, back, mean, slowest]: [String; 5]| {
        format!("{link:<14}{there:>5}{back:>11}{mean:>12}{slowest:>12}")
    };
    let mut lines = vec![row(["link", "lost", "lost back", "round trip", "slowest"].map(String::from))];
    for link in &shown {
        let [from, to] =
            link.ends.map(|end| if let LinkEnd::Vehicle(id) = end { id.to_string() } else { "ground".into() });
        let [there, back] = link.loss.map(|share| format!("{:.0}%", 100.0 * share));
        let [mean, slowest] =
            [0, 1].map(|which| link.round_trip_s.map_or("-".into(), |times| format!("{:.1} ms", 1e3 * times[which])));
        lines.push(row([format!("{from} to {to}"), there, back, mean, slowest]));
    }
    if shown.len() < links.len() {
        lines.push(format!("These are the worst of {} links. --all-links lists every one", links.len()));
    }
    lines
}

pub fn advice(links: &[Link], is_multicast: bool) -> Vec<String> {
    let mut notes = Vec::new();
    if links.iter().any(|link| link.worse_loss() > POOR_LOSS) {
        let or = if is_multicast {
            ", or list `peers` under [network], since Wi-Fi does not repeat lost multicast"
        } else {
            ""
        };
        notes.push(format!("a link loses over {:.0}%. Move the antennas or change the channel{or}", 100.0 * POOR_LOSS));
    }
    if links.iter().any(|link| link.round_trip_s.is_some_and(|[_, slowest_s]| slowest_s > SLOW_S)) {
        notes.push(format!("a round trip took over {SLOW_S} s. Turn Wi-Fi power saving off, on the ground too"));
    }
    notes
}

/// Why the fleet cannot fly together, if its vehicles fall into groups that have no link with each other.
pub fn split(links: &[Link]) -> Option<String> {
    let pair =
        |link: &Link| if let [LinkEnd::Vehicle(a), LinkEnd::Vehicle(b)] = link.ends { Some([a, b]) } else { None };
    let mut groups: BTreeMap<VehicleId, VehicleId> =
        links.iter().filter_map(pair).flatten().map(|id| (id, id)).collect();
    for ends in links.iter().filter(|link| link.round_trip_s.is_some()).filter_map(pair) {
        let [kept, merged] = ends.map(|id| groups[&id]);
        if kept != merged {
            groups.values_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
        }
    }
    let first = *groups.values().next()?;
    let (some, rest): (Vec<VehicleId>, Vec<VehicleId>) = groups.keys().partition(|id| groups[id] == first);
    (!rest.is_empty()).then(|| {
        format!(
            "no link joins {} to {}: turn off the access point's client isolation, or see that `peers` lists every \
             vehicle everywhere",
            name_all(&some),
            name_all(&rest)
        )
    })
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
