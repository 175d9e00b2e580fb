//! What the operator allows: how deliveries fly, and where.

use super::state::{Capabilities, DispatcherState, FleetMember};
use crate::geometry::{Area, Frame, Geofence, LatLon};
use crate::ground::preflight::rules::{needed_battery_s, usable_battery_s};
use crate::protocol::{DeliveryParams, Fragment, HubGeofence};
use crate::vehicle::{USUAL_ENDURANCE_S, USUAL_RESERVE_PCT};

/// The capabilities that a hub assumes until it has heard a vehicle.
const USUAL: Capabilities =
    Capabilities { top_speed_mps: f64::INFINITY, endurance_s: USUAL_ENDURANCE_S, reserve_pct: USUAL_RESERVE_PCT };

/// Where deliveries may go, and the parameters with which they fly.
#[derive(Clone, Debug)]
pub struct ServiceArea {
    pub params: DeliveryParams,
    /// The centre of the service area, or `None` if the area lies around each vehicle's pad.
    centre: Option<LatLon>,
    radius_m: f64,
    pub(super) fence: Option<FramedGeofence>,
    /// The geofence as it is sent to vehicles. It is empty if there is none.
    pub(super) fence_fragments: Vec<Fragment>,
}

/// A geofence, and the frame that its coordinates are in.
#[derive(Clone, Debug)]
pub(super) struct FramedGeofence {
    pub frame: Frame,
    pub fence: Geofence,
}

/// Why an order is not taken.
#[derive(Clone, Debug, PartialEq)]
pub struct Unservable {
    /// The field of the order that is at fault.
    pub field: &'static str,
    pub cause: String,
}

impl ServiceArea {
    /// Vehicles must stay within the areas `inside`, if there are any, and out of the areas `keep_out`.
    pub fn new(
        params: DeliveryParams,
        centre: Option<LatLon>,
        radius_m: f64,
        [inside, keep_out]: [Vec<Area<LatLon>>; 2],
    ) -> Self {
        let first_corner = inside.iter().chain(&keep_out).flat_map(Area::corners).next();
        let fence = first_corner.map(|origin| {
            let frame = Frame::new(*origin);
            FramedGeofence { frame, fence: Geofence::in_frame(frame, &inside, &keep_out) }
        });
        let fence_fragments = match (first_corner, &fence) {
            (Some(&origin), Some(FramedGeofence { fence, .. })) => {
                Fragment::cut(&HubGeofence { origin, fence: fence.clone() }.encode()).1
            }
            _ => Vec::new(),
        };
        Self { params, centre, radius_m, fence, fence_fragments }
    }

    /// The delivery parameters for a vehicle, which may be too slow for the configured speed.
    pub fn params_for(&self, capabilities: &Capabilities) -> DeliveryParams {
        DeliveryParams { speed_mps: self.params.speed_mps.min(capabilities.top_speed_mps), ..self.params }
    }

    /// Whether a leg is within the geofence, wherever within `leeway_m` its ends turn out to be.
    fn allows(&self, from: LatLon, to: LatLon, leeway_m: f64) -> bool {
        let Some(FramedGeofence { frame, fence }) = &self.fence else { return true };
        fence.clears(frame.to_local(from), frame.to_local(to), leeway_m + Geofence::MARGIN_M)
    }

    /// Checks that an order can be served by the fleet as it was last heard.
    pub fn vet(&self, from: LatLon, to: LatLon, state: &DispatcherState) -> Result<(), Unservable> {
        let leeway_m = self.params.landing_radius_m;
        let margin_m = leeway_m + Geofence::MARGIN_M;
        for (field, point) in [("from", from), ("to", to)] {
            self.check_radius(field, point, state)?;
            if !self.allows(point, point, leeway_m) {
                let cause = format!("it is outside the geofence, or within {margin_m} m of it");
                return Err(Unservable { field, cause });
            }
        }
        if !self.allows(from, to, leeway_m) {
            let cause = format!("the straight path there crosses the geofence, or comes within {margin_m} m of it");
            return Err(Unservable { field: "to", cause });
        }
        self.check_range(from.distance_m(to), state)
    }

    /// Checks that a point is within the service radius. Any point passes while there is no centre and no known pad.
    fn check_radius(&self, field: &'static str, point: LatLon, state: &DispatcherState) -> Result<(), Unservable> {
        let centres: Vec<LatLon> = match self.centre {
            Some(centre) => vec![centre],
            None => state.present_members().filter_map(FleetMember::pad_position).collect(),
        };
        let nearest_m = centres.iter().map(|centre| centre.distance_m(point)).reduce(f64::min);
        let radius_m = self.radius_m;
        let Some(away_m) = nearest_m.filter(|away_m| *away_m > radius_m) else { return Ok(()) };
        let centre = if self.centre.is_some() { "its centre" } else { "the nearest pad" };
        let cause =
            format!("it is outside the service area: {away_m:.0} m from {centre}, and service_radius_m is {radius_m}");
        Err(Unservable { field, cause })
    }

    /// Checks that some vehicle can fly a leg of this length on a full battery.
    fn check_range(&self, length_m: f64, state: &DispatcherState) -> Result<(), Unservable> {
        let needs_pct = fleet_capabilities(state).into_iter().map(|vehicle| self.needed_pct(&vehicle, length_m));
        let pct = needs_pct.fold(f64::INFINITY, f64::min);
        if pct > 100.0 {
            let cause =
                format!("it is beyond any vehicle's range: {length_m:.0} m takes {pct:.0}% of the best usable battery");
            return Err(Unservable { field: "to", cause });
        }
        Ok(())
    }

    /// The share of a full battery's charge above the reserve that a leg needs.
    fn needed_pct(&self, capabilities: &Capabilities, length_m: f64) -> f64 {
        // At least a second, so that a battery which is all reserve gives a finite share.
        let usable_s = usable_battery_s(100.0, capabilities.reserve_pct, capabilities.endurance_s).max(1.0);
        100.0 * needed_battery_s(self.params_for(capabilities).leg_s(length_m)) / usable_s
    }
}

/// The capabilities of each vehicle that has been heard, or the usual ones if none has.
fn fleet_capabilities(state: &DispatcherState) -> Vec<Capabilities> {
    let known: Vec<Capabilities> = state.present_members().filter_map(|member| member.capabilities).collect();
    if known.is_empty() { vec![USUAL] } else { known }
}
