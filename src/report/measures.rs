//! How close the vehicles came, and how well they kept their shape.

use std::collections::BTreeMap;

use super::{FlightData, Snapshot};
use crate::geometry::{DVec2, DVec3};
use crate::vehicle::VehicleId;

const AIRBORNE_M: f64 = 0.5;
/// Where the source does not say, a vehicle this far from its slot is taken to be out of the formation.
const OUT_M: f64 = 2.5;
const MOVING_MPS: f64 = 0.5;

/// The closest two, of which at least one is flying. One that falls does not count.
pub fn least_separation(moment: &Snapshot) -> Option<(f64, [VehicleId; 2])> {
    let mut all: Vec<_> = moment.vehicles.iter().filter(|(_, own)| own.armed || own.position.z <= AIRBORNE_M).collect();
    all.sort_by(|a, b| a.1.position.x.total_cmp(&b.1.position.x));
    let mut least: Option<(f64, [VehicleId; 2])> = None;
    for (index, (a, here)) in all.iter().enumerate() {
        for (b, there) in &all[index + 1..] {
            let (apart_m, least_m) =
                (here.position.distance(there.position), least.map_or(f64::INFINITY, |(least_m, _)| least_m));
            if there.position.x - here.position.x >= least_m {
                break;
            } else if apart_m < least_m && here.position.z.max(there.position.z) > AIRBORNE_M {
                least = Some((apart_m, [**a.min(b), **a.max(b)]));
            }
        }
    }
    least
}

/// For each moment at which there is a formation, the mean and the largest distance of its members from
/// their slots around its centre.
pub fn formation_errors(story: &FlightData) -> Vec<Option<[f64; 2]>> {
    let slots = match &story.chart {
        Some(chart) => chart.members.iter().map(|berth| (berth.id, berth.slot)).collect(),
        None => usual_offsets(&story.moments),
    };
    story.moments.iter().map(|moment| error(moment, &slots)).collect()
}

fn error(moment: &Snapshot, slots: &BTreeMap<VehicleId, DVec2>) -> Option<[f64; 2]> {
    let flying =
        moment.vehicles.iter().filter(|(_, own)| own.in_formation.unwrap_or(own.armed && own.position.z > AIRBORNE_M));
    // Where each has the formation's centre.
    let mut centres: Vec<DVec3> =
        flying.filter_map(|(id, own)| Some(own.position - slots.get(id)?.extend(0.0))).collect();
    if moment.vehicles.values().any(|own| own.in_formation.is_none()) {
        let (middle, count) = (median(&centres)?, centres.len());
        centres.retain(|centre| centre.distance(middle) < OUT_M);
        centres.truncate(if 2 * centres.len() > count { count } else { 0 });
    }
    let centre = centres.iter().sum::<DVec3>() / centres.len() as f64;
    let errors_m = centres.iter().map(|own| own.distance(centre));
    (centres.len() > 1).then(|| [errors_m.clone().sum::<f64>() / centres.len() as f64, errors_m.fold(0.0, f64::max)])
}

/// Slots, from where each vehicle mostly was while it moved as most others did.
fn usual_offsets(moments: &[Snapshot]) -> BTreeMap<VehicleId, DVec2> {
    let in_step = |pair: &[Snapshot]| -> Vec<(VehicleId, DVec3)> {
        let velocity = |id: &VehicleId| {
            Some(
                (pair[1].vehicles.get(id)?.position - pair[0].vehicles.get(id)?.position) / (pair[1].t_s - pair[0].t_s),
            )
        };
        let moving: Vec<(VehicleId, DVec3)> = pair[1]
            .vehicles
            .keys()
            .filter_map(|id| Some((*id, velocity(id)?)))
            .filter(|(_, velocity)| velocity.truncate().length() > MOVING_MPS)
            .collect();
        let usual = median(&moving.iter().map(|(_, velocity)| *velocity).collect::<Vec<_>>()).unwrap_or_default();
        moving
            .iter()
            .filter(|(_, velocity)| velocity.distance(usual) < MOVING_MPS)
            .map(|(id, _)| (*id, pair[1].vehicles[id].position))
            .collect()
    };
    let groups: Vec<Vec<(VehicleId, DVec3)>> =
        moments.windows(2).map(in_step).filter(|group| group.len() > 1).collect();
    let mut counts = BTreeMap::<VehicleId, usize>::new();
    groups.iter().flatten().for_each(|(id, _)| *counts.entry(*id).or_default() += 1);
    // Offsets count from the one that was in step longest, since the centre moves when another leaves.
    let anchor = counts.into_iter().max_by_key(|(_, count)| *count).map(|(id, _)| id);
    let mut offsets = BTreeMap::<VehicleId, Vec<DVec3>>::new();
    for group in &groups {
        if let Some((_, base)) = group.iter().find(|(id, _)| Some(*id) == anchor) {
            group.iter().for_each(|(id, position)| offsets.entry(*id).or_default().push(*position - *base));
        }
    }
    offsets.into_iter().filter_map(|(id, own)| Some((id, median(&own)?.truncate()))).collect()
}

/// Along each axis.
fn median(points: &[DVec3]) -> Option<DVec3> {
    let along = |axis: usize| {
        let mut values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
        *values.select_nth_unstable_by(points.len() / 2, f64::total_cmp).1
    };
    (!points.is_empty()).then(|| DVec3::new(along(0), along(1), along(2)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tracks;

    #[test]
    fn a_known_error_and_separation_are_measured_and_a_leaver_is_left_out() {
        let mut csv = "t_s,vehicle,east_m,north_m,up_m,armed\n".to_owned();
        for t in 0..100 {
            let (stray, left) = (if t == 70 { 0.9 } else { 0.0 }, t.min(40));
            csv += &format!(
                "{t},1,0,{t},20,1\n{t},2,{},{t},20,1\n{t},3,20,{t},20,1\n{t},4,34,{left},20,1\n",
                10.0 + stray
            );
        }
        let story = tracks::parse("", &csv).unwrap();
        let errors = formation_errors(&story);
        let [mean_m, worst_m] = errors[70].unwrap();
        assert!((mean_m - 0.4).abs() < 1e-9 && (worst_m - 0.6).abs() < 1e-9 && errors[90] == Some([0.0; 2]));
        let (least_m, [a, b]) = least_separation(&story.moments[70]).unwrap();
        assert!((least_m - 9.1).abs() < 1e-9 && (a.number(), b.number()) == (2, 3));
    }
}
