use std::fs::File;
use std::io::{Read, Write, copy};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::os::unix::fs::symlink;
use std::process::Stdio;
use std::thread::spawn;

use nix::pty::openpty;
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};
use nix::unistd::ttyname;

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

    let tracks = site.read("tracks.csv");
    let row = tracks.lines().rev().skip(1).find(|row| row.split(',').nth(1) == Some("3")).unwrap();
    let fields: Vec<f64> = row.split(',').map(|field| field.parse().unwrap()).collect();
    assert!((fields[2] - 8.0).hypot(fields[3] - 11.1) < 0.7 && fields[4] == 0.0, "{row}");
    assert!(daemons.iter_mut().all(|daemon| daemon.terminate().success()));
}

#[test]
fn a_daemon_waits_for_its_serial_port_and_flies_over_it() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let _daemon = site.daemon(1, "serial:./port:57600");
    site.await_status(|fleet| fleet.len() == 1 && fleet[0]["mode"].is_null());

    let pty = openpty(None, None).unwrap();
    let mut settings = tcgetattr(&pty.slave).unwrap();
    cfmakeraw(&mut settings);
    tcsetattr(&pty.slave, SetArg::TCSANOW, &settings).unwrap();
    symlink(ttyname(&pty.slave).unwrap(), site.path("port")).unwrap();
    let (mut port, mut stream) = (File::from(pty.master), TcpStream::connect(&addresses[0]).unwrap());
    stream.set_nodelay(true).unwrap();
    let (mut port_out, mut stream_out) = (port.try_clone().unwrap(), stream.try_clone().unwrap());
    spawn(move || copy(&mut port, &mut stream_out));
    spawn(move || {
        let mut buffer = [0; 1024];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            port_out.write_all(&buffer[..count]).ok();
        }
    });
    site.run("check --fix").expect(0, "vehicle 1: ready");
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
