//! The state of a trie search, which is kept from one distance and one keystroke to the next.

use super::meta::MetaSearch;
use super::nodes::Nodes;
use super::range_search::RangeSearch;
use super::range_set::{self, RangeSet};
use super::step::TrieStep;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::query::Strategy;

/// No search goes on past this many ranges or matchings, which bounds its memory.
const MAX_WORK: usize = 1 << 21;

/// What the searches of one trie have computed so far.
///
/// The work for a query prefix does not depend on what follows it, so each search reuses the work
/// for the prefix that it shares with the previous query. Searches that share a descent must
/// therefore agree in everything but their keys and distances.
#[derive(Default)]
pub(crate) struct Descent {
    /// The current query.
    key: Vec<char>,
    /// The trie's code for each symbol of the query, or `None` if no key has that symbol.
    codes: Vec<Option<u32>>,
    range_search: RangeSearch,
    meta_search: MetaSearch,
    /// The ranks of the keys within the distance of the last step.
    covered: RangeSet,
}

impl Descent {
    /// Returns the ranks of the keys at exactly `step.distance`, or `None` if finding them takes
    /// too much work. A step at distance 0 starts a new query.
    pub(super) fn ranks_at_distance(
        &mut self,
        nodes: &Nodes<'_, impl Reader>,
        step: &TrieStep<'_>,
    ) -> Result<Option<RangeSet>> {
        if step.distance == 0 {
            self.start_query(nodes, step.key)?;
        }
        let max_work = work_limit(nodes.header.records as usize, step.strategy);
        let within = match step.strategy {
            Strategy::Meta => self.meta_search.ranks_within(nodes, &self.codes, step, max_work)?,
            _ => self.range_search.ranks_within(nodes, &self.codes, step, max_work)?,
        };
        Ok(within.map(|within| {
            let closer = std::mem::replace(&mut self.covered, within);
            range_set::difference(&self.covered, &closer)
        }))
    }

    /// Makes `key` the query, and keeps the work for the prefix that it shares with the last one.
    fn start_query(&mut self, nodes: &Nodes<'_, impl Reader>, key: &[char]) -> Result<()> {
        let shared = self.key.iter().zip(key).take_while(|(old, new)| old == new).count();
        key.clone_into(&mut self.key);
        self.codes.truncate(shared);
        self.range_search.truncate(shared);
        self.meta_search.truncate(shared);
        self.covered.clear();
        for &symbol in &key[shared..] {
            self.codes.push(nodes.code_of(symbol)?);
        }
        Ok(())
    }
}

/// The number of ranges or matchings at which a search gives up, in a trie of `records` keys.
fn work_limit(records: usize, strategy: Strategy) -> usize {
    // Each limit is an amount for each record, plus a base so that a tiny trie is still searched.
    // `Auto` gives up once a scan of the run would have been quicker. A caller who has chosen a
    // trie strategy by name gets it for much longer.
    let (per_record, base) = if strategy == Strategy::Auto { (2, 1 << 12) } else { (64, 1 << 16) };
    (per_record * records + base).min(MAX_WORK)
}
