//! One line of the log, and the kinds that there are.

use serde::{Deserialize, Serialize};

use super::plan::PlanRecord;
use super::rounding::rounded;
use super::search::DetectionRecord;
use super::state::StateRecord;
use super::survey::SurveyRecord;
use crate::geometry::LatLon;

/// The version of the format, which each file's header gives.
pub const VERSION: u32 = 1;
/// The name of the format, which each file's header gives.
pub const FORMAT: &str = "skein-log";

/// One line of the log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The time since the program started.
    pub t_s: f64,
    #[serde(flatten)]
    pub entry: Entry,
    /// A stable word for the kind of an event, whose text may change. It is `None` for other records, and for an
    /// event that has only a text.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
}

impl Record {
    pub fn new(t_s: f64, entry: Entry) -> Self {
        Self { t_s: rounded(t_s, 3), entry, code: None }
    }

    /// An event with a code.
    pub fn event(t_s: f64, code: &str, text: String, alarm: bool) -> Self {
        Self { code: Some(code.into()), ..Self::new(t_s, Entry::Event { text, alarm }) }
    }
}

/// What a record says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[allow(clippy::large_enum_variant, reason = "nearly every record is of the large kind")]
pub enum Entry {
    /// The first line of each file. `unix_s` is the date at `t_s` = 0, for what the writer's clock is worth.
    Header {
        format: String,
        version: u32,
        source: String,
        unix_s: f64,
    },
    Plan(PlanRecord),
    State(StateRecord),
    /// The share of the flight that has been flown, and the time until it starts to land.
    Progress {
        done: f64,
        left_s: f64,
    },
    /// Something has happened. It is an `alarm` if something has gone wrong.
    Event {
        text: String,
        alarm: bool,
    },
    Hub(QueueRecord),
    Survey(SurveyRecord),
    /// The share of its area that a sweep has covered whose vehicles stay in touch.
    Coverage {
        covered: f64,
    },
    #[serde(rename = "find")]
    Detection(DetectionRecord),
    /// A kind of record that a later skein writes.
    #[serde(other)]
    Unknown,
}

impl Entry {
    /// The header of a file that `source` writes.
    pub fn header(source: String, unix_s: f64) -> Self {
        Self::Header { format: FORMAT.into(), version: VERSION, source, unix_s }
    }
}

/// The hub's orders that have no vehicle yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct QueueRecord {
    /// The hub gives out no order until the operator resumes it.
    pub paused: bool,
    pub count: u32,
    /// The oldest orders, each with its id, its parcel's place and its destination.
    pub first: Vec<(u64, [LatLon; 2])>,
}
