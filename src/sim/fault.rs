//! What can go wrong in a scenario, to whom, and when.

use serde::{Deserialize, Serialize};

use crate::config::{Point, bounds};
use crate::geometry::DVec3;
use crate::vehicle::VehicleId;

/// What goes wrong. `docs/simulator.md` describes each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FaultKind {
    /// The vehicle's radio stops sending.
    Mute,
    /// The vehicle's radio stops receiving.
    Deaf,
    /// Some vehicles and the rest stop hearing each other.
    Partition,
    /// Nobody hears anything.
    Loss,
    /// The ground station or the hub is gone.
    Ground,
    /// The vehicle's daemon dies.
    Daemon,
    /// The autopilot link is cut.
    Link,
    /// The motors and the daemon stop.
    Crash,
    /// A pilot takes over in LOITER.
    Pilot,
    /// The charge drops to the reserve.
    Battery,
    /// The GPS fix is lost.
    Gps,
    /// The GPS position jumps by 20 m.
    Glitch,
    /// The RTK fix is lost.
    Rtk,
    /// The EKF changes lane, and its height jumps by 6 m.
    Lane,
    /// A cell of the battery fails.
    Cell,
    /// The autopilot restarts.
    Reboot,
    /// A pilot flies a vehicle to a point.
    Launch,
}

/// Whom a fault strikes.
#[derive(Clone, Debug, PartialEq)]
pub enum Victims {
    /// The fault strikes the radio or the ground station.
    Nobody,
    /// Whoever leads when the fault strikes.
    Master,
    Vehicles(Vec<VehicleId>),
    /// The vehicle that is this far, from 0 to 1, through the list of those that are still on the job.
    Member(f64),
    /// The vehicle that a pilot launches, and the point that the pilot flies it to.
    Launched {
        vehicle: VehicleId,
        to: DVec3,
    },
}

/// When a fault strikes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    At {
        at_s: f64,
    },
    /// `after_s` after the formation has reached this waypoint.
    Waypoint {
        index: usize,
        after_s: f64,
    },
    /// No sooner than `at_s`, once the flight has started and every other fault has settled. Chaos draws these.
    Calm {
        at_s: f64,
    },
}

/// A fault that is yet to strike.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "FaultTable")]
pub struct Fault {
    pub kind: FaultKind,
    pub victims: Victims,
    pub trigger: Trigger,
    /// How long the fault lasts, or `None` if it is for good.
    pub for_s: Option<f64>,
}

impl Fault {
    /// Whether chaos drew the fault.
    pub fn is_drawn(&self) -> bool {
        matches!(self.trigger, Trigger::Calm { .. })
    }
}

/// A `[[fault]]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FaultTable {
    kind: FaultKind,
    vehicle: Option<toml::Value>,
    vehicles: Option<Vec<VehicleId>>,
    to: Option<Vec<f64>>,
    at_s: Option<Seconds>,
    at_waypoint: Option<usize>,
    after_s: Option<Seconds>,
    for_s: Option<Seconds>,
}

/// A time or a duration that is within bounds.
#[derive(Clone, Copy, Deserialize)]
struct Seconds(#[serde(with = "bounds::duration_s")] f64);

impl TryFrom<FaultTable> for Fault {
    type Error = String;

    fn try_from(table: FaultTable) -> Result<Self, String> {
        use FaultKind::*;
        if table.kind != Launch && table.to.is_some() {
            return Err("only a launch has `to`".into());
        }
        let victims = match (table.kind, table.vehicle, table.vehicles) {
            (Launch, vehicle, vehicles) => match (vehicle, vehicles, table.to) {
                (Some(toml::Value::Integer(number)), None, Some(to)) => {
                    Victims::Launched { vehicle: number.try_into()?, to: point_in_air(&to)? }
                }
                _ => return Err("a launch needs `vehicle`, a number, and `to`".into()),
            },
            (Partition, None, Some(ids)) if !ids.is_empty() => Victims::Vehicles(ids),
            (Partition, ..) => return Err("a partition needs `vehicles`, a list, and no `vehicle`".into()),
            (Loss | Ground, None, None) => Victims::Nobody,
            (Loss | Ground, ..) => return Err("this kind of fault names no vehicle".into()),
            (_, Some(toml::Value::Integer(number)), None) => Victims::Vehicles(vec![number.try_into()?]),
            (_, Some(toml::Value::String(word)), None) if word == "master" => Victims::Master,
            _ => return Err("this kind of fault needs `vehicle`, a number or \"master\"".into()),
        };
        let after_s = table.after_s.map_or(0.0, |after| after.0);
        let trigger = match (table.at_s, table.at_waypoint) {
            (Some(at), None) => Trigger::At { at_s: at.0 + after_s },
            (None, Some(index)) => Trigger::Waypoint { index, after_s },
            _ => return Err("a fault needs either `at_s` or `at_waypoint`".into()),
        };
        Ok(Self { kind: table.kind, victims, trigger, for_s: table.for_s.map(|span| span.0) })
    }
}

fn point_in_air(numbers: &[f64]) -> Result<DVec3, String> {
    let &[east, north, up] = numbers else { return Err("`to` is [east, north, up], in metres".into()) };
    let Point(ground) = vec![east, north].try_into()?;
    let height_m = bounds::height_m::check(up).map_err(|cause| format!("the height in `to` {cause}"))?;
    Ok(ground.extend(height_m))
}
