//! Gives SITL the scenario's ground. SITL has hills only where a ground station answers its requests for terrain.

use mavlink::dialects::ardupilotmega::{TERRAIN_DATA_DATA, TERRAIN_REQUEST_DATA};

use crate::geometry::{DVec2, Frame, LatLon};
use crate::sim::terrain::Terrain;

/// A request is for a grid of blocks, in rows from south to north. Each block is a square of posts.
const BLOCKS: u8 = 56;
const BLOCKS_PER_ROW: u8 = 8;
const POSTS_PER_SIDE: u8 = 4;

/// The blocks that a request asks for.
pub fn answers(request: &TERRAIN_REQUEST_DATA, terrain: &Terrain, frame: Frame) -> Vec<TERRAIN_DATA_DATA> {
    let TERRAIN_REQUEST_DATA { lat, lon, grid_spacing, mask } = *request;
    let grid = Frame::new(LatLon::from_e7([lat, lon]));
    let block = |gridbit: u8| {
        let data = std::array::from_fn(|post| {
            let north = POSTS_PER_SIDE * (gridbit / BLOCKS_PER_ROW) + post as u8 / POSTS_PER_SIDE;
            let east = POSTS_PER_SIDE * (gridbit % BLOCKS_PER_ROW) + post as u8 % POSTS_PER_SIDE;
            let place = grid.to_lat_lon(DVec2::new(east.into(), north.into()) * f64::from(grid_spacing));
            terrain.elevation_m(frame.to_local(place)).round() as i16
        });
        TERRAIN_DATA_DATA { lat, lon, grid_spacing, data, gridbit }
    };
    (0..BLOCKS).filter(|bit| mask >> bit & 1 == 1).map(block).collect()
}
