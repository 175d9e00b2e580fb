//! What deliveries send, and that the hub's short messages stand in for nothing that a vehicle has missed.

use super::deliveries::{Booking, delivering};
use super::*;
use crate::protocol::{AbortReason, DeliveryPhase, DispatchDigest, Message, Renewal, SecureChannel, Session};
use crate::sim::World;

const UDP_AND_IP_BYTES: usize = 28;

/// Six routes that all cross in the middle.
fn star() -> Vec<Booking> {
    let starts = (0..6).map(|index| DVec2::from_angle(f64::from(index) * 0.5) * 60.0);
    starts.map(|from| [0.0, from.x, from.y, -from.x, -from.y]).collect()
}

#[test]
fn the_hub_sends_little_while_nothing_changes() {
    let mut run = delivering(&star(), &[], "", &[]);
    run.world.recording = Some(Vec::new());
    run.wait(40.0);
    let opener = SecureChannel::new(&World::KEY, Session(0));
    let sent = run.world.recording.take().unwrap();
    let bytes_per_s = |counts: fn(&Message) -> bool| {
        let counted = sent.iter().filter(|(_, datagram)| counts(&opener.open(datagram).unwrap().message));
        counted.map(|(_, datagram)| datagram.len() + UDP_AND_IP_BYTES).sum::<usize>() / 40 / 6
    };
    let hub = bytes_per_s(|message| matches!(message, Message::Dispatch(_) | Message::Renewals(_)));
    let beacons = bytes_per_s(|message| matches!(message, Message::Beacon(_)));
    let hellos = bytes_per_s(|message| matches!(message, Message::Hello(_)));
    println!("B/s for each vehicle: {beacons} of beacons, {hellos} of hellos, {hub} from the hub");
    assert!((20..150).contains(&hub), "{hub}");
    assert_eq!(run.deliverers().len(), 6);
}

#[test]
fn a_command_that_a_deaf_vehicle_has_missed_reaches_it_afterwards() {
    let deaf = Fault { for_s: Some(4.0), ..fault(FaultKind::Deaf, 1, at(14.0)) };
    let mut run = delivering(&[[0.0, 0.0, 0.0, 300.0, 0.0]], &[], "", &[deaf]);
    run.wait(15.0);
    run.hub().abort(1, 1);
    run.wait(5.0);
    let aborted_s = run.logged_s(1, Event::Aborting(AbortReason::AbortedByOperator)).unwrap();
    assert!((18.0..19.0).contains(&aborted_s), "{aborted_s}");
}

#[test]
fn a_renewal_counts_only_for_the_dispatch_that_the_vehicle_holds() {
    for is_its_own in [true, false] {
        let mut run = delivering(&[[0.0, 0.0, 0.0, 300.0, 0.0]], &[], "", &[]);
        let status = |run: &Run| run.world.vehicles[0].delivery_status().cloned();
        run.until(|run| status(run).is_some_and(|status| status.phase == DeliveryPhase::Cruise));
        run.world.station = None;
        let mut hub = SecureChannel::new(&World::KEY, Session(99));
        for _ in 0..10 {
            let status = status(&run).unwrap();
            let digest = if is_its_own { status.dispatch } else { DispatchDigest::default() };
            let renewal = Renewal { assignment: status.reservation.assignment, digest, heard: status.header.clock };
            hub.send(&Message::Renewals(vec![renewal]));
            run.world.hand_to_daemons(&hub.poll_transmit().unwrap());
            run.wait(0.5);
        }
        assert_eq!(status(&run).unwrap().lease_request.is_none(), is_its_own);
    }
}
