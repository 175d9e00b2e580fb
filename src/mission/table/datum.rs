//! Finds what a table's heights are measured from, in the title of their column or in a cell of a column of modes.

use super::vocabulary;
use super::words::Words;
use crate::mission::fields::number;
use crate::mission::item::heights_of_frame;
use crate::mission::route::Heights;

/// What a table says that heights are measured from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Datum {
    TakeOff,
    Sea,
    Ellipsoid,
    Terrain,
    /// The height is not to be flown, as with KML's `clampToGround`.
    Clamped,
}

/// The words name more than one datum.
pub struct Contradiction;

/// What the numbers in a column of modes mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModeNumbers {
    /// Each planner numbers its modes in its own way, so only words are understood.
    Unknown,
    /// 0 is above the take-off ground, and 1 above the terrain.
    Litchi,
    MavlinkFrames,
}

impl Datum {
    pub fn heights(self) -> Heights {
        match self {
            Self::TakeOff => Heights::Relative,
            Self::Sea | Self::Ellipsoid => Heights::Absolute,
            Self::Terrain => Heights::Terrain,
            Self::Clamped => Heights::None,
        }
    }

    /// Removes the words that name a datum, and gives that datum, or `None` if there were none.
    pub fn take_from(words: &mut Words) -> Result<Option<Self>, Contradiction> {
        let is_take_off = words.take_all(&[vocabulary::TAKE_OFF, vocabulary::ABOVE_TAKE_OFF]);
        // In "above the take-off ground", the ground is not the terrain.
        let is_ground = words.take(vocabulary::GROUND) && !is_take_off;
        let is_terrain = words.take(vocabulary::ABOVE_TERRAIN) || is_ground;
        let is_sea = words.take_all(&[vocabulary::SEA, vocabulary::GEOID]);
        let is_ellipsoid = words.take(vocabulary::ELLIPSOID);
        let named = [
            (is_take_off, Self::TakeOff),
            (is_terrain, Self::Terrain),
            (is_sea, Self::Sea),
            (is_ellipsoid, Self::Ellipsoid),
        ];
        // These count only where no word above says more.
        let implied = [
            (words.take(vocabulary::RELATIVE), Self::TakeOff),
            (words.take(vocabulary::WGS_84), Self::Ellipsoid),
            (words.take(vocabulary::ABSOLUTE), Self::Sea),
        ];
        words.take(vocabulary::DATUM_FILLER);
        let mut found = named.into_iter().filter(|(is_named, _)| *is_named);
        let datum = found.next().or(implied.into_iter().find(|(is_implied, _)| *is_implied));
        if found.next().is_some() {
            return Err(Contradiction);
        }
        if datum.is_some() {
            words.take(vocabulary::ABOVE);
        }
        Ok(datum.map(|(_, datum)| datum))
    }

    /// The datum in a cell of a column of modes, or `None` if the cell is not understood.
    pub fn of_mode(cell: &str, numbers: ModeNumbers) -> Option<Self> {
        if let Some(mode) = number(cell) {
            return Self::numbered(mode, numbers);
        }
        let mut words = Words::of(cell);
        if words.has(&["clamp", "clamped"]) {
            return Some(Self::Clamped);
        }
        // MAVLink's frames are named as in MAV_FRAME_GLOBAL_RELATIVE_ALT, and plain GLOBAL is above sea level.
        let is_global = words.take(&["global"]);
        words.take_all(&[&["mav", "frame", "int"], vocabulary::HEIGHT, vocabulary::FILLER]);
        let datum = Self::take_from(&mut words).ok()?.or(is_global.then_some(Self::Sea));
        datum.filter(|_| words.is_empty())
    }

    fn numbered(mode: f64, numbers: ModeNumbers) -> Option<Self> {
        let whole = mode as u16;
        if f64::from(whole) != mode {
            return None;
        }
        match (numbers, whole) {
            (ModeNumbers::Litchi, 0) => Some(Self::TakeOff),
            (ModeNumbers::Litchi, 1) => Some(Self::Terrain),
            (ModeNumbers::MavlinkFrames, frame) => match heights_of_frame(frame)? {
                Heights::Relative => Some(Self::TakeOff),
                Heights::Absolute => Some(Self::Sea),
                Heights::Terrain => Some(Self::Terrain),
                Heights::None => None,
            },
            _ => None,
        }
    }
}
