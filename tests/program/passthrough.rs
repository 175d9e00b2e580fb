//! MAVLink that a daemon passes through to a ground station, and its `.tlog`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::time::Duration;

use crate::support::{Site, free_udp_port};

/// The frame of a message that no dialect has.
const UNKNOWN: [u8; 14] = [0xfd, 2, 0, 0, 9, 77, 1, 0x39, 0xe0, 0, 0xaa, 0xbb, 0x12, 0x34];

pub fn python() -> Command {
    Command::new(std::env::var_os("PYMAVLINK_PYTHON").unwrap_or("python3".into()))
}

pub fn require_pymavlink() {
    let is_found = python().args(["-c", "import pymavlink"]).output().is_ok_and(|output| output.status.success());
    assert!(is_found, "this test needs pymavlink: pip install it, or set PYMAVLINK_PYTHON to a Python that has it");
}

pub fn ground_station(site: &Site, task: &str, target: &str) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/ground_station.py");
    let output =
        python().env("MAVLINK20", "1").args([script, task, target]).current_dir(site.path("")).output().unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
#[ignore = "needs pymavlink"]
fn pymavlink_downloads_the_parameters_takes_the_vehicle_over_and_reads_the_tlog() {
    require_pymavlink();
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let port = free_udp_port();
    let mut daemon = site.daemon(1, &format!("tcp:{} --passthrough udpout:127.0.0.1:{port}", addresses[0]));
    site.write("far.kml", crate::support::HOP.replace("47.0001", "47.01"));
    site.run("check --fix").expect(0, "ready");
    site.run("fly far.kml --altitude 3 --yes").expect(0, "taking off");
    site.await_status(|fleet| fleet[0]["phase"] == "move_to_wp");
    ground_station(&site, "talk", &format!("udpin:127.0.0.1:{port}"));
    site.await_status(|fleet| fleet[0]["gave_up"] == "a pilot or a failsafe switched to LOITER");
    assert!(daemon.terminate().success());
    ground_station(&site, "read", "logs/vehicle-1-000001.tlog");
}

#[test]
fn unknown_messages_pass_both_ways_over_tcp_but_none_that_poses_as_the_daemon() {
    let site = Site::with_fleet(1);
    let autopilot = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let _daemon = site.daemon(1, &format!("udpout:{} --passthrough tcpin:{address}", autopilot.local_addr().unwrap()));
    let mut buffer = [0; 2048];
    autopilot.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    let daemon = autopilot.recv_from(&mut buffer).unwrap().1;
    let mut station = TcpStream::connect(address).unwrap();
    station.set_read_timeout(Some(Duration::from_secs(20))).unwrap();

    let mut impostor = UNKNOWN;
    impostor[5] = 254;
    station.write_all(&[impostor, UNKNOWN].concat()).unwrap();
    let mut received = Vec::new();
    let holds = |bytes: &[u8], frame: [u8; 14]| bytes.windows(frame.len()).any(|window| window == frame);
    while !holds(&received, UNKNOWN) {
        let count = autopilot.recv(&mut buffer).unwrap();
        received.extend(&buffer[..count]);
        assert!(received.len() < 1000);
    }
    assert!(!holds(&received, impostor));
    autopilot.send_to(&UNKNOWN, daemon).unwrap();
    station.read_exact(&mut buffer[..UNKNOWN.len()]).unwrap();
    assert!(buffer.starts_with(&UNKNOWN));
}
