//! What the operator is asked before a command is sent, in the monitor and on the command line alike.

use crate::protocol::Action;
use crate::vehicle::{VehicleId, name_all};

/// The question for a command to one vehicle, or to the fleet.
pub fn question(action: Action, to: Option<VehicleId>) -> String {
    let whom = to.map_or_else(|| "the whole fleet".into(), |id| name_all(&[id]));
    match action {
        Action::Hold => format!("Hold {whom}?"),
        Action::Resume => format!("Let {whom} fly on?"),
        Action::Rtl => format!("Send {whom} home? That cannot be taken back."),
        Action::Land => format!("Land {whom} where it is? That cannot be taken back."),
    }
}
