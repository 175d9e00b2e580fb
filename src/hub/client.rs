//! Talks to a hub, and rides out its restart.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Response};
use ureq::{Agent, Body};

use super::api_types::{Delivery, Error, NewDelivery};
use super::client_tls;
use crate::runtime::new_session;
use crate::text::printable;

/// How long a hub is given to accept a connection, and to begin its answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a hub that has once answered may be away.
const RESTART_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY_DELAY: Duration = Duration::from_millis(500);
/// A stream is opened afresh this often, which finds out a hub that has vanished without closing it.
const STREAM_LIFE: Duration = Duration::from_secs(60);
const NOT_A_HUB: &str = "the answer is not a hub's";
const LAST_ID_HEADER: &str = "Last-Event-ID";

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
        write!(f, "the hub refused: {}", printable(&self.message))
    }
}

impl std::error::Error for Refused {}

impl Client {
    /// With an `https` URL, it trusts the authorities in `ca_file`, or else those that the system trusts.
    pub fn new(url: &str, token: String, ca_file: Option<&Path>) -> Result<Self> {
        // No proxy is used, since one from the environment would be given the token.
        let mut config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(ANSWER_TIMEOUT))
            .timeout_recv_response(Some(ANSWER_TIMEOUT))
            .timeout_recv_body(Some(STREAM_LIFE));
        if url.to_ascii_lowercase().starts_with("https://") {
            config = config.tls_config(client_tls::config(ca_file)?);
        } else if ca_file.is_some() {
            bail!("--ca-file is for a hub at https://, and {url} is not one");
        }
        Ok(Self { agent: config.build().into(), url: url.trim_end_matches('/').into(), token })
    }

    /// Makes exactly one order, however often it has to ask. Without an idempotency key, it draws one.
    pub fn order(&self, order: &NewDelivery, key: Option<&str>) -> Result<Delivery> {
        let key = match key {
            Some(key) => key.to_owned(),
            None => format!("skein-{:016x}", new_session()?.0),
        };
        // A hub that is not there at all is reported at once, without retries.
        self.send(Method::GET, "/healthz", None, None)?;
        let body = serde_json::to_vec(order)?;
        let key_header = Some(("Idempotency-Key", key.as_str()));
        match with_retries(|| json(self.send(Method::POST, "/v1/deliveries", key_header, Some(&body))?)) {
            Err(error) if is_transient(&error) => {
                Err(error
                    .context(format!("it may have been taken. To be sure of just one, order again with --key {key}")))
            }
            result => result,
        }
    }

    /// Makes one request without a body, and parses its answer.
    pub fn call<T: DeserializeOwned>(&self, method: Method, path: &str) -> Result<T> {
        json(self.send(method, path, None, None)?)
    }

    /// Makes one request with a JSON body, and parses its answer.
    pub fn call_with<T: DeserializeOwned>(&self, method: Method, path: &str, body: &impl Serialize) -> Result<T> {
        json(self.send(method, path, None, Some(&serde_json::to_vec(body)?))?)
    }

    /// Deletes something whose route answers without a body.
    pub fn delete(&self, path: &str) -> Result<()> {
        self.send(Method::DELETE, path, None, None).map(drop)
    }

    /// Gives the record to `on_change` at once and at each change, and returns it once it is closed.
    pub fn watch(&self, id: u64, mut on_change: impl FnMut(&Delivery)) -> Result<Delivery> {
        let mut last: Delivery = self.call(Method::GET, &format!("/v1/deliveries/{id}"))?;
        on_change(&last);
        while last.state.is_open() {
            let stream = with_retries(|| self.send(Method::GET, &format!("/v1/deliveries/{id}/events"), None, None))?;
            for ServerEvent { data, .. } in server_events(stream) {
                if let Ok(record) = serde_json::from_str::<Delivery>(&data)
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

    /// Gives each change of any order to `on_event`, with the event's id, until that fails. It starts after the event
    /// `after`, or else now, and misses none while the hub restarts.
    pub fn follow(&self, after: Option<u64>, mut on_event: impl FnMut(u64, Delivery) -> Result<()>) -> Result<()> {
        let open = |after: Option<u64>| {
            let id = after.map(|id| id.to_string());
            self.send(Method::GET, "/v1/events", id.as_deref().map(|id| (LAST_ID_HEADER, id)), None)
        };
        let mut stream = open(after)?;
        let start = stream.headers().get(LAST_ID_HEADER).and_then(|id| id.to_str().ok()?.parse().ok());
        let mut last_id = start.or(after);
        loop {
            for ServerEvent { id, data } in server_events(stream) {
                on_event(id.context(NOT_A_HUB)?, serde_json::from_str(&data).context(NOT_A_HUB)?)?;
                last_id = id;
            }
            std::thread::sleep(RETRY_DELAY);
            stream = with_retries(|| open(last_id))?;
        }
    }

    /// `header` is a name and a value, and `body` is JSON. A status other than success is a [`Refused`] error.
    fn send(
        &self,
        method: Method,
        path: &str,
        header: Option<(&str, &str)>,
        body: Option<&[u8]>,
    ) -> Result<Response<Body>> {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        request = request.header("Authorization", format!("Bearer {}", self.token));
        if let Some((name, value)) = header {
            request = request.header(name, value);
        }
        let sent = match body {
            Some(body) => self.agent.run(request.header("Content-Type", "application/json").body(body)?),
            None => self.agent.run(request.body(())?),
        };
        let response = sent.map_err(|error| self.explain(&error))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let status = response.status();
        let message = json::<Error>(response).map_or_else(|_| format!("HTTP {status}"), |refusal| refusal.error);
        Err(Refused { status: status.as_u16(), message }.into())
    }

    fn explain(&self, error: &ureq::Error) -> anyhow::Error {
        let (url, cause) = (&self.url, printable(&error.to_string()));
        if client_tls::is_tls_failure(error) {
            anyhow!(
                "no secure connection to {url} ({cause}): https needs a TLS proxy, and a private authority --ca-file"
            )
        } else {
            anyhow!("no answer from {url} ({cause}): is `skein hub` running?")
        }
    }
}

/// One server-sent event.
#[derive(Default)]
struct ServerEvent {
    id: Option<u64>,
    data: String,
}

/// The events of a stream, until it ends or breaks. An event that is cut short is left out.
fn server_events(stream: Response<Body>) -> impl Iterator<Item = ServerEvent> {
    let mut event = ServerEvent::default();
    BufReader::new(stream.into_body().into_reader()).lines().map_while(Result::ok).filter_map(move |line| {
        match line.split_once(':') {
            Some(("id", id)) => event.id = id.trim().parse().ok(),
            Some(("data", data)) => event.data += data,
            _ if line.is_empty() && !event.data.is_empty() => return Some(std::mem::take(&mut event)),
            _ => {}
        }
        None
    })
}

fn json<T: DeserializeOwned>(response: Response<Body>) -> Result<T> {
    response.into_body().read_json().context(NOT_A_HUB)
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
