//! A MAVLink connection, over serial, TCP or UDP. It reconnects for ever, and never makes
//! the control loop wait.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket, lookup_host};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_serial::SerialPortBuilderExt;
use tracing::Instrument;

use super::log_once::LogOnce;
use crate::config::Endpoint;

const RECONNECT_DELAY: Duration = Duration::from_millis(500);
const OPEN_TIMEOUT: Duration = Duration::from_secs(5);
/// A connection can die without an error. An autopilot sends a heartbeat every second.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(5);
/// Commands that wait longer than this to be written are stale.
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);
/// A UDP listener turns to a new sender only once the old one has been quiet this long.
const SENDER_HOLD: Duration = Duration::from_secs(2);
/// How many reads, and how many writes, may wait between the connection and the control loop.
const QUEUE_LENGTH: usize = 64;
pub(super) const READ_BUFFER_BYTES: usize = 2048;

/// What is at the other end of a link.
#[derive(Clone, Copy, PartialEq)]
pub enum FarEnd {
    /// An autopilot's silence means that the connection is dead.
    Autopilot,
    /// A ground station may say nothing, or not be there at all, for as long as it likes.
    GroundStation,
}

/// The control loop's end of a connection, which a task of its own keeps open.
pub struct MavlinkLink {
    outgoing: mpsc::Sender<Vec<u8>>,
    incoming: mpsc::Receiver<Vec<u8>>,
}

impl MavlinkLink {
    pub fn open(endpoint: Endpoint, far_end: FarEnd) -> Self {
        let (outgoing, to_send) = mpsc::channel(QUEUE_LENGTH);
        let (received, incoming) = mpsc::channel(QUEUE_LENGTH);
        let task = LinkTask { endpoint, far_end, to_send, received, failures: LogOnce::default() };
        tokio::spawn(task.run().in_current_span());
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

/// The connection's end of a [`MavlinkLink`].
struct LinkTask {
    endpoint: Endpoint,
    far_end: FarEnd,
    to_send: mpsc::Receiver<Vec<u8>>,
    received: mpsc::Sender<Vec<u8>>,
    failures: LogOnce,
}

impl LinkTask {
    async fn run(mut self) {
        while !self.received.is_closed() {
            if let Err(error) = self.connect_and_relay().await {
                self.failures.failed(&self.endpoint, error);
                sleep(RECONNECT_DELAY).await;
            }
        }
    }

    /// Runs until the connection fails or the link is dropped.
    async fn connect_and_relay(&mut self) -> Result<()> {
        let mut port = timeout(OPEN_TIMEOUT, Port::open(&self.endpoint)).await.context("no answer")??;
        // What was queued while there was no connection must not be obeyed now.
        while self.to_send.try_recv().is_ok() {}
        let mut buffer = [0; READ_BUFFER_BYTES];
        let mut last_heard = Instant::now();
        loop {
            tokio::select! {
                count = port.read(&mut buffer) => {
                    self.received.send(buffer[..count?].to_vec()).await?;
                    self.failures.succeeded(&self.endpoint);
                    last_heard = Instant::now();
                }
                bytes = self.to_send.recv() => {
                    let Some(bytes) = bytes else { return Ok(()) };
                    timeout(WRITE_TIMEOUT, port.write(&bytes)).await.context("it takes no more data")??;
                }
                () = sleep_until(last_heard + SILENCE_TIMEOUT), if self.far_end == FarEnd::Autopilot => {
                    bail!("nothing received");
                }
            }
        }
    }
}

/// A serial port or a TCP connection.
pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// An open [`Endpoint`].
pub(super) enum Port {
    Stream(Box<dyn Stream>),
    /// A TCP listener, which serves its newest client.
    TcpIn {
        listener: TcpListener,
        client: Option<TcpStream>,
    },
    /// A UDP listener, which answers whoever sends to it.
    UdpIn {
        socket: UdpSocket,
        sender: Option<UdpSender>,
    },
    /// A UDP socket that talks to one address, and ignores all others.
    UdpOut {
        socket: UdpSocket,
        remote: SocketAddr,
    },
}

/// Whom a UDP listener is talking to.
#[derive(Clone, Copy)]
pub(super) struct UdpSender {
    address: SocketAddr,
    last_heard: Instant,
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
            Endpoint::UdpIn(address) => Self::UdpIn { socket: UdpSocket::bind(address).await?, sender: None },
            Endpoint::UdpOut(address) => {
                let remote = lookup_host(address).await?.min_by_key(SocketAddr::is_ipv6).context("no such host")?;
                let any = if remote.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
                let socket = UdpSocket::bind(SocketAddr::new(any, 0)).await?;
                // The socket is not connected, so that a remote end which is not up yet is no error.
                Self::UdpOut { socket, remote }
            }
        })
    }

    /// Waits for bytes from the other end, and returns their count.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        match self {
            Self::Stream(stream) => {
                let count = stream.read(buffer).await?;
                ensure!(count > 0, "closed by the other end");
                Ok(count)
            }
            Self::TcpIn { listener, client } => loop {
                tokio::select! {
                    read = read_from_client(client, buffer) => match read {
                        Ok(count @ 1..) => return Ok(count),
                        _ => *client = None,
                    },
                    accepted = listener.accept() => {
                        let (stream, _) = accepted?;
                        stream.set_nodelay(true)?;
                        *client = Some(stream);
                    }
                }
            },
            Self::UdpOut { socket, remote } => loop {
                let (count, from) = socket.recv_from(buffer).await?;
                if from == *remote {
                    return Ok(count);
                }
            },
            Self::UdpIn { socket, sender } => loop {
                let (count, from) = socket.recv_from(buffer).await?;
                let is_accepted =
                    sender.is_none_or(|known| known.address == from || known.last_heard.elapsed() > SENDER_HOLD);
                if is_accepted {
                    *sender = Some(UdpSender { address: from, last_heard: Instant::now() });
                    return Ok(count);
                }
            },
        }
    }

    /// A listener that nobody has called yet drops the bytes.
    pub async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.write_all(bytes).await,
            Self::TcpIn { client: Some(client), .. } => client.write_all(bytes).await,
            Self::UdpOut { socket, remote } => socket.send_to(bytes, *remote).await.map(drop),
            Self::UdpIn { socket, sender: Some(sender) } => socket.send_to(bytes, sender.address).await.map(drop),
            Self::TcpIn { client: None, .. } | Self::UdpIn { sender: None, .. } => Ok(()),
        }
    }
}

/// Without a client, this waits for ever.
async fn read_from_client(client: &mut Option<TcpStream>, buffer: &mut [u8]) -> io::Result<usize> {
    match client {
        Some(client) => client.read(buffer).await,
        None => std::future::pending().await,
    }
}
