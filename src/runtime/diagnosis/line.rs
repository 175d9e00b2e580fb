//! Whether the autopilot is heard and hears us, and at which baud rate.

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{interval, timeout};
use tokio_serial::ErrorKind;

use super::{Fault, Finding, fault, tty};
use crate::autopilot::{Probe, Sign};
use crate::config::Endpoint;
use crate::runtime::mavlink_link::Port;

const PATIENCE: Duration = Duration::from_secs(4);
/// An autopilot sends a heartbeat every second.
const GLANCE: Duration = Duration::from_millis(1300);
const QUESTION_TIME: Duration = Duration::from_millis(300);
const LEAST_BAUD: u32 = 57_600;
const USUAL_BAUDS: [u32; 7] = [57_600, 115_200, 921_600, 230_400, 460_800, 500_000, 1_500_000];

pub async fn autopilot(endpoint: &Endpoint, system: Option<u8>) -> Finding {
    let serial = if let Endpoint::Serial { path, baud } = endpoint { Some((path, *baud)) } else { None };
    if let Some((path, _)) = serial {
        tty::inspect(Path::new("/"), Path::new(path))?;
    }
    let sign = listen(endpoint, system, true).await.map_err(|error| unopened(endpoint, &error))?;
    match (sign, serial) {
        (Sign::Answer(_), Some((_, baud @ ..LEAST_BAUD))) => Err(fault(
            format!("{baud} baud is too slow for a flight"),
            format!("set SERIALn_BAUD on the autopilot, and `endpoint`, to {LEAST_BAUD} or more"),
        )),
        (Sign::Answer(system), _) => Ok(format!("system {system} answers at {endpoint}")),
        (Sign::Heartbeat(system), _) => Err(fault(
            format!("system {system} is heard at {endpoint}, but does not answer"),
            "check the wire from this computer's TX to the autopilot's RX, and that SERIALn_PROTOCOL is 2",
        )),
        (Sign::Stranger(heard), _) => Err(fault(
            format!("{endpoint} carries MAVLink from system {heard}, but no heartbeat of the autopilot"),
            "correct `system_id` under [autopilot], or leave it out",
        )),
        (_, Some((path, baud))) => Err(unheard(path, baud, sign).await),
        (_, None) => {
            Err(fault(format!("no MAVLink comes from {endpoint}"), "start the autopilot, or correct `endpoint`"))
        }
    }
}

async fn unheard(path: &str, baud: u32, sign: Sign) -> Fault {
    for other in USUAL_BAUDS.into_iter().filter(|other| *other != baud) {
        let endpoint = Endpoint::Serial { path: path.into(), baud: other };
        if listen(&endpoint, None, false).await.is_ok_and(|sign| sign > Sign::Noise) {
            return fault(
                format!("the autopilot speaks at {other} baud, not {baud}"),
                format!("set endpoint = \"{endpoint}\", or set its SERIALn_BAUD to {} and reboot it", baud / 1000),
            );
        }
    }
    let (what, fix) = match sign {
        Sign::Silence => ("nothing arrives", "power the autopilot, wire its TX to this computer's RX and GND to GND"),
        _ => ("what arrives is not MAVLink", "check the ground wire and SERIALn_BAUD"),
    };
    fault(format!("{what} on {path}, at any usual baud rate"), format!("{fix}, and set SERIALn_PROTOCOL to 2"))
}

async fn listen(endpoint: &Endpoint, system: Option<u8>, asks: bool) -> Result<Sign> {
    let mut port = timeout(PATIENCE, Port::open(endpoint)).await??;
    let (mut probe, mut questions, mut buffer) = (Probe::new(system), interval(QUESTION_TIME), [0; 2048]);
    let conversation = async {
        while !matches!(probe.sign, Sign::Answer(_)) {
            tokio::select! {
                count = port.read(&mut buffer) => probe.handle_bytes(&buffer[..count?]),
                _ = questions.tick(), if asks => port.write(&probe.question()).await?,
            }
        }
        anyhow::Ok(())
    };
    timeout(if asks { PATIENCE } else { GLANCE }, conversation).await.unwrap_or(Ok(()))?;
    Ok(probe.sign)
}

fn unopened(endpoint: &Endpoint, error: &anyhow::Error) -> Fault {
    match (endpoint, error.downcast_ref().map(tokio_serial::Error::kind)) {
        (Endpoint::Serial { path, .. }, Some(ErrorKind::Io(io::ErrorKind::PermissionDenied))) => {
            tty::forbidden(Path::new(path))
        }
        (Endpoint::Serial { path, .. }, Some(ErrorKind::NoDevice)) => tty::in_use(Path::new(path), "another program"),
        _ => fault(format!("{endpoint}: {error:#}"), "start the autopilot, or correct `endpoint` under [autopilot]"),
    }
}
