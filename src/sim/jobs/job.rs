//! The job that a run flies.

use super::delivery::DeliveryHarness;
use super::free_flight::FreeFlightHarness;
use super::survey::SurveyHarness;
use crate::plan::FormationFlight;

/// A job that the fleet has been given, with what the simulator keeps about it.
pub enum Job {
    Formation(Box<FormationFlight>),
    Delivery(Box<DeliveryHarness>),
    FreeFlight(Box<FreeFlightHarness>),
    /// A survey, or a sweep that is flown in sorties.
    Survey(Box<SurveyHarness>),
}
