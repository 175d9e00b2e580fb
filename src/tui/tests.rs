//! Snapshots of the rendered panels, and what the keys ask for.

use crossterm::event::{KeyCode, KeyEvent};
use insta::assert_snapshot;
use ratatui::backend::TestBackend;
use ratatui::{Frame, Terminal};

use super::*;
use crate::log::{Entry, GpsFix, Log, Phase, Record, Role, StateRecord};
use crate::protocol::Action;
use crate::vehicle::VehicleId;

/// Five fly a fenced route. Vehicle 3 was master until it fell silent, and 5 is low on battery.
const LOG: &str = include_str!("../../tests/data/log-version-1.jsonl");

fn monitor(source: Source) -> Monitor {
    let mut monitor = Monitor::new(source);
    for record in &Log::parse("", LOG).unwrap().records {
        monitor.model.apply(record);
    }
    monitor.model.advance(40.0);
    monitor
}

fn id(number: i64) -> VehicleId {
    number.try_into().unwrap()
}

fn render(width: u16, height: u16, draw: impl FnOnce(&mut Frame)) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(draw).unwrap();
    terminal.backend().to_string()
}

fn press(monitor: &mut Monitor, keys: &str) -> Vec<Request> {
    keys.chars().filter_map(|key| monitor.press(KeyEvent::from(KeyCode::Char(key)))).collect()
}

/// Gives vehicle `number` a changed copy of vehicle 1's state.
fn see(monitor: &mut Monitor, number: i64, change: impl Fn(&mut crate::log::VehicleState)) {
    let mut state = monitor.model.vehicles[&id(1)].state.clone();
    change(&mut state);
    monitor.model.apply(&Record::new(40.0, Entry::State(StateRecord { id: id(number), state })));
}

#[test]
fn the_whole_screen_small_and_wide() {
    assert_snapshot!("small", render(80, 24, |frame| monitor(Source::Live).draw(frame)));
    assert_snapshot!("wide", render(140, 32, |frame| monitor(Source::Demo).draw(frame)));
}

#[test]
fn the_map_fits_everything_and_then_zooms_pans_and_follows() {
    let mut monitor = monitor(Source::Live);
    for (name, keys) in [("map", ""), ("map_panned", "+dd"), ("map_following", "++f")] {
        press(&mut monitor, keys);
        assert_snapshot!(
            name,
            render(60, 18, |frame| map::draw(frame, frame.area(), &monitor.model, &mut monitor.camera, Some(id(2))))
        );
    }
}

#[test]
fn a_free_flight_shows_the_lanes_the_junction_lock_and_who_waits() {
    use crate::log::{FreeFlightRecord, FreeFlightState};
    let mut monitor = monitor(Source::Live);
    let lanes = crate::sim::junction(4, 40.0, (0.0, 1.0).into());
    let plan = monitor.model.plan.take().unwrap();
    let free_flight =
        FreeFlightRecord { lanes: lanes.segments().collect(), goals: vec![(55.0, -15.0).into()], ..Default::default() };
    let plan = crate::log::PlanRecord {
        route: Vec::new(),
        fence: Vec::new(),
        members: Vec::new(),
        free_flight: Some(free_flight),
        ..plan
    };
    monitor.model.apply(&Record::new(40.0, Entry::Plan(plan.clone())));
    for (number, role, at, why) in [
        (5, Role::Leader, (5.0, 0.0), None),
        (4, Role::Next, (-14.0, -5.0), Some("waits for its turn")),
        (3, Role::Peer, (-22.0, -5.0), Some("queues")),
        (2, Role::Peer, (30.0, -5.0), None),
        (1, Role::Peer, (-5.0, 14.0), Some("waits until the way must be clear\x1b[2J")),
    ] {
        see(&mut monitor, number, |state| {
            let place = plan.frame().to_lat_lon(at.into());
            state.role = role.clone();
            state.phase = Phase::InLane;
            state.lat = Some(place.lat);
            state.lon = Some(place.lon);
            state.free_flight = Some(FreeFlightState {
                left_m: 60,
                why: why.map(String::from),
                blocked: number == 1,
                ..Default::default()
            });
        });
    }
    assert_snapshot!("free_flight", render(140, 32, |frame| monitor.draw(frame)));
}

#[test]
fn a_search_shows_what_is_unseen_its_detections_and_their_pheromone() {
    use crate::log::{DetectionRecord, PlanRecord, SearchRecord};
    let mut monitor = monitor(Source::Live);
    let ring = |half_m: f64| {
        [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(|(x, y)| (x * half_m, y * half_m).into())
    };
    let sensor = crate::geometry::Cone { radius_m: 10.0, angle_deg: 360.0 };
    let pheromone = crate::protocol::SwarmParams::default().pheromone();
    let search =
        Some(SearchRecord { area: ring(50.0).into(), strategy: "both".into(), sensor, pheromone: Some(pheromone) });
    let plan = monitor.model.plan.take().unwrap();
    let plan = PlanRecord { route: Vec::new(), fence: vec![ring(8.0).into()], members: Vec::new(), search, ..plan };
    monitor.model.apply(&Record::new(40.0, Entry::Plan(plan.clone())));
    for (number, step) in (1..=5).flat_map(|number| (0..=5).map(move |step| (number, step))) {
        see(&mut monitor, number, |state| {
            let place = plan.frame().to_lat_lon((f64::from(step) * 20.0 - 50.0, number as f64 * 5.0 - 45.0).into());
            state.role = Role::Peer;
            state.phase = Phase::Searching;
            state.clock_s = Some(60.0);
            state.lat = Some(place.lat);
            state.lon = Some(place.lon);
        });
    }
    for (number, east_m, clock_s) in [(1, -25.0, 9.0), (2, 25.0, 58.0)] {
        let place = plan.frame().to_lat_lon((east_m, -30.0).into());
        let detection = DetectionRecord {
            time: None,
            fields: Default::default(),
            number,
            lat: place.lat,
            lon: place.lon,
            label: "hat\x1b[2J".into(),
            vehicle: id(2),
            clock_s,
        };
        monitor.model.apply(&Record::new(40.0, Entry::Detection(detection)));
    }
    assert_snapshot!("search", render(140, 32, |frame| monitor.draw(frame)));
}

#[test]
fn orders_show_their_routes_and_who_waits_for_whom() {
    use crate::log::{DeliveryState, QueueRecord};
    let mut monitor = monitor(Source::Live);
    let frame = monitor.model.plan.take().unwrap().frame();
    let ends = |[a, b, c, d]: [f64; 4]| [(a, b), (c, d)].map(|point| frame.to_lat_lon(point.into()));
    for (number, phase, route, why, blocked) in [
        (2, Phase::Cruise, [0.0, 0.0, 200.0, 100.0], None, false),
        (3, Phase::Waiting, [100.0, 0.0, 100.0, 120.0], Some("gives way to vehicle 2"), false),
        (4, Phase::Waiting, [0.0, 100.0, 60.0, 100.0], Some("has no free landing spot\x1b[2J"), true),
    ] {
        see(&mut monitor, number, |state| {
            let order = Some(number as u64 + 10);
            let route = Some(ends(route));
            let why = why.map(String::from);
            state.phase = phase.clone();
            state.lat = route.map(|ends| ends[0].lat);
            state.lon = route.map(|ends| ends[0].lon);
            let cleared = why.is_none();
            state.assignment = Some(DeliveryState {
                order,
                laden: true,
                route,
                height_m: Some(20.0),
                cleared,
                why,
                blocked,
                ..Default::default()
            });
        });
    }
    let queue = QueueRecord { paused: false, count: 1, first: vec![(15, ends([150.0, 0.0, 200.0, 20.0]))] };
    monitor.model.apply(&Record::new(40.0, Entry::Hub(queue)));
    assert_snapshot!("orders_wide", render(140, 32, |frame| monitor.draw(frame)));
    assert_snapshot!("orders_small", render(80, 24, |frame| monitor.draw(frame)));
}

#[test]
fn the_table_puts_trouble_first_among_250() {
    let mut monitor = monitor(Source::Live);
    for number in 6..=250 {
        see(&mut monitor, number, |state| state.gps = Some(if number == 200 { GpsFix::NoFix } else { GpsFix::ThreeD }));
    }
    assert_snapshot!("table", render(80, 10, |frame| table::draw(frame, frame.area(), &monitor.model, None)));
    for _ in 0..30 {
        assert_eq!(monitor.press(KeyCode::PageDown.into()), None);
    }
    assert!(render(80, 24, |frame| monitor.draw(frame)).contains("Vehicle 250"));
}

#[test]
fn the_detail_gives_pre_arm_problems_and_marks_a_stale_state() {
    let mut monitor = monitor(Source::Live);
    see(&mut monitor, 4, |state| {
        state.phase = Phase::Idle;
        state.armed = false;
        state.problems = vec!["PreArm: Compass not calibrated".into(), "PreArm: RC not found".into()];
    });
    for (name, number) in [("detail_not_ready", 4), ("detail_silent", 3)] {
        assert_snapshot!(
            name,
            render(40, 9, |frame| detail::draw(frame, frame.area(), &monitor.model, Some(id(number))))
        );
    }
}

#[test]
fn the_events_the_help_and_the_question() {
    let mut monitor = monitor(Source::Demo);
    assert_snapshot!("events", render(60, 6, |frame| events::draw(frame, frame.area(), &monitor.model)));
    for (name, keys) in [("help", "?"), ("question", "nL")] {
        press(&mut monitor, keys);
        assert_snapshot!(name, render(80, 24, |frame| monitor.draw(frame)));
    }
}

#[test]
fn the_banner_says_whether_all_is_well_and_goes_stale_by_itself() {
    let mut monitor = monitor(Source::Live);
    let banner = |monitor: &Monitor| {
        render(80, 1, |frame| banner::draw_verdict(frame, frame.area(), &monitor.model, Source::Live))
    };
    let mut lines = vec![banner(&Monitor::new(Source::Live)), banner(&monitor)];
    for number in [3, 5] {
        see(&mut monitor, number, |state| state.held = true);
    }
    lines.push(banner(&monitor));
    monitor.model.advance(45.0);
    lines.push(banner(&monitor));
    assert_snapshot!("banner", lines.concat());
}

#[test]
fn hold_acts_at_once_whatever_is_open_and_the_others_ask() {
    let command = |action, to: Option<i64>| vec![Request::Command(action, to.map(id))];
    let mut monitor = monitor(Source::Live);
    for keys in ["h", " ", "?h", "lh"] {
        assert_eq!(press(&mut monitor, keys), command(Action::Hold, None));
    }
    assert_eq!(press(&mut monitor, "lnrngnykmx"), []);
    assert_eq!(press(&mut monitor, "gy"), command(Action::Rtl, None));
    assert_eq!(press(&mut monitor, "Ly"), command(Action::Land, Some(2)));
    monitor.source = Source::Replay { speed: 1.0, paused: false, end_s: 0.0 };
    assert_eq!(press(&mut monitor, "hlygy "), [Request::Pause]);
}

#[test]
fn no_text_can_carry_a_control_code_to_the_screen() {
    let mut monitor = monitor(Source::Live);
    let nasty = || "\u{1b}]0;x\u{7}\u{9b}2J\u{202e}".to_owned();
    see(&mut monitor, 2, |state| {
        state.role = Role::Master;
        state.phase = Phase::Other(nasty());
        state.mode = Some(nasty());
        state.gps = Some(GpsFix::Other(nasty()));
        state.gave_up = Some(nasty());
        state.problems = vec![nasty()];
    });
    monitor.model.apply(&Record::new(40.0, Entry::Event { text: nasty(), alarm: true }));
    let screen = render(140, 40, |frame| monitor.draw(frame));
    assert!(screen.matches("]0;x").count() >= 5 && !screen.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']));
}

#[test]
fn any_size_of_window_can_be_drawn() {
    let mut monitor = monitor(Source::Demo);
    for (width, height) in [1, 2, 5, 15, 16, 71, 72, 124, 300].into_iter().flat_map(|a| [(a, 24), (80, a), (a, a)]) {
        for key in [KeyCode::Tab, KeyCode::Char('?'), KeyCode::Esc] {
            monitor.press(key.into());
            let screen = render(width, height, |frame| monitor.draw(frame));
            assert!(width < 72 || height < 24 || screen.contains("3 SILENT"));
        }
    }
}

#[test]
fn a_replay_pauses_changes_speed_and_skips_back() {
    let mut replay = Replay::new(Log::parse("", LOG).unwrap(), 1.0);
    let mut monitor = Monitor::new(Source::Live);
    let mut after = |request, real_s| {
        replay.obey(request);
        replay.play(real_s, &mut monitor);
        (monitor.model.now_s, monitor.model.master().map(VehicleId::number))
    };
    assert_eq!(after(Request::Speed(2.0), 2.0), (31.0, Some(3)));
    assert_eq!(after(Request::Pause, 5.0), (31.0, Some(3)));
    assert_eq!(after(Request::Pause, 60.0), (40.0, Some(2)));
    assert_eq!(after(Request::Skip(-10.0), 0.0), (30.0, Some(3)));
}

#[test]
fn a_survey_shows_its_coverage_and_a_vehicle_out_of_range_is_no_alarm_until_it_is_overdue() {
    let mut monitor = monitor(Source::Live);
    let mut show = |overdue: &str| {
        let line = format!(
            r###"{{"t_s": 40, "type": "survey", "search": false, "covered": 0.4567, "results": 120, "vehicles": [3],
            "want_battery": [], "await_operator": [], "overdue": [{overdue}], "corner": {{"lat": 47, "lon": 8}},
            "square_m": 10, "rows": ["#+ ."]}}"###
        );
        monitor.model.apply(&serde_json::from_str(&line).unwrap());
        (monitor.model.vehicles[&id(3)].trouble().unwrap().words, render(140, 32, |frame| monitor.draw(frame)))
    };
    let (words, screen) = show("");
    assert!(words == "out of range" && screen.contains("45.6% covered, 120 photos"), "{screen}");
    assert_eq!(show("3").0, "overdue");
}
