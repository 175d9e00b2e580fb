//! Surveys, and sweeps in sorties.

use std::sync::Arc;

use super::on_both::{Autopilots, story};
use super::*;
use crate::geometry::Frame;
use crate::ground::{SurveyEnd, SurveySession};
use crate::protocol::Action;
use crate::sim::Report;
use crate::sim::terrain::{Terrain, Wave};

on_both!(three_photograph_a_slope_and_one_goes_on_after_a_swap);

const THREE: &str = "[[-14, 0], [0, 0], [14, 0]]";
const FIELD: &str =
    "[survey]\narea = [[-120, 30], [120, 30], [120, 230], [-120, 230]]\naltitude_m = 30\nfootprint_m = [48, 36]";

fn survey(tables: &str) -> Scenario {
    Scenario { time_limit_s: 4000.0, ..story(THREE, &format!("{tables}\n{FIELD}")) }
}

fn on_a_slope(mut scenario: Scenario) -> Scenario {
    let wave = |across: DVec2, amplitude_m| Wave { across, amplitude_m, phase_rad: 0.0 };
    scenario.terrain = Terrain::Hills([wave(DVec2::new(0.0, 1000.0), 35.0), wave(DVec2::new(700.0, 0.0), 6.0)]);
    let elevations = Some(Arc::new(scenario.terrain.as_data(Frame::new(scenario.origin), 800.0)));
    scenario.survey.iter_mut().for_each(|request| request.elevations = elevations.clone());
    scenario.free_flight.iter_mut().for_each(|request| request.elevations = elevations.clone());
    scenario
}

impl Run {
    fn session(&self) -> &SurveySession {
        self.world.survey().unwrap()
    }

    /// Flies to the end, which must break no rule and see all of the area.
    fn covers(&mut self) -> Report {
        let report = self.finish();
        assert!(
            report.broken.is_empty() && report.survey.unwrap().covered_pct >= 99.0,
            "{report:?}: {:#?}",
            self.station_events()
        );
        report
    }
}

fn three_photograph_a_slope_and_one_goes_on_after_a_swap(autopilots: Autopilots) {
    let tables = "swap_s = 5\n[[fault]]\nkind = 'battery'\nvehicle = 2\nat_s = 50";
    let mut run = autopilots.run(&on_a_slope(survey(tables)));
    let mut worst_m: f64 = 0.0;
    while !run.is_over() {
        let photos = run.photos().len();
        run.step();
        for (_, id) in &run.photos()[photos..] {
            worst_m = worst_m.max((run.truths[usize::from(id.number()) - 1].height_m(true) - 30.0).abs());
        }
    }
    let report = run.covers();
    let (score, progress) = (report.survey.unwrap(), &run.session().progress);
    println!("{report:?}, and heights within {worst_m:.1} m");
    assert!(progress.is_complete() && worst_m < 4.0, "{worst_m}");
    assert_eq!((progress.photos.len(), score.swaps, report.finishers), (score.photos, 1, 3));
    assert!(progress.photos.iter().all(|record| record.photo.utc.is_some()));
}

#[test]
fn each_viewpoint_is_photographed_once_and_all_finish_together() {
    let mut run = Run::new(&survey(""), 1).unwrap();
    let report = run.covers();
    assert_eq!(report.survey.unwrap().photos, run.session().progress.done.len());
    let last_s = |number| run.photos().iter().rfind(|(_, by)| *by == id(number)).unwrap().0;
    let ends_s = [1, 2, 3].map(last_s);
    assert!(ends_s.iter().all(|end_s| (end_s - ends_s[0]).abs() < 45.0), "{ends_s:?}");
}

#[test]
fn with_no_radio_at_all_after_take_off_each_flies_its_share_and_comes_home() {
    let report = Run::new(&survey("[[fault]]\nkind = 'loss'\nat_s = 20"), 1).unwrap().covers();
    assert_eq!(report.finishers, 3);
}

#[test]
fn the_share_of_a_vehicle_that_is_lost_out_of_range_goes_to_the_others() {
    let mut run =
        Run::new(&survey("[radio]\nrange_m = 60\n[[fault]]\nkind = 'crash'\nvehicle = 2\nat_s = 80"), 1).unwrap();
    assert_eq!(run.covers().finishers, 2);
    assert_eq!((run.session().end(), run.session().troubled()), (Some(SurveyEnd::Complete), vec![id(2)]));
    assert!(run.session().progress.photos.iter().all(|record| record.vehicle != id(2)));
}

#[test]
fn a_station_that_crashes_takes_over_from_its_file_and_nothing_is_flown_twice() {
    for (at_s, for_s) in [(50, 20), (150, 110)] {
        let mut run =
            Run::new(&survey(&format!("[[fault]]\nkind = 'ground'\nat_s = {at_s}\nfor_s = {for_s}")), 1).unwrap();
        let photos = run.covers().survey.unwrap().photos;
        let progress = &run.session().progress;
        assert_eq!((photos, progress.photos.len()), (progress.done.len(), photos));
    }
}

#[test]
fn on_another_day_other_vehicles_fly_only_the_rest() {
    let mut first = Run::new(&survey(""), 1).unwrap();
    first.wait(90.0);
    first.world.command(Action::Rtl);
    let report = first.finish();
    assert!(report.broken.is_empty() && report.finishers == 3, "{report:?}");
    let (covered, saved) = (first.session().progress.covered(), first.session().saved());
    assert!((0.2..0.8).contains(&covered), "{covered}");

    let mut later = story("[[100, 0], [120, 0]]", FIELD);
    later.survey.as_mut().unwrap().saved = Some(serde_json::from_str(&serde_json::to_string(&saved).unwrap()).unwrap());
    let mut second = Run::new(&later, 2).unwrap();
    let photos = report.survey.unwrap().photos + second.finish().survey.unwrap().photos;
    let progress = &second.session().progress;
    assert!(progress.is_complete());
    assert_eq!((photos, progress.photos.len()), (progress.done.len(), photos));
}

#[test]
fn without_the_operators_word_a_vehicle_with_a_fresh_battery_stays_down() {
    let mut run = Run::new(&story("[[0, 0]]", &format!("endurance_s = 400\n{FIELD}")), 1).unwrap();
    run.until(|run| !run.session().wanting_battery().is_empty());
    run.world.kill_daemon(0);
    run.world.inflict(0, crate::sim::copter::VehicleFault::FreshBattery);
    run.world.start_daemon(0);
    run.world.run_for(120.0);
    assert!(!run.world.truths()[0].armed && run.session().handled() == [id(1)]);
    let now = run.world.now();
    run.world.start_operator().command(now, Action::Resume, Some(id(1)));
    (0..200).for_each(|_| run.world.run_for(0.1));
    assert!(run.world.truths()[0].armed);
}

#[test]
fn lanes_and_ways_go_round_a_keep_out_zone() {
    let zone = "[fence]\nzones = [[[-40, 90], [50, 90], [50, 120], [-40, 120]]]";
    assert_eq!(Run::new(&survey(zone), 1).unwrap().covers().finishers, 3);
}

#[test]
fn a_vehicle_without_a_camera_is_refused() {
    let error = Run::new(&survey("[[autopilot]]\nvehicles = [2]\nparameters = { CAM1_TYPE = 0 }"), 1).err().unwrap();
    assert!(error.to_string().contains("CAM1_TYPE"), "{error}");
}

#[test]
fn one_of_two_sweeps_on_over_hills_when_the_other_is_lost() {
    let search = "[search]\narea = [[-60, 20], [60, 20], [60, 160], [-60, 160]]\nend = 'return'\nsensing_radius_m = 12\n\
                  duration_s = 3000\ntargets = [[-50, 150], [50, 150], [0, 30]]\n[[fault]]\nkind = 'crash'\nvehicle = 1\nat_s = 40";
    let scenario = Scenario { time_limit_s: 3000.0, ..story("[[-10, 0], [10, 0]]", search) };
    let mut run = Run::new(&on_a_slope(scenario), 1).unwrap();
    assert_eq!(run.covers().finishers, 1);
    let detections = &run.session().progress.detections;
    assert!(detections.len() == 3 && detections.iter().all(|detection| detection.time.is_some()), "{detections:?}");
}

#[test]
fn a_level_formation_into_a_hill_is_refused_and_one_that_follows_it_keeps_its_height() {
    let mut hilly = on_a_slope(scenario(3, "route = [[0, 0], [0, 260]]\naltitude_m = 20\nend = 'return'"));
    let request = hilly.formation.as_mut().unwrap();
    request.elevations = Some(Arc::new(hilly.terrain.as_data(Frame::new(hilly.origin), 800.0)));
    let error = Run::new(&hilly, 1).err().unwrap().to_string();
    assert!(error.contains("terrain"), "{error}");

    hilly.formation.as_mut().unwrap().over_terrain = vec![true; 2];
    let mut run = Run::new(&hilly, 1).unwrap();
    run.until(|run| run.ground(2).y > 240.0);
    assert!(run.truths.iter().all(|truth| (truth.height_m(true) - 20.0).abs() < 3.0), "{:?}", run.truths);
    assert_eq!(run.finishers(), 3);
}

#[test]
fn every_member_takes_a_missions_photo_at_the_last_waypoint_too() {
    let mut scenario = scenario(3, "");
    let params = &mut scenario.formation.as_mut().unwrap().waypoint_params;
    *params =
        vec![crate::geometry::WaypointParams { photo: true, ..crate::geometry::WaypointParams::at_speed(5.0) }; 4];
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 3);
    assert!(run.world.vehicles.iter().all(|vehicle| vehicle.copter.photos_taken() == 4), "{:#?}", run.log);
}

#[test]
fn a_far_field_is_covered_in_a_wind_from_any_side_and_a_gale_ends_the_survey_soon() {
    let far = |endurance_s: u32, wind_mps: f64| {
        let tables = format!(
            "endurance_s = {endurance_s}\nswap_s = 30\n[world]\nwind_mps = {wind_mps}\n[survey]\n\
             area = [[500, 0], [700, 0], [700, 200], [500, 200]]\nfootprint_m = [80, 60]"
        );
        Scenario { time_limit_s: 6000.0, ..story(THREE, &tables) }
    };
    for seed in 1..=4 {
        let report = Run::new(&far(1200, 7.0), seed).unwrap().covers();
        assert!(report.survey.unwrap().swaps <= 3, "{report:?}");
    }
    let mut run = Run::new(&far(500, 9.0), 1).unwrap();
    let report = run.finish();
    assert!(run.session().end() == Some(SurveyEnd::Wind) && report.survey.unwrap().swaps <= 3, "{report:?}");
}

#[test]
fn the_lease_of_a_vehicle_whose_daemon_has_lost_its_autopilot_ends_in_its_time() {
    let mut run = Run::new(&survey("[[fault]]\nkind = 'link'\nvehicle = 2\nat_s = 20"), 1).unwrap();
    run.until(|run| run.session().troubled() == [id(2)]);
    assert!(run.elapsed_s() < 900.0 && !run.session().flying().contains(&id(2)), "{}", run.elapsed_s());
}
