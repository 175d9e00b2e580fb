//! What a column of a table can hold.

use std::fmt;

use super::angle::{Axis, Hemisphere};
use super::datum::{Datum, ModeNumbers};
use super::vocabulary::{self, Units, unit_size};
use super::words::Words;

/// A thing that a table may give. It is taken from one column at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Degrees(Axis),
    Minutes(Axis),
    Seconds(Axis),
    Hemisphere(Axis),
    /// A point, a line or a polygon in WKT.
    Shape,
    Amount(Measure),
    /// The unit of each row's amount.
    Unit(Measure),
    HeightMode,
}

/// What a number with a unit may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Height,
    Speed,
    Wait,
}

pub const HEIGHT: Quantity = Quantity::Amount(Measure::Height);

impl Measure {
    pub const ALL: [Self; 3] = [Self::Height, Self::Speed, Self::Wait];

    pub fn units(self) -> Units {
        match self {
            Self::Height => vocabulary::LENGTHS_M,
            Self::Speed => vocabulary::SPEEDS_MPS,
            Self::Wait => vocabulary::TIMES_S,
        }
    }

    /// The size of the unit in a text such as `ft.` or `km/h`, or `None` if it is no unit of this measure.
    pub fn unit_in(self, text: &str) -> Option<f64> {
        unit_size(self.units(), &Words::of(text).joined())
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Height => "height",
            Self::Speed => "speed",
            Self::Wait => "wait",
        }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Degrees(axis) => write!(f, "the {axis}"),
            Self::Minutes(axis) => write!(f, "the {axis}'s minutes"),
            Self::Seconds(axis) => write!(f, "the {axis}'s seconds"),
            Self::Hemisphere(axis) => write!(f, "the {axis}'s hemisphere"),
            Self::Shape => f.write_str("the shapes"),
            Self::Amount(measure) => write!(f, "the {}", measure.noun()),
            Self::Unit(measure) => write!(f, "the {}'s unit", measure.noun()),
            Self::HeightMode => f.write_str("what the height is above"),
        }
    }
}

/// How strong a column's claim to its quantity is. Only the columns of the highest rank compete.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// X, Y or Z, which may be of a map or of a local frame.
    Letter,
    /// A title that serves where there is no better, such as `elevation`, which beside a height is the ground's.
    Weak,
    Plain,
    /// The user has named the column.
    Chosen,
}

/// What a title says about its column's numbers, besides their quantity and their unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    None,
    /// Every angle is counted towards this hemisphere.
    Side(Hemisphere),
    /// Every angle is written with minutes. A plain number would be packed, as 47.3015 for 47°30'15".
    WithMinutes,
    Above(Datum),
    /// The heights are a GPS receiver's, which are most likely above sea level.
    FromReceiver,
    Modes(ModeNumbers),
}

/// A column that is understood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Role {
    pub quantity: Quantity,
    pub rank: Rank,
    /// The size of the unit in degrees, metres or seconds, or `None` if the title names none.
    pub unit: Option<f64>,
    pub detail: Detail,
}

impl Role {
    pub fn new(quantity: Quantity) -> Self {
        Self { quantity, rank: Rank::Plain, unit: None, detail: Detail::None }
    }

    /// What the numbers mean, if this is a column of modes.
    pub fn mode_numbers(self) -> ModeNumbers {
        if let Detail::Modes(numbers) = self.detail { numbers } else { ModeNumbers::Unknown }
    }

    /// The role that the user has chosen, with the unit, the datum or the hemisphere of the column's own title where
    /// the user has named none.
    pub fn completed_by(self, own: Self) -> Self {
        if own.quantity != self.quantity {
            return self;
        }
        let inherits = self.detail == Detail::None && matches!(own.detail, Detail::Side(_) | Detail::Above(_));
        Self { unit: self.unit.or(own.unit), detail: if inherits { own.detail } else { self.detail }, ..self }
    }
}

/// What is understood of a column.
#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    Known(Role),
    /// The column may hold the quantity, but these words of its title are not understood.
    Unclear {
        quantity: Quantity,
        words: String,
    },
    /// A coordinate in metres, of a local frame or a map grid.
    Grid(Axis),
    /// Something that skein does not fly.
    Other,
}

impl Meaning {
    /// A column that holds the quantity, with nothing more said of it.
    pub fn plain(quantity: Quantity) -> Self {
        Self::Known(Role::new(quantity))
    }

    pub fn role(&self) -> Option<Role> {
        if let Self::Known(role) = self { Some(*role) } else { None }
    }

    /// The quantity that the column holds, or may hold.
    pub fn quantity(&self) -> Option<Quantity> {
        match self {
            Self::Known(Role { quantity, .. }) | Self::Unclear { quantity, .. } => Some(*quantity),
            Self::Grid(_) | Self::Other => None,
        }
    }
}
