//! The operator's side, free of I/O: which vehicles are heard, planning a flight, starting it and following it.
//!
//! [`Station`] is the way in. Only `log_records` knows of the log, so nothing here decides by what is shown.

mod answers;
mod command_sender;
mod corrections;
mod discovery;
pub mod dispatch;
mod events;
mod fleet;
mod flight_result;
mod flight_session;
mod link_test;
mod log_records;
mod maintenance;
mod plan;
mod plan_download;
mod preflight;
mod progress;
mod relaying;
mod search;
mod station;
mod survey;

#[cfg(test)]
pub use self::answers::{Answer, Answers};
pub use self::corrections::CorrectionTally;
pub use self::discovery::DISCOVERY_S;
pub use self::events::event::Event;
pub use self::fleet::Fleet;
pub use self::flight_result::FlightResult;
pub use self::flight_session::{FlightSession, SessionStage};
pub use self::link_test::{Link, LinkTest};
pub use self::log_records::LogRecords;
pub use self::plan::formation::{FormationProposal, FormationRequest};
pub use self::plan::free_flight::{
    Crossing, FreeFlightProposal, FreeFlightRequest, FreeFlightTask, Goto, SearchRequest,
};
pub use self::plan::limits::Limits;
pub use self::preflight::fleet::ground_elevation_m;
pub use self::preflight::refusal::Refusal;
pub use self::search::results::SearchResults;
pub use self::station::Station;
pub use self::survey::{
    PhotoRecord, Progress, SavedSurvey, SearchProposal, SurveyEnd, SurveyProposal, SurveyRequest, SurveySession,
    SurveyTask, Tool,
};
