//! Says how a search ended, for every command that follows one.

use anyhow::{Result, bail};

use super::failed::Failed;
use crate::ground::{FlightResult, SearchResults};
use crate::text::percent;

/// A search has failed if more of its area than this was out of reach.
const MAX_UNREACHABLE_PCT: f64 = 5.0;

/// Prints what was found. It fails if part of the area was left unsearched.
pub fn conclude(search: &SearchResults, result: &FlightResult) -> Result<()> {
    let found = search.count();
    let unreachable_pct = (1000.0 * search.hidden).round() / 10.0;
    if let Some(shortfall) = search_shortfall(search, result) {
        bail!(Failed(format!("{shortfall}: {found} found")));
    }
    let verb = if search.coverage().is_some() { "swept" } else { "searched" };
    let exception = if unreachable_pct > 0.0 {
        format!(", but for {unreachable_pct}% that is out of reach")
    } else {
        String::new()
    };
    let summary = format!("the area is {verb}{exception}: {found} found");
    if unreachable_pct > MAX_UNREACHABLE_PCT {
        bail!(Failed(summary));
    }
    say!("{summary}");
    Ok(())
}

/// What the search has left undone of the area that it could reach, or `None` if it is complete.
fn search_shortfall(search: &SearchResults, result: &FlightResult) -> Option<String> {
    let missing = search.missing();
    if missing > 0 {
        return Some(format!("{missing} detections are only in the vehicles' logs"));
    }
    match search.coverage().zip(search.covered()) {
        Some(((_, false), covered)) => Some(format!("only {} of the area is swept", percent(covered))),
        None if result.finishers() == 0 => Some("the search ended early".into()),
        _ => None,
    }
}
