//! The messages with which the radio is measured. [`LinkProber`](crate::link_test::LinkProber) sends and counts them.
//!
//! A lag is the receiver's clock less the sender's, so it holds the difference between the two clocks. That
//! cancels when the lags of both directions are added, which leaves the round trip.

use serde::{Deserialize, Serialize};

use super::Session;
use crate::vehicle::VehicleId;

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LinkEnd {
    /// The ground station that asked for the test.
    Ground,
    /// The vehicle with this id.
    Vehicle(VehicleId),
}

/// The message that every end sends again and again in a link test.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkProbe {
    /// The station that asked for the test.
    pub caller: Session,
    /// The sender.
    pub from: LinkEnd,
    /// How many more probes the sender will send.
    pub left: u8,
    /// The ticks from one probe to the next, which the ground chooses so that the test fits the channel.
    pub period_ticks: u8,
    /// The sender's own clock when it sent this.
    pub clock_us: i64,
}

/// The statistics of the probes that arrived from one sender.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkStats {
    /// How many probes arrived.
    pub count: u8,
    /// The mean of their lags.
    pub mean_lag_us: i64,
    /// How far the longest lag was above the mean.
    pub excess_us: u32,
}

/// One end's link statistics, or as many of them as fit a datagram.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkReport {
    /// The station that asked for the test.
    pub caller: Session,
    /// The end that received the probes, and sends this report.
    pub from: LinkEnd,
    /// Which of that end's reports this is, from 0.
    pub index: u8,
    /// How many reports that end has.
    pub count: u8,
    /// How many probes that end sent.
    pub sent: u8,
    /// Each sender that it heard, and the statistics of that sender's probes.
    pub stats: Vec<(LinkEnd, LinkStats)>,
}
