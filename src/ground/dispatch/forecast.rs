//! When each parcel should arrive, and each vehicle be done.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::dispatcher::Dispatcher;
use super::order::{Order, OrderStage};
use super::service_area::ServiceArea;
use super::state::{Capabilities, FleetMember, IssuedAssignment};
use crate::geometry::{LatLon, Polyline};
use crate::ground::Fleet;
use crate::ground::preflight::rules::needed_battery_s;
use crate::protocol::{DeliveryPhase, DeliveryStatus, StopTask};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A time of arrival is changed once it is off by this much, and by this share of the time that is left.
const STEADY_S: f64 = 5.0;
const STEADY_SHARE: f64 = 0.05;
/// Only so many of the waiting orders get a time of arrival.
const MAX_FORECAST: usize = 200;
/// Only the first of them are looked at for one that can go sooner.
const MAX_OVERTAKING: usize = 20;
/// What a battery swap is taken to cost.
const SWAP_S: f64 = 120.0;
/// How long after its stop a vehicle has left a pad to the next.
const LEAVING_S: f64 = 3.0;

/// How soon a pad is free, and who holds it until then.
type PadTime = (f64, Option<VehicleId>);
/// The same, for each pad of each site that is no depot.
type PadTimes<'a> = BTreeMap<&'a str, Vec<PadTime>>;

/// A vehicle as it will be, once it has flown the orders that are ahead in the queue.
#[derive(Clone, Copy)]
struct Prospect<'a> {
    id: VehicleId,
    member: &'a FleetMember,
    capabilities: Capabilities,
    /// How soon it is free, where, and with how much flying time above its reserve.
    free_s: f64,
    at: LatLon,
    usable_s: f64,
}

impl Dispatcher {
    /// Brings the times of the open assignments up to date. That of a vehicle which is not heard stays as it was.
    pub(super) fn forecast_assigned(&mut self, now: Time, fleet: &Fleet) {
        let mut forecasts = Vec::new();
        for (id, member) in &self.state.vehicles {
            let Some(issued) = member.task.as_ref().filter(|issued| issued.open) else { continue };
            let vehicle = fleet.vehicle(*id).filter(|vehicle| vehicle.is_fresh(now));
            let status = vehicle.and_then(|vehicle| vehicle.assignment(issued.assignment.id));
            if status.is_some() || issued.progress.due_unix_s.is_none() {
                let order = issued.served_order().filter(|_| status.is_none_or(|status| status.outcome.is_none()));
                forecasts.push((*id, order, times_left_s(member, issued, status)));
            }
        }
        let unix_s = self.unix_s_at(now);
        for (id, order, (arrival_s, end_s)) in forecasts {
            if let Some(issued) = &mut self.member_mut(id).task {
                issued.progress.due_unix_s = Some(unix_s + end_s);
            }
            if let Some((order, arrival_s)) = order.zip(arrival_s) {
                self.set_eta(order, unix_s, Some(arrival_s));
            }
        }
    }

    fn set_eta(&mut self, order: u64, unix_s: f64, left_s: Option<f64>) {
        let before_s = self.orders.get(&order).and_then(|order| order.progress.eta_unix_s).map(|eta_s| eta_s - unix_s);
        let is_steady = before_s
            .zip(left_s)
            .is_some_and(|(before_s, left_s)| (before_s - left_s).abs() < STEADY_S.max(STEADY_SHARE * left_s));
        if !is_steady && before_s.or(left_s).is_some() {
            self.amend(order, |order| order.progress.eta_unix_s = left_s.map(|left_s| (unix_s + left_s).round()));
        }
    }

    /// Plays the queue through: each waiting order goes to the vehicle that would deliver it first.
    pub(super) fn forecast_waiting(&mut self, now: Time, fleet: &Fleet) {
        let unix_s = self.unix_s_at(now);
        let starts_in_s = |order: &Order| (order.request.not_before_unix_s.unwrap_or(unix_s) - unix_s).max(0.0);
        let mut queue: Vec<&Order> = self.waiting_orders().collect();
        queue.sort_by_key(|order| (starts_in_s(order) as u64, Reverse(order.request.priority)));
        queue.truncate(MAX_FORECAST);
        let mut prospects =
            if self.state.is_paused() || queue.is_empty() { Vec::new() } else { self.prospects(now, fleet) };
        let mut pads = self.pad_times(&prospects);
        let mut forecasts = Vec::new();
        while !queue.is_empty() {
            // An order that waits for a pad is overtaken by one that need not.
            let idle_s = prospects.iter().map(|prospect| prospect.free_s).fold(f64::INFINITY, f64::min);
            let ready_s = |order: &Order| {
                let waits_s = first_pads(&pads, order).into_iter().flatten().map(|(_, (free_s, _))| free_s);
                waits_s.fold(starts_in_s(order).max(idle_s), f64::max)
            };
            let next =
                (0..queue.len().min(MAX_OVERTAKING)).min_by(|a, b| ready_s(queue[*a]).total_cmp(&ready_s(queue[*b])));
            let order = queue.remove(next.unwrap_or(0));
            let first_pads = first_pads(&pads, order);
            // A vehicle need not wait for a pad that it holds itself.
            let starts_s = |id: VehicleId| {
                let waits_s = first_pads.iter().flatten().filter(|(_, (_, holder))| *holder != Some(id));
                waits_s.map(|(_, (free_s, _))| *free_s).fold(starts_in_s(order), f64::max)
            };
            let is_stuck = order.stage() == OrderStage::NeedsPerson
                || self.lost_at(order.to).or(self.lost_at(order.current)).is_some();
            let able = prospects.iter().enumerate().filter(|(_, prospect)| {
                !is_stuck
                    && prospect.capabilities.can_lift(order)
                    && order.progress.aboard.is_none_or(|id| id == prospect.id)
            });
            let is_far = self.is_far(order.current) || self.is_far(order.to);
            let outcomes =
                able.map(|(index, prospect)| (index, self.after(prospect, order, starts_s(prospect.id), is_far)));
            let best = outcomes.min_by(|(_, (a_s, _)), (_, (b_s, _))| a_s.total_cmp(b_s));
            forecasts.push((order.id, best.map(|(_, (arrival_s, _))| arrival_s)));
            let Some((index, (arrival_s, prospect))) = best else { continue };
            prospects[index] = prospect;
            let carry_s = self.service_area.params.leg_s(order.current.distance_m(order.to));
            let left_s =
                if is_far { [prospect.free_s - self.homecoming_s(); 2] } else { [arrival_s - carry_s, arrival_s] };
            for ((site, pad), left_s) in site_names(order).into_iter().zip(first_pads).zip(left_s) {
                if let Some((times, (pad, _))) = site.and_then(|site| pads.get_mut(site)).zip(pad) {
                    times[pad] = (left_s + LEAVING_S, Some(prospect.id));
                }
            }
        }
        for (order, arrival_s) in forecasts {
            self.set_eta(order, unix_s, arrival_s);
        }
    }

    /// How long before the end of a round trip its vehicle is heard again.
    fn homecoming_s(&self) -> f64 {
        let ServiceArea { params, policy, .. } = &self.service_area;
        params.airframe.landing_s(params.top_m()) + policy.radio_range_m.unwrap_or(0.0) / params.speed_mps
    }

    fn pad_times(&self, prospects: &[Prospect]) -> PadTimes<'_> {
        let time_of = |pad: &LatLon| {
            let holder = self.pad_holder(*pad).and_then(|id| prospects.iter().find(|prospect| prospect.id == id));
            let Some(Prospect { id, member, free_s, .. }) = holder else { return (0.0, None) };
            // The pad is free once the hub has heard the vehicle leave it.
            let later_s = member.task.as_ref().map_or(0.0, |issued| {
                let legs = issued.assignment.stops.iter().zip(&issued.progress.legs_s).rev();
                let later_s = legs.take_while(|(stop, _)| stop.at != *pad).map(|(_, leg_s)| leg_s).sum::<f64>();
                if issued.assignment.is_round_trip() { later_s.min(self.homecoming_s()) } else { later_s }
            });
            ((free_s - later_s).max(0.0) + LEAVING_S, Some(*id))
        };
        let sites = self.service_area.sites().iter().filter(|site| !site.depot && !prospects.is_empty());
        sites.map(|site| (site.name.as_str(), site.pads.iter().map(time_of).collect())).collect()
    }

    /// The vehicles that are in service, as they will be when their assignments are over.
    fn prospects(&self, now: Time, fleet: &Fleet) -> Vec<Prospect<'_>> {
        let in_service = self.state.vehicles.iter().filter(|(_, member)| member.benched.is_none() && !member.removed);
        let prospects = in_service.filter_map(|(&id, member)| {
            let capabilities = member.capabilities?;
            let vehicle = fleet.vehicle(id)?;
            let (free_s, at) = match member.task.as_ref() {
                Some(issued) if issued.open => {
                    (issued.progress.due_unix_s? - self.unix_s_at(now), issued.assignment.stops.last()?.at)
                }
                None if vehicle.is_in_touch(now) => (0.0, member.last_known?.at),
                _ => return None,
            };
            let flown_s = if member.task.is_some() { free_s + vehicle.silent_s(now) } else { 0.0 };
            let usable_s = capabilities.usable_s(vehicle.beacon.battery_pct.map_or(100.0, f64::from)) - flown_s;
            Some(Prospect { id, member, capabilities, free_s: free_s.max(0.0), at, usable_s })
        });
        prospects.collect()
    }

    /// How soon a vehicle would deliver an order, and how it would be afterwards.
    fn after<'a>(&self, prospect: &Prospect<'a>, order: &Order, starts_in_s: f64, is_far: bool) -> (f64, Prospect<'a>) {
        let Prospect { member, capabilities, mut free_s, mut at, mut usable_s, .. } = *prospect;
        let params = self.service_area.params_for(&capabilities);
        let leg_s = |from: LatLon, to: LatLon| {
            let is_same_site = self
                .service_area
                .site_of_pad(to)
                .is_some_and(|site| site.pad_near(from, params.landing_radius_m).is_some());
            if is_same_site || from.is_within(to, params.landing_reach_m()) {
                0.0
            } else {
                params.leg_s(from.distance_m(to))
            }
        };
        let home = self.home_from(member, order.to).unwrap_or(at);
        let (carry_s, home_s) = (params.leg_s(order.current.distance_m(order.to)), leg_s(home, order.to));
        if self.service_area.depots().next().is_some() && starts_in_s > free_s + LEAVING_S {
            (free_s, usable_s, at) = (free_s + leg_s(at, home), usable_s - leg_s(at, home), home);
        }
        if needed_battery_s(leg_s(at, order.current) + carry_s + home_s) > usable_s {
            (free_s, at, usable_s) = (free_s + leg_s(at, home) + SWAP_S, home, capabilities.usable_s(100.0));
        }
        let flying_s = leg_s(at, order.current) + carry_s;
        let arrival_s = free_s.max(starts_in_s) + flying_s + 2.0 * f64::from(capabilities.payload.wait_s);
        let (back_s, at) = if is_far { (home_s, home) } else { (0.0, order.to) };
        (arrival_s, Prospect { free_s: arrival_s + back_s, at, usable_s: usable_s - flying_s - back_s, ..*prospect })
    }
}

fn site_names(order: &Order) -> [Option<&str>; 2] {
    [order.pickup_site(), order.request.to_site.as_deref()]
}

/// At each end of an order, the index and the time of the pad that is free first.
fn first_pads(pads: &PadTimes, order: &Order) -> [Option<(usize, PadTime)>; 2] {
    let first = |times: &Vec<PadTime>| times.iter().copied().enumerate().min_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
    site_names(order).map(|site| first(pads.get(site?)?))
}

/// The time until the parcel arrives, if this assignment is still to deliver it, and until the assignment is over.
fn times_left_s(
    member: &FleetMember,
    issued: &IssuedAssignment,
    status: Option<&DeliveryStatus>,
) -> (Option<f64>, f64) {
    let assignment = &issued.assignment;
    let wait_s = member.capabilities.map_or(0.0, |capabilities| capabilities.payload.wait_s.into());
    let next = status.map_or(0, |status| usize::from(status.stop));
    let phase = status.map(|status| status.phase);
    let is_standing_open = matches!(phase, None | Some(DeliveryPhase::Loading | DeliveryPhase::Unloading));
    let mut left_s = if is_standing_open { wait_s } else { 0.0 };
    let mut arrival_s = (phase == Some(DeliveryPhase::Unloading)).then_some(left_s);
    for (index, stop) in assignment.stops.iter().enumerate().skip(next) {
        let path = Polyline::new(assignment.leg(index, assignment.frame()));
        let params = &assignment.params;
        let leg_s = issued.progress.legs_s.get(index).copied().unwrap_or_else(|| params.leg_s(path.length_m()));
        left_s += match (phase.filter(|_| index == next), member.last_known) {
            (Some(DeliveryPhase::TakeOff), Some(here)) => {
                leg_s - params.climb_s() * (here.height_m / params.top_m()).clamp(0.0, 1.0)
            }
            (Some(DeliveryPhase::Cruise), Some(here)) => {
                let (at_m, _) = path.nearest(assignment.frame().to_local(here.at), 0.0, path.length_m());
                let level_s = (leg_s - params.leg_s(0.0)) * (1.0 - at_m / path.length_m().max(1.0));
                level_s + params.cruise_s(0.0) + params.airframe.landing_s(here.height_m + params.depth_m)
            }
            (Some(DeliveryPhase::Land), Some(here)) => params.airframe.landing_s(here.height_m),
            _ => leg_s,
        };
        left_s += if stop.task == StopTask::Park { 0.0 } else { wait_s };
        arrival_s = arrival_s.or((stop.task == StopTask::Unload).then_some(left_s));
    }
    (arrival_s, left_s)
}
