//! Which strip a vehicle takes next. Two that choose alike lose only time, so nothing needs to be agreed.

use super::TransectRun;
use crate::agent::jobs::free_flight::NavContext;
use crate::geometry::{DVec2, SearchGrid};
use crate::protocol::{CoverageMap, Search};

/// It takes another's strip only if it has this much less way to it.
const LEAD_M: f64 = 8.0;
/// For each metre that the owner still has to fly to a strip, up to so many, a helper would go this much further.
const URGENCY: (f64, f64) = (200.0, 0.3);
/// A crumb counts as this much further off.
const CRUMB_M: f64 = 10.0;
/// Of the nearest, so many are checked for obstacles in the way.
const SHORTLIST: usize = 12;

pub fn is_outbid(view: &NavContext, task: &TransectRun) -> bool {
    view.quorum.peers().iter().any(|peer| {
        let claim = peer.searching(view.clock).and_then(|status| status.claim);
        let rival = claim.filter(|claim| usize::from(claim.transect) == task.transect);
        rival.is_some_and(|claim| (f64::from(claim.away_m), peer.rank) < (task.away_m.round(), view.me))
    })
}

pub fn choose(
    view: &NavContext,
    search: &Search,
    field: &SearchGrid,
    coverage_map: &CoverageMap,
    is_shelved: impl Fn(usize) -> bool,
) -> Option<TransectRun> {
    let ends = |transect: usize| search.transects[transect].ends.map(|end| field.centre(end));
    let away_m = |from: DVec2, transect: usize| ends(transect).map(|end| end.distance(from));
    let (own, here) = (search.share(view.me), view.position);
    // How far those that mean to fly a strip have to go to it.
    let mut due_m = vec![f64::INFINITY; search.transects.len()];
    let mut claimed_m = due_m.clone();
    for peer in view.quorum.peers() {
        let Some(status) = peer.lately(view.clock).filter(|status| status.phase.may_yet_search()) else {
            continue;
        };
        let (mut at, mut way_m) = (peer.position(), 0.0);
        for transect in
            search.share(peer.rank).filter(|transect| !status.is_paused() && !coverage_map.contains(*transect))
        {
            let [from, to] = ends(transect);
            due_m[transect] = way_m + at.distance(from).min(at.distance(to));
            (at, way_m) = (to, due_m[transect] + from.distance(to));
        }
        let claim = status.search.and_then(|status| status.claim);
        if let Some((least_m, claim)) =
            claim.and_then(|claim| claimed_m.get_mut(usize::from(claim.transect)).zip(Some(claim)))
        {
            *least_m = least_m.min(claim.away_m.into());
        }
    }
    let is_open = |transect: &usize| !coverage_map.contains(*transect) && !is_shelved(*transect);
    let near_m = |transect: usize| away_m(here, transect)[0].min(away_m(here, transect)[1]);
    if let Some(transect) =
        own.clone().filter(is_open).find(|transect| near_m(*transect) + LEAD_M < claimed_m[*transect])
    {
        let runs_on =
            transect + 1 < own.end && search.transects[transect + 1].ends[0] == search.transects[transect].ends[1];
        return Some(TransectRun::new(search, transect, false, runs_on));
    }
    let shared = search.shared_count();
    let mut options: Vec<(f64, f64, usize, bool)> = (0..search.transects.len())
        .filter(is_open)
        .flat_map(|transect| [false, true].map(|back| (away_m(here, transect)[usize::from(back)], transect, back)))
        .filter(|(way_m, transect, _)| way_m + LEAD_M < due_m[*transect].min(claimed_m[*transect]))
        .map(|(way_m, transect, back)| {
            (
                way_m,
                if transect < shared { URGENCY.1 * due_m[transect].min(URGENCY.0) } else { -CRUMB_M },
                transect,
                back,
            )
        })
        .collect();
    options.sort_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)));
    let detoured = options.into_iter().take(SHORTLIST).map(|(way_m, bonus_m, transect, back)| {
        let way_m = way_m + 2.0 * field.barred_m(field.cell(here), search.transects[transect].ends[usize::from(back)]);
        (way_m, bonus_m, transect, back)
    });
    let sooner = detoured.filter(|(way_m, _, transect, _)| way_m + LEAD_M < due_m[*transect].min(claimed_m[*transect]));
    let (.., transect, back) = sooner.min_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))?;
    Some(TransectRun::new(search, transect, back, false))
}
