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

#[derive(Clone)]
struct Shared(Arc<Mutex<Copter>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Copter> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct EmulatorServer {
    copters: Vec<Shared>,
    clock: Clock,
    pub ports: Vec<u16>,
}

impl EmulatorServer {
    /// Port 0 takes any that is free.
    pub async fn serve(copters: Vec<Copter>, ports: impl IntoIterator<Item = u16>) -> Result<Self> {
        let mut served = Self { copters: Vec::new(), clock: Clock::start(), ports: Vec::new() };
        for (copter, port) in copters.into_iter().zip(ports) {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.with_context(|| {
                format!("cannot listen on port {port}: is SITL or another `skein autopilot` running?")
            })?;
            let copter = Shared(Arc::new(Mutex::new(copter)));
            served.ports.push(listener.local_addr()?.port());
            served.copters.push(copter.clone());
            tokio::spawn(serve_one(copter, listener, served.clock));
        }
        Ok(served)
    }

    /// Writes the tracks, if there are any to write, until it is dropped or the disk fails.
    pub async fn record(&self, tracks: Option<Tracks<BufWriter<File>>>) -> Result<()> {
        let Some(mut tracks) = tracks else { return std::future::pending().await };
        let start = self.clock.now();
        for frame in 0u32.. {
            let at_s = f64::from(frame) * FRAME_S;
            self.clock.reach(start.after(at_s)).await;
            let truths = self.truths(self.clock.now());
            tracks.record(at_s, &truths).and_then(|()| tracks.flush()).context("cannot write the tracks")?;
        }
        Ok(())
    }

    fn truths(&self, now: Time) -> Vec<Truth> {
        self.copters.iter().map(|copter| copter.lock().truth(now)).collect()
    }
}

/// One client at a time. A new one replaces the old, which may be a daemon that died.
async fn serve_one(copter: Shared, listener: TcpListener, clock: Clock) {
    let (mut client, mut buffer) = (None::<TcpStream>, [0; 2048]);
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
            Ok((stream, _)) = listener.accept() => client = stream.set_nodelay(true).is_ok().then_some(stream),
            () = clock.reach(due) => copter.lock().handle_timeout(clock.now()),
        }
        // As on a serial line, what the other end does not take is lost.
        if let (Some(bytes), Some(stream)) = (copter.lock().poll_transmit(), &client) {
            stream.try_write(&bytes).ok();
        }
    }
}
