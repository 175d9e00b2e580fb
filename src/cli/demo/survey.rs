//! The survey demo: the fleet photographs a field, from a row of pads at its first corner.

use anyhow::{Context, Result};

use super::args::Args;
use super::fleet::DemoFleet;
use crate::cli::survey::sorties;
use crate::config::{SurveyConfig, bounds};
use crate::geometry::{Area, DVec2, Frame, LatLon, Shape, centroid};
use crate::mission::{FurtherAreas, SurveyArea, SurveySettings, Zones};
use crate::runtime;
use crate::sim::Scenario;

/// The field that is flown unless the user gives one, in metres east and north.
const FIELD: [[f64; 2]; 5] = [[0.0, 0.0], [200.0, 10.0], [230.0, 120.0], [90.0, 170.0], [-20.0, 110.0]];
const PAD_SPACING_M: f64 = 12.0;
/// The pads stand this far outside the corner.
const PADS_OUT_M: f64 = 20.0;
const ALTITUDE_M: f64 = 35.0;
/// A camera with a 1-inch sensor and a wide lens.
const SENSOR_MM: [f64; 2] = [13.2, 8.8];
const FOCAL_LENGTH_MM: f64 = 8.8;

pub fn run(args: &Args) -> Result<()> {
    args.formation.file.check_unused()?;
    let file = match &args.mission {
        Some(path) => SurveyArea::read(path, FurtherAreas::Named)?,
        None => own_field(super::origin(args)?),
    };
    let given = args.formation.altitude_and_speed()?;
    let usual = SurveyConfig {
        altitude_m: Some(bounds::height_m::Checked(ALTITUDE_M)),
        sensor_mm: Some(SENSOR_MM.map(bounds::optics_mm::Checked)),
        focal_length_mm: Some(bounds::optics_mm::Checked(FOCAL_LENGTH_MM)),
        ..SurveyConfig::default()
    };
    let mut settings = usual.with_file(file.settings)?;
    settings.altitude_m = given.altitude_m.map(bounds::height_m::Checked).or(settings.altitude_m);
    settings.speed_mps = given.speed_mps.unwrap_or(settings.speed_mps);

    let origin = file.areas[0].outline[0];
    let inward = centroid(&Frame::new(origin).areas(&file.areas)[0].outline).normalize_or(DVec2::Y);
    let slots = Shape::Line.slots(args.vehicle_count(), PAD_SPACING_M, inward);
    let mut scenario = Scenario::new(origin, slots.iter().map(|slot| *slot - inward * PADS_OUT_M).collect());
    scenario.set_survey(&settings, file.areas, file.zones)?;
    let request = scenario.survey.context("the survey was not set")?;
    runtime::block_on(async {
        let mut fleet = DemoFleet::start(args, origin, scenario.pads).await?;
        let proposal = request.plan(fleet.driver.now(), fleet.driver.station.fleet())?;
        sorties::show_plan(&proposal);
        fleet.driver.station.start_survey(proposal.session);
        fleet.suggest(
            "press k to kill the selected vehicle's daemon, and its share goes to the others once it is overdue",
        );
        fleet.show(args, async |driver| sorties::follow(driver, |_| Ok(())).await).await
    })
}

fn own_field(origin: LatLon) -> SurveyArea {
    let outline = FIELD.map(|corner| Frame::new(origin).to_lat_lon(corner.into())).into();
    let areas = vec![Area { outline, holes: Vec::new() }];
    SurveyArea { areas, zones: Zones::default(), settings: SurveySettings::default(), notes: Vec::new() }
}
