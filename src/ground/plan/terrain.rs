//! Makes a flight's terrain map from the operator's elevation data.
//!
//! The map lies on or over the data wherever the flight may go. It is tied to the pads, since the data and the GPS may
//! count their elevations from levels that are tens of metres apart.

use std::sync::Arc;

use crate::geometry::{Area, DVec2, Elevations, Frame, Geofence, NoElevation, TerrainMap, extent};
use crate::ground::preflight::refusal::Refusal;
use crate::ground::preflight::rules;
use crate::height::SeaLevelAltitude;
use crate::protocol::{Basis, Hello};

/// How far a vehicle may get beyond the points of its plan. The data must reach as far.
pub const LEEWAY_M: f64 = 30.0;
/// No map is finer than this, since a vehicle could not follow it.
const LEAST_SPACING_M: f64 = 20.0;
/// A wider flight gets a coarser map, so that its plan can still be uploaded.
const MAX_POSTS: f64 = 10_000.0;
const MAX_POSTS_PER_SIDE: f64 = 1000.0;
/// The data is looked at in this many places at most.
const MAX_SAMPLES: f64 = 1e6;
/// The steepest that a map is along its rows and columns. Before a cliff it rises early.
const MAX_SLOPE: f64 = 0.6;
/// The map is raised where the data is higher, this many times at most.
const MAX_RAISINGS: usize = 12;
/// It is not raised again for less than this.
const TOLERANCE_M: f64 = 0.3;
/// If the data and the GPS differ by more than the first at the pads, the plan says so. Over the second it is refused,
/// since no geoid is as far from the ellipsoid.
const NOTABLE_OFFSET_M: f64 = 15.0;
const MAX_OFFSET_M: f64 = 130.0;
/// The plan says so if the map is somewhere more than this over the data.
const NOTABLE_LIFT_M: f64 = 5.0;

/// The terrain of one flight.
#[derive(Clone, Debug)]
pub struct FittedTerrain {
    pub map: TerrainMap,
    /// The ground for which the map was made.
    pub range: Area<DVec2>,
    /// The lowest and the highest of the map there.
    pub heights_m: [f64; 2],
    pub steepest: f64,
    /// The most that the map is over the data.
    pub lift_m: f64,
    /// How much higher the data has the pads than the vehicles' GPS.
    offset_m: f64,
    /// The data's elevation of the fleet's datum.
    datum_m: f64,
    elevations: Arc<Elevations>,
    frame: Frame,
}

/// A point, and the data's height there above the datum.
struct Sample {
    point: DVec2,
    height_m: f64,
}

impl From<NoElevation> for Refusal {
    fn from(lack: NoElevation) -> Self {
        Self::BadRequest(lack.to_string())
    }
}

impl FittedTerrain {
    /// The terrain for vehicles that fly anywhere between their pads and these `points`, and `leeway_m` beyond.
    pub fn new(
        elevations: &Arc<Elevations>,
        (hellos, basis): (&[&Hello], &Basis),
        frame: Frame,
        points: &[DVec2],
        leeway_m: f64,
    ) -> Result<Self, Refusal> {
        let mut outer = points.to_vec();
        outer
            .extend(hellos.iter().filter_map(|hello| Some(frame.to_local(hello.pad.and(hello.beacon.nav)?.lat_lon()))));
        let offset_m = Self::offset_m(elevations, hellos)?;
        let datum_m = basis.datum.altitude.metres() + offset_m;
        for point in points {
            elevations.elevation_m(frame.to_lat_lon(*point))?;
        }
        Ok(Self { offset_m, ..Self::over(elevations, frame, Area::hull(&outer, leeway_m), datum_m)? })
    }

    /// How much higher the data has the pads of these vehicles than their GPS does.
    pub fn offset_m(elevations: &Elevations, hellos: &[&Hello]) -> Result<f64, Refusal> {
        let mut offsets_m = Vec::new();
        for (nav, pad) in hellos.iter().filter_map(|hello| hello.beacon.nav.zip(hello.pad)) {
            offsets_m.push(elevations.elevation_m(nav.lat_lon())? - pad.altitude.metres());
        }
        let offset_m = offsets_m.iter().sum::<f64>() / offsets_m.len().max(1) as f64;
        if offset_m.abs() > MAX_OFFSET_M {
            return Err(Refusal::BadRequest(format!(
                "{}. Check that it holds elevations of this place, in metres",
                describe_offset(offset_m)
            )));
        }
        Ok(offset_m)
    }

    /// The terrain within `range`, whose heights count from the data's elevation `datum_m`.
    pub fn over(
        elevations: &Arc<Elevations>,
        frame: Frame,
        range: Area<DVec2>,
        datum_m: f64,
    ) -> Result<Self, NoElevation> {
        let data_m = |point| Ok::<_, NoElevation>(elevations.elevation_m(frame.to_lat_lon(point))? - datum_m);
        let mut grid = Grid::over(&range, elevations.spacing_m());
        let step_m = (elevations.spacing_m().min(grid.spacing_m) / 2.0).max((range.size_m2() / MAX_SAMPLES).sqrt());
        let sample = |point| Ok(Sample { point, height_m: data_m(point)? });
        let samples: Vec<Sample> = spread_over(&range, step_m).map(sample).collect::<Result<_, NoElevation>>()?;
        grid.fill(|point| data_m(point).ok());
        let map = grid.raised_over(&samples);

        let heights_m = || samples.iter().map(|sample| map.height_m(sample.point));
        Ok(Self {
            heights_m: [heights_m().fold(f64::INFINITY, f64::min), heights_m().fold(f64::NEG_INFINITY, f64::max)],
            steepest: samples.iter().map(|sample| map.slope(sample.point).length()).fold(0.0, f64::max),
            lift_m: heights_m().zip(&samples).map(|(map_m, sample)| map_m - sample.height_m).fold(0.0, f64::max),
            map,
            range,
            offset_m: 0.0,
            datum_m,
            elevations: Arc::clone(elevations),
            frame,
        })
    }

    /// The altitude that the map's heights count from, by the GPS of these vehicles, which stand on the ground.
    pub fn datum_for(&self, hellos: &[&Hello]) -> Option<SeaLevelAltitude> {
        let offset_m = Self::offset_m(&self.elevations, hellos).ok().filter(|_| !hellos.is_empty())?;
        Some(SeaLevelAltitude::from_metres(self.datum_m - offset_m).as_sent())
    }

    /// The height of the ground above the datum, by the data itself.
    pub fn ground_m(&self, point: DVec2) -> f64 {
        let elevation_m = self.elevations.elevation_m(self.frame.to_lat_lon(point));
        elevation_m.map_or_else(|_| self.map.height_m(point), |elevation_m| elevation_m - self.datum_m)
    }

    /// The basis for vehicles that follow this terrain. One that passes over another on a slope is over other ground.
    pub fn widen(&self, mut basis: Basis, separation_m: f64) -> Basis {
        basis.margins.vertical_m += self.steepest * (separation_m + basis.margins.horizontal_m);
        Basis { margins: basis.margins.as_sent(), ..basis }
    }

    /// The greatest height over the map that is within the operator's ceiling over the ground.
    pub fn under_m(&self, ceiling_m: f64) -> f64 {
        ceiling_m - self.lift_m
    }

    /// The ceiling of a plan that follows the terrain. An autopilot's own geofence does not follow it.
    pub fn ceiling_m(&self, operator_ceiling_m: f64, hellos: &[&Hello], basis: &Basis) -> f64 {
        let autopilots_m = rules::ceiling_m(f64::INFINITY, hellos, basis) - self.heights_m[1];
        basis.under_m(self.under_m(operator_ceiling_m)).min(autopilots_m)
    }

    /// What the operator should know of the terrain.
    pub fn notes(&self) -> Vec<String> {
        let mut notes =
            vec!["trees, masts, wires and buildings are not in terrain data: fly high enough for them".into()];
        if self.offset_m.abs() > NOTABLE_OFFSET_M {
            notes.push(format!("{}, so it is shifted to meet them", describe_offset(self.offset_m)));
        }
        if self.lift_m > NOTABLE_LIFT_M {
            let lift_m = self.lift_m;
            notes
                .push(format!("where the ground is rough, skein takes it to be up to {lift_m:.0} m higher than it is"));
        }
        notes
    }
}

fn describe_offset(offset_m: f64) -> String {
    let side = if offset_m > 0.0 { "higher" } else { "lower" };
    format!("the terrain has the pads {:.0} m {side} than the vehicles' GPS does", offset_m.abs())
}

/// The points of a square grid that lie in an area.
fn spread_over(area: &Area<DVec2>, step_m: f64) -> impl Iterator<Item = DVec2> {
    let (low, high) = extent(area.outline.iter().copied()).unwrap_or_default();
    let outline = Geofence::within(&area.outline);
    (0..=((high.y - low.y) / step_m) as u32).flat_map(move |row| {
        let north_m = low.y + f64::from(row) * step_m;
        outline.spans_at(north_m).into_iter().flat_map(move |[west_m, east_m]| {
            (0..=((east_m - west_m) / step_m) as u32)
                .map(move |at| DVec2::new(west_m + f64::from(at) * step_m, north_m))
        })
    })
}

/// The posts of a map that is being made.
struct Grid {
    corner: DVec2,
    spacing_m: f64,
    columns: usize,
    heights_m: Vec<f64>,
}

impl Grid {
    fn over(range: &Area<DVec2>, data_spacing_m: f64) -> Self {
        let (low, high) = extent(range.outline.iter().copied()).unwrap_or_default();
        let size = high - low;
        let by_count_m = (size.element_product() / MAX_POSTS).sqrt().max(size.max_element() / MAX_POSTS_PER_SIDE);
        let spacing_m = (data_spacing_m / 4.0).min(size.max_element()).max(LEAST_SPACING_M).max(by_count_m).ceil();
        // The spline needs a post beyond each edge.
        let posts = ((size / spacing_m).ceil() + 3.0).as_uvec2();
        let heights_m = vec![f64::NAN; posts.element_product() as usize];
        Self { corner: (low - spacing_m).floor(), spacing_m, columns: posts.x as usize, heights_m }
    }

    /// Gives each post the data's height. One that has none is outside the range, and gets that of a neighbour.
    fn fill(&mut self, data_m: impl Fn(DVec2) -> Option<f64>) {
        for (index, height_m) in self.heights_m.iter_mut().enumerate() {
            let steps = DVec2::new((index % self.columns) as f64, (index / self.columns) as f64);
            *height_m = data_m(self.corner + steps * self.spacing_m).unwrap_or(f64::NAN);
        }
        self.pass_on(|own_m, neighbour_m| if own_m.is_nan() { neighbour_m } else { own_m });
    }

    /// Changes each post by its neighbours, in one pass from the south-west and one back.
    fn pass_on(&mut self, change: impl Fn(f64, f64) -> f64) {
        for _ in 0..2 {
            for index in 0..self.heights_m.len() {
                let before = (index % self.columns > 0).then(|| index - 1);
                for neighbour in before.into_iter().chain(index.checked_sub(self.columns)) {
                    self.heights_m[index] = change(self.heights_m[index], self.heights_m[neighbour]);
                }
            }
            self.heights_m.reverse();
        }
    }

    /// The map, raised until no sample is over it.
    fn raised_over(mut self, samples: &[Sample]) -> TerrainMap {
        let most_fall_m = MAX_SLOPE * self.spacing_m;
        for raising in 0.. {
            self.pass_on(|own_m, neighbour_m| own_m.max(neighbour_m - most_fall_m));
            let map = self.map();
            let mut lacks_m = vec![0.0f64; self.heights_m.len()];
            for sample in samples {
                let nearest = ((sample.point - self.corner) / self.spacing_m).round();
                let lack_m = &mut lacks_m[nearest.y as usize * self.columns + nearest.x as usize];
                *lack_m = lack_m.max(sample.height_m - map.height_m(sample.point));
            }
            let worst_m = lacks_m.iter().copied().fold(0.0, f64::max);
            let is_last = worst_m < TOLERANCE_M || raising == MAX_RAISINGS;
            // The map rounds its posts, so less than one of its steps might not raise them.
            let all_over_m = (worst_m / TerrainMap::STEP_M).ceil() * TerrainMap::STEP_M;
            for (height_m, lack_m) in self.heights_m.iter_mut().zip(lacks_m) {
                *height_m += if is_last { all_over_m } else { lack_m };
            }
            if is_last {
                break;
            }
        }
        self.map()
    }

    fn map(&self) -> TerrainMap {
        TerrainMap::new(self.corner, self.spacing_m, self.columns, &self.heights_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_is_nowhere_under_a_spike_or_a_cliff_and_comes_down_to_the_plain_beside_them() {
        let spike = DVec2::new(103.0, 111.0);
        let ground_m = |point: DVec2| match point {
            _ if point.distance(spike) < 5.0 => 25.0,
            _ if point.x > 400.0 => 80.0,
            _ => 0.0,
        };
        let range = Area::hull(&[DVec2::ZERO, DVec2::X * 600.0, DVec2::splat(600.0), DVec2::Y * 600.0], 10.0);
        let samples: Vec<Sample> =
            spread_over(&range, 2.0).map(|point| Sample { point, height_m: ground_m(point) }).collect();
        let mut grid = Grid::over(&range, 4.0);
        grid.fill(|point| (point.y > -15.0).then(|| ground_m(point)));
        let map = grid.raised_over(&samples);
        for sample in &samples {
            assert!(map.height_m(sample.point) >= sample.height_m - 1e-9, "{}", sample.point);
            assert!(map.slope(sample.point).abs().max_element() <= MAX_SLOPE + 0.01);
        }
        assert!(map.height_m(DVec2::new(100.0, 400.0)) < 0.5);
    }
}
