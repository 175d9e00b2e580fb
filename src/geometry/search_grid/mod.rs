//! A search area as square cells: which are to be searched, which a vehicle can get to, and which have been seen.
//!
//! The rows lie along the area's longest side. Paths stay within the area or, where a pad lies outside it,
//! within the convex hull of the area and the pads.

mod build;
mod coverage;
mod grid;
mod routes;
#[cfg(test)]
mod tests;
mod transects;

pub use self::build::SearchSite;
pub use self::coverage::Coverage;
pub use self::grid::SearchGrid;
pub use self::transects::Transect;
