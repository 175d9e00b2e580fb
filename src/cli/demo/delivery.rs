//! The delivery demo: a ring of vehicles whose orders all cross, with a real hub and its database.

use std::f64::consts::TAU;
use std::net::Ipv4Addr;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Result, bail};
use ureq::http::Method;

use super::args::Args;
use super::fleet::DemoFleet;
use crate::cli::failed::Failed;
use crate::cli::flight;
use crate::config::{DeliveryConfig, GeofenceConfig, HubConfig, LimitsConfig, TOKEN_FILE, token_file};
use crate::geometry::{DVec2, Frame, LatLon};
use crate::hub::api_types::{Deliveries, NewDelivery};
use crate::hub::{Client, Hub, Tokens};
use crate::runtime::{self, StationDriver};
use crate::text::quoted;

const MIN_RADIUS_M: f64 = 40.0;
const PAD_SPACING_M: f64 = 15.0;
const ALTITUDE_M: f64 = 10.0;
const SPEED_MPS: f64 = 6.0;
/// How far round the ring each parcel goes, as a share of the full circle.
const DESTINATION_TURNS: f64 = 0.43;
/// How far from the ring's centre each parcel goes, in radii of the ring.
const DESTINATION_RADII: f64 = 1.5;
/// The destination of the one parcel that lies at the centre, in the same two measures.
const CENTRE_PARCEL_TURNS: f64 = 0.1;
const CENTRE_PARCEL_RADII: f64 = 2.0;
/// How long events are still printed after the last order has closed.
const LINGER_S: f64 = 2.0;
const CUSTOMER_POLL_PERIOD: Duration = Duration::from_millis(100);

/// The ring of pads around the origin.
struct Ring {
    pad_count: usize,
    radius_m: f64,
}

impl Ring {
    fn new(pad_count: usize) -> Self {
        Self { pad_count, radius_m: MIN_RADIUS_M.max(PAD_SPACING_M * pad_count as f64 / TAU) }
    }

    fn point(&self, turns: f64, radii: f64) -> DVec2 {
        DVec2::from_angle(TAU * turns) * self.radius_m * radii
    }

    /// How far round the ring each pad is, as a share of the full circle.
    fn pad_turns(&self) -> impl Iterator<Item = f64> {
        (0..self.pad_count).map(|index| index as f64 / self.pad_count as f64)
    }

    fn pads(&self) -> Vec<DVec2> {
        self.pad_turns().map(|turns| self.point(turns, 1.0)).collect()
    }

    /// An order from each pad, and one from the centre that has to be fetched.
    fn orders(&self, frame: Frame) -> Vec<NewDelivery> {
        let mut orders = Vec::new();
        for turns in self.pad_turns() {
            orders.push(order(frame, self.point(turns, 1.0), self.point(turns + DESTINATION_TURNS, DESTINATION_RADII)));
        }
        orders.push(order(frame, DVec2::ZERO, self.point(CENTRE_PARCEL_TURNS, CENTRE_PARCEL_RADII)));
        orders
    }
}

fn order(frame: Frame, from: DVec2, to: DVec2) -> NewDelivery {
    NewDelivery { from: frame.to_lat_lon(from).into(), to: frame.to_lat_lon(to).into(), ..NewDelivery::default() }
}

pub fn run(args: &Args, origin: LatLon) -> Result<()> {
    let given = args.formation.altitude_and_speed()?;
    let ring = Ring::new(args.vehicle_count());
    let orders = ring.orders(Frame::new(origin));
    let config = DeliveryConfig {
        altitude_m: given.altitude_m.unwrap_or(ALTITUDE_M),
        speed_mps: given.speed_mps.unwrap_or(SPEED_MPS),
        layers: 2,
        ..DeliveryConfig::default()
    };
    let service_area = config.service_area(&LimitsConfig::default(), &GeofenceConfig::default())?;
    let folder = tempfile::tempdir()?;
    let config_path = folder.path().join("ground.toml");
    let token_path = folder.path().join(TOKEN_FILE);
    token_file::create(&token_path, &runtime::random()?)?;
    let token = token_file::read(&token_path)?;

    runtime::block_on(async {
        let mut fleet = DemoFleet::start(args, origin, ring.pads()).await?;
        let hub_config =
            HubConfig { listen: (Ipv4Addr::LOCALHOST, 0).into(), ..HubConfig::default() }.beside(&config_path);
        let hub = Hub::open(&hub_config, service_area, Tokens { full: token.clone(), read_only: None }).await?;
        let address = hub.address()?;
        std::fs::write(&config_path, format!("vehicles = [1]\n[hub]\nlisten = \"{address}\"\n"))?;
        let config_name = quoted(&config_path);
        fleet.driver.add_event(format!("the hub is at {address}. Try: skein delivery list --config {config_name}"));
        fleet.suggest("press k to kill the selected vehicle's daemon, and another takes its parcel on");

        let client = Client::new(&format!("http://{address}"), token, None)?;
        let count = orders.len();
        let customer = thread::spawn(move || order_and_wait(&client, orders));
        tokio::select! {
            result = hub.run(fleet.second_station(), std::future::pending()) => result,
            result = fleet.show(args, async |driver| print_events(driver, customer, count).await) => result,
        }
    })
}

/// The customer's part: places the orders, and returns when none is open.
fn order_and_wait(client: &Client, orders: Vec<NewDelivery>) -> Result<()> {
    for order in orders {
        client.order(&order, None)?;
    }
    loop {
        let open: Deliveries = client.call(Method::GET, "/v1/deliveries?state=open&limit=1")?;
        if open.deliveries.is_empty() {
            return Ok(());
        }
        thread::sleep(CUSTOMER_POLL_PERIOD);
    }
}

/// Prints the fleet's events until a little after the customer has had all `count` orders delivered.
async fn print_events(driver: &mut StationDriver, customer: JoinHandle<Result<()>>, count: usize) -> Result<()> {
    let started = driver.now();
    let mut last_busy = started;
    while driver.now().since(last_busy) < LINGER_S {
        if !customer.is_finished() {
            last_busy = driver.now();
        }
        for line in flight::next_event_lines(driver, started).await {
            say!("{line}");
        }
    }
    match customer.join() {
        Ok(Ok(())) => say!("all {count} orders are delivered"),
        Ok(Err(error)) => bail!(Failed(format!("{error:#}"))),
        Err(_) => bail!(Failed("the demo's customer failed".into())),
    }
    Ok(())
}
