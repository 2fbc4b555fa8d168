//! The request that a search makes of a trie, once for each distance.

use crate::model::matches::Stop;
use crate::model::metric::EditMetric;
use crate::model::query::Strategy;

/// One step of a search: a request for the best records at exactly one distance.
pub(crate) struct TrieStep<'a> {
    /// The normalized query.
    pub key: &'a [char],
    pub distance: u32,
    /// The distance that the search will reach whatever it finds: the threshold of a query without
    /// a count, and otherwise 0. META does the work for all distances up to this one at once.
    pub guaranteed_distance: u32,
    /// The most records to return.
    pub count: usize,
    /// Whether the distance is to a key's closest prefix, rather than to the whole key.
    pub is_completion: bool,
    pub metric: EditMetric,
    /// [`Strategy::Meta`] selects META, and any other the range search.
    pub strategy: Strategy,
    pub stop: &'a Stop<'a>,
}
