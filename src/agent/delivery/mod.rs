//! Deliveries: one vehicle's errand, which is a leg to the parcel and a leg with it.
//!
//! The hub names the errand and renews its lease. When to fly each leg, in which layer and to which spot, the
//! vehicles settle among themselves. Once cleared, a vehicle needs to hear nobody in order to finish the leg.

mod agreement;
mod cruise;
mod glide;
mod lease;
mod policy;
mod routing;
mod sky;
mod stage;
mod turn;

use self::agreement::{Agreement, Geometry};
use self::lease::Lease;
use self::sky::Sky;
use self::stage::Stage;
use super::battery::Battery;
use super::directive::Directive;
use super::guard::Surroundings;
use super::{Event, Settings, tracking};
use crate::autopilot::{Intent, OwnState};
use crate::space::{DVec2, Fence};
use crate::time::Time;
use crate::wire::{
    Beacon, Command, Dispatch, Envelope, Errand, ErrandId, ErrandStatus, Hindrance, Millis, Outcome, Receipt, Setback,
    Standing, Word,
};

/// The hub has held the errand's legs, and all its leeway, against the fence.
static NO_FENCE: Fence = Fence { rings: Vec::new(), bounded: false };
/// A hindrance is logged once it has lasted this long.
const NOTABLE_S: f64 = 1.0;

pub struct Courier {
    errand: Errand,
    settings: Settings,
    geometry: Geometry,
    /// When its clock read 0.
    zero: Time,
    agreement: Agreement,
    lease: Lease,
    sky: Sky,
    battery: Battery,
    directive: Directive,
    word: Word,
    paused: bool,
    stage: Stage,
    since_s: f64,
    laden: bool,
    heading: DVec2,
    /// The first reason not to finish.
    setback: Option<Setback>,
    hindrance: Option<Hindrance>,
    /// When that last changed, until it is logged.
    hindered_s: Option<f64>,
}

impl Courier {
    pub fn new(now: Time, dispatch: &Dispatch, settings: &Settings) -> Self {
        let Dispatch { errand, ticket, survey, .. } = dispatch;
        let zero = Time::from_secs(ticket.issued_ms as f64 / 1e3);
        let mut courier = Self {
            errand: errand.clone(),
            settings: *settings,
            geometry: Geometry { frame: errand.frame(), clear_m: errand.terms.clearance_m() },
            zero,
            agreement: Agreement::new(errand.id, &survey.open),
            lease: Lease::new(errand),
            sky: Sky::new(errand.frame(), errand.id, survey),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
            directive: Directive::default(),
            word: Word::Carry,
            paused: false,
            stage: if errand.order.is_some() && errand.pickup.is_none() { Stage::LOADING } else { Stage::waiting() },
            since_s: now.since(zero),
            laden: false,
            heading: DVec2::Y,
            setback: None,
            hindrance: None,
            hindered_s: None,
        };
        courier.hear_hub(now, dispatch);
        courier
    }

    pub fn id(&self) -> ErrandId {
        self.errand.id
    }

    pub fn order(&self) -> Option<u64> {
        self.errand.order
    }

    pub fn hear_hub(&mut self, now: Time, dispatch: &Dispatch) {
        let Dispatch { heard, word, paused, survey, .. } = dispatch;
        self.word = self.word.max(*word);
        if self.lease.renew(*heard) {
            self.paused = *paused;
            self.sky.survey(now, survey);
            self.agreement.forget(|rival| rival.serial <= survey.serial && !survey.open.contains(rival));
        }
    }

    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) {
        if let Some(pledge) = beacon.pledges.iter().find(|pledge| pledge.errand == self.errand.id) {
            self.lease.pledge(beacon.id, pledge.heard);
        }
        if !self.settings.safeguards.agreement {
            return self.agreement.forget(|_| true);
        }
        if !self.sky.hear(now, envelope, beacon) {
            return;
        }
        if let Some(receipt) = beacon.receipt {
            let is_over = |rival: &ErrandId| rival.session == envelope.session && rival.serial <= receipt.serial;
            if self.agreement.rivals().any(is_over) {
                self.agreement.forget(is_over);
            }
        }
        if let Some(status) = beacon.errand() {
            self.agreement.hear(&status.bid, &self.geometry);
        }
    }

    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        self.directive.hear(now.since(self.zero), command, for_fleet)
    }

    /// `fit` says that the autopilot would arm.
    pub fn step(&mut self, now: Time, own: &OwnState, fit: bool, events: &mut Vec<Event>) -> Intent {
        let (clock_s, doing, setback, hindrance) =
            (now.since(self.zero), self.stage.doing(), self.setback, self.hindrance);
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        events.extend(self.directive.news().map(Event::Told));
        let intent = self.advance(now, own, fit);

        events.extend(self.setback.filter(|_| setback.is_none()).map(Event::GivingUp));
        if self.stage.doing() != doing {
            events.push(Event::Doing(self.stage.doing()));
        }
        if self.hindrance != hindrance {
            self.hindered_s = Some(clock_s);
        }
        if self.hindered_s.take_if(|since_s| clock_s - *since_s > NOTABLE_S).is_some() {
            events.extend(self.hindrance.map(Event::Hindered));
        }
        intent
    }

    /// For the guard.
    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        Some(Surroundings {
            own: tracking::motion_now(now, own.fix.as_ref()?, self.geometry.frame),
            traffic: self.sky.traffic(now),
            volumes: Vec::new(),
            separation_m: self.errand.terms.separation_m,
            ceiling_m: self.errand.terms.ceiling_m,
            fence: &NO_FENCE,
            top_speed_mps: tracking::top_speed_mps(self.errand.terms.speed_mps),
        })
    }

    /// Once the errand is over.
    pub fn receipt(&self) -> Option<Receipt> {
        let Stage::Over(outcome) = self.stage else { return None };
        let fleet_told = self.directive.taken.fleet.map(|command| command.action);
        Some(Receipt { serial: self.errand.id.serial, outcome, laden: self.laden, fleet_told })
    }

    pub fn status(&self, now: Time) -> ErrandStatus {
        let clock_s = now.since(self.zero);
        ErrandStatus {
            bid: self.agreement.bid().clone(),
            standing: match &self.stage {
                Stage::Waiting { turn, .. } => turn.standing(&self.errand),
                _ => Standing { order: self.errand.order, ..Standing::default() },
            },
            clock: Millis::from_secs(clock_s),
            doing: self.stage.doing(),
            laden: self.laden,
            hindrance: self.hindrance,
            commands: self.directive.taken,
            held: self.directive.holds(),
            outcome: self.setback.map(Outcome::GaveUp),
            appeal: self.lease.appeal(clock_s),
        }
    }
}
