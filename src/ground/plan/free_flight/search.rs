//! An area to search, held against the fleet as it stands.

use glam::IVec2;

use super::{FreeFlightProposal, FreeFlightRequest, partition, refuse};
use crate::geometry::{Area, Cone, Coverage, DVec2, Frame, Geofence, LatLon, SearchGrid, SearchSite, Transect, extent};
use crate::ground::Refusal;
use crate::ground::preflight::fleet::{self, MAX_REACH_M};
use crate::ground::preflight::formation;
use crate::height::Height;
use crate::physics::landing_s;
use crate::protocol::{End, FreeFlightPlan, Hello, Method, Search, Strategy, SwarmParams};
use crate::vehicle::{VehicleId, name_all};

/// Less than this share of the area, out of the sensor's reach, is not worth a note.
const TRIFLE: f64 = 0.002;
/// A strip that shows less than this share of a square as wide as a lane.
const CRUMB: f64 = 0.5;
/// The shortest round of n scattered points in an area A is about this times the root of n A.
const ROUND: f64 = 0.71;
/// The most that it may add to the lanes' length.
const GOING_BACK: f64 = 0.3;

#[derive(Clone, Debug)]
pub struct SearchRequest {
    pub vehicles: Vec<VehicleId>,
    pub area: Vec<LatLon>,
    pub obstacles: Vec<Area<LatLon>>,
    pub strategy: Strategy,
    pub sensor: Cone,
    /// How far a vehicle may be from where it believes, as far as the sensor's reach is concerned.
    pub overlap_m: f64,
    pub clearance_m: f64,
    pub duration_s: f64,
    pub end: End,
    pub merge_m: f64,
    pub swarm: SwarmParams,
}

impl SearchRequest {
    /// Of the area and its obstacles.
    pub const MAX_CORNERS: usize = 10_000;

    fn corners(&self) -> impl Iterator<Item = &LatLon> {
        self.area.iter().chain(self.obstacles.iter().flat_map(Area::corners))
    }

    pub(super) fn vet(&self) -> Result<(), String> {
        let (count, Some(first)) = (self.corners().count(), self.area.first()) else {
            return Err("the area needs three corners or more".into());
        };
        let frame = Frame::new(*first);
        let encloses_ground = |ring: &[LatLon]| {
            let area = Area { outline: ring.iter().map(|corner| frame.to_local(*corner)).collect(), holes: Vec::new() };
            area.encloses_ground()
        };
        if count > Self::MAX_CORNERS {
            Err(format!("the area and its obstacles have {count} corners, over the limit of {}", Self::MAX_CORNERS))
        } else if first.lat.abs() > Frame::MAX_LATITUDE {
            Err(format!("the area is beyond latitude {}", Frame::MAX_LATITUDE))
        } else if self.corners().any(|corner| corner.distance_m(*first) > MAX_REACH_M) {
            Err(format!("the area and its obstacles reach over {} km: look for a stray point", MAX_REACH_M / 1e3))
        } else if !encloses_ground(&self.area) {
            Err("the area encloses no ground".into())
        } else if let Some(index) = self.obstacles.iter().position(|obstacle| !encloses_ground(&obstacle.outline)) {
            Err(format!("obstacle {} encloses no ground, so nothing would keep from it", index + 1))
        } else {
            Ok(())
        }
    }

    /// `plan` is whole but for its method.
    pub(super) fn offer(
        &self,
        plan: FreeFlightPlan,
        hellos: &[&Hello],
        outing: &FreeFlightRequest,
    ) -> Result<FreeFlightProposal, Refusal> {
        let area: Vec<DVec2> = self.area.iter().map(|corner| plan.frame().to_local(*corner)).collect();
        let pads: Vec<DVec2> = plan.members.iter().map(|member| member.pad).collect();
        let radius_m = (self.sensor.radius_m - self.overlap_m).max(self.sensor.radius_m / 2.0);
        // One that sees most of the area at once would make the cells too coarse to fly by.
        let radius_m = radius_m.min(extent(area.iter().copied()).map_or(0.0, |(low, high)| low.distance(high)) / 3.0);
        let (sensor, fence, clearance_m) = (Cone { radius_m, ..self.sensor }, &plan.fence, plan.clearance_m);
        let field = SearchGrid::new(&SearchSite { area: &area, fence, clearance_m, pads: &pads, sensor }).or_else(|excess| {
            refuse(format!(
                "the area, with the way from the pads, is {excess:.1} times too large for a sensor that sees {:.1} m \
                 to each side. Search it in parts",
                sensor.half_swath_m()
            ))
        })?;
        let starts = starts(&plan, &field)?;
        let reach_m = |pad: DVec2| area.iter().chain(&pads).map(|corner| corner.distance(pad)).fold(0.0, f64::max);
        for (hello, pad) in hellos.iter().zip(&pads) {
            formation::own_fence(hello, Height::from_metres(plan.altitude_m), || {
                reach_m(*pad) + super::leeway_m(&plan)
            })?;
        }

        let transects = field.transects();
        if transects.len() > Transect::MAX {
            return refuse(format!(
                "the area needs {} strips, over the limit of {}. Search it in parts",
                transects.len(),
                Transect::MAX
            ));
        }
        let shown_m2 = Coverage::new(&field, &transects).unseen_m2(&field);
        let hidden = 1.0 - shown_m2.iter().sum::<f64>() / field.wanted_m2();
        let mut notes = vec![format!("obstacles: {}, kept {clearance_m} m off", self.obstacles.len())];
        notes.extend((hidden > TRIFLE).then(|| {
            format!("{:.1}% of the area is out of the sensor's reach from wherever a vehicle can fly", 100.0 * hidden)
        }));
        notes.extend((SearchGrid::range(&area, &pads, clearance_m) != area).then(|| {
            "a pad is outside the area, so they may fly anywhere between it and the area, and over the area's bays"
                .into()
        }));
        let ((tours, searching_s), crumbs) = match self.strategy {
            Strategy::Sweep => {
                let [transects, crumbs] = sort_out(&field, &transects, &shown_m2);
                (partition::divide(&field, &transects, &starts, plan.speed_mps), crumbs)
            }
            _ => ((vec![Vec::new(); pads.len()], self.duration_s), Vec::new()),
        };
        if searching_s > self.duration_s {
            notes.push(format!(
                "the sweep needs about {searching_s:.0} s, and is ended after {} s. Raise --duration to finish it",
                self.duration_s
            ));
        }
        let home_s = if self.end == End::Return { reach_m(pads[0]) / plan.speed_mps } else { 0.0 };
        let searching_s = searching_s.min(self.duration_s);
        let total_s = fleet::climb_s(plan.altitude_m) + searching_s + home_s + landing_s(plan.altitude_m);
        let blind: Vec<VehicleId> =
            hellos.iter().filter(|hello| !hello.has_sensor).map(|hello| hello.beacon.id).collect();
        notes.extend((!blind.is_empty()).then(|| {
            format!("no sensor program is connected to {}, so what is there will not be found", name_all(&blind))
        }));
        notes.extend((plan.speed_mps < outing.speed_mps).then(|| "the slowest vehicle sets the speed".into()));
        // A search is worth flying for as long as the batteries last.
        notes.extend(formation::batteries(hellos, total_s).unwrap_or_else(|_| {
            Some("some batteries will not last that long, so those vehicles will stop early".into())
        }));
        notes.extend(formation::unread_fences(hellos));

        let Self { strategy, duration_s, end, merge_m, swarm, .. } = *self;
        let (shares, transects) =
            (tours.iter().map(|tour| tour.len() as u16).collect(), [tours.concat(), crumbs].concat());
        let search = Search { area, strategy, sensor, duration_s, end, merge_m, swarm, hidden, transects, shares };
        let longest_m = searching_s * plan.speed_mps;
        Ok(FreeFlightProposal {
            plan: FreeFlightPlan { method: Method::Search(Box::new(search)), ..plan },
            longest_m,
            total_s,
            notes,
        })
    }

    /// Nothing is known of what lies beyond the area, so vehicles get only the room there to give way.
    pub(super) fn fence(
        &self,
        outing: &FreeFlightRequest,
        frame: Frame,
        pads: &[DVec2],
        keep_m: f64,
    ) -> Result<Geofence, Refusal> {
        let area: Vec<DVec2> = self.area.iter().map(|corner| frame.to_local(*corner)).collect();
        let (outline, limit_m) = (Geofence::within(&area), outing.limits.max_start_distance_m);
        let is_far =
            |pad: &DVec2| !outline.allows(*pad) && outline.gap_m(*pad, f64::INFINITY) > limit_m.min(MAX_REACH_M);
        if let Some((id, pad)) = self.vehicles.iter().zip(pads).find(|(_, pad)| is_far(pad)) {
            let (pad, corner) = (frame.to_lat_lon(*pad), self.area[0]);
            let (away_m, advice) = (pad.distance_m(corner), fleet::advice_on_distance(corner, pad));
            return refuse(format!(
                "the area is {away_m:.0} m from vehicle {id}, over the limit of {limit_m} m. {advice}"
            ));
        }
        let range = Area { outline: SearchGrid::range(&area, pads, self.clearance_m), holes: Vec::new() };
        let mut inside = range.widened(self.clearance_m + keep_m + 1.0);
        if !outing.fence.is_empty() {
            inside = Area::common(&inside, &frame.areas(&outing.fence));
        }
        if inside.is_empty() {
            return refuse("the area lies outside the fence".into());
        }
        Ok(Geofence::new(&inside, &[frame.areas(&outing.keep_out), frame.areas(&self.obstacles)].concat()))
    }
}

/// The cell at which each member enters the field.
fn starts(plan: &FreeFlightPlan, field: &SearchGrid) -> Result<Vec<IVec2>, Refusal> {
    let start = |id: VehicleId, pad: DVec2| {
        if !plan.fence.clears(pad, pad, plan.clearance_m) {
            let clearance_m = plan.clearance_m;
            return refuse(format!("vehicle {id} stands within {clearance_m} m of an obstacle or the fence: move it"));
        }
        let start = field.open_cell(pad, &plan.fence, plan.clearance_m).filter(|cell| field.way_in(*cell).is_some());
        start.map_or_else(|| refuse(format!("no way leads from the pad of vehicle {id} into the area")), Ok)
    };
    plan.members.iter().map(|member| start(member.id, member.pad)).collect()
}

/// Those that show something, and the crumbs among them, which are left to the end unless going back for them is a
/// long way. `shown_m2` is by strip.
fn sort_out(field: &SearchGrid, transects: &[Transect], shown_m2: &[f64]) -> [Vec<Transect>; 2] {
    let useful = (0..transects.len()).filter(|index| shown_m2[*index] > 0.0);
    let is_crumb = |index: &usize| shown_m2[*index] < CRUMB * field.lane_m().powi(2);
    let (mut crumbs, mut rest): (Vec<usize>, Vec<usize>) = useful.partition(is_crumb);
    let wanted_m2 = field.wanted_m2();
    if ROUND * (crumbs.len() as f64 * wanted_m2).sqrt() > GOING_BACK * wanted_m2 / field.lane_m() {
        rest.append(&mut crumbs);
    }
    [rest, crumbs].map(|indices| indices.into_iter().map(|index| transects[index]).collect())
}
