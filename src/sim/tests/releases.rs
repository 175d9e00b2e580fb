//! Programs of neighbouring releases in one fleet.

use super::*;
use crate::ground::{Answer, Station};
use crate::protocol::{Action, BEACON_MARK, JobStatus, Message, SecureChannel, Session, codec};
use crate::sim::World;

const JOBS: [&str; 3] = [
    "[formation]\nroute = [[0, 0], [0, 300]]",
    "[goto]\nto = [[-10, 300], [10, 300]]",
    "[[delivery.order]]\nfrom = [-10, 0]\nto = [-10, 300]\n[[delivery.order]]\nfrom = [10, 0]\nto = [10, 300]",
];

/// A ground station whose release and the fleet's are each the next for the other.
struct OtherStation {
    station: Station,
    /// A channel for each sender, to seal its rewritten datagrams with.
    senders: std::collections::BTreeMap<Session, SecureChannel>,
}

impl OtherStation {
    fn new(run: &mut Run) -> Self {
        run.world.recording = Some(Vec::new());
        let station = Station::new(run.world.now(), vec![id(1), id(2)], &World::KEY, Session(7));
        Self { station, senders: Default::default() }
    }

    fn rewritten(&mut self, datagram: &[u8]) -> Vec<u8> {
        let envelope = SecureChannel::new(&World::KEY, Session(0)).open(datagram).unwrap();
        let plain = codec::as_next_release(&codec::encode(&envelope.message).unwrap_or(vec![255, 0]));
        let mark = if matches!(envelope.message, Message::Beacon(_)) { BEACON_MARK } else { b'S' };
        let sender = self.senders.entry(envelope.session);
        sender.or_insert_with(|| SecureChannel::new(&World::KEY, envelope.session)).seal(mark, &plain).unwrap()
    }

    /// Returns the answers to a command, if they came meanwhile.
    fn run_for(&mut self, run: &mut Run, span_s: f64) -> Vec<Answer> {
        let mut answers = Vec::new();
        for _ in 0..(span_s * 10.0) as u32 {
            run.step();
            for (_, datagram) in run.world.recording.replace(Vec::new()).unwrap() {
                let datagram = self.rewritten(&datagram);
                self.station.handle_datagram(run.world.now(), &datagram);
            }
            self.station.handle_timeout(run.world.now());
            while let Some(datagram) = self.station.poll_transmit() {
                let datagram = self.rewritten(&datagram);
                run.world.hand_to_daemons(&datagram);
            }
            while let Some(event) = self.station.poll_event() {
                if let crate::ground::Event::Answered(answered) = event {
                    answers.extend(answered.of.values());
                }
            }
        }
        answers
    }
}

#[test]
fn a_station_of_another_release_sees_every_job_holds_it_and_lands_it() {
    for job in JOBS {
        let text = format!("origin = [47, 8]\n[fleet]\npads = [[-10, 0], [10, 0]]\n{job}");
        let mut run =
            Run::new(&Scenario::from_toml(&TomlFile::new("releases", text), Path::new("")).unwrap(), 1).unwrap();
        run.until(|run| run.ground(1).y > 30.0 && run.ground(2).y > 30.0);
        let mut other = OtherStation::new(&mut run);
        other.run_for(&mut run, 2.0);

        let beacon = &other.station.fleet().vehicle(id(1)).unwrap().beacon;
        assert!(matches!(beacon.job, JobStatus::OtherRelease(_)), "{job}");
        assert!(beacon.nav.unwrap().motion(run.world.frame).position.distance(run.truths[0].position) < 1.5, "{job}");
        assert!(other.station.fleet().problems(run.world.now(), id(1))[0].text.contains("another release"));

        other.station.command(run.world.now(), Action::Hold, None);
        assert_eq!(other.run_for(&mut run, 8.0), [Answer::Obeyed; 2], "{job}");
        assert!(run.truths.iter().all(|truth| truth.velocity.length() < 0.3 && truth.position.z > 5.0), "{job}");

        other.station.command(run.world.now(), Action::Land, None);
        assert_eq!(other.run_for(&mut run, 70.0), [Answer::Obeyed; 2], "{job}");
        assert!(run.truths.iter().all(|truth| !truth.armed && truth.position.y < 150.0), "{job}");
    }
}
