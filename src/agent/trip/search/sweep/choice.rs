//! Which strip a vehicle takes next. Two that choose alike lose only time, so nothing needs to be agreed.

use super::Task;
use crate::agent::trip::View;
use crate::space::{DVec2, Field};
use crate::wire::{Search, Swept, TripPhase};

/// It takes another's strip only if it has this much less way to it.
const LEAD_M: f64 = 8.0;
/// For each metre that the owner still has to fly to a strip, up to so many, a helper would go this much further.
const URGENCY: (f64, f64) = (200.0, 0.3);
/// A crumb counts as this much further off.
const CRUMB_M: f64 = 10.0;
/// Of the nearest, so many are checked for obstacles in the way.
const SHORTLIST: usize = 12;

pub fn is_outbid(view: &View, task: &Task) -> bool {
    view.company.peers().iter().any(|peer| {
        let claim = peer.searching(view.clock_s).and_then(|status| status.claim);
        let rival = claim.filter(|claim| usize::from(claim.strip) == task.strip);
        rival.is_some_and(|claim| (f64::from(claim.away_m), peer.rank) < (task.away_m.round(), view.me))
    })
}

pub fn choose(
    view: &View,
    search: &Search,
    field: &Field,
    swept: &Swept,
    is_shelved: impl Fn(usize) -> bool,
) -> Option<Task> {
    let ends = |strip: usize| search.strips[strip].ends.map(|end| field.centre(end));
    let away_m = |from: DVec2, strip: usize| ends(strip).map(|end| end.distance(from));
    let (own, here) = (search.share(view.me), view.position);
    // How far those that mean to fly a strip have to go to it.
    let mut due_m = vec![f64::INFINITY; search.strips.len()];
    let mut claimed_m = due_m.clone();
    for peer in view.company.peers() {
        let Some(status) = peer.lately(view.clock_s).filter(|status| status.phase <= TripPhase::Searching) else {
            continue;
        };
        let (mut at, mut way_m) = (peer.position(), 0.0);
        for strip in search.share(peer.rank).filter(|strip| !status.is_paused() && !swept.contains(*strip)) {
            let [from, to] = ends(strip);
            due_m[strip] = way_m + at.distance(from).min(at.distance(to));
            (at, way_m) = (to, due_m[strip] + from.distance(to));
        }
        let claim = status.search.and_then(|status| status.claim);
        if let Some((least_m, claim)) =
            claim.and_then(|claim| claimed_m.get_mut(usize::from(claim.strip)).zip(Some(claim)))
        {
            *least_m = least_m.min(claim.away_m.into());
        }
    }
    let is_open = |strip: &usize| !swept.contains(*strip) && !is_shelved(*strip);
    let near_m = |strip: usize| away_m(here, strip)[0].min(away_m(here, strip)[1]);
    if let Some(strip) = own.clone().filter(is_open).find(|strip| near_m(*strip) + LEAD_M < claimed_m[*strip]) {
        let runs_on = strip + 1 < own.end && search.strips[strip + 1].ends[0] == search.strips[strip].ends[1];
        return Some(Task::new(search, strip, false, runs_on));
    }
    let shared = search.share(search.shares.len() - 1).end;
    let mut options: Vec<(f64, f64, usize, bool)> = (0..search.strips.len())
        .filter(is_open)
        .flat_map(|strip| [false, true].map(|back| (away_m(here, strip)[usize::from(back)], strip, back)))
        .filter(|(way_m, strip, _)| way_m + LEAD_M < due_m[*strip].min(claimed_m[*strip]))
        .map(|(way_m, strip, back)| {
            (way_m, if strip < shared { URGENCY.1 * due_m[strip].min(URGENCY.0) } else { -CRUMB_M }, strip, back)
        })
        .collect();
    options.sort_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)));
    let detoured = options.into_iter().take(SHORTLIST).map(|(way_m, bonus_m, strip, back)| {
        let way_m = way_m + 2.0 * field.barred_m(field.cell(here), search.strips[strip].ends[usize::from(back)]);
        (way_m, bonus_m, strip, back)
    });
    let sooner = detoured.filter(|(way_m, _, strip, _)| way_m + LEAD_M < due_m[*strip].min(claimed_m[*strip]));
    let (.., strip, back) = sooner.min_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))?;
    Some(Task::new(search, strip, back, false))
}
