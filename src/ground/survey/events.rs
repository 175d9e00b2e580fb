//! What a survey tells the operator.

use std::fmt;

use crate::protocol::AbortReason;
use crate::text::{counted, minutes, percent};
use crate::vehicle::VehicleId;

/// Something that has happened to one vehicle of a survey.
#[derive(Clone, Debug, PartialEq)]
pub enum SurveyEvent {
    /// The vehicle is given a sortie.
    Sortie {
        lanes: usize,
        planned_s: f64,
    },
    /// The vehicle is silent within its lease, which ends in this time.
    OutOfRange {
        due_s: f64,
    },
    InRange,
    Aborted(AbortReason),
    /// The vehicle is down at home. The survey has covered this share.
    Home {
        covered: f64,
    },
    /// The vehicle is down, and gets no sortie until the operator resumes it.
    Benched(Benching),
    WantsBattery,
    Overdue {
        loses_photos: bool,
    },
    /// The vehicle has not taken its sortie.
    NotTaken,
    GoesOn,
    /// The vehicle has been resumed, and cannot fly for this reason.
    Unready(String),
}

/// Why a vehicle waits for the operator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Benching {
    /// It has been switched off and on, or has a fuller battery. Somebody may still stand beside it.
    Handled,
    LandedOut,
    /// Its last sorties have turned home before they got to their lanes.
    Fruitless,
    Fault(AbortReason),
}

impl SurveyEvent {
    /// The kind of event, as the log's `code`. Programs match on these words, so they never change.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Sortie { .. } => "sortie",
            Self::OutOfRange { .. } => "out_of_range",
            Self::InRange => "heard_again",
            Self::Aborted(_) => "sortie_aborted",
            Self::Home { .. } => "home",
            Self::Benched(_) => "awaits_operator",
            Self::WantsBattery => "wants_battery",
            Self::Overdue { .. } => "overdue",
            Self::NotTaken => "sortie_not_taken",
            Self::GoesOn => "goes_on",
            Self::Unready(_) => "not_ready",
        }
    }

    pub fn is_alarm(&self) -> bool {
        match self {
            Self::Aborted(reason) => {
                !reason.was_asked_for() && !matches!(reason, AbortReason::Range | AbortReason::OutOfTime)
            }
            Self::Benched(benching) => *benching != Benching::Handled,
            Self::Overdue { .. } | Self::NotTaken | Self::Unready(_) => true,
            Self::Sortie { .. }
            | Self::OutOfRange { .. }
            | Self::InRange
            | Self::Home { .. }
            | Self::WantsBattery
            | Self::GoesOn => false,
        }
    }

    /// The event in words, for the vehicle that it happened to.
    pub fn describe(&self, id: VehicleId, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "vehicle {id} ")?;
        match self {
            Self::Sortie { lanes, planned_s } => {
                write!(f, "takes off for {}, and is home in about {}", counted(*lanes, "lane"), minutes(*planned_s))
            }
            Self::OutOfRange { due_s } => {
                write!(f, "is not heard, and needs no radio. It is overdue if it is not back in {}", minutes(*due_s))
            }
            Self::InRange => write!(f, "is heard again"),
            Self::Aborted(reason) => write!(f, "leaves its lanes: {reason}"),
            Self::Home { covered } => write!(f, "is home, and {} of the area is covered", percent(*covered)),
            Self::Benched(benching) => {
                match benching {
                    Benching::Handled => write!(f, "has been restarted or has a fresh battery. Stand clear of it"),
                    Benching::LandedOut => write!(f, "is down away from its pad. Go and look"),
                    Benching::Fruitless => {
                        write!(f, "cannot get to its lanes and back in this wind. Wait, or move nearer")
                    }
                    Benching::Fault(reason) => write!(f, "is down, since {reason}. Look it over"),
                }?;
                write!(f, ": it goes on after `skein resume --vehicle {id}`")
            }
            Self::WantsBattery => write!(f, "wants a fresh battery, and stays down until it is resumed"),
            Self::Overdue { loses_photos } => {
                let photos = if *loses_photos { ", with what it has photographed" } else { "" };
                write!(f, "is overdue, and must be down somewhere. Its share goes to the others{photos}")
            }
            Self::NotTaken => write!(f, "has not taken its sortie, which goes to the others. Try `skein check`"),
            Self::GoesOn => write!(f, "may take off again: stand clear"),
            Self::Unready(problem) => write!(f, "cannot take off: {problem}"),
        }
    }
}
