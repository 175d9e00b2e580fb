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
/// So has a site that is further than this from the first site.
const MAX_SITES_APART_M: f64 = 200_000.0;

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
        let is_point = name
            .split_once(',')
            .is_some_and(|(lat, lon)| [lat, lon].iter().all(|part| part.trim().parse::<f64>().is_ok()));
        ensure!(!is_point, "site `{name}`: an order would take that name for LAT,LON");
        let pads: Vec<LatLon> = config.pads.iter().map(|pad| pad.0).collect();
        ensure!(!pads.is_empty(), "site `{name}` has no pad");
        if let Some(first) = sites.first().filter(|first| !first.pads[0].is_within(pads[0], MAX_SITES_APART_M)) {
            let apart_km = first.pads[0].distance_m(pads[0]) / 1e3;
            bail!(
                "site `{name}` is {apart_km:.0} km from `{}`: a pad is [latitude, longitude], in that order",
                first.name
            );
        }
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

#[cfg(test)]
mod tests {
    use crate::config::DeliveryConfig;

    #[test]
    fn a_site_that_cannot_be_used_is_refused_by_name_and_cause() {
        let first = "[[site]]\nname = 'hospital'\npads = [[47.0, 8.0]]\nelevation_m = 400\n[[site]]\n";
        for (second, words) in [
            ("name = 'hospital'\npads = [[47.01, 8.0]]", "two sites are named `hospital`"),
            ("name = '47,8'\npads = [[47.01, 8.0]]", "for LAT,LON"),
            ("name = \"a\\u001bb\"\npads = [[47.01, 8.0]]", "printable characters"),
            ("name = 'b'\npads = []", "site `b` has no pad"),
            ("name = 'b'\npads = [[8.0, 47.0]]", "in that order"),
            ("name = 'b'\npads = [[47.00002, 8.0]]", "pad 1 is 2.2 m from another"),
            ("name = 'b'\npads = [[47.01, 8.0], [47.1, 8.0]]", "pad 2 is 10008 m from the first"),
            ("name = 'b'\npads = [[47.01, 8.0]]", "give it for all sites"),
            ("name = 'b'\npads = [[47.01, 8.0]]\nelevation_m = 520", "give the hub a [terrain] file"),
        ] {
            let config: DeliveryConfig = toml::from_str(&format!("{first}{second}")).unwrap();
            let error = config.service_area(&Default::default(), &Default::default()).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
