//! Fits the configured delivery parameters to the fleet: its datum, its accuracy, and each vehicle's airframe.

use super::dispatcher::Dispatcher;
use crate::accuracy::{Accuracy, Margins};
use crate::geometry::Airframes;
use crate::ground::Fleet;
use crate::ground::plan::terrain::FittedTerrain;
use crate::ground::preflight::basis;
use crate::ground::preflight::least_height::least_height_m;
use crate::height::{Datum, SeaLevelAltitude};
use crate::protocol::{Basis, DeliveryParams, Hello};
use crate::time::Time;

/// A fleet that is further than this from where its datum was taken has moved to another site.
const SITE_M: f64 = 2000.0;
/// No geoid is further than this from the ellipsoid.
const SITE_OFFSET_M: f64 = 130.0;

impl Dispatcher {
    /// The basis for an assignment of the vehicle that sent `hello`, or `None` if it does not know its altitude.
    pub(super) fn basis_for(&self, now: Time, fleet: &Fleet, hello: &Hello) -> Option<Basis> {
        // A vehicle that is neither ready nor at work may be indoors, and its accuracy says nothing of the field's.
        let in_service =
            fleet.fresh_vehicles(now).filter(|vehicle| vehicle.beacon.ready || vehicle.beacon.delivery().is_some());
        let (accuracies, hellos): (Vec<Accuracy>, Vec<&Hello>) =
            in_service.filter_map(|vehicle| Some((vehicle.beacon.nav?.accuracy(), &vehicle.hello.value))).unzip();
        let altitude = self.datum(&hellos)?;
        let basis = Basis {
            datum: Datum { altitude, level_within_m: None },
            margins: Margins::among(accuracies),
            accuracy: hello.beacon.nav?.accuracy(),
            airframes: Airframes::of([hello.beacon.airframe]),
        };
        Some(
            self.service_area
                .terrain()
                .map_or(basis, |terrain| terrain.widen(basis, self.service_area.params.separation_m)),
        )
    }

    /// What heights count from: the terrain map's level, or the highest site, or else the ground that the fleet stands on.
    /// All assignments that are open at once share it.
    fn datum(&self, hellos: &[&Hello]) -> Option<SeaLevelAltitude> {
        let shared = self.state.datum.filter(|_| self.state.open_assignments().next().is_some());
        let mut parked = hellos.to_vec();
        parked.retain(|hello| hello.beacon.ready && hello.pad.is_some());
        match (shared, self.service_area.terrain()) {
            (Some((_, datum)), _) => Some(datum),
            (None, Some(terrain)) => terrain.datum_for(&parked),
            (None, None) => self
                .highest_site(&parked)
                .or_else(|| self.kept_datum(hellos))
                .or_else(|| Some(basis::datum(hellos)?.altitude)),
        }
    }

    /// The altitude of the highest site. A map and a GPS may count from different levels, so it is tied to the vehicles
    /// that stand at sites.
    fn highest_site(&self, parked: &[&Hello]) -> Option<SeaLevelAltitude> {
        let highest_m = self.service_area.sites().iter().filter_map(|site| site.elevation_m).reduce(f64::max)?;
        let offset_m = |hello: &&Hello| {
            let site = self.site_under(self.state.vehicles.get(&hello.beacon.id)?)?;
            Some(hello.pad?.altitude.metres() - site.elevation_m?)
        };
        let offsets_m: Vec<f64> = parked.iter().filter_map(offset_m).collect();
        if offsets_m.is_empty() {
            let kept = self
                .state
                .datum
                .map(|(_, datum)| datum)
                .filter(|datum| (datum.metres() - highest_m).abs() < SITE_OFFSET_M);
            return kept.or(Some(SeaLevelAltitude::from_metres(highest_m)));
        }
        Some(
            SeaLevelAltitude::from_metres(highest_m + offsets_m.iter().sum::<f64>() / offsets_m.len() as f64).as_sent(),
        )
    }

    /// The datum of earlier assignments. It is kept until the whole fleet stands far from it.
    fn kept_datum(&self, hellos: &[&Hello]) -> Option<SeaLevelAltitude> {
        let (place, datum) = self.state.datum?;
        let params = &self.service_area.params;
        let usable_m = params.altitude_m - params.ceiling_m..params.altitude_m;
        let is_at_site = |hello: &&Hello| {
            hello.beacon.nav.is_some_and(|nav| nav.lat_lon().distance_m(place) < SITE_M)
                && hello.pad.is_some_and(|pad| usable_m.contains(&pad.altitude.above(datum).metres()))
        };
        hellos.iter().any(is_at_site).then_some(datum)
    }
}

/// The configured parameters with the margins that the basis needs, and with as many layers as then fit under the
/// ceiling. Margins are in whole metres, so that assignments which are drawn up at different times share their layers.
pub(super) fn fitted(configured: DeliveryParams, basis: &Basis, terrain: Option<&FittedTerrain>) -> DeliveryParams {
    let widened_m = |needed_m: f64| if needed_m > configured.margin_m { needed_m.ceil() } else { configured.margin_m };
    let margin_m = widened_m(basis.margins.horizontal_m);
    let ceiling_m = basis.under_m(
        terrain.map_or(configured.ceiling_m - configured.depth_m, |terrain| terrain.under_m(configured.ceiling_m)),
    );
    let least_m = least_height_m(basis.accuracy, configured.separation_m);
    let altitude_m = if least_m > configured.altitude_m { least_m.ceil() } else { configured.altitude_m };
    let mut params = DeliveryParams {
        margin_m,
        vertical_margin_m: Some(widened_m(basis.margins.vertical_m)),
        // Two vehicles must still find room to land at one point.
        landing_radius_m: configured.landing_radius_m + margin_m - configured.margin_m,
        altitude_m: altitude_m.min(ceiling_m),
        ceiling_m,
        datum: Some(basis.datum.altitude),
        airframe: basis.airframes.planned,
        ..configured
    };
    params.layers = params.heights_m().filter(|height_m| *height_m <= ceiling_m).count().max(1) as u8;
    params
}
