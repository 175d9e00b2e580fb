//! Who reaches the hub, and that it stays up: tokens, HTTPS, idle connections, and a database that is stuck.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use sqlx::{AnyConnection, Connection, Executor};

use crate::hub::on_both;
use crate::hub_support::{Api, Database, Kind, order};
use crate::support::Site;

on_both! {
    a_locked_database_gives_503_and_the_hub_recovers,
}

fn address(api: &Api) -> &str {
    api.url.trim_start_matches("http://")
}

#[test]
fn the_read_only_token_reads_and_changes_nothing() {
    let site = Site::with_fleet(1);
    site.configure("ground.toml", "hub", "read_token_file", "'read.token'");
    let (_hub, mut api) = site.hub(&Database::new(Kind::Sqlite, &site));
    api.post(201, None, &order(0.0, 9.0));
    api.token = site.read("read.token").trim().into();
    for (path, methods) in api.get("/openapi.json")["paths"].as_object().unwrap() {
        let path = path.replace("{id}", "1").replace("{name}", "crane");
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            if method != "GET" {
                assert_eq!(api.call(403, &method, &path, None, "")["code"], "read_only");
            } else if !path.ends_with("events") {
                assert_eq!(api.try_text("GET", &path, None, "").unwrap().0, 200, "{path}");
            }
        }
    }
    assert_eq!(api.events(Some(0)).unwrap().next().unwrap().0, 1);

    site.configure("ground.toml", "hub", "read_token_file", "'hub.token'");
    site.run("hub --listen 127.0.0.1:0").expect(2, "allows everything");
}

#[test]
fn the_description_defines_every_schema_that_it_names() {
    let site = Site::with_fleet(1);
    let (_hub, api) = site.hub(&Database::new(Kind::Sqlite, &site));
    let description = api.get("/openapi.json");
    let text = description.to_string();
    let names: Vec<&str> =
        text.split("#/components/schemas/").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(names.contains(&"OrderStage") && names.contains(&"Polygon"));
    for name in names {
        assert!(description["components"]["schemas"][name].is_object(), "{name}");
    }
}

#[test]
fn a_thousand_idle_connections_keep_no_client_out_and_are_closed() {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files.min(4096), most_files).unwrap();
    let site = Site::with_fleet(1);
    site.write("few-files.sh", "ulimit -n 128 && exec \"$@\"");
    let (_hub, api) = site.hub_under("sh few-files.sh", &Database::new(Kind::Sqlite, &site));
    let mut events = api.events(None).unwrap();

    let mut idle: Vec<TcpStream> = (0..1000).map(|_| TcpStream::connect(address(&api)).unwrap()).collect();
    idle[999].write_all(b"GET /healthz HTTP/1.1\r\nHost: half a head").unwrap();
    api.post(201, None, &order(0.0, 9.0));
    assert_eq!(events.next().unwrap().1["id"], 1);
    api.until("/healthz", |health| health["dispatching"] == true);

    // Of 128 files 64 are for connections, and half of those for streams, one of which is open.
    let streams: Vec<_> = (0..40).map(|_| api.events(None)).collect();
    assert_eq!(streams.iter().filter(|stream| matches!(stream, Err(429))).count(), 9);
    api.post(201, None, &order(0.0, 9.0));

    for connection in &mut idle {
        connection.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        assert_eq!(connection.read(&mut [0]).unwrap(), 0);
    }
    api.call(200, "DELETE", "/v1/deliveries/2", None, "");
    assert!(events.any(|(_, record)| record["stage"] == "cancelled"));
}

fn a_locked_database_gives_503_and_the_hub_recovers(site: &Site, database: &Database) {
    let (_hub, api) = site.hub(database);
    api.until("/healthz", |health| health["dispatching"] == true);
    sqlx::any::install_default_drivers();
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let mut other = AnyConnection::connect(&database.url).await.unwrap();
        other.execute("BEGIN; UPDATE hub SET id = id").await.unwrap();
        assert_eq!(api.post(503, Some("key"), &order(0.0, 9.0))["code"], "database_unavailable");
        other.execute("ROLLBACK").await.unwrap();
    });
    assert_eq!(api.post(201, Some("key"), &order(0.0, 9.0))["id"], 1);
    api.until("/v1/deliveries/1", |record| record["note"].is_string());
}

#[test]
fn a_second_hub_on_one_sqlite_file_is_refused_under_any_name() {
    let site = Site::with_fleet(1);
    let (_hub, api) = site.hub(&Database::new(Kind::Sqlite, &site));
    std::os::unix::fs::symlink("hub.db", site.path("link.db")).unwrap();
    site.run("hub --listen 127.0.0.1:0 --database link.db").expect(2, "another hub is using it");
    api.post(201, None, &order(0.0, 9.0));
}

#[test]
fn the_client_speaks_https_to_a_proxy_that_it_trusts_and_to_no_other() {
    let site = Site::with_fleet(1);
    let (_hub, api) = site.hub(&Database::new(Kind::Sqlite, &site));
    let url = start_tls_proxy(&site, &api);
    std::fs::remove_file(site.path("ground.toml")).unwrap();
    let client = format!("--hub {url} --token-file hub.token");

    site.run(&format!("deliver 47,8 47.001,8 {client}")).expect(1, "no secure connection");
    site.run(&format!("deliver 47,8 47.001,8 {client} --ca-file hub.token")).expect(2, "holds no certificate");
    site.run(&format!("deliver 47,8 47.001,8 {client} --ca-file ca.pem")).expect(0, "delivery 1 is pending");
    let mut trusted_by_system = site.command(&format!("delivery get 1 {client}"));
    trusted_by_system.env("SSL_CERT_FILE", "ca.pem");
    crate::support::Ran::of(trusted_by_system).expect(0, "delivery 1 is pending");
}

/// Serves the hub over TLS, with a certificate that it writes to `ca.pem`, and returns the URL.
fn start_tls_proxy(site: &Site, api: &Api) -> String {
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    site.write("ca.pem", certified.cert.pem());
    let key = PrivatePkcs8KeyDer::from(certified.signing_key.serialize_der());
    #[allow(deprecated, reason = "it is the provider that the client has")]
    let config = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config = Arc::new(config.with_single_cert(vec![certified.cert.der().clone()], key.into()).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    let hub = address(api).to_owned();
    std::thread::spawn(move || {
        for client in listener.incoming() {
            let client = StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), client.unwrap());
            // A client that does not trust the certificate hangs up.
            pass_one_request(client, &hub).ok();
        }
    });
    url
}

fn pass_one_request(client: impl Read + Write, hub: &str) -> std::io::Result<()> {
    let mut client = BufReader::new(client);
    let head: Vec<String> =
        client.by_ref().lines().take_while(|line| !matches!(line.as_deref(), Ok(""))).collect::<Result<_, _>>()?;
    let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut hub = TcpStream::connect(hub)?;
    write!(hub, "{}\r\nConnection: close\r\n\r\n", head.join("\r\n"))?;
    std::io::copy(&mut client.by_ref().take(length.unwrap_or(0)), &mut hub)?;
    std::io::copy(&mut hub, client.get_mut())?;
    client.get_mut().flush()
}
