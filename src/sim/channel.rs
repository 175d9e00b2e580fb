//! One Wi-Fi channel that all radios share: when each frame goes on the air, and which radios get it unspoilt.
//!
//! A radio sends its frames in order, each after a back-off that counts down only while it hears no other. Frames that
//! overlap at a receiver are all lost there. They overlap when two senders pick the same slot, or are out of each
//! other's range. Nothing is sent twice, and a radio hears nothing while it sends.

use std::collections::VecDeque;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::airtime::{IDLE_WAIT_S, SLOT_S, frame_s, most_backoff_slots};
use crate::time::Time;

/// A radio that has this many frames waiting drops any further one.
const MAX_QUEUED: usize = 64;

/// A frame that has been on the air to its end.
pub struct Sent<T> {
    pub from: usize,
    pub datagram: T,
    /// The radios in range at which no other frame overlapped this one.
    pub receivers: Vec<usize>,
}

/// What a radio is doing about the first frame in its queue.
enum State {
    /// The queue is empty.
    Idle,
    /// The radio hears another, and has this much of its back-off left.
    Deferring { slots: u32 },
    /// The radio will send at `until`, unless it hears another first.
    BackingOff { slots: u32, until: Time },
    /// The frame is on the air, and `listeners` are in its range.
    Sending { until: Time, listeners: Vec<usize> },
}

struct Queued<T> {
    datagram: T,
    bytes: usize,
}

struct Radio<T> {
    state: State,
    queue: VecDeque<Queued<T>>,
    /// How many frames of other radios are on the air within range.
    frames_heard: usize,
    /// The sender of the frame that is coming in, or `None` if there is none or it is spoilt.
    receiving: Option<usize>,
}

impl<T> Radio<T> {
    /// When the radio's frame next starts or ends, or `None` if that is not known yet.
    fn due(&self) -> Option<Time> {
        match self.state {
            State::BackingOff { until, .. } | State::Sending { until, .. } => Some(until),
            State::Idle | State::Deferring { .. } => None,
        }
    }

    /// Counts the back-off down if the radio is waiting for silence, and has it.
    fn resume_backoff(&mut self, now: Time) {
        if let State::Deferring { slots } = self.state
            && self.frames_heard == 0
        {
            self.state = State::BackingOff { slots, until: now.after(IDLE_WAIT_S + f64::from(slots) * SLOT_S) };
        }
    }

    fn hear_start(&mut self, now: Time, from: usize) {
        let is_clear = self.frames_heard == 0 && !matches!(self.state, State::Sending { .. });
        self.receiving = is_clear.then_some(from);
        self.frames_heard += 1;
        if let State::BackingOff { slots, until } = self.state {
            // It takes a slot to sense a frame, so a radio that is due sooner than that sends into it.
            let slots_left = (until.micros() - now.micros()) / Time::from_secs(SLOT_S).micros();
            if slots_left > 0 {
                self.state = State::Deferring { slots: slots.min(slots_left as u32) };
            }
        }
    }

    /// Returns whether the frame came in unspoilt.
    fn hear_end(&mut self, now: Time, from: usize) -> bool {
        self.frames_heard -= 1;
        self.resume_backoff(now);
        self.receiving.take() == Some(from)
    }
}

/// The radios on one channel, with their queues of datagrams of type `T`.
pub struct Channel<T> {
    rate_mbps: f64,
    radios: Vec<Radio<T>>,
    /// The next frame to start or end: when, and whose.
    next: Option<(Time, usize)>,
    /// How long the channel has been busy, up to `counted_until`.
    busy_s: f64,
    counted_until: Time,
    random: ChaCha8Rng,
}

impl<T> Channel<T> {
    pub fn new(rate_mbps: f64, radios: usize, random: ChaCha8Rng) -> Self {
        let idle = || Radio { state: State::Idle, queue: VecDeque::new(), frames_heard: 0, receiving: None };
        let radios = std::iter::repeat_with(idle).take(radios).collect();
        Self { rate_mbps, radios, next: None, busy_s: 0.0, counted_until: Time::ZERO, random }
    }

    /// For how long some radio has been sending, or waiting out its back-off. A lone frame adds its
    /// [`airtime_s`](crate::airtime::airtime_s) on average.
    pub fn busy_s(&self, now: Time) -> f64 {
        if self.next.is_some() { self.busy_s + now.since(self.counted_until) } else { self.busy_s }
    }

    /// Queues a datagram of this many bytes, or drops it if the radio's queue is full.
    pub fn send(&mut self, now: Time, from: usize, datagram: T, bytes: usize) {
        let radio = &mut self.radios[from];
        if radio.queue.len() == MAX_QUEUED {
            return;
        }
        radio.queue.push_back(Queued { datagram, bytes });
        if matches!(radio.state, State::Idle) {
            self.contend(now, from);
            self.find_next(now);
        }
    }

    /// When a frame next starts or ends, or `None` if no radio has one.
    pub fn poll_timeout(&self) -> Option<Time> {
        self.next.map(|(at, _)| at)
    }

    /// Starts or ends the frame that is next, and returns one that has ended. `are_in_range` is asked about two radios.
    pub fn handle_timeout(&mut self, are_in_range: impl Fn(usize, usize) -> bool) -> Option<Sent<T>> {
        let (now, from) = self.next?;
        let sent = match std::mem::replace(&mut self.radios[from].state, State::Idle) {
            State::Sending { listeners, .. } => self.end_frame(now, from, listeners),
            _ => {
                let listeners = (0..self.radios.len()).filter(|&to| to != from && are_in_range(from, to)).collect();
                self.start_frame(now, from, listeners);
                None
            }
        };
        self.find_next(now);
        sent
    }

    /// Draws a back-off for the radio's next frame, if it has one.
    fn contend(&mut self, now: Time, from: usize) {
        let radio = &mut self.radios[from];
        if !radio.queue.is_empty() {
            radio.state = State::Deferring { slots: self.random.random_range(0..=most_backoff_slots(self.rate_mbps)) };
            radio.resume_backoff(now);
        }
    }

    fn start_frame(&mut self, now: Time, from: usize, listeners: Vec<usize>) {
        for &to in &listeners {
            self.radios[to].hear_start(now, from);
        }
        let radio = &mut self.radios[from];
        radio.receiving = None;
        radio.state = State::Sending { until: now.after(frame_s(radio.queue[0].bytes, self.rate_mbps)), listeners };
    }

    fn end_frame(&mut self, now: Time, from: usize, mut listeners: Vec<usize>) -> Option<Sent<T>> {
        listeners.retain(|&to| self.radios[to].hear_end(now, from));
        let Queued { datagram, .. } = self.radios[from].queue.pop_front()?;
        self.contend(now, from);
        Some(Sent { from, datagram, receivers: listeners })
    }

    fn find_next(&mut self, now: Time) {
        self.busy_s = self.busy_s(now);
        self.counted_until = now;
        self.next = self.radios.iter().enumerate().filter_map(|(index, radio)| Some((radio.due()?, index))).min();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::airtime::airtime_s;
    use crate::sim::random::Stream;

    const BYTES: usize = 118;
    const ROUNDS: u32 = 4000;

    fn channel(radios: usize) -> Channel<usize> {
        Channel::new(1.0, radios, Stream::Channel.of(1))
    }

    /// Runs until all is sent. The radios stand in a row, and each hears `reach` others to either side.
    fn drain(channel: &mut Channel<usize>, reach: usize) -> Vec<Sent<usize>> {
        let mut sent = Vec::new();
        while channel.poll_timeout().is_some() {
            sent.extend(channel.handle_timeout(|a, b| a.abs_diff(b) <= reach));
        }
        sent
    }

    /// The share of frames that reach radio 1, when radio 2 has one `lag_s` after radio 0.
    fn share_heard_between(reach: usize, lag_s: f64) -> f64 {
        let mut channel = channel(3);
        let mut heard = 0;
        for round in 0..ROUNDS {
            let first = Time::from_secs(round.into());
            let second = first.after(lag_s);
            channel.send(first, 0, 0, BYTES);
            if channel.poll_timeout() < Some(second) {
                channel.handle_timeout(|a, b| a.abs_diff(b) <= reach);
            }
            channel.send(second, 2, 0, BYTES);
            heard += drain(&mut channel, reach).iter().filter(|sent| sent.receivers.contains(&1)).count();
        }
        heard as f64 / f64::from(2 * ROUNDS)
    }

    #[test]
    fn a_lone_frame_reaches_all_in_range_and_keeps_the_channel_busy_for_its_airtime() {
        let mut channel = channel(4);
        for round in 0..ROUNDS {
            channel.send(Time::from_secs(round.into()), 1, 0, BYTES);
            assert_eq!(drain(&mut channel, 1)[0].receivers, [0, 2]);
        }
        let each_s = channel.busy_s(Time::from_secs(1e6)) / f64::from(ROUNDS);
        assert!((each_s / airtime_s(BYTES, 1.0) - 1.0).abs() < 0.005, "{each_s}");
    }

    #[test]
    fn a_sender_waits_for_a_frame_that_it_hears() {
        assert_eq!(share_heard_between(2, 0.001), 1.0);
    }

    #[test]
    fn two_that_start_together_collide_when_they_draw_the_same_of_32_slots() {
        let share = share_heard_between(2, 0.0);
        assert!((share - 31.0 / 32.0).abs() < 0.008, "{share}");
    }

    #[test]
    fn senders_that_are_hidden_from_each_other_spoil_both_frames_between_them() {
        assert_eq!(share_heard_between(1, 0.001), 0.0);
    }

    #[test]
    fn senders_far_apart_use_the_channel_at_once() {
        let mut channel = channel(4);
        channel.send(Time::ZERO, 0, 0, BYTES);
        channel.send(Time::ZERO, 3, 0, BYTES);
        let mut receivers: Vec<usize> = drain(&mut channel, 1).into_iter().flat_map(|sent| sent.receivers).collect();
        receivers.sort();
        assert_eq!(receivers, [1, 2]);
        assert!(channel.busy_s(Time::from_secs(1.0)) < 1.2 * airtime_s(BYTES, 1.0));
    }

    #[test]
    fn a_radio_hears_nothing_while_it_sends() {
        let mut channel = channel(2);
        let mut collisions = 0;
        for round in 0..ROUNDS {
            (0..2).for_each(|from| channel.send(Time::from_secs(round.into()), from, 0, BYTES));
            let sent = drain(&mut channel, 1);
            assert_eq!(sent[0].receivers.len(), sent[1].receivers.len());
            collisions += u32::from(sent[0].receivers.is_empty());
        }
        assert!(collisions > ROUNDS / 50, "{collisions}");
    }

    #[test]
    fn a_full_queue_drops_the_newest_and_sends_the_rest_in_order() {
        let mut channel = channel(2);
        (0..2 * MAX_QUEUED).for_each(|number| channel.send(Time::ZERO, 0, number, BYTES));
        assert!(drain(&mut channel, 1).iter().map(|sent| sent.datagram).eq(0..MAX_QUEUED));
    }
}
