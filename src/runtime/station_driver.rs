//! Drives a ground station with a real network and a real clock, and keeps its log.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use anyhow::Result;

use super::clock::Clock;
use super::network::{FleetNetwork, UdpNetwork};
use super::random::new_session;
use super::recorder::JsonlWriter;
use super::transport::Transport;
use crate::config::LogConfig;
use crate::ground::{LogRecords, Station};
use crate::log::{Entry, Record};
use crate::protocol::{Key, Reception, Rejection};
use crate::text::printable;
use crate::time::Time;
use crate::vehicle::VehicleId;

const MAX_REJECTED_HOSTS: usize = 8;
/// A station has only one log, which gets the whole of the size cap.
const LOG_CAP_SHARE: f64 = 1.0;

/// A ground station with its socket, its clock and its log. It does nothing between calls of `tick`.
pub struct StationDriver {
    pub station: Station,
    clock: Clock,
    network: UdpNetwork,
    log_records: LogRecords,
    /// `None` until a log is started, and if logs are off.
    log_writer: Option<JsonlWriter>,
    /// Events that do not come from the station, for the next tick's records.
    extra_events: Vec<Entry>,
    /// The last failure of the log that the operator was told of.
    pub log_failure: Option<String>,
    /// Hosts whose datagrams look like skein's but do not open, which may explain a missing vehicle.
    pub rejected_hosts: BTreeMap<IpAddr, Rejection>,
}

impl StationDriver {
    pub fn open(expected: Vec<VehicleId>, key: &Key, transport: Transport) -> Result<Self> {
        let clock = Clock::start();
        Ok(Self {
            station: Station::new(clock.now(), expected, key, new_session()?),
            clock,
            network: UdpNetwork::open(transport)?,
            log_records: LogRecords::new(clock.now()),
            log_writer: None,
            extra_events: Vec::new(),
            log_failure: None,
            rejected_hosts: BTreeMap::new(),
        })
    }

    /// The time since the driver was opened.
    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// From now on, logs what `tick_and_log` returns, in files named `ground-NUMBER.jsonl`.
    pub fn start_log(&mut self, config: &LogConfig) {
        self.start_log_as(config, "ground");
    }

    /// The same as `start_log`, with `name` in place of `ground`.
    pub fn start_log_as(&mut self, config: &LogConfig, name: &str) {
        self.log_writer = JsonlWriter::open(self.now(), config, name, LOG_CAP_SHARE);
    }

    /// Returns the files that were written.
    pub fn close_log(&mut self) -> Vec<PathBuf> {
        self.log_writer.take().map(JsonlWriter::close).unwrap_or_default()
    }

    /// Adds an event of the caller's own to the next records.
    pub fn add_event(&mut self, text: String) {
        self.extra_events.push(Entry::Event { text, alarm: false });
    }

    /// Runs one tick, and logs and returns its records. The station's events are taken into those records.
    pub async fn tick_and_log(&mut self) -> Vec<Record> {
        let now = self.tick().await;
        let failure = self.log_writer.as_ref().and_then(JsonlWriter::failure);
        if let Some(text) = failure
            && self.log_failure.as_ref() != Some(&text)
        {
            self.log_failure = Some(text.clone());
            self.extra_events.push(Entry::Event { text: printable(&format!("cannot write the {text}")), alarm: true });
        }
        let mut records = self.log_records.poll(now, &mut self.station);
        records.extend(self.extra_events.drain(..).map(|entry| Record::new(now.secs(), entry)));
        if let Some(log_writer) = &mut self.log_writer {
            log_writer.write(&records);
        }
        records
    }

    /// Listens and talks until the station's next tick, a tenth of a second at most.
    pub async fn tick(&mut self) -> Time {
        let due = self.station.poll_timeout();
        self.send();
        loop {
            tokio::select! {
                biased;
                () = self.clock.sleep_until(due) => {}
                (datagram, from) = self.network.receive() => self.handle_datagram(&datagram, from),
            }
            let now = self.clock.now();
            self.station.handle_timeout(now);
            self.send();
            if now >= due {
                return now;
            }
        }
    }

    fn handle_datagram(&mut self, datagram: &[u8], from: SocketAddr) {
        match self.station.handle_datagram(self.clock.now(), datagram) {
            Reception::Foreign(rejection) if self.rejected_hosts.len() < MAX_REJECTED_HOSTS => {
                self.rejected_hosts.insert(from.ip(), rejection);
            }
            Reception::Station => self.network.acknowledge(from, Reception::Station),
            _ => {}
        }
    }

    fn send(&mut self) {
        while let Some(datagram) = self.station.poll_transmit() {
            self.network.send(&datagram);
        }
    }
}
