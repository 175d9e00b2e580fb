//! Seeing a flight off from the command line: wait for the fleet, show the plan, follow the flight.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Failed, options};
use crate::geometry::Pace;
use crate::ground::{
    DISCOVERY_S, FlightResult, FlightSession, FormationProposal, FormationRequest, SearchResults, SessionStage,
};
use crate::log::{Entry, Record};
use crate::protocol::{End, Outcome, PrearmProblemKind, Rejection, VERSION};
use crate::runtime::StationDriver;
use crate::text::minutes;
use crate::time::Time;
use crate::vehicle::name_all;

/// A search that could not reach more of its area than this has failed.
const MAX_HIDDEN_PCT: f64 = 5.0;

/// Listens until nothing that time could mend stops the fleet, or for `limit_s`. With `fix`, it has
/// unsafe parameters set meanwhile. `each_tick` is given the station ten times a second.
pub async fn await_fleet(
    post: &mut StationDriver,
    limit_s: f64,
    fix: bool,
    mut each_tick: impl FnMut(&mut StationDriver),
) {
    if fix {
        post.station.fix_parameters();
    }
    let started = post.now();
    loop {
        let now = post.tick().await;
        each_tick(post);
        let mends = |kind| kind == PrearmProblemKind::Transient || (fix && kind == PrearmProblemKind::Parameter);
        let hopeful = post.station.fleet().all_problems(now).iter().any(|(_, problem)| mends(problem.kind));
        if now.since(started) >= DISCOVERY_S && (!hopeful || now.since(started) >= limit_s) {
            return;
        }
    }
}

/// A likely reason why a vehicle is not heard.
pub fn hint(post: &StationDriver) -> Option<String> {
    let rejections: BTreeSet<Rejection> = post.foreigners.values().copied().collect();
    let words = |rejection: Rejection| {
        let hosts = post.foreigners.iter().filter(|(_, other)| **other == rejection);
        let hosts = hosts.map(|(host, _)| host.to_string()).collect::<Vec<String>>().join(", ");
        match rejection {
            Rejection::Version(version) => {
                format!("wire version {version}, not {VERSION}, is spoken at {hosts}: run one release everywhere")
            }
            _ => format!("another fleet key is used at {hosts}: if that is this fleet's, copy its key there"),
        }
    };
    (!rejections.is_empty()).then(|| rejections.into_iter().map(words).collect::<Vec<String>>().join("; "))
}

pub fn show_plan(name: &str, request: &FormationRequest, proposal: &FormationProposal) {
    let FormationProposal { plan, length_m, route_s, total_s, start_distance_m, slowest, waves, notes } = proposal;
    let heights = request.route.iter().map(|(_, height_m)| *height_m);
    let (lowest_m, highest_m) = (heights.clone().fold(f64::MAX, f64::min), heights.fold(0.0, f64::max));
    let span = if lowest_m == highest_m { format!("{lowest_m}") } else { format!("{lowest_m:.1} to {highest_m:.1}") };
    let shape = request.shape.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let waits = plan.waypoint_params.iter().filter(|cue| cue.wait_s > 0.0).count();
    let least_mps = plan.waypoint_params.iter().map(|cue| cue.speed_mps).fold(f32::MAX, f32::min);
    let from = if least_mps < plan.speed_mps as f32 { format!("{least_mps} to ") } else { String::new() };
    let pace = match plan.pace {
        Pace::Stop => "stopping at each waypoint",
        Pace::Flow if waits > 0 => "stopping only to wait",
        Pace::Flow => "without stopping",
    };
    let limit = slowest.map(|id| format!(" (the top speed of vehicle {id})")).unwrap_or_default();
    let successors: Vec<String> = plan.members.iter().take(10).map(|member| member.id.to_string()).collect();
    say!("Route      {name}, {} waypoints", plan.route.len());
    say!("Length     {length_m:.0} m at {from}{} m/s{limit}, {pace}", plan.speed_mps);
    if waits > 0 {
        say!(
            "Waits      {waits}, {} in all",
            minutes(plan.waypoint_params.iter().map(|cue| f64::from(cue.wait_s)).sum())
        );
    }
    say!("Time       {} on the route, about {} from arming to disarming", minutes(*route_s), minutes(*total_s));
    say!("Heights    {span} m above the take-off ground");
    say!("Distance   {start_distance_m:.0} m to the first waypoint");
    say!("Formation  {shape} of {}, {} m apart", plan.members.len(), request.spacing_m);
    say!("Masters    {}{}", successors.join(", then "), if plan.members.len() > 10 { ", ..." } else { "" });
    if *waves > 1 {
        say!("Take-off   in {waves} waves, because some pads are close");
    }
    match plan.end {
        End::Land => say!("Landing    under the slots, at the end of the route"),
        End::Return => say!("Landing    back on the pads"),
    }
    if plan.fence.is_set() {
        say!("Fence      every slot stays within it, with room to stop");
    }
    notes.iter().for_each(|note| say!("Note       {note}"));
}

/// What to say on leaving a swarm in the air.
pub fn still_flying(ground: &options::Ground) -> String {
    let flag = ground.flag();
    format!(
        "The swarm is still flying, by itself.\n  skein hold{flag}     stops it\n  skein land{flag}     lands it where it is\n  \
         skein rtl{flag}      sends it home\n  skein monitor{flag}  shows it"
    )
}

pub fn close_log(post: &mut StationDriver) {
    let files: Vec<String> = post.close_log().iter().map(|path| super::quoted(path)).collect();
    if post.log_failure.is_some() {
        super::note("some or all of the log could not be written");
    }
    if !files.is_empty() {
        remark!("To plot the log: skein report {}", files.join(" "));
    }
}

/// One tick, and a line for each event that it brought.
pub async fn events(post: &mut StationDriver, started: Time) -> Vec<String> {
    let line = |record: Record| match record.entry {
        Entry::Event { text, .. } => Some(format!("{:>6.1} s  {text}", record.t_s - started.secs())),
        _ => None,
    };
    post.records().await.into_iter().filter_map(line).collect()
}

/// Prints what happens to a launched flight, until all are down or, without `to_the_end`, until take-off.
pub async fn follow(post: &mut StationDriver, to_the_end: bool) -> Result<()> {
    follow_with(post, to_the_end, |_| {}).await
}

pub async fn follow_with(
    post: &mut StationDriver,
    to_the_end: bool,
    mut each_tick: impl FnMut(&FlightSession),
) -> Result<()> {
    let started = post.now();
    let bar = ProgressBar::new(1000).with_style(ProgressStyle::with_template("{wide_bar} {percent:>3}%")?);
    let bar = bar.with_finish(indicatif::ProgressFinish::AndClear);
    loop {
        events(post, started).await.iter().for_each(|line| bar.suspend(|| say!("{line}")));
        let Some(flight_session) = post.station.flight_session() else { return Ok(()) };
        each_tick(flight_session);
        match flight_session.stage() {
            SessionStage::Flying if !to_the_end => return Ok(()),
            SessionStage::Failed(reason) => bail!(Failed(reason.clone())),
            SessionStage::Over(flight_result) => {
                bar.finish_and_clear();
                return conclude(flight_result, flight_session);
            }
            _ => bar.set_position((flight_session.done() * 1000.0) as u64),
        }
    }
}

fn conclude(flight_result: &FlightResult, flight_session: &FlightSession) -> Result<()> {
    let mut told = Vec::new();
    for (_, outcome) in &flight_result.0 {
        if told.contains(outcome) {
            continue;
        }
        told.push(*outcome);
        let alike: Vec<_> = flight_result.0.iter().filter(|(_, other)| other == outcome).map(|(id, _)| *id).collect();
        match outcome {
            Some(Outcome::Finished) => {}
            Some(Outcome::Aborted(abort_reason)) => say!("{} gave up: {abort_reason}", name_all(&alike)),
            None => say!("no word of how it ended for {}: go and look", name_all(&alike)),
        }
    }
    if let Some(search_results) = flight_session.search_results() {
        return conclude_search(search_results, flight_result);
    }
    let (all, is_formation) = (flight_result.0.len(), flight_session.is_formation());
    match flight_result.finishers() {
        count if !is_formation && count < all => bail!(Failed(format!("{count} of {all} arrived"))),
        _ if !is_formation => say!("all {all} arrived and landed"),
        0 => bail!(Failed("the route was not finished".into())),
        count => say!("{count} of {all} finished the route and landed"),
    }
    Ok(())
}

fn conclude_search(search_results: &SearchResults, flight_result: &FlightResult) -> Result<()> {
    let (count, hidden_pct) = (search_results.count(), (1000.0 * search_results.hidden).round() / 10.0);
    let but = if hidden_pct > 0.0 { format!(", but for {hidden_pct}% that is out of reach") } else { String::new() };
    let (is_done, words) = match (search_results.missing(), search_results.swept()) {
        (missing @ 1.., _) => (false, format!("{missing} finds are only in the vehicles' logs")),
        (_, Some((_, true))) => (true, format!("the area is swept{but}")),
        (_, Some((done, _))) => {
            (false, format!("only {}% of the area is swept", (done * (100.0 - hidden_pct)).floor()))
        }
        _ if flight_result.finishers() == 0 => (false, "the search ended early".into()),
        _ => (true, format!("the area is searched{but}")),
    };
    if !is_done || hidden_pct > MAX_HIDDEN_PCT {
        bail!(Failed(format!("{words}: {count} found")));
    }
    say!("{words}: {count} found");
    Ok(())
}
