//! What a search strategy returns for each tick.

use crate::agent::jobs::free_flight::avoidance::Goal;
use crate::agent::jobs::free_flight::context::NavContext;
use crate::geometry::DVec2;

/// Where to fly, and where to look.
pub struct SearchGoal {
    pub goal: Goal,
    /// The direction in which a sensor that looks ahead should point. Zero leaves it as it is.
    pub look: DVec2,
}

impl SearchGoal {
    /// Looks where the vehicle flies.
    pub fn ahead(context: &NavContext, goal: Goal) -> Self {
        Self { goal, look: goal.towards - context.position }
    }
}
