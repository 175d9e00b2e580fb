//! The links that `check` has measured, in words.

use std::collections::BTreeSet;

use crate::ground::Link;
use crate::vehicle::{VehicleId, name_all};
use crate::wire::Node;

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
            link.ends.map(|end| if let Node::Vehicle(id) = end { id.to_string() } else { "ground".into() });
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

pub fn advice(links: &[Link]) -> Vec<String> {
    let mut notes = Vec::new();
    if links.iter().any(|link| link.worse_loss() > POOR_LOSS) {
        notes.push(format!(
            "a link loses over {:.0}%. Wi-Fi does not repeat lost multicast: move the antennas, change the channel, or \
             list `peers` under [network]",
            100.0 * POOR_LOSS
        ));
    }
    if links.iter().any(|link| link.round_trip_s.is_some_and(|[_, slowest_s]| slowest_s > SLOW_S)) {
        notes.push(format!("a round trip took over {SLOW_S} s. Turn Wi-Fi power saving off, on the ground too"));
    }
    notes
}

/// Why the fleet cannot fly together, if some vehicle reaches the ground but none of the others.
pub fn isolation(links: &[Link]) -> Option<String> {
    let vehicles = |works: bool| -> BTreeSet<VehicleId> {
        let pairs =
            links.iter().filter(|link| link.round_trip_s.is_some() == works).filter_map(|link| match link.ends {
                [Node::Vehicle(a), Node::Vehicle(b)] => Some([a, b]),
                _ => None,
            });
        pairs.flatten().collect()
    };
    let alone: Vec<VehicleId> = vehicles(false).difference(&vehicles(true)).copied().collect();
    (!alone.is_empty()).then(|| {
        format!(
            "no other vehicle has a link with {}: turn off the access point's client isolation, or see that `peers` \
             lists every vehicle",
            name_all(&alone)
        )
    })
}
