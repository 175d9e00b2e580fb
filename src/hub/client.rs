//! Talks to a hub, and rides out its restart.

use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Response};
use ureq::{Agent, Body};

use super::api_types::{Delivery, Error, NewDelivery};
use crate::runtime::new_session;

const ANSWER: Duration = Duration::from_secs(15);
/// How long a hub that has once answered may be away.
const PATIENCE: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(500);
/// A stream is opened afresh this often, which finds out a hub that has vanished without a word.
const STREAM: Duration = Duration::from_secs(60);

pub struct Client {
    agent: Agent,
    url: String,
    token: String,
}

/// The hub's own answer. Any other error means that there was none.
#[derive(Debug)]
pub struct Refused {
    pub status: u16,
    words: String,
}

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the hub refused: {}", self.words)
    }
}

impl std::error::Error for Refused {}

impl Client {
    pub fn new(url: &str, token: String) -> Self {
        // A proxy from the environment would be given the token.
        let config = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let config =
            config.timeout_connect(Some(ANSWER)).timeout_recv_response(Some(ANSWER)).timeout_recv_body(Some(STREAM));
        Self { agent: config.build().into(), url: url.trim_end_matches('/').into(), token }
    }

    /// Makes one order, however often it has to ask.
    pub fn order(&self, order: NewDelivery, key: Option<&str>) -> Result<Delivery> {
        let key =
            key.map_or_else(|| new_session().map(|random| format!("skein-{:016x}", random.0)), |key| Ok(key.into()))?;
        self.send(Method::GET, "/healthz", None)?;
        let ordered = patiently(|| json(self.send(Method::POST, "/v1/deliveries", Some((&order, &key)))?));
        ordered.map_err(|error| match is_passing(&error) {
            true => {
                error.context(format!("it may have been taken. To be sure of just one, order again with --key {key}"))
            }
            false => error,
        })
    }

    pub fn call<T: DeserializeOwned>(&self, method: Method, path: &str) -> Result<T> {
        json(self.send(method, path, None)?)
    }

    pub fn remove_vehicle(&self, id: u8) -> Result<()> {
        self.send(Method::DELETE, &format!("/v1/vehicles/{id}"), None).map(drop)
    }

    /// Gives each change to `seen`, and returns the record once it is closed.
    pub fn watch(&self, id: u64, mut seen: impl FnMut(&Delivery)) -> Result<Delivery> {
        let mut last: Delivery = self.call(Method::GET, &format!("/v1/deliveries/{id}"))?;
        seen(&last);
        while last.state.is_open() {
            let stream = patiently(|| self.send(Method::GET, &format!("/v1/deliveries/{id}/events"), None))?;
            for line in BufReader::new(stream.into_body().into_reader()).lines().map_while(Result::ok) {
                let record = line.strip_prefix("data:").and_then(|data| serde_json::from_str(data).ok());
                if let Some(record) = record.filter(|record| *record != last) {
                    last = record;
                    seen(&last);
                }
            }
            std::thread::sleep(if last.state.is_open() { RETRY } else { Duration::ZERO });
        }
        Ok(last)
    }

    fn send(&self, method: Method, path: &str, order: Option<(&NewDelivery, &str)>) -> Result<Response<Body>> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = request.header("Authorization", format!("Bearer {}", self.token));
        let sent = match order {
            Some((order, key)) => {
                let request = request.header("Idempotency-Key", key).header("Content-Type", "application/json");
                self.agent.run(request.body(serde_json::to_vec(order)?)?)
            }
            None => self.agent.run(request.body(())?),
        };
        let response =
            sent.map_err(|error| anyhow!("no answer from {} ({error}): is `skein hub` running?", self.url))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let status = response.status();
        let words = json::<Error>(response).map_or_else(|_| format!("HTTP {status}"), |refusal| refusal.error);
        Err(Refused { status: status.as_u16(), words }.into())
    }
}

fn json<T: DeserializeOwned>(response: Response<Body>) -> Result<T> {
    response.into_body().read_json().context("the answer is not a hub's")
}

fn is_passing(error: &anyhow::Error) -> bool {
    error.downcast_ref::<Refused>().is_none_or(|refused| refused.status >= 500)
}

fn patiently<T>(attempt: impl Fn() -> Result<T>) -> Result<T> {
    let began = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_passing(&error) && began.elapsed() < PATIENCE => std::thread::sleep(RETRY),
            result => return result,
        }
    }
}
