//! The state of a trie search, which is kept from one distance and one keystroke to the next.

use super::format::Header;
use super::meta::MetaSearch;
use super::nodes::{Code, Nodes};
use super::range_search::RangeSearch;
use super::range_set::{self, RangeSet};
use super::step::TrieStep;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::query::Strategy;
use crate::model::text::common_prefix;

/// No search goes on past this many ranges or matchings, which bounds its memory.
const MAX_WORK: usize = 1 << 21;

/// Under `Auto`, a query may add one range or matched node for this many nodes of the trie. That
/// takes about as long as a sweep of the run's rows, which is what follows.
const NODES_PER_WORK: u64 = 256;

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
    codes: Vec<Option<Code>>,
    range_search: RangeSearch,
    meta_search: MetaSearch,
    /// The ranks of the keys within the distance of the last step.
    covered: RangeSet,
    /// The size of the range search's table when the current query started.
    size_at_start: usize,
    /// The length of a prefix of the query, and a distance at which its search took too much work.
    /// The next keystrokes do not try that distance again.
    given_up: Option<(usize, u32)>,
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
        if self.given_up.is_some_and(|(_, distance)| step.distance >= distance) {
            return Ok(None);
        }
        let allowed = allowed_work(nodes.header, step.strategy);
        let within = if step.strategy == Strategy::Meta {
            self.meta_search.ranks_within(nodes, &self.codes, step, allowed)?
        } else {
            let max_size = (self.size_at_start + allowed).min(MAX_WORK);
            let search = &mut self.range_search;
            let next_row = search.size_of_next_row(self.codes.len(), step.distance as usize);
            match search.size() + next_row > max_size {
                true => None,
                false => search.ranks_within(nodes, &self.codes, step, max_size)?,
            }
        };
        if within.is_none() {
            self.given_up = Some((self.codes.len(), step.distance));
        }
        Ok(within.map(|within| {
            let closer = std::mem::replace(&mut self.covered, within);
            range_set::difference(&self.covered, &closer)
        }))
    }

    /// Makes `key` the query, and keeps the work for the prefix that it shares with the last one.
    fn start_query(&mut self, nodes: &Nodes<'_, impl Reader>, key: &[char]) -> Result<()> {
        let shared = common_prefix(&self.key, key);
        key.clone_into(&mut self.key);
        self.codes.truncate(shared);
        self.range_search.truncate(shared);
        self.meta_search.truncate(shared);
        self.covered.clear();
        self.size_at_start = self.range_search.size();
        self.given_up.take_if(|(length, _)| *length > shared);
        for &symbol in &key[shared..] {
            self.codes.push(nodes.code_of(symbol)?);
        }
        Ok(())
    }
}

/// How many ranges or matchings one query may add before it gives up.
fn allowed_work(header: &Header, strategy: Strategy) -> usize {
    // Each amount has a base, so that a tiny trie is still searched. A caller who has chosen a trie
    // strategy by name gets it for much longer.
    let work = match strategy {
        Strategy::Auto => header.nodes / NODES_PER_WORK + (1 << 9),
        _ => 64 * u64::from(header.records) + (1 << 16),
    };
    work.min(MAX_WORK as u64) as usize
}
