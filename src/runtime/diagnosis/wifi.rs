//! Checks the Wi-Fi settings that cause delays and drop-outs. A check whose program is not installed passes.

use std::process::Command;

use super::finding::{SetupFault, fault};

/// What a command prints, or `None` if it cannot be run or fails.
pub fn output_of(command: &[&str]) -> Option<String> {
    let (program, arguments) = command.split_first()?;
    // `iw` is not on an ordinary user's path.
    let run = |program: String| Command::new(program).args(arguments).output().ok();
    let output = run((*program).into()).or_else(|| run(format!("/usr/sbin/{program}")))?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// Reports the first fault of an interface. `ask` runs a command as [`output_of`] does.
pub fn inspect(name: &str, ask: impl Fn(&[&str]) -> Option<String>) -> Result<(), SetupFault> {
    if ask(&["iw", "dev", name, "get", "power_save"]).is_some_and(|answer| answer.ends_with(": on")) {
        return Err(fault(
            format!("{name} saves power, which delays datagrams by up to 2 s"),
            format!("sudo iw dev {name} set power_save off, and turn it off for good in the connection"),
        ));
    }
    let Some(uuid) = ask(&["nmcli", "-g", "DEVICE,UUID", "connection", "show", "--active"])
        .and_then(|lines| lines.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.to_owned())))
    else {
        return Ok(());
    };
    let setting = |key: &str| ask(&["nmcli", "-g", key, "connection", "show", &uuid]).unwrap_or_default();
    if !setting("802-11-wireless.bssid").is_empty() {
        return Ok(());
    }
    let modify = format!("sudo nmcli connection modify {uuid} wifi.bssid");
    match setting("802-11-wireless.mode").as_str() {
        "infrastructure" => Err(fault(
            format!("{name} has no wifi.bssid, so on a weak signal it leaves the channel to scan every 30 s"),
            format!("{modify} ADDRESS, with the access point's address from `iw dev {name} link`, and reconnect"),
        )),
        "adhoc" => Err(fault(
            format!("{name} is ad hoc with no wifi.bssid, so it may pick a cell of its own and hear nobody"),
            format!("{modify} 02:53:4b:45:49:4e, the same on every vehicle, and reconnect"),
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_connection_that_would_scan_or_pick_its_own_cell_is_a_fault() {
        let found = |mode: &str, bssid: &str| {
            let ask = |command: &[&str]| match command {
                [_, _, "DEVICE,UUID", ..] => Some("wlan01:other\nwlan0:ours".into()),
                [_, _, "802-11-wireless.mode", .., "ours"] => Some(mode.into()),
                [_, _, "802-11-wireless.bssid", .., "ours"] => Some(bssid.into()),
                _ => None,
            };
            inspect("wlan0", ask).err().map(|fault| fault.what)
        };
        assert!(found("infrastructure", "").unwrap().contains("scan every 30 s"));
        assert!(found("adhoc", "").unwrap().contains("a cell of its own"));
        assert_eq!([found("adhoc", "02:00:00:00:00:01"), found("ap", ""), found("", "")], [None, None, None]);
    }
}
