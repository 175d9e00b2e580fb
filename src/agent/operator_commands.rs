//! What the operator's commands add up to, for this vehicle.

use crate::protocol::{Action, Command, Commands};
use crate::time::FlightTime;

/// The effect of all the commands that a vehicle has taken in one flight.
///
/// A hold lasts until a newer command. A land or an RTL cannot be taken back, though a land overrides an RTL.
#[derive(Default)]
pub struct CommandState {
    /// The newest commands, which the vehicle's beacon repeats.
    pub taken: Commands,
    /// The land or RTL that the whole fleet was commanded.
    fleet_ending: Option<Action>,
    /// The land or RTL that this vehicle alone was commanded.
    own_ending: Option<Action>,
    /// The last command that [`Self::news`] gave.
    logged: Option<Command>,
}

impl CommandState {
    /// Takes a command from the ground, which counts only while it is young. Returns whether the command was new.
    pub fn hear(&mut self, clock: FlightTime, command: Command, for_fleet: bool) -> bool {
        let before = self.taken;
        if command.is_young(clock) {
            self.take(command, for_fleet);
        }
        self.taken != before
    }

    /// The newest command's action, for the log, or `None` if this has given that command already.
    pub fn take_unlogged(&mut self) -> Option<Action> {
        let newest = self.taken.newest()?;
        if self.logged == Some(newest) {
            return None;
        }
        self.logged = Some(newest);
        Some(newest.action)
    }

    /// Takes a command of any age, unless a newer one to the same addressee has been taken.
    pub fn take(&mut self, command: Command, for_fleet: bool) {
        let last = if for_fleet { &mut self.taken.fleet } else { &mut self.taken.own };
        if Some(command) <= *last {
            return;
        }
        *last = Some(command);
        if command.action.ends_flight() {
            let ending = if for_fleet { &mut self.fleet_ending } else { &mut self.own_ending };
            *ending = (*ending).max(Some(command.action));
        }
    }

    /// Whether the vehicle is to hold. A hold does not stop a vehicle that was commanded to land.
    pub fn holds(&self) -> bool {
        self.ending() != Some(Action::Land) && self.taken.newest().is_some_and(|last| last.action == Action::Hold)
    }

    /// The land or RTL that ends this vehicle's flight, if it has been commanded one.
    pub fn ending(&self) -> Option<Action> {
        self.fleet_ending.max(self.own_ending)
    }

    /// Whether the whole fleet was commanded to land or RTL. All members then leave, so none is dropped and none goes
    /// on.
    pub fn ends_for_all(&self) -> bool {
        self.fleet_ending.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::ClockMillis;

    #[test]
    fn commands_count_once_and_in_the_order_given_however_they_arrive() {
        let command = |at_s, action| Command { stamp: ClockMillis::from_time(FlightTime::from_secs(at_s)), action };
        let mut command_state = CommandState::default();
        for (at_s, action, holds) in
            [(1.0, Action::Hold, true), (2.0, Action::Resume, false), (1.0, Action::Hold, false)]
        {
            command_state.take(command(at_s, action), true);
            assert_eq!(command_state.holds(), holds);
        }
        command_state.take(command(3.0, Action::Land), false);
        command_state.take(command(4.0, Action::Rtl), true);
        command_state.take(command(5.0, Action::Hold), true);
        assert!(command_state.ending() == Some(Action::Land) && !command_state.holds());
    }
}
