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
use super::values::ValueColumns;
use super::words::Words;
use crate::mission::contents::Mission;
use crate::mission::error::LineError;
use crate::mission::fields::number;
use crate::mission::item::{
    CHANGE_SPEED, DEFAULT_SPEED, DELAY, FRAME_ABSOLUTE, FRAME_RELATIVE, FRAME_TERRAIN, GROUND_SPEED, HERE, JUMP, LAND,
    LAST_NAVIGATION, LOITER_FOR_EVER, LOITER_TIME, LOITER_TURNS, MissionItem, RTL, SPLINE, TAKE_OFF, WAYPOINT,
};
use crate::mission::route::Heights;
use crate::mission::run_items::{self, Home};
use crate::text::excerpt;

/// The titles under which a command may also be MAVLink's number.
const MAVLINK_TITLES: [&str; 2] = ["command", "cmd"];
/// The other titles of a column of commands. They may as well head a number or a remark.
const OTHER_TITLES: [&str; 4] = ["wp", "action", "type", "wp_type"];

/// What a cell of the column of commands says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    /// One of MAVLink's commands.
    Numbered(u16),
    /// A word for something that flies nowhere.
    Dropped,
}

impl Command {
    /// The command, or `None` if it is not understood. `is_mavlink` says that the title is one of MAVLink's.
    fn parse(cell: &str, is_mavlink: bool) -> Option<Self> {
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
            _ => {
                let flies_nowhere =
                    words.position(&["do", "set", "condition", "jump", "roi", "poi", "home"]) == Some(0);
                return flies_nowhere.then_some(Self::Dropped);
            }
        };
        Some(Self::Numbered(number))
    }
}

/// The columns of each row's command.
pub struct CommandColumns<'a> {
    command: &'a Column,
    is_mavlink: bool,
    /// The number by which a jump names a row.
    sequence: Option<&'a Column>,
    /// MAVLink's first two parameters.
    params: [Option<&'a Column>; 2],
}

impl<'a> CommandColumns<'a> {
    pub fn find(columns: &'a [Column]) -> Option<Self> {
        let titled = |title: &str| columns.iter().find(|column| column.is_titled(title) && !column.is_chosen);
        let mavlink = MAVLINK_TITLES.into_iter().filter_map(titled).find(|column| holds_commands(column, true));
        let other = OTHER_TITLES.into_iter().filter_map(titled).find(|column| holds_commands(column, false));
        let command = mavlink.or(other)?;
        let is_mavlink = mavlink.is_some();
        Some(Self { command, is_mavlink, sequence: titled("seq"), params: [titled("param1"), titled("param2")] })
    }

    fn uses(&self, column: usize) -> bool {
        [Some(self.command), self.sequence].iter().chain(&self.params).flatten().any(|used| used.index == column)
    }
}

/// Whether a column holds commands. Under a title that is not MAVLink's, `Waypoint` and `Land` may be only names.
fn holds_commands(column: &Column, is_mavlink: bool) -> bool {
    let commands: Vec<Option<Command>> = column.values.iter().map(|value| Command::parse(value, is_mavlink)).collect();
    let has = |command| commands.contains(&Some(command));
    let has_row_not_to_fly_to = has(Command::Dropped) || has(Command::Numbered(RTL));
    let has_only_commands = commands.len() > 1 && !commands.contains(&None);
    has(Command::Numbered(WAYPOINT)) && (is_mavlink || has_row_not_to_fly_to || has_only_commands)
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
    if let Some(index) = items.iter().position(is_home).filter(|_| commands.is_mavlink) {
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
        let command = match Command::parse(cell, self.commands.is_mavlink) {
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
        let [first, second] = self.commands.params.map(|column| self.param(column, row));
        let params = [first?, second?];
        let item = MissionItem { number, frame: FRAME_RELATIVE, command, params, written_place: HERE, height_m: 0.0 };
        let has_place = command <= LAST_NAVIGATION && command != RTL && command != DELAY;
        if has_place { self.add_with_place(item, row) } else { run_items::push(&mut self.items, item) }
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
    fn add_with_place(&mut self, bare: MissionItem, row: &Row) -> Result<(), String> {
        let values = self.values.read(row, self.place.decimal_mark(row), &mut self.mission)?;
        if self.values.has_speeds() {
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
