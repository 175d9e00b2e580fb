//! A pseudo-terminal that stands in for the serial link to an embedded autopilot.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::{JoinHandle, spawn};
use std::time::Duration;

use nix::fcntl::OFlag;
use nix::pty::{posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

/// A serial port with an autopilot behind it. It is unplugged when dropped.
pub struct SerialLink {
    path: PathBuf,
    relay: Option<(Sender<()>, JoinHandle<()>)>,
}

impl SerialLink {
    pub fn plug(path: PathBuf, autopilot: &str) -> Self {
        let port = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK).unwrap();
        unlockpt(&port).unwrap();
        let mut settings = tcgetattr(&port).unwrap();
        cfmakeraw(&mut settings);
        tcsetattr(&port, SetArg::TCSANOW, &settings).unwrap();
        let device = ptsname_r(&port).unwrap();
        Self::through(port, &device, path, autopilot, |_| [0, 0])
    }

    /// The bytes to the autopilot and from it have the bits that `spoil` gives flipped.
    pub fn through<P: Read + Write + Send + 'static>(
        mut port: P,
        device: &str,
        path: PathBuf,
        autopilot: &str,
        spoil: fn(&P) -> [u8; 2],
    ) -> Self {
        symlink(device, &path).unwrap();
        let mut stream = TcpStream::connect(autopilot).unwrap();
        stream.set_nodelay(true).and(stream.set_nonblocking(true)).unwrap();
        let (plugged, unplugged) = channel();
        let relay = spawn(move || {
            while unplugged.recv_timeout(Duration::from_millis(5)) == Err(RecvTimeoutError::Timeout) {
                let [up, down] = spoil(&port);
                pass(&mut port, &mut stream, up);
                pass(&mut stream, &mut port, down);
            }
        });
        Self { path, relay: Some((plugged, relay)) }
    }
}

fn pass(from: &mut impl Read, to: &mut impl Write, flipped: u8) {
    let mut buffer = [0; 4096];
    if let Ok(count @ 1..) = from.read(&mut buffer) {
        to.write_all(&buffer[..count].iter().map(|byte| byte ^ flipped).collect::<Vec<u8>>()).ok();
    }
}

impl Drop for SerialLink {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
        let (plugged, relay) = self.relay.take().unwrap();
        drop(plugged);
        relay.join().ok();
    }
}
