//! The parameters that the embedded autopilot obeys, at the defaults of ArduCopter 4.6 under SITL. Only the
//! camera differs: each vehicle has one, as each SITL does that skein starts.

/// The least that a length, speed or acceleration counts as, in metres.
const LEAST_METRIC: f64 = 0.1;

/// One row of the parameter table.
pub struct Entry {
    pub name: &'static str,
    default: f32,
}

macro_rules! parameters {
    ($($name:ident = $default:expr,)*) => {
        /// A parameter that the embedded autopilot has. Its number is its index in [`TABLE`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(non_camel_case_types, dead_code, reason = "ArduPilot's names; some are only stored")]
        pub enum Parameter {
            $($name,)*
        }

        pub const TABLE: &[Entry] = &[$(Entry { name: stringify!($name), default: $default },)*];
    };
}

parameters! {
    ANGLE_MAX = 3000.0,
    ARMING_CHECK = 1.0,
    BATT2_FS_CRT_ACT = 0.0,
    BATT2_FS_LOW_ACT = 0.0,
    BATT3_FS_CRT_ACT = 0.0,
    BATT3_FS_LOW_ACT = 0.0,
    BATT4_FS_CRT_ACT = 0.0,
    BATT4_FS_LOW_ACT = 0.0,
    BATT_CAPACITY = 3300.0,
    BATT_CRT_MAH = 0.0,
    BATT_CRT_VOLT = 0.0,
    BATT_FS_CRT_ACT = 0.0,
    BATT_FS_LOW_ACT = 0.0,
    BATT_LOW_MAH = 0.0,
    BATT_LOW_TIMER = 10.0,
    BATT_LOW_VOLT = 10.5,
    CAM1_INTRVAL_MIN = 0.0,
    CAM1_TYPE = 1.0,
    DID_ENABLE = 0.0,
    DID_OPTIONS = 0.0,
    DISARM_DELAY = 10.0,
    FENCE_ACTION = 1.0,
    FENCE_ALT_MAX = 100.0,
    FENCE_ALT_MIN = -10.0,
    FENCE_ENABLE = 0.0,
    FENCE_MARGIN = 2.0,
    FENCE_RADIUS = 150.0,
    FENCE_TOTAL = 0.0,
    FENCE_TYPE = 7.0,
    FS_DR_ENABLE = 2.0,
    FS_EKF_ACTION = 1.0,
    FS_EKF_THRESH = 0.8,
    FS_GCS_ENABLE = 0.0,
    FS_GCS_TIMEOUT = 5.0,
    FS_OPTIONS = 16.0,
    FS_THR_ENABLE = 1.0,
    GRIP_ENABLE = 0.0,
    GUID_OPTIONS = 0.0,
    GUID_TIMEOUT = 3.0,
    LAND_ALT_LOW = 1000.0,
    LAND_SPEED = 50.0,
    LAND_SPEED_HIGH = 0.0,
    MOT_SPOOL_TIME = 0.5,
    PLND_ENABLED = 0.0,
    PSC_JERK_XY = 5.0,
    RC_OPTIONS = 32.0,
    RTL_ALT = 1500.0,
    SYSID_ENFORCE = 0.0,
    SYSID_MYGCS = 255.0,
    WPNAV_ACCEL = 250.0,
    WPNAV_ACCEL_Z = 100.0,
    WPNAV_RFND_USE = 1.0,
    WPNAV_SPEED = 1000.0,
    WPNAV_SPEED_DN = 150.0,
    WPNAV_SPEED_UP = 250.0,
    WP_NAVALT_MIN = 0.0,
}

/// One autopilot's parameters.
pub struct Parameters {
    /// In the order of [`TABLE`].
    pub values: Vec<f32>,
}

impl Parameters {
    pub fn new() -> Self {
        Self { values: TABLE.iter().map(|entry| entry.default).collect() }
    }

    pub fn index_of(name: &str) -> Option<usize> {
        TABLE.iter().position(|entry| entry.name == name)
    }

    pub fn get(&self, parameter: Parameter) -> f64 {
        self.values[parameter as usize].into()
    }

    pub fn is_on(&self, parameter: Parameter) -> bool {
        self.get(parameter) != 0.0
    }

    /// The value in metres or degrees of a parameter that is stored in hundredths and must be positive.
    pub fn metric(&self, parameter: Parameter) -> f64 {
        (self.get(parameter) / 100.0).max(LEAST_METRIC)
    }

    pub fn has_bit(&self, parameter: Parameter, bit: u32) -> bool {
        self.get(parameter) as u32 & (1 << bit) != 0
    }
}
