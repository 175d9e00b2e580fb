//! What vehicles and ground stations say to each other, and how it is sealed.
//!
//! Every message is state, repeated until it shows an effect, so loss, duplication and reordering
//! cost only time. Any change to a type that is sent needs a new [`VERSION`].

mod beacon;
mod brief;
mod command;
mod courier;
mod errand;
mod finds;
mod flight;
mod itinerary;
mod orders;
mod outcome;
mod pieces;
mod plan;
mod progress;
mod ranks;
mod seal;
mod search;
mod sounding;
mod swarm;
mod swept;
mod trip;

pub use beacon::{Beacon, Duty, FlightStatus, Hello, Membership, Phase, Place, Problem, ProblemKind};
pub use brief::{Brief, Part};
pub use command::{Action, Command, Commands};
pub use courier::{Appeal, Bid, Doing, ErrandStatus, Hindrance, Pledge, Receipt, Route, Stance, Standing};
pub use errand::{Dispatch, Errand, ErrandId, GLIDE_MPS2, HubStatus, Survey, Taken, Terms, Word};
pub use finds::Finds;
pub use flight::{Flight, PATIENCE_S};
pub use itinerary::{Itinerary, LaneTrip, Method, Traveller};
pub use orders::{Epoch, Lift, Millis, Orders, Step};
pub use outcome::{Grounding, Outcome, Setback};
pub use pieces::{Assembler, FlightId, MAX_PLAN_BYTES, Piece};
pub use plan::{MAX_WAYPOINTS, Member, Plan, Ticket};
pub use progress::{Headway, Progress};
pub use ranks::Ranks;
pub use seal::{BEACON_MARK, Envelope, Key, MAX_DATAGRAM_BYTES, REBUFF, Radio, Reception, Rejection, Session};
pub use search::{Claim, Detection, Find, Search, SearchStatus, Strategy, Tidings};
use serde::{Deserialize, Serialize};
pub use sounding::{Echo, Node, Sheet, Sounder, Sounding};
pub use swarm::{KNOBS, Knob, Mechanism, Swarm};
pub use swept::{Page, Swept};
pub use trip::{Ballot, Contact, Delay, GridStep, JunctionStatus, Poll, Rota, TripPhase, TripStatus, Wish};

use crate::vehicle::VehicleId;

pub const VERSION: u8 = 7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Message {
    /// From each vehicle, all the time.
    Beacon(Beacon),
    /// From a ground station: who is there?
    Call,
    /// MUSCOP's hello, the answer to a call.
    Hello(Hello),
    /// MUSCOP's data: one piece of a [`Brief`].
    Data(Piece),
    /// The operator's word to take off, once all are ready to fly.
    Go(FlightId),
    /// The operator's word to set the parameters that one vehicle needs.
    Fix(VehicleId, Ticket),
    /// The operator's word to one member of a flight, or to all.
    Command {
        flight: FlightId,
        to: Option<VehicleId>,
        command: Command,
    },
    /// From a station that came late: would this vehicle send its plan again?
    Recite(VehicleId),
    Dispatch(Dispatch),
    Hub(HubStatus),
    /// From the members of a search.
    Tidings(Tidings),
    /// From a ground station with nothing to say, so that vehicles without multicast go on sending to it, and so
    /// that it notices a dead socket.
    Listening,
    Sounding(Sounding),
    /// From the station that had the radio measured: would the vehicles of these numbers send their findings?
    Collect(Ranks),
    Sheet(Sheet),
}

impl Message {
    pub fn fits_a_datagram(&self) -> bool {
        postcard::to_stdvec(self).is_ok_and(|bytes| bytes.len() + seal::SEAL_BYTES <= MAX_DATAGRAM_BYTES)
    }
}
