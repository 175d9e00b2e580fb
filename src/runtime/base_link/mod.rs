//! The connection to a source of RTK corrections. It reconnects for ever, and hands on whole RTCM frames.

mod ntrip;
mod rtcm;

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

pub use self::ntrip::Site;
use self::ntrip::{Answer, Refused, Version};
use self::rtcm::RtcmFramer;
use super::clock::unix_s;
use super::mavlink_link::{Port, READ_BUFFER_BYTES};
use crate::config::{BaseStation, Endpoint};

const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// A base sends every second, but a caster may take a while to work out its first corrections.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(20);
/// The wait before the next attempt doubles from the one to the other, since casters ban clients that hammer them.
const SHORTEST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(16);
const GGA_PERIOD: Duration = Duration::from_secs(10);
const QUEUE_LENGTH: usize = 1024;

/// What the connection has to tell.
pub enum BaseNews {
    Frame(Vec<u8>),
    /// The connection has failed for this reason, and will be tried again.
    Interrupted(String),
    /// The caster has never sent anything, and refuses for this reason. It is not asked again.
    Refused(String),
}

/// The command's end of a connection, which a task of its own keeps open.
pub struct BaseLink {
    news: mpsc::Receiver<BaseNews>,
    site: watch::Sender<Option<Site>>,
}

impl BaseLink {
    pub fn open(base: BaseStation, site: Option<Site>) -> Self {
        let (sender, news) = mpsc::channel(QUEUE_LENGTH);
        let (site, watcher) = watch::channel(site);
        let task = BaseTask { base, news: sender, site: watcher, version: Version::Two, frames: 0 };
        tokio::spawn(task.run());
        Self { news, site }
    }

    pub fn set_site(&self, site: Site) {
        self.site.send_replace(Some(site));
    }

    pub fn poll(&mut self) -> Option<BaseNews> {
        self.news.try_recv().ok()
    }
}

struct BaseTask {
    base: BaseStation,
    news: mpsc::Sender<BaseNews>,
    site: watch::Receiver<Option<Site>>,
    version: Version,
    /// How many frames have come so far.
    frames: u64,
}

impl BaseTask {
    async fn run(mut self) {
        let mut delay = SHORTEST_DELAY;
        while !self.news.is_closed() {
            let frames_before = self.frames;
            let Err(error) = self.connect_either_way().await;
            if error.is::<Refused>() && self.frames == 0 {
                self.news.send(BaseNews::Refused(error.to_string())).await.ok();
                return;
            }
            self.news.send(BaseNews::Interrupted(format!("{error:#}"))).await.ok();
            if self.frames > frames_before {
                delay = SHORTEST_DELAY;
            }
            sleep(delay).await;
            delay = (2 * delay).min(LONGEST_DELAY);
        }
    }

    /// Some casters of version 1 hang up on a request of version 2, so one that does not accept is asked the other way.
    async fn connect_either_way(&mut self) -> Result<Infallible> {
        let mut answer = Answer::default();
        let Err(error) = self.connect(&mut answer).await;
        if matches!(self.base, BaseStation::Direct(_)) || answer.is_accepted() || error.is::<Refused>() {
            return Err(error);
        }
        let tried = self.version;
        self.version = if tried == Version::Two { Version::One } else { Version::Two };
        let mut answer = Answer::default();
        let result = self.connect(&mut answer).await;
        if !answer.is_accepted() {
            self.version = tried;
        }
        result
    }

    /// Runs until the connection fails.
    async fn connect(&mut self, answer: &mut Answer) -> Result<Infallible> {
        let (endpoint, mount) = match self.base.clone() {
            BaseStation::Ntrip(mount) => (Endpoint::Tcp(mount.address.clone()), Some(mount)),
            BaseStation::Direct(endpoint) => (endpoint, None),
        };
        let mut port = timeout(OPEN_TIMEOUT, Port::open(&endpoint)).await.context("no answer")??;
        if let Some(mount) = &mount {
            port.write(ntrip::request(mount, self.version, self.gga().as_deref()).as_bytes()).await?;
        }
        let mut framer = RtcmFramer::default();
        let mut buffer = [0; READ_BUFFER_BYTES];
        let (mut last_frame, mut gga_due) = (Instant::now(), Instant::now());
        let mut has_bytes = false;
        loop {
            tokio::select! {
                count = port.read(&mut buffer) => {
                    let bytes = &buffer[..count?];
                    let stream = if mount.is_some() { answer.feed(bytes)? } else { bytes.to_vec() };
                    has_bytes |= !stream.trim_ascii().is_empty();
                    for frame in framer.feed(&stream) {
                        (last_frame, has_bytes) = (Instant::now(), false);
                        self.frames += 1;
                        self.news.send(BaseNews::Frame(frame)).await.ok().context("stopped")?;
                    }
                }
                () = sleep_until(gga_due), if answer.is_accepted() => {
                    let gga = self.gga();
                    gga_due = Instant::now() + if gga.is_some() { GGA_PERIOD } else { SHORTEST_DELAY };
                    timeout(OPEN_TIMEOUT, port.write(gga.unwrap_or_default().as_bytes())).await??;
                }
                () = sleep_until(last_frame + SILENCE_TIMEOUT) => match has_bytes {
                    true => bail!("what arrives is not RTCM 3: check the base's output, and any baud rate"),
                    false => bail!("nothing arrives"),
                },
            }
        }
    }

    fn gga(&self) -> Option<String> {
        self.site.borrow().map(|site| site.gga(unix_s()))
    }
}
