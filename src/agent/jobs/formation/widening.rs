//! What the master does when the members' accuracy falls in flight, as when RTK is lost.
//!
//! The margin grows, and the formation spreads out about its centre to hold it. It flies slowly until it has. If it
//! has no room for that, the flight is called off.

use super::membership::Membership;
use crate::accuracy::{Margins, to_centimetres};
use crate::geometry::Geofence;
use crate::plan::{FormationFlight, FormationTrajectory};
use crate::protocol::{Change, ClockMillis, Widening};

/// The margin grows to this many times what is needed, and by at least [`LEAST_GROWTH`], so that it seldom grows again.
const AHEAD: f64 = 1.1;
const LEAST_GROWTH: f64 = 1.5;
/// Members keep this much whatever their accuracy, so no smaller margin calls for a change.
const ALWAYS_KEPT_M: f64 = 0.5;
/// The most that a formation grows to, as a multiple of the plan's size.
const MAX_SCALE: f64 = 3.0;
/// The most widenings in a flight, so that a beacon always fits a datagram.
const MAX_WIDENINGS: usize = 6;
/// The progress between two places of a widened path that are held against the geofence, and the most such places.
const SAMPLE_S: f64 = 1.0;
const MAX_SAMPLES: f64 = 20_000.0;
/// The share of its speed at which a formation flies while it is too small for its margins.
pub const SPREADING_RATE: f64 = 0.75;

/// The formation cannot spread out as far as it must.
pub struct NoRoom;

/// A formation in flight, and the margins that its members' accuracy calls for.
#[derive(Clone, Copy)]
pub struct Need<'a> {
    pub flight: &'a FormationFlight,
    pub trajectory: &'a FormationTrajectory,
    pub membership: &'a Membership,
    pub needed: Margins,
}

/// The widening that the members' accuracy calls for, if any.
pub fn widening(need: &Need) -> Result<Option<Change>, NoRoom> {
    let Need { flight, membership, needed, .. } = *need;
    let terms = membership.terms();
    if needed.tolerated().horizontal_m <= flight.margin_m().max(ALWAYS_KEPT_M) {
        return Ok(None);
    }
    let margin_m = (AHEAD * needed.horizontal_m).max(LEAST_GROWTH * flight.margin_m());
    // Once the limit is at the end of the paths, some members may be landing.
    if terms.limit.secs() >= need.trajectory.duration_s() - SAMPLE_S {
        return Ok(None);
    }
    let scale = flight.scale_needed(margin_m).max(flight.scale());
    let (scale_pct, margin_cm) = ((scale * 100.0 - f64::EPSILON.sqrt()).ceil() as u16, to_centimetres(margin_m));
    let next = Widening {
        from: terms.limit,
        scale_pct,
        margin_cm,
        since: ClockMillis::default(),
        is_homeward: terms.turn.is_some(),
    };
    let has_room = scale <= MAX_SCALE && terms.widenings.len() < MAX_WIDENINGS && keeps_to_geofence(need, next);
    if has_room { Ok(Some(Change::Widen { scale_pct, margin_cm })) } else { Err(NoRoom) }
}

/// Whether what is left of the members' paths stays within the geofence, after one more widening.
fn keeps_to_geofence(need: &Need, next: Widening) -> bool {
    let Need { flight, membership, .. } = *need;
    if !flight.plan.fence.is_set() || next.scale() == flight.scale() {
        return true;
    }
    let widenings = [&membership.terms().widenings[..], &[next]].concat();
    let widened = need.trajectory.widened(&widenings, &flight.plan.layout());
    let span_s = widened.duration_s() - next.from.secs();
    let samples = (span_s / SAMPLE_S).min(MAX_SAMPLES / flight.plan.members.len() as f64).ceil();
    membership.members().iter().all(|rank| {
        let at = |sample: u32| widened.sample(rank, next.from.secs() + span_s * f64::from(sample) / samples);
        (0..samples as u32).all(|sample| {
            let stop = flight.airframe().rest(&at(sample + 1));
            flight.plan.fence.clears(at(sample).position.truncate(), stop.truncate(), Geofence::MARGIN_M)
        })
    })
}

/// Whether the formation is still smaller than its margins need.
pub fn is_spreading(need: &Need) -> bool {
    let rear_s = need.membership.terms().rear.secs();
    let flight = need.flight;
    flight.scale() > 1.0
        && need.trajectory.scale(rear_s) < flight.scale_needed(need.needed.tolerated().horizontal_m).min(flight.scale())
}
