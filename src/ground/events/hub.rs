//! What the hub's dispatcher tells the operator.

use std::fmt;

use super::order_wait::{Lack, OrderWait};
use crate::ground::preflight::findings::unread_shapes_note;
use crate::protocol::AbortReason;
use crate::text::counted;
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
    /// An order waits for a person, or has waited for too long.
    OrderStuck {
        order: u64,
        wait: OrderWait,
    },
    /// The hub has given an order up.
    OrderFailed {
        order: u64,
        wait: OrderWait,
    },
    Benched(VehicleId, AbortReason),
    /// A vehicle may still have the parcel of this order.
    BenchedWithParcel(VehicleId, u64),
    /// A vehicle has been switched on, or landed by a failsafe, where nobody expects it to take off.
    BenchedInField(VehicleId),
    /// The wind has brought a vehicle down, and no other takes off for this long.
    TooWindy(VehicleId, f64),
    /// The depots, or the sites if there is no depot, have this many pads, and the fleet needs that many.
    TooFewPads {
        pads: usize,
        needed: usize,
    },
    /// This many keep-out zones have been put at run time.
    Zones(usize),
    SentHome(VehicleId),
    WantsBattery(VehicleId),
    /// A vehicle on a round trip is no longer heard, and should be back in this time.
    OutOfContact {
        id: VehicleId,
        due_in_s: f64,
    },
    /// Its lease has run out.
    Overdue(VehicleId),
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
            Self::OrderStuck { .. } => "order_stuck",
            Self::OrderFailed { .. } => "order_failed",
            Self::Benched(..) | Self::BenchedWithParcel(..) | Self::BenchedInField(_) => "benched",
            Self::TooWindy(..) => "too_windy",
            Self::TooFewPads { .. } => "too_few_pads",
            Self::Zones(_) => "zones_changed",
            Self::SentHome(_) => "sent_home",
            Self::WantsBattery(_) => "wants_battery",
            Self::OutOfContact { .. } => "out_of_contact",
            Self::Overdue(_) => "overdue",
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
            | Self::OrderStuck { .. }
            | Self::OrderFailed { .. }
            | Self::Benched(..)
            | Self::BenchedWithParcel(..)
            | Self::Overdue(_)
            | Self::BenchedInField(_)
            | Self::TooWindy(..)
            | Self::TooFewPads { .. }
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
            Self::OrderStuck { order, wait } => write!(f, "order {order} waits: {wait}"),
            Self::OrderFailed { order, wait } => write!(f, "order {order} is given up: {wait}"),
            Self::BenchedWithParcel(id, order) => write!(
                f,
                "{id} may have the parcel of order {order} on board, and stays where it is until `skein resume --vehicle {id}`"
            ),
            Self::BenchedInField(id) => {
                write!(f, "{id} stands away from every pad, and stays down until `skein resume --vehicle {id}`")
            }
            Self::TooWindy(id, wait_s) => write!(
                f,
                "the wind was too strong for {id}: none is sent anywhere for {wait_s:.0} s, or until `skein resume`"
            ),
            Self::TooFewPads { pads, needed } => write!(
                f,
                "idle vehicles may block the sites: the fleet needs {needed} pads to stand on, and has {pads}. Mark more at a depot"
            ),
            Self::Zones(count) => write!(f, "the hub now has {} beside its config's", counted(count, "keep-out zone")),
            Self::SentHome(id) => write!(f, "{id} is sent home"),
            Self::WantsBattery(id) => write!(f, "{id} wants a fresh battery"),
            Self::OutOfContact { id, due_in_s } => write!(f, "{id} is out of contact, due in {due_in_s:.0} s"),
            Self::Overdue(id) => write!(f, "{id} is overdue, and must be down somewhere on its route"),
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
