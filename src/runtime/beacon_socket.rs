//! A second socket in the fleet's group, where peers' beacons wait until the daemon needs them.
//!
//! Being woken for each would take much of a daemon's processor time, and an agent acts on them only at its tick.
//! Their times of arrival set the flight's clock, so the kernel stamps them. It does so with the date, which may jump.
//! A beacon that is dated late does little harm, but one dated early would push the whole flight ahead. So a stamp that is
//! in any doubt is not used.

use std::io::{self, IoSliceMut};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::{TimeVal, TimeValLike};
use socket2::SockRef;
use tokio::time::Instant;

use crate::protocol::{BEACON_MARK, MAX_DATAGRAM_BYTES};

/// While stamps are in doubt, or so much comes that the socket might fill, it is emptied this often.
const HURRIED: Duration = Duration::from_millis(5);
const HURRY_FOR: Duration = Duration::from_secs(1);
/// A socket's usual buffer holds about 200.
const MANY: usize = 50;
/// As many as that for each tick.
const MANY_IN_A_HURRY: usize = 10 * MANY;
/// A flood must not hold up the tick.
const MOST_AT_ONCE: usize = 512;
/// How far the two clocks may seem to disagree when neither has jumped.
const SLACK_S: f64 = 0.002;

pub struct BeaconSocket {
    socket: UdpSocket,
    emptied: Reading,
    hurry: FastPoll,
}

impl BeaconSocket {
    /// From now on beacons go to `socket` alone, and all else to `prompt` alone. After an error, `prompt` still gets all.
    pub fn divert(socket: UdpSocket, prompt: SockRef) -> io::Result<Self> {
        setsockopt(&socket, sockopt::ReceiveTimestamp, &true)?;
        admit_only(true, SockRef::from(&socket))?;
        admit_only(false, prompt)?;
        let emptied = Reading::now();
        Ok(Self { socket, emptied, hurry: FastPoll { until: emptied.at, count: 0 } })
    }

    /// When it must be emptied, though nothing in it is needed yet.
    pub fn due(&self) -> Option<Instant> {
        (self.emptied.at < self.hurry.until).then_some(self.emptied.at + HURRIED)
    }

    /// Hands over each datagram with its time of arrival.
    pub fn empty(&mut self, mut take: impl FnMut(Instant, &[u8])) {
        let (mut buffer, mut count, mut is_doubtful) = ([0; MAX_DATAGRAM_BYTES], 0, false);
        while count < MOST_AT_ONCE
            && let Some((length, stamp_s)) = self.next(&mut buffer)
        {
            let now = Reading::now();
            let arrival = stamp_s.and_then(|stamp_s| now.arrival(stamp_s, self.emptied));
            (count, is_doubtful) = (count + 1, is_doubtful || arrival.is_none());
            take(arrival.unwrap_or(now.at), &buffer[..length]);
        }
        self.emptied = Reading::now();
        self.hurry.review(self.emptied.at, count, is_doubtful);
    }

    fn next(&self, buffer: &mut [u8]) -> Option<(usize, Option<f64>)> {
        let (mut parts, mut control) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(TimeVal));
        let message = recvmsg::<()>(self.socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty()).ok()?;
        let stamp_s = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            ControlMessageOwned::ScmTimestamp(stamp) => Some(stamp.num_microseconds() as f64 / 1e6),
            _ => None,
        });
        Some((message.bytes, stamp_s))
    }
}

#[cfg(target_os = "linux")]
fn admit_only(beacons: bool, socket: SockRef) -> io::Result<()> {
    use nix::libc::{BPF_ABS, BPF_B, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET};
    const UDP_HEADER_BYTES: u32 = 8;
    let step = |code: u32, skip_if_not, value| socket2::SockFilter::new(code as u16, 0, skip_if_not, value);
    let bytes_kept = |is_kept: bool| if is_kept { u32::MAX } else { 0 };
    socket.attach_filter(&[
        step(BPF_LD | BPF_B | BPF_ABS, 0, UDP_HEADER_BYTES),
        step(BPF_JMP | BPF_JEQ, 1, BEACON_MARK.into()),
        step(BPF_RET, 0, bytes_kept(beacons)),
        step(BPF_RET, 0, bytes_kept(!beacons)),
    ])
}

#[cfg(not(target_os = "linux"))]
fn admit_only(_: bool, _: SockRef) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

struct FastPoll {
    until: Instant,
    /// The datagrams since it began.
    count: usize,
}

impl FastPoll {
    fn review(&mut self, now: Instant, count: usize, is_doubtful: bool) {
        self.count += count;
        if is_doubtful || count > MANY || self.count > MANY_IN_A_HURRY {
            *self = Self { until: now + HURRY_FOR, count: 0 };
        } else if now >= self.until {
            self.count = 0;
        }
    }
}

/// One moment, by the date and by the monotonic clock.
#[derive(Clone, Copy)]
struct Reading {
    unix_s: f64,
    at: Instant,
}

impl Reading {
    /// In this order, so that a pause between the two makes an arrival late and not early.
    fn now() -> Self {
        Self { unix_s: super::unix_s(), at: Instant::now() }
    }

    /// Of a datagram that must have come since `before`. Nothing if its stamp says otherwise, or the date has jumped.
    fn arrival(self, stamp_s: f64, before: Self) -> Option<Instant> {
        let (span_s, age_s) = ((self.at - before.at).as_secs_f64(), self.unix_s - stamp_s);
        let has_jumped = (self.unix_s - before.unix_s - span_s).abs() > SLACK_S;
        let is_possible = (-SLACK_S..span_s + SLACK_S).contains(&age_s);
        (is_possible && !has_jumped).then(|| self.at - Duration::from_secs_f64(age_s.clamp(0.0, span_s)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Transport;

    #[test]
    fn a_stamp_is_used_only_if_it_lies_since_the_last_emptying_and_the_date_has_not_jumped() {
        let before = Reading { unix_s: 1000.0, at: Instant::now() };
        let arrival_ms = |stamp_s, unix_s| {
            let arrival = Reading { unix_s, at: before.at + Duration::from_millis(100) }.arrival(stamp_s, before)?;
            Some(((arrival - before.at).as_secs_f64() * 1e3).round())
        };
        assert_eq!(arrival_ms(1000.03, 1000.1), Some(30.0));
        assert_eq!(arrival_ms(999.999, 1000.1), Some(0.0));
        for (stamp_s, unix_s) in [(999.9, 1000.1), (1000.2, 1000.1), (1000.09, 1000.15), (1000.0, 1000.05), (5.0, 5.0)]
        {
            assert_eq!(arrival_ms(stamp_s, unix_s), None, "{stamp_s} at {unix_s}");
        }
    }

    #[test]
    fn a_hurry_outlasts_its_cause_only_while_much_comes() {
        let lasts = |burst: usize| {
            let start = Instant::now();
            let mut hurry = FastPoll { until: start, count: 0 };
            hurry.review(start, 0, true);
            (1..2000).all(|look| {
                hurry.review(start + HURRIED * look, if look % 4 == 0 { burst } else { 0 }, false);
                start + HURRIED * look < hurry.until
            })
        };
        assert_eq!([6, 12].map(lasts), [false, true], "300 and 600 a second");
    }

    struct Bench(BeaconSocket, tokio::net::UdpSocket);

    impl Bench {
        async fn new() -> Self {
            let transport = Transport::on_loopback(1, true).await.unwrap().remove(0);
            let prompt = tokio::net::UdpSocket::from_std(transport.open().unwrap()).unwrap();
            Self(BeaconSocket::divert(transport.open().unwrap(), SockRef::from(&prompt)).unwrap(), prompt)
        }

        /// The beacons are followed by a command, which must be the next to reach the prompt socket.
        async fn send(&self, beacons: usize) {
            let group = self.1.local_addr().unwrap();
            for datagram in std::iter::repeat_n(&[BEACON_MARK][..], beacons).chain([&b"Stop"[..]]) {
                self.1.send_to(datagram, group).await.unwrap();
            }
            assert_eq!(self.1.recv(&mut [0; 8]).await.unwrap(), 4);
        }

        fn arrivals(&mut self) -> Vec<Instant> {
            let mut arrivals = Vec::new();
            self.0.empty(|at, _| arrivals.push(at));
            arrivals
        }
    }

    #[tokio::test]
    async fn a_beacon_waits_with_its_time_of_arrival_and_a_command_does_not() {
        let (mut bench, slack) = (Bench::new().await, Duration::from_secs_f64(SLACK_S));
        // The kernel starts to stamp a moment after it is asked to.
        for _ in 0..100 {
            let before = Instant::now();
            bench.send(1).await;
            let after = Instant::now();
            tokio::time::sleep(10 * slack).await;
            let [at] = bench.arrivals()[..] else { panic!("the tray must hold the beacon alone") };
            assert!(at > before - slack);
            if at < after + slack {
                return;
            }
        }
        panic!("each was dated when it was read");
    }

    #[tokio::test]
    async fn only_a_crowded_tray_asks_to_be_emptied_sooner() {
        let mut bench = Bench::new().await;
        bench.send(0).await;
        assert_eq!((bench.arrivals().len(), bench.0.due()), (0, None));
        bench.send(100).await;
        assert_eq!(bench.arrivals().len(), 100);
        assert!(bench.0.due().unwrap() <= Instant::now() + HURRIED);
    }
}
