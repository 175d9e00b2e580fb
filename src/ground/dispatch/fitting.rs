//! Fits the configured delivery parameters to the fleet: its datum, its accuracy, and each vehicle's airframe.

use super::dispatcher::Dispatcher;
use crate::accuracy::{Accuracy, Margins};
use crate::geometry::Airframes;
use crate::ground::Fleet;
use crate::ground::preflight::least_height::least_height_m;
use crate::ground::preflight::{basis, rules};
use crate::height::{Datum, SeaLevelAltitude};
use crate::protocol::{Basis, DeliveryParams, Hello};
use crate::time::Time;

/// A fleet that is further than this from where its datum was taken has moved to another site.
const SITE_M: f64 = 2000.0;

impl Dispatcher {
    /// The basis for an assignment of the vehicle that sent `hello`, or `None` if it does not know its altitude.
    pub(super) fn basis_for(&self, now: Time, fleet: &Fleet, hello: &Hello) -> Option<Basis> {
        // A vehicle that is neither ready nor at work may be indoors, and its accuracy says nothing of the field's.
        let in_service =
            fleet.fresh_vehicles(now).filter(|vehicle| vehicle.beacon.ready || vehicle.beacon.delivery().is_some());
        let (accuracies, hellos): (Vec<Accuracy>, Vec<&Hello>) =
            in_service.filter_map(|vehicle| Some((vehicle.beacon.nav?.accuracy(), &vehicle.hello.value))).unzip();
        let altitude = self.kept_datum(&hellos).or_else(|| Some(basis::datum(&hellos)?.altitude))?;
        Some(Basis {
            datum: Datum { altitude, level_within_m: None },
            margins: Margins::among(accuracies),
            accuracy: hello.beacon.nav?.accuracy(),
            airframes: Airframes::of([hello.beacon.airframe]),
        })
    }

    /// The datum of earlier assignments. It is kept until none is open, and the whole fleet stands far from it.
    fn kept_datum(&self, hellos: &[&Hello]) -> Option<SeaLevelAltitude> {
        let (place, datum) = self.state.datum?;
        let params = &self.service_area.params;
        let usable_m = params.altitude_m - params.ceiling_m..params.altitude_m;
        let is_at_site = |hello: &&Hello| {
            hello.beacon.nav.is_some_and(|nav| nav.lat_lon().distance_m(place) < SITE_M)
                && hello.pad.is_some_and(|pad| usable_m.contains(&pad.altitude.above(datum).metres()))
        };
        (self.state.open_assignments().next().is_some() || hellos.iter().any(is_at_site)).then_some(datum)
    }
}

/// The configured parameters with the margins that the basis needs, and with as many layers as then fit under the
/// ceiling. Margins are in whole metres, so that assignments which are drawn up at different times share their layers.
pub(super) fn fitted(configured: DeliveryParams, basis: &Basis, hello: &Hello) -> DeliveryParams {
    let widened_m = |needed_m: f64| if needed_m > configured.margin_m { needed_m.ceil() } else { configured.margin_m };
    let margin_m = widened_m(basis.margins.horizontal_m);
    let ceiling_m = rules::ceiling_m(configured.ceiling_m, &[hello], basis);
    let least_m = least_height_m(basis.accuracy, configured.separation_m);
    let altitude_m = if least_m > configured.altitude_m { least_m.ceil() } else { configured.altitude_m };
    let mut params = DeliveryParams {
        margin_m,
        vertical_margin_m: Some(widened_m(basis.margins.vertical_m)),
        // Two vehicles must still find room to land at one point.
        landing_radius_m: configured.landing_radius_m + margin_m - configured.margin_m,
        altitude_m: altitude_m.min(basis.under_m(configured.ceiling_m)),
        ceiling_m,
        datum: Some(basis.datum.altitude),
        airframe: basis.airframes.planned,
        ..configured
    };
    let under_m = basis.under_m(configured.ceiling_m);
    params.layers = params.heights_m().filter(|height_m| *height_m <= under_m).count().max(1) as u8;
    params
}
