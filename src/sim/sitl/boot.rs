//! Starts a SITL on each pad of a scenario, and lets it boot for as long as an embedded autopilot has when a world starts.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::{Result, bail};

use super::copter::{REBOOT_REFUSAL, SitlCopter};
use crate::geometry::{DVec2, Frame};
use crate::runtime::sitl::{CLOCK_PERIOD_S, Home, Lockstep, Sitl};
use crate::sim::copter::BOOTED_S;
use crate::sim::fault::FaultKind;
use crate::sim::scenario::Scenario;
use crate::time::Time;

/// Returns the vehicles at the world's time zero, or refuses a scenario that this SITL cannot play.
pub fn boot_fleet(scenario: &Scenario, seed: u64, sitl: &Sitl) -> Result<Vec<SitlCopter>> {
    if scenario.faults.iter().any(|fault| fault.kind == FaultKind::Reboot) {
        bail!(REBOOT_REFUSAL);
    }
    let frame = Frame::new(scenario.origin);
    let home = |pad: &DVec2| Home { place: frame.to_lat_lon(*pad), elevation_m: scenario.terrain.elevation_m(*pad) };
    let homes: Vec<Home> = scenario.all_pads().map(home).collect();
    let mut lockstep = Lockstep::start(sitl, &homes)?;
    // An instance that reports its clock takes commands.
    lockstep.run_until(Time::from_secs(CLOCK_PERIOD_S));
    let lockstep = Rc::new(RefCell::new(lockstep));
    let mut copters = Vec::new();
    for index in 0..homes.len() {
        copters.push(SitlCopter::new(Rc::clone(&lockstep), index, scenario, seed));
    }
    let mut now = Time::from_secs(-BOOTED_S);
    while now < Time::ZERO {
        now = now.after(CLOCK_PERIOD_S).min(Time::ZERO);
        for copter in &mut copters {
            copter.advance(now);
            // No daemon runs yet.
            copter.poll_transmit();
        }
    }
    if let Some(interrupted) = lockstep.borrow().interruption.clone() {
        bail!(interrupted);
    }
    if let Some(name) = copters.iter().find_map(SitlCopter::unknown_parameter) {
        bail!("this SITL has no parameter {name}, which the scenario needs: use ArduCopter 4.6 or 4.7");
    }
    Ok(copters)
}
