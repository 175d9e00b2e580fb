//! How long a datagram takes up a Wi-Fi channel, by the timings of 802.11b and g for multicast.
//!
//! A sender waits until the channel has been idle for [`IDLE_WAIT_S`], backs off for a random number of slots, and
//! sends one frame. Multicast has no acknowledgement and no retry.

/// One step of the back-off. It is the long slot, which every radio on 2.4 GHz supports.
pub const SLOT_S: f64 = 20e-6;
/// How long the channel must be idle before a back-off counts down. 802.11 calls it DIFS.
pub const IDLE_WAIT_S: f64 = 50e-6;
pub const UDP_AND_IP_BYTES: usize = 28;
/// The MAC header, the LLC header and the frame's checksum.
const WIFI_BYTES: usize = 24 + 8 + 4;

const DSSS_PREAMBLE_S: f64 = 192e-6;
const OFDM_PREAMBLE_S: f64 = 20e-6;
const OFDM_SYMBOL_S: f64 = 4e-6;
/// The service and tail bits that OFDM puts around a frame.
const OFDM_EXTRA_BITS: f64 = 22.0;

/// How long a UDP payload of `datagram_bytes` takes up the channel on average: the wait, the back-off and the frame.
pub fn airtime_s(datagram_bytes: usize, rate_mbps: f64) -> f64 {
    let mean_backoff_s = f64::from(most_backoff_slots(rate_mbps)) / 2.0 * SLOT_S;
    IDLE_WAIT_S + mean_backoff_s + frame_s(datagram_bytes, rate_mbps)
}

/// How long the frame that carries a UDP payload of `datagram_bytes` is on the air.
pub fn frame_s(datagram_bytes: usize, rate_mbps: f64) -> f64 {
    let bits = 8.0 * (datagram_bytes + UDP_AND_IP_BYTES + WIFI_BYTES) as f64;
    let bits_per_s = rate_mbps * 1e6;
    if is_dsss(rate_mbps) {
        return DSSS_PREAMBLE_S + bits / bits_per_s;
    }
    let symbols = ((bits + OFDM_EXTRA_BITS) / (bits_per_s * OFDM_SYMBOL_S)).ceil();
    OFDM_PREAMBLE_S + symbols * OFDM_SYMBOL_S
}

/// A back-off is drawn evenly from no slots up to this many.
pub fn most_backoff_slots(rate_mbps: f64) -> u32 {
    if is_dsss(rate_mbps) { 31 } else { 15 }
}

/// Whether the rate is sent as in 802.11b, which has 1, 2, 5.5 and 11 Mbit/s. The others are 802.11g's OFDM.
fn is_dsss(rate_mbps: f64) -> bool {
    rate_mbps < 6.0 || rate_mbps == 11.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_of_146_bytes_takes_two_milliseconds_at_the_lowest_rate_and_under_a_quarter_of_that_at_six() {
        let airtime_us = |rate_mbps| (airtime_s(146 - UDP_AND_IP_BYTES, rate_mbps) * 1e6).round();
        assert_eq!([1.0, 6.0, 11.0, 54.0].map(airtime_us), [2008.0, 468.0, 684.0, 248.0]);
    }
}
