//! One vehicle at one moment, in the words that `status`, the monitor and the log share.

use serde::{Deserialize, Serialize};

use super::rounded;
use crate::space::{Frame, LatLon};
use crate::vehicle::VehicleId;
use crate::wire::{Beacon, Duty, Outcome, Setback};

/// News up to this old is carried forward, so that all vehicles are seen at one instant.
const CARRIED_S: f64 = 1.0;

/// What is unknown is nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub id: VehicleId,
    #[serde(flatten)]
    pub news: News,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct News {
    pub role: String,
    pub phase: String,
    pub armed: bool,
    pub mode: Option<String>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    pub alt_m: Option<f64>,
    pub speed_mps: Option<f64>,
    pub battery_pct: Option<u8>,
    pub gps: Option<String>,
    pub satellites: Option<u8>,
    pub ready: bool,
    pub held: bool,
    /// In the formation, between the first waypoint and the last.
    pub on_route: bool,
    /// Nothing for one that has never been heard.
    pub age_s: Option<f64>,
    /// The share of its datagrams that have arrived lately.
    pub link_pct: Option<u8>,
    /// The flight's clock, which aligns the logs of different vehicles.
    pub clock_s: Option<f64>,
    /// Why it left this flight, or its last.
    pub gave_up: Option<String>,
    /// It left because the operator said so.
    pub told: bool,
    pub problems: Vec<String>,
}

impl State {
    pub fn unheard(id: VehicleId) -> Self {
        Self { id, news: News { role: "none".into(), phase: "unheard".into(), ..News::default() } }
    }

    pub fn new(beacon: &Beacon, age_s: f64) -> Self {
        let status = beacon.flight();
        let moved = beacon.place.map(|place| {
            let frame = Frame::new(place.lat_lon());
            let motion = place.motion(frame);
            let position = motion.position + motion.velocity * if age_s < CARRIED_S { age_s } else { 0.0 };
            (frame.to_lat_lon(position.truncate()), position.z, motion.velocity.truncate().length())
        });
        let outcome = match &beacon.duty {
            Duty::Idle { last } => last.map(|(_, outcome)| outcome),
            Duty::Formation(status) => status.outcome,
        };
        let news = News {
            role: status.map_or("none", |status| if status.master { "master" } else { "follower" }).into(),
            phase: status.map_or_else(|| "idle".into(), |status| status.phase.to_string()),
            armed: beacon.armed,
            mode: beacon.mode.map(|mode| mode.to_string()),
            lat: moved.map(|(place, ..)| rounded(place.lat, 7)),
            lon: moved.map(|(place, ..)| rounded(place.lon, 7)),
            alt_m: moved.map(|(_, height_m, _)| rounded(height_m, 2)),
            speed_mps: moved.map(|(.., speed_mps)| rounded(speed_mps, 2)),
            battery_pct: beacon.battery_pct,
            gps: beacon.gps.map(|gps| gps.kind().into()),
            satellites: beacon.gps.and_then(|gps| gps.satellites()),
            ready: beacon.ready,
            held: status.is_some_and(|status| status.held),
            age_s: Some(rounded(age_s, 2)),
            link_pct: None,
            clock_s: status.map(|status| rounded(status.clock.secs() + age_s, 3)),
            gave_up: match outcome {
                Some(Outcome::GaveUp(setback)) => Some(setback.to_string()),
                _ => None,
            },
            told: matches!(outcome, Some(Outcome::GaveUp(Setback::Told(_)))),
            on_route: status.is_some_and(|status| status.on_route),
            problems: Vec::new(),
        };
        Self { id: beacon.id, news }
    }
}

impl News {
    pub fn lat_lon(&self) -> Option<LatLon> {
        Some(LatLon { lat: self.lat?, lon: self.lon? })
    }

    pub fn is_master(&self) -> bool {
        self.role == "master"
    }
}
