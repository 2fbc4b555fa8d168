//! Condenses a part for one job: writes its distinct keys and their copies to temporary files.
//!
//! ```text
//! sort the live records by key, and the best first
//! for each record, in that order:
//!     append it to the copies
//!     if it is the first with its key, it is also that key's entry in the run of keys
//! write the run of keys, and its trie if the part has one
//! ```

use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder};

use super::word_files::temporary_words;
use crate::io::{
    BlockFile, Budget, ENTRY_SORT, EntrySorter, MemoryFileSystem, NumberSorter, PackedArray,
    PackedArraySpool, Percent, ReadMode, SortedRecords, Sorter, Workspace,
};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::record::Entry;
use crate::model::text::SymbolCensus;
use crate::store::index::body::Body;
use crate::store::index::copies::Copies;
use crate::store::index::delta::DeltaChunk;
use crate::store::index::directory::Directory;
use crate::store::index::part::{Condensed, Part};
use crate::store::index::state::State;
use crate::structures::hstree::{MAX_RUN_RECORDS, Run, RunWriter};
use crate::structures::trie::{Trie, TrieForm};

/// Sorts the records of a part by key. It drains while an entry sort fills.
const COPY_SORT: Percent = Percent(40);

/// Sorts where the copies of each key are by the key's id, at 24 bytes a key.
const COPY_RANGES: Percent = Percent(8);

// Each of the six arrays of the copies has a stream.
const _: () =
    assert!(Percent::ALL.holds(&[COPY_SORT, COPY_RANGES, ENTRY_SORT, Percent::STREAM.times(6)]));

/// A record of the sort starts with its *class*: the key, and the values that copies must share.
/// This byte ends each of those. UTF-8 has no such byte, so the records of a class stay together.
const TEXT_END: u8 = 0xff;

/// After the class come four big-endian words: the inverted weight, the id, the ordinal and the place.
const WORDS: usize = 4;

/// What a job wants of a part. By default that is all its live records, told apart only by key.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scope<'a> {
    /// Records that do not pass are left out.
    pub filter: Option<&'a Filter>,
    /// Records are copies of each other only if they agree in these columns too, so the run of keys
    /// may have a key several times. A record with an empty value in one of them is left out.
    pub same: &'a [String],
    /// Whether the keys are to have a word index.
    pub words: bool,
}

impl State {
    /// Gives the part at `number` a [`Condensed`] form, unless its keys might not fit one run.
    pub fn condense(&mut self, number: usize, scope: Scope<'_>, budget: &Budget) -> Result<()> {
        let part = &mut self.parts[number];
        if part.live_records() <= MAX_RUN_RECORDS.into() {
            let workspace = self.directory.reader_workspace(budget)?;
            let mut condensed = condense(part, scope, &workspace, &self.mode)?;
            if let Some(rarities) = self.rarities.as_ref().filter(|_| scope.words) {
                let files = Arc::new(MemoryFileSystem::with_contents_on_disk());
                let directory = Directory::new(files, workspace.temp_directory().path());
                let words = temporary_words(
                    &condensed.keys.body,
                    rarities,
                    &directory,
                    &workspace,
                    &self.mode,
                )?;
                condensed.keys.words = Arc::new(words.into());
            }
            part.condensed = Some(Arc::new(condensed));
        }
        Ok(())
    }
}

fn condense(
    part: &Part,
    scope: Scope<'_>,
    workspace: &Workspace,
    mode: &ReadMode,
) -> Result<Condensed> {
    let mut keys = KeysWriter::new(workspace);
    let copies = write_copies(sort_by_key(part, scope, workspace)?, &mut keys, workspace, mode)?;
    let mut keys = Part::of_body(keys.finish(workspace, mode)?, None);
    if part.trie.is_some() && keys.live_records() > 0 {
        let write = |out| keys.write_trie(TrieForm::Compact, workspace, out, None);
        keys.trie = Some(Arc::new(Trie::open(BlockFile::temporary(workspace, mode, write)?)?));
    }
    Ok(Condensed { keys, copies })
}

fn sort_by_key(part: &Part, scope: Scope<'_>, workspace: &Workspace) -> Result<SortedRecords> {
    let mut sorter = Sorter::new(workspace, COPY_SORT);
    let filtered = scope.filter.map(|filter| part.filtered(filter)).transpose()?;
    let mut bytes = Vec::new();
    for piece in part.body.pieces()? {
        part.for_each_in(&piece, &mut |record, key| {
            workspace.check_cancelled()?;
            if !filtered.as_ref().map_or(Ok(true), |it| it.admits(&record))? {
                return Ok(());
            }
            key.as_bytes().clone_into(&mut bytes);
            bytes.push(TEXT_END);
            for name in scope.same {
                let value = part.value_of(&record, name)?;
                if value.is_empty() {
                    return Ok(());
                }
                bytes.extend_from_slice(&value);
                bytes.push(TEXT_END);
            }
            let words: [u64; WORDS] =
                [!record.weight, record.id, record.ordinal.into(), record.place];
            bytes.extend_from_slice(words.map(u64::to_be_bytes).as_flattened());
            sorter.push(&bytes)
        })?;
    }
    sorter.finish()
}

/// Writes the `sorted` records as copies, and gives `keys` the first of each class.
fn write_copies(
    mut sorted: SortedRecords,
    keys: &mut KeysWriter,
    workspace: &Workspace,
    mode: &ReadMode,
) -> Result<Copies> {
    let mut record_spools: [_; 4] = std::array::from_fn(|_| PackedArraySpool::new(workspace));
    // Each key's id, first position and count. The run of keys will be in order of id too.
    let mut ranges = NumberSorter::new(workspace, COPY_RANGES);
    let mut position = 0;
    let mut class = Vec::new();
    let mut next = sorted.next()?.map(split_record);
    while let Some((first_class, [id, weight, ..])) = next {
        first_class.clone_into(&mut class);
        let key = class.split(|&byte| byte == TEXT_END).next().unwrap_or_default();
        keys.add(id, weight, &String::from_utf8_lossy(key))?;
        let first_position = position;
        while let Some((_, fields)) = next.filter(|&(next_class, _)| next_class == class) {
            workspace.check_cancelled()?;
            record_spools.iter_mut().zip(fields).try_for_each(|(spool, it)| spool.push(it))?;
            position += 1;
            next = sorted.next()?.map(split_record);
        }
        ranges.push([id, first_position, position - first_position])?;
    }
    let mut range_spools: [_; 2] = std::array::from_fn(|_| PackedArraySpool::new(workspace));
    ranges.for_each(|[_, first, count]| {
        range_spools[0].push(first)?;
        range_spools[1].push(count)
    })?;

    let mut ranges = [PackedArray::default(); 2];
    let mut records = [PackedArray::default(); 4];
    let file = BlockFile::temporary(workspace, mode, |mut out| {
        let spools = range_spools.into_iter().chain(record_spools);
        for (array, spool) in ranges.iter_mut().chain(&mut records).zip(spools) {
            *array = spool.write(&mut out)?;
        }
        // The arrays are described in memory, so the file needs no root.
        out.finish(&[])
    })?;
    Ok(Copies { file, ranges, records })
}

/// The class of a record of the sort, and its fields in the order of [`Copies::records`].
fn split_record(record: &[u8]) -> (&[u8], [u64; WORDS]) {
    let (class, words) = record.split_at(record.len() - WORDS * size_of::<u64>());
    let mut fields = [0; WORDS];
    BigEndian::read_u64_into(words, &mut fields);
    let [lightness, id, ordinal, place] = fields;
    (class, [id, !lightness, ordinal, place])
}

/// Gathers the entries of the run of keys.
struct KeysWriter {
    entries: EntrySorter,
    symbols: SymbolCensus,
}

impl KeysWriter {
    fn new(workspace: &Workspace) -> Self {
        let entries = EntrySorter::new(workspace, ENTRY_SORT);
        Self { entries, symbols: SymbolCensus::new() }
    }

    fn add(&mut self, id: u64, weight: u64, key: &str) -> Result<()> {
        self.symbols.count(key);
        self.entries.push(Entry { id, weight, key, spelling: None, payload: None, columns: None })
    }

    fn finish(self, workspace: &Workspace, mode: &ReadMode) -> Result<Body> {
        let mut entries = self.entries.finish()?;
        if entries.remaining() == 0 {
            // A run cannot be empty.
            return Ok(Body::Delta(DeltaChunk::default()));
        }
        let alphabet = self.symbols.alphabet();
        let file = BlockFile::temporary(workspace, mode, |out| {
            Ok(RunWriter::new(workspace, alphabet).write(&mut entries, out)?.0)
        })?;
        Ok(Body::Run(Box::new(Run::open(file)?)))
    }
}
