//! An open trie file, and the calls by which it is searched.

use super::descent::Descent;
use super::format::{Header, TrieForm};
use super::nodes::Nodes;
use super::range_set::RangeSet;
use super::step::TrieStep;
use super::tournament::{self, Admit};
use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::{ErrorKind, Result};
use crate::model::query::SearchStats;

/// The trie of one run. Threads can share it, because a search keeps its state in a [`Descent`].
#[derive(Debug)]
pub(crate) struct Trie {
    file: BlockFile,
    header: Header,
}

impl Trie {
    /// Opens the trie in `file`, reading only its header.
    pub fn open(file: BlockFile) -> Result<Self> {
        let decode = |bytes: &[u8]| Header::decode(bytes, file.data_size());
        let header = with_reader!(&file, |reader| reader.header(file.root(), decode))?;
        Ok(Self { file, header })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    pub fn form(&self) -> TrieForm {
        self.header.form()
    }

    /// Returns the ordinals of the best admitted records at exactly `step.distance`, in no particular
    /// order. The best records are the heaviest, and among equals those with the lowest ids.
    ///
    /// The caller must ask for each distance in turn, from 0, with the same `descent`. `None` means
    /// that the search has outgrown its work limit, and that the caller should search the run for
    /// this distance and the later ones.
    pub fn best_records(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        admit: Admit<'_>,
        stats: &mut SearchStats,
    ) -> Result<Option<Vec<u32>>> {
        let Some(ranks) = self.ranks_at_distance(descent, step, stats)? else { return Ok(None) };
        with_reader!(&self.file, |reader| {
            let nodes = Nodes { reader: &reader, header: &self.header };
            let best = tournament::best_records(&nodes, &ranks, step.count, admit);
            *stats += reader.finish();
            best.map(Some)
        })
    }

    /// As [`Trie::best_records`], and returns the ranks of all keys at that distance, in order.
    pub fn ranks_at_distance(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        stats: &mut SearchStats,
    ) -> Result<Option<RangeSet>> {
        with_reader!(&self.file, |reader| {
            let ranks =
                descent.ranks_at_distance(&Nodes { reader: &reader, header: &self.header }, step);
            *stats += reader.finish();
            // A failed read can leave the descent half updated, so the next search starts afresh.
            if ranks.as_ref().is_err_and(|error| error.kind() != ErrorKind::Stopped) {
                *descent = Descent::default();
            }
            ranks
        })
    }
}
