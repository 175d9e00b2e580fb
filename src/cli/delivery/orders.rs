//! The commands that place, follow, confirm and stop orders.

use std::io::{Write, stdout};

use anyhow::{Result, bail};
use serde_json::json;
use ureq::http::Method;

use super::connection::{Consent, HubArgs, escaped};
use super::words;
use crate::cli::options;
use crate::cli::output::note;
use crate::ground::dispatch::{OrderStage, OrderState};
use crate::hub::Client;
use crate::hub::api_types::{Deliveries, Delivery, Found, NewDelivery, Place, parse_date};
use crate::text::printable;

/// The largest page that the hub serves.
const MAX_PAGE_SIZE: usize = 1000;

/// Order a delivery from the hub
#[derive(clap::Args)]
#[command(after_help = "Example: skein deliver hospital 47.0012,8.0009 --watch")]
pub struct DeliverArgs {
    /// Where the parcel is: a site's name, or LAT,LON
    #[arg(allow_hyphen_values = true, value_parser = parse_place)]
    from: Place,
    /// Its destination: a site's name, or LAT,LON
    #[arg(allow_hyphen_values = true, value_parser = parse_place)]
    to: Place,
    /// A higher one goes first, from -1000 to 1000 [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i32>,
    /// Your own name for the order
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// The parcel's weight
    #[arg(long, value_name = "KG", value_parser = parse_weight)]
    weight: Option<f64>,
    /// The earliest start, as 2027-03-01T09:30:00+01:00
    #[arg(long, value_name = "DATE", value_parser = parse_start)]
    not_before: Option<String>,
    /// Follow the order until it is delivered
    #[arg(long)]
    watch: bool,
    /// Makes the same command safe to repeat: one key makes one order
    #[arg(long, value_parser = parse_key)]
    key: Option<String>,
    #[command(flatten)]
    client: HubArgs,
}

/// What to do with the hub's orders.
#[derive(clap::Subcommand)]
pub enum OrderCommand {
    /// Show one order
    Get { id: u64 },
    /// Follow one order until it is delivered
    Watch { id: u64 },
    /// List the newest orders
    List {
        /// List only the orders in this state. `open` is pending or flying
        #[arg(long, value_parser = ["open", "pending", "flying", "completed", "cancelled"])]
        state: Option<String>,
        /// List only the orders with this reference
        #[arg(long, value_name = "TEXT")]
        reference: Option<String>,
        /// How many at most
        #[arg(long, value_name = "N", default_value = "100", value_parser = clap::value_parser!(u32).range(1..))]
        limit: u32,
    },
    /// Cancel an order. A vehicle in the air finishes its leg, and keeps the parcel
    Cancel { id: u64 },
    /// Abort a delivery, as a fault drill: its vehicle lands as for `skein land`, and another takes the parcel on
    #[command(alias = "kill")]
    Abort { id: u64 },
    /// Say that the parcel is on board, and that all stand clear
    Loaded {
        id: u64,
        #[command(flatten)]
        consent: Consent,
    },
    /// Say that the parcel has arrived
    Received { id: u64 },
    /// Say that a fallen parcel is ready to be fetched
    Found {
        id: u64,
        /// Where it is: a site's name, or LAT,LON [default: where the record has it]
        #[arg(long, value_name = "PLACE", allow_hyphen_values = true, value_parser = parse_place)]
        at: Option<Place>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Follow the changes of all orders
    Events {
        /// Start after this event. 0 gives all that are kept [default: start now]
        #[arg(long, value_name = "ID")]
        after: Option<u64>,
    },
}

/// Text that starts as a number does, and has a comma or a decimal point, is meant as a point. Other text is a name.
fn parse_place(text: &str) -> Result<Place, String> {
    let starts_as_number = text.trim_start().starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    if text.is_empty() || text.starts_with('-') || (starts_as_number && text.contains([',', '.'])) {
        return options::place(text).map(Place::from);
    }
    Ok(Place { site: Some(text.into()), ..Place::default() })
}

fn parse_weight(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|kg: &f64| kg.is_finite()).ok_or_else(|| "must be a number, as 1.5".into())
}

fn parse_start(text: &str) -> Result<String, String> {
    parse_date(text).map(|_| text.into())
}

fn parse_key(text: &str) -> Result<String, String> {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_graphic());
    if is_plain { Ok(text.into()) } else { Err("must be one word of ASCII".into()) }
}

/// Runs `skein deliver`.
pub fn deliver(args: &DeliverArgs) -> Result<()> {
    let order = NewDelivery {
        from: args.from.clone(),
        to: args.to.clone(),
        priority: args.priority,
        reference: args.reference.clone(),
        weight_kg: args.weight,
        not_before: args.not_before.clone(),
    };
    let hub = &args.client;
    hub.connect(|client| {
        let record = client.order(&order, args.key.as_deref())?;
        if args.watch { watch(hub, client, record.id) } else { hub.print(&record, words::record) }
    })
}

pub fn run(command: &OrderCommand, hub: &HubArgs) -> Result<()> {
    let show = |record: Delivery| hub.print(&record, words::record);
    let acknowledge = |record: Delivery| {
        hub.print(&record, |record| vec![format!("the hub has your word on delivery {}", record.id)])
    };
    hub.connect(|client| match command {
        OrderCommand::Get { id } => show(client.call(Method::GET, &format!("/v1/deliveries/{id}"))?),
        OrderCommand::Watch { id } => watch(hub, client, *id),
        OrderCommand::List { state, reference, limit } => {
            let filter = parameter("state", state.as_deref()) + &parameter("reference", reference.as_deref());
            let newest = fetch_newest(client, &filter, *limit as usize)?;
            hub.print(&newest, words::deliveries)?;
            if newest.next.is_some() && !hub.json {
                note("there are older ones: raise --limit");
            }
            Ok(())
        }
        OrderCommand::Cancel { id } => show(client.call(Method::DELETE, &format!("/v1/deliveries/{id}"))?),
        OrderCommand::Abort { id } => {
            let record: Delivery = client.call(Method::POST, &format!("/v1/deliveries/{id}/kill"))?;
            if let Some(vehicle) = record.vehicle {
                note(&format!(
                    "vehicle {vehicle} is commanded to land. It flies again after `skein resume --vehicle {vehicle}`"
                ));
            }
            show(record)
        }
        OrderCommand::Loaded { id, consent } => {
            consent.ask(&format!("The vehicle with delivery {id} may take off at once. Do all stand clear?"))?;
            acknowledge(client.call(Method::POST, &format!("/v1/deliveries/{id}/loaded"))?)
        }
        OrderCommand::Received { id } => {
            acknowledge(client.call(Method::POST, &format!("/v1/deliveries/{id}/received"))?)
        }
        OrderCommand::Found { id, at, consent } => {
            consent.ask(&format!("Send a vehicle for the parcel of delivery {id}?"))?;
            acknowledge(client.call_with(
                Method::POST,
                &format!("/v1/deliveries/{id}/found"),
                &Found { at: at.clone() },
            )?)
        }
        OrderCommand::Events { after } => follow(hub, client, *after),
    })
}

/// Prints each change to an order until it is closed. It fails unless the order was delivered.
fn watch(hub: &HubArgs, client: &Client, id: u64) -> Result<()> {
    let mut last_headline = String::new();
    let mut falls_printed = 0;
    let mut news = |record: &Delivery| {
        let mut lines: Vec<String> = record.fallen.iter().skip(falls_printed).map(words::fall).collect();
        falls_printed = record.fallen.len();
        let headline = words::headline(record);
        if headline != last_headline {
            lines.push(headline.clone());
            last_headline = headline;
        }
        lines
    };
    let last = client.watch(id, |record| drop(hub.print(record, &mut news)))?;
    match last.stage {
        _ if last.state == OrderState::Completed => Ok(()),
        OrderStage::Failed => bail!("delivery {id} has failed"),
        _ => bail!("delivery {id} was cancelled"),
    }
}

/// Prints a line for each event, for as long as anything reads them.
fn follow(hub: &HubArgs, client: &Client, after: Option<u64>) -> Result<()> {
    let mut is_reader_gone = false;
    let ended = client.follow(after, |id, record| {
        let line = if hub.json {
            json!({"event": id, "delivery": record}).to_string()
        } else {
            printable(&format!("{id:>6} {}", words::headline(&record)))
        };
        Ok(writeln!(stdout(), "{line}").inspect_err(|_| is_reader_gone = true)?)
    });
    if is_reader_gone { Ok(()) } else { ended }
}

/// One more parameter of a query, or nothing if there is no value.
fn parameter(name: &str, value: Option<&str>) -> String {
    value.map(|value| format!("&{name}={}", escaped(value))).unwrap_or_default()
}

/// The newest `limit` orders that pass the parameters in `filter`, with the oldest of them first.
fn fetch_newest(client: &Client, filter: &str, limit: usize) -> Result<Deliveries> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_a_point_or_a_name_and_a_broken_point_is_no_name() {
        assert_eq!(parse_place("-33.9, 8").unwrap().lat, Some(-33.9));
        for name in ["clinic", "St. Mary, roof", "3rd floor"] {
            assert_eq!(parse_place(name).unwrap().site.as_deref(), Some(name));
        }
        for broken in ["47.1", "47,1,8,25", "47.1,x", "99,8", "--wacth", ""] {
            assert!(parse_place(broken).is_err(), "{broken}");
        }
    }
}
