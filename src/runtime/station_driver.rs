//! Drives a ground station with a real network and a real clock.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::Result;

use super::recorder::JsonlWriter;
use super::{Clock, Network, Transport, new_session};
use crate::config::LogConfig;
use crate::ground::{LogRecords, Station};
use crate::log::{Entry, Record};
use crate::protocol::{Key, Reception, Rejection};
use crate::text::printable;
use crate::time::Time;
use crate::vehicle::VehicleId;

const MAX_FOREIGNERS: usize = 8;

pub struct StationDriver {
    pub station: Station,
    clock: Clock,
    network: Network,
    journal: LogRecords,
    chronicle: Option<JsonlWriter>,
    remarks: Vec<Entry>,
    /// The last failure of the log that was told.
    pub log_failure: Option<String>,
    /// Hosts whose datagrams look like skein's but do not open, which may explain a missing vehicle.
    pub foreigners: BTreeMap<IpAddr, Rejection>,
}

impl StationDriver {
    pub fn open(expected: Vec<VehicleId>, key: &Key, transport: Transport) -> Result<Self> {
        let clock = Clock::start();
        Ok(Self {
            station: Station::new(clock.now(), expected, key, new_session()?),
            clock,
            network: Network::open(transport)?,
            journal: LogRecords::new(clock.now()),
            chronicle: None,
            remarks: Vec::new(),
            log_failure: None,
            foreigners: BTreeMap::new(),
        })
    }

    /// Counted from when it opened.
    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// From now on, what `records` gives is logged.
    pub fn keep_log(&mut self, config: &LogConfig) {
        self.keep_log_as(config, "ground");
    }

    pub fn keep_log_as(&mut self, config: &LogConfig, source: &str) {
        self.chronicle = JsonlWriter::open(self.now(), config, source, 1.0);
    }

    /// Returns the files that were written.
    pub fn close_log(&mut self) -> Vec<PathBuf> {
        self.chronicle.take().map(JsonlWriter::close).unwrap_or_default()
    }

    /// Adds an event of the caller's own to the next records.
    pub fn remark(&mut self, text: String) {
        self.remarks.push(Entry::Event { text, alarm: false });
    }

    /// One tick, and what it brought. It takes the station's events.
    pub async fn records(&mut self) -> Vec<Record> {
        let now = self.tick().await;
        let failure = self.chronicle.as_ref().and_then(JsonlWriter::failure);
        if let Some(text) = failure.filter(|text| self.log_failure.as_ref() != Some(text)) {
            self.log_failure = Some(text.clone());
            self.remarks.push(Entry::Event { text: printable(&format!("cannot write the {text}")), alarm: true });
        }
        let mut records = self.journal.poll(now, &mut self.station);
        records.extend(self.remarks.drain(..).map(|remark| Record::new(now.secs(), remark)));
        if let Some(chronicle) = &mut self.chronicle {
            chronicle.write(&records);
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
                () = self.clock.reach(due) => {}
                (datagram, from) = self.network.receive() => match self.station.handle_datagram(self.clock.now(), datagram) {
                    Reception::Foreign(rejection) if self.foreigners.len() < MAX_FOREIGNERS => {
                        self.foreigners.insert(from.ip(), rejection);
                    }
                    Reception::Station => self.network.acknowledge(from, Reception::Station),
                    _ => {}
                },
            }
            let now = self.clock.now();
            self.station.handle_timeout(now);
            self.station.keep_in_touch(now);
            self.send();
            if now >= due {
                return now;
            }
        }
    }

    fn send(&mut self) {
        while let Some(datagram) = self.station.poll_transmit() {
            self.network.send(&datagram);
        }
    }
}
