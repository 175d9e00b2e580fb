//! Gives the vehicles that are free their sorties, in air that no other lease has.

use super::airspace::{AirLeg, Airspace};
use super::shares::{Flier, Share, divide};
use super::site::Site;
use super::sortie::{self, Sortie};
use super::tour::{HomePaces, Start, Tour};
use super::ways::Ways;
use crate::geometry::FencePaths;
use crate::geometry::{DVec2, Run, SurveyGrid, spots_around};
use crate::vehicle::VehicleId;

/// A home is at most this many times what leases keep apart from the vehicle's pad.
const HOME_REACH_KEEPS: f64 = 1.2;
/// A vehicle that stands this many times its accuracy from its home is within the error that leases allow for.
const STANDING_ERRORS: f64 = 2.0;

/// A vehicle that stands ready for a sortie.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub id: VehicleId,
    pub stands_at: DVec2,
    pub flier: Flier,
}

/// What has been decided for one candidate.
pub enum Allotment {
    Sortie(Box<Sortie>),
    WantsBattery,
    /// There is work, but no free air for it at present.
    Waits,
    /// The others do what is left sooner, or it is beyond this vehicle's range.
    Nothing,
}

/// How the survey stands.
pub struct Situation<'a> {
    pub site: &'a Site,
    pub grid: &'a SurveyGrid,
    pub paces: &'a HomePaces,
    /// What is neither done nor leased, and can be flown.
    pub open: Vec<Run>,
    /// The air of the leases, and of vehicles that fly without one.
    pub taken: Airspace,
    /// Where each vehicle stands that has no lease, and where each lands that has one.
    pub spots: Vec<(VehicleId, DVec2)>,
    /// Where vehicles with a lease may now be taking off or landing.
    pub in_use: Vec<DVec2>,
    /// The vehicles that will be free later.
    pub busy: Vec<Flier>,
}

impl Situation<'_> {
    pub fn allot(mut self, candidates: &[Candidate]) -> Vec<(VehicleId, Allotment)> {
        let (site, grid) = (self.site, self.grid);
        let free_runs = self.taken.free_parts(grid, &self.open, site.altitude_m);
        let off_pads = self.pad_columns(None).free_parts(grid, &free_runs, site.altitude_m);
        // Lanes over the pads keep the other vehicles down, so they are left to the last, and to one vehicle.
        let (runs, most) = if off_pads.is_empty() { (free_runs, 1) } else { (off_pads, candidates.len()) };
        if runs.is_empty() {
            return candidates.iter().map(|candidate| (candidate.id, Allotment::Waits)).collect();
        }
        let mut candidates = candidates.to_vec();
        candidates.sort_by(|a, b| b.flier.usable_s.total_cmp(&a.flier.usable_s));
        candidates.truncate(most);
        let (tour, shares) = self.cut(&runs, &mut candidates);

        let paths = FencePaths::new(&site.fence, site.clearance_m);
        let mut allotments = Vec::new();
        // Those in front leave first and lowest, and the others pass over them.
        let middle = grid.points[runs[runs.len() / 2].first];
        let mut in_order: Vec<(Candidate, Share)> = candidates.into_iter().zip(shares).collect();
        in_order.sort_by(|(a, _), (b, _)| a.flier.pad.distance(middle).total_cmp(&b.flier.pad.distance(middle)));
        for (candidate, share) in in_order {
            let allotment = match share {
                Share::WantsBattery => Allotment::WantsBattery,
                Share::Fly(stretch) if stretch.is_empty() => Allotment::Nothing,
                Share::Fly(stretch) => self.lease(&candidate, &tour.runs(candidate.flier.pad, stretch), &paths),
            };
            allotments.push((candidate.id, allotment));
        }
        allotments
    }
}

impl<'a> Situation<'a> {
    /// The best of the tours, and the shares of the candidates, which it puts in the order of their pads across the lanes.
    fn cut(&self, runs: &[Run], candidates: &mut [Candidate]) -> (Tour<'a>, Vec<Share>) {
        let by_pads = |candidates: &mut [Candidate], start: Start| {
            let across_m = |candidate: &Candidate| start.across * self.grid.across_m(candidate.flier.pad);
            candidates.sort_by(|a, b| across_m(a).total_cmp(&across_m(b)).then(a.id.cmp(&b.id)));
        };
        let mut cut_from = |start: Start| {
            let tour = Tour::new(self.site, self.grid, self.paces, runs, start);
            by_pads(candidates, start);
            let fliers: Vec<Flier> = candidates.iter().map(|candidate| candidate.flier).collect();
            let shares = divide(&tour, 0, &fliers, &self.busy);
            let flown = fliers.iter().zip(&shares).filter_map(|(flier, share)| match share {
                Share::Fly(stretch) => Some((stretch.end, tour.sortie_s(flier.pad, stretch))),
                Share::WantsBattery => None,
            });
            let (end, longest_s) =
                flown.fold((0, 0.0), |(end, longest_s), (one_end, one_s)| (one_end.max(end), one_s.max(longest_s)));
            // While more sorties follow, the first start is kept, so that the work goes on from one side.
            let finish_s = if end == tour.len() { longest_s } else { f64::INFINITY };
            (finish_s, start, tour, shares)
        };
        let first = cut_from(Start::ALL[0]);
        let others = if first.0.is_finite() { &Start::ALL[1..] } else { &[] };
        let (_, start, tour, shares) = others
            .iter()
            .map(|start| cut_from(*start))
            .fold(first, |best, one| if one.0 < best.0 { one } else { best });
        by_pads(candidates, start);
        (tour, shares)
    }

    /// The air over the spots of all vehicles but one, up to the lanes.
    fn pad_columns(&self, but: Option<VehicleId>) -> Airspace {
        let others = self.spots.iter().filter(|(id, _)| Some(*id) != but);
        Airspace {
            keep: self.site.keep,
            legs: others.map(|(_, spot)| AirLeg::column(*spot, self.site.altitude_m)).collect(),
        }
    }

    /// Plans one vehicle's sortie along as much of `share` as is free, and takes its air.
    fn lease(&mut self, candidate: &Candidate, share: &[Run], paths: &FencePaths) -> Allotment {
        let (site, grid) = (self.site, self.grid);
        let Some(home) = self.home(candidate) else { return Allotment::Waits };
        let with_run_ups: Vec<Run> = share.iter().map(|run| grid.with_run_up(*run)).collect();
        let flyable =
            grid.joined(with_run_ups.iter().flat_map(|run| run.viewpoints()), |from, to| paths.is_clear(from, to));
        let runs = self.taken.free_parts(grid, &flyable, site.altitude_m);

        let leg = |run: &Run| AirLeg::new(site.at_lanes(grid.points[run.first]), site.at_lanes(grid.points[run.last]));
        let mut own = Airspace { keep: site.keep, legs: runs.iter().map(leg).collect() };
        own.legs.push(AirLeg::column(home, site.altitude_m));
        let mut wanted = self.pad_columns(Some(candidate.id));
        wanted.legs.extend(own.free_parts(grid, &self.open, site.altitude_m).iter().map(leg));
        let ways = Ways { site, paths, taken: &self.taken, wanted: &wanted };
        let sortie = sortie::build(&ways, grid, &runs, [candidate.stands_at, home]);
        let Some(sortie) = sortie.filter(|sortie| sortie.viewpoints.iter().any(Option::is_some)) else {
            return Allotment::Waits;
        };
        if sortie.shortest_s > candidate.flier.usable_s {
            return if sortie.shortest_s < candidate.flier.full_s {
                Allotment::WantsBattery
            } else {
                Allotment::Nothing
            };
        }
        self.taken.legs.extend(&sortie.air);
        self.spots.retain(|(id, _)| *id != candidate.id);
        self.spots.push((candidate.id, home));
        self.in_use.extend([home, candidate.stands_at]);
        Allotment::Sortie(Box::new(sortie))
    }

    /// Where a vehicle is to land: on its pad, unless its GPS could not tell that from another vehicle's spot. It is
    /// `None` while the vehicle cannot take off.
    fn home(&self, candidate: &Candidate) -> Option<DVec2> {
        let site = self.site;
        let beside_m = site.keep.beside_m;
        let crowded_m = beside_m - STANDING_ERRORS * site.basis.accuracy.horizontal_m;
        if self.in_use.iter().any(|spot| spot.distance(candidate.stands_at) < crowded_m) {
            return None;
        }
        let others = || self.spots.iter().filter(|(id, _)| *id != candidate.id);
        let is_free = |spot: &DVec2| {
            others().all(|(_, other)| other.distance(*spot) >= beside_m)
                && site.fence.clears(candidate.stands_at, *spot, site.basis.clearance_m())
        };
        let home = spots_around(candidate.flier.pad, HOME_REACH_KEEPS * beside_m).find(is_free)?;
        self.taken.is_free(&AirLeg::column(home, site.altitude_m)).then_some(home)
    }
}
