//! A vehicle's id, and the things that its autopilot reports. The autopilot link, the radio and the ground share them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text::printable;

/// The most vehicles in a fleet, and the highest id.
pub const MAX_VEHICLES: usize = 250;
/// A flight must fit what is left of the battery this many times.
pub const BATTERY_SPARE: f64 = 1.15;
/// The flying time that is assumed of a full battery whose endurance is not configured.
pub const USUAL_ENDURANCE_S: f64 = 1200.0;
/// The battery level that is kept in reserve, unless another is configured.
pub const USUAL_RESERVE_PCT: f64 = 20.0;
/// Messages name this many consecutive ids, or more, by the first and the last.
const SHORTEST_NAMED_RUN: usize = 4;

/// A vehicle's number in its fleet, from 1 to [`MAX_VEHICLES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "i64", into = "i64")]
pub struct VehicleId(u8);

impl VehicleId {
    pub fn number(self) -> u8 {
        self.0
    }

    /// The ids from 1 to `count`.
    pub fn first(count: usize) -> impl Iterator<Item = Self> {
        (1..=count.min(MAX_VEHICLES) as u8).map(Self)
    }
}

impl TryFrom<i64> for VehicleId {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        if (1..=MAX_VEHICLES as i64).contains(&number) {
            Ok(Self(number as u8))
        } else {
            Err(format!("a vehicle id must be from 1 to {MAX_VEHICLES}, not {number}"))
        }
    }
}

impl From<VehicleId> for i64 {
    fn from(id: VehicleId) -> Self {
        id.0.into()
    }
}

impl fmt::Display for VehicleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Names vehicles for a message, as in "vehicle 3" or "vehicles 1, 2 and 5 to 9".
pub fn name_all(ids: &[VehicleId]) -> String {
    match ids {
        [] => "no vehicle".into(),
        [only] => format!("vehicle {only}"),
        _ => format!("vehicles {}", join_with_and(&name_runs(ids))),
    }
}

/// The ids as text, with each long run of consecutive ids as one item, such as "5 to 9".
fn name_runs(ids: &[VehicleId]) -> Vec<String> {
    let mut names = Vec::new();
    for run in ids.chunk_by(|a, b| a.0 + 1 == b.0) {
        if run.len() >= SHORTEST_NAMED_RUN {
            names.push(format!("{} to {}", run[0], run[run.len() - 1]));
        } else {
            names.extend(run.iter().map(VehicleId::to_string));
        }
    }
    names
}

/// Joins items as in "1, 2 and 3".
fn join_with_and(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

/// The state of a GPS receiver, as it reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gps {
    /// The kind of fix, as MAVLink's GPS_FIX_TYPE.
    pub fix: u8,
    /// How many satellites are visible, as MAVLink sends it. See [`Self::satellites`].
    pub visible: u8,
}

impl Gps {
    /// GPS_FIX_TYPE_3D_FIX. Better kinds of fix have higher numbers.
    const FIX_3D: u8 = 3;
    pub const RTK_FLOAT: u8 = 5;
    pub const RTK_FIXED: u8 = 6;
    /// What MAVLink sends for an unknown number of satellites.
    const UNKNOWN_SATELLITES: u8 = u8::MAX;

    /// Whether the receiver has a 3D fix or better.
    pub fn has_fix(self) -> bool {
        self.fix >= Self::FIX_3D
    }

    /// Whether an RTK fix is "float" or "fixed", or `None` for another kind of fix.
    pub fn rtk(self) -> Option<&'static str> {
        match self.fix {
            Self::RTK_FLOAT => Some("float"),
            Self::RTK_FIXED => Some("fixed"),
            _ => None,
        }
    }

    /// A short name for the kind of fix.
    pub fn kind(self) -> &'static str {
        match self.fix {
            0 | 1 => "none",
            2 => "2D",
            4 => "DGPS",
            Self::RTK_FLOAT | Self::RTK_FIXED => "RTK",
            _ => "3D",
        }
    }

    /// How many satellites are visible, or `None` if the receiver does not say.
    pub fn satellites(self) -> Option<u8> {
        if self.visible == Self::UNKNOWN_SATELLITES { None } else { Some(self.visible) }
    }
}

/// The parameter that names the MAVLink system which an autopilot takes for its ground station, in older and in newer
/// ArduCopter.
pub const GCS_ID_PARAMETERS: [&str; 2] = ["SYSID_MYGCS", "MAV_GCS_SYSID"];

/// How far a vehicle has got with the test that its autopilot notices a dead daemon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailsafeTestStage {
    /// It has not been run lately.
    #[default]
    Due,
    Running,
    Passed,
    Failed,
}

/// An autopilot parameter that has been given a new value, or is to be.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ParameterChange {
    pub name: String,
    pub from: f32,
    pub to: f32,
}

impl ParameterChange {
    /// The most bytes that a change takes in a datagram: MAVLink's longest name, its length, and the two values.
    pub const MAX_BYTES: usize = 16 + 1 + 2 * size_of::<f32>();

    /// Whether the autopilot now takes another MAVLink system for its ground station.
    pub fn sets_gcs_id(&self) -> bool {
        GCS_ID_PARAMETERS.contains(&self.name.as_str())
    }
}

impl fmt::Display for ParameterChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} -> {}", printable(&self.name), self.from, self.to)
    }
}

/// An ArduCopter flight mode, by its `custom_mode` number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Mode(pub u32);

impl Mode {
    pub const STABILIZE: Self = Self(0);
    pub const ALT_HOLD: Self = Self(2);
    pub const GUIDED: Self = Self(4);
    pub const LOITER: Self = Self(5);
    pub const RTL: Self = Self(6);
    pub const LAND: Self = Self(9);
    pub const BRAKE: Self = Self(17);
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self.0 {
            0 => "STABILIZE",
            1 => "ACRO",
            2 => "ALT_HOLD",
            3 => "AUTO",
            4 => "GUIDED",
            5 => "LOITER",
            6 => "RTL",
            7 => "CIRCLE",
            9 => "LAND",
            11 => "DRIFT",
            13 => "SPORT",
            14 => "FLIP",
            15 => "AUTOTUNE",
            16 => "POSHOLD",
            17 => "BRAKE",
            18 => "THROW",
            19 => "AVOID_ADSB",
            20 => "GUIDED_NOGPS",
            21 => "SMART_RTL",
            22 => "FLOWHOLD",
            23 => "FOLLOW",
            24 => "ZIGZAG",
            25 => "SYSTEMID",
            26 => "AUTOROTATE",
            27 => "AUTO_RTL",
            28 => "TURTLE",
            other => return f.pad(&format!("MODE_{other}")),
        })
    }
}
