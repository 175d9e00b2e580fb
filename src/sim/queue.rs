//! What is yet to happen in a simulation, in order of time and then of being queued.
//!
//! Nearly all datagrams get no answer, so nothing else can tell when they are handed over. They wait in their
//! receiver's inbox, with their times, until something else happens to it. Handling one vehicle's datagrams at a time
//! spares the processor's cache, and changes no result.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::time::Time;

/// A place in the order of all events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct QueuePosition {
    at: Time,
    /// How many events had been queued, with this one. It orders events of the same time.
    serial: u64,
}

/// Why a node must be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A timer of the node is due.
    Wake,
    /// The last datagram that is due in the node's inbox may get an answer.
    Answer,
}

/// A moment at which a node must be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Due {
    position: QueuePosition,
    pub node: usize,
    pub cause: Cause,
}

impl Due {
    pub fn at(&self) -> Time {
        self.position.at
    }
}

/// The moments at which nodes must be run, and each node's inbox of datagrams of type `T`.
pub struct EventQueue<T> {
    moments: BinaryHeap<Reverse<Due>>,
    inboxes: Vec<VecDeque<(QueuePosition, T)>>,
    queued: u64,
    /// Datagrams up to this position are due.
    reached: QueuePosition,
}

impl<T> EventQueue<T> {
    pub fn new(nodes: usize) -> Self {
        let inboxes = std::iter::repeat_with(VecDeque::new).take(nodes).collect();
        Self { moments: BinaryHeap::new(), inboxes, queued: 0, reached: QueuePosition::default() }
    }

    fn next_position(&mut self, at: Time) -> QueuePosition {
        self.queued += 1;
        QueuePosition { at, serial: self.queued }
    }

    pub fn wake(&mut self, at: Time, node: usize) {
        let position = self.next_position(at);
        self.moments.push(Reverse(Due { position, node, cause: Cause::Wake }));
    }

    /// Has a datagram reach a node at `at`.
    pub fn send(&mut self, at: Time, node: usize, datagram: T, may_be_answered: bool) {
        let position = self.next_position(at);
        let inbox = &mut self.inboxes[node];
        let overtaken = inbox.iter().rev().take_while(|(other, _)| *other > position).count();
        inbox.insert(inbox.len() - overtaken, (position, datagram));
        if may_be_answered {
            self.moments.push(Reverse(Due { position, node, cause: Cause::Answer }));
        }
    }

    /// The next moment up to `limit`. Once there is none, all datagrams up to `limit` are due.
    pub fn pop(&mut self, limit: Time) -> Option<Due> {
        if let Some(&Reverse(due)) = self.moments.peek()
            && due.at() <= limit
        {
            self.moments.pop();
            self.reached = self.reached.max(due.position);
            return Some(due);
        }
        self.reached = QueuePosition { at: limit, serial: self.queued };
        None
    }

    /// The node's next datagram that is due, and when it arrived.
    pub fn receive(&mut self, node: usize) -> Option<(Time, T)> {
        let inbox = &mut self.inboxes[node];
        let (position, _) = inbox.front()?;
        if *position > self.reached {
            return None;
        }
        inbox.pop_front().map(|(position, datagram)| (position.at, datagram))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_gets_the_datagrams_that_came_before_each_moment_in_order_and_no_later_ones() {
        let at = Time::from_secs;
        let mut queue = EventQueue::new(2);
        let pop = |queue: &mut EventQueue<char>| queue.pop(at(4.0)).map(|due| (due.at(), due.node, due.cause));
        let datagrams = |queue: &mut EventQueue<char>, node| -> String {
            std::iter::from_fn(|| queue.receive(node)).map(|(_, datagram)| datagram).collect()
        };
        queue.send(at(2.0), 0, 'b', false);
        queue.wake(at(2.0), 0);
        queue.send(at(2.0), 0, 'c', false);
        queue.send(at(1.0), 0, 'a', false);
        queue.send(at(3.0), 0, 'd', true);
        queue.send(at(4.0), 1, 'e', false);
        queue.send(at(5.0), 1, 'f', false);
        assert_eq!((pop(&mut queue), datagrams(&mut queue, 0)), (Some((at(2.0), 0, Cause::Wake)), "ab".into()));
        assert_eq!((pop(&mut queue), datagrams(&mut queue, 0)), (Some((at(3.0), 0, Cause::Answer)), "cd".into()));
        assert_eq!(datagrams(&mut queue, 1), "");
        assert_eq!((pop(&mut queue), datagrams(&mut queue, 1)), (None, "e".into()));
    }
}
