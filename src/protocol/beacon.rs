//! What a vehicle says of itself. One beacon holds all that a peer or a ground station needs.

use serde::{Deserialize, Serialize};

use super::{
    AbortReason, DeliveryPhase, DeliveryResult, DeliveryStatus, FlightId, FormationPhase, FormationStatus,
    FreeFlightPhase, FreeFlightStatus, JobHeader, LeaseAck, NavState, Outcome, SortiePhase, SortieStatus, Uplink,
};
use crate::geometry::Airframe;
use crate::physics::{ControlState, LastKnown};
use crate::vehicle::{Gps, Mode, VehicleId};
use crate::warning::Warning;

/// A vehicle's state, which it sends up to ten times a second in a job or while armed, and else twice a second.
#[derive(Clone, Debug, PartialEq)]
pub struct Beacon {
    pub id: VehicleId,
    /// `None` while the vehicle does not know where it is.
    pub nav: Option<NavState>,
    /// Who flies the vehicle.
    pub control: ControlState,
    /// `None` while the autopilot is not heard.
    pub mode: Option<Mode>,
    pub armed: bool,
    pub battery_pct: Option<u8>,
    pub gps: Option<Gps>,
    /// The vehicle passes its pre-arm checks, and is free to take a job.
    pub ready: bool,
    pub job: JobStatus,
    /// How the vehicle's last assignment ended.
    pub delivery_result: Option<DeliveryResult>,
    /// The leases of other vehicles that this one renews, as their witness.
    pub lease_acks: Vec<LeaseAck>,
    /// The vehicle's way to a ground station. It is mostly left out while that station hears everyone.
    pub uplink: Option<Uplink>,
    /// The limits of the vehicle's tune.
    pub airframe: Airframe,
    /// The warnings that matter most, up to [`Self::MAX_WARNINGS`].
    pub warnings: Vec<Warning>,
    /// The whole seconds since RTK corrections last came from a station, or `None` if none have for minutes.
    pub corrections_age_s: Option<u8>,
}

impl Beacon {
    pub const MAX_WARNINGS: usize = 3;

    /// The vehicle's status in a formation, or `None` if that is not its job.
    pub fn formation(&self) -> Option<&FormationStatus> {
        match &self.job {
            JobStatus::Formation(status) => Some(status),
            _ => None,
        }
    }

    /// The vehicle's status in a free flight, or `None` if that is not its job.
    pub fn free_flight(&self) -> Option<&FreeFlightStatus> {
        match &self.job {
            JobStatus::FreeFlight(status) => Some(status),
            _ => None,
        }
    }

    /// The vehicle's status in a delivery, or `None` if that is not its job.
    pub fn delivery(&self) -> Option<&DeliveryStatus> {
        match &self.job {
            JobStatus::Delivery(status) => Some(status),
            _ => None,
        }
    }

    /// The vehicle's status on a sortie, or `None` if that is not its job.
    pub fn sortie(&self) -> Option<&SortieStatus> {
        match &self.job {
            JobStatus::Sortie(status) => Some(status),
            _ => None,
        }
    }

    /// The flight whose plan the vehicle has, and whether that flight has started.
    pub fn planned_flight(&self) -> Option<(FlightId, bool)> {
        match &self.job {
            JobStatus::Formation(status) => Some((status.header.flight, status.master_command.is_some())),
            JobStatus::FreeFlight(status) => Some((status.header.flight, status.started.is_some())),
            JobStatus::Idle { .. } | JobStatus::Delivery(_) | JobStatus::Sortie(_) | JobStatus::OtherRelease(_) => None,
        }
    }

    /// Whether the vehicle is in `flight`, or has been idle since that flight ended for it.
    pub fn is_of_flight(&self, flight: FlightId) -> bool {
        match &self.job {
            JobStatus::Idle { last } => last.is_some_and(|(last, _)| last == flight),
            job => job.header().is_some_and(|header| header.flight == flight),
        }
    }

    /// Whether a pilot, or a failsafe of the autopilot's own, has taken the vehicle from its job.
    pub fn is_taken_over(&self) -> bool {
        match &self.job {
            JobStatus::Formation(status) => status.phase == FormationPhase::TakenOver,
            JobStatus::FreeFlight(status) => status.phase == FreeFlightPhase::TakenOver,
            JobStatus::Sortie(status) => status.phase == SortiePhase::TakenOver,
            JobStatus::OtherRelease(_) => self.control == ControlState::Piloted,
            // A takeover ends a delivery at once.
            JobStatus::Delivery(_) | JobStatus::Idle { .. } => false,
        }
    }

    /// What to go by if the vehicle falls silent now, or `None` if it does not know where it is.
    pub fn last_known(&self) -> Option<LastKnown> {
        Some(self.last_known_at(self.nav?))
    }

    /// What to go by if the vehicle falls silent at `nav`, which is from this beacon or an earlier one.
    pub fn last_known_at(&self, nav: NavState) -> LastKnown {
        let route = self.delivery().and_then(|status| status.reservation.state.held());
        // A planned landing is the end of the reserved route, which already keeps the others away.
        let lands_as_reserved = self.control == ControlState::Descending
            && self.delivery().is_some_and(|status| status.phase != DeliveryPhase::EmergencyLanding);
        LastKnown {
            at: nav.lat_lon(),
            height_m: nav.height().metres(),
            velocity: nav.velocity(),
            control: if lands_as_reserved { ControlState::Steered } else { self.control },
            bound_for: route.map(|route| (route.ends()[1], route.height_m())),
            airframe: self.airframe,
        }
    }
}

/// The job that a vehicle has, and how far it has got.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "nearly every beacon is of the large kind")]
pub enum JobStatus {
    /// The vehicle has no job. `last` says how its last flight ended.
    Idle {
        last: Option<(FlightId, Outcome)>,
    },
    Formation(FormationStatus),
    Delivery(DeliveryStatus),
    FreeFlight(FreeFlightStatus),
    Sortie(SortieStatus),
    /// The vehicle runs a release whose jobs this one cannot read. It can still be commanded.
    #[serde(skip)]
    OtherRelease(JobHeader),
}

impl JobStatus {
    /// What all jobs have in common, or `None` for an idle vehicle.
    pub fn header(&self) -> Option<&JobHeader> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(FormationStatus { header, .. })
            | Self::Delivery(DeliveryStatus { header, .. })
            | Self::FreeFlight(FreeFlightStatus { header, .. })
            | Self::Sortie(SortieStatus { header, .. })
            | Self::OtherRelease(header) => Some(header),
        }
    }

    pub(super) fn header_mut(&mut self) -> Option<&mut JobHeader> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(FormationStatus { header, .. })
            | Self::Delivery(DeliveryStatus { header, .. })
            | Self::FreeFlight(FreeFlightStatus { header, .. })
            | Self::Sortie(SortieStatus { header, .. })
            | Self::OtherRelease(header) => Some(header),
        }
    }

    /// How the job ends for the vehicle, once that is settled. For an idle vehicle, how its last job ended.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Idle { last } => last.map(|(_, outcome)| outcome),
            Self::Formation(status) => status.outcome,
            Self::Delivery(status) => status.outcome,
            Self::FreeFlight(status) => status.outcome,
            Self::Sortie(status) => status.outcome,
            Self::OtherRelease(_) => None,
        }
    }

    /// Why the vehicle aborted the job that [`Self::outcome`] is about, or `None` if it has not.
    pub fn abort_reason(&self) -> Option<AbortReason> {
        match self.outcome()? {
            Outcome::Aborted(abort_reason) => Some(abort_reason),
            Outcome::Finished => None,
        }
    }
}
