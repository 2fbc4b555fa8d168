//! Whether an index can serve the strategy and the metric that a query names.

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::metric::Metric;
use crate::model::query::{Rank, Strategy, Terms};
use crate::store::State;

/// Refuses terms that cannot search whole texts in `state`.
#[inline]
pub(super) fn check_for_search(state: &State, terms: &Terms) -> Result<()> {
    terms.check_metric()?;
    if terms.metric == Metric::Words {
        state.rarities()?;
    }
    if terms.strategy == Strategy::Meta {
        let message = "the meta strategy only completes; use another to search or join";
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    check_structure(state, terms.strategy)
}

/// Refuses terms that cannot complete a text in `state`.
#[inline]
pub(super) fn check_for_completion(state: &State, terms: &Terms) -> Result<()> {
    if terms.metric != Metric::Levenshtein {
        let message = format!("the {} metric cannot complete; use levenshtein", terms.metric);
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    if terms.rank == Rank::Ratio {
        let message = "completions are not ranked by ratio; rank them by distance";
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    check_structure(state, terms.strategy)
}

/// Refuses a strategy whose structure `state` does not have.
#[inline]
fn check_structure(state: &State, strategy: Strategy) -> Result<()> {
    let Some(lacking) = state.manifest.settings.structure_lacking_for(strategy) else {
        return Ok(());
    };
    let message = format!("it has no {lacking}; use another strategy, or build it with one");
    Err(Error::at(ErrorKind::Unsupported, state.directory.path(), message))
}
