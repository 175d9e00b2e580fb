//! What the operator's commands add up to, for this vehicle.

use crate::protocol::{Action, Command, Commands};
use crate::time::FlightTime;

#[derive(Default)]
pub struct CommandState {
    pub taken: Commands,
    /// A land or an rtl cannot be taken back, though a land overrides an rtl.
    fleet_ending: Option<Action>,
    own_ending: Option<Action>,
    logged: Option<Command>,
}

impl CommandState {
    /// From the ground, which counts only while it is young. Returns whether it was news.
    pub fn hear(&mut self, clock: FlightTime, command: Command, for_fleet: bool) -> bool {
        let before = self.taken;
        if command.is_young(clock) {
            self.take(command, for_fleet);
        }
        self.taken != before
    }

    /// Gives each command once.
    pub fn news(&mut self) -> Option<Action> {
        let newest = self.taken.newest();
        newest.filter(|_| std::mem::replace(&mut self.logged, newest) != newest).map(|command| command.action)
    }

    pub fn take(&mut self, command: Command, for_fleet: bool) {
        let (last, ending) = match for_fleet {
            true => (&mut self.taken.fleet, &mut self.fleet_ending),
            false => (&mut self.taken.own, &mut self.own_ending),
        };
        if Some(command) > *last {
            *last = Some(command);
            *ending = (*ending).max(Some(command.action).filter(|action| action.ends_flight()));
        }
    }

    pub fn holds(&self) -> bool {
        self.ending() != Some(Action::Land) && self.taken.newest().is_some_and(|last| last.action == Action::Hold)
    }

    pub fn ending(&self) -> Option<Action> {
        self.fleet_ending.max(self.own_ending)
    }

    /// All leave, so nobody is dropped and nobody goes on.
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
