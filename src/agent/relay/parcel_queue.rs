//! The messages that a vehicle holds to pass on, and which of them go into its next datagram.
//!
//! Only each sender's newest message on a topic is held, which thins beacons and whatever a station repeats. A message
//! that nothing replaces is sent a few times, or until the parent is heard to pass it on. So loss costs time at each hop rather than multiplying over the hops.

use crate::protocol::{Direction, MAX_PARCELS_BYTES, PARCEL_HEADER_BYTES, Parcel, Topic};
use crate::time::Time;

/// The least time between two new messages on one topic, at the first relay. It lets all idle beacons through.
const THINNED_PERIOD_S: f64 = 0.45;
/// The waits before each repeat of a message that nothing has replaced. Together they outlast a burst of loss.
const REPEAT_AFTER_S: [f64; 5] = [0.25, 0.25, 0.55, 0.55, 1.15];
/// A message of this age is dropped. Until then it is remembered, so that one which comes round again is not sent on.
const OLDEST_S: f64 = 8.0;
/// A beacon and a hello for each of a full fleet, and the largest plan.
const MAX_HELD: usize = 768;

/// The newest message of one sender on one topic.
struct Held {
    parcel: Parcel,
    direction: Direction,
    topic: Topic,
    /// When the first relay heard the message.
    born: Time,
    sends: usize,
    /// The parent has been heard to pass the message on.
    is_acknowledged: bool,
    /// The message came in another relay's datagram, and so has been thinned already.
    is_thinned: bool,
    /// When a message on this topic was last sent, and when one was last sent for the first time.
    last_sent: Option<Time>,
    last_new: Option<Time>,
}

impl Held {
    fn is_due(&self, now: Time) -> bool {
        let has_waited = |since: Option<Time>, span_s| since.is_none_or(|at| now.since(at) >= span_s);
        match self.sends {
            _ if self.is_acknowledged => false,
            0 => self.is_thinned || has_waited(self.last_new, THINNED_PERIOD_S),
            // The next corrections are worth more than these, and will soon come.
            2.. if matches!(self.topic, Topic::Corrections(_)) => false,
            sends => REPEAT_AFTER_S.get(sends - 1).is_some_and(|wait_s| has_waited(self.last_sent, *wait_s)),
        }
    }

    fn is_urgent(&self) -> bool {
        matches!(self.topic, Topic::Command(..)) && self.sends == 0
    }

    fn send(&mut self, now: Time) -> Parcel {
        if self.sends == 0 {
            self.last_new = Some(now);
        }
        self.sends += 1;
        self.last_sent = Some(now);
        Parcel { age_ms: (1e3 * now.since(self.born)) as u16, ..self.parcel.clone() }
    }
}

/// The parcels of one datagram.
#[derive(Default)]
pub struct Load {
    pub up: Vec<Parcel>,
    pub down: Vec<Parcel>,
}

/// All that waits to be passed on.
#[derive(Default)]
pub struct ParcelQueue {
    held: Vec<Held>,
}

impl ParcelQueue {
    /// Holds a message, unless its sender's last one on that topic is as new.
    pub fn add(&mut self, now: Time, parcel: Parcel, direction: Direction, topic: Topic, is_thinned: bool) {
        let new = Held {
            born: now.after(-parcel.age_s()),
            parcel,
            direction,
            topic,
            sends: 0,
            is_acknowledged: false,
            is_thinned,
            last_sent: None,
            last_new: None,
        };
        let is_same = |held: &&mut Held| held.parcel.session == new.parcel.session && held.topic == topic;
        if let Some(held) = self.held.iter_mut().find(is_same) {
            if new.parcel.counter > held.parcel.counter {
                *held = Held { last_sent: held.last_sent, last_new: held.last_new, ..new };
            }
        } else if self.held.len() < MAX_HELD {
            self.held.push(new);
        }
    }

    /// Stops repeating a message that the parent has been heard to pass on.
    pub fn acknowledge(&mut self, parcel: &Parcel) {
        for held in &mut self.held {
            held.is_acknowledged |= held.parcel.session == parcel.session && held.parcel.counter == parcel.counter;
        }
    }

    /// As many of the parcels that are due as fit a datagram, or `None` if none is due. Commands go first and repeats
    /// last, and else the topics take turns. Without `has_airtime`, only a new command is due.
    pub fn next_load(&mut self, now: Time, has_airtime: bool) -> Option<Load> {
        self.held.retain(|held| now.since(held.born) < OLDEST_S);
        let is_due = |held: &&mut Held| held.is_due(now) && (has_airtime || held.is_urgent());
        let mut due: Vec<&mut Held> = self.held.iter_mut().filter(is_due).collect();
        due.sort_by_key(|held| (!held.is_urgent(), held.sends > 0, held.last_sent));
        let mut load = Load::default();
        let mut room = MAX_PARCELS_BYTES;
        for held in due {
            let Some(left) = room.checked_sub(held.parcel.bytes.len() + PARCEL_HEADER_BYTES) else { continue };
            room = left;
            match held.direction {
                Direction::Up => load.up.push(held.send(now)),
                Direction::Down => load.down.push(held.send(now)),
            }
        }
        (room < MAX_PARCELS_BYTES).then_some(load)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{AssignmentId, FlightId, MAX_DATAGRAM_BYTES, Message, Relay, Renewal, Session};

    fn parcel(session: u64, counter: u32, bytes: usize) -> Parcel {
        Parcel { session: Session(session), counter, age_ms: 0, bytes: vec![0; bytes] }
    }

    #[test]
    fn beacons_are_thinned_and_the_last_is_repeated_with_its_age_though_it_comes_round_again() {
        let mut queue = ParcelQueue::default();
        let mut sent = Vec::new();
        for tick in 0..70 {
            let now = Time::from_secs(f64::from(tick) / 10.0);
            queue.add(now, parcel(1, tick.min(10), 100), Direction::Up, Topic::Beacon, false);
            let up = queue.next_load(now, true).unwrap_or_default().up;
            sent.extend(up.iter().map(|parcel| (parcel.counter, (10.0 * parcel.age_s()).round() as u8)));
        }
        assert_eq!(sent, [(0, 0), (5, 0), (10, 0), (10, 3), (10, 6), (10, 12), (10, 18), (10, 30)]);
    }

    #[test]
    fn a_message_that_the_parent_has_passed_on_is_not_repeated() {
        let mut queue = ParcelQueue::default();
        for session in [1, 2] {
            queue.add(Time::ZERO, parcel(session, 7, 100), Direction::Up, Topic::Beacon, true);
        }
        assert_eq!(queue.next_load(Time::ZERO, true).unwrap().up.len(), 2);
        queue.acknowledge(&parcel(1, 7, 100));
        let repeated = queue.next_load(Time::from_secs(1.0), true).unwrap().up;
        assert_eq!(repeated.iter().map(|parcel| parcel.session).collect::<Vec<_>>(), [Session(2)]);
    }

    #[test]
    fn a_batch_of_renewals_replaces_only_one_for_the_same_vehicles() {
        let mut queue = ParcelQueue::default();
        for (counter, vehicles) in [(1, [1, 2]), (2, [3, 4]), (3, [1, 2])] {
            let batch = vehicles.map(|id: i64| Renewal {
                assignment: AssignmentId { serial: 1, vehicle: id.try_into().unwrap(), session: Session(7) },
                digest: Default::default(),
                heard: Default::default(),
            });
            let topic = Topic::of(&Message::Renewals(batch.into()), Direction::Down).unwrap();
            queue.add(Time::ZERO, parcel(1, counter, 50), Direction::Down, topic, false);
        }
        let sent = queue.next_load(Time::ZERO, true).unwrap().down;
        assert_eq!(sent.iter().map(|parcel| parcel.counter).collect::<Vec<_>>(), [3, 2]);
    }

    #[test]
    fn a_command_needs_no_airtime_and_every_load_fits_a_datagram() {
        let (mut queue, now) = (ParcelQueue::default(), Time::from_secs(0.0));
        for (session, bytes) in (0..).zip([2, 90, 300, 1000, MAX_PARCELS_BYTES - PARCEL_HEADER_BYTES].repeat(40)) {
            queue.add(now, parcel(session, u32::MAX, bytes), Direction::Up, Topic::Beacon, false);
        }
        queue.add(now, parcel(999, 1, 14), Direction::Down, Topic::Command(FlightId::default(), None), false);
        let now = now.after(7.0);
        let first = queue.next_load(now, false).unwrap();
        assert_eq!((first.up.len(), first.down.len()), (0, 1));
        let mut count = 0;
        while let Some(Load { up, down }) = queue.next_load(now, true) {
            count += up.len();
            let id = 250.try_into().unwrap();
            let relay = Message::Relay(Relay { from: id, parent: Some(id), up, down });
            assert!(relay.datagram_bytes().unwrap() <= MAX_DATAGRAM_BYTES);
        }
        assert_eq!(count, 200);
    }
}
