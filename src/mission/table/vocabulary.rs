//! The words that skein understands in the title of a column, and the units that they name.

/// A list of words in lower case.
pub type WordList = &'static [&'static str];
/// The spellings of each unit, without spaces or strokes, and the unit's size.
pub type Units = &'static [(WordList, f64)];

pub const LATITUDE: WordList = &["lat", "latitude", "latitud"];
pub const LONGITUDE: WordList = &["lon", "lng", "long", "longitude", "longitud"];
pub const HEIGHT: WordList = &["alt", "altitude", "altitud", "altura", "height", "hgt"];
pub const ELEVATION: WordList = &["ele", "elev", "elevation"];
pub const SPEED: WordList = &["speed"];
pub const WAIT: WordList = &["wait", "delay", "hold"];
/// These name a wait only with a unit or a word of [`DURATION`]. Alone, they may head a yes or a no.
pub const HOVER: WordList = &["hover", "loiter", "dwell", "pause", "stay"];
pub const DURATION: WordList = &["time", "duration"];
pub const SHAPE: WordList = &["wkt", "geometry", "geom"];

/// Words that change nothing in a title.
pub const FILLER: WordList = &[
    "flight",
    "flying",
    "fly",
    "cruise",
    "cruising",
    "wp",
    "wpt",
    "waypoint",
    "point",
    "pos",
    "position",
    "location",
    "drone",
    "uav",
    "aircraft",
    "vehicle",
    "osd",
    "the",
    "at",
    "of",
    "coord",
    "coordinate",
    "value",
];
/// Words for what was asked for. Such a column gives way to a plain one, which may hold what was flown.
pub const PLANNED: WordList = &["target", "desired", "planned", "mission"];
/// Words that may or may not make a place or a height the vehicle's. Such a column gives way to a plain one too.
pub const OF_THE_JOB: WordList = &["photo", "sensor", "survey", "vertical", "up"];
pub const RECEIVER: WordList = &["gps", "gnss", "rtk"];
/// Words that make a column about something other than the waypoint.
pub const SOMETHING_ELSE: WordList = &[
    "poi",
    "roi",
    "error",
    "err",
    "accuracy",
    "acc",
    "sigma",
    "std",
    "sd",
    "rms",
    "variance",
    "max",
    "maximum",
    "minimum",
    "limit",
    "rate",
    "diff",
    "delta",
    "offset",
    "change",
    "gain",
    "tree",
    "canopy",
    "building",
    "obstacle",
    "mast",
    "tower",
    "pole",
    "antenna",
    "image",
    "gimbal",
    "sonar",
    "rtl",
    "rth",
    "dem",
    "dsm",
    "dtm",
    "srtm",
    "separation",
    "undulation",
    "wind",
    "climb",
    "descent",
    "angle",
];

pub const SEA: WordList = &[
    "amsl",
    "msl",
    "asl",
    "masl",
    "mamsl",
    "hmsl",
    "sea",
    "sealevel",
    "orthometric",
    "ortho",
    "egm96",
    "egm2008",
    "navd88",
];
pub const ELLIPSOID: WordList = &["ellipsoid", "ellipsoidal", "ellip", "hae"];
pub const WGS_84: WordList = &["wgs", "wgs84", "epsg4326"];
/// Each of these names a datum by itself.
pub const ABOVE_TERRAIN: WordList = &["agl"];
pub const ABOVE_TAKE_OFF: WordList = &["ato", "ahl"];
/// Each of these names a datum after a word of [`ABOVE`] or [`RELATIVE`], and else a place that has a height.
pub const GROUND: WordList = &["ground", "terrain", "surface"];
pub const TAKE_OFF: WordList = &["home", "takeoff", "launch", "start"];
pub const GEOID: WordList = &["geoid"];
pub const ABOVE: WordList = &["above", "over", "from", "to"];
pub const RELATIVE: WordList = &["rel", "relative"];
pub const ABSOLUTE: WordList = &["abs", "absolute"];
/// The rest of a datum's name, as in "mean sea level" and "hMSL".
pub const DATUM_FILLER: WordList = &["mean", "level", "h"];
pub const MODE: WordList = &["mode", "type", "frame", "ref", "reference", "datum"];
pub const UNIT: WordList = &["unit", "units", "uom"];

pub const DEGREES: WordList = &["deg", "degree", "degrees", "d", "dd", "dec", "decimal", "grados"];
pub const WITH_MINUTES: WordList = &["dms", "dm", "ddm", "dmm"];
pub const MINUTES: WordList = &["min", "mins", "minute", "minutes", "m"];
pub const SECONDS: WordList = &["sec", "secs", "second", "seconds"];
pub const HEMISPHERE: WordList = &["hemisphere", "hemi", "hem", "ref", "dir", "direction", "indicator", "ns", "ew"];

const FOOT_M: f64 = 0.3048;
const HOUR_S: f64 = 3600.0;
pub const ANGLES_DEG: Units = &[(&["e7", "1e7"], 1e-7), (&["rad", "radian", "radians"], 180.0 / std::f64::consts::PI)];
pub const LENGTHS_M: Units = &[
    (&["m", "meter", "meters", "metre", "metres", "metros", "mts"], 1.0),
    (&["cm", "centimeter", "centimeters", "centimetre", "centimetres"], 0.01),
    (&["mm", "millimeter", "millimeters", "millimetre", "millimetres"], 0.001),
    (&["dm"], 0.1),
    (&["km"], 1000.0),
    (&["ft", "foot", "feet"], FOOT_M),
    (&["inch", "inches"], FOOT_M / 12.0),
    (&["yd", "yard", "yards"], 3.0 * FOOT_M),
];
pub const SPEEDS_MPS: Units = &[
    (&["ms", "mps", "msec", "ms1", "meterspersecond", "metrespersecond"], 1.0),
    (&["cms", "cmps"], 0.01),
    (&["kmh", "kph", "kmph", "kmhr"], 1000.0 / HOUR_S),
    (&["mph"], 5280.0 * FOOT_M / HOUR_S),
    (&["kt", "kts", "kn", "knot", "knots"], 1852.0 / HOUR_S),
    (&["fts", "fps", "ftsec"], FOOT_M),
];
pub const TIMES_S: Units = &[
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["ms", "msec", "millis", "millisecond", "milliseconds"], 0.001),
    (&["min", "mins", "minute", "minutes"], 60.0),
];

/// The size of the unit with this spelling, or `None` if it is not among `units`.
pub fn unit_size(units: Units, spelling: &str) -> Option<f64> {
    units.iter().find(|(spellings, _)| spellings.contains(&spelling)).map(|(_, size)| *size)
}
