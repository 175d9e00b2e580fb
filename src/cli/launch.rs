//! What `fly`, `goto`, `cross`, `search` and `survey` share: show the plan, ask the operator, and start the flight.
//!
//! Nothing takes off on a plan that differs much from the one that the operator agreed to.

use anyhow::{Result, bail};

use super::failed::Failed;
use super::flight::{self, Until};
use super::{fleet, options, prompt};
use crate::config::{GroundConfig, bounds};
use crate::ground::{Fleet, FlightSession, Refusal, SessionStage};
use crate::protocol::FlightPlan;
use crate::runtime::{self, StationDriver, StopSignals};
use crate::time::Time;

/// How far a plan's distance may change while the operator decides. GPS drift changes it by less.
const MAX_DISTANCE_CHANGE_M: f64 = 10.0;

/// The flags of every command that starts a flight.
#[derive(Clone, clap::Args)]
pub struct Launch {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    /// Show progress until all are down and disarmed, and fail unless the flight was finished
    #[arg(long)]
    wait: bool,
    /// Seconds to wait for a vehicle that is not ready yet
    #[arg(long, value_name = "S", default_value = "5", value_parser = bounds::duration_s::parse)]
    pub timeout: f64,
    #[command(flatten)]
    pub ground: options::Ground,
}

/// A plan that is put to the operator.
pub trait Proposal {
    fn speed_mps(&self) -> f64;
    /// A distance in the plan that changes if a vehicle is moved.
    fn distance_m(&self) -> f64;
}

impl Launch {
    /// The same flags, with `--wait`.
    pub fn waiting(&self) -> Self {
        Self { wait: true, ..self.clone() }
    }

    /// Makes a `plan` for the fleet as it stands, has `show` print it, asks, and flies it.
    pub fn run<P: Proposal + Into<FlightPlan>>(
        &self,
        config: &GroundConfig,
        plan: impl Fn(Time, &Fleet) -> Result<P, Refusal>,
        show: impl FnOnce(&P),
    ) -> Result<()> {
        runtime::block_on(async {
            let (mut driver, proposal) = self.agree(config, plan, show).await?;
            self.fly(&mut driver, proposal.into(), config, |_| {}).await
        })
    }

    /// The plan that the operator has agreed to, and the station to fly it from.
    pub async fn agree<P: Proposal>(
        &self,
        config: &GroundConfig,
        plan: impl Fn(Time, &Fleet) -> Result<P, Refusal>,
        show: impl FnOnce(&P),
    ) -> Result<(StationDriver, P)> {
        let driver = self.discover_fleet(config).await?;
        let shown = plan(driver.now(), driver.station.fleet())?;
        show(&shown);
        if self.yes {
            return Ok((driver, shown));
        }
        drop(driver);
        confirm_take_off()?;
        // The answer may have taken minutes, so a new station looks again, with nothing stale.
        let driver = self.discover_fleet(config).await?;
        let fresh = plan(driver.now(), driver.station.fleet())?;
        if has_changed(&shown, &fresh) {
            bail!(Failed("the fleet has changed since the plan was shown, so nothing took off. Run it again".into()));
        }
        Ok((driver, fresh))
    }

    async fn discover_fleet(&self, config: &GroundConfig) -> Result<StationDriver> {
        let mut driver = options::open_station(config)?;
        fleet::discover(&mut driver, self.timeout).await;
        if driver
            .station
            .fleet()
            .survey(driver.now())
            .is_some_and(|survey| config.vehicles.iter().any(|id| survey.value.vehicles.contains(*id)))
        {
            bail!(Failed("another command runs a survey with these vehicles. Stop that one first".into()));
        }
        Ok(driver)
    }

    /// Flies a plan that has been agreed to. `each_tick` is given the flight ten times a second.
    pub async fn fly(
        &self,
        driver: &mut StationDriver,
        flight_plan: FlightPlan,
        config: &GroundConfig,
        each_tick: impl FnMut(&FlightSession),
    ) -> Result<()> {
        let mut stop = StopSignals::listen()?;
        driver.station.launch(driver.now(), flight_plan);
        if self.wait {
            driver.start_log(&config.log);
        }
        let until = if self.wait { Until::End } else { Until::TakeOff };
        let result = tokio::select! {
            result = flight::follow(driver, until, each_tick) => result,
            () = stop.requested() => Err(self.interrupted(driver).into()),
        };
        flight::close_log(driver);
        result?;
        if !self.wait {
            say!("{}", flight::still_flying(&self.ground));
        }
        Ok(())
    }

    /// What Ctrl-C has left the fleet doing.
    fn interrupted(&self, driver: &StationDriver) -> Failed {
        match driver.station.flight_session().map(FlightSession::stage) {
            Some(SessionStage::Uploading) => {
                Failed("stopped before the command to take off, so nothing took off".into())
            }
            _ => Failed(format!("stopped watching.\n{}", flight::still_flying(&self.ground))),
        }
    }
}

fn has_changed<P: Proposal>(shown: &P, fresh: &P) -> bool {
    shown.speed_mps() != fresh.speed_mps() || (shown.distance_m() - fresh.distance_m()).abs() > MAX_DISTANCE_CHANGE_M
}

fn confirm_take_off() -> Result<()> {
    match prompt::ask("Take off?")? {
        None => bail!("nobody answered, so nothing took off. In a script, pass --yes"),
        Some(false) => bail!(Failed("nothing took off".into())),
        Some(true) => Ok(()),
    }
}
