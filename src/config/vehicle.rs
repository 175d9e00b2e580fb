//! A vehicle's config, and the settings that its daemon gets from it.

use std::num::NonZeroU8;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::Deserialize;

use super::paths::{beside, default_key_file};
use super::payload::PayloadConfig;
use super::{Endpoint, LogConfig, NetworkConfig, TomlFile, Version, bounds, key_file};
use crate::autopilot::SigningKey;
use crate::vehicle::{USUAL_RESERVE_PCT, VehicleId};
use crate::{agent, autopilot};

/// The whole of a vehicle's config.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VehicleConfig {
    #[serde(default)]
    version: Version,
    pub id: VehicleId,
    #[serde(default = "default_key_file")]
    pub key_file: PathBuf,
    #[serde(default)]
    autopilot: AutopilotTable,
    #[serde(default)]
    pub network: NetworkConfig,
    #[serde(default)]
    vehicle: VehicleTable,
    #[serde(default)]
    payload: PayloadConfig,
    #[serde(default)]
    pub passthrough: PassthroughTable,
    #[serde(default)]
    pub sensor: SensorTable,
    #[serde(default)]
    pub log: LogConfig,
}

/// The `[passthrough]` table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PassthroughTable {
    /// Where to pass MAVLink to and from a program such as QGroundControl, or `None` for no passthrough.
    pub endpoint: Option<Endpoint>,
}

/// The `[sensor]` table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SensorTable {
    /// The Unix socket on which a sensor program sends its reports, or `None` if there is no sensor.
    pub socket: Option<PathBuf>,
}

/// The `[autopilot]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AutopilotTable {
    /// The autopilot link, or `None` for the port of this vehicle's SITL instance.
    endpoint: Option<Endpoint>,
    /// The autopilot's MAVLink system id, which is needed only where one link carries several autopilots.
    system_id: Option<NonZeroU8>,
    /// Whether the vehicle flies with an RC transmitter.
    transmitter: bool,
    /// The file with the passphrase or the key of the autopilot's MAVLink signing, if that is on.
    signing_key_file: Option<PathBuf>,
    /// What that file holds.
    #[serde(skip)]
    signing_key: Option<SigningKey>,
}

impl Default for AutopilotTable {
    fn default() -> Self {
        Self { endpoint: None, system_id: None, transmitter: true, signing_key_file: None, signing_key: None }
    }
}

/// The `[vehicle]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct VehicleTable {
    #[serde(with = "bounds::speed_mps")]
    top_speed_mps: f64,
    /// The height of the vehicle's pad above the fleet's take-off ground.
    #[serde(with = "bounds::pad_height_m")]
    pad_height_m: f64,
    /// The least charge with which the vehicle starts a flight.
    #[serde(with = "bounds::percent")]
    min_battery_pct: f64,
    /// The charge at which the vehicle starts its RTL, at the latest.
    #[serde(with = "bounds::percent")]
    reserve_pct: f64,
    /// How long the vehicle flies on a full battery, if that is known.
    endurance_s: Option<bounds::endurance_s::Checked>,
}

impl Default for VehicleTable {
    fn default() -> Self {
        Self {
            top_speed_mps: 10.0,
            pad_height_m: 0.0,
            min_battery_pct: 30.0,
            reserve_pct: USUAL_RESERVE_PCT,
            endurance_s: None,
        }
    }
}

impl VehicleConfig {
    /// The config of a vehicle with this id, and with every other key at its default.
    pub fn new(id: VehicleId) -> Self {
        Self {
            version: Version,
            id,
            key_file: default_key_file(),
            autopilot: AutopilotTable::default(),
            network: NetworkConfig::default(),
            vehicle: VehicleTable::default(),
            payload: PayloadConfig::default(),
            passthrough: PassthroughTable::default(),
            sensor: SensorTable::default(),
            log: LogConfig::default(),
        }
    }

    /// Reads a config. The relative paths in it are counted from the file's folder.
    pub fn read(path: &Path) -> Result<Self> {
        let file = TomlFile::read(path)?;
        if file.has("vehicles") && !file.has("id") {
            bail!("{} is a ground station's config: give a vehicle's, as --config vehicle-1.toml", path.display());
        }
        let mut config: Self = file.parse()?;
        config.key_file = beside(path, &config.key_file);
        config.log.dir = beside(path, &config.log.dir);
        config.sensor.socket = config.sensor.socket.map(|socket| beside(path, &socket));
        if let Some(key_file) = &config.autopilot.signing_key_file {
            config.autopilot.signing_key = Some(key_file::read_signing_key(&beside(path, key_file))?);
        }
        Ok(config)
    }

    /// The autopilot link. By default it leads to this vehicle's SITL instance on this machine.
    pub fn endpoint(&self) -> Endpoint {
        self.autopilot.endpoint.clone().unwrap_or_else(|| Endpoint::loopback(Endpoint::sitl_port(self.id)))
    }

    /// The settings of the vehicle's agent, with every safeguard on.
    pub fn settings(&self) -> agent::Settings {
        agent::Settings {
            id: self.id,
            autopilot: autopilot::Settings {
                system: self.autopilot.system_id.map(NonZeroU8::get),
                transmitter: self.autopilot.transmitter,
                pad_height_m: self.vehicle.pad_height_m,
                payload: self.payload.mechanism(),
                signing_key: self.autopilot.signing_key,
            },
            top_speed_mps: self.vehicle.top_speed_mps,
            min_battery_pct: self.vehicle.min_battery_pct,
            reserve_pct: self.vehicle.reserve_pct,
            endurance_s: self.vehicle.endurance_s.map(|endurance| endurance.0),
            payload_wait_s: self.payload.wait_s,
            payload_max_kg: self.payload.max_kg.map(|given| given.0),
            budget: self.network.budget(),
            safeguards: agent::Safeguards::ALL,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::samples;

    fn parse(text: &str) -> Result<VehicleConfig> {
        TomlFile::new("v.toml", text.into()).parse()
    }

    #[test]
    fn the_sample_shows_the_defaults() {
        let mut defaults = parse("id = 1").unwrap();
        assert_eq!(defaults, VehicleConfig::new(defaults.id));
        defaults.autopilot.endpoint = Some(defaults.endpoint());
        assert_eq!(parse(samples::VEHICLE).unwrap(), defaults);
    }

    #[test]
    fn the_multicast_rate_is_the_lowest_unless_it_is_given_and_loopback_has_no_limit() {
        let rate_mbps = |keys: &str| parse(&format!("id = 1\n[network]\n{keys}")).unwrap().settings().budget.rate_mbps;
        let configs = ["", "interface = '127.0.0.2'", "interface = 'wlan0'", "interface = 'wlan0'\nrate_mbps = 6"];
        assert_eq!(configs.map(rate_mbps), [None, None, Some(1.0), Some(6.0)]);
    }

    #[test]
    fn an_unknown_key_or_an_absurd_value_is_an_error_with_its_line() {
        for (text, expected) in [
            ("id = 1\n\n[vehicle]\ntop_sped_mps = 5", "v.toml:4: `top_sped_mps = 5`: unknown field"),
            ("id = 1\n[vehicle]\ntop_speed_mps = 500", "v.toml:3: `top_speed_mps = 500`: must be from 0.5 to 20 m/s"),
            ("id = 1\n[vehicle]\ntop_speed_mps = nan", "v.toml:3:"),
            ("\nid = 251", "v.toml:2: `id = 251`: a vehicle id must be from 1 to 250"),
            ("id = 1\n[network]\ngroup = '10.0.0.1:5'", "v.toml:3: `group = '10.0.0.1:5'`: must be a multicast"),
            ("id = 1\n[network]\npeers = ['pi.local']", "v.toml:3: `peers = ['pi.local']`: `pi.local` is not a host's"),
            ("id = 1\n[network]\npeers = ['10.0.0.1', '10.0.0.1']", "v.toml:3:"),
            ("id = 1\n[network]\nrate_mbps = 0", "v.toml:3: `rate_mbps = 0`: must be from 1 to 54 Mbit/s"),
            ("id = 1\n[autopilot]\nendpoint = 'tcp:5760'", "v.toml:3:"),
            ("version = 2\nid = 1", "v.toml:1: `version = 2`: this skein reads format version 1"),
            ("", "v.toml: missing field `id`"),
        ] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
