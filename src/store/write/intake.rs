//! Takes the entries of a new part, and has the threads fold their keys and count their symbols.

use crate::io::{ENTRY_SORT, EntryChunk, EntrySorter, Pipeline, SortedEntries, Workspace};
use crate::model::error::Result;
use crate::model::record::Entry;
use crate::model::text::{Fold, SymbolCensus};

pub(super) struct Intake {
    /// How to fold the entries, if their keys are still their texts.
    pub fold: Option<Fold>,
    /// The entries that no thread has been given yet, and the size at which one is.
    open: EntryChunk,
    chunk_size: usize,
    under_way: Pipeline<FoldedChunk>,
    entries: EntrySorter,
    /// The symbols of the keys, from which a run chooses its alphabet.
    census: SymbolCensus,
}

impl Intake {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            fold: None,
            open: EntryChunk::default(),
            chunk_size: workspace.task_size(),
            under_way: Pipeline::new(workspace),
            entries: EntrySorter::new(workspace, ENTRY_SORT),
            census: SymbolCensus::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        self.open.push(entry);
        if self.open.size() >= self.chunk_size { self.hand_over() } else { Ok(()) }
    }

    /// Adds entries that another thread has folded already.
    #[cfg(feature = "tables")]
    pub fn add_folded(&mut self, folded: FoldedChunk) -> Result<()> {
        self.drain()?;
        self.keep(folded)
    }

    fn hand_over(&mut self) -> Result<()> {
        let (chunk, fold) = (std::mem::take(&mut self.open), self.fold);
        let done = self.under_way.push(chunk.size(), move || FoldedChunk::of(chunk, fold));
        done.into_iter().try_for_each(|folded| self.keep(folded))
    }

    /// Waits for the threads, and folds the remaining entries on this one.
    fn drain(&mut self) -> Result<()> {
        while let Some(done) = self.under_way.pop() {
            self.keep(done)?;
        }
        let chunk = std::mem::take(&mut self.open);
        if chunk.len() == 0 { Ok(()) } else { self.keep(FoldedChunk::of(chunk, self.fold)) }
    }

    fn keep(&mut self, FoldedChunk { chunk, symbols }: FoldedChunk) -> Result<()> {
        self.census.absorb(&symbols);
        self.entries.push_chunk(chunk)
    }

    pub fn finish(mut self) -> Result<(SortedEntries, SymbolCensus)> {
        self.drain()?;
        Ok((self.entries.finish()?, self.census))
    }
}

/// Entries with their final keys, and how often those have each symbol.
pub(super) struct FoldedChunk {
    pub chunk: EntryChunk,
    symbols: Vec<(u16, u64)>,
}

impl FoldedChunk {
    pub fn of(mut chunk: EntryChunk, fold: Option<Fold>) -> Self {
        if let Some(fold) = fold.filter(|fold| !fold.leaves_unchanged(chunk.keys())) {
            for entry in std::mem::take(&mut chunk).entries() {
                fold.with_key(entry, |entry| chunk.push(entry));
            }
        }
        chunk.shrink_to_fit();
        let mut census = SymbolCensus::new();
        census.count(chunk.keys());
        Self { chunk, symbols: census.counts() }
    }
}
