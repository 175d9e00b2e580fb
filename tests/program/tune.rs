//! `tune`, and the progress file from which it goes on.

use serde_json::Value;

use crate::support::{Ran, Site};

const PARK: &str = include_str!("../../missions/park.toml");
const SMALL_SEARCH: &str = include_str!("../data/tuning.toml");
/// The first release wrote these two files for `SMALL_SEARCH`, with `FLAGS` and `--generations 2`.
const VERSION_1_PROGRESS: &str = include_str!("../data/tuning-version-1.progress");
const VERSION_1_RESULT: &str = include_str!("../data/tuning-version-1-result.toml");
const FLAGS: &str = "--range align_m=7,8 --population 4 --seeds 1 --test-seeds 1";
const OTHER_RUN: &str = "holds the progress of another";

fn tune(site: &Site, flags: &str) -> Ran {
    site.run(&format!("tune s.toml -o tuned {flags}"))
}

fn progress(site: &Site) -> Value {
    serde_json::from_str(&site.read("tuned.progress")).unwrap()
}

fn site_with_version_1_progress() -> Site {
    let site = Site::new();
    site.write("s.toml", SMALL_SEARCH);
    site.write("tuned.progress", VERSION_1_PROGRESS);
    site
}

#[test]
fn tuning_that_is_resumed_ends_as_if_it_had_not_stopped_and_sim_reads_its_settings() {
    let site = Site::new();
    site.write("park.toml", PARK.replace("duration_s = 900", "duration_s = 40"));
    let tune = |more: &str| {
        site.run(&format!("tune park.toml --strategy both --population 4 --seeds 1 --test-seeds 2 {more}"))
    };
    let report = tune("--range align_m=7,8 --generations 3 -o whole --json").json();
    tune("--range align_m=7,8 --generations 1 -o parts").expect(0, "which it did not tune on");
    tune("--range align_m=7,8 --generations 3 -o parts").expect(0, "going on after generation 1");
    assert_eq!([site.read("whole"), site.read("whole.progress")], [site.read("parts"), site.read("parts.progress")]);
    assert!((7.0..=8.0).contains(&report["settings"]["align_m"].as_f64().unwrap()));
    tune("--range align_m=7,9 -o parts").expect(2, "holds the progress of another");
    assert_eq!(
        site.run("sim park.toml --strategy both --swarm whole --seeds 2 --json").json()["time_to_95"],
        report["after"]
    );
}

#[test]
fn a_progress_file_of_version_1_resumes_whole_and_becomes_version_2() {
    let site = site_with_version_1_progress();
    let before = progress(&site);
    let resumed = tune(&site, &format!("{FLAGS} --generations 2")).expect(0, "going on after generation 2");
    assert!(resumed.err.contains("It cannot show that the scenario"), "{}", resumed.err);
    let settings = |text: &str| text.parse::<toml::Table>().unwrap();
    assert_eq!(settings(&site.read("tuned")), settings(VERSION_1_RESULT));

    tune(&site, &format!("{FLAGS} --generations 3")).expect(0, "generation 3: the best");
    let after = progress(&site);
    assert_eq!([&after["version"], &after["population"]["generations"]], [2, 3]);
    // Each member is its cost and its values. It stays unless its child is no worse.
    for index in 0..4 {
        let [old, new] = [&before, &after].map(|file| file["population"]["members"][index][0].as_f64().unwrap());
        assert!(new <= old, "member {index} went from {old} to {new}");
    }
    let again = tune(&site, &format!("{FLAGS} --generations 3")).expect(0, "going on after generation 3");
    assert!(!again.err.contains("version"), "{}", again.err);
}

#[test]
fn a_progress_file_of_version_1_is_refused_if_its_population_does_not_fit() {
    let site = site_with_version_1_progress();
    for flags in [
        FLAGS.replace("--population 4", "--population 5"),
        FLAGS.replace("align_m=7,8", "align_m=9,10"),
        format!("{FLAGS} --range vision_m=4,6"),
        format!("{FLAGS} --strategy flocking"),
    ] {
        tune(&site, &flags).expect(2, OTHER_RUN);
    }
    assert_eq!(site.read("tuned.progress"), VERSION_1_PROGRESS);
    site.write("tuned.progress", r#"{"version": 3}"#);
    tune(&site, FLAGS).expect(2, "has format version 3");
}

/// If this fails, the progress files that users have no longer resume.
#[test]
fn the_fingerprint_of_a_run_is_the_same_in_every_release() {
    let site = Site::new();
    site.write("s.toml", SMALL_SEARCH);
    tune(&site, &format!("{FLAGS} --generations 1")).expect(0, "Wrote");
    assert_eq!(progress(&site)["job"], "ff6f1afaabf75a05fb43c87857344123bb4361d20fb6a773c8b55ab0fb38256b");
}

#[test]
fn progress_is_refused_once_a_flag_the_scenario_or_a_file_that_it_names_has_changed() {
    let site = Site::new();
    let ring = "<kml><LinearRing><coordinates>7.9,46.9 8.1,46.9 8,47.1</coordinates></LinearRing></kml>";
    let scenario = format!("{SMALL_SEARCH}[fence]\ninside = 'fence.kml'\n");
    let files = [
        ("s.toml", scenario.as_str(), scenario.replace("[20, 25]", "[21, 25]")),
        ("fence.kml", ring, ring.replace("47.1", "47.09")),
        ("swarm.toml", "[search.swarm]\nvision_m = 6", "[search.swarm]\nvision_m = 7".into()),
    ];
    for (name, text, _) in &files {
        site.write(name, text);
    }
    let flags = format!("{FLAGS} --swarm swarm.toml --generations 1");
    tune(&site, &flags).expect(0, "Wrote");
    for (name, text, changed) in &files {
        site.write(name, changed);
        tune(&site, &flags).expect(2, OTHER_RUN);
        site.write(name, text);
    }
    for changed in
        [flags.replace("--seeds 1", "--seeds 2"), format!("{flags} --weight 0.5"), format!("{flags} --crossover 0.5")]
    {
        tune(&site, &changed).expect(2, OTHER_RUN);
    }
    tune(&site, &flags).expect(0, "going on after generation 1");
}
