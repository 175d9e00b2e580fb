//! Line plots as SVG. They hold only numbers and fixed words.

use anyhow::Result;
use plotters::prelude::*;

use crate::geometry::{DVec2, extent};

const PALETTE: [(u8, u8, u8); 8] = [
    (0, 114, 178),
    (230, 159, 0),
    (0, 158, 115),
    (204, 121, 167),
    (86, 180, 233),
    (213, 94, 0),
    (120, 94, 240),
    (110, 110, 110),
];
pub const GUIDE: RGBColor = RGBColor(170, 176, 186);
pub const LIMIT: RGBColor = RGBColor(200, 30, 50);
const LABEL: RGBColor = RGBColor(80, 88, 100);
const GRID: RGBColor = RGBColor(234, 237, 241);
/// Room for the labels, to the left and below.
const GUTTER: [u32; 2] = [58, 42];
const MARGIN: u32 = 12;

pub fn colour(index: usize) -> RGBColor {
    let (red, green, blue) = PALETTE[index % PALETTE.len()];
    RGBColor(red, green, blue)
}

/// A line, broken wherever a point is missing.
pub struct Curve {
    pub points: Vec<Option<DVec2>>,
    pub colour: RGBColor,
    pub dashed: bool,
}

impl Curve {
    pub fn guide(points: impl IntoIterator<Item = DVec2>, colour: RGBColor) -> Self {
        Self { points: points.into_iter().map(Some).collect(), colour, dashed: true }
    }
}

pub struct Plot<'a> {
    pub size: (u32, u32),
    pub axes: [&'static str; 2],
    pub curves: &'a [Curve],
}

impl Plot<'_> {
    fn bounds(&self) -> (DVec2, DVec2) {
        let points = self.curves.iter().flat_map(|curve| curve.points.iter().flatten());
        extent(points.copied()).unwrap_or_default()
    }

    fn pixels(&self) -> DVec2 {
        DVec2::new((self.size.0 - GUTTER[0] - 2 * MARGIN).into(), (self.size.1 - GUTTER[1] - 2 * MARGIN).into())
    }

    /// At one scale along both axes, with a dot where each solid line ends.
    pub fn map(&self) -> Result<String> {
        let (low, high) = self.bounds();
        let half = self.pixels() * ((high - low).max(DVec2::splat(10.0)) / self.pixels()).max_element() * 0.54;
        self.draw((low + high) / 2.0 - half, (low + high) / 2.0 + half, &[], true)
    }

    /// From zero up, with an upright line at each of `marks_s`.
    pub fn over_time(&self, span_s: [f64; 2], marks_s: &[f64]) -> Result<String> {
        let (low, high) = self.bounds();
        let (bottom, top) = (if low.y < -1.0 { low.y } else { 0.0 }, high.y.max(0.05) * 1.08);
        self.draw(DVec2::new(span_s[0], bottom), DVec2::new(span_s[1].max(span_s[0] + 1.0), top), marks_s, false)
    }

    fn draw(&self, low: DVec2, high: DVec2, marks: &[f64], dots: bool) -> Result<String> {
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, self.size).into_drawing_area();
            let mut chart = ChartBuilder::on(&root)
                .margin(MARGIN)
                .y_label_area_size(GUTTER[0])
                .x_label_area_size(GUTTER[1])
                .build_cartesian_2d(low.x..high.x, low.y..high.y)?;
            let tidy = |value: &f64| format!("{}", crate::log::rounded(*value, 3));
            chart
                .configure_mesh()
                .x_desc(self.axes[0])
                .y_desc(self.axes[1])
                .y_labels(if dots { 10 } else { 6 })
                .x_label_formatter(&tidy)
                .y_label_formatter(&tidy)
                .label_style(("sans-serif", 15).into_font().color(&LABEL))
                .max_light_lines(0)
                .bold_line_style(GRID)
                .axis_style(GUIDE)
                .draw()?;
            for at in marks.iter().filter(|at| (low.x..=high.x).contains(*at)) {
                chart.draw_series(LineSeries::new([(*at, low.y), (*at, high.y)], LIMIT.mix(0.3)))?;
            }
            let pixel = (high - low) / self.pixels();
            for curve in self.curves {
                for run in curve.points.split(Option::is_none) {
                    let mut points: Vec<DVec2> = run.iter().flatten().copied().collect();
                    // Finer detail than this cannot be seen, and would make a large fleet's page huge.
                    points.dedup_by(|next, kept| ((*next - *kept) / pixel).length() < 2.0);
                    let (points, style) =
                        (points.into_iter().map(|point| (point.x, point.y)), curve.colour.stroke_width(2));
                    if curve.dashed {
                        chart.draw_series(DashedLineSeries::new(points, 7, 5, style))?;
                    } else {
                        chart.draw_series(LineSeries::new(points, style))?;
                    }
                }
                let end = curve.points.iter().flatten().last().filter(|_| dots && !curve.dashed);
                chart.draw_series(end.map(|end| Circle::new((end.x, end.y), 4, curve.colour.filled())))?;
            }
            root.present()?;
        }
        Ok(svg)
    }
}
