//! Whether the hub takes an order: it refuses one that the fleet, as it was last heard, could never serve.

use super::order::Order;
use super::service_area::ServiceArea;
use super::site::Site;
use super::state::{Capabilities, DispatcherState, FleetMember};
use crate::geometry::{Geofence, LatLon};
use crate::ground::events::order_wait::Lack;
use crate::ground::preflight::rules::needed_battery_s;
use crate::plan::Wind;

/// Why an order is not taken.
#[derive(Clone, Debug, PartialEq)]
pub struct Unservable {
    /// The field of the order that is at fault.
    pub field: &'static str,
    /// A word for the cause, which never changes.
    pub code: &'static str,
    pub cause: String,
}

fn unservable(field: &'static str, lack: Lack, cause: String) -> Unservable {
    Unservable { field, code: lack.code(), cause }
}

impl ServiceArea {
    pub fn vet(&self, order: &Order, state: &DispatcherState) -> Result<(), Unservable> {
        let unknown = |lack| unservable("to", lack, "the hub has no such site".into());
        let [from_site, to_site] = self.sites_of(order).map_err(unknown)?;
        if to_site.is_some() && order.request.from_site == order.request.to_site {
            return Err(Unservable {
                field: "to",
                code: "same_site",
                cause: "it is the site that the order starts at".into(),
            });
        }
        let reach_m =
            if from_site.and(to_site).is_some() { Site::PAD_REACH_M + 1.0 } else { self.params.landing_radius_m };
        let spare_m = reach_m + Geofence::MARGIN_M;
        let from = self.vet_end("from", order.current, from_site, spare_m, state)?;
        let to = self.vet_end("to", order.to, to_site, spare_m, state)?;
        if let Err(lack) = self.way([from, to], spare_m, &self.params, &Wind::default()) {
            let cause = match lack {
                Lack::Terrain => "the way there leads where the hub has no terrain".into(),
                _ => format!("no way there keeps {spare_m} m from the geofence and the keep-out zones"),
            };
            return Err(unservable("to", lack, cause));
        }
        let mut fleet: Vec<(Capabilities, Option<LatLon>)> =
            state.present_members().filter_map(|member| Some((member.capabilities?, member.pad_position()))).collect();
        if fleet.is_empty() {
            fleet.push((Capabilities::USUAL, None));
        }
        fleet.retain(|(capabilities, _)| capabilities.can_lift(order));
        if fleet.is_empty() {
            return Err(unservable("weight_kg", Lack::Payload, "it is over every vehicle's max_kg".into()));
        }
        let needs_pct =
            fleet.iter().map(|(capabilities, pad)| self.needed_pct(capabilities, *pad, [from, to], spare_m));
        let pct = needs_pct.fold(f64::INFINITY, f64::min);
        if pct > 100.0 {
            let length_m = from.distance_m(to);
            let cause = format!(
                "it is beyond any vehicle's range: {length_m:.0} m, with the way there and home, takes {pct:.0}% of the \
                 best usable battery"
            );
            return Err(unservable("to", Lack::Range, cause));
        }
        Ok(())
    }

    /// Returns where a vehicle could land for one end of an order.
    fn vet_end(
        &self,
        field: &'static str,
        point: LatLon,
        site: Option<&Site>,
        spare_m: f64,
        state: &DispatcherState,
    ) -> Result<LatLon, Unservable> {
        if site.is_none() {
            self.check_radius(field, point, state)?;
        }
        let places = site.map_or(std::slice::from_ref(&point), |site| &site.pads);
        let Some(chart) = &self.chart else { return Ok(point) };
        let Some(&place) = places.iter().find(|place| chart.has_room(**place, spare_m)) else {
            let cause = format!("it is outside the geofence or in a keep-out zone, or within {spare_m} m of either");
            return Err(Unservable { field, code: "outside_geofence", cause });
        };
        if !chart.covers(place) {
            return Err(unservable(field, Lack::Terrain, "the hub has no terrain there".into()));
        }
        Ok(place)
    }

    /// Checks that a point is within the service radius. Any point passes while there is nothing to measure from.
    fn check_radius(&self, field: &'static str, point: LatLon, state: &DispatcherState) -> Result<(), Unservable> {
        let homes = state.present_members().filter_map(FleetMember::pad_position);
        let centres: Vec<LatLon> = match self.centre {
            Some(centre) => vec![centre],
            None => homes.chain(self.sites().iter().map(|site| site.pads[0])).collect(),
        };
        let nearest_m = centres.iter().map(|centre| centre.distance_m(point)).reduce(f64::min);
        let radius_m = self.radius_m;
        let Some(away_m) = nearest_m.filter(|away_m| *away_m > radius_m) else { return Ok(()) };
        let centre = if self.centre.is_some() { "its centre" } else { "the nearest pad" };
        let cause =
            format!("it is outside the service area: {away_m:.0} m from {centre}, and service_radius_m is {radius_m}");
        Err(Unservable { field, code: "outside_service_area", cause })
    }

    /// The share of a full battery's charge above the reserve that an order needs, in still air. Between its two ends
    /// the vehicle may call at a depot for another battery.
    fn needed_pct(
        &self,
        capabilities: &Capabilities,
        pad: Option<LatLon>,
        [from, to]: [LatLon; 2],
        spare_m: f64,
    ) -> f64 {
        let params = self.params_for(capabilities);
        let leg_s = |ends: [LatLon; 2]| match self.way(ends, spare_m, &params, &Wind::default()) {
            _ if ends[0].is_within(ends[1], params.landing_reach_m()) => 0.0,
            Ok(way) => way.flying_s,
            Err(_) => params.leg_s(ends[0].distance_m(ends[1])),
        };
        let mut homes: Vec<LatLon> = self.depots().flat_map(|depot| depot.pads.iter().copied()).collect();
        let has_depot = !homes.is_empty();
        homes.extend(pad.filter(|_| !has_depot));
        let [out_s, back_s] = [from, to].map(|end| {
            let nearest = homes.iter().min_by(|a, b| a.distance_m(end).total_cmp(&b.distance_m(end)));
            nearest.map_or(0.0, |home| leg_s([*home, end]))
        });
        let direct_s = out_s + leg_s([from, to]) + back_s;
        let flying_s = if has_depot { direct_s.min(2.0 * out_s.max(back_s)) } else { direct_s };
        // At least a second, so that a battery which is all reserve gives a finite share.
        100.0 * needed_battery_s(flying_s) / capabilities.usable_s(100.0).max(1.0)
    }
}
