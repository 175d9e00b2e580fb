//! The hub's API and database. Each check is two tests: one on SQLite, and one on PostgreSQL.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{scope, yield_now};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::hub_support::{Api, Database, Kind, order};
use crate::support::{Process, Site};

macro_rules! on_both {
    ($($test:ident,)*) => {$(
        mod $test {
            #[test]
            fn sqlite() {
                crate::hub::with(crate::hub_support::Kind::Sqlite, super::$test);
            }

            #[test]
            #[ignore = "needs PostgreSQL in SKEIN_TEST_POSTGRES"]
            fn postgres() {
                crate::hub::with(crate::hub_support::Kind::Postgres, super::$test);
            }
        }
    )*};
}
pub(crate) use on_both;

on_both! {
    orders_are_taken_listed_followed_and_cancelled,
    each_refusal_is_json_that_names_its_field,
    a_hundred_kills_under_load_lose_no_order_and_double_none,
    a_database_of_version_1_opens_whole_and_a_newer_one_is_refused,
    a_parcel_outlives_an_abort_and_a_killed_hub,
}

pub fn with(kind: Kind, test: fn(&Site, &Database)) {
    let site = Site::with_fleet(2);
    test(&site, &Database::new(kind, &site));
}

fn all(api: &Api, filter: &str) -> Vec<Value> {
    let (mut records, mut after) = (Vec::new(), json!(0));
    while !after.is_null() {
        let page = api.get(&format!("/v1/deliveries?after={after}&{filter}"));
        records.extend(page["deliveries"].as_array().unwrap().iter().cloned());
        after = page["next"].clone();
    }
    records
}

fn orders_are_taken_listed_followed_and_cancelled(site: &Site, database: &Database) {
    site.configure("ground.toml", "hub", "max_open_orders", 5);
    let (_hub, api) = site.hub(database);
    let key = Some("'); DROP TABLE deliveries; --");
    let first =
        api.post(201, key, r#"{"from": {"lat": 47.1234567891, "lon": -8}, "to": {"lat": 47.124, "lon": -8.0}}"#);
    let from = json!({"lat": 47.1234567891, "lon": -8.0});
    let fields = ["id", "state", "vehicle", "from", "current", "fallen"].map(|name| first[name].clone());
    assert_eq!(fields, [json!(1), json!("pending"), Value::Null, from.clone(), from, json!([])]);
    for id in 2..=5 {
        assert_eq!(api.post(201, None, &order(0.0, 9.0))["id"], id);
    }
    api.post(429, None, &order(0.0, 9.0));
    assert_eq!(api.post(201, key, &json!({"from": first["from"], "to": first["to"]}).to_string())["id"], 1);
    assert_eq!(api.post(422, key, &order(0.0, 9.0))["field"], "Idempotency-Key");

    let client = format!("--hub {}", api.url);
    let mut watcher = site.start(&format!("delivery watch 2 {client}"));
    site.run(&format!("delivery cancel 2 {client}")).expect(0, "delivery 2 is cancelled");
    assert_eq!(watcher.0.wait().unwrap().code(), Some(1));
    assert_eq!(api.call(200, "DELETE", "/v1/deliveries/2", None, "")["state"], "cancelled");
    let (_, events) = api.try_text("GET", "/v1/deliveries/2/events", None, "").unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(events.strip_prefix("data: ").unwrap()).unwrap(),
        api.get("/v1/deliveries/2")
    );
    assert_eq!(site.run(&format!("deliver -33.9,-70.1 -33.901,-70.1 --json {client}")).json()["id"], 6);

    let ids = |filter| all(&api, filter).iter().map(|record| record["id"].as_u64().unwrap()).collect::<Vec<_>>();
    assert_eq!(
        [ids("limit=2"), ids("state=open&limit=5"), ids("state=cancelled")],
        [vec![1, 2, 3, 4, 5, 6], vec![1, 3, 4, 5, 6], vec![2]]
    );
    assert_eq!(site.run(&format!("delivery list --limit 2 --json {client}")).json()["deliveries"][0]["id"], 5);
    site.run(&format!("delivery get 77 {client}")).expect(2, "no such delivery");
    for name in ["abort", "kill"] {
        site.run(&format!("delivery {name} 3 {client}")).expect(1, "no vehicle has it");
    }
    api.until("/v1/deliveries/3", |record| record["note"] == "no vehicle is idle and ready");
}

fn each_refusal_is_json_that_names_its_field(site: &Site, database: &Database) {
    site.configure("ground.toml", "delivery", "centre", "[47, 8]");
    site.configure("ground.toml", "delivery", "service_radius_m", 9000);
    let (_hub, api) = site.hub(database);
    let point = r#"{"lat": 47, "lon": 8}"#;
    for (status, field, body) in [
        (400, "body", String::new()),
        (400, "body", order(0.0, 9.0) + "x"),
        (413, "body", " ".repeat(17_000)),
        (422, "to", format!(r#"{{"from": {point}}}"#)),
        (422, "to.lon", format!(r#"{{"from": {point}, "to": {{"lat": 47}}}}"#)),
        (422, "to.lat", format!(r#"{{"from": {point}, "to": {{"lat": "47", "lon": 8}}}}"#)),
        (422, "from.lon", format!(r#"{{"to": {point}, "from": {{"lat": 47, "lon": 181}}}}"#)),
        (422, "from", format!(r#"{{"to": {point}, "from": [47, 8]}}"#)),
        (422, "speed", format!(r#"{{"from": {point}, "to": {point}, "speed": 9}}"#)),
        (422, "from", order(9100.0, 8900.0)),
        (422, "to", order(0.0, 6000.0)),
    ] {
        assert_eq!(api.post(status, None, &body)["field"], field, "{body}");
    }
    for (status, field, path) in [
        (400, "limit", "?limit=0"),
        (400, "state", "?state=x"),
        (400, "page", "?page=2"),
        (404, "id", "/-1"),
        (404, "id", "/9/events"),
    ] {
        assert_eq!(api.call(status, "GET", &format!("/v1/deliveries{path}"), None, "")["field"], field);
    }
    assert!(all(&api, "").is_empty());

    let mut stranger = api.clone();
    stranger.token.pop();
    stranger.get("/healthz");
    for (path, methods) in
        stranger.get("/openapi.json")["paths"].as_object().unwrap().iter().filter(|(path, _)| *path != "/healthz")
    {
        for method in methods.as_object().unwrap().keys() {
            let refusal = stranger.call(
                401,
                &method.to_uppercase(),
                &path.replace("{id}", "1").replace("{name}", "crane"),
                None,
                "",
            );
            assert_eq!(refusal["field"], "Authorization");
        }
    }
}

/// Each key has an order of its own, and is tried until it has been answered.
fn a_hundred_kills_under_load_lose_no_order_and_double_none(site: &Site, database: &Database) {
    site.configure("ground.toml", "hub", "max_open_orders", 1_000_000);
    let body = |key: u64| order(0.0, key as f64 / 1000.0);
    let next = AtomicU64::new(0);
    let unanswered = Mutex::new(Vec::new());
    let answered = Mutex::new(BTreeMap::new());
    let try_key = |api: &Api, key: u64| match api.try_text("POST", "/v1/deliveries", Some(&key.to_string()), &body(key))
    {
        Some((201, text)) => {
            answered.lock().unwrap().insert(key, serde_json::from_str::<Value>(&text).unwrap()).is_none()
        }
        _ => {
            unanswered.lock().unwrap().push(key);
            false
        }
    };
    let mut cut_short = 0;
    for round in 0..100 {
        let (mut hub, api) = site.hub(database);
        let goal = answered.lock().unwrap().len() + 1 + round * 7 % 40;
        let take_key = || unanswered.lock().unwrap().pop().unwrap_or_else(|| next.fetch_add(1, Ordering::Relaxed));
        scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| while try_key(&api, take_key()) {});
            }
            while answered.lock().unwrap().len() < goal {
                yield_now();
            }
            hub.0.kill().unwrap();
        });
        cut_short += unanswered.lock().unwrap().len();
    }
    let (_hub, api) = site.hub(database);
    let stored_unanswered = all(&api, "limit=1000").len() - answered.lock().unwrap().len();
    let left = unanswered.lock().unwrap().clone();
    assert!(left.into_iter().all(|key| try_key(&api, key)));
    let stored = all(&api, "limit=1000");
    let answered = answered.lock().unwrap();
    println!(
        "{} orders; {cut_short} requests cut short, {stored_unanswered} of the last stored unanswered",
        stored.len()
    );
    assert_eq!((stored.len(), answered.len() as u64), (answered.len(), next.load(Ordering::Relaxed)));
    let mut without_event: BTreeSet<u64> = (1..=stored.len() as u64).collect();
    for (expected_id, (id, record)) in (1..).zip(api.events(Some(0)).unwrap()) {
        assert_eq!(id, expected_id);
        without_event.remove(&record["id"].as_u64().unwrap());
        if without_event.is_empty() {
            break;
        }
    }
    assert!(without_event.is_empty());
    for (key, answer) in answered.iter() {
        let record = &stored[answer["id"].as_u64().unwrap() as usize - 1];
        assert_eq!(record["to"], serde_json::from_str::<Value>(&body(*key)).unwrap()["to"]);
    }
}

#[test]
#[ignore = "needs PostgreSQL in SKEIN_TEST_POSTGRES"]
fn one_of_two_hubs_on_postgres_dispatches_and_the_other_takes_over() {
    with(Kind::Postgres, take_over_in_turn);
}

fn take_over_in_turn(site: &Site, database: &Database) {
    let dispatches = |health: &Value| health["dispatching"] == true;
    let (mut first, first_api) = site.hub(database);
    first_api.until("/healthz", dispatches);
    let (second, second_api) = site.hub(database);
    second_api.post(201, None, &order(0.0, 9.0));
    first_api.until("/v1/deliveries/1", |record| record["note"].is_string());
    assert!(!dispatches(&second_api.get("/healthz")));

    first.0.kill().unwrap();
    second_api.until("/healthz", dispatches);
    // One that has lost its place unawares, as after a freeze, finds that it can write nothing.
    database.execute("UPDATE hub SET leader = 'another', beat = beat + 1");
    second_api.until("/healthz", |health| !dispatches(health));
    second_api.until("/healthz", dispatches);
    let (_third, third_api) = site.hub(database);
    second.signal(Signal::SIGSTOP);
    third_api.until("/healthz", dispatches);
    second.signal(Signal::SIGKILL);
}

fn a_database_of_version_1_opens_whole_and_a_newer_one_is_refused(site: &Site, database: &Database) {
    database.execute(include_str!("../data/hub-version-1.sql"));
    if database.url.starts_with("postgres") {
        database.execute("UPDATE _sqlx_migrations SET checksum = decode(description, 'hex')");
    } else {
        database.execute("UPDATE _sqlx_migrations SET checksum = unhex(description)");
    }
    let (mut hub, api) = site.hub(database);
    let vehicles = api.until("/v1/vehicles", |fleet| fleet["vehicles"][0]["phase"] == "unheard")["vehicles"].clone();
    assert_eq!(
        [&vehicles[0]["benched"], &vehicles[1]["delivery"]],
        [&json!("the operator killed the delivery"), &json!(1)]
    );
    let records = all(&api, "");
    assert_eq!(
        records.iter().map(|record| record["state"].clone()).collect::<Vec<_>>(),
        ["flying", "cancelled", "pending"]
    );
    assert_eq!([&records[0]["fallen"][0]["vehicle"], &records[0]["vehicle"]], [1, 2]);
    assert_eq!([&records[1]["stage"], &records[2]["stage"]], ["cancelled", "queued"]);
    let first = json!({"from": records[0]["from"], "to": records[0]["to"]}).to_string();
    assert_eq!(api.post(201, Some("first"), &first)["id"], 1);
    let (_, metrics) = api.try_text("GET", "/metrics", None, "").unwrap();
    assert!(metrics.contains("skein_orders_closed_total{stage=\"cancelled\"} 1\n"), "{metrics}");
    assert_eq!(api.post(422, Some("first"), &order(1.0, 2.0))["field"], "Idempotency-Key");
    assert_eq!(api.post(201, None, &order(1.0, 2.0))["id"], 4);
    assert!(hub.terminate().success());

    database.execute("UPDATE _sqlx_migrations SET version = 99 WHERE version = 2");
    site.run(&format!("hub --listen 127.0.0.1:0 --database {}", database.url)).expect(2, "upgrade it");
}

/// Two vehicles 6 m apart that are ready to deliver, low and slowly.
fn delivery_fleet(site: &Site) -> Vec<Process> {
    site.configure("ground.toml", "delivery", "altitude_m", 4.5);
    let (autopilots, addresses) = site.autopilots(2);
    let daemons: Vec<Process> = (1..).zip(&addresses).map(|(id, at)| site.daemon(id, &format!("tcp:{at}"))).collect();
    site.run("check --fix").expect(0, "vehicle 2: ready");
    daemons.into_iter().chain([autopilots]).collect()
}

fn a_parcel_outlives_an_abort_and_a_killed_hub(site: &Site, database: &Database) {
    let _fleet = delivery_fleet(site);
    let (mut hub, api) = site.hub(database);
    api.post(201, None, &order(0.0, 45.0));
    api.until("/v1/deliveries/1", |record| {
        record["state"] == "flying" && record["current"]["lat"].as_f64() > Some(47.00003)
    });
    site.run(&format!("delivery abort 1 --hub {}", api.url)).expect(0, "vehicle 1 is commanded to land");
    api.until("/v1/deliveries/1", |record| record["vehicle"] == 2);
    assert_eq!(api.call(409, "DELETE", "/v1/vehicles/1", None, "")["field"], "id");
    hub.0.kill().unwrap();

    let (_hub, api) = site.hub(database);
    let watched = site.run(&format!("delivery watch 1 --hub {}", api.url));
    watched.expect(0, "delivery 1 is completed, vehicle 2").expect(0, "vehicle 1 gave it up at 2");
    api.call(409, "DELETE", "/v1/deliveries/1", None, "");
    assert!(api.get("/v1/vehicles")["vehicles"][0]["benched"].is_string());
    site.run("resume --vehicle 1").expect(0, "obeyed: the hub");
    api.until("/v1/vehicles", |fleet| fleet["vehicles"][0]["benched"].is_null());
}
