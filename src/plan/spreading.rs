//! The size of a formation that spreads out in flight, as a function of the progress.

use crate::geometry::catch_up_mps;

/// The least that a change of size takes.
const SHORTEST_S: f64 = 3.0;
/// The greatest rate of the smooth step that a change follows, as a multiple of its mean rate.
const PEAK_RATE: f64 = 1.5;

/// One smooth change of size.
#[derive(Clone, Copy, Debug)]
struct Ramp {
    from_s: f64,
    span_s: f64,
    change: f64,
}

/// The formation's size as a multiple of the plan's. The default is that of the plan, throughout.
#[derive(Clone, Debug, Default)]
pub struct Spreading {
    ramps: Vec<Ramp>,
}

impl Spreading {
    pub fn is_none(&self) -> bool {
        self.ramps.is_empty()
    }

    /// Has the size go over to `scale` from `from_s`, in a formation that reaches `radius_m` from its centre.
    pub fn add(&mut self, from_s: f64, scale: f64, radius_m: f64, speed_mps: f64) {
        let change = scale - self.last_scale();
        // A member moves outwards no faster than it may catch up, so it needs no more speed than its plan allows.
        let span_s = PEAK_RATE * change.abs() * radius_m / catch_up_mps(speed_mps);
        if change.abs() > f64::EPSILON.sqrt() {
            self.ramps.push(Ramp { from_s, span_s: span_s.max(SHORTEST_S), change });
        }
    }

    /// The size once every change is over.
    pub fn last_scale(&self) -> f64 {
        1.0 + self.ramps.iter().map(|ramp| ramp.change).sum::<f64>()
    }

    /// The progress at which every change is over.
    pub fn end_s(&self) -> f64 {
        self.ramps.iter().map(|ramp| ramp.from_s + ramp.span_s).fold(0.0, f64::max)
    }

    /// The size, and how fast it changes with the progress.
    pub fn at(&self, progress_s: f64) -> (f64, f64) {
        self.ramps.iter().fold((1.0, 0.0), |(scale, rate), ramp| {
            let done = ((progress_s - ramp.from_s) / ramp.span_s).clamp(0.0, 1.0);
            let step = done * done * (3.0 - 2.0 * done);
            (scale + ramp.change * step, rate + ramp.change * 6.0 * done * (1.0 - done) / ramp.span_s)
        })
    }
}
