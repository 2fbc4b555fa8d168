//! Writes a word index in bounded memory.
//!
//! ```text
//! for each chunk of rows, on any thread: number its words in a dictionary of its own
//! spool those numbers, and send the dictionary's words to a sort
//! in the order of that sort, give each distinct word its final number and its IDF
//! for each spooled row: translate its numbers, write its words, and send its postings to a sort
//! write the posting lists in the order of that sort
//! ```

use super::chunk::{CHUNK_END, Chunk, DICTIONARIES, NumberedChunk, ROW_END};
use super::format::Root;
use crate::io::{
    BlockWriter, FixedSize, NumberSorter, PackedArray, PackedArraySpool, Packer, Percent, Pipeline,
    RecordSpool, RisingIdsWriter, SortedRecords, Sorter, Stamp, WRITE_BUFFER, Workspace, bits_for,
};
use crate::model::error::{Error, ErrorKind, Result};

/// The numbers of each row's words, which wait for the words' final numbers.
const ROW_WORDS: Percent = Percent(8);

/// Sorts the words of all dictionaries. As much again sorts their final numbers back by dictionary.
const WORD_SORT: Percent = Percent(12);

/// Sorts the postings into their lists, at 16 bytes each.
const POSTING_SORT: Percent = Percent(33);

// The three phases. In the last, the final numbers for one dictionary take under a tenth of what
// that did.
const _: () = {
    let (adding, finishing) = (WordIndexWriter::MEMORY, WordIndexWriter::MEMORY_TO_FINISH);
    let always = Percent(ROW_WORDS.0 + WRITE_BUFFER.0 + Percent::STREAM.times(8).0);
    assert!(adding.holds(&[always, DICTIONARIES, WORD_SORT]));
    assert!(finishing.holds(&[always, WORD_SORT.times(2)]));
    assert!(finishing.holds(&[always, POSTING_SORT, Percent(DICTIONARIES.0 / 10)]));
};

/// A record of the sort of words is the word, this byte, its *entry* and how many rows of its chunk
/// hold it. No word has the byte, and it sorts a word before its extensions. The entries are the
/// words of all chunks' dictionaries, numbered end to end.
const WORD_END: u8 = 0;

/// The translation of an entry is its word's final number, and its IDF.
type Translation = (u32, u8);

pub(crate) struct WordIndexWriter {
    workspace: Workspace,
    /// The rows that no thread has been given yet, and the size at which one is.
    open: Chunk,
    full_size: usize,
    under_way: Pipeline<NumberedChunk>,
    words: Sorter,
    row_words: RecordSpool<u32>,
    /// The first entry of each chunk that has been kept, and of the next.
    first_entries: Vec<u64>,
    rows: u32,
    ids: RisingIdsWriter,
}

impl WordIndexWriter {
    /// How much of its workspace the writer takes, and how much from its first call of `idf_of` on.
    pub const MEMORY: Percent = Percent(66);
    pub const MEMORY_TO_FINISH: Percent = Percent(55);

    pub fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            open: Chunk::default(),
            full_size: Chunk::full_size(workspace),
            under_way: Pipeline::new(workspace),
            words: Sorter::new(workspace, WORD_SORT),
            row_words: RecordSpool::new(workspace, ROW_WORDS),
            first_entries: vec![0],
            rows: 0,
            ids: RisingIdsWriter::new(workspace),
        }
    }

    /// Adds the next row to an index that lists ids. Those rise.
    pub fn add_row_with_id(&mut self, id: u64, key: &str) -> Result<()> {
        self.ids.push(id)?;
        self.add_row(self.rows, key)
    }

    /// Adds the next row, whose record has the place `ordinal` in order of id.
    pub fn add_row(&mut self, ordinal: u32, key: &str) -> Result<()> {
        self.workspace.check_cancelled()?;
        self.rows = self.rows.checked_add(1).ok_or_else(|| too_many("records"))?;
        self.open.push(ordinal, key);
        if self.open.size() < self.full_size {
            return Ok(());
        }
        let chunk = std::mem::take(&mut self.open);
        self.under_way.start(|| chunk.number_words());
        self.keep_all_but(self.workspace.threads())
    }

    /// Keeps the oldest chunks that are under way, until at most so many are `left`.
    fn keep_all_but(&mut self, left: usize) -> Result<()> {
        while self.under_way.len() > left
            && let Some(chunk) = self.under_way.pop()
        {
            self.keep(chunk)?;
        }
        Ok(())
    }

    fn keep(&mut self, NumberedChunk { dictionary, rows }: NumberedChunk) -> Result<()> {
        rows.iter().try_for_each(|number| self.row_words.push(number))?;
        let mut entry = self.first_entries[self.first_entries.len() - 1];
        for (word, frequency) in dictionary.in_order_of_number() {
            self.words.push_with_suffix(word.as_bytes(), &(WORD_END, entry, frequency))?;
            entry += 1;
        }
        self.first_entries.push(entry);
        Ok(())
    }

    /// Writes the file and syncs it. `idf_of` is called for each word in the order of their
    /// numbers, with how many rows hold it.
    pub fn finish(
        mut self,
        mut out: BlockWriter,
        idf_of: &mut dyn FnMut(&str, u32) -> Result<u8>,
    ) -> Result<Stamp> {
        let last = std::mem::take(&mut self.open).number_words();
        self.keep_all_but(0)?;
        self.keep(last)?;
        let Self { workspace, words, row_words, first_entries, rows, ids, .. } = self;
        let numbered = NumberedWords::of(words.finish()?, idf_of, &workspace)?;
        let mut forward = ForwardIndex::new(&workspace);
        forward.add_all(row_words, &first_entries, &numbered.translations)?;
        let root = Root {
            rows,
            ids: ids.write(&mut out)?,
            words: numbered.count,
            postings: write_postings(forward.postings, rows, &mut out)?,
            list_starts: numbered.list_starts.write(&mut out)?,
            idfs: numbered.idfs.write(&mut out)?,
            row_starts: forward.row_starts.write(&mut out)?,
            row_words: forward.row_words.write(&mut out)?,
            total_idfs: forward.total_idfs.write(&mut out)?,
        };
        out.finish(&root.encode())
    }
}

fn too_many(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("a word index can hold 4 billion {what}; use shards"))
}

/// What is known of the distinct words once they are in order.
struct NumberedWords {
    count: u32,
    list_starts: PackedArraySpool,
    idfs: PackedArraySpool,
    /// One for each entry.
    translations: RecordSpool<Translation>,
}

impl NumberedWords {
    fn of(
        mut sorted: SortedRecords,
        idf_of: &mut dyn FnMut(&str, u32) -> Result<u8>,
        workspace: &Workspace,
    ) -> Result<Self> {
        let mut all = Self {
            count: 0,
            list_starts: PackedArraySpool::new(workspace),
            idfs: PackedArraySpool::new(workspace),
            translations: RecordSpool::new(workspace, Percent::STREAM),
        };
        // Each number has an entry in its high half, and its translation in the low.
        let mut by_entry = NumberSorter::new(workspace, WORD_SORT);
        let mut postings = 0;
        let mut word = Vec::new();
        let mut entries = Vec::new();
        let mut next = sorted.next()?.map(split_record);
        while let Some((first_word, ..)) = next {
            first_word.clone_into(&mut word);
            let mut frequency = 0;
            while let Some((_, entry, own_frequency)) = next.filter(|next| next.0 == word) {
                entries.push(entry);
                frequency += own_frequency;
                next = sorted.next()?.map(split_record);
            }
            let idf = idf_of(&String::from_utf8_lossy(&word), frequency)?;
            let translation = u128::from(all.count) << u8::BITS | u128::from(idf);
            for entry in entries.drain(..) {
                by_entry.push(u128::from(entry) << u64::BITS | translation)?;
            }
            all.idfs.push(idf.into())?;
            all.list_starts.push(postings)?;
            postings += u64::from(frequency);
            all.count = all.count.checked_add(1).ok_or_else(|| too_many("distinct words"))?;
        }
        all.list_starts.push(postings)?;
        drop(sorted);
        by_entry.for_each(|it| all.translations.push(&((it >> u8::BITS) as u32, it as u8)))?;
        Ok(all)
    }
}

/// The word, the entry and its frequency in a record of the sort of words.
fn split_record(record: &[u8]) -> (&[u8], u64, u32) {
    let (word, (_, entry, frequency)) = <(u8, _, _)>::split_suffix(record);
    (word, entry, frequency)
}

/// The arrays that are by row, and the postings on their way into the lists.
struct ForwardIndex {
    rows: u32,
    row_start: u64,
    row_starts: PackedArraySpool,
    row_words: PackedArraySpool,
    total_idfs: PackedArraySpool,
    /// From the high bits down, each number has a word, and then the total IDF, the ordinal and
    /// the number of a row that holds the word.
    postings: NumberSorter<u128>,
}

impl ForwardIndex {
    fn new(workspace: &Workspace) -> Self {
        Self {
            rows: 0,
            row_start: 0,
            row_starts: PackedArraySpool::new(workspace),
            row_words: PackedArraySpool::new(workspace),
            total_idfs: PackedArraySpool::new(workspace),
            postings: NumberSorter::new(workspace, POSTING_SORT),
        }
    }

    /// Adds the `spooled` rows, with the translations of one chunk in memory at a time.
    fn add_all(
        &mut self,
        spooled: RecordSpool<u32>,
        first_entries: &[u64],
        translations: &RecordSpool<Translation>,
    ) -> Result<()> {
        let mut chunks = first_entries.windows(2).map(|it| translations.read(it[0]..it[1]));
        let mut next_chunk = || chunks.next().transpose().map(Option::unwrap_or_default);
        let mut chunk = next_chunk()?;
        let mut words = Vec::new();
        let mut total_idf = 0;
        let mut row_in_hand = None;
        spooled.for_each(|number| {
            match (row_in_hand, number) {
                (None, ordinal) => row_in_hand = Some(ordinal),
                (Some(ordinal), end @ (ROW_END | CHUNK_END)) => {
                    self.add_row(ordinal, &mut words, std::mem::take(&mut total_idf))?;
                    row_in_hand = None;
                    if end == CHUNK_END {
                        chunk = next_chunk()?;
                    }
                }
                (Some(_), number) => {
                    let (word, idf) = chunk[number as usize];
                    words.push(word);
                    total_idf += u32::from(idf);
                }
            }
            Ok(())
        })?;
        self.row_starts.push(self.row_start)
    }

    /// Adds the next row, and empties its `words`.
    fn add_row(&mut self, ordinal: u32, words: &mut Vec<u32>, total_idf: u32) -> Result<()> {
        self.row_starts.push(self.row_start)?;
        self.row_start += words.len() as u64;
        self.total_idfs.push(total_idf.into())?;
        let place = u128::from(total_idf) << 64 | u128::from(ordinal) << 32 | u128::from(self.rows);
        self.rows += 1;
        words.sort_unstable();
        words.drain(..).try_for_each(|word| {
            self.row_words.push(word.into())?;
            self.postings.push(u128::from(word) << 96 | place)
        })
    }
}

/// Writes the rows of `postings` in order. All are below `rows`.
fn write_postings(
    postings: NumberSorter<u128>,
    rows: u32,
    out: &mut BlockWriter,
) -> Result<PackedArray> {
    let array = PackedArray { offset: out.offset(), bits: bits_for(rows.saturating_sub(1).into()) };
    let mut packer = Packer::new(array.bits);
    postings.for_each(|posting| packer.push((posting as u32).into(), out))?;
    packer.finish(out)?;
    Ok(array)
}
