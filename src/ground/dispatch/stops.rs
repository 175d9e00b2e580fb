//! Plans one vehicle's stops and the ways between them, so that its battery lasts until it is home again.

use super::chart::Chart;
use super::dispatcher::Dispatcher;
use super::order::Order;
use super::service_area::Way;
use super::site::Site;
use super::state::Capabilities;
use crate::geometry::{Geofence, LatLon};
use crate::ground::events::order_wait::Lack;
use crate::ground::preflight::rules::needed_battery_s;
use crate::physics::stray_m;
use crate::plan::Wind;
use crate::protocol::{Assignment, AtStart, Basis, DeliveryParams, Stop, StopTask};
use crate::vehicle::VehicleId;

/// The width of the ring around a fallen vehicle in which the one that fetches its parcel may land.
const LANDING_RING_M: f64 = 1.0;
/// A vehicle that only goes home may use its reserve, down to this.
const LANDED_PCT: f64 = 8.0;

/// One vehicle, as a plan sees it.
pub(super) struct Flyer<'a> {
    pub id: VehicleId,
    pub at: LatLon,
    pub capabilities: Capabilities,
    pub battery_pct: f64,
    /// The charge under which it wants another battery.
    pub low_pct: f64,
    pub params: &'a DeliveryParams,
    pub basis: &'a Basis,
    pub wind: &'a Wind,
}

/// The stops of one assignment.
pub(super) struct Itinerary {
    pub at_start: AtStart,
    pub stops: Vec<Stop>,
    /// The way to each.
    pub ways: Vec<Way>,
    pub is_round_trip: bool,
    /// The flying time from the last stop to the vehicle's home.
    pub home_s: f64,
}

impl Itinerary {
    pub fn flying_s(&self) -> f64 {
        self.ways.iter().map(|way| way.flying_s).sum()
    }
}

impl Dispatcher {
    /// What a way keeps from the geofence, if its stops let the vehicle land `within_m` from them.
    pub(super) fn spare_m(&self, within_m: f64) -> f64 {
        let params = &self.service_area.params;
        within_m + params.landing_radius_m - params.landing_reach_m() + Geofence::MARGIN_M
    }

    /// How much further from a stop than the config says the vehicle may land, for its accuracy.
    fn added_m(&self, flyer: &Flyer) -> f64 {
        flyer.params.landing_radius_m - self.service_area.params.landing_radius_m
    }

    pub(super) fn plan_way_home(&self, flyer: &Flyer) -> Result<Itinerary, Lack> {
        let home = self.home_stop(flyer.id, flyer.at, self.added_m(flyer))?;
        let plan = self.connect(flyer, AtStart::Nothing, vec![home])?;
        let left_s = (flyer.battery_pct - LANDED_PCT) / 100.0 * flyer.capabilities.endurance_s;
        if left_s < plan.flying_s() { Err(Lack::Battery) } else { Ok(plan) }
    }

    /// The stops for an order. One that no single battery lasts for is first brought to a depot.
    pub(super) fn plan_order(&self, flyer: &Flyer, order: &Order) -> Result<Itinerary, Lack> {
        if !flyer.capabilities.can_lift(order) {
            return Err(Lack::Payload);
        }
        let [from_site, to_site] = self.service_area.sites_of(order)?;
        let (at_start, pickup) = self.pickup(flyer, order, from_site)?;
        let reach_m = self.service_area.params.landing_reach_m();
        let unload = self.stop_at(flyer, (order.to, reach_m), to_site, StopTask::Unload)?;
        let direct = self.with_way_home(flyer, at_start, pickup.iter().cloned().chain([unload]).collect());
        let has_depot = self.service_area.depots().next().is_some();
        if direct.as_ref().err() != Some(&Lack::Range) || !has_depot {
            return direct;
        }
        let member = &self.state.vehicles[&flyer.id];
        let parcel_at = pickup.as_ref().map_or(flyer.at, |stop| stop.at);
        let is_at_depot = from_site.map_or(pickup.is_none() && self.is_at_home(member), |site| site.depot);
        let Some(depot) = self.home_from(member, parcel_at).filter(|_| !is_at_depot) else { return direct };
        let onward =
            self.service_area.way([depot, order.to], self.spare_m(Site::PAD_REACH_M), flyer.params, flyer.wind)?;
        if needed_battery_s(2.0 * onward.flying_s) > flyer.capabilities.usable_s(100.0) {
            return direct;
        }
        let home = self.home_stop(flyer.id, parcel_at, self.added_m(flyer))?;
        self.with_way_home(flyer, at_start, pickup.into_iter().chain([home]).collect())
    }

    /// What keeps every vehicle from one end of an order, if anything does.
    pub(super) fn lack_of_ends(&self, order: &Order) -> Option<Lack> {
        let [from_site, to_site] = match self.service_area.sites_of(order) {
            Ok(sites) => sites,
            Err(lack) => return Some(lack),
        };
        let mut ends = [(order.to, to_site)]
            .into_iter()
            .chain(order.progress.aboard.is_none().then_some((order.current, from_site)));
        ends.find_map(|(point, site)| {
            let places = site.map_or(std::slice::from_ref(&point), |site| &site.pads);
            let has_room =
                |chart: &Chart| places.iter().any(|place| chart.has_room(*place, self.spare_m(Site::PAD_REACH_M)));
            let is_barred = !self.service_area.chart.as_deref().is_none_or(has_room);
            self.lost_at(point).map(Lack::SafePlace).or(is_barred.then_some(Lack::RoomAtEnd))
        })
    }

    /// How the vehicle comes by the parcel, and the stop for that unless it needs none.
    fn pickup(&self, flyer: &Flyer, order: &Order, site: Option<&Site>) -> Result<(AtStart, Option<Stop>), Lack> {
        if order.progress.aboard == Some(flyer.id) {
            return Ok((AtStart::Laden, None));
        }
        let params = &self.service_area.params;
        let mut within_m = params.landing_reach_m();
        let is_there = match site {
            Some(_) => site == self.site_under(&self.state.vehicles[&flyer.id]),
            None => order.current.is_within(flyer.at, within_m),
        };
        if is_there {
            return Ok((AtStart::Load, None));
        }
        if !order.fallen.is_empty() {
            // There must be room to land beside a vehicle whose position is not known exactly.
            within_m = within_m.max(params.clearance_m() + stray_m(params.top_m()) + LANDING_RING_M);
        }
        Ok((AtStart::Nothing, Some(self.stop_at(flyer, (order.current, within_m), site, StopTask::Load)?)))
    }

    /// A stop on a pad of the site, or near the point if there is no site.
    fn stop_at(
        &self,
        flyer: &Flyer,
        (at, within_m): (LatLon, f64),
        site: Option<&Site>,
        task: StopTask,
    ) -> Result<Stop, Lack> {
        match site {
            Some(site) => self.pad_stop(flyer.id, site, task, self.added_m(flyer)),
            None => Ok(Stop { at, within_m: within_m + self.added_m(flyer), task, turns_e7: Vec::new() }),
        }
    }

    /// Allows for the way home after these stops. It becomes a leg of the assignment if the vehicle would not be heard
    /// at the last stop, or would have too little charge there to take another job.
    fn with_way_home(&self, flyer: &Flyer, at_start: AtStart, mut stops: Vec<Stop>) -> Result<Itinerary, Lack> {
        let member = &self.state.vehicles[&flyer.id];
        let last = stops[stops.len() - 1].clone();
        let home = self.home_from(member, last.at).ok_or(Lack::Position)?;
        let ends_at_home = match self.service_area.site_of_pad(last.at).filter(|site| site.depot) {
            Some(depot) => self.is_base(depot),
            None => {
                last.task == StopTask::Park
                    || (self.service_area.depots().next().is_none() && last.at.is_within(home, last.within_m))
            }
        };
        let is_round_trip = stops.iter().any(|stop| stop.task != StopTask::Park && self.is_far(stop.at));
        let mut plan = Itinerary { is_round_trip, ..self.connect(flyer, at_start, stops.clone())? };
        if !ends_at_home {
            let spare_m = self.spare_m(last.within_m);
            let way = self.service_area.way([last.at, home], spare_m, flyer.params, flyer.wind);
            // A vehicle that is heard can wait where it is, until a zone that bars its way home has been lifted.
            plan.home_s = way.map_or_else(|_| flyer.params.leg_s(last.at.distance_m(home)), |way| way.flying_s);
            let left_pct = flyer.battery_pct - 100.0 * plan.flying_s() / flyer.capabilities.endurance_s;
            if is_round_trip || left_pct < flyer.low_pct {
                stops.push(self.home_stop(flyer.id, last.at, self.added_m(flyer))?);
                plan = Itinerary { is_round_trip, ..self.connect(flyer, at_start, stops)? };
            }
        }
        let needed_s = needed_battery_s(plan.flying_s() + plan.home_s);
        match [flyer.battery_pct, 100.0].map(|pct| flyer.capabilities.usable_s(pct) >= needed_s) {
            [true, _] => Ok(plan),
            [false, true] => Err(Lack::Battery),
            [false, false] => Err(Lack::Range),
        }
    }

    /// Finds the way to each stop.
    fn connect(&self, flyer: &Flyer, at_start: AtStart, mut stops: Vec<Stop>) -> Result<Itinerary, Lack> {
        let within_m = stops.iter().map(|stop| stop.within_m).fold(0.0, f64::max);
        let spare_m = self.spare_m(within_m) + flyer.basis.fence_error_m();
        let (mut from, mut ways) = (flyer.at, Vec::new());
        for stop in &mut stops {
            let way = self.service_area.way([from, stop.at], spare_m, flyer.params, flyer.wind)?;
            stop.turns_e7 = way.turns.iter().map(|turn| turn.to_e7()).collect();
            ways.push(way);
            from = stop.at;
        }
        if ways.iter().map(|way| way.turns.len()).sum::<usize>() > Assignment::MAX_TURNS {
            return Err(Lack::PathWithinGeofence { spare_m });
        }
        Ok(Itinerary { at_start, stops, ways, is_round_trip: false, home_s: 0.0 })
    }
}
