//! What the vehicle's GPS receivers report, and which of them the autopilot navigates by.

use mavlink::dialects::ardupilotmega::{GPS_RAW_INT_DATA, GPS2_RAW_DATA};

use super::altimeter::GpsAltitude;
use super::codec::Packet;
use super::parameters::Parameters;
use crate::height::SeaLevelAltitude;
use crate::time::{Stamped, Time};
use crate::vehicle::Gps;

/// How long a receiver's report is believed.
const REPORT_LIFE_S: f64 = 3.0;
/// The error of a receiver that claims none, for each unit of its HDOP: with an RTK fix, a float one, and any other.
const FIXED_M: f64 = 0.05;
const FLOAT_M: f64 = 0.5;
const PLAIN_M: f64 = 1.4;
/// A height errs by this many times the error over the ground.
const HEIGHT_SHARE: f64 = 1.5;

/// One receiver's report.
#[derive(Clone, Copy)]
pub struct ReceiverReport {
    pub gps: Gps,
    /// The root mean square of the error over the ground.
    pub error_m: f64,
    /// `None` if the receiver gives no altitude.
    pub altitude: Option<GpsAltitude>,
}

impl ReceiverReport {
    /// The lengths are in millimetres and `hdop` is in hundredths, as MAVLink has them. An accuracy of 0 is unknown.
    fn new(gps: Gps, altitude_mm: i32, hdop: u16, [horizontal_mm, vertical_mm]: [u32; 2]) -> Self {
        let claimed_m = |millimetres: u32| (millimetres > 0).then(|| f64::from(millimetres) / 1e3);
        let hdop = if hdop == u16::MAX { 1.0 } else { (f64::from(hdop) / 100.0).max(1.0) };
        let usual_m = match gps.fix {
            Gps::RTK_FIXED => FIXED_M,
            Gps::RTK_FLOAT => FLOAT_M,
            _ => PLAIN_M,
        };
        let error_m = claimed_m(horizontal_mm).unwrap_or(hdop * usual_m);
        let altitude = GpsAltitude {
            altitude: SeaLevelAltitude::from_metres(f64::from(altitude_mm) / 1e3),
            doubt_m: claimed_m(vertical_mm).unwrap_or(HEIGHT_SHARE * error_m),
        };
        let has_altitude = gps.has_fix() && (altitude_mm != 0 || vertical_mm != 0);
        Self { gps, error_m, altitude: has_altitude.then_some(altitude) }
    }
}

/// How an autopilot chooses between two receivers. No telemetry says which one it uses.
#[derive(Clone, Copy, Default)]
pub enum ReceiverChoice {
    /// It takes the one with the better fix, or blends both.
    #[default]
    Best,
    /// It takes the one with this index.
    Always(usize),
    /// It takes the one with this index, while that has a fix.
    Preferably(usize),
}

impl ReceiverChoice {
    pub fn read(parameters: &Parameters) -> Self {
        let primary = parameters.get("GPS_PRIMARY").unwrap_or(0.0) as usize;
        match parameters.get("GPS_AUTO_SWITCH").map(|value| value as u8) {
            Some(0) => Self::Always(primary),
            Some(4) => Self::Preferably(primary),
            _ => Self::Best,
        }
    }
}

#[derive(Default)]
pub struct Receivers {
    pub choice: ReceiverChoice,
    reports: [Option<Stamped<ReceiverReport>>; 2],
}

impl Receivers {
    /// Returns the packet's report, if that is of the receiver in use.
    pub fn handle_packet(&mut self, now: Time, packet: &Packet) -> Option<ReceiverReport> {
        let (index, report) = if let Some(raw) = packet.read::<GPS_RAW_INT_DATA>() {
            let gps = Gps { fix: raw.fix_type as u8, visible: raw.satellites_visible };
            (0, ReceiverReport::new(gps, raw.alt, raw.eph, [raw.h_acc, raw.v_acc]))
        } else {
            let raw = packet.read::<GPS2_RAW_DATA>()?;
            let gps = Gps { fix: raw.fix_type as u8, visible: raw.satellites_visible };
            (1, ReceiverReport::new(gps, raw.alt, raw.eph, [raw.h_acc, raw.v_acc]))
        };
        self.reports[index] = Some(Stamped::new(now, report));
        (self.index_in_use(now) == index).then_some(report)
    }

    /// The report of the receiver in use, or `None` if it is stale.
    pub fn in_use(&self, now: Time) -> Option<ReceiverReport> {
        self.report(now, self.index_in_use(now))
    }

    fn report(&self, now: Time, index: usize) -> Option<ReceiverReport> {
        self.reports.get(index)?.as_ref()?.within(now, REPORT_LIFE_S).copied()
    }

    fn index_in_use(&self, now: Time) -> usize {
        let gps = |index| self.report(now, index).map(|report| report.gps);
        match self.choice {
            ReceiverChoice::Always(index) => index,
            ReceiverChoice::Preferably(index) if gps(index).is_some_and(Gps::has_fix) => index,
            _ => {
                let [first, second] = [0, 1].map(|index| gps(index).map(|gps| (gps.fix, gps.satellites())));
                usize::from(second > first)
            }
        }
    }
}
