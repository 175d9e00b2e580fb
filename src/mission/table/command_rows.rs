//! Reads a table that gives each row a command, as INAV's do. Its rows are run as the items of a mission.

use std::ops::ControlFlow;

use anyhow::{Result, bail};

use super::amounts::cell_number;
use super::choose::flag;
use super::column::{Column, drop_columns};
use super::header::Table;
use super::place::PlaceColumns;
use super::role::Rank;
use super::rows::Row;
use super::values::{ValueColumns, Values};
use super::vocabulary::WordList;
use super::words::Words;
use crate::mission::contents::Mission;
use crate::mission::error::LineError;
use crate::mission::fields::number;
use crate::mission::item::{
    CAMERA_CONTROL, CHANGE_SPEED, DEFAULT_SPEED, DELAY, FRAME_ABSOLUTE, FRAME_RELATIVE, FRAME_TERRAIN, GROUND_SPEED,
    HERE, JUMP, LAND, LAST_NAVIGATION, LOITER_FOR_EVER, LOITER_TIME, LOITER_TURNS, MissionItem, RTL, SPLINE, TAKE_OFF,
    WAYPOINT,
};
use crate::mission::route::Heights;
use crate::mission::run_items::{self, Home};
use crate::text::excerpt;

/// The titles under which a command may also be MAVLink's number.
const MAVLINK_TITLES: [&str; 2] = ["command", "cmd"];
/// The other titles of a column of commands. They may as well head a number or a remark.
const OTHER_TITLES: [&str; 4] = ["wp", "action", "type", "wp_type"];
/// The first words of commands that fly nowhere, and of places that are no waypoints.
const NOT_FLOWN_TO: WordList =
    &["do", "set", "condition", "jump", "roi", "poi", "home", "rally", "fence", "geofence", "boundary", "obstacle"];

/// No copter flies faster than this.
const MAX_INAV_SPEED_MPS: f64 = 50.0;

/// Whose commands a table has, and so what their parameters mean.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    Mavlink,
    Inav,
    /// Words of someone's own.
    Other,
}

/// What a cell of the column of commands says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    /// One of MAVLink's commands.
    Numbered(u16),
    /// A word for something that flies nowhere.
    Dropped,
}

impl Command {
    /// The command, or `None` if it is not understood.
    fn parse(cell: &str, dialect: Dialect) -> Option<Self> {
        let is_mavlink = dialect == Dialect::Mavlink;
        if let Ok(number) = cell.parse() {
            return is_mavlink.then_some(Self::Numbered(number));
        }
        let mut words = Words::of(cell);
        words.take(&["mav", "cmd", "nav"]);
        let number = match words.spaced().as_str() {
            "" | "waypoint" => WAYPOINT,
            "spline waypoint" => SPLINE,
            "takeoff" if is_mavlink => TAKE_OFF,
            "delay" if is_mavlink => DELAY,
            // In a table of someone's own, these have a place that is meant.
            "takeoff" | "delay" | "hover" | "loiter" | "loiter time" | "poshold time" => LOITER_TIME,
            "loiter unlim" | "poshold unlim" => LOITER_FOR_EVER,
            "loiter turns" => LOITER_TURNS,
            "land" => LAND,
            "rtl" | "rth" | "return" | "return to launch" => RTL,
            "do change speed" => CHANGE_SPEED,
            "do jump" => JUMP,
            "jump" if dialect == Dialect::Inav => JUMP,
            _ => return (words.position(NOT_FLOWN_TO) == Some(0)).then_some(Self::Dropped),
        };
        Some(Self::Numbered(number))
    }
}

/// The columns of each row's command.
pub struct CommandColumns<'a> {
    command: &'a Column,
    dialect: Dialect,
    /// The number by which a jump names a row.
    sequence: Option<&'a Column>,
    /// The first three parameters. Only INAV's third is needed.
    params: [Option<&'a Column>; 3],
}

impl<'a> CommandColumns<'a> {
    pub fn find(columns: &'a [Column]) -> Option<Self> {
        let titled = |title: &str| columns.iter().find(|column| column.is_titled(title) && !column.is_chosen);
        let find = |titles: &[&'static str], dialect| {
            let command = titles.iter().copied().filter_map(titled).find(|column| holds_commands(column, dialect))?;
            let (sequence, params) = match dialect {
                Dialect::Inav => (titled("no"), [Some(titled("p1")?), titled("p2"), titled("p3")]),
                Dialect::Mavlink | Dialect::Other => (titled("seq"), [titled("param1"), titled("param2"), None]),
            };
            Some(Self { command, dialect, sequence, params })
        };
        find(&MAVLINK_TITLES, Dialect::Mavlink)
            .or_else(|| find(&["wp"], Dialect::Inav))
            .or_else(|| find(&OTHER_TITLES, Dialect::Other))
    }

    fn uses(&self, column: usize) -> bool {
        [Some(self.command), self.sequence].iter().chain(&self.params).flatten().any(|used| used.index == column)
    }
}

/// Whether a column holds commands. In a table of someone's own, `Waypoint` and `Land` may be only names.
fn holds_commands(column: &Column, dialect: Dialect) -> bool {
    let commands: Vec<Option<Command>> = column.values.iter().map(|value| Command::parse(value, dialect)).collect();
    let has = |command| commands.contains(&Some(command));
    let has_row_not_to_fly_to = has(Command::Dropped) || has(Command::Numbered(RTL));
    let has_only_commands = commands.len() > 1 && !commands.contains(&None);
    match dialect {
        Dialect::Mavlink => has(Command::Numbered(WAYPOINT)),
        Dialect::Inav => commands.iter().any(Option::is_some),
        Dialect::Other => has(Command::Numbered(WAYPOINT)) && (has_row_not_to_fly_to || has_only_commands),
    }
}

/// What has been read of the rows so far.
struct ItemReader<'a> {
    table: &'a Table<'a>,
    commands: &'a CommandColumns<'a>,
    place: &'a PlaceColumns<'a>,
    values: ValueColumns<'a>,
    mission: Mission,
    items: Vec<MissionItem>,
    row_count: u32,
}

pub fn read(
    table: &Table,
    columns: &[Column],
    place: &PlaceColumns,
    commands: &CommandColumns,
    mut mission: Mission,
) -> Result<Mission> {
    let in_header = |cause| LineError::new(table.line, cause);
    if place.are_bare_letters() {
        bail!(in_header(
            "beside commands, x may be MAVLink's latitude, a map's longitude or metres. Say which, as in --columns \
             x=lat,y=lon,z=height"
                .into()
        ));
    }
    let values = ValueColumns::find(table, columns, place.rank() == Rank::Letter, &mut mission).map_err(in_header)?;
    drop_columns(columns, |index| place.uses(index) || values.uses(index) || commands.uses(index), &mut mission);
    let mut reader = ItemReader { table, commands, place, values, mission, items: Vec::new(), row_count: 0 };
    table.rows.visit(|row| reader.add(row).map(ControlFlow::Continue))?;

    let ItemReader { mut mission, mut items, .. } = reader;
    // As in a file of items, row 0 is home if it is a waypoint above sea level.
    let is_home = |item: &MissionItem| item.number == 0 && item.command == WAYPOINT && item.frame == FRAME_ABSOLUTE;
    let mut home = Home::default();
    if let Some(index) = items.iter().position(is_home).filter(|_| commands.dialect == Dialect::Mavlink) {
        let item = items.remove(index);
        home = Home::new(Some(item.written_place), Some(item.height_m));
        mission.dropped.add("row 0, which is home");
    }
    run_items::run(&items, home, &mut mission)?;
    Ok(mission)
}

impl ItemReader<'_> {
    fn add(&mut self, row: &Row) -> Result<(), String> {
        self.table.check_width(row)?;
        self.row_count += 1;
        let column = self.commands.command;
        let cell = row.cell(column.index);
        let command = match Command::parse(cell, self.commands.dialect) {
            Some(Command::Numbered(command)) => command,
            Some(Command::Dropped) => {
                self.mission.dropped.add(format!("the rows of `{}`", excerpt(cell)));
                return Ok(());
            }
            None => {
                let flag = flag(column, "ignore");
                return Err(format!(
                    "`{}` is not a command that skein knows. With {flag}, every row is flown to",
                    excerpt(cell)
                ));
            }
        };
        let sequence = self.commands.sequence.and_then(|column| number(row.cell(column.index)));
        let number = sequence.map_or(self.row_count, |number| number as u32);
        let [first, second, third] = self.commands.params.map(|column| self.param(column, row));
        let given_third = *third.as_ref().unwrap_or(&0.0);
        // A row for a camera has no column for the fifth parameter, and is there to fire it.
        let fifth = f64::from(u8::from(command == CAMERA_CONTROL));
        let bare =
            MissionItem::new(number, FRAME_RELATIVE, command, [first?, second?, given_third, 0.0, fifth, 0.0, 0.0]);
        let mut item = MissionItem { written_place: HERE, ..bare };
        let has_place = command <= LAST_NAVIGATION && command != RTL && command != DELAY;
        if !has_place {
            return run_items::push(&mut self.items, item);
        }
        let mut values = self.values.read(row, self.place.decimal_mark(row), &mut self.mission)?;
        if self.commands.dialect == Dialect::Inav {
            move_inav_params(&mut item, third?, &mut values)?;
        }
        self.add_with_place(item, values, row)
    }

    /// A parameter of the row's command, or 0 if it is not given. MAVLink writes NaN for one that is not.
    fn param(&self, column: Option<&Column>, row: &Row) -> Result<f64, String> {
        let Some(column) = column else { return Ok(0.0) };
        let cell = row.cell(column.index);
        if cell.is_empty() || cell.eq_ignore_ascii_case("nan") {
            return Ok(0.0);
        }
        cell_number(cell, self.place.decimal_mark(row)).map_err(|cause| column.complaint(cell, cause))
    }

    /// Adds an item that flies somewhere, between items for its row's speed and its row's wait.
    fn add_with_place(&mut self, bare: MissionItem, values: Values, row: &Row) -> Result<(), String> {
        if self.values.has_speeds() || self.commands.dialect == Dialect::Inav {
            let params = [GROUND_SPEED, values.speed_mps.unwrap_or(DEFAULT_SPEED)];
            run_items::push(&mut self.items, MissionItem { command: CHANGE_SPEED, params, ..bare })?;
        }
        let (frame, height_m) = match values.height.map(|height| (height.above, height.metres)) {
            Some((Heights::Relative, height_m)) => (FRAME_RELATIVE, height_m),
            Some((Heights::Absolute, height_m)) => (FRAME_ABSOLUTE, height_m),
            Some((Heights::Terrain, height_m)) => (FRAME_TERRAIN, height_m),
            Some((Heights::None, _)) | None => (FRAME_RELATIVE, 0.0),
        };
        // A take-off, a loiter or a landing may happen where the vehicle is. A waypoint with no place would be lost.
        let is_here = self.place.is_blank(row) && !matches!(bare.command, WAYPOINT | SPLINE);
        let written_place = if is_here { HERE } else { self.place.read(row)? };
        run_items::push(&mut self.items, MissionItem { frame, written_place, height_m, ..bare })?;
        if values.wait_s > 0.0 {
            run_items::push(&mut self.items, MissionItem { command: DELAY, params: [values.wait_s, 0.0], ..bare })?;
        }
        Ok(())
    }
}

/// Moves what INAV's parameters say from the item to its row's values. In a table its speeds are in m/s, and the lowest
/// bit of its third parameter says that the height is above sea level.
fn move_inav_params(item: &mut MissionItem, third: f64, values: &mut Values) -> Result<(), String> {
    let [first, second] = std::mem::take(&mut item.params);
    let (wait_s, speed_mps) = if item.command == LOITER_TIME { (first, second) } else { (0.0, first) };
    if speed_mps > MAX_INAV_SPEED_MPS {
        return Err(format!("a speed of {speed_mps} looks like INAV's own cm/s. In a table, give it in m/s"));
    }
    values.wait_s += wait_s.max(0.0);
    if speed_mps > 0.0 {
        values.speed_mps = Some(speed_mps);
    }
    if let Some(height) = &mut values.height
        && third % 2.0 == 1.0
    {
        height.above = Heights::Absolute;
    }
    Ok(())
}
