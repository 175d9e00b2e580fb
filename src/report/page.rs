//! Lays out the report's page. The page loads nothing and runs nothing, and all text from a file is escaped.

use std::collections::BTreeSet;

use anyhow::Result;
use plotters::style::RGBColor;

use super::flight_data::{FlightData, LoggedEvent, VehicleSample};
use super::measures::{OUT_OF_FORMATION_M, formation_errors, least_separation};
use super::plots::{COLOURS, Curve, GUIDE, LIMIT, Plot, colour};
use crate::geometry::DVec2;
use crate::log::PlanRecord;
use crate::text::{minutes, printable};
use crate::vehicle::VehicleId;

const STYLE: &str = include_str!("style.css");
const PLOT_WIDTH_PX: u32 = 920;
const MAP_HEIGHT_PX: u32 = 560;
const TIME_PLOT_HEIGHT_PX: u32 = 240;

impl FlightData {
    /// The whole report, as HTML.
    pub fn page(&self) -> Result<String> {
        let mut page = ReportPage::new(self);
        page.add_overview();
        page.add_tracks()?;
        page.add_heights()?;
        page.add_terrain()?;
        page.add_separation()?;
        page.add_formation_error()?;
        page.add_events();
        Ok(page.into_html())
    }
}

/// A page that is being written.
struct ReportPage<'a> {
    flight: &'a FlightData,
    /// Every vehicle that has a position. Its place in this set picks its colour.
    ids: BTreeSet<VehicleId>,
    /// The time of the first snapshot.
    start_s: f64,
    /// The time of the last snapshot.
    end_s: f64,
    alarms_s: Vec<f64>,
    /// The HTML of the headline figures so far.
    figures: String,
    /// The HTML of the sections so far.
    sections: String,
}

impl<'a> ReportPage<'a> {
    fn new(flight: &'a FlightData) -> Self {
        Self {
            flight,
            ids: flight.snapshots.iter().flat_map(|snapshot| snapshot.vehicles.keys().copied()).collect(),
            start_s: flight.snapshots.first().map_or(0.0, |snapshot| snapshot.t_s),
            end_s: flight.snapshots.last().map_or(0.0, |snapshot| snapshot.t_s),
            alarms_s: flight.events.iter().filter(|event| event.is_alarm).map(|event| event.t_s).collect(),
            figures: String::new(),
            sections: String::new(),
        }
    }

    fn add_overview(&mut self) {
        self.add_figure("Vehicles", &self.ids.len().to_string(), "", false);
        self.add_figure("Duration", &minutes(self.end_s - self.start_s), "", false);
    }

    fn add_tracks(&mut self) -> Result<()> {
        let mut curves = Vec::new();
        let mut caption = self.vehicle_legend();
        if let Some(plan) = &self.flight.plan {
            curves = plan_curves(plan);
            caption += &legend_entry(GUIDE, "route");
            if !plan.fence.is_empty() {
                caption += &legend_entry(LIMIT, "geofence");
            }
        }
        curves.extend(self.vehicle_curves(|_, sample| sample.position.truncate()));
        caption += "A dot marks where each was last seen.";
        let plot = Plot {
            width_px: PLOT_WIDTH_PX,
            height_px: MAP_HEIGHT_PX,
            x_title: "metres east",
            y_title: "metres north",
            curves: &curves,
        };
        self.add_section("Tracks", &caption, &plot.map()?);
        Ok(())
    }

    fn add_heights(&mut self) -> Result<()> {
        let curves = self.vehicle_curves(|t_s, sample| DVec2::new(t_s, sample.position.z));
        let mut caption = self.vehicle_legend();
        if !self.alarms_s.is_empty() {
            caption += "Upright lines are alarms.";
        }
        self.add_time_plot("Heights", &caption, &curves)
    }

    /// Adds the least separation, unless no two vehicles were ever seen while one of them flew.
    fn add_separation(&mut self) -> Result<()> {
        let pairs: Vec<_> = self.flight.snapshots.iter().map(least_separation).collect();
        let Some(closest) = pairs.iter().flatten().min_by(|a, b| a.apart_m.total_cmp(&b.apart_m)) else {
            return Ok(());
        };
        let limit_m = self.flight.plan.as_ref().map(|plan| plan.separation_m);
        let breaks_limit = limit_m.is_some_and(|limit_m| closest.apart_m < limit_m);
        let [one, other] = closest.ids;
        let remark = format!("vehicles {one} and {other}, at {:.0} s", closest.t_s);
        self.add_figure("Least separation", &format!("{:.2} m", closest.apart_m), &remark, breaks_limit);

        let mut curves = vec![self.time_curve(&pairs, |pair| pair.apart_m, colour(0))];
        let mut caption = String::new();
        if let Some(limit_m) = limit_m {
            curves.push(Curve::guide([DVec2::new(self.start_s, limit_m), DVec2::new(self.end_s, limit_m)], LIMIT));
            caption += &legend_entry(LIMIT, "limit");
        }
        caption += "Between the closest two that were seen, while at least one of them flew.";
        self.add_time_plot("Least separation", &caption, &curves)
    }

    /// Adds the formation error, unless there never was a formation.
    fn add_formation_error(&mut self) -> Result<()> {
        let errors = formation_errors(self.flight);
        let measured = errors.iter().flatten();
        let Some(worst_m) = measured.clone().map(|error| error.worst_m).reduce(f64::max) else { return Ok(()) };
        let mean_m = measured.clone().map(|error| error.mean_m).sum::<f64>() / measured.count() as f64;
        self.add_figure("Formation error, mean", &format!("{mean_m:.2} m"), &format!("at worst {worst_m:.2} m"), false);

        let mean_colour = colour(0);
        let worst_colour = colour(1);
        let curves = [
            self.time_curve(&errors, |error| error.worst_m, worst_colour),
            self.time_curve(&errors, |error| error.mean_m, mean_colour),
        ];
        let mut caption = legend_entry(mean_colour, "mean") + &legend_entry(worst_colour, "worst");
        caption += "Each member's distance from its slot around the formation's centre.";
        if self.flight.plan.is_none() {
            caption +=
                &format!(" Slots are inferred, and a vehicle over {OUT_OF_FORMATION_M} m from its own is left out.");
        }
        self.add_time_plot("Formation error", &caption, &curves)
    }

    fn add_events(&mut self) {
        if self.flight.events.is_empty() {
            return;
        }
        let rows: String = self.flight.events.iter().map(event_row).collect();
        self.add_section("Events", "", &format!("<table>{rows}</table>"));
    }

    /// The profile of the terrain under each vehicle, with the vehicle above it.
    fn add_terrain(&mut self) -> Result<()> {
        let samples = self.flight.snapshots.iter().flat_map(|snapshot| snapshot.vehicles.values());
        let heights = samples.filter_map(|sample| sample.over_terrain);
        let Some(lowest_m) = heights.clone().map(|over| over.terrain_m).reduce(f64::min) else { return Ok(()) };
        if let Some(least_m) = heights.filter(|over| over.is_under_way).map(|over| over.clearance_m).reduce(f64::min) {
            self.add_figure("Least clearance", &format!("{least_m:.1} m"), "over the terrain, under way", false);
        }
        let mut curves = Vec::new();
        for (index, id) in self.ids.iter().enumerate() {
            for (share, paint) in [(0.0, GUIDE), (1.0, colour(index))] {
                let points = self.flight.snapshots.iter().map(|snapshot| {
                    let over = snapshot.vehicles.get(id)?.over_terrain?;
                    Some(DVec2::new(snapshot.t_s, over.terrain_m - lowest_m + share * over.clearance_m))
                });
                curves.push(Curve::solid(points.collect(), paint));
            }
        }
        let caption = format!(
            "{}{} Heights count from {lowest_m:.0} m above sea level. Trees, masts and buildings are not in the terrain.",
            self.vehicle_legend(),
            legend_entry(GUIDE, "terrain under each")
        );
        self.add_time_plot("Terrain profile", &caption, &curves)
    }

    fn add_figure(&mut self, name: &str, value: &str, remark: &str, is_alarm: bool) {
        let class = alarm_class(is_alarm);
        self.figures += &format!("<div><dt>{name}</dt><dd{class}>{value}<small>{remark}</small></dd></div>");
    }

    fn add_section(&mut self, title: &str, caption: &str, body: &str) {
        self.sections += &format!("<section><h2>{title}</h2><p>{caption}</p>\n{body}</section>\n");
    }

    /// Adds a section that plots metres against time, and marks the alarms.
    fn add_time_plot(&mut self, title: &str, caption: &str, curves: &[Curve]) -> Result<()> {
        let plot = Plot {
            width_px: PLOT_WIDTH_PX,
            height_px: TIME_PLOT_HEIGHT_PX,
            x_title: "seconds",
            y_title: "metres",
            curves,
        };
        let svg = plot.over_time(self.start_s, self.end_s, &self.alarms_s)?;
        self.add_section(title, caption, &svg);
        Ok(())
    }

    /// A curve for each vehicle. `point` gives the point to plot for a time and the vehicle's sample at that time.
    fn vehicle_curves(&self, point: impl Fn(f64, &VehicleSample) -> DVec2) -> Vec<Curve> {
        let mut curves = Vec::new();
        for (index, id) in self.ids.iter().enumerate() {
            let snapshots = self.flight.snapshots.iter();
            let points = snapshots.map(|snapshot| Some(point(snapshot.t_s, snapshot.vehicles.get(id)?)));
            curves.push(Curve::solid(points.collect(), colour(index)));
        }
        curves
    }

    /// A curve of one value against time. `measures` has an entry for each snapshot.
    fn time_curve<T>(&self, measures: &[Option<T>], value: impl Fn(&T) -> f64, colour: RGBColor) -> Curve {
        let timed = self.flight.snapshots.iter().zip(measures);
        let points = timed.map(|(snapshot, measure)| Some(DVec2::new(snapshot.t_s, value(measure.as_ref()?))));
        Curve::solid(points.collect(), colour)
    }

    /// The colour of each vehicle. It is empty if there are more vehicles than colours, since it would mislead.
    fn vehicle_legend(&self) -> String {
        if self.ids.len() > COLOURS {
            return String::new();
        }
        self.ids.iter().enumerate().map(|(index, id)| legend_entry(colour(index), id)).collect()
    }

    fn into_html(self) -> String {
        let Self { flight, figures, sections, .. } = self;
        let source =
            if flight.is_truth { "true positions in a simulation" } else { "positions as the vehicles reported them" };
        let notes: String = flight.notes.iter().map(|note| format!("<p>Note: {}</p>", escaped(note))).collect();
        let title = escaped(&flight.title);
        format!(
            "<!doctype html>\n<html lang=en><meta charset=utf-8>\n\
             <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name=viewport content=\"width=device-width\">\n<title>Flight report: {title}</title>\n\
             <style>\n{STYLE}</style>\n\
             <main><h1>Flight report</h1><p>{title}: {source}.</p>{notes}\n\
             <dl>{figures}</dl>\n{sections}</main></html>\n"
        )
    }
}

/// The dashed lines of a plan's route, lanes and geofence.
fn plan_curves(plan: &PlanRecord) -> Vec<Curve> {
    let mut curves = vec![Curve::guide(plan.route.iter().map(|point| point.truncate()), GUIDE)];
    if let Some(free_flight) = &plan.free_flight {
        curves.extend(free_flight.lanes.iter().map(|(from, to)| Curve::guide([*from, *to], GUIDE)));
    }
    for ring in &plan.fence {
        let closed = ring.iter().chain(ring.first()).copied();
        curves.push(Curve::guide(closed, LIMIT));
    }
    curves
}

fn legend_entry(RGBColor(red, green, blue): RGBColor, words: impl std::fmt::Display) -> String {
    format!("<span class=key><i style=\"background:rgb({red},{green},{blue})\"></i>{words}</span> ")
}

fn event_row(event: &LoggedEvent) -> String {
    format!("<tr{}><td>{:.1} s</td><td>{}</td></tr>\n", alarm_class(event.is_alarm), event.t_s, escaped(&event.text))
}

/// The attribute that shows an element as an alarm. It is empty for any other element.
fn alarm_class(is_alarm: bool) -> &'static str {
    if is_alarm { " class=alarm" } else { "" }
}

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}
