//! A MAVLink connection, over serial, TCP or UDP. It reconnects for ever, and never makes
//! the control loop wait.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket, lookup_host};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_serial::SerialPortBuilderExt;
use tracing::Instrument;

use super::LogOnce;
use crate::config::Endpoint;

const RETRY: Duration = Duration::from_millis(500);
/// A connection can die without a word. An autopilot sends a heartbeat every second.
const SILENCE: Duration = Duration::from_secs(5);
/// Commands that wait longer than this are stale.
const WRITE_TIME: Duration = Duration::from_secs(1);
/// A listener turns to a new sender only once the old one has been quiet this long.
const PEER_HOLD: Duration = Duration::from_secs(2);
const QUEUE: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Autopilot,
    /// It may say nothing, or not be there at all, for as long as it likes.
    GroundStation,
}

pub struct MavlinkLink {
    outgoing: mpsc::Sender<Vec<u8>>,
    incoming: mpsc::Receiver<Vec<u8>>,
}

impl MavlinkLink {
    pub fn open(endpoint: Endpoint, peer: Peer) -> Self {
        let (outgoing, to_send) = mpsc::channel(QUEUE);
        let (received, incoming) = mpsc::channel(QUEUE);
        tokio::spawn(maintain(endpoint, peer, to_send, received).in_current_span());
        Self { outgoing, incoming }
    }

    /// Drops what cannot be sent at once. Everything that matters is repeated.
    pub fn send(&self, bytes: Vec<u8>) {
        self.outgoing.try_send(bytes).ok();
    }

    pub async fn receive(&mut self) -> Option<Vec<u8>> {
        self.incoming.recv().await
    }
}

async fn maintain(
    endpoint: Endpoint,
    peer: Peer,
    mut to_send: mpsc::Receiver<Vec<u8>>,
    received: mpsc::Sender<Vec<u8>>,
) {
    let mut trouble = LogOnce::default();
    while !received.is_closed() {
        let session = async {
            let mut port = timeout(SILENCE, Port::open(&endpoint)).await.context("no answer")??;
            // What was queued while there was no connection must not be obeyed now.
            while to_send.try_recv().is_ok() {}
            let (mut buffer, mut heard) = ([0; 2048], Instant::now());
            loop {
                tokio::select! {
                    count = port.read(&mut buffer) => {
                        received.send(buffer[..count?].to_vec()).await?;
                        trouble.mended(&endpoint);
                        heard = Instant::now();
                    }
                    bytes = to_send.recv() => match bytes {
                        Some(bytes) => timeout(WRITE_TIME, port.write(&bytes)).await.context("it takes no more data")??,
                        None => return Ok(()),
                    },
                    () = sleep_until(heard + SILENCE), if peer == Peer::Autopilot => bail!("nothing received"),
                }
            }
        };
        if let Err(error) = session.await {
            trouble.failed(&endpoint, error);
            sleep(RETRY).await;
        }
    }
}

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(super) enum Port {
    Stream(Box<dyn Stream>),
    TcpIn { listener: TcpListener, client: Option<TcpStream> },
    UdpIn { socket: UdpSocket, peer: Option<(SocketAddr, Instant)> },
    UdpOut { socket: UdpSocket, peer: SocketAddr },
}

impl Port {
    pub async fn open(endpoint: &Endpoint) -> Result<Self> {
        Ok(match endpoint {
            Endpoint::Serial { path, baud } => {
                Self::Stream(Box::new(tokio_serial::new(path, *baud).open_native_async()?))
            }
            Endpoint::Tcp(address) => {
                let stream = TcpStream::connect(address).await?;
                stream.set_nodelay(true)?;
                Self::Stream(Box::new(stream))
            }
            Endpoint::TcpIn(address) => Self::TcpIn { listener: TcpListener::bind(address).await?, client: None },
            Endpoint::UdpIn(address) => Self::UdpIn { socket: UdpSocket::bind(address).await?, peer: None },
            Endpoint::UdpOut(address) => {
                let peer = lookup_host(address).await?.min_by_key(SocketAddr::is_ipv6).context("no such host")?;
                let any = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
                let socket = UdpSocket::bind(SocketAddr::new(any, 0)).await?;
                // Not connected, so that a peer which is not up yet is no error.
                Self::UdpOut { socket, peer }
            }
        })
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        match self {
            Self::Stream(stream) => {
                Some(stream.read(buffer).await?).filter(|count| *count > 0).context("closed by the other end")
            }
            Self::TcpIn { listener, client } => loop {
                tokio::select! {
                    Some(read) = async { Some(client.as_mut()?.read(buffer).await) } => match read {
                        Ok(count @ 1..) => return Ok(count),
                        _ => *client = None,
                    },
                    accepted = listener.accept() => client.insert(accepted?.0).set_nodelay(true)?,
                }
            },
            Self::UdpOut { socket, peer } => loop {
                let (count, from) = socket.recv_from(buffer).await?;
                if from == *peer {
                    return Ok(count);
                }
            },
            Self::UdpIn { socket, peer } => loop {
                let (count, from) = socket.recv_from(buffer).await?;
                if peer.is_none_or(|(known, heard)| known == from || heard.elapsed() > PEER_HOLD) {
                    *peer = Some((from, Instant::now()));
                    return Ok(count);
                }
            },
        }
    }

    pub async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.write_all(bytes).await,
            Self::TcpIn { client: Some(client), .. } => client.write_all(bytes).await,
            Self::UdpOut { socket, peer } | Self::UdpIn { socket, peer: Some((peer, _)) } => {
                socket.send_to(bytes, *peer).await.map(drop)
            }
            Self::TcpIn { client: None, .. } | Self::UdpIn { peer: None, .. } => Ok(()),
        }
    }
}
