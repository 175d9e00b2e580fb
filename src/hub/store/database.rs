//! Opens the hub's database, and brings its schema up to date.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use futures_util::future::BoxFuture;
use sqlx::any::AnyPoolOptions;
use sqlx::error::BoxDynError;
use sqlx::migrate::{MigrateError, Migration, MigrationSource, MigrationType, Migrator};
use sqlx::{AnyConnection, AnyPool, Connection, Executor};

/// The schema's migrations, from version 1 on. Never edit one that has been released: add another.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/0001.sql")];
const MAX_READERS: u32 = 4;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// These make SQLite flush each commit to disk, and let readers work beside the writer.
const SQLITE_SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";
/// These make PostgreSQL flush each commit, and end a frozen hub's transaction so that another hub can take over.
const POSTGRES_SETTINGS: &str = "SET synchronous_commit = on; SET idle_in_transaction_session_timeout = '3s'";

/// The connections to the hub's database. Its clones share them.
#[derive(Clone)]
pub struct Store {
    /// This pool has a single connection.
    pub(super) writer: AnyPool,
    pub(super) readers: AnyPool,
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
        let connected = match database.split_once("://") {
            Some(("postgres" | "postgresql", _)) => Self::connect(database, POSTGRES_SETTINGS).await,
            Some(("sqlite", path)) => Self::connect(&sqlite_url(path)?, SQLITE_SETTINGS).await,
            Some((scheme, _)) => bail!("a database is a file or a postgres:// URL, not {scheme}://"),
            None => {
                let path = database.strip_prefix("sqlite:").unwrap_or(database);
                Self::connect(&sqlite_url(path)?, SQLITE_SETTINGS).await
            }
        };
        // The error's sources only repeat it, so they are left out.
        connected
            .map_err(|error| anyhow!("{error}"))
            .with_context(|| format!("cannot open the database {}", without_secrets(database)))
    }

    /// Each connection runs the statements in `settings` first.
    async fn connect(url: &str, settings: &'static str) -> Result<Self> {
        // The first connection is made without a pool, which would retry until it timed out and then not say why.
        let mut first = AnyConnection::connect(url).await?;
        first.execute(settings).await?;
        let options = AnyPoolOptions::new()
            .acquire_timeout(CONNECT_TIMEOUT)
            .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }));
        let writer = options.clone().max_connections(1).connect_lazy(url)?;
        migrate(&writer).await?;
        let readers = options.max_connections(MAX_READERS).connect_lazy(url)?;
        Ok(Self { writer, readers })
    }
}

async fn migrate(writer: &AnyPool) -> Result<()> {
    match Migrator::new(Migrations).await?.run(writer).await {
        Ok(()) => Ok(()),
        Err(MigrateError::VersionMissing(version)) => {
            bail!("its schema has version {version}, and this skein reads up to {}: upgrade it", MIGRATIONS.len())
        }
        Err(error) => bail!("{error}"),
    }
}

/// The URL that opens an SQLite file, and creates it if need be.
fn sqlite_url(path: &str) -> Result<String> {
    let path = path.strip_suffix("?mode=rwc").unwrap_or(path);
    if path.is_empty() || path.starts_with(":memory:") {
        bail!("the database must be a file, or orders would be lost");
    }
    let path = std::path::absolute(path)?;
    // The folder is resolved here, since a URL would resolve `..` without looking at links.
    let folder = path.parent().unwrap_or(&path);
    let folder = folder.canonicalize().with_context(|| format!("cannot keep a database in {}", folder.display()))?;
    let path = folder.join(path.file_name().unwrap_or_default());
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().copied().map(percent_encode).collect();
    Ok(format!("sqlite://{escaped}?mode=rwc"))
}

fn percent_encode(byte: u8) -> String {
    if byte == b'/' || byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") }
}

/// A database's URL without its user, password and parameters. A path is returned as it is.
pub fn without_secrets(database: &str) -> String {
    let Some((scheme, rest)) = database.split_once("://") else { return database.into() };
    let after_user = rest.rsplit('@').next().unwrap_or_default();
    let before_parameters = after_user.split('?').next().unwrap_or_default();
    format!("{scheme}://{before_parameters}")
}
