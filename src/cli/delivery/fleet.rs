//! The commands for the hub's vehicles, sites and zones.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use ureq::http::Method;

use super::connection::{Consent, HubArgs, escaped};
use super::words;
use crate::cli::options;
use crate::cli::output::note;
use crate::hub::api_types::{Command, CommandReceipt, FlightCommand, OutOfService, Polygon, Zone};
use crate::mission::{Side, Zones};
use crate::vehicle::VehicleId;

/// What to do with the hub's vehicles, sites and zones.
#[derive(clap::Subcommand)]
pub enum FleetCommand {
    /// List the vehicles, and what each is doing
    Vehicles,
    /// Have the hub command the fleet. This needs no radio here
    Command {
        command: FlightCommand,
        /// Only this vehicle [default: the whole fleet]
        #[arg(long, value_name = "N", value_parser = options::vehicle_id)]
        vehicle: Option<VehicleId>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Call a vehicle home
    Recall {
        #[arg(value_parser = options::vehicle_id)]
        vehicle: VehicleId,
        #[command(flatten)]
        consent: Consent,
    },
    /// Give a vehicle no more orders, until `resume --vehicle N`
    OutOfService {
        #[arg(value_parser = options::vehicle_id)]
        vehicle: VehicleId,
        /// Why, for others to read
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Say that a silent vehicle is switched off and taken away, so that orders no longer keep clear of it
    RemoveVehicle {
        #[arg(value_parser = options::vehicle_id)]
        vehicle: VehicleId,
    },
    /// List the sites, and who holds each pad
    Sites,
    /// List the keep-out zones that were given to the hub
    Zones,
    /// Add a keep-out zone, or replace the one with this name
    SetZone {
        name: String,
        /// A file with one polygon, such as GeoJSON or KML
        file: PathBuf,
        #[command(flatten)]
        consent: Consent,
    },
    /// Remove a keep-out zone
    RemoveZone {
        name: String,
        #[command(flatten)]
        consent: Consent,
    },
}

pub fn run(command: &FleetCommand, hub: &HubArgs) -> Result<()> {
    match command {
        FleetCommand::Vehicles => {
            hub.connect(|client| hub.print(&client.call(Method::GET, "/v1/vehicles")?, words::vehicles))
        }
        FleetCommand::Sites => hub.connect(|client| hub.print(&client.call(Method::GET, "/v1/sites")?, words::sites)),
        FleetCommand::Zones => hub.connect(|client| hub.print(&client.call(Method::GET, "/v1/zones")?, words::zones)),
        &FleetCommand::Command { command, vehicle, ref consent } => hub.connect(|client| {
            if command != FlightCommand::Hold {
                consent.ask(&crate::tui::question(command.into(), vehicle))?;
            }
            let body = Command { command, vehicle: vehicle.map(VehicleId::number) };
            report(hub, client.call_with(Method::POST, "/v1/commands", &body)?)
        }),
        FleetCommand::Recall { vehicle, consent } => hub.connect(|client| {
            consent.ask(&format!("Call vehicle {vehicle} home?"))?;
            report(hub, client.call(Method::POST, &format!("/v1/vehicles/{vehicle}/recall"))?)
        }),
        FleetCommand::OutOfService { vehicle, reason, consent } => hub.connect(|client| {
            consent.ask(&format!("Take vehicle {vehicle} out of service?"))?;
            let body = OutOfService { reason: reason.clone() };
            report(hub, client.call_with(Method::POST, &format!("/v1/vehicles/{vehicle}/out-of-service"), &body)?)
        }),
        FleetCommand::RemoveVehicle { vehicle } => hub.connect(|client| {
            client.delete(&format!("/v1/vehicles/{vehicle}"))?;
            note(&format!("vehicle {vehicle} counts as off the field, until it is heard again"));
            Ok(())
        }),
        FleetCommand::SetZone { name, file, consent } => {
            let polygon = read_polygon(file)?;
            hub.connect(|client| {
                consent.ask(&format!("Keep the fleet out of zone {name}, from now on?"))?;
                let zone: Zone = client.call_with(Method::PUT, &zone_path(name), &polygon)?;
                hub.print(&zone, |zone| vec![format!("zone {} is stored", zone.name)])
            })
        }
        FleetCommand::RemoveZone { name, consent } => hub.connect(|client| {
            consent.ask(&format!("Let the fleet fly through zone {name}?"))?;
            client.delete(&zone_path(name))?;
            note(&format!("zone {name} is removed"));
            Ok(())
        }),
    }
}

/// Prints what became of a command. It fails unless the dispatching hub has taken it.
fn report(hub: &HubArgs, receipt: CommandReceipt) -> Result<()> {
    let lines =
        receipt.taken.then(|| "the hub has taken the command: `skein delivery vehicles` shows its effect".into());
    hub.print(&receipt, |_| lines.into_iter().collect())?;
    if !receipt.taken {
        bail!("no dispatching hub has taken the command yet. It is stored, and will be obeyed when one does");
    }
    Ok(())
}

fn zone_path(name: &str) -> String {
    format!("/v1/zones/{}", escaped(name))
}

fn read_polygon(file: &Path) -> Result<Polygon> {
    match Zones::read(file, Side::KeepOut)?.keep_out.as_slice() {
        [only] => Ok(only.into()),
        all => bail!("{} has {} polygons to keep out of, and a zone is one", file.display(), all.len()),
    }
}
