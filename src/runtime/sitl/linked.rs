//! One SITL process that a simulation drives: its clock, its two MAVLink links and its RC input.
//!
//! The daemon's link is SERIAL0. The simulation watches and disturbs the vehicle over a side link on SERIAL1, and sends
//! no heartbeat there, so that the failsafes act as if the daemon were alone. Both are loopback TCP on free ports.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::path::Path;

use anyhow::{Result, bail};
use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    COMMAND_LONG_DATA, GLOBAL_POSITION_INT_DATA, HEARTBEAT_DATA, MavCmd, PARAM_SET_DATA, SYSTEM_TIME_DATA,
};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Child;

use super::program::{Home, Sitl, ending, spawn};
use crate::autopilot::Framer;
use crate::autopilot::codec::{Decoder, Encoder, Packet};
use crate::time::{Stamped, Time};
use crate::vehicle::VehicleId;

/// How often an instance reports its clock.
pub const CLOCK_PERIOD_S: f64 = 0.02;
/// The side link's system id, which is neither a vehicle's, the daemon's nor a ground station's.
const SIDE_SYSTEM: u8 = 253;
const SIDE_COMPONENT: u8 = 190;
const AUTOPILOT_COMPONENT: u8 = 1;

/// A port that SITL connects to, and the connection once it has.
struct Link {
    listener: TcpListener,
    stream: Option<TcpStream>,
}

impl Link {
    fn listen() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, stream: None })
    }

    /// The link as SITL's command line names it.
    fn device(&self) -> Result<String> {
        Ok(format!("tcpclient:{}", self.listener.local_addr()?))
    }

    /// The bytes that have come since the last call.
    fn read(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match &mut self.stream {
            // An error means that there is no more for now, or that the process has ended, which is noticed apart.
            Some(stream) => _ = stream.read_to_end(&mut bytes),
            None => self.accept()?,
        }
        Ok(bytes)
    }

    fn accept(&mut self) -> Result<()> {
        match self.listener.accept() {
            Ok((stream, _)) => {
                stream.set_nonblocking(true)?;
                stream.set_nodelay(true)?;
                self.stream = Some(stream);
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// As on a cable, bytes that nobody takes are lost.
    fn write(&mut self, bytes: &[u8]) {
        if let Some(stream) = &mut self.stream {
            stream.write_all(bytes).ok();
        }
    }
}

/// A running instance. Its times are by its own clock, which counts from its boot.
pub struct LinkedSitl {
    id: VehicleId,
    process: Child,
    is_paused: bool,
    /// The latest time that the instance has reported.
    clock: Time,
    daemon_link: Link,
    framer: Framer,
    for_daemon: VecDeque<Vec<u8>>,
    side_link: Link,
    encoder: Encoder,
    decoder: Decoder,
    reports: VecDeque<Stamped<Packet>>,
    transmitter: UdpSocket,
    rc_port: u16,
}

impl LinkedSitl {
    /// Instances that are given the same `start_unix_s` agree on GPS time whenever their clocks agree.
    pub(super) fn start(sitl: &Sitl, scratch: &Path, id: VehicleId, home: Home, start_unix_s: u64) -> Result<Self> {
        let (daemon_link, side_link) = (Link::listen()?, Link::listen()?);
        let transmitter = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        let rc_port = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port();
        let mut command = sitl.command(scratch, id, home)?;
        command
            .args(["--serial0", &daemon_link.device()?, "--serial1", &side_link.device()?, "--serial2", "none"])
            .args(["--rc-in-port", &rc_port.to_string(), "--start-time", &start_unix_s.to_string()])
            // If skein is killed outright, a running SITL notices and exits. A paused one cannot, but the kernel
            // hangs up a process group that is stopped when it loses its parent.
            .process_group(0);
        Ok(Self {
            id,
            process: spawn(command)?,
            is_paused: false,
            clock: Time::ZERO,
            daemon_link,
            framer: Framer::default(),
            for_daemon: VecDeque::new(),
            side_link,
            encoder: Encoder::new(SIDE_SYSTEM, SIDE_COMPONENT),
            decoder: Decoder::default(),
            reports: VecDeque::new(),
            transmitter,
            rc_port,
        })
    }

    pub(super) fn clock(&self) -> Time {
        self.clock
    }

    /// Takes in all that the instance has sent.
    pub(super) fn receive(&mut self) -> Result<()> {
        for packet in self.decoder.feed(&self.side_link.read()?) {
            // The autopilot passes the daemon's heartbeats on.
            if packet.system != self.id.number() || packet.component != AUTOPILOT_COMPONENT {
                continue;
            }
            if let Some(time) = packet.read::<SYSTEM_TIME_DATA>() {
                self.clock = from_boot_ms(time.time_boot_ms);
            } else if self.clock > Time::ZERO {
                self.reports.push_back(Stamped::new(self.clock, packet));
            } else if packet.id == HEARTBEAT_DATA::ID {
                self.request(SYSTEM_TIME_DATA::ID, CLOCK_PERIOD_S);
            }
        }
        self.for_daemon.extend(self.framer.feed(&self.daemon_link.read()?));
        Ok(())
    }

    /// Fails if the process has ended.
    pub(super) fn check_alive(&mut self, scratch: &Path) -> Result<()> {
        match ending(&mut self.process, scratch, self.id)? {
            Some(words) => bail!(words),
            None => Ok(()),
        }
    }

    pub(super) fn set_paused(&mut self, is_paused: bool) -> Result<()> {
        if is_paused != self.is_paused
            && let Some(pid) = self.process.id()
        {
            kill(Pid::from_raw(pid as i32), if is_paused { Signal::SIGSTOP } else { Signal::SIGCONT })?;
            self.is_paused = is_paused;
        }
        Ok(())
    }

    /// Ends the process, and waits until it is gone.
    pub(super) async fn kill(&mut self) {
        self.process.kill().await.ok();
    }

    /// The next message on the side link, if the instance had sent it by `clock`.
    pub fn poll_report(&mut self, clock: Time) -> Option<Stamped<Packet>> {
        if self.reports.front()?.at <= clock { self.reports.pop_front() } else { None }
    }

    /// The next frame for the daemon. A position from after `clock` is held back, with all that follows it.
    pub fn poll_for_daemon(&mut self, clock: Time) -> Option<Vec<u8>> {
        let packets = Decoder::default().feed(self.for_daemon.front()?);
        let position = packets.first().and_then(Packet::read::<GLOBAL_POSITION_INT_DATA>);
        if position.is_some_and(|position| from_boot_ms(position.time_boot_ms) > clock) {
            return None;
        }
        self.for_daemon.pop_front()
    }

    pub fn send_from_daemon(&mut self, bytes: &[u8]) {
        self.daemon_link.write(bytes);
    }

    /// Has a message sent on the side link once a period.
    pub fn request(&mut self, id: u32, period_s: f64) {
        self.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, id as f32, (period_s * 1e6) as f32);
    }

    pub fn command(&mut self, command: MavCmd, param1: f32, param2: f32) {
        self.send(&COMMAND_LONG_DATA {
            command,
            param1,
            param2,
            target_system: self.id.number(),
            target_component: AUTOPILOT_COMPONENT,
            ..Default::default()
        });
    }

    pub fn set_parameter(&mut self, name: &str, value: f64) {
        self.send(&PARAM_SET_DATA {
            param_id: name.into(),
            param_value: value as f32,
            target_system: self.id.number(),
            target_component: AUTOPILOT_COMPONENT,
            ..Default::default()
        });
    }

    /// Sets the RC transmitter's channels, which stay as they are until the next call. A channel given as 0 is left.
    pub fn set_rc_channels(&mut self, pulses_us: [u16; 8]) {
        let packet = pulses_us.map(u16::to_ne_bytes);
        self.transmitter.send_to(packet.as_flattened(), (Ipv4Addr::LOCALHOST, self.rc_port)).ok();
    }

    /// Sends a message on the side link.
    pub fn send(&mut self, message: &impl MessageData) {
        self.encoder.send(message);
        if let Some(bytes) = self.encoder.poll_transmit() {
            self.side_link.write(&bytes);
        }
    }
}

fn from_boot_ms(time_boot_ms: u32) -> Time {
    Time::from_secs(f64::from(time_boot_ms) / 1e3)
}
