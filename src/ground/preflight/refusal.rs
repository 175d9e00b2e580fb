//! Why the ground station will not start a flight.

use std::fmt;

use super::request_problem::{FormationProblem, FreeFlightProblem, GeofenceProblem, SearchProblem};
use crate::vehicle::{BATTERY_SPARE, VehicleId};

/// A refusal to fly, in the words that the operator reads. The planners make it from one problem with the request,
/// or from each [`FleetProblem`] that they find.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// The request must change.
    BadRequest(String),
    /// The fleet must change.
    Fleet(Vec<String>),
}

impl Refusal {
    /// Refuses with all of `problems`, unless there are none.
    pub(in crate::ground) fn if_any(problems: &[FleetProblem]) -> Result<(), Self> {
        if problems.is_empty() {
            return Ok(());
        }
        Err(Self::Fleet(problems.iter().map(FleetProblem::to_string).collect()))
    }
}

impl From<GeofenceProblem> for Refusal {
    fn from(problem: GeofenceProblem) -> Self {
        Self::BadRequest(problem.to_string())
    }
}

impl From<FormationProblem> for Refusal {
    fn from(problem: FormationProblem) -> Self {
        Self::BadRequest(problem.to_string())
    }
}

impl From<FreeFlightProblem> for Refusal {
    fn from(problem: FreeFlightProblem) -> Self {
        Self::BadRequest(problem.to_string())
    }
}

impl From<SearchProblem> for Refusal {
    fn from(problem: SearchProblem) -> Self {
        Self::BadRequest(problem.to_string())
    }
}

impl From<FleetProblem> for Refusal {
    fn from(problem: FleetProblem) -> Self {
        Self::Fleet(vec![problem.to_string()])
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadRequest(reason) => write!(f, "will not fly: {reason}"),
            Self::Fleet(reasons) => write!(f, "will not fly:\n  {}", reasons.join("\n  ")),
        }
    }
}

impl std::error::Error for Refusal {}

/// Something about the vehicles that stops a flight. A bystander has the fleet's key, but is not in the flight.
#[derive(Clone, Debug, PartialEq)]
pub enum FleetProblem {
    /// A vehicle has a pre-arm problem, which `text` gives.
    Prearm {
        id: VehicleId,
        text: String,
    },
    /// Some of the pre-arm problems are parameters that skein can set.
    FixableParameters,
    NoElevation,
    PadsTooClose {
        ids: [VehicleId; 2],
        apart_m: f64,
        separation_m: f64,
    },
    BystanderArmed(VehicleId),
    BystanderInTheWay(VehicleId),
    /// A battery has `usable_s` of flight above its reserve, and should have `needed_s`.
    ShortBattery {
        id: VehicleId,
        pct: u8,
        usable_s: f64,
        needed_s: f64,
    },
}

impl fmt::Display for FleetProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prearm { id, text } => write!(f, "vehicle {id}: {text}"),
            Self::FixableParameters => f.write_str("`skein check --fix` sets the parameters"),
            Self::NoElevation => f.write_str("no vehicle knows its elevation"),
            Self::PadsTooClose { ids: [a, b], apart_m, separation_m } => write!(
                f,
                "the pads of vehicles {a} and {b} are {apart_m:.1} m apart, closer than the separation of \
                 {separation_m} m: move one"
            ),
            Self::ShortBattery { id, pct, usable_s, needed_s } => write!(
                f,
                "vehicle {id}: at {pct}% its battery has {usable_s:.0} s above the reserve, and the flight needs \
                 {needed_s:.0} s, with {:.0}% to spare",
                100.0 * (BATTERY_SPARE - 1.0)
            ),
            Self::BystanderArmed(id) => write!(f, "vehicle {id} is not in this flight, and is armed"),
            Self::BystanderInTheWay(id) => {
                write!(f, "vehicle {id} is not in this flight, and stands within the separation of its way")
            }
        }
    }
}
