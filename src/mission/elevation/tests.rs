//! Holds the readers to GDAL, which writes the files and says what their heights are.

use std::process::Command;

use super::*;
use crate::geometry::LatLon;

const PLACE: LatLon = LatLon { lat: -35.4321, lon: 149.5678 };

fn gdal(folder: &Path, line: &str) -> String {
    let output = Command::new("sh").args(["-c", line]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// A tile that rises by 2 m a post to the east and by 1 m to the south, with a void at its middle.
fn folder_with_tile() -> tempfile::TempDir {
    let height =
        |index: i32| if index == 600 * 1201 + 600 { i16::MIN } else { (index % 1201 * 2 + index / 1201) as i16 };
    let folder = tempfile::tempdir().unwrap();
    let bytes: Vec<u8> = (0..1201 * 1201).flat_map(|index| height(index).to_be_bytes()).collect();
    std::fs::write(folder.path().join("S36E149.hgt"), bytes).unwrap();
    folder
}

fn elevation_m(path: PathBuf, place: LatLon) -> Result<f64> {
    let elevations = read_elevations(&[path], Window::around(place, [].into_iter(), 500.0))?;
    elevations.elevation_m(place).map_err(|lack| anyhow::anyhow!("{lack}"))
}

#[test]
fn a_tile_is_read_from_its_folder_and_a_void_a_missing_tile_and_a_cut_file_are_named() {
    let folder = folder_with_tile();
    let read = |lat, lon| elevation_m(folder.path().into(), LatLon { lat, lon });
    assert!((read(PLACE.lat, PLACE.lon).unwrap() - 1200.0 * (2.0 * 0.5678 + 0.4321)).abs() < 0.01);
    assert!(read(-35.5, 149.5).unwrap_err().to_string().contains("-35.5"));
    assert!(read(-35.5, 150.5).unwrap_err().to_string().contains("S36E150"));
    std::fs::write(folder.path().join("S36E149.hgt"), [0; 5000]).unwrap();
    assert!(read(PLACE.lat, PLACE.lon).unwrap_err().to_string().contains("S36E149.hgt"));
}

#[test]
#[ignore = "needs GDAL"]
fn what_gdal_writes_is_read_as_gdal_reads_it() {
    let folder = folder_with_tile();
    let cut = "gdal_translate -q -projwin 149.45 -35.40 149.60 -35.55";
    let utm = "gdalwarp -q -t_srs EPSG:32755 -r bilinear -tr 40 40 -ot Float32";
    let commands = [
        format!("{cut} S36E149.hgt"),
        format!("{cut} -co COMPRESS=LZW -co PREDICTOR=2 -co ENDIANNESS=BIG S36E149.hgt"),
        format!("{cut} -ot Float32 -co COMPRESS=DEFLATE -co PREDICTOR=3 -co TILED=YES S36E149.hgt"),
        format!("{cut} -ot Float64 -co COMPRESS=ZSTD -co BIGTIFF=YES -mo AREA_OR_POINT=Area S36E149.hgt"),
        format!("{cut} -of COG S36E149.hgt"),
        format!("{utm} -co COMPRESS=DEFLATE 0.tif"),
        format!("{utm} -co TILED=YES -dstnodata nan 0.tif"),
    ];
    let expected_m = elevation_m(folder.path().join("S36E149.hgt"), PLACE).unwrap();
    for (index, command) in commands.iter().enumerate() {
        gdal(folder.path(), &format!("{command} {index}.tif"));
        let ask = format!("gdallocationinfo -valonly -wgs84 {index}.tif {} {}", PLACE.lon, PLACE.lat);
        let nearest_post_m: f64 = gdal(folder.path(), &ask).trim().parse().unwrap();
        let read_m = elevation_m(folder.path().join(format!("{index}.tif")), PLACE).unwrap();
        assert!(
            (read_m - expected_m).abs() < 0.15 && (read_m - nearest_post_m).abs() <= 1.5,
            "{command}: {read_m}, not {expected_m}"
        );
        assert!(
            elevation_m(folder.path().join(format!("{index}.tif")), LatLon { lat: -35.5, lon: 149.5 }).is_err(),
            "{command}"
        );
    }
    gdal(folder.path(), "gdalwarp -q -t_srs EPSG:3857 0.tif web.tif");
    assert!(format!("{:#}", elevation_m(folder.path().join("web.tif"), PLACE).unwrap_err()).contains("gdalwarp"));
}
