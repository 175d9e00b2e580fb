//! The part of `skein check --fix` that shows the changes, and asks.

use std::collections::BTreeMap;
use std::io::{IsTerminal, stdin, stdout};

use anyhow::Result;

use super::prompt;
use crate::ground::DISCOVERY_S;
use crate::runtime::StationDriver;
use crate::vehicle::{VehicleId, name_all};

/// Asks the operator, if there is a terminal and anything to change. A script is not asked.
/// The vehicles are given `limit_s` to name their changes.
pub async fn is_agreed(
    driver: &mut StationDriver,
    limit_s: f64,
    mut each_tick: impl FnMut(&mut StationDriver),
) -> Result<bool> {
    if !stdin().is_terminal() || !stdout().is_terminal() {
        return Ok(true);
    }
    while driver.tick().await.secs() < DISCOVERY_S || (driver.now().secs() < limit_s && !have_all_answered(driver)) {
        each_tick(driver);
    }
    let changes = wanted_changes(driver);
    if changes.is_empty() {
        return Ok(false);
    }
    for (change, ids) in changes {
        say!("{}: would set {change}", name_all(&ids));
    }
    say!(
        "These last for flights without skein too. Each vehicle saves its values first, and `skein param restore` puts them back."
    );
    Ok(prompt::ask("Set them?")? == Some(true))
}

/// Whether each vehicle has named its changes, or has nothing left to wait for.
fn have_all_answered(driver: &StationDriver) -> bool {
    let (now, fleet) = (driver.now(), driver.station.fleet());
    fleet.expected().iter().all(|id| {
        fleet.current_hello(now, *id).is_some_and(|hello| !hello.upkeep.wanted.is_empty())
            || !fleet.has_transient_problem(now, *id)
    })
}

/// Each change in words, with the vehicles that would make it.
fn wanted_changes(driver: &StationDriver) -> BTreeMap<String, Vec<VehicleId>> {
    let fleet = driver.station.fleet();
    let mut changes: BTreeMap<String, Vec<VehicleId>> = BTreeMap::new();
    for hello in fleet.expected().iter().filter_map(|id| fleet.current_hello(driver.now(), *id)) {
        for change in &hello.upkeep.wanted {
            changes.entry(change.to_string()).or_default().push(hello.beacon.id);
        }
    }
    changes
}
