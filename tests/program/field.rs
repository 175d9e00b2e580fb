//! Hosts in network namespaces, joined by a bridge with no default route. The ground station is on the bridge.

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::namespace::{self, enter_as_root};
use crate::serial::SerialLink;
use crate::support::{HOP, Process, Site, shell};

const TOOLS: [&str; 2] = ["ip", "nft"];

fn address(host: usize) -> String {
    format!("198.51.100.{host}")
}

fn build_bridge() {
    shell(
        "ip link add wlan0 type bridge mcast_snooping 0 && ip addr add 198.51.100.200/24 dev wlan0 && ip link set wlan0 up",
    );
}

fn add_host(host: usize) {
    shell(&format!("ip netns add h{host}"));
    nft(host, "add table ip air; add chain ip air heard { type filter hook input priority 0; }");
}

fn connect(host: usize) {
    shell(&format!(
        "ip link add v{host} type veth peer name wlan0 netns h{host} && ip link set v{host} master wlan0 up && \
         ip -n h{host} addr add {}/24 dev wlan0 && ip -n h{host} link set wlan0 up",
        address(host)
    ));
}

fn nft(host: usize, commands: &str) {
    shell(&format!("ip netns exec h{host} nft '{commands}'"));
}

fn drop_at(host: usize, which: &str) {
    nft(host, &format!("add rule ip air heard {which} drop"));
}

/// A host with an autopilot on its serial port, and its daemon.
fn start(site: &Site, host: usize, autopilot: &str) -> (Process, SerialLink) {
    add_host(host);
    let link = SerialLink::plug(site.path(&format!("port{host}")), autopilot);
    let daemon = format!("daemon --config vehicle-{host}.toml --autopilot serial:./port{host}:921600");
    (Process(site.command_under(&format!("ip netns exec h{host}"), &daemon).spawn().unwrap()), link)
}

fn vehicle(fleet: &[Value], id: usize) -> &Value {
    fleet.iter().find(|vehicle| vehicle["id"] == id).unwrap_or(&Value::Null)
}

const SCENARIO: &str = "origin = [47, 8]
[fleet]
pads = [[-30, 0], [-20, 0], [-10, 0], [0, 0], [10, 0], [20, 0], [30, 0]]
separation_m = 3
[formation]
route = [[0, 0], [0, 160]]
shape = 'line'
spacing_m = 10
altitude_m = 6
speed_mps = 4
pace = 'flow'
";

const FAULTY_FLIGHT: &str = "a_formation_outlives_loss_a_partition_a_killed_master_and_an_interface_that_goes_down";
/// This variable tells the flight inside the namespaces where to leave its tracks.
const TRACKS_VARIABLE: &str = "SKEIN_TEST_TRACKS";

/// The tracks of `fly_through_faults`. That takes minutes of real time, so the two tests that need it share one flight.
static FAULTY_FLIGHT_TRACKS: LazyLock<String> = LazyLock::new(|| {
    let site = Site::new();
    let mut flight = namespace::as_root(&TOOLS, module_path!(), FAULTY_FLIGHT);
    flight.env(TRACKS_VARIABLE, site.path("tracks.csv"));
    namespace::run(flight);
    site.read("tracks.csv")
});

#[test]
#[ignore = "needs root, ip and nft"]
fn a_formation_outlives_loss_a_partition_a_killed_master_and_an_interface_that_goes_down() {
    if namespace::is_inside() {
        fly_through_faults();
        return;
    }
    let site = Site::new();
    site.write("tracks.csv", &*FAULTY_FLIGHT_TRACKS);
    for (id, [east_m, north_m, ..]) in (1..).zip(site.tracks().last().unwrap()) {
        let expected = match id {
            6 | 7 => -1.0..1.0,
            4 => 70.0..115.0,
            _ => 159.0..161.0,
        };
        assert!(
            expected.contains(north_m) && (east_m - 10.0 * f64::from(id - 4)).abs() < 1.0,
            "{id}: {east_m}, {north_m}"
        );
    }
}

#[test]
#[ignore = "needs root, ip, nft and the referee in REFEREE_DIR"]
fn the_referee_accepts_the_formation_that_outlives_those_faults() {
    let folder = std::env::var_os("REFEREE_DIR").expect("this test needs the referee: set REFEREE_DIR");
    let judge = Path::new(&folder).join("referee/judge.py");
    assert!(judge.exists(), "this test needs the referee, at {}", judge.display());
    let site = Site::new();
    site.write("tracks.csv", &*FAULTY_FLIGHT_TRACKS);
    site.write("judged.toml", format!("{SCENARIO}[[fault]]\nkind = 'partition'"));
    let files = ["tracks.csv", "judged.toml"].map(|name| site.path(name));
    let output = Command::new("python3").arg(judge).args(files).output().unwrap();
    println!("{}", String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()));
    assert!(output.status.success());
    let verdict: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&verdict["finishers"], &verdict["returned"]], [4, 2]);
}

/// Seven vehicles fly with 20% loss. Then 6 and 7 are split off, 1 loses its interface for a while and keeps its place,
/// and the master, 4, is killed.
fn fly_through_faults() {
    build_bridge();
    let site = Site::new();
    site.run("init . --vehicles 7 --interface wlan0").expect(0, "Wrote");
    let (autopilots, addresses) = site.autopilots_of(SCENARIO, 7);
    let hosts: Vec<(Process, SerialLink)> = (1..).zip(&addresses).map(|(host, at)| start(&site, host, at)).collect();
    for host in 1..=7 {
        connect(host);
        drop_at(host, "meta l4proto udp numgen random mod 100 < 20");
    }
    let check = site.run("check --fix --all-links").expect(0, "vehicle 7: ready");
    let losses: Vec<f64> = check
        .out
        .lines()
        .filter(|row| row.contains(" to "))
        .map(|row| percent(row.split_whitespace().nth(3).unwrap()))
        .collect();
    assert!(losses.len() == 28 && (losses.iter().sum::<f64>() / 28.0 - 20.0).abs() < 7.0, "{}", check.out);

    site.write("route.kml", HOP.replace("47.0001", &(47.0 + 160.0 / 111_318.845f64).to_string()));
    site.run("fly route.kml --altitude 6 --speed 4 --yes").expect(0, "taking off");
    let has_flown = |id: usize, north_m: f64| {
        site.await_status(|fleet| vehicle(fleet, id)["lat"].as_f64() > Some(47.0 + north_m / 111_319.0));
    };
    has_flown(4, 20.0);
    let apart = format!("{{ {}, {} }}", address(6), address(7));
    for host in 1..=5 {
        drop_at(host, &format!("ip saddr {apart}"));
    }
    for host in 6..=7 {
        drop_at(host, &format!("ip saddr != {apart} ip saddr != {}", address(200)));
    }

    has_flown(4, 40.0);
    shell("ip -n h1 link set wlan0 down");
    has_flown(4, 60.0);
    shell("ip -n h1 link set wlan0 up");
    has_flown(1, 70.0);
    site.await_status(|fleet| vehicle(fleet, 4)["role"] == "master");
    hosts[3].0.signal(nix::sys::signal::Signal::SIGKILL);
    site.await_status(|fleet| vehicle(fleet, 3)["role"] == "master");
    site.await_tracks(|now| now[2][1] > 159.0 && now[2][3] == 0.0);
    site.await_tracks(|now| now.iter().all(|[.., armed]| *armed == 0.0));
    drop(autopilots);
    std::fs::copy(site.path("tracks.csv"), std::env::var_os(TRACKS_VARIABLE).unwrap()).unwrap();
}

fn percent(word: &str) -> f64 {
    word.trim_end_matches('%').parse().unwrap()
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_daemon_waits_for_its_interface_and_finds_it_again_under_another_address() {
    if !enter_as_root(
        &TOOLS,
        module_path!(),
        "a_daemon_waits_for_its_interface_and_finds_it_again_under_another_address",
    ) {
        return;
    }
    build_bridge();
    let site = Site::new();
    site.run("init . --vehicles 2 --interface wlan0").expect(0, "Wrote");
    let (_autopilots, addresses) = site.autopilots(2);
    let _hosts = [1, 2].map(|host| start(&site, host, &addresses[host - 1]));
    site.run("check --timeout 2").expect(1, "nothing was heard under another key");
    connect(1);
    connect(2);
    site.run("check --fix").expect(0, "1 to 2");
    shell("ip link delete v1");
    site.await_status(|fleet| fleet.len() == 1);
    connect(1);
    shell("ip -n h1 addr flush wlan0 && ip -n h1 addr add 198.51.100.99/24 dev wlan0");
    site.run("check").expect(0, "1 to 2");
    drop_at(2, "ip saddr 198.51.100.99");
    site.run("check").expect(1, "no link joins vehicle 1 to vehicle 2").expect(1, "100%         0%");
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_station_whose_adapter_is_plugged_in_again_hears_the_flight_end() {
    if !enter_as_root(&TOOLS, module_path!(), "a_station_whose_adapter_is_plugged_in_again_hears_the_flight_end") {
        return;
    }
    build_bridge();
    let site = Site::new();
    site.run("init . --vehicles 1 --interface wlan0").expect(0, "Wrote");
    site.write("hop.kml", HOP);
    let (_autopilots, addresses) = site.autopilots(1);
    let _host = start(&site, 1, &addresses[0]);
    connect(1);
    site.run("check --fix").expect(0, "ready");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            site.await_tracks(|now| now[0][2] > 1.0);
            shell("ip link delete wlan0");
            build_bridge();
            shell("ip link set v1 master wlan0");
        });
        let flight = site.run("fly hop.kml --altitude 3 --yes --wait").expect(0, "1 of 1 finished");
        assert!(flight.out.contains("waypoint 1 of 1"), "{}", flight.out);
    });
}

#[test]
#[ignore = "needs root, ip and nft"]
fn listed_peers_fly_where_multicast_is_dropped_and_most_of_the_list_is_switched_off() {
    if !enter_as_root(
        &TOOLS,
        module_path!(),
        "listed_peers_fly_where_multicast_is_dropped_and_most_of_the_list_is_switched_off",
    ) {
        return;
    }
    build_bridge();
    let site = Site::new();
    // The first is on no network of theirs, so that sending to it fails.
    let peers: Vec<String> = ["203.0.113.1".into()].into_iter().chain((1..=60).map(address)).collect();
    site.run(&format!("init . --vehicles 2 --interface wlan0 --peers {}", peers.join(","))).expect(0, "Wrote");
    let (_autopilots, addresses) = site.autopilots(2);
    let _hosts = [1, 2].map(|host| start(&site, host, &addresses[host - 1]));
    for host in [1, 2] {
        connect(host);
        drop_at(host, "ip daddr 224.0.0.0/4");
    }
    site.run("check --fix").expect(0, "1 to 2           0%         0%");
    site.write("far.kml", HOP.replace("47.0001", "47.005"));
    let mut flight = site.start("fly far.kml --altitude 3 --yes --wait");
    site.await_status(|fleet| vehicle(fleet, 2)["lat"].as_f64() > Some(47.0003));
    site.run("land").expect(0, "obeyed: vehicles 1 and 2");
    let printed = std::io::read_to_string(flight.0.stdout.take().unwrap()).unwrap();
    assert!(printed.contains("vehicles 1 and 2 aborted: the operator"), "{printed}");

    site.write("fleet.key", format!("skein-key-1 {}", "ab".repeat(32)));
    site.run("check --timeout 3").expect(1, "another fleet key is used at 198.51.100.1, 198.51.100.2");
}
