//! `deliver` and `delivery`: the hub's client.

use std::net::{Ipv4Addr, Ipv6Addr};

use anyhow::{Result, bail};
use ureq::http::Method;

use super::{Failed, options};
use crate::config::token_file;
use crate::ground::dispatch::OrderState;
use crate::hub::api_types::{Deliveries, Delivery, NewDelivery, Point};
use crate::hub::{Client, Refused};
use crate::text::printable;
use crate::vehicle::VehicleId;

const PAGE: usize = 1000;

#[derive(clap::Args)]
pub struct HubArgs {
    /// The hub [default: where the config has it listen]
    #[arg(long, value_name = "URL", env = "SKEIN_HUB", global = true, value_parser = url)]
    hub: Option<String>,
    /// Print JSON, a record a line
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    ground: options::Ground,
}

/// Order a delivery from the hub
#[derive(clap::Args)]
#[command(after_help = "Example: skein deliver 47.0001,8.0001 47.0012,8.0009 --watch")]
pub struct Order {
    /// Where the parcel is, as LAT,LON
    #[arg(allow_hyphen_values = true, value_parser = point)]
    from: Point,
    /// Where it is to go
    #[arg(allow_hyphen_values = true, value_parser = point)]
    to: Point,
    /// Follow it until it is delivered
    #[arg(long)]
    watch: bool,
    /// Makes the same command safe to repeat: one key makes one order
    #[arg(long, value_parser = key)]
    key: Option<String>,
    #[command(flatten)]
    reach: HubArgs,
}

/// Look at the hub's orders, or stop one
#[derive(clap::Args)]
#[command(after_help = "Example: skein delivery watch 7")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    reach: HubArgs,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show one
    Get { id: u64 },
    /// Follow one until it is delivered
    Watch { id: u64 },
    /// List the newest
    List {
        #[arg(long, value_parser = ["open", "pending", "flying", "completed", "cancelled"])]
        state: Option<String>,
        /// How many at most
        #[arg(long, value_name = "N", default_value = "100", value_parser = clap::value_parser!(u32).range(1..))]
        limit: u32,
    },
    /// Cancel one. A vehicle in the air finishes its leg, and keeps the parcel
    Cancel { id: u64 },
    /// The fault drill: its vehicle lands as for `skein land`, and another takes the parcel on
    Kill { id: u64 },
    /// Say that a silent vehicle is switched off and taken away, so that orders no longer keep clear of it
    RemoveVehicle {
        #[arg(value_parser = options::vehicle_id)]
        vehicle: VehicleId,
    },
}

fn point(text: &str) -> Result<Point, String> {
    options::place(text).map(Point::from)
}

fn url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") { text.into() } else { format!("http://{text}") };
    let is_plain = url.parse::<ureq::http::Uri>().is_ok_and(|uri| uri.scheme_str() == Some("http"));
    if is_plain { Ok(url) } else { Err("must be http://HOST:PORT".into()) }
}

fn key(text: &str) -> Result<String, String> {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_graphic());
    if is_plain { Ok(text.into()) } else { Err("must be one word of ASCII".into()) }
}

impl HubArgs {
    /// A refusal of what was asked is bad input. All else that goes wrong with the hub is a failure.
    fn with(&self, work: impl FnOnce(&Client) -> Result<()>) -> Result<()> {
        let config = self.ground.read()?.hub;
        let mut address = config.listen;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        let url = self.hub.clone().unwrap_or_else(|| format!("http://{address}"));
        work(&Client::new(&url, token_file::read(&config.token_file)?)).map_err(|error| match error.downcast_ref() {
            Some(Refused { status: 400..=404 | 422, .. }) => error,
            _ => Failed(format!("{error:#}")).into(),
        })
    }

    fn show(&self, record: &Delivery) -> Result<()> {
        if self.json {
            say!("{}", serde_json::to_string(record)?);
            return Ok(());
        }
        say!("{}", headline(record));
        say!("  from {}, to {}, now at {}", place(record.from), place(record.to), place(record.current));
        falls(record).for_each(|fall| say!("  {fall}"));
        Ok(())
    }

    fn watch(&self, client: &Client, id: u64) -> Result<()> {
        let (mut told, mut fallen) = (String::new(), 0);
        let last = client.watch(id, |record| {
            if self.json {
                return drop(self.show(record));
            }
            falls(record).skip(std::mem::replace(&mut fallen, record.fallen.len())).for_each(|fall| say!("{fall}"));
            if std::mem::replace(&mut told, headline(record)) != told {
                say!("{told}");
            }
        })?;
        if last.state != OrderState::Completed {
            bail!("delivery {id} was cancelled");
        }
        Ok(())
    }

    fn list(&self, client: &Client, state: Option<&str>, limit: usize) -> Result<()> {
        let filter = state.map(|state| format!("&state={state}")).unwrap_or_default();
        let mut all = Deliveries { deliveries: Vec::new(), next: None };
        while all.deliveries.is_empty() || (all.next.is_some() && all.deliveries.len() < limit) {
            let (size, after) = (PAGE.min(limit - all.deliveries.len()), all.next.map(|id| format!("&after={id}")));
            let path = format!("/v1/deliveries?newest_first=true&limit={size}{filter}{}", after.unwrap_or_default());
            let page: Deliveries = client.call(Method::GET, &path)?;
            all = Deliveries { deliveries: [all.deliveries, page.deliveries].concat(), next: page.next };
            if all.next.is_none() {
                break;
            }
        }
        all.deliveries.reverse();
        if self.json {
            say!("{}", serde_json::to_string(&all)?);
            return Ok(());
        }
        say!("    id state     vehicle falls {:22} {:22} note", "from", "to");
        for Delivery { id, state, vehicle, from, to, fallen, note, .. } in &all.deliveries {
            let (vehicle, note) =
                (vehicle.map_or("-".into(), |id| id.to_string()), printable(note.as_deref().unwrap_or("")));
            let row = format!(
                "{id:>6} {:9} {vehicle:>7} {:>5} {:22} {:22} {note}",
                state.name(),
                fallen.len(),
                place(*from),
                place(*to)
            );
            say!("{}", row.trim_end());
        }
        all.next.iter().for_each(|_| super::note("there are older ones: raise --limit"));
        Ok(())
    }
}

pub fn order(args: &Order) -> Result<()> {
    args.reach.with(|client| {
        let record = client.order(NewDelivery { from: args.from, to: args.to }, args.key.as_deref())?;
        if args.watch { args.reach.watch(client, record.id) } else { args.reach.show(&record) }
    })
}

pub fn run(Args { command, reach }: &Args) -> Result<()> {
    let path = |id| format!("/v1/deliveries/{id}");
    reach.with(|client| match command {
        Command::Get { id } => reach.show(&client.call(Method::GET, &path(id))?),
        Command::Watch { id } => reach.watch(client, *id),
        Command::List { state, limit } => reach.list(client, state.as_deref(), *limit as usize),
        Command::Cancel { id } => reach.show(&client.call(Method::DELETE, &path(id))?),
        Command::Kill { id } => {
            let record: Delivery = client.call(Method::POST, &format!("{}/kill", path(id)))?;
            record.vehicle.iter().for_each(|id| {
                super::note(&format!(
                    "vehicle {id} is told to land. It flies again after `skein resume --vehicle {id}`"
                ));
            });
            reach.show(&record)
        }
        Command::RemoveVehicle { vehicle } => {
            client.remove_vehicle(vehicle.number())?;
            super::note(&format!("vehicle {vehicle} counts as off the field, until it is heard again"));
            Ok(())
        }
    })
}

fn headline(Delivery { id, state, vehicle, note, .. }: &Delivery) -> String {
    let detail = match (note, vehicle) {
        (Some(note), _) => format!(": {}", printable(note)),
        (None, Some(vehicle)) => format!(", vehicle {vehicle}"),
        (None, None) => String::new(),
    };
    format!("delivery {id} is {}{detail}", state.name())
}

fn falls(record: &Delivery) -> impl Iterator<Item = String> {
    record.fallen.iter().map(|fall| {
        let at = place(Point { lat: fall.lat, lon: fall.lon });
        printable(&format!("vehicle {} gave it up at {}, near {at}: {}", fall.vehicle, fall.time, fall.cause))
    })
}

fn place(Point { lat, lon }: Point) -> String {
    format!("{lat:.6},{lon:.6}")
}
