//! Opens the hub's database, brings its schema up to date, and limits how long a query may take.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use futures_util::future::BoxFuture;
use sqlx::any::AnyPoolOptions;
use sqlx::error::BoxDynError;
use sqlx::migrate::{MigrateError, Migration, MigrationSource, MigrationType, Migrator};
use sqlx::{Any, AnyConnection, AnyPool, Connection, Executor, query};

use super::sqlite_file::SqliteFile;
use crate::hub::real_time::within;

/// The schema's migrations, from version 1 on. Never edit one that has been released: add another.
const MIGRATIONS: [&str; 2] = [include_str!("../migrations/0001.sql"), include_str!("../migrations/0002.sql")];
const MAX_READERS: u32 = 4;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The hub gives a query up after this long. A database that still answers gives it up sooner, after 5 s.
const QUERY_TIMEOUT: Duration = Duration::from_secs(8);
/// A connection to PostgreSQL that takes longer than this to answer a ping is replaced.
const PING_TIMEOUT: Duration = Duration::from_secs(2);
/// These make SQLite flush each commit to disk, let readers work beside the writer, and limit the wait for a lock.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";
/// These make PostgreSQL flush each commit, end a frozen hub's transaction so that another hub can take over, and end
/// a query that is stuck.
const POSTGRES_SETTINGS: &str =
    "SET synchronous_commit = on; SET idle_in_transaction_session_timeout = '3s'; SET statement_timeout = '5s'";

pub(super) type Transaction = sqlx::Transaction<'static, Any>;

/// The connections to the hub's database. Its clones share them.
#[derive(Clone)]
pub struct Store {
    /// This pool has a single connection.
    pub(super) writer: AnyPool,
    pub(super) readers: AnyPool,
    /// `None` on PostgreSQL.
    _file: Option<Arc<SqliteFile>>,
}

/// Gives `MIGRATIONS` to sqlx.
#[derive(Debug)]
struct Migrations;

impl MigrationSource<'static> for Migrations {
    fn resolve(self) -> BoxFuture<'static, Result<Vec<Migration>, BoxDynError>> {
        let migrations = (1..)
            .zip(MIGRATIONS)
            .map(|(version, sql)| Migration::new(version, "skein".into(), MigrationType::Simple, sql.into(), false))
            .collect();
        Box::pin(async move { Ok(migrations) })
    }
}

impl Store {
    /// `database` is a path or a URL. The schema is made, or brought up to date.
    pub async fn open(database: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let opened = match database.split_once("://") {
            Some(("postgres" | "postgresql", _)) => Self::open_postgres(database).await,
            Some(("sqlite", path)) => Self::open_sqlite(path).await,
            Some((scheme, _)) => bail!("a database is a file or a postgres:// URL, not {scheme}://"),
            None => Self::open_sqlite(database.strip_prefix("sqlite:").unwrap_or(database)).await,
        };
        opened.with_context(|| format!("cannot open the database {}", without_secrets(database)))
    }

    async fn open_sqlite(path: &str) -> Result<Self> {
        let file = SqliteFile::lock(path).await?;
        let url = file.url();
        migrate(&url, SQLITE_SETTINGS).await?;
        Self::with_pools(&url, pool_options(SQLITE_SETTINGS), Some(file))
    }

    async fn open_postgres(url: &str) -> Result<Self> {
        // A migration of many orders may take longer than any query.
        migrate(url, &format!("{POSTGRES_SETTINGS}; SET statement_timeout = 0")).await?;
        // Without this ping, a connection whose server has vanished would keep its place until TCP gave up.
        let options = pool_options(POSTGRES_SETTINGS).after_release(|connection, _| {
            Box::pin(async move {
                let answer = within(PING_TIMEOUT, connection.ping()).await;
                answer.unwrap_or(Err(sqlx::Error::PoolTimedOut)).map(|()| true)
            })
        });
        Self::with_pools(url, options, None)
    }

    fn with_pools(url: &str, options: AnyPoolOptions, file: Option<SqliteFile>) -> Result<Self> {
        let writer = options.clone().max_connections(1).connect_lazy(url)?;
        let readers = options.max_connections(MAX_READERS).connect_lazy(url)?;
        Ok(Self { writer, readers, _file: file.map(Arc::new) })
    }

    /// Begins a transaction, and takes the lock that all writers share.
    pub(super) async fn begin_writing(&self) -> Result<Transaction> {
        let mut transaction = timed(self.writer.begin()).await?;
        timed(query("UPDATE hub SET id = id").execute(&mut *transaction)).await?;
        Ok(transaction)
    }
}

/// Waits for the database's answer, but not for longer than `QUERY_TIMEOUT`.
pub(super) async fn timed<T>(request: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    match within(QUERY_TIMEOUT, request).await {
        // The error's sources only repeat it, so they are left out.
        Some(answer) => answer.map_err(|error| anyhow!("{error}")),
        None => bail!("the database gave no answer in {} s", QUERY_TIMEOUT.as_secs()),
    }
}

/// Each connection runs the statements in `settings` first.
fn pool_options(settings: &'static str) -> AnyPoolOptions {
    AnyPoolOptions::new()
        .acquire_timeout(CONNECT_TIMEOUT)
        .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }))
}

async fn migrate(url: &str, settings: &str) -> Result<()> {
    // This connection is made without a pool, which would retry until it timed out and then not say why.
    let mut connection = timed(AnyConnection::connect(url)).await?;
    timed(connection.execute(settings)).await?;
    match Migrator::new(Migrations).await?.run(&mut connection).await {
        Ok(()) => timed(connection.close()).await,
        Err(MigrateError::VersionMissing(version)) => {
            bail!("its schema has version {version}, and this skein reads up to {}: upgrade it", MIGRATIONS.len())
        }
        Err(error) => bail!("{error}"),
    }
}

/// A database's URL without its user, password and parameters. A path is returned as it is.
pub fn without_secrets(database: &str) -> String {
    let Some((scheme, rest)) = database.split_once("://") else { return database.into() };
    let after_user = rest.rsplit('@').next().unwrap_or_default();
    let before_parameters = after_user.split('?').next().unwrap_or_default();
    format!("{scheme}://{before_parameters}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_query_that_is_never_answered_fails() {
        let error = timed(std::future::pending::<sqlx::Result<()>>()).await.unwrap_err();
        assert_eq!(error.to_string(), "the database gave no answer in 8 s");
    }
}
