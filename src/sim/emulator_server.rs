//! Embedded autopilots in real time, each behind a TCP port on loopback as SITL is.

use std::fs::File;
use std::io::BufWriter;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};

use super::copter::{Copter, Truth};
use super::{FRAME_S, Tracks};
use crate::runtime::Clock;
use crate::time::Time;

/// A copter that both its serving task and the recorder of tracks use.
#[derive(Clone)]
struct SharedCopter(Arc<Mutex<Copter>>);

impl SharedCopter {
    fn lock(&self) -> MutexGuard<'_, Copter> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A fleet of emulated copters that daemons can connect to. Each flies in a task of its own.
pub struct EmulatorServer {
    copters: Vec<SharedCopter>,
    clock: Clock,
    /// The port of each copter, in order.
    pub ports: Vec<u16>,
}

impl EmulatorServer {
    /// Starts each copter on its port. Port 0 takes any that is free.
    pub async fn serve(copters: Vec<Copter>, ports: impl IntoIterator<Item = u16>) -> Result<Self> {
        let mut server = Self { copters: Vec::new(), clock: Clock::start(), ports: Vec::new() };
        for (copter, port) in copters.into_iter().zip(ports) {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.with_context(|| {
                format!("cannot listen on port {port}: is SITL or another `skein autopilot` running?")
            })?;
            let copter = SharedCopter(Arc::new(Mutex::new(copter)));
            server.ports.push(listener.local_addr()?.port());
            server.copters.push(copter.clone());
            tokio::spawn(serve_one(copter, listener, server.clock));
        }
        Ok(server)
    }

    /// Writes the tracks, if there are any to write, until it is dropped or the disk fails.
    pub async fn record(&self, tracks: Option<Tracks<BufWriter<File>>>) -> Result<()> {
        let Some(mut tracks) = tracks else { return std::future::pending().await };
        let start = self.clock.now();
        for frame in 0u32.. {
            let at_s = f64::from(frame) * FRAME_S;
            self.clock.sleep_until(start.after(at_s)).await;
            let truths = self.truths(self.clock.now());
            tracks.record(at_s, &truths).and_then(|()| tracks.flush()).context("cannot write the tracks")?;
        }
        Ok(())
    }

    fn truths(&self, now: Time) -> Vec<Truth> {
        self.copters.iter().map(|copter| copter.lock().truth(now)).collect()
    }
}

/// Flies one copter, for one client at a time. A new client replaces the old, which may be a daemon that died.
async fn serve_one(copter: SharedCopter, listener: TcpListener, clock: Clock) {
    let mut client: Option<TcpStream> = None;
    let mut buffer = [0; 2048];
    loop {
        let due = copter.lock().poll_timeout();
        let read = async {
            match &mut client {
                Some(stream) => stream.read(&mut buffer).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            count = read => match count {
                Ok(count @ 1..) => copter.lock().handle_bytes(clock.now(), &buffer[..count]),
                _ => client = None,
            },
            Ok((stream, _)) = listener.accept() => {
                client = if stream.set_nodelay(true).is_ok() { Some(stream) } else { None };
            }
            () = clock.sleep_until(due) => copter.lock().handle_timeout(clock.now()),
        }
        // As on a serial line, what the other end does not take is lost.
        let output = copter.lock().poll_transmit();
        if let Some(bytes) = output
            && let Some(stream) = &client
        {
            stream.try_write(&bytes).ok();
        }
    }
}
