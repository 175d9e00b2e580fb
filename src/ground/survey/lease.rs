//! One sortie as the station keeps it: the air that is the vehicle's own until a stated time, and what it has brought back.

use serde::{Deserialize, Serialize};

use super::airspace::AirLeg;
use super::progress::Progress;
use super::site::Site;
use super::sortie::Sortie;
use crate::geometry::{DVec2, extent};
use crate::ground::events::event::Event;
use crate::height::Datum;
use crate::protocol::{
    Basis, Finding, Findings, FlightId, FlightTerrain, Fragment, Hello, Instrument, Session, SortiePlan,
};
use crate::time::Time;
use crate::timing::NONCE_LIFE_S;
use crate::vehicle::VehicleId;

/// A lease lasts this many times as long as its sortie is planned to, which allows for wind, and this much more, which
/// allows for the upload and for waiting.
const LEASE_SHARE: f64 = 1.35;
const LEASE_SPARE_S: f64 = 150.0;
/// A vehicle is sent the terrain and the geofence this far beyond its legs, for the vehicles that it hears there.
const KNOWN_AROUND_M: f64 = 80.0;
/// A viewpoint counts if the vehicle passes within this share of the lanes' spacing, or within the least distance.
const TOLERANCE_SHARE: f64 = 0.25;
const LEAST_TOLERANCE_M: f64 = 2.0;

/// The air of one sortie.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    pub air: Vec<AirLeg>,
    /// Where the vehicle takes off, and where it lands.
    pub start: DVec2,
    pub home: DVec2,
    /// The daemon that the sortie is for.
    pub session: Session,
    pub planned_s: f64,
    /// The time from the grant until the vehicle must be down, whatever has happened to it.
    pub lasts_s: f64,
    /// Whether the vehicle has been heard to fly the sortie.
    pub is_taken: bool,
    /// The time since the grant, as of the last tick.
    pub age_s: f64,
    #[serde(skip)]
    pub ticked: Option<Time>,
    /// The plan, until the vehicle has it. A station that has restarted does not send it again.
    #[serde(skip)]
    pub fragments: Vec<Fragment>,
}

/// What one sortie has been heard to bring back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub flight: FlightId,
    /// See [`Sortie::viewpoints`].
    pub viewpoints: Vec<Option<u32>>,
    /// How many findings the station has.
    pub collected: u16,
    /// The sortie's own numbers of the viewpoints that they show.
    pub shown: Vec<u16>,
}

/// What all sorties of a survey are granted with.
pub struct Terms<'a> {
    pub survey: FlightId,
    pub site: &'a Site,
    pub progress: &'a Progress,
    pub instrument: Instrument,
    /// The time until all leave the lanes.
    pub work_s: f64,
    /// How many times longer than usual the lease lasts.
    pub lease_factor: f64,
}

impl Terms<'_> {
    /// `is_on_pad` says that the vehicle stands on the ground that the site's datum was taken from.
    pub fn grant(
        &self,
        now: Time,
        sortie: Sortie,
        hello: &Hello,
        stands_at: DVec2,
        is_on_pad: bool,
    ) -> (Lease, Account) {
        let site = self.site;
        let (low, high) =
            extent(sortie.waypoints.iter().map(|waypoint| waypoint.position.truncate().as_dvec2())).unwrap_or_default();
        let datum = Datum { level_within_m: site.basis.datum.level_within_m.filter(|_| is_on_pad), ..site.basis.datum };
        let plan = SortiePlan {
            survey: self.survey,
            vehicle: hello.beacon.id,
            nonce: hello.nonce,
            origin: site.origin,
            basis: Basis { datum, ..site.basis },
            pad: stands_at.as_vec2(),
            waypoints: sortie.waypoints,
            instrument: self.instrument,
            tolerance_m: (TOLERANCE_SHARE * self.progress.grid.pitch.spacing_m).max(LEAST_TOLERANCE_M),
            along: self.progress.grid.along,
            speed_mps: site.speed_mps.min(hello.top_speed_mps),
            separation_m: site.separation_m,
            ceiling_m: site.ceiling_m,
            fence: site.fence.around(low.midpoint(high), low.distance(high) / 2.0 + KNOWN_AROUND_M),
            terrain: site
                .terrain
                .as_ref()
                .map(|map| FlightTerrain::followed(map.part((low - KNOWN_AROUND_M, high + KNOWN_AROUND_M)))),
            lease_s: self.lease_factor * LEASE_SHARE * sortie.planned_s + LEASE_SPARE_S,
            work_s: self.work_s,
        };
        let (flight, fragments) = Fragment::cut(&plan.encode());
        let lease = Lease {
            air: sortie.air,
            start: stands_at,
            home: sortie.home,
            session: hello.nonce.session,
            planned_s: sortie.planned_s,
            lasts_s: plan.lease_s + site.surely_down_s(),
            is_taken: false,
            age_s: 0.0,
            ticked: Some(now),
            fragments,
        };
        (lease, Account { flight, viewpoints: sortie.viewpoints, collected: 0, shown: Vec::new() })
    }
}

impl Lease {
    pub fn tick(&mut self, now: Time) {
        self.age_s += self.ticked.replace(now).map_or(0.0, |before| now.since(before));
    }

    pub fn left_s(&self) -> f64 {
        self.lasts_s - self.age_s
    }

    /// Whether a vehicle that had not taken the sortie `ago_s` ago never can, since its nonce was too old by then.
    pub fn was_void(&self, ago_s: f64) -> bool {
        self.age_s - ago_s > NONCE_LIFE_S
    }
}

impl Account {
    /// The grid's numbers of all of the sortie's viewpoints.
    pub fn in_grid(&self) -> impl Iterator<Item = usize> {
        self.viewpoints.iter().flatten().map(|viewpoint| *viewpoint as usize)
    }

    /// Takes the findings that are new. Returns the events that they give, and where a vehicle was in the way.
    pub fn collect(
        &mut self,
        page: &Findings,
        (id, instrument): (VehicleId, Instrument),
        progress: &mut Progress,
    ) -> (Vec<Event>, Vec<DVec2>) {
        let (mut events, mut blocked) = (Vec::new(), Vec::new());
        let Some(known) = self.collected.checked_sub(page.first) else { return (events, blocked) };
        for finding in page.findings.iter().skip(known.into()).take(usize::from(u16::MAX - self.collected)) {
            self.collected += 1;
            match (finding, instrument) {
                (&Finding::Photo(viewpoint, photo), _) => {
                    progress.add_photo(id, photo);
                    self.shown.extend(viewpoint);
                }
                (&Finding::Swept(viewpoint), _) => self.shown.push(viewpoint),
                (Finding::Detection(detection), Instrument::Sensor { merge_m }) => {
                    let number = progress.add_detection(detection, merge_m);
                    events.extend(number.map(|number| Event::Detected { number, detection: detection.clone() }));
                }
                (Finding::Detection(_), Instrument::Camera) => {}
                (Finding::Blocked(at), _) => blocked.extend(at.is_finite().then(|| at.as_dvec2())),
            }
        }
        self.mark(true, progress);
        (events, blocked)
    }

    /// Marks what the sortie has shown as done, or as not done.
    pub fn mark(&self, is_done: bool, progress: &mut Progress) {
        for viewpoint in self.shown.iter().filter_map(|own| *self.viewpoints.get(usize::from(*own))?) {
            progress.done[viewpoint as usize] = is_done;
        }
    }

    /// Notes the viewpoints that the vehicle has passed by. If it has shown none, that goes for all of them.
    pub fn note_failures(&self, has_finished: bool, progress: &mut Progress) {
        let passed = self.shown.iter().max().filter(|_| !has_finished).map_or(usize::MAX, |last| usize::from(*last));
        for viewpoint in self.viewpoints.iter().take(passed).flatten() {
            progress.note_failure(*viewpoint as usize);
        }
    }
}
