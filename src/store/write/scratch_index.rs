//! Writes an index that lasts only as long as one job. It has no manifest, its files have no
//! names, and its words can be counted over more records than it holds.

use std::sync::Arc;

use super::new_files::NewFiles;
use super::parts_writer::{PartsWriter, SOURCE_CACHE};
use super::word_files::{IdfTableWriter, write_words};
use crate::io::{
    BlockCache, MemoryFileSystem, Percent, ReadMode, SortedRecords, Sorter, Workspace,
};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::progress::Observer;
use crate::model::record::{Columns, Entry};
use crate::model::text::Fold;
use crate::model::text::words::distinct_words;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::directory::Directory;
use crate::store::index::indexed_columns::IndexedColumns;
use crate::store::index::manifest::{Manifest, Settings};
use crate::store::index::part::Part;
use crate::store::index::rarities::Rarities;
use crate::store::index::state::State;
use crate::structures::hstree::room_for_sliced_rows;

/// Building the index of a reference, and then its blocks. The searches spend their time there.
pub(crate) const REFERENCE_INDEX: Percent = Percent(55);

/// Sorts the words of the rows that a reference's index leaves out, such as repeated ones.
pub(crate) const UNINDEXED_WORDS: Percent = Percent(5);

/// Whether a scratch index has words, and where their rarities come from.
#[derive(Clone, Copy)]
pub(crate) enum ScratchWords<'a> {
    None,
    /// From its own records and the unindexed ones.
    Counted,
    /// From another index.
    AsRareAsIn(&'a State),
}

pub(crate) struct ScratchIndexWriter<'a> {
    workspace: Workspace,
    settings: Settings,
    parts: PartsWriter,
    words: ScratchWords<'a>,
    /// Each word of the unindexed records, then a zero byte, and then how many of them it stands for.
    unindexed_words: Sorter,
    /// The records, indexed or not.
    records: u64,
    directory: Directory,
}

impl<'a> ScratchIndexWriter<'a> {
    /// With a `filter_column`, each record has a value in that.
    pub fn new(
        workspace: &Workspace,
        fold: Fold,
        filter_column: Option<&str>,
        words: ScratchWords<'a>,
    ) -> Self {
        let files = Arc::new(MemoryFileSystem::with_contents_on_disk());
        let filters = Vec::from_iter(filter_column.map(str::to_owned));
        let columns = IndexedColumns::new(None, &filters);
        let settings = Settings { fold, columns, ..Settings::default() };
        let own_workspace = workspace.limited_to(REFERENCE_INDEX);
        Self {
            parts: PartsWriter::new(&own_workspace, &settings),
            workspace: own_workspace,
            settings,
            words,
            unindexed_words: Sorter::new(workspace, UNINDEXED_WORDS),
            records: 0,
            directory: Directory::new(files, workspace.temp_directory().path()),
        }
    }

    /// Adds a record whose `key` has been folded and checked.
    pub fn add(&mut self, id: u64, key: &str, value: &str) -> Result<()> {
        self.records += 1;
        let name = self.settings.columns.names().first();
        let columns = name.map(|name| Columns::encode(&[(name.clone(), value.to_owned())]));
        let columns = columns.as_deref().map(Columns);
        self.parts.add(Entry { id, weight: 0, key, spelling: None, payload: None, columns })
    }

    /// Counts so many further `records` with `key` towards the rarities, without indexing them.
    pub fn count_unindexed(&mut self, key: &str, records: u64) -> Result<()> {
        if records == 0 || !matches!(self.words, ScratchWords::Counted) {
            return Ok(());
        }
        self.records += records;
        distinct_words(key).into_iter().try_for_each(|word| {
            self.unindexed_words.push(&[word.as_bytes(), &[0], &records.to_le_bytes()].concat())
        })
    }

    /// Writes the index and opens it. It is mapped if it fits in `memory`, and otherwise read through
    /// a cache of that size.
    pub fn finish(self, memory: usize, observer: Option<&Observer>) -> Result<State> {
        let Self { workspace, mut settings, parts, words, unindexed_words, records, directory } =
            self;
        let mut files = NewFiles::new(&directory, directory.try_lock()?, 1);
        let mut parts = parts.finish(&mut files, observer)?;

        let mut counter = match words {
            ScratchWords::Counted if parts.len() > 1 => {
                let message = "there are too many texts to count their words; use another metric";
                return Err(Error::new(ErrorKind::Limit, message));
            }
            ScratchWords::Counted => Some(WordCounter::new(&workspace, records, unindexed_words)?),
            _ => None,
        };
        let has_words = !matches!(words, ScratchWords::None);
        for part in parts.iter_mut().filter(|_| has_words) {
            let mode = cached(workspace.bytes(SOURCE_CACHE));
            let source = Part::open(&directory, &settings, *part, &mode, &[])?;
            let rarity_of = &mut |word: &str, holders: u32| match (&mut counter, words) {
                (Some(counter), _) => counter.add(word, holders.into()),
                (None, ScratchWords::AsRareAsIn(other)) => other.rarities()?.of(word),
                (None, _) => Ok(1),
            };
            part.words[0] = Some(write_words(&source.body, rarity_of, &workspace, &mut files)?);
        }
        let word_counts = counter.map(|it| it.finish()?.finish(&mut files)).transpose()?;

        settings.words = has_words;
        let mut columns = ColumnNames::default();
        columns.add(settings.columns.names().iter())?;
        let manifest = Manifest {
            settings,
            highest_id: u64::MAX,
            columns,
            word_counts,
            parts: parts.clone(),
            ..Manifest::default()
        };
        let size: u64 = manifest.data_files().map(|file| file.stamp.size).sum();
        let mapped = ReadMode { cache: None, schedule: true };
        let fits = size + room_for_sliced_rows(size) <= memory as u64;
        let mode = if fits { mapped } else { cached(memory) };
        let mut state = State::of(&directory, &mode, manifest, Vec::new());
        state.parts = state.open_parts(parts)?;
        state.rarities = match (word_counts, words) {
            (Some(counts), _) => Some(Arc::new(Rarities::open(&directory, counts, &mode)?)),
            (None, ScratchWords::AsRareAsIn(other)) => other.rarities.clone(),
            (None, _) => None,
        };
        Ok(state)
    }
}

fn cached(bytes: usize) -> ReadMode {
    ReadMode { cache: Some(BlockCache::new(bytes).into()), schedule: true }
}

/// Merges the words of the index, which come in order, with those of the unindexed records.
struct WordCounter {
    table: IdfTableWriter,
    unindexed: SortedRecords,
    /// The next of `unindexed`: a word, and a number of records.
    waiting: Option<(String, u64)>,
}

impl WordCounter {
    fn new(workspace: &Workspace, records: u64, unindexed: Sorter) -> Result<Self> {
        let table = IdfTableWriter::new(workspace, records);
        let mut counter = Self { table, unindexed: unindexed.finish()?, waiting: None };
        counter.read_next()?;
        Ok(counter)
    }

    fn read_next(&mut self) -> Result<()> {
        self.waiting = self.unindexed.next()?.and_then(|record| {
            let (word, records) = record.split_last_chunk()?;
            let word = String::from_utf8_lossy(word.strip_suffix(&[0])?).into_owned();
            Some((word, u64::from_le_bytes(*records)))
        });
        Ok(())
    }

    /// Takes the number of unindexed records that hold `word`, which no waiting word comes before.
    fn take(&mut self, word: &str) -> Result<u64> {
        let mut holders = 0;
        while let Some((_, records)) = self.waiting.as_ref().filter(|(own, _)| own == word) {
            holders += records;
            self.read_next()?;
        }
        Ok(holders)
    }

    /// Enters the words that only unindexed records hold, for as long as `is_due` holds.
    fn add_unindexed(&mut self, is_due: impl Fn(&str) -> bool) -> Result<()> {
        while let Some((word, _)) = self.waiting.as_ref().filter(|(word, _)| is_due(word)).cloned()
        {
            let holders = self.take(&word)?;
            self.table.add(&word, holders)?;
        }
        Ok(())
    }

    /// Returns the rarity of `word`, which so many indexed records hold.
    fn add(&mut self, word: &str, holders: u64) -> Result<u8> {
        self.add_unindexed(|other| other < word)?;
        let holders = holders + self.take(word)?;
        self.table.add(word, holders)
    }

    fn finish(mut self) -> Result<IdfTableWriter> {
        self.add_unindexed(|_| true).map(|()| self.table)
    }
}
