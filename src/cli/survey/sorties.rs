//! Shows the plan of a job that is flown in sorties, runs it on the command line, and says how it ended.

use anyhow::{Result, bail};

use crate::cli::failed::Failed;
use crate::cli::flight;
use crate::cli::launch::Proposal;
use crate::cli::output::note;
use crate::config::GroundConfig;
use crate::geometry::{Area, Frame, M2_PER_HECTARE};
use crate::ground::{SurveyEnd, SurveyProposal, SurveySession, Tool};
use crate::runtime::{StationDriver, StopSignals};
use crate::text::{counted, minutes, percent};
use crate::vehicle::name_all;

/// How often the results are saved, besides whenever a sortie starts or ends.
pub const SAVE_PERIOD_S: f64 = 10.0;
/// A job has failed if it has covered less of its area than this, even with every lane flown.
const LEAST_COVERED: f64 = 0.95;

impl Proposal for SurveyProposal {
    fn speed_mps(&self) -> f64 {
        self.speed_mps
    }

    fn distance_m(&self) -> f64 {
        self.session.pads().map(|(_, pad)| pad.length()).fold(0.0, f64::max)
    }
}

/// Prints a plan for the operator to judge.
pub fn show_plan(
    SurveyProposal { session, estimate, altitude_m, speed_mps, keep_m, follows_terrain, notes }: &SurveyProposal,
) {
    let (task, progress) = (&session.task, &session.progress);
    let frame = Frame::new(task.origin());
    let wanted = Area::without(&frame.areas(&task.areas), &frame.areas(&task.keep_out));
    let size_ha = wanted.iter().map(|area| area.size_m2()).sum::<f64>() / M2_PER_HECTARE;
    let so_far = if progress.covered() > 0.0 {
        format!(", of which {} is covered", percent(progress.covered()))
    } else {
        String::new()
    };
    say!("Area       {size_ha:.2} ha{so_far}");
    let (along, pitch) = (progress.grid.along, progress.grid.pitch);
    let bearing_deg = along.x.atan2(along.y).to_degrees().round().rem_euclid(180.0) + 0.0;
    say!("Lanes      {:.1} m apart, on a bearing of {bearing_deg:.0}°", pitch.spacing_m);
    if let Tool::Camera { footprint_m: [across_m, along_m], overlap_pct: [side_pct, front_pct], .. } = task.tool {
        let count = progress.done.iter().filter(|is_done| !**is_done).count();
        say!(
            "Photos     {count}, each of {across_m:.0} by {along_m:.0} m, with {side_pct}% side and {front_pct}% front overlap"
        );
    }
    let ground = if *follows_terrain { "the terrain" } else { "the take-off ground" };
    say!("Flight     at {altitude_m:.0} m above {ground} and {speed_mps:.1} m/s, keeping {keep_m:.1} m apart");
    if *follows_terrain {
        say!("Clearance  {altitude_m:.0} m at the least, since each vehicle keeps its height over the terrain");
    }
    // The sorties that are under way may cover all that is left.
    if estimate.sorties > 0 {
        let batteries = estimate.vehicles + estimate.swaps;
        say!(
            "Batteries  {batteries}: {} by {}, with {}",
            counted(estimate.sorties, "flight"),
            counted(estimate.vehicles, "vehicle"),
            counted(estimate.swaps, "swap")
        );
        say!("Time       about {}", minutes(estimate.total_s));
    }
    for note in notes {
        say!("Note       {note}");
    }
}

/// Runs a job that has been agreed to, and keeps its log. `resume` is the command that goes on with it.
pub async fn run(
    driver: &mut StationDriver,
    session: SurveySession,
    (config, resume): (&GroundConfig, &str),
    mut save: impl FnMut(&SurveySession) -> Result<()>,
) -> Result<()> {
    let mut stop = StopSignals::listen()?;
    save(&session)?;
    driver.station.start_survey(session);
    driver.start_log(&config.log);
    let result = tokio::select! {
        result = follow(driver, &mut save) => result,
        () = stop.requested() => Err(interrupted(driver).into()),
    };
    flight::close_log(driver);
    let Some(session) = driver.station.survey() else { return result };
    save(session).map_err(|error| Failed(format!("{error:#}")))?;
    if !session.progress.is_complete() {
        say_to_stderr!("To fly the rest: {resume}");
    }
    result
}

/// Prints what happens until the job is over. It fails unless the area was covered.
pub async fn follow(driver: &mut StationDriver, mut save: impl FnMut(&SurveySession) -> Result<()>) -> Result<()> {
    let started = driver.now();
    let (mut saved_at, mut saved_leases, mut has_failed) = (started, 0, false);
    loop {
        for line in flight::next_event_lines(driver, started).await {
            say!("{line}");
        }
        let now = driver.now();
        let Some(session) = driver.station.survey_mut() else { return Ok(()) };
        if let Some(end) = session.end() {
            return conclude(session, end);
        }
        if session.leases_changed == saved_leases && now.since(saved_at) < SAVE_PERIOD_S {
            continue;
        }
        (saved_at, saved_leases) = (now, session.leases_changed);
        // A station that took over would not know of sorties that are not on disk.
        if let Err(error) = save(session)
            && !std::mem::replace(&mut has_failed, true)
        {
            note(&format!("{error:#}. The sorties under way are finished, and no more are started"));
            session.wind_down();
        }
    }
}

fn interrupted(driver: &StationDriver) -> Failed {
    match driver.station.survey().map(SurveySession::flying).unwrap_or_default().as_slice() {
        [] => Failed("stopped, with no vehicle in the air".into()),
        flying => Failed(format!(
            "stopped. {} will finish the sortie, land at home and stay down. `skein rtl` calls those in range home now",
            name_all(flying)
        )),
    }
}

fn conclude(session: &SurveySession, end: SurveyEnd) -> Result<()> {
    let progress = &session.progress;
    if !session.troubled().is_empty() {
        say!("go and look at {}", name_all(&session.troubled()));
    }
    let (verb, results) = match session.task.tool {
        Tool::Camera { .. } => ("covered", counted(progress.photos.len(), "photo")),
        Tool::Sensor { .. } => ("swept", format!("{} found", progress.detections.len())),
    };
    let share = percent(progress.covered());
    if end != SurveyEnd::Complete {
        bail!(Failed(format!("only {share} of the area is {verb}, since {end}: {results}")));
    }
    let rest = if share == percent(1.0) {
        String::new()
    } else {
        format!(", but for {} that is out of reach", percent(progress.hidden()))
    };
    let summary = format!("the area is {verb}{rest}: {results}");
    if progress.covered() < LEAST_COVERED {
        bail!(Failed(summary));
    }
    say!("{summary}");
    Ok(())
}
