//! Everything that can be read from one state of an index.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use crate::api::join::Join;
use crate::api::resources::Resources;
use crate::api::searcher::Searcher;
use crate::api::typeahead::Typeahead;
use crate::io::{FORMAT_VERSION, SortedEntries};
use crate::model::error::Result;
use crate::model::layout::Layout;
use crate::model::query::{Query, SearchStats};
use crate::model::record::{Hit, Record};
use crate::model::text::Fold;
use crate::search::search;
use crate::store::{Directory, Part, State};
use crate::structures::bedtree::{BedTree, TreeSummary};

/// One state of an index. It is cheap to clone, and later changes do not show in it.
#[derive(Clone)]
pub struct Snapshot(pub(crate) Arc<State>);

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.0.directory.path()).finish()
    }
}

impl Snapshot {
    /// The hits of `query`, the best first. They are exactly those that comparing it with every
    /// record would give.
    pub fn search(&self, query: &Query) -> Result<Vec<Hit>> {
        let mut hits = Vec::new();
        search(&self.0, &query.text, query.terms, &mut hits, &mut SearchStats::default())?;
        Ok(hits)
    }

    /// Prepares to search for many texts on the same `terms`, whose own text is not used.
    pub fn searcher(&self, terms: &Query) -> Searcher {
        Searcher::new(self, terms)
    }

    /// The hits of each query, found on all cores (or on the rayon pool that it is called in).
    pub fn search_many(&self, queries: &[Query]) -> Result<Vec<Vec<Hit>>> {
        queries.par_iter().map(|query| self.search(query)).collect()
    }

    /// The records that start most like the text of `query`. The distance of each is that to its
    /// closest prefix. Any index can do this; one with a trie is much faster.
    pub fn complete(&self, query: &Query) -> Result<Vec<Hit>> {
        self.typeahead(query).hits()
    }

    /// Starts to complete a text as it is typed, from the text of `query` on.
    pub fn typeahead(&self, query: &Query) -> Typeahead {
        Typeahead::new(self, query)
    }

    /// Prepares to find the pairs of records that are as close as `terms` asks, whose text is not
    /// used. It is a self-join, unless [`Join::with`] names another snapshot.
    pub fn join<'a>(&self, terms: &Query) -> Join<'a> {
        Join::new(self, terms)
    }

    /// The record that has `id`.
    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        self.0.get(id)
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.0.records()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All records in order of id. The index is read and sorted, within `resources`, before the
    /// first is returned.
    pub fn records(&self, resources: &Resources) -> Result<Records> {
        self.0.sorted_entries(&resources.0).map(|entries| Records(Some(entries)))
    }

    /// Checks every checksum, and that the structures agree with the records. The error names the
    /// first damaged file and place.
    pub fn verify(&self, resources: &Resources) -> Result<()> {
        self.0.verify(&resources.0)
    }

    /// Writes this state as a new index in the directory `path`, while any writer goes on.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.back_up(&Directory::on_disk(path.as_ref()))
    }

    /// What the index holds. It reads nothing.
    pub fn summary(&self) -> Summary {
        let (state, (stored, delta)) = (&*self.0, self.0.stored_and_delta());
        let facts = || state.parts.iter().map(|part| part.body.facts());
        Summary {
            format_version: FORMAT_VERSION,
            fold: state.manifest.settings.fold,
            layout: state.manifest.settings.layout,
            has_trie: state.manifest.settings.trie,
            tree: stored.iter().find_map(|part| part.body.tree()).map(BedTree::summary),
            records: self.len(),
            highest_id: state.highest_id,
            longest_text: facts().map(|facts| facts.longest).max().unwrap_or(0),
            has_weights: facts().any(|facts| facts.has_weights),
            has_payloads: facts().any(|facts| facts.has_payloads),
            columns: state.columns.as_slice().to_vec(),
            runs: stored.len(),
            delta_records: delta.iter().map(Part::live_records).sum(),
            deleted_records: stored.iter().map(|part| part.dead.len()).sum(),
            log_bytes: state.log_end,
            bytes: state.manifest.data_files().map(|file| file.stamp.size).sum::<u64>()
                + state.log_end,
        }
    }
}

/// What an index holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the format on disk.
    pub format_version: u32,
    /// The differences between texts that it ignores.
    pub fold: Fold,
    /// The layout, as the build asked for it.
    pub layout: Layout,
    /// Whether it has a trie.
    pub has_trie: bool,
    /// The shape of its Bed-tree, if it has one with records in it.
    pub tree: Option<TreeSummary>,
    /// The number of records.
    pub records: u64,
    /// The highest id ever used, or 0.
    pub highest_id: u64,
    /// No stored text is longer, in code points after normalizing.
    pub longest_text: u32,
    /// Whether a stored record has a weight other than 0.
    pub has_weights: bool,
    /// Whether a stored record has a payload.
    pub has_payloads: bool,
    /// The names of the columns that its records have had, in order of first use.
    pub columns: Vec<String>,
    /// The number of runs, each of which a query has to search.
    pub runs: usize,
    /// The records that are in the log and in memory, but in no run yet.
    pub delta_records: u64,
    /// Garbage: deleted and replaced records that still take space in runs.
    pub deleted_records: u64,
    /// The size of the log.
    pub log_bytes: u64,
    /// The size of its data files and its log.
    pub bytes: u64,
}

/// The records of a [`Snapshot`], in order of id. It ends after an error.
pub struct Records(pub(crate) Option<SortedEntries>);

impl Iterator for Records {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        let next = self.0.as_mut()?.next().map(|entry| entry.map(|entry| entry.to_record()));
        next.inspect_err(|_| self.0 = None).transpose()
    }
}

impl fmt::Debug for Records {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Records").finish_non_exhaustive()
    }
}
