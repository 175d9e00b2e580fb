//! The terms on which a formation flies: who is in it, how far they may go, and where the others may be.
//!
//! A majority agrees each amendment before anybody acts on it, so all terms of a flight form one chain. A member that
//! is cut off keeps to the last that it has, and that bounds where it can be.

use std::cmp::{Ordering, Reverse};

use serde::{Deserialize, Serialize};

use super::rank_bits;
use crate::accuracy::from_centimetres;
use crate::ids::{Rank, RankSet};
use crate::protocol::{AbortReason, ClockMillis, Epoch, ProgressMillis};

/// Past this many dropouts the oldest are merged, so that a beacon always fits a datagram.
const MAX_DROPOUTS: usize = 12;
/// How often a vehicle is called in vain, before it is left to go home.
const MAX_CALLS: u8 = 2;
/// The count of calls that marks a dropout which was merged from two.
const MERGED: u8 = u8::MAX;

/// What the members have agreed. The default holds when a flight starts.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Terms {
    /// Counts the amendments.
    pub serial: u32,
    /// A member that gets no newer terms counts its wait from here.
    pub dated: ClockMillis,
    /// Every member has got at least this far.
    pub rear: ProgressMillis,
    /// No member goes further than this.
    pub limit: ProgressMillis,
    /// The date of the last terms that gave leave to climb to [`Level::High`](super::news::Level::High).
    pub climb_allowed: Option<ClockMillis>,
    /// The progress at which the formation leaves its route and flies home.
    pub turn: Option<ProgressMillis>,
    /// Why the master has sent every member home by itself.
    pub called_off: Option<AbortReason>,
    /// The vehicles that are out of the formation, the oldest first.
    pub dropouts: Vec<Dropout>,
    /// The dropped vehicles that are heard, and will be called in their turn. They count their wait from these terms.
    #[serde(with = "rank_bits")]
    pub awaited: RankSet,
    pub rejoin: Option<Rejoin>,
    /// How the margins have grown in flight, the oldest first.
    pub widenings: Vec<Widening>,
}

/// A wider margin beside each member, and a formation that spreads out to hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Widening {
    /// The progress at which the spreading starts. It is the limit of the terms before, so it moves nobody who has
    /// not heard of it.
    pub from: ProgressMillis,
    /// The formation's new size, as a percentage of the plan's.
    pub scale_pct: u16,
    pub margin_cm: u16,
    /// The date of the terms that brought it.
    pub since: ClockMillis,
    /// It came after the formation had turned home, and so leaves the paths of those that were dropped before.
    pub is_homeward: bool,
}

impl Widening {
    pub fn scale(&self) -> f64 {
        f64::from(self.scale_pct) / 100.0
    }

    pub fn margin_m(&self) -> f64 {
        from_centimetres(self.margin_cm)
    }
}

/// Vehicles that were dropped together, and the bounds on where they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Dropout {
    #[serde(with = "rank_bits")]
    pub ranks: RankSet,
    pub fate: Fate,
    /// Each stops on its path, between these two values of the progress.
    pub stretch: [ProgressMillis; 2],
    /// The date of the terms that dropped them.
    pub since: ClockMillis,
    /// Each counts its wait from a date between these two.
    pub dated: [ClockMillis; 2],
    /// They may be over the height of their route.
    pub may_be_high: bool,
    /// They were dropped after the formation had turned home.
    pub is_homeward: bool,
    /// How often they have been called to rejoin, in vain.
    pub calls: u8,
}

/// What a dropped vehicle does. The later in this list, the less can be ruled out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Fate {
    /// It has said that it starts no RTL.
    Out,
    /// It is silent. It waits to be called, and does not climb until the wait is over.
    Silent,
    /// It has asked to leave, and may start its RTL at once.
    GoesHome,
}

/// Dropped vehicles that are called back. The formation stands at its limit until they have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rejoin {
    #[serde(with = "rank_bits")]
    pub ranks: RankSet,
    /// The date of the terms that called them.
    pub called: ClockMillis,
    /// Every member is out of their way, so they may fly to the limit.
    pub is_cleared: bool,
}

/// The step from one set of terms to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Amendment {
    pub dated: ClockMillis,
    pub rear: ProgressMillis,
    pub limit: ProgressMillis,
    pub allows_climb: bool,
    #[serde(with = "rank_bits")]
    pub awaited: RankSet,
    pub change: Option<Change>,
}

/// The part of an amendment that is rare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Change {
    /// Drops members, or gives up on vehicles that were called.
    Drop(Dropout),
    /// Drops every member.
    CallOff(Dropout, AbortReason),
    /// Calls these in place of any that are called and not yet cleared. An empty set withdraws the call.
    Call(#[serde(with = "rank_bits")] RankSet),
    Clear,
    Readmit,
    /// The formation turns home at the amendment's limit.
    TurnHome,
    Widen {
        scale_pct: u16,
        margin_cm: u16,
    },
}

impl Terms {
    /// Every vehicle that is out of the formation.
    pub fn dropped(&self) -> RankSet {
        self.dropouts.iter().fold(RankSet::default(), |all, dropout| all.with(dropout.ranks))
    }

    pub fn dropout(&self, rank: Rank) -> Option<&Dropout> {
        self.dropouts.iter().find(|dropout| dropout.ranks.contains(rank))
    }

    /// Whether the vehicles of a dropout may yet be called back. They must be on the paths that the members now fly.
    pub fn may_call(&self, dropout: &Dropout) -> bool {
        dropout.may_be_called() && dropout.is_homeward == self.turn.is_some()
    }

    /// The vehicles that are called to rejoin.
    pub fn called(&self) -> RankSet {
        self.rejoin.map(|rejoin| rejoin.ranks).unwrap_or_default()
    }

    /// The call for this vehicle to rejoin, if there is one.
    pub fn rejoin_of(&self, rank: Rank) -> Option<Rejoin> {
        self.rejoin.filter(|rejoin| rejoin.ranks.contains(rank))
    }

    pub fn allows_climb(&self) -> bool {
        self.climb_allowed == Some(self.dated)
    }

    /// The terms that follow these.
    pub fn amended(mut self, amendment: &Amendment) -> Self {
        let Amendment { dated, rear, limit, allows_climb, awaited, change } = *amendment;
        let limit_before = self.limit;
        self.serial = self.serial.saturating_add(1);
        self.dated = dated;
        self.rear = rear;
        self.limit = limit;
        if allows_climb {
            self.climb_allowed = Some(dated);
        }
        match change {
            None => {}
            Some(Change::Drop(dropout)) => self.add(dropout),
            Some(Change::CallOff(dropout, reason)) => {
                self.add(dropout);
                self.called_off = Some(reason);
            }
            Some(Change::Call(ranks)) if ranks.count() == 0 => self.rejoin = None,
            Some(Change::Call(ranks)) => self.rejoin = Some(Rejoin { ranks, called: dated, is_cleared: false }),
            Some(Change::Clear) => self.rejoin = self.rejoin.map(|rejoin| Rejoin { is_cleared: true, ..rejoin }),
            Some(Change::Readmit) => self.forget(self.called()),
            Some(Change::TurnHome) => self.turn = Some(limit),
            Some(Change::Widen { scale_pct, margin_cm }) => {
                let is_homeward = self.turn.is_some();
                self.widenings.push(Widening { from: limit_before, scale_pct, margin_cm, since: dated, is_homeward });
            }
        }
        self.awaited = awaited;
        for dropout in self.dropouts.iter_mut().filter(|dropout| dropout.ranks.without(awaited) != dropout.ranks) {
            dropout.dated[1] = dated;
        }
        self
    }

    /// Takes `ranks` out of the dropouts and of the call to rejoin.
    fn forget(&mut self, ranks: RankSet) {
        for dropout in &mut self.dropouts {
            dropout.ranks = dropout.ranks.without(ranks);
        }
        self.dropouts.retain(|dropout| dropout.ranks.count() > 0);
        let still_called = self.rejoin.map(|rejoin| Rejoin { ranks: rejoin.ranks.without(ranks), ..rejoin });
        self.rejoin = still_called.filter(|rejoin| rejoin.ranks.count() > 0);
    }

    fn add(&mut self, dropout: Dropout) {
        self.forget(dropout.ranks);
        self.dropouts.push(dropout);
        if self.dropouts.len() > MAX_DROPOUTS {
            // Those that were dropped before the turn come first, so of any three in a row two share their paths.
            let first = usize::from(self.dropouts[0].is_homeward != self.dropouts[1].is_homeward);
            let second = self.dropouts.remove(first + 1);
            self.dropouts[first] = self.dropouts[first].covering(&second);
        }
    }
}

impl Dropout {
    /// Whether its vehicles are called to rejoin once they are heard.
    pub fn may_be_called(&self) -> bool {
        self.fate == Fate::Silent && self.calls < MAX_CALLS
    }

    /// Whether its vehicles keep the right of way with `rank`, because that is one of them.
    pub fn keeps_order_with(&self, rank: Rank) -> bool {
        self.ranks.contains(rank) && self.calls != MERGED
    }

    /// One dropout whose bounds hold for both. Its vehicles are not called again.
    fn covering(&self, other: &Self) -> Self {
        Self {
            ranks: self.ranks.with(other.ranks),
            // A vehicle takes `GoesHome` as leave to climb, which a silent one was never given.
            fate: if self.fate == other.fate { self.fate } else { Fate::Silent },
            stretch: [self.stretch[0].min(other.stretch[0]), self.stretch[1].max(other.stretch[1])],
            since: self.since.max(other.since),
            dated: [self.dated[0].min(other.dated[0]), self.dated[1].max(other.dated[1])],
            may_be_high: self.may_be_high || other.may_be_high || self.fate.max(other.fate) == Fate::GoesHome,
            is_homeward: self.is_homeward,
            calls: MERGED,
        }
    }
}

/// A claim to be the master. A later epoch wins, and within one epoch the first in the successor list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Claim {
    pub epoch: Epoch,
    pub master: Rank,
}

impl Default for Claim {
    fn default() -> Self {
        Self { epoch: Epoch(0), master: Rank::ZERO }
    }
}

impl Ord for Claim {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.epoch, Reverse(self.master)).cmp(&(other.epoch, Reverse(other.master)))
    }
}

impl PartialOrd for Claim {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// An amendment that a master has put to the members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Proposal {
    pub by: Claim,
    pub amendment: Amendment,
}

/// One vehicle's state in the agreement, which its beacon repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Round {
    /// The strongest claim that the vehicle has heard.
    pub claim: Claim,
    /// The newest terms that it knows to be agreed.
    pub terms: Terms,
    /// The proposal to amend those terms that has the strongest claim.
    pub proposal: Option<Proposal>,
    /// The vehicles that are known to have held just this claim, these terms and this proposal.
    #[serde(with = "rank_bits")]
    pub acks: RankSet,
}
