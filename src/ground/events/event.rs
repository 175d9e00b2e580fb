//! What the ground station tells the operator. Each event has a stable code for programs, and a text for people.

use std::fmt;

use super::hub::HubEvent;
use crate::ground::answers::Answers;
use crate::ground::flight_result::FlightResult;
use crate::ground::survey::events::SurveyEvent;
use crate::protocol::{AbortReason, Action, DeliveryWait, Detection, FreeFlightWait, LandReason, Outcome};
use crate::text::printable;
use crate::vehicle::{ParameterChange, VehicleId, name_all};
use crate::warning::Warning;

/// Something that the station has done or noticed.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    // The station's own tasks.
    /// A vehicle has changed an autopilot parameter.
    ParameterSet(VehicleId, ParameterChange),
    /// Every member has the flight plan. Only a formation has a master.
    ReadyToFly {
        master: Option<VehicleId>,
    },
    /// The station has the plan of a flight that another station started.
    Watching {
        members: usize,
    },
    /// The first member has taken off.
    TakeOff,
    /// The station sends a command to one vehicle, or with `None` to the fleet.
    Commanded(Action, Option<VehicleId>),
    Answered(Answers),
    Over(FlightResult),

    // Any job.
    Silent(VehicleId),
    HeardAgain(VehicleId),
    Warned(VehicleId, Warning),
    VehiclesAborted(Vec<VehicleId>, AbortReason),
    RtlStarted(Vec<VehicleId>),
    /// A pilot or a failsafe flies a vehicle, and that was not its abort reason.
    TakenOver(VehicleId),
    /// A vehicle of the fleet is armed, and has no job.
    OutsiderFlies(VehicleId),
    /// The whole fleet has been commanded to land or return, by any station.
    Ending(Action),
    /// Whether any vehicle holds at the operator's command.
    Held(bool),

    // Formations.
    /// The members move from over their pads to their slots.
    Assembling,
    /// The formation has reached a waypoint. Both numbers count from 0.
    Waypoint {
        index: usize,
        last: usize,
    },
    /// The formation lands at the end of its route.
    Landing,
    /// The master has aborted the whole flight.
    Aborted(AbortReason),
    /// The others have agreed to go on without a member.
    Dropped {
        id: VehicleId,
        cause: DropReason,
    },
    /// This member has taken over as master.
    NewMaster(VehicleId),
    /// The formation stops, so that these dropped vehicles can catch up.
    Rejoining(Vec<VehicleId>),
    Rejoined(Vec<VehicleId>),
    /// A member that has left lands where it is, and not on its pad.
    LandingHere(VehicleId, LandReason),
    /// Whether the formation waits, because an outsider, or a member that is silent or has left, may be in its way.
    Waiting(bool),

    // Free flights.
    JunctionLocked(VehicleId),
    /// A member is stopped by more than traffic.
    FreeFlightWaits(VehicleId, FreeFlightWait),
    /// A member has reached its goal, and lands.
    Arrived(VehicleId),
    /// A member that has no goal lands as planned.
    VehicleLanding(VehicleId),
    /// A search has detected a target. Detections are numbered from 1.
    Detected {
        number: usize,
        detection: Detection,
    },

    Survey(VehicleId, SurveyEvent),

    // Deliveries.
    Assigned(VehicleId, Purpose),
    /// A vehicle takes off for a leg at `height_m`. It is `laden` if it has the parcel.
    DeliveryTakeOff {
        id: VehicleId,
        purpose: Purpose,
        laden: bool,
        height_m: f64,
    },
    DeliveryWaits(VehicleId, DeliveryWait),
    /// A vehicle no longer has its assignment. The outcome is `None` if the vehicle does not give it.
    AssignmentEnded {
        id: VehicleId,
        purpose: Purpose,
        outcome: Option<Outcome>,
    },
    Hub(HubEvent),
}

/// Why a member was dropped, as far as the ground can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DropReason {
    Silent {
        for_s: f64,
    },
    Left(AbortReason),
    /// The ground hears the member, and it gives no abort reason of its own.
    Unknown,
}

/// What an assignment is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    Order(u64),
    ReturnToPad,
}

impl Event {
    /// The kind of event, as the log's `code`. Programs match on these words, so they never change.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Survey(_, event) => event.code(),
            Self::ParameterSet(..) => "parameter_set",
            Self::ReadyToFly { .. } => "ready_to_fly",
            Self::Watching { .. } => "watching",
            Self::TakeOff => "take_off",
            Self::Commanded(..) => "command_sent",
            Self::Answered(_) => "command_answered",
            Self::Over(_) => "flight_over",
            Self::Silent(_) => "silent",
            Self::HeardAgain(_) => "heard_again",
            Self::Warned(_, warning) => warning.code(),
            Self::VehiclesAborted(..) => "vehicles_aborted",
            Self::RtlStarted(_) => "rtl_started",
            Self::TakenOver(_) => "taken_over",
            Self::OutsiderFlies(_) => "outsider_flies",
            Self::Ending(_) => "flight_ending",
            Self::Held(true) => "holding",
            Self::Held(false) => "hold_ended",
            Self::Assembling => "assembling",
            Self::Waypoint { .. } => "waypoint",
            Self::Landing => "landing",
            Self::Aborted(_) => "flight_aborted",
            Self::Dropped { .. } => "dropped",
            Self::NewMaster(_) => "new_master",
            Self::Rejoining(_) => "rejoining",
            Self::Rejoined(_) => "rejoined",
            Self::LandingHere(..) => "landing_here",
            Self::Waiting(true) => "way_blocked",
            Self::Waiting(false) => "way_clear",
            Self::JunctionLocked(_) => "junction_locked",
            Self::FreeFlightWaits(..) | Self::DeliveryWaits(..) => "vehicle_waits",
            Self::Arrived(_) => "arrived",
            Self::VehicleLanding(_) => "vehicle_landing",
            Self::Detected { .. } => "detection",
            Self::Assigned(..) => "assigned",
            Self::DeliveryTakeOff { .. } => "delivery_take_off",
            Self::AssignmentEnded { outcome: Some(Outcome::Finished), .. } => "assignment_finished",
            Self::AssignmentEnded { outcome: Some(Outcome::Aborted(_)), .. } => "assignment_aborted",
            Self::AssignmentEnded { outcome: None, .. } => "assignment_lost",
            Self::Hub(event) => event.code(),
        }
    }

    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        match self {
            Self::VehiclesAborted(_, reason) | Self::Dropped { cause: DropReason::Left(reason), .. } => {
                !reason.was_asked_for()
            }
            Self::Answered(answers) => !answers.are_good(),
            Self::FreeFlightWaits(_, reason) => reason.is_trouble(),
            Self::DeliveryWaits(_, reason) => reason.is_trouble(),
            // An abort has an event of its own, which raises the alarm.
            Self::AssignmentEnded { outcome, .. } => outcome.is_none(),
            Self::Hub(event) => event.is_alarm(),
            Self::Survey(_, event) => event.is_alarm(),
            Self::Aborted(_)
            | Self::Silent(_)
            | Self::Warned(..)
            | Self::Dropped { .. }
            | Self::LandingHere(..)
            | Self::TakenOver(_)
            | Self::OutsiderFlies(_) => true,
            _ => false,
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ParameterSet(id, change) => write!(f, "vehicle {id}: set {change}"),
            Self::ReadyToFly { master: Some(master) } => write!(f, "all have the plan; {master} is master"),
            Self::ReadyToFly { master: None } => write!(f, "all have the plan"),
            Self::Watching { members } => write!(f, "has the plan of a flight of {members}"),
            Self::TakeOff => write!(f, "taking off"),
            Self::Commanded(action, None) => write!(f, "sent {action} to the fleet"),
            Self::Commanded(action, Some(id)) => write!(f, "sent {action} to {id}"),
            Self::Answered(answers) => write!(f, "{}: {}", answers.action, answers.in_words().join("; ")),
            Self::Over(result) => {
                write!(f, "the flight is over: {} of {} finished", result.finishers(), result.0.len())
            }
            Self::Silent(id) => write!(f, "{id} is silent"),
            Self::Warned(id, warning) => write!(f, "vehicle {id}: {warning}"),
            Self::HeardAgain(id) => write!(f, "{id} is heard again"),
            Self::VehiclesAborted(ids, reason) => write!(f, "{} aborted: {reason}", name_all(ids)),
            Self::RtlStarted(ids) => write!(f, "{} started RTL", name_all(ids)),
            Self::TakenOver(id) => write!(f, "{id} is now flown by a pilot or a failsafe"),
            Self::OutsiderFlies(id) => write!(f, "{id} is armed, and has no job"),
            Self::Ending(action) => write!(f, "the fleet has the command to {action}"),
            Self::Held(true) => write!(f, "holding"),
            Self::Held(false) => write!(f, "no longer holding"),
            Self::Assembling => write!(f, "taking up the formation"),
            Self::Waypoint { index: 0, .. } => write!(f, "in formation at the start of the route"),
            Self::Waypoint { index, last } => write!(f, "waypoint {index} of {last}"),
            Self::Landing => write!(f, "landing"),
            Self::Aborted(reason) => write!(f, "{reason}: the flight is called off"),
            Self::Dropped { id, cause } => write!(f, "{id} {cause}; the others go on without it"),
            Self::NewMaster(id) => write!(f, "{id} is now master"),
            Self::Rejoining(ids) => write!(f, "waiting for {} to rejoin", name_all(ids)),
            Self::Rejoined(ids) => write!(f, "{} rejoined the formation", name_all(ids)),
            Self::LandingHere(id, reason) => write!(f, "{id} lands where it is: {reason}"),
            Self::Waiting(true) => {
                write!(f, "waiting: a vehicle that is silent or outside the formation may be in the way")
            }
            Self::Waiting(false) => write!(f, "the way is clear"),
            Self::JunctionLocked(id) => write!(f, "{id} has the junction lock"),
            Self::FreeFlightWaits(id, reason) => write!(f, "{id} {reason}"),
            Self::Arrived(id) => write!(f, "{id} has arrived, and lands"),
            Self::VehicleLanding(id) => write!(f, "{id} lands"),
            Self::Detected { number, detection } => write_detection(f, *number, detection),
            Self::Assigned(id, purpose) => write!(f, "{id} has {purpose}"),
            Self::DeliveryTakeOff { id, purpose, laden, height_m } => match purpose {
                Purpose::ReturnToPad => write!(f, "{id} takes off back to its pad, for {height_m} m"),
                Purpose::Order(_) if *laden => write!(f, "{id} takes off with {purpose}, for {height_m} m"),
                Purpose::Order(_) => write!(f, "{id} takes off to fetch {purpose}, for {height_m} m"),
            },
            Self::DeliveryWaits(id, reason) => write!(f, "{id} {reason}"),
            Self::AssignmentEnded { id, purpose, outcome } => match outcome {
                Some(Outcome::Finished) => write!(f, "{id} has finished {purpose}"),
                Some(Outcome::Aborted(_)) => write!(f, "{id} aborted {purpose}"),
                None => write!(f, "{id} no longer has {purpose}"),
            },
            Self::Hub(event) => event.fmt(f),
            Self::Survey(id, event) => event.describe(*id, f),
        }
    }
}

fn write_detection(f: &mut fmt::Formatter<'_>, number: usize, detection: &Detection) -> fmt::Result {
    write!(f, "detection {number}")?;
    if !detection.label.is_empty() {
        write!(f, ", {}", printable(&detection.label))?;
    }
    let place = detection.place();
    write!(f, ": at {:.6}, {:.6}, by {}", place.lat, place.lon, detection.by)
}

impl fmt::Display for DropReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent { for_s } => write!(f, "silent for {for_s:.1} s"),
            Self::Left(abort_reason) => write!(f, "left: {abort_reason}"),
            Self::Unknown => write!(f, "has lost the link to the others"),
        }
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Order(order) => write!(f, "order {order}"),
            Self::ReturnToPad => write!(f, "the way back to its pad"),
        }
    }
}
