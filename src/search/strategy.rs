//! Whether an index can serve the strategy that a query names.

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::query::Strategy;
use crate::store::State;

/// Refuses a strategy that cannot search whole texts in `state`.
#[inline]
pub(super) fn check_for_search(state: &State, strategy: Strategy) -> Result<()> {
    if strategy == Strategy::Meta {
        let message = "the meta strategy only completes; use another to search or join";
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    check_structure(state, strategy)
}

/// Refuses a strategy whose structure `state` does not have.
#[inline]
pub(super) fn check_structure(state: &State, strategy: Strategy) -> Result<()> {
    let Some(lacking) = state.manifest.settings.structure_lacking_for(strategy) else {
        return Ok(());
    };
    let message = format!("it has no {lacking}; use another strategy, or build it with one");
    Err(Error::at(ErrorKind::Unsupported, state.directory.path(), message))
}
