//! Dates as the API writes them, which is RFC 3339.

use std::time::{Duration, UNIX_EPOCH};

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// A Unix time as a date in UTC, to the nearest millisecond.
pub fn rfc_3339(unix_s: f64) -> String {
    /// RFC 3339 has no year after 9999.
    const LAST_UNIX_S: f64 = 2.5e11;
    let since_epoch = Duration::from_millis((unix_s.min(LAST_UNIX_S) * 1e3).round() as u64);
    humantime::format_rfc3339_millis(UNIX_EPOCH + since_epoch).to_string()
}

/// The Unix time of a date, which must say its offset from UTC.
pub fn parse_date(text: &str) -> Result<f64, String> {
    match OffsetDateTime::parse(text, &Rfc3339) {
        Ok(date) => Ok(date.unix_timestamp() as f64 + f64::from(date.millisecond()) / 1e3),
        Err(_) => Err("must be a date with its time zone, as 2027-03-01T08:30:00Z or 2027-03-01T09:30:00+01:00".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_in_any_zone_comes_back_as_the_same_moment_in_utc() {
        assert_eq!(rfc_3339(parse_date("2027-03-01T09:30:00.123+01:00").unwrap()), "2027-03-01T08:30:00.123Z");
        assert!(parse_date("2027-03-01T09:30:00").is_err());
    }
}
