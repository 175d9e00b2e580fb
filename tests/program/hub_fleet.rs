//! What an operator does over HTTP: commands, taking vehicles out of service, and keep-out zones.

use serde_json::{Value, json};

use crate::hub::on_both;
use crate::hub_support::{Api, Database, Kind, order};
use crate::support::Site;

on_both! {
    a_stored_hold_waits_for_a_dispatcher_and_a_resume_does_not,
    a_zone_refuses_orders_at_once_and_after_a_kill,
}

fn command(api: &Api, status: u16, body: Value) -> Value {
    api.call(status, "POST", "/v1/commands", None, &body.to_string())
}

fn a_stored_hold_waits_for_a_dispatcher_and_a_resume_does_not(site: &Site, database: &Database) {
    let (mut hub, api) = site.hub(database);
    api.until("/healthz", |health| health["dispatching"] == true);
    assert_eq!(command(&api, 422, json!({"command": "loop"}))["field"], "command");
    assert_eq!(command(&api, 422, json!({"command": "land", "vehicle": 9}))["code"], "unknown_vehicle");
    for (name, is_paused) in [("hold", true), ("resume", false)] {
        site.run(&format!("delivery command {name} --hub {}", api.url)).expect(0, "has taken");
        assert_eq!(api.get("/v1/vehicles")["paused"], is_paused);
    }

    // No hub can dispatch while the dispatcher's state is damaged.
    database.execute("UPDATE hub SET leader = 'another'; UPDATE dispatcher SET memory = 'x' || memory");
    api.until("/healthz", |health| health["dispatching"] == false);
    assert_eq!(command(&api, 202, json!({"command": "hold"}))["taken"], false);
    assert_eq!(command(&api, 503, json!({"command": "resume"}))["code"], "no_dispatcher");
    hub.0.kill().unwrap();
    hub.0.wait().unwrap();
    database.execute("UPDATE hub SET leader = ''; UPDATE dispatcher SET memory = substr(memory, 2)");

    let (_hub, api) = site.hub(database);
    api.until("/healthz", |health| health["dispatching"] == true);
    // Commands are taken in order, so once this one is, the two above have been dealt with.
    assert_eq!(api.call(202, "POST", "/v1/vehicles/2/recall", None, "")["taken"], true);
    assert_eq!(api.get("/v1/vehicles")["paused"], true);
}

#[test]
fn a_vehicle_that_is_out_of_service_or_switched_off_is_not_ready() {
    let site = Site::with_fleet(1);
    let (_autopilots, _, daemons) = site.ready_fleet(1);
    let (_hub, api) = site.hub(&Database::new(Kind::Sqlite, &site));
    let await_ready = |is_ready: bool| api.until("/v1/vehicles", |fleet| fleet["vehicles"][0]["ready"] == is_ready);
    await_ready(true);

    let client = format!("--hub {}", api.url);
    site.run(&format!("delivery out-of-service 1 --reason propeller {client}")).expect(0, "has taken");
    let vehicle = &api.get("/v1/vehicles")["vehicles"][0];
    assert_eq!([&vehicle["ready"], &vehicle["duty"]["code"]], [&json!(false), &json!("out_of_service")]);
    site.run(&format!("delivery vehicles {client}")).expect(0, "out of service: propeller");
    site.run(&format!("delivery recall 9 {client}")).expect(2, "no such vehicle");
    command(&api, 202, json!({"command": "resume", "vehicle": 1}));
    await_ready(true);

    drop(daemons);
    await_ready(false);
}

fn a_zone_refuses_orders_at_once_and_after_a_kill(site: &Site, database: &Database) {
    let square = json!({"type": "Polygon", "coordinates": [[
        [7.9995, 47.0015], [8.0005, 47.0015], [8.0005, 47.0025], [7.9995, 47.0025], [7.9995, 47.0015]
    ]]});
    let feature = json!({"type": "Feature", "properties": {}, "geometry": square}).to_string();
    let into_square = order(0.0, 220.0);
    let (mut hub, api) = site.hub(database);
    api.post(201, None, &into_square);
    api.call(201, "PUT", "/v1/zones/the%20crane", None, &feature);
    assert_eq!(api.post(422, None, &into_square)["field"], "to");
    api.call(200, "PUT", "/v1/zones/the%20crane", None, &square.to_string());
    for (field, body) in [
        ("type", json!({"type": "Point", "coordinates": [8, 47]})),
        ("coordinates", json!({"type": "Polygon"})),
        ("coordinates", json!({"type": "Polygon", "coordinates": [[[8, 47], [8.1, 47]]]})),
    ] {
        assert_eq!(api.call(422, "PUT", "/v1/zones/the%20crane", None, &body.to_string())["field"], field);
    }
    hub.0.kill().unwrap();

    let (_hub, api) = site.hub(database);
    assert_eq!(api.get("/v1/zones"), json!({"zones": [{"name": "the crane", "geometry": square}]}));
    api.post(422, None, &into_square);
    api.call(204, "DELETE", "/v1/zones/the%20crane", None, "");
    api.call(404, "DELETE", "/v1/zones/the%20crane", None, "");
    api.post(201, None, &into_square);

    let client = format!("--hub {}", api.url);
    site.write("crane.geojson", feature);
    site.run(&format!("delivery set-zone a/b crane.geojson {client}")).expect(0, "zone a/b is stored");
    site.run(&format!("delivery zones {client}")).expect(0, "a/b: 4 corners");
    site.run(&format!("delivery remove-zone a/b {client}")).expect(0, "is removed");
    assert_eq!(api.get("/v1/zones")["zones"], json!([]));
}
