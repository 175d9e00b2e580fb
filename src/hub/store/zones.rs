//! The keep-out zones that were given over HTTP. Each change raises `hub.zones_version`.

use anyhow::{Context, Result};
use sqlx::any::AnyRow;
use sqlx::{Row, query};

use super::database::{Store, Transaction, timed};
use super::order_rows::read_json;
use crate::geometry::{Area, LatLon};

const SELECT_ZONES: &str = "SELECT name, area FROM zones ORDER BY name";

/// A keep-out zone and its name.
pub struct StoredZone {
    pub name: String,
    pub area: Area<LatLon>,
}

/// What became of a zone that was to be stored.
pub enum PutZoneResult {
    Added,
    Replaced,
    /// The zones together failed their check, for this reason.
    Refused(String),
}

impl Store {
    pub async fn zones(&self) -> Result<Vec<StoredZone>> {
        timed(query(SELECT_ZONES).fetch_all(&self.readers)).await?.iter().map(read).collect()
    }

    /// Stores a zone in place of any that has its name, if all the zones together then pass `check`.
    pub async fn put_zone(
        &self,
        zone: &StoredZone,
        check: impl Fn(&[Area<LatLon>]) -> Result<(), String>,
    ) -> Result<PutZoneResult> {
        let mut transaction = self.begin_writing().await?;
        let was_there = delete(&mut transaction, &zone.name).await?;
        let insert =
            query("INSERT INTO zones VALUES ($1, $2)").bind(&zone.name).bind(serde_json::to_string(&zone.area)?);
        timed(insert.execute(&mut *transaction)).await?;
        let rows = timed(query(SELECT_ZONES).fetch_all(&mut *transaction)).await?;
        let areas: Vec<Area<LatLon>> = rows.iter().map(|row| Ok(read(row)?.area)).collect::<Result<_>>()?;
        if let Err(cause) = check(&areas) {
            return Ok(PutZoneResult::Refused(cause));
        }
        commit_change(transaction).await?;
        Ok(if was_there { PutZoneResult::Replaced } else { PutZoneResult::Added })
    }

    /// Returns whether there was such a zone.
    pub async fn delete_zone(&self, name: &str) -> Result<bool> {
        let mut transaction = self.begin_writing().await?;
        let was_there = delete(&mut transaction, name).await?;
        if was_there {
            commit_change(transaction).await?;
        }
        Ok(was_there)
    }
}

async fn delete(transaction: &mut Transaction, name: &str) -> Result<bool> {
    let delete = query("DELETE FROM zones WHERE name = $1").bind(name);
    Ok(timed(delete.execute(&mut **transaction)).await?.rows_affected() > 0)
}

async fn commit_change(mut transaction: Transaction) -> Result<()> {
    timed(query("UPDATE hub SET zones_version = zones_version + 1").execute(&mut *transaction)).await?;
    timed(transaction.commit()).await
}

fn read(row: &AnyRow) -> Result<StoredZone> {
    let name: String = row.try_get("name")?;
    let area = read_json(row, "area").with_context(|| format!("zone {name} is damaged"))?;
    Ok(StoredZone { name, area })
}
