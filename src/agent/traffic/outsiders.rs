//! The vehicles of the fleet of which the job knows nothing: one that a pilot launches, one in another job, or a
//! member whose daemon has restarted. Only their beacons and the [physics](crate::physics) say where they may be.

use super::view::{Peer, Traffic};
use crate::geometry::{DVec2, Motion, Persistence, Volume};
use crate::physics::{ControlState, LastKnown};
use crate::timing::TRACK_LIFE_S;
use crate::vehicle::VehicleId;

/// How far a hovering vehicle wanders, sideways and up and down.
const HOVER_M: f64 = 0.3;

/// A vehicle of the fleet that the job does not predict.
#[derive(Clone, Debug)]
pub struct Outsider {
    pub id: VehicleId,
    /// Its motion now, or `None` if it is silent.
    pub motion: Option<Motion>,
    /// The air and ground that it takes: where it would stop if it is heard, and where it may be if it is silent.
    pub volumes: Vec<Volume>,
    /// The age of its position.
    pub age_s: f64,
    /// It has been armed since the job began, so the preflight did not plan around it.
    pub has_flown: bool,
}

impl Outsider {
    /// Whether it has come to stand too near to `spot` for a take-off or a landing there. The plan itself allows for
    /// the vehicles that were already parked when it was made.
    pub fn has_landed_beside(&self, spot: DVec2, separation_m: f64) -> bool {
        self.has_flown && self.volumes.iter().any(|volume| volume.crowds(spot, separation_m))
    }
}

impl Traffic<'_> {
    /// All the vehicles with a known position, but for those that `is_predicted` by the job.
    pub fn outsiders(&self, is_predicted: impl Fn(&Peer) -> bool) -> Vec<Outsider> {
        self.peers().filter(|peer| !is_predicted(peer)).filter_map(|peer| self.outsider(&peer)).collect()
    }

    fn outsider(&self, peer: &Peer) -> Option<Outsider> {
        let (last_known, age_s) = peer.last_known()?;
        let mut outsider =
            Outsider { id: peer.id(), motion: None, volumes: Vec::new(), age_s, has_flown: peer.has_flown() };
        if age_s <= TRACK_LIFE_S {
            let position = peer.position()?;
            let motion = position.carried_to(self.clock);
            outsider.motion = Some(motion);
            outsider.volumes.extend(stopping_volumes(&motion, &last_known, position.stands));
        } else if peer.is_superseded() {
            return None;
        } else {
            outsider.volumes.extend(last_known.volumes(age_s, self.frame));
            if let Some(route) = peer.beacon().delivery().and_then(|status| status.reservation.state.held()) {
                outsider.volumes.extend(last_known.route_volumes(&route.corridor(self.frame), age_s));
            }
        }
        Some(outsider)
    }
}

/// The air between a vehicle that is heard and the place where it would stop, and under it if it descends.
fn stopping_volumes(motion: &Motion, last_known: &LastKnown, stands: bool) -> Vec<Volume> {
    let here = motion.position;
    let stop = last_known.airframe.rest(motion);
    let hovering = Volume {
        from: here.truncate(),
        to: stop.truncate(),
        radius_m: HOVER_M,
        low_m: (here.z.min(stop.z) - HOVER_M).max(0.0),
        high_m: here.z.max(stop.z).max(0.0) + HOVER_M,
        persistence: Persistence::Permanent,
    };
    match last_known.control {
        ControlState::Steered | ControlState::Piloted => vec![hovering],
        ControlState::Parked | ControlState::Down if stands => vec![Volume::parked(here.truncate())],
        // One that is disarmed in the air is falling. Either way it ends on the ground under it, and stays there.
        ControlState::Descending | ControlState::Parked | ControlState::Down => vec![
            Volume { low_m: 0.0, persistence: Persistence::Temporary, ..hovering },
            Volume { low_m: 0.0, high_m: 0.0, ..hovering },
        ],
    }
}
