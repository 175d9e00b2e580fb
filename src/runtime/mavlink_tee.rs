//! Copies a daemon's MAVLink conversation to the `.tlog` and to a ground station, in whole frames.

use super::mavlink_link::{FarEnd, MavlinkLink};
use super::recorder::Tlog;
use crate::autopilot::Framer;
use crate::config::Endpoint;
use crate::time::Time;

/// The `.tlog` gets both directions of the autopilot link. The ground station gets what the autopilot sends.
pub struct MavlinkTee {
    ground_station: Option<MavlinkLink>,
    tlog: Option<Tlog>,
    from_autopilot: Framer,
    to_autopilot: Framer,
    from_ground_station: Framer,
}

impl MavlinkTee {
    pub fn new(passthrough: Option<Endpoint>, tlog: Option<Tlog>) -> Self {
        Self {
            ground_station: passthrough.map(|endpoint| MavlinkLink::open(endpoint, FarEnd::GroundStation)),
            tlog,
            from_autopilot: Framer::default(),
            to_autopilot: Framer::default(),
            from_ground_station: Framer::default(),
        }
    }

    pub fn came_from_autopilot(&mut self, now: Time, bytes: &[u8]) {
        let frames = self.from_autopilot.feed(bytes);
        self.record(now, &frames);
        if let Some(ground_station) = &self.ground_station
            && !frames.is_empty()
        {
            ground_station.send(frames.concat());
        }
    }

    /// Sends the ground station whole frames that the daemon has written in the autopilot's place.
    pub fn answer_ground_station(&self, frames: Vec<u8>) {
        if let Some(ground_station) = &self.ground_station {
            ground_station.send(frames);
        }
    }

    pub fn went_to_autopilot(&mut self, now: Time, bytes: &[u8]) {
        let frames = self.to_autopilot.feed(bytes);
        self.record(now, &frames);
    }

    /// Waits for bytes from the ground station, and returns the frames that they complete. Without a ground station
    /// it waits for ever.
    pub async fn receive_from_ground_station(&mut self) -> Vec<Vec<u8>> {
        if let Some(ground_station) = &mut self.ground_station
            && let Some(bytes) = ground_station.receive().await
        {
            return self.from_ground_station.feed(&bytes);
        }
        std::future::pending().await
    }

    fn record(&mut self, now: Time, frames: &[Vec<u8>]) {
        let Some(tlog) = &mut self.tlog else { return };
        for frame in frames {
            tlog.write(now, frame);
        }
    }
}
