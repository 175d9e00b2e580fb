//! What any hub may do with orders: take them, read them, cancel them, and pass on a person's word.

use anyhow::Result;
use sqlx::{Row, query};

use super::commands::PendingCommand;
use super::database::{Store, Transaction, timed};
use super::events;
use super::order_changes::store_changes;
use super::order_rows::{IS_OPEN, StoredOrder, signed};
use crate::ground::dispatch::{Confirmation, Order, OrderState, Unservable};
use crate::runtime::unix_s;

/// An order that is yet to be stored.
pub struct NewOrder {
    /// Its id is replaced when it is stored.
    pub order: Order,
    /// The customer's idempotency key.
    pub key: Option<String>,
}

/// What became of a new order.
pub enum SubmitResult {
    Accepted(StoredOrder),
    /// The order's key has been used before, for this stored order.
    Repeated(StoredOrder),
    Unservable(Unservable),
    /// Too many orders are open.
    Full,
}

/// What became of a person's word.
pub enum ConfirmResult {
    /// The word is stored for the dispatcher.
    Accepted(StoredOrder),
    /// The word cannot be true of the order at its stage.
    WrongStage(StoredOrder),
    NoSuchOrder,
}

/// Selects one page of orders.
#[derive(Default)]
pub struct OrderQuery {
    /// The states to list. If there are none, all are listed.
    pub states: Vec<OrderState>,
    pub reference: Option<String>,
    /// The id of the last order on the page before.
    pub after: Option<u64>,
    pub newest_first: bool,
    pub limit: u32,
}

impl Store {
    /// Stores the orders that pass `check`, and returns a result for each. All share one transaction, which is what
    /// makes many orders cheap.
    pub async fn submit(
        &self,
        orders: &[&NewOrder],
        max_open: u32,
        check: impl Fn(&Order) -> Result<(), Unservable>,
    ) -> Result<Vec<SubmitResult>> {
        let mut transaction = self.begin_writing().await?;
        let counts = timed(query("SELECT last_order, open_orders FROM hub").fetch_one(&mut *transaction)).await?;
        let mut last_id: i64 = counts.try_get(0)?;
        let mut open: i64 = counts.try_get(1)?;
        let now_s = unix_s();
        let mut results = Vec::new();
        let mut records = Vec::new();
        for NewOrder { order, key } in orders {
            let result = if let Some(first) = find_by_key(&mut transaction, key.as_deref()).await? {
                SubmitResult::Repeated(first)
            } else if let Err(why) = check(order) {
                SubmitResult::Unservable(why)
            } else if open >= i64::from(max_open) {
                SubmitResult::Full
            } else {
                last_id += 1;
                open += 1;
                let order = Order { id: last_id.try_into()?, ..order.clone() };
                let stored = StoredOrder { order, created_unix_s: now_s, updated_unix_s: now_s };
                stored.insert(&mut transaction, key.clone()).await?;
                records.push(stored.clone().into());
                SubmitResult::Accepted(stored)
            };
            results.push(result);
        }
        events::append(&mut transaction, &records).await?;
        let update = query("UPDATE hub SET last_order = $1, open_orders = $2").bind(last_id).bind(open);
        timed(update.execute(&mut *transaction)).await?;
        timed(transaction.commit()).await?;
        Ok(results)
    }

    pub async fn get(&self, id: u64) -> Result<Option<StoredOrder>> {
        let select = query("SELECT * FROM deliveries WHERE id = $1").bind(signed(id));
        timed(select.fetch_optional(&self.readers)).await?.as_ref().map(StoredOrder::read).transpose()
    }

    pub async fn list(&self, page: &OrderQuery) -> Result<Vec<StoredOrder>> {
        // The states are spelt out and not bound, so that PostgreSQL plans for those very states.
        let of_states = match page.states[..] {
            [] => "1 = 1".into(),
            ref states if states == OrderState::OPEN => IS_OPEN.into(),
            ref states => {
                let each: Vec<String> = states.iter().map(|state| format!("state = '{}'", state.name())).collect();
                each.join(" OR ")
            }
        };
        let of_reference = if page.reference.is_some() { "reference = $3" } else { "1 = 1" };
        let onwards = if page.newest_first { "id < $1 ORDER BY id DESC" } else { "id > $1 ORDER BY id ASC" };
        let sql = format!("SELECT * FROM deliveries WHERE ({of_states}) AND {of_reference} AND {onwards} LIMIT $2");
        let before_all = if page.newest_first { u64::MAX } else { 0 };
        let mut select = query(&sql).bind(signed(page.after.unwrap_or(before_all))).bind(i64::from(page.limit));
        if let Some(reference) = &page.reference {
            select = select.bind(reference);
        }
        timed(select.fetch_all(&self.readers)).await?.iter().map(StoredOrder::read).collect()
    }

    /// Cancels an open order, and tells the dispatcher. It does nothing to a closed order.
    pub async fn cancel(&self, id: u64) -> Result<()> {
        let mut transaction = self.begin_writing().await?;
        if let Some(StoredOrder { order, .. }) = StoredOrder::select(&mut transaction, &[id]).await?.pop()
            && order.state.is_open()
        {
            let cancelled = Order { state: OrderState::Cancelled, note: None, ..order };
            store_changes(&mut transaction, &[&cancelled]).await?;
            PendingCommand::Cancel(id).insert(&mut transaction).await?;
        }
        timed(transaction.commit()).await
    }

    /// Stores a person's word for the dispatcher, if it fits the order's stage.
    pub async fn confirm(&self, id: u64, confirmation: Confirmation) -> Result<ConfirmResult> {
        let mut transaction = self.begin_writing().await?;
        let result = match StoredOrder::select(&mut transaction, &[id]).await?.pop() {
            None => ConfirmResult::NoSuchOrder,
            Some(stored) if !stored.order.accepts(&confirmation) => ConfirmResult::WrongStage(stored),
            Some(stored) => {
                PendingCommand::Confirm { order: id, confirmation }.insert(&mut transaction).await?;
                ConfirmResult::Accepted(stored)
            }
        };
        timed(transaction.commit()).await?;
        Ok(result)
    }
}

/// The stored order that has this idempotency key, if there is a key.
async fn find_by_key(transaction: &mut Transaction, key: Option<&str>) -> Result<Option<StoredOrder>> {
    let Some(key) = key else { return Ok(None) };
    let select = query("SELECT * FROM deliveries WHERE idempotency_key = $1").bind(key);
    timed(select.fetch_optional(&mut **transaction)).await?.as_ref().map(StoredOrder::read).transpose()
}
