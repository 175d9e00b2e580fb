//! The monitor in a real terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use nix::pty::{Winsize, openpty};
use nix::sys::termios::{LocalFlags, tcgetattr};
use vt100::{Color, Parser};

use crate::support::{Process, Site};

/// A command in a pseudo-terminal, with an emulator of its screen.
struct Terminal {
    process: Process,
    keyboard: File,
    tty: OwnedFd,
    parser: Arc<Mutex<Parser>>,
}

fn cells(count: u16) -> std::num::NonZeroU16 {
    count.try_into().unwrap()
}

impl Terminal {
    fn open(site: &Site, words: &str, colour: bool) -> Self {
        let pty = openpty(&Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 }, None).unwrap();
        let tty = || Stdio::from(pty.slave.try_clone().unwrap());
        // A session of its own, so that this pty is its terminal and not the one that the tests run in.
        let mut command = Command::new("setsid");
        command.args(["--ctty", env!("CARGO_BIN_EXE_skein")]).args(words.split(' ')).current_dir(site.path(""));
        command.env("TERM", "xterm").env("NO_COLOR", if colour { "" } else { "1" }).env_remove("SKEIN_CONFIG");
        let process = Process(command.stdin(tty()).stdout(tty()).stderr(tty()).spawn().unwrap());
        let (keyboard, parser) = (File::from(pty.master), Arc::new(Mutex::new(Parser::new(cells(24), cells(80), 0))));
        let (mut output, shown, mut buffer) = (keyboard.try_clone().unwrap(), parser.clone(), [0; 4096]);
        spawn(move || {
            while let Ok(count @ 1..) = output.read(&mut buffer) {
                shown.lock().unwrap().process(&buffer[..count]);
            }
        });
        Self { process, keyboard, tty: pty.slave, parser }
    }

    #[track_caller]
    fn until(&self, what: &str, holds: impl Fn(&vt100::Screen) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !holds(self.parser.lock().unwrap().screen()) {
            assert!(Instant::now() < deadline, "never {what}:\n{}", self.parser.lock().unwrap().screen().contents());
            sleep(Duration::from_millis(10));
        }
    }

    #[track_caller]
    fn press(&mut self, keys: &str, then_shows: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.until(then_shows, |screen| screen.contents().contains(then_shows));
    }

    fn has_colour(&self) -> bool {
        let parser = self.parser.lock().unwrap();
        let mut cells = (0..24).flat_map(|row| (0..80).map(move |column| (row, column)));
        cells.any(|(row, column)| parser.screen().cell(row, column).unwrap().fgcolor() != Color::Default)
    }

    #[track_caller]
    fn assert_restored(&self) {
        self.until("restored", |screen| !screen.alternate_screen() && !screen.hide_cursor());
        assert!(tcgetattr(&self.tty).unwrap().local_flags.contains(LocalFlags::ECHO | LocalFlags::ICANON));
    }
}

#[test]
fn in_the_demo_a_newcomer_kills_the_master_holds_resumes_and_lands_and_then_replays_it() {
    let site = Site::new();
    site.write("far.kml", crate::support::HOP.replace("47.0001", "47.1"));
    let mut terminal = Terminal::open(&site, "demo --mission far.kml --speedup 12 --logs .", true);
    terminal.press("", "in formation at the start");
    terminal.press("", "ALL WELL");
    assert!(terminal.has_colour());
    terminal.press("k", "is now master");
    terminal.press("", "SILENT");
    terminal.press("h", "HOLDING");
    terminal.until("still", |screen| screen.contents().matches("held         GUIDED     20.0  0.0").count() == 4);
    terminal.press("r", "Let the whole fleet fly on?");
    terminal.press("y", "20.0  5.0");

    terminal.parser.lock().unwrap().screen_mut().set_size(cells(40), cells(150));
    let tty = terminal.tty.try_clone().unwrap();
    assert!(Command::new("stty").args(["rows", "40", "cols", "150"]).stdin(tty).status().unwrap().success());
    terminal.until("wide", |screen| screen.contents_between(1, 70, 1, 150).contains("Vehicles"));
    terminal.press("l", "Land the whole fleet");
    terminal.press("y", "0/5 flying");
    terminal.press("q", "skein report ./ground-000001.jsonl");
    assert!(terminal.process.0.wait().unwrap().success());
    terminal.assert_restored();

    let mut replay = Terminal::open(&site, "monitor --replay ground-000001.jsonl --speed 16", false);
    replay.press(">", "32x");
    replay.press("", "0/5 flying");
    replay.press(" ", "paused");
    assert!(!replay.has_colour());
    assert!(replay.process.terminate().success());
    replay.assert_restored();
}

#[test]
fn two_monitors_that_start_in_mid_flight_see_it_and_either_can_stop_it() {
    let site = Site::with_fleet(2);
    let (_autopilots, addresses) = site.autopilots(2);
    let _daemons: Vec<Process> = (1..).zip(&addresses).map(|(id, at)| site.daemon(id, &format!("tcp:{at}"))).collect();
    site.write("far.kml", crate::support::HOP.replace("47.0001", "47.01"));
    site.run("check --fix").expect(0, "vehicle 2: ready");
    site.run("hold").expect(0, "not flying: vehicles 1 and 2");

    let mut fly = Terminal::open(&site, "fly far.kml --altitude 3 --wait", true);
    fly.press("", "Take off? [y/N]");
    fly.press("y\n", "taking up the formation");
    fly.press("\u{3}", "The fleet is still flying");
    fly.press("", "skein land");
    site.write("ground.toml", site.read("ground.toml").replace("\"logs\"", "\"far.kml/logs\""));
    let mut monitors = [(); 2].map(|()| Terminal::open(&site, "monitor", true));
    monitors.iter_mut().for_each(|monitor| monitor.press("", "has the plan"));
    monitors[0].press("", "cannot write the log");
    monitors[0].press("h", "hold: obeyed: vehicles 1 and 2");
    monitors[1].press("", "HOLDING");
    monitors[1].press("\u{3}", "The fleet is still flying");
    monitors[1].assert_restored();

    let mut land = Terminal::open(&site, "land", true);
    land.press("", "[y/N]");
    land.press("\n", "nothing was sent");
    site.run("resume --vehicle 9").expect(1, "NO ANSWER: vehicle 9");
    site.run("land").expect(0, "obeyed: vehicles 1 and 2");
    monitors[0].press("", "0/2 flying");
}

#[test]
fn a_fix_shows_its_changes_and_makes_none_until_the_operator_agrees() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let _daemon = site.daemon(1, &format!("tcp:{}", addresses[0]));
    for (answer, outcome) in [("n\n", "`skein check --fix` sets"), ("y\n", "vehicle 1: ready")] {
        let mut check = Terminal::open(&site, "check --fix", false);
        check.press("", "Set them? [y/N]");
        check.press("", "vehicle 1: would set FS_GCS_ENABLE: 0 -> 5");
        check.press(answer, outcome);
    }
}
