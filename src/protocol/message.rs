//! The list of all messages.

use std::sync::Arc;

use super::{
    AssignmentId, Beacon, Command, CommandNonce, Corrections, Dispatch, Findings, FlightId, Fragment, Hello, HubStatus,
    LinkProbe, LinkReport, Maintenance, Relay, Renewal, ReservedRoute, SearchUpdate, Session, StationBeacon,
    SurveyStatus,
};
use crate::ids::VehicleSet;
use crate::vehicle::VehicleId;

/// What one datagram says.
#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a message is handled once, and never stored")]
pub enum Message {
    /// From each vehicle, all the time. Those who keep it share it.
    Beacon(Arc<Beacon>),
    /// From a ground station, which asks every vehicle for a hello and the hub for its status.
    Discover,
    /// A `Discover` that these vehicles need not answer. Another release takes it for a plain one.
    DiscoverExcept(VehicleSet),
    /// MUSCOP's hello, a vehicle's answer to `Discover`.
    Hello(Hello),
    /// The hub's answer to `Discover`.
    Hub(HubStatus),
    /// The operator's command to one member of a flight, or to all.
    Command {
        flight: FlightId,
        to: Option<VehicleId>,
        command: Command,
    },
    /// From each ground station, all the time. Vehicles without multicast then go on sending to it, and it notices if
    /// its own socket has died.
    StationBeacon(StationBeacon),
    /// What a station's beacon is to another release.
    KeepAlive,
    /// From a vehicle that hears these vehicles, but cannot tell yet whether their beacons are a recording.
    Challenge(VehicleSet),
    /// The answer to challenges, which names the sessions that sent them.
    ChallengeResponse(Vec<Session>),
    /// MUSCOP's data: one fragment of a [`FlightPlan`](super::FlightPlan).
    Fragment(Fragment),
    /// The operator's command to take off, once all members have the plan.
    Start(FlightId),
    /// From a ground station, to one vehicle.
    Maintain(VehicleId, CommandNonce, Maintenance),
    /// From a ground station, to every vehicle.
    Corrections(Corrections),
    /// From a ground station that came late, which asks this vehicle to send its plan.
    RequestPlan(VehicleId),
    /// From the hub, to each vehicle that has an assignment.
    Dispatch(Dispatch),
    /// From the hub, to the vehicles that hold its latest dispatch already.
    Renewals(Vec<Renewal>),
    /// From the hub: all that a vehicle which is out of contact will still fly, as it last said so itself.
    RoundTrip(AssignmentId, ReservedRoute),
    /// From the hub: one fragment of its [`HubGeofence`](super::HubGeofence).
    Geofence(Fragment),
    /// From the members of a search.
    SearchUpdate(SearchUpdate),
    /// From the station that runs a survey, which has this many of a sortie's findings and asks for the rest.
    RequestFindings {
        flight: FlightId,
        first: u16,
    },
    Findings(Findings),
    /// That station's answer to `Discover`.
    Survey(SurveyStatus),
    LinkProbe(LinkProbe),
    /// From the ground station that ran a link test, which asks these vehicles for their reports.
    RequestLinkReport(VehicleSet),
    LinkReport(LinkReport),
    /// From a vehicle that passes messages on between a station and vehicles out of its range.
    Relay(Relay),
    /// A message from another release, which this one cannot read.
    Unknown,
}
