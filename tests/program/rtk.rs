//! `skein rtk`, from a caster to the autopilots.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::Duration;
use std::{env, fs};

use crate::namespace;
use crate::support::{Process, Site, await_that};

const GPS_RTCM_DATA: [u8; 3] = [233, 0, 0];
/// A base's position, as RTCM 3's message 1005.
const FRAME: [u8; 25] = [
    0xD3, 0x00, 0x13, 0x3E, 0xD7, 0xD3, 0x02, 0x02, 0x98, 0x0E, 0xDE, 0xEF, 0x34, 0xB4, 0xBD, 0x62, 0xAC, 0x09, 0x41,
    0x98, 0x6F, 0x33, 0x36, 0x0B, 0x98,
];

/// The corrections that a daemon has sent its autopilot, by its `.tlog`.
fn corrections_sent(site: &Site, id: usize) -> Vec<u8> {
    let tlog = fs::read(site.path(&format!("logs/vehicle-{id}-000001.tlog"))).unwrap_or_default();
    let (mut rest, mut sent) = (&tlog[..], Vec::new());
    while let Some(record) = rest.get(9).and_then(|length| rest.get(..20 + usize::from(*length))) {
        if record[15..18] == GPS_RTCM_DATA {
            // MAVLink 2 leaves out the zeros at a message's end.
            let data = record[20..record.len() - 2].iter().copied().chain(std::iter::repeat(0));
            sent.extend(data.take(record[19].into()));
        }
        rest = &rest[record.len()..];
    }
    sent
}

/// Accepts a client, and returns it with its request.
fn accept(caster: &TcpListener) -> (BufReader<TcpStream>, String) {
    let mut client = BufReader::new(caster.accept().unwrap().0);
    let request = client.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
    let request = request.collect::<Vec<_>>().join("\n");
    (client, request)
}

#[test]
fn a_caster_of_version_2_is_told_the_fleets_place_and_is_called_again_and_no_log_has_the_password() {
    let site = Site::with_fleet(2);
    let _fleet = site.ready_fleet(2);
    let caster = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = format!("rtk ntrip://me:s3cret@{}/BASE", caster.local_addr().unwrap());
    let log = fs::File::create(site.path("rtk.log")).unwrap();
    let mut rtk = Process(site.command(&words).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
    for _ in 0..2 {
        let (mut client, request) = accept(&caster);
        for part in ["GET /BASE HTTP/1.1", "Ntrip-Version: Ntrip/2.0", "Authorization: Basic bWU6czNjcmV0"] {
            assert!(request.contains(part), "{request}");
        }
        client.get_mut().write_all(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n").unwrap();
        let gga = client.by_ref().lines().next().unwrap().unwrap();
        assert!(gga.starts_with("$GPGGA,") && gga.contains(",4700.0000,N,00800.0000,E,"), "{gga}");
        client.get_mut().write_all(&[b"a\r\n", &FRAME[..10], b"\r\nF\r\n", &FRAME[10..], b"\r\n"].concat()).unwrap();
    }
    await_that(|| [1, 2].iter().all(|id| corrections_sent(&site, *id) == FRAME.repeat(2)));
    site.await_status(|fleet| fleet[1]["corrections_age_s"].is_u64() && fleet[1]["rtk"] == "fixed");
    site.run("status").expect(0, "fixed    0.01");
    assert!(rtk.terminate().success());
    assert!(site.read("rtk.log").contains("trying again") && !site.read("rtk.log").contains("s3cret"));

    let caster = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = format!("rtk ntrip://me:s3cret@{}/BASE", caster.local_addr().unwrap());
    spawn(move || accept(&caster).0.get_mut().write_all(b"HTTP/1.0 401 Unauthorized\r\n"));
    for ran in [
        site.run(&words).expect(1, "refuses the user's name"),
        site.run("rtk ntrip://me:s3cret@host").expect(2, "mount"),
    ] {
        assert!(!(ran.out + &ran.err).contains("s3cret"));
    }
}

/// Real captures: each as the bytes that a base sends, and all their frames together.
fn captures() -> (Vec<u8>, Vec<u8>) {
    let folder = env::var("REFEREE_DIR").expect("this test needs real captures: set REFEREE_DIR") + "/public/rtcm/";
    let (mut stream, mut frames) = (Vec::new(), Vec::new());
    for name in ["mixed-with-nmea", "long-frame", "testglo", "GMSD7_20121014"] {
        let bytes = fs::read(format!("{folder}{name}.rtcm3")).unwrap();
        let mut at = 0;
        while at < 6000 && at + 6 <= bytes.len() {
            let length = 6 + usize::from(u16::from_be_bytes([bytes[at + 1], bytes[at + 2]]));
            let frame = bytes.get(at..at + length).filter(|frame| frame[0] == 0xD3 && length <= 1029);
            frames.extend(frame.unwrap_or_default());
            at += frame.map_or(1, <[u8]>::len);
        }
        stream.extend(&bytes[..if at < 6000 { bytes.len() } else { at }]);
    }
    assert!(frames.len() > 14_000 && stream.len() > frames.len());
    (stream, frames)
}

/// Plays the captures through RTKLIB's caster and `skein rtk`, and waits until each vehicle has `received` them.
fn play_captures(site: &Site, count: usize, received: impl Fn(usize) -> Vec<u8>) {
    let base = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut caster = Command::new("str2str");
    caster.args(["-in", &format!("tcpcli://{}", base.local_addr().unwrap()), "-out", "ntripc://me:s3cret@:2101/BASE"]);
    let _caster = Process(caster.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("this test needs str2str"));
    let mut base = base.accept().unwrap().0;
    let _rtk = site.start("rtk ntrip://me:s3cret@127.0.0.1/BASE");
    for _ in 0..60 {
        base.write_all(&FRAME).unwrap();
        sleep(Duration::from_millis(500));
        if (1..=count).all(|id| received(id).ends_with(&FRAME)) {
            break;
        }
    }
    let (stream, frames) = captures();
    for piece in stream.chunks(300) {
        base.write_all(piece).unwrap();
        sleep(Duration::from_millis(200));
    }
    for id in 1..=count {
        await_that(|| received(id).ends_with(&frames[frames.len() - 20..]));
        let bytes = received(id);
        assert!(bytes.ends_with(&[&FRAME[..], &frames].concat()), "{} bytes for {}", bytes.len(), frames.len());
        println!("vehicle {id} has all {} bytes", frames.len());
    }
}

#[test]
#[ignore = "needs root, str2str from RTKLIB, and REFEREE_DIR"]
fn the_referees_captures_pass_a_real_caster_byte_for_byte() {
    if !namespace::enter_as_root(&["str2str"], module_path!(), "the_referees_captures_pass_a_real_caster_byte_for_byte")
    {
        return;
    }
    let site = Site::with_fleet(2);
    let _fleet = site.ready_fleet(2);
    play_captures(&site, 2, |id| corrections_sent(&site, id));
}

/// Plays a receiver on an autopilot's port, and returns what the autopilot writes to it.
fn receiver(port: TcpListener) -> Arc<Mutex<Vec<u8>>> {
    let written = Arc::new(Mutex::new(Vec::new()));
    let shared = written.clone();
    spawn(move || {
        let mut line = port.accept().unwrap().0;
        line.set_nonblocking(true).unwrap();
        for fifths in 0u32.. {
            let time = format!("12{:02}{:02}.{}0", fifths / 300 % 60, fifths / 5 % 60, fifths % 5 * 2);
            let place = "4700.0000,N,00800.0000,E";
            for body in [
                format!("GPGGA,{time},{place},1,08,1.0,10.0,M,0.0,M,,"),
                format!("GPRMC,{time},A,{place},0.0,0.0,010126,,"),
            ] {
                let sentence = format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte));
                line.write_all(sentence.as_bytes()).ok();
            }
            line.read_to_end(&mut shared.lock().unwrap()).ok();
            sleep(Duration::from_millis(200));
        }
    });
    written
}

#[test]
#[ignore = "needs str2str, REFEREE_DIR, and ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn on_sitl_three_autopilots_write_the_captures_to_their_receivers_byte_for_byte() {
    if !namespace::enter(module_path!(), "on_sitl_three_autopilots_write_the_captures_to_their_receivers_byte_for_byte")
    {
        return;
    }
    let site = Site::with_fleet(3);
    let (mut processes, mut receivers) = (Vec::new(), Vec::new());
    for id in 1..=3 {
        let port = TcpListener::bind("127.0.0.1:0").unwrap();
        let device = format!("tcpclient:{}", port.local_addr().unwrap());
        processes.push(site.sitl(id, "SERIAL4_PROTOCOL 5\nGPS2_TYPE 5\nGPS_AUTO_CONFIG 0", &["--serial4", &device]));
        processes.push(site.start(&format!("daemon --config vehicle-{id}.toml")));
        receivers.push(receiver(port));
    }
    site.run("check --fix --timeout 20");
    play_captures(&site, 3, |id| receivers[id - 1].lock().unwrap().clone());
}
