//! Whether this host can reach the fleet's network.

use std::io;
use std::net::SocketAddr;
use std::process::Command;

use super::{Fault, Finding, STOP_IT, fault};
use crate::config::NetworkConfig;
use crate::runtime::transport::address_of;
use crate::runtime::{Role, Transport};

pub fn network(config: &NetworkConfig) -> Finding {
    let name = interface(config)?;
    let transport = Transport::new(config, Role::Vehicle);
    let socket = transport.open().map_err(|error| {
        let is_taken = error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::AddrInUse);
        fault(format!("{error:#}"), if is_taken { STOP_IT } else { "correct `interface` and `group` under [network]" })
    })?;
    if let Ok(own @ SocketAddr::V4(_)) = socket.local_addr()
        && !config.peers.is_empty()
        && !transport.peers().contains(&own)
    {
        let what = format!("`peers` lacks this vehicle's own address, {}, so the others may not send to it", own.ip());
        return Err(fault(what, "list every vehicle's address under [network], in every config"));
    }
    if saves_power(&name) {
        let what = format!("{name} saves power, which delays datagrams by up to 2 s");
        return Err(fault(
            what,
            format!("sudo iw dev {name} set power_save off, and turn it off for good in the connection"),
        ));
    }
    Ok(if name == "lo" { format!("{transport}, which reaches only this machine") } else { transport.to_string() })
}

/// Its name, if it is fit for use.
fn interface(config: &NetworkConfig) -> Result<String, Fault> {
    let (wanted, address) = (config.interface.as_str(), address_of(&config.interface).ok());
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

/// As far as `iw` can tell, where it is installed. It is not on an ordinary user's path.
fn saves_power(interface: &str) -> bool {
    let ask = |program: &str| Command::new(program).args(["dev", interface, "get", "power_save"]).output();
    ask("iw").or_else(|_| ask("/usr/sbin/iw")).is_ok_and(|output| output.stdout.trim_ascii().ends_with(b": on"))
}
