//! The `[[delivery.site]]` tables.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::bounds;
use crate::geometry::LatLon;
use crate::ground::dispatch::Site;
use crate::text::printable;

const MAX_NAME_CHARS: usize = 64;
/// Every vehicle is sent all the pads, so there cannot be any number.
const MAX_PADS: usize = 2000;
/// A pad that is further than this from its site's first has been mistyped.
const MAX_SITE_M: f64 = 1000.0;

/// One site. `P` is how a pad is written.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SiteConfig<P = Place> {
    pub name: String,
    pub pads: Vec<P>,
    pub elevation_m: Option<bounds::elevation_m::Checked>,
    #[serde(default)]
    pub depot: bool,
    #[serde(default)]
    pub confirm_loading: bool,
    #[serde(default)]
    pub confirm_receipt: bool,
}

impl<P: Copy> SiteConfig<P> {
    /// The same site, with each pad converted.
    pub fn placed(&self, place: impl Fn(P) -> LatLon) -> SiteConfig {
        let Self { elevation_m, depot, confirm_loading, confirm_receipt, .. } = *self;
        let pads = self.pads.iter().map(|pad| Place(place(*pad))).collect();
        SiteConfig { name: self.name.clone(), pads, elevation_m, depot, confirm_loading, confirm_receipt }
    }
}

/// A place that is written as `[latitude, longitude]`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Place(pub LatLon);

impl TryFrom<Vec<f64>> for Place {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        let [lat, lon] = numbers[..] else { return Err("a place is [latitude, longitude]".into()) };
        LatLon::checked(lat, lon).map(Self).map_err(|(name, cause)| format!("{name} {cause}"))
    }
}

/// The sites, if each can be named in an order, and vehicles can use any two pads at once.
pub(super) fn sites(configs: &[SiteConfig], clearance_m: f64) -> Result<Vec<Site>> {
    let count: usize = configs.iter().map(|site| site.pads.len()).sum();
    ensure!(count <= MAX_PADS, "the sites have {count} pads, and the most is {MAX_PADS}");
    let mut sites: Vec<Site> = Vec::new();
    for config in configs {
        let SiteConfig { depot, confirm_loading, confirm_receipt, .. } = *config;
        let name = printable(&config.name);
        let is_plain =
            name == config.name && name.trim() == name && (1..=MAX_NAME_CHARS).contains(&name.chars().count());
        ensure!(
            is_plain,
            "site `{name}`: a name has 1 to {MAX_NAME_CHARS} printable characters, and no space at either end"
        );
        ensure!(sites.iter().all(|other| other.name != name), "two sites are named `{name}`");
        let pads: Vec<LatLon> = config.pads.iter().map(|pad| pad.0).collect();
        ensure!(!pads.is_empty(), "site `{name}` has no pad");
        for (index, pad) in pads.iter().enumerate() {
            let (number, apart_m) = (index + 1, pad.distance_m(pads[0]));
            ensure!(
                apart_m <= MAX_SITE_M,
                "site `{name}`: pad {number} is {apart_m:.0} m from the first, and the most is {MAX_SITE_M}"
            );
            let mut earlier = sites.iter().flat_map(|site| &site.pads).chain(&pads[..index]);
            if let Some(other) = earlier.find(|other| other.is_within(*pad, clearance_m - 0.05)) {
                let apart_m = other.distance_m(*pad);
                bail!(
                    "site `{name}`: pad {number} is {apart_m:.1} m from another, and separation_m + margin_m is {clearance_m}"
                );
            }
        }
        let elevation_m = config.elevation_m.map(|given| given.0);
        sites.push(Site { name, pads, elevation_m, depot, confirm_loading, confirm_receipt });
    }
    Ok(sites)
}
