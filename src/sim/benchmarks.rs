//! The flights behind `skein bench`. What needs a real clock is timed by the caller.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rand::RngExt;

use super::jobs::start::prepare;
use super::random::Stream;
use super::replay::InputRecording;
use super::run::{Report, Run};
use super::scenario::Scenario;
use super::terrain::{Terrain, Wave};
use super::tracks::FRAME_S;
use super::vehicle::Vehicle;
use super::world::World;
use crate::config::TomlFile;
use crate::geometry::{Airframe, DVec2};
use crate::ground::{Event, SurveyRequest};
use crate::protocol::{Action, FormationStatus};

const UDP_AND_IP_BYTES: usize = 28;
/// How finely a delay is measured.
const GRAIN_S: f64 = 0.002;
/// A delay that is longer than this counts as infinite.
const PATIENCE_S: f64 = 20.0;
const SPEED_MPS: f64 = 5.0;
/// A vehicle that is slower than this has stopped.
const STOPPED_MPS: f64 = 0.1;
const PAD_SPACING_M: f64 = 10.0;
/// A route of 400 m with seven corners.
const CORNERS: &str = "[[0, 0], [0, 50], [50, 50], [80, 90], [80, 140], [40, 170], [40, 220], [90, 220], [130, 250]]";
const STRAIGHT: &str = "[[0, 0], [0, 400]]";

/// A flight of `count` vehicles in a square. `more` is further keys of `[formation]`, and further tables.
fn scenario(count: usize, route: &str, more: &str) -> Result<Scenario> {
    fleet_with(count, 900.0, &format!("[formation]\nroute = {route}\nshape = 'grid'\nspeed_mps = {SPEED_MPS}\n{more}"))
}

fn fleet_with(count: usize, time_limit_s: f64, job: &str) -> Result<Scenario> {
    let side = (count as f64).sqrt().ceil() as usize;
    let metres = |index: usize| PAD_SPACING_M * index as f64 - PAD_SPACING_M / 2.0 * (side - 1) as f64;
    let pads: Vec<[f64; 2]> = (0..count).map(|index| [metres(index % side), metres(index / side)]).collect();
    let text = format!("origin = [47, 8]\ntime_limit_s = {time_limit_s}\n[fleet]\npads = {pads:?}\n{job}");
    Scenario::from_toml(&TomlFile::new("benchmark", text), Path::new(""))
}

fn statuses(world: &World) -> impl Iterator<Item = Option<&FormationStatus>> {
    world.vehicles.iter().map(Vehicle::formation_status)
}

fn is_on_route(world: &World) -> bool {
    statuses(world).all(|status| status.is_some_and(|status| status.on_route))
}

fn until(run: &mut Run, holds: impl Fn(&World) -> bool) -> Result<()> {
    while !holds(&run.world) {
        ensure!(!run.is_over(), "the benchmark's flight ended early");
        run.step();
    }
    Ok(())
}

/// Five vehicles in cruise, at a moment that the seed picks.
fn cruising(seed: u64, more: &str) -> Result<World> {
    let mut run = Run::new(&scenario(5, STRAIGHT, more)?, seed)?;
    until(&mut run, is_on_route)?;
    run.world.run_for(Stream::Traffic.of(seed).random_range(6.0..9.0));
    Ok(run.world)
}

/// Runs the world until `holds`, and returns how long that took, which is infinite if it never does.
fn time_s(world: &mut World, mut holds: impl FnMut(&mut World) -> bool) -> f64 {
    let start = world.now();
    while !holds(world) {
        if world.now().since(start) > PATIENCE_S {
            return f64::INFINITY;
        }
        world.run_for(GRAIN_S);
    }
    world.now().since(start)
}

/// From the death of the master's daemon until its successor has sent a command.
pub fn succession_s(seed: u64) -> Result<f64> {
    let mut world = cruising(seed, "")?;
    let master = statuses(&world).position(|status| status.is_some_and(|status| status.master));
    world.kill_daemon(master.context("the benchmark's flight has no master")?);
    Ok(time_s(&mut world, |world| statuses(world).flatten().any(has_command_of_successor)))
}

fn has_command_of_successor(status: &FormationStatus) -> bool {
    status.master_command.is_some_and(|command| command.epoch.0 > 0)
}

/// The times from `hold` until the station has every answer, and until all vehicles are braking. A fifth of all
/// datagrams is lost.
pub fn hold_s(seed: u64) -> Result<[f64; 2]> {
    let mut world = cruising(seed, "[radio]\nloss = 0.2")?;
    let start = world.now();
    let cruise_speeds = speeds_mps(&mut world);
    world.command(Action::Hold);
    let mut answered_s = f64::INFINITY;
    let mut braking_s = f64::INFINITY;
    time_s(&mut world, |world| {
        let spent_s = world.now().since(start);
        if have_all_answered(world) {
            answered_s = spent_s;
        }
        if are_all_braking(world, &cruise_speeds) {
            braking_s = braking_s.min(spent_s);
        }
        answered_s.is_finite() && braking_s.is_finite()
    });
    Ok([answered_s, braking_s])
}

fn speeds_mps(world: &mut World) -> Vec<f64> {
    let now = world.now();
    world.vehicles.iter_mut().map(|vehicle| vehicle.copter.speed_mps(now)).collect()
}

fn have_all_answered(world: &mut World) -> bool {
    let mut events = std::iter::from_fn(|| world.station.as_mut()?.poll_event());
    events.any(|event| matches!(event, Event::Answered(answers) if answers.are_good()))
}

/// Whether each vehicle has lost as much speed as a frame of braking takes off.
fn are_all_braking(world: &mut World, cruise_speeds: &[f64]) -> bool {
    let mut speeds = speeds_mps(world).into_iter().zip(cruise_speeds);
    speeds.all(|(speed_mps, cruise_mps)| {
        speed_mps < (cruise_mps - FRAME_S * Airframe::USUAL.acceleration_mps2).max(STOPPED_MPS)
    })
}

/// A whole flight of 400 m. With `failover`, the master's daemon dies half-way.
pub fn flight(count: usize, failover: bool) -> Result<Report> {
    let fault = if failover { "[[fault]]\nkind = 'daemon'\nvehicle = 'master'\nat_waypoint = 4" } else { "" };
    Ok(Run::new(&scenario(count, CORNERS, fault)?, 1)?.finish())
}

/// Bytes a second from each vehicle along the route, with UDP and IP headers.
pub fn radio_bytes_per_s(count: usize, loss: f64) -> Result<f64> {
    let mut run = Run::new(&scenario(count, CORNERS, &format!("[radio]\nloss = {loss}"))?, 1)?;
    until(&mut run, is_on_route)?;
    let start_s = run.elapsed_s();
    run.world.station = None;
    run.world.recording = Some(Vec::new());
    until(&mut run, |world| !is_on_route(world))?;
    let bytes: usize =
        run.world.recording.iter().flatten().map(|(_, datagram)| datagram.len() + UDP_AND_IP_BYTES).sum();
    Ok(bytes as f64 / count as f64 / (run.elapsed_s() - start_s))
}

/// The inputs of one follower's daemon until it has flown the route, and how many seconds that took.
pub fn input_recording(count: usize) -> Result<(InputRecording, f64)> {
    let scenario = scenario(count, CORNERS, "")?;
    let mut world = World::new(&scenario, 1);
    world.start_recorded_daemon(0);
    let mut run = Run::in_world(world, &scenario, 1)?;
    until(&mut run, is_on_route)?;
    until(&mut run, |world| !is_on_route(world))?;
    let recording = run.world.take_input_recording(0).context("the benchmark's daemon died")?;
    let now = recording.inputs.last().map(|(now, _)| *now).unwrap_or_default();
    let live = run.world.agent_mut(0).map(|agent| agent.beacon(now));
    ensure!(Some(recording.play().beacon(now)) == live, "the agent did otherwise when given the same inputs again");
    Ok((recording, run.elapsed_s()))
}

fn survey(count: usize, area: &str) -> Result<Scenario> {
    fleet_with(count, 3600.0, &format!("swap_s = 60\n[survey]\narea = {area}\naltitude_m = 60\nfootprint_m = [80, 60]"))
}

/// The request for 10 km² over hills, and 50 vehicles that are ready for it.
pub fn large_survey() -> Result<(SurveyRequest, World)> {
    let mut scenario = survey(50, "[[-1700, -1500], [1700, -1500], [1700, 1300], [200, 1600], [-1700, 1300]]")?;
    let wave = |across: DVec2| Wave { across, amplitude_m: 20.0, phase_rad: 0.0 };
    scenario.terrain = Terrain::Hills([DVec2::new(1100.0, 300.0), DVec2::new(-400.0, 1500.0)].map(wave));
    let mut world = World::new(&scenario, 1);
    prepare(&mut world, |_| {});
    let elevations = Some(Arc::new(scenario.terrain.as_data(world.frame, 3000.0)));
    Ok((SurveyRequest { elevations, ..scenario.survey.context("the benchmark has no survey")? }, world))
}

/// How long `count` vehicles take to photograph a field of 600 by 400 m.
pub fn survey_s(count: usize) -> Result<f64> {
    let report = Run::new(&survey(count, "[[-300, 40], [300, 40], [300, 440], [-300, 440]]")?, 1)?.finish();
    ensure!(report.broken.is_empty(), "{}", report.broken.join("; "));
    Ok(report.duration_s)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_virtual_time_a_successor_and_a_hold_are_prompt_and_the_radio_is_spared() {
        for seed in 1..=5 {
            assert!((1.9..=2.3).contains(&succession_s(seed).unwrap()));
            let [answered_s, braking_s] = hold_s(seed).unwrap();
            assert!(
                (0.002..=0.5).contains(&answered_s) && (0.3..=2.0).contains(&braking_s),
                "{answered_s}, {braking_s}"
            );
        }
        // The channel's capacity is worked out for ten beacons a second of this size.
        let budget_bytes_per_s = 10.0 * crate::protocol::FORMATION_BEACON_BYTES as f64;
        let bytes_per_s = radio_bytes_per_s(5, 0.0).unwrap();
        assert!((1000.0..=budget_bytes_per_s).contains(&bytes_per_s), "{bytes_per_s}");
    }

    #[test]
    fn an_agent_that_is_given_the_same_inputs_again_does_the_same() {
        assert!(input_recording(3).unwrap().0.inputs.len() > 3000);
    }
}
