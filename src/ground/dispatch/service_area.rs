//! What the operator allows: how deliveries fly, and where.

use super::state::{Capabilities, DispatcherState};
use crate::geometry::{Area, Frame, Geofence, LatLon};
use crate::protocol::DeliveryParams;
use crate::vehicle::{BATTERY_SPARE, USUAL_ENDURANCE_S, USUAL_RESERVE_PCT};

/// For a hub that has heard no vehicle yet.
const USUAL: Capabilities =
    Capabilities { top_speed_mps: f64::INFINITY, endurance_s: USUAL_ENDURANCE_S, reserve_pct: USUAL_RESERVE_PCT };

#[derive(Clone, Debug)]
pub struct ServiceArea {
    pub params: DeliveryParams,
    /// Of the service area. Without one, that lies around each vehicle's pad.
    centre: Option<LatLon>,
    radius_m: f64,
    fence: Option<(Frame, Geofence)>,
}

/// Why an order is not taken.
#[derive(Clone, Debug, PartialEq)]
pub struct Unservable {
    pub field: &'static str,
    pub cause: String,
}

impl ServiceArea {
    pub fn new(
        params: DeliveryParams,
        centre: Option<LatLon>,
        radius_m: f64,
        [inside, keep_out]: [Vec<Area<LatLon>>; 2],
    ) -> Self {
        let fence = inside.iter().chain(&keep_out).flat_map(Area::corners).next().map(|origin| {
            let frame = Frame::new(*origin);
            (frame, Geofence::in_frame(frame, &inside, &keep_out))
        });
        Self { params, centre, radius_m, fence }
    }

    pub fn terms_for(&self, capabilities: &Capabilities) -> DeliveryParams {
        DeliveryParams { speed_mps: self.params.speed_mps.min(capabilities.top_speed_mps), ..self.params }
    }

    /// Whether a leg is within the fence, wherever within `leeway_m` its ends turn out to be.
    pub fn allows(&self, from: LatLon, to: LatLon, leeway_m: f64) -> bool {
        self.fence.as_ref().is_none_or(|(frame, fence)| {
            fence.clears(frame.to_local(from), frame.to_local(to), leeway_m + Geofence::MARGIN_M)
        })
    }

    /// Against the fleet as it was last heard.
    pub fn vet(&self, from: LatLon, to: LatLon, memory: &DispatcherState) -> Result<(), Unservable> {
        let refuse = |field, cause| Err(Unservable { field, cause });
        let fleet = || memory.vehicles.values().filter(|member| !member.removed);
        let (leeway_m, radius_m) = (self.params.landing_radius_m, self.radius_m);
        let kept_m = leeway_m + Geofence::MARGIN_M;
        for (field, point) in [("from", from), ("to", to)] {
            let pads = fleet().filter_map(|member| Some(member.pad?.1)).filter(|_| self.centre.is_none());
            let away_m = pads.chain(self.centre).map(|centre| centre.distance_m(point)).reduce(f64::min);
            if let Some(away_m) = away_m.filter(|away_m| *away_m > radius_m) {
                let whence = if self.centre.is_some() { "its centre" } else { "the nearest pad" };
                let cause = format!(
                    "it is outside the service area: {away_m:.0} m from {whence}, and service_radius_m is {radius_m}"
                );
                return refuse(field, cause);
            }
            if !self.allows(point, point, leeway_m) {
                return refuse(field, format!("it is outside the fence, or within {kept_m} m of it"));
            }
        }
        if !self.allows(from, to, leeway_m) {
            return refuse("to", format!("the straight way there crosses the fence, or comes within {kept_m} m of it"));
        }
        let length_m = from.distance_m(to);
        let needed_pct = |capabilities: Capabilities| {
            100.0 * BATTERY_SPARE * self.terms_for(&capabilities).leg_s(length_m) / capabilities.lasts_s(100.0).max(1.0)
        };
        let least_pct = fleet().filter_map(|member| member.capabilities).map(needed_pct).reduce(f64::min);
        match least_pct.unwrap_or_else(|| needed_pct(USUAL)) {
            pct if pct > 100.0 => {
                let cause = format!(
                    "it is beyond any vehicle's range: {length_m:.0} m takes {pct:.0}% of the best usable battery"
                );
                refuse("to", cause)
            }
            _ => Ok(()),
        }
    }
}
