//! What else may happen on a fleet's network and computers, and must not matter.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use rand::{Rng, SeedableRng};
use socket2::{Domain, Socket, Type};

use crate::support::{HOP, Process, Site};

const FLY: &str = "fly hop.kml --altitude 3 --spacing 8 --yes --wait";

/// A socket in the fleet's group on loopback, and that group.
fn eavesdrop(site: &Site) -> (UdpSocket, SocketAddrV4) {
    let config: toml::Table = site.read("ground.toml").parse().unwrap();
    let group: SocketAddrV4 = config["network"]["group"].as_str().unwrap().parse().unwrap();
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
    socket.set_reuse_address(true).and(socket.bind(&SocketAddr::from(group).into())).unwrap();
    socket.join_multicast_v4(group.ip(), &Ipv4Addr::LOCALHOST).unwrap();
    socket.set_multicast_if_v4(&Ipv4Addr::LOCALHOST).unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    (socket.into(), group)
}

/// Repeats `step` while `work` runs, and for three minutes at most.
fn meanwhile(mut step: impl FnMut(Duration) + Send, work: impl FnOnce()) {
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let (done, start) = (AtomicBool::new(false), Instant::now());
    scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) && start.elapsed().as_secs() < 180 {
                step(start.elapsed());
            }
        });
        let _done = Done(&done);
        work();
    });
}

/// Two vehicles fly 55 m abreast without a change of master or a pause.
fn flies_undisturbed(site: &Site) {
    site.write("hop.kml", HOP.replace("47.0001", "47.0005"));
    let flight = site.run(FLY).expect(0, "2 of 2 finished");
    assert!(!flight.out.contains("silent"), "{}", flight.out);
    let cruise: Vec<_> = site.tracks().into_iter().filter(|now| (15.0..40.0).contains(&now[0][1])).collect();
    assert!((48..=52).contains(&cruise.len()), "25 m took {} frames", cruise.len());
    assert!(cruise.iter().all(|now| (now[0][1] - now[1][1]).abs() < 0.5));
}

#[test]
fn ten_thousand_junk_datagrams_a_second_do_not_disturb_a_flight() {
    let site = Site::with_fleet(2);
    let _fleet = site.ready_fleet(2);
    let (socket, group) = eavesdrop(&site);
    let (mut random, mut junk, mut sent) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), [0; 1400], 0);
    let mut real = [0; 1200];
    assert!((0..100).any(|_| socket.recv(&mut real).is_ok()), "no beacon was heard");
    random.fill_bytes(&mut junk);
    let flood = |elapsed: Duration| {
        while sent < elapsed.as_micros() / 100 {
            // Half begin as real ones do, and so must be put to the key.
            junk[..2].copy_from_slice(if sent % 2 == 0 { &real[..2] } else { b"??" });
            socket.send_to(&junk[..random.next_u32() as usize % junk.len()], group).unwrap();
            sent += 1;
        }
        sleep(Duration::from_millis(2));
    };
    meanwhile(flood, || flies_undisturbed(&site));
    assert!(sent > 200_000);
}

#[test]
#[ignore = "needs libfaketime"]
fn a_wall_clock_that_jumps_does_not_disturb_a_flight() {
    let library = format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    assert!(std::path::Path::new(&library).exists(), "this test needs libfaketime, at {library}");
    let site = Site::with_fleet(2);
    let faked = format!(
        "env LD_PRELOAD={library} FAKETIME_TIMESTAMP_FILE=date FAKETIME_NO_CACHE=1 FAKETIME_DONT_FAKE_MONOTONIC=1"
    );
    site.write("date", "-20y");
    let (_autopilots, addresses) = site.autopilots(2);
    let master = format!("daemon --config vehicle-1.toml --autopilot tcp:{}", addresses[0]);
    let _daemons = [
        Process(site.command_under(&faked, &master).spawn().unwrap()),
        site.daemon(2, &format!("tcp:{}", addresses[1])),
    ];
    site.run("check --fix").expect(0, "ready");
    let mut dates = ["+1h", "-3d", "+5y", "-20y"].into_iter().cycle();
    let jump = |_| {
        site.write("next", dates.next().unwrap());
        std::fs::rename(site.path("next"), site.path("date")).unwrap();
        sleep(Duration::from_secs(1));
    };
    meanwhile(jump, || flies_undisturbed(&site));
    let started_s = |id: usize| {
        let log = site.read(&format!("logs/vehicle-{id}-000001.jsonl"));
        serde_json::from_str::<serde_json::Value>(log.lines().next().unwrap()).unwrap()["unix_s"].as_f64().unwrap()
    };
    assert!(started_s(2) - started_s(1) > 6e8, "the date was not faked");
}

#[test]
fn neither_another_fleets_flight_nor_a_recording_of_its_own_arms_a_vehicle() {
    let (site, neighbour) = (Site::with_fleet(2), Site::with_fleet(2));
    for config in ["ground.toml", "vehicle-1.toml", "vehicle-2.toml"] {
        neighbour.write(config, site.read(config));
    }
    let ((_autopilots, addresses, daemons), _others) = (site.ready_fleet(2), neighbour.ready_fleet(2));
    let ((socket, group), mut recording, mut buffer) = (eavesdrop(&site), Vec::new(), [0; 1200]);
    let record = |elapsed| recording.extend(socket.recv(&mut buffer).map(|count| (elapsed, buffer[..count].to_vec())));
    meanwhile(record, || {
        site.run("fly hop.kml --altitude 3 --spacing 8 --end return --yes").expect(0, "taking off");
        site.await_tracks(|now| now[0][2] > 2.5);
    });
    neighbour.run("land");
    site.await_tracks(|now| now[0][1] > 10.0);
    site.await_status(|fleet| fleet.len() == 2 && fleet.iter().all(|vehicle| vehicle["ready"] == true));

    drop(daemons);
    let _daemons = [1, 2].map(|id| site.daemon(id, &format!("tcp:{}", addresses[id - 1])));
    site.await_status(|fleet| fleet.len() == 2 && fleet.iter().all(|vehicle| vehicle["ready"] == true));
    let (landed, start) = (site.tracks().len(), Instant::now());
    for (at, datagram) in &recording {
        sleep(at.saturating_sub(start.elapsed()));
        socket.send_to(datagram, group).unwrap();
    }
    assert!(recording.len() > 100);
    assert!(site.tracks()[landed..].iter().chain(&neighbour.tracks()).flatten().all(|[.., armed]| *armed == 0.0));
}

#[test]
fn another_wire_version_is_told_from_silence() {
    let site = Site::with_fleet(1);
    let (socket, group) = eavesdrop(&site);
    let speak = |_| {
        socket.send_to(&[b"S\x63".as_slice(), &[9; 60]].concat(), group).unwrap();
        sleep(Duration::from_millis(100));
    };
    meanwhile(speak, || _ = site.run("check --timeout 2").expect(1, "envelope version 99, not"));
    site.run("check --timeout 2").expect(1, "nothing was heard under another key or envelope version");
}

/// The daemon's standard error is full from the start, and it is stopped for 1.6 s in mid-flight.
fn flies_through_a_stall(site: &Site, autopilot: &str) {
    let (_unread, full) = UnixStream::pair().unwrap();
    full.set_nonblocking(true).unwrap();
    while (&full).write(&[0; 64]).is_ok() {}
    full.set_nonblocking(false).unwrap();
    let mut daemon = site.command(&format!("daemon --config vehicle-1.toml --autopilot tcp:{autopilot}"));
    let daemon = Process(daemon.stderr(OwnedFd::from(full)).spawn().unwrap());
    site.write("hop.kml", HOP.replace("47.0001", "47.0005"));
    site.run("check --fix --timeout 120").expect(0, "vehicle 1: ready");
    scope(|scope| {
        scope.spawn(|| site.run(FLY).expect(0, "1 of 1 finished"));
        site.await_status(|fleet| fleet[0]["speed_mps"].as_f64() > Some(4.0));
        daemon.signal(Signal::SIGSTOP);
        sleep(Duration::from_millis(1600));
        daemon.signal(Signal::SIGCONT);
    });
}

#[test]
fn a_daemon_that_stalls_and_cannot_write_its_errors_flies_on() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    flies_through_a_stall(&site, &addresses[0]);
}

#[test]
#[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn on_sitl_a_daemon_that_stalls_and_cannot_write_its_errors_flies_on() {
    if crate::namespace::enter(module_path!(), "on_sitl_a_daemon_that_stalls_and_cannot_write_its_errors_flies_on") {
        let site = Site::with_fleet(1);
        let _sitl = site.sitl(1, "", &[]);
        flies_through_a_stall(&site, "127.0.0.1:5760");
    }
}
