//! The people of a delivery operation: they swap batteries, say that parcels are loaded and received, and go out to
//! vehicles and parcels that the hub has given up.

use std::collections::{BTreeMap, BTreeSet};

use crate::geometry::{DVec2, rings_around};
use crate::ground::dispatch::{Confirmation, Dispatcher, Duty, Order, OrderStage, ServiceArea};
use crate::protocol::Action;
use crate::sim::copter::{Truth, VehicleFault};
use crate::sim::world::World;
use crate::vehicle::VehicleId;

/// How long a person takes to say that a parcel is loaded or received.
const WORD_S: f64 = 10.0;
/// How long it takes to get to a vehicle or a parcel in the field.
const DRIVE_S: f64 = 120.0;
/// A vehicle that is carried off is left this far from every pad and every other vehicle.
const OUT_OF_THE_WAY_M: f64 = 40.0;

/// Something that a person must do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Chore {
    Swap(VehicleId),
    /// Look at a vehicle that is out of service, and put it back.
    Resume(VehicleId),
    CarryOff(VehicleId),
    Load(u64),
    Receive(u64),
    /// Bring a parcel back to where it started.
    Find(u64),
}

/// What the crew knows at one moment.
pub struct Scene<'a> {
    pub at_s: f64,
    pub truths: &'a [Truth],
    pub service_area: &'a ServiceArea,
    pub orders: &'a BTreeMap<u64, Order>,
    /// The orders whose parcels have truly arrived.
    pub delivered: &'a BTreeSet<u64>,
}

/// The chores that are waiting.
pub struct Crew {
    swap_s: Option<f64>,
    /// When each chore will be done.
    chores: BTreeMap<Chore, f64>,
    pub swaps: usize,
}

impl Crew {
    pub fn new(swap_s: Option<f64>) -> Self {
        Self { swap_s, chores: BTreeMap::new(), swaps: 0 }
    }

    pub fn work(&mut self, scene: &Scene, world: &mut World) {
        let Some(wanted) = self.chores(scene, world) else { return };
        self.chores.retain(|chore, _| wanted.iter().any(|(other, _)| other == chore));
        for (chore, takes_s) in wanted {
            if scene.at_s >= *self.chores.entry(chore).or_insert(scene.at_s + takes_s) {
                self.chores.remove(&chore);
                self.finish(chore, scene, world);
            }
        }
    }

    /// What the hub asks for, and how long each takes. `None` while the hub is gone.
    fn chores(&self, scene: &Scene, world: &World) -> Option<Vec<(Chore, f64)>> {
        let station = world.station.as_ref()?;
        let dispatcher = station.dispatcher.as_ref()?;
        let has_sites = !scene.service_area.sites().is_empty();
        let mut chores = Vec::new();
        for (vehicle, truth) in world.vehicles.iter().zip(scene.truths).take(world.job_vehicles) {
            let (id, member) = (vehicle.id, dispatcher.state().vehicles.get(&vehicle.id));
            if !truth.is_down()
                || member.is_some_and(|member| member.removed || member.task.as_ref().is_some_and(|issued| issued.open))
            {
                continue;
            }
            let duty = dispatcher.duty(world.now(), station.fleet(), id);
            let is_at_home = duty.site.is_some()
                || duty.home.is_some_and(|home| {
                    world.frame.to_local(home).distance(truth.position.truncate()) < OUT_OF_THE_WAY_M
                });
            let is_at_depot =
                duty.site.as_ref().and_then(|name| scene.service_area.site(name)).map_or(is_at_home, |site| site.depot);
            chores.extend(match duty.code {
                Duty::WANTS_BATTERY => {
                    self.swap_s.map(|swap_s| (Chore::Swap(id), if is_at_depot { swap_s } else { swap_s + DRIVE_S }))
                }
                Duty::OVERDUE => Some((Chore::CarryOff(id), DRIVE_S)),
                Duty::UNHEARD | Duty::NOT_READY if has_sites => Some((Chore::CarryOff(id), 2.0 * DRIVE_S)),
                Duty::OUT_OF_SERVICE if has_sites && !world.was_commanded => Some((Chore::Resume(id), 1.5 * DRIVE_S)),
                _ => None,
            });
        }
        for order in scene.orders.values() {
            let has_arrived = scene.delivered.contains(&order.id);
            let is_asked =
                !order.progress.is_loaded && order.progress.reason_code.as_deref() == Some("awaiting_loading");
            chores.extend(match order.stage() {
                OrderStage::Loading if is_asked => Some((Chore::Load(order.id), WORD_S)),
                OrderStage::AwaitingReceipt | OrderStage::NeedsPerson if has_arrived => {
                    Some((Chore::Receive(order.id), WORD_S))
                }
                OrderStage::NeedsPerson if !world.was_commanded => Some((Chore::Find(order.id), DRIVE_S)),
                _ => None,
            });
        }
        Some(chores)
    }

    fn finish(&mut self, chore: Chore, scene: &Scene, world: &mut World) {
        let (now, index) = (world.now(), |id: VehicleId| usize::from(id.number()) - 1);
        match chore {
            Chore::Swap(id) => {
                self.swaps += 1;
                world.swap_battery(index(id));
            }
            Chore::Resume(id) => with_hub(world, |hub| hub.obey(Action::Resume, Some(id))),
            Chore::CarryOff(id) => {
                if world.vehicles[index(id)].daemon.is_some() {
                    // The hub takes nobody's word that a vehicle is gone while it hears that vehicle.
                    self.chores.insert(chore, scene.at_s + WORD_S);
                    return world.kill_daemon(index(id));
                }
                let to = out_of_the_way(index(id), scene, world);
                world.inflict(index(id), VehicleFault::CarriedOff(to));
                with_hub(world, |hub| hub.remove(now, id));
            }
            Chore::Load(order) => with_hub(world, |hub| hub.confirm(order, Confirmation::Loaded)),
            Chore::Receive(order) => with_hub(world, |hub| hub.confirm(order, Confirmation::Received)),
            Chore::Find(order) => {
                let Order { from, request, .. } = &scene.orders[&order];
                with_hub(world, |hub| {
                    hub.confirm(order, Confirmation::Found { at: *from, site: request.from_site.clone() })
                });
            }
        }
    }
}

fn with_hub(world: &mut World, act: impl FnOnce(&mut Dispatcher)) {
    if let Some(hub) = world.station.as_mut().and_then(|station| station.dispatcher.as_mut()) {
        act(hub);
    }
}

/// The nearest place for a vehicle on which no other will want to land.
fn out_of_the_way(index: usize, scene: &Scene, world: &World) -> DVec2 {
    let here = scene.truths[index].position.truncate();
    let pads = scene.service_area.sites().iter().flat_map(|site| site.pads.iter().copied());
    let ends = scene.orders.values().flat_map(|order| [order.from, order.to]);
    let others = scene
        .truths
        .iter()
        .enumerate()
        .filter(|(other, _)| *other != index)
        .map(|(_, truth)| truth.position.truncate());
    let taken: Vec<DVec2> = pads.chain(ends).map(|place| world.frame.to_local(place)).chain(others).collect();
    let is_free = |spot: &DVec2| taken.iter().all(|place| place.distance(*spot) >= OUT_OF_THE_WAY_M);
    rings_around(here, OUT_OF_THE_WAY_M / 2.0, 20).find(is_free).unwrap_or(here)
}
