//! The hub's database: one set of queries for SQLite and PostgreSQL. A call that returns has been flushed to disk.

mod dispatching;
mod orders;

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
pub use dispatching::PendingCommand;
use futures_util::future::BoxFuture;
pub use orders::{NewOrder, Page, Stored, SubmitResult};
use sqlx::any::AnyPoolOptions;
use sqlx::error::BoxDynError;
use sqlx::migrate::{MigrateError, Migration, MigrationSource, MigrationType, Migrator};
use sqlx::{AnyPool, Executor};

/// Never edit one that has been released: add another.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/0001.sql")];
const READERS: u32 = 4;
const CONNECT: Duration = Duration::from_secs(5);
const SQLITE: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";
/// A hub that freezes inside a transaction must not keep the others from taking over.
const POSTGRES: &str = "SET synchronous_commit = on; SET idle_in_transaction_session_timeout = '3s'";

#[derive(Clone)]
pub struct Store {
    writer: AnyPool,
    readers: AnyPool,
}

#[derive(Debug)]
struct Migrations;

impl MigrationSource<'static> for Migrations {
    fn resolve(self) -> BoxFuture<'static, Result<Vec<Migration>, BoxDynError>> {
        let migration = |(version, sql): (i64, &'static str)| {
            Migration::new(version, "skein".into(), MigrationType::Simple, sql.into(), false)
        };
        Box::pin(async move { Ok((1..).zip(MIGRATIONS).map(migration).collect()) })
    }
}

impl Store {
    /// `database` is a path or a URL. The schema is made, or brought up to date.
    pub async fn open(database: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let (url, settings) = match database.split_once("://") {
            Some(("postgres" | "postgresql", _)) => (database.into(), POSTGRES),
            Some(("sqlite", path)) => (sqlite_url(path)?, SQLITE),
            Some((scheme, _)) => bail!("a database is a file or a postgres:// URL, not {scheme}://"),
            None => (sqlite_url(database.strip_prefix("sqlite:").unwrap_or(database))?, SQLITE),
        };
        let options = AnyPoolOptions::new()
            .acquire_timeout(CONNECT)
            .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }));
        let open = async {
            // A pool would retry until it timed out, and then not say why.
            let mut first = <sqlx::AnyConnection as sqlx::Connection>::connect(&url).await?;
            first.execute(settings).await?;
            let writer = options.clone().max_connections(1).connect_lazy(&url)?;
            Migrator::new(Migrations).await?.run(&writer).await.map_err(|error| match error {
                MigrateError::VersionMissing(version) => {
                    anyhow!(
                        "its schema has version {version}, and this skein reads up to {}: upgrade it",
                        MIGRATIONS.len()
                    )
                }
                error => anyhow!("{error}"),
            })?;
            anyhow::Ok(Self { writer, readers: options.max_connections(READERS).connect_lazy(&url)? })
        };
        // The error's sources only repeat it.
        let opened = open.await.map_err(|error| anyhow!("{error}"));
        opened.with_context(|| format!("cannot open the database {}", without_secrets(database)))
    }
}

fn sqlite_url(path: &str) -> Result<String> {
    let path = path.strip_suffix("?mode=rwc").unwrap_or(path);
    if path.is_empty() || path.starts_with(":memory:") {
        bail!("the database must be a file, or orders would be lost");
    }
    let path = std::path::absolute(path)?;
    let escape = |byte: &u8| match byte {
        b'/' | b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' => char::from(*byte).to_string(),

        _ => format!("%{byte:02X}"),
    };
    // A URL would resolve `..` without looking at links.
    let folder = path.parent().unwrap_or(&path);
    let folder = folder.canonicalize().with_context(|| format!("cannot keep a database in {}", folder.display()))?;
    let path = folder.join(path.file_name().unwrap_or_default());
    Ok(format!("sqlite://{}?mode=rwc", path.as_os_str().as_encoded_bytes().iter().map(escape).collect::<String>()))
}

/// A URL without its user, password and parameters.
pub fn without_secrets(database: &str) -> String {
    let Some((scheme, rest)) = database.split_once("://") else { return database.into() };
    let place = rest.rsplit('@').next().unwrap_or_default();
    format!("{scheme}://{}", place.split('?').next().unwrap_or_default())
}
