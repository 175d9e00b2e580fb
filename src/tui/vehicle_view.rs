//! One vehicle as the monitor shows it, and the judgement of what is wrong with it.

use std::collections::VecDeque;

use ratatui::style::{Color, Modifier, Style};

use crate::geometry::DVec2;
use crate::log::{GpsFix, Phase, Role, VehicleState};
use crate::vehicle::VehicleId;

/// The state of an armed vehicle is stale after this long.
const ARMED_STALE_S: f64 = 1.5;
/// A disarmed vehicle sends beacons, and is logged, less often.
const DISARMED_STALE_S: f64 = 4.0;
/// What a survey has said of a vehicle holds for this long.
const SURVEY_STALE_S: f64 = 10.0;
const LOW_BATTERY_PCT: u8 = 25;
const WEAK_LINK_PCT: u8 = 50;
/// A trail gets a point each time that the vehicle has moved this far.
const TRAIL_STEP_M: f64 = 1.5;
const TRAIL_POINTS: usize = 200;

/// A vehicle's last state, and where it has been.
pub struct VehicleView {
    pub id: VehicleId,
    pub state: VehicleState,
    /// When the state was true, or `None` if the vehicle has never been heard.
    heard_s: Option<f64>,
    /// How long ago that is.
    pub age_s: Option<f64>,
    /// The vehicle's recent places on the map, the oldest first.
    pub trail: VecDeque<DVec2>,
    /// The last known place on the map.
    pub place: Option<DVec2>,
    /// What a survey last said of the vehicle, and when.
    pub in_survey: Option<(f64, Standing)>,
}

/// How a vehicle stands in a survey.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Working,
    WantsBattery,
    AwaitsOperator,
    Overdue,
}

/// How much attention a vehicle needs, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Well,
    Doubtful,
    Bad,
}

impl Health {
    pub fn style(self) -> Style {
        match self {
            Self::Well => Style::new().fg(Color::Green),
            Self::Doubtful => Style::new().fg(Color::Yellow),
            Self::Bad => Style::new().fg(Color::Red).add_modifier(Modifier::BOLD),
        }
    }
}

/// Something that is wrong with a vehicle.
#[derive(Clone, Copy)]
pub struct Trouble {
    pub health: Health,
    /// What is wrong, in a word or two.
    pub words: &'static str,
}

impl Trouble {
    fn bad(words: &'static str) -> Self {
        Self { health: Health::Bad, words }
    }

    fn doubtful(words: &'static str) -> Self {
        Self { health: Health::Doubtful, words }
    }

    fn bad_if_armed(words: &'static str, is_armed: bool) -> Self {
        if is_armed { Self::bad(words) } else { Self::doubtful(words) }
    }
}

impl VehicleView {
    pub fn new(id: VehicleId) -> Self {
        Self {
            id,
            state: VehicleState::default(),
            heard_s: None,
            age_s: None,
            trail: VecDeque::new(),
            place: None,
            in_survey: None,
        }
    }

    /// Takes a state that was logged at `t_s`, and its place on the map if it has one.
    pub fn update(&mut self, t_s: f64, state: VehicleState, place: Option<DVec2>) {
        self.heard_s = state.age_s.map(|age_s| t_s - age_s);
        self.age_s = state.age_s;
        self.state = state;
        let Some(place) = place else { return };
        self.place = Some(place);
        if self.trail.back().is_none_or(|last| last.distance(place) > TRAIL_STEP_M) {
            self.trail.push_back(place);
        }
        if self.trail.len() > TRAIL_POINTS {
            self.trail.pop_front();
        }
    }

    /// Lets the state age until `now_s`.
    pub fn advance(&mut self, now_s: f64) {
        self.age_s = self.heard_s.map(|heard_s| (now_s - heard_s).max(0.0));
        self.in_survey.take_if(|(at_s, _)| now_s - *at_s > SURVEY_STALE_S);
    }

    pub fn is_stale(&self) -> bool {
        let limit_s = if self.state.armed { ARMED_STALE_S } else { DISARMED_STALE_S };
        self.age_s.is_none_or(|age_s| age_s > limit_s)
    }

    /// Whether the vehicle says that it is master, in a state that is not stale.
    pub fn is_master(&self) -> bool {
        self.state.role == Role::Master && !self.is_stale()
    }

    pub fn health(&self) -> Health {
        self.trouble().map_or(Health::Well, |trouble| trouble.health)
    }

    /// The worst that is wrong with the vehicle, or `None` if it is well.
    pub fn trouble(&self) -> Option<Trouble> {
        let state = &self.state;
        let is_idle = state.phase == Phase::Idle;
        let is_blocked = state.assignment.as_ref().is_some_and(|assignment| assignment.blocked)
            || state.free_flight.as_ref().is_some_and(|free_flight| free_flight.blocked);
        let flies_after_a_fault = state.gave_up.is_some() && state.armed && !state.commanded;
        let is_formation = state.assignment.is_none() && state.free_flight.is_none();
        let standing = self.in_survey.map(|(_, standing)| standing);
        let trouble = if standing == Some(Standing::Overdue) {
            Trouble::bad("overdue")
        } else if standing == Some(Standing::WantsBattery) && !state.armed {
            Trouble::doubtful("wants a battery")
        } else if standing == Some(Standing::AwaitsOperator) && !state.armed {
            Trouble::doubtful("awaits resume")
        } else if self.age_s.is_none() {
            Trouble::bad("not heard")
        } else if self.is_stale() && standing == Some(Standing::Working) && state.armed {
            Trouble::doubtful("out of range")
        } else if self.is_stale() {
            Trouble::bad("silent")
        } else if state.mode.is_none() {
            Trouble::bad("no autopilot")
        } else if matches!(state.gps, Some(GpsFix::NoFix | GpsFix::TwoD)) {
            Trouble::bad_if_armed("no GPS", state.armed)
        } else if state.phase == Phase::TakenOver || (is_idle && state.armed) {
            Trouble::bad("not under control")
        } else if let Some(code) = state.warning_codes.first() {
            Trouble::bad(warning_words(code))
        } else if state.battery_pct.is_some_and(|pct| pct <= LOW_BATTERY_PCT) {
            Trouble::bad_if_armed("low battery", state.armed)
        } else if flies_after_a_fault {
            Trouble::doubtful(if is_formation { "left the formation" } else { "aborted" })
        } else if is_blocked {
            Trouble::doubtful("blocked")
        } else if state.benched {
            Trouble::doubtful("benched")
        } else if is_idle && !state.ready {
            Trouble::doubtful("not ready")
        } else if state.link_pct.is_some_and(|pct| pct < WEAK_LINK_PCT) {
            Trouble::doubtful("weak link")
        } else {
            return None;
        };
        Some(trouble)
    }
}

/// A vehicle's warning in a word or two.
fn warning_words(code: &str) -> &'static str {
    match code {
        "fell" => "has fallen",
        "battery_critical" => "critical battery",
        "battery_low" => "low battery",
        "position_jump" => "position jumped",
        "height_jump" | "height_in_doubt" => "height in doubt",
        "gps_glitch" => "GPS glitch",
        "accuracy_fell" => "poor GPS",
        "tilt_limit" => "at its limit",
        _ => "warning",
    }
}
