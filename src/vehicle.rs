//! Names for a vehicle and what its autopilot reports, shared by the cable, the radio and the ground.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::height::Height;

pub const MAX_VEHICLES: usize = 250;
/// A flight must fit what is left of the battery this many times.
pub const BATTERY_SPARE: f64 = 1.15;
/// What a battery of unknown endurance is doubted beyond.
pub const USUAL_ENDURANCE_S: f64 = 1200.0;
pub const USUAL_RESERVE_PCT: f64 = 20.0;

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

/// "vehicle 3" or "vehicles 1, 2 and 5 to 9", for messages.
pub fn name_all(ids: &[VehicleId]) -> String {
    match ids {
        [] => "no vehicle".into(),
        [only] => format!("vehicle {only}"),
        _ => {
            let runs = ids.chunk_by(|a, b| a.0 + 1 == b.0).flat_map(|run| match run {
                [first, _, _, .., last] => vec![format!("{first} to {last}")],
                _ => run.iter().map(VehicleId::to_string).collect(),
            });
            match &runs.collect::<Vec<String>>()[..] {
                [most @ .., last] if !most.is_empty() => format!("vehicles {} and {last}", most.join(", ")),
                all => format!("vehicles {}", all.concat()),
            }
        }
    }
}

/// As the receiver reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gps {
    /// MAVLink's GPS_FIX_TYPE.
    pub fix: u8,
    pub visible: u8,
}

impl Gps {
    pub fn has_fix(self) -> bool {
        self.fix >= 3
    }

    pub fn kind(self) -> &'static str {
        match self.fix {
            0 | 1 => "none",
            2 => "2D",
            4 => "DGPS",
            5 | 6 => "RTK",
            _ => "3D",
        }
    }

    pub fn satellites(self) -> Option<u8> {
        (self.visible != u8::MAX).then_some(self.visible)
    }
}

/// The fence that an autopilot enforces by itself, less its margin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AutopilotGeofence {
    /// Around the pad.
    pub radius_m: Option<f64>,
    /// The highest that it lets the vehicle fly.
    #[serde(rename = "top_m")]
    pub top: Option<Height>,
    /// It has polygons or circles stored as well.
    pub has_shapes: bool,
}

/// An ArduCopter flight mode, by its `custom_mode` number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
