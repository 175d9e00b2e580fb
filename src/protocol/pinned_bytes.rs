//! Pins the bytes of every message and every plan to `tests/data/messages.txt`.
//!
//! If a core has changed, undo that: other releases could no longer see or command this one. If details or a plan have
//! changed, raise `DETAILS_VERSION` and record the file again with `SKEIN_RECORD_MESSAGES=1`.

use glam::{IVec2, Vec2, Vec3};

use super::codec::{self, as_next_release};
use super::*;
use crate::accuracy::Accuracy;
use crate::geometry::{
    Airframe, AutopilotGeofence, Clearance, Cone, Corridor, DVec2, DVec3, Frame, Geofence, Lanes, LatLon, NodeSet,
    Pace, TerrainMap, Transect, Volume, WaypointParams,
};
use crate::height::{Height, PadAltitude, SeaLevelAltitude};
use crate::ids::{Rank, RankSet, VehicleSet};
use crate::photo::Photo;
use crate::physics::ControlState;
use crate::time::{FlightTime, Utc};
use crate::vehicle::{Gps, Mode, ParameterChange, VehicleId};
use crate::warning::Warning;

const PINNED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/messages.txt");
const HERE: LatLon = LatLon { lat: 47.25, lon: -8.5 };
const SESSION: Session = Session(0x0102_0304_0506_0708);
const NONCE: CommandNonce = CommandNonce { session: SESSION, issued_ms: 4321 };

fn id(number: i64) -> VehicleId {
    number.try_into().unwrap()
}

fn flight() -> FlightId {
    FlightId::of(b"flight")
}

fn clock(seconds: f64) -> ClockMillis {
    ClockMillis::from_time(FlightTime::from_secs(seconds))
}

fn command(action: Action) -> Command {
    Command { stamp: clock(11.5), action }
}

fn ranks(index: u8) -> RankSet {
    RankSet::only(Rank::new(index))
}

fn header() -> JobHeader {
    let commands = Commands { fleet: Some(command(Action::Hold)), own: Some(command(Action::Resume)) };
    JobHeader { flight: flight(), clock: clock(12.0), commands, held: true }
}

fn assignment_id() -> AssignmentId {
    AssignmentId { serial: 9, vehicle: id(3), session: SESSION }
}

fn fence() -> Geofence {
    Geofence::within(&[DVec2::ZERO, DVec2::X * 90.0, DVec2::Y * 80.0])
}

fn beacon(job: JobStatus) -> Beacon {
    Beacon {
        id: id(3),
        nav: Some(NavState::new(HERE, Height::from_metres(20.5), DVec3::new(1.0, -2.0, 0.5))),
        control: ControlState::Steered,
        mode: Some(Mode::GUIDED),
        armed: true,
        battery_pct: Some(77),
        gps: Some(Gps { fix: 3, visible: 14 }),
        ready: false,
        job,
        delivery_result: None,
        lease_acks: Vec::new(),
        uplink: None,
        airframe: Default::default(),
        corrections_age_s: None,
        warnings: Vec::new(),
    }
}

fn idle_beacon() -> Beacon {
    let outcome = Outcome::Aborted(AbortReason::TakenOver(Mode::LOITER));
    Beacon {
        control: ControlState::Piloted,
        delivery_result: Some(DeliveryResult {
            serial: 8,
            outcome,
            laden: true,
            delivered: true,
            fleet_command: Some(Action::Rtl),
        }),
        lease_acks: vec![LeaseAck { assignment: assignment_id(), heard: clock(3.0) }],
        uplink: Some(Uplink {
            station: StationTag::of(SESSION),
            round: 300,
            hops: 2,
            parent: Some(id(4)),
            hears_more: true,
        }),
        ..beacon(JobStatus::Idle { last: Some((flight(), Outcome::Finished)) })
    }
}

fn field_beacon() -> Beacon {
    let mut beacon = beacon(JobStatus::Idle { last: None });
    let accuracy = Accuracy { horizontal_m: 1.4, vertical_m: 1.2 };
    beacon.nav.as_mut().unwrap().quality =
        Some(NavQuality { datum: SeaLevelAltitude::from_metres(410.0), accuracy, stands: false });
    Beacon {
        airframe: Airframe { acceleration_mps2: 1.0, ..Airframe::USUAL },
        warnings: vec![Warning::BatteryLow(2), Warning::Autopilot("why".into())],
        corrections_age_s: Some(3),
        ..beacon
    }
}

fn formation_status() -> JobStatus {
    let progress = ProgressMillis::from_secs;
    let step = Step::MoveToWp(Schedule { from: progress(2.0), to: progress(30.0), set_off: clock(7.0) });
    let master_command = MasterCommand { epoch: Epoch(1), issued: clock(11.9), step, unheard: ranks(1) };
    let dropout = Dropout {
        ranks: ranks(2),
        fate: Fate::Silent,
        stretch: [progress(3.0), progress(9.0)],
        since: clock(8.0),
        dated: [clock(1.0), clock(8.0)],
        may_be_high: true,
        is_homeward: false,
        calls: 1,
    };
    let terms = Terms {
        serial: 20,
        dated: clock(11.5),
        rear: progress(6.0),
        limit: progress(14.0),
        climb_allowed: Some(clock(9.0)),
        turn: Some(progress(5.0)),
        called_off: Some(AbortReason::PoorLink),
        dropouts: vec![dropout],
        awaited: ranks(1),
        rejoin: Some(Rejoin { ranks: ranks(1), called: clock(10.0), is_cleared: true }),
        widenings: vec![Widening {
            from: progress(4.0),
            scale_pct: 150,
            margin_cm: 700,
            since: clock(2.0),
            is_homeward: false,
        }],
    };
    let claim = Claim { epoch: Epoch(1), master: Rank::new(2) };
    let change = Some(Change::Drop(dropout));
    let amendment = Amendment {
        dated: clock(11.9),
        rear: progress(6.5),
        limit: progress(14.5),
        allows_climb: true,
        awaited: ranks(2),
        change,
    };
    let news = News {
        stamp: clock(11.7).time(),
        promise: Promise { at_s: 7.25, stop_s: 9.0 },
        dated: clock(11.5).time(),
        conduct: Conduct::Waiting,
        level: Level::High,
    };
    JobStatus::Formation(FormationStatus {
        header: header(),
        phase: FormationPhase::MoveToWp,
        master: true,
        done: Rank::first(40).collect(),
        on_route: true,
        progress: progress(7.0),
        news: vec![PackedNews::new(Rank::new(3), &news, header().clock.time(), 7.0)],
        round: Round { claim, terms, proposal: Some(Proposal { by: claim, amendment }), acks: ranks(3) },
        master_command: Some(master_command),
        outcome: Some(Outcome::Aborted(AbortReason::Sensor)),
        land_reason: Some(LandReason::Battery),
        ending: Some(Action::Land),
    })
}

fn reserved_route() -> ReservedRoute {
    let legs = [vec![DVec2::ZERO, DVec2::splat(50.0), DVec2::X * 100.0], vec![DVec2::X * 100.0, DVec2::ZERO]];
    let corridor = Corridor::of_legs(&legs, 15.0, Clearance { horizontal_m: 5.0, vertical_m: 5.0 });
    ReservedRoute::new(&corridor, Frame::new(HERE))
}

fn hub_geofence() -> HubGeofence {
    HubGeofence { origin: HERE, fence: fence(), pads_e7: vec![HERE.to_e7()], terrain: None }
}

fn delivery_status() -> JobStatus {
    let route = reserved_route();
    JobStatus::Delivery(DeliveryStatus {
        header: header(),
        reservation: Reservation {
            assignment: assignment_id(),
            round: 2,
            state: ReservationState::Asking { route, missing: VehicleSet::only(id(5)) },
            notifies: vec![(assignment_id(), 6)],
        },
        priority: Priority { order: Some(17), collisions: 2, starved_at: Some(8) },
        phase: DeliveryPhase::Unloading,
        laden: true,
        delivered: false,
        stop: 1,
        wind: Some(WindReport([60; WindReport::SECTORS])),
        needs_geofence: false,
        dispatch: DispatchDigest::of(&dispatch()),
        wait_reason: Some(DeliveryWait::Held),
        outcome: None,
        lease_request: Some(LeaseRequest { witnesses: VehicleSet::only(id(4)), lease_s: 120 }),
    })
}

fn free_flight_status() -> JobStatus {
    let round_robin = RoundRobin { arm: 2, jumped: true };
    let ballot = Ballot { term: 5, rank: Rank::new(1), nodes: NodeSet::NONE, round_robin };
    JobStatus::FreeFlight(FreeFlightStatus {
        header: header(),
        started: Some(clock(1.0)),
        phase: FreeFlightPhase::Down,
        unheard: ranks(4),
        vouch: VouchTime::from_secs(0.7),
        contact: Contact::Lost,
        alone: true,
        left_m: 300,
        wait_reason: Some(FreeFlightWait::Sensor),
        outcome: Some(Outcome::Finished),
        step: Some(GridStep { round: 3, before: IVec2::X, cell: IVec2::ONE, next: Some(IVec2::NEG_Y) }),
        junction: Some(JunctionStatus {
            vote: Some(Vote { ballot, agreed: ranks(0), closed: true }),
            holds: NodeSet::NONE,
            is_next: true,
            queue: Some(1),
            request: Some(JunctionRequest { arm: 1, nodes: NodeSet::NONE, urgent: true, stranded: false }),
        }),
        search: Some(SearchStatus { claim: Some(TransectClaim { transect: 7, away_m: 12 }), ..Default::default() }),
    })
}

fn hello() -> Hello {
    Hello {
        has_camera: true,
        min_battery_pct: 30.0,
        payload: Payload { wait_s: 5.0, max_kg: Some(2.0) },
        caller: Session(77),
        beacon: beacon(formation_status()),
        nonce: NONCE,
        top_speed_mps: 10.0,
        reserve_pct: 20.0,
        endurance_s: Some(900.0),
        fence: AutopilotGeofence { radius_m: Some(300.0), ..AutopilotGeofence::default() },
        has_sensor: true,
        pad: Some(PadAltitude { altitude: SeaLevelAltitude::from_metres(410.0), doubt_m: 0.1, configured_m: 0.0 }),
        problems: vec![PrearmProblem { kind: PrearmProblemKind::Parameter, text: "why".into() }],
        upkeep: Upkeep {
            changes: vec![ParameterChange { name: "what".into(), from: 0.0, to: 2.0 }],
            restorable: 1,
            ..Upkeep::default()
        },
    }
}

fn hub_status() -> HubStatus {
    let JobHeader { flight, clock, commands, .. } = header();
    let queue = vec![(17, [HERE, HERE])];
    HubStatus {
        caller: Session(77),
        flight,
        clock,
        commands,
        paused: true,
        benched: vec![id(2)],
        stranded: vec![id(3)],
        queued: 4,
        queue,
    }
}

fn dispatch() -> Dispatch {
    let params = DeliveryParams {
        altitude_m: 15.0,
        layers: 2,
        speed_mps: 5.0,
        separation_m: 3.0,
        margin_m: 2.5,
        landing_radius_m: 10.0,
        notify_threshold: 4,
        ceiling_m: 120.0,
        airframe: Default::default(),
        datum: Default::default(),
        vertical_margin_m: None,
        depth_m: 12.0,
    };
    let assignment = Assignment {
        id: assignment_id(),
        order: Some(17),
        start: HERE,
        at_start: AtStart::Load,
        stops: vec![Stop { at: HERE, within_m: 9.0, task: StopTask::Unload, turns_e7: vec![HERE.to_e7()] }],
        terrain_origin: Some(HERE),
        round_trip_s: Some(400.0),
        slowness: 1.25,
        home_s: 60.0,
        loading_wait_s: Some(120.0),
        params,
        witnesses: vec![id(4)],
    };
    let taken = vec![OccupiedVolume::new(Some(id(5)), &Volume::parked(DVec2::new(3.0, 4.0)))];
    Dispatch {
        assignment,
        nonce: NONCE,
        heard: clock(2.0),
        hub_command: HubCommand::Abort,
        paused: true,
        loaded: true,
        geofence: Some(flight()),
        traffic: TrafficSnapshot { open: vec![assignment_id()], serial: 9, taken },
    }
}

fn search_update() -> SearchUpdate {
    let mut coverage = CoverageMap::new(12);
    coverage.insert(9);
    let detection = Detection {
        fields: r#"{"confidence":0.9}"#.into(),
        utc: Utc::from_unix_us(1_800_000_000_000_000),
        by: id(3),
        serial: 1,
        place_e7: HERE.to_e7(),
        at: clock(8.0),
        label: "boat".into(),
    };
    SearchUpdate { flight: flight(), detections: vec![detection], coverage_page: coverage.page(0) }
}

fn first_fragment(whole: &[u8]) -> Fragment {
    Fragment::cut(whole).1.remove(0)
}

fn formation_plan() -> Message {
    let plan = FormationPlan {
        terrain: None,
        origin: HERE,
        route: vec![Vec3::Z * 20.0, Vec3::new(0.0, 50.0, 25.0)],
        waypoint_params: vec![
            WaypointParams {
                speed_mps: 4.0,
                wait_s: 2.0,
                photo: true,
                trigger: crate::geometry::Trigger::distance(12.0)
            };
            2
        ],
        members: vec![FormationMember { id: id(3), nonce: NONCE, pad: Vec2::X, slot: Vec2::Y }],
        speed_mps: 5.0,
        pace: Pace::Flow,
        end: End::Return,
        separation_m: 3.0,
        ceiling_m: 120.0,
        fence: fence(),
        master_timeout_s: 2.0,
        link_loss_wait_s: 60.0,
        basis: Default::default(),
    };
    Message::Fragment(first_fragment(&plan.encode()))
}

fn free_flight_plan(method: Method) -> Message {
    let plan = FreeFlightPlan {
        terrain: None,
        origin: HERE,
        members: vec![FreeFlightMember { id: id(3), nonce: NONCE, pad: DVec2::X, goal: DVec2::Y }],
        method,
        altitude_m: 15.0,
        speed_mps: 4.0,
        separation_m: 3.0,
        keep_m: 4.5,
        landing_m: 3.5,
        clearance_m: 2.0,
        ceiling_m: 120.0,
        fence: fence(),
        parked: vec![DVec2::ONE],
        basis: Default::default(),
    };
    Message::Fragment(first_fragment(&plan.encode()))
}

fn survey_status() -> SurveyStatus {
    SurveyStatus {
        caller: SESSION,
        flight: flight(),
        clock: clock(8.0),
        commands: header().commands,
        is_search: false,
        covered: 0.5,
        results: 70,
        left_s: 300.0,
        vehicles: VehicleId::first(3).collect(),
        want_battery: VehicleSet::only(id(1)),
        await_operator: VehicleSet::only(id(2)),
        overdue: VehicleSet::only(id(3)),
        origin: HERE,
        picture: CoveragePicture::new(Vec2::X, 10.0, 2, &[Patch::Outside, Patch::Covered, Patch::Leased, Patch::Open]),
    }
}

fn sortie_status() -> JobStatus {
    let (header, survey, phase) = (header(), flight(), SortiePhase::Surveying);
    JobStatus::Sortie(SortieStatus {
        header,
        survey,
        phase,
        findings: 9,
        left_m: 400,
        wait_reason: None,
        outcome: None,
    })
}

fn sortie_plan() -> Message {
    let plan = SortiePlan {
        survey: flight(),
        vehicle: id(3),
        nonce: NONCE,
        origin: HERE,
        basis: Default::default(),
        pad: Vec2::X,
        waypoints: vec![SortieWaypoint { position: Vec3::Z * 40.0, viewpoints: 5, home_by: 0 }],
        instrument: Instrument::Camera,
        tolerance_m: 4.0,
        along: DVec2::Y,
        speed_mps: 8.0,
        separation_m: 3.0,
        ceiling_m: 120.0,
        fence: fence(),
        terrain: Some(FlightTerrain::followed(TerrainMap::new(DVec2::ZERO, 30.0, 2, &[0.0, 1.0, 2.0, 3.5]))),
        lease_s: 600.0,
        work_s: 500.0,
    };
    Message::Fragment(first_fragment(&plan.encode()))
}

fn findings() -> Findings {
    let photo =
        Photo { utc: None, place_e7: HERE.to_e7(), altitude_m: 470.0, attitude_deg: [90.0, -5.0, 1.0], count: 7 };
    Findings::page(flight(), 0, &[Finding::Photo(Some(2), photo), Finding::Swept(4), Finding::Blocked(Vec2::Y)])
}

fn search() -> Method {
    Method::Search(Box::new(Search {
        area: vec![DVec2::ZERO, DVec2::X, DVec2::Y],
        strategy: Strategy::Sweep,
        sensor: Cone { radius_m: 5.0, angle_deg: 360.0 },
        duration_s: 300.0,
        end: End::Land,
        merge_m: 2.0,
        swarm: SwarmParams::default(),
        hidden: 0.25,
        transects: vec![Transect { ends: [IVec2::ZERO, IVec2::X], is_patch: false }],
        shares: vec![1],
    }))
}

fn lanes() -> Method {
    let nodes = [("a".to_owned(), DVec2::ZERO), ("b".to_owned(), DVec2::X * 50.0)].into();
    let lanes = Lanes::new(&nodes, &[["a".into(), "b".into()]], &[]).unwrap();
    Method::Lanes { lanes, concurrent: true, trips: vec![LaneTrip { at_s: 2.0, from: 0, to: 1, priority: true }] }
}

fn samples() -> Vec<(&'static str, Message)> {
    let stats = LinkStats { count: 29, mean_lag_us: -1500, excess_us: 900 };
    let from = LinkEnd::Vehicle(id(3));
    let report =
        LinkReport { caller: SESSION, from, index: 0, count: 1, sent: 30, stats: vec![(LinkEnd::Ground, stats)] };
    let probe = crate::link_test::LinkProber::new(SESSION, LinkEnd::Ground, 1).tick(crate::time::Time::from_secs(2.0));
    let parcel = Parcel { session: SESSION, counter: 900, age_ms: 250, bytes: vec![2, 0] };
    let order = |to, action| Message::Command { flight: flight(), to, command: command(action) };
    vec![
        ("beacon_idle", Message::Beacon(idle_beacon().into())),
        ("beacon_formation", Message::Beacon(beacon(formation_status()).into())),
        ("beacon_delivery", Message::Beacon(beacon(delivery_status()).into())),
        ("beacon_free_flight", Message::Beacon(beacon(free_flight_status()).into())),
        ("discover", Message::Discover),
        ("discover_except", Message::DiscoverExcept(VehicleSet::only(id(3)))),
        ("hello", Message::Hello(hello())),
        ("hub", Message::Hub(hub_status())),
        ("survey", Message::Survey(survey_status())),
        ("beacon_sortie", Message::Beacon(beacon(sortie_status()).into())),
        ("plan_sortie", sortie_plan()),
        ("findings", Message::Findings(findings())),
        ("request_findings", Message::RequestFindings { flight: flight(), first: 3 }),
        ("hold", order(None, Action::Hold)),
        ("resume", order(None, Action::Resume)),
        ("rtl", order(None, Action::Rtl)),
        ("land_one", order(Some(id(3)), Action::Land)),
        ("keep_alive", Message::KeepAlive),
        (
            "station_beacon",
            Message::StationBeacon(StationBeacon {
                round: 300,
                hears: VehicleSet::only(id(3)),
                hears_poorly: VehicleSet::default(),
            }),
        ),
        ("challenge", Message::Challenge(VehicleSet::only(id(3)))),
        ("challenge_many", Message::Challenge(VehicleId::first(40).collect())),
        ("challenge_response", Message::ChallengeResponse(vec![SESSION])),
        ("plan_formation", formation_plan()),
        ("plan_direct", free_flight_plan(Method::Direct)),
        ("plan_grid", free_flight_plan(Method::Grid { cell_m: 8.0, first_and_last: vec![[IVec2::ZERO, IVec2::ONE]] })),
        ("plan_lanes", free_flight_plan(lanes())),
        ("plan_search", free_flight_plan(search())),
        ("start", Message::Start(flight())),
        ("set_parameters", Message::Maintain(id(3), NONCE, Maintenance::Fix)),
        ("corrections", Message::Corrections(Corrections { serial: 300, frames: vec![0xD3, 0, 0] })),
        ("beacon_in_the_field", Message::Beacon(field_beacon().into())),
        ("request_plan", Message::RequestPlan(id(3))),
        ("dispatch", Message::Dispatch(dispatch())),
        ("renewals", Message::Renewals(vec![Renewal::of(&dispatch())])),
        ("geofence", Message::Geofence(first_fragment(&hub_geofence().encode()))),
        ("round_trip", Message::RoundTrip(assignment_id(), reserved_route())),
        ("search_update", Message::SearchUpdate(search_update())),
        ("link_probe", Message::LinkProbe(probe.unwrap())),
        ("request_link_report", Message::RequestLinkReport(VehicleSet::only(id(3)))),
        ("link_report", Message::LinkReport(report)),
        ("relay", Message::Relay(Relay { from: id(3), parent: Some(id(4)), up: Vec::new(), down: vec![parcel] })),
    ]
}

/// The name, the kind with the core, and the rest, of each sample.
fn written() -> Vec<[String; 3]> {
    let line = |(name, message): (&str, Message)| {
        let bytes = codec::encode(&message).unwrap();
        let (core, details) = bytes.split_at(2 + usize::from(bytes[1]));
        [name.into(), hex::encode(core), hex::encode(details)]
    };
    samples().into_iter().map(line).collect()
}

#[test]
fn every_message_has_its_pinned_bytes() {
    let text = std::fs::read_to_string(PINNED).unwrap();
    let pinned: Vec<Vec<&str>> = text.lines().map(|line| line.split(':').collect()).collect();
    let written = written();
    for line in &pinned {
        let [name, core, details] = written.iter().find(|[name, ..]| name == line[0]).unwrap();
        // The second byte is the core's length, which grows with it.
        assert!(core[..2] == line[1][..2] && core[4..].starts_with(&line[1][4..]), "the frozen core of {name}: {core}");
        // Details start with their version.
        assert!(details == line[2] || details.get(..2) != line[2].get(..2), "{name} changed: raise DETAILS_VERSION");
    }
    let lines: String = written.iter().map(|line| line.join(":") + "\n").collect();
    if std::env::var_os("SKEIN_RECORD_MESSAGES").is_some() {
        std::fs::write(PINNED, &lines).unwrap();
    }
    assert_eq!(lines, text, "record the messages again");
}

#[test]
fn every_kind_of_message_has_a_sample_that_reads_back() {
    let kinds: Vec<u8> = samples().iter().map(|(_, message)| codec::encode(message).unwrap()[0]).collect();
    for kind in 0..=u8::MAX {
        let is_known = codec::decode(&[kind, 0, codec::DETAILS_VERSION]) != Some(Message::Unknown);
        assert_eq!(is_known, kinds.contains(&kind), "kind {kind}");
    }
    for (name, message) in samples() {
        assert_eq!(codec::decode(&codec::encode(&message).unwrap()), Some(message), "{name}");
    }
}

/// Checks what another release reads of a beacon.
fn assert_seen(name: &str, sent: &Beacon, read: &Beacon) {
    assert_eq!((read.id, read.nav, read.control), (sent.id, sent.nav, sent.control), "{name}");
    assert_eq!(read.job.header(), sent.job.header(), "{name}");
    assert!(matches!(read.job, JobStatus::OtherRelease(_) | JobStatus::Idle { last: None }), "{name}");
}

#[test]
fn of_the_next_release_positions_commands_and_challenges_are_read_and_the_rest_is_skipped() {
    for (name, message) in samples() {
        let read = codec::decode(&as_next_release(&codec::encode(&message).unwrap())).unwrap();
        match (message, read) {
            (Message::Beacon(sent), Message::Beacon(read)) => assert_seen(name, &sent, &read),
            (Message::Hello(Hello { beacon: sent, .. }), Message::Hello(Hello { beacon: read, .. })) => {
                assert_seen(name, &sent, &read)
            }
            (Message::Hub(sent), Message::Hub(read)) => {
                assert_eq!((read.flight, read.commands), (sent.flight, sent.commands))
            }
            (Message::Survey(sent), Message::Survey(read)) => {
                assert_eq!((read.flight, read.commands), (sent.flight, sent.commands))
            }
            (Message::DiscoverExcept(_), read) => assert_eq!(read, Message::Discover),
            (Message::StationBeacon(_), read) => assert_eq!(read, Message::KeepAlive),
            (sent, read) if codec::encode(&sent).unwrap()[0] < 32 => assert_eq!(read, sent),
            (_, read) => assert_eq!(read, Message::Unknown, "{name}"),
        }
    }
}

#[test]
fn a_state_of_control_that_this_release_lacks_counts_as_piloted() {
    let [mut bytes, parked] = [ControlState::Steered, ControlState::Parked]
        .map(|control| codec::encode(&Message::Beacon(Beacon { control, ..idle_beacon() }.into())).unwrap());
    let at = bytes.iter().zip(&parked).position(|(a, b)| a != b).unwrap();
    bytes[at] = 99;
    assert_eq!(codec::decode(&bytes), Some(Message::Beacon(idle_beacon().into())));
}

#[test]
fn an_action_that_this_release_lacks_does_not_hide_the_vehicle_that_has_taken_it() {
    let [mut bytes, landing] = [Action::Resume, Action::Land].map(|action| {
        let mut job = formation_status();
        job.header_mut().unwrap().commands.own = Some(command(action));
        codec::encode(&Message::Beacon(beacon(job).into())).unwrap()
    });
    let at = bytes.iter().zip(&landing).position(|(a, b)| a != b).unwrap();
    bytes[at] = 99;
    assert_eq!(codec::decode(&bytes), Some(Message::Beacon(beacon(formation_status()).into())));
}

/// This file is never recorded again. It holds what the first release with this envelope sends.
#[test]
fn the_cores_of_the_first_release_are_still_read() {
    let first = std::fs::read_to_string(PINNED.replace("messages", "first-cores")).unwrap();
    assert!(first.lines().count() > 10);
    for (name, core) in first.lines().map(|line| line.split_once(':').unwrap()) {
        let (_, sample) = samples().into_iter().find(|(sample, _)| *sample == name).unwrap();
        let without_details = codec::decode(&as_next_release(&codec::encode(&sample).unwrap()));
        assert_eq!(codec::decode(&hex::decode(core).unwrap()), without_details, "{name}");
    }
}
