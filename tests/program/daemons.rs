//! Real daemons, over each kind of autopilot link.

use std::io::{Read, Write, copy};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::Stdio;
use std::thread::spawn;

use crate::serial::SerialLink;
use crate::support::{Process, Site, free_udp_port};

const FLY: &str = "fly hop.kml --altitude 3 --spacing 8";

#[test]
fn separate_daemons_fly_over_real_multicast_and_exit_cleanly() {
    let site = Site::with_fleet(3);
    let (_autopilots, addresses) = site.autopilots(3);
    let mut daemons: Vec<Process> =
        (1..).zip(&addresses).map(|(id, at)| site.daemon(id, &format!("tcp:{at}"))).collect();
    site.run("check").expect(1, "FS_GCS_ENABLE is 0, needs 5");
    site.run(&format!("{FLY} --yes")).expect(1, "skein check --fix");
    site.run("check --fix").expect(0, "vehicle 3: set FS_GCS_ENABLE: 0 -> 5");
    site.run(FLY).expect(2, "pass --yes").expect(2, "6 m to the first waypoint");

    let mut flight =
        Process(site.command(&format!("{FLY} --wait")).stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap());
    flight.0.stdin.take().unwrap().write_all(b"y\n").unwrap();
    site.await_status(|fleet| {
        fleet.len() == 3 && fleet[1]["role"] == "master" && fleet[2]["alt_m"].as_f64() > Some(2.0)
    });
    assert!(flight.0.wait().unwrap().success());

    let [east_m, north_m, up_m, _] = site.tracks().last().unwrap()[2];
    assert!((east_m - 8.0).hypot(north_m - 11.1) < 0.7 && up_m == 0.0, "{east_m}, {north_m}, {up_m}");
    assert!(daemons.iter_mut().all(|daemon| daemon.terminate().success()));
}

#[test]
fn a_daemon_waits_for_its_serial_port_finds_it_again_and_flies_over_it() {
    let site = Site::with_fleet(1);
    // This test also runs under qemu-user, which cannot choose an interface for multicast.
    for config in ["ground.toml", "vehicle-1.toml"] {
        site.write(config, site.read(config).replace("peers = []", "peers = ['127.0.0.1']"));
    }
    let (_autopilot, addresses) = site.autopilots(1);
    let _daemon = site.daemon(1, "serial:./port:57600");
    site.await_status(|fleet| fleet.len() == 1 && fleet[0]["mode"].is_null());

    let link = SerialLink::plug(site.path("port"), &addresses[0]);
    site.run("check --fix").expect(0, "vehicle 1: ready");
    drop(link);
    site.await_status(|fleet| fleet.len() == 1 && fleet[0]["mode"].is_null());

    let _link = SerialLink::plug(site.path("port"), &addresses[0]);
    site.run("check").expect(0, "vehicle 1: ready");
    site.run(&format!("{FLY} --yes --wait")).expect(0, "1 of 1 finished");
}

/// Relays between an autopilot and UDP. Without a peer, it waits to hear from one.
fn relay(autopilot: &str, socket: UdpSocket, peer: Option<SocketAddr>) {
    let mut stream = TcpStream::connect(autopilot).unwrap();
    spawn(move || {
        let mut buffer = [0; 2048];
        let peer = peer.unwrap_or_else(|| socket.recv_from(&mut buffer).unwrap().1);
        let (sender, mut reader) = (socket.try_clone().unwrap(), stream.try_clone().unwrap());
        spawn(move || {
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                sender.send_to(&buffer[..count], peer).ok();
            }
        });
        while socket.recv(&mut buffer).and_then(|count| stream.write_all(&buffer[..count])).is_ok() {}
    });
}

#[test]
fn a_daemon_talks_to_its_autopilot_over_udp_either_way() {
    let site = Site::with_fleet(2);
    let (_autopilots, addresses) = site.autopilots(2);
    let [first, second] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let listening = format!("127.0.0.1:{}", free_udp_port());
    let _daemons = [
        site.daemon(1, &format!("udpin:{listening}")),
        site.daemon(2, &format!("udpout:{}", second.local_addr().unwrap())),
    ];
    relay(&addresses[0], first, Some(listening.parse().unwrap()));
    relay(&addresses[1], second, None);
    site.run("check --fix").expect(0, "vehicle 1: ready\nvehicle 2: ready");
}

#[test]
fn a_daemon_connects_again_when_its_tcp_link_breaks() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let _daemon = site.daemon(1, &format!("tcp:{}", addresses[0]));
    site.await_status(|fleet| fleet.len() == 1 && fleet[0]["mode"] == "STABILIZE");
    // The autopilot serves only its newest client, so this one is dropped when the daemon is back.
    let mut usurper = TcpStream::connect(&addresses[0]).unwrap();
    copy(&mut usurper, &mut std::io::sink()).ok();
    site.run("check --fix").expect(0, "vehicle 1: ready");
}

#[test]
fn a_daemon_with_another_key_is_not_heard_and_the_operator_is_told_why() {
    let site = Site::with_fleet(1);
    site.write("other.key", format!("skein-key-1 {}", "ab".repeat(32)));
    site.write("vehicle-1.toml", site.read("vehicle-1.toml").replace("fleet.key", "other.key"));
    let _daemon = site.daemon(1, "serial:./none");
    site.run("check --timeout 4").expect(1, "not heard").expect(1, "another fleet key");
}
