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
    Ground,
    Vehicle(VehicleId),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkProbe {
    /// The station that measures.
    pub caller: Session,
    pub from: LinkEnd,
    /// How many more it will send.
    pub left: u8,
    /// The sender's own clock when it sent this.
    pub clock_us: i64,
}

/// What arrived from one sender.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkStats {
    pub count: u8,
    pub mean_lag_us: i64,
    /// How far the longest lag was above the mean.
    pub excess_us: u32,
}

/// One of the `count` sheets of a node's findings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkReport {
    pub caller: Session,
    pub from: LinkEnd,
    pub index: u8,
    pub count: u8,
    /// Its soundings.
    pub sent: u8,
    pub stats: Vec<(LinkEnd, LinkStats)>,
}
