//! The sane range of each quantity that a person may give, the same for a file and for a flag.
//!
//! Each quantity gets a module of its own, such as `bounds::speed_mps`. A config's key names it in
//! `#[serde(with = "...")]`, and a flag gives its `parse` to clap.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::vehicle::MAX_VEHICLES;

/// A larger number than this is shown with an exponent, rather than with up to 300 digits.
const LONGEST_PLAIN: f64 = 1e15;

/// Makes a module for each line of `name: least, most, unit;`.
macro_rules! bounds {
    ($($name:ident: $least:expr, $most:expr, $unit:literal;)*) => {$(
        #[allow(dead_code, reason = "not every quantity is both a key and a flag")]
        pub mod $name {
            /// A value that was checked as it was read. It serves where a key is optional, or is in a list.
            #[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
            pub struct Checked(#[serde(deserialize_with = "deserialize")] pub f64);

            /// The value if it is in range, or else words that say what the range is.
            pub fn check(value: f64) -> Result<f64, String> {
                super::check(value, $least..=$most, $unit)
            }

            /// Reads and checks the value of a key.
            pub fn deserialize<'de, D: serde::Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
                check(serde::Deserialize::deserialize(input)?).map_err(serde::de::Error::custom)
            }

            /// Parses and checks the value of a flag.
            pub fn parse(text: &str) -> Result<f64, String> {
                check(text.trim().parse().map_err(|_| "expected a number, with a decimal point if any")?)
            }
        }
    )*};
}

bounds! {
    separation_m: 1.0, 100.0, " m";
    spacing_m: 1.0, 500.0, " m";
    height_m: 2.0, 5000.0, " m";
    elevation_m: -500.0, 9000.0, " m";
    pad_height_m: -100.0, 100.0, " m";
    distance_m: 1.0, 100_000.0, " m";
    speed_mps: 0.5, 20.0, " m/s";
    percent: 0.0, 100.0, "%";
    master_timeout_s: 1.0, 8.0, " s";
    link_loss_wait_s: 20.0, 600.0, " s";
    duration_s: 0.0, 86_400.0, " s";
    speedup: 0.1, 1000.0, " times";
    megabytes: 0.0, 1e6, " MB";
    endurance_s: 30.0, 86_400.0, " s";
    share: 0.0, 1.0, "";
    rate_mbps: 1.0, 54.0, " Mbit/s";
    wind_mps: 0.0, 30.0, " m/s";
    margin_m: 0.5, 100.0, " m";
    resolution_cm: 0.05, 100.0, " cm";
    optics_mm: 0.5, 1000.0, " mm";
    pixels: 16.0, 100_000.0, " pixels";
    footprint_m: 1.0, 5000.0, " m";
    overlap_pct: 0.0, 95.0, "%";
    photo_interval_s: 0.2, 60.0, " s";
    bearing_deg: -360.0, 360.0, "°";
    landing_radius_m: 2.0, 200.0, " m";
    wait_s: 0.0, 600.0, " s";
    gps_error_m: 0.0, 20.0, " m";
    height_error_m: 0.0, 20.0, " m";
    sensing_radius_m: 0.5, 500.0, " m";
    sensing_angle_deg: 20.0, 360.0, " degrees";
    slack_m: 0.0, 500.0, " m";
    search_s: 1.0, 86_400.0, " s";
    weight: 0.0, 2.0, "";
    mass_kg: 0.0, 1000.0, " kg";
}

/// The value if it is in `range`, or else words that say what the range is. `unit` follows the range in them.
pub fn check(value: f64, range: std::ops::RangeInclusive<f64>, unit: &str) -> Result<f64, String> {
    if range.contains(&value) {
        Ok(value)
    } else {
        let shown = if value.abs() < LONGEST_PLAIN { value.to_string() } else { format!("{value:e}") };
        Err(format!("must be from {} to {}{unit}, not {shown}", range.start(), range.end()))
    }
}

/// Reads a whole number from `LEAST` to `MOST`.
pub fn whole<'de, D: Deserializer<'de>, T: TryFrom<i64>, const LEAST: i64, const MOST: i64>(
    input: D,
) -> Result<T, D::Error> {
    let value = i64::deserialize(input)?;
    match T::try_from(value) {
        Ok(whole) if (LEAST..=MOST).contains(&value) => Ok(whole),
        _ => Err(D::Error::custom(format!("must be from {LEAST} to {MOST}, not {value}"))),
    }
}

/// Reads a number of delivery layers.
pub fn layers<'de, D: Deserializer<'de>>(input: D) -> Result<u8, D::Error> {
    whole::<_, _, 1, 32>(input)
}

/// Reads how often a delivering vehicle gives way before it goes first.
pub fn notify_threshold<'de, D: Deserializer<'de>>(input: D) -> Result<u8, D::Error> {
    whole::<_, _, 0, 255>(input)
}

/// Reads a number of vehicles.
pub fn vehicles<'de, D: Deserializer<'de>>(input: D) -> Result<usize, D::Error> {
    whole::<_, _, 1, { MAX_VEHICLES as i64 }>(input)
}
