//! Small graphs, and the routes through them.

use glam::DVec2;

use super::*;
use crate::sim::junction;

fn graph(nodes: &[(&str, [f64; 2])], lanes: &[[&str; 2]], junction: &[&str]) -> Result<Lanes, String> {
    let nodes = nodes.iter().map(|(name, at)| ((*name).to_owned(), DVec2::from(*at))).collect();
    let lanes: Vec<[String; 2]> = lanes.iter().map(|lane| lane.map(String::from)).collect();
    Lanes::new(&nodes, &lanes, &junction.iter().copied().map(String::from).collect::<Vec<_>>())
}

fn lane_route(lanes: &Lanes, from: &str, to: &str, concurrent: bool) -> Result<LaneRoute, String> {
    lanes.lane_route(lanes.route(lanes.id(from)?, lanes.id(to)?, |_| true).unwrap(), 4.5, concurrent)
}

const Y: [(&str, [f64; 2]); 4] = [("a", [-50.0, 0.0]), ("b", [0.0, -50.0]), ("m", [0.0, 0.0]), ("z", [50.0, 0.0])];

#[test]
fn an_unknown_node_is_named() {
    assert!(graph(&Y, &[["a", "mm"]], &[]).unwrap_err().ends_with("there is no node `mm`"));
    assert_eq!(graph(&Y, &[["a", "m"]], &["x"]).unwrap_err(), "`junction`: there is no node `x`");
    assert!(graph(&Y, &[["a", "a"]], &[]).unwrap_err().contains("under 1 m apart"));
}

#[test]
fn a_merge_is_a_junction_and_a_vehicle_waits_clear_of_it() {
    let lanes = graph(&Y, &[["a", "m"], ["b", "m"], ["m", "z"]], &[]).unwrap();
    let [passage] = &lane_route(&lanes, "b", "z", false).unwrap().passages[..] else { panic!() };
    assert_eq!((passage.stop_m, passage.through_m, passage.arm), (41.5, 53.0, 500));
    assert!(lane_route(&lanes, "m", "z", false).unwrap_err().contains("nowhere to wait"));
}

#[test]
fn lanes_that_cross_or_run_both_ways_outside_a_junction_are_found() {
    let mut nodes = Y.to_vec();
    nodes.push(("n", [0.0, 50.0]));
    for lanes in [[["a", "z"], ["b", "n"]], [["a", "z"], ["z", "a"]]] {
        assert_eq!(graph(&nodes, &lanes, &[]).unwrap().tightest().unwrap().2, 0.0);
    }
}

#[test]
fn paths_need_their_own_nodes_and_those_of_lanes_that_cross_theirs() {
    let lanes = junction(4, 50.0, DVec2::Y);
    let needs = |from, to, concurrent| lane_route(&lanes, from, to, concurrent).unwrap().passages[0].needs(0.0);
    assert_eq!([needs("start1", "exit3", true), needs("start3", "exit1", true)], [NodeSet(0b0011), NodeSet(0b1100)]);
    assert_eq!(needs("start1", "exit2", false), NodeSet(0b1111));

    let nodes = [("a", [-50.0, 0.0]), ("w", [-9.0, 0.0]), ("e", [9.0, 0.0]), ("y", [50.0, 0.0])];
    let nodes = [nodes, [("b", [0.0, -50.0]), ("s", [0.0, -9.0]), ("n", [0.0, 9.0]), ("z", [0.0, 50.0])]].concat();
    let lanes = [["a", "w"], ["w", "e"], ["e", "y"], ["b", "s"], ["s", "n"], ["n", "z"]];
    let cross = graph(&nodes, &lanes, &["w", "e", "s", "n"]).unwrap();
    for concurrent in [false, true] {
        let [east, north] =
            [("a", "y"), ("b", "z")].map(|(from, to)| lane_route(&cross, from, to, concurrent).unwrap());
        assert!(east.passages[0].needs(0.0).meets(north.passages[0].needs(0.0)));
    }
}
