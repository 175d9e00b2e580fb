//! The hub's answers as lines for a person. They hold other people's text, so print them through `printable`.

use crate::hub::api_types::{Deliveries, Delivery, Fallen, Point, Sites, Vehicles, Zones, stage_code};
use crate::text::counted;

pub fn record(record: &Delivery) -> Vec<String> {
    let [from, to] = ends(record);
    let mut lines = vec![headline(record), format!("  from {from}, to {to}, now at {}", place(record.current))];
    let asked: Vec<String> = [
        record.reference.as_ref().map(|reference| format!("reference {reference}")),
        (record.priority != 0).then(|| format!("priority {}", record.priority)),
        record.weight_kg.map(|weight_kg| format!("{weight_kg} kg")),
        record.not_before.as_ref().map(|date| format!("not before {date}")),
    ]
    .into_iter()
    .flatten()
    .collect();
    if !asked.is_empty() {
        lines.push(format!("  {}", asked.join(", ")));
    }
    lines.extend(record.fallen.iter().map(|fallen| format!("  {}", fall(fallen))));
    lines
}

pub fn headline(Delivery { id, state, stage, vehicle, note, eta, .. }: &Delivery) -> String {
    let detail = match (note, vehicle) {
        (Some(note), _) => format!(": {note}"),
        (None, Some(vehicle)) => format!(", vehicle {vehicle}"),
        (None, None) => String::new(),
    };
    let eta = eta.as_ref().map(|date| format!(", ETA {date}")).unwrap_or_default();
    format!("delivery {id} is {}{detail} ({}{eta})", state.name(), stage_code(*stage))
}

pub fn fall(fall: &Fallen) -> String {
    let at = place(Point { lat: fall.lat, lon: fall.lon });
    format!("vehicle {} gave it up at {}, near {at}: {}", fall.vehicle, fall.time, fall.cause)
}

pub fn deliveries(page: &Deliveries) -> Vec<String> {
    let titles =
        format!("    id state     {:18} vehicle falls {:22} {:22} {:12} note", "stage", "from", "to", "reference");
    let rows = page.deliveries.iter().map(|record| {
        let Delivery { id, state, stage, vehicle, fallen, reference, note, .. } = record;
        let (state, stage, vehicle, falls) = (state.name(), stage_code(*stage), or_dash(*vehicle), fallen.len());
        let [from, to] = ends(record);
        let (reference, note) = (or_dash(reference.as_ref()), note.as_deref().unwrap_or(""));
        format!("{id:>6} {state:9} {stage:18} {vehicle:>7} {falls:>5} {from:22} {to:22} {reference:12} {note}")
    });
    [titles].into_iter().chain(rows).collect()
}

pub fn vehicles(fleet: &Vehicles) -> Vec<String> {
    let mut lines = vec![format!("vehicle ready battery delivery {:16} duty", "site")];
    for vehicle in &fleet.vehicles {
        let ready = if vehicle.ready { "yes" } else { "no" };
        let battery = or_dash(vehicle.battery_pct.map(|pct| format!("{pct}%")));
        let delivery = or_dash(vehicle.delivery);
        let site = or_dash(vehicle.duty.as_ref().and_then(|duty| duty.site.as_ref()));
        let duty = or_dash(vehicle.duty.as_ref().map(|duty| &duty.text));
        let cause = vehicle.benched.as_ref().or(vehicle.problems.first());
        let cause = cause.map(|cause| format!(": {cause}")).unwrap_or_default();
        lines.push(format!("{:>7} {ready:5} {battery:>7} {delivery:>8} {site:16} {duty}{cause}", vehicle.id));
    }
    if fleet.paused {
        lines.push("The fleet is stopped. No order is given out until `resume`.".into());
    }
    lines
}

pub fn sites(Sites { sites }: &Sites) -> Vec<String> {
    if sites.is_empty() {
        return vec!["The hub's config has no sites.".into()];
    }
    let mut lines = Vec::new();
    for site in sites {
        lines.push(format!("{}{}", site.name, if site.depot { ", a depot" } else { "" }));
        for pad in &site.pads {
            let holder = pad.vehicle.map_or("free".into(), |id| format!("vehicle {id}"));
            lines.push(format!("  {}: {holder}", place(Point { lat: pad.lat, lon: pad.lon })));
        }
    }
    lines
}

pub fn zones(Zones { zones }: &Zones) -> Vec<String> {
    if zones.is_empty() {
        return vec!["No zone has been given to the hub.".into()];
    }
    // A ring repeats its first corner.
    let corners = |ring: &Vec<Vec<f64>>| ring.len().saturating_sub(1);
    let lines = zones.iter().map(|zone| {
        format!("{}: {}", zone.name, counted(zone.geometry.coordinates.iter().map(corners).sum(), "corner"))
    });
    lines.collect()
}

/// The start and the destination, each by its site's name if it has one.
fn ends(record: &Delivery) -> [String; 2] {
    [(&record.from_site, record.from), (&record.to_site, record.to)]
        .map(|(site, point)| site.clone().unwrap_or_else(|| place(point)))
}

fn place(Point { lat, lon }: Point) -> String {
    format!("{lat:.6},{lon:.6}")
}

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}
