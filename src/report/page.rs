//! Lays the page out. It loads nothing and runs nothing, and all text from a file is escaped.

use std::collections::BTreeSet;

use anyhow::Result;
use plotters::style::RGBColor;

use super::measures::{formation_errors, least_separation};
use super::plots::{Curve, GUIDE, LIMIT, Plot, colour};
use super::{FlightData, Sample};
use crate::geometry::DVec2;
use crate::text::{minutes, printable};
use crate::vehicle::VehicleId;

const STYLE: &str = include_str!("style.css");
const WIDTH: u32 = 920;
/// More than there are colours would only mislead.
const MAX_KEYS: usize = 8;

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

fn key(colour: RGBColor, words: impl std::fmt::Display) -> String {
    format!("<span class=key><i style=\"background:rgb({},{},{})\"></i>{words}</span> ", colour.0, colour.1, colour.2)
}

fn section(title: &str, caption: &str, body: &str) -> String {
    format!("<section><h2>{title}</h2><p>{caption}</p>\n{body}</section>\n")
}

fn figure(name: &str, value: &str, remark: &str, alarm: bool) -> String {
    let class = if alarm { " class=alarm" } else { "" };
    format!("<div><dt>{name}</dt><dd{class}>{value}<small>{remark}</small></dd></div>")
}

pub fn write(story: &FlightData) -> Result<String> {
    let moments = &story.moments;
    let ids: BTreeSet<VehicleId> = moments.iter().flat_map(|moment| moment.vehicles.keys().copied()).collect();
    let span_s = [moments.first(), moments.last()].map(|moment| moment.map_or(0.0, |moment| moment.t_s));
    let each = |point: &dyn Fn(f64, &Sample) -> DVec2| -> Vec<Curve> {
        let points =
            |id| moments.iter().map(|moment| moment.vehicles.get(id).map(|own| point(moment.t_s, own))).collect();
        ids.iter()
            .enumerate()
            .map(|(index, id)| Curve { points: points(id), colour: colour(index), dashed: false })
            .collect()
    };
    let alarms_s: Vec<f64> = story.events.iter().filter(|(.., alarm)| *alarm).map(|(t_s, ..)| *t_s).collect();
    let over_time = |axis, curves: &[Curve]| {
        Plot { size: (WIDTH, 240), axes: ["seconds", axis], curves }.over_time(span_s, &alarms_s)
    };
    let curve = |values: &mut dyn Iterator<Item = Option<f64>>, colour| {
        let points = moments.iter().zip(values).map(|(moment, value)| Some(DVec2::new(moment.t_s, value?)));
        Curve { points: points.collect(), colour, dashed: false }
    };
    let keys = || ids.iter().enumerate().map(|(index, id)| key(colour(index), id)).collect::<String>();
    let vehicles = if ids.len() <= MAX_KEYS { keys() } else { String::new() };

    let (mut tracks, mut guides) = (Vec::new(), String::new());
    if let Some(chart) = &story.chart {
        tracks.push(Curve::guide(chart.route.iter().map(|point| point.truncate()), GUIDE));
        tracks.extend(
            chart.trips.iter().flat_map(|trips| &trips.lanes).map(|(from, to)| Curve::guide([*from, *to], GUIDE)),
        );
        tracks.extend(chart.fence.iter().map(|ring| Curve::guide(ring.iter().chain(ring.first()).copied(), LIMIT)));
        guides = key(GUIDE, "route") + &if chart.fence.is_empty() { String::new() } else { key(LIMIT, "fence") };
    }
    tracks.extend(each(&|_, own| own.position.truncate()));
    let map = Plot { size: (WIDTH, 560), axes: ["metres east", "metres north"], curves: &tracks }.map()?;
    let mut body = section("Tracks", &format!("{vehicles}{guides}A dot marks where each was last seen."), &map);
    let marks = if alarms_s.is_empty() { "" } else { "Upright lines are alarms." };
    let heights = each(&|t_s, own| DVec2::new(t_s, own.position.z));
    body += &section("Heights", &format!("{vehicles}{marks}"), &over_time("metres", &heights)?);

    let mut figures = figure("Vehicles", &ids.len().to_string(), "", false)
        + &figure("Duration", &minutes(span_s[1] - span_s[0]), "", false);
    let separations: Vec<_> = moments.iter().map(least_separation).collect();
    let limit_m = story.chart.as_ref().map(|chart| chart.separation_m);
    let timed = separations.iter().zip(moments).filter_map(|(least, moment)| Some(((*least)?, moment.t_s)));
    if let Some(((least_m, [a, b]), t_s)) = timed.min_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
        let remark = format!("vehicles {a} and {b}, at {t_s:.0} s");
        figures += &figure("Least separation", &format!("{least_m:.2} m"), &remark, limit_m > Some(least_m));
        let mut curves = vec![curve(&mut separations.iter().map(|least| least.map(|(least_m, _)| least_m)), colour(0))];
        curves.extend(limit_m.map(|limit_m| Curve::guide(span_s.map(|t_s| DVec2::new(t_s, limit_m)), LIMIT)));
        let caption = limit_m.map(|_| key(LIMIT, "limit")).unwrap_or_default()
            + "Between the closest two that were seen, while at least one of them flew.";
        body += &section("Least separation", &caption, &over_time("metres", &curves)?);
    }
    let errors = formation_errors(story);
    if let Some(worst_m) = errors.iter().flatten().map(|[_, worst_m]| *worst_m).reduce(f64::max) {
        let mean_m =
            errors.iter().flatten().map(|[mean_m, _]| mean_m).sum::<f64>() / errors.iter().flatten().count() as f64;
        figures +=
            &figure("Formation error, mean", &format!("{mean_m:.2} m"), &format!("at worst {worst_m:.2} m"), false);
        let curves =
            [1, 0].map(|which| curve(&mut errors.iter().map(|error| error.map(|error| error[which])), colour(which)));
        let slots = if story.chart.is_some() {
            ""
        } else {
            " Slots are inferred, and a vehicle over 2.5 m from its own is left out."
        };
        let caption = format!(
            "{}{}Each member's distance from its slot around the formation's centre.{slots}",
            key(colour(0), "mean"),
            key(colour(1), "worst")
        );
        body += &section("Formation error", &caption, &over_time("metres", &curves)?);
    }
    if !story.events.is_empty() {
        let row = |(t_s, text, alarm): &(f64, String, bool)| {
            format!(
                "<tr{}><td>{t_s:.1} s</td><td>{}</td></tr>\n",
                if *alarm { " class=alarm" } else { "" },
                escaped(text)
            )
        };
        body += &section("Events", "", &format!("<table>{}</table>", story.events.iter().map(row).collect::<String>()));
    }

    let origin =
        if story.is_truth { "true positions in a simulation" } else { "positions as the vehicles reported them" };
    let notes: String = story.notes.iter().map(|note| format!("<p>Note: {}</p>", escaped(note))).collect();
    let title = escaped(&story.title);
    Ok(format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8>\n\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=viewport content=\"width=device-width\">\n<title>Flight report: {title}</title>\n<style>\n{STYLE}</style>\n\
         <main><h1>Flight report</h1><p>{title}: {origin}.</p>{notes}\n<dl>{figures}</dl>\n{body}</main></html>\n"
    ))
}
