//! The flags that say which hub to ask, and what every request to it shares.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::{Result, bail};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;

use crate::cli::command::is_agreed;
use crate::cli::failed::Failed;
use crate::cli::options;
use crate::config::token_file;
use crate::hub::{Client, Refused};
use crate::text::printable;

/// The flags that say which hub to ask, and how to print its answers.
#[derive(clap::Args)]
pub struct HubArgs {
    /// The hub, or at https:// a proxy in front of it [default: where the config has it listen]
    #[arg(long, value_name = "URL", env = "SKEIN_HUB", global = true, value_parser = parse_url)]
    hub: Option<String>,
    /// The file of the token. With this and --hub, no config is needed [default: the config's]
    #[arg(long, value_name = "FILE", env = "SKEIN_TOKEN_FILE", global = true)]
    token_file: Option<PathBuf>,
    /// For https, trust the authorities in this PEM file [default: those that the system trusts]
    #[arg(long, value_name = "FILE", env = "SKEIN_CA_FILE", global = true)]
    ca_file: Option<PathBuf>,
    /// Print JSON, a record a line
    #[arg(long, global = true)]
    pub json: bool,
    #[command(flatten)]
    ground: options::Ground,
}

/// The flag of a command that changes a flight or a vehicle.
#[derive(clap::Args)]
pub struct Consent {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
}

impl Consent {
    /// Fails if the operator says no.
    pub fn ask(&self, question: &str) -> Result<()> {
        if !self.yes && !is_agreed(&printable(question))? {
            bail!("nothing was sent");
        }
        Ok(())
    }
}

fn parse_url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") { text.into() } else { format!("http://{text}") };
    let is_http = url.parse::<ureq::http::Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
    if is_http { Ok(url) } else { Err("must be http://HOST:PORT or https://HOST".into()) }
}

impl HubArgs {
    /// Does `work` with a client of the hub. A refusal of what was asked is bad input. All else that goes wrong with
    /// the hub is a failure.
    pub fn connect(&self, work: impl FnOnce(&Client) -> Result<()>) -> Result<()> {
        work(&self.client()?).map_err(|error| match error.downcast_ref() {
            Some(Refused { status: 400..=404 | 422, .. }) => error,
            _ => Failed(format!("{error:#}")).into(),
        })
    }

    fn client(&self) -> Result<Client> {
        let url = match &self.hub {
            Some(url) => url.clone(),
            None => local_url(self.ground.read()?.hub.listen),
        };
        let token_path = match &self.token_file {
            Some(path) => path.clone(),
            None => self.ground.read()?.hub.token_file,
        };
        Client::new(&url, token_file::read(&token_path)?, self.ca_file.as_deref())
    }

    /// Prints an answer as JSON, or as the lines that `in_words` gives. No line can control the terminal.
    pub fn print<T: Serialize>(&self, answer: &T, in_words: impl FnOnce(&T) -> Vec<String>) -> Result<()> {
        if self.json {
            say!("{}", serde_json::to_string(answer)?);
            return Ok(());
        }
        for line in in_words(answer) {
            say!("{}", printable(&line).trim_end());
        }
        Ok(())
    }
}

/// Text as one part of a URL's path or query.
pub fn escaped(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// The URL of a hub that listens at `address`. One that listens on every address is asked on loopback.
fn local_url(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    format!("http://{address}")
}
