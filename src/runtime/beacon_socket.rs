//! A second socket in the fleet's group, where peers' beacons wait until the daemon needs them.
//!
//! Being woken for each would take much of a daemon's processor time, and an agent acts on them only at its tick.
//! Their times of arrival set the flight's clock, so the kernel stamps them. It does so with the date, which may jump.
//! A beacon that is dated late does little harm, but one dated early would push the whole flight ahead. So a stamp
//! that is in any doubt is not used.

use std::io::{self, IoSliceMut};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::{TimeVal, TimeValLike};
use socket2::SockRef;
use tokio::time::Instant;

use super::clock::unix_s;
use crate::protocol::{BEACON_MARK, MAX_DATAGRAM_BYTES};

/// While stamps are in doubt, or so much comes that the socket might fill, it is drained this often.
const FAST_POLL_PERIOD: Duration = Duration::from_millis(5);
/// How long fast polling goes on after its last cause.
const FAST_POLL_DURATION: Duration = Duration::from_secs(1);
/// More datagrams than this in one drain start fast polling. A socket's usual buffer holds about 200.
const CROWDED_COUNT: usize = 50;
/// More datagrams than this during fast polling prolong it. That is `CROWDED_COUNT` for each of its ten ticks.
const STILL_CROWDED_COUNT: usize = 10 * CROWDED_COUNT;
/// The most datagrams that one drain takes. A flood must not hold up the tick.
const MAX_PER_DRAIN: usize = 512;
/// How far the two clocks may seem to disagree when neither has jumped.
const SLACK_S: f64 = 0.002;

/// The socket that gets only beacons. Nothing wakes the daemon for it.
pub struct BeaconSocket {
    socket: UdpSocket,
    last_drain: ClockReading,
    fast_poll: FastPoll,
}

/// A datagram that has been read into a buffer.
struct Stamped {
    length: usize,
    /// The date of its arrival, if the kernel gave one.
    stamp_s: Option<f64>,
}

impl BeaconSocket {
    /// From now on beacons go to `socket` alone, and all else to `main_socket` alone. After an error, `main_socket`
    /// still gets everything.
    pub fn divert(socket: UdpSocket, main_socket: SockRef) -> io::Result<Self> {
        setsockopt(&socket, sockopt::ReceiveTimestamp, &true)?;
        attach_filter(SockRef::from(&socket), Admit::Beacons)?;
        attach_filter(main_socket, Admit::AllButBeacons)?;
        let last_drain = ClockReading::now();
        Ok(Self { socket, last_drain, fast_poll: FastPoll { until: last_drain.at, count: 0 } })
    }

    /// When the socket must be drained even if nothing in it is needed yet, or `None` if it can wait for the tick.
    pub fn drain_deadline(&self) -> Option<Instant> {
        if self.last_drain.at >= self.fast_poll.until {
            return None;
        }
        Some(self.last_drain.at + FAST_POLL_PERIOD)
    }

    /// Hands over each waiting datagram with its time of arrival.
    pub fn drain(&mut self, mut handle: impl FnMut(Instant, &[u8])) {
        let mut buffer = [0; MAX_DATAGRAM_BYTES];
        let mut count = 0;
        let mut has_doubtful_stamp = false;
        while count < MAX_PER_DRAIN
            && let Some(Stamped { length, stamp_s }) = self.try_receive(&mut buffer)
        {
            let now = ClockReading::now();
            let arrival = stamp_s.and_then(|stamp_s| now.arrival(stamp_s, self.last_drain));
            count += 1;
            has_doubtful_stamp |= arrival.is_none();
            handle(arrival.unwrap_or(now.at), &buffer[..length]);
        }
        self.last_drain = ClockReading::now();
        self.fast_poll.note_drain(self.last_drain.at, count, has_doubtful_stamp);
    }

    fn try_receive(&self, buffer: &mut [u8]) -> Option<Stamped> {
        let mut parts = [IoSliceMut::new(buffer)];
        let mut control = nix::cmsg_space!(TimeVal);
        let message = recvmsg::<()>(self.socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty()).ok()?;
        let stamp_s = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            ControlMessageOwned::ScmTimestamp(stamp) => Some(stamp.num_microseconds() as f64 / 1e6),
            _ => None,
        });
        Some(Stamped { length: message.bytes, stamp_s })
    }
}

/// Which datagrams the kernel lets through to a socket.
enum Admit {
    Beacons,
    AllButBeacons,
}

#[cfg(target_os = "linux")]
fn attach_filter(socket: SockRef, admit: Admit) -> io::Result<()> {
    use nix::libc::{BPF_ABS, BPF_B, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET};
    use socket2::SockFilter;

    const UDP_HEADER_BYTES: u32 = 8;
    // A filter returns how many bytes of the datagram to keep.
    const KEEP: u32 = u32::MAX;
    const DROP: u32 = 0;
    let [if_beacon, otherwise] = match admit {
        Admit::Beacons => [KEEP, DROP],
        Admit::AllButBeacons => [DROP, KEEP],
    };
    socket.attach_filter(&[
        // Load the payload's first byte.
        SockFilter::new((BPF_LD | BPF_B | BPF_ABS) as u16, 0, 0, UDP_HEADER_BYTES),
        // Skip one instruction unless that byte marks a beacon.
        SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, 1, BEACON_MARK.into()),
        SockFilter::new(BPF_RET as u16, 0, 0, if_beacon),
        SockFilter::new(BPF_RET as u16, 0, 0, otherwise),
    ])
}

#[cfg(not(target_os = "linux"))]
fn attach_filter(_: SockRef, _: Admit) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Decides for how long the socket is drained more often than once a tick.
struct FastPoll {
    until: Instant,
    /// How many datagrams have come since fast polling began or was last prolonged.
    count: usize,
}

impl FastPoll {
    fn note_drain(&mut self, now: Instant, count: usize, has_doubtful_stamp: bool) {
        self.count += count;
        let is_crowded = count > CROWDED_COUNT || self.count > STILL_CROWDED_COUNT;
        if has_doubtful_stamp || is_crowded {
            *self = Self { until: now + FAST_POLL_DURATION, count: 0 };
        } else if now >= self.until {
            self.count = 0;
        }
    }
}

/// One moment, by the date and by the monotonic clock.
#[derive(Clone, Copy)]
struct ClockReading {
    unix_s: f64,
    at: Instant,
}

impl ClockReading {
    /// The date is read first, so that a pause between the two readings makes an arrival late and not early.
    fn now() -> Self {
        Self { unix_s: unix_s(), at: Instant::now() }
    }

    /// When a datagram arrived that must have come between `before` and this reading. Returns `None` if its stamp
    /// says otherwise, or if the date has jumped.
    fn arrival(self, stamp_s: f64, before: Self) -> Option<Instant> {
        let span_s = (self.at - before.at).as_secs_f64();
        let age_s = self.unix_s - stamp_s;
        let has_jumped = (self.unix_s - before.unix_s - span_s).abs() > SLACK_S;
        let is_possible = (-SLACK_S..span_s + SLACK_S).contains(&age_s);
        if has_jumped || !is_possible {
            return None;
        }
        Some(self.at - Duration::from_secs_f64(age_s.clamp(0.0, span_s)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Transport;

    #[test]
    fn a_stamp_is_used_only_if_it_lies_since_the_last_drain_and_the_date_has_not_jumped() {
        let before = ClockReading { unix_s: 1000.0, at: Instant::now() };
        let arrival_ms = |stamp_s, unix_s| {
            let arrival =
                ClockReading { unix_s, at: before.at + Duration::from_millis(100) }.arrival(stamp_s, before)?;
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
    fn fast_polling_outlasts_its_cause_only_while_much_comes() {
        let lasts = |burst: usize| {
            let start = Instant::now();
            let mut fast_poll = FastPoll { until: start, count: 0 };
            fast_poll.note_drain(start, 0, true);
            (1..2000).all(|poll| {
                fast_poll.note_drain(start + FAST_POLL_PERIOD * poll, if poll % 4 == 0 { burst } else { 0 }, false);
                start + FAST_POLL_PERIOD * poll < fast_poll.until
            })
        };
        assert_eq!([6, 12].map(lasts), [false, true], "300 and 600 a second");
    }

    /// A beacon socket and its main socket, in a multicast group on loopback.
    struct SocketPair {
        beacons: BeaconSocket,
        main: tokio::net::UdpSocket,
    }

    impl SocketPair {
        async fn new() -> Self {
            let transport = Transport::on_loopback(1, true).await.unwrap().remove(0);
            let main = tokio::net::UdpSocket::from_std(transport.open().unwrap()).unwrap();
            let beacons = BeaconSocket::divert(transport.open().unwrap(), SockRef::from(&main)).unwrap();
            Self { beacons, main }
        }

        /// The beacons are followed by a command, which must be the next to reach the main socket.
        async fn send(&self, beacons: usize) {
            let group = self.main.local_addr().unwrap();
            for datagram in std::iter::repeat_n(&[BEACON_MARK][..], beacons).chain([&b"Stop"[..]]) {
                self.main.send_to(datagram, group).await.unwrap();
            }
            assert_eq!(self.main.recv(&mut [0; 8]).await.unwrap(), 4);
        }

        fn arrivals(&mut self) -> Vec<Instant> {
            let mut arrivals = Vec::new();
            self.beacons.drain(|at, _| arrivals.push(at));
            arrivals
        }
    }

    #[tokio::test]
    async fn a_beacon_waits_with_its_time_of_arrival_and_a_command_does_not() {
        let mut sockets = SocketPair::new().await;
        let slack = Duration::from_secs_f64(SLACK_S);
        // The kernel starts to stamp a moment after it is asked to.
        for _ in 0..100 {
            let before = Instant::now();
            sockets.send(1).await;
            let after = Instant::now();
            tokio::time::sleep(10 * slack).await;
            let [at] = sockets.arrivals()[..] else { panic!("the beacon socket must hold the beacon alone") };
            assert!(at > before - slack);
            if at < after + slack {
                return;
            }
        }
        panic!("each was dated when it was read");
    }

    #[tokio::test]
    async fn only_a_crowded_socket_asks_to_be_drained_sooner() {
        let mut sockets = SocketPair::new().await;
        sockets.send(0).await;
        assert_eq!((sockets.arrivals().len(), sockets.beacons.drain_deadline()), (0, None));
        sockets.send(100).await;
        assert_eq!(sockets.arrivals().len(), 100);
        assert!(sockets.beacons.drain_deadline().unwrap() <= Instant::now() + FAST_POLL_PERIOD);
    }
}
