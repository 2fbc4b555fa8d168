//! The rows that hold any word of some ranges of words.
//!
//! Words are numbered in order, so those with one prefix are a range, and so are their posting lists.

use std::ops::Range;

use super::read::WordIndex;
use crate::io::{BATCH, BlockFile, PackedArray, Reader, RowSet, with_reader};
use crate::model::error::Result;

/// The posting lists of a word index, or of one of its tiers.
#[derive(Clone, Copy)]
pub(crate) struct Postings<'a> {
    pub(super) index: &'a WordIndex,
    pub(super) file: &'a BlockFile,
    pub(super) postings: PackedArray,
    pub(super) list_starts: PackedArray,
}

/// Where the lists of some words are among their [`Postings`].
#[derive(Default)]
pub(crate) struct Lists {
    places: Vec<Range<u64>>,
    /// The postings in all of them. A row that has two of the words counts twice.
    pub len: u64,
}

impl WordIndex {
    pub fn postings(&self) -> Postings<'_> {
        let (postings, list_starts) = (self.root.postings, self.root.list_starts);
        Postings { index: self, file: &self.file, postings, list_starts }
    }
}

impl Postings<'_> {
    pub fn lists_of(self, words: &[Range<u64>]) -> Result<Lists> {
        let mut lists = Lists::default();
        with_reader!(self.file, |reader| {
            for batch in words.chunks(BATCH) {
                reader.prefetch(batch.iter().map(|words| self.list_starts.span_of(words.start)));
                for words in batch {
                    let [start, end] =
                        self.list_starts.get_both(&reader, words.start, words.end)?;
                    // Postings of no bits take no room, so the size of the file would not bound them.
                    let most = (words.end - words.start).saturating_mul(self.index.rows().into());
                    if words.end > self.index.words().into() || start > end || end - start > most {
                        return Err(reader.damaged("a word has an impossible posting list"));
                    }
                    lists.len = lists.len.saturating_add(end - start);
                    lists.places.extend((start < end).then_some(start..end));
                }
            }
        });
        Ok(lists)
    }

    pub fn rows_in(self, lists: &Lists) -> Result<RowSet> {
        with_reader!(self.file, |reader| {
            RowSet::read(&reader, self.postings, &lists.places, self.index.rows())
        })
    }
}
