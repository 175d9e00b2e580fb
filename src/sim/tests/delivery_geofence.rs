//! The hub's geofence on board a delivering vehicle.

use super::deliveries::deliveries;
use super::*;
use crate::geometry::{Area, Frame, Geofence};
use crate::ground::dispatch::ServiceArea;
use crate::protocol::{
    AbortReason, DeliveryWait, Dispatch, Fragment, HubGeofence, Message, Outcome, SecureChannel, Session,
};
use crate::sim::World;

const EASTWARD: [[f64; 5]; 1] = [[0.0, 0.0, 0.0, 120.0, 0.0]];

fn circle(radius_m: f64) -> Vec<DVec2> {
    (0..1000).map(|corner| DVec2::from_angle(f64::from(corner) * std::f64::consts::TAU / 1000.0) * radius_m).collect()
}

#[test]
fn the_largest_geofence_reaches_a_vehicle_over_a_poor_radio() {
    let mut scenario = deliveries(&EASTWARD, &[], "[radio]\nloss = 0.3\nburst_s = 1");
    let frame = Frame::new(scenario.origin);
    let area = Area { outline: circle(500.0), holes: Vec::new() }.map(|corner| frame.to_lat_lon(corner));
    let service_area = &mut scenario.delivery.as_mut().unwrap().service_area;
    *service_area = ServiceArea::new(service_area.params, None, 5000.0, [vec![area], Vec::new()]);
    let mut run = Run::new(&scenario, 1).unwrap();
    let needs_geofence = |run: &Run| Some(run.world.vehicles[0].beacon.as_ref()?.delivery()?.needs_geofence);
    run.until(|run| needs_geofence(run) == Some(true));
    run.until(|run| run.truths[0].armed);
    assert!(needs_geofence(&run) == Some(false) && run.elapsed_s() < 15.0, "{} s", run.elapsed_s());
    assert_eq!(run.finish().broken, [""; 0]);
}

/// The test plays a hub that has checked the route against no geofence, and then names one that lies across it.
#[test]
fn a_vehicle_stays_down_without_its_geofence_and_if_that_lies_across_its_route() {
    let mut run = Run::new(&deliveries(&EASTWARD, &[], ""), 1).unwrap();
    run.world.recording = Some(Vec::new());
    run.until(|run| run.world.vehicles[0].beacon.as_ref().is_some_and(|beacon| beacon.delivery().is_some()));
    run.world.station = None;
    let mut hub = SecureChannel::new(&World::KEY, Session(99));
    let sent = run.world.recording.take().unwrap();
    let mut messages = sent.iter().map(|(_, datagram)| hub.open(datagram).unwrap().message);
    let dispatch = messages.find_map(|message| if let Message::Dispatch(sent) = message { Some(sent) } else { None });
    let dispatch = dispatch.unwrap();
    let geofence = HubGeofence {
        origin: dispatch.assignment.start,
        fence: Geofence::within(&circle(60.0)),
        pads_e7: Vec::new(),
        terrain: None,
    };
    let (hash, fragments) = Fragment::cut(&geofence.encode());

    let mut play_hub = |run: &mut Run, span_s: f64, fragments: &[Fragment]| {
        let mut furthest_m = 0.0f64;
        for _ in 0..(span_s * 10.0) as u32 {
            let header = run.world.vehicles[0].beacon.as_ref().and_then(|beacon| beacon.job.header().copied());
            let heard = header.unwrap_or_default().clock;
            hub.send(&Message::Dispatch(Dispatch { heard, geofence: Some(hash), ..dispatch.clone() }));
            for fragment in fragments {
                hub.send(&Message::Geofence(fragment.clone()));
            }
            while let Some(datagram) = hub.poll_transmit() {
                run.world.hand_to_daemons(&datagram);
            }
            run.step();
            furthest_m = furthest_m.max(run.ground(1).length());
        }
        furthest_m
    };
    play_hub(&mut run, 15.0, &fragments[1..]);
    assert!(!run.truths[0].armed && run.logged_s(1, Event::Waiting(DeliveryWait::NoGeofence)).is_some());
    let furthest_m = play_hub(&mut run, 15.0, &fragments);
    let outcome = Outcome::Aborted(AbortReason::NewZone);
    assert!(furthest_m < 0.1 && run.logged_s(1, Event::AssignmentOver { order: Some(1), outcome }).is_some());
}
