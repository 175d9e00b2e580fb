//! What an order system uses: sites, references, a person's word, the stream of events, metrics and pruning.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::hub::on_both;
use crate::hub_support::{Api, Database, order};
use crate::support::Site;

on_both! {
    an_order_names_sites_and_keeps_all_that_it_asked_for,
    a_persons_word_is_refused_at_the_wrong_stage_and_outlives_a_kill,
    the_stream_of_all_orders_resumes_after_a_kill_without_a_gap,
    old_closed_orders_and_events_are_pruned_and_still_counted,
}

/// A depot at 47, 8 with two pads, and a clinic 200 m to the north.
fn add_sites(site: &Site) {
    let sites = "[[delivery.site]]\nname = 'hospital'\npads = [[47.0, 8.0], [47.0, 8.0003]]\ndepot = true\n\
                 [[delivery.site]]\nname = 'clinic'\npads = [[47.0018, 8.0]]\nconfirm_receipt = true\n";
    site.write("ground.toml", site.read("ground.toml") + sites);
}

fn between_sites(more: Value) -> String {
    let mut body = json!({"from": {"site": "hospital"}, "to": {"site": "clinic"}});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    body.to_string()
}

fn an_order_names_sites_and_keeps_all_that_it_asked_for(site: &Site, database: &Database) {
    add_sites(site);
    let (_hub, api) = site.hub(database);
    let tomorrow = std::time::SystemTime::now() + std::time::Duration::from_secs(86_400);
    let start = humantime::format_rfc3339_millis(tomorrow).to_string();
    let asked = json!({"priority": 5, "reference": "lab 7&8/ü", "weight_kg": 1.25, "not_before": start});
    api.post(201, Some("key"), &between_sites(asked.clone()));
    let record = api.get("/v1/deliveries/1");
    for (field, value) in asked.as_object().unwrap() {
        assert_eq!(&record[field], value);
        let mut without = asked.clone();
        without.as_object_mut().unwrap().remove(field);
        assert_eq!(api.post(422, Some("key"), &between_sites(without))["code"], "key_reused");
    }
    assert_eq!([&record["from_site"], &record["to_site"], &record["stage"]], ["hospital", "clinic", "scheduled"]);
    assert_eq!(record["to"], json!({"lat": 47.0018, "lon": 8.0}));
    assert_eq!(api.post(201, Some("key"), &between_sites(asked))["id"], 1);

    for (field, code, more) in [
        ("to.site", "unknown_site", json!({"to": {"site": "clinik"}})),
        ("to", "invalid", json!({"to": {"site": "clinic", "lat": 47}})),
        ("to", "invalid", json!({"to": "clinic"})),
        ("priority", "invalid", json!({"priority": 1001})),
        ("priority", "invalid", json!({"priority": 1.5})),
        ("reference", "invalid", json!({"reference": "a\u{0}b"})),
        ("weight_kg", "invalid", json!({"weight_kg": -1})),
        ("not_before", "invalid", json!({"not_before": "2027-03-01 09:30"})),
        ("not_before", "invalid", json!({"not_before": "9027-03-01T09:30:00Z"})),
    ] {
        let refusal = api.post(422, None, &between_sites(more));
        assert_eq!([&refusal["field"], &refusal["code"]], [field, code]);
    }

    let client = format!("--hub {}", api.url);
    let ran = site.run(&format!("deliver clinic 47.001,8 --priority -2 --weight 2 --reference a&b\u{202e}c {client}"));
    ran.expect(0, "from clinic, to 47.001000,8.000000").expect(0, "reference a&b\u{fffd}c, priority -2, 2 kg");
    let found = site.run(&format!("delivery list --reference a&b\u{202e}c --json {client}")).json();
    assert_eq!(found["deliveries"].as_array().unwrap().iter().map(|each| &each["id"]).collect::<Vec<_>>(), [2]);
    site.run(&format!("deliver clinic nowhere {client}")).expect(2, "the sites are hospital, clinic");
    site.run(&format!("delivery sites {client}")).expect(0, "hospital, a depot\n  47.000000,8.000000: free");

    let waiting = api.until("/v1/deliveries/2", |record| record["note"].is_string());
    assert!(waiting["reason"]["text"] == waiting["note"] && waiting["reason"]["code"].is_string());
    let cancelled = api.call(200, "DELETE", "/v1/deliveries/2", None, "");
    assert_eq!([&cancelled["stage"], &cancelled["reason"]], [&json!("cancelled"), &Value::Null]);
}

fn a_persons_word_is_refused_at_the_wrong_stage_and_outlives_a_kill(site: &Site, database: &Database) {
    add_sites(site);
    site.configure("ground.toml", "delivery", "centre", "[47, 8]");
    let (mut hub, api) = site.hub(database);
    for _ in 1..=3 {
        api.post(201, None, &between_sites(json!({})));
    }
    for word in ["loaded", "received", "found"] {
        assert_eq!(api.call(409, "POST", &format!("/v1/deliveries/1/{word}"), None, "")["code"], "wrong_stage");
        api.call(404, "POST", &format!("/v1/deliveries/9/{word}"), None, "");
    }
    hub.terminate();
    for (id, stage) in [(1, "loading"), (2, "awaiting_receipt"), (3, "needs_person")] {
        database.execute(&format!(r#"UPDATE deliveries SET progress = '{{"stage": "{stage}"}}' WHERE id = {id}"#));
    }
    // The next hub stands by for some seconds, so it is killed before any dispatcher has had the words.
    database.execute("UPDATE hub SET leader = 'another'");

    let (mut hub, api) = site.hub(database);
    let client = format!("--hub {}", api.url);
    api.call(202, "POST", "/v1/deliveries/1/loaded", None, "");
    site.run(&format!("delivery received 2 {client}")).expect(0, "has your word");
    assert_eq!(
        api.call(422, "POST", "/v1/deliveries/3/found", None, r#"{"at": {"lat": 48, "lon": 8}}"#)["field"],
        "at"
    );
    site.run(&format!("delivery found 3 --at 47.0009,8 {client}")).expect(0, "has your word");
    hub.0.kill().unwrap();

    let (_hub, api) = site.hub(database);
    api.until("/v1/deliveries/2", |record| record["stage"] == "delivered" && record["received"] == true);
    api.until("/v1/deliveries/3", |record| record["stage"] == "queued" && record["current"]["lat"] == 47.0009);
    api.call(202, "POST", "/v1/deliveries/2/received", None, "");
    assert!(metrics(&api).contains("\nskein_orders_closed_total{stage=\"delivered\"} 1\n"));
}

fn the_stream_of_all_orders_resumes_after_a_kill_without_a_gap(site: &Site, database: &Database) {
    let (mut hub, api) = site.hub(database);
    let mut events = api.events(None).unwrap();
    api.post(201, None, &order(0.0, 9.0));
    let (first_id, first) = events.next().unwrap();
    assert_eq!((first_id, &first["id"], &first["stage"]), (1, &json!(1), &json!("queued")));
    // These are more than one read of the log gives.
    for _ in 2..=250 {
        api.post(201, None, &order(0.0, 9.0));
    }
    hub.0.kill().unwrap();

    let (_hub, api) = site.hub(database);
    api.call(200, "DELETE", "/v1/deliveries/7", None, "");
    let until_cancelled = api.events(Some(first_id)).unwrap().take_while(|(_, record)| record["stage"] != "cancelled");
    let (ids, records): (Vec<u64>, Vec<Value>) = until_cancelled.unzip();
    assert!(ids.iter().copied().eq(2..2 + ids.len() as u64), "{ids:?}");
    assert!((2..=250).all(|id| records.iter().any(|record| record["id"] == id)));
    assert_eq!(api.events(Some(1_000_000)).err(), Some(410));

    let mut follower = site.start(&format!("delivery events --after {} --hub {}", ids.last().unwrap(), api.url));
    let line = BufReader::new(follower.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(line.contains("delivery 7 is cancelled"), "{line}");
}

fn old_closed_orders_and_events_are_pruned_and_still_counted(site: &Site, database: &Database) {
    site.configure("ground.toml", "hub", "keep_closed_days", 30);
    let (mut hub, api) = site.hub(database);
    for _ in 1..=3 {
        api.post(201, None, &order(0.0, 9.0));
    }
    for id in [1, 2] {
        api.call(200, "DELETE", &format!("/v1/deliveries/{id}"), None, "");
    }
    hub.terminate();
    database.execute(
        "UPDATE deliveries SET updated_unix_s = updated_unix_s - CASE WHEN id = 2 THEN 29 ELSE 31 END * 86400; \
         UPDATE events SET unix_s = 0 WHERE id IN (1, 2, 4)",
    );

    let (_hub, api) = site.hub(database);
    crate::support::await_that(|| api.events(Some(1)).err() == Some(410));
    assert_eq!([0, 2].map(|after| api.events(Some(after)).unwrap().nth(1).unwrap().0), [4, 4]);
    let kept = api.get("/v1/deliveries");
    assert_eq!(kept["deliveries"].as_array().unwrap().iter().map(|each| &each["id"]).collect::<Vec<_>>(), [2, 3]);
    api.until("/v1/vehicles", |fleet| fleet["vehicles"][1]["id"] == 2);
    let page = metrics(&api);
    for line in [
        "# TYPE skein_orders_total counter",
        "skein_orders_total 3",
        "skein_orders_closed_total{stage=\"cancelled\"} 2",
        "skein_orders_open{stage=\"queued\"} 1",
        "skein_orders_open{stage=\"needs_person\"} 0",
        "skein_vehicle_ready{vehicle=\"2\"} 0",
        "skein_vehicle_duty{vehicle=\"2\",duty=\"unheard\"} 1",
    ] {
        assert!(page.lines().any(|each| each == line), "{line} is not in\n{page}");
    }
}

fn metrics(api: &Api) -> String {
    api.try_text("GET", "/metrics", None, "").unwrap().1
}
