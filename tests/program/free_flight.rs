//! `goto` and `cross`, with real daemons.

use crate::support::{Process, Site};

const JUNCTION: &str = include_str!("../../missions/junction.toml");

/// Two vehicles 6 m apart that are ready.
fn fleet(site: &Site) -> Vec<Process> {
    let (autopilots, addresses) = site.autopilots(2);
    let daemons: Vec<Process> = (1..).zip(&addresses).map(|(id, at)| site.daemon(id, &format!("tcp:{at}"))).collect();
    site.run("check --fix").expect(0, "vehicle 2: ready");
    daemons.into_iter().chain([autopilots]).collect()
}

#[test]
fn two_daemons_swap_places_and_then_one_flies_a_lane() {
    let site = Site::with_fleet(2);
    let _fleet = fleet(&site);
    site.run("goto --to 47,8.000079 --to 47,8 --altitude 3 --yes --wait").expect(0, "all 2 arrived");
    site.await_status(|fleet| fleet[0]["lon"].as_f64() > Some(8.00007) && fleet[1]["lon"].as_f64() < Some(8.00001));

    site.write("lane.toml", "origin = [47, 8]\n[crossing]\nnodes = { a = [6, 6], b = [6, 12] }\nlanes = [['a', 'b']]");
    site.run("cross lane.toml --trip 1,a,b --altitude 3 --yes --wait").expect(0, "all 1 arrived");
    site.await_status(|fleet| fleet[0]["lat"].as_f64() > Some(47.00012) && fleet[1]["lat"].as_f64() < Some(47.00001));
    site.run("goto --to 2=8,47 --yes").expect(2, "look swapped");
}

#[test]
fn bad_goals_and_graphs_are_refused_before_the_fleet_is_asked() {
    let site = Site::with_fleet(2);
    site.write("j.toml", JUNCTION);
    site.write("bad.toml", JUNCTION.replace(r#"["a", "b"]"#, r#"["a", "q"]"#));
    for (words, answer) in [
        ("goto --to -47,8", "the fleet has 2 vehicles, and 1 goals are given"),
        ("goto --to 1=47,8 --to 1=47.1,8", "vehicle 1 has two goals"),
        ("goto --to 47,8 --to 47,8", "the goals of vehicles 1 and 2 are 0.0 m apart"),
        ("goto --points hop.kml --altitude 200", "above the ceiling"),
        ("cross bad.toml", "there is no node `q`"),
        ("cross j.toml --trip 1,south,north", "the exit `north` cannot be reached from `south`"),
    ] {
        site.run(words).expect(2, answer);
    }
}

#[test]
fn the_demos_fly_with_no_set_up() {
    for job in ["goto", "grid", "crossing"] {
        Site::new().run(&format!("demo {job} --vehicles 4 --speedup 20")).expect(0, "all 4 arrived");
    }
}
