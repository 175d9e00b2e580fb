//! What each vehicle is doing for the hub, in one word.

use super::dispatcher::Dispatcher;
use super::readiness::is_ready;
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// One vehicle, as the hub sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Duty {
    /// Programs match on these words, so they never change.
    pub code: &'static str,
    /// When its assignment should be over.
    pub due_unix_s: Option<f64>,
    /// Where it goes when it is idle.
    pub home: Option<LatLon>,
    /// The site at which it stands.
    pub site: Option<String>,
}

impl Duty {
    pub const OVERDUE: &str = "overdue";
    pub const WANTS_BATTERY: &str = "wants_battery";
    pub const OUT_OF_SERVICE: &str = "out_of_service";
    pub const UNHEARD: &str = "unheard";
    pub const NOT_READY: &str = "not_ready";
}

impl Dispatcher {
    pub fn duty(&self, now: Time, fleet: &Fleet, id: VehicleId) -> Duty {
        let Some(member) = self.state.vehicles.get(&id) else {
            return Duty { code: Duty::UNHEARD, due_unix_s: None, home: None, site: None };
        };
        let heard = fleet.vehicle(id).filter(|vehicle| vehicle.is_in_touch(now));
        let issued =
            member.task.as_ref().filter(|issued| issued.open || (issued.progress.is_overdue && heard.is_none()));
        let code = match (issued, heard) {
            (Some(issued), _) if !issued.open => Duty::OVERDUE,
            (Some(issued), None) if issued.progress.last_route.is_some() => "out_of_contact",
            (_, None) => Duty::UNHEARD,
            (Some(issued), _) if issued.served_order().is_some() => "on_order",
            (Some(_), _) => "returning",
            _ if member.benched.is_some() => Duty::OUT_OF_SERVICE,
            _ if self.last_seen(id).is_some_and(|last_seen| last_seen.wants_battery.is_some()) => Duty::WANTS_BATTERY,
            (None, Some(vehicle)) if !is_ready(now, vehicle) => Duty::NOT_READY,
            (None, Some(_)) => "idle",
        };
        Duty {
            code,
            due_unix_s: issued.and_then(|issued| issued.progress.due_unix_s).map(f64::round),
            home: member.last_known.map_or(member.pad_position(), |here| self.home_from(member, here.at)),
            site: self.site_under(member).filter(|_| heard.is_some()).map(|site| site.name.clone()),
        }
    }
}
