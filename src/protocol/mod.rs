//! What vehicles and ground stations say to each other, and how it is sealed.
//!
//! Every message is state, repeated until it shows an effect, so loss, duplication and reordering
//! cost only time. [`codec`] says which bytes are frozen, and what to do when the others change.

mod basis;
mod beacon;
mod budget;
pub mod codec;
mod command;
mod corrections;
mod delivery;
mod end;
mod flight_plan;
mod formation;
mod fragment;
mod free_flight;
mod hearing;
mod hello;
mod job_header;
mod link_test;
mod message;
mod millis;
mod nav_state;
mod nonce;
mod outcome;
mod parcel;
mod relay;
mod secure_channel;
mod session;
mod sortie;
mod survey_status;
mod terrain;

pub use self::basis::Basis;
pub use self::beacon::{Beacon, JobStatus};
pub use self::budget::{Budget, FLEET_SHARE, FORMATION_BEACON_BYTES, SendTimer, Share};
pub use self::command::{Action, Command, Commands};
pub use self::corrections::Corrections;
pub use self::delivery::assignment::{Assignment, AssignmentId, AtStart, Course, Stop, StopTask};
pub use self::delivery::dispatch::{Dispatch, HubCommand, HubStatus, OccupiedVolume, TrafficSnapshot};
pub use self::delivery::geofence::HubGeofence;
pub use self::delivery::params::DeliveryParams;
pub use self::delivery::renewal::{DispatchDigest, Renewal};
pub use self::delivery::status::{
    DeliveryPhase, DeliveryResult, DeliveryStatus, DeliveryWait, LeaseAck, LeaseRequest, Priority, Reservation,
    ReservationState, ReservedRoute, WindReport,
};
pub use self::end::End;
pub use self::flight_plan::{FlightPlan, MemberPlan};
pub use self::formation::master_command::{Epoch, MasterCommand, Schedule, Step};
pub use self::formation::news::{Conduct, Level, NEWS_ROUNDING_S, News, PackedNews, Promise};
pub use self::formation::plan::{FormationMember, FormationPlan, MAX_WAYPOINTS};
pub use self::formation::status::{FormationPhase, FormationStatus, SpotTurn};
pub use self::formation::terms::{Amendment, Change, Claim, Dropout, Fate, Proposal, Rejoin, Round, Terms, Widening};
pub use self::fragment::{FlightId, Fragment, MAX_PLAN_BYTES, Reassembler};
pub use self::free_flight::coverage_map::{CoverageMap, CoveragePage};
pub use self::free_flight::plan::{FreeFlightMember, FreeFlightPlan, LaneTrip, Method};
pub use self::free_flight::search::{
    Detection, Search, SearchStatus, SearchUpdate, SensorReport, Strategy, TransectClaim,
};
pub use self::free_flight::status::{
    Ballot, Contact, FreeFlightPhase, FreeFlightStatus, FreeFlightWait, GridStep, JunctionRequest, JunctionStatus,
    RoundRobin, Vote, VouchTime,
};
pub use self::free_flight::swarm_params::{SWARM_PARAMS, SwarmMechanism, SwarmParam, SwarmParams};
pub use self::hearing::Hearing;
pub use self::hello::{Hello, Maintenance, Payload, PrearmProblem, PrearmProblemKind, Upkeep};
pub use self::job_header::JobHeader;
pub use self::link_test::{LinkEnd, LinkProbe, LinkReport, LinkStats};
pub use self::message::Message;
pub use self::millis::{ClockMillis, ProgressMillis};
pub use self::nav_state::{NavQuality, NavState};
pub use self::nonce::CommandNonce;
pub use self::outcome::{AbortReason, LandReason, Outcome};
pub use self::parcel::{Direction, Topic};
pub use self::relay::{PARCEL_HEADER_BYTES, Parcel, Relay, StationBeacon, StationTag, Uplink};
pub use self::secure_channel::{
    BEACON_MARK, ENVELOPE_VERSION, Envelope, Key, MAX_DATAGRAM_BYTES, MAX_PARCELS_BYTES, REJECT, Reception, Rejection,
    SecureChannel,
};
pub use self::session::Session;
pub use self::sortie::{Finding, Findings, Instrument, SortiePhase, SortiePlan, SortieStatus, SortieWaypoint};
pub use self::survey_status::{CoveragePicture, Patch, SurveyStatus};
pub use self::terrain::{FlightTerrain, LevelFlight};

#[cfg(test)]
mod pinned_bytes;
