//! The JSON Lines log: what a daemon or a ground station saw, one record a line.
//!
//! The monitor draws from these same records, live or replayed. Readers skip kinds and fields that they do
//! not know, so those may be added without a new version.

mod plan;
mod read;
mod record;
mod rounding;
mod search;
mod state;
mod survey;
mod words;

pub use self::plan::{FreeFlightRecord, PlanRecord};
pub use self::read::{Log, is_log};
pub use self::record::{Entry, QueueRecord, Record};
pub use self::rounding::rounded;
pub use self::search::{DetectionRecord, SearchRecord};
pub use self::state::{DeliveryState, FreeFlightState, StateRecord, VehicleState};
pub use self::survey::SurveyRecord;
pub use self::words::{GpsFix, Phase, Role};
