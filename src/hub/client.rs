//! Talks to a hub, and rides out its restart.

use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Response};
use ureq::{Agent, Body};

use super::api_types::{Delivery, Error, NewDelivery};
use crate::runtime::new_session;

/// How long a hub is given to accept a connection, and to begin its answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a hub that has once answered may be away.
const RESTART_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY_DELAY: Duration = Duration::from_millis(500);
/// A stream is opened afresh this often, which finds out a hub that has vanished without closing it.
const STREAM_LIFE: Duration = Duration::from_secs(60);

/// A blocking client of one hub's HTTP API.
pub struct Client {
    agent: Agent,
    url: String,
    token: String,
}

/// A refusal by the hub itself. Any other error of the client means that there was no answer.
#[derive(Debug)]
pub struct Refused {
    /// The HTTP status.
    pub status: u16,
    message: String,
}

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the hub refused: {}", self.message)
    }
}

impl std::error::Error for Refused {}

impl Client {
    pub fn new(url: &str, token: String) -> Self {
        // No proxy is used, since one from the environment would be given the token.
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(ANSWER_TIMEOUT))
            .timeout_recv_response(Some(ANSWER_TIMEOUT))
            .timeout_recv_body(Some(STREAM_LIFE));
        Self { agent: config.build().into(), url: url.trim_end_matches('/').into(), token }
    }

    /// Makes exactly one order, however often it has to ask. Without an idempotency key, it draws one.
    pub fn order(&self, order: NewDelivery, key: Option<&str>) -> Result<Delivery> {
        let key = match key {
            Some(key) => key.to_owned(),
            None => format!("skein-{:016x}", new_session()?.0),
        };
        // A hub that is not there at all is reported at once, without retries.
        self.send(Method::GET, "/healthz", None)?;
        match with_retries(|| json(self.send(Method::POST, "/v1/deliveries", Some((&order, &key)))?)) {
            Err(error) if is_transient(&error) => {
                Err(error
                    .context(format!("it may have been taken. To be sure of just one, order again with --key {key}")))
            }
            result => result,
        }
    }

    /// Makes one request without a body, and parses its answer.
    pub fn call<T: DeserializeOwned>(&self, method: Method, path: &str) -> Result<T> {
        json(self.send(method, path, None)?)
    }

    pub fn remove_vehicle(&self, id: u8) -> Result<()> {
        self.send(Method::DELETE, &format!("/v1/vehicles/{id}"), None).map(drop)
    }

    /// Gives the record to `on_change` at once and at each change, and returns it once it is closed.
    pub fn watch(&self, id: u64, mut on_change: impl FnMut(&Delivery)) -> Result<Delivery> {
        let mut last: Delivery = self.call(Method::GET, &format!("/v1/deliveries/{id}"))?;
        on_change(&last);
        while last.state.is_open() {
            let stream = with_retries(|| self.send(Method::GET, &format!("/v1/deliveries/{id}/events"), None))?;
            for line in BufReader::new(stream.into_body().into_reader()).lines().map_while(Result::ok) {
                let record: Option<Delivery> =
                    line.strip_prefix("data:").and_then(|data| serde_json::from_str(data).ok());
                if let Some(record) = record
                    && record != last
                {
                    last = record;
                    on_change(&last);
                }
            }
            if last.state.is_open() {
                std::thread::sleep(RETRY_DELAY);
            }
        }
        Ok(last)
    }

    /// `order` is the body and its idempotency key. A status other than success is a [`Refused`] error.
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
        let message = json::<Error>(response).map_or_else(|_| format!("HTTP {status}"), |refusal| refusal.error);
        Err(Refused { status: status.as_u16(), message }.into())
    }
}

fn json<T: DeserializeOwned>(response: Response<Body>) -> Result<T> {
    response.into_body().read_json().context("the answer is not a hub's")
}

/// Whether another try may succeed: the hub did not answer, or the fault was its own.
fn is_transient(error: &anyhow::Error) -> bool {
    error.downcast_ref::<Refused>().is_none_or(|refused| refused.status >= 500)
}

fn with_retries<T>(attempt: impl Fn() -> Result<T>) -> Result<T> {
    let began = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_transient(&error) && began.elapsed() < RESTART_TIMEOUT => std::thread::sleep(RETRY_DELAY),
            result => return result,
        }
    }
}
