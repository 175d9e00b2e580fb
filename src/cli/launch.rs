//! What `fly`, `goto`, `cross` and `search` share: show the plan, ask, and see the flight off.

use anyhow::{Result, bail};

use super::{Failed, flight, options};
use crate::config::{GroundConfig, bounds};
use crate::ground::{Fleet, FlightSession, Refusal, SessionStage};
use crate::protocol::FlightPlan;
use crate::runtime::{self, StationDriver, Stop};
use crate::time::Time;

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
pub trait Proposed {
    /// The speed and a distance, which must not have changed by the time of the answer.
    fn gist(&self) -> (f64, f64);
    fn into_brief(self) -> FlightPlan;
}

impl Launch {
    pub fn waiting(&self) -> Self {
        Self { wait: true, ..self.clone() }
    }

    pub fn run<P: Proposed>(
        &self,
        config: &GroundConfig,
        plan: impl Fn(Time, &Fleet) -> Result<P, Refusal>,
        show: impl FnOnce(&P),
        each_tick: impl FnMut(&FlightSession),
    ) -> Result<()> {
        let propose = async || {
            let mut post = options::open_post(config)?;
            listen(&mut post, self.timeout).await;
            anyhow::Ok((plan(post.now(), post.station.fleet())?, post))
        };
        runtime::block_on(async {
            let (mut proposal, mut post) = propose().await?;
            show(&proposal);
            if !self.yes {
                ask()?;
                // The answer may have taken minutes, so look again, with nothing stale.
                let shown = proposal.gist();
                (proposal, post) = propose().await?;
                if shown.0 != proposal.gist().0 || (shown.1 - proposal.gist().1).abs() > 10.0 {
                    bail!(Failed(
                        "the fleet has changed since the plan was shown, so nothing took off. Run it again".into()
                    ));
                }
            }
            self.see_off(&mut post, proposal.into_brief(), config, each_tick).await
        })
    }

    async fn see_off(
        &self,
        post: &mut StationDriver,
        flight_plan: FlightPlan,
        config: &GroundConfig,
        each_tick: impl FnMut(&FlightSession),
    ) -> Result<()> {
        let mut stop = Stop::listen()?;
        post.station.launch(post.now(), flight_plan);
        if self.wait {
            post.keep_log(&config.log);
        }
        let result = tokio::select! {
            result = flight::follow_with(post, self.wait, each_tick) => result,
            () = stop.requested() => Err(Failed(match post.station.flight_session().map(FlightSession::stage) {
                Some(SessionStage::HandingOut) => "stopped before the order to take off, so nothing took off".into(),
                _ => format!("stopped watching.\n{}", flight::still_flying(&self.ground)),
            })
            .into()),
        };
        flight::close_log(post);
        result?;
        if !self.wait {
            say!("{}", flight::still_flying(&self.ground));
        }
        Ok(())
    }
}

pub async fn listen(post: &mut StationDriver, timeout_s: f64) {
    flight::await_fleet(post, timeout_s, false, |_| {}).await;
    let (now, fleet) = (post.now(), post.station.fleet());
    if let Some(hint) = flight::hint(post).filter(|_| !fleet.missing(now).is_empty()) {
        remark!("note: {hint}");
    }
}

fn ask() -> Result<()> {
    match super::prompt::ask("Take off?")? {
        None => bail!("nobody answered, so nothing took off. In a script, pass --yes"),
        Some(false) => bail!(Failed("nothing took off".into())),
        Some(true) => Ok(()),
    }
}
