//! Checks whether the autopilot is heard and hears this computer, and at which baud rate.

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{interval, timeout};
use tokio_serial::ErrorKind;

use super::finding::{Finding, SetupFault, fault};
use super::tty;
use crate::autopilot::{Probe, Settings, Sign};
use crate::config::Endpoint;
use crate::runtime::mavlink_link::{Port, READ_BUFFER_BYTES};

/// How long the port is given to open, and the autopilot to answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);
/// How long to listen at each of the other baud rates. An autopilot sends a heartbeat every second.
const HEARTBEAT_TIMEOUT: Duration = Duration::from_millis(1300);
const QUESTION_PERIOD: Duration = Duration::from_millis(300);
/// The slowest rate that is fast enough for a flight.
const MIN_BAUD: u32 = 57_600;
const USUAL_BAUDS: [u32; 7] = [57_600, 115_200, 921_600, 230_400, 460_800, 500_000, 1_500_000];

/// How a port is probed.
#[derive(Clone, Copy, PartialEq)]
enum ProbeMode {
    /// The autopilot is asked a question until it answers.
    Ask,
    /// Nothing is sent.
    ListenOnly,
}

/// Checks both directions of the autopilot link.
pub async fn autopilot(endpoint: &Endpoint, settings: &Settings) -> Finding {
    let serial = if let Endpoint::Serial { path, baud } = endpoint { Some((path, *baud)) } else { None };
    if let Some((path, _)) = serial {
        tty::inspect(Path::new("/"), Path::new(path))?;
    }
    let asking = Probe::new(settings.system, settings.signing_key);
    let Probe { sign, deafness, .. } =
        probe(endpoint, asking, ProbeMode::Ask).await.map_err(|error| explain_port_error(endpoint, &error))?;
    match (sign, serial) {
        (Sign::Answer(_), Some((_, baud @ ..MIN_BAUD))) => Err(fault(
            format!("{baud} baud is too slow for a flight"),
            format!("set SERIALn_BAUD on the autopilot, and `endpoint`, to {MIN_BAUD} or more"),
        )),
        (Sign::Answer(system), _) => Ok(format!("system {system} answers at {endpoint}")),
        (Sign::Heartbeat(system), _) => {
            Err(fault(format!("system {system} is heard at {endpoint}, but {deafness}"), deafness.remedy()))
        }
        (Sign::Stranger(heard), _) => Err(fault(
            format!("{endpoint} carries MAVLink from system {heard}, but no heartbeat of the autopilot"),
            "correct `system_id` under [autopilot], or leave it out",
        )),
        (_, Some((path, baud))) => Err(explain_no_mavlink(path, baud, sign).await),
        (_, None) => {
            Err(fault(format!("no MAVLink comes from {endpoint}"), "start the autopilot, or correct `endpoint`"))
        }
    }
}

/// Tries the other usual baud rates. `sign` is what the configured rate gave.
async fn explain_no_mavlink(path: &str, baud: u32, sign: Sign) -> SetupFault {
    for other in USUAL_BAUDS.into_iter().filter(|other| *other != baud) {
        let endpoint = Endpoint::Serial { path: path.into(), baud: other };
        if probe(&endpoint, Probe::new(None, None), ProbeMode::ListenOnly)
            .await
            .is_ok_and(|probe| probe.sign > Sign::Noise)
        {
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

/// Returns the probe, with the best sign of an autopilot that the endpoint gives in time.
async fn probe(endpoint: &Endpoint, mut probe: Probe, mode: ProbeMode) -> Result<Probe> {
    let mut port = timeout(ANSWER_TIMEOUT, Port::open(endpoint)).await??;
    let time_limit = match mode {
        ProbeMode::Ask => ANSWER_TIMEOUT,
        ProbeMode::ListenOnly => HEARTBEAT_TIMEOUT,
    };
    // Running out of time is no error: the probe then holds a lesser sign.
    if let Ok(result) = timeout(time_limit, await_answer(&mut port, &mut probe, mode)).await {
        result?;
    }
    Ok(probe)
}

async fn await_answer(port: &mut Port, probe: &mut Probe, mode: ProbeMode) -> Result<()> {
    let mut questions = interval(QUESTION_PERIOD);
    let mut buffer = [0; READ_BUFFER_BYTES];
    while !matches!(probe.sign, Sign::Answer(_)) {
        tokio::select! {
            count = port.read(&mut buffer) => probe.handle_bytes(&buffer[..count?]),
            _ = questions.tick(), if mode == ProbeMode::Ask => port.write(&probe.question()).await?,
        }
    }
    Ok(())
}

fn explain_port_error(endpoint: &Endpoint, error: &anyhow::Error) -> SetupFault {
    match (endpoint, error.downcast_ref().map(tokio_serial::Error::kind)) {
        (Endpoint::Serial { path, .. }, Some(ErrorKind::Io(io::ErrorKind::PermissionDenied))) => {
            tty::forbidden(Path::new(path))
        }
        (Endpoint::Serial { path, .. }, Some(ErrorKind::NoDevice)) => tty::in_use(Path::new(path), "another program"),
        _ => fault(format!("{endpoint}: {error:#}"), "start the autopilot, or correct `endpoint` under [autopilot]"),
    }
}
