//! What only some planners' tables have: speeds for the leg that leaves, Litchi's actions and DJI Pilot's hovers.

use super::amounts::cell_number;
use super::column::Column;
use super::rows::Row;
use crate::mission::dropped::Dropped;
use crate::mission::fields::number;
use crate::text::excerpt;

const MS_PER_S: f64 = 1000.0;
/// How the titles start that only Litchi has.
const LITCHI_TITLES: [&str; 5] = ["curvesize", "rotationdir", "gimbalmode", "actiontype", "poi_altitudemode"];
/// UgCS's titles of heights, spelled as it spells them, and the titles of its other columns.
const UGCS_HEIGHT_TITLES: [&str; 2] = ["AltitudeAGL", "AltitudeAMSL"];
const UGCS_OTHER_TITLES: [&str; 5] = ["Picture", "UavYaw", "CameraTilt", "TurnType", "WaitTime"];
/// Litchi has 15 pairs of columns for actions.
const MAX_ACTIONS: usize = 15;
/// The title of the column of actions in the tables that are made for DJI Pilot.
const DJI_ACTIONS: &str = "actions_sequence";

pub fn is_litchi(columns: &[Column]) -> bool {
    columns.iter().any(|column| LITCHI_TITLES.iter().any(|start| column.title.to_lowercase().starts_with(start)))
}

/// Whether a row's speed is that of the leg which leaves it, as with Litchi, UgCS and DJI Pilot. In skein's own
/// tables it is that of the leg which arrives.
pub fn gives_leaving_speeds(columns: &[Column]) -> bool {
    let has = |title: &str| columns.iter().any(|column| column.is_titled(title));
    let is_ugcs =
        UGCS_HEIGHT_TITLES.into_iter().any(has) || UGCS_OTHER_TITLES.into_iter().filter(|title| has(title)).count() > 1;
    is_litchi(columns) || is_ugcs || has(DJI_ACTIONS)
}

/// A column, or a pair of them, that holds what a vehicle does at a waypoint.
pub enum ActionColumns {
    /// The number of an action, and its parameter.
    Litchi { kind: usize, parameter: usize },
    /// Actions with dots between them, as `H2000.SHOOT`.
    Dji(usize),
}

impl ActionColumns {
    pub fn all_in(columns: &[Column]) -> Vec<Self> {
        let actions_at = |(index, column): (usize, &Column)| {
            if column.is_chosen {
                return None;
            }
            if column.is_titled(DJI_ACTIONS) {
                return Some(Self::Dji(index));
            }
            let parameter_title = format!("actionparam{}", column.title.to_lowercase().strip_prefix("actiontype")?);
            let parameter = columns.iter().position(|other| other.is_titled(&parameter_title))?;
            Some(Self::Litchi { kind: index, parameter })
        };
        columns.iter().enumerate().filter_map(actions_at).take(MAX_ACTIONS).collect()
    }

    pub fn uses(&self, column: usize) -> bool {
        match *self {
            Self::Litchi { kind, parameter } => column == kind || column == parameter,
            Self::Dji(actions) => column == actions,
        }
    }

    /// How long these actions of a row wait. The other actions are added to `dropped`. `mark` is the row's
    /// decimal mark, if that is known.
    pub fn wait_s(&self, row: &Row, mark: Option<char>, dropped: &mut Dropped) -> Result<f64, String> {
        match *self {
            Self::Litchi { kind, parameter } => litchi_wait_s(row.cell(kind), row.cell(parameter), mark, dropped),
            Self::Dji(actions) => Ok(dji_wait_s(row.cell(actions), dropped)),
        }
    }
}

fn litchi_wait_s(kind: &str, parameter: &str, mark: Option<char>, dropped: &mut Dropped) -> Result<f64, String> {
    let actions = match number(kind) {
        None if kind.is_empty() => return Ok(0.0),
        Some(-1.0) => return Ok(0.0),
        Some(0.0) if parameter.is_empty() => return Ok(0.0),
        Some(0.0) => {
            let wait_ms =
                cell_number(parameter, mark).and_then(|ms| if ms < 0.0 { Err("is negative") } else { Ok(ms) });
            return Ok(wait_ms.map_err(|cause| format!("the wait of `{}` ms {cause}", excerpt(parameter)))? / MS_PER_S);
        }
        Some(1.0) => "photos".into(),
        Some(2.0 | 3.0) => "video recordings".into(),
        Some(4.0) => "turns of the nose".into(),
        Some(5.0) => "tilts of the camera".into(),
        _ => format!("the action `{}`", excerpt(kind)),
    };
    dropped.add(actions);
    Ok(0.0)
}

/// A hover is written in milliseconds, with or without an `H` in front.
fn dji_wait_s(actions: &str, dropped: &mut Dropped) -> f64 {
    let mut wait_s = 0.0;
    for action in actions.split('.').map(str::trim).filter(|action| !action.is_empty()) {
        match action.strip_prefix(['H', 'h']).unwrap_or(action).parse::<u32>() {
            Ok(wait_ms) => wait_s += f64::from(wait_ms) / MS_PER_S,
            Err(_) => {
                let name = action.trim_end_matches(|c: char| !c.is_alphabetic());
                dropped.add(format!("the action `{}`", excerpt(name)));
            }
        }
    }
    wait_s
}
