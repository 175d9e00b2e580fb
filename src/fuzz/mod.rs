//! What the targets in `fuzz/` run. Each takes any bytes, and panics only if skein is at fault.

mod in_flight;
mod readers;

pub use self::in_flight::{delivery, formation, free_flight};
pub use self::readers::{datagram, mavlink, mission};

#[cfg(test)]
mod tests {
    #[test]
    fn the_fuzzers_seeds_and_all_that_it_has_found_pass() {
        let targets = [
            ("datagram", super::datagram as fn(&[u8])),
            ("mavlink", super::mavlink),
            ("mission", super::mission),
            ("formation", super::formation),
            ("delivery", super::delivery),
            ("free_flight", super::free_flight),
        ];
        for (name, target) in targets {
            let inputs = std::fs::read_dir(format!("{}/tests/data/fuzz/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
            assert!(inputs.map(|input| target(&std::fs::read(input.unwrap().path()).unwrap())).count() > 0);
        }
    }
}
