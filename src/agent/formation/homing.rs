//! Leaving the formation in the air: brake with it, climb to a layer, fly home, and land.
//!
//! The others may not hear any of this, so it keeps to what they assume in `departure`. Landing where it
//! stopped is always among that, and is what it does whenever there is no safe way home.

use super::PATIENCE_S;
use super::landing::{self, Landing};
use super::stage::Situation;
use crate::agent::tracking::Hop;
use crate::space::{
    CLIMB_MPS, Claim, DESCENT_MPS, DVec3, Fence, HORIZON_S, MIN_HEIGHT_M, Motion, SKEW_S, Way, landing_s,
};
use crate::vehicle::BATTERY_SPARE;
use crate::wire::{Action, Grounding, Orders, Progress, Ranks, Setback};

/// Time to hear that the others have agreed to go on without it.
const FAREWELL_S: f64 = 1.0;
/// This near, it is home already.
const ON_PAD_M: f64 = 2.0;
const IN_PLACE_M: f64 = 1.5;
/// How late it may be at the top of its climb.
const LATE_CLIMB_S: f64 = 10.0;
/// How many beats it may miss, held up by wind or the guard, before it lands where it is.
const MISSED_BEATS: f64 = 2.0;

/// Following the last promise to its end.
#[derive(Clone, Debug)]
pub struct Leaving {
    pub setback: Setback,
    pub orders: Orders,
    since_s: f64,
    /// Those whose leaving had been agreed before.
    earlier: Ranks,
}

#[derive(Clone, Debug)]
pub struct Homing {
    climb: Hop,
    cruise: Hop,
    descend_s: f64,
    /// At the operator's word, the time by which it moves runs down to a stop.
    halt: Option<Progress>,
}

pub enum Parting {
    Home(Homing),
    Here(Landing, Grounding),
}

impl Leaving {
    pub fn new(setback: Setback, orders: Orders, now: &Situation) -> Self {
        Self { setback, orders, since_s: now.clock_s, earlier: now.agreed_before }
    }

    pub fn reference(&self, now: &Situation, clock_s: f64) -> Motion {
        let mut motion = now.flight.reference(now.rank, &self.orders, clock_s);
        // Without GPS it can steer for a few seconds more, and uses them to get under the others.
        let sunk_m = DESCENT_MPS * (clock_s - self.since_s);
        if self.setback == Setback::PositionLost && motion.position.z > MIN_HEIGHT_M {
            motion.position.z = (motion.position.z - sunk_m).max(MIN_HEIGHT_M);
            motion.velocity.z = if motion.position.z > MIN_HEIGHT_M { -DESCENT_MPS } else { 0.0 };
        }
        motion
    }

    /// Nothing until it has stopped.
    pub fn part(&self, now: &Situation) -> Option<Parting> {
        if now.clock_s < now.flight.stopped_s(&self.orders).max(self.since_s + FAREWELL_S) {
            return None;
        }
        let stop = self.reference(now, now.clock_s).position;
        Some(if self.setback == Setback::Lagging || !now.own.navigating {
            Parting::Here(Landing::Down, Grounding::Unfit)
        } else if now.directive.ending() == Some(Action::Land) {
            Parting::Here(Landing::at(stop, now), Grounding::Told)
        } else {
            self.way_home(now, stop).map_or_else(|why| Parting::Here(Landing::at(stop, now), why), Parting::Home)
        })
    }

    fn way_home(&self, now: &Situation, stop: DVec3) -> Result<Homing, Grounding> {
        let Situation { flight, rank, clock_s, .. } = *now;
        if stop.truncate().distance(flight.escapes.pad(rank)) < ON_PAD_M {
            return Err(Grounding::OnPad);
        }
        let alone = flight.plan.members.len() == 1
            || now.crew.succession.membership().agreed == self.earlier.with(Ranks::only(rank));
        let told = |other| {
            now.crew.roster.status(other).is_some_and(|status| status.commands.fleet == now.directive.taken.fleet)
        };
        let others_s = if now.directive.ends_for_all() && now.crew.members().iter().all(told) {
            Some(clock_s + SKEW_S)
        } else {
            (!alone).then(|| self.orders.all_heard.secs() + PATIENCE_S + SKEW_S)
        };
        let way = flight.escapes.way(rank, stop, clock_s, others_s).ok_or(Grounding::NoLayer)?;
        let over_pad = way.path.end();
        let present = (0..flight.plan.members.len()).filter(|other| !self.earlier.contains(*other)).collect();
        let overhead = now.sky.volumes().iter().any(|volume| {
            let near = volume.centre.distance(stop.truncate()) < flight.plan.separation_m + volume.radius_m + 1.0;
            near && volume.claim == Claim::Lasting && volume.low_m > stop.z + 1.0
        });
        // The others may have stopped a whole promise further on than it believes.
        if flight.room_at_pad_m(rank, &self.orders, present) < HORIZON_S * flight.plan.speed_mps + 0.5
            || landing::is_taken(over_pad, flight.landing_clearance_m(), now.sky.volumes())
        {
            Err(Grounding::PadTaken)
        } else if !flight.plan.fence.clears(stop.truncate(), flight.escapes.pad(rank), Fence::MARGIN_M / 2.0) {
            Err(Grounding::Fenced)
        } else if overhead || now.sky.is_overflown(flight, rank, self.earlier, stop.truncate(), clock_s) {
            Err(Grounding::ClimbTaken)
        } else if way.down_s() - clock_s > now.battery.left_s() {
            Err(Grounding::Battery)
        } else {
            Ok(Homing::new(stop, way, now))
        }
    }
}

impl Homing {
    fn new(from: DVec3, way: Way, now: &Situation) -> Self {
        let climb = Hop::new(from, from.with_z(way.path.end().z), now.flight.plan.speed_mps, now.clock_s);
        Self { climb, descend_s: way.descend_s, cruise: Hop { path: way.path, start_s: way.depart_s }, halt: None }
    }

    pub fn reference(&self, clock_s: f64) -> Motion {
        let halting = self.halt.map(|halt| halt.sample(clock_s, f64::INFINITY));
        let (at_s, rate) = halting.map_or((clock_s, 1.0), |now| (now.progress_s, now.rate));
        let planned = if at_s < self.cruise.start_s { self.climb.sample(at_s) } else { self.cruise.sample(at_s) };
        Motion { velocity: planned.velocity * rate, ..planned }
    }

    pub fn next(self, now: &Situation) -> Parting {
        let Situation { flight, rank, clock_s, .. } = *now;
        let (own, wanted) = (now.motion.unwrap_or_default().position, self.reference(clock_s).position);
        if now.battery.left_s() < landing_s(own.z) {
            return Parting::Here(Landing::Down, Grounding::Battery);
        } else if !now.own.navigating {
            return Parting::Here(Landing::Down, Grounding::Unfit);
        }
        let told_to_land = now.directive.ending() == Some(Action::Land);
        // Others that were held set off again at the same word.
        let onward = || flight.escapes.way(rank, wanted, clock_s, Some(clock_s + SKEW_S));
        // It stops holding while the battery still gets it home, even by the beat after.
        let can_wait = |beats: f64| {
            let needed_s = onward().map_or(0.0, |way| way.down_s() - clock_s) + beats * flight.escapes.beat_s();
            now.battery.left_s() > BATTERY_SPARE * needed_s
        };
        match self.halt {
            None if told_to_land || (now.directive.holds() && can_wait(2.0)) => Parting::Home(Self {
                halt: Some(Progress::halting(clock_s, flight.plan.speed_mps.max(CLIMB_MPS))),
                ..self
            }),
            None => self.arrive(now, own),
            Some(halt) if halt.sample(clock_s, f64::INFINITY).rate > 0.0 => Parting::Home(self),
            Some(_) if told_to_land => Parting::Here(Landing::at(wanted, now), Grounding::Told),
            Some(_) if now.directive.holds() && can_wait(0.0) => Parting::Home(self),
            Some(_) => Parting::Home(onward().map_or(self, |way| Self::new(wanted, way, now))),
        }
    }

    fn arrive(self, now: &Situation, own: DVec3) -> Parting {
        let (over_pad, late_s, beat_s) =
            (self.cruise.path.end(), now.clock_s - self.descend_s, now.flight.escapes.beat_s());
        let stuck_low = now.clock_s > self.climb.end_s() + LATE_CLIMB_S && own.z < over_pad.z - IN_PLACE_M;
        if late_s >= 0.0 && late_s % beat_s < SKEW_S && own.distance(over_pad) < IN_PLACE_M {
            Parting::Here(Landing::at(over_pad, now), Grounding::OnPad)
        } else if stuck_low || late_s > MISSED_BEATS * beat_s {
            Parting::Here(Landing::Down, Grounding::Unfit)
        } else {
            Parting::Home(self)
        }
    }
}
