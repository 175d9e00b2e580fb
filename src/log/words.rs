//! The words that the log has for a vehicle's role, phase and GPS fix.
//!
//! Each variant is stored as one fixed word, and most are shown as that word. A word that this skein does not know is
//! kept as it is, and made printable when it is shown.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::protocol::{DeliveryPhase, FormationPhase, FreeFlightPhase, SortiePhase};
use crate::text::printable;
use crate::vehicle::Gps;

/// A vehicle's part in its job.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// The vehicle is idle, or has never been heard.
    #[serde(rename = "none")]
    NoJob,
    Master,
    /// Any member of a formation but its master.
    Follower,
    #[serde(rename = "courier")]
    Delivering,
    /// A member of a free flight that has the junction lock.
    Leader,
    /// A member of a free flight that gets the junction lock next.
    Next,
    /// Any other member of a free flight.
    Peer,
    /// A word that this skein does not know.
    #[serde(untagged)]
    Other(String),
}

/// What a vehicle is doing. Besides the first three, these are the phases of all jobs, which the protocol describes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The vehicle is expected, and has never been heard.
    Unheard,
    /// The vehicle has no job.
    Idle,
    /// The vehicle has a job, but runs a release whose phases this one cannot read.
    OtherRelease,

    // More than one job has these.
    ReadyToFly,
    Waiting,
    Arming,
    TakeOff,
    Land,
    #[serde(rename = "sinking")]
    EmergencyLanding,
    #[serde(rename = "released")]
    TakenOver,

    // Only a formation has these.
    Armed,
    ReachedWp,
    MoveToWp,
    Leaving,
    #[serde(rename = "going_home")]
    Rtl,
    FindingSpot,

    // Only a free flight has these.
    Joining,
    OnGrid,
    InLane,
    Searching,
    Direct,
    Down,

    // Only a survey has this.
    Surveying,

    // Only a delivery has these.
    Loading,
    Cruise,
    Unloading,

    /// A word that this skein does not know.
    #[serde(untagged)]
    Other(String),
}

/// The kind of fix that a GPS receiver has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GpsFix {
    #[serde(rename = "none")]
    NoFix,
    #[serde(rename = "2D")]
    TwoD,
    #[serde(rename = "3D")]
    ThreeD,
    #[serde(rename = "DGPS")]
    Dgps,
    #[serde(rename = "RTK")]
    Rtk,
    /// A word that this skein does not know.
    #[serde(untagged)]
    Other(String),
}

/// A record that lacks the key reads as an empty word.
impl Default for Role {
    fn default() -> Self {
        Self::Other(String::new())
    }
}

/// A record that lacks the key reads as an empty word.
impl Default for Phase {
    fn default() -> Self {
        Self::Other(String::new())
    }
}

impl From<FormationPhase> for Phase {
    fn from(phase: FormationPhase) -> Self {
        match phase {
            FormationPhase::ReadyToFly => Self::ReadyToFly,
            FormationPhase::Arming => Self::Arming,
            FormationPhase::Armed => Self::Armed,
            FormationPhase::TakeOff => Self::TakeOff,
            FormationPhase::ReachedWp => Self::ReachedWp,
            FormationPhase::MoveToWp => Self::MoveToWp,
            FormationPhase::Leaving => Self::Leaving,
            FormationPhase::Rtl => Self::Rtl,
            FormationPhase::FindingSpot(_) => Self::FindingSpot,
            FormationPhase::Land => Self::Land,
            FormationPhase::TakenOver => Self::TakenOver,
        }
    }
}

impl From<FreeFlightPhase> for Phase {
    fn from(phase: FreeFlightPhase) -> Self {
        match phase {
            FreeFlightPhase::ReadyToFly => Self::ReadyToFly,
            FreeFlightPhase::Waiting => Self::Waiting,
            FreeFlightPhase::Arming => Self::Arming,
            FreeFlightPhase::TakeOff => Self::TakeOff,
            FreeFlightPhase::Joining => Self::Joining,
            FreeFlightPhase::OnGrid => Self::OnGrid,
            FreeFlightPhase::InLane => Self::InLane,
            FreeFlightPhase::Searching => Self::Searching,
            FreeFlightPhase::Direct => Self::Direct,
            FreeFlightPhase::Land => Self::Land,
            FreeFlightPhase::EmergencyLanding => Self::EmergencyLanding,
            FreeFlightPhase::TakenOver => Self::TakenOver,
            FreeFlightPhase::Down => Self::Down,
        }
    }
}

impl From<SortiePhase> for Phase {
    fn from(phase: SortiePhase) -> Self {
        match phase {
            SortiePhase::Waiting => Self::Waiting,
            SortiePhase::Arming => Self::Arming,
            SortiePhase::TakeOff => Self::TakeOff,
            SortiePhase::Outbound => Self::Joining,
            SortiePhase::Surveying => Self::Surveying,
            SortiePhase::Searching => Self::Searching,
            SortiePhase::Homeward => Self::Rtl,
            SortiePhase::Land | SortiePhase::LandOut => Self::Land,
            SortiePhase::EmergencyLanding => Self::EmergencyLanding,
            SortiePhase::TakenOver => Self::TakenOver,
            SortiePhase::Down => Self::Down,
        }
    }
}

impl From<DeliveryPhase> for Phase {
    fn from(phase: DeliveryPhase) -> Self {
        match phase {
            DeliveryPhase::Loading => Self::Loading,
            DeliveryPhase::Waiting => Self::Waiting,
            DeliveryPhase::Arming => Self::Arming,
            DeliveryPhase::TakeOff => Self::TakeOff,
            DeliveryPhase::Cruise => Self::Cruise,
            DeliveryPhase::Land => Self::Land,
            DeliveryPhase::EmergencyLanding => Self::EmergencyLanding,
            DeliveryPhase::Unloading => Self::Unloading,
        }
    }
}

impl From<Gps> for GpsFix {
    fn from(gps: Gps) -> Self {
        let word = gps.kind();
        serde_json::from_value(word.into()).unwrap_or_else(|_| Self::Other(word.into()))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        pad_word(self, f)
    }
}

impl Phase {
    /// The phase as JSON gives it.
    pub fn stored_word(&self) -> String {
        stored_word(self)
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rtl => f.pad("rtl"),
            Self::TakenOver => f.pad("taken_over"),
            Self::EmergencyLanding => f.pad("emergency"),
            _ => pad_word(self, f),
        }
    }
}

impl fmt::Display for GpsFix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        pad_word(self, f)
    }
}

/// Writes the word that `value` is stored as, safe to print and padded to the formatter's width.
fn pad_word(value: &impl Serialize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.pad(&printable(&stored_word(value)))
}

fn stored_word(value: &impl Serialize) -> String {
    let stored = serde_json::to_value(value).unwrap_or_default();
    stored.as_str().unwrap_or_default().into()
}

#[cfg(test)]
mod tests {
    use serde::de::DeserializeOwned;
    use serde_json::{Value, from_value, to_value};

    use super::*;

    /// Checks that each word is read as a known variant, and is stored and shown unchanged.
    fn assert_known<T>(words: &str, other: fn(String) -> T)
    where
        T: Serialize + DeserializeOwned + PartialEq + fmt::Display + fmt::Debug,
    {
        for word in words.split_whitespace() {
            let value: T = from_value(word.into()).unwrap();
            assert_ne!(value, other(word.into()));
            assert_eq!(to_value(&value).unwrap(), word);
            assert_eq!(format!("{value:14}"), format!("{word:14}"));
        }
    }

    #[test]
    fn every_word_of_version_1_is_known_and_unchanged() {
        assert_known("none master follower courier leader next peer", Role::Other);
        assert_known("none 2D 3D DGPS RTK", GpsFix::Other);
        assert_known(
            "unheard idle ready_to_fly arming armed take_off reached_wp move_to_wp leaving finding_spot land
             waiting joining on_grid in_lane searching direct down loading cruise unloading",
            Phase::Other,
        );
    }

    #[test]
    fn three_phases_are_shown_in_a_pilots_words_and_stored_in_those_of_version_1() {
        for (stored, shown) in [("going_home", "rtl"), ("released", "taken_over"), ("sinking", "emergency")] {
            let phase: Phase = from_value(stored.into()).unwrap();
            assert_eq!((phase.stored_word().as_str(), phase.to_string().as_str()), (stored, shown));
        }
    }

    #[test]
    fn an_unknown_word_is_kept_and_shown_without_its_control_codes() {
        let stored = Value::from("orbit\x1b[2J");
        let phase: Phase = from_value(stored.clone()).unwrap();
        assert_eq!(to_value(&phase).unwrap(), stored);
        assert_eq!(phase.to_string(), "orbit\u{fffd}[2J");
    }
}
