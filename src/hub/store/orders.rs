//! What any hub may do with orders: take them, read them and cancel them.

use anyhow::{Context, Result};
use sqlx::any::AnyRow;
use sqlx::{Row, query};

use super::{PendingCommand, Store};
use crate::geometry::LatLon;
use crate::ground::dispatch::{Order, OrderState, Unservable};
use crate::runtime::unix_s;

/// Word for word as in the index, or SQLite would not use that.
pub(super) const IS_OPEN: &str = "state IN ('pending', 'flying')";

#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    pub order: Order,
    pub created_unix_s: f64,
    pub updated_unix_s: f64,
}

pub struct NewOrder {
    pub from: LatLon,
    pub to: LatLon,
    pub key: Option<String>,
}

pub enum SubmitResult {
    Taken(Stored),
    /// Its key has been used before, for this one.
    Known(Stored),
    Unservable(Unservable),
    Full,
}

#[derive(Default)]
pub struct Page {
    /// By default, all.
    pub states: Vec<OrderState>,
    pub after: Option<u64>,
    pub newest_first: bool,
    pub limit: u32,
}

impl Store {
    /// All in one transaction, which is what makes many orders cheap.
    pub async fn take(
        &self,
        orders: &[&NewOrder],
        max_open: u32,
        vet: impl Fn(&NewOrder) -> Result<(), Unservable>,
    ) -> Result<Vec<SubmitResult>> {
        let mut transaction = self.writer.begin().await?;
        let counts =
            query("UPDATE hub SET id = id RETURNING last_order, open_orders").fetch_one(&mut *transaction).await?;
        let (mut id, mut open): (i64, i64) = (counts.try_get(0)?, counts.try_get(1)?);
        let (mut intakes, now_s) = (Vec::new(), unix_s());
        for new @ NewOrder { from, to, key } in orders {
            let known = match key {
                Some(key) => {
                    let find = query("SELECT * FROM deliveries WHERE idempotency_key = $1").bind(key);
                    find.fetch_optional(&mut *transaction).await?
                }
                None => None,
            };
            intakes.push(match (known, vet(new)) {
                (Some(row), _) => SubmitResult::Known(read(&row)?),
                (None, Err(why)) => SubmitResult::Unservable(why),
                (None, Ok(())) if open >= max_open.into() => SubmitResult::Full,
                (None, Ok(())) => {
                    (id, open) = (id + 1, open + 1);
                    let insert = query(
                        "INSERT INTO deliveries VALUES ($1, $2, $3, $3, 'pending', $4, $5, $6, $7, $4, $5, NULL, '[]', NULL)",
                    );
                    let insert = insert.bind(id).bind(key.clone()).bind(now_s).bind(from.lat).bind(from.lon);
                    insert.bind(to.lat).bind(to.lon).execute(&mut *transaction).await?;
                    let order = Order::new(id as u64, *from, *to);
                    SubmitResult::Taken(Stored { order, created_unix_s: now_s, updated_unix_s: now_s })
                }
            });
        }
        query("UPDATE hub SET last_order = $1, open_orders = $2")
            .bind(id)
            .bind(open)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(intakes)
    }

    pub async fn get(&self, id: u64) -> Result<Option<Stored>> {
        let row =
            query("SELECT * FROM deliveries WHERE id = $1").bind(signed(id)).fetch_optional(&self.readers).await?;
        row.as_ref().map(read).transpose()
    }

    pub async fn list(&self, page: &Page) -> Result<Vec<Stored>> {
        // Spelt out, so that PostgreSQL plans for the very state.
        let filter = match page.states[..] {
            [] => "1 = 1".into(),
            ref states if states == OrderState::OPEN => IS_OPEN.into(),
            ref states => {
                let each: Vec<String> = states.iter().map(|state| format!("state = '{}'", state.name())).collect();
                each.join(" OR ")
            }
        };
        let (sign, direction, start) = if page.newest_first { ('<', "DESC", u64::MAX) } else { ('>', "ASC", 0) };
        let sql =
            format!("SELECT * FROM deliveries WHERE ({filter}) AND id {sign} $1 ORDER BY id {direction} LIMIT $2");
        let select = query(&sql).bind(signed(page.after.unwrap_or(start))).bind(i64::from(page.limit));
        select.fetch_all(&self.readers).await?.iter().map(read).collect()
    }

    /// Does nothing to one that is closed.
    pub async fn cancel(&self, id: u64) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        query("UPDATE hub SET id = id").execute(&mut *transaction).await?;
        let sql = format!(
            "UPDATE deliveries SET state = 'cancelled', note = NULL, updated_unix_s = $2 WHERE id = $1 AND {IS_OPEN}"
        );
        if query(&sql).bind(signed(id)).bind(unix_s()).execute(&mut *transaction).await?.rows_affected() > 0 {
            query("UPDATE hub SET open_orders = open_orders - 1").execute(&mut *transaction).await?;
            PendingCommand::Cancel(id).add(&mut transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}

pub(super) fn signed(id: u64) -> i64 {
    id.try_into().unwrap_or(i64::MAX)
}

fn read(row: &AnyRow) -> Result<Stored> {
    let id: i64 = row.try_get("id")?;
    let point = |lat, lon| anyhow::Ok(LatLon { lat: row.try_get(lat)?, lon: row.try_get(lon)? });
    let read = || {
        let order = Order {
            id: id.try_into()?,
            state: OrderState::named(&row.try_get::<String, _>("state")?).context("unknown state")?,
            from: point("from_lat", "from_lon")?,
            to: point("to_lat", "to_lon")?,
            current: point("current_lat", "current_lon")?,
            vehicle: row.try_get::<Option<i64>, _>("vehicle")?.and_then(|number| number.try_into().ok()),
            fallen: serde_json::from_str(&row.try_get::<String, _>("fallen")?)?,
            note: row.try_get("note")?,
        };
        anyhow::Ok(Stored {
            order,
            created_unix_s: row.try_get("created_unix_s")?,
            updated_unix_s: row.try_get("updated_unix_s")?,
        })
    };
    read().with_context(|| format!("delivery {id} is damaged"))
}
