//! Cuts a tour into shares so that all vehicles finish together, and says how long the whole survey will take.

use std::ops::Range;

use super::tour::Tour;
use crate::geometry::DVec2;

/// How long a vehicle is taken to stand for a fresh battery.
pub const SWAP_S: f64 = 120.0;
/// A battery is not flown on if it has less than this share of a full one's time on the lanes, unless that finishes the job.
const WORTH_FLYING_SHARE: f64 = 0.3;
/// The free vehicles finish the job by themselves if that takes no more than this many times as long as with the others.
const SOONER_WITH_OTHERS: f64 = 1.15;
/// A sortie before the last that would end this near to the common finish is stretched to it.
const STRETCH: f64 = 1.05;
const BISECTIONS: u32 = 14;
/// Vehicles that are free within this time of each other are given their shares together.
const TOGETHER_S: f64 = 20.0;
/// An estimate stops after so many sorties.
const MAX_SORTIES: usize = 20_000;

/// One vehicle, as the shares are cut for it.
#[derive(Clone, Copy, Debug)]
pub struct Flier {
    pub pad: DVec2,
    /// The flying time that its battery has above the reserve, or will have once it is free.
    pub usable_s: f64,
    /// The same of a full battery.
    pub full_s: f64,
    pub free_in_s: f64,
}

impl Flier {
    /// The time that the vehicle can spend on the lanes, if it must be down for good in `span_s`.
    fn lanes_s(&self, span_s: f64, overhead_s: f64) -> f64 {
        let span_s = span_s - self.free_in_s;
        let first_s = if self.is_worth_flying(overhead_s) { self.usable_s } else { 0.0 };
        let later_s = (span_s - first_s).max(0.0);
        let cycle_s = SWAP_S + self.full_s;
        let on_lanes = |sortie_s: f64| (sortie_s - overhead_s).max(0.0);
        on_lanes(first_s.min(span_s))
            + (later_s / cycle_s).floor() * on_lanes(self.full_s)
            + on_lanes(later_s % cycle_s - SWAP_S)
    }

    fn is_worth_flying(&self, overhead_s: f64) -> bool {
        self.usable_s - overhead_s >= WORTH_FLYING_SHARE * (self.full_s - overhead_s)
    }
}

/// What one free vehicle is to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Share {
    /// It flies this stretch of the tour, which may be empty.
    Fly(Range<usize>),
    WantsBattery,
}

/// The least value up to `most` that `is_enough`.
fn least(most: f64, is_enough: impl Fn(f64) -> bool) -> f64 {
    let [_, high] = (0..BISECTIONS).fold([0.0, most], |[low, high], _| {
        let middle = f64::midpoint(low, high);
        if is_enough(middle) { [low, middle] } else { [middle, high] }
    });
    high
}

/// The shares of the `free` vehicles in their order, from the visit `first` on. The `busy` ones take theirs later.
pub fn divide(tour: &Tour, first: usize, free: &[Flier], busy: &[Flier]) -> Vec<Share> {
    let cut = |budget_s: &dyn Fn(&Flier) -> f64| -> Vec<Range<usize>> {
        let mut next = first;
        let share = |flier: &Flier| {
            let share = tour.share(flier.pad, next, budget_s(flier).min(flier.usable_s));
            next = share.end;
            share
        };
        free.iter().map(share).collect()
    };
    let Some(anyone) = free.first() else { return Vec::new() };
    let overhead_s = tour.overhead_s(anyone.pad, first);
    let finish_s = finish_s(tour.left_s(first), overhead_s, free.iter().chain(busy));

    let takes_all = |budget_s: f64| cut(&|_| budget_s).last().is_some_and(|last| last.end == tour.len());
    let longest_s = free.iter().map(|flier| flier.usable_s).fold(0.0, f64::max);
    if takes_all(longest_s) {
        let budget_s = least(longest_s, takes_all);
        let others_would_help = busy.iter().any(|flier| flier.lanes_s(finish_s, overhead_s) > 0.0);
        if !others_would_help || budget_s <= SOONER_WITH_OTHERS * finish_s {
            return cut(&|_| budget_s).into_iter().map(Share::Fly).collect();
        }
    }
    let budget_s = |flier: &Flier| if flier.is_worth_flying(overhead_s) { STRETCH * finish_s } else { 0.0 };
    let share = |(flier, stretch): (&Flier, Range<usize>)| {
        let needs_more = stretch.is_empty() && stretch.end < tour.len() && flier.usable_s < flier.full_s / STRETCH;
        if needs_more && flier.usable_s < STRETCH * finish_s { Share::WantsBattery } else { Share::Fly(stretch) }
    };
    free.iter().zip(cut(&budget_s)).map(share).collect()
}

/// The soonest that these vehicles could have flown so much of the lanes, and be down.
pub fn finish_s<'a>(lanes_s: f64, overhead_s: f64, fliers: impl Iterator<Item = &'a Flier> + Clone) -> f64 {
    const LONGEST_S: f64 = 1e6;
    let is_enough = |span_s: f64| fliers.clone().map(|flier| flier.lanes_s(span_s, overhead_s)).sum::<f64>() > lanes_s;
    let mut spans_s = std::iter::successors(Some(overhead_s.max(1.0)), |span_s| {
        Some(2.0 * span_s).filter(|span_s| *span_s < LONGEST_S)
    });
    spans_s.find(|span_s| is_enough(*span_s)).map_or(LONGEST_S, |most_s| least(most_s, is_enough))
}

/// What a whole survey takes, if nothing holds it up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// From the first arming to the last disarming.
    pub total_s: f64,
    pub sorties: usize,
    /// How many times a battery is swapped.
    pub swaps: usize,
    /// How many vehicles fly at all.
    pub vehicles: usize,
    /// How many viewpoints are left when no vehicle can go on.
    pub unreached: usize,
}

/// What an estimate has done with one vehicle.
#[derive(Default)]
struct Usage {
    has_flown: bool,
    /// It has a fresh battery that it has not flown on.
    is_swapped: bool,
}

/// Plays the survey through, with straight ways and no wind.
pub fn estimate(tour: &Tour, fliers: &[Flier]) -> Estimate {
    let mut fliers: Vec<(Flier, Usage)> = fliers.iter().map(|flier| (*flier, Usage::default())).collect();
    let mut estimate = Estimate::default();
    let mut first = 0;
    while first < tour.len() && estimate.sorties < MAX_SORTIES {
        let Some(now_s) =
            fliers.iter().map(|(flier, _)| flier.free_in_s).reduce(f64::min).filter(|now_s| now_s.is_finite())
        else {
            break;
        };
        let (mut free, busy): (Vec<_>, Vec<_>) =
            fliers.iter_mut().partition(|(flier, _)| flier.free_in_s <= now_s + TOGETHER_S);
        let from_now = |list: &[&mut (Flier, Usage)]| -> Vec<Flier> {
            let coming = list.iter().filter(|(flier, _)| flier.free_in_s.is_finite());
            coming.map(|(flier, _)| Flier { free_in_s: flier.free_in_s - now_s, ..*flier }).collect()
        };
        let shares = divide(tour, first, &from_now(&free), &from_now(&busy));
        let mut has_moved = false;
        for ((flier, usage), share) in free.iter_mut().zip(shares) {
            match share {
                Share::WantsBattery => {
                    usage.is_swapped = true;
                    *flier = Flier { usable_s: flier.full_s, free_in_s: flier.free_in_s + SWAP_S, ..*flier };
                }
                Share::Fly(stretch) if stretch.is_empty() => flier.free_in_s = f64::INFINITY,
                Share::Fly(stretch) => {
                    let sortie_s = tour.sortie_s(flier.pad, &stretch);
                    *flier =
                        Flier { usable_s: flier.usable_s - sortie_s, free_in_s: flier.free_in_s + sortie_s, ..*flier };
                    estimate.total_s = estimate.total_s.max(flier.free_in_s);
                    estimate.sorties += 1;
                    estimate.vehicles += usize::from(!std::mem::replace(&mut usage.has_flown, true));
                    estimate.swaps += usize::from(std::mem::take(&mut usage.is_swapped));
                    (first, has_moved) = (stretch.end, true);
                }
            }
        }
        // A vehicle that had nothing within its reach tries again, now that the tour has moved on.
        for (flier, _) in fliers.iter_mut().filter(|(flier, _)| has_moved && flier.free_in_s.is_infinite()) {
            flier.free_in_s = now_s;
        }
    }
    Estimate { unreached: tour.len() - first, ..estimate }
}
