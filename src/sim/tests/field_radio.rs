//! Free flight on the radio of the field.

use super::goto::{circle, swap};
use super::*;
use crate::protocol::VouchTime;
use crate::sim::chaos;
use crate::timing::FREE_FLIGHT_VOUCH_S;

const ORDINARY: &str = "[radio]\nloss = 0.3\nburst_s = 1\ndelay_ms = [5, 300]";
const POOR: &str = "[radio]\nloss = 0.5\nburst_s = 1\ndelay_ms = [5, 1000]";

#[test]
fn all_arrive_after_any_drop_out_of_forty_seconds_on_an_ordinary_radio() {
    use FaultKind::*;
    for method in ["direct", "grid"] {
        for kind in [Mute, Deaf, Partition, Loss] {
            let drop_out = Fault { for_s: Some(40.0), ..fault(kind, 2, at(18.0)) };
            let mut run = swap(&circle(5, 30.0), &format!("method = '{method}'\n{ORDINARY}"), &[drop_out]);
            assert_eq!(run.finishers(), 5, "{kind:?} {method}");
        }
    }
}

#[test]
fn a_vehicle_waits_for_its_goal_while_the_one_over_it_may_yet_fly_on() {
    let deaf = Fault { for_s: Some(40.0), ..fault(FaultKind::Deaf, 3, at(6.0)) };
    let mut run = swap(&circle(4, 30.0), "", &[deaf]);
    assert_eq!(run.finishers(), 4);
    assert!(run.ground(1).distance(circle(4, 30.0)[2].into()) < 0.5);
}

#[test]
fn members_vouch_for_longer_on_a_poor_radio_and_so_all_arrive() {
    let least = VouchTime::from_secs(FREE_FLIGHT_VOUCH_S);
    for (radio, is_poor) in [("", false), (POOR, true), ("[radio]\ndelay_ms = [600, 600]", true)] {
        let mut run = swap(&circle(6, 30.0), radio, &[]);
        run.wait(25.0);
        assert!((1..=6).all(|vehicle| (run.free_flight_status(vehicle).unwrap().vouch != least) == is_poor), "{radio}");
        assert!(run.finishers() == 6 && run.elapsed_s() < 200.0, "{} s: {radio}", run.elapsed_s());
    }
}

#[test]
fn chaos_requires_the_job_to_get_done_after_ordinary_drop_outs_but_not_after_other_faults() {
    let mut outcomes = Vec::new();
    for seed in 1..=30 {
        let faults = chaos::radio::drop_outs(seed, &scenario(3, ""), 20.0);
        let Some(faults) = faults else { continue };
        let is_ordinary = faults.iter().all(Fault::is_drawn);
        let mut run = swap(&circle(3, 60.0), "", &faults);
        run.wait(17.0);
        // The test breaks a vehicle behind the simulator's back, so that the job falls short.
        run.world.kill_daemon(0);
        let is_required = run.finish().broken.iter().any(|rule| rule.starts_with("not done"));
        assert_eq!(is_required, is_ordinary, "seed {seed}");
        outcomes.push(is_required);
    }
    assert!(outcomes.contains(&true) && outcomes.contains(&false), "{outcomes:?}");
}
