//! A stable word for each abort reason and wait reason, which the log gives beside the text.
//!
//! Programs match on these words, so they never change. The texts may.

use crate::protocol::{AbortReason, DeliveryWait, FreeFlightWait};

pub fn abort_code(reason: AbortReason) -> &'static str {
    match reason {
        AbortReason::NeverStarted => "never_started",
        AbortReason::DidNotArm(_) => "did_not_arm",
        AbortReason::WayBlocked => "way_blocked",
        AbortReason::Dropped => "dropped",
        AbortReason::NoMajority => "no_majority",
        AbortReason::LastOneLeft => "last_one_left",
        AbortReason::Lagging => "lagging",
        AbortReason::Battery => "battery",
        AbortReason::TakenOver(_) => "taken_over",
        AbortReason::AutopilotLost => "autopilot_lost",
        AbortReason::PositionLost => "position_lost",
        AbortReason::Disarmed => "disarmed",
        AbortReason::Commanded(_) => "commanded",
        AbortReason::Recalled => "recalled",
        AbortReason::AbortedByOperator => "aborted_by_operator",
        AbortReason::LeaseOver => "lease_over",
        AbortReason::NotReady => "not_ready",
        AbortReason::Moved => "moved",
        AbortReason::Payload => "payload",
        AbortReason::Range => "range",
        AbortReason::Sensor => "sensor",
    }
}

pub fn delivery_wait_code(reason: DeliveryWait) -> &'static str {
    match reason {
        DeliveryWait::GivingWay(_) => "giving_way",
        DeliveryWait::Silent(_) => "silent_peer",
        DeliveryWait::Unanswered(_) => "unanswered",
        DeliveryWait::Obstructed(_) => "blocked",
        DeliveryWait::NoSpot(_) => "no_landing_spot",
        DeliveryWait::Crowded(_) => "crowded",
        DeliveryWait::Unheard => "link_loss",
        DeliveryWait::NotReady => "not_ready",
        DeliveryWait::Held => "held",
    }
}

pub fn free_flight_wait_code(reason: FreeFlightWait) -> &'static str {
    match reason {
        FreeFlightWait::Time => "start_time",
        FreeFlightWait::Traffic => "giving_way",
        FreeFlightWait::Round => "round",
        FreeFlightWait::Queue => "queue",
        FreeFlightWait::JunctionLock => "junction_lock",
        FreeFlightWait::Blocked => "blocked",
        FreeFlightWait::LinkLoss => "link_loss",
        FreeFlightWait::Sensor => "sensor",
    }
}
