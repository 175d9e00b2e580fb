//! Why the ground station will not start a flight.

use std::fmt;

use super::least_height::least_height_m;
use super::request_problem::{FormationProblem, FreeFlightProblem, GeofenceProblem, SearchProblem};
use crate::geometry::Airframe;
use crate::protocol::Basis;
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
    /// The request would do for a fleet with better GPS or brisker airframes. `cause` says what it lacks.
    Unfit {
        accuracy_m: f64,
        is_gentle: bool,
        cause: String,
    },
    /// With this error in height, a flight at `height_m` is too low.
    TooLow {
        height_m: f64,
        accuracy_m: f64,
        least_m: f64,
    },
    NoCamera(VehicleId),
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

impl FleetProblem {
    /// The refusal of a request that is sound in itself, but not for a fleet with this basis.
    pub fn unfit(basis: &Basis, cause: impl fmt::Display) -> Self {
        let is_gentle = basis.airframes.early_stop_m(1.0) > 0.0
            || basis.airframes.planned.acceleration_mps2 < Airframe::USUAL.acceleration_mps2;
        Self::Unfit { accuracy_m: basis.accuracy.horizontal_m, is_gentle, cause: cause.to_string() }
    }

    /// Checks that a flight's lowest height allows for the error in height. See [`least_height_m`].
    pub fn check_height(height_m: f64, basis: &Basis, over_m: f64) -> Result<(), Self> {
        let least_m = least_height_m(basis.accuracy, over_m);
        if height_m < least_m {
            Err(Self::TooLow { height_m, accuracy_m: basis.accuracy.vertical_m, least_m })
        } else {
            Ok(())
        }
    }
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
            Self::Unfit { accuracy_m, is_gentle, cause } => {
                let tunes = if *is_gentle { " and these airframes' tunes" } else { "" };
                write!(f, "with GPS that is good to {accuracy_m:.2} m{tunes}, {cause}")
            }
            Self::TooLow { height_m, accuracy_m, least_m } => write!(
                f,
                "heights are good to {accuracy_m:.1} m, so {height_m} m is too low: fly at {:.0} m or more",
                least_m.ceil()
            ),
            Self::NoCamera(id) => {
                write!(
                    f,
                    "vehicle {id}: its autopilot has no camera. Set CAM1_TYPE, or CAM_TRIGG_TYPE in 4.3, and restart it"
                )
            }
            Self::BystanderArmed(id) => write!(f, "vehicle {id} is not in this flight, and is armed"),
            Self::BystanderInTheWay(id) => {
                write!(f, "vehicle {id} is not in this flight, and stands within the separation of its way")
            }
        }
    }
}
