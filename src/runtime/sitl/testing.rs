//! What the tests on SITL share.

use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

use super::Sitl;
use crate::config::Endpoint;
use crate::vehicle::VehicleId;

#[allow(dead_code, reason = "the program's tests use the rest")]
#[path = "../../../tests/program/namespace.rs"]
pub mod namespace;

pub fn from_environment() -> Sitl {
    let [program, defaults] = ["ARDUCOPTER", "ARDUCOPTER_DEFAULTS"].map(|name| std::env::var(name).unwrap());
    Sitl::new(program.into(), Path::new(&defaults), 1500.0).unwrap()
}

/// Waits for an instance to listen. The link does not block.
pub fn connect(id: VehicleId) -> TcpStream {
    let deadline = Instant::now() + Duration::from_secs(30);
    let link = loop {
        match TcpStream::connect(("127.0.0.1", Endpoint::sitl_port(id))) {
            Ok(link) => break link,
            Err(error) => assert!(Instant::now() < deadline, "{error}"),
        }
        std::thread::sleep(Duration::from_millis(50));
    };
    link.set_nonblocking(true).and(link.set_nodelay(true)).unwrap();
    link
}
