//! What each of the checks reports.

/// The fix for a port or an address that another program holds.
pub(super) const FIX_IN_USE: &str =
    "stop what has it. For the daemon, with the vehicle on the ground: sudo systemctl stop skein";

/// Something that would keep the daemon from working.
#[derive(Debug, PartialEq)]
pub struct SetupFault {
    /// What is wrong.
    pub what: String,
    /// What the user should do about it.
    pub fix: String,
}

/// The result of one check: what was found to be in order, or the fault.
pub type Finding = Result<String, SetupFault>;

pub(super) fn fault(what: impl Into<String>, fix: impl Into<String>) -> SetupFault {
    SetupFault { what: what.into(), fix: fix.into() }
}
