//! What the program's tests share: a scratch folder, processes that stop when dropped, and waits with a deadline.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

/// A route of about 11 m to the north, from where `Site::autopilots` puts its pads.
pub const HOP: &str =
    "<kml><Placemark><LineString><coordinates>8,47 8,47.0001</coordinates></LineString></Placemark></kml>";

const WAIT_TIMEOUT: Duration = Duration::from_secs(240);
const POLL_PERIOD: Duration = Duration::from_millis(250);

/// A scratch folder to run commands in.
pub struct Site(TempDir);

/// The exit code and the output of a command that has ended.
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(mut command: Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// Fails unless the command exited with `code` and printed `words` on either stream.
    #[track_caller]
    pub fn expect(self, code: i32, words: &str) -> Self {
        assert!(
            self.code == code && (self.out.contains(words) || self.err.contains(words)),
            "exit {}\n{}{}",
            self.code,
            self.out,
            self.err
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// A running program. It is asked to stop when dropped, so that it stops its own children too.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    pub fn terminate(&mut self) -> ExitStatus {
        if self.0.try_wait().unwrap().is_none() {
            self.signal(Signal::SIGTERM);
        }
        self.0.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.terminate();
    }
}

impl Site {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A site with a fleet's configs in it, on a multicast port of its own.
    pub fn with_fleet(count: usize) -> Self {
        let site = Self::new();
        site.run(&format!("init . --vehicles {count}")).expect(0, "Wrote");
        let port = format!(":{}", free_udp_port());
        for name in (1..=count).map(|id| format!("vehicle-{id}.toml")).chain(["ground.toml".into()]) {
            site.write(&name, site.read(&name).replace(":14783", &port));
        }
        site.write("hop.kml", HOP);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, words: &str) -> Command {
        self.command_under("", words)
    }

    /// A command that `wrapper` starts. `SKEIN_TEST_PROGRAM` is a command to run in skein's place, such as an
    /// emulator's.
    pub fn command_under(&self, wrapper: &str, words: &str) -> Command {
        let other = std::env::var("SKEIN_TEST_PROGRAM").ok();
        let program = other.as_ref().map_or(vec![env!("CARGO_BIN_EXE_skein")], |other| other.split(' ').collect());
        let mut line = wrapper.split_whitespace().chain(program).chain(words.split(' '));
        let mut command = Command::new(line.next().unwrap());
        command
            .args(line)
            .current_dir(self.0.path())
            .env_remove("SKEIN_CONFIG")
            .env_remove("SKEIN_HUB")
            .env_remove("SKEIN_TOKEN_FILE")
            .env_remove("SKEIN_CA_FILE")
            .env_remove("SKEIN_DATABASE")
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        Ran::of(self.command(words))
    }

    pub fn start(&self, words: &str) -> Process {
        Process(self.command(words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap())
    }

    /// Embedded autopilots 6 m apart that write `tracks.csv`, and the address of each.
    pub fn autopilots(&self, count: usize) -> (Process, Vec<String>) {
        let pads: Vec<[usize; 2]> = (0..count).map(|index| [6 * index, 0]).collect();
        self.autopilots_of(&format!("origin = [47, 8]\n[fleet]\npads = {pads:?}"), count)
    }

    pub fn autopilots_of(&self, scenario: &str, count: usize) -> (Process, Vec<String>) {
        self.write("pads.toml", scenario);
        let mut process = self.start("autopilot pads.toml --any-ports --boot 0 --tracks tracks.csv");
        let lines = BufReader::new(process.0.stdout.take().unwrap()).lines().take(count);
        let addresses = lines.map(|line| line.unwrap().split_once("tcp:").unwrap().1.to_owned()).collect();
        (process, addresses)
    }

    /// ArduCopter SITL for this vehicle, on its usual ports, with more parameters and arguments.
    pub fn sitl(&self, id: usize, parameters: &str, arguments: &[&str]) -> Process {
        let folder = self.path(&format!("sitl-{id}"));
        let defaults = fs::read_to_string(std::env::var_os("ARDUCOPTER_DEFAULTS").unwrap()).unwrap();
        fs::create_dir(&folder)
            .and_then(|()| fs::write(folder.join("own.parm"), format!("{defaults}\n{parameters}\n")))
            .unwrap();
        let mut sitl = Command::new(std::env::var_os("ARDUCOPTER").unwrap());
        sitl.args([
            "--model",
            "quad",
            "--home",
            "47,8,10,0",
            "--defaults",
            "own.parm",
            "--instance",
            &(id - 1).to_string(),
        ])
        .args(arguments);
        Process(sitl.current_dir(folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    pub fn daemon(&self, id: usize, endpoint: &str) -> Process {
        self.start(&format!("daemon --config vehicle-{id}.toml --autopilot {endpoint}"))
    }

    /// Autopilots, their addresses and their daemons, all ready to fly.
    pub fn ready_fleet(&self, count: usize) -> (Process, Vec<String>, Vec<Process>) {
        let (autopilots, addresses) = self.autopilots(count);
        let daemons = (1..).zip(&addresses).map(|(id, at)| self.daemon(id, &format!("tcp:{at}"))).collect();
        self.run("check --fix").expect(0, "ready");
        (autopilots, addresses, daemons)
    }

    /// The whole frames of `tracks.csv`: each vehicle's east, north, up and armed.
    pub fn tracks(&self) -> Vec<Vec<[f64; 4]>> {
        let text = self.read("tracks.csv");
        let rows = text.split_inclusive('\n').skip(1).filter_map(|row| row.strip_suffix('\n'));
        let rows: Vec<Vec<f64>> =
            rows.map(|row| row.split(',').map(|field| field.parse().unwrap()).collect()).collect();
        let count = rows.iter().map(|row| row[1] as usize).max().unwrap_or(1);
        rows.chunks_exact(count).map(|frame| frame.iter().map(|row| row[2..].try_into().unwrap()).collect()).collect()
    }

    #[track_caller]
    pub fn await_tracks(&self, holds: impl Fn(&[[f64; 4]]) -> bool) {
        await_that(|| self.tracks().last().is_some_and(|frame| holds(frame)));
    }

    /// Waits until the fleet's status satisfies `holds`.
    #[track_caller]
    pub fn await_status(&self, holds: impl Fn(&[Value]) -> bool) {
        let deadline = Instant::now() + WAIT_TIMEOUT;
        loop {
            let status = self.run("status --json").json();
            if holds(status["vehicles"].as_array().unwrap()) {
                return;
            }
            assert!(Instant::now() < deadline, "{status}");
            std::thread::sleep(POLL_PERIOD);
        }
    }
}

pub fn free_udp_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[track_caller]
pub fn await_that(holds: impl Fn() -> bool) {
    let deadline = Instant::now() + WAIT_TIMEOUT;
    while !holds() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(POLL_PERIOD);
    }
}

/// Runs a script, which must succeed, and returns what it printed.
#[track_caller]
pub fn shell(script: &str) -> String {
    let mut sh = Command::new("sh");
    sh.args(["-ec", script]);
    Ran::of(sh).expect(0, "").out
}
