//! A query that has been checked against one state, and whose text has been folded into a key.

use std::borrow::Cow;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Round;
use crate::model::metric::Metric;
use crate::model::query::{Query, Rank, Strategy, Terms};
use crate::store::State;

pub(crate) struct PreparedQuery<'a> {
    pub key: Cow<'a, str>,
    /// The length of the key in code points.
    pub length: u32,
    pub terms: Terms,
    pub filter: &'a Filter,
    pub distinct: Option<&'a str>,
    /// Whether a record's distance is that of its closest prefix, rather than of its whole key.
    pub is_completion: bool,
    /// In a completion of words, the most edits that any one typed word may have.
    pub edits_per_word: u32,
    /// Whether the caller keeps all hits in memory, so that sorting them on disk would save nothing.
    pub keeps_all_hits: bool,
}

impl<'a> PreparedQuery<'a> {
    /// Prepares to search `state` for `text`, with the terms and the filter of `query`.
    #[inline]
    pub fn search(state: &State, text: &'a str, query: &'a Query) -> Result<Self> {
        check_for_search(state, &query.terms)?;
        Self::of_text(state, text, query)
    }

    /// Prepares to complete `text` in `state`, with the terms and the filter of `query`.
    pub fn completion(state: &State, text: &'a str, query: &'a Query) -> Result<Self> {
        check_for_completion(state, &query.terms)?;
        let mut prepared = Self { is_completion: true, ..Self::of_text(state, text, query)? };
        let Terms { max_edits, max_ratio, .. } = &mut prepared.terms;
        if query.terms.metric == Metric::Words {
            // The sum of the words' edits has no limit, but the query still counts as having a cut-off.
            prepared.edits_per_word = max_edits.unwrap_or(u32::MAX);
            *max_edits = max_edits.and(Some(u32::MAX));
        }
        // The ratio of a completion is over the query's length, so it is just a number of edits.
        let edits_by_ratio = max_ratio.take().map(|ratio| ratio.edits_in(prepared.length));
        *max_edits = max_edits.iter().copied().chain(edits_by_ratio).min();
        Ok(prepared)
    }

    #[inline]
    fn of_text(state: &State, text: &'a str, query: &'a Query) -> Result<Self> {
        state.check_filter(&query.filter)?;
        let key = state.manifest.settings.fold.key(text, "query")?;
        let distinct = query.distinct.as_deref();
        distinct.map_or(Ok(()), |column| state.check_column(column))?;
        Ok(Self { distinct, ..Self::of_key(key, query.terms, &query.filter) })
    }

    /// A search for a `key` that has been folded, on `terms` and a `filter` that have been checked.
    #[inline]
    pub fn of_key(key: Cow<'a, str>, terms: Terms, filter: &'a Filter) -> Self {
        let length = key.chars().count() as u32;
        Self {
            key,
            length,
            terms,
            filter,
            distinct: None,
            is_completion: false,
            edits_per_word: 0,
            keeps_all_hits: false,
        }
    }

    #[inline]
    pub fn completes_words(&self) -> bool {
        self.is_completion && self.terms.metric == Metric::Words
    }

    /// The round that covers all distances.
    #[inline]
    pub fn round(&self) -> Round<'_> {
        Round::new(&self.key, self.length, &self.terms)
    }
}

/// Refuses terms that cannot search whole texts in `state`.
#[inline]
pub(super) fn check_for_search(state: &State, terms: &Terms) -> Result<()> {
    terms.check_metric()?;
    if terms.metric == Metric::Words {
        state.idfs()?;
    }
    if terms.strategy == Strategy::Meta {
        let message = "the meta strategy only completes; use another to search or join";
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    check_structure(state, terms.strategy)
}

/// Refuses terms that cannot complete a text in `state`.
fn check_for_completion(state: &State, terms: &Terms) -> Result<()> {
    if terms.metric == Metric::Words {
        state.idfs()?;
        if terms.max_ratio.is_some() {
            let message =
                "a completion of words has no limit on ratios; limit the edits of each word";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
    } else if terms.metric != Metric::Levenshtein {
        let message =
            format!("the {} metric cannot complete; use levenshtein or words", terms.metric);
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
