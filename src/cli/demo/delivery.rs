//! A ring of vehicles whose orders all cross, with a real hub and its database.

use std::f64::consts::TAU;
use std::net::Ipv4Addr;

use anyhow::{Result, bail};
use ureq::http::Method;

use super::{Args, DemoSetup};
use crate::cli::{Failed, flight, quoted};
use crate::config::{DeliveryConfig, FenceConfig, HubConfig, LimitsConfig, TOKEN_FILE, token_file};
use crate::geometry::{DVec2, Frame, LatLon};
use crate::hub::api_types::{Deliveries, NewDelivery};
use crate::hub::{Client, Hub};
use crate::runtime::{self, StationDriver};

const LEAST_RADIUS_M: f64 = 40.0;
const PAD_SPACING_M: f64 = 15.0;
/// Of a whole turn, how far round the ring each parcel goes.
const ACROSS: f64 = 0.43;
const LOOK_S: f64 = 2.0;

pub fn run(args: &Args, origin: LatLon) -> Result<()> {
    let (altitude_m, speed_mps) = args.formation.altitude_and_speed()?;
    let radius_m = LEAST_RADIUS_M.max(PAD_SPACING_M * args.vehicles() as f64 / TAU);
    let on_ring = |turns: f64, share: f64| DVec2::from_angle(TAU * turns) * radius_m * share;
    let turns = || (0..args.vehicles()).map(|index| index as f64 / args.vehicles() as f64);
    // One from each pad, and one that has to be fetched.
    let ways =
        turns().map(|turn| [on_ring(turn, 1.0), on_ring(turn + ACROSS, 1.5)]).chain([[DVec2::ZERO, on_ring(0.1, 2.0)]]);
    let order = |way: [DVec2; 2]| {
        let [from, to] = way.map(|point| Frame::new(origin).to_lat_lon(point).into());
        NewDelivery { from, to }
    };
    let orders: Vec<NewDelivery> = ways.map(order).collect();
    let config = DeliveryConfig {
        altitude_m: altitude_m.unwrap_or(10.0),
        speed_mps: speed_mps.unwrap_or(6.0),
        layers: 2,
        ..DeliveryConfig::default()
    };
    let service_area = config.service_area(&LimitsConfig::default(), &FenceConfig::default())?;
    let folder = tempfile::tempdir()?;
    let (ground, token_file) = (folder.path().join("ground.toml"), folder.path().join(TOKEN_FILE));
    token_file::create(&token_file, &runtime::random()?)?;
    let token = token_file::read(&token_file)?;

    runtime::block_on(async {
        let mut stage = DemoSetup::set(args, origin, turns().map(|turn| on_ring(turn, 1.0)).collect()).await?;
        let serving = HubConfig { listen: (Ipv4Addr::LOCALHOST, 0).into(), ..HubConfig::default() }.beside(&ground);
        let hub = Hub::open(&serving, service_area, token.clone()).await?;
        let address = hub.address()?;
        std::fs::write(&ground, format!("vehicles = [1]\n[hub]\nlisten = \"{address}\"\n"))?;
        stage.post.remark(format!("the hub is at {address}. Try: skein delivery list --config {}", quoted(&ground)));
        if stage.monitored {
            stage.post.remark("press k to kill the selected vehicle's daemon, and another takes its parcel on".into());
        }

        let (client, count) = (Client::new(&format!("http://{address}"), token), orders.len());
        let customer = std::thread::spawn(move || {
            orders.into_iter().try_for_each(|order| client.order(order, None).map(drop))?;
            while !client.call::<Deliveries>(Method::GET, "/v1/deliveries?state=open&limit=1")?.deliveries.is_empty() {
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
            anyhow::Ok(())
        });
        let (key, ids, transport) =
            (stage.key.clone(), stage.post.station.fleet().expected().to_vec(), stage.spare.clone());
        let plain = async |post: &mut StationDriver| {
            let (started, mut last) = (post.now(), post.now());
            while post.now().since(last) < LOOK_S {
                last = if customer.is_finished() { last } else { post.now() };
                flight::events(post, started).await.iter().for_each(|line| say!("{line}"));
            }
            match customer.join() {
                Ok(Ok(())) => say!("all {count} orders are delivered"),
                Ok(Err(error)) => bail!(Failed(format!("{error:#}"))),
                Err(_) => bail!(Failed("the demo's customer failed".into())),
            }
            Ok(())
        };
        tokio::select! {
            result = hub.run(|| StationDriver::open(ids.clone(), &key, transport.clone()), std::future::pending()) => result,
            result = stage.play(args, plain) => result,
        }
    })
}
