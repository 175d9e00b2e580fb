//! Reads a GeoTIFF of elevations, in degrees or in UTM. Only the strips or tiles within the window are unpacked.

use std::io::{Read, Seek};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tiff::TiffError;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use super::window::{Cutting, Window};
use crate::geometry::{DVec2, Posts, Projection, Raster};

// These are GeoTIFF's keys, and the values of theirs that matter here.
const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC: u16 = 2;
const RASTER_TYPE: u16 = 1025;
const PIXEL_IS_POINT: u16 = 2;
const GEOGRAPHIC_SYSTEM: u16 = 2048;
const PROJECTED_SYSTEM: u16 = 3072;
const VERTICAL_SYSTEM: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;
const FEET_UNITS: [u16; 2] = [9002, 9003];
const FEET_SYSTEMS: [u16; 3] = [5702, 6360, 8228];
/// GDAL's tag for a band's scale, offset and unit, as XML.
const GDAL_METADATA: Tag = Tag::Unknown(42112);

/// The EPSG codes of the systems in degrees that are within about 2 m of WGS 84.
const DEGREE_SYSTEMS: [u16; 12] = [4326, 4979, 4258, 4937, 4269, 6318, 4617, 4283, 7844, 4167, 4674, 6668];
/// The same for UTM: the codes of the first and the last zone, the first zone's number, and whether they are southern.
const UTM_SYSTEMS: [([u16; 2], u8, bool); 8] = [
    ([32601, 32660], 1, false),
    ([32701, 32760], 1, true),
    ([25828, 25838], 28, false),
    ([26901, 26923], 1, false),
    ([6330, 6348], 1, false),
    ([28348, 28358], 48, true),
    ([7846, 7859], 46, true),
    ([31977, 31985], 17, true),
];
const M_PER_FOOT: f32 = 0.3048;
/// The most pixels that are unpacked. They take about a minute.
const MAX_PIXELS: f64 = 4e9;
const CONVERT: &str = "Convert it with: gdalwarp -t_srs EPSG:4326 -r bilinear -ot Float32 IN.tif OUT.tif";

/// `None` if the file has nothing within the window.
pub fn read(file: impl Read + Seek, window: Window) -> Result<Option<Raster>> {
    let mut tiff = Decoder::new(file).map_err(unreadable)?;
    let bands: u16 = tiff.find_tag_unsigned(Tag::SamplesPerPixel).map_err(unreadable)?.unwrap_or(1);
    ensure!(bands == 1, "it has {bands} bands, as a picture does, and elevation data has one");
    let keys = GeoKeys(tiff.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default());
    let Some(mut cutting) = Cutting::new(posts(&mut tiff, &keys)?, window) else { return Ok(None) };
    let pixels = cutting.columns.len() as f64 * cutting.rows.len() as f64;
    ensure!(
        pixels <= MAX_PIXELS,
        "it has over {MAX_PIXELS} pixels near the flight: make it coarser, with gdalwarp -tr"
    );
    let values = Values::of(&mut tiff, &keys);

    let (width, height) = tiff.chunk_dimensions();
    let (width, height) = (width.max(1) as usize, height.max(1) as usize);
    let chunks_across = (tiff.dimensions().map_err(unreadable)?.0 as usize).div_ceil(width);
    let sizes = tiff.get_tag_u64_vec(Tag::TileByteCounts).or_else(|_| tiff.get_tag_u64_vec(Tag::StripByteCounts));
    let sizes = sizes.map_err(unreadable)?;
    for down in cutting.rows.start / height..cutting.rows.end.div_ceil(height) {
        for across in cutting.columns.start / width..cutting.columns.end.div_ceil(width) {
            let index = down * chunks_across + across;
            // A sparse file leaves out what is all void.
            if *sizes.get(index).context("it is damaged or cut short")? == 0 {
                continue;
            }
            let chunk = numbers(tiff.read_chunk(index as u32).map_err(unreadable)?)?;
            let row_length = tiff.chunk_data_dimensions(index as u32).0.max(1) as usize;
            for (row, stored) in (down * height..).zip(chunk.chunks(row_length)) {
                for (column, value) in (across * width..).zip(stored) {
                    cutting.add(column, row, values.elevation_m(*value));
                }
            }
        }
    }
    Ok(Some(cutting.raster))
}

fn unreadable(error: TiffError) -> anyhow::Error {
    match error {
        TiffError::UnsupportedError(_) | TiffError::LimitsExceeded => {
            anyhow!("skein cannot read this kind of TIFF ({error}). {CONVERT}")
        }
        _ => anyhow!("it is damaged or cut short ({error})"),
    }
}

/// The directory of keys: a header, and then four numbers for each key.
struct GeoKeys(Vec<u16>);

impl GeoKeys {
    /// The value of a key that is a plain number.
    fn get(&self, key: u16) -> Option<u16> {
        let mut entries = self.0.as_chunks().0.iter().skip(1);
        entries.find_map(|&[id, stored_in, _, value]| (id == key && stored_in == 0).then_some(value))
    }

    fn projection(&self) -> Result<Projection> {
        let is_geographic = self.get(MODEL_TYPE) == Some(GEOGRAPHIC);
        let Some(code) = self.get(if is_geographic { GEOGRAPHIC_SYSTEM } else { PROJECTED_SYSTEM }) else {
            bail!("it does not say which coordinate system it is in, so it is a plain TIFF and no GeoTIFF");
        };
        if is_geographic && DEGREE_SYSTEMS.contains(&code) {
            return Ok(Projection::Degrees);
        }
        match UTM_SYSTEMS.iter().find(|([first, last], ..)| (first..=last).contains(&&code)) {
            Some(&([first, _], zone, is_south)) => Ok(Projection::Utm { zone: zone + (code - first) as u8, is_south }),
            None => bail!("its coordinate system ({code}) is neither degrees nor UTM on WGS 84. {CONVERT}"),
        }
    }
}

fn posts(tiff: &mut Decoder<impl Read + Seek>, keys: &GeoKeys) -> Result<Posts> {
    let projection = keys.projection()?;
    let [scale, tie, matrix] = [Tag::ModelPixelScaleTag, Tag::ModelTiepointTag, Tag::ModelTransformationTag]
        .map(|tag| tiff.get_tag_f64_vec(tag).unwrap_or_default());
    let (corner, step) = match (&scale[..], &tie[..], &matrix[..]) {
        (&[across, down, ..], &[column, row, _, x, y, _], _) => {
            let step = DVec2::new(across, -down);
            (DVec2::new(x, y) - DVec2::new(column, row) * step, step)
        }
        (_, _, &[across, 0.0, _, x, 0.0, down, _, y, ..]) => (DVec2::new(x, y), DVec2::new(across, down)),
        _ => bail!("its rows do not run east and west, or it does not say where it lies. {CONVERT}"),
    };
    ensure!(corner.is_finite() && step.x.is_normal() && step.y.is_normal(), "its pixels have no size");
    let first = if keys.get(RASTER_TYPE) == Some(PIXEL_IS_POINT) { corner } else { corner + step / 2.0 };
    let (columns, rows) = tiff.dimensions().map_err(unreadable)?;
    Ok(Posts { projection, first, step, columns: columns as usize, rows: rows as usize })
}

/// What the stored numbers stand for.
struct Values {
    void: Option<f32>,
    scale: f32,
    offset: f32,
    unit_m: f32,
}

impl Values {
    fn of(tiff: &mut Decoder<impl Read + Seek>, keys: &GeoKeys) -> Self {
        let metadata = tiff.get_tag_ascii_string(GDAL_METADATA).unwrap_or_default().to_lowercase();
        let item = |role: &str| Some(metadata.split_once(&format!("role=\"{role}\">"))?.1.split_once('<')?.0.trim());
        let number = |role: &str| item(role)?.parse().ok();
        let is_in_feet = keys.get(VERTICAL_UNIT).is_some_and(|unit| FEET_UNITS.contains(&unit))
            || keys.get(VERTICAL_SYSTEM).is_some_and(|system| FEET_SYSTEMS.contains(&system))
            || item("unittype").is_some_and(|unit| ["ft", "foot", "feet"].iter().any(|word| unit.contains(word)));
        Self {
            void: tiff.get_tag_ascii_string(Tag::GdalNodata).ok().and_then(|text| text.trim().parse().ok()),
            scale: number("scale").unwrap_or(1.0),
            offset: number("offset").unwrap_or(0.0),
            unit_m: if is_in_feet { M_PER_FOOT } else { 1.0 },
        }
    }

    fn elevation_m(&self, stored: f32) -> f32 {
        if self.void == Some(stored) { f32::NAN } else { (stored * self.scale + self.offset) * self.unit_m }
    }
}

fn numbers(chunk: DecodingResult) -> Result<Vec<f32>> {
    Ok(match chunk {
        DecodingResult::F32(values) => values,
        DecodingResult::F64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::F16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::U16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::U32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::I64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::U64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::U8(_) | DecodingResult::I8(_) => {
            bail!("it holds 8-bit shades, as a picture does, and no metres")
        }
    })
}
