//! `skein deliver` and `skein delivery`: order, follow and stop deliveries through a hub's HTTP API.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::{Result, bail};
use ureq::http::Method;

use super::failed::Failed;
use super::options;
use super::output::note;
use crate::config::token_file;
use crate::ground::dispatch::OrderState;
use crate::hub::api_types::{Deliveries, Delivery, Fallen, NewDelivery, Point};
use crate::hub::{Client, Refused};
use crate::text::printable;
use crate::vehicle::VehicleId;

/// The largest page that the hub serves.
const MAX_PAGE_SIZE: usize = 1000;

/// The flags that say which hub to ask, and how to print its answers.
#[derive(clap::Args)]
pub struct HubArgs {
    /// The hub [default: where the config has it listen]
    #[arg(long, value_name = "URL", env = "SKEIN_HUB", global = true, value_parser = parse_url)]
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
pub struct DeliverArgs {
    /// Where the parcel is, as LAT,LON
    #[arg(allow_hyphen_values = true, value_parser = parse_point)]
    from: Point,
    /// Its destination, as LAT,LON
    #[arg(allow_hyphen_values = true, value_parser = parse_point)]
    to: Point,
    /// Follow the order until it is delivered
    #[arg(long)]
    watch: bool,
    /// Makes the same command safe to repeat: one key makes one order
    #[arg(long, value_parser = parse_key)]
    key: Option<String>,
    #[command(flatten)]
    client: HubArgs,
}

/// Look at the hub's orders, or stop one
#[derive(clap::Args)]
#[command(after_help = "Example: skein delivery watch 7")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    client: HubArgs,
}

/// What to do with the hub's orders.
#[derive(clap::Subcommand)]
enum Command {
    /// Show one order
    Get { id: u64 },
    /// Follow one order until it is delivered
    Watch { id: u64 },
    /// List the newest orders
    List {
        /// List only the orders in this state. `open` is pending or flying
        #[arg(long, value_parser = ["open", "pending", "flying", "completed", "cancelled"])]
        state: Option<String>,
        /// How many at most
        #[arg(long, value_name = "N", default_value = "100", value_parser = clap::value_parser!(u32).range(1..))]
        limit: u32,
    },
    /// Cancel an order. A vehicle in the air finishes its leg, and keeps the parcel
    Cancel { id: u64 },
    /// Abort a delivery, as a fault drill: its vehicle lands as for `skein land`, and another takes the parcel on
    #[command(alias = "kill")]
    Abort { id: u64 },
    /// Say that a silent vehicle is switched off and taken away, so that orders no longer keep clear of it
    RemoveVehicle {
        #[arg(value_parser = options::vehicle_id)]
        vehicle: VehicleId,
    },
}

fn parse_point(text: &str) -> Result<Point, String> {
    options::place(text).map(Point::from)
}

fn parse_url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") { text.into() } else { format!("http://{text}") };
    let is_plain = url.parse::<ureq::http::Uri>().is_ok_and(|uri| uri.scheme_str() == Some("http"));
    if is_plain { Ok(url) } else { Err("must be http://HOST:PORT".into()) }
}

fn parse_key(text: &str) -> Result<String, String> {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_graphic());
    if is_plain { Ok(text.into()) } else { Err("must be one word of ASCII".into()) }
}

impl HubArgs {
    /// Does `work` with a client of the hub. A refusal of what was asked is bad input. All else that goes wrong with
    /// the hub is a failure.
    fn connect(&self, work: impl FnOnce(&Client) -> Result<()>) -> Result<()> {
        let config = self.ground.read()?.hub;
        let url = self.hub.clone().unwrap_or_else(|| local_url(config.listen));
        let client = Client::new(&url, token_file::read(&config.token_file)?);
        work(&client).map_err(|error| match error.downcast_ref() {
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
        for fall in &record.fallen {
            say!("  {}", describe_fall(fall));
        }
        Ok(())
    }

    /// Prints each change to an order until it is closed. It fails unless the order was delivered.
    fn watch(&self, client: &Client, id: u64) -> Result<()> {
        let mut last_headline = String::new();
        let mut falls_printed = 0;
        let last = client.watch(id, |record| {
            if self.json {
                self.show(record).ok();
                return;
            }
            for fall in record.fallen.iter().skip(falls_printed) {
                say!("{}", describe_fall(fall));
            }
            falls_printed = record.fallen.len();
            let headline = headline(record);
            if headline != last_headline {
                say!("{headline}");
                last_headline = headline;
            }
        })?;
        if last.state != OrderState::Completed {
            bail!("delivery {id} was cancelled");
        }
        Ok(())
    }

    fn list(&self, client: &Client, state: Option<&str>, limit: usize) -> Result<()> {
        let newest = fetch_newest(client, state, limit)?;
        if self.json {
            say!("{}", serde_json::to_string(&newest)?);
            return Ok(());
        }
        say!("    id state     vehicle falls {:22} {:22} note", "from", "to");
        for record in &newest.deliveries {
            say!("{}", table_row(record).trim_end());
        }
        if newest.next.is_some() {
            note("there are older ones: raise --limit");
        }
        Ok(())
    }
}

/// Runs `skein deliver`.
pub fn deliver(args: &DeliverArgs) -> Result<()> {
    args.client.connect(|client| {
        let record = client.order(NewDelivery { from: args.from, to: args.to }, args.key.as_deref())?;
        if args.watch { args.client.watch(client, record.id) } else { args.client.show(&record) }
    })
}

/// Runs `skein delivery`.
pub fn run(Args { command, client: hub }: &Args) -> Result<()> {
    hub.connect(|client| match command {
        Command::Get { id } => hub.show(&client.call(Method::GET, &format!("/v1/deliveries/{id}"))?),
        Command::Watch { id } => hub.watch(client, *id),
        Command::List { state, limit } => hub.list(client, state.as_deref(), *limit as usize),
        Command::Cancel { id } => hub.show(&client.call(Method::DELETE, &format!("/v1/deliveries/{id}"))?),
        Command::Abort { id } => {
            let record: Delivery = client.call(Method::POST, &format!("/v1/deliveries/{id}/kill"))?;
            if let Some(vehicle) = record.vehicle {
                note(&format!(
                    "vehicle {vehicle} is commanded to land. It flies again after `skein resume --vehicle {vehicle}`"
                ));
            }
            hub.show(&record)
        }
        Command::RemoveVehicle { vehicle } => {
            client.remove_vehicle(vehicle.number())?;
            note(&format!("vehicle {vehicle} counts as off the field, until it is heard again"));
            Ok(())
        }
    })
}

/// The URL of a hub that listens at `address`. One that listens on every address is asked on loopback.
fn local_url(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    format!("http://{address}")
}

/// The newest `limit` orders, with the oldest of them first.
fn fetch_newest(client: &Client, state: Option<&str>, limit: usize) -> Result<Deliveries> {
    let filter = state.map(|state| format!("&state={state}")).unwrap_or_default();
    let mut all = Deliveries { deliveries: Vec::new(), next: None };
    loop {
        let size = MAX_PAGE_SIZE.min(limit - all.deliveries.len());
        let after = all.next.map(|id| format!("&after={id}")).unwrap_or_default();
        let page: Deliveries =
            client.call(Method::GET, &format!("/v1/deliveries?newest_first=true&limit={size}{filter}{after}"))?;
        all.deliveries.extend(page.deliveries);
        all.next = page.next;
        if all.next.is_none() || all.deliveries.len() >= limit {
            all.deliveries.reverse();
            return Ok(all);
        }
    }
}

fn table_row(Delivery { id, state, vehicle, from, to, fallen, note, .. }: &Delivery) -> String {
    let vehicle = vehicle.map_or("-".into(), |id| id.to_string());
    let note = printable(note.as_deref().unwrap_or(""));
    format!("{id:>6} {:9} {vehicle:>7} {:>5} {:22} {:22} {note}", state.name(), fallen.len(), place(*from), place(*to))
}

fn headline(Delivery { id, state, vehicle, note, .. }: &Delivery) -> String {
    let detail = match (note, vehicle) {
        (Some(note), _) => format!(": {}", printable(note)),
        (None, Some(vehicle)) => format!(", vehicle {vehicle}"),
        (None, None) => String::new(),
    };
    format!("delivery {id} is {}{detail}", state.name())
}

fn describe_fall(fall: &Fallen) -> String {
    let at = place(Point { lat: fall.lat, lon: fall.lon });
    printable(&format!("vehicle {} gave it up at {}, near {at}: {}", fall.vehicle, fall.time, fall.cause))
}

fn place(Point { lat, lon }: Point) -> String {
    format!("{lat:.6},{lon:.6}")
}
