//! Accepts HTTP connections, and sees to it that idle ones cannot keep a working client out.
//!
//! A connection is idle from its start, or its last answer, until the head of a request has arrived in full. It is
//! closed if that takes too long. At the limit of connections, the one that has been idle longest makes room.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, Bytes};
use hyper::body::{Frame, SizeHint};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::real_time;
use crate::runtime::LogOnce;

const MAX_CONNECTIONS: usize = 512;
const MIN_CONNECTIONS: usize = 4;
/// The open files that are left for the database, the radio and the logs.
const RESERVED_FILES: usize = 64;
const FIRST_REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// This is longer than the minute for which proxies keep an idle connection, so that they close it first.
const NEXT_REQUEST_TIMEOUT: Duration = Duration::from_secs(75);
/// The most that is buffered for a connection, which is also the longest head of a request.
const MAX_BUFFER_BYTES: usize = 64 * 1024;
const ACCEPT_RETRY_PERIOD: Duration = Duration::from_millis(50);

/// What a connection is doing.
#[derive(Clone, Copy)]
enum Activity {
    Idle { since: Instant, timeout: Duration },
    Answering,
}

/// A connection, as the loop that accepts them sees it.
struct Connection {
    activity: watch::Receiver<Activity>,
    task: JoinHandle<()>,
}

/// How many connections this process has the open files for. It raises its limit of those if it needs to, and may.
pub fn connection_limit() -> usize {
    let wanted = (MAX_CONNECTIONS + RESERVED_FILES) as nix::sys::resource::rlim_t;
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return MAX_CONNECTIONS };
    let raised = wanted.min(hard);
    let files = if soft < raised && setrlimit(Resource::RLIMIT_NOFILE, raised, hard).is_ok() { raised } else { soft };
    (files.min(wanted) as usize).saturating_sub(RESERVED_FILES).max(MIN_CONNECTIONS)
}

/// Serves up to `limit` connections at a time. It runs until it is dropped, whatever fails.
pub async fn serve(listener: TcpListener, router: Router, limit: usize) {
    let mut connections: Vec<Connection> = Vec::new();
    let mut failures = LogOnce::default();
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                failures.succeeded("accepting connections");
                make_room(&mut connections, limit).await;
                connections.push(Connection::start(stream, router.clone()));
                // The new connection reads its request before the next can crowd it out.
                tokio::task::yield_now().await;
            }
            Err(error) => {
                failures.failed("accepting connections", error);
                tokio::time::sleep(ACCEPT_RETRY_PERIOD).await;
            }
        }
    }
}

/// Returns once fewer than `limit` connections are open.
async fn make_room(connections: &mut Vec<Connection>, limit: usize) {
    loop {
        connections.retain(|connection| !connection.task.is_finished());
        if connections.len() < limit {
            return;
        }
        let idle = connections.iter().enumerate().filter_map(|(index, each)| Some((each.idle_since()?, index)));
        match idle.min() {
            Some((_, idlest)) => connections.swap_remove(idlest).close().await,
            None => tokio::time::sleep(ACCEPT_RETRY_PERIOD).await,
        }
    }
}

impl Connection {
    fn start(stream: TcpStream, router: Router) -> Self {
        stream.set_nodelay(true).ok();
        // A stream of events whose reader has stopped reading would otherwise keep its place for good.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(NEXT_REQUEST_TIMEOUT)).ok();
        let (reporter, activity) =
            watch::channel(Activity::Idle { since: Instant::now(), timeout: FIRST_REQUEST_TIMEOUT });
        let routes = TowerToHyperService::new(router);
        let service = service_fn(move |request| {
            let answering = Answering::begin(reporter.clone());
            let response = routes.call(request);
            async move { Ok::<_, Infallible>(response.await?.map(|body| AnswerBody { body, _answering: answering })) }
        });
        let served = http1::Builder::new()
            .header_read_timeout(None)
            .max_buf_size(MAX_BUFFER_BYTES)
            .serve_connection(TokioIo::new(stream), service);
        let timed_out = idle_timeout(activity.clone());
        let task = tokio::spawn(async move {
            tokio::select! {
                biased;
                _ = served => {}
                () = timed_out => {}
            }
        });
        Self { activity, task }
    }

    fn idle_since(&self) -> Option<Instant> {
        match *self.activity.borrow() {
            Activity::Idle { since, .. } => Some(since),
            Activity::Answering => None,
        }
    }

    async fn close(self) {
        self.task.abort();
        self.task.await.ok();
    }
}

/// Returns when the connection has been idle for too long.
async fn idle_timeout(mut activity: watch::Receiver<Activity>) {
    loop {
        let present = *activity.borrow_and_update();
        let changed = match present {
            Activity::Idle { since, timeout } => {
                real_time::within(timeout.saturating_sub(since.elapsed()), activity.changed()).await
            }
            Activity::Answering => Some(activity.changed().await),
        };
        if !matches!(changed, Some(Ok(()))) {
            return;
        }
    }
}

/// Marks a connection as busy for as long as it lives.
struct Answering(watch::Sender<Activity>);

impl Answering {
    fn begin(reporter: watch::Sender<Activity>) -> Self {
        reporter.send_replace(Activity::Answering);
        Self(reporter)
    }
}

impl Drop for Answering {
    fn drop(&mut self) {
        self.0.send_replace(Activity::Idle { since: Instant::now(), timeout: NEXT_REQUEST_TIMEOUT });
    }
}

/// The body of an answer. Its connection is busy until the body has ended, which a stream of events may never do.
struct AnswerBody {
    body: Body,
    _answering: Answering,
}

impl hyper::body::Body for AnswerBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
