//! What an agent tells its log.

use std::fmt;

use crate::autopilot;
use crate::geometry::LatLon;
use crate::ids::Rank;
use crate::photo::Photo;
use crate::protocol::{
    AbortReason, Action, Contact, DeliveryPhase, DeliveryWait, Detection, Epoch, FormationPhase, FreeFlightPhase,
    LandReason, Outcome, SortiePhase,
};
use crate::text::{counted, date_and_time};
use crate::vehicle::VehicleId;

/// Something that has happened to a vehicle. Each has a code for programs, and a text for people.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Autopilot(autopilot::Event),
    /// The vehicle has taken a formation's plan.
    PlanAccepted {
        waypoints: usize,
        rank: Rank,
        members: usize,
    },
    FreeFlightAccepted {
        members: usize,
    },
    SortieAccepted {
        lanes: usize,
    },
    /// `order` is `None` for an assignment that only takes the vehicle to its pad.
    AssignmentAccepted {
        order: Option<u64>,
    },
    /// The vehicle has refused a plan, for this reason.
    PlanRefused(PlanRefusal),
    FormationPhase(FormationPhase),
    FreeFlightPhase(FreeFlightPhase),
    DeliveryPhase(DeliveryPhase),
    SortiePhase(SortiePhase),
    /// This other member has left the formation.
    Dropped(VehicleId),
    /// This vehicle, which had been dropped, is in the formation again.
    Rejoined(VehicleId),
    BecameMaster(Epoch),
    /// The job keeps a wider margin than it was planned with.
    Widened {
        margin_m: f64,
    },
    GuardIntervened,
    /// The guard has paused a landing, because this outsider is under it.
    LandingPaused(VehicleId),
    /// A paused landing moves this far to a free spot.
    LandingMoved {
        by_m: f64,
    },
    /// A vehicle that is no part of the job flies nearby, or may do so unheard.
    OutsiderNear {
        id: VehicleId,
        is_silent: bool,
    },
    /// The vehicle has taken this command of the operator's.
    Commanded(Action),
    Aborting(AbortReason),
    /// A member that has left its formation starts to land.
    LandingHere(LandReason),
    /// A delivering vehicle has waited for more than a moment.
    Waiting(DeliveryWait),
    /// A member of a free flight has lost its majority, or has it back.
    Contact(Contact),
    JunctionLockAcquired,
    Detected(Detection),
    /// The autopilot has confirmed a photo.
    Photo(Photo),
    FlightOver(Outcome),
    /// The vehicle has left this order's parcel at its destination.
    ParcelReleased(u64),
    AssignmentOver {
        order: Option<u64>,
        outcome: Outcome,
    },
}

/// Why a vehicle refuses a plan that is meant for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PlanRefusal {
    /// The vehicle stands this far from the pad that the plan gives it.
    OffPad { by_m: f64 },
    /// The plan's speed is over the vehicle's top speed.
    TooFast { speed_mps: f64 },
    /// The plan's lanes or area leave no way to fly.
    Unflyable,
}

impl fmt::Display for PlanRefusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OffPad { by_m } => write!(f, "it stands {by_m:.1} m from the pad that the plan gives it"),
            Self::TooFast { speed_mps } => write!(f, "{speed_mps} m/s is over its top speed"),
            Self::Unflyable => f.write_str("its lanes or its area cannot be flown"),
        }
    }
}

impl Event {
    /// A word for the kind of event, which stays the same from release to release.
    pub fn code(&self) -> &'static str {
        use autopilot::Event::*;
        match self {
            Self::Autopilot(Heard { .. }) => "autopilot_heard",
            Self::Autopilot(Lost) => "autopilot_link_lost",
            Self::Autopilot(Rebooted) => "autopilot_rebooted",
            Self::Autopilot(StatusText(_)) => "autopilot_text",
            Self::Autopilot(ParameterSet(_)) => "parameter_set",
            Self::Autopilot(Restoring(_)) => "parameter_restoring",
            Self::Autopilot(Warned(warning)) => warning.code(),
            Self::Widened { .. } => "widened",
            Self::PlanAccepted { .. } | Self::FreeFlightAccepted { .. } | Self::SortieAccepted { .. } => {
                "plan_accepted"
            }
            Self::AssignmentAccepted { .. } => "assignment_accepted",
            Self::PlanRefused(_) => "plan_refused",
            Self::ParcelReleased(_) => "parcel_released",
            Self::FormationPhase(_) | Self::FreeFlightPhase(_) | Self::DeliveryPhase(_) | Self::SortiePhase(_) => {
                "phase"
            }
            Self::Dropped(_) => "dropped",
            Self::Rejoined(_) => "rejoined",
            Self::BecameMaster(_) => "became_master",
            Self::GuardIntervened => "guard_intervened",
            Self::LandingPaused(_) => "landing_paused",
            Self::LandingMoved { .. } => "landing_moved",
            Self::OutsiderNear { .. } => "outsider_near",
            Self::Commanded(_) => "command_taken",
            Self::Aborting(_) => "aborting",
            Self::LandingHere(_) => "landing_here",
            Self::Waiting(_) => "waiting",
            Self::Contact(Contact::Connected) => "link_restored",
            Self::Contact(Contact::Halted) => "link_loss",
            Self::Contact(Contact::Lost) => "link_lost_for_good",
            Self::JunctionLockAcquired => "junction_lock",
            Self::Detected(_) => "detection",
            Self::Photo(_) => "photo",
            Self::FlightOver(_) => "flight_over",
            Self::AssignmentOver { .. } => "assignment_over",
        }
    }

    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        use autopilot::Event::{Lost, Rebooted, Restoring, Warned};
        match self {
            Self::Aborting(abort_reason) => !abort_reason.was_asked_for(),
            Self::Waiting(wait_reason) => wait_reason.is_trouble(),
            Self::Contact(contact) => *contact != Contact::Connected,
            _ => matches!(
                self,
                Self::Autopilot(Lost | Rebooted | Restoring(_) | Warned(_))
                    | Self::PlanRefused(_)
                    | Self::Dropped(_)
                    | Self::GuardIntervened
                    | Self::LandingPaused(_)
                    | Self::OutsiderNear { .. }
            ),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use autopilot::Event::*;
        match self {
            Self::Autopilot(Heard { system }) => write!(f, "autopilot heard, system id {system}"),
            Self::Autopilot(Lost) => write!(f, "autopilot silent"),
            Self::Autopilot(Rebooted) => write!(f, "autopilot rebooted"),
            Self::Autopilot(StatusText(text)) => write!(f, "autopilot: {text}"),
            Self::Autopilot(ParameterSet(change)) => write!(f, "set {change}"),
            Self::Autopilot(Restoring(name)) => write!(f, "{name} was changed in flight, and is being put back"),
            Self::Autopilot(Warned(warning)) => warning.fmt(f),
            Self::Widened { margin_m } => {
                write!(f, "keeps a margin of {margin_m:.1} m from now on, for its fleet's accuracy")
            }
            Self::PlanAccepted { waypoints, rank, members } => {
                write!(
                    f,
                    "has a route of {waypoints} points, and is {} of {members} in the successor list",
                    rank.index() + 1
                )
            }
            Self::ParcelReleased(order) => write!(f, "has left the parcel of order {order}"),
            Self::PlanRefused(reason) => write!(f, "refused a plan: {reason}"),
            Self::FormationPhase(phase) => write!(f, "phase {phase}"),
            Self::Dropped(id) => write!(f, "vehicle {id} is out of the formation"),
            Self::Rejoined(id) => write!(f, "vehicle {id} is in the formation again"),
            Self::BecameMaster(epoch) => write!(f, "is now master, in epoch {}", epoch.0),
            Self::Commanded(action) => write!(f, "the operator commands {action}"),
            Self::GuardIntervened => write!(f, "the guard overrules its setpoints"),
            Self::LandingPaused(id) => write!(f, "pauses its landing: vehicle {id} may be in its way"),
            Self::LandingMoved { by_m } => write!(f, "moves {by_m:.0} m to land on a free spot"),
            Self::OutsiderNear { id, is_silent: false } => write!(f, "vehicle {id} flies nearby, outside the job"),
            Self::OutsiderNear { id, is_silent: true } => {
                write!(f, "vehicle {id} is silent, and may be flying nearby, outside the job")
            }
            Self::Aborting(abort_reason) => write!(f, "aborting: {abort_reason}"),
            Self::LandingHere(why) => write!(f, "landing here: {why}"),
            Self::FlightOver(Outcome::Finished) => write!(f, "finished the flight"),
            Self::FlightOver(Outcome::Aborted(abort_reason)) => write!(f, "flight over: {abort_reason}"),
            Self::AssignmentAccepted { order: Some(order) } => write!(f, "has order {order}"),
            Self::AssignmentAccepted { order: None } => write!(f, "is to go back to its pad"),
            Self::DeliveryPhase(phase) => write!(f, "phase {phase}"),
            Self::SortiePhase(phase) => write!(f, "phase {phase}"),
            Self::SortieAccepted { lanes } => write!(f, "has a sortie along {}", counted(*lanes, "lane")),
            Self::Waiting(wait_reason) => wait_reason.fmt(f),
            Self::FreeFlightAccepted { members } => write!(f, "has the plan of a free flight of {members}"),
            Self::FreeFlightPhase(phase) => write!(f, "phase {phase}"),
            Self::Contact(Contact::Connected) => write!(f, "hears a majority again"),
            Self::Contact(Contact::Halted) => write!(f, "link loss: hears no majority, and stops"),
            Self::Contact(Contact::Lost) => write!(f, "link loss: has given up waiting for a majority"),
            Self::Detected(detection) => {
                write!(f, "detected {} at {:.7}, {:.7}", detection.name(), detection.place().lat, detection.place().lon)
            }
            Self::Photo(Photo { utc, place_e7, altitude_m, attitude_deg: [yaw, pitch, roll], count }) => {
                let LatLon { lat, lon } = LatLon::from_e7(*place_e7);
                write!(
                    f,
                    "photo {count} at {lat:.7}, {lon:.7}, {altitude_m:.2} m, yaw {yaw:.1}, pitch {pitch:.1}, roll {roll:.1}"
                )?;
                utc.map_or(Ok(()), |utc| write!(f, ", {}", date_and_time(utc)))
            }
            Self::JunctionLockAcquired => write!(f, "has the junction lock"),
            Self::AssignmentOver { order: Some(order), outcome: Outcome::Finished } => {
                write!(f, "delivered order {order}")
            }
            Self::AssignmentOver { order: None, outcome: Outcome::Finished } => write!(f, "is back at its pad"),
            Self::AssignmentOver { outcome: Outcome::Aborted(abort_reason), .. } => {
                write!(f, "assignment over: {abort_reason}")
            }
        }
    }
}
