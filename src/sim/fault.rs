//! What can go wrong in a scenario, to whom, and when.

use serde::{Deserialize, Serialize};

use crate::config::bounds;
use crate::vehicle::VehicleId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FaultKind {
    Mute,
    Deaf,
    Partition,
    Loss,
    Ground,
    Daemon,
    Link,
    Crash,
    Pilot,
    Battery,
    Gps,
    Reboot,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    /// The radio or the ground station.
    Nobody,
    /// Whoever leads when the fault strikes.
    Master,
    Vehicles(Vec<VehicleId>),
    /// The one this far, from 0 to 1, through those that are still in the formation, or on an errand.
    Member(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    At {
        at_s: f64,
    },
    Waypoint {
        index: usize,
        after_s: f64,
    },
    /// No sooner than this, once the flight has started and every other fault has settled.
    Calm {
        at_s: f64,
    },
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "FaultTable")]
pub struct Fault {
    pub kind: FaultKind,
    pub target: Target,
    pub trigger: Trigger,
    /// Nothing means for good.
    pub for_s: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FaultTable {
    kind: FaultKind,
    vehicle: Option<toml::Value>,
    vehicles: Option<Vec<VehicleId>>,
    at_s: Option<Seconds>,
    at_waypoint: Option<usize>,
    after_s: Option<Seconds>,
    for_s: Option<Seconds>,
}

#[derive(Clone, Copy, Deserialize)]
struct Seconds(#[serde(with = "bounds::duration_s")] f64);

impl TryFrom<FaultTable> for Fault {
    type Error = String;

    fn try_from(table: FaultTable) -> Result<Self, String> {
        use FaultKind::*;
        let target = match (table.kind, table.vehicle, table.vehicles) {
            (Partition, None, Some(ids)) if !ids.is_empty() => Target::Vehicles(ids),
            (Partition, ..) => return Err("a partition needs `vehicles`, a list, and no `vehicle`".into()),
            (Loss | Ground, None, None) => Target::Nobody,
            (Loss | Ground, ..) => return Err("this kind of fault names no vehicle".into()),
            (_, Some(toml::Value::Integer(number)), None) => Target::Vehicles(vec![number.try_into()?]),
            (_, Some(toml::Value::String(word)), None) if word == "master" => Target::Master,
            _ => return Err("this kind of fault needs `vehicle`, a number or \"master\"".into()),
        };
        let after_s = table.after_s.map_or(0.0, |after| after.0);
        let trigger = match (table.at_s, table.at_waypoint) {
            (Some(at), None) => Trigger::At { at_s: at.0 + after_s },
            (None, Some(index)) => Trigger::Waypoint { index, after_s },
            _ => return Err("a fault needs either `at_s` or `at_waypoint`".into()),
        };
        Ok(Self { kind: table.kind, target, trigger, for_s: table.for_s.map(|span| span.0) })
    }
}
