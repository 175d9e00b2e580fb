//! What is yet to happen in a simulation, in order of time and then of being queued.
//!
//! Nearly all datagrams get no answer, so nothing else can tell when they are handed over. They wait in their receiver's
//! inbox, with their times, until something else happens to it. Handling one vehicle's at a time spares
//! the processor's cache, and changes no result.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::time::Time;

type QueuePosition = (Time, u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Happening {
    Wake,
    /// The last that is due in its inbox may get an answer.
    Answer,
}

pub struct EventQueue<T> {
    happenings: BinaryHeap<Reverse<(QueuePosition, usize, Happening)>>,
    inboxes: Vec<VecDeque<(QueuePosition, T)>>,
    queued: u64,
    reached: QueuePosition,
}

impl<T> EventQueue<T> {
    pub fn new(nodes: usize) -> Self {
        let inboxes = std::iter::repeat_with(VecDeque::new).take(nodes).collect();
        Self { happenings: BinaryHeap::new(), inboxes, queued: 0, reached: QueuePosition::default() }
    }

    fn turn(&mut self, at: Time) -> QueuePosition {
        self.queued += 1;
        (at, self.queued)
    }

    pub fn wake(&mut self, at: Time, node: usize) {
        let turn = self.turn(at);
        self.happenings.push(Reverse((turn, node, Happening::Wake)));
    }

    pub fn post(&mut self, at: Time, node: usize, letter: T, may_be_answered: bool) {
        let turn = self.turn(at);
        let inbox = &mut self.inboxes[node];
        let overtaken = inbox.iter().rev().take_while(|(other, _)| *other > turn).count();
        inbox.insert(inbox.len() - overtaken, (turn, letter));
        if may_be_answered {
            self.happenings.push(Reverse((turn, node, Happening::Answer)));
        }
    }

    /// The next happening up to `limit`, and its node. Once there is none, all letters up to `limit` are due.
    pub fn pop(&mut self, limit: Time) -> Option<(Time, usize, Happening)> {
        let Some(&Reverse((turn, node, happening))) = self.happenings.peek().filter(|next| next.0.0.0 <= limit) else {
            self.reached = (limit, self.queued);
            return None;
        };
        self.happenings.pop();
        self.reached = self.reached.max(turn);
        Some((turn.0, node, happening))
    }

    /// The node's next letter that is due, and when it arrived.
    pub fn letter(&mut self, node: usize) -> Option<(Time, T)> {
        let inbox = &mut self.inboxes[node];
        inbox.front().filter(|(turn, _)| *turn <= self.reached)?;
        inbox.pop_front().map(|((at, _), letter)| (at, letter))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_gets_the_letters_that_came_before_each_happening_in_order_and_no_later_ones() {
        let (at, mut queue) = (Time::from_secs, EventQueue::new(2));
        let letters = |queue: &mut EventQueue<char>, node| -> String {
            std::iter::from_fn(|| queue.letter(node)).map(|(_, letter)| letter).collect()
        };
        queue.post(at(2.0), 0, 'b', false);
        queue.wake(at(2.0), 0);
        queue.post(at(2.0), 0, 'c', false);
        queue.post(at(1.0), 0, 'a', false);
        queue.post(at(3.0), 0, 'd', true);
        queue.post(at(4.0), 1, 'e', false);
        queue.post(at(5.0), 1, 'f', false);
        assert_eq!((queue.pop(at(4.0)), letters(&mut queue, 0)), (Some((at(2.0), 0, Happening::Wake)), "ab".into()));
        assert_eq!((queue.pop(at(4.0)), letters(&mut queue, 0)), (Some((at(3.0), 0, Happening::Answer)), "cd".into()));
        assert_eq!(letters(&mut queue, 1), "");
        assert_eq!((queue.pop(at(4.0)), letters(&mut queue, 1)), (None, "e".into()));
    }
}
