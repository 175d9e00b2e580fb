//! The newest news of every member, heard from itself or passed on by another, and which of it to pass on next.

use crate::ids::Rank;
use crate::protocol::{Conduct, FormationStatus, News, PackedNews};
use crate::time::{FlightTime, Time};
use crate::timing::TERMS_PERIOD_S;

/// A formation of more than this many is large, and its beacons fill much of the channel.
const LARGE: usize = 32;
/// How many others' news a beacon carries in a small formation, and in a large one, while nearly all hear each other.
const PASSED_ON_IN_RANGE: [usize; 2] = [8, 3];
/// The same where the formation is wider than the radio's range, so that the channel is used in several places at once.
const PASSED_ON_OUT_OF_RANGE: [usize; 2] = [12, 32];
/// A member is in range if it has been heard itself within this time.
const IN_RANGE_S: f64 = 3.0;
/// The share of the members that is nearly all.
const NEARLY_ALL: f64 = 0.85;

/// What is known of one member.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub news: News,
    /// When the news arrived. The member said it no later than that, whatever the clocks read.
    pub arrived: Time,
    /// The stamp of the first news with the member's present conduct. The conduct began no later.
    pub conduct_since: FlightTime,
    /// The stamp of the first news with the member's present terms.
    pub renewed: FlightTime,
    /// The member counts its wait from no earlier than this.
    pub awaited: FlightTime,
    /// When the member itself was last heard.
    heard: FlightTime,
}

/// An entry for each member, this vehicle among them.
pub struct NewsTable {
    me: Rank,
    entries: Vec<Entry>,
    /// The rank at which the next beacon starts to pass news on.
    next: usize,
}

impl NewsTable {
    pub fn new(me: Rank, count: usize) -> Self {
        // Neighbours start at different ranks, so that together they soon cover all.
        Self { me, entries: vec![Entry::default(); count], next: me.index() * PASSED_ON_IN_RANGE[0] % count }
    }

    pub fn entry(&self, rank: Rank) -> &Entry {
        &self.entries[rank]
    }

    pub fn of(&self, rank: Rank) -> &News {
        &self.entries[rank].news
    }

    /// Takes all the news in the status of the member `from`.
    pub fn hear(&mut self, now: Time, from: Rank, status: &FormationStatus) {
        self.entries[from].heard = status.header.clock.time();
        for (rank, news) in status.all_news() {
            let is_newer = self.entries.get(rank.index()).is_some_and(|entry| news.stamp > entry.news.stamp);
            if is_newer && rank != self.me {
                self.set(now, rank, news);
            }
        }
    }

    /// Stores this vehicle's own news. Call it once a tick.
    pub fn say(&mut self, now: Time, news: News) {
        self.set(now, self.me, news);
        self.entries[self.me].heard = news.stamp;
        self.next = (self.next + self.passed_on(news.stamp)) % self.entries.len();
    }

    fn set(&mut self, now: Time, rank: Rank, news: News) {
        let entry = &mut self.entries[rank];
        if news.conduct != entry.news.conduct {
            entry.conduct_since = news.stamp;
        }
        if news.dated > entry.news.dated + TERMS_PERIOD_S / 2.0 {
            entry.renewed = news.stamp;
        }
        if news.conduct == Conduct::Awaited {
            entry.awaited = news.dated;
        }
        entry.news = news;
        entry.arrived = now;
    }

    /// How many others' news a beacon carries.
    fn passed_on(&self, clock: FlightTime) -> usize {
        let count = self.entries.len();
        let in_range = self.entries.iter().filter(|entry| clock - entry.heard < IN_RANGE_S).count();
        let hears_nearly_all = in_range as f64 >= NEARLY_ALL * count as f64;
        let most = if hears_nearly_all { PASSED_ON_IN_RANGE } else { PASSED_ON_OUT_OF_RANGE };
        most[usize::from(count > LARGE)].min(count - 1)
    }

    /// The news for a beacon that has this clock and this progress: this vehicle's own, then others' in turn.
    pub fn pack(&self, clock: FlightTime, progress_s: f64) -> Vec<PackedNews> {
        let count = self.entries.len();
        let in_turn = Rank::first(count).skip(self.next).chain(Rank::first(self.next));
        let others = in_turn.filter(|rank| *rank != self.me).take(self.passed_on(clock));
        let ranks = [self.me].into_iter().chain(others);
        ranks.map(|rank| PackedNews::new(rank, self.of(rank), clock, progress_s)).collect()
    }
}
