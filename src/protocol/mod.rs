//! What vehicles and ground stations say to each other, and how it is sealed.
//!
//! Every message is state, repeated until it shows an effect, so loss, duplication and reordering
//! cost only time. Any change to a type that is sent needs a new [`VERSION`].

mod beacon;
mod command;
mod delivery;
mod end;
mod flight_plan;
mod formation;
mod fragment;
mod free_flight;
mod link_test;
mod millis;
mod nonce;
mod outcome;
mod secure_channel;

pub use self::beacon::{Beacon, Hello, JobStatus, NavState, PrearmProblem, PrearmProblemKind};
pub use self::command::{Action, Command, Commands};
pub use self::delivery::assignment::{
    Assignment, AssignmentId, DELIVERY_ACCELERATION_MPS2, DeliveryParams, Dispatch, HubCommand, HubStatus,
    OccupiedVolume, TrafficSnapshot,
};
pub use self::delivery::status::{
    DeliveryPhase, DeliveryResult, DeliveryStatus, DeliveryWait, LeaseAck, LeaseRequest, Priority, Reservation,
    ReservationState, ReservedRoute,
};
pub use self::end::End;
pub use self::flight_plan::{FlightPlan, MemberPlan};
pub use self::formation::master_command::{AltitudeOffset, Epoch, MasterCommand, Step};
pub use self::formation::plan::{FormationMember, FormationPlan, MAX_WAYPOINTS};
pub use self::formation::progress::{Progress, ProgressSample};
pub use self::formation::status::{FormationPhase, FormationStatus, MemberList};
pub use self::fragment::{FlightId, Fragment, MAX_PLAN_BYTES, Reassembler};
pub use self::free_flight::coverage_map::{CoverageMap, CoveragePage};
pub use self::free_flight::plan::{FreeFlightMember, FreeFlightPlan, LaneTrip, Method};
pub use self::free_flight::search::{
    Detection, Search, SearchStatus, SearchUpdate, SensorReport, Strategy, TransectClaim,
};
pub use self::free_flight::status::{
    Ballot, Contact, FreeFlightPhase, FreeFlightStatus, FreeFlightWait, GridStep, JunctionRequest, JunctionStatus,
    RoundRobin, Vote,
};
pub use self::free_flight::swarm_params::{SWARM_PARAMS, SwarmMechanism, SwarmParam, SwarmParams};
pub use self::link_test::{LinkEnd, LinkProbe, LinkReport, LinkStats};
pub use self::millis::{ClockMillis, DurationMillis, ProgressMillis};
pub use self::nonce::CommandNonce;
pub use self::outcome::{AbortReason, LandReason, Outcome};
pub use self::secure_channel::{
    BEACON_MARK, Envelope, Key, MAX_DATAGRAM_BYTES, REJECT, Reception, Rejection, SecureChannel, Session,
};
use serde::{Deserialize, Serialize};

use crate::ids::VehicleSet;
use crate::vehicle::VehicleId;

pub const VERSION: u8 = 7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Message {
    /// From each vehicle, all the time.
    Beacon(Beacon),
    /// From a ground station: who is there?
    Discover,
    /// MUSCOP's hello, the answer to a call.
    Hello(Hello),
    /// MUSCOP's data: one piece of a [`FlightPlan`].
    Fragment(Fragment),
    /// The operator's word to take off, once all are ready to fly.
    Start(FlightId),
    /// The operator's word to set the parameters that one vehicle needs.
    SetParameters(VehicleId, CommandNonce),
    /// The operator's word to one member of a flight, or to all.
    Command {
        flight: FlightId,
        to: Option<VehicleId>,
        command: Command,
    },
    /// From a station that came late: would this vehicle send its plan again?
    RequestPlan(VehicleId),
    Dispatch(Dispatch),
    Hub(HubStatus),
    /// From the members of a search.
    SearchUpdate(SearchUpdate),
    /// From a ground station with nothing to say, so that vehicles without multicast go on sending to it, and so
    /// that it notices a dead socket.
    KeepAlive,
    LinkProbe(LinkProbe),
    /// From the station that had the radio measured: would these vehicles send their findings?
    RequestLinkReport(VehicleSet),
    LinkReport(LinkReport),
}

impl Message {
    pub fn fits_a_datagram(&self) -> bool {
        postcard::to_stdvec(self).is_ok_and(|bytes| bytes.len() + secure_channel::SEAL_BYTES <= MAX_DATAGRAM_BYTES)
    }
}
