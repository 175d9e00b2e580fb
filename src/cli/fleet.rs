//! Waits for the fleet to be heard and ready, and explains why a vehicle may be silent.

use std::collections::BTreeMap;

use crate::ground::DISCOVERY_S;
use crate::protocol::{ENVELOPE_VERSION, Maintenance, PrearmProblemKind, Rejection};
use crate::runtime::StationDriver;

/// The longest that a command waits for vehicles that are on their way to answering, in a large fleet or by relay.
pub const SLOW_DISCOVERY_S: f64 = 20.0;

/// Listens until the fleet has no pre-arm problem left that waiting could mend, or for `limit_s`. With `fix`, it has
/// the vehicles set their unsafe parameters meanwhile. `each_tick` is given the station ten times a second.
pub async fn await_ready(
    driver: &mut StationDriver,
    limit_s: f64,
    fix: bool,
    mut each_tick: impl FnMut(&mut StationDriver),
) {
    if fix {
        driver.station.maintain(Maintenance::Fix);
    }
    let started = driver.now();
    loop {
        let now = driver.tick().await;
        each_tick(driver);
        let waited_s = now.since(started);
        let problems = driver.station.fleet().all_problems(now);
        let is_worth_waiting = problems.iter().any(|(_, problem)| may_clear(problem.kind, fix))
            || !driver.station.due_for_maintenance(now).is_empty();
        let is_over = !is_worth_waiting || waited_s >= limit_s;
        if waited_s >= DISCOVERY_S && is_over {
            return;
        }
    }
}

fn may_clear(kind: PrearmProblemKind, fix: bool) -> bool {
    kind == PrearmProblemKind::Transient || (fix && kind == PrearmProblemKind::Parameter)
}

/// Waits for the fleet before a flight is planned. If a vehicle stays silent, it prints the likely reason.
pub async fn discover(driver: &mut StationDriver, timeout_s: f64) {
    let started = driver.now();
    await_ready(driver, timeout_s, false, |_| {}).await;
    while driver.station.is_discovering(driver.now()) && driver.now().since(started) < SLOW_DISCOVERY_S {
        driver.tick().await;
    }
    let is_any_missing = !driver.station.fleet().missing(driver.now()).is_empty();
    if is_any_missing && let Some(hint) = silence_hint(driver) {
        say_to_stderr!("note: {hint}");
    }
}

/// A likely reason why a vehicle is not heard, or `None` if no host's datagrams have been rejected.
pub fn silence_hint(driver: &StationDriver) -> Option<String> {
    if driver.rejected_hosts.is_empty() {
        return None;
    }
    let mut hosts_by_rejection: BTreeMap<Rejection, Vec<String>> = BTreeMap::new();
    for (host, rejection) in &driver.rejected_hosts {
        hosts_by_rejection.entry(*rejection).or_default().push(host.to_string());
    }
    let hints: Vec<String> =
        hosts_by_rejection.into_iter().map(|(rejection, hosts)| explain(rejection, &hosts.join(", "))).collect();
    Some(hints.join("; "))
}

fn explain(rejection: Rejection, hosts: &str) -> String {
    match rejection {
        Rejection::Version(version) => {
            format!(
                "envelope version {version}, not {ENVELOPE_VERSION}, is spoken at {hosts}: run one release everywhere"
            )
        }
        _ => format!("another fleet key is used at {hosts}: if that is this fleet's, copy its key there"),
    }
}
