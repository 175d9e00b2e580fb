//! How fast the hub takes, lists and dispatches orders, and how soon another takes over.
//!
//!     cargo bench --bench hub    # with SKEIN_TEST_POSTGRES set, on PostgreSQL too

#![allow(dead_code, reason = "it borrows the tests' helpers, and needs only some")]

#[path = "../tests/program/hub_support.rs"]
mod hub_support;
#[path = "../tests/program/support.rs"]
mod support;

use std::time::{Duration, Instant};

use hub_support::{Api, Database, Kind, POSTGRES_VARIABLE, order};
use support::Site;

/// How long orders are sent for, to measure how fast they are taken.
const LOAD: Duration = Duration::from_secs(4);
/// How many finished orders the database holds, while listing and dispatching are measured.
const FINISHED: [u32; 2] = [1_000, 100_000];

fn main() {
    measure(Kind::Sqlite);
    if std::env::var_os(POSTGRES_VARIABLE).is_some() {
        measure(Kind::Postgres);
    } else {
        println!("Postgres: not measured, since {POSTGRES_VARIABLE} is not set");
    }
}

fn measure(kind: Kind) {
    intake(kind);
    for finished in FINISHED {
        among_finished(kind, finished);
    }
}

fn intake(kind: Kind) {
    let site = Site::with_fleet(1);
    site.configure("ground.toml", "hub", "max_open_orders", 1_000_000);
    let database = Database::new(kind, &site);
    let (mut hub, api) = site.hub(&database);
    for clients in [1, 16] {
        let began = Instant::now();
        let customer = |client: u32| {
            let keys = (0..).map(|count| format!("{clients}-{client}-{count}")).take_while(|_| began.elapsed() < LOAD);
            keys.inspect(|key| drop(api.post(201, Some(key), &order(0.0, 50.0)))).count()
        };
        let taken: usize = std::thread::scope(|scope| {
            let all: Vec<_> = (0..clients).map(|client| scope.spawn(move || customer(client))).collect();
            all.into_iter().map(|customer| customer.join().unwrap()).sum()
        });
        println!("{kind:?}, {clients} clients: {:.0} orders a second", taken as f64 / began.elapsed().as_secs_f64());
    }
    // Only PostgreSQL takes a second hub.
    if kind == Kind::Sqlite {
        return;
    }
    let (_second, api) = site.hub(&database);
    hub.0.kill().unwrap();
    let killed = Instant::now();
    api.until("/healthz", |health| health["dispatching"] == true);
    println!("{kind:?}: another hub dispatches {:.1} s after SIGKILL", killed.elapsed().as_secs_f64());
}

fn among_finished(kind: Kind, finished: u32) {
    let site = Site::with_fleet(1);
    // The vehicle waits for a parcel that never comes, and so is free again as soon as the order is cancelled.
    site.configure("vehicle-1.toml", "payload", "wait_s", 600);
    let database = Database::new(kind, &site);
    drop(site.hub(&database));
    database.execute(&format!(
        "WITH RECURSIVE ids(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < {finished}) \
         INSERT INTO deliveries SELECT id, 'key-' || id, 0, 0, 'completed', 47, 8, 47, 8, 47, 8, 1, '[]', NULL, \
         '{{}}', '{{}}', NULL, 'delivered' FROM ids; \
         UPDATE hub SET last_order = {finished}"
    ));
    let (_autopilot, addresses) = site.autopilots(1);
    let _daemon = site.daemon(1, &format!("tcp:{}", addresses[0]));
    site.run("check --fix").expect(0, "ready");
    let (_hub, api) = site.hub(&database);

    let dispatch_ms = median_ms(15, || dispatch(&api));
    let list_ms = |query: &str| {
        median_ms(200, || {
            let began = Instant::now();
            api.get(&format!("/v1/deliveries?{query}"));
            began.elapsed()
        })
    };
    let [newest_ms, middle_ms, open_ms] =
        ["newest_first=true", &format!("after={}", finished / 2), "state=open"].map(list_ms);
    println!(
        "{kind:?}, {finished} finished: dispatch {dispatch_ms:.0} ms; the newest page {newest_ms:.2} ms, \
         a middle page {middle_ms:.2} ms, the open orders {open_ms:.2} ms"
    );
}

/// From sending an order until its record names a vehicle.
fn dispatch(api: &Api) -> Duration {
    let is_idle =
        |fleet: &serde_json::Value| fleet["vehicles"][0]["ready"] == true && fleet["vehicles"][0]["delivery"].is_null();
    api.until("/v1/vehicles", is_idle);
    // This gives the vehicle time to answer the hub's next discovery.
    std::thread::sleep(Duration::from_millis(1500));
    let began = Instant::now();
    let path = format!("/v1/deliveries/{}", api.post(201, None, &order(0.0, 50.0))["id"]);
    api.until(&path, |record| record["vehicle"] == 1);
    let taken = began.elapsed();
    api.call(200, "DELETE", &path, None, "");
    taken
}

fn median_ms(runs: usize, run: impl Fn() -> Duration) -> f64 {
    let mut times: Vec<Duration> = (0..runs).map(|_| run()).collect();
    times.sort();
    times[runs / 2].as_secs_f64() * 1e3
}
