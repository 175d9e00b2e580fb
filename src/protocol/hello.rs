//! A vehicle's answer when a ground station discovers the fleet.

use serde::{Deserialize, Serialize};

use super::{Beacon, CommandNonce, Session};
use crate::height::SeaLevelAltitude;
use crate::vehicle::{AutopilotGeofence, ParameterChange};

/// MUSCOP's hello: a beacon, and what a ground station must know besides in order to plan a flight.
#[derive(Clone, Debug, PartialEq)]
pub struct Hello {
    /// The station that asked. Naming it shows that station that this is no recording.
    pub caller: Session,
    pub beacon: Beacon,
    /// What the station must quote in a plan, an assignment or a request to set parameters.
    pub nonce: CommandNonce,
    pub top_speed_mps: f64,
    pub reserve_pct: f64,
    /// The flying time on a full battery, if the vehicle's config gives it.
    pub endurance_s: Option<f64>,
    pub fence: AutopilotGeofence,
    /// A sensor program is connected to the vehicle's daemon.
    pub has_sensor: bool,
    /// The altitude of the fleet's datum, by this vehicle's autopilot.
    pub ground_elevation: Option<SeaLevelAltitude>,
    pub problems: Vec<PrearmProblem>,
    /// The parameters that `check --fix` has changed so far.
    pub changes: Vec<ParameterChange>,
}

/// Something that stops a vehicle from flying.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrearmProblem {
    pub kind: PrearmProblemKind,
    pub text: String,
}

/// What it takes to be rid of a pre-arm problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PrearmProblemKind {
    /// The problem may pass by itself, as a wait for GPS does.
    Transient,
    /// `check --fix` would mend the problem, by setting a parameter.
    Parameter,
    /// A person must mend the problem.
    NeedsPerson,
}
