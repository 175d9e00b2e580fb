//! The operator's limits, which every plan keeps to.

/// The limits on a formation or a free flight.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The least distance between any two vehicles.
    pub separation_m: f64,
    /// The greatest height above the take-off ground.
    pub ceiling_m: f64,
    /// The furthest that the first point of a flight may be from the fleet. It catches a wrong file or a typing error.
    pub max_start_distance_m: f64,
}
