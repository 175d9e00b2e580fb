//! Works the camera or the sensor along the lanes, and keeps what a sortie brings back until the station has it.
//!
//! A viewpoint counts as done only once the autopilot has confirmed its photo, or the sensor has passed over it.

use std::collections::VecDeque;

use crate::agent::event::Event;
use crate::agent::job::Tick;
use crate::agent::sensor_watch::SensorWatch;
use crate::agent::sightings::Sightings;
use crate::agent::steering::Line;
use crate::geometry::{DVec2, Frame, LatLon, Motion};
use crate::photo::Photo;
use crate::protocol::{AbortReason, Detection, Finding, Instrument, SortiePlan};
use crate::time::FlightTime;

/// A photo is asked for this long and this far before its viewpoint, which is what the command takes to arrive.
const LEAD_S: f64 = 0.1;
const LEAD_M: f64 = 0.3;
/// How long the autopilot has to confirm a photo.
const CONFIRM_S: f64 = 3.0;
/// After this many photos in a row that it has not confirmed, the camera counts as broken.
const MAX_UNCONFIRMED: u32 = 4;
/// Room for each viewpoint and each detection, and for photos that the autopilot takes by itself.
const MAX_FINDINGS: usize = 2 * SortiePlan::MAX_VIEWPOINTS + Detection::MAX;

/// A photo that has been asked for.
struct Asked {
    viewpoint: u16,
    place: DVec2,
    at: FlightTime,
}

/// One sortie's findings so far.
pub struct Logbook {
    frame: Frame,
    pub findings: Vec<Finding>,
    /// `None` if the vehicle carries a camera.
    pub sightings: Option<Sightings>,
    pub sensor: SensorWatch,
    /// How many viewpoints have been passed, in all and on the present leg.
    passed: u16,
    passed_on_leg: u16,
    asked: VecDeque<Asked>,
    unconfirmed: u32,
    /// Whether the camera is to fire at this tick.
    pub shutter: bool,
}

impl Logbook {
    pub fn new(plan: &SortiePlan) -> Self {
        let frame = Frame::new(plan.origin);
        let sightings = match plan.instrument {
            Instrument::Camera => None,
            Instrument::Sensor { merge_m } => Some(Sightings::new(plan.vehicle, frame, merge_m)),
        };
        Self {
            frame,
            findings: Vec::new(),
            sightings,
            sensor: SensorWatch::Unknown,
            passed: 0,
            passed_on_leg: 0,
            asked: VecDeque::new(),
            unconfirmed: 0,
            shutter: false,
        }
    }

    /// Starts a tick, in any phase of the sortie.
    pub fn begin_tick(&mut self, tick: &Tick, here: DVec2, events: &mut Vec<Event>) {
        self.shutter = false;
        while self.asked.front().is_some_and(|asked| tick.clock - asked.at > CONFIRM_S) {
            self.asked.pop_front();
            self.unconfirmed += 1;
        }
        let Some(sightings) = &mut self.sightings else { return };
        self.sensor.observe(tick.now, tick.vehicle.has_sensor);
        for detection in sightings.release(tick.clock, tick.vehicle.utc, here, usize::MAX) {
            events.push(Event::Detected(detection.clone()));
            self.add(Finding::Detection(detection));
        }
    }

    /// Why the vehicle can do no more of its work, if it cannot.
    pub fn fault(&self, tick: &Tick) -> Option<AbortReason> {
        if self.unconfirmed >= MAX_UNCONFIRMED {
            return Some(AbortReason::Camera);
        }
        self.sensor.is_lost_for_good(tick.now).then_some(AbortReason::Sensor)
    }

    pub fn has_begun(&self) -> bool {
        self.passed > 0
    }

    /// Deals with the next of a leg's `viewpoints`, if the vehicle has got to it. With `is_at_end` it has got to all.
    /// Returns whether all are dealt with.
    pub fn pass(
        &mut self,
        (line, viewpoints): (&Line, u16),
        own: &Motion,
        is_at_end: bool,
        tolerance_m: f64,
        clock: FlightTime,
    ) -> bool {
        if self.passed_on_leg >= viewpoints {
            return true;
        }
        let point = line.from.lerp(line.to, f64::from(self.passed_on_leg) / f64::from(viewpoints - 1).max(1.0));
        let ahead_m = (point - own.position).dot(line.along());
        if is_at_end || (line.from != line.to && ahead_m <= LEAD_M + LEAD_S * own.velocity.length()) {
            let viewpoint = self.passed;
            self.passed += 1;
            self.passed_on_leg += 1;
            match self.sightings {
                _ if (point - own.position).truncate().length() > tolerance_m => {}
                Some(_) if self.sensor.is_lost() => {}
                Some(_) => self.add(Finding::Swept(viewpoint)),
                None => {
                    self.shutter = true;
                    self.asked.push_back(Asked { viewpoint, place: own.position.truncate(), at: clock });
                }
            }
        }
        self.passed_on_leg >= viewpoints
    }

    pub fn begin_leg(&mut self) {
        self.passed_on_leg = 0;
    }

    /// Takes a photo for the one that was asked for nearest to it.
    pub fn hear_photo(&mut self, photo: Photo) {
        if self.sightings.is_some() {
            return;
        }
        let place = self.frame.to_local(LatLon::from_e7(photo.place_e7));
        let distances_m = self.asked.iter().map(|asked| asked.place.distance(place));
        let nearest = distances_m.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b));
        let asked = nearest.and_then(|(index, _)| self.asked.remove(index));
        if asked.is_some() {
            self.unconfirmed = 0;
        }
        self.add(Finding::Photo(asked.map(|asked| asked.viewpoint), photo));
    }

    pub fn add(&mut self, finding: Finding) {
        if self.findings.len() < MAX_FINDINGS {
            self.findings.push(finding);
        }
    }
}
