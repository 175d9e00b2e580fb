//! Hubs to test against, on SQLite or on the PostgreSQL server that `SKEIN_TEST_POSTGRES` names.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use sqlx::{AnyConnection, Connection, Executor};
use ureq::Agent;
use ureq::http::Request;

use crate::support::{Process, Site};

pub const POSTGRES_VARIABLE: &str = "SKEIN_TEST_POSTGRES";
const TIMEOUT: Duration = Duration::from_secs(180);

/// The kinds of database that a hub can use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Sqlite,
    Postgres,
}

/// An empty database. On PostgreSQL it is dropped afterwards.
pub struct Database {
    pub url: String,
    on_postgres: Option<PostgresDatabase>,
}

/// What it takes to drop a database on PostgreSQL.
struct PostgresDatabase {
    admin_url: String,
    name: String,
}

impl Database {
    pub fn new(kind: Kind, site: &Site) -> Self {
        if kind == Kind::Sqlite {
            return Self { url: format!("sqlite://{}?mode=rwc", site.path("hub.db").display()), on_postgres: None };
        }
        let Ok(server) = std::env::var(POSTGRES_VARIABLE) else {
            panic!("this test needs PostgreSQL: set {POSTGRES_VARIABLE} to postgres://USER@127.0.0.1:PORT");
        };
        let name = format!("skein_test_{}", getrandom::u64().unwrap());
        let admin_url = format!("{server}/postgres");
        execute(&admin_url, &format!("CREATE DATABASE {name}"));
        Self { url: format!("{server}/{name}"), on_postgres: Some(PostgresDatabase { admin_url, name }) }
    }

    pub fn execute(&self, sql: &str) {
        execute(&self.url, sql);
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some(PostgresDatabase { admin_url, name }) = &self.on_postgres {
            execute(admin_url, &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn execute(url: &str, sql: &str) {
    sqlx::any::install_default_drivers();
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let mut connection = AnyConnection::connect(url).await.unwrap();
        connection.execute(sql).await.unwrap();
        connection.close().await.unwrap();
    });
}

/// A client of one hub's HTTP API.
#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub token: String,
    agent: Agent,
}

impl Site {
    pub fn hub(&self, database: &Database) -> (Process, Api) {
        self.hub_under("", database)
    }

    /// A hub that `wrapper` starts.
    pub fn hub_under(&self, wrapper: &str, database: &Database) -> (Process, Api) {
        let mut command = self.command_under(wrapper, &format!("hub --listen 127.0.0.1:0 --database {}", database.url));
        let mut process = Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next().expect("it started").unwrap();
        let url = line.split([' ', ',']).nth(2).unwrap().to_owned();
        let config = Agent::config_builder().proxy(None).http_status_as_error(false).timeout_global(Some(TIMEOUT));
        let agent = config.build().into();
        (process, Api { url, token: self.read("hub.token").trim().into(), agent })
    }

    /// Changes the first line that starts with `key` after `table`.
    pub fn configure(&self, file: &str, table: &str, key: &str, value: impl std::fmt::Display) {
        let text = self.read(file);
        let (before, after) = text.split_once(&format!("\n[{table}]")).unwrap();
        let line = after.lines().find(|line| line.trim_start_matches("# ").starts_with(&format!("{key} = "))).unwrap();
        self.write(file, format!("{before}\n[{table}]{}", after.replacen(line, &format!("{key} = {value}"), 1)));
    }
}

/// The JSON of an order, whose two points are so many metres north of 47, 8.
pub fn order(from_m: f64, to_m: f64) -> String {
    let [from, to] = [from_m, to_m].map(|north_m| json!({"lat": 47.0 + north_m / 111_319.0, "lon": 8.0}));
    json!({"from": from, "to": to}).to_string()
}

impl Api {
    /// The status and the body, or `None` if there was no whole answer.
    pub fn try_text(&self, method: &str, path: &str, key: Option<&str>, body: &str) -> Option<(u16, String)> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let mut request = request.header("Authorization", format!("Bearer {}", self.token));
        if let Some(key) = key {
            request = request.header("Idempotency-Key", key);
        }
        let mut response = self.agent.run(request.body(body).unwrap()).ok()?;
        Some((response.status().as_u16(), response.body_mut().read_to_string().ok()?))
    }

    /// The ids and the records of `/v1/events` as they come, or the status of its refusal.
    pub fn events(&self, last_id: Option<u64>) -> Result<impl Iterator<Item = (u64, Value)> + use<>, u16> {
        let mut request = self.agent.get(format!("{}/v1/events", self.url));
        if let Some(id) = last_id {
            request = request.header("Last-Event-ID", id);
        }
        let response = request.header("Authorization", format!("Bearer {}", self.token)).call().unwrap();
        if response.status() != 200 {
            return Err(response.status().as_u16());
        }
        let mut id = 0;
        Ok(BufReader::new(response.into_body().into_reader()).lines().map_while(Result::ok).filter_map(move |line| {
            if let Some(text) = line.strip_prefix("id: ") {
                id = text.parse().unwrap();
            }
            Some((id, serde_json::from_str(line.strip_prefix("data: ")?).unwrap()))
        }))
    }

    #[track_caller]
    pub fn call(&self, status: u16, method: &str, path: &str, key: Option<&str>, body: &str) -> Value {
        let (got, text) = self.try_text(method, path, key, body).expect("an answer");
        assert_eq!(got, status, "{method} {path}: {text}");
        if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap() }
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.call(200, "GET", path, None, "")
    }

    #[track_caller]
    pub fn post(&self, status: u16, key: Option<&str>, body: &str) -> Value {
        self.call(status, "POST", "/v1/deliveries", key, body)
    }

    #[track_caller]
    pub fn until(&self, path: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            let value = self.get(path);
            if holds(&value) {
                return value;
            }
            assert!(Instant::now() < deadline, "{value}");
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}
