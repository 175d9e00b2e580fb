//! Checks whether this host can reach the fleet's network.

use std::io;
use std::net::SocketAddr;

use super::finding::{FIX_IN_USE, Finding, SetupFault, fault};
use super::wifi;
use crate::config::NetworkConfig;
use crate::runtime::transport::{PortRole, Transport, address_of};

/// Checks the interface, the socket, the list of peers and the Wi-Fi's settings, and reports the first fault.
pub fn network(config: &NetworkConfig) -> Finding {
    let name = usable_interface(config)?;
    let transport = Transport::new(config, PortRole::Vehicle);
    let socket = transport.open().map_err(|error| {
        let is_taken = error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::AddrInUse);
        fault(
            format!("{error:#}"),
            if is_taken { FIX_IN_USE } else { "correct `interface` and `group` under [network]" },
        )
    })?;
    if let Ok(own @ SocketAddr::V4(_)) = socket.local_addr()
        && !config.peers.is_empty()
        && !transport.peers().contains(&own)
    {
        let what = format!("`peers` lacks this vehicle's own address, {}, so the others may not send to it", own.ip());
        return Err(fault(what, "list every vehicle's address under [network], in every config"));
    }
    wifi::inspect(&name, wifi::output_of)?;
    Ok(if name == "lo" { format!("{transport}, which reaches only this machine") } else { transport.to_string() })
}

/// The name of the config's interface, if that is up and has an IPv4 address.
fn usable_interface(config: &NetworkConfig) -> Result<String, SetupFault> {
    let wanted = config.interface.as_str();
    let address = address_of(&config.interface).ok();
    if address.is_some_and(|address| address.is_loopback()) {
        return Ok("lo".into());
    }
    let mut all = if_addrs::get_if_addrs().unwrap_or_default();
    all.retain(|found| found.ip().is_ipv4());
    match all.iter().find(|found| address.is_some_and(|address| found.ip() == address)) {
        Some(found) if found.is_oper_up() => Ok(found.name.clone()),
        Some(found) => Err(fault(
            format!("interface {} is down", found.name),
            format!("sudo ip link set {} up, and connect it to the fleet's network", found.name),
        )),
        None => {
            let others: Vec<String> = all.iter().map(|found| format!("{} ({})", found.name, found.ip())).collect();
            Err(fault(
                format!("interface {wanted} is missing or has no IPv4 address"),
                format!("connect it, or set `interface` under [network]. This host has {}", others.join(", ")),
            ))
        }
    }
}
