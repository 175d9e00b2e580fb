//! Draws line plots as SVG. They hold only numbers and fixed words, so nothing in them needs escaping.

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::geometry::{DVec2, extent};
use crate::log::rounded;

/// The number of different colours that curves get.
pub const COLOURS: usize = 8;
const PALETTE: [RGBColor; COLOURS] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(120, 94, 240),
    RGBColor(110, 110, 110),
];
/// The grey of axes, routes and lanes.
pub const GUIDE: RGBColor = RGBColor(170, 176, 186);
/// The red of limits, geofences and alarms.
pub const LIMIT: RGBColor = RGBColor(200, 30, 50);
const LABEL: RGBColor = RGBColor(80, 88, 100);
const GRID: RGBColor = RGBColor(234, 237, 241);
const ALARM_OPACITY: f64 = 0.3;

/// The room for the labels to the left of a plot.
const LEFT_LABELS_PX: u32 = 58;
/// The room for the labels below a plot.
const BOTTOM_LABELS_PX: u32 = 42;
const MARGIN_PX: u32 = 12;
const FONT_PX: i32 = 15;
const LINE_PX: u32 = 2;
const DASH_PX: i32 = 7;
const DASH_GAP_PX: i32 = 5;
const DOT_RADIUS_PX: i32 = 4;
/// Points that are closer than this are drawn as one. Finer detail cannot be seen, and would make a large fleet's page
/// huge.
const FINEST_DETAIL_PX: f64 = 2.0;
const LABEL_DECIMALS: i32 = 3;

/// A map shows at least this much along each axis.
const MIN_MAP_M: f64 = 10.0;
/// The distance from a map's middle to its edge, as a share of the curves' extent. What is over a half is a border.
const MAP_HALF_SHARE: f64 = 0.54;
/// A plot against time reaches this many times as high as its highest value.
const HEADROOM: f64 = 1.08;
/// A plot against time is scaled as if its highest value were at least this.
const MIN_TOP_M: f64 = 0.05;
/// A plot against time starts at zero, unless a value is lower than this.
const BELOW_GROUND_M: f64 = -1.0;
const MIN_DURATION_S: f64 = 1.0;

/// The axes that `plotters` draws curves in.
type Axes<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// The colour of the curve with this index. The colours repeat after [`COLOURS`].
pub fn colour(index: usize) -> RGBColor {
    PALETTE[index % COLOURS]
}

/// A line through points, which is broken wherever a point is `None`.
pub struct Curve {
    points: Vec<Option<DVec2>>,
    colour: RGBColor,
    dashed: bool,
}

impl Curve {
    /// A solid line, for what was measured.
    pub fn solid(points: Vec<Option<DVec2>>, colour: RGBColor) -> Self {
        Self { points, colour, dashed: false }
    }

    /// An unbroken dashed line, for what was planned or allowed.
    pub fn guide(points: impl IntoIterator<Item = DVec2>, colour: RGBColor) -> Self {
        Self { points: points.into_iter().map(Some).collect(), colour, dashed: true }
    }

    /// Draws the line. `pixel` is the size of one pixel in the units of the two axes.
    fn draw(&self, axes: &mut Axes, pixel: DVec2) -> Result<()> {
        let style = self.colour.stroke_width(LINE_PX);
        for unbroken in self.points.split(Option::is_none) {
            let mut points: Vec<DVec2> = unbroken.iter().flatten().copied().collect();
            points.dedup_by(|next, kept| ((*next - *kept) / pixel).length() < FINEST_DETAIL_PX);
            let points = points.into_iter().map(|point| (point.x, point.y));
            if self.dashed {
                axes.draw_series(DashedLineSeries::new(points, DASH_PX, DASH_GAP_PX, style))?;
            } else {
                axes.draw_series(LineSeries::new(points, style))?;
            }
        }
        Ok(())
    }

    fn draw_end_dot(&self, axes: &mut Axes) -> Result<()> {
        if let Some(end) = self.points.iter().flatten().last() {
            axes.draw_series([Circle::new((end.x, end.y), DOT_RADIUS_PX, self.colour.filled())])?;
        }
        Ok(())
    }
}

/// Curves to draw on one pair of axes.
pub struct Plot<'a> {
    pub width_px: u32,
    pub height_px: u32,
    pub x_title: &'static str,
    pub y_title: &'static str,
    pub curves: &'a [Curve],
}

/// The part of the plane that a plot shows, and what is drawn besides its curves.
struct PlotLayout<'a> {
    /// The values at the bottom left corner.
    low: DVec2,
    /// The values at the top right corner.
    high: DVec2,
    /// The most labels along the y axis.
    y_labels: usize,
    /// The times at which to draw an upright line.
    alarms_s: &'a [f64],
    /// Whether each solid line ends in a dot.
    has_end_dots: bool,
}

impl Plot<'_> {
    /// Draws the curves at one scale along both axes, with a dot where each solid line ends.
    pub fn map(&self) -> Result<String> {
        let (low, high) = self.extent();
        let metres_per_px = ((high - low).max(DVec2::splat(MIN_MAP_M)) / self.inner_size_px()).max_element();
        let half = self.inner_size_px() * metres_per_px * MAP_HALF_SHARE;
        let middle = (low + high) / 2.0;
        self.draw(&PlotLayout {
            low: middle - half,
            high: middle + half,
            y_labels: 10,
            alarms_s: &[],
            has_end_dots: true,
        })
    }

    /// Draws the curves against time, from zero up, with an upright line at each of `alarms_s`.
    pub fn over_time(&self, start_s: f64, end_s: f64, alarms_s: &[f64]) -> Result<String> {
        let (lowest, highest) = self.extent();
        let bottom_m = if lowest.y < BELOW_GROUND_M { lowest.y } else { 0.0 };
        let low = DVec2::new(start_s, bottom_m);
        let high = DVec2::new(end_s.max(start_s + MIN_DURATION_S), highest.y.max(MIN_TOP_M) * HEADROOM);
        self.draw(&PlotLayout { low, high, y_labels: 6, alarms_s, has_end_dots: false })
    }

    /// The lowest and the highest corner of the box around all of the curves.
    fn extent(&self) -> (DVec2, DVec2) {
        let points = self.curves.iter().flat_map(|curve| curve.points.iter().flatten());
        extent(points.copied()).unwrap_or_default()
    }

    /// The width and height of the area between the axes.
    fn inner_size_px(&self) -> DVec2 {
        let width_px = self.width_px - LEFT_LABELS_PX - 2 * MARGIN_PX;
        let height_px = self.height_px - BOTTOM_LABELS_PX - 2 * MARGIN_PX;
        DVec2::new(width_px.into(), height_px.into())
    }

    fn draw(&self, layout: &PlotLayout) -> Result<String> {
        let mut svg = String::new();
        self.draw_into(&mut svg, layout)?;
        Ok(svg)
    }

    fn draw_into(&self, svg: &mut String, layout: &PlotLayout) -> Result<()> {
        let PlotLayout { low, high, .. } = *layout;
        let root = SVGBackend::with_string(svg, (self.width_px, self.height_px)).into_drawing_area();
        let mut axes = ChartBuilder::on(&root)
            .margin(MARGIN_PX)
            .y_label_area_size(LEFT_LABELS_PX)
            .x_label_area_size(BOTTOM_LABELS_PX)
            .build_cartesian_2d(low.x..high.x, low.y..high.y)?;
        let label = |value: &f64| rounded(*value, LABEL_DECIMALS).to_string();
        axes.configure_mesh()
            .x_desc(self.x_title)
            .y_desc(self.y_title)
            .y_labels(layout.y_labels)
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .label_style(("sans-serif", FONT_PX).into_font().color(&LABEL))
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(GUIDE)
            .draw()?;
        for &at_s in layout.alarms_s.iter().filter(|at_s| (low.x..=high.x).contains(*at_s)) {
            axes.draw_series(LineSeries::new([(at_s, low.y), (at_s, high.y)], LIMIT.mix(ALARM_OPACITY)))?;
        }
        let pixel = (high - low) / self.inner_size_px();
        for curve in self.curves {
            curve.draw(&mut axes, pixel)?;
            if layout.has_end_dots && !curve.dashed {
                curve.draw_end_dot(&mut axes)?;
            }
        }
        root.present()?;
        Ok(())
    }
}
