//! What the hub's dispatcher tells the operator.

use std::fmt;

use crate::ground::preflight::findings::unread_shapes_note;
use crate::protocol::AbortReason;
use crate::vehicle::VehicleId;

/// Something that the dispatcher has done or noticed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HubEvent {
    OrderAssigned {
        order: u64,
        to: VehicleId,
    },
    OrderFlying {
        order: u64,
        on: VehicleId,
    },
    OrderDelivered {
        order: u64,
        by: VehicleId,
    },
    OrderCancelled {
        order: u64,
    },
    /// The operator has commanded the vehicle that carries an order to land at once.
    AbortCommanded {
        order: u64,
        on: VehicleId,
    },
    /// An order waits for another vehicle. It `is_fall` if a person should look at the vehicle or the parcel.
    OrderRequeued {
        order: u64,
        from: VehicleId,
        reason: RequeueReason,
        is_fall: bool,
    },
    Benched(VehicleId, AbortReason),
    /// The operator has said that a silent vehicle is off the field.
    Removed(VehicleId),
    /// The operator has said that of a vehicle that is being heard.
    RemovalRefused(VehicleId),
    /// A vehicle cannot be sent back to its pad.
    NoWayToPad(VehicleId, Lack),
    /// A vehicle's autopilot has geofence shapes of its own.
    UnreadGeofenceShapes(VehicleId),
    /// The hub gives out orders again.
    Resumed,
    /// The hub sends the fleet back to its pads.
    Returning,
    /// The hub sends no vehicle anywhere.
    Stopped,
}

/// Why an order was taken from its vehicle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RequeueReason {
    Removed,
    DaemonRestarted,
    Silent,
    Aborted(AbortReason),
}

/// What a vehicle lacks for an assignment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    Position,
    Battery,
    /// A straight path, from where the vehicle stands, that keeps `spare_m` from the geofence.
    PathWithinGeofence {
        spare_m: f64,
    },
    WideAutopilotGeofence,
}

impl HubEvent {
    /// The kind of event, as the log's `code`. Programs match on these words, so they never change.
    pub fn code(self) -> &'static str {
        match self {
            Self::OrderAssigned { .. } => "order_assigned",
            Self::OrderFlying { .. } => "order_flying",
            Self::OrderDelivered { .. } => "order_delivered",
            Self::OrderCancelled { .. } => "order_cancelled",
            Self::AbortCommanded { .. } => "abort_commanded",
            Self::OrderRequeued { .. } => "order_requeued",
            Self::Benched(..) => "benched",
            Self::Removed(_) => "removed",
            Self::RemovalRefused(_) => "removal_refused",
            Self::NoWayToPad(..) => "no_way_to_pad",
            Self::UnreadGeofenceShapes(_) => "unread_geofence_shapes",
            Self::Resumed => "hub_resumed",
            Self::Returning => "hub_returning",
            Self::Stopped => "hub_stopped",
        }
    }

    /// Whether the event needs the operator's attention.
    pub fn is_alarm(self) -> bool {
        match self {
            Self::OrderRequeued { is_fall, .. } => is_fall,
            Self::AbortCommanded { .. }
            | Self::Benched(..)
            | Self::RemovalRefused(_)
            | Self::NoWayToPad(..)
            | Self::UnreadGeofenceShapes(_) => true,
            _ => false,
        }
    }
}

impl fmt::Display for HubEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::OrderAssigned { order, to } => write!(f, "order {order} goes to {to}"),
            Self::OrderFlying { order, on } => write!(f, "order {order} is flying, on {on}"),
            Self::OrderDelivered { order, by } => write!(f, "order {order} is delivered, by {by}"),
            Self::OrderCancelled { order } => write!(f, "order {order} is cancelled"),
            Self::AbortCommanded { order, on } => write!(f, "{on} is commanded to land at once, with order {order}"),
            Self::OrderRequeued { order, from, reason, .. } => write!(f, "{from} aborted order {order}: {reason}"),
            Self::Benched(id, reason) => {
                write!(f, "{id} gets no other order until `skein resume --vehicle {id}`: {reason}")
            }
            Self::Removed(id) => write!(f, "vehicle {id} is off the field"),
            Self::RemovalRefused(id) => write!(f, "vehicle {id} is being heard, and so is not off the field"),
            Self::NoWayToPad(id, lack) => write!(f, "{id} stays where it is: the way to its pad needs {lack}"),
            Self::UnreadGeofenceShapes(id) => f.write_str(&unread_shapes_note(&[id])),
            Self::Resumed => f.write_str("the hub gives out orders again"),
            Self::Returning => {
                f.write_str("the hub sends the fleet back to its pads, and gives out no order until `skein resume`")
            }
            Self::Stopped => f.write_str("the hub gives out no order until `skein resume`"),
        }
    }
}

/// These words are stored with an order's falls, as their `cause`.
impl fmt::Display for RequeueReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Removed => f.write_str("the operator removed it"),
            Self::DaemonRestarted => f.write_str("its daemon restarted"),
            Self::Silent => f.write_str("it fell silent"),
            Self::Aborted(reason) => reason.fmt(f),
        }
    }
}

impl fmt::Display for Lack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Position => f.write_str("a position"),
            Self::Battery => f.write_str("enough battery"),
            Self::PathWithinGeofence { spare_m } => {
                write!(
                    f,
                    "a straight path within the geofence, with {spare_m:.0} m to spare from where it stands onwards"
                )
            }
            Self::WideAutopilotGeofence => f.write_str("a wide enough FENCE_RADIUS and FENCE_ALT_MAX"),
        }
    }
}
