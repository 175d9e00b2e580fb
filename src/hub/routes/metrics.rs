//! The hub's figures, in Prometheus's text format. Labels hold only codes and numbers, so none needs escaping.

use std::sync::atomic::Ordering;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use crate::ground::dispatch::OrderStage;
use crate::hub::api_error::ApiError;
use crate::hub::api_state::ApiState;
use crate::hub::api_types::{Error, Vehicle, Vehicles, stage_code};
use crate::hub::store::OrderCounts;
use crate::log::rounded;
use crate::runtime::unix_s;

/// The stages that are reported even while no order is at them.
const OPEN_STAGES: [OrderStage; 10] = [
    OrderStage::Scheduled,
    OrderStage::Queued,
    OrderStage::Fetching,
    OrderStage::Loading,
    OrderStage::AwaitingClearance,
    OrderStage::EnRoute,
    OrderStage::OutOfContact,
    OrderStage::Unloading,
    OrderStage::AwaitingReceipt,
    OrderStage::NeedsPerson,
];

/// Figures for Prometheus
#[utoipa::path(get, path = "/metrics", responses(
    (status = 200, description = "Prometheus's text format", body = String, content_type = "text/plain"),
    (status = "default", description = "A refusal", body = Error),
))]
pub async fn metrics(State(api): ApiState) -> Result<impl IntoResponse, ApiError> {
    let mut page = Page::default();
    let is_dispatching = api.dispatching.load(Ordering::Relaxed);
    page.add_one("skein_hub_dispatching", "Whether this hub is the one that dispatches.", is_dispatching.into());
    let free_streams = api.stream_permits.available_permits() as f64;
    page.add_one("skein_hub_free_streams", "How many more streams of events this hub would open.", free_streams);
    page.add_orders(api.store.order_counts().await?);
    page.add_fleet(&api.store.fleet().await?.aged_to(unix_s()));
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], page.0))
}

/// The text of the answer.
#[derive(Default)]
struct Page(String);

/// One value of a metric.
struct Sample {
    /// Such as `stage="queued"`, or empty.
    labels: String,
    value: f64,
}

impl Sample {
    fn of_stage(code: &str, count: i64) -> Self {
        Self { labels: format!("stage=\"{code}\""), value: count as f64 }
    }
}

impl Page {
    fn add_orders(&mut self, mut counts: OrderCounts) {
        self.add_one("skein_orders_total", "Orders taken.", counts.taken as f64);
        let closed = [
            Sample::of_stage("delivered", counts.delivered),
            Sample::of_stage("cancelled", counts.cancelled),
            Sample::of_stage("failed", counts.failed),
        ];
        self.add("skein_orders_closed_total", "Orders that have ended, by how.", closed);
        for stage in OPEN_STAGES {
            counts.open.entry(stage_code(stage)).or_default();
        }
        let open = counts.open.iter().map(|(code, count)| Sample::of_stage(code, *count));
        self.add("skein_orders_open", "Open orders, by stage.", open);
        let age_s = counts.oldest_open_unix_s.map_or(0.0, |taken_unix_s| (unix_s() - taken_unix_s).max(0.0));
        self.add_one("skein_oldest_open_order_seconds", "The age of the oldest open order.", rounded(age_s, 1));
    }

    fn add_fleet(&mut self, Vehicles { vehicles, paused }: &Vehicles) {
        self.add_one("skein_fleet_paused", "Whether the operator has stopped the fleet.", (*paused).into());
        let of_each = |value: fn(&Vehicle) -> Option<f64>| {
            vehicles.iter().filter_map(move |vehicle| {
                Some(Sample { labels: format!("vehicle=\"{}\"", vehicle.id), value: value(vehicle)? })
            })
        };
        let ready = of_each(|vehicle| Some(vehicle.ready.into()));
        self.add("skein_vehicle_ready", "Whether the vehicle is heard, in service and fit to fly.", ready);
        let charge = of_each(|vehicle| vehicle.battery_pct.map(f64::from));
        self.add("skein_vehicle_battery_percent", "The charge, as last heard.", charge);
        self.add(
            "skein_vehicle_silent_seconds",
            "The time since the vehicle was heard.",
            of_each(|vehicle| vehicle.age_s),
        );
        let duties = vehicles.iter().filter_map(|vehicle| {
            let labels = format!("vehicle=\"{}\",duty=\"{}\"", vehicle.id, vehicle.duty.as_ref()?.code);
            Some(Sample { labels, value: 1.0 })
        });
        self.add("skein_vehicle_duty", "1 for the duty that the vehicle has.", duties);
    }

    fn add_one(&mut self, name: &str, help: &str, value: f64) {
        self.add(name, help, [Sample { labels: String::new(), value }]);
    }

    /// A metric whose name ends in `_total` is a counter, and any other is a gauge.
    fn add(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = Sample>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
        for Sample { labels, value } in samples {
            let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
            self.0 += &format!("{name}{labels} {value}\n");
        }
    }
}
